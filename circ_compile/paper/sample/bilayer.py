"""Light cones, the bilayer reduction and the joining tree (Section 6 of the paper).

This is geometry alone: which gates go where. Qudits have d−1 qubits, one fewer than the paper's, and
those at the ends may have fewer still, so that nothing is padded.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from circ_compile.circuit.brickwork import Brickwork, Gate, Shape


@dataclass(frozen=True)
class LightCone:
    """The qubits Λ(A), and the gates that can affect the interval A, layer by layer."""

    qubits: range
    gates: tuple[Gate, ...]


@dataclass(frozen=True)
class CoarseGate:
    """A U_r or V_b: physical gates, in order, on two neighbouring qudits. An outer qudit may be empty."""

    left: range
    right: range
    gates: tuple[Gate, ...]

    @property
    def qubits(self) -> range:
        return range(self.left.start, self.right.stop)


@dataclass(frozen=True)
class Bilayer:
    """`interfaces[b]` acts on the right qudit of `leaves[b]` and the left qudit of `leaves[b + 1]`."""

    leaves: tuple[CoarseGate, ...]
    interfaces: tuple[CoarseGate, ...]


def light_cone(circuit: Brickwork, interval: range) -> LightCone:
    """The backward light cone of an interval."""
    layers = []
    for layer in reversed(range(circuit.depth)):
        first, last = circuit.gate(layer, interval[0]), circuit.gate(layer, interval[-1])
        interval = range(first.qubit, last.qubits.stop)
        layers.append(dict.fromkeys(circuit.gate(layer, qubit) for qubit in interval))
    return LightCone(interval, tuple(gate for layer in reversed(layers) for gate in layer))


def qudit_size(depth: int) -> int:
    """Qubits per qudit: K is 2 to this power."""
    return max(1, depth - 1)


def leaf_qubits(shape: Shape) -> int:
    """The most qubits in a leaf, and so in any one vector of amplitudes."""
    return min(shape.qubits, 2 * qudit_size(shape.depth))


def bilayer_reduction(circuit: Brickwork, cone: LightCone) -> Bilayer:
    """Regroup a light cone's gates into two layers of coarse gates.

    Leaves meet at bonds that the first layer does not cross. V_b is the forward cone of the gates across
    such a bond; it has d−1 layers in which to spread, so it stays within its two qudits.
    """
    return regrouped(cone.gates, _leaf_qudits(cone.qubits, qudit_size(circuit.depth), circuit.first_bond))


def regrouped(gates: Sequence[Gate], qudits: Sequence[tuple[range, range]]) -> Bilayer:
    """The reduction for leaves with given left and right qudits. A wide leaf has further qubits between the two."""
    spans = [range(left.start, right.stop) for left, right in qudits]

    leaf_of = {qubit: index for index, span in enumerate(spans) for qubit in span}
    interface_of: dict[int, int] = {}
    in_leaf: list[list[Gate]] = [[] for _ in spans]
    in_interface: list[list[Gate]] = [[] for _ in spans[1:]]
    for gate in gates:
        leaf = leaf_of[gate.qubit]
        reached = [interface_of[qubit] for qubit in gate.qubits if qubit in interface_of]
        joins_two_leaves = leaf != leaf_of[gate.qubits[-1]]
        if reached or joins_two_leaves:
            index = reached[0] if reached else leaf
            in_interface[index].append(gate)
            interface_of.update(dict.fromkeys(gate.qubits, index))
        else:
            in_leaf[leaf].append(gate)

    leaves = tuple(
        CoarseGate(left, right, tuple(own)) for (left, right), own in zip(qudits, in_leaf, strict=True)
    )
    interfaces = tuple(
        CoarseGate(left.right, right.left, tuple(own))
        for (left, right), own in zip(pairwise(leaves), in_interface, strict=True)
    )
    return Bilayer(leaves, interfaces)


def split(leaves: range) -> tuple[range, range]:
    """The children of a node of the joining tree; `interfaces[left[-1]]` joins them.

    Pairing neighbours level by level, and carrying an odd one up, leaves a power of two on the left.
    """
    levels = (len(leaves) - 1).bit_length()
    middle = leaves.start + 2 ** (levels - 1)
    return range(leaves.start, middle), range(middle, leaves.stop)


def joining_tree(leaves: range) -> Iterator[range]:
    """The nodes of the joining tree, each as its range of leaves, children before parents."""
    if len(leaves) > 1:
        for child in split(leaves):
            yield from joining_tree(child)
    yield leaves


def _leaf_qudits(qubits: range, size: int, first_bond: int) -> list[tuple[range, range]]:
    """The left and the right qudit of each leaf. Only the outermost two can have fewer than `size` qubits."""
    start, stop, leaf = qubits.start, qubits.stop, 2 * size
    if len(qubits) <= leaf:
        middle = min(start + size, stop)
        return [(range(start, middle), range(middle, stop))]
    first_border = start + leaf - (start + first_bond) % 2  # a bond that the first layer does not cross
    qudits = [(range(start, first_border - size), range(first_border - size, first_border))]
    for border in range(first_border, stop, leaf):
        middle = min(border + size, stop)
        qudits.append((range(border, middle), range(middle, min(border + leaf, stop))))
    return qudits
