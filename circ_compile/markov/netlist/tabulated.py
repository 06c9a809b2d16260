"""A distribution that is written out, as up to three tables: each draws some bits given those before."""

import math
from itertools import pairwise

import numpy as np

from circ_compile.markov.proof.netlist import WrittenOutPart
from circ_compile.support.arrays import Reals
from circ_compile.tables.network import Lookup, Network, narrowed
from circ_compile.tables.rounding import least_resolution, round_table
from circ_compile.tables.table import Table

_ONE_TABLE_BITS = 7
_MOST_LAST_BITS = 6  # a table with few outcomes needs few coins, so that its many addresses share thresholds
_MOST_ONE_HOT_BITS = 9


def tabulated_network(part: WrittenOutPart, budget: float) -> Network:
    exact = part.exact
    inputs, width = (size.bit_length() - 1 for size in exact.shape)
    borders = _borders(width)
    joints = [
        exact.reshape(len(exact) << start, 2 ** (stop - start), -1).sum(axis=2)
        for start, stop in pairwise(borders)
    ]

    weights = [_relative_weights(joint) for joint in joints]

    def rounded(resolution: float) -> list[Table]:
        return [
            round_table(joint, resolution + math.log2(joint.shape[1]), own)
            for joint, own in zip(joints, weights, strict=True)
        ]

    tables = rounded(least_resolution(lambda each: sum(part.terms(rounded(each)).values()), budget))
    sizes = [table.counts.shape[1] for table in tables]
    controls, last = tuple(range(inputs)), len(tables) - 1
    lookups = []
    for index, table in enumerate(tables):
        own, parents = range(borders[index], borders[index + 1]), tuple(range(index))
        if index == last:
            lookups.append(Lookup(index, table, controls, parents, outputs=own))
        else:  # these bits address later tables, so they are drawn one-hot and then spelled out
            lookups.append(Lookup(index, table, controls, parents, {index: np.arange(sizes[index])}))
            lookups.append(
                Lookup(last, Table(np.eye(sizes[index], dtype=np.int64), 0), (), (index,), outputs=own)
            )
    return Network([narrowed(lookup, sizes) for lookup in lookups], sizes, part.terms(tables))


def _borders(width: int) -> list[int]:
    if width <= _ONE_TABLE_BITS:
        return [0, width]
    earlier = width - min(_MOST_LAST_BITS, (width + 3) // 3)
    return [0, earlier, width] if earlier <= _MOST_ONE_HOT_BITS else [0, earlier // 2, earlier, width]


def _relative_weights(joint: Reals) -> Reals:
    """How often each row is read, over how often the typical one is. Likelier rows get no further coins."""
    if len(joint) == 1:
        return np.ones(1)
    weights = joint.sum(axis=1)
    return np.minimum(1, weights * weights.sum() / (weights @ weights))
