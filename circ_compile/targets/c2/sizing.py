"""Error and cost from a circuit's shape alone, at any n; and the least precision that meets a budget."""

import bisect
from collections import Counter
from functools import cache
from typing import NamedTuple

from circ_compile.quantum.brickwork import Brickwork, Shape, identity_layer
from circ_compile.sampler.bilayer import Bilayer, bilayer_reduction, light_cone, qudit_size, split
from circ_compile.sampler.intervals import Partitions
from circ_compile.support.errors import TooLargeError
from circ_compile.targets.c2 import trees
from circ_compile.targets.c2.bounds import Bounds, Precision
from circ_compile.targets.c2.noise import noise_error
from circ_compile.targets.results import NOISE_ROUNDING

_MOST_BITS = 100


class Sizing(NamedTuple):
    """Rounding errors by source, and rough costs."""

    errors: dict[str, float]
    gates: float
    depth: float
    coins: int

    @property
    def error(self) -> float:
        return sum(self.errors.values())


class Sizer:
    """Sizes a circuit of one shape at any precision, in time logarithmic in n."""

    def __init__(
        self, shape: Shape, partitions: Partitions, exact: bool, readout: float, outputs: int
    ) -> None:
        self._shape, self._exact, self._readout, self._outputs = shape, exact, readout, outputs
        self._cuts = partitions.count > 1
        self._models = [(*_model(shape, interval), count) for interval, count in partitions.counted_intervals]
        self.size = cache(self._size)

    def operations(self, precision: Precision) -> Bounds:
        return Bounds(precision, self._exact, not self._shape.noise.is_noiseless, self._cuts)

    def noise_error(self, bits: int) -> float:
        return noise_error(self._shape, self._readout, self._outputs, bits)

    def least_precision(self, budget: float) -> Precision:
        """The cheapest of a few precisions within budget, in none of which a figure could be one less."""
        uniform = bisect.bisect_left(
            range(_MOST_BITS + 1), True, 1, key=lambda bits: self.size(Precision(*[bits] * 4)).error <= budget
        )
        if uniform > _MOST_BITS:
            raise TooLargeError(f"too large: c2 would need words of more than {_MOST_BITS} bits.")

        def lowered(precision: Precision, name: str, spare: int) -> Precision:
            def meets(bits: int) -> bool:
                return self.size(precision._replace(**{name: bits})).error <= budget

            least = 1 + bisect.bisect_left(range(1, getattr(precision, name)), True, key=meets)
            return precision._replace(**{name: least + spare})

        found = []
        # The figure that is lowered first takes most of the budget, unless it is given a spare bit or two.
        for table, draw in ((0, 0), (0, 1), (1, 0), (1, 1), (2, 0)):
            precision = Precision(*[uniform + 8] * 4)
            for spares in ((table, draw, 1, 0), (0, 0, 0, 0)):
                for name, spare in zip(Precision._fields, spares, strict=True):
                    precision = lowered(precision, name, spare)
            found.append(precision)
        return min(found, key=lambda precision: self.size(precision).gates)

    def _size(self, precision: Precision) -> Sizing:
        locations = self._shape.qubits * self._shape.depth * self.operations(precision).noisy
        errors = {NOISE_ROUNDING: self.noise_error(precision.noise), trees.AMPLITUDES: 0.0, trees.DRAWS: 0.0}
        totals = Counter(
            {"gates": locations * (2 * precision.noise + 6), "coins": locations * (precision.noise + 2)}
        )
        depth = 0.0
        for bilayer, leaves, count in self._models:
            node, costs = self._tree(precision, bilayer, leaves)
            errors |= {source: errors[source] + count * error for source, error in node.alpha.items()}
            totals.update({name: count * cost for name, cost in costs.items()})
            depth = max(depth, *(qudit.level for qudit in node.qudits))
        return Sizing(errors, totals["gates"], depth + 3 * self._cuts, totals["coins"])

    def _tree(self, precision: Precision, model: Bilayer, leaves: int) -> tuple[trees.Node, Counter[str]]:
        """A tree with the model's first and last leaves, and as many like its second as it takes between."""

        @cache
        def subtree(count: int, first: bool, last: bool) -> tuple[trees.Node, Counter[str]]:
            ops, costs = self.operations(precision), Counter[str]()
            if count == 1:
                node = trees.leaf(ops, model.leaves[0 if first else -1 if last else 1], first, last)
            else:
                on_left, on_right = map(len, split(range(count)))
                (left, left_costs), (right, right_costs) = (
                    subtree(on_left, first, False),
                    subtree(on_right, False, last),
                )
                interface = model.interfaces[
                    -1 if last and on_right == 1 else 0 if first and on_left == 1 else 1
                ]
                node, costs = (
                    trees.join_intervals(ops, left, right, interface, first and last),
                    left_costs + right_costs,
                )
                node = node._replace(qudits=[max(node.qudits, key=lambda qudit: qudit.level)] * 2)
            costs.update({"gates": round(ops.gates), "coins": ops.coins})
            return node, costs

        return subtree(leaves, True, True)


def _model(shape: Shape, interval: range) -> tuple[Bilayer, int]:
    """The bilayer of an interval with most of its inner leaves taken out, and how many leaves it really has."""
    period, margin = 2 * qudit_size(shape.depth), 2 * shape.depth + 2
    removed = max(0, len(interval) // period - 5)
    before = min(interval.start, margin + interval.start % 2)
    length = len(interval) - removed * period
    qubits = before + length + min(shape.qubits - interval.stop, margin)
    layers = tuple(tuple(identity_layer(qubits, shape.first_bond, layer)) for layer in range(shape.depth))
    circuit = Brickwork(
        qubits=qubits, layers=layers, first_bond=shape.first_bond, noise=shape.noise, measure=()
    )
    bilayer = bilayer_reduction(circuit, light_cone(circuit, range(before, before + length)))
    return bilayer, len(bilayer.leaves) + removed
