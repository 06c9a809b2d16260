"""From a design to a sample within δ: the tables of a chain, and a precision that suffices for its real trees."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from circ_compile.lines.blocks import Seam
from circ_compile.lines.stretch import Stretch
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.chains import Chain, WideLeaf
from circ_compile.paper.c2.diagonalising import leaf_table, measurement_for
from circ_compile.paper.c2.sample import FixedPointSample
from circ_compile.paper.c2.tabled import LeafTable, as_matrices, effects_of, leaf_error, measurement_error
from circ_compile.paper.c2.trees import AMPLITUDES, DRAWS
from circ_compile.paper.c2.wide import Tables, WideSample
from circ_compile.paper.c2.wide_design import ARITHMETIC_SHARE, MEASUREMENT_SHARE, WideDesign
from circ_compile.plans.results import NOISE_ROUNDING
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.contraction import controls_of

Sample = TypeVar("Sample", FixedPointSample, WideSample)

_ROUNDINGS = (NOISE_ROUNDING, AMPLITUDES, DRAWS)
_MOST_ARITHMETIC_SHARE = ARITHMETIC_SHARE + 0.15  # with the measurements, in the real trees
_SUMMING_MARGIN = 1 - 1e-6
_EQUAL_SHARE = 0.1  # of the leaves' budget


def wide_sample(wide: WideDesign, workers: Workers) -> WideSample:
    """The arithmetic's bound needs no leaf's table, so the leaves come last, and take all that it leaves of δ."""
    tables = with_measurements(wide.chain, MEASUREMENT_SHARE * wide.budget)
    sample = WideSample(wide.chain, wide.partitions, wide.sizer.arithmetic(wide.precision), tables)
    sample = within(_MOST_ARITHMETIC_SHARE * wide.budget, sample)
    left = (wide.budget - _rounding(sample)) * _SUMMING_MARGIN
    tables = with_leaves(tables, wide.chain, [span.gates for span in wide.spans], left, workers)
    return within(wide.budget, replace(sample, tables=tables).with_room_for_leaves())


def within(budget: float, sample: Sample) -> Sample:
    """Sizing works on model intervals, so the real trees may need a little more precision."""
    while _rounding(sample) > budget:
        finer = Precision(*(bits + 1 for bits in sample.arithmetic.precision))
        sample = replace(sample, arithmetic=sample.arithmetic._replace(precision=finer))
    return sample


def with_measurements(chain: Chain, budget: float) -> Tables:
    """The tables of the seams, within a budget together, and no leaves yet."""
    seams = {index: join for index, join in enumerate(chain.joins) if isinstance(join, Seam)}
    measurements, error = {}, 0.0
    for index, seam in seams.items():
        effects = effects_of(seam)
        measurements[index] = measurement_for(effects, controls_of(seam.gates), budget / len(seams))
        error += measurement_error(effects, measurements[index])
    return Tables({}, measurements, error)


def with_leaves(
    tables: Tables, chain: Chain, gates: Sequence[float], budget: float, workers: Workers
) -> Tables:
    """The leaves share the budget by their expected `gates`, since a bit more costs a large one most.

    Each is a task of its own.
    """
    wide = {index: leaf for index, leaf in enumerate(chain.leaves) if isinstance(leaf, WideLeaf)}
    total = max(1.0, sum(gates[index] for index in wide))
    tasks = [
        (leaf.stretch, budget * (_EQUAL_SHARE / len(wide) + (1 - _EQUAL_SHARE) * gates[index] / total))
        for index, leaf in wide.items()
    ]
    found = list(progress(workers.map(_tabulated, None, tasks), "computing leaves", len(tasks)))
    leaves = {index: table for index, (table, _) in zip(wide, found, strict=True)}
    return Tables(leaves, tables.measurements, tables.error + sum(error for _, error in found))


def _rounding(sample: Sample) -> float:
    return sum(sample.error_budget.get(source, 0.0) for source in _ROUNDINGS)


def _tabulated(_: None, task: tuple[Stretch, float]) -> tuple[LeafTable, float]:
    stretch, budget = task
    states = as_matrices(stretch.states())
    table = leaf_table(states, budget)
    return table, leaf_error(states, table)
