"""Computing the tables of a chain, each as a task of its own."""

from collections.abc import Sequence

from circ_compile.lines.blocks import Seam
from circ_compile.lines.stretch import Stretch
from circ_compile.paper.c2.chains import Chain, WideLeaf
from circ_compile.paper.c2.diagonalising import leaf_table, measurement_for
from circ_compile.paper.c2.tabled import LeafTable, as_matrices, effects_of, leaf_error, measurement_error
from circ_compile.paper.c2.wide import Tables
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.contraction import controls_of

_EQUAL_SHARE = 0.1  # of the leaves' budget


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
    """The leaves share the budget by their expected `gates`, since a bit more costs a large one most."""
    wide = {index: leaf for index, leaf in enumerate(chain.leaves) if isinstance(leaf, WideLeaf)}
    total = max(1.0, sum(gates[index] for index in wide))
    tasks = [
        (leaf.stretch, budget * (_EQUAL_SHARE / len(wide) + (1 - _EQUAL_SHARE) * gates[index] / total))
        for index, leaf in wide.items()
    ]
    found = list(progress(workers.map(_tabulated, None, tasks), "computing leaves", len(tasks)))
    leaves = {index: table for index, (table, _) in zip(wide, found, strict=True)}
    return Tables(leaves, tables.measurements, tables.error + sum(error for _, error in found))


def _tabulated(_: None, task: tuple[Stretch, float]) -> tuple[LeafTable, float]:
    stretch, budget = task
    states = as_matrices(stretch.states())
    table = leaf_table(states, budget)
    return table, leaf_error(states, table)
