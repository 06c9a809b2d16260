"""The two interval partitions, and the width W* that sizes them (Sections 3.2 and 4.2 of the paper).

Bond `k` lies between qubits `k` and `k + 1`. It is cut when every gate across it is.
"""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circ_compile.quantum.brickwork import Shape
from circ_compile.support.errors import InputError
from circ_compile.support.jit import kernel

#: Up to this many qubits Pr[Bad] is exact; beyond, a union bound stands in for it.
EXACT_QUBITS = 2**20


@dataclass(frozen=True)
class Partitions:
    """The intervals A_r and the shifted intervals B_s for a width W*.

    `bad` bounds the error that assembling them causes: Pr[Bad], or 0 when one A interval is the chain.
    """

    qubits: int
    width: int
    bad: float

    @property
    def length(self) -> int:
        """The paper's ℓ."""
        return 2 * self.width + 4

    @property
    def count(self) -> int:
        """The number of A intervals."""
        return -(-self.qubits // self.length)

    @property
    def unshifted(self) -> list[range]:
        """The A_r."""
        return self._from(0)

    @property
    def shifted(self) -> list[range]:
        """The B_s; none if one A interval is the chain, as BoundaryPass would never read them."""
        return self._from(-self.length // 2) if self.count > 1 else []

    @property
    def counted_intervals(self) -> list[tuple[range, int]]:
        """The intervals of both partitions at any n: one stands for all in the bulk, with their number."""
        result = []
        for origin in (0, -self.length // 2)[: 1 + (self.count > 1)]:
            starts = range(origin, self.qubits, self.length)
            ends = dict.fromkeys([*starts[:1], *starts[-1:]], 1)
            for start, count in (ends | dict.fromkeys(starts[1:-1][:1], len(starts) - 2)).items():
                result.append((range(max(start, 0), min(start + self.length, self.qubits)), count))
        return result

    @cached_property
    def named(self) -> dict[str, range]:
        """All intervals, as `A_0`, `A_1`, …, `B_0`, …."""
        both = (("A", self.unshifted), ("B", self.shifted))
        return {
            f"{letter}_{i}": interval for letter, intervals in both for i, interval in enumerate(intervals)
        }

    def _from(self, origin: int) -> list[range]:
        starts = range(origin, self.qubits, self.length)
        return [range(max(start, 0), min(start + self.length, self.qubits)) for start in starts]


def crossing_layers(shape: Shape, bond: int) -> range:
    """The layers that have a gate across a bond."""
    return range((bond + shape.first_bond) % 2, shape.depth, 2)


def cut_probability(shape: Shape, bond: int) -> float:
    """The paper's q = p^d. At odd depth it depends on the parity of the bond."""
    return shape.noise.p ** (2 * len(crossing_layers(shape, bond)))


def bad_probability(shape: Shape, width: int) -> float:
    """Pr[Bad]: the probability that some component has `width` qubits or more. O(n)."""
    if width > shape.qubits:
        return 0.0
    if width == 1:
        return 1.0
    even, odd = cut_probability(shape, 0), cut_probability(shape, 1)
    if shape.qubits <= EXACT_QUBITS:
        return min(1.0, _first_wide_component(shape.qubits, width, even, odd))
    starts = 1 + shape.qubits * max(even, odd)
    return min(1.0, starts * max(_uncut(width - 1, even, odd), _uncut(width - 1, odd, even)))


def paper_width(shape: Shape, budget: float) -> int:
    """W* by the formula of Lemma 3.3, with the smaller q at odd depth. At most n + 1, which is never bad."""
    q = min(cut_probability(shape, 0), cut_probability(shape, 1))
    if q == 1:
        return 2
    run = math.log(shape.qubits / budget) / -math.log1p(-q) if q else math.inf
    return math.ceil(min(run, shape.qubits)) + 1


def least_width(shape: Shape, budget: float, most: int) -> int:
    """The least W* with Pr[Bad] within `budget`, or `most` if that is less."""
    return 1 + bisect.bisect_left(range(1, most), True, key=lambda w: bad_probability(shape, w) <= budget)


def whole_chain_width(qubits: int) -> int:
    """The least W* for which one A interval is the chain."""
    return max(1, -(-(qubits - 4) // 2))


def choose_partitions(shape: Shape, budget: float, width: int | None = None) -> Partitions:
    """The partitions for a forced `width`, or for the least one whose error is within `budget`."""
    whole = whole_chain_width(shape.qubits)
    if width is None:
        width = least_width(shape, budget, whole)
    elif width < 1:
        raise InputError(f"the width must be at least 1, not {width}")
    return Partitions(shape.qubits, width, 0.0 if width >= whole else bad_probability(shape, width))


@kernel
def _uncut(bonds: int, first: float, second: float) -> float:
    """The probability of no cut on a run of bonds whose cut probabilities alternate."""
    return (1 - first) ** ((bonds + 1) // 2) * (1 - second) ** (bonds // 2)


@kernel
def _first_wide_component(qubits: int, width: int, even: float, odd: float) -> float:
    """Sums over the qubit at which the first wide component starts."""
    runs = (_uncut(width - 1, even, odd), _uncut(width - 1, odd, even))
    bad = np.zeros(qubits + 1)  # bad[m]: Pr[Bad] for the first m qubits alone
    for start in range(qubits - width + 1):
        opened = 1.0 if start == 0 else even if start % 2 else odd
        bad[start + width] = bad[start + width - 1] + (1 - bad[start]) * opened * runs[start % 2]
    return bad[qubits]
