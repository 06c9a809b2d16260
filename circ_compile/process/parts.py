"""Simplifying a process, and splitting it into parts that nothing joins. The distribution stays the same."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from circ_compile.circuit.brickwork import control_values
from circ_compile.circuit.light_cone import within_light_cone
from circ_compile.circuit.limits import MAX_GATE_CONTROLS
from circ_compile.circuit.products import product_factors
from circ_compile.process.process import Operation, Process, Readout, of_factor
from circ_compile.support.arrays import Array, Bits

#: A change of this size in a transfer matrix, in Frobenius norm, is taken for rounding. It is charged.
NEGLIGIBLE = 2.0**-46

_FEW_PRODUCTS = 256


@dataclass(frozen=True, eq=False)
class Part:
    """Wires that operations join, numbered afresh. `readouts[i]` is number `positions[i]` in the whole process.

    `fused` is that of the whole process, since any of those gates may be here.
    """

    dimensions: tuple[int, ...]
    operations: tuple[Operation, ...]
    readouts: tuple[Readout, ...]
    positions: tuple[int, ...]
    fused: int

    @property
    def controls(self) -> tuple[int, ...]:
        """The input bits that it depends on."""
        return tuple(sorted({bit for operation in self.operations for bit in operation.controls}))

    @property
    def is_unitary(self) -> bool:
        """Whether it has no noise before its readouts."""
        return all(operation.unitaries is not None for operation in self.operations)

    def fingerprint(self) -> tuple[object, ...]:
        """Equal for parts that differ only in where their inputs and outputs are."""
        controls = self.controls
        operations = (
            (operation.wires, operation.matrices.tobytes(), *map(controls.index, operation.controls))
            for operation in self.operations
        )
        return (self.dimensions, self.readouts, *operations)


def variant(controls: Sequence[int], x: Bits) -> int:
    """The number that some bits of x spell."""
    return sum(int(x[bit]) << shift for shift, bit in enumerate(reversed(controls)))


def bind(process: Process, x: Bits) -> Process:
    """The process for one value of x."""

    def fixed(operation: Operation) -> Operation:
        if not operation.controls:
            return operation
        chosen = [variant(operation.controls, x)]
        unitaries = None if operation.unitaries is None else operation.unitaries[chosen]
        return Operation(operation.wires, operation.matrices[chosen], (), unitaries, operation.error)

    return replace(process, operations=tuple(map(fixed, process.operations)), input_count=0)


def split(process: Process) -> list[Part]:
    """The independent parts that have a readout, in the order of their lowest wires."""
    operations = _simplified(list(_factored(list(process.operations), process.dimensions)), process)
    # Fusing can make new products, as of two equal CNOTs.
    if len(factored := list(_factored(operations, process.dimensions))) > len(operations):
        operations = _simplified(factored, process)

    groups = _joined_wires(operations, process.readouts)
    group_of = {wire: index for index, wires in enumerate(groups) for wire in wires}
    number = {wire: index for wires in groups for index, wire in enumerate(wires)}

    own_operations: list[list[Operation]] = [[] for _ in groups]
    for operation in operations:
        wires = tuple(number[wire] for wire in operation.wires)
        own_operations[group_of[operation.wires[0]]].append(operation._replace(wires=wires))
    own_positions: list[list[int]] = [[] for _ in groups]
    for position, readout in enumerate(process.readouts):
        own_positions[group_of[readout.wire]].append(position)

    def renumbered(readout: Readout) -> Readout:
        return readout._replace(wire=number[readout.wire])

    return [
        Part(
            dimensions=tuple(process.dimensions[wire] for wire in wires),
            operations=tuple(own),
            readouts=tuple(renumbered(process.readouts[position]) for position in positions),
            positions=tuple(positions),
            fused=process.fused,
        )
        for wires, own, positions in zip(groups, own_operations, own_positions, strict=True)
    ]


def apply_on_axes(matrices: Array, tensor: Array, axes: Sequence[int]) -> Array:
    """Multiply some axes of each `tensor[i]` by `matrices[i]`. `axes` count from the second of `tensor`."""
    if list(axes) == list(range(axes[0], axes[0] + len(axes))):  # neighbours in order need no moving
        before = math.prod(tensor.shape[1 : 1 + axes[0]])
        if before <= _FEW_PRODUCTS:
            stacked = tensor.reshape(len(tensor), before, matrices.shape[-1], -1)
            return (matrices[:, None] @ stacked).reshape(tensor.shape)
    source, front = [1 + axis for axis in axes], range(1, 1 + len(axes))
    moved = np.moveaxis(tensor, source, front)
    product = matrices @ moved.reshape(len(tensor), matrices.shape[-1], -1)
    return np.moveaxis(product.reshape(moved.shape), front, source)


def _joined_wires(operations: list[Operation], readouts: Iterable[Readout]) -> list[list[int]]:
    """The sets of wires that operations connect to a readout, in order."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for operation in operations:
        for wire in operation.wires:
            neighbours[wire].update(operation.wires)
    groups, seen = [], set()
    for readout in readouts:
        if readout.wire not in seen:
            group = [readout.wire]
            seen.add(readout.wire)
            for wire in group:
                new = neighbours[wire] - seen
                seen |= new
                group += new
            groups.append(sorted(group))
    return sorted(groups)


