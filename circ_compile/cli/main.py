"""The executable: runs a command, and turns every way that it can end into a message and an exit status."""

import contextlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

import click

from circ_compile.cli.commands import cli
from circ_compile.support.errors import CircCompileError, CircCompileWarning, TooLargeError
from circ_compile.support.notes import NOTES
from circ_compile.support.progress import remark
from circ_compile.support.wording import for_the_command

BAD_INPUT, TOO_LARGE, INTERNAL_ERROR, INTERRUPTED = 2, 3, 70, 130


def main() -> NoReturn:
    # Work is spread by --jobs. Threads inside BLAS would only compete with that.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for name in ("SIGTERM", "SIGHUP"):  # unwinding removes a half-written output
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    if status in (INTERRUPTED, TOO_LARGE):  # do not wait for tasks whose results nobody will read
        os._exit(status)
    _discard_unwritable_output()
    sys.exit(status)


@for_the_command()
def run(arguments: list[str]) -> int:
    """Run a command line and return its exit status. `CIRC_COMPILE_TRACEBACK=1` lets a bug's traceback out."""
    settings: dict[str, Any] = {}
    try:
        with _remarks_shown(), cli.make_context("circ-compile", arguments) as context:
            settings = context.meta
            cli.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except BrokenPipeError:
        return 0
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except MemoryError:
        return _fail("too large: out of memory", TOO_LARGE)
    except TooLargeError as error:
        return _fail("\n".join([str(error), *(error.details if settings.get("verbose") else ())]), TOO_LARGE)
    except CircCompileError as error:
        return _fail(str(error), BAD_INPUT)
    except OSError as error:
        return _fail(f"{error.filename or 'circ-compile'}: {error.strerror or error}", BAD_INPUT)
    except Exception as error:
        if _interrupted(error):
            return _fail("interrupted", INTERRUPTED)
        if os.environ.get("CIRC_COMPILE_TRACEBACK"):
            raise
        return _fail(f"internal error, a bug in circ-compile: {error!r}", INTERNAL_ERROR)
    return 0


def _interrupted(error: BaseException | None) -> bool:
    """An interrupt that arrives as a kernel returns comes wrapped in a `SystemError`."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__))


def _fail(message: str, status: int) -> int:
    click.echo(message, err=True)
    return status


@contextlib.contextmanager
def _remarks_shown() -> Iterator[None]:
    """Warnings and notes go to standard error, a line each."""
    handler, level = _NoteHandler(), NOTES.level
    NOTES.addHandler(handler)
    NOTES.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", CircCompileWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        NOTES.removeHandler(handler)
        NOTES.setLevel(level)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(f"note: {record.getMessage()}" if record.levelno >= logging.INFO else record.getMessage())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    remark(f"warning: {message}")


def _discard_unwritable_output() -> None:
    """Python would flush standard output again at exit, and complain of a closed pipe or a full disk."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
