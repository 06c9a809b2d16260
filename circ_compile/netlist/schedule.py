"""Turning a netlist into the evaluator's instructions.

An instruction is `slot = a AND b`, where either operand may be negated, or `slot = a XOR b`. Reading and writing
slots is what takes the time, so the result also stays in an accumulator: `a` is not loaded if it is the last
result, and a result is not stored if only the next instruction reads it.

NOT gates vanish into operands, and an OR gate's slot holds its negation. Slot 0 is constant false, and the inputs
start in the slots that equal their nets. A slot is reused once its signal is dead, and a wide gate takes in each
fan-in as soon as that appears, so that the working set stays in cache.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import FIRST_INPUT, NOT, OR, Netlist
from circ_compile.netlist.rewrite import through_nots
from circ_compile.support.arrays import Array
from circ_compile.support.jit import helper, tiered
from circ_compile.support.limits import require_memory

_MOST_NARROW_FANIN = 4
_BYTES_PER_WIRE, _BYTES_PER_GATE = 28, 40
FLAG_BITS = 5
NEGATE_A, NEGATE_B, XOR, LOAD, STORE = (1 << bit for bit in range(FLAG_BITS))
_NONE = -1
_SKIPPED, _AND, _XOR = range(3)  # what a gate becomes
_TRUE = 1  # the negation of slot 0
_FREE, _USED, _ROWS, _ACCUMULATED = range(4)  # places in `_Slots.state`


class Schedule(NamedTuple):
    """A row of `code` has the slots of a and b, and then the result's slot above the flags."""

    code: Array
    outputs: Array  # 2·slot + negated
    slots: int


class _Work(NamedTuple):
    """Each gate as the AND or XOR of `operands[offsets[g]:offsets[g + 1]]`, which are `2·net + negated`.

    A wire that is taken in early has `_NONE` there instead. Net `n` has those in `early[starts[n]:starts[n + 1]]`,
    as `2·(the wide gate's net) + negated`.
    """

    roles: Array
    offsets: Array
    operands: Array
    starts: Array
    early: Array


class _Slots(NamedTuple):
    """The slot of each net, its readers that are still to come, and a stack of the free slots.

    `state` counts the free slots, the slots ever used and the rows of code, and has the accumulator's net.
    """

    of_net: Array
    readers: Array
    free: Array
    state: Array


def schedule(netlist: Netlist) -> Schedule:
    """One instruction for each wire, at most."""
    first_gate, nets = netlist.first_gate, netlist.first_gate + len(netlist.kinds)
    needed = _BYTES_PER_WIRE * len(netlist.fanins) + _BYTES_PER_GATE * len(netlist.kinds)
    require_memory(needed, "evaluating the netlist")
    literal = _stored_literals(netlist)
    outputs = literal[netlist.outputs]
    work, readers = _work(netlist, literal, outputs)
    readers[0] = np.iinfo(readers.dtype).max  # the constant stays to the end

    slots = _Slots(
        np.full(nets, _NONE, np.int32), readers, np.empty(nets, np.int32), np.array([0, first_gate, 0, _NONE])
    )
    slots.of_net[:first_gate] = np.arange(first_gate)
    code = np.empty((len(netlist.fanins), 3), np.int32)
    _emit(work, first_gate, slots, code)
    output_operands = 2 * slots.of_net[outputs >> 1] + (outputs & 1)
    return Schedule(code[: slots.state[_ROWS]], output_operands, int(slots.state[_USED]))


def _stored_literals(netlist: Netlist) -> Array:
    """For each net, `2·source + negated`, in terms of what the source's slot holds."""
    literal = through_nots(netlist)
    holds_negation = np.concatenate([np.zeros(netlist.first_gate, bool), netlist.kinds == OR])
    literal ^= holds_negation[literal >> 1]
    is_true = (literal >> 1) == FIRST_INPUT - 1
    literal[is_true] = _TRUE ^ (literal[is_true] & 1)
    return literal


def _work(netlist: Netlist, literal: Array, outputs: Array) -> tuple[_Work, Array]:
    """The gates, and how many wires and outputs read each net.

    A wire is taken in early if it runs from a gate to a wide gate with more fan-ins than the first has readers.
    """
    first_gate, fanin = netlist.first_gate, np.diff(netlist.offsets).astype(np.int32)
    operands = literal[netlist.fanins]
    operands ^= np.repeat(netlist.kinds == OR, fanin)
    roles = np.where(netlist.kinds == NOT, _SKIPPED, _AND).astype(np.uint8)
    inner_gates = _recover_xors(netlist, fanin, operands, roles)

    sources, readers = operands >> 1, np.zeros(len(literal), np.int32)
    readers[outputs >> 1] = 1
    np.add.at(readers, sources[np.repeat(roles != _SKIPPED, fanin)], np.int32(1))
    unread = np.unique(inner_gates[readers[first_gate + inner_gates] == 0])
    roles[unread] = _SKIPPED
    for side in range(2):
        np.subtract.at(readers, sources[netlist.offsets[unread] + side], np.int32(1))

    wide_fanin = np.repeat(np.where(fanin > _MOST_NARROW_FANIN, fanin, 0), fanin)
    wires = np.flatnonzero((readers[sources] < wide_fanin) & (sources >= first_gate))
    wide_nets = first_gate + np.searchsorted(netlist.offsets, wires, side="right") - 1
    early = (2 * wide_nets + (operands[wires] & 1)).astype(np.int32)[
        np.argsort(sources[wires], kind="stable")
    ]
    starts = np.concatenate([[0], np.cumsum(np.bincount(sources[wires], minlength=len(literal)))])
    operands[wires] = _NONE
    return _Work(roles, netlist.offsets, operands, starts, early), readers


