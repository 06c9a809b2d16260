"""The bound that `cuts` and `labels` share: docs/proofs/tables.md, "The bound"."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Shape
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.plans import results
from circ_compile.support.arrays import Array, Reals
from circ_compile.tables.table import Table


class NoiseDraws(NamedTuple):
    """The noise stage draws `draws[i]` times from the distribution `exact[i]`."""

    exact: Reals
    draws: Array


class ExactTable(NamedTuple):
    """A table before rounding. It has a row for each value of its input bits and, within that, each noise address.

    `weights` has the probability that the true noise selects each of those addresses.
    """

    rows: Reals
    weights: Reals


def worst_input(errors: Reals) -> float:
    """The largest of some errors, of which there is one for each value of the input bits."""
    return float(np.max(errors))


def noise_rounding(noise: NoiseDraws, rounded: Table) -> float:
    """Step 1: the sum of the rounding distances of all draws."""
    return float(rounded.errors(noise.exact) @ noise.draws)


def table_rounding(exact: Sequence[ExactTable], rounded: Sequence[Table]) -> float:
    """Step 2: each address's distance, weighted by its probability, at each table's worst x."""
    total = 0.0
    for (rows, weights), table in zip(exact, rounded, strict=True):
        by_input_and_address = table.errors(rows).reshape(-1, len(weights))
        total += worst_input(by_input_and_address @ weights)
    return total


def error_budget(
    shape: Shape, partitions: Partitions, noise: float, tables: float, reuse: float = 1.0
) -> dict[str, float]:
    """The terms of the bound, given those of steps 1 and 2, and how often the rounding in one gate can count."""
    return {
        results.WIDE_COMPONENTS: partitions.bad,
        results.NOISE_ROUNDING: noise,
        results.TABLE_ROUNDING: tables,
        results.FLOATING_POINT: reuse * results.float_allowance(shape),
    }
