"""The vector operations of TreeSample in fixed point, with only their error bounds and rough costs.

`words.Words` extends each operation to write itself into a word program, so a bound always belongs to the
operations that were really emitted. The rules are those of the table in docs/c2.md.
"""

import math
from typing import Any, NamedTuple

from circ_compile.quantum.brickwork import Gate
from circ_compile.support.limits import VAST

_WEIGHT_BITS = 3  # the weights of a draw keep this many more fractional bits than its amplitudes


class Precision(NamedTuple):
    """Fractional bits of tables and of the amplitudes in a draw; coins per draw and per noise location."""

    table: int
    draw: int
    coins: int
    noise: int


class Vector(NamedTuple):
    """`size` complex numbers, with `fraction` bits after the point.

    For some reference norm N from `floor` to `ceiling`, they are within `error`·N of an ideal vector whose
    norm is at most N, and at most `limit`. `level` guesses at their depth in gates.
    """

    size: int
    fraction: int
    error: float
    floor: float = 1.0
    ceiling: float = 1.0
    limit: float = 1.0
    normalised: bool = False
    level: float = 0.0
    words: Any = None

    @property
    def bound(self) -> float:
        """On the magnitude of any entry."""
        return self.limit + self.error * self.ceiling

    @property
    def width(self) -> float:
        return self.fraction + 1 + math.log2(self.bound)


class Drawn(NamedTuple):
    """Sampled bits, the first most significant, and a guess at their depth."""

    bits: list[Any]
    level: float


