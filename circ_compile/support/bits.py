"""Bit strings: classical inputs, and packed shots.

Shots travel in batches of shape (shots, ⌈width/8⌉) in Stim's `b8` layout: `z[i]` is bit `i % 8`, counted
from the least significant, of byte `i // 8`.
"""

from collections.abc import Sequence

import numpy as np

from circ_compile.support.arrays import Array, Bits
from circ_compile.support.errors import InputError, counted

BitString = str | Sequence[int] | Array

_SHOT_COUNT_BITS = 62
_FRESH_SEEDS = 2**63


def input_bits(x: BitString | None, length: int, owner: str, is_read: bool = True) -> Bits:
    """The classical input `x`, `x[0]` first, checked against the length that `owner` takes.

    An x that is never read may be left out.
    """
    wanted = f"{owner} takes {counted(length, 'input bit')}"
    if x is None:
        if length and is_read:
            raise InputError(f"{wanted}: give a 0 or 1 for each with --input")
        return np.zeros(length, np.uint8)
    values = list(x.strip() if isinstance(x, str) else x)
    if any(value not in (0, 1, "0", "1") for value in values):
        raise InputError(f"--input may hold only 0 and 1; {wanted}")
    if len(values) != length:
        raise InputError(f"{wanted}, but --input has {len(values)}")
    return np.array([value in (1, "1") for value in values], np.uint8)


def check_shots(shots: int, seed: int | None) -> int:
    """Check a request for shots, and return its seed: a fresh one if none is given."""
    if not 0 <= shots < 2**_SHOT_COUNT_BITS:
        raise InputError(f"shots must be from 0 to 2^{_SHOT_COUNT_BITS}, not {shots}")
    if seed is not None and seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    return int(np.random.default_rng().integers(_FRESH_SEEDS)) if seed is None else seed


def pack(bits: Bits) -> Bits:
    """Shots of one byte per bit, packed."""
    return np.packbits(bits, axis=1, bitorder="little")


def unpack(batch: Bits, width: int) -> Bits:
    """Packed shots, as one byte per bit."""
    return np.unpackbits(batch, axis=1, count=width, bitorder="little")
