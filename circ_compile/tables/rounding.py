"""Rounding distributions to multiples of 2^−r, with as few coins as the error budget allows.

No bound relies on how a table was rounded: `Table.errors` measures the result.
"""

import math
from collections.abc import Callable

import numpy as np

from circ_compile.support.arrays import Array, Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.support.jit import helper, tiered
from circ_compile.tables.table import Table

MOST_COINS = 50
_RESOLUTIONS = np.linspace(-1, 80, 513)
_STEPS_PER_COIN, _FIRST_TRIAL, _LONGEST_LEAP = 6.3, 73, 64.0  # the first trial has 10.5 coins
_LEAST_WEIGHT = 1e-300  # keeps a logarithm finite


def round_table(exact: Reals, resolution: float, weights: Reals | float = 1.0) -> Table:
    """Round each row by largest remainders. A row that is read with probability w gets resolution + log₂w coins.

    Negative entries are clipped, and rows scaled to sum to 1.
    """
    counts, weights = np.empty(exact.shape, np.int64), np.array(weights, np.float64, ndmin=1)
    scratch = np.empty(exact.shape[1])
    coins = _round_rows(
        np.require(exact, np.float64, ["C", "W"]), float(resolution), weights, scratch, counts
    )
    return Table(counts, coins)


def least_resolution(error: Callable[[float], float], budget: float, near: float = 1.0) -> float:
    """About the least resolution whose error is within budget, or above the share `near` of it. That is checked.

    It takes few trials if each coin halves the error, and becomes a bisection where that misleads.
    """
    failed, passed, trial, least_step = 0, len(_RESOLUTIONS), _FIRST_TRIAL, 1.0
    while passed - failed > 1:
        share = error(float(_RESOLUTIONS[trial])) / budget if budget > 0 else math.inf
        failed, passed = (failed, trial) if share <= 1 else (trial, passed)
        if near < share <= 1:
            break
        coins = abs(math.log2(min(_LONGEST_LEAP, max(1 / _LONGEST_LEAP, share))))
        trial += math.ceil(max(_STEPS_PER_COIN * coins, least_step)) * (-1 if share <= 1 else 1)
        trial, least_step = trial if failed < trial < passed else (failed + passed) // 2, 2 * least_step
    if passed == len(_RESOLUTIONS):
        raise TooLargeError(f"too large: this delta needs more than {MOST_COINS} coins for one table.")
    return float(_RESOLUTIONS[passed])


@tiered(lambda exact, *_: 20 * exact.size)
def _round_rows(exact: Reals, resolution: float, weights: Reals, scratch: Reals, counts: Array) -> int:
    """Fills in `counts`, and returns the coins. All rows read the same, and no more than some count needs."""
    used = 0
    for row in range(len(counts)):
        weight = max(weights[row if len(weights) > 1 else 0], _LEAST_WEIGHT)
        coins = math.ceil(min(max(resolution + math.log2(weight), 0), MOST_COINS))
        _largest_remainders(exact, row, 1 << coins, scratch, counts)
        for outcome in range(counts.shape[1]):
            counts[row, outcome] <<= MOST_COINS - coins
            used |= counts[row, outcome]
    unused_coins = 0
    while not used >> unused_coins & 1:
        unused_coins += 1
    for row in range(len(counts)):
        for outcome in range(counts.shape[1]):
            counts[row, outcome] >>= unused_coins
    return MOST_COINS - unused_coins


@helper
def _largest_remainders(exact: Reals, row: int, total: int, remainders: Reals, counts: Array) -> None:
    """Whole numbers in proportion to a row, with the given sum. A row with no weight goes to its first outcome."""
    outcomes, weight = counts.shape[1], 0.0
    for outcome in range(outcomes):
        weight += exact[row, outcome] if exact[row, outcome] > 0 else 0.0
    missing = total
    for outcome in range(outcomes):
        share = exact[row, outcome] / weight * total if exact[row, outcome] > 0 else 0.0
        counts[row, outcome] = int(share)
        remainders[outcome], missing = share - int(share), missing - int(share)

    # The `missing` largest remainders round up, and among equal ones the first.
    ties = min(missing, outcomes)
    threshold = _select(remainders, outcomes - ties) if ties > 0 else 1.0
    for outcome in range(outcomes):
        ties -= remainders[outcome] > threshold
    likeliest = 0
    for outcome in range(outcomes):
        if exact[row, outcome] > 0:
            remainder = exact[row, outcome] / weight * total - counts[row, outcome]
            if remainder > threshold or (remainder == threshold and ties > 0):
                counts[row, outcome] += 1
                missing, ties = missing - 1, ties - (remainder == threshold)
            if counts[row, outcome] > counts[row, likeliest]:
                likeliest = outcome
    counts[row, likeliest] += (
        missing  # only at the finest resolutions can floating point leave a few units over
    )


@helper
def _select(values: Reals, rank: int) -> float:
    """The value that would have this index if they were sorted, by Hoare's partitioning, which reorders them."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return float(values[rank])
