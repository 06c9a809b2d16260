"""Sampling hidden Markov models directly, with one alias lookup for each segment.

A batch of shots goes through one segment at a time, so that its table stays in cache. To halve both the table and
the random bits, a lookup first compares only the leading bits of its threshold, and the rest only after a tie.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.markov.proof.products import bits_of
from circ_compile.support.arrays import Array, Bits, Reals
from circ_compile.support.integers import ceil_div
from circ_compile.support.jit import kernel
from circ_compile.tables.gates import alias_columns

_THRESHOLD_BITS = 32
#: At least the distance between a segment's distribution and what its alias table draws.
ROUNDING_PER_SEGMENT = 2.0**-31
_BYTE = 8
_WORD = 64
_STREAMS, _WARM_UP_STEPS = 16, 12


class AliasTable(NamedTuple):
    """For each state a row of columns, which are numbered `z·2^state_bits + next state`.

    A column is drawn with the chance threshold / 2³², and else its alias is. In `columns`, the low `column_bits` are
    the alias, and the others are those of the threshold. The threshold's own low bits are in `tie_breaks`.
    """

    columns: Array
    tie_breaks: Array
    state_bits: int
    output_bits: int

    @property
    def column_bits(self) -> int:
        return self.output_bits + self.state_bits


class _Scatter(NamedTuple):
    """`masks[i, v]` are the bits to set in word `words[i]` of a shot when byte `places[i]` of z is v."""

    words: Array
    places: Array
    masks: Array


class Stride(NamedTuple):
    table: AliasTable
    scatter: _Scatter


def alias_table(array: Reals) -> AliasTable:
    """For one array T[z, h, h′] of a model."""
    outcomes, states, following = array.shape
    state_bits = (following - 1).bit_length()
    rows = np.zeros((states, outcomes, 2**state_bits))
    rows[:, :, :following] = array.swapaxes(0, 1)
    rows = rows.reshape(states, -1)
    total = rows.shape[1] << _THRESHOLD_BITS
    counts = (rows * (total / rows.sum(axis=1, keepdims=True))).astype(np.int64)
    counts[np.arange(states), counts.argmax(axis=1)] += total - counts.sum(axis=1)
    thresholds, aliases = (each.astype(np.uint32) for each in alias_columns(counts, 1 << _THRESHOLD_BITS))
    low_bits = np.uint32(counts.shape[1] - 1)
    return AliasTable((thresholds & ~low_bits) | aliases, thresholds & low_bits, state_bits, bits_of(array))


def segment(table: AliasTable, outputs: Sequence[Sequence[int]]) -> Stride:
    """`outputs[i]` lists the outputs that hold bit i of z, counted from the most significant."""
    masks: dict[tuple[int, int], Array] = {}
    values = np.arange(2**_BYTE, dtype=np.uint64)
    for index, holders in enumerate(outputs):
        place, bit = divmod(table.output_bits - 1 - index, _BYTE)
        for word, shift in (divmod(output, _WORD) for output in holders):
            mask = masks.setdefault((word, place), np.zeros_like(values))
            mask |= ((values >> np.uint64(bit)) & np.uint64(1)) << np.uint64(shift)
    words, places = np.array(list(masks)).T.copy()
    return Stride(table, _Scatter(words, places, np.array(list(masks.values()))))


class RandomWords:
    """Random 32-bit words from several streams of numpy's generator SFC64, which vector instructions step together."""

    def __init__(self, seed: Sequence[int], count: int) -> None:
        self.states = np.ones((4, _STREAMS), np.uint64)  # the last row counts
        self.states[:3] = np.random.SeedSequence(seed).generate_state(3 * _STREAMS, np.uint64).reshape(3, -1)
        _step_streams(self.states, np.empty(_WARM_UP_STEPS * _STREAMS, np.uint64))
        self._buffer = np.empty(_STREAMS * ceil_div(count, 2 * _STREAMS), "<u8")

    def take(self, count: int) -> Array:
        """They are valid until the next call."""
        words = self._buffer[: _STREAMS * ceil_div(count, 2 * _STREAMS)]
        _step_streams(self.states, words)
        return words.view("<u4")[:count]


