"""The word program: straight-line code on integers of fixed formats.

Word `i` is the result of `steps[i]`, and operands are the numbers of earlier words. A bit is an unsigned word
of width 1. Where the binary point lies is up to whoever writes the program.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from circ_compile.arithmetic.bus import Format
from circ_compile.arithmetic.multipliers import Factors, dropped_range, kept_range
from circ_compile.support.arrays import Bits

BIT = Format(1, False)


class Op(Enum):
    """Each operation, with its operands and then its parameters."""

    CONSTANT = auto()  # ; value
    COINS = auto()  # ; first coin, which is the least significant bit
    INPUT = auto()  # ; i of x[i]
    AND = auto()  # a, b
    OR = auto()  # a, b
    FLIP = auto()  # bit, a: every bit of a is inverted if bit is 1
    MAGNITUDE = auto()  # a: a, or −a − 1 if a is negative
    SUM = auto()  # a0, b0, a1, b1, …; constant, drop, shift, sign0, sign1, …: see `WordProgram.sum`
    LESS = auto()  # a, b
    SELECT = auto()  # bit, then, otherwise
    LOOKUP = auto()  # address bits, the least significant first; values
    ROW = auto()  # address bits, the least significant first; the number of one of the program's tables
    FIELD = auto()  # a; for each bit of the result, its place in a, or −1 for a 0
    HEADROOM = auto()  # words; full width: see `selectors.headroom`
    SCALE = auto()  # a, count; full width: see `selectors.scale`


class Assignment(NamedTuple):
    """One step of a program: what a word is computed from, and its format."""

    op: Op
    operands: tuple[int, ...]
    parameters: tuple[int, ...]
    format: Format


@dataclass(frozen=True)
class Word:
    """A handle on a word. Bits have the operators `&`, `|`, `^` and `~`."""

    program: "WordProgram" = field(repr=False)
    number: int

    @property
    def format(self) -> Format:
        return self.program.steps[self.number].format

    @property
    def constant(self) -> int | None:
        return self.program.constant_of(self.number)

    def __and__(self, other: "Word") -> "Word":
        return self.program.logic(Op.AND, self, other)

    def __or__(self, other: "Word") -> "Word":
        return self.program.logic(Op.OR, self, other)

    def __xor__(self, other: "Word") -> "Word":
        return self.program.flip(other, self)

    def __invert__(self) -> "Word":
        return self ^ self.program.constant(1)


Term = tuple[int, Word, Word]  # a sign and two factors


class WordProgram:
    """Collects steps, folding constants and sharing equal steps as it goes."""

    def __init__(self, inputs: int = 0) -> None:
        self.steps: list[Assignment] = []
        self.stages: list[str] = []  # of each step
        self.stage_names: list[str] = []
        self.outputs: list[int] = []
        self.tables: list[Bits] = []
        self.inputs, self.coin_count = inputs, 0
        self._numbers: dict[Assignment, int] = {}

    def stage(self, name: str) -> None:
        """Begin a stage. Every step belongs to one."""
        self.stage_names.append(name)

    def constant(self, value: int) -> Word:
        return self._add(Op.CONSTANT, (), (value,), Format.holding(value, value))

    def constant_of(self, number: int) -> int | None:
        op, _, parameters, _ = self.steps[number]
        return parameters[0] if op is Op.CONSTANT else None

    def coins(self, count: int) -> Word:
        """A uniform integer from fresh coins."""
        self.coin_count += count
        return self._add(Op.COINS, (), (self.coin_count - count,), Format(count, False))

    def input(self, index: int) -> Word:
        return self._add(Op.INPUT, (), (index,), BIT)

    def logic(self, op: Op, a: Word, b: Word) -> Word:
        for known, other in ((a, b), (b, a)):
            if known.constant is not None:
                neutral = 1 if op is Op.AND else 0
                return other if known.constant == neutral else known
        return self._add(op, (a, b), (), BIT)

    def flip(self, bit: Word, a: Word) -> Word:
        if bit.constant == 0:
            return a
        if bit.constant == 1 and a.constant is not None:
            return self.constant(a.format.low + a.format.high - a.constant)
        return self._add(Op.FLIP, (bit, a), (), a.format)

    def as_signed(self, a: Word) -> Word:
        if a.format.signed:
            return a
        constant, drop, shift, sign = 0, 0, 0, 1
        return self._add(
            Op.SUM, (a, self.constant(1)), (constant, drop, shift, sign), Format(a.format.width + 1, True)
        )

    def magnitude(self, a: Word) -> Word:
        if not a.format.signed:
            return a
        return self._add(Op.MAGNITUDE, (a,), (), Format(max(1, a.format.width - 1), False))

    def less(self, a: Word, b: Word) -> Word:
        return self._add(Op.LESS, (a, b), (), BIT)

    def select(self, bit: Word, then: Word, otherwise: Word) -> Word:
        if then == otherwise or bit.constant is not None:
            return then if bit.constant else otherwise
        return self._add(
            Op.SELECT, (bit, then, otherwise), (), Format.common([then.format, otherwise.format])
        )

    def lookup(self, address: Sequence[Word], values: Sequence[int]) -> Word:
        """`values[address]`, with the first address bit the least significant."""
        for place in reversed(range(len(address))):
            if_0, if_1 = (_where_bit_is(values, place, bit) for bit in (0, 1))
            if address[place].constant is not None or if_0 == if_1:
                values = if_1 if address[place].constant == 1 else if_0
                address = [*address[:place], *address[place + 1 :]]
        if not address:
            return self.constant(values[0])
        return self._add(Op.LOOKUP, address, values, Format.holding(min(values), max(values)))

    def row(self, address: Sequence[Word], table: Bits) -> Word:
        """`table[address]`, from a row of bits for each address. Both start with the least significant bit."""
        self.tables.append(table)
        return self._add(Op.ROW, address, (len(self.tables) - 1,), Format(table.shape[1], False))

    def field(self, a: Word, places: Sequence[int], signed: bool = False) -> Word:
        """The word that some bits of another spell, the least significant first. The place −1 stands for a 0."""
        if max(places, default=-1) < 0:
            return self.constant(0)
        return self._add(Op.FIELD, (a,), places, Format(len(places), signed))

    def sum(
        self, terms: Sequence[Term], shift: int = 0, bound: int | None = None, floor: bool = False
    ) -> Word:
        """Σ sign·a·b / 2^shift: exact if `shift` is 0, and otherwise wrong by at most 1.

        Half of that 1 is rounding. The other half pays for leaving out low partial products, whose range is
        centred by a constant. With `floor`, which is for a single term a·b, the quotient is rounded down instead.
        `bound` promises that the result is no larger in magnitude, which saves high bits.
        """
        live = [_with_constant_last(sign, a, b) for sign, a, b in terms if 0 not in (a.constant, b.constant)]
        if not live:
            return self.constant(0)
        factors = [self.factors(a.number, b.number, sign) for sign, a, b in live]
        drop, constant = (0, 0) if floor or not shift else _truncation(factors, shift)
        low, high = ((end + constant) >> shift for end in kept_range(factors, drop))
        if bound is not None:
            low, high = max(low, -bound), min(high, bound)
        operands = [word for _, a, b in live for word in (a, b)]
        parameters = (constant, drop, shift, *(sign for sign, _, _ in live))
        return self._add(Op.SUM, operands, parameters, Format.holding(low, high))

    def add(self, words: Sequence[Word]) -> Word:
        return self.sum([(1, word, self.constant(1)) for word in words]) if len(words) > 1 else words[0]

    def factors(self, a: int, b: int, sign: int) -> Factors:
        """How the product of two words is laid out."""
        first, subtract = self.steps[a].format, sign < 0
        if (constant := self.constant_of(b)) is not None:
            return Factors(first, constant, subtract)
        return Factors(first, None if a == b else self.steps[b].format, subtract)

    def normalise(self, words: Sequence[Word], width: int) -> list[Word]:
        """See `selectors.normalise`."""
        full = Format.common([Format(2, True), *(word.format for word in words)]).width
        count = self._add(Op.HEADROOM, words, (full,), Format((full - 1).bit_length(), False))
        return [
            w if w.constant == 0 else self._add(Op.SCALE, (w, count), (full,), Format(width, True))
            for w in words
        ]

    def live_steps(self) -> Iterator[tuple[int, Assignment]]:
        """The steps that the outputs depend on, in order."""
        live = set(self.outputs)
        for number in reversed(range(len(self.steps))):
            if number in live:
                live.update(self.steps[number].operands)
        return ((number, self.steps[number]) for number in sorted(live))

    def complexity(self) -> tuple[int, dict[int, int]]:
        """The size, and each live word's depth, as the paper counts them: in operations on at most three words."""
        size, depths = 0, dict[int, int]()
        for number, step in self.live_steps():
            count, depth = self._operations_in(step)
            size += count
            depths[number] = depth + max((depths[operand] for operand in step.operands), default=0)
        return size, depths

    def _operations_in(self, step: Assignment) -> tuple[int, int]:
        """How many of the paper's operations a step is, and their depth."""
        operands = len(step.operands)
        match step.op:
            case Op.CONSTANT | Op.INPUT | Op.FIELD:
                return 0, 0
            case Op.SUM:
                additions = operands // 2 - 1
                products = sum(self.constant_of(factor) != 1 for factor in step.operands[1::2])
                depth = additions.bit_length() + (1 if products else 0)
                return max(1, products + additions), max(1, depth)
            case Op.LOOKUP | Op.ROW:  # a tree of selectors
                return 2**operands - 1, operands
            case Op.HEADROOM:  # a tree that finds the largest word, and one operation on that
                return operands, 1 + (operands - 1).bit_length()
        return 1, 1

    def lines(self) -> Iterator[str]:
        """The text form. A format reads `s20` for 20 signed bits and `u1` for a bit. Tables come last, in hex."""
        stage = None
        for number, step in self.live_steps():
            if step.op is Op.CONSTANT:
                continue
            if self.stages[number] != stage:
                stage = self.stages[number]
                yield f"# {stage}"
            yield f"w{number}: {'s' if step.format.signed else 'u'}{step.format.width} = {self._text(step)}"
        for index, number in enumerate(self.outputs):
            yield f"z[{index}] = {self._name(number)}"
        for index, table in enumerate(self.tables):
            yield f"# table {index}"
            yield from (row[::-1].tobytes().hex() for row in np.packbits(table, axis=1, bitorder="little"))

    def _name(self, number: int) -> str:
        return f"w{number}" if (value := self.constant_of(number)) is None else str(value)

    def _text(self, step: Assignment) -> str:
        names = [self._name(operand) for operand in step.operands]
        if step.op is not Op.SUM:
            call = f"{step.op.name.lower()}({', '.join(names)})"
            return f"{call} {list(step.parameters)}" if step.parameters else call
        constant, drop, shift, *signs = step.parameters
        products = zip(signs, names[::2], names[1::2], strict=True)
        terms = " ".join(f"{'+' if sign > 0 else '-'} {a}*{b}" for sign, a, b in products)
        text = f"({constant} {terms}) >> {shift}"
        return f"{text}, dropping below bit {drop}" if drop else text

    def _add(self, op: Op, operands: Sequence[Word], parameters: Sequence[int], form: Format) -> Word:
        step = Assignment(op, tuple(word.number for word in operands), tuple(parameters), form)
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
            self.stages.append(self.stage_names[-1])
        return Word(self, self._numbers[step])


def _with_constant_last(sign: int, a: Word, b: Word) -> Term:
    return (sign, b, a) if a.constant is not None else (sign, a, b)


def _where_bit_is(values: Sequence[int], place: int, bit: int) -> list[int]:
    """The values whose index has this bit at this place."""
    return [value for index, value in enumerate(values) if (index >> place) & 1 == bit]


def _truncation(factors: list[Factors], shift: int) -> tuple[int, int]:
    """The highest column below which partial products span less than 2^shift, and the constant to add."""
    half = 2 ** (shift - 1)  # makes the shift round to the nearest
    for drop in range(shift, 0, -1):
        low, high = dropped_range(factors, drop)
        if high - low < 2**shift:
            return drop, half + (low + high) // 2
    return 0, half
