"""What the text formats share: legal port names, and writing gates in array code."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from circ_compile.netlist.graph import Netlist
from circ_compile.support.arrays import Array
from circ_compile.support.files import printable
from circ_compile.support.jit import Kernel, kernel

_CHUNK_WIRES = 2**19


class Names(NamedTuple):
    """Net `k` is called `blob[starts[i]:starts[i + 1]]` for `i = entries[k]`.

    Entry 0 means that it has no name of its own: that one is a prefix, and the net's number follows.
    """

    entries: Array
    starts: Array
    blob: Array


def one_line(text: str) -> str:
    """Text that can stand in a line comment of any format."""
    return printable(text).rstrip(" \\")


def legal_names(names: Iterable[str], forbidden: str) -> list[str]:
    """Distinct names, with `_` for whatever the pattern `forbidden` matches. Legal names are kept."""
    names = list(names)
    cleaned = [re.sub(forbidden, "_", name) or "_" for name in names]
    taken = {name for name, clean in zip(names, cleaned, strict=True) if name == clean}
    kept: set[str] = set()
    for position, (name, clean) in enumerate(zip(names, cleaned, strict=True)):
        if name != clean or name in kept:
            while clean in taken:
                clean += f"_{position}"
            cleaned[position] = clean
            taken.add(clean)
        kept.add(clean)
    return cleaned


def net_prefix(ports: Sequence[str]) -> str:
    """A prefix that, followed by a number, is no port's name."""
    used = {name.rstrip("0123456789") for name in ports}
    prefix = "n"
    while prefix in used:
        prefix += "_"
    return prefix


def name_table(netlist: Netlist, prefix: str, named: dict[int, str]) -> Names:
    encoded = [name.encode() for name in (prefix, *named.values())]
    entries = np.zeros(netlist.first_gate + len(netlist.kinds), np.int32)
    entries[list(named)] = np.arange(1, len(encoded))
    return Names(entries, np.cumsum([0, *map(len, encoded)]), as_array(b"".join(encoded)))


def as_array(data: bytes) -> Array:
    return np.frombuffer(data, np.uint8)


def write_gates(file: BinaryIO, netlist: Netlist, names: Names, gates: range, spell: Kernel) -> None:
    """Write gates through `spell(buffer, kinds, offsets, fanins, first_net, names)`, which returns its length."""
    widths = np.diff(names.starts)
    for chunk in _chunks(netlist, gates):
        offsets = netlist.offsets[chunk.start : chunk.stop + 1]
        first = netlist.first_gate + chunk.start
        nets = np.concatenate(
            [netlist.fanins[offsets[0] : offsets[-1]], np.arange(first, first + len(chunk))]
        )
        buffer = np.empty(2 * widths[names.entries[nets]].sum() + 40 * len(nets), np.uint8)
        length = spell(buffer, netlist.kinds[chunk.start : chunk.stop], offsets, netlist.fanins, first, names)
        file.write(buffer[:length].data)


def _chunks(netlist: Netlist, gates: range) -> Iterator[range]:
    start = gates.start
    while start < gates.stop:
        stop = min(gates.stop, int(np.searchsorted(netlist.offsets, netlist.offsets[start] + _CHUNK_WIRES)))
        yield range(start, stop)
        start = stop


@kernel
def put(buffer: Array, at: int, text: Array) -> int:
    for i in range(len(text)):
        buffer[at + i] = text[i]
    return at + len(text)


@kernel
def put_net(buffer: Array, at: int, net: int, names: Names) -> int:
    entry = names.entries[net]
    for i in range(names.starts[entry], names.starts[entry + 1]):
        buffer[at] = names.blob[i]
        at += 1
    if entry:
        return at
    digits, rest = 1, np.uint32(net)
    while 10**digits <= net:
        digits += 1
    for i in range(digits):
        buffer[at + digits - 1 - i] = 48 + rest % np.uint32(10)
        rest = np.uint32(rest // np.uint32(10))
    return at + digits
