"""Comparing a netlist with a circuit for one value of x.

Bits are taken in line order here, one for each measured qubit, so that a window is a run of neighbours.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circ_compile.analysis import evidence
from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.exact.distribution import Distribution
from circ_compile.quantum.lowering import lower as lower_circuit
from circ_compile.support.arrays import Array, Bits, Reals
from circ_compile.support.bits import unpack
from circ_compile.support.jit import kernel
from circ_compile.support.shots import Shots

MOST_HISTOGRAM_BITS = 20
_WINDOW_LENGTHS = (3, 8)
_ROUNDING = 1e-10  # of the exact probabilities themselves


class Windows(NamedTuple):
    """Observed and exact distributions of all windows of one length, and a lower bound from each."""

    counts: Array
    exact: Reals
    lower: Reals

    @property
    def length(self) -> int:
        return self.exact.shape[1].bit_length() - 1


@dataclass(frozen=True)
class Findings:
    """`lower` has a bound from each kind of check. `likelihoods` are sorted: the netlist's, then exact ones."""

    lower: dict[str, float]
    upper: float | None
    windows: list[Windows]
    likelihoods: tuple[Reals, Reals] | None

    @property
    def worst_window(self) -> tuple[Windows, int]:
        """The one with the highest lower bound; failing that, the short one that looks furthest off."""
        worst = max(self.windows, key=lambda windows: windows.lower.max())
        score = worst.lower if worst.lower.any() else evidence.observed_distance(worst.counts, worst.exact)
        return worst, int(score.argmax())


class Comparison:
    """`work` limits the multiplications spent on exact probabilities."""

    def __init__(self, circuit: Brickwork, work: float) -> None:
        distribution = Distribution(lower_circuit(circuit))
        self.first, self._column = distribution.first, distribution.column
        self._width = len(self.first)
        self._whole: Reals | None = None
        self._sweep: Distribution | None = None
        self._strings = 0  # how many can be afforded on the sweep
        if self._width <= MOST_HISTOGRAM_BITS:
            (self._whole,) = distribution.marginals(self._width, range(1))
            self._lengths = sorted({min(length, self._width) for length in _WINDOW_LENGTHS})
        else:
            self._sweep = distribution
            self._strings = max(16, int(work / self._sweep.cost / 2))
            self._lengths = [length for length in _WINDOW_LENGTHS if 2**length <= self._strings]

    def can_enumerate(self, coins: int) -> bool:
        return coins <= 26 if self._sweep is None else 2**coins <= min(self._strings, 2**18)

    def run(self, shots: Shots, risk: float, rng: np.random.Generator | None) -> Findings:
        """Without `rng`, the shots are the outputs for every value of the coins, and the result is exact."""
        lengths = [*self._lengths, *[self._width] * (self._whole is not None)]
        counts = [np.zeros((2, self._width - length + 1, 2**length), np.int64) for length in lengths]
        kept, done, clashes = [], 0, 0
        for batch in shots.batches():
            outputs = unpack(batch, shots.width)
            bits = outputs.take(self.first, axis=1)
            if shots.width > self._width:
                clashes += int((bits[:, self._column] != outputs).any(axis=1).sum())
            for length, count in zip(lengths, counts, strict=True):
                _count_windows(bits, length, done, count)
            if done < self._strings:
                kept.append(bits[: self._strings - done])
            done += len(bits)

        share = risk / 5  # for windows, the histogram or likelihoods, copies, and the upper bound's two parts
        tests = sum(count.shape[1] for count in counts[: len(self._lengths)])
        windows = [
            _judge(count, np.array(list(self._marginals(length))), share / tests if rng else None)
            for length, count in zip(self._lengths, counts, strict=False)
        ]
        lower, upper, likelihoods = {"windows": max(float(each.lower.max()) for each in windows)}, None, None
        if self._whole is not None:
            lower["histogram"] = float(_judge(counts[-1], self._whole[None], share if rng else None).lower[0])
            upper = (
                evidence.upper_bound(counts[-1].sum(axis=(0, 1)), self._whole, share)
                if rng
                else lower["histogram"]
            )
        elif self._sweep and rng:
            ours = np.sort(self._sweep.log_probabilities(np.concatenate(kept)))
            likelihoods = ours, np.sort(self._sweep.shots(len(ours), rng)[1])
            lower["likelihoods"] = evidence.likelihood_lower_bound(*likelihoods, share)
        elif self._sweep:
            strings, repeats = np.unique(np.concatenate(kept), axis=0, return_counts=True)
            excess = repeats / done - np.exp(self._sweep.log_probabilities(strings))
            lower["histogram"] = upper = float(np.maximum(excess, 0).sum())
        if shots.width > self._width:  # outputs that measure one qubit must agree
            seen, never = np.array([[done - clashes, clashes]]), np.array([[1.0, 0]])
            lower["copies"] = (
                float(evidence.lower_bounds(1 - never, seen, never, share)[0]) if rng else clashes / done
            )
            if upper is not None:
                upper += evidence.upper_bound(seen[0], never[0], share) if rng else clashes / done
        lower = {check: max(0.0, bound - _ROUNDING) for check, bound in lower.items()}
        return Findings(lower, upper if upper is None else min(1.0, upper + _ROUNDING), windows, likelihoods)

    def _marginals(self, length: int) -> Iterator[Reals]:
        starts = range(self._width - length + 1)
        if self._sweep:
            yield from self._sweep.marginals(length, starts)
        elif self._whole is not None:
            yield from (self._whole.reshape(2**start, 2**length, -1).sum(axis=(0, 2)) for start in starts)


def _judge(halves: Array, exact: Reals, risk: float | None) -> Windows:
    counts = halves.sum(axis=0)
    lower = (
        evidence.lower_bounds(halves[0], halves[1], exact, risk)
        if risk
        else evidence.observed_distance(counts, exact)
    )
    return Windows(counts, exact, lower)


@kernel
def _count_windows(bits: Bits, length: int, first_shot: int, counts: Array) -> None:
    """Even and odd shots are counted apart."""
    for shot in range(len(bits)):
        value, half = 0, (first_shot + shot) & 1
        for i in range(bits.shape[1]):
            value = (2 * value + bits[shot, i]) & (counts.shape[2] - 1)
            if i + 1 >= length:
                counts[half, i + 1 - length, value] += 1
