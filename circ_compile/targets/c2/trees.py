"""TreeSample in terms of the vector operations, with the recurrences for ε and α of docs/c2.md.

With `Bounds` this computes the error bound; with `Words` it also writes the word program.
"""

import math
from collections import Counter
from functools import reduce
from typing import NamedTuple

from circ_compile.sampler.bilayer import Bilayer, CoarseGate, split
from circ_compile.targets.c2.bounds import Bounds, Drawn, Vector, compound

AMPLITUDES, DRAWS = "amplitude_rounding", "draw_rounding"


class Node(NamedTuple):
    """A node of the joining tree: the bits of its qudits, its table, its ε, and its α by source.

    `row` and `column` are the outcomes of its boundary qudits. At an end of the chain the table holds only the
    row or column that was drawn, and they have no bits.
    """

    qudits: list[Drawn]
    row: Drawn
    column: Drawn
    table: Vector
    epsilon: float
    alpha: Counter[str]


_NO_BITS = Drawn([], 0.0)


def tree_sample(ops: Bounds, bilayer: Bilayer, leaves: range | None = None) -> Node:
    count = len(bilayer.leaves)
    leaves = range(count) if leaves is None else leaves
    if len(leaves) == 1:
        return leaf(ops, bilayer.leaves[leaves[0]], leaves[0] == 0, leaves[0] == count - 1)
    left, right = split(leaves)
    children = tree_sample(ops, bilayer, left), tree_sample(ops, bilayer, right)
    return join_intervals(ops, *children, bilayer.interfaces[left[-1]], len(leaves) == count)


def leaf(ops: Bounds, coarse: CoarseGate, first: bool, last: bool) -> Node:
    table = _from_basis_state(ops, coarse, None)
    (left, right), alpha = _resample(ops, ops.for_draw(table), coarse, 0.0, 1)
    epsilon = table.error
    if not (first and last):
        if first or last:
            table = ops.pick(table, left if first else right, row=first)
        table, epsilon = ops.settle(table, epsilon, whole=not (first or last))
    return Node(
        [left, right], _NO_BITS if first else left, _NO_BITS if last else right, table, epsilon, alpha
    )


def join_intervals(ops: Bounds, left: Node, right: Node, interface: CoarseGate, root: bool) -> Node:
    """Draw first; then form only the chosen table, T_I·M_uv·T_J, which the root does not need."""
    if not interface.gates:  # with one layer, no leaves are joined at all
        return left._replace(qudits=left.qudits + right.qudits, alpha=left.alpha + right.alpha)
    inherited = compound(left.epsilon, right.epsilon)
    x, y = ops.pick(left.table, left.row, row=True), ops.pick(right.table, right.column, row=False)
    amplitudes = ops.product(ops.for_draw(x), ops.for_draw(y), 1)
    for gate in interface.gates:
        position = gate.qubit - interface.qubits.start
        amplitudes = ops.gate(ops.paulis(amplitudes, gate, position, False), gate, position, False)
    slices = 2 ** (len(left.row.bits) + len(right.column.bits))
    (u, v), alpha = _resample(ops, amplitudes, interface, inherited, slices)

    table, epsilon = amplitudes, inherited
    if not root:
        chosen = _from_basis_state(ops, interface, Drawn(u.bits + v.bits, u.level))
        if right.column.bits:
            table = ops.product(ops.product(left.table, chosen, x.size), right.table, y.size)
        else:
            table = ops.product(left.table, ops.product(chosen, right.table, y.size), x.size)
        epsilon = compound(inherited, math.sqrt(chosen.size) * table.error)
        table, epsilon = ops.settle(table, epsilon, whole=False)
    qudits = [*left.qudits[:-1], u, v, *right.qudits[1:]]
    return Node(qudits, left.row, right.column, table, epsilon, left.alpha + right.alpha + alpha)


def _resample(
    ops: Bounds, amplitudes: Vector, coarse: CoarseGate, inherited: float, slices: int
) -> tuple[list[Drawn], Counter[str]]:
    """The outcomes of both qudits, and what the draw adds to α. `slices` draws share one reference norm."""
    magnitudes = ops.magnitudes(amplitudes)
    drawn, weight_error, coin_error = ops.draw(magnitudes)
    distance = compound(inherited, math.sqrt(slices) * magnitudes.error)
    from_weights = (
        ((1 + inherited) * math.sqrt(slices * weight_error) + distance) ** 2 if weight_error else 0.0
    )
    halves = drawn.bits[: len(coarse.left)], drawn.bits[len(coarse.left) :]
    alpha = {AMPLITUDES: distance, DRAWS: from_weights + coin_error}
    return [Drawn(bits, drawn.level) for bits in halves], Counter(alpha)


def _from_basis_state(ops: Bounds, coarse: CoarseGate, start: Drawn | None) -> Vector:
    """A coarse gate on |0…0⟩, or its transpose on `start`. The state stays a product for as long as it is one."""
    origin, factors = coarse.qubits.start, dict[range, Vector]()

    def bits(qubits: range) -> Drawn | None:
        return start and Drawn(start.bits[qubits.start - origin : qubits.stop - origin], start.level)

    def merge(qubits: range) -> range:
        """Join the factors that touch some qubits into one."""
        spans = [span for span in factors if span.start < qubits.stop and qubits.start < span.stop]
        fresh = [range(q, q + 1) for q in qubits if not any(q in span for span in spans)]
        factors.update({span: ops.basis(bits(span)) for span in fresh})
        spans = sorted(spans + fresh, key=min)
        joined = range(spans[0].start, spans[-1].stop)
        factors[joined] = reduce(lambda a, b: ops.product(a, b, 1), [factors.pop(span) for span in spans])
        return joined

    for gate in coarse.gates[::-1] if start else coarse.gates:
        if any(qubit in span for span in factors for qubit in gate.qubits):
            span = merge(gate.qubits)
            position = gate.qubit - span.start
            before = factors[span] if start else ops.paulis(factors[span], gate, position, False)
            factors[span] = ops.gate(before, gate, position, bool(start))
        else:
            span = gate.qubits
            factors[span] = ops.column(gate, bits(span))
        if start:
            factors[span] = ops.paulis(factors[span], gate, gate.qubit - span.start, True)
    return factors[merge(coarse.qubits)]
