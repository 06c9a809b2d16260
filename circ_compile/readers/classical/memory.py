"""Classical bits and variables, as formulas of the measurements so far and of x."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from circ_compile.circuit import limits
from circ_compile.circuit.program import Measure, Program
from circ_compile.readers.classical import words
from circ_compile.readers.classical.assembly import Assembly, Keeping
from circ_compile.readers.classical.flow import Condition, Flow, Region
from circ_compile.readers.classical.logic import ONE, ZERO, Bit, any_of
from circ_compile.readers.classical.words import Number, Numeral
from circ_compile.support.errors import check_limit


class _OneOf(NamedTuple):
    """A value that is no integer and depends on bits, by its number in a table."""

    number: Number


@dataclass(eq=False, slots=True)
class Slot:
    """A variable. It exists only where `home` holds. `origins` mentions the sources that went into it.

    `latest` is the last value written, with its origins. That is the value, as long as its region is open.
    """

    value: Any
    home: Bit
    origins: Bit = ZERO
    latest: tuple[Any, Bit, Region] | None = None


class Memory:
    """Bits have the numbers of their declaration. `run_time_bits` are those that have held something unknown.

    `changes` counts the measurements, and the writes that may have changed a value.
    """

    def __init__(self, flow: Flow) -> None:
        self.bit_count = 0
        self.changes = 0
        self.run_time_bits: set[int] = set()
        self.measured_bits: set[int] = set()
        self._flow = flow
        self._bits: dict[int, Slot] = {}  # those that were written
        self._homes: dict[int, Bit] = {}  # of the bits that are declared in a branch
        self._inputs: dict[int, int] = {}  # the index in x, by source
        self._table: list[Any] = []
        self._numbers: dict[Hashable, int] = {}
        self._consulted: list[Bit] = []  # the origins of what the statement has read
        self._read_unwritten = False
        self.registers_read: list[Sequence[int]] = []  # by the statement
        self._frozen: dict[int, Number] = {}

    def new_bits(self, count: int, is_global: bool = True) -> range:
        bits = range(self.bit_count, self.bit_count + count)
        self.bit_count += count
        check_limit(self.bit_count, limits.MAX_QUBITS, "the number of classical bits")
        if not is_global and self._flow.region.reach is not ONE:
            self._homes.update(dict.fromkeys(bits, self._flow.region.reach))
        return bits

    def new_cell(self, value: Any, is_global: bool = False) -> Slot:
        return Slot(value, ONE if is_global else self._flow.region.reach)

    def new_input(self) -> Slot:
        """The next bit of x."""
        source = self._flow.logic.source()
        self._inputs[source.number] = len(self._inputs)
        return Slot(words.of_truth(source), ONE, source)

    def place_bit(self, bit: int, cell: Slot) -> None:
        """Give a bit its first value, which does not make it an output."""
        self._bits[bit] = cell

    def begin_statement(self) -> list[Bit]:
        """Forget what has been read. The result lets `resume_statement` go back to the enclosing one."""
        outer, self._consulted, self._read_unwritten = self._consulted, [], False
        self.registers_read = []
        return outer

    def resume_statement(self, consulted: list[Bit]) -> None:
        self._consulted, self._read_unwritten = list(consulted), False

    def condition(self, test: Callable[[], Bit]) -> Condition:
        return self.on_what_was_read(self._flow.by_cases(test) or ZERO)

    def on_what_was_read(self, truth: Bit) -> Condition:
        """A test of a measured or an unwritten bit is an `if` of the circuit, even if its truth is plain."""
        if self._consulted or self._read_unwritten:
            return Condition(truth, any_of(self._consulted))
        return Condition(truth)

    def read(self, cell: Slot) -> Any:
        value, origins = cell.value, cell.origins
        if cell.latest and cell.latest[2].is_open:
            value, origins, _ = cell.latest
        if origins is not ZERO:
            self._consulted.append(origins)
        return self._table[self._flow.known(value.number)] if type(value) is _OneOf else value

    def is_known(self, cell: Slot) -> bool:
        """Whether a variable's value here is a number that has nothing to do with measurements or x."""
        value, origins = (
            cell.latest[:2] if cell.latest and cell.latest[2].is_open else (cell.value, cell.origins)
        )
        return origins is ZERO and isinstance(value, int | float)

    def write(self, cell: Slot, value: Any) -> None:
        """The value must be a `Number` if the cell's is."""
        region, origins = self._flow.region, any_of(self._consulted) if self._consulted else ZERO
        self._consulted = [] if origins is ZERO else [origins]
        self.changes += value != cell.value
        if region.reach is cell.home:
            cell.value, cell.origins, cell.latest = value, origins, None
            return
        self._flow.effects += 1
        cell.latest, cell.origins = (value, origins, region), cell.origins | origins
        if isinstance(value, int | Numeral):
            cell.value = words.choose(region.reach, value, cell.value)
        else:
            cell.value = _OneOf(
                words.choose(region.reach, self._number_of(value), self._number_of(cell.value))
            )

    def _number_of(self, value: Any) -> Number:
        if type(value) is _OneOf:
            return value.number
        number = self._numbers.setdefault(value, len(self._table))
        if number == len(self._table):
            self._table.append(value)
        return number

    def read_bits(self, bits: Sequence[int]) -> Number:
        """The number that some bits spell, the first the least significant."""
        self._flow.effort.spend(len(bits))
        self.registers_read.append(bits)
        cells = list(map(self._bits.get, bits))
        self._read_unwritten |= None in cells
        if len(cells) == 1:
            return self.read(cells[0]) if cells[0] else 0
        return words.of_bits([words.truth(self.read(cell)) if cell else ZERO for cell in cells])

    def write_bits(self, bits: Sequence[int], value: Number) -> None:
        self._flow.effort.spend(len(bits))
        for bit, digit in zip(bits, words.bits_of(value, len(bits)), strict=True):
            cell = self._cell_of(bit)
            self.write(cell, words.of_truth(digit))
            if cell.origins is not ZERO or isinstance(cell.value, Numeral):
                self.run_time_bits.add(bit)

    def _cell_of(self, bit: int) -> Slot:
        if bit not in self._bits:
            self._bits[bit] = Slot(0, self._homes.get(bit, ONE))
        return self._bits[bit]

    def measure(self, qubit: int, bit: int, place: str) -> list[Any]:
        """The instructions that measure into a bit. Its new value is one source, whether they are reached or not."""
        cell, source = self._cell_of(bit), self._flow.logic.source()
        instructions: list[Any] = [Measure(qubit, source.number, place)]
        if self._flow.region.reach is not cell.home and cell.value != 0:
            instructions.insert(0, Keeping(source.number, words.truth(cell.value), place))
        cell.value, cell.origins, cell.latest = words.of_truth(source), source, None
        self.run_time_bits.add(bit)
        self.measured_bits.add(bit)
        self.changes += 1
        return instructions

    def freeze(self) -> None:
        """The bits have their final values, whatever is read after this."""
        self._frozen = {bit: cell.value for bit, cell in self._bits.items()}

    def program(
        self, names: tuple[str, ...], outputs: Iterable[int], default_outputs: tuple[int, ...] | None = None
    ) -> Program:
        """All that was emitted, with the frozen values of some bits as its outputs."""
        values = {bit: words.truth(self._frozen.get(bit, 0)) for bit in sorted(outputs)}
        instructions = Assembly(
            self._flow.effort, self._flow.logic, self._flow.predicate, self._inputs, self.bit_count
        ).finished(self._flow.instructions, values)
        set_bits = tuple(bit for bit, value in self._frozen.items() if value == 1 and bit not in values)
        rounding = self._flow.effort.rounding
        return Program(
            names, instructions, default_outputs, tuple(values), len(self._inputs), rounding, set_bits
        )
