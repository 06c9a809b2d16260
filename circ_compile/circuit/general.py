"""Circuits that are not brickwork, and their layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.program import Composite, Conditional, Delay, Let, Measure, Reset, Unitary
from circ_compile.circuit.written import Placed, Written, qubits_of, with_progress


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneralCircuit(Circuit):
    """Any gates, channels, measurements, resets and conditions. `obstacle` says why it is not brickwork."""

    layer_count: int
    obstacle: str

    @property
    def depth(self) -> int:
        return self.layer_count

    def as_written(self) -> Written:
        assert self.written is not None
        return self.written


def place_in_layers(instructions: Sequence[Placed], qubits: int) -> int:
    """Give each instruction its layer, by the rules of docs/reference/circuits.md, and return the number of layers."""
    layering = _Layering(qubits)
    layering.place(instructions, _Context())
    depth = max(layering.current) + 1
    for measurement in layering.final_measurements():
        measurement.layer = depth
    return depth


class _Context(NamedTuple):
    """`decided` is the first layer in which the enclosing conditions on measured bits are known, or None under no
    such `if`. A gate under conditions on x alone is placed like any other. `fused` is the enclosing fused `if`.
    """

    decided: int | None = None
    on_inputs: bool = False
    fused: Placed | None = None


class _Value(NamedTuple):
    """The first layer in which some bits are known, and the measurements under no `if` that they may depend on."""

    known: int = 0
    measurements: frozenset[Placed] = frozenset()


class _Layering:
    """Two-qubit gates and instructions under an `if` occupy a layer on their qubits. All others join one."""

    def __init__(self, qubits: int) -> None:
        self.current = [0] * qubits  # the layer of each qubit's last instruction
        self._free = [0] * qubits  # its first layer that is not occupied
        self._occupant: list[Placed | None] = [None] * qubits  # what occupies the layer before that one
        self._last_measurement: dict[int, Placed] = {}  # by qubit, while nothing follows it
        self._values: dict[int, _Value] = {}  # by classical bit
        self._read: set[Placed] = set()
        self._fused: dict[int, Placed | None] = {}  # by qubit: the fused `if` that holds its occupant

    def final_measurements(self) -> list[Placed]:
        return [placed for placed in self._last_measurement.values() if placed not in self._read]

    def place(self, instructions: Sequence[Placed], context: _Context) -> None:
        for placed in with_progress(instructions, "laying out"):
            match placed.instruction:
                case Composite():
                    self.place(placed.body, context)
                case Conditional(predicate=predicate) if predicate.reads_only_inputs:
                    self.place(placed.body + placed.otherwise, context._replace(on_inputs=True))
                case Conditional(predicate=predicate, fused=fused):
                    read = self._value_of(predicate.bits)
                    self._read.update(read.measurements)
                    known = max(context.decided or 0, read.known)
                    inner = context._replace(
                        decided=known, fused=context.fused or (placed if fused else None)
                    )
                    self.place(placed.body + placed.otherwise, inner)
                case Let(bit=bit, predicate=predicate):
                    self._values[bit] = self._value_of(predicate.bits)
                case Measure() | Reset() if context.on_inputs:
                    self._place_one(placed, context.decided or 0, None)
                case Delay():
                    pass
                case _:
                    self._place_one(placed, context.decided, context.fused)

    def _value_of(self, bits: Sequence[int]) -> _Value:
        values = [self._values[bit] for bit in bits if bit in self._values]
        known = max((value.known for value in values), default=0)
        return _Value(known, frozenset().union(*(value.measurements for value in values)))

    def _place_one(self, placed: Placed, decided: int | None, fused: Placed | None) -> None:
        instruction, qubits = placed.instruction, qubits_of(placed.instruction)
        is_pair_gate = isinstance(instruction, Unitary) and len(qubits) == 2
        placed.layer = max(self.current[qubit] for qubit in qubits)
        if is_pair_gate or decided is not None:
            placed.layer = max(placed.layer, decided or 0)
            if is_pair_gate:
                shares_layer = self._follows_gate_on_pair(*qubits)
            else:
                shares_layer = fused is not None and all(self._fused.get(qubit) is fused for qubit in qubits)
            if not shares_layer:
                placed.layer = max(placed.layer, *(self._free[qubit] for qubit in qubits))
            for qubit in qubits:
                self._free[qubit] = placed.layer + 1
                self._occupant[qubit], self._fused[qubit] = placed, fused
        for qubit in qubits:
            self.current[qubit] = placed.layer
            self._last_measurement.pop(qubit, None)
        if isinstance(instruction, Measure) and decided is None:
            self._values[instruction.bit] = _Value(placed.layer + 1, frozenset([placed]))
            self._last_measurement[instruction.qubit] = placed
        elif isinstance(instruction, Measure):
            old = self._value_of([instruction.bit])
            self._values[instruction.bit] = old._replace(known=max(old.known, placed.layer + 1))

    def _follows_gate_on_pair(self, first: int, second: int) -> bool:
        occupant = self._occupant[first]
        if occupant is None or occupant is not self._occupant[second]:
            return False
        return isinstance(occupant.instruction, Unitary)
