"""The two interval partitions, and the width W* that sizes them (Sections 3.2 and 4.2 of the paper).

Bond `k` lies between qubits `k` and `k + 1`. It is cut when every gate across it is.
"""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

from circ_compile.circuit.brickwork import Shape
from circ_compile.support.errors import InputError
from circ_compile.support.integers import ceil_div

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
        return ceil_div(self.qubits, self.length)

    @property
    def unshifted(self) -> list[range]:
        """The A_r."""
        return [self._interval(start) for start in self._unshifted_starts]

    @property
    def shifted(self) -> list[range]:
        """The B_s; none if one A interval is the chain, as BoundaryPass would never read them."""
        return [self._interval(start) for start in self._shifted_starts]

    @property
    def counted_intervals(self) -> list[tuple[range, int]]:
        """The intervals of both partitions at any n: one stands for all in the bulk, with their number."""
        counts = {}
        for starts in filter(None, (self._unshifted_starts, self._shifted_starts)):
            counts[starts[0]] = counts[starts[-1]] = 1
            if bulk := starts[1:-1]:
                counts[bulk[0]] = len(bulk)
        return [(self._interval(start), count) for start, count in counts.items()]

    @cached_property
    def named(self) -> dict[str, range]:
        """All intervals, as `A_0`, `A_1`, …, `B_0`, …."""
        unshifted = {f"A_{r}": interval for r, interval in enumerate(self.unshifted)}
        return unshifted | {f"B_{s}": interval for s, interval in enumerate(self.shifted)}

    @property
    def _unshifted_starts(self) -> range:
        return range(0, self.qubits, self.length)

    @property
    def _shifted_starts(self) -> range:
        return range(-(self.length // 2), self.qubits, self.length) if self.count > 1 else range(0)

    def _interval(self, start: int) -> range:
        return range(max(start, 0), min(start + self.length, self.qubits))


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
    if shape.qubits > EXACT_QUBITS:
        return _union_bound(shape, width)
    even, odd = cut_probability(shape, 0), cut_probability(shape, 1)
    return min(1.0, _first_wide_component(shape.qubits, width, even, odd))


def paper_width(shape: Shape, budget: float) -> int:
    """W* by the formula of Lemma 3.3, with the smaller q at odd depth. At most n + 1, which is never bad."""
    q = min(cut_probability(shape, 0), cut_probability(shape, 1))
    if q == 1:
        return 2
    run = math.log(shape.qubits / budget) / -math.log1p(-q) if q else math.inf
    return math.ceil(min(run, shape.qubits)) + 1


def least_width(shape: Shape, budget: float, most: int) -> int:
    """The least W* with Pr[Bad] within `budget`, or `most` if that is less."""

    def is_enough(width: int) -> bool:
        return bad_probability(shape, width) <= budget

    # The union bound costs nothing, and lands a little above. Step down from there in growing strides.
    high = 1 + bisect.bisect_left(
        range(1, most), True, key=lambda width: _union_bound(shape, width) <= budget
    )
    stride = 1
    while stride < high and is_enough(high - stride):
        high, stride = high - stride, 2 * stride
    low = max(1, high - stride + 1)
    return low + bisect.bisect_left(range(low, high), True, key=is_enough)


def whole_chain_width(qubits: int) -> int:
    """The least W* for which one A interval is the chain."""
    return max(1, ceil_div(qubits - 4, 2))


def choose_partitions(shape: Shape, budget: float, width: int | None = None) -> Partitions:
    """The partitions for a forced `width`, or for the least one whose error is within `budget`."""
    whole = whole_chain_width(shape.qubits)
    if width is None:
        width = least_width(shape, budget, whole)
    elif width < 1:
        raise InputError(f"the width must be at least 1, not {width}")
    return Partitions(shape.qubits, width, 0.0 if width >= whole else bad_probability(shape, width))


def _uncut(bonds: int, first: float, second: float) -> float:
    """The probability of no cut on a run of bonds whose cut probabilities alternate."""
    return (1 - first) ** ceil_div(bonds, 2) * (1 - second) ** (bonds // 2)


def _union_bound(shape: Shape, width: int) -> float:
    """A wide component starts at qubit 0 or after a cut, and has no cut on its first W* − 1 bonds."""
    even, odd = cut_probability(shape, 0), cut_probability(shape, 1)
    starts = 1 + shape.qubits * max(even, odd)
    return min(1.0, starts * max(_uncut(width - 1, even, odd), _uncut(width - 1, odd, even)))


@lru_cache(64)
def _first_wide_component(qubits: int, width: int, even: float, odd: float) -> float:
    """The recurrence for β in docs/proofs/tables.md, over the qubit s at which the first wide component starts."""
    from_even, from_odd = _uncut(width - 1, even, odd), _uncut(width - 1, odd, even)  # u(s, s + W*)
    starts_wide = odd * from_even, even * from_odd  # q_s·u(s, s + W*), by the parity of s
    beta = [0.0] * width + [from_even]  # β(0) to β(W*), where q_0 = 1
    for s in range(1, qubits - width + 1):
        beta.append(beta[-1] + (1 - beta[s]) * starts_wide[s % 2])
    return beta[qubits]
