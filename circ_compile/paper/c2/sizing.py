"""Error and cost from a circuit's shape alone, at any n; and the least precision that meets a budget.

This is a search on model intervals. The bound that counts is summed over the real trees, in `sample.py`.
"""

import bisect
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple, TypeVar

from circ_compile.circuit.brickwork import Brickwork, Shape, identity_layer
from circ_compile.paper.c2 import trees
from circ_compile.paper.c2.bounds import Arithmetic, Bounds, Precision
from circ_compile.paper.c2.costs import Costs, Depth, Size, latest, outside_the_trees
from circ_compile.paper.c2.noise import noise_error
from circ_compile.paper.sample.bilayer import Bilayer, bilayer_reduction, light_cone, qudit_size
from circ_compile.paper.sample.intervals import Partitions, choose_partitions
from circ_compile.plans.results import Request, rounding_budget
from circ_compile.support.errors import TooLargeError

_BAD_SHARE = 0.5  # of δ
_MOST_BITS = 100
_HEADROOM_BITS = 8  # above the least uniform precision, so that any one figure can then fall far
# The figure that is lowered first takes most of the budget, unless it is given a spare bit or two.
_SPARE_BITS = [Precision(table, draw, 1, 0) for table, draw in ((0, 0), (0, 1), (1, 0), (1, 1), (2, 0))]
_NO_SPARE_BITS = Precision(0, 0, 0, 0)
_MODEL_LEAVES = 5

Ops = TypeVar("Ops", bound=Bounds)


class Model(NamedTuple):
    """`bilayer` stands for `intervals` intervals of `leaves` leaves, with most inner leaves taken out."""

    bilayer: Bilayer | trees.Run
    leaves: int
    intervals: int


class Sizer:
    """Sizes a circuit of one shape at any precision, in time logarithmic in n.

    `shape` has the noise locations that take coins, and `measured` counts the bits whose readout does.
    """

    def __init__(
        self,
        shape: Shape,
        partitions: Partitions,
        models: list[Model],
        exact: bool,
        readout: float,
        measured: int,
    ) -> None:
        self.partitions = partitions
        self._shape, self._exact, self._readout, self._measured = shape, exact, readout, measured
        self._models = models
        self.error, self.cost = cache(self._error), cache(self._cost)

    def arithmetic(self, precision: Precision) -> Arithmetic:
        noisy, cuts = not self._shape.noise.is_noiseless, self.partitions.count > 1
        return Arithmetic(precision, self._exact, noisy, cuts)

    def least_precision(self, budget: float) -> Precision:
        """The cheapest of a few precisions within budget, in none of which a figure could be one less."""

        def meets(precision: Precision) -> bool:
            return self.error(precision) <= budget

        def lowered(precision: Precision, spares: Precision) -> Precision:
            for name, spare in spares._asdict().items():
                precision = precision._replace(**{name: _least_figure(precision, name, meets) + spare})
            return precision

        uniform = _least(lambda bits: meets(_all_figures(bits)), _MOST_BITS + 1)
        if uniform > _MOST_BITS:
            raise TooLargeError(f"too large: c2 would need words of more than {_MOST_BITS} bits.")
        generous = _all_figures(uniform + _HEADROOM_BITS)
        found = [lowered(lowered(generous, spares), _NO_SPARE_BITS) for spares in _SPARE_BITS]
        return min(found, key=lambda precision: self.cost(precision)[0].gates)

    def _error(self, precision: Precision) -> float:
        """The sum of all rounding errors."""
        shape = self._shape
        total = noise_error(
            shape.noise, shape.qubits * shape.depth, self._readout, self._measured, precision.noise
        )
        for model in self._models:
            root, _ = _model_tree(model, lambda: Bounds(self.arithmetic(precision)))
            total += model.intervals * sum(root.alpha.values())
        return total

    def _cost(self, precision: Precision) -> tuple[Size, Depth]:
        size, after_the_trees = outside_the_trees(self._shape, self.partitions, precision.noise)
        depth = Depth()
        for model in self._models:
            root, nodes = _model_tree(model, lambda: Costs(self.arithmetic(precision)))
            for costs, count in nodes.items():
                size = size.plus(costs.size, count * model.intervals)
            depth = latest(depth, *(bit for qudit in root.qudits for bit in qudit))
        return size, depth + after_the_trees


