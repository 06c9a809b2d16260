"""A circuit as a chain of wide leaves and what joins them. This is geometry alone: which gates go where."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, Shape
from circ_compile.circuit.noise.pauli import NOISELESS
from circ_compile.lines.blocks import Seam
from circ_compile.lines.line import Line
from circ_compile.lines.stretch import Stretch
from circ_compile.paper.sample.bilayer import CoarseGate, qudit_size, regrouped
from circ_compile.plans.results import float_allowance
from circ_compile.tables.contraction import UNMEASURED


class WideLeaf(NamedTuple):
    """A stretch that is read from a table. `outputs` has the numbers of the bits of its z."""

    stretch: Stretch
    outputs: list[int]

    @property
    def qubits(self) -> range:
        return self.stretch.qubits

    @property
    def left(self) -> range:
        return self.qubits[: self.stretch.edges[0]]

    @property
    def right(self) -> range:
        return self.qubits[len(self.qubits) - self.stretch.edges[1] :]


class Chain(NamedTuple):
    """`joins[i]` lies between the leaves i and i + 1, or is None at a free bond. Output z[i] is the bit `measure[i]`.

    A `CoarseGate` is computed in arithmetic, and its noise is drawn from coins. So is `readout`, for every bit.
    """

    leaves: Sequence[WideLeaf | CoarseGate]
    joins: Sequence[Seam | CoarseGate | None]
    measure: tuple[int, ...]
    input_count: int
    shape: Shape
    floating_point: float
    readout: float = 0.0

    @property
    def locations(self) -> set[tuple[int, int]]:
        """The layer and qubit of each noise location that takes coins."""
        computed = [each for each in (*self.leaves, *self.joins) if isinstance(each, CoarseGate)]
        return {(gate.layer, qubit) for each in computed for gate in each.gates for qubit in gate.qubits}

    @property
    def runs(self) -> list[range]:
        """The leaves between each two free bonds."""
        free = (index + 1 for index, join in enumerate(self.joins) if join is None)
        return [range(start, stop) for start, stop in pairwise([0, *free, len(self.leaves)])]

    def part(self, leaves: range) -> "Chain":
        """Some of its leaves, with all the bits that they and the joins between them give as the outputs."""
        own, joins = self.leaves[leaves.start : leaves.stop], self.joins[leaves.start : leaves.stop - 1]
        bits = [bit for each in (*own, *joins) if isinstance(each, WideLeaf | Seam) for bit in each.outputs]
        bits += [qubit for join in joins if isinstance(join, CoarseGate) for qubit in join.qubits]
        return self._replace(leaves=own, joins=joins, measure=tuple(bits))


def along_seams(line: Line, borders: Sequence[int]) -> Chain:
    """Leaves from each of some cells to the next, with all noise in the tables. The last border is the end."""
    blocks = [line.chain.part(start, stop) for start, stop in pairwise(borders)]
    leaves = [WideLeaf(block.stretch, block.outputs) for block in blocks]
    joins = [block.left_seam for block in blocks[1:]]
    shape = Shape(line.shape.qubits, line.shape.depth, NOISELESS)
    return Chain(leaves, joins, line.measure, line.input_count, shape, line.floating_point)


def along_interfaces(circuit: Brickwork, borders: Sequence[int], tabled: Sequence[bool]) -> Chain:
    """Leaves from each of some qubits to the next, joined by the V_b. One that is not `tabled` is two qudits."""
    size, qudits = qudit_size(circuit.depth), []
    for (start, stop), is_tabled in zip(pairwise(borders), tabled, strict=True):
        qubits = range(start, stop)
        left = qubits[: size if start > 0 else 0]
        right = qubits[-size:] if stop < circuit.qubits else qubits[len(qubits) :]
        if not is_tabled:  # a side that nothing joins takes the other qubits
            middle = left.stop if start > 0 else right.start
            left, right = range(start, middle), range(middle, stop)
        qudits.append((left, right))
    bilayer, measured = regrouped(list(circuit.gates()), qudits), set(circuit.measure)

    def wide(leaf: CoarseGate) -> WideLeaf:
        inner = range(leaf.left.stop, leaf.right.start)
        readout = [np.eye(2) if qubit in measured else UNMEASURED for qubit in inner]
        stretch = Stretch(
            leaf.gates, circuit.channel, leaf.qubits, readout, (len(leaf.left), len(leaf.right))
        )
        return WideLeaf(stretch, [qubit for qubit in inner if qubit in measured])

    leaves = [
        wide(leaf) if is_tabled else leaf for leaf, is_tabled in zip(bilayer.leaves, tabled, strict=True)
    ]
    allowance = 2 * float_allowance(circuit.shape)  # an edge keeps up to a qudit more live
    return Chain(
        leaves,
        bilayer.interfaces,
        circuit.measure,
        circuit.input_count,
        circuit.shape,
        allowance,
        circuit.readout,
    )


def shape_of_sites(shape: Shape, leaves: int) -> Shape:
    """A chain with a qubit for each leaf, whose bonds are all cut as often as the middle of an interface."""
    return Shape(leaves, shape.depth // 2 * 2, shape.noise)
