"""The array half of the BLIF reader: words, names and covers."""

import re
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.formats.assemble import Definitions
from circ_compile.netlist.formats.text import as_array
from circ_compile.netlist.graph import AND, NOT, OR
from circ_compile.netlist.hashing import HASH_MASK, mixed
from circ_compile.support.arrays import Array
from circ_compile.support.jit import helper, tiered
from circ_compile.support.limits import require_memory

ROW, NAMES, OTHER = range(3)  # kinds of line
FINE, NO_OUTPUT, STRAY_ROW, BAD_ROW, MIXED_ROWS = range(5)

_NEWLINE, _SPACE, _HASH, _BACKSLASH, _DOT, _DASH, _ZERO, _ONE, _NINE = b"\n #\\.-019"
_LOWER_CASE = 0x20  # the bit
_NONE = -1
_BYTES_PER_WORD, _BYTES_PER_LINE = 32, 40  # at the peak of reading
_MOST_CROWDING = 8  # names in a bucket on average, even if all are distinct
_CONTINUATION = rb"\\[\x00-\x09\x0b-\x20]*(?:\n|\Z)"
_CONTINUATION_IN_A_WORD = re.compile(rb"\\(?<=[^\x00-\x20]\\)[\x00-\x09\x0b-\x20]*\n[^\x00-\x20#]")
_COMMENT_OR_WORD = re.compile(rb"#[^\n]*|((?:" + _CONTINUATION + rb"|[^\x00-\x20#])++)")


class BlifWords(NamedTuple):
    """Word `w` is `data[starts[w]:stops[w]]`. Logical line `i` has the words `lines[i]` to `lines[i + 1]`.

    An `=` in a `.subckt` line is left within its word.
    """

    data: Array
    starts: Array
    stops: Array
    lines: Array


def with_words_joined(data: bytes) -> bytes | None:
    """The text with each backslash that joins two parts of a word moved in front of it; None if there is none."""
    if not _CONTINUATION_IN_A_WORD.search(data):
        return None

    def joined(match: re.Match[bytes]) -> bytes:
        if not match[1]:
            return match[0]
        word, count = re.subn(_CONTINUATION, b"", match[1])
        return b"\\\n" * count + word

    return _COMMENT_OR_WORD.sub(joined, data)


def split_words(data: bytes, source: str) -> BlifWords:
    """A backslash at the end of a line continues that line, and ends a word."""
    raw, position = as_array(data), np.int32 if len(data) < 2**31 else np.int64
    most_lines = data.count(b"\n") + 1
    most_words = int(np.count_nonzero(raw <= _SPACE)) + 1
    require_memory(_BYTES_PER_WORD * most_words + _BYTES_PER_LINE * most_lines, f"reading {source}")
    starts, stops, lines = (
        np.empty(most_words, position),
        np.empty(most_words, position),
        np.empty(most_lines + 1, position),
    )
    word_count, line_count = _find_words(raw, starts, stops, lines)
    lines[line_count] = word_count
    return BlifWords(raw, starts[:word_count], stops[:word_count], lines[: line_count + 1])


@tiered(lambda data, *_: 4 * len(data))
def _find_words(data: Array, starts: Array, stops: Array, lines: Array) -> tuple[int, int]:
    """Fill the arrays, and return the numbers of words and lines."""
    at = words = line_count = 0
    line_is_open = may_continue = False
    while at <= len(data):
        byte = data[at] if at < len(data) else _NEWLINE
        if byte == _HASH:
            while at < len(data) and data[at] != _NEWLINE:
                at += 1
            may_continue = False
        elif byte > _SPACE:
            if not line_is_open:
                lines[line_count] = words
                line_count, line_is_open = line_count + 1, True
            starts[words] = at
            while at < len(data) and data[at] > _SPACE and data[at] != _HASH:
                at += 1
            stops[words], may_continue = at, data[at - 1] == _BACKSLASH
            words += 1
        else:
            if byte == _NEWLINE and may_continue:
                stops[words - 1] -= 1
                if stops[words - 1] == starts[words - 1]:  # the backslash stood alone
                    words -= 1
                    if lines[line_count - 1] == words:
                        line_count, line_is_open = line_count - 1, False
                may_continue = False
            elif byte == _NEWLINE:
                line_is_open = False
            at += 1
    return words, line_count


def classify(words: BlifWords) -> Array:
    """Whether each line is a `ROW` of a cover, a `NAMES` line or an `OTHER` directive."""
    first_words = words.lines[:-1]
    starts = words.starts[first_words]
    kinds = np.where(words.data[starts] == _DOT, np.uint8(OTHER), np.uint8(ROW))
    candidates = np.flatnonzero((kinds == OTHER) & (words.stops[first_words] - starts == len(b".names")))
    starts, matches = starts[candidates], np.ones(len(candidates), np.bool_)
    for offset, letter in enumerate(b"names", 1):
        matches &= (words.data[offset:][starts] | _LOWER_CASE) == letter
    kinds[candidates[matches]] = NAMES
    return kinds


