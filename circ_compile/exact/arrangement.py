"""Searching for an order of a network's nodes that cuts few axes at a time. Any order gives the same distribution."""

import heapq
import math
import random
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from circ_compile.exact.maps import map_cost
from circ_compile.exact.network import VALUE, Tensor, TensorNetwork, halves, holders_of
from circ_compile.exact.order import Ordering
from circ_compile.process.parts import Part
from circ_compile.support.limits import power_of_two

_SEARCH_STEPS = 60_000  # nodes placed, over all greedy runs: about half a second
_MOST_RUNS = 60
_WORK_PER_STEP = 20  # multiplications for each string that justify placing one node
_RANDOM_BITS = 3.0  # how far a randomised run may stray from the greedy choice
_MOST_OPERATIONS_ACROSS = 16  # a cut between wires; each leg has a dimension of 2 at least
_UNITS_PER_BIT = 2**20  # so that sizes add up exactly


class Arrangement(NamedTuple):
    """Nodes in the order in which to multiply them, and about the multiplications that this takes."""

    nodes: list[Tensor]
    work: float


def best_arrangement(part: Part, network: TensorNetwork, ordering: Ordering) -> Arrangement:
    """Tries the order of time, greedy runs, and wire after wire with the operations split. It is deterministic."""
    graph = _Graph(network.nodes)
    when = {operation: index for index, operation in enumerate(ordering.operations)}
    best = graph.grown([when.get(node.operation, len(when)) for node in network.nodes], math.inf)
    assert best is not None
    rng, count = random.Random(0), len(network.nodes)
    starts = sorted(range(count), key=graph.width)
    for run in range(_MOST_RUNS):
        if (run + 1) * count > min(_SEARCH_STEPS, best.work / _WORK_PER_STEP):
            break
        start = starts[run // 2 % count] if run % 2 == 0 else rng.randrange(count)
        blur = _RANDOM_BITS * rng.random() if run % 4 > 1 else 0.0
        bias = [round(blur * rng.random() * _UNITS_PER_BIT) for _ in range(count)]
        best = graph.grown([int(index != start) for index in range(count)], best.work, bias) or best
    for wires in _orders_of_wires(part, network, ordering, best):
        best = _wire_by_wire(network, wires, best.work) or best
    return best


def _orders_of_wires(
    part: Part, network: TensorNetwork, ordering: Ordering, best: Arrangement
) -> Iterator[dict[int, int]]:
    """Each wire's position, for those of a few orders in which few operations cross any cut."""
    count = len(part.dimensions)
    met = [network.wires[axis] for node in best.nodes for axis in node.axes]
    by_last_node = tuple(dict.fromkeys([*reversed(met), *range(count)]))[::-1]
    for order in dict.fromkeys([tuple(range(count)), tuple(ordering.wires), by_last_node]):
        position = {wire: index for index, wire in enumerate(order)}
        change = [0] * count
        for operation in part.operations:
            change[min(map(position.__getitem__, operation.wires))] += 1
            change[max(map(position.__getitem__, operation.wires))] -= 1
        if max(accumulate(change)) <= _MOST_OPERATIONS_ACROSS:
            yield position


def _wire_by_wire(network: TensorNetwork, position: dict[int, int], to_beat: float) -> Arrangement | None:
    """Operations on two wires are split, so that each wire's world line can be finished before the next begins."""
    nodes, ranks = [], []
    span = 2 + max(node.operation for node in network.nodes)  # of time, for each wire
    for index, node in enumerate(network.nodes):
        places = [position[network.wires[axis]] for axis in node.axes]
        pieces, last = [node], max(places, default=0)
        if len(set(places)) == 2:
            earlier = [axis for axis, place in zip(node.axes, places, strict=True) if place < last]
            pieces = halves(node, earlier, leg=index)
        nodes += pieces
        for place in [min(places), last] if len(pieces) == 2 else [last]:
            ranks.append(place * span + node.operation)
    return _Graph(nodes).grown(ranks, to_beat)


class _Graph:
    """A network's shape. Outcomes are left out, since each is known as soon as it is made."""

    def __init__(self, nodes: Sequence[Tensor]) -> None:
        self._nodes = nodes
        holders = {axis: held for axis, held in holders_of(nodes).items() if axis[0] != VALUE}
        number = {axis: index for index, axis in enumerate(holders)}
        self._holders = list(holders.values())
        self._axes = [[number[axis] for axis in node.axes if axis in number] for node in nodes]
        self._sizes = [
            round(math.log2(nodes[held[0]].dimensions[axis]) * _UNITS_PER_BIT)
            for axis, held in holders.items()
        ]

    def width(self, node: int) -> int:
        return sum(self._sizes[axis] for axis in self._axes[node])

    def grown(
        self, ranks: Sequence[int], to_beat: float, bias: Sequence[int] | None = None
    ) -> Arrangement | None:
        """Node after node, or None once the work reaches `to_beat`.

        A node that does not widen the cut goes first, since it widens no later cut either. Otherwise the lowest
        rank goes, and within a rank the node that widens the cut least. Ties go to the one that has waited longest.
        """
        count = len(self._axes)
        growth = [self.width(node) for node in range(count)]
        waiting_since, is_placed = [count] * count, [False] * count
        unplaced = [len(held) for held in self._holders]

        def priority(node: int) -> tuple[int, bool, int, int, int]:
            is_far = waiting_since[node] == count
            if growth[node] <= 0 and not is_far:
                return -1, False, growth[node], waiting_since[node], node
            return ranks[node], is_far, growth[node] + (bias[node] if bias else 0), waiting_since[node], node

        queue = sorted(map(priority, range(count)))
        order: list[Tensor] = []
        cut, work = 0, 0.0
        while queue:
            if is_placed[node := heapq.heappop(queue)[-1]]:  # priorities only improve, so its best came first
                continue
            is_placed[node] = True
            order.append(self._nodes[node])
            made = 0
            for axis in self._axes[node]:
                is_new = unplaced[axis] == len(self._holders[axis])
                made += is_new * self._sizes[axis]
                unplaced[axis] -= 1
                # The others need no longer open the axis, and the last of them closes it.
                if changes := is_new + (unplaced[axis] == 1):
                    for other in self._holders[axis]:
                        if not is_placed[other]:
                            growth[other] -= changes * self._sizes[axis]
                            waiting_since[other] = min(waiting_since[other], len(order) - 1)
                            heapq.heappush(queue, priority(other))
            taken = made - growth[node]
            work += map_cost(*(power_of_two(size / _UNITS_PER_BIT) for size in (cut - taken, taken, made)))
            cut += growth[node]
            if work >= to_beat:
                return None
        return Arrangement(order, work)
