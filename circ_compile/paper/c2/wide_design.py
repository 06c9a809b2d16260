"""Wide leaves for a chain of any length, before any table is computed: their widths, the precision and the cost.

No bound rests on any of this.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, Shape
from circ_compile.circuit.noise.pauli import NOISELESS
from circ_compile.lines.line import Line, line_of
from circ_compile.lines.obstacles import LAYERS
from circ_compile.paper.c2 import trees, widths
from circ_compile.paper.c2.bounds import Arithmetic, Isometry, Precision, TabledLeaf
from circ_compile.paper.c2.chains import Chain, along_interfaces, along_seams, shape_of_sites
from circ_compile.paper.c2.costs import Costs, Depth, Size
from circ_compile.paper.c2.diagonalising import EXTRA_BITS, expected_resolution, isometry_for
from circ_compile.paper.c2.sizing import Model, Sizer, narrow_model, partitions_for
from circ_compile.paper.c2.tabled import effects_of
from circ_compile.paper.c2.widths import Caps, Site, Span
from circ_compile.paper.sample.bilayer import CoarseGate, qudit_size
from circ_compile.paper.sample.intervals import Partitions, whole_chain_width
from circ_compile.plans.results import after_floating_point, float_allowance
from circ_compile.support.integers import ceil_div
from circ_compile.tables.contraction import controls_of

#: Of what Pr[Bad] and floating point leave of δ: the share for arithmetic, and that for the seams' measurements.
ARITHMETIC_SHARE, MEASUREMENT_SHARE = 0.7, 0.03

_TYPICAL_QUBITS = 12  # of a leaf
_WORD_BITS_BEYOND = 7  # those of a leaf's entries, typically
_LEAST_MODEL_QUBITS = 512  # that stand for a longer chain
_FEW_LEAVES = 40
_JOIN_PRICES = (0.25, 0.5, 1, 2)  # in a small tree, most joins have an end of the chain, and cost less
_DEPTH_EXPONENT = 0.25  # a tenth less depth is worth a fortieth more gates
_SAMPLED_SEAMS = 5
_MOST_QUDIT_QUBITS = 12


class _Places(NamedTuple):
    """Where leaves may meet, and a typical join. With a `line` those are its seams, and otherwise interfaces."""

    sites: Sequence[Site]
    join: Isometry | CoarseGate
    line: Line | None


@dataclass(frozen=True)
class WideDesign:
    """`spans` of the sites stand for a chain of `shape`, which is `scale` times as long."""

    circuit: Brickwork
    shape: Shape
    delta: float
    places: _Places
    spans: Sequence[Span]
    scale: float

    @cached_property
    def leaves(self) -> int:
        return round(self.scale * len(self.spans))

    @cached_property
    def partitions(self) -> Partitions:
        """Of the leaves."""
        if self.places.line:
            return Partitions(self.leaves, whole_chain_width(self.leaves), 0.0)
        return partitions_for(shape_of_sites(self.shape, self.leaves), self.delta, None)

    @property
    def width(self) -> int:
        """W*, in qubits."""
        if self.partitions.count == 1:
            return whole_chain_width(self.shape.qubits)
        return self.partitions.width * max(span.qubits for span in self.spans)

    @cached_property
    def runs(self) -> Counter[int]:
        """How many runs of each number of leaves lie between free bonds."""
        lengths = Counter(widths.run_lengths(self.places.sites, self.spans))
        if lengths.total() == 1:
            return Counter([self.leaves])
        return Counter({length: round(self.scale * count) for length, count in lengths.items()})

    @cached_property
    def budget(self) -> float:
        """For the tables and the arithmetic together."""
        line = self.places.line
        allowance = self.scale * line.floating_point if line else 2 * float_allowance(self.shape)
        return after_floating_point(self.delta - self.partitions.bad, allowance, self.delta)

    @cached_property
    def sizer(self) -> Sizer:
        joined = [(length, count) for length, count in self.runs.items() if length > 1]
        models = [self._model(length, count, True, True) for length, count in joined]
        if self.partitions.count > 1:
            ends = [
                (span, span.start == 0, span.stop == self.leaves, n)
                for span, n in self.partitions.counted_intervals
            ]
            models = [
                self._model(len(span) + 2 - first - last, n, first, last) for span, first, last, n in ends
            ]
        if isinstance(join := self.places.join, Isometry):
            return Sizer(Shape(1, 0, NOISELESS), self.partitions, models, False, 0.0, 0)
        locations = (self.leaves - 1) * sum(gate.width for gate in join.gates)
        measured = len(set(self.circuit.measure)) * self.shape.qubits // self.circuit.qubits
        noisy = Shape(locations, 1, self.shape.noise)
        return Sizer(noisy, self.partitions, models, False, self.circuit.readout, measured)

    @cached_property
    def precision(self) -> Precision:
        return self.sizer.least_precision(ARITHMETIC_SHARE * self.budget)

    @property
    def fraction(self) -> int:
        """The fractional bits to expect of a leaf's entries."""
        return round(_resolution(self.leaves, self.delta)) + EXTRA_BITS

    @property
    def tables(self) -> Size:
        """The size of the leaves, whose rows each count as a tree of selectors."""
        gates, coins = (
            self.scale * sum(getattr(span, name) for span in self.spans) for name in ("gates", "coins")
        )
        return Size(gates, gates / 8, round(coins))

    def cost(self, precision: Precision) -> tuple[Size, Depth]:
        size, depth = self.sizer.cost(precision)
        return size.plus(self.tables), depth if depth.levels else Costs.LEAF_DEPTH

    @cached_property
    def chain(self) -> Chain:
        """The circuit's own. The spans must have been chosen for its own length."""
        borders = [0, *(span.stop for span in self.spans)]
        if self.places.line:
            return along_seams(self.places.line, borders)
        starts = [0, *accumulate(len(site.reports) for site in self.places.sites)]
        tabled = [span.tabled for span in self.spans]
        return along_interfaces(self.circuit, [starts[border] for border in borders], tabled)

    def _model(self, leaves: int, count: int, first: bool, last: bool) -> Model:
        edge, none = range(1 if self.places.line else qudit_size(self.shape.depth)), range(0)
        sides = (none if first else edge, edge), (edge, edge), (edge, none if last else edge)
        run = trees.Run([TabledLeaf(*each, self.fraction) for each in sides], [self.places.join] * 2)
        return Model(run, leaves, count)


