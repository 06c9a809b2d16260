"""The vector operations of `Bounds`, with a guess at what they cost for generic gates.

No bound rests on any of this. Gates and levels are fitted to the generators in `arithmetic`. Operations are
counted as `WordProgram.complexity` counts them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from circ_compile.circuit.brickwork import Gate, Shape
from circ_compile.paper.c2.bounds import Arithmetic, Bounds, Draw, Isometry, Outcome, TabledLeaf, Vector
from circ_compile.paper.sample.intervals import Partitions

# Gates for each bit of a word.
_SELECT, _FLIP, _MAGNITUDE, _INCREMENT, _NORMALISE = 3, 3, 4, 8, 6
_FINAL_ADDER, _SUM_AND_COMPARE, _TABLE_ROW = 12, 18, 8
_ADDER_CARRY_BITS = 4
# Gates for each partial product.
_BY_CONSTANT, _BY_VARIABLE, _BY_COIN = 9, 10, 10.5
# The share of all partial products that is left when one factor is a constant, and in a square.
_CONSTANT_SHARE, _SQUARE_SHARE = 0.3, 0.5
# Levels of gates for a whole step.
_NOISE_LEVELS, _LOOKUP_LEVELS, _PAULI_LEVELS, _INCREMENT_LEVELS = 15, 5, 7, 12
_SELECT_LEVELS, _MAGNITUDE_LEVELS, _NORMALISE_LEVELS = 2, 3, 28
# Levels of gates for each doubling: of partial products, of an adder's bits, and in a draw.
_COMPRESSOR_LEVELS, _ADDER_LEVELS = 7, 2
_OUTCOME_LEVELS, _COIN_LEVELS, _WEIGHT_LEVELS = 11, 4.5, 6
# One noise location, and BoundaryPass for one qubit.
_COMPARATOR_GATES, _PAULI_GATES, _PAULI_COINS = 2, 6, 2
_LOCATION_OPERATIONS, _BOUNDARY_OPERATIONS, _BOUNDARY_STEPS = 6, 11, 3


@dataclass(frozen=True)
class Depth:
    """When a value is ready: after so many levels of gates, and so many steps of the word program."""

    levels: float = 0.0
    steps: float = 0.0

    def __add__(self, other: "Depth") -> "Depth":
        return Depth(self.levels + other.levels, self.steps + other.steps)


class Size(NamedTuple):
    gates: float = 0.0
    operations: float = 0.0
    coins: int = 0

    def plus(self, other: "Size", times: int = 1) -> "Size":
        return Size(
            self.gates + times * other.gates,
            self.operations + times * other.operations,
            self.coins + times * other.coins,
        )


def latest(*depths: Depth) -> Depth:
    return Depth(
        max((depth.levels for depth in depths), default=0.0),
        max((depth.steps for depth in depths), default=0.0),
    )


def outside_the_trees(shape: Shape, partitions: Partitions, noise_bits: int) -> tuple[Size, Depth]:
    """The size of the noise stage and of BoundaryPass, and the depth that follows the trees."""
    size, depth = Size(), Depth()
    if not shape.noise.is_noiseless:
        gates = _COMPARATOR_GATES * noise_bits + _PAULI_GATES
        location = Size(gates, _LOCATION_OPERATIONS, noise_bits + _PAULI_COINS)
        size = size.plus(location, shape.qubits * shape.depth)
    if partitions.count > 1:
        size = size.plus(Size(operations=_BOUNDARY_OPERATIONS), shape.qubits)
        depth = Depth(_SELECT_LEVELS + 1, _BOUNDARY_STEPS - 1)
    return size, depth


class Costs(Bounds):
    """Adds up `size`. The entries of a vector, and each bit of an outcome, are a `Depth`."""

    #: Of the two lookups and the comparison that draw a wide leaf.
    LEAF_DEPTH = Depth(55, 26)

    def __init__(self, arithmetic: Arithmetic) -> None:
        super().__init__(arithmetic)
        self.size = Size()

    def column(self, gate: Gate, start: Outcome | None) -> Vector:
        result = super().column(gate, start)
        choices = len(gate.controls) + (1 if self.cuts else 0)
        address_bits = choices + (gate.width if start or self.noisy else 0)
        self._spend(
            gates=_TABLE_ROW * result.fraction * 2 ** max(0, choices - 1),
            operations=2 * result.size * (2**address_bits - 1),
        )
        ready = latest(*start) if start else Depth(_NOISE_LEVELS, 3 if self.noisy else 0)
        return result._replace(entries=ready + Depth(_LOOKUP_LEVELS, address_bits))

    def basis(self, start: Outcome | None) -> Vector:
        return super().basis(start)._replace(entries=latest(*start) + Depth(1, 1) if start else Depth())

    def tabled(self, leaf: TabledLeaf) -> Vector:
        """Its lookups are counted apart, since both partitions share them."""
        result = super().tabled(leaf)
        return result._replace(zeros=max(0, result.fraction - leaf.fraction), entries=self.LEAF_DEPTH)

    def isometry(self, vector: Vector, isometry: Isometry) -> Vector:
        result, share = super().isometry(vector, isometry), 1.0 if isometry.controls else _CONSTANT_SHARE
        factor_bits = _word_bits(vector), vector.fraction
        depth = self._sums(2 * result.size, 2 * vector.size, factor_bits, _word_bits(result), share)
        return result._replace(entries=vector.entries + depth)

    def effect(self, isometry: Isometry, outcome: Outcome) -> Vector:
        result, rows = super().effect(isometry, outcome), len(isometry.matrices) * isometry.outcomes
        self._spend(gates=_TABLE_ROW * result.fraction * rows / 4, operations=2 * result.size * (rows - 1))
        return result._replace(entries=latest(*outcome) + Depth(_LOOKUP_LEVELS, math.log2(rows)))

    def paulis(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        result = super().paulis(vector, gate, position, transposed)
        if not self.noisy:
            return result
        gates_per_bit, negation = _SELECT * gate.width + _FLIP, Depth(_PAULI_LEVELS, 1)
        if self.exact:
            gates_per_bit, negation = gates_per_bit + _INCREMENT, negation + Depth(_INCREMENT_LEVELS, 1)
        negated_share = 1 - 2**-gate.width
        operations = gate.width + negated_share * negation.steps
        self._spend_on_each(2 * vector.size, _word_bits(vector) * gates_per_bit, operations)
        return result._replace(entries=vector.entries + negation + Depth(steps=gate.width))

    def gate(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        result = super().gate(vector, gate, position, transposed)
        factor_bits = _word_bits(vector), self.gate_bits(vector)
        share = 1.0 if gate.controls else _CONSTANT_SHARE
        depth = self._sums(2 * vector.size, 2 * 2**gate.width, factor_bits, _word_bits(result), share)
        if self.cuts:
            self._spend_on_each(2 * vector.size, _SELECT * _word_bits(result), 1)
            depth += Depth(steps=1)
        return result._replace(entries=vector.entries + depth)

    def product(self, a: Vector, b: Vector, inner: int) -> Vector:
        result = super().product(a, b, inner)
        factor_bits = _word_bits(a), _word_bits(b)
        depth = self._sums(2 * result.size, 2 * inner, factor_bits, _word_bits(result), share=1.0)
        return result._replace(entries=latest(a.entries, b.entries) + depth)

    def pick(self, table: Vector, index: Outcome, row: bool) -> Vector:
        result = super().pick(table, index, row)
        self._spend_on_each(2 * (table.size - result.size), _SELECT * _word_bits(table), 1)
        selection = Depth(_SELECT_LEVELS * len(index), len(index))
        return result._replace(entries=latest(table.entries, *index) + selection)

    def for_draw(self, vector: Vector) -> Vector:
        result = super().for_draw(vector)
        if result.fraction == vector.fraction:
            return result
        self._spend_on_each(2 * vector.size, 0, 1)
        zeros = max(0, vector.zeros - (vector.fraction - result.fraction))
        return result._replace(zeros=zeros, entries=vector.entries + Depth(steps=1))

    def settle(self, table: Vector, epsilon: float, whole: bool) -> tuple[Vector, float]:
        result, epsilon = super().settle(table, epsilon, whole)
        if self.exact or whole:
            return result, epsilon
        words, bits = 2 * table.size, _word_bits(table)
        self._spend_on_each(words, bits * (_SELECT * math.log2(bits) + _NORMALISE), 2)
        return result._replace(
            entries=table.entries + Depth(_NORMALISE_LEVELS, math.log2(words) + 2)
        ), epsilon

    def magnitudes(self, vector: Vector) -> Vector:
        result = super().magnitudes(vector)
        if self.exact:
            return result
        self._spend_on_each(2 * vector.size, _MAGNITUDE * _word_bits(vector), 1)
        return result._replace(zeros=0, entries=vector.entries + Depth(_MAGNITUDE_LEVELS, 1))

    def draw(self, vector: Vector) -> Draw:
        draw, outcomes, coins = super().draw(vector), vector.size, self.precision.coins
        unsigned = _word_bits(vector) - 1
        weight_bits = self.weight_bits(vector) + 1 + math.log2(vector.magnitude**2)
        squares = self._sums(outcomes, 2, (unsigned, unsigned), weight_bits, _SQUARE_SHARE)
        # For each outcome: about three additions for its partial sum, a comparison, and three bits of logic.
        self._spend_on_each(outcomes, 2 * _SUM_AND_COMPARE * weight_bits, 3 + 1 + 3)
        self._spend(_BY_COIN * coins * weight_bits, operations=2, coins=coins)
        places = len(draw.outcome)
        levels = _OUTCOME_LEVELS * places + _COIN_LEVELS * math.log2(coins)
        levels += _WEIGHT_LEVELS * math.log2(weight_bits)
        # The total and the OR of an outcome bit are trees; between them lie a product, a comparison and a NOT.
        ready = vector.entries + squares + Depth(levels, 2 * places + 3)
        return draw._replace(outcome=[ready] * places)

    def _sums(
        self, sums: int, terms: int, factor_bits: tuple[float, float], result_bits: float, share: float
    ) -> Depth:
        """Count sums of products that have a share of their partial products. Returns the depth of one."""
        a, b = factor_bits
        dropped_columns = 0.0
        if not self.exact:
            dropped_columns = max(0, a + b - result_bits - 1 - math.log2(share * terms * b + 1))
        partial_products = share * terms * (a * b - dropped_columns * (dropped_columns + 1) / 2)
        each_product = _BY_CONSTANT if share == _CONSTANT_SHARE else _BY_VARIABLE
        adder_bits = result_bits + _ADDER_CARRY_BITS
        self._spend_on_each(sums, each_product * partial_products + _FINAL_ADDER * adder_bits, 2 * terms - 1)
        levels = _COMPRESSOR_LEVELS * math.log2(1 + share * terms * min(a, b))
        levels += _ADDER_LEVELS * (math.log2(adder_bits) + 1)
        return Depth(levels, 1 + math.log2(terms))

    def _spend_on_each(self, count: int, gates: float, operations: float) -> None:
        self._spend(count * gates, count * operations)

    def _spend(self, gates: float, operations: float, coins: int = 0) -> None:
        self.size = self.size.plus(Size(gates, operations, coins))


def _word_bits(vector: Vector) -> float:
    """Of a real or an imaginary part, with its sign and without its low zeros."""
    return vector.fraction - vector.zeros + 1 + math.log2(vector.magnitude)