def _simplified(operations: list[Operation], process: Process) -> list[Operation]:
    read = (readout.wire for readout in process.readouts)
    return _fused(within_light_cone(operations, lambda each: each.wires, read), process.dimensions)


def _factored(operations: list[Operation], dimensions: Sequence[int]) -> Iterator[Operation]:
    """The same operations, with each product on two wires as its two factors."""
    known: dict[tuple[int, int], tuple[Array, Array] | None] = {}
    for operation in operations:
        if len(operation.wires) != 2:
            yield operation
            continue
        first, second = (dimensions[wire] for wire in operation.wires)
        key = id(operation.matrices), first
        if key not in known:
            known[key] = _transfer_factors(operation.matrices, first, second)
        if (factors := known[key]) is None:
            yield operation
            continue
        unitaries = (None, None) if operation.unitaries is None else product_factors(operation.unitaries)
        error = (
            operation.error + 2 * NEGLIGIBLE
        )  # for each factor, since either may be the only one that is kept
        for wire, matrices, unitary in zip(operation.wires, factors, unitaries, strict=True):
            yield Operation((wire,), matrices, operation.controls, unitary, error)


def _transfer_factors(matrices: Array, first: int, second: int) -> tuple[Array, Array] | None:
    """Each factor of a product of channels is what remains when the other wire is maximally mixed and discarded."""
    blocks = matrices.reshape(-1, first, second, first, second)
    left, right = blocks[:, :, 0, :, 0], blocks[:, 0, :, 0, :]
    difference = blocks - left[:, :, None, :, None] * right[:, None, :, None, :]
    largest = math.sqrt((difference**2).sum(axis=(1, 2, 3, 4)).max())
    return (left, right) if largest <= NEGLIGIBLE else None


def _fused(operations: list[Operation], dimensions: Sequence[int]) -> list[Operation]:
    """Each operation joins the one before it, if that is the last on all of its wires."""
    result: list[Operation] = []
    last: dict[int, int] = {}
    for operation in operations:
        before = {last.get(wire) for wire in operation.wires}
        index = before.pop()
        if not before and index is not None:
            controls = tuple(sorted({*result[index].controls, *operation.controls}))
            if len(controls) <= MAX_GATE_CONTROLS:
                result[index] = _followed_by(result[index], operation, controls, dimensions)
                continue
        last.update(dict.fromkeys(operation.wires, len(result)))
        result.append(operation)
    return result


def _followed_by(
    first: Operation, second: Operation, controls: tuple[int, ...], dimensions: Sequence[int]
) -> Operation:
    """The wires of `second` must be among those of `first`."""
    axes = [first.wires.index(wire) for wire in second.wires]

    def product(earlier: Array, later: Array, shape: list[int]) -> Array:
        if controls:
            earlier = earlier[control_values(first.controls, controls)]
            later = later[control_values(second.controls, controls)]
        if first.wires == second.wires:
            return later @ earlier
        return apply_on_axes(later, earlier.reshape(len(earlier), *shape, -1), axes).reshape(earlier.shape)

    matrices = product(first.matrices, second.matrices, [dimensions[wire] for wire in first.wires])
    error = first.error + second.error + of_factor(len(first.wires))
    if first.unitaries is None or second.unitaries is None:
        return Operation(first.wires, matrices, controls, None, error)
    unitaries = product(first.unitaries, second.unitaries, [2] * len(first.wires))
    return Operation(first.wires, matrices, controls, unitaries, error)
