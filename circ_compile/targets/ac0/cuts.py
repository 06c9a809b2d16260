"""`cuts`: the paper's C_lt with the Paulis summed out, so that only cut indicators address the tables.

docs/tables.md has the construction and its bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.builder import Builder, as_literals
from circ_compile.netlist.graph import Netlist
from circ_compile.quantum.brickwork import Brickwork, Gate, Shape, control_values
from circ_compile.sampler import intervals
from circ_compile.sampler.intervals import Partitions, cut_probability
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import power_of_two
from circ_compile.support.progress import progress
from circ_compile.targets import results
from circ_compile.targets.ac0 import contraction, stages
from circ_compile.targets.ac0.rounding import Table, least_resolution, round_table
from circ_compile.targets.ac0.tables import OutputBits, combine, prefix_gates, prefix_terms, spell
from circ_compile.targets.results import Forecast, Request, TablePlan


class Component(NamedTuple):
    """A possible cut-bounded component: its probability, and its distribution for each value of its inputs."""

    qubits: range
    weight: float
    controls: tuple[int, ...]
    exact: Reals


@dataclass(frozen=True)
class CutsPlan(TablePlan):
    """`cut_table` has a row for even and for odd bonds. It is None if one table holds the whole chain."""

    circuit: Brickwork
    partitions: Partitions
    cut_table: Table | None
    components: list[Component]
    tables: list[Table]
    error_budget: dict[str, float]

    @property
    def forecast(self) -> Forecast:
        gates = sum(map(prefix_gates, self.tables)) + len(set(self.circuit.measure))
        coins = sum(self._coins_by_start().values())
        if self.cut_table:
            gates += self.circuit.qubits * (2 * self.cut_table.coins + 8)
            coins += (self.circuit.qubits - 1) * self.cut_table.coins
        return _forecast(self.partitions, gates, coins, self.cut_table is None)

    def describe(self) -> Iterator[str]:
        for component, table in zip(self.components, self.tables, strict=True):
            source = "X" if self._from_x(component.qubits) else "Y"
            yield (
                f"component {component.qubits[0]}..{component.qubits[-1]} from {source}: probability "
                f"{component.weight:.3g}, {table.coins} coins, {table.terms} terms"
            )

    def build(self) -> Netlist:
        builder, qubits = Builder(), self.circuit.qubits
        inputs, measured = builder.classical_inputs(self.circuit.input_count), set(self.circuit.measure)
        builder.stage(stages.NOISE)
        cuts = as_literals([self._draw_cut(builder, bond) for bond in range(qubits - 1)])
        ends = as_literals([Builder.TRUE, *cuts, Builder.TRUE])

        builder.stage(stages.LOOKUPS)
        # Components with one first qubit exclude each other, so they can share coins.
        coins = {start: builder.coins(count) for start, count in self._coins_by_start().items()}
        x, y = OutputBits(), OutputBits()
        for index in progress(range(len(self.tables)), "building"):
            span, _, controls, _ = self.components[index]
            present = builder.all_of(
                [ends[span.start], *ends[span.start + 1 : span.stop] ^ 1, ends[span.stop]]
            )
            addresses = combine(present.reshape(1, 1), spell(inputs[list(controls)]))
            terms = prefix_terms(builder, self.tables[index], coins[span.start], addresses)
            (x if self._from_x(span) else y).add(
                [q for q in span if q in measured], terms.literals, terms.outcomes
            )
        samples = x.finish(builder, qubits), y.finish(builder, qubits)
        bits = stages.boundary_pass_gates(builder, cuts, self.partitions, *samples)
        return builder.finish(bits[list(self.circuit.measure)])

    def _draw_cut(self, builder: Builder, bond: int) -> int:
        if self.cut_table is None:
            return Builder.FALSE
        row = Table(self.cut_table.counts[[bond % 2]], self.cut_table.coins)
        terms = prefix_terms(builder, row, builder.coins(row.coins))
        return int(builder.any_of(terms.literals[terms.outcomes == 1]))

    def _from_x(self, span: range) -> bool:
        """Whether the augmented component lies in one A interval. BoundaryPass reads it from Y if not."""
        first, last = max(span.start - 1, 0), min(span.stop, self.circuit.qubits - 1)
        return first // self.partitions.length == last // self.partitions.length

    def _coins_by_start(self) -> dict[int, int]:
        needed: dict[int, int] = {}
        for component, table in zip(self.components, self.tables, strict=True):
            needed[component.qubits.start] = max(needed.get(component.qubits.start, 0), table.coins)
        return needed


def forecast_cuts(shape: Shape, request: Request, outputs: int, controls: int) -> Forecast:
    """The size to expect, from the shape and the numbers of measured qubits and of input bits in use."""
    return _design(shape, request, outputs, controls)[0]


def plan_cuts(circuit: Brickwork, request: Request) -> CutsPlan:
    shape = circuit.shape
    forecast, partitions, whole = _design(shape, request, *contraction.table_bits(circuit))
    results.require_fit("ac0 by cuts", forecast, shape, request, slack=100)
    budget = results.rounding_budget(shape, request.delta, partitions.bad)
    cut_table, noise_error = (None, 0.0) if whole else _round_cuts(shape, stages.NOISE_SHARE * budget)
    components = [_whole_chain(circuit)] if whole else _components(circuit, partitions.width, request)

    def rounded(resolution: float) -> list[Table]:
        return [round_table(each.exact, resolution, each.weight) for each in components]

    def error(tables: list[Table]) -> float:
        pairs = zip(components, tables, strict=True)
        return float(sum(each.weight * table.errors(each.exact).max() for each, table in pairs))

    tables = rounded(least_resolution(lambda resolution: error(rounded(resolution)), budget - noise_error))
    error_budget = stages.error_budget(shape, partitions, noise_error, error(tables))
    return CutsPlan(circuit, partitions, cut_table, components, tables, error_budget)


def _design(shape: Shape, request: Request, outputs: int, controls: int) -> tuple[Forecast, Partitions, bool]:
    """Tables of components or, where one interval covers the chain and it is smaller, a single table."""
    n, budget = shape.qubits, stages.BAD_SHARE * request.delta
    covering = intervals.choose_partitions(shape, budget, request.width)
    width = request.width or intervals.least_width(shape, budget, n + 1)
    by_parts = Partitions(n, width, intervals.bad_probability(shape, width))
    digits = math.ceil(math.log2(n / request.delta))

    def table_gates(qubits: int) -> float:
        # Input bits are taken to be spread evenly, and a table reads those of its neighbours too.
        bits = outputs * qubits / n + min(controls, controls * (qubits + 2) / n)
        return power_of_two(bits)

    widest = min(width - 1, n)
    gates = 2 * (n - widest + 1) * (2 * table_gates(widest) + 10 * widest) + 30 * n
    parts = _forecast(by_parts, int(gates), n * (2 * digits + min(widest, 40)), False)
    single = _forecast(covering, int(table_gates(n) * (1 + digits / 4)), min(outputs, 40) + digits, True)
    if covering.count == 1 and _single_table_will_do(single, parts, by_parts.bad, request):
        return single, covering, True
    return parts, by_parts, False


def _single_table_will_do(single: Forecast, parts: Forecast, bad: float, request: Request) -> bool:
    """It has no wide components, so it also stands in where a forced width would exceed δ."""
    return single.gates <= parts.gates or (bad > request.delta and single.gates <= request.max_gates)


def _forecast(partitions: Partitions, gates: int, coins: int, whole: bool) -> Forecast:
    depth = 4 if whole else 7 if partitions.count == 1 else 9
    return Forecast(
        "cuts", gates, depth, coins, stages.BYTES_PER_GATE * gates, partitions.width, partitions.count
    )


def _round_cuts(shape: Shape, budget: float) -> tuple[Table, float]:
    exact = np.array([[1 - (q := cut_probability(shape, bond)), q] for bond in (0, 1)])
    bonds = np.array([shape.qubits // 2, (shape.qubits - 1) // 2])
    table = round_table(
        exact, least_resolution(lambda r: round_table(exact, r).errors(exact) @ bonds, budget)
    )
    return table, float(table.errors(exact) @ bonds)


def _gates_on(circuit: Brickwork, qubits: range) -> list[Gate]:
    return list(
        dict.fromkeys(circuit.gate(layer, qubit) for layer in range(circuit.depth) for qubit in qubits)
    )


def _too_deep(circuit: Brickwork, qubits: range) -> TooLargeError:
    return TooLargeError(
        f"too large: ac0 by cuts needs a table of {len(qubits)} qubits at {circuit.depth} layers, "
        f"which is too costly to compute."
    )


def _whole_chain(circuit: Brickwork) -> Component:
    gates, qubits = list(circuit.gates()), range(circuit.qubits)
    compute, fits = contraction.closed_contraction(
        gates, circuit.channel, qubits, contraction.readouts(circuit)
    )
    if not fits:
        raise _too_deep(circuit, qubits)
    return Component(qubits, 1.0, contraction.controls_of(gates), compute())


def _between_cuts(
    shared: tuple[Brickwork, list[Reals]], spans: list[range]
) -> list[tuple[tuple[int, ...], Reals]]:
    """F for spans with one first qubit: the distribution when both end bonds are cut, and inner ones may be."""
    circuit, readout = shared
    noisy = {gate: contraction.noisy_step(gate, circuit.channel) for gate in _gates_on(circuit, spans[-1])}
    found = []
    for span in reversed(spans):
        steps: list[contraction.Step] = []
        for gate, step in noisy.items():
            inside = [qubit for qubit in gate.qubits if qubit in span]
            steps += [step] if len(inside) == gate.width else map(contraction.depolarising_step, inside)
        finals = [contraction.effects(readout[qubit]) for qubit in span]
        if span is spans[-1] and not contraction.contraction_fits(steps, span, finals):
            raise _too_deep(circuit, span)
        found.append((contraction.controls_of(steps), contraction.contract(steps, span, finals)))
    return found[::-1]


def _components(circuit: Brickwork, width: int, request: Request) -> list[Component]:
    """Every component narrower than `width` that can occur.

    F(a,b) is a mixture over the place c of its first inner cut. Taking those terms away leaves the term with
    no inner cut: C(a,b) times the probability of that.
    """
    n, shape = circuit.qubits, circuit.shape
    cut = [1.0, *(cut_probability(shape, bond) for bond in range(n - 1)), 1.0]  # before each qubit
    groups = [
        [range(a, b) for b in range(a + 1, min(a + width, n + 1))] for a in range(n if width > 1 else 0)
    ]
    work = request.workers.map(_between_cuts, (circuit, contraction.readouts(circuit)), groups)
    mixtures = list(progress(work, "computing tables", len(groups)))
    components = []
    for a, spans in enumerate(groups):
        uncut: list[Reals] = []
        for span, (controls, mixture) in zip(spans, mixtures[a], strict=True):
            for c, head in enumerate(uncut, a + 1):
                tail_controls, tail = mixtures[c][span.stop - c - 1]
                left = head[control_values(mixtures[a][c - a - 1][0], controls)]
                right = tail[control_values(tail_controls, controls)]
                mixture = mixture - cut[c] * (left[:, :, None] * right[:, None, :]).reshape(mixture.shape)
            uncut.append(mixture)
            inner = math.prod(1 - q for q in cut[a + 1 : span.stop])
            if weight := cut[a] * inner * cut[span.stop]:
                components.append(Component(span, weight, controls, mixture / inner))
    return components
