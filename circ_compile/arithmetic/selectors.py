"""Selectors and the normalising shifter."""

from collections.abc import Sequence

import numpy as np

from circ_compile.arithmetic.bus import Bus, Format, both, differ, either
from circ_compile.netlist.builder import Builder, Literals, as_literals


def select(builder: Builder, condition: int, then: Bus, otherwise: Bus) -> Bus:
    """One of two values. Three gates a bit, at depth 2, or 3 in the condition."""
    width, signed = Format.common([then.format, otherwise.format])
    return Bus(choose(builder, condition, then.resized(width), otherwise.resized(width)), signed)


def normalise(builder: Builder, words: Sequence[Bus], width: int) -> list[Bus]:
    """Scale all words by one power of two, rounding down, so that the largest fills `width` signed bits.

    Unless all are 0, some result is at least 2^(width−2) in magnitude. O(w log w) gates a word, O(log w) depth.
    """
    full = Format.common([Format(2, True), *(word.format for word in words)]).width
    count = headroom(builder, words, full)
    return [scale(builder, word, count, full, width) for word in words]


def headroom(builder: Builder, words: Sequence[Bus], full: int) -> Bus:
    """By how many places, up to `full` − 1, all words can move left within `full` signed bits."""
    rows = as_literals([word.resized(full) for word in words])
    used = differ(builder, rows[:, :-1], rows[:, -1:])  # a place is in use if it differs from the sign
    while len(used) > 1:
        paired = len(used) - len(used) % 2
        used = np.concatenate([either(builder, used[0:paired:2], used[1:paired:2]), used[paired:]])
    # Count the leading zeros: blocks of 1, 2, 4, … places each know whether they hold a 1, and where.
    places = 1 << (full - 1).bit_length()  # a power of two, filled up with ones that end the count
    found = np.concatenate([used[0, ::-1], np.full(places - (full - 1), Builder.TRUE)])
    counts = np.zeros((len(found), 0), np.int32)
    while len(found) > 1:
        first = found[::2, None]
        counts = np.hstack([choose(builder, first, counts[::2], counts[1::2]), first ^ 1])
        found = either(builder, found[::2], found[1::2])
    return Bus(counts[0])


def scale(builder: Builder, word: Bus, count: Bus, full: int, width: int) -> Bus:
    """The top `width` of `full` signed bits, after a shift left by `count`."""
    bits = np.concatenate([np.zeros(max(0, width - full), np.int32), word.resized(full)])
    for place in reversed(range(len(count.bits))):
        moved = np.concatenate([np.zeros(1 << place, np.int32), bits])[: len(bits)]
        bits = choose(builder, count.bits[place], moved, bits)
    return Bus(bits[-width:], True)


def choose(builder: Builder, condition: int | Literals, then: Literals, otherwise: Literals) -> Literals:
    """A selector for each element."""
    chosen = either(builder, both(builder, condition, then), both(builder, condition ^ 1, otherwise))
    return np.where(then == otherwise, then, chosen)
