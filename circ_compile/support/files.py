"""Reading input files as people save them, and writing outputs whole or not at all."""

import codecs
import contextlib
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from circ_compile.support.errors import InputError
from circ_compile.support.limits import byte_size

PathLike = str | os.PathLike[str]

_READ_BYTES = 2**20  # at a time, where the size is not known
_SCRATCH_NAME_LENGTH = 64
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The contents of a file or pipe of at most `limit` bytes."""
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            parts: list[bytes] = []
            total = 0
            while max(size, total) <= limit and (part := file.read(max(size - total, _READ_BYTES))):
                parts.append(part)
                total += len(part)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    if max(size, total) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {byte_size(limit)}")
    return b"".join(parts)


def text_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away. Otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"


def decode_text(data: bytes) -> str:
    """Text with `\\n` line ends.

    Bytes that are not UTF-8 become U+FFFD: the syntax of every format is ASCII, so a legacy code page
    can only matter in comments and free text.
    """
    encoding = text_encoding(data)
    try:
        text = data.decode(encoding, errors="replace" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start}: not valid {encoding} text") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextlib.contextmanager
def open_output(path: PathLike | None) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only if the block ends without an exception.

    Pipes and devices are written directly. `None` and `-` mean standard output.
    """
    try:
        if path is None or is_standard_output(path):
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif is_stream(path):
            with open(path, "ab") as stream:
                yield stream
        else:
            with _replacing(Path(os.path.realpath(path))) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path or 'standard output'}: cannot write: {error.strerror or error}") from error


def write_bytes(path: PathLike, data: bytes) -> None:
    with open_output(path) as file:
        file.write(data)


def printable(text: str) -> str:
    """With spaces for the line ends and control characters that output formats cannot hold."""
    return "".join(c if c.isprintable() else " " for c in text)


def check_writable(path: PathLike) -> None:
    """Fail now, not after long work, if `path` plainly cannot be written."""
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write: it is a directory")
    if is_stream(path):
        return
    if not os.path.isdir(folder):
        raise InputError(f"{path}: cannot write: the directory does not exist")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: cannot write: Permission denied")


def make_folder(path: PathLike) -> Path:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make the directory: {error.strerror}") from error
    return Path(path)


def is_standard_output(path: PathLike) -> bool:
    return os.fspath(path) in ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def is_stream(path: PathLike) -> bool:
    """Whether `path` is a pipe, a device, or the name of an open descriptor."""
    name = os.path.abspath(path)
    if is_standard_output(path) or name == "/dev/stderr" or name.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    scratch = target.with_name(f".{target.name[:_SCRATCH_NAME_LENGTH]}.{secrets.token_hex(4)}.part")
    try:
        with open(scratch, "xb") as file:
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except BaseException:
        with contextlib.suppress(OSError):
            scratch.unlink()
        raise
