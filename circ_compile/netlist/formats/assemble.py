"""From gates over numbered signals, in any order, to a netlist. Both readers end here.

Nothing is simplified, so that `stats` counts what the file says. Only buffers and dead gates go.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import AND, FIRST_INPUT, NOT
from circ_compile.support.arrays import Array, Int
from circ_compile.support.errors import InputError
from circ_compile.support.jit import kernel

MAX_PORTS = 10**7
MAX_SIGNALS = 5 * 10**8
_INPUT, _UNDRIVEN = -1, -2
_FINE, _TWO_DRIVERS, _NO_DRIVER, _CYCLE = range(4)


class Definitions(NamedTuple):
    """Gate `g` drives signal `drives[g]` from the literals `wires[offsets[g]:offsets[g + 1]]`.

    A literal is `2·signal + negated`. An AND or OR of one literal is a buffer, and of none a constant.
    """

    kinds: Array
    drives: Array
    offsets: Array
    wires: Array


class Assembled(NamedTuple):
    kinds: Array
    offsets: Array
    fanins: Array
    outputs: Array
    origin: Array  # for each gate, the definition that it came from


def assemble(
    gates: Definitions, signals: int, inputs: Array, outputs: Array, describe: Callable[[int], str]
) -> Assembled:
    """`inputs` are signals and `outputs` literals. `describe` names a signal for an error. O(wires)."""
    problem, signal, order = _sort(gates, signals, inputs, outputs)
    if problem != _FINE:
        causes = {
            _TWO_DRIVERS: "is driven twice",
            _NO_DRIVER: "is undriven: no gate or input defines it",
            _CYCLE: "lies on a cycle; only combinational netlists are supported",
        }
        raise InputError(f"{describe(signal)} {causes[problem]}")
    return Assembled(*_emit(gates, signals, inputs, outputs, order))


@kernel
def _sort(gates: Definitions, signals: int, inputs: Array, outputs: Array) -> tuple[int, Int, Array]:
    """A problem and its signal, or a topological order that keeps the file's where it can."""
    _, drives, offsets, wires = gates
    order = np.empty(len(drives), np.int32)
    driver = np.full(signals, _UNDRIVEN, np.int32)
    for i in range(len(inputs) + len(drives)):
        signal = inputs[i] if i < len(inputs) else drives[i - len(inputs)]
        if driver[signal] != _UNDRIVEN:
            return _TWO_DRIVERS, np.int64(signal), order
        driver[signal] = max(_INPUT, i - len(inputs))
    for literals in (wires, outputs):
        for literal in literals:
            if driver[literal >> 1] == _UNDRIVEN:
                return _NO_DRIVER, np.int64(literal >> 1), order
    visited = np.zeros(len(drives), np.int32)  # 0: not yet; −1: done; else 1 + the wires looked at
    stack, placed = np.empty(len(drives), np.int32), 0
    for root in range(len(drives)):
        if visited[root]:
            continue
        stack[0], visited[root], height = root, 1, 1
        while height:
            gate = stack[height - 1]
            wire = offsets[gate] + visited[gate] - 1
            if wire == offsets[gate + 1]:
                order[placed], visited[gate] = gate, -1
                placed, height = placed + 1, height - 1
                continue
            visited[gate] += 1
            source = driver[wires[wire] >> 1]
            if source >= 0 and visited[source] > 0:
                return _CYCLE, np.int64(drives[source]), order
            if source >= 0 and not visited[source]:
                stack[height], visited[source] = source, 1
                height += 1
    return _FINE, np.int64(0), order


@kernel
def _emit(gates: Definitions, signals: int, inputs: Array, outputs: Array, order: Array) -> tuple[Array, ...]:
    old_kinds, drives, old_offsets, wires = gates
    needed = np.zeros(2 * signals, np.bool_)
    for literal in outputs:
        needed[literal] = True
    for old in order[::-1]:
        if needed[2 * drives[old]] or needed[2 * drives[old] + 1]:
            for literal in wires[old_offsets[old] : old_offsets[old + 1]]:
                needed[literal] = True

    room = len(order) + needed[1::2].sum()
    kinds, origin = np.empty(room, np.uint8), np.zeros(room, np.int32)
    offsets, fanins = np.zeros(room + 1, np.int64), np.empty(len(wires) + room - len(order), np.int32)
    net, first_gate, gate = np.empty(2 * signals, np.int32), FIRST_INPUT + len(inputs), 0
    for step in range(len(inputs) + len(order)):
        old = order[step - len(inputs)] if step >= len(inputs) else 0
        own = 2 * (drives[old] if step >= len(inputs) else inputs[step])
        if not (needed[own] or needed[own + 1]):
            continue
        fanin = old_offsets[old + 1] - old_offsets[old] if step >= len(inputs) else -1
        if fanin < 0:
            net[own] = FIRST_INPUT + step
        elif fanin == 0:
            net[own] = old_kinds[old] == AND
        elif fanin == 1 and old_kinds[old] != NOT:
            net[own] = net[wires[old_offsets[old]]]
        else:
            for i in range(fanin):
                fanins[offsets[gate] + i] = net[wires[old_offsets[old] + i]]
            kinds[gate], origin[gate], offsets[gate + 1] = old_kinds[old], old, offsets[gate] + fanin
            net[own] = first_gate + gate
            gate += 1
        if needed[own + 1] and net[own] < FIRST_INPUT:
            net[own + 1] = 1 - net[own]
        elif needed[own + 1]:
            fanins[offsets[gate]] = net[own]
            kinds[gate], origin[gate], offsets[gate + 1] = NOT, old, offsets[gate] + 1
            net[own + 1] = first_gate + gate
            gate += 1
    return kinds[:gate], offsets[: gate + 1], fanins[: offsets[gate]], net[outputs], origin[:gate]
