"""Rounding distributions to multiples of 2^−r, with as few coins as the error budget allows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from circ_compile.support.arrays import Array, Reals
from circ_compile.support.errors import TooLargeError

MOST_COINS = 50
_MOST_RESOLUTION = 80.0


@dataclass(frozen=True)
class Table:
    """At address `a`, outcome `j` has probability `counts[a, j] / 2^coins`."""

    counts: Array
    coins: int

    @property
    def probabilities(self) -> Reals:
        return self.counts / 2.0**self.coins

    @property
    def terms(self) -> int:
        """The 1 bits of all counts: the AND gates of a prefix table."""
        return int(np.bitwise_count(self.counts).sum())

    def errors(self, exact: Reals) -> Reals:
        """The total variation distance from `exact` at each address."""
        return np.abs(self.probabilities - exact).sum(axis=1) / 2


def round_table(exact: Reals, resolution: float, weights: Reals | float = 1.0) -> Table:
    """Round each row by largest remainders. A row that is read with probability w gets resolution + log₂w coins.

    Negative entries are clipped, and rows scaled to sum to 1.
    """
    shares = np.maximum(exact, 0)
    shares[shares.sum(axis=1) == 0, 0] = 1
    wanted = np.ceil(resolution + np.log2(np.maximum(weights, 1e-300)))
    coins = np.broadcast_to(np.clip(wanted, 0, MOST_COINS).astype(np.int64), len(shares))
    shares *= (2.0**coins / shares.sum(axis=1))[:, None]
    counts = shares.astype(np.int64)
    order = np.argsort(counts - shares, axis=1, kind="stable")
    short = (1 << coins) - counts.sum(axis=1)
    counts[np.arange(len(counts))[:, None], order] += np.arange(counts.shape[1]) < short[:, None]
    # Only at the finest resolutions can floating point leave a few units over.
    counts[np.arange(len(counts)), counts.argmax(axis=1)] += (1 << coins) - counts.sum(axis=1)
    counts <<= (coins.max() - coins)[:, None]
    used = int(np.bitwise_or.reduce(counts, axis=None))
    spare = (used & -used).bit_length() - 1
    return Table(counts >> spare, int(coins.max()) - spare)


def least_resolution(error: Callable[[float], float], budget: float) -> float:
    """By bisection, about the least resolution whose error is within budget. That is checked, not assumed."""
    low, high = -1.0, _MOST_RESOLUTION
    while high - low > 0.2:
        middle = (low + high) / 2
        low, high = (low, middle) if error(middle) <= budget else (middle, high)
    if high == _MOST_RESOLUTION and error(high) > budget:
        raise TooLargeError(f"too large: this delta needs more than {MOST_COINS} coins for one table.")
    return high