def number_names(data: Array, starts: Array, stops: Array, expected: int) -> tuple[Array, Array]:
    """A number for each span, equal where the bytes are; and for each number its first span.

    `expected` is about how many distinct names there are.
    """
    buckets = np.full(1 << max(expected, len(starts) // _MOST_CROWDING).bit_length(), _NONE, np.int32)
    numbers, first, earlier = np.empty((3, len(starts)), np.int32)
    count = _fill_numbers(data, starts, stops, buckets, earlier, numbers, first)
    return numbers, first[:count]


@helper
def _hash_of_name(data: Array, start: int, stop: int) -> int:
    """A final number is added as it is, so that names which count up use neighbouring buckets."""
    prefix = number = 0
    for at in range(start, stop):
        if _ZERO <= data[at] <= _NINE and number < HASH_MASK // 10:
            number = 10 * number + data[at] - _ZERO
        else:
            prefix, number = mixed(mixed(prefix, number), data[at]), 0
    return prefix + number


@tiered(lambda data, starts, *_: 50 * len(starts))
def _fill_numbers(
    data: Array, starts: Array, stops: Array, buckets: Array, earlier: Array, numbers: Array, first: Array
) -> int:
    """A bucket has its latest number, and `earlier` leads on to the others. Returns how many there are."""
    count = 0
    for span in range(len(starts)):
        start, stop = starts[span], stops[span]
        bucket = _hash_of_name(data, start, stop) & (len(buckets) - 1)
        number = buckets[bucket]
        while number != _NONE:
            ours, theirs = start, starts[first[number]]
            if stops[first[number]] - theirs == stop - start:
                while ours < stop and data[ours] == data[theirs]:
                    ours, theirs = ours + 1, theirs + 1
                if ours == stop:
                    break
            number = earlier[number]
        if number == _NONE:
            number, count = count, count + 1
            first[number], earlier[number], buckets[bucket] = span, buckets[bucket], number
        numbers[span] = number
    return count


class Covers(NamedTuple):
    """A `problem` and its `line`; or `FINE`, the gates with the line of each, and the new number of signals."""

    problem: int
    line: int
    gates: Definitions
    lines: Array
    signals: int


def read_covers(words: BlifWords, kinds: Array, lines: range, names: Array, signals: int) -> Covers:
    """The gates of the covers on some lines. `names` has the signals of those `.names` lines, one after another.

    A cover of one row is one gate. The rows of any other drive new signals, numbered from `signals` on.
    """
    first_words = words.lines[lines.start : lines.stop + 1]
    is_row = kinds[lines.start : lines.stop] == ROW
    row_bytes = words.stops[first_words[1:][is_row] - 1] - words.starts[first_words[:-1][is_row]]
    gates = Definitions(
        kinds=np.empty(len(lines), np.uint8),
        drives=np.empty(len(lines), np.int32),
        offsets=np.zeros(len(lines) + 1, np.int64),
        wires=np.empty(row_bytes.sum(dtype=np.int64), np.int32),
    )
    gate_lines = np.empty(len(lines), np.int32)
    problem, line, count, signals = _fill_covers(words, kinds, lines.start, names, signals, gates, gate_lines)
    offsets = gates.offsets[: count + 1]
    gates = Definitions(gates.kinds[:count], gates.drives[:count], offsets, gates.wires[: offsets[-1]])
    return Covers(problem, line, gates, gate_lines[:count], signals)


@helper
def _read_row(
    words: BlifWords, line: int, names: Array, first_name: int, fanin: int, gates: Definitions, gate: int
) -> int:
    """Make a row's literals the wires of a gate. Returns its output value, or `_NONE` if it is malformed."""
    data, starts, stops, lines = words
    last_word, wire, column = lines[line + 1] - 1, gates.offsets[gate], 0
    value = data[starts[last_word]]
    if stops[last_word] - starts[last_word] != 1 or not _ZERO <= value <= _ONE:
        return _NONE
    for word in range(lines[line], last_word):
        for at in range(starts[word], stops[word]):
            if column == fanin or not (_ZERO <= data[at] <= _ONE or data[at] == _DASH):
                return _NONE
            if data[at] != _DASH:  # the rows of an off-set become clauses, so their literals are negated
                gates.wires[wire] = 2 * names[first_name + column] + (data[at] != value)
                wire += 1
            column += 1
    gates.offsets[gate + 1] = wire
    return value - _ZERO if column == fanin else _NONE


@tiered(
    lambda words, kinds, first, names, signals, gates, gate_lines: 20 * len(gate_lines) + 6 * len(gates.wires)
)
def _fill_covers(
    words: BlifWords,
    kinds: Array,
    first_line: int,
    names: Array,
    signals: int,
    gates: Definitions,
    gate_lines: Array,
) -> tuple[int, int, int, int]:
    """Returns a problem and its line, and the numbers of gates and signals."""
    gate_kinds, drives, offsets, wires = gates
    line, stop, gate, name = first_line, first_line + len(gate_lines), 0, 0
    while line < stop:
        head, line = line, line + 1
        if kinds[head] == OTHER:
            continue
        fanin = words.lines[head + 1] - words.lines[head] - 2
        if kinds[head] == ROW or fanin < 0:
            return STRAY_ROW if kinds[head] == ROW else NO_OUTPUT, head, gate, signals

        first_row, value = gate, 1
        while line < stop and kinds[line] == ROW:
            found = _read_row(words, line, names, name, fanin, gates, gate)
            if found == _NONE or (gate > first_row and found != value):
                return BAD_ROW if found == _NONE else MIXED_ROWS, line, gate, signals
            gate_kinds[gate], gate_lines[gate], value = AND if found else OR, head, found
            gate, line = gate + 1, line + 1

        if gate != first_row + 1:  # a gate joins the rows
            offsets[gate + 1] = offsets[gate] + gate - first_row
            for row in range(first_row, gate):
                drives[row], wires[offsets[gate] + row - first_row] = signals, 2 * signals
                signals += 1
            gate_kinds[gate], gate_lines[gate] = OR if value else AND, head
            gate += 1
        elif offsets[gate] == offsets[first_row] + 1 and wires[offsets[first_row]] & 1:
            gate_kinds[first_row] = NOT
            wires[offsets[first_row]] ^= 1
        drives[gate - 1] = names[name + fanin]
        name += fanin + 1
    return FINE, line, gate, signals
