"""Planning `c2`, and writing Sample as a word program."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from circ_compile.arithmetic.lowering import expected_size, lower
from circ_compile.arithmetic.program import Program
from circ_compile.netlist.graph import Netlist
from circ_compile.quantum.brickwork import Brickwork, Shape
from circ_compile.sampler.bilayer import Bilayer, bilayer_reduction, leaf_qubits, light_cone, qudit_size
from circ_compile.sampler.boundary import boundary_pass
from circ_compile.sampler.intervals import Partitions, choose_partitions, crossing_layers
from circ_compile.support.limits import power_of_two
from circ_compile.targets import results
from circ_compile.targets.c2 import noise
from circ_compile.targets.c2.bounds import Precision
from circ_compile.targets.c2.sizing import Sizer
from circ_compile.targets.c2.trees import AMPLITUDES, DRAWS, tree_sample
from circ_compile.targets.c2.words import Words
from circ_compile.targets.results import Forecast, Request

_BAD_SHARE = 0.5
_BYTES_PER_GATE = 80
_MOST_LEAF_QUBITS = 24
_TRIAL_GATES, _MOST_TRIAL_GATES = 12 * 10**6, 15 * 10**7
_ROUNDINGS = (results.NOISE_ROUNDING, AMPLITUDES, DRAWS)


@dataclass(frozen=True)
class C2Plan:
    """The first of three stages. `program` is the second, and `build` gives the third."""

    circuit: Brickwork
    partitions: Partitions
    bilayers: dict[str, Bilayer]
    precision: Precision
    forecast: Forecast
    error_budget: dict[str, float]

    def describe(self) -> Iterator[str]:
        table, draw, coins, noise_bits = self.precision
        if self.forecast.method == "exact":
            yield f"fractional bits: {table} in gate entries, and no rounding after that"
        else:
            yield f"fractional bits: {table} in tables, {draw} in draws"
        yield f"coins: {coins} per draw, {noise_bits} per noise threshold"
        for name, interval in self.partitions.named.items():
            leaves = " ".join(f"{leaf.qubits[0]}..{leaf.qubits[-1]}" for leaf in self.bilayers[name].leaves)
            yield f"{name}: qubits {interval[0]}..{interval[-1]}, leaves {leaves}"

    def dumps(self) -> dict[str, Iterable[str]]:
        return {"words.txt": self.program.lines()}

    def word_program_size(self) -> tuple[int, int]:
        operations, depths = self.program.complexity()
        return operations, max(depths.values(), default=0)

    @cached_property
    def program(self) -> Program:
        """Sample, on words. Its first coins are those of `noise.draw_noise`."""
        circuit, shape, several = self.circuit, self.circuit.shape, self.partitions.count > 1
        program = Program(circuit.input_count)
        program.stage("noise")
        locations = noise.draw_noise(program, shape, self.precision.noise)
        cuts = [
            noise.all_full(
                program, [locations[t][q] for t in crossing_layers(shape, bond) for q in (bond, bond + 1)]
            )
            for bond in range(circuit.qubits - 1)
        ]

        program.stage("trees")
        noisy = not shape.noise.is_noiseless
        ops = Words(self.precision, self.forecast.method == "exact", noisy, several, program, locations)
        samples = []
        for name, interval in self.partitions.named.items():
            bits = [bit for qudit in tree_sample(ops, self.bilayers[name]).qudits for bit in qudit.bits]
            samples += bits[interval.start - self.bilayers[name].leaves[0].qubits.start :][: len(interval)]

        program.stage("boundary_pass")
        x, y = samples[: circuit.qubits], samples[circuit.qubits :]
        z = boundary_pass(cuts, self.partitions, x, y, program.constant(0)) if several else x
        if circuit.readout:
            program.stage("readout")
        program.outputs = [bit.number for bit in noise.read_out(program, circuit, z, self.precision.noise)]
        return program

    def build(self) -> Netlist:
        return lower(self.program)


class _Design(NamedTuple):
    partitions: Partitions
    sizer: Sizer
    budget: float
    precision: Precision


def rough_forecast(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    """The size for generic gates, from the shape alone. Gates with structure take fewer."""
    if (leaf := leaf_qubits(shape)) <= _MOST_LEAF_QUBITS:
        return _forecast(method, _design(circuit, method, request, shape))
    # Applying each gate to a vector of this many qubits outweighs all else.
    partitions = choose_partitions(shape, _BAD_SHARE * request.delta, request.width)
    gates = int(power_of_two(leaf) * shape.qubits * shape.depth * 10 * leaf**2)
    depth, coins = 200 * shape.depth, 30 * shape.qubits * shape.depth
    return Forecast(method, gates, depth, coins, _BYTES_PER_GATE * gates, partitions.width, partitions.count)


def forecast_c2(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    """The size for a chain of `shape` that is like `circuit`.

    Zero entries and repeated constants can shrink a netlist several times over, so the rough forecast is
    scaled by what the word program of the middle of the circuit comes to.
    """
    rough = rough_forecast(circuit, method, request, shape)
    shortest = min(circuit.qubits, 3 * qudit_size(shape.depth))
    if rough.gates * shortest > _MOST_TRIAL_GATES * shape.qubits or (
        method == "exact" and rough.gates > 5 * _MOST_TRIAL_GATES
    ):
        return rough
    # The length of the program, which is what a trial costs, does not grow with the words of `exact`.
    generic = rough_forecast(circuit, "rounded", request, shape).gates
    length = min(circuit.qubits, max(shortest, _TRIAL_GATES * shape.qubits // generic))
    start = (circuit.qubits - length) // 4 * 2
    sample = circuit.stretch(range(start, start + length))
    precision = _design(circuit, method, request, shape).precision
    trial = _plan(
        sample, method, _design(sample, method, replace(request, width=rough.width), sample.shape, precision)
    )
    gates, depth = expected_size(trial.program)
    ratio, depth = gates / trial.forecast.gates, rough.depth * depth / trial.forecast.depth
    return replace(
        rough, gates=round(ratio * rough.gates), depth=round(depth), memory=round(ratio * rough.memory)
    )


def plan_c2(circuit: Brickwork, method: str, request: Request, precision: Precision | None = None) -> C2Plan:
    """`precision` overrides the least that meets δ; the error budget is true either way."""
    shape = circuit.shape
    if not results.within_limits(rough_forecast(circuit, method, request, shape), request):
        results.require_fit("c2", forecast_c2(circuit, method, request, shape), shape, request)
    design = _design(circuit, method, request, shape, precision)
    while True:
        # Sizing works on model intervals. The bound that counts is summed over the real trees.
        plan = _plan(circuit, method, design)
        if precision or sum(plan.error_budget[source] for source in _ROUNDINGS) <= design.budget:
            return plan
        design = design._replace(precision=Precision(*(bits + 1 for bits in design.precision)))


def _plan(circuit: Brickwork, method: str, design: _Design) -> C2Plan:
    partitions, sizer, _, precision = design
    named = partitions.named.items()
    bilayers = {name: bilayer_reduction(circuit, light_cone(circuit, interval)) for name, interval in named}
    alpha = sum(
        (tree_sample(sizer.operations(precision), each).alpha for each in bilayers.values()), Counter[str]()
    )
    error_budget = {
        results.WIDE_COMPONENTS: partitions.bad,
        results.NOISE_ROUNDING: sizer.noise_error(precision.noise),
        **alpha,
        results.FLOATING_POINT: results.float_allowance(circuit.shape),
    }
    return C2Plan(circuit, partitions, bilayers, precision, _forecast(method, design), error_budget)


def _design(
    circuit: Brickwork, method: str, request: Request, shape: Shape, precision: Precision | None = None
) -> _Design:
    outputs = len(set(circuit.measure)) * shape.qubits // circuit.qubits
    return _design_for(shape, method, request.delta, request.width, circuit.readout, outputs, precision)


@lru_cache(4)
def _design_for(
    shape: Shape,
    method: str,
    delta: float,
    width: int | None,
    readout: float,
    outputs: int,
    precision: Precision | None,
) -> _Design:
    partitions = choose_partitions(shape, _BAD_SHARE * delta, width)
    budget = results.rounding_budget(shape, delta, partitions.bad)
    sizer = Sizer(shape, partitions, method == "exact", readout, outputs)
    return _Design(partitions, sizer, budget, precision or sizer.least_precision(budget))


def _forecast(method: str, design: _Design) -> Forecast:
    size, partitions = design.sizer.size(design.precision), design.partitions
    gates = round(size.gates)
    return Forecast(
        method,
        gates,
        round(size.depth),
        size.coins,
        _BYTES_PER_GATE * gates,
        partitions.width,
        partitions.count,
    )
