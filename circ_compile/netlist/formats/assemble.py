"""From gates over numbered signals, in any order, to a netlist. Both readers end here.

Nothing is simplified, so that `stats` counts what the file says. Only buffers and dead gates go.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from circ_compile.netlist.graph import AND, FIRST_INPUT, NOT
from circ_compile.support.arrays import Array
from circ_compile.support.errors import InputError
from circ_compile.support.jit import tiered

MAX_PORTS = 10**7
MAX_SIGNALS = 5 * 10**8
_INPUT, _UNDRIVEN = -1, -2  # in place of a signal's driver
_UNSEEN, _PLACED = 0, -1  # in place of 1 + the number of a gate's wires that have been followed
_NO_CYCLE = -1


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
    gates: Definitions,
    signals: int,
    inputs: Array,
    outputs: Array,
    describe: Callable[[int], str],
) -> Assembled:
    """`inputs` are signals and `outputs` literals. `describe` names a signal for an error. O(wires)."""
    driver = _drivers(gates, signals, inputs, describe)
    order = _topological_order(gates, driver, describe)
    is_needed = np.zeros(2 * signals, np.bool_)
    is_needed[outputs] = True
    _mark_needed(gates, order, is_needed)
    missing = np.flatnonzero((driver == _UNDRIVEN) & is_needed.reshape(-1, 2).any(axis=1))
    if len(missing):
        raise InputError(f"{describe(int(missing[0]))} is undriven: no gate or input defines it")

    nots = np.count_nonzero(is_needed[1::2])
    room = len(order) + nots
    result = Assembled(
        kinds=np.empty(room, np.uint8),
        offsets=np.zeros(room + 1, np.int64),
        fanins=np.empty(len(gates.wires) + nots, np.int32),
        outputs=outputs.astype(np.int32),
        origin=np.zeros(room, np.int32),
    )
    net_of = np.empty(2 * signals, np.int32)
    net_of[2 * inputs] = FIRST_INPUT + np.arange(len(inputs))
    first_gate, negated_inputs = FIRST_INPUT + len(inputs), 2 * inputs[is_needed[2 * inputs + 1]]
    count = len(negated_inputs)
    result.kinds[:count], result.fanins[:count] = NOT, net_of[negated_inputs]
    result.offsets[: count + 1] = np.arange(count + 1)
    net_of[negated_inputs + 1] = first_gate + np.arange(count)
    count = _emit(gates, order, is_needed, first_gate, count, net_of, result)
    offsets = result.offsets[: count + 1]
    return Assembled(
        result.kinds[:count], offsets, result.fanins[: offsets[-1]], net_of[outputs], result.origin[:count]
    )


def _drivers(gates: Definitions, signals: int, inputs: Array, describe: Callable[[int], str]) -> Array:
    """For each signal, the gate that drives it."""
    driven = np.concatenate([inputs, gates.drives])
    driver = np.full(signals, _UNDRIVEN, np.int32)
    driver[inputs], driver[gates.drives] = _INPUT, np.arange(len(gates.drives), dtype=np.int32)
    if np.count_nonzero(driver != _UNDRIVEN) < len(driven):
        raise InputError(f"{describe(int(np.argmax(np.bincount(driven) > 1)))} is driven twice")
    return driver


def _topological_order(gates: Definitions, driver: Array, describe: Callable[[int], str]) -> Array:
    """The file's own order is kept wherever it can be."""
    order = np.arange(len(gates.drives), dtype=np.int32)
    if (driver[gates.wires >> 1] < np.repeat(order, np.diff(gates.offsets))).all():
        return order
    progress, stack = np.full(len(order), _UNSEEN, np.int32), np.empty(len(order), np.int32)
    on_cycle = _sort_depth_first(gates.offsets, gates.wires, driver, progress, stack, order)
    if on_cycle != _NO_CYCLE:
        net = describe(int(gates.drives[on_cycle]))
        raise InputError(f"{net} lies on a cycle; only combinational netlists are supported")
    return order


@tiered(lambda offsets, wires, *_: 10 * (len(offsets) + len(wires)))
def _sort_depth_first(
    offsets: Array, wires: Array, driver: Array, progress: Array, stack: Array, order: Array
) -> int:
    """Fill in the order. Returns a gate on a cycle, if there is one."""
    placed = 0
    for root in range(len(order)):
        if progress[root] != _UNSEEN:
            continue
        stack[0], progress[root], height = root, 1, 1
        while height:
            gate = stack[height - 1]
            wire = offsets[gate] + progress[gate] - 1
            if wire == offsets[gate + 1]:
                order[placed], progress[gate] = gate, _PLACED
                placed, height = placed + 1, height - 1
                continue
            progress[gate] += 1
            source = driver[wires[wire] >> 1]
            if source >= 0 and progress[source] != _PLACED:
                if progress[source] != _UNSEEN:
                    return source
                stack[height], progress[source] = source, 1
                height += 1
    return _NO_CYCLE


@tiered(lambda gates, *_: 4 * len(gates.drives) + 2 * len(gates.wires))
def _mark_needed(gates: Definitions, order: Array, is_needed: Array) -> None:
    for step in range(len(order) - 1, -1, -1):
        gate = order[step]
        if is_needed[2 * gates.drives[gate]] or is_needed[2 * gates.drives[gate] + 1]:
            for wire in range(gates.offsets[gate], gates.offsets[gate + 1]):
                is_needed[gates.wires[wire]] = True


@tiered(lambda gates, *_: 12 * len(gates.drives) + 2 * len(gates.wires))
def _emit(
    gates: Definitions,
    order: Array,
    is_needed: Array,
    first_gate: int,
    count: int,
    net_of: Array,
    result: Assembled,
) -> int:
    """Append the needed gates to the first `count`, each followed by its negation if that is needed too."""
    kinds, offsets, fanins, _, origin = result
    for step in range(len(order)):
        old = order[step]
        own, start, stop = 2 * gates.drives[old], gates.offsets[old], gates.offsets[old + 1]
        if not (is_needed[own] or is_needed[own + 1]):
            continue
        if stop == start:
            net_of[own] = 1 if gates.kinds[old] == AND else 0
        elif stop == start + 1 and gates.kinds[old] != NOT:
            net_of[own] = net_of[gates.wires[start]]
        else:
            for wire in range(start, stop):
                fanins[offsets[count] + wire - start] = net_of[gates.wires[wire]]
            kinds[count], origin[count], offsets[count + 1] = (
                gates.kinds[old],
                old,
                offsets[count] + stop - start,
            )
            net_of[own] = first_gate + count
            count += 1
        if not is_needed[own + 1]:
            continue
        if net_of[own] < FIRST_INPUT:
            net_of[own + 1] = 1 - net_of[own]
        else:
            fanins[offsets[count]] = net_of[own]
            kinds[count], origin[count], offsets[count + 1] = NOT, old, offsets[count] + 1
            net_of[own + 1] = first_gate + count
            count += 1
    return count