@lru_cache(4)
def wide_design(circuit: Brickwork, shape: Shape, delta: float, most: Caps) -> WideDesign | None:
    """For a chain of `shape` that is like `circuit`. None if no table would serve.

    Two layers are joined at seams, unless the chain is so long that noise cuts it.
    """
    if circuit.depth <= LAYERS or circuit.noise_model is not None:
        line = line_of(circuit, delta)
        places = _Places(widths.sites_of_cells(line.chain), _typical_isometry(line, delta), line)
        on_line = replace(shape, qubits=shape.qubits * line.shape.qubits // circuit.qubits)
        design = _best(circuit, on_line, delta, places, most)
        if design is None or circuit.noise_model is not None or circuit.depth < LAYERS:
            return design
        if partitions_for(shape_of_sites(shape, max(design.runs)), delta, None).count == 1:
            return design
    if qudit_size(shape.depth) <= min(shape.qubits // 2, _MOST_QUDIT_QUBITS):
        places = _Places(widths.sites_of_tiles(circuit, True), narrow_model(shape).interfaces[1], None)
    elif shape.qubits == circuit.qubits <= most.qubits:
        places = _Places(widths.sites_of_tiles(circuit, False), CoarseGate(range(0), range(0), ()), None)
    else:
        return None
    return _best(circuit, shape, delta, places, most)


def _best(circuit: Brickwork, shape: Shape, delta: float, places: _Places, most: Caps) -> WideDesign | None:
    """The cheapest leaves at each of a few prices for a join, and the best of those by the whole cost model."""
    own_qubits = sum(len(site.reports) for site in places.sites)
    if shape.qubits > own_qubits:
        modelled = min(shape.qubits, max(own_qubits, _LEAST_MODEL_QUBITS))
        places = places._replace(sites=widths.repeated(places.sites, modelled))
    scale = shape.qubits / sum(len(site.reports) for site in places.sites)

    leaves = ceil_div(shape.qubits, min(most.qubits, _TYPICAL_QUBITS))
    for _ in range(2):  # the bits depend on the number of leaves
        resolution = _resolution(leaves, delta)
        bits = max(round(resolution), 1) + EXTRA_BITS + _WORD_BITS_BEYOND
        precision = Precision(bits, bits, bits, bits)
        join_gates, computed = _narrow_costs(shape, places, precision)
        is_pure = shape.noise.is_noiseless and circuit.noise_model is None
        terms = widths.Terms(shape.depth, is_pure, resolution, most, computed)
        spans = widths.possible_spans(places.sites, terms)
        first_guess = widths.cheapest(places.sites, spans, join_gates)
        if not any(span.tabled for span in first_guess):
            return None
        leaves = round(scale * len(first_guess))

    design = WideDesign(circuit, shape, delta, places, first_guess, scale)
    prices = _JOIN_PRICES if leaves <= _FEW_LEAVES else (2,) if design.partitions.count > 1 else ()
    choices = dict.fromkeys(
        tuple(widths.cheapest(places.sites, spans, price * join_gates)) for price in prices
    )

    def merit(design: WideDesign) -> float:
        size, depth = design.cost(precision)
        return float(size.gates * depth.levels**_DEPTH_EXPONENT)

    return min((replace(design, spans=choice) for choice in choices), key=merit, default=design)


def _resolution(leaves: int, delta: float) -> float:
    return expected_resolution((1 - ARITHMETIC_SHARE) * delta / leaves)


def _narrow_costs(shape: Shape, places: _Places, precision: Precision) -> tuple[float, float | None]:
    """The gates of a join of two inner nodes, and of a narrow leaf in arithmetic where there can be one."""
    if len(places.sites) == 1:
        return 0.0, None
    arithmetic = Arithmetic(precision, False, not shape.noise.is_noiseless, False)
    edge = range(1 if places.line else qudit_size(shape.depth))
    node = trees.leaf(Costs(arithmetic), TabledLeaf(edge, edge, precision.table), False, False)
    join, leaf = Costs(arithmetic), Costs(arithmetic)
    trees.join_intervals(join, node, node, places.join, root=False)
    if places.line:
        return join.size.gates, None
    trees.leaf(leaf, narrow_model(shape).leaves[1], False, False)
    # The model knows of no input bits, and at two layers such a leaf is a lookup too.
    return join.size.gates, max(leaf.size.gates, join.size.gates)


def _typical_isometry(line: Line, delta: float) -> Isometry:
    """Of a few seams, the one with the most outcomes."""
    seams = list(filter(None, line.chain.seams))
    budget = MEASUREMENT_SHARE * delta / max(1.0, len(seams) / 4)
    sample = seams[:: max(1, ceil_div(len(seams), _SAMPLED_SEAMS))]
    found = [isometry_for(effects_of(seam), controls_of(seam.gates), budget)[0] for seam in sample]
    return max(found, key=lambda each: each.outcomes, default=Isometry(np.eye(4, dtype=complex)[None], ()))