def walk(segments: Sequence[Stride], width: int, count: int, seed: Sequence[int]) -> Bits:
    """Packed shots of `width` outputs. A segment that follows one with a single next state starts afresh."""
    random, words = RandomWords(seed, count), np.zeros((ceil_div(width, _WORD), count), np.uint64)
    drawn, scratch, state_bits = np.zeros(count, np.uint32), np.empty((2, count), np.uint32), 0
    for table, scatter in segments:
        draw(table, drawn, state_bits, random, scratch)
        state_bits = table.state_bits
        for word, place, masks in zip(*scatter, strict=True):
            _set_bits(drawn, state_bits + _BYTE * place, masks, words[word])
    return _packed(words, ceil_div(width, _BYTE))


def draw(table: AliasTable, drawn: Array, state_bits: int, random: RandomWords, scratch: Array) -> None:
    """Replace each number in `drawn`, whose low `state_bits` are a state, by a column from that state's row."""
    (cells, entries), words, low_bits = scratch, random.take(len(drawn)), 2**table.column_bits - 1
    if _look_up(table.columns.ravel(), table.column_bits, state_bits, words, drawn, cells, entries):
        tied = np.flatnonzero(words | low_bits == entries | low_bits)
        kept = tied[random.take(len(tied)) & low_bits < table.tie_breaks.ravel()[cells[tied]]]
        drawn[kept] = cells[kept] & low_bits


def _packed(words: Array, size: int) -> Bits:
    """The first `size` bytes of each shot, copied in as few steps as can be."""
    shots, start = np.empty((words.shape[1], size), np.uint8), 0
    while start < size:
        step = min(_BYTE, 2 ** ((size - start).bit_length() - 1))
        word, offset = divmod(start, _BYTE)
        shots[:, start : start + step].view(f"<u{step}")[:, 0] = words[word] >> _BYTE * offset
        start += step
    return shots


@kernel
def _step_streams(states: Array, words: Array) -> None:
    for step in range(len(words) // _STREAMS):
        for stream in range(_STREAMS):
            a, b, c, counter = states[0, stream], states[1, stream], states[2, stream], states[3, stream]
            word = a + b + counter
            states[0, stream] = b ^ (b >> np.uint64(11))
            states[1, stream] = c + (c << np.uint64(3))
            states[2, stream] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            states[3, stream] = counter + np.uint64(1)
            words[step * _STREAMS + stream] = word


@kernel
def _look_up(
    columns: Array,
    column_bits: int,
    state_bits: int,
    random: Array,
    drawn: Array,
    cells: Array,
    entries: Array,
) -> int:
    """The low bits of a random word pick the column, and the others are compared with those of the threshold.

    A tie draws the alias. Returns their number. The first and the last loop are apart so as to become vector code.
    """
    low_bits, state_mask = np.uint32((1 << column_bits) - 1), np.uint32((1 << state_bits) - 1)
    row_shift, ties = np.uint32(column_bits & 31), np.uint32(0)
    for shot in range(len(drawn)):
        cells[shot] = np.uint32(np.uint32(drawn[shot] & state_mask) << row_shift) | (random[shot] & low_bits)
    for shot in range(len(drawn)):
        entries[shot] = columns[cells[shot]]
    for shot in range(len(drawn)):
        word, entry = random[shot], entries[shot]
        drawn[shot] = (word if np.uint32(word | low_bits) < entry else entry) & low_bits
        ties = np.uint32(ties + np.uint32(np.uint32(word | low_bits) == np.uint32(entry | low_bits)))
    return int(ties)


@kernel
def _set_bits(drawn: Array, shift: int, masks: Array, words: Array) -> None:
    for shot in range(len(drawn)):
        words[shot] |= masks[(np.uint64(drawn[shot]) >> np.uint64(shift)) & np.uint64(0xFF)]
