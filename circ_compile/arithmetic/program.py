"""The word program: straight-line code on integers of fixed formats.

Word `i` is the result of `steps[i]`, and operands are the numbers of earlier words. A bit is an unsigned word
of width 1. Where the binary point lies is up to whoever writes the program.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from circ_compile.arithmetic.bus import Format
from circ_compile.arithmetic.multipliers import Factors, dropped_range, kept_range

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
    SUM = auto()  # a0, b0, a1, b1, …; constant, drop, shift, sign0, sign1, …: see `Program.sum`
    LESS = auto()  # a, b
    SELECT = auto()  # bit, then, otherwise
    LOOKUP = auto()  # address bits, the least significant first; values
    HEADROOM = auto()  # words; full width: see `selectors.headroom`
    SCALE = auto()  # a, count; full width: see `selectors.scale`


class Step(NamedTuple):
    op: Op
    operands: tuple[int, ...]
    parameters: tuple[int, ...]
    format: Format


@dataclass(frozen=True)
class Word:
    """A handle on a word. Bits have the operators `&`, `|`, `^` and `~`."""

    program: "Program" = field(repr=False)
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


class Program:
    """Collects steps, folding constants and sharing equal steps as it goes."""

    def __init__(self, inputs: int = 0) -> None:
        self.steps: list[Step] = []
        self.stages: list[str] = []  # of each step
        self.stage_names: list[str] = []
        self.outputs: list[int] = []
        self.inputs, self.coin_count = inputs, 0
        self._numbers: dict[Step, int] = {}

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
                return other if known.constant == (op is Op.AND) else known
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
        return self._add(Op.SUM, (a, self.constant(1)), (0, 0, 0, 1), Format(a.format.width + 1, True))

    def magnitude(self, a: Word) -> Word:
        return (
            self._add(Op.MAGNITUDE, (a,), (), Format(max(1, a.format.width - 1), False))
            if a.format.signed
            else a
        )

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
            halves = [[v for i, v in enumerate(values) if i >> place & 1 == half] for half in (0, 1)]
            if address[place].constant is not None or halves[0] == halves[1]:
                values, address = (
                    halves[address[place].constant or 0],
                    [*address[:place], *address[place + 1 :]],
                )
        if not address:
            return self.constant(values[0])
        return self._add(Op.LOOKUP, address, values, Format.holding(min(values), max(values)))

    def sum(
        self, terms: Sequence[Term], shift: int = 0, bound: int | None = None, floor: bool = False
    ) -> Word:
        """Σ sign·a·b / 2^shift: exact if `shift` is 0, and otherwise wrong by at most 1.

        Half of that 1 is rounding. The other half pays for leaving out low partial products, whose range is
        centred by a constant. With `floor`, which is for a single term a·b, the quotient is rounded down instead.
        `bound` promises that the result is no larger in magnitude, which saves high bits.
        """
        live = [
            (s, b, a) if a.constant is not None else (s, a, b)
            for s, a, b in terms
            if 0 not in (a.constant, b.constant)
        ]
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
        constant = self.constant_of(b)
        second = constant if constant is not None else None if a == b else self.steps[b].format
        return Factors(self.steps[a].format, second, sign < 0)

    def normalise(self, words: Sequence[Word], width: int) -> list[Word]:
        """See `selectors.normalise`."""
        full = Format.common([Format(2, True), *(word.format for word in words)]).width
        count = self._add(Op.HEADROOM, words, (full,), Format((full - 1).bit_length(), False))
        return [
            w if w.constant == 0 else self._add(Op.SCALE, (w, count), (full,), Format(width, True))
            for w in words
        ]

    def live_steps(self) -> Iterator[tuple[int, Step]]:
        """The steps that the outputs depend on, in order."""
        live = set(self.outputs)
        for number in reversed(range(len(self.steps))):
            if number in live:
                live.update(self.steps[number].operands)
        return ((number, self.steps[number]) for number in sorted(live))

    def complexity(self) -> tuple[int, dict[int, int]]:
        """The size, and each live word's depth, as the paper counts them: in operations on at most three words."""
        size, depths = 0, dict[int, int]()
        for number, (op, operands, _, _) in self.live_steps():
            count = depth = int(op not in (Op.CONSTANT, Op.INPUT))
            if op is Op.SUM:
                terms, products = len(operands) // 2, sum(self.constant_of(b) != 1 for b in operands[1::2])
                count, depth = max(1, products + terms - 1), max(1, bool(products) + (terms - 1).bit_length())
            elif op is Op.LOOKUP:
                count, depth = 2 ** len(operands) - 1, len(operands)
            elif op is Op.HEADROOM:
                count, depth = len(operands), 1 + (len(operands) - 1).bit_length()
            size += count
            depths[number] = depth + max((depths[operand] for operand in operands), default=0)
        return size, depths

    def lines(self) -> Iterator[str]:
        """The text form. A format reads `s20` for 20 signed bits and `u1` for a bit."""
        stage = None
        for number, step in self.live_steps():
            if step.op is Op.CONSTANT:
                continue
            if self.stages[number] != stage:
                yield f"# {(stage := self.stages[number])}"
            yield f"w{number}: {'s' if step.format.signed else 'u'}{step.format.width} = {self._text(step)}"
        for index, number in enumerate(self.outputs):
            yield f"z[{index}] = {self._name(number)}"

    def _name(self, number: int) -> str:
        return f"w{number}" if (value := self.constant_of(number)) is None else str(value)

    def _text(self, step: Step) -> str:
        names = [self._name(operand) for operand in step.operands]
        if step.op is not Op.SUM:
            return f"{step.op.name.lower()}({', '.join(names)})" + f" {list(step.parameters)}" * bool(
                step.parameters
            )
        constant, drop, shift, *signs = step.parameters
        terms = (f"{'-+'[s > 0]} {a}*{b}" for s, a, b in zip(signs, names[::2], names[1::2], strict=True))
        return f"({constant} {' '.join(terms)}) >> {shift}" + f", dropping below bit {drop}" * bool(drop)

    def _add(self, op: Op, operands: Sequence[Word], parameters: Sequence[int], form: Format) -> Word:
        step = Step(op, tuple(word.number for word in operands), tuple(parameters), form)
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
            self.stages.append(self.stage_names[-1])
        return Word(self, self._numbers[step])


def _truncation(factors: list[Factors], shift: int) -> tuple[int, int]:
    """The highest column below which partial products span less than 2^shift, and the constant to add."""
    for drop in range(shift, 0, -1):
        low, high = dropped_range(factors, drop)
        if high - low < 1 << shift:
            return drop, (1 << shift - 1) + (low + high) // 2
    return 0, 1 << shift - 1
