"""The distance of a model from a part, bounded from exact shots: "A bound from shots" in docs/proofs/markov.md.

d(P, Q) is the mean under P of X = (1 − Q(z)/P(z))₊, a number in [0, 1]. Here P is what the exact chain
really draws from. Its distance from the part is charged as floating point.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.exact.chain import Chain
from circ_compile.exact.maps import Sweep
from circ_compile.exact.rounding import of_shots
from circ_compile.markov.proof.products import ROUNDING, MatrixProduct, advance, bits_of
from circ_compile.process.parts import Part
from circ_compile.support.arrays import Bits, Reals
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers
from circ_compile.tables.table import require

_STAKES = np.array([1 / 64, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 15 / 16])  # any in [0, 1) would do
_HALVINGS = 30
_UNIFORMS = 2.0**53  # numpy's random numbers in [0, 1) are these many, evenly spaced
_BLOCK_SECONDS, _MOST_BLOCK = 1.0, 4096


class ExactShots(NamedTuple):
    """Strings, the ln P that each had to be drawn, and the chance that each of its bits had to be 1."""

    strings: Bits
    logs: Reals
    chances: Reals


def draw(chain: Chain, count: int, seed: Sequence[int], workers: Workers) -> ExactShots:
    """Independent exact shots. Seeds that differ, in more than zeros at their ends, give independent sets of them."""
    size = min(_MOST_BLOCK, math.ceil(_BLOCK_SECONDS / chain.seconds))

    def block(start: int) -> ExactShots:
        shape = min(size, count - start), chain.width
        strings, chances = np.empty(shape, np.uint8), np.empty(shape)
        chain.walk(strings, np.random.default_rng([*seed, start]), chances)
        chances = np.ceil(np.nan_to_num(chances).clip(0, 1) * _UNIFORMS) / _UNIFORMS  # exactly, as drawn
        return ExactShots(strings, np.log(np.where(strings, chances, 1 - chances)).sum(axis=1), chances)

    starts = range(0, count, size)
    blocks = progress(workers.ahead(block, starts), "drawing exact shots", len(starts))
    return ExactShots(*map(np.concatenate, zip(*blocks, strict=True)))


def log_probabilities(model: MatrixProduct, strings: Bits) -> Reals:
    """ln Q(z) for each row."""
    widths = [bits_of(array) for array in model]
    require(sum(widths) == strings.shape[1], "the model has the part's outputs")
    states, logs = np.ones((len(strings), 1)), np.zeros(len(strings))
    for array, bits in zip(model, np.split(strings, np.cumsum(widths)[:-1], axis=1), strict=True):
        states = advance(states, array, bits @ (1 << np.arange(bits.shape[1]))[::-1])
        chances = states.sum(axis=1)
        logs += np.log(chances, out=np.full(len(chances), -np.inf), where=chances > 0)
        states /= np.where(chances > 0, chances, 1)[:, None]
    return logs


def shortfalls(model: MatrixProduct, strings: Bits, exact_logs: Reals) -> Reals:
    """X for each string. Nothing cancels in Q, so rounding moves ln Q − ln P by at most `slack`."""
    require(np.isfinite(exact_logs).all(), "the shots are possible strings")
    operations = sum(2 * max(array.shape[1:]) + 2 for array in model)
    logarithms = len(model) + strings.shape[1] + 2
    slack = ROUNDING * (operations + logarithms * np.abs(exact_logs))
    return np.asarray(-np.expm1(np.minimum(log_probabilities(model, strings) - exact_logs - slack, 0)))


def upper_mean(values: Reals, risk: float) -> float:
    """A bound on the mean of independent numbers in [0, 1], which fails with probability at most `risk`.

    That holds at once for all prefixes of one sequence. It is the least m at which bets against "the mean is m or
    more" have multiplied their capital by 1/risk.
    """

    def is_refuted(mean: float) -> bool:
        factors = 1 + _STAKES[:, None] * (mean - values) / (1 - mean)
        log_capital = np.logaddexp.reduce(np.log(factors).sum(axis=1)) - math.log(len(_STAKES))
        return bool(log_capital >= -math.log(risk))

    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_refuted(middle) else (middle, high)
    return high


class Examination:
    """Bounds the distances of any number of models from one part and one x. All hold together but for `risk`.

    Models may be fitted to `lessons`. Each attempt to bound a distance draws shots that no model has seen. They
    depend on its aim, so a run at another δ draws others too, though that δ may have come from this run's shots.
    """

    def __init__(
        self, part: Part, sweep: Sweep, x: Bits, risk: float, seed: Sequence[int], workers: Workers
    ) -> None:
        self.chain, self.risk, self._seed, self._workers = Chain(sweep, x), risk, seed, workers
        #: How far from the part the distribution of the shots can be.
        self.rounding = of_shots(part, sweep)
        self._attempts = 0

    def lessons(self, count: int) -> ExactShots:
        return draw(self.chain, count, [*self._seed, 0, 0], self._workers)

    def distance(self, model: MatrixProduct, batches: Iterable[int], enough: float) -> float:
        """Draw batches of these sizes, and stop early once the bound is `enough`, or the mean shows it cannot be."""
        require(0 < self.risk < 1, "a risk is allowed")
        self._attempts += 1
        risk = self.risk / (self._attempts * (self._attempts + 1))  # these shares sum to less than 1
        aim = np.array([enough], "<f8").view("<u4").tolist()
        values, bound = np.zeros(0), 1.0
        for batch, count in enumerate(batches):
            drawn = draw(self.chain, count, [*self._seed, self._attempts, batch, *aim], self._workers)
            values = np.concatenate([values, shortfalls(model, drawn.strings, drawn.logs)])
            bound = min(bound, upper_mean(values, risk))
            if bound <= enough or values.mean() > enough:
                break
        return bound
