"""TreeSample in terms of the vector operations, with the recurrences for ε and α of docs/proofs/c2.md.

With `Bounds` this computes the error bound; with `Words` it also writes the word program.
"""

import math
from collections import Counter
from functools import reduce
from typing import NamedTuple

from circ_compile.paper.c2.bounds import Bounds, Outcome, Vector, compound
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


def tree_sample(ops: Bounds, bilayer: Bilayer, leaves: range | None = None) -> Node:
    """Algorithm 7, TreeSample, on all leaves or on those of one node."""
    count = len(bilayer.leaves)
    if leaves is None:
        leaves = range(count)
    if len(leaves) == 1:
        (index,) = leaves
        return leaf(ops, bilayer.leaves[index], first=index == 0, last=index == count - 1)
    left, right = split(leaves)
    children = tree_sample(ops, bilayer, left), tree_sample(ops, bilayer, right)
    return join_intervals(ops, *children, bilayer.interfaces[left[-1]], root=len(leaves) == count)


def leaf(ops: Bounds, coarse: CoarseGate, first: bool, last: bool) -> Node:
    """A leaf's table is its state, and its ε that table's error."""
    table = _from_basis_state(ops, coarse, None)
    left, right, alpha = _resample(ops, ops.for_draw(table), coarse, inherited=0.0, slices=1)
    epsilon = table.error
    if first and last:
        return Node([left, right], [], [], table, epsilon, alpha)
    if first:
        table = ops.pick(table, left, row=True)
    if last:
        table = ops.pick(table, right, row=False)
    table, epsilon = ops.settle(table, epsilon, whole=not (first or last))
    return Node([left, right], [] if first else left, [] if last else right, table, epsilon, alpha)


def join_intervals(ops: Bounds, left: Node, right: Node, interface: CoarseGate, root: bool) -> Node:
    """Algorithm 6. Draw first; then form only the chosen table, T_I·M_uv·T_J, which the root does not need."""
    if not interface.gates:  # with one layer, no leaves are joined at all
        return left._replace(qudits=left.qudits + right.qudits, alpha=left.alpha + right.alpha)
    inherited = compound(left.epsilon, right.epsilon)

    x, y = ops.pick(left.table, left.row, row=True), ops.pick(right.table, right.column, row=False)
    amplitudes = ops.product(ops.for_draw(x), ops.for_draw(y), inner=1)
    for gate in interface.gates:
        position = gate.qubit - interface.qubits.start
        amplitudes = ops.paulis(amplitudes, gate, position, transposed=False)
        amplitudes = ops.gate(amplitudes, gate, position, transposed=False)
    slices = 2 ** (len(left.row) + len(right.column))  # S
    u, v, own_alpha = _resample(ops, amplitudes, interface, inherited, slices)
    qudits = [*left.qudits[:-1], u, v, *right.qudits[1:]]
    alpha = left.alpha + right.alpha + own_alpha
    if root:
        return Node(qudits, left.row, right.column, amplitudes, inherited, alpha)

    chosen = _from_basis_state(ops, interface, u + v)  # M_uv
    if right.column:
        table = ops.product(ops.product(left.table, chosen, x.size), right.table, y.size)
    else:  # T_J is a single column, so this order is cheaper
        table = ops.product(left.table, ops.product(chosen, right.table, y.size), x.size)
    qudit_dimension = math.sqrt(chosen.size)  # K
    table, epsilon = ops.settle(table, compound(inherited, qudit_dimension * table.error), whole=False)
    return Node(qudits, left.row, right.column, table, epsilon, alpha)


def _resample(
    ops: Bounds, amplitudes: Vector, coarse: CoarseGate, inherited: float, slices: int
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
    return outcome[: len(coarse.left)], outcome[len(coarse.left) :], alpha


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
