"""The vector operations of `Bounds`, written into a word program.

`Vector.entries` is a list of pairs of words: the real and the imaginary part of each entry. An outcome is a list
of bits.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from circ_compile.arithmetic.program import Term, Word, WordProgram
from circ_compile.circuit.brickwork import Gate
from circ_compile.paper.c2.bounds import Arithmetic, Bounds, Draw, Isometry, Outcome, TabledLeaf, Vector
from circ_compile.paper.c2.noise import Location, all_full
from circ_compile.support.arrays import Complexes

Complex = tuple[Word, Word]

_PREFIX_GROUP = 4  # words that one sum of the prefix tree adds
_FLOAT_MARGIN = 1 + 1e-9  # for the floating point in which a magnitude was bounded


class Words(Bounds):
    def __init__(self, arithmetic: Arithmetic, program: WordProgram, noise: list[list[Location]]) -> None:
        super().__init__(arithmetic)
        self._program, self._noise = program, noise
        self._zero, self._one = program.constant(0), program.constant(1)

    def column(self, gate: Gate, start: Outcome | None) -> Vector:
        """On |0…0⟩, the noise's X bits choose the column, and its Z bits do nothing."""
        result = super().column(gate, start)
        if start:
            index, rows = start, gate.matrices
        else:
            index, rows = [each.x for each in self._locations(gate)], gate.matrices.transpose(0, 2, 1)
        where_cut = np.broadcast_to(np.eye(result.size), rows.shape)
        table = np.stack([rows, where_cut]).transpose(2, 0, 1, 3)  # by index, cut and controls
        address = [*index, self._cut(gate), *self._controls(gate)]
        return result._replace(entries=self._lookup(address, table.reshape(-1, result.size), result.fraction))

    def basis(self, start: Outcome | None) -> Vector:
        result = super().basis(start)
        entries = self._lookup(start or [self._zero], np.eye(2, dtype=complex), result.fraction)
        return result._replace(entries=entries)

    def tabled(self, leaf: TabledLeaf) -> Vector:
        return super().tabled(leaf)._replace(entries=_pairs(leaf.entries))

    def isometry(self, vector: Vector, isometry: Isometry) -> Vector:
        result, matrices = super().isometry(vector, isometry), isometry.matrices
        matrix = self._lookup(self._controls(isometry), matrices.reshape(len(matrices), -1), vector.fraction)
        rows = (matrix[start : start + vector.size] for start in range(0, len(matrix), vector.size))
        entries = [self._dot(vector.entries, row, 2 * vector.fraction, result) for row in rows]
        return result._replace(entries=entries)

    def effect(self, isometry: Isometry, outcome: Outcome) -> Vector:
        result = super().effect(isometry, outcome)
        rows = isometry.matrices.reshape(-1, result.size)
        return result._replace(
            entries=self._lookup([*self._controls(isometry), *outcome], rows, result.fraction)
        )

    def paulis(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """X^x·Z^z and its transpose differ by a global sign, so both are a sign flip and then a swap."""
        locations = self._locations(gate)
        masks = [vector.size >> (position + 1 + i) for i in range(gate.width)]  # each qubit's bit of an index
        signs = [self._zero] * vector.size
        for mask, location in zip(masks, locations, strict=True):
            signs = [sign ^ location.z if index & mask else sign for index, sign in enumerate(signs)]
        entries = [
            (self._negate(sign, real), self._negate(sign, imaginary))
            for sign, (real, imaginary) in zip(signs, vector.entries, strict=True)
        ]
        for mask, location in zip(masks, locations, strict=True):
            entries = [self._select(location.x, entries[i ^ mask], entries[i]) for i in range(vector.size)]
        return super().paulis(vector, gate, position, transposed)._replace(entries=entries)

    def gate(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        result = super().gate(vector, gate, position, transposed)
        bits, order = self.gate_bits(vector), 2**gate.width
        matrices = gate.matrices.transpose(0, 2, 1) if transposed else gate.matrices
        matrix = self._lookup(self._controls(gate), matrices.reshape(len(matrices), -1), bits)
        stride, is_cut = (vector.size >> position) // order, self._cut(gate)
        entries = []
        for index, entry in enumerate(vector.entries):
            row = index // stride % order
            first = index - row * stride
            inputs = vector.entries[first : first + order * stride : stride]
            applied = self._dot(
                inputs, matrix[row * order : (row + 1) * order], vector.fraction + bits, result
            )
            if self.exact and self.cuts:
                entry = self._lengthened(entry, result.fraction - vector.fraction)
            entries.append(self._select(is_cut, entry, applied))
        return result._replace(entries=entries)

    def product(self, a: Vector, b: Vector, inner: int) -> Vector:
        result = super().product(a, b, inner)
        rows = [a.entries[start : start + inner] for start in range(0, a.size, inner)]
        columns = [b.entries[column :: b.size // inner] for column in range(b.size // inner)]
        fraction = a.fraction + b.fraction
        entries = [self._dot(row, column, fraction, result) for row in rows for column in columns]
        return result._replace(entries=entries)

    def pick(self, table: Vector, index: Outcome, row: bool) -> Vector:
        """Each bit halves the table: a row's from the most significant on, and a column's from the least."""
        entries = table.entries
        for bit in index if row else reversed(index):
            half = len(entries) // 2
            zeros, ones = (entries[:half], entries[half:]) if row else (entries[::2], entries[1::2])
            entries = [self._select(bit, one, zero) for zero, one in zip(zeros, ones, strict=True)]
        return super().pick(table, index, row)._replace(entries=entries)

    def for_draw(self, vector: Vector) -> Vector:
        result = super().for_draw(vector)
        shift = vector.fraction - result.fraction
        if shift == 0:
            return result
        shorter = [self._program.sum([(1, part, self._one)], shift, floor=True) for part in _parts(vector)]
        return result._replace(entries=_pairs(shorter))

    def settle(self, table: Vector, epsilon: float, whole: bool) -> tuple[Vector, float]:
        result, epsilon = super().settle(table, epsilon, whole)
        if self.exact or whole:
            return result, epsilon
        parts = self._program.normalise(_parts(table), result.fraction + 1)
        return result._replace(entries=_pairs(parts)), epsilon

    def magnitudes(self, vector: Vector) -> Vector:
        result = super().magnitudes(vector)
        if self.exact:
            return result
        return result._replace(entries=_pairs([self._program.magnitude(part) for part in _parts(vector)]))

    def draw(self, vector: Vector) -> Draw:
        """The outcome j with S_(j−1) ≤ R·S/2^s < S_j, for the partial sums S_j of the weights: no division."""
        program, coins = self._program, self.precision.coins
        sums = self._partial_sums(self._weights(vector))
        point = program.sum([(1, sums[-1], program.coins(coins))], coins, floor=True)
        is_before = [self._zero, *(program.less(point, total) for total in sums[:-1]), self._one]
        draw = super().draw(vector)
        outcome = [_outcome_bit(is_before, 2**place) for place in reversed(range(len(draw.outcome)))]
        return draw._replace(outcome=outcome)

    def _weights(self, vector: Vector) -> list[Word]:
        bits = self.weight_bits(vector)
        shift, largest = 2 * vector.fraction - bits, _in_units(vector.magnitude**2, bits) + 1
        squares = ([(1, real, real), (1, imaginary, imaginary)] for real, imaginary in vector.entries)
        return [self._program.sum(terms, shift, largest) for terms in squares]

    def _partial_sums(self, words: list[Word]) -> list[Word]:
        """A prefix tree: the sums up to the end of each group, and from those the sums within the groups."""
        add = self._program.add
        if len(words) <= _PREFIX_GROUP:
            return [add(words[: i + 1]) for i in range(len(words))]
        groups = [words[start : start + _PREFIX_GROUP] for start in range(0, len(words), _PREFIX_GROUP)]
        ends = self._partial_sums([add(group) for group in groups])
        sums = []
        for group, before, end in zip(groups, [self._zero, *ends[:-1]], ends, strict=True):
            sums += [add([before, *group[:count]]) for count in range(1, len(group))]
            sums.append(end)
        return sums

    def _dot(self, a: Sequence[Complex], b: Sequence[Complex], fraction: int, result: Vector) -> Complex:
        """Σ a·b, whose products have `fraction` bits after the point, as an entry of `result`."""
        real: list[Term] = []
        imaginary: list[Term] = []
        for (a_re, a_im), (b_re, b_im) in zip(a, b, strict=True):
            real += [(1, a_re, b_re), (-1, a_im, b_im)]
            imaginary += [(1, a_re, b_im), (1, a_im, b_re)]
        shift, largest = fraction - result.fraction, _in_units(result.magnitude, result.fraction)
        return self._program.sum(real, shift, largest), self._program.sum(imaginary, shift, largest)

    def _negate(self, bit: Word, word: Word) -> Word:
        """−word if the bit is set. Inverting all bits is one unit short of that, which `exact` makes up."""
        if word.constant == 0 or bit.constant == 0:
            return word
        flipped = self._program.flip(bit, self._program.as_signed(word))
        return self._program.add([flipped, bit]) if self.exact else flipped

    def _select(self, bit: Word, then: Complex, otherwise: Complex) -> Complex:
        select = self._program.select
        return select(bit, then[0], otherwise[0]), select(bit, then[1], otherwise[1])

    def _lengthened(self, entry: Complex, bits: int) -> Complex:
        """The same number with more bits after the point."""
        unit, (real, imaginary) = self._program.constant(2**bits), entry
        return self._program.sum([(1, real, unit)]), self._program.sum([(1, imaginary, unit)])

    def _lookup(self, address: list[Word], table: Complexes, fraction: int) -> list[Complex]:
        """A row of a table, rounded. The first address bit is the most significant."""
        columns = np.stack([table.real, table.imag], axis=-1).reshape(len(table), -1).T.tolist()
        rounded = ([round(value * 2**fraction) for value in column] for column in columns)
        return _pairs([self._program.lookup(address[::-1], column) for column in rounded])

    def _locations(self, gate: Gate) -> list[Location]:
        return self._noise[gate.layer][gate.qubit : gate.qubits.stop]

    def _cut(self, gate: Gate) -> Word:
        return all_full(self._program, self._locations(gate)) if self.cuts and gate.width == 2 else self._zero

    def _controls(self, gate: Gate | Isometry) -> list[Word]:
        return [self._program.input(index) for index in gate.controls]


def _outcome_bit(is_before: list[Word], run: int) -> Word:
    """The bit of value `run`, which is 1 on every second run of outcomes. `is_before[j]` says: outcome < j."""
    outcomes = len(is_before) - 1
    in_run = [is_before[start + run] & ~is_before[start] for start in range(run, outcomes, 2 * run)]
    while len(in_run) > 1:
        in_run = [a | b for a, b in zip(in_run[::2], in_run[1::2], strict=True)]
    return in_run[0]


def _in_units(magnitude: float, fraction: int) -> int:
    """A bound on a magnitude, in units of the last place."""
    return int(Fraction(magnitude * _FLOAT_MARGIN) * 2**fraction) + 1


def _parts(vector: Vector) -> list[Word]:
    return [part for entry in vector.entries for part in entry]


def _pairs(parts: list[Word]) -> list[Complex]:
    return list(zip(parts[::2], parts[1::2], strict=True))
