"""Minimised sums of products for the functions of the cuts.

A cube is a pair of leaf masks: those that it needs to be 1, and those that it needs to be 0.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.collapse.cover import Cover, Graph
from circ_compile.netlist.collapse.truth_tables import distinct_functions
from circ_compile.support.arrays import Array
from circ_compile.support.errors import import_extra
from circ_compile.support.progress import progress

Cubes = tuple[tuple[int, int], ...]
Minimiser = Callable[[int, int], Cubes]  # from a truth table and its number of leaves

_MUST_BE_0, _MUST_BE_1, _FREE = 1, 2, 3  # how Espresso spells a leaf
_FEWEST_CUBES_FOR_ESPRESSO = 3


class Sums(NamedTuple):
    """Root `r` has the function `f = function[r]`, or `NO_FUNCTION` if it stays as it is.

    The sum for `f` is `cubes[starts[2f]:starts[2f + 1]]`, and that for its negation comes next.
    """

    function: Array
    starts: Array
    cubes: Array


def minimised_sums(graph: Graph, cover: Cover, method: str) -> Sums:
    minimise = _espresso() if method == "espresso" else _isop()
    functions, function_of = distinct_functions(graph, cover)
    sums = []
    for table, leaves in progress(functions, "minimising"):
        sums += [minimise(table, leaves), minimise(table ^ _all_ones(leaves), leaves)]
    cubes = np.array([cube for each in sums for cube in each], np.int32).reshape(-1, 2)
    return Sums(function_of, np.cumsum([0, *map(len, sums)]), cubes)


def _all_ones(leaves: int) -> int:
    return (1 << 2**leaves) - 1


def _isop() -> Minimiser:
    """Minato and Morreale's irredundant sum of prime implicants."""

    @cache
    def between(low: int, high: int, leaves: int) -> tuple[Cubes, int]:
        """A cover of some function from `low` to `high`, and that function. It splits on the last leaf."""
        if not low:
            return (), 0
        if high == _all_ones(leaves):
            return ((0, 0),), high
        last_leaf, half = 1 << (leaves - 1), 2 ** (leaves - 1)  # a mask, and a number of table entries
        low_if_1, low_if_0 = divmod(low, 1 << half)
        high_if_1, high_if_0 = divmod(high, 1 << half)
        cubes_if_0, got_if_0 = between(low_if_0 & ~high_if_1, high_if_0, leaves - 1)
        cubes_if_1, got_if_1 = between(low_if_1 & ~high_if_0, high_if_1, leaves - 1)
        uncovered = (low_if_0 & ~got_if_0) | (low_if_1 & ~got_if_1)
        cubes_always, got_always = between(uncovered, high_if_0 & high_if_1, leaves - 1)
        cubes = (
            *((ones, zeros | last_leaf) for ones, zeros in cubes_if_0),
            *((ones | last_leaf, zeros) for ones, zeros in cubes_if_1),
            *cubes_always,
        )
        return cubes, (got_if_0 | got_always) | ((got_if_1 | got_always) << half)

    return lambda table, leaves: between(table, table, leaves)[0]


def _espresso() -> Minimiser:
    """Espresso, started from the irredundant cover."""
    espresso = import_extra("pyeda.boolalg.espresso", "espresso", "--minimize espresso")
    espresso.set_config(
        single_expand=False,
        remove_essential=True,
        force_irredundant=True,
        unwrap_onset=True,
        recompute_onset=False,
        use_super_gasp=False,
    )
    isop = _isop()

    def minimise(table: int, leaves: int) -> Cubes:
        cubes = isop(table, leaves)
        if len(cubes) < _FEWEST_CUBES_FOR_ESPRESSO:
            return cubes
        rows = [(_spelled(ones, zeros, leaves), (1,)) for ones, zeros in cubes]
        result = sorted(row for row, _ in espresso.espresso(leaves, 1, rows, intype=espresso.FTYPE))
        return tuple((_mask_of(row, _MUST_BE_1), _mask_of(row, _MUST_BE_0)) for row in result)

    return minimise


def _spelled(ones: int, zeros: int, leaves: int) -> tuple[int, ...]:
    masks = [1 << leaf for leaf in range(leaves)]
    return tuple(_MUST_BE_1 if ones & mask else _MUST_BE_0 if zeros & mask else _FREE for mask in masks)


def _mask_of(row: tuple[int, ...], wanted: int) -> int:
    return sum(1 << leaf for leaf, letter in enumerate(row) if letter == wanted)
