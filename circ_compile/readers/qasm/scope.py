"""The names that are visible at a point of a program, and what they stand for."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from circ_compile.circuit import limits
from circ_compile.readers.classical.logic import ONE
from circ_compile.readers.classical.memory import Slot
from circ_compile.readers.qasm.values import CONSTANTS, FLOAT, Type
from circ_compile.support.errors import InputError, check_limit


class Register(NamedTuple):
    """Some qubits or classical bits, by number. `kind` is `qubit` or `bit`; a `single` one has no indices."""

    kind: str
    members: Sequence[int]
    single: bool


@dataclass(eq=False, slots=True)
class Variable:
    """`unset` is the message for reading it before it has a value."""

    type: Type
    cell: Slot
    unset: str | None = None
    constant: bool = False


class Array(NamedTuple):
    """`elements` holds a `Variable` in each place, which its slices share."""

    elements: np.ndarray
    constant: bool = False


class Subroutine(NamedTuple):
    """`file` starts the places within its definition. `size` is a lower bound on the operations in a call.

    `writes` has the names that its body declares or assigns, and `may_end` says that it holds an `end`.
    """

    definition: Any
    file: str
    size: int
    writes: set[str]
    may_end: bool


Symbol = Register | Variable | Array | Subroutine


def constant(of: Type, content: Any) -> Variable:
    return Variable(of, Slot(content, ONE), constant=True)


class Scope:
    def __init__(self) -> None:
        self.physical_qubits = 0
        self._constants: dict[str, Symbol] = {
            name: constant(FLOAT, value) for name, value in CONSTANTS.items()
        }
        self._globals: dict[str, Symbol] = {}
        self._names = [self._globals, self._constants]  # innermost first

    @property
    def is_global(self) -> bool:
        return self._names[0] is self._globals

    def subroutines(self) -> list[Subroutine]:
        return [symbol for symbol in self._globals.values() if isinstance(symbol, Subroutine)]

    def block(self) -> contextlib.AbstractContextManager[None]:
        return self._within(self._names)

    def gate_body(self) -> contextlib.AbstractContextManager[None]:
        """A gate's body sees only the global constants and subroutines."""
        return self._within([self._constants])

    def subroutine_body(self) -> contextlib.AbstractContextManager[None]:
        return self._within([self._globals, self._constants])

    @contextlib.contextmanager
    def _within(self, visible: list[dict[str, Symbol]]) -> Iterator[None]:
        outer, self._names = self._names, [{}, *visible]
        try:
            yield
        finally:
            self._names = outer

    def declare(self, name: str, symbol: Symbol) -> None:
        if name in self._names[0]:
            raise InputError(f"'{name}' is already declared")
        if name.startswith("$"):
            raise InputError(f"the physical qubit {name} cannot be declared")
        self._names[0][name] = symbol
        if self.is_global and (isinstance(symbol, Subroutine) or getattr(symbol, "constant", False)):
            self._constants[name] = symbol

    def find(self, name: str) -> Symbol | None:
        for names in self._names:
            if name in names:
                return names[name]
        return None

    def symbol(self, name: str) -> Symbol:
        if (found := self.find(name)) is not None:
            return found
        if name.startswith("$") and any(names is self._globals for names in self._names):
            index = int(name[1:].lstrip("0")[:20] or 0)
            check_limit(index + 1, limits.MAX_QUBITS, "the number of qubits")
            self.physical_qubits = max(self.physical_qubits, index + 1)
            return Register("qubit", (index,), single=True)
        if name in self._globals or name.startswith("$"):
            raise InputError(
                f"'{name}' is not visible in a gate, which sees only its arguments and constants"
            )
        raise InputError(f"'{name}' is not declared")
