"""Confidence bounds on a total variation distance, from samples. docs/proofs/validation.md derives them.

Each function may be wrong with probability at most `risk`.
"""

import math

import numpy as np
from scipy.special import betaincinv

from circ_compile.support.arrays import Array, Reals

_ROUNDING = 1e-7  # log-probabilities this close count as equal


def observed_distance(counts: Array, exact: Reals) -> Reals:
    """The distance of histograms from `exact`, along the last axis. It overstates the true one."""
    return np.abs(counts / counts.sum(axis=-1, keepdims=True) - exact).sum(axis=-1) / 2


def sampling_level(shots: int, exact: Reals) -> Reals:
    """The mean observed distance of that many exact shots, along the last axis: de Moivre's mean deviation."""
    from scipy.stats import binom  # slow to import, and only for plots

    p = np.clip(exact, 0, 1)
    above = np.floor(shots * p) + 1
    return np.asarray((above * (1 - p) * binom.pmf(above, shots, p)).sum(axis=-1) / shots)


def upper_bound(counts: Array, exact: Reals, risk: float) -> float:
    """The observed distance is too high on average, and one shot moves it by at most 1/N."""
    return min(1.0, float(observed_distance(counts, exact)) + _deviation(int(counts.sum()), risk))


def lower_bounds(first: Array, second: Array, exact: Reals, risk: float) -> Reals:
    """For each row: one half of the shots picks the outcomes that look too frequent, and the other tests them."""
    event = first > exact * first.sum(axis=-1, keepdims=True)
    hits, shots = (second * event).sum(axis=-1), second.sum(axis=-1)
    least = np.where(hits > 0, betaincinv(np.maximum(hits, 1), shots - hits + 1, risk), 0)  # Clopper–Pearson
    return np.maximum(0, least - (exact * event).sum(axis=-1))


def share_upper_bound(hits: int, shots: int, risk: float) -> float:
    """Clopper–Pearson, for the probability of an event."""
    return 1.0 if hits == shots else 1 - float(betaincinv(shots - hits, hits + 1, risk))


def likelihood_lower_bound(ours: Reals, exact: Reals, risk: float) -> float:
    """From the Kolmogorov–Smirnov distance between sorted values of log P(z) on two sets of shots."""

    def excess(a: Reals, b: Reals) -> float:
        below_a, below_b = np.searchsorted(a, a, "right"), np.searchsorted(b, a + _ROUNDING, "right")
        return float((below_a / len(a) - below_b / len(b)).max())

    margin = _deviation(len(ours), risk / 4) + _deviation(len(exact), risk / 4)
    return max(0.0, excess(ours, exact) - margin, excess(exact, ours) - margin)


def bernstein_margin(variance: float, shots: int, risk: float) -> float:
    """How far, on one given side, the mean of numbers in [0, 1] may lie from its expectation.

    This is the empirical Bernstein inequality. `variance` is the unbiased one of the sample.
    """
    log = math.log(2 / risk)
    return math.sqrt(2 * variance * log / shots) + 7 * log / (3 * (shots - 1))


def _deviation(shots: int, risk: float) -> float:
    """The one-sided margin of the inequalities of McDiarmid and of Dvoretzky, Kiefer and Wolfowitz."""
    return math.sqrt(-math.log(risk) / (2 * shots))
