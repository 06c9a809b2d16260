"""The growing gate store behind `Builder`, for use inside kernels.

A literal is `2·node`, or `2·node + 1` for the node's negation; `FALSE` and `TRUE` are the literals of
node 0. Negation is `literal ^ 1` and becomes a NOT gate only in `freeze`. Creating a gate folds
constants, drops repeated fan-ins and returns an equal gate if there is one.
"""

from typing import Any

import numpy as np
from numba import types
from numba.experimental import structref

from circ_compile.netlist.graph import AND, FIRST_INPUT, NOT, OR
from circ_compile.support.arrays import Array
from circ_compile.support.jit import kernel

FALSE, TRUE = 0, 1
_SOURCE = 3  # the kind of an input or the constant


@structref.register
class _StoreType(types.StructRef):
    def preprocess_fields(self, fields: Any) -> Any:
        return tuple((name, types.unliteral(kind)) for name, kind in fields)


class Store(structref.StructRefProxy):
    """Opaque outside kernels."""


structref.define_proxy(
    Store, _StoreType, ["kinds", "stages", "levels", "offsets", "fanins", "table", "pair", "size", "stage"]
)


@kernel
def new_store() -> Any:
    room = 1024
    return Store(
        np.full(room, _SOURCE, np.uint8),
        np.zeros(room, np.uint8),
        np.zeros(room, np.int32),
        np.zeros(room + 1, np.int64),
        np.zeros(2 * room, np.int32),
        np.zeros(2 * room, np.int32),
        np.zeros(2, np.int32),
        1,
        0,
    )


@kernel
def size(store: Any) -> int:
    """The number of nodes so far, dead ones included."""
    return store.size


@kernel
def set_stage(store: Any, stage: int) -> None:
    store.stage = stage


@kernel
def level(store: Any, literal: int) -> int:
    """The most gates on a path to a literal, its own NOT included."""
    return store.levels[literal >> 1] + (literal & 1) if literal > TRUE else 0


@kernel
def _grown(array: Array, length: int) -> Array:
    result = np.empty(length, array.dtype)
    for i in range(len(array)):
        result[i] = array[i]
    return result


@kernel
def _hash(kind: int, fanins: Array, start: int, stop: int) -> int:
    value = np.int64(kind)
    for i in range(start, stop):
        value = (value + fanins[i]) * 0x2545F4914F6CDD1D
        value ^= value >> 29
    return int(value)


@kernel
def _double(store: Any) -> None:
    room = 2 * len(store.kinds)
    if room > 2**30:
        raise MemoryError("a netlist holds at most 2^30 nodes")
    store.kinds = _grown(store.kinds, room)
    store.stages = _grown(store.stages, room)
    store.levels = _grown(store.levels, room)
    store.offsets = _grown(store.offsets, room + 1)
    table = np.zeros(2 * room, np.int32)
    kinds, offsets, fanins, mask = store.kinds, store.offsets, store.fanins, 2 * room - 1
    for node in range(1, store.size):
        if kinds[node] != _SOURCE:
            slot = _hash(kinds[node], fanins, offsets[node], offsets[node + 1]) & mask
            while table[slot]:
                slot = (slot + 1) & mask
            table[slot] = node
    store.table = table


@kernel
def add_inputs(store: Any, count: int) -> Array:
    """Literals of `count` new inputs."""
    result = np.empty(count, np.int32)
    for i in range(count):
        if store.size == len(store.kinds):
            _double(store)
        node = store.size
        store.kinds[node], store.levels[node], store.offsets[node + 1] = _SOURCE, 0, store.offsets[node]
        store.size += 1
        result[i] = 2 * node
    return result


@kernel
def _sort(values: Array, start: int, stop: int) -> None:
    """Shell sort: no allocation, and quick on the short or nearly sorted lists that gates have."""
    gap = 1
    while 9 * gap < stop - start:
        gap = 3 * gap + 1
    while gap:
        for i in range(start + gap, stop):
            value, j = values[i], i
            while j - gap >= start and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value
        gap //= 3


@kernel
def add_gate(store: Any, kind: int, literals: Array, first: int, last: int) -> int:
    """The literal of the AND or OR of `literals[first:last]`, an int32 array."""
    if store.size == len(store.kinds):
        _double(store)
    node, offsets = store.size, store.offsets
    start = offsets[node]
    if start + last - first > len(store.fanins):
        store.fanins = _grown(store.fanins, 2 * (start + last - first))
    fanins = store.fanins
    for i in range(first, last):
        fanins[start + i - first] = literals[i]
    _sort(fanins, start, start + last - first)
    decided = FALSE if kind == AND else TRUE
    stop, depth, levels = start, 0, store.levels
    for i in range(start, start + last - first):
        literal = fanins[i]
        if literal == decided or (stop > start and fanins[stop - 1] == literal ^ 1):
            return decided
        if literal > TRUE and (stop == start or fanins[stop - 1] != literal):
            fanins[stop] = literal
            stop += 1
            depth = max(depth, levels[literal >> 1] + (literal & 1))
    if stop - start < 2:
        return fanins[start] if stop > start else decided ^ 1
    kinds, table = store.kinds, store.table
    slot = _hash(kind, fanins, start, stop) & (len(table) - 1)
    while table[slot]:
        other = table[slot]
        at = offsets[other]
        if kinds[other] == kind and offsets[other + 1] - at == stop - start:
            same = 0
            while same < stop - start and fanins[at + same] == fanins[start + same]:
                same += 1
            if same == stop - start:
                return 2 * other
        slot = (slot + 1) & (len(table) - 1)
    table[slot], kinds[node], levels[node], offsets[node + 1] = node, kind, depth + 1, stop
    store.stages[node] = store.stage
    store.size += 1
    return 2 * node


