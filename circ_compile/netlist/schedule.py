"""Turning a netlist into the evaluator's instructions.

There is one instruction, `slot = a AND b`, where an operand is `2·slot + negated`. NOT gates vanish into
operands, and an OR gate's slot holds its negation. Slot 0 is constant false, and the inputs start in the
slots that equal their nets. A slot is reused once its signal is dead, and a wide gate takes in each
fan-in as soon as that appears, so that the working set stays in cache.
"""

from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import FIRST_INPUT, NOT, OR, Netlist
from circ_compile.netlist.rewrite import through_nots
from circ_compile.support.arrays import Array, Int
from circ_compile.support.jit import kernel
from circ_compile.support.limits import require_memory

_WIDE = 4


class Schedule(NamedTuple):
    code: Array  # rows (slot, a, b)
    outputs: Array  # operands
    slots: int


def schedule(netlist: Netlist) -> Schedule:
    """One instruction for each wire, at most."""
    require_memory(24 * len(netlist.fanins) + 32 * len(netlist.kinds), "evaluating the netlist")
    literal = through_nots(netlist.kinds, netlist.offsets, netlist.fanins, netlist.first_gate)
    stored_negated = np.concatenate([np.zeros(netlist.first_gate, bool), netlist.kinds == OR])
    literal ^= stored_negated[literal >> 1]
    literal[literal >> 1 == 1] ^= 3  # true is the negation of slot 0
    return Schedule(
        *_emit(
            netlist.kinds,
            netlist.offsets,
            literal[netlist.fanins],
            literal[netlist.outputs],
            netlist.first_gate,
        )
    )


@kernel
def _early_wires(
    kinds: Array, offsets: Array, wires: Array, first_gate: int
) -> tuple[Array, Array, Array, Array]:
    """Choose the wires that are taken in early: those into a gate with more fan-ins than they have readers.

    Returns that mark per wire, the other readers per net, and per net its list of `2·gate + negated`.
    """
    readers = np.zeros(first_gate + len(kinds), np.int32)
    for gate in range(len(kinds)):
        if kinds[gate] != NOT:
            for i in range(offsets[gate], offsets[gate + 1]):
                readers[wires[i] >> 1] += 1
    early = np.zeros(len(wires), np.bool_)
    starts = np.zeros(len(readers) + 2, np.int64)
    for gate in range(len(kinds)):
        fanin = offsets[gate + 1] - offsets[gate]
        for i in range(offsets[gate], offsets[gate + 1]):
            source = wires[i] >> 1
            if fanin > _WIDE and source >= first_gate and readers[source] < fanin:
                early[i] = True
                starts[source + 2] += 1
    for net in range(len(readers)):
        readers[net] -= starts[net + 2]
        starts[net + 2] += starts[net + 1]
    targets = np.empty(starts[-1], np.int32)
    for gate in range(len(kinds)):
        for i in range(offsets[gate], offsets[gate + 1]):
            if early[i]:
                source = wires[i] >> 1
                targets[starts[source + 1]] = 2 * gate + ((wires[i] & 1) ^ (kinds[gate] == OR))
                starts[source + 1] += 1
    return early, readers, starts, targets


@kernel
def _emit(
    kinds: Array, offsets: Array, wires: Array, outputs: Array, first_gate: int
) -> tuple[Array, Array, int]:
    early, readers, starts, targets = _early_wires(kinds, offsets, wires, first_gate)
    readers[0] += 1
    for literal in outputs:
        readers[literal >> 1] += 1
    slot = np.full(len(readers), -1, np.int32)
    slot[0] = 0
    for net in range(FIRST_INPUT, first_gate):
        slot[net] = net
    free = np.empty(len(readers), np.int32)
    code = np.empty((len(wires), 3), np.int32)
    count, spare, slots = 0, 0, first_gate

    for gate in range(len(kinds)):
        if kinds[gate] == NOT:
            continue
        net = first_gate + gate
        value, waiting = 2 * slot[net], -1  # `waiting` is the source of a first operand not yet used
        for i in range(offsets[gate], offsets[gate + 1]):
            if early[i]:
                continue
            source = wires[i] >> 1
            operand = 2 * slot[source] + ((wires[i] & 1) ^ (kinds[gate] == OR))
            if value < 0:
                value, waiting = operand, source
                continue
            for used in (np.int64(waiting), np.int64(source)):
                if used >= 0:
                    readers[used] -= 1
                    if not readers[used]:
                        free[spare] = slot[used]
                        spare += 1
            if slot[net] < 0:
                slot[net], spare, slots = _take(free, spare, slots)
            code[count, 0], code[count, 1], code[count, 2] = slot[net], value, operand
            count, value, waiting = count + 1, 2 * slot[net], -1
        for target in targets[starts[net] : starts[net + 1]]:
            wide, operand = first_gate + (target >> 1), value + (target & 1)
            other = 2 * slot[wide]
            if other < 0:
                slot[wide], spare, slots = _take(free, spare, slots)
                other = operand
            code[count, 0], code[count, 1], code[count, 2] = slot[wide], other, operand
            count += 1
        if not readers[net]:
            free[spare] = slot[net]
            spare += 1

    operands = np.empty(len(outputs), np.int32)
    for i in range(len(outputs)):
        operands[i] = 2 * slot[outputs[i] >> 1] + (outputs[i] & 1)
    return code[:count], operands, slots


@kernel
def _take(free: Array, spare: int, slots: int) -> tuple[Int, int, int]:
    """The most recently freed slot, or a new one; and the new counts of spare and of all slots."""
    return (np.int64(free[spare - 1]), spare - 1, slots) if spare else (slots, spare, slots + 1)
