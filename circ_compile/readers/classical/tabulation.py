"""Any operation on a few unknown bits, worked out for each of their values and turned back into formulas."""

from collections.abc import Sequence

import numpy as np

from circ_compile.readers.classical import words
from circ_compile.readers.classical.logic import ONE, ZERO, Bit, parts_first
from circ_compile.readers.classical.words import Number
from circ_compile.support.arrays import Array

MOST_BITS = 16


class Rows:
    """All values of some bits, the `keys`, as rows. The first key is the most significant bit of a row's number."""

    def __init__(self, keys: Sequence[Bit]) -> None:
        self.keys, self.count = tuple(keys), 1 << len(keys)
        numbers = np.arange(self.count)
        self._columns = {key: numbers >> shift & 1 == 1 for shift, key in enumerate(reversed(keys))}
        self._columns |= {ZERO: np.zeros(self.count, bool), ONE: np.ones(self.count, bool)}

    @classmethod
    def deciding(cls, bits: Sequence[Bit]) -> "Rows | None":
        """Keyed by the bits or by their sources, whichever are fewer. None if both are too many."""
        own = [bit for bit in dict.fromkeys(bits) if not bit.is_constant]
        sources = _sources(own, min(len(own), MOST_BITS))
        keys = own if sources is None else sorted(sources, key=lambda source: source.number)
        return cls(keys) if len(keys) <= MOST_BITS else None

    def column(self, formula: Bit) -> Array:
        """The truth in each row of a formula that the keys decide."""
        columns = self._columns
        for bit in parts_first(formula, columns.__contains__):
            first, last = columns[bit.operands[0]], columns[bit.operands[-1]]
            columns[bit] = ~first if bit.kind == "~" else first & last if bit.kind == "&" else first ^ last
        return columns[formula]

    def numbers(self, number: Number) -> list[int]:
        """The value in each row."""
        *digits, sign = words.bits_of(number, words.length(number))
        kind = np.int64 if len(digits) < 63 else object
        total = -self.column(sign).astype(kind)
        for digit in reversed(digits):
            total = 2 * total + self.column(digit).astype(kind)
        return list(map(int, total.tolist()))

    def formula(self, column: Array) -> Bit:
        """One with this truth in each row. Equal halves of the table are one formula, as in a decision diagram."""
        formulas, nodes = [ZERO, ONE], np.asarray(column, np.int64)
        for key in reversed(self.keys):
            count = len(formulas)
            pairs, nodes = np.unique(nodes[1::2] * count + nodes[::2], return_inverse=True)
            formulas = [
                key.choose(formulas[pair // count], formulas[pair % count]) for pair in pairs.tolist()
            ]
        return formulas[int(nodes[0])]

    def number(self, values: Sequence[int]) -> Number:
        """One with this value in each row."""
        length = max(words.length(min(values)), words.length(max(values)))
        table = np.array(values, np.int64 if length < 64 else object)
        return words.of_bits([self.formula(table >> shift & 1) for shift in range(length)], signed=True)


def _sources(formulas: Sequence[Bit], most: int) -> list[Bit] | None:
    """None if they are more than `most`."""
    seen, pending, sources = set(formulas), list(formulas), []
    while pending:
        bit = pending.pop()
        if bit.kind == "source":
            sources.append(bit)
            if len(sources) > most:
                return None
        pending += [operand for operand in bit.operands if operand not in seen]
        seen.update(bit.operands)
    return sources