def _recover_xors(netlist: Netlist, fanin: Array, operands: Array, roles: Array) -> Array:
    """Rewrite each ¬(a ∧ b) ∧ ¬(¬a ∧ ¬b) as a XOR b, in place. Returns the inner gates that lose a reader."""
    is_pair = np.concatenate([np.zeros(netlist.first_gate, bool), fanin == 2])
    gates = np.flatnonzero(fanin == 2)

    def both_operands(pairs: Array) -> Array:
        return operands[netlist.offsets[pairs] + np.arange(2)[:, None]]

    outer = both_operands(gates)
    reads_two_nands = ((outer & 1 == 1) & is_pair[outer >> 1]).all(axis=0)
    gates, inner = gates[reads_two_nands], (outer[:, reads_two_nands] >> 1) - netlist.first_gate
    first, negated_second = both_operands(inner[0]), both_operands(inner[1]) ^ 1
    is_xor = (first == negated_second).all(axis=0) | (first == negated_second[::-1]).all(axis=0)
    roles[gates[is_xor]] = _XOR
    for side in range(2):
        operands[netlist.offsets[gates[is_xor]] + side] = first[side, is_xor]
    return inner[:, is_xor].ravel()


@helper
def _release(slots: _Slots, net: int) -> None:
    """One reader of a net is done. After the last, its slot is free."""
    slots.readers[net] -= 1
    if not slots.readers[net]:
        slots.free[slots.state[_FREE]] = slots.of_net[net]
        slots.state[_FREE] += 1


@helper
def _claim(slots: _Slots, net: int) -> int:
    """A net's slot. If it has none yet, it gets the most recently freed one, or else a new one."""
    if slots.of_net[net] == _NONE:
        if slots.state[_FREE]:
            slots.state[_FREE] -= 1
            slots.of_net[net] = slots.free[slots.state[_FREE]]
        else:
            slots.of_net[net] = slots.state[_USED]
            slots.state[_USED] += 1
    return slots.of_net[net]


@helper
def _append(slots: _Slots, code: Array, net: int, a: int, b: int, is_xor: bool) -> None:
    """An instruction, for literals of nets. One of them may be the net's own earlier value."""
    row, accumulated = slots.state[_ROWS], slots.state[_ACCUMULATED]
    if b >> 1 == accumulated:
        a, b = b, a
    code[row, 0], code[row, 1] = slots.of_net[a >> 1], slots.of_net[b >> 1]
    for source in (a >> 1, b >> 1):
        if source != net:
            _release(slots, source)
    if is_xor:
        flags = STORE | XOR | (NEGATE_A if (a ^ b) & 1 else 0)
    else:
        flags = STORE | (NEGATE_A if a & 1 else 0) | (NEGATE_B if b & 1 else 0)
    if a >> 1 != accumulated:
        flags |= LOAD
    elif b >> 1 != accumulated and (accumulated == net or not slots.readers[accumulated]):
        code[row - 1, 2] &= ~STORE
    code[row, 2] = (_claim(slots, net) << FLAG_BITS) | flags
    slots.state[_ROWS], slots.state[_ACCUMULATED] = row + 1, net


@tiered(lambda work, *_: 30 * len(work.operands))
def _emit(work: _Work, first_gate: int, slots: _Slots, code: Array) -> None:
    roles, offsets, operands, starts, early = work
    for gate in range(len(roles)):
        if roles[gate] == _SKIPPED:
            continue
        net = first_gate + gate
        so_far = _NONE if slots.of_net[net] == _NONE else 2 * net
        for wire in range(offsets[gate], offsets[gate + 1]):
            operand = operands[wire]
            if operand == _NONE:
                continue
            if so_far == _NONE:
                so_far = operand
            else:
                _append(slots, code, net, so_far, operand, roles[gate] == _XOR)
                so_far = 2 * net
        for index in range(starts[net], starts[net + 1]):
            wide, own = early[index] >> 1, 2 * net + (early[index] & 1)
            _append(slots, code, wide, own, _TRUE if slots.of_net[wide] == _NONE else 2 * wide, False)
