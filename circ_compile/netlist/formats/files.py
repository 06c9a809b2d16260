"""Loading and saving netlists. Content picks the format on reading, and the suffix on writing."""

import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import BinaryIO, cast

from circ_compile.netlist.formats.aiger import parse_aiger, write_aiger
from circ_compile.netlist.formats.blif_reader import parse_blif
from circ_compile.netlist.formats.blif_writer import write_blif
from circ_compile.netlist.formats.graphs import write_graphml
from circ_compile.netlist.formats.pictures import netlist_graph
from circ_compile.netlist.formats.verilog import ABC_VECTOR_BITS, too_wide_for_abc, write_verilog
from circ_compile.netlist.graph import HasNetlist, Netlist, netlist_of
from circ_compile.support.errors import InputError, check_limit, located
from circ_compile.support.files import (
    PathLike,
    decode_text,
    is_stream,
    open_output,
    read_bytes,
    text_encoding,
)
from circ_compile.support.graphviz import picture_format, render
from circ_compile.support.limits import require_memory
from circ_compile.support.notes import NOTES

NetlistLike = Netlist | HasNetlist | PathLike
Writer = Callable[[Netlist, BinaryIO], object]

MAX_FILE_BYTES = 4 * 10**9
_MAX_COMPRESSION = 200  # netlists shrink about 5-fold; only padding shrinks like this
_BLOCK = 2**24
_ALWAYS_UNPACKED = 16 * _BLOCK
_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_LEVEL = 3  # higher ones take far longer and gain little
_AIGER_START = re.compile(rb"a[ia]g\s")
_BLIF_START = re.compile(rb"\s*[.#]")
_BYTES_TO_RECOGNISE = 256


def load_netlist(netlist: NetlistLike) -> Netlist:
    """From a BLIF or AIGER file, which may be gzipped. A `Netlist`, or that of a `Compilation`, is passed through."""
    if isinstance(netlist, Netlist | HasNetlist):
        return netlist_of(netlist)
    if not isinstance(netlist, str | os.PathLike):
        raise InputError(
            f"expected a netlist, a Compilation or a path, not a {type(netlist).__name__}. For a circuit, "
            f"`compile_circuit` makes its netlist, and `simulate` samples it without one."
        )
    data, source = read_bytes(netlist, MAX_FILE_BYTES), os.fspath(netlist)
    with located(source):
        if data.startswith(_GZIP_MAGIC):
            data = _gunzip(data, source)
        is_plain_text = text_encoding(data) == "utf-8" and b"\n" in data
        if not is_plain_text and not data.startswith(b"aig"):
            data = decode_text(data).encode()
        return parse_aiger(data, source) if _AIGER_START.match(data) else parse_blif(data, source)


def source_name(netlist: NetlistLike) -> str:
    """What messages call it."""
    return os.fspath(netlist) if isinstance(netlist, str | os.PathLike) else "the netlist"


def save_netlist(netlist: Netlist | HasNetlist, path: PathLike, *, scalar_ports: bool = False) -> None:
    """Write `.blif`, `.blif.gz`, `.aig`, `.v`, `.graphml`, `.dot` or `.svg`, whole or not at all.

    `scalar_ports` gives Verilog a port for each bit, which ABC needs past 128 coins. The other formats always
    have that.
    """
    netlist, write = netlist_of(netlist), writer_for(path)
    if scalar_ports and write is write_verilog:
        write = partial(write_verilog, scalar_ports=True)
    with open_output(path) as file:
        write(netlist, file)
    if write is write_verilog and (bus := too_wide_for_abc(netlist)):
        NOTES.info(
            f"ABC cannot read the Verilog vector {bus}, of over {ABC_VECTOR_BITS} bits; --scalar-ports avoids it"
        )


def is_netlist_file(path: PathLike) -> bool:
    """Whether a file that may hold a circuit or a netlist holds a netlist: by its name, or else its start."""
    if os.fspath(path).lower().endswith((".blif", ".gz", ".aig", ".aag")):
        return True
    with contextlib.suppress(OSError):
        if not is_stream(path):
            with open(path, "rb") as file:
                start = file.read(_BYTES_TO_RECOGNISE)
            return bool(
                _BLIF_START.match(start) or _AIGER_START.match(start) or start.startswith(_GZIP_MAGIC)
            )
    return False


def writer_for(path: PathLike) -> Writer:
    """The writer that a suffix asks for. A pipe or device without one gets BLIF."""
    name = os.fspath(path).lower()
    for suffix, write in _WRITERS.items():
        if name.endswith(suffix):
            return write
    if name.endswith((".dot", ".svg")):
        form = picture_format(path)
        return lambda netlist, file: file.write(render(netlist_graph(netlist), form))
    if is_stream(path):
        return write_blif
    raise InputError(f"{path}: a netlist's name must end in one of {', '.join(_WRITERS)}, .dot, .svg")


def _gunzip(data: bytes, source: str) -> bytes:
    blocks: list[bytes] = []
    limit = min(MAX_FILE_BYTES, max(_MAX_COMPRESSION * len(data), _ALWAYS_UNPACKED))
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while block := file.read(_BLOCK):
                blocks.append(block)
                check_limit((len(blocks) - 1) * _BLOCK + len(block), limit, "the unpacked size in bytes")
                require_memory(len(blocks) * _BLOCK, f"unpacking {source}")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"not a valid gzip file: {error}") from None
    return b"".join(blocks)


def _write_gzipped_blif(netlist: Netlist, file: BinaryIO) -> None:
    with gzip.GzipFile(filename="", mode="wb", compresslevel=_GZIP_LEVEL, fileobj=file, mtime=0) as packed:
        write_blif(netlist, cast(BinaryIO, packed))


_WRITERS: dict[str, Writer] = {
    ".blif": write_blif,
    ".blif.gz": _write_gzipped_blif,
    ".aig": write_aiger,
    ".v": write_verilog,
    ".graphml": write_graphml,
}
