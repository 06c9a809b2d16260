"""TreeSample in terms of the vector operations, with the recurrences for ε and α of docs/proofs/c2.md.

With `Bounds` this computes the error bound; with `Words` it also writes the word program.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from circ_compile.paper.c2.bounds import Bounds, Isometry, Outcome, TabledLeaf, Vector, compound
from circ_compile.paper.sample.bilayer import Bilayer, CoarseGate, split

AMPLITUDES, DRAWS = "amplitude_rounding", "draw_rounding"


class Node(NamedTuple):
    """A node of the joining tree: the outcomes of its qudits, its table, its ε, and its α by source.

    `row` and `column` are the outcomes of its boundary qudits. At an end of the chain the table holds only the
    row or column that was drawn, and they have no bits.
    """

    qudits: list[Outcome]
    row: Outcome
    column: Outcome
    table: Vector
    epsilon: float
    alpha: Counter[str]


class Run(NamedTuple):
    """Like a `Bilayer`, with leaves from tables and measurements as isometries among its parts."""

    leaves: Sequence[CoarseGate | TabledLeaf]
    interfaces: Sequence[CoarseGate | Isometry]


def tree_sample(ops: Bounds, bilayer: Bilayer | Run, leaves: range | None = None) -> Node:
    """Algorithm 7, TreeSample, on all leaves or on those of one node."""
    if leaves is None:
        leaves = range(len(bilayer.leaves))
    first, last = leaves.start == 0, leaves.stop == len(bilayer.leaves)
    if len(leaves) == 1:
        return leaf(ops, bilayer.leaves[leaves.start], first, last)
    middle = on_the_left(bilayer, len(leaves), first, last)
    children = tree_sample(ops, bilayer, leaves[:middle]), tree_sample(ops, bilayer, leaves[middle:])
    return join_intervals(ops, *children, bilayer.interfaces[leaves[middle - 1]], root=first and last)


def on_the_left(bilayer: Bilayer | Run, leaves: int, first: bool, last: bool) -> int:
    """How many of a node's leaves its left child has. Any choice is right, and each of these keeps the tree lowest.

    A node at an end of the chain has a vector for a table, and costs less. So a `Run` gives those the most leaves.
    """
    larger = len(split(range(leaves))[0])
    if isinstance(bilayer, Bilayer) or not last:
        return larger
    return (leaves + 1) // 2 if first else leaves - larger


def leaf(ops: Bounds, coarse: CoarseGate | TabledLeaf, first: bool, last: bool) -> Node:
    """A leaf's table is its state, and its ε that table's error."""
    is_tabled = isinstance(coarse, TabledLeaf)
    table = ops.tabled(coarse) if isinstance(coarse, TabledLeaf) else _from_basis_state(ops, coarse, None)
    if is_tabled and not (coarse.left and coarse.right):  # the first join draws its only qudit
        return Node([[], []], [], [], table, 0.0, Counter())
    left, right, alpha = _resample(ops, ops.for_draw(table), len(coarse.left), inherited=0.0, slices=1)
    epsilon = table.error
    if first and last:
        return Node([left, right], [], [], table, epsilon, alpha)
    if first:
        table = ops.pick(table, left, row=True)
    if last:
        table = ops.pick(table, right, row=False)
    if first or last or not is_tabled:
        table, epsilon = ops.settle(table, epsilon, whole=not (first or last))
    return Node([left, right], [] if first else left, [] if last else right, table, epsilon, alpha)


def join_intervals(
    ops: Bounds, left: Node, right: Node, interface: CoarseGate | Isometry, root: bool
) -> Node:
    """Algorithm 6. Draw first; then form only the chosen table, T_I·M_uv·T_J, which the root does not need."""
    if (
        isinstance(interface, CoarseGate) and not interface.gates
    ):  # with one layer, no leaves are joined at all
        return left._replace(qudits=left.qudits + right.qudits, alpha=left.alpha + right.alpha)
    inherited = compound(left.epsilon, right.epsilon)

    x, y = ops.pick(left.table, left.row, row=True), ops.pick(right.table, right.column, row=False)
    amplitudes = _applied(ops, interface, ops.product(ops.for_draw(x), ops.for_draw(y), inner=1))
    slices = 2 ** (len(left.row) + len(right.column))  # S
    u, v, own_alpha = _resample(ops, amplitudes, x.size.bit_length() - 1, inherited, slices)
    qudits = [*left.qudits[:-1], u, v, *right.qudits[1:]]
    alpha = left.alpha + right.alpha + own_alpha
    if root:
        return Node(qudits, left.row, right.column, amplitudes, inherited, alpha)

    if isinstance(interface, Isometry):
        chosen = ops.effect(interface, u + v)  # M_uv
    else:
        chosen = _from_basis_state(ops, interface, u + v)
    if right.column:
        table = ops.product(ops.product(left.table, chosen, x.size), right.table, y.size)
    else:  # T_J is a single column, so this order is cheaper
        table = ops.product(left.table, ops.product(chosen, right.table, y.size), x.size)
    of_all_outcomes = math.sqrt(amplitudes.size) * table.error  # K·e
    table, epsilon = ops.settle(table, compound(inherited, of_all_outcomes), whole=False)
    return Node(qudits, left.row, right.column, table, epsilon, alpha)


def _applied(ops: Bounds, interface: CoarseGate | Isometry, amplitudes: Vector) -> Vector:
    if isinstance(interface, Isometry):
        return ops.isometry(amplitudes, interface)
    for gate in interface.gates:
        position = gate.qubit - interface.qubits.start
        amplitudes = ops.paulis(amplitudes, gate, position, transposed=False)
        amplitudes = ops.gate(amplitudes, gate, position, transposed=False)
    return amplitudes


def _resample(
    ops: Bounds, amplitudes: Vector, left_bits: int, inherited: float, slices: int
) -> tuple[Outcome, Outcome, Counter[str]]:
    """Algorithm 5: the outcomes of both qudits, and what the draw adds to α.

    `inherited` is (1 + ε_I)(1 + ε_J) − 1, and `slices` draws share one reference norm.
    """
    magnitudes = ops.magnitudes(amplitudes)
    outcome, weight_error, coin_error = ops.draw(magnitudes)
    distance = compound(inherited, math.sqrt(slices) * magnitudes.error)  # ε′
    from_weights = 0.0
    if weight_error:
        from_weights = ((1 + inherited) * math.sqrt(slices * weight_error) + distance) ** 2
    alpha = Counter({AMPLITUDES: distance, DRAWS: from_weights + coin_error})
    return outcome[:left_bits], outcome[left_bits:], alpha


def _from_basis_state(ops: Bounds, coarse: CoarseGate, start: Outcome | None) -> Vector:
    """A coarse gate on |0…0⟩, or its transpose on `start`."""
    state = _ProductState(ops, coarse.qubits, start)
    transposed = start is not None
    for gate in reversed(coarse.gates) if transposed else coarse.gates:
        if state.is_untouched(gate.qubits):
            span, vector = gate.qubits, ops.column(gate, state.start_of(gate.qubits))
        else:
            span, vector = state.take(gate.qubits)
            if not transposed:
                vector = ops.paulis(vector, gate, gate.qubit - span.start, transposed)
            vector = ops.gate(vector, gate, gate.qubit - span.start, transposed)
        if transposed:  # the noise before a gate comes after its transpose
            vector = ops.paulis(vector, gate, gate.qubit - span.start, transposed)
        state.factors[span] = vector
    _, vector = state.take(coarse.qubits)
    return vector


class _ProductState:
    """A state that is kept as a tensor product for as long as it is one. Untouched qubits are as they started."""

    def __init__(self, ops: Bounds, qubits: range, start: Outcome | None) -> None:
        self._ops, self._origin, self._start = ops, qubits.start, start
        self.factors: dict[range, Vector] = {}

    def start_of(self, qubits: range) -> Outcome | None:
        if self._start is None:
            return None
        return self._start[qubits.start - self._origin : qubits.stop - self._origin]

    def is_untouched(self, qubits: range) -> bool:
        return not any(qubit in span for span in self.factors for qubit in qubits)

    def take(self, qubits: range) -> tuple[range, Vector]:
        """Remove the factors that touch some qubits, and give their product and the qubits that it spans."""
        for single in (range(qubit, qubit + 1) for qubit in qubits):
            if self.is_untouched(single):
                self.factors[single] = self._ops.basis(self.start_of(single))
        overlapping = (span for span in self.factors if span.start < qubits.stop and qubits.start < span.stop)
        spans = sorted(overlapping, key=min)
        vectors = [self.factors.pop(span) for span in spans]
        joined = reduce(lambda a, b: self._ops.product(a, b, inner=1), vectors)
        return range(spans[0].start, spans[-1].stop), joined
