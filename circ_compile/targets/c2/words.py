"""The vector operations of `Bounds`, written into a word program.

`Vector.words` is a list of pairs: the real and the imaginary part of each entry.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from circ_compile.arithmetic.program import Program, Term, Word
from circ_compile.quantum.brickwork import Gate
from circ_compile.support.arrays import Complexes
from circ_compile.targets.c2.bounds import Bounds, Drawn, Precision, Vector
from circ_compile.targets.c2.noise import Location, all_full

Complex = tuple[Word, Word]


class Words(Bounds):
    def __init__(
        self,
        precision: Precision,
        exact: bool,
        noisy: bool,
        cuts: bool,
        program: Program,
        noise: list[list[Location]],
    ) -> None:
        super().__init__(precision, exact, noisy, cuts)
        self._program, self._noise = program, noise
        self._zero, self._one = program.constant(0), program.constant(1)

    def column(self, gate: Gate, start: Drawn | None) -> Vector:
        result = super().column(gate, start)
        bits = start.bits if start else [location.x for location in self._locations(gate)]
        rows = gate.matrices if start else gate.matrices.transpose(0, 2, 1)
        table = np.stack([rows, np.broadcast_to(np.eye(result.size), rows.shape)]).transpose(2, 0, 1, 3)
        address = [*bits, self._cut(gate), *self._controls(gate)]
        return result._replace(words=self._lookup(address, table.reshape(-1, result.size), result.fraction))

    def basis(self, start: Drawn | None) -> Vector:
        result = super().basis(start)
        words = self._lookup(start.bits if start else [self._zero], np.eye(2, dtype=complex), result.fraction)
        return result._replace(words=words)

    def paulis(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        """X^x·Z^z and its transpose differ by a global sign, so both are a sign flip and then a swap."""
        select, words, locations = self._program.select, vector.words, self._locations(gate)
        masks = [vector.size >> position + 1 + i for i in range(gate.width)]
        signs = [self._zero] * vector.size
        for mask, location in zip(masks, locations, strict=True):
            signs = [sign ^ location.z if index & mask else sign for index, sign in enumerate(signs)]
        words = [
            tuple(self._negate(sign, part) for part in entry)
            for sign, entry in zip(signs, words, strict=True)
        ]
        for mask, location in zip(masks, locations, strict=True):
            words = [
                tuple(select(location.x, words[i ^ mask][p], words[i][p]) for p in (0, 1))
                for i in range(len(words))
            ]
        return super().paulis(vector, gate, position, transposed)._replace(words=words)

    def gate(self, vector: Vector, gate: Gate, position: int, transposed: bool) -> Vector:
        result, program = super().gate(vector, gate, position, transposed), self._program
        bits, order = self.gate_bits(vector), 2 * gate.width
        matrices = gate.matrices.transpose(0, 2, 1) if transposed else gate.matrices
        entries = self._lookup(self._controls(gate), matrices.reshape(len(matrices), -1), bits)
        stride, cut, words = (vector.size >> position) // order, self._cut(gate), []
        unit = program.constant(1 << result.fraction - vector.fraction)
        for index, entry in enumerate(vector.words):
            row = index // stride % order
            inputs = vector.words[index - row * stride :: stride][:order]
            parts = self._dot(inputs, entries[row * order :][:order], vector.fraction + bits, result)
            kept = [program.sum([(1, part, unit)]) for part in entry] if self.exact and self.cuts else entry
            words.append(tuple(program.select(cut, kept[p], parts[p]) for p in (0, 1)))
        return result._replace(words=words)

    def product(self, a: Vector, b: Vector, inner: int) -> Vector:
        result, columns = super().product(a, b, inner), b.size // inner
        words = [
            self._dot(
                a.words[start : start + inner], b.words[column::columns], a.fraction + b.fraction, result
            )
            for start in range(0, a.size, inner)
            for column in range(columns)
        ]
        return result._replace(words=words)

    def pick(self, table: Vector, index: Drawn, row: bool) -> Vector:
        words = table.words
        for bit in index.bits if row else index.bits[::-1]:
            zeros, ones = (
                (words[: len(words) // 2], words[len(words) // 2 :]) if row else (words[::2], words[1::2])
            )
            words = [
                tuple(map(self._program.select, (bit, bit), one, zero))
                for zero, one in zip(zeros, ones, strict=True)
            ]
        return super().pick(table, index, row)._replace(words=words)

    def for_draw(self, vector: Vector) -> Vector:
        result = super().for_draw(vector)
        if not (shift := vector.fraction - result.fraction):
            return result
        shorter = [self._program.sum([(1, part, self._one)], shift, floor=True) for part in _parts(vector)]
        return result._replace(words=_pairs(shorter))

    def settle(self, table: Vector, epsilon: float, whole: bool) -> tuple[Vector, float]:
        result, epsilon = super().settle(table, epsilon, whole)
        if self.exact or whole:
            return result, epsilon
        return result._replace(
            words=_pairs(self._program.normalise(_parts(table), result.fraction + 1))
        ), epsilon

    def magnitudes(self, vector: Vector) -> Vector:
        if self.exact:
            return vector
        return (
            super()
            .magnitudes(vector)
            ._replace(words=_pairs(list(map(self._program.magnitude, _parts(vector)))))
        )

    def draw(self, vector: Vector) -> tuple[Drawn, float, float]:
        """The outcome j with S_(j−1) ≤ R·S/2^s < S_j, for the partial sums S_j of the weights: no division."""
        drawn, weight_error, coin_error = super().draw(vector)
        program, coins, bits = self._program, self.precision.coins, self.weight_bits(vector)
        most = _scaled_bound(vector.bound**2, bits) + 1
        squares = ([(1, part, part) for part in entry] for entry in vector.words)
        sums = self._partial_sums([program.sum(terms, 2 * vector.fraction - bits, most) for terms in squares])
        point = program.sum([(1, sums[-1], program.coins(coins))], coins, floor=True)
        before = [self._zero, *(program.less(point, total) for total in sums[:-1]), self._one]  # outcome < j
        outcome = []
        for run in (vector.size >> place + 1 for place in range(len(drawn.bits))):
            spans = [before[j + run] & ~before[j] for j in range(run, vector.size, 2 * run)]
            while len(spans) > 1:
                spans = [a | b for a, b in zip(spans[::2], spans[1::2], strict=True)]
            outcome.append(spans[0])
        return Drawn(outcome, drawn.level), weight_error, coin_error

    def _partial_sums(self, words: list[Word]) -> list[Word]:
        """A prefix tree with groups of four."""
        add = self._program.add
        if len(words) <= 4:
            return [add(words[: i + 1]) for i in range(len(words))]
        ends = self._partial_sums([add(words[i : i + 4]) for i in range(0, len(words), 4)])
        starts = [self._zero, *ends]
        return [
            ends[i // 4] if i % 4 == 3 else add([starts[i // 4], *words[i & ~3 : i + 1]])
            for i in range(len(words))
        ]

    def _dot(self, a: Sequence[Complex], b: Sequence[Complex], fraction: int, result: Vector) -> Complex:
        real: list[Term] = []
        imaginary: list[Term] = []
        for (a_re, a_im), (b_re, b_im) in zip(a, b, strict=True):
            real += [(1, a_re, b_re), (-1, a_im, b_im)]
            imaginary += [(1, a_re, b_im), (1, a_im, b_re)]
        shift, bound = fraction - result.fraction, _scaled_bound(result.bound, result.fraction)
        return self._program.sum(real, shift, bound), self._program.sum(imaginary, shift, bound)

    def _negate(self, bit: Word, word: Word) -> Word:
        """−word if the bit is set. Inverting all bits is one unit short of that, which `exact` makes up."""
        if word.constant == 0 or bit.constant == 0:
            return word
        flipped = self._program.flip(bit, self._program.as_signed(word))
        return self._program.add([flipped, bit]) if self.exact else flipped

    def _lookup(self, address: list[Word], table: Complexes, fraction: int) -> list[Complex]:
        """A row of a table, rounded. The first address bit is the most significant."""
        parts = np.stack([table.real, table.imag], axis=-1).reshape(len(table), -1).T.tolist()
        return _pairs(
            [self._program.lookup(address[::-1], [round(v * 2**fraction) for v in each]) for each in parts]
        )

    def _locations(self, gate: Gate) -> list[Location]:
        return self._noise[gate.layer][gate.qubit : gate.qubits.stop]

    def _cut(self, gate: Gate) -> Word:
        return all_full(self._program, self._locations(gate)) if self.cuts and gate.width == 2 else self._zero

    def _controls(self, gate: Gate) -> list[Word]:
        return [self._program.input(index) for index in gate.controls]


def _scaled_bound(bound: float, fraction: int) -> int:
    """A bound in units of the last place, with a margin for the floating point in which it was found."""
    return int(Fraction(bound * (1 + 1e-9)) * 2**fraction) + 1


def _parts(vector: Vector) -> list[Word]:
    return [part for entry in vector.words for part in entry]


def _pairs(parts: list[Word]) -> list[Complex]:
    return list(zip(parts[::2], parts[1::2], strict=True))
