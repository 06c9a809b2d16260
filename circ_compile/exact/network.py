"""A part as a network of small tensors. P(z) is their product, summed over every axis but the outcomes.

An axis is a stretch of a wire between two operations, a leg between the halves of one, or a readout's outcome. A
classical bit is held by its value, so the operations that only read it all share one axis.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import control_values
from circ_compile.exact import rounding
from circ_compile.exact.rounding import LEG
from circ_compile.process.parts import NEGLIGIBLE, Part
from circ_compile.process.process import BIT, QUBIT, ZERO_STATES, Operation
from circ_compile.support.arrays import Reals

#: A kind, and a number. The axis (VALUE, k) is the outcome of readout k.
Name = tuple[str, int]
VALUE = "value"

_TO_COORDINATES = np.array([[1.0, 1], [1, -1]])  # from the probabilities of a bit's two values
_MOST_JOINED_CONTROLS = 4
_BEGINNINGS = {QUBIT: ZERO_STATES[QUBIT], BIT: np.array([1.0, 0])}
_TRACES = {QUBIT: np.array([1.0, 0, 0, 0]), BIT: np.array([1.0, 1])}


class Tensor(NamedTuple):
    """`tensors[x]` has the axes `axes`, for each value x of the input bits `controls`.

    `error` bounds how far the rounding in it has moved P. `operation` is the index of one that it holds, or −1.
    """

    axes: tuple[Name, ...]
    tensors: Reals
    controls: tuple[int, ...] = ()
    error: float = 0.0
    operation: int = -1

    @property
    def dimensions(self) -> dict[Name, int]:
        return dict(zip(self.axes, self.tensors.shape[1:], strict=True))

    def along(self, axes: Iterable[Name]) -> Reals:
        """The tensors with their axes in another order."""
        return self.tensors.transpose(0, *(1 + self.axes.index(axis) for axis in axes))

    def renamed(self, names: dict[Name, Name]) -> "Tensor":
        return self._replace(axes=tuple(names.get(axis, axis) for axis in self.axes))


class TensorNetwork(NamedTuple):
    """`wires` has the wire of each axis but the legs."""

    nodes: list[Tensor]
    wires: dict[Name, int]


def network_of(part: Part) -> TensorNetwork:
    """A node for each operation on several wires. Beginnings, readouts and the rest are joined to those."""
    wires: dict[Name, int] = {}

    def stretch(wire: int) -> Name:
        wires[name := ("wire", len(wires))] = wire
        return name

    current = [stretch(wire) for wire in range(len(part.dimensions))]
    nodes = [Tensor((name,), _BEGINNINGS[part.dimensions[wires[name]]][None]) for name in current]
    for index, operation in enumerate(part.operations):
        bits = [wire for wire in operation.wires if part.dimensions[wire] == BIT]
        node, only_read = operation_node(part, operation, bits)
        names = {}
        for wire in operation.wires:
            names["in", wire] = current[wire]
            if wire not in only_read:
                names["out", wire] = current[wire] = stretch(wire)
                if wire in bits:
                    node = _by_value(node, wire)
        nodes.append(node.renamed(names)._replace(operation=index))
    for index, readout in enumerate(part.readouts):
        effects = readout.confusion if part.dimensions[readout.wire] == BIT else readout.effects(QUBIT)
        nodes.append(Tensor(((VALUE, index), current[readout.wire]), effects[None]))
    for wire in sorted(set(range(len(current))) - {readout.wire for readout in part.readouts}):
        nodes.append(Tensor((current[wire],), _TRACES[part.dimensions[wire]][None]))
    wires |= {(VALUE, index): readout.wire for index, readout in enumerate(part.readouts)}
    return TensorNetwork(_absorbed(nodes, wires), wires)


def operation_node(part: Part, operation: Operation, bits: Iterable[int]) -> tuple[Tensor, list[int]]:
    """A node with the axes ("out", wire) and ("in", wire), and those of `bits` that the operation only reads.

    Each of these has just the axis "in", which is its value.
    """
    shape = [part.dimensions[wire] for wire in operation.wires]
    axes = tuple((side, wire) for side in ("out", "in") for wire in operation.wires)
    node, only_read = Tensor(axes, operation.matrices.reshape(-1, *shape, *shape), operation.controls), []
    for wire in bits:
        valued = _by_value(node, wire)
        others = [axis for axis in node.axes if axis[1] != wire]
        blocks = valued.along([*others, ("out", wire), ("in", wire)])
        change = _largest_norm(blocks[..., [0, 1], [1, 0]])
        if change <= NEGLIGIBLE:
            error = valued.error + rounding.of_change(change, len(node.axes))
            node = Tensor((*others, ("in", wire)), blocks[..., [0, 1], [0, 1]], node.controls, error)
            only_read.append(wire)
    return node, only_read


def joined(first: Tensor, second: Tensor, summed: Collection[Name]) -> Tensor:
    """The product of two nodes, summed over some axes that no other node has."""
    dimensions = first.dimensions | second.dimensions
    label = {axis: 1 + index for index, axis in enumerate(dimensions)}
    kept = tuple(axis for axis in dimensions if axis not in summed)
    controls = tuple(sorted({*first.controls, *second.controls}))
    operands: list[Any] = []
    for node in (first, second):
        tensors = node.tensors[control_values(node.controls, controls)] if controls else node.tensors
        operands += [tensors, [0, *map(label.get, node.axes)]]
    product = np.einsum(*operands, [0, *map(label.get, kept)])
    shared_with_others = set(first.axes) & set(second.axes) & set(kept)
    involved = rounding.ends(dimensions) + rounding.ends(shared_with_others)
    own_error = rounding.of_contraction(math.prod(map(dimensions.__getitem__, summed)), involved)
    return Tensor(
        kept,
        product,
        controls,
        first.error + second.error + own_error,
        max(first.operation, second.operation),
    )


def can_join(first: Tensor, second: Tensor) -> bool:
    """Whether their product depends on few input bits, or on no more than one of them does."""
    most = max(_MOST_JOINED_CONTROLS, len(first.controls), len(second.controls))
    return len({*first.controls, *second.controls}) <= most


def halves(node: Tensor, earlier: Sequence[Name], leg: int) -> list[Tensor]:
    """Two nodes joined by a leg, of which the first has the axes `earlier`; or the node, if that saves nothing.

    The first is an orthonormal basis, from a singular value decomposition. Only values that are rounding error
    are dropped.
    """
    later = [axis for axis in node.axes if axis not in earlier]
    arranged = node.along([*earlier, *later])
    count, *shape = arranged.shape
    rows, columns = shape[: len(earlier)], shape[len(earlier) :]
    whole = arranged.reshape(count, math.prod(rows), -1)
    lefts, values, _ = np.linalg.svd(whole, full_matrices=False)
    tails = np.sqrt(np.cumsum(values[:, ::-1] ** 2, axis=1)).max(axis=0)
    rank = int((tails > NEGLIGIBLE).sum())
    if rank == whole.shape[1]:
        return [node]
    basis = lefts[:, :, :rank]
    weights = basis.transpose(0, 2, 1) @ whole
    error = rounding.of_change(_largest_norm(whole - basis @ weights), len(node.axes))
    involved = rounding.ends([*node.axes, (LEG, leg)])
    error += rounding.of_contraction(rank, involved)  # in measuring that change
    return [
        node._replace(axes=(*earlier, (LEG, leg)), tensors=basis.reshape(count, *rows, rank)),
        node._replace(axes=((LEG, leg), *later), tensors=weights.reshape(count, rank, *columns), error=error),
    ]


def holders_of(nodes: Iterable[Tensor]) -> dict[Name, list[int]]:
    """For each axis, the indices of the nodes that have it."""
    holders = defaultdict(list)
    for index, node in enumerate(nodes):
        for axis in node.axes:
            holders[axis].append(index)
    return holders


def _by_value(node: Tensor, wire: int) -> Tensor:
    """The same operation, on the probabilities of a bit's values in place of its coordinates."""
    for side, matrix in (("in", _TO_COORDINATES), ("out", _TO_COORDINATES / 2)):
        change = Tensor(((side, wire), ("new", wire)), matrix[None])
        node = joined(node, change, [(side, wire)]).renamed({("new", wire): (side, wire)})
    return node


def _largest_norm(tensors: Reals) -> float:
    return math.sqrt((tensors.reshape(len(tensors), -1) ** 2).sum(axis=1).max())


def _absorbed(nodes: list[Tensor], wires: dict[Name, int]) -> list[Tensor]:
    """Each node on one wire is joined to a neighbour that does not grow by it."""
    holders, kept = holders_of(nodes), dict(enumerate(nodes))
    for index in range(len(nodes)):
        node = kept[index]
        if len({wires[axis] for axis in node.axes}) > 1:
            continue
        for axis in reversed(node.axes):
            other = sum(holders[axis]) - index
            keeps_size = node.tensors[0].size <= node.dimensions[axis] ** 2
            if len(holders[axis]) == 2 and keeps_size and can_join(node, kept[other]):
                for each in node.axes:
                    holders[each] = sorted({other if holder == index else holder for holder in holders[each]})
                summed = [each for each in node.axes if holders[each] == [other] and each[0] != VALUE]
                kept[other] = joined(kept[other], kept.pop(index), summed)
                break
    return list(kept.values())
