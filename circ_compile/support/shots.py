"""A stream of shots, and the forms that it is written in."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from circ_compile.support.arrays import Array, Bits
from circ_compile.support.bits import pack, unpack
from circ_compile.support.errors import InputError
from circ_compile.support.files import PathLike, open_output
from circ_compile.support.limits import require_memory

FORMATS = ("01", "b8", "counts")
_BYTES_PER_COUNT, _COPIES_OF_A_STRING = 200, 3


class Shots:
    """`count` shots of `width` bits. They are drawn when they are asked for, and are the same each time."""

    def __init__(self, count: int, width: int, draw: Callable[[], Iterable[Bits]]) -> None:
        self.count, self.width, self._draw = count, width, draw

    def __repr__(self) -> str:
        return f"<Shots: {self.count} of {self.width} bits>"

    def batches(self) -> Iterator[Bits]:
        """Arrays of packed shots, in constant memory: `z[i]` is bit `i % 8` of byte `i // 8` of a row."""
        return iter(self._draw())

    def array(self) -> Bits:
        """All shots, with shape (count, width) and one byte per bit."""
        require_memory(self.count * self.width, f"holding {self.count:,} shots")
        result, done = np.empty((self.count, self.width), np.uint8), 0
        for batch in self.batches():
            result[done : done + len(batch)] = unpack(batch, self.width)
            done += len(batch)
        return result

    def counts(self) -> dict[str, int]:
        """How often each string occurs, with `z[0]` first. Memory grows with the distinct strings."""
        counts: Counter[str] = Counter()
        for batch in self.batches():
            _, first, repeats = np.unique(_as_items(batch), return_index=True, return_counts=True)
            strings = self._lines(batch[first]).decode().split()
            counts.update(dict(zip(strings, repeats.tolist(), strict=True)))
            require_memory(
                len(counts) * (_COPIES_OF_A_STRING * self.width + _BYTES_PER_COUNT), "--format counts"
            )
        return dict(sorted(counts.items()))

    def reversed(self) -> "Shots":
        """The same shots in Qiskit's bit order."""
        return Shots(
            self.count, self.width, lambda: (pack(unpack(b, self.width)[:, ::-1]) for b in self.batches())
        )

    def save(self, path: PathLike | None, format: str = "01") -> None:
        """Write `01` (a line per shot), `b8` (packed) or `counts` (JSON). No path means standard output."""
        if format not in FORMATS:
            raise InputError(f"unknown format '{format}'; choose {', '.join(FORMATS)}")
        with open_output(path) as file:
            if format == "counts":
                file.write(json.dumps(self.counts()).encode() + b"\n")
            else:
                for batch in self.batches():
                    file.write(np.ascontiguousarray(batch).data if format == "b8" else self._lines(batch))

    def _lines(self, batch: Bits) -> bytes:
        text = np.full((len(batch), self.width + 1), ord("\n"), np.uint8)
        np.add(unpack(batch, self.width), ord("0"), out=text[:, :-1])
        return text.tobytes()


def _as_items(batch: Bits) -> Array:
    """One array element for each shot: a small integer where there is one, since those sort fastest."""
    size = batch.shape[1]
    return np.ascontiguousarray(batch).view(f"u{size}" if size <= 2 else f"V{size}").ravel()
