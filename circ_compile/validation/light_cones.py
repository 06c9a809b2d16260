"""The exact distributions of short windows, for all values of the input bits in their light cones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circ_compile.process.parts import Part, split
from circ_compile.process.process import ZERO_STATES, Operation, Process
from circ_compile.support.arrays import Reals

MOST_INPUT_BITS = 10
_LONGEST_WINDOW = 3
_MOST_OPERATIONS = 512  # in one light cone
_MOST_ENTRIES = 2**22  # of the state while a cone is evolved
_OVERHEAD = 10**5  # of one operation, in multiplications


class Window(NamedTuple):
    """Some readouts of a part, with the operations and the bits of x that they depend on.

    `cost` counts the multiplications for its distributions.
    """

    part: Part
    readouts: range
    operations: list[Operation]
    inputs: tuple[int, ...]
    cost: float

    @property
    def positions(self) -> list[int]:
        """The numbers of its readouts in the whole process."""
        return [self.part.positions[index] for index in self.readouts]

    def distributions(self) -> Reals:
        """A row for each value of `inputs`, and a column for each of the readouts. The first bit is the highest."""
        readouts = [self.part.readouts[index] for index in self.readouts]
        read_wires = [readout.wire for readout in readouts]
        state = _State(self.part.dimensions)
        for operation, finished in _with_finished_wires(self.operations, read_wires):
            state.apply(operation)
            state.discard(finished)
        for readout in readouts:
            state.transform((readout.wire,), readout.effects(self.part.dimensions[readout.wire]), [2])
        order = [state.axes.index(axis) for axis in (*(~bit for bit in self.inputs), *read_wires)]
        return np.maximum(state.tensor.transpose(order).reshape(2 ** len(self.inputs), -1), 0)


def windows_of(process: Process) -> Iterator[Window]:
    """From each readout on, the longest short window whose light cone is in reach, unless the last one holds it."""
    for part in map(_in_order_of_wires, split(process)):
        cones, covered = _Cones(part), 0
        for start in range(len(part.readouts)):
            stops = range(min(start + _LONGEST_WINDOW, len(part.readouts)), max(start, covered), -1)
            if window := next(filter(None, (cones.window(range(start, stop)) for stop in stops)), None):
                covered = window.readouts.stop
                yield window


def _in_order_of_wires(part: Part) -> Part:
    readouts, positions = zip(*sorted(zip(part.readouts, part.positions, strict=True)), strict=True)
    return replace(part, readouts=readouts, positions=positions)


class _Cones:
    """`_before[k]` has the operations that directly precede number k, and `_last` the last one on each wire."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._last: dict[int, int] = {}
        self._before: list[list[int]] = []
        for index, operation in enumerate(part.operations):
            self._before.append([self._last[wire] for wire in sorted(operation.wires) if wire in self._last])
            self._last.update(dict.fromkeys(operation.wires, index))

    def window(self, readouts: range) -> Window | None:
        """Each operation comes as late as it can, which keeps few wires live."""
        part, wires = self._part, [self._part.readouts[index].wire for index in readouts]
        pending = [self._last[wire] for wire in reversed(wires) if wire in self._last]
        entered: set[int] = set()
        done: dict[int, Operation] = {}
        inputs: set[int] = set()
        while pending:
            index = pending[-1]
            if index in entered:
                done.setdefault(pending.pop(), part.operations[index])
                continue
            entered.add(index)
            inputs.update(part.operations[index].controls)
            if len(inputs) > MOST_INPUT_BITS or len(entered) > _MOST_OPERATIONS:
                return None
            pending += reversed(self._before[index])
        operations = list(done.values())
        cost = _cost(operations, wires, part.dimensions)
        return None if math.isinf(cost) else Window(part, readouts, operations, tuple(sorted(inputs)), cost)


def _with_finished_wires(
    operations: Sequence[Operation], read_wires: Sequence[int]
) -> Iterator[tuple[Operation, list[int]]]:
    last = {wire: index for index, operation in enumerate(operations) for wire in operation.wires}
    for index, operation in enumerate(operations):
        yield operation, [wire for wire in operation.wires if last[wire] == index and wire not in read_wires]


def _cost(operations: Sequence[Operation], read_wires: Sequence[int], dimensions: Sequence[int]) -> float:
    live: set[int] = set()
    inputs: set[int] = set()
    cost = _OVERHEAD * len(read_wires)
    for operation, finished in _with_finished_wires(operations, read_wires):
        live.update(operation.wires)
        inputs.update(operation.controls)
        entries = 2 ** len(inputs) * math.prod(dimensions[wire] for wire in live)
        if entries > _MOST_ENTRIES:
            return math.inf
        cost += _OVERHEAD + entries * operation.matrices.shape[-1]
        live.difference_update(finished)
    return cost


class _State:
    """The coordinates of the live wires, for all values of some input bits. Axis w is a wire, and ~i is x[i]."""

    def __init__(self, dimensions: Sequence[int]) -> None:
        self._dimensions = dimensions
        self.axes: list[int] = []
        self.tensor: Reals = np.ones(())

    def apply(self, operation: Operation) -> None:
        sizes = [self._dimensions[wire] for wire in operation.wires]
        self.transform(operation.wires, operation.matrices, sizes, [~bit for bit in operation.controls])

    def transform(
        self, wires: Sequence[int], matrices: Reals, new_sizes: Sequence[int], controls: Sequence[int] = ()
    ) -> None:
        for axis in (*controls, *wires):
            if axis not in self.axes:
                start = np.ones(2) if axis < 0 else ZERO_STATES[self._dimensions[axis]]
                self.axes, self.tensor = [*self.axes, axis], np.multiply.outer(self.tensor, start)
        others = [axis for axis in self.axes if axis not in controls and axis not in wires]
        moved = self.tensor.transpose([self.axes.index(axis) for axis in (*controls, *wires, *others)])
        product = matrices @ moved.reshape(2 ** len(controls), matrices.shape[-1], -1)
        shape = [*[2] * len(controls), *new_sizes, *moved.shape[len(controls) + len(wires) :]]
        self.axes, self.tensor = [*controls, *wires, *others], product.reshape(shape)

    def discard(self, wires: Sequence[int]) -> None:
        """Coordinate 0 is the trace."""
        for wire in wires:
            self.tensor = np.asarray(self.tensor.take(0, self.axes.index(wire)))
            self.axes.remove(wire)