class Bounds:
    """`exact` is the paper's arithmetic, with no rounding after the gates' entries."""

    def __init__(self, precision: Precision, exact: bool, noisy: bool, cuts: bool) -> None:
        self.precision, self.exact, self.noisy, self.cuts = precision, exact, noisy, cuts
        self.gates = 0.0
        self.coins = 0

    def column(self, gate: Gate, start: Drawn | None) -> Vector:
        """A noisy gate on |0…0⟩; or, given `start`, the gate's transpose on that basis state. A table of constants."""
        self.gates += 8 * self.precision.table * 2 ** max(0, len(gate.controls) + self.cuts - 1)
        return self._constants(2 * gate.width, (start.level if start else 15) + 5)

    def basis(self, start: Drawn | None) -> Vector:
        """|0⟩, or the basis state of one bit."""
        return Vector(2, self.precision.table, 0.0, level=start.level + 1 if start else 0)

    def paulis(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """The noise before a gate, as swaps and sign flips."""
        if not self.noisy:
            return vector
        self._spend(2 * vector.size, vector.width * (3 * gate.width + 3 + 8 * self.exact))
        return self._rounded(vector._replace(level=vector.level + 7 + 12 * self.exact))

    def gate(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """A gate with rounded entries, or nothing where it is cut."""
        bits, order = self.gate_bits(vector), 2 * gate.width
        entry_error = math.sqrt(2) * order * 2.0 ** -(bits + 1)
        result = vector._replace(
            fraction=vector.fraction + bits * self.exact, error=compound(vector.error, entry_error)
        )
        share = 1.0 if gate.controls else 0.3
        levels = self._products(2 * vector.size, 2 * order, vector.width, bits, result, share)
        self.gates += 6 * vector.size * result.width * self.cuts
        return self._rounded(result._replace(level=vector.level + levels))

    def gate_bits(self, vector: Vector) -> int:
        return self.precision.table if self.exact else vector.fraction

    def product(self, a: Vector, b: Vector, inner: int) -> Vector:
        """The matrix product with `inner` columns in `a`: a tensor product if that is 1."""
        fraction = a.fraction + b.fraction if self.exact else min(a.fraction, b.fraction)
        size = a.size // inner * (b.size // inner)
        result = Vector(
            size,
            fraction,
            compound(a.error, b.error),
            a.floor * b.floor,
            a.ceiling * b.ceiling,
            a.limit * b.limit,
        )
        levels = self._products(2 * size, 2 * inner, a.width, b.width, result, 1.0)
        return self._rounded(result._replace(level=max(a.level, b.level) + levels))

    def pick(self, table: Vector, index: Drawn, row: bool) -> Vector:
        """A row or a column. The reference norm stays that of the table."""
        size = table.size >> len(index.bits)
        self._spend(2 * (table.size - size), 3 * table.width)
        limit = math.sqrt(2 * size) if table.normalised else table.limit
        return table._replace(
            size=size, limit=limit, level=max(table.level, index.level) + 2 * len(index.bits)
        )

    def for_draw(self, vector: Vector) -> Vector:
        """Without the low bits that a draw can spare."""
        if self.exact or vector.fraction <= self.precision.draw:
            return vector
        return self._rounded(vector._replace(fraction=self.precision.draw))

    def settle(self, table: Vector, epsilon: float, whole: bool) -> tuple[Vector, float]:
        """Make a computed table the new ideal, given the ε of its node. Also returns the ε after that.

        A `whole` table is a node's entire vector, and so has norm near 1. Any other is normalised.
        """
        if self.exact or whole:
            return table._replace(
                error=0.0, floor=max(1 - epsilon, 1 / VAST), ceiling=1 + epsilon, limit=1 + epsilon
            ), epsilon
        fraction, spread = self.precision.table, math.sqrt(2 * table.size)
        lost = 2 * spread * 2.0**-fraction
        self._spend(2 * table.size, table.width * (3 * math.log2(table.width) + 6))
        result = Vector(
            table.size, fraction, 0.0, 0.5, spread, spread, normalised=True, level=table.level + 28
        )
        return result, compound(epsilon, lost / (1 - lost) if lost < 0.5 else 1.0)

    def magnitudes(self, vector: Vector) -> Vector:
        """The absolute values of real and imaginary parts, which leave the Born weights as they are."""
        if self.exact:
            return vector
        self._spend(2 * vector.size, 4 * vector.width)
        return self._rounded(vector._replace(level=vector.level + 3))

    def weight_bits(self, vector: Vector) -> int:
        return 2 * vector.fraction if self.exact else min(2 * vector.fraction, vector.fraction + _WEIGHT_BITS)

    def draw(self, vector: Vector) -> tuple[Drawn, float, float]:
        """A Born draw. Also returns the total error of the weights, relative to N², and that of the coins."""
        size, coins, bits = vector.size, self.precision.coins, self.weight_bits(vector)
        weights = Vector(size, bits, 0.0, limit=vector.bound**2)
        levels = self._products(size, 2, vector.width - 1, vector.width - 1, weights, 0.5)
        self._spend(2 * size, 18 * weights.width)
        self._spend(1, 10.5 * coins * weights.width)
        self.coins += coins
        levels += 11 * math.log2(size) + 4.5 * math.log2(coins) + 6 * math.log2(weights.width)
        weight_error = (
            size * 2.0**-bits / max(vector.floor**2, 1 / VAST) if bits < 2 * vector.fraction else 0.0
        )
        return (
            Drawn([None] * (size.bit_length() - 1), vector.level + levels),
            weight_error,
            size * 2.0 ** -(coins + 1),
        )

    def _constants(self, size: int, level: float) -> Vector:
        fraction = self.precision.table
        return Vector(size, fraction, math.sqrt(2 * size) * 2.0 ** -(fraction + 1), level=level)

    def _rounded(self, vector: Vector) -> Vector:
        """Every real and imaginary part may be off by one more unit in the last place."""
        if self.exact:
            return vector
        unit = 2.0**-vector.fraction / max(vector.floor, 1 / VAST)
        return vector._replace(error=min(vector.error + math.sqrt(2 * vector.size) * unit, _USELESS))

    def _spend(self, operations: float, gates_each: float) -> None:
        self.gates += operations * gates_each

    def _products(self, sums: int, terms: int, a: float, b: float, result: Vector, share: float) -> float:
        """Count sums of products of the given widths, with a share of their partial products. Returns the depth."""
        dropped = 0 if self.exact else max(0, a + b - result.width - 1 - math.log2(share * terms * b + 1))
        partial = share * terms * (a * b - dropped * (dropped + 1) / 2)
        self._spend(sums, (9 + (share >= 0.5)) * partial + 12 * (result.width + 4))
        return 7 * math.log2(1 + share * terms * min(a, b)) + 2 * math.log2(result.width + 4) + 2


_USELESS = 1e6  # errors stop here, far past any use, so that they cannot overflow


def compound(*errors: float) -> float:
    """∏(1 + e) − 1, without cancellation."""
    return min(math.expm1(sum(map(math.log1p, errors))), _USELESS)
