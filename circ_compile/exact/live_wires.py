"""Sweeps in an order of time. The axes are the wires that have begun and not ended."""

from collections.abc import Iterator, Sequence

import numpy as np

from circ_compile.exact.maps import OUTCOME, Known, Map, Sweep, extents_of
from circ_compile.exact.network import operation_node
from circ_compile.exact.order import Ordering, best_ordering
from circ_compile.process.parts import Part
from circ_compile.process.process import BIT, ZERO_STATES, Operation


def by_live_wires(part: Part, ordering: Ordering | None = None) -> Sweep:
    """Every border holds a density operator, and all that follows it is a channel."""
    ordering = ordering or best_ordering(part)
    _check_order(part, ordering.operations)
    maps = [_whole(part, part.operations[index]) for index in ordering.operations]
    steps, readouts = _in_steps(part, maps)
    return Sweep(steps, readouts, extents_of(steps), ordering.live_qubits, ordering.live_bits)


def fed_forward(part: Part, ordering: Ordering) -> Sweep | None:
    """Each bit that is an output is read once it has its last value. What it controls then takes it as known.

    None if no operation is controlled by an output.
    """
    readout_of = {
        readout.wire: index
        for index, readout in enumerate(part.readouts)
        if part.dimensions[readout.wire] == BIT and not any(readout.flips)
    }
    first = {wire: index for index, each in reversed(list(enumerate(part.operations))) for wire in each.wires}
    maps, prepared = [_whole(part, each) for each in part.operations], 0.0
    final = set(readout_of)  # the bits that nothing later writes
    for index, operation in reversed(list(enumerate(part.operations))):
        begun = [wire for wire in operation.wires if wire in final and first[wire] < index]
        node, only_read = operation_node(part, operation, begun)
        final -= set(operation.wires) - set(only_read)
        if only_read:
            others = tuple(wire for wire in operation.wires if wire not in only_read)
            tensors = node.along(
                [*(("out", wire) for wire in others), *(("in", wire) for wire in (*others, *only_read))]
            )
            known = (Known(readout_of[wire]) for wire in only_read)
            maps[index] = Map(others, (*others, *known), tensors, operation.controls)
            prepared += node.error
    if not prepared:
        return None
    found = []
    for order in (ordering.operations, range(len(maps))):
        steps, readouts = _in_steps(part, [maps[index] for index in order])
        live = ordering.live_qubits, ordering.live_bits
        found.append(Sweep(steps, readouts, extents_of(steps), *live, prepared=prepared, takes_outcomes=True))
    return min(found, key=lambda each: each.cost)


def _check_order(part: Part, order: Sequence[int]) -> None:
    """Operations on different wires commute, so any order will do that keeps each wire's own."""
    latest: dict[int, int] = {}
    is_in_order = sorted(order) == list(range(len(part.operations)))
    for index in order:
        wires = part.operations[index].wires
        is_in_order &= all(latest.get(wire, -1) < index for wire in wires)
        latest.update(dict.fromkeys(wires, index))
    if not is_in_order:
        raise ValueError(
            "the proof assumes that every operation comes once, and in the order of time on each wire"
        )


def _whole(part: Part, operation: Operation) -> Map:
    shape = [part.dimensions[wire] for wire in operation.wires]
    tensors = operation.matrices.reshape(-1, *shape, *shape)
    return Map(operation.wires, operation.wires, tensors, operation.controls)


def _in_steps(part: Part, maps: Sequence[Map]) -> tuple[list[list[Map]], list[int]]:
    steps: list[list[Map]] = []
    readouts, pending = [], []
    for each, readout in _with_ends(part, maps):
        pending.append(each)
        if readout is not None:
            steps.append(pending)
            readouts.append(readout)
            pending = []
    steps[-1] += pending
    return steps, readouts


def _with_ends(part: Part, maps: Sequence[Map]) -> Iterator[tuple[Map, int | None]]:
    """Wires begin in their first map, and end after their last. Each map comes with the readout it makes, if any."""
    readout_of = {readout.wire: index for index, readout in enumerate(part.readouts)}
    last = {wire: index for index, each in enumerate(maps) for wire in each.makes}
    begun = set()
    if not maps:
        yield Map((0,), (), ZERO_STATES[part.dimensions[0]][None]), None
        yield _reading(part, 0), 0
    for index, each in enumerate(maps):
        ending = [wire for wire in each.makes if last[wire] == index]
        for wire in each.makes:
            if wire not in begun:
                begun.add(wire)
                each = _from_zero(each, wire)
            if wire in ending and wire not in readout_of:
                each = _discarding(each, wire)
        yield each, None
        for wire in sorted(readout_of.keys() & ending):
            yield _reading(part, readout_of[wire]), readout_of[wire]


def _reading(part: Part, index: int) -> Map:
    readout = part.readouts[index]
    return Map((OUTCOME,), (readout.wire,), readout.effects(part.dimensions[readout.wire])[None])


def _from_zero(step: Map, wire: object) -> Map:
    """|0⟩ has the coordinate 1 for I and for Z, which are the first and the last."""
    axis = 1 + len(step.makes) + step.takes.index(wire)
    tensors = step.tensors.take([0, -1], axis).sum(axis)
    return step._replace(takes=tuple(each for each in step.takes if each != wire), tensors=tensors)


def _discarding(step: Map, wire: object) -> Map:
    """Coordinate 0 is the trace."""
    tensors = np.moveaxis(step.tensors, 1 + step.makes.index(wire), 0)[0]
    return step._replace(makes=tuple(each for each in step.makes if each != wire), tensors=tensors)