class Design(NamedTuple):
    """The intervals, what is left of δ for rounding, and the least precision that meets it."""

    sizer: Sizer
    budget: float
    precision: Precision


def design(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Design:
    """For a chain of `shape` that is like `circuit`."""
    measured = len(set(circuit.measure)) * shape.qubits // circuit.qubits
    return _design(shape, method == "exact", request.delta, request.width, circuit.readout, measured)


def narrow_sizer(shape: Shape, partitions: Partitions, exact: bool, readout: float, measured: int) -> Sizer:
    models = [_model(shape, interval, count) for interval, count in partitions.counted_intervals]
    return Sizer(shape, partitions, models, exact, readout, measured)


@lru_cache(4)
def narrow_model(shape: Shape) -> Bilayer:
    """Of a chain that is long enough for an inner leaf and an inner interface."""
    qubits = 2 * _MODEL_LEAVES * qudit_size(shape.depth)
    bilayer = _model(replace(shape, qubits=qubits), range(qubits), 1).bilayer
    assert isinstance(bilayer, Bilayer)
    return bilayer


def partitions_for(shape: Shape, delta: float, width: int | None) -> Partitions:
    return choose_partitions(shape, _BAD_SHARE * delta, width)


@lru_cache(4)
def _design(
    shape: Shape, exact: bool, delta: float, width: int | None, readout: float, measured: int
) -> Design:
    partitions = partitions_for(shape, delta, width)
    budget = rounding_budget(shape, delta, partitions.bad)
    sizer = narrow_sizer(shape, partitions, exact, readout, measured)
    return Design(sizer, budget, sizer.least_precision(budget))


def _all_figures(bits: int) -> Precision:
    return Precision(bits, bits, bits, bits)


def _least_figure(precision: Precision, name: str, meets: Callable[[Precision], bool]) -> int:
    return _least(lambda bits: meets(precision._replace(**{name: bits})), getattr(precision, name))


def _least(meets: Callable[[int], bool], most: int) -> int:
    """By bisection, the least number from 1 that meets a condition, or `most` if none below it does."""
    return 1 + bisect.bisect_left(range(1, most), True, key=meets)


def _model_tree(model: Model, new_ops: Callable[[], Ops]) -> tuple[trees.Node, Counter[Ops]]:
    """The root of a tree with the model's first and last leaves, and as many like its second as it takes between.

    Equal nodes are computed once, each with operations of its own. Also returns how often each of those occurs.
    """
    leaves, interfaces = model.bilayer.leaves, model.bilayer.interfaces

    @cache
    def subtree(count: int, first: bool, last: bool) -> tuple[trees.Node, Counter[Ops]]:
        ops = new_ops()
        if count == 1:
            return trees.leaf(ops, leaves[_model_index(first, last)], first, last), Counter([ops])
        on_left = trees.on_the_left(model.bilayer, count, first, last)
        on_right = count - on_left
        left, left_nodes = subtree(on_left, first, False)
        right, right_nodes = subtree(on_right, False, last)
        interface = interfaces[_model_index(first and on_left == 1, last and on_right == 1)]
        node = trees.join_intervals(ops, left, right, interface, root=first and last)
        # Only the outcomes that were drawn last matter to the depth, and all of them would be too many.
        drawn_last = node.qudits[len(left.qudits) - 1 : len(left.qudits) + 1]
        return node._replace(qudits=drawn_last), left_nodes + right_nodes + Counter([ops])

    return subtree(model.leaves, True, True)


def _model_index(first: bool, last: bool) -> int:
    if first:
        return 0
    return -1 if last else 1


def _model(shape: Shape, interval: range, count: int) -> Model:
    period, margin = 2 * qudit_size(shape.depth), 2 * shape.depth + 2
    removed = max(0, len(interval) // period - _MODEL_LEAVES)
    before = min(interval.start, margin + interval.start % 2)
    length = len(interval) - removed * period
    qubits = before + length + min(shape.qubits - interval.stop, margin)
    layers = tuple(tuple(identity_layer(qubits, shape.first_bond, layer)) for layer in range(shape.depth))
    circuit = Brickwork(
        qubits=qubits, layers=layers, first_bond=shape.first_bond, noise=shape.noise, measure=()
    )
    bilayer = bilayer_reduction(circuit, light_cone(circuit, range(before, before + length)))
    return Model(bilayer, len(bilayer.leaves) + removed, count)