@kernel
def add_merged(store: Any, kind: int, literals: Array, count: int, scratch: Array) -> int:
    """Like `add_gate` on the first `count` literals, but one level shallower where that is possible.

    If all the deepest fan-ins are gates of the same kind, their own fan-ins take their place, provided that
    they fit in `scratch`.
    """
    kinds, levels, offsets, fanins = store.kinds, store.levels, store.offsets, store.fanins
    deepest, total, merge = 0, np.int64(0), count > 1
    for i in range(count):
        deepest = max(deepest, levels[literals[i] >> 1] + (literals[i] & 1))
    for i in range(count):
        node, negated = literals[i] >> 1, literals[i] & 1
        opened = levels[node] + negated == deepest
        size = offsets[node + 1] - offsets[node] if opened else 1
        if total + size > len(scratch) or (opened and (negated or kinds[node] != kind)):
            merge = False
        for j in range(size if merge else 0):
            scratch[total + j] = fanins[offsets[node] + j] if opened else literals[i]
        total += size
    if merge:
        return add_gate(store, kind, scratch, np.int64(0), total)
    return add_gate(store, kind, literals, np.int64(0), count)


@kernel
def _add_pair(store: Any, kind: int, a: int, b: int) -> int:
    pair = store.pair
    pair[0], pair[1] = a, b
    return add_gate(store, kind, pair, np.int64(0), np.int64(2))


@kernel
def and2(store: Any, a: int, b: int) -> int:
    return _add_pair(store, np.int64(AND), np.int64(a), np.int64(b))


@kernel
def or2(store: Any, a: int, b: int) -> int:
    return _add_pair(store, np.int64(OR), np.int64(a), np.int64(b))


@kernel
def add_gates(store: Any, kind: int, offsets: Array, literals: Array) -> Array:
    """One gate for each span `literals[offsets[i]:offsets[i + 1]]`."""
    result = np.empty(len(offsets) - 1, np.int32)
    for i in range(len(result)):
        result[i] = add_gate(store, kind, literals, offsets[i], offsets[i + 1])
    return result


@kernel
def _live(store: Any, outputs: Array) -> tuple[Array, int, int]:
    """Per node, bit 0: it is needed; bit 1: so is its negation. Also the gates and wires that makes."""
    kinds, offsets, fanins = store.kinds, store.offsets, store.fanins
    needed = np.zeros(store.size, np.uint8)
    for literal in outputs:
        needed[literal >> 1] |= 1 + 2 * (literal & 1)
    gates = wires = 0
    for node in range(store.size - 1, 0, -1):
        gates += needed[node] >> 1
        wires += needed[node] >> 1
        if needed[node] and kinds[node] != _SOURCE:
            gates += 1
            wires += offsets[node + 1] - offsets[node]
            for i in range(offsets[node], offsets[node + 1]):
                needed[fanins[i] >> 1] |= 1 + 2 * (fanins[i] & 1)
    return needed, gates, wires


@kernel
def freeze(store: Any, inputs: Array, outputs: Array) -> tuple[Array, Array, Array, Array, Array]:
    """A `Netlist`'s kinds, offsets, fan-ins, outputs and stages, without dead gates.

    `inputs` lists every input literal in port order. A NOT gate stands just before its first reader, and
    belongs to that reader's stage.
    """
    needed, gates, wires = _live(store, outputs)
    old_kinds, old_stages, old_offsets, old_fanins = store.kinds, store.stages, store.offsets, store.fanins
    kinds, stages = np.empty(gates, np.uint8), np.empty(gates, np.uint8)
    offsets, fanins = np.zeros(gates + 1, np.int64), np.empty(wires, np.int32)
    net = np.full(2 * store.size, -1, np.int32)
    net[FALSE], net[TRUE] = 0, 1
    for i in range(len(inputs)):
        net[inputs[i]] = FIRST_INPUT + i
    first_gate, gate = FIRST_INPUT + len(inputs), 0
    for node in range(1, store.size + 1):
        is_gate = node < store.size  # one last round makes the NOT gates that only outputs read
        if is_gate and (not needed[node] or old_kinds[node] == _SOURCE):
            continue
        read = old_fanins[old_offsets[node] : old_offsets[node + 1]] if is_gate else outputs
        stage = old_stages[node] if is_gate else store.stage
        for literal in read:
            if net[literal] < 0:
                kinds[gate], stages[gate], offsets[gate + 1] = NOT, stage, offsets[gate] + 1
                fanins[offsets[gate]] = net[literal ^ 1]
                net[literal] = first_gate + gate
                gate += 1
        if is_gate:
            kinds[gate], stages[gate], offsets[gate + 1] = old_kinds[node], stage, offsets[gate] + len(read)
            for i in range(len(read)):
                fanins[offsets[gate] + i] = net[read[i]]
            net[2 * node] = first_gate + gate
            gate += 1
    nets = np.empty(len(outputs), np.int32)
    for i in range(len(outputs)):
        nets[i] = net[outputs[i]]
    return kinds, offsets, fanins, nets, stages
