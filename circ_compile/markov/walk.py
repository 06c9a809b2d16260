"""Sampling hidden Markov models directly, with one alias lookup for each segment.

A batch of shots goes through one segment at a time, so that its table stays in cache.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.markov.products import bits_of
from circ_compile.support.arrays import Array, Bits, Reals
from circ_compile.support.jit import kernel

_THRESHOLD_BITS = 32
#: At least the distance between a segment's distribution and what its alias table draws.
ROUNDING_PER_SEGMENT = 2.0**-31
_BYTE = 8
_WORD = 64


class AliasTable(NamedTuple):
    """For each state a row of columns, which are numbered `z·2^state_bits + next state`.

    A column holds a threshold in its high half, and in its low half the column to take at or above the threshold.
    """

    columns: Array
    state_bits: int
    output_bits: int


class _Scatter(NamedTuple):
    """`masks[i, v]` are the bits to set in word `words[i]` of a shot when byte `places[i]` of z is v."""

    words: Array
    places: Array
    masks: Array


class Segment(NamedTuple):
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
    columns = np.empty(counts.shape, np.uint64)
    _fill_columns(counts, columns, np.empty((2, counts.shape[1]), np.int64))
    return AliasTable(columns, state_bits, bits_of(array))


def segment(table: AliasTable, outputs: Sequence[Sequence[int]]) -> Segment:
    """`outputs[i]` lists the outputs that hold bit i of z, counted from the most significant."""
    masks: dict[tuple[int, int], Array] = {}
    values = np.arange(2**_BYTE, dtype=np.uint64)
    for index, holders in enumerate(outputs):
        place, bit = divmod(table.output_bits - 1 - index, _BYTE)
        for word, shift in (divmod(output, _WORD) for output in holders):
            mask = masks.setdefault((word, place), np.zeros_like(values))
            mask |= ((values >> np.uint64(bit)) & np.uint64(1)) << np.uint64(shift)
    words, places = np.array(list(masks)).T.copy()
    return Segment(table, _Scatter(words, places, np.array(list(masks.values()))))


def walk(segments: Sequence[Segment], width: int, count: int, seed: Sequence[int]) -> Bits:
    """Packed shots of `width` outputs. A segment that follows one with a single next state starts afresh."""
    random = np.random.SFC64(np.random.SeedSequence(seed))
    words = np.zeros((count, -(-width // _WORD)), np.uint64)
    states, outcomes = np.zeros(count, np.uint32), np.empty(count, np.uint32)
    for (columns, state_bits, _), scatter in segments:
        _step(columns, state_bits, random.random_raw(count), states, outcomes)
        _set_bits(outcomes, *scatter, words)
    return words.astype("<u8", copy=False).view(np.uint8)[:, : -(-width // _BYTE)]


@kernel
def _step(columns: Array, state_bits: int, random: Array, states: Array, outcomes: Array) -> None:
    """The low bits of a random word pick the column, and its high half is compared with the threshold."""
    half = np.uint64(_THRESHOLD_BITS)
    column_mask, low_half = np.uint64(columns.shape[1] - 1), (np.uint64(1) << half) - np.uint64(1)
    shift = np.uint64(state_bits)
    state_mask = (np.uint64(1) << shift) - np.uint64(1)
    for shot in range(len(random)):
        column = random[shot] & column_mask
        entry = columns[states[shot], column]
        # Either outcome is likely, so a mask is quicker than a branch.
        keep = np.uint64(0) - np.uint64(random[shot] >> half < entry >> half)
        drawn = (column & keep) | (entry & low_half & ~keep)
        states[shot], outcomes[shot] = drawn & state_mask, drawn >> shift


@kernel
def _set_bits(outcomes: Array, words: Array, places: Array, masks: Array, shots: Array) -> None:
    for index in range(len(words)):
        word, shift = np.uint64(words[index]), np.uint64(_BYTE * places[index])
        for shot in range(len(outcomes)):
            shots[shot, word] |= masks[index, (np.uint64(outcomes[shot]) >> shift) & np.uint64(0xFF)]


@kernel
def _fill_columns(counts: Array, columns: Array, stacks: Array) -> None:
    """Vose's method, in integers: top up each column that is short from one that has too much."""
    capacity = 1 << _THRESHOLD_BITS
    short, ample = stacks[0], stacks[1]
    for row in range(len(counts)):
        left, shorts, amples = counts[row], 0, 0
        for column in range(len(left)):
            columns[row, column] = column  # a full column is its own alias
            if left[column] < capacity:
                short[shorts], shorts = column, shorts + 1
            else:
                ample[amples], amples = column, amples + 1
        while shorts:
            shorts -= 1
            column, giver = short[shorts], ample[amples - 1]
            columns[row, column] = (np.uint64(left[column]) << np.uint64(_THRESHOLD_BITS)) | np.uint64(giver)
            left[giver] -= capacity - left[column]
            if left[giver] < capacity:
                short[shorts], shorts, amples = giver, shorts + 1, amples - 1
