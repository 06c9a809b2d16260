"""The errors and the warning that users see."""

import contextlib
import difflib
import importlib
from collections.abc import Iterable, Iterator
from types import ModuleType

from circ_compile.support.wording import worded

_COMPARED_CHARACTERS = 40


class CircCompileError(Exception):
    """Base of every error that circ-compile raises on purpose. The message is written for users."""

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(CircCompileError, ValueError):
    """A bad file or argument, or one past a stated limit. The command exits with status 2."""


class TooLargeError(CircCompileError):
    """A valid request that is too large to carry out. The command exits with status 3.

    `details` has further lines, such as the reasons of other methods, which `--verbose` prints.
    """

    def __init__(self, message: str = "", details: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.details = tuple(map(worded, details))


class MissingDependencyError(CircCompileError, ImportError):
    """An optional package or program is not installed. The command exits with status 2."""


class CircCompileWarning(UserWarning):
    """The result is valid, but may not be what was meant."""

    def __str__(self) -> str:
        return worded(super().__str__())


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    """Import a module of an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{feature} needs the '{extra}' extra: pip install 'circ-compile[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')"
        ) from error


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name or a place in front of any `InputError` from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word, as the end of a message about an unknown one."""
    (nearest,) = difflib.get_close_matches(word.lower()[:_COMPARED_CHARACTERS], list(known), n=1, cutoff=0)
    return f"the nearest known one is '{nearest}'"


def check_limit(value: int, limit: int, what: str) -> None:
    if value > limit:
        raise InputError(f"{what} exceeds the limit of {limit:,}")


def counted(count: int, noun: str) -> str:
    """`1 qubit`, `2 qubits`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
