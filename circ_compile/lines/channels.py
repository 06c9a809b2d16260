"""Brickwork with a noise model, as transfer matrices on a line: docs/proofs/lines.md, "A noise model"."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork
from circ_compile.lines.blocks import Reading
from circ_compile.lines.obstacles import line_obstacle
from circ_compile.process.lowering import lower
from circ_compile.process.parts import Part, split
from circ_compile.process.process import BIT, QUBIT, ZERO_STATES, Operation, Process, Readout, of_factor
from circ_compile.support.arrays import Reals
from circ_compile.tables.contraction import UNMEASURED, LocalMap
from circ_compile.tables.table import require

_BASIS_STATES = np.array([[1.0, 0, 0, 1], [1, 0, 0, -1]])


class Channels(NamedTuple):
    """`measure` is as in a `Line`. `factors` counts the roundings, each as large as that of one fused gate."""

    maps: list[LocalMap]
    readings: list[Reading]
    measure: tuple[int, ...]
    factors: int


class _Reports(NamedTuple):
    """The readouts of a process that one qubit feeds, and the probability of their bits given its value.

    That was computed from `operations`.
    """

    readouts: list[int]
    confusion: Reals
    operations: list[Operation]


@lru_cache(1)
def channels_of(circuit: Brickwork) -> Channels:
    """The circuit's independent parts, side by side. Qubits that reach no output are left out."""
    require(line_obstacle(circuit) is None, "the circuit is two layers with local noise")
    process = lower(circuit)
    gates, reports = _until_measured(process)
    ideal = tuple(map(Readout, reports))

    maps, readings, bit_of = list[LocalMap](), list[Reading](), dict[int, int]()
    parts = split(replace(process, operations=tuple(gates), readouts=ideal, outputs=()))
    for part in parts:
        position = {wire: len(readings) + place for place, wire in enumerate(_along_the_path(part))}
        maps += [_placed(operation, position) for operation in part.operations]
        read = {
            own.wire: reports[ideal[i].wire] for own, i in zip(part.readouts, part.positions, strict=True)
        }
        for wire in position:
            readouts, confusion, _ = read.get(wire, _Reports([], UNMEASURED, []))
            readings.append(Reading(range(len(bit_of), len(bit_of) + len(readouts)), confusion))
            bit_of.update(zip(readouts, readings[-1].bits, strict=True))
    used = [operation for part in parts for operation in part.operations]
    used += [operation for each in reports.values() for operation in each.operations]
    factors = process.fused + len(process.readouts) + _factors(used)
    return Channels(maps, readings, tuple(bit_of[readout] for readout in process.outputs), factors)


def _until_measured(process: Process) -> tuple[list[Operation], dict[int, _Reports]]:
    """The operations before each qubit's first measurement, and what each qubit reports from then on.

    In brickwork no measurement follows a gate that follows one. So such a gate on two qubits changes no output.
    """
    gates, afterwards = [], defaultdict[int, list[Operation]](list)
    for operation in process.operations:
        wire, *others = operation.wires
        is_measurement = [process.dimensions[each] for each in operation.wires] == [QUBIT, BIT]
        if is_measurement or (wire in afterwards and not others):
            afterwards[wire].append(operation)
        elif afterwards.keys().isdisjoint(operation.wires):
            gates.append(operation)
    readout_of = {readout.wire: index for index, readout in enumerate(process.readouts)}
    qubits = sorted(wire for wire in {*afterwards, *readout_of} if process.dimensions[wire] == QUBIT)
    reports = {wire: _reports(process, wire, afterwards[wire], readout_of) for wire in qubits}
    return gates, {wire: each for wire, each in reports.items() if each.readouts}


def _reports(
    process: Process, qubit: int, operations: list[Operation], readout_of: dict[int, int]
) -> _Reports:
    """The first of `operations` measures the qubit, so it is enough to run them on |0⟩ and on |1⟩."""
    readouts: list[int] = []

    def read(state: Reals, wire: int) -> Reals:
        """Read or discard the last wire of a state with the axes (value, bits so far, other wires, that wire)."""
        if wire not in readout_of:
            return state[..., 0]
        readouts.append(readout_of[wire])
        effects = process.readouts[readout_of[wire]].effects(process.dimensions[wire])
        return (state @ effects.T).transpose(0, 1, 3, 2).reshape(2, -1, state.shape[2])

    state = _BASIS_STATES[:, None, :]
    for operation in operations:
        if len(operation.wires) == 1:
            state = state @ operation.matrices[0].T
        else:
            measured = np.kron(state, ZERO_STATES[BIT]) @ operation.matrices[0].T
            state = read(measured.reshape(2, -1, QUBIT, BIT), operation.wires[1])
    confusion = read(state[:, :, None, :], qubit)[:, :, 0].T
    return _Reports(readouts, np.ascontiguousarray(confusion), operations)


def _factors(operations: list[Operation]) -> int:
    """Each was made with its own error, and is applied once more."""
    return math.ceil(sum(operation.error for operation in operations) / of_factor(2)) + len(operations)


def _along_the_path(part: Part) -> list[int]:
    """Its wires, from the lower end of the path that its operations join them in."""
    neighbours: list[set[int]] = [set() for _ in part.dimensions]
    for operation in part.operations:
        for wire in operation.wires:
            neighbours[wire].update(set(operation.wires) - {wire})
    ends = [wire for wire, own in enumerate(neighbours) if len(own) < 2]
    is_path = bool(ends) and max(map(len, neighbours)) <= 2
    require(is_path and set(part.dimensions) == {QUBIT}, "the channels join qubits along a line")
    path = ends[:1]
    while following := neighbours[path[-1]].difference(path[-2:]):
        path += following
    return path


def _placed(operation: Operation, position: dict[int, int]) -> LocalMap:
    places, matrices = [position[wire] for wire in operation.wires], operation.matrices
    if places[0] > places[-1]:
        matrices = matrices.reshape(-1, *[QUBIT] * 4).transpose(0, 2, 1, 4, 3).reshape(matrices.shape)
    return LocalMap(range(min(places), max(places) + 1), matrices, operation.controls)
