"""The size to expect of `c2`, and whether to go ahead with it. No bound rests on any of this."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circ_compile.arithmetic.lowering import expected_size
from circ_compile.circuit.brickwork import Brickwork, Shape
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.costs import Costs, Depth, Size, latest
from circ_compile.paper.c2.sample import FixedPointSample
from circ_compile.paper.c2.sizing import Sizer, design, narrow_sizer, partitions_for
from circ_compile.paper.c2.tabulating import wide_sample, with_leaves, with_measurements
from circ_compile.paper.c2.trees import tree_sample
from circ_compile.paper.c2.wide import WideSample
from circ_compile.paper.c2.wide_design import ARITHMETIC_SHARE, MEASUREMENT_SHARE, WideDesign, wide_design
from circ_compile.paper.c2.widths import Caps
from circ_compile.paper.sample.bilayer import leaf_qubits, qudit_size
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans.results import Forecast, Request, describe, require_fit, within_limits
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import power_of_two
from circ_compile.support.workers import Workers

_BYTES_PER_GATE = 80
_PAIR = 2  # qubits, which even the paper's narrowest leaf holds
_MOST_LEAF_QUBITS = 24  # past this, not even the cost model is run

# A trial writes the word program of a stretch. These limit it, by the figures for generic gates.
_TRIAL_GATES, _MOST_TRIAL_GATES, _MOST_EXACT_GATES = 12 * 10**6, 15 * 10**7, 75 * 10**7
_MOST_STRUCTURED_OPERATIONS = 10**7
_TRIAL_QUDITS, _TRIAL_LEAVES = 3, 4
_MOST_SAMPLE_QUBITS = 2048
_FINEST_TRIAL_DELTA = 1e-4
_GENERIC_DENSITY = (
    0.3  # an average share of entries that need a multiplier, above which gates count as generic
)
_LIKE_DENSITY = 0.1  # by what share a stretch's density may differ from the circuit's, and still be typical
_MOST_SURVEYED_GATES = 10**5


def rough_forecast(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    """The size for generic gates, with no table computed. Gates with structure take fewer."""
    if wide := wide_for(_sample_of(circuit), method, request, shape):
        return wide_forecast(wide, wide.precision)
    return _narrow_forecast(circuit, method, request, shape)


def wide_for(
    circuit: Brickwork, method: str, request: Request, shape: Shape | None = None
) -> WideDesign | None:
    """The wide leaves for a chain like the circuit, or None where all leaves are to be narrow, as in the paper."""
    shape, cap = shape or circuit.shape, request.leaf_qubits
    is_capped = shape.qubits <= _PAIR or (cap is not None and cap <= leaf_qubits(shape))
    is_narrow = method == "exact" or request.width or is_capped
    if is_narrow and circuit.noise_model is None:
        return None
    wide = wide_design(circuit, shape, request.delta, Caps.here(cap))
    if wide is None and circuit.noise_model is not None:
        raise TooLargeError(
            f"too large: c2 by rounded finds no leaves for {describe(shape, request.delta)}: even the narrowest "
            "would need too large a table."
        )
    return wide


def wide_forecast(wide: WideDesign, precision: Precision) -> Forecast:
    return replace(_forecast("rounded", wide.partitions, *wide.cost(precision)), width=wide.width)


def _narrow_forecast(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    if leaf_qubits(shape) > _MOST_LEAF_QUBITS:
        return _forecast(method, partitions_for(shape, request.delta, request.width), *_vast_cost(shape))
    sizer, _, precision = design(circuit, method, request, shape)
    return modelled_forecast(method, sizer, precision)


def modelled_forecast(method: str, sizer: Sizer, precision: Precision) -> Forecast:
    return _forecast(method, sizer.partitions, *sizer.cost(precision))


def forecast_c2(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    """The size for a chain of `shape` that is like `circuit`.

    Zero entries and repeated constants can shrink a netlist many times over, so the rough forecast is
    scaled by what the word program of a typical stretch of the circuit comes to.
    """
    sample = _sample_of(circuit)
    if wide := wide_for(sample, method, request, shape):
        return _tried_with_wide_leaves(wide, request, shape)
    rough = _narrow_forecast(circuit, method, request, shape)
    shortest = min(circuit.qubits, _TRIAL_QUDITS * qudit_size(shape.depth))
    if not _trial_is_worthwhile(circuit, rough, shortest / shape.qubits):
        return rough
    # The length of the program, which is what a trial costs, does not grow with the words of `exact`.
    generic_gates = _narrow_forecast(circuit, "rounded", request, shape).gates
    length = min(circuit.qubits, max(shortest, _TRIAL_GATES * shape.qubits // generic_gates))
    stretch = circuit.stretch(_typical_stretch(circuit, length))

    precision = design(circuit, method, request, shape).precision
    partitions = partitions_for(stretch.shape, request.delta, rough.width)
    sizer = narrow_sizer(
        stretch.shape, partitions, method == "exact", stretch.readout, len(set(stretch.measure))
    )
    program = FixedPointSample(stretch, partitions, sizer.arithmetic(precision)).program
    modelled = modelled_forecast(method, sizer, precision)
    gates, depth, _ = expected_size(program)
    operations, depths = program.complexity()
    return replace(
        rough,
        gates=_scaled(rough.gates, gates, modelled.gates),
        memory=_scaled(rough.memory, gates, modelled.gates),
        depth=_scaled(rough.depth, depth, modelled.depth),
        operations=_scaled(rough.operations, operations, modelled.operations),
        operation_depth=_scaled(rough.operation_depth, max(depths.values()), modelled.operation_depth),
    )


def require_buildable(
    target: str,
    circuit: Brickwork,
    method: str,
    request: Request,
    converted: Callable[[Forecast], Forecast] = lambda forecast: forecast,
) -> None:
    """Refuse a netlist that is clearly too large. `converted` gives the target's forecast from that of `c2`."""
    shape = circuit.shape
    if not within_limits(converted(rough_forecast(circuit, method, request, shape)), request):
        require_fit(target, converted(forecast_c2(circuit, method, request, shape)), shape, request)


