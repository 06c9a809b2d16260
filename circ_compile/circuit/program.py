"""A circuit as its author wrote it: what every reader produces, before layers and noise.

Qubits and classical bits are numbered in order of declaration. In a matrix index, and in the value of several
bits, the first one listed is the most significant. `place` says where an instruction stands, for messages.
"""

import re
from dataclasses import dataclass
from typing import Literal

from circ_compile.circuit.predicate import Predicate
from circ_compile.support.arrays import Complexes

#: The units of time, but for `dt`, which is the device's own.
UNITS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "µs": 10**6, "ns": 10**9, "ps": 10**12}


@dataclass(frozen=True, eq=False, slots=True)
class Unitary:
    """A gate on one or two qubits. It acts if the bits of x listed in `input_bits` are all 1, and those in
    `unless` all 0.
    """

    name: str
    qubits: tuple[int, ...]
    matrix: Complexes
    place: str
    input_bits: tuple[int, ...] = ()
    label: str | None = None  # Qiskit's, which a noise rule may name
    unless: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, slots=True)
class Composite:
    """A custom gate, or one on three qubits or more, with its definition. A noise rule may name it."""

    name: str
    qubits: tuple[int, ...]
    body: tuple["Instruction", ...]
    place: str
    label: str | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Channel:
    """Noise that the circuit itself holds, as Kraus operators."""

    name: str
    qubits: tuple[int, ...]
    kraus: Complexes
    place: str


@dataclass(frozen=True, eq=False, slots=True)
class Measure:
    qubit: int
    bit: int
    place: str


@dataclass(frozen=True, eq=False, slots=True)
class Reset:
    qubit: int
    place: str


@dataclass(frozen=True, eq=False, slots=True)
class Delay:
    """A wait, which does nothing but meet noise rules. `length` is NaN if only a scheduler could find it.

    If the file's form `lacks_unit`, dt is only a guess.
    """

    qubit: int
    length: float
    unit: Literal["s", "dt"]
    place: str
    label: str | None = None
    lacks_unit: bool = False


@dataclass(frozen=True, eq=False, slots=True)
class Conditional:
    """`then` runs if the predicate holds, and `otherwise` if not. Bits are 0 until they are written.

    A `fused` one stands for a single gate whose angle depends on bits, so its cases take no layer each.
    """

    predicate: Predicate
    then: tuple["Instruction", ...]
    otherwise: tuple["Instruction", ...]
    place: str
    fused: bool = False


@dataclass(frozen=True, eq=False, slots=True)
class Let:
    """From here on in the list, `bit` is the truth of the predicate, even if this branch is not taken."""

    bit: int
    predicate: Predicate
    place: str


Instruction = Unitary | Composite | Channel | Measure | Reset | Delay | Conditional | Let


def kind_of_name(name: str) -> str | None:
    """`measure`, `reset` or `delay` for these words and their variants, such as `measure_2`. Else None."""
    found = re.fullmatch(r"(measure|reset)(?:_\w+)?|(delay)(?:_[0-9]+)?", name)
    return found and (found[1] or found[2])


@dataclass(frozen=True, eq=False)
class Program:
    """The outputs are the final values of the bits in `outputs`, or by default of all that are written, in order.

    With no such bit they are the qubits of `default_outputs`, or all qubits if that is None. x has at least
    `input_count` bits. `rounding` is what huge angles and powers may have changed the gates by, in all.
    `set_bits` are no outputs, since they depend on nothing, but they end as 1.
    """

    qubit_names: tuple[str, ...]
    instructions: tuple[Instruction, ...]
    default_outputs: tuple[int, ...] | None = None
    outputs: tuple[int, ...] | None = None
    input_count: int = 0
    rounding: float = 0.0
    set_bits: tuple[int, ...] = ()
