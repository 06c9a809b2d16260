"""The vector operations of TreeSample in fixed point, with their error bounds and nothing else.

The rules are those of docs/proofs/c2.md, "One operation". `words.Words` extends each operation to write itself into a
word program, so a bound always belongs to the operations that were really emitted. `costs.Costs` extends each
to guess its cost.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Gate
from circ_compile.support.arrays import Complexes
from circ_compile.support.limits import VAST

#: The least norm of a state in the table of a leaf.
TABLED_FLOOR = 7 / 8

_ROUNDING_OF_A_SLACK = 2.0**-46
_WEIGHT_BITS = 3  # the weights of a draw keep this many more fractional bits than its amplitudes
_NORMALISED_FLOOR = 0.5  # normalising leaves a real number of at least this magnitude
_LEAST_FLOOR = 1 / VAST  # keeps a quotient finite; an error that comes of it is far past 1
_USELESS = 1e6  # errors stop here, far past any use, so that they cannot overflow

#: Sampled bits, the first most significant. `Bounds` needs only their number; each subclass has its own kind.
Outcome = list[Any]


class Precision(NamedTuple):
    """Fractional bits of tables and of the amplitudes in a draw; coins per draw and per noise location."""

    table: int
    draw: int
    coins: int
    noise: int


class Vector(NamedTuple):
    """`size` complex numbers, with `fraction` bits after the point.

    For some reference norm N from `floor` (the L of the proof) to `ceiling`, they are within `error`·N of an ideal
    vector whose norm is at most N, and at most `limit`. `zeros` and `entries` belong to the subclasses of
    `Bounds`: how many low bits are known to be 0, and the numbers themselves.
    """

    size: int
    fraction: int
    error: float
    floor: float = 1.0
    ceiling: float = 1.0
    limit: float = 1.0
    normalised: bool = False
    zeros: int = 0
    entries: Any = None

    @property
    def magnitude(self) -> float:
        """A bound on the magnitude of any entry."""
        return self.limit + self.error * self.ceiling


class TabledLeaf(NamedTuple):
    """A leaf whose state on the qudits `left` and `right` has been looked up, with `fraction` bits after the point."""

    left: range
    right: range
    fraction: int
    entries: Any = None


@dataclass(frozen=True, eq=False)
class Isometry:
    """Row v of `matrices[x]` gives the amplitude of outcome v from two qubits, when the `controls` spell x."""

    matrices: Complexes
    controls: tuple[int, ...]

    @property
    def outcomes(self) -> int:
        return int(self.matrices.shape[1])

    @cached_property
    def slack(self) -> float:
        """η: the most that a matrix is from a true isometry, in Frobenius norm."""
        gram = self.matrices.conj().swapaxes(1, 2) @ self.matrices
        residual = np.linalg.norm(gram - np.eye(gram.shape[1]), axis=(1, 2))
        return float(residual.max()) + _ROUNDING_OF_A_SLACK * self.outcomes / 4


class Draw(NamedTuple):
    """An outcome, the total error of the weights relative to N², and the distance that the coins add."""

    outcome: Outcome
    weight_error: float
    coin_error: float


class Arithmetic(NamedTuple):
    """What the operations depend on. `exact` is the paper's arithmetic, with no rounding after the gates' entries.

    Only with several intervals does it matter that a gate is cut, and `cuts` says so.
    """

    precision: Precision
    exact: bool
    noisy: bool
    cuts: bool


class Bounds:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.precision, self.exact, self.noisy, self.cuts = arithmetic

    def column(self, gate: Gate, start: Outcome | None) -> Vector:
        """A noisy gate on |0…0⟩; or, given `start`, the gate's transpose on that basis state.

        These are constants, each rounded to the nearest unit.
        """
        size, fraction = 2**gate.width, self.precision.table
        return Vector(size, fraction, error=one_unit_each(size, fraction) / 2)

    def basis(self, start: Outcome | None) -> Vector:
        """|0⟩, or the basis state of one bit."""
        return Vector(2, self.precision.table, error=0.0)

    def tabled(self, leaf: TabledLeaf) -> Vector:
        """A state from the table of a leaf. It is its own ideal, so it has no error."""
        size = 2 ** (len(leaf.left) + len(leaf.right))
        largest = _largest_norm(size)
        return Vector(size, self.precision.table, 0.0, TABLED_FLOOR, largest, largest, normalised=True)

    def isometry(self, vector: Vector, isometry: Isometry) -> Vector:
        """The amplitudes of an isometry's outcomes. Its entries are rounded like a gate's."""
        entry_error = (
            one_unit_each(isometry.outcomes * vector.size, vector.fraction) / 2 + isometry.slack
        )  # ν
        return self._rounded(
            vector._replace(size=isometry.outcomes, error=compound(vector.error, entry_error))
        )

    def effect(self, isometry: Isometry, outcome: Outcome) -> Vector:
        """The isometry's row for an outcome, as constants."""
        size, fraction = isometry.matrices.shape[2], self.precision.table
        return Vector(size, fraction, error=one_unit_each(size, fraction) / 2 + isometry.slack)

    def paulis(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """The noise before a gate, as swaps and sign flips."""
        return self._rounded(vector) if self.noisy else vector

    def gate(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """A gate with rounded entries, or nothing where it is cut."""
        bits, order = self.gate_bits(vector), 2**gate.width
        entry_error = one_unit_each(order**2, bits) / 2  # ν
        fraction = vector.fraction + bits if self.exact else vector.fraction
        return self._rounded(vector._replace(fraction=fraction, error=compound(vector.error, entry_error)))

    def gate_bits(self, vector: Vector) -> int:
        """The fractional bits of the entries of a gate that acts on a vector."""
        return self.precision.table if self.exact else vector.fraction

    def product(self, a: Vector, b: Vector, inner: int) -> Vector:
        """The matrix product with `inner` columns in `a`: a tensor product if that is 1."""
        rows, columns = a.size // inner, b.size // inner
        result = Vector(
            size=rows * columns,
            fraction=a.fraction + b.fraction if self.exact else min(a.fraction, b.fraction),
            error=compound(a.error, b.error),
            floor=a.floor * b.floor,
            ceiling=a.ceiling * b.ceiling,
            limit=a.limit * b.limit,
        )
        return self._rounded(result)

    def pick(self, table: Vector, index: Outcome, row: bool) -> Vector:
        """A row or a column. The reference norm stays that of the table."""
        size = table.size // 2 ** len(index)
        return table._replace(size=size, limit=_largest_norm(size) if table.normalised else table.limit)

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
            floor = max(1 - epsilon, _LEAST_FLOOR)
            return table._replace(error=0.0, floor=floor, ceiling=1 + epsilon, limit=1 + epsilon), epsilon
        fraction, largest = self.precision.table, _largest_norm(table.size)
        result = Vector(
            table.size, fraction, 0.0, _NORMALISED_FLOOR, ceiling=largest, limit=largest, normalised=True
        )
        lost = one_unit_each(table.size, fraction) / _NORMALISED_FLOOR  # r
        # From r = ½ on, ε is 1 or more either way, and the bound says nothing.
        return result, compound(epsilon, lost / (1 - lost) if lost < 0.5 else 1.0)

    def magnitudes(self, vector: Vector) -> Vector:
        """The absolute values of real and imaginary parts, which leave the Born weights as they are."""
        return self._rounded(vector)

    def weight_bits(self, vector: Vector) -> int:
        """The fractional bits of the Born weights of a vector."""
        unrounded = 2 * vector.fraction
        return unrounded if self.exact else min(unrounded, vector.fraction + _WEIGHT_BITS)

    def draw(self, vector: Vector) -> Draw:
        """A Born draw."""
        outcomes, bits = vector.size, self.weight_bits(vector)
        weight_error = 0.0
        if bits < 2 * vector.fraction:
            weight_error = outcomes * 2.0**-bits / max(vector.floor**2, _LEAST_FLOOR)
        coin_error = outcomes * 2.0**-self.precision.coins / 2
        return Draw([None] * (outcomes.bit_length() - 1), weight_error, coin_error)

    def _rounded(self, vector: Vector) -> Vector:
        """Add ρ: every real and imaginary part may be off by one more unit in the last place."""
        if self.exact:
            return vector
        rho = one_unit_each(vector.size, vector.fraction) / max(vector.floor, _LEAST_FLOOR)
        return vector._replace(error=min(vector.error + rho, _USELESS))


def one_unit_each(size: int, fraction: int) -> float:
    """The norm of `size` complex numbers whose real and imaginary parts are all one unit in the last place."""
    return math.sqrt(2 * size) * 2.0**-fraction


def compound(*errors: float) -> float:
    """∏(1 + e) − 1, without cancellation."""
    return min(math.expm1(sum(map(math.log1p, errors))), _USELESS)


def _largest_norm(size: int) -> float:
    """Of `size` complex numbers whose real and imaginary parts are at most 1 in magnitude."""
    return math.sqrt(2 * size)