def _sample_of(circuit: Brickwork) -> Brickwork:
    """The middle of a long chain stands for all of it."""
    if circuit.qubits <= _MOST_SAMPLE_QUBITS or circuit.noise_model is not None:
        return circuit
    start = (circuit.qubits - _MOST_SAMPLE_QUBITS) // 4 * 2
    return circuit.stretch(range(start, start + _MOST_SAMPLE_QUBITS))


def _tried_with_wide_leaves(wide: WideDesign, request: Request, shape: Shape) -> Forecast:
    """A few real leaves, and the joins between them, correct the model's figure for each of the two."""
    rough, circuit, workers = wide_forecast(wide, wide.precision), wide.circuit, Workers(request.workers.jobs)
    delta = max(request.delta * circuit.qubits / shape.qubits, min(request.delta, _FINEST_TRIAL_DELTA))
    own = (
        wide
        if shape == circuit.shape
        else wide_design(circuit, circuit.shape, delta, Caps.here(request.leaf_qubits))
    )
    if own is None or max(own.runs) == 1 < max(wide.runs):
        return rough
    leaves = _typical_leaves(own)
    if not _trial_is_worthwhile(circuit, rough, (len(leaves) - 1) / wide.leaves):
        return rough
    if own is wide and len(leaves) == wide.leaves:
        gates, depth, _ = expected_size(wide_sample(wide, workers).program)
    else:
        in_leaves, in_trees, in_depth = _corrections(own, leaves, workers)
        gates = in_leaves * wide.tables.gates + in_trees * (rough.gates - wide.tables.gates)
        depth = in_depth * rough.depth
    return replace(rough, gates=round(gates), depth=round(depth), memory=round(_BYTES_PER_GATE * gates))


def _corrections(wide: WideDesign, leaves: range, workers: Workers) -> tuple[float, float, float]:
    """What some leaves come to, over what is modelled: their tables, their tree, and its depth."""
    chain, budget = wide.chain.part(leaves), wide.budget * len(leaves) / wide.leaves
    arithmetic = wide.sizer.arithmetic(wide.precision)._replace(cuts=False)
    tables = with_measurements(chain, MEASUREMENT_SHARE * budget)
    sample, costs = WideSample(chain, wide.partitions, arithmetic, tables), Costs(arithmetic)
    roots = [tree_sample(costs, sample.run(run, fraction=wide.fraction)) for run in chain.runs]
    depth = latest(Costs.LEAF_DEPTH, *(bit for root in roots for qudit in root.qudits for bit in qudit))

    gates = [span.gates if span.tabled else 0.0 for span in wide.spans[leaves.start : leaves.stop]]
    tables = with_leaves(
        tables, chain, gates, (1 - ARITHMETIC_SHARE * bool(costs.size.gates)) * budget, workers
    )
    tried = expected_size(replace(sample, tables=tables).with_room_for_leaves().program)
    if not costs.size.gates:
        return tried.gates / max(1, sum(gates)), 1.0, tried.depth / depth.levels
    in_leaves = tried.in_rows / sum(gates) if any(gates) else 1.0
    return in_leaves, (tried.gates - tried.in_rows) / costs.size.gates, tried.depth / depth.levels


