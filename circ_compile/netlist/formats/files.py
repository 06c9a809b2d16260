"""Loading and saving netlists. Content picks the format on reading, and the suffix on writing."""

import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable
from typing import BinaryIO, cast

from circ_compile.netlist.formats.aiger import parse_aiger, write_aiger
from circ_compile.netlist.formats.blif_reader import parse_blif
from circ_compile.netlist.formats.blif_writer import write_blif
from circ_compile.netlist.formats.graphs import write_graphml
from circ_compile.netlist.formats.pictures import netlist_graph
from circ_compile.netlist.formats.verilog import write_verilog
from circ_compile.netlist.graph import Netlist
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

NetlistLike = Netlist | PathLike
Writer = Callable[[Netlist, BinaryIO], object]

MAX_FILE_BYTES = 4 * 10**9
_MAX_COMPRESSION = 200  # netlists shrink about 5-fold; only padding shrinks like this
_BLOCK = 2**24


def load_netlist(netlist: NetlistLike) -> Netlist:
    """A netlist from a BLIF or AIGER file, which may be gzipped. A `Netlist` is passed through."""
    if isinstance(netlist, Netlist):
        return netlist
    data, source = read_bytes(netlist, MAX_FILE_BYTES), os.fspath(netlist)
    with located(source):
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, source)
        if not data.startswith(b"aig") and (text_encoding(data) != "utf-8" or b"\n" not in data):
            data = decode_text(data).encode()
        return (parse_aiger if re.match(rb"a[ia]g\s", data) else parse_blif)(data, source)


def source_name(netlist: NetlistLike) -> str:
    """What messages call it."""
    return "the netlist" if isinstance(netlist, Netlist) else os.fspath(netlist)


def save_netlist(netlist: Netlist, path: PathLike) -> None:
    """Write `.blif`, `.blif.gz`, `.aig`, `.v`, `.graphml`, `.dot` or `.svg`, whole or not at all."""
    write = writer_for(path)
    with open_output(path) as file:
        write(netlist, file)


def is_netlist_file(path: PathLike) -> bool:
    """Whether a file that may hold a circuit or a netlist holds a netlist: by its name, or else its start."""
    if os.fspath(path).lower().endswith((".blif", ".gz", ".aig", ".aag")):
        return True
    with contextlib.suppress(OSError):
        if not is_stream(path):
            with open(path, "rb") as file:
                return re.match(rb"\s*[.#]|a[ia]g\s|\x1f\x8b", file.read(256)) is not None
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
    limit = min(MAX_FILE_BYTES, max(_MAX_COMPRESSION * len(data), 16 * _BLOCK))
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
    with gzip.GzipFile(filename="", mode="wb", compresslevel=3, fileobj=file, mtime=0) as packed:
        write_blif(netlist, cast(BinaryIO, packed))


_WRITERS: dict[str, Writer] = {
    ".blif": write_blif,
    ".blif.gz": _write_gzipped_blif,
    ".aig": write_aiger,
    ".v": write_verilog,
    ".graphml": write_graphml,
}
