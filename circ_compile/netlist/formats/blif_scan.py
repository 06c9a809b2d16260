"""The array half of the BLIF reader: words, names and covers."""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.formats.assemble import Definitions
from circ_compile.netlist.formats.text import as_array
from circ_compile.netlist.graph import AND, NOT, OR
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel

ROW, NAMES, OTHER = range(3)
FINE, NO_OUTPUT, STRAY_ROW, BAD_ROW, MIXED_ROWS = range(5)
_DOT_NAMES = as_array(b".names")


class Words(NamedTuple):
    """Word `w` is `data[starts[w]:stops[w]]`. Logical line `i` has the words `lines[i]` to `lines[i + 1]`.

    An `=` in a `.subckt` line is left within its word.
    """

    data: Array
    starts: Array
    stops: Array
    lines: Array


@kernel
def _continuation(data: Array, at: int) -> int:
    """If a backslash at `at` ends its line, the position after that line; otherwise 0."""
    if data[at] != ord("\\"):
        return 0
    at += 1
    while at < len(data) and data[at] <= ord(" ") and data[at] != ord("\n"):
        at += 1
    return at + 1 if at == len(data) or data[at] == ord("\n") else 0


@kernel
def split_words(data: Array, starts: Array, stops: Array, lines: Array) -> tuple[int, int]:
    """The numbers of words and lines. The arrays are filled if they are not empty."""
    at = words = count = 0
    line_is_open = False
    while at < len(data):
        if data[at] == ord("#"):
            while at < len(data) and data[at] != ord("\n"):
                at += 1
        elif data[at] <= ord(" "):
            line_is_open &= data[at] != ord("\n")
            at += 1
        elif data[at] == ord("\\") and _continuation(data, at):
            at = _continuation(data, at)
        else:
            start = at
            while at < len(data) and data[at] > ord(" ") and data[at] != ord("#"):
                if data[at] == ord("\\") and _continuation(data, at):
                    break
                at += 1
            if len(starts):
                starts[words], stops[words] = start, at
                if not line_is_open:
                    lines[count] = words
            words, count, line_is_open = words + 1, count + (not line_is_open), True
    return words, count


@kernel
def classify(words: Words) -> Array:
    """Whether each line is a `ROW` of a cover, a `NAMES` line or an `OTHER` directive."""
    data, starts, stops, lines = words
    kinds = np.full(len(lines) - 1, ROW, np.uint8)
    for line in range(len(kinds)):
        start = starts[lines[line]]
        if data[start] == ord("."):
            same = stops[lines[line]] - start == len(_DOT_NAMES)
            for i in range(1, len(_DOT_NAMES)):
                same = same and data[start + i] | 32 == _DOT_NAMES[i]
            kinds[line] = NAMES if same else OTHER
    return kinds


@kernel
def intern(data: Array, starts: Array, stops: Array) -> tuple[Array, Array]:
    """A number for each span, equal where the bytes are; and for each number its first span."""
    numbers, first = np.empty(len(starts), np.int32), np.empty(len(starts), np.int64)
    hashes = np.empty(len(starts), np.int64)
    table, count = np.full(1024, -1, np.int32), 0
    for span in range(len(starts)):
        if 2 * count > len(table):
            table = np.full(4 * len(table), -1, np.int32)
            for number in range(count):
                slot = hashes[number] & (len(table) - 1)
                while table[slot] >= 0:
                    slot = (slot + 1) & (len(table) - 1)
                table[slot] = number
        start, length, value = starts[span], stops[span] - starts[span], np.int64(0)
        for i in range(length):
            value = (value ^ data[start + i]) * 0x2545F4914F6CDD1D
            value ^= value >> 32
        slot = value & (len(table) - 1)
        while table[slot] >= 0:
            other = first[table[slot]]
            same = hashes[table[slot]] == value and stops[other] - starts[other] == length
            for i in range(length if same else 0):
                same &= data[starts[other] + i] == data[start + i]
            if same:
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot], first[count], hashes[count] = count, span, value
            count += 1
        numbers[span] = table[slot]
    return numbers, first[:count].copy()


@kernel
def _read_row(words: Words, line: int, signals: Array, wires: Array, at: int) -> tuple[int, int]:
    """Append a row's literals to `wires`. Returns its output value, or −1 if it is malformed, and the end."""
    data, starts, stops, lines = words
    last, column = lines[line + 1] - 1, 0
    value = data[starts[last]] - ord("0")
    if stops[last] - starts[last] != 1 or not 0 <= value <= 1:
        return -1, at
    for word in range(lines[line], last):
        for i in range(starts[word], stops[word]):
            digit = data[i] - ord("0")
            if column == len(signals) or not (0 <= digit <= 1 or data[i] == ord("-")):
                return -1, at
            if digit >= 0:  # the rows of an off-set become clauses, so their literals are negated
                wires[at] = 2 * signals[column] + (digit != value)
                at += 1
            column += 1
    return (value if column == len(signals) else -1), at


@kernel
def read_covers(
    words: Words, kinds: Array, span: Array, names: Array, signals: int, room: int
) -> tuple[int, int, Definitions, Array]:
    """The gates of the covers on the lines `span[0]` to `span[1]`, each with its line.

    `names` holds the signals of those `.names` lines, one after another. The rows of a larger cover drive
    new signals from `signals` on. Returns a problem and its line, or `FINE` and the new number of signals.
    """
    size, lines = span[1] - span[0], words.lines
    gate_kinds, drives, at_line = np.empty(size, np.uint8), np.empty(size, np.int32), np.empty(size, np.int32)
    offsets, wires = np.zeros(size + 1, np.int64), np.empty(room, np.int32)
    gates = Definitions(gate_kinds, drives, offsets, wires)
    line, gate, name = span[0], 0, 0
    while line < span[1]:
        if kinds[line] == ROW:
            return STRAY_ROW, line, gates, at_line
        head, line = line, line + 1
        if kinds[head] == OTHER:
            continue
        fanin = lines[head + 1] - lines[head] - 2
        if fanin < 0:
            return NO_OUTPUT, head, gates, at_line
        first_gate, value = gate, 1
        while line < span[1] and kinds[line] == ROW:
            found, offsets[gate + 1] = _read_row(
                words, line, names[name : name + fanin], wires, offsets[gate]
            )
            if found < 0 or (gate > first_gate and found != value):
                return (BAD_ROW if found < 0 else MIXED_ROWS), line, gates, at_line
            gate_kinds[gate], at_line[gate], value = AND if found else OR, head, found
            gate, line = gate + 1, line + 1
        if gate != first_gate + 1:
            offsets[gate + 1] = offsets[gate] + gate - first_gate
            for row in range(first_gate, gate):
                drives[row], wires[offsets[gate] + row - first_gate] = signals, 2 * signals
                signals += 1
            gate_kinds[gate], at_line[gate] = OR if value else AND, head
            gate += 1
        elif offsets[gate] - offsets[first_gate] == 1 and wires[offsets[first_gate]] & 1:
            gate_kinds[first_gate] = NOT
            wires[offsets[first_gate]] ^= 1
        drives[gate - 1] = names[name + fanin]
        name += fanin + 1
    gates = Definitions(gate_kinds[:gate], drives[:gate], offsets[: gate + 1], wires[: offsets[gate]])
    return FINE, signals, gates, at_line[:gate]