def _typical_leaves(wide: WideDesign) -> range:
    """All of a few leaves, or else some around the middle of their gates."""
    if len(wide.spans) <= _TRIAL_LEAVES + 2:
        return range(len(wide.spans))
    totals = np.cumsum([span.gates for span in wide.spans])
    middle = int(np.searchsorted(totals, totals[-1] / 2))
    start = min(max(middle - _TRIAL_LEAVES // 2, 0), len(wide.spans) - _TRIAL_LEAVES)
    return range(start, start + _TRIAL_LEAVES)


def _forecast(method: str, partitions: Partitions, size: Size, depth: Depth) -> Forecast:
    gates = round(size.gates)
    return Forecast(
        method,
        gates,
        round(depth.levels),
        size.coins,
        memory=_BYTES_PER_GATE * gates,
        width=partitions.width,
        intervals=partitions.count,
        operations=round(size.operations),
        operation_depth=round(depth.steps),
    )


def _vast_cost(shape: Shape) -> tuple[Size, Depth]:
    """An order of magnitude. Applying each gate to a vector of a leaf's qubits outweighs all else."""
    leaf, locations = leaf_qubits(shape), shape.qubits * shape.depth
    amplitudes = power_of_two(leaf) * locations
    size = Size(gates=10 * leaf**2 * amplitudes, operations=18 * amplitudes, coins=30 * locations)
    # Gates act on a vector one after another, and each level of a joining tree has about depth²/2 of them.
    tree_levels = (shape.qubits // leaf).bit_length()
    gates_in_a_row = tree_levels * shape.depth * leaf // 2
    return size, Depth(levels=200 * shape.depth, steps=7 * gates_in_a_row)


def _scaled(rough: int | None, tried: float, modelled: int | None) -> int:
    """A rough figure for the chain, corrected by what the trial gave in place of the figure modelled for it."""
    assert rough is not None and modelled is not None
    return round(rough * tried / modelled)


def _trial_is_worthwhile(circuit: Brickwork, rough: Forecast, share: float) -> bool:
    """Whether to try a stretch that is a share of the chain.

    A long trial pays only if the whole program can be written, and if its gates could be far fewer than generic
    ones: without noise all leaves are constants, and sparse gates need few multipliers.
    """
    is_vast = rough.method == "exact" and rough.gates > _MOST_EXACT_GATES
    if rough.gates * share <= _MOST_TRIAL_GATES and not is_vast:
        return True
    assert rough.operations is not None
    if rough.operations > _MOST_STRUCTURED_OPERATIONS or is_vast:
        return False
    return circuit.channel.is_noiseless or _densities(circuit).mean() < _GENERIC_DENSITY


def _typical_stretch(circuit: Brickwork, length: int) -> range:
    """Of the stretches whose gates are about as dense as the whole circuit's, the one nearest to the middle."""
    starts = np.arange(0, circuit.qubits - length + 1, 2)
    middle = (circuit.qubits - length) // 4 * 2
    if len(starts) == 1 or circuit.qubits * circuit.depth > 2 * _MOST_SURVEYED_GATES:
        return range(middle, middle + length)
    densities = _densities(circuit)
    totals = np.concatenate([[0], np.cumsum(densities)])
    misses = np.abs((totals[starts + length] - totals[starts]) / length - densities.mean())
    typical = starts[misses <= max(misses.min(), _LIKE_DENSITY * densities.mean())]
    start = int(typical[np.abs(typical - middle).argmin()])
    return range(start, start + length)


def _densities(circuit: Brickwork) -> Reals:
    """For each qubit, the share of the real numbers in its gates that are not 0 or ±1."""
    totals = np.zeros(circuit.qubits)
    for gate in circuit.gates():
        parts = np.abs([gate.matrices.real, gate.matrices.imag])
        totals[gate.qubit : gate.qubits.stop] += np.mean(np.abs(parts - parts.round()) > 1e-9)
    return totals / circuit.depth
