"""Bit strings: classical inputs, and shots in their packed and written forms.

Shots travel in batches of shape (shots, ⌈width/8⌉) in Stim's `b8` layout: `z[i]` is bit `i % 8`, counted
from the least significant, of byte `i // 8`.
"""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np

from circ_compile.support.arrays import Array, Bits
from circ_compile.support.errors import InputError
from circ_compile.support.limits import require_memory

BitString = str | Sequence[int] | Array


def input_bits(x: BitString | None, length: int, owner: str) -> Bits:
    """The classical input `x`, `x[0]` first, checked against the length that `owner` takes."""
    wanted = f"{owner} takes {length} input bit{'s' * (length != 1)}"
    if x is None:
        if length:
            raise InputError(f"{wanted}: give --input with {length} characters 0 or 1")
        return np.zeros(0, np.uint8)
    values = list(x.strip() if isinstance(x, str) else x)
    if any(value not in (0, 1, "0", "1") for value in values):
        raise InputError(f"--input may hold only 0 and 1; {wanted}")
    if len(values) != length:
        raise InputError(f"{wanted}, but --input has {len(values)}")
    return np.array([value in (1, "1") for value in values], np.uint8)


def check_shots(shots: int, seed: int | None) -> int:
    """Check a request for shots, and return its seed: a fresh one if none is given."""
    if shots < 0:
        raise InputError(f"shots must not be negative, not {shots}")
    if seed is not None and seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    return int(np.random.default_rng().integers(2**63)) if seed is None else seed


def pack(bits: Bits) -> Bits:
    """Shots of one byte per bit, packed."""
    return np.packbits(bits, axis=1, bitorder="little")


def unpack(batch: Bits, width: int) -> Bits:
    """Packed shots, as one byte per bit."""
    return np.unpackbits(batch, axis=1, count=width, bitorder="little")


def gather(batches: Iterable[Bits], shots: int, width: int) -> Bits:
    """All batches as one array of shape (shots, width)."""
    require_memory(shots * width, f"holding {shots:,} shots")
    result = np.empty((shots, width), np.uint8)
    done = 0
    for batch in batches:
        result[done : done + len(batch)] = unpack(batch, width)
        done += len(batch)
    return result


def write_shots(file: BinaryIO, batches: Iterable[Bits], width: int, form: str, reverse: bool) -> None:
    """Stream shots as `01`, `b8` or `counts`. Only `counts` holds anything back: the distinct strings."""
    if reverse:
        batches = (pack(unpack(batch, width)[:, ::-1]) for batch in batches)
    if form == "counts":
        file.write(json.dumps(_count(batches, width)).encode() + b"\n")
        return
    for batch in batches:
        file.write((batch if form == "b8" else _lines(batch, width)).tobytes())


def _lines(batch: Bits, width: int) -> Bits:
    text = np.full((len(batch), width + 1), ord("\n"), np.uint8)
    np.add(unpack(batch, width), ord("0"), out=text[:, :width])
    return text


def _count(batches: Iterable[Bits], width: int) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for batch in batches:
        rows = np.ascontiguousarray(batch).view(f"V{batch.shape[1]}").ravel()
        _, first, repeats = np.unique(rows, return_index=True, return_counts=True)
        strings = _lines(batch[first], width).tobytes().decode().split()
        counts.update(dict(zip(strings, repeats.tolist(), strict=True)))
        require_memory(len(counts) * (3 * width + 200), "--format counts")
    return dict(sorted(counts.items()))
