"""Spending a part's share of δ on the smallest netlist of its local model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from circ_compile.markov.kinds import Kind
from circ_compile.markov.local import tables
from circ_compile.markov.local.composition import Composition
from circ_compile.markov.local.costs import choose_composition, path_size
from circ_compile.markov.local.gates import SegmentGates, build_line
from circ_compile.markov.local.search import ModelSearch
from circ_compile.markov.proof.local import Draws, Transition, model_error, netlist_terms
from circ_compile.markov.proof.local_segments import Line
from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.hints import TableHints
from circ_compile.netlist.stats import stats
from circ_compile.plans.options import AC0_DEPTH, gates_for
from circ_compile.support import limits
from circ_compile.support.errors import TooLargeError
from circ_compile.tables.rounding import least_resolution

_LOOKBACK_SHARE = 0.2  # of the budget, for a model that forgets
_CLASS_SHARE = 0.1
_SAMPLED_SEGMENTS = 5
_TABLE_LEVELS = {"cinf": 9, "c2": 16}


@dataclass(frozen=True, eq=False)
class LocalPlan:
    """The draws of each segment, and how their maps are composed."""

    target: str
    line: Line
    draws: list[Draws]
    composition: Composition

    @cached_property
    def error_budget(self) -> dict[str, float]:
        return netlist_terms(self.line, self.draws, self.composition.lookbacks(len(self.draws)))

    @property
    def states(self) -> int:
        return max(len(each.states) for each in self.draws)

    @property
    def classes(self) -> int:
        return max(each.class_counts[0] for each in self.draws)

    @property
    def coins(self) -> int:
        return sum(each.moves.coins + each.members.coins + each.patterns.coins for each in self.draws)

    @property
    def segments(self) -> list[list[int]]:
        return [self.line.sweep.readouts[start:stop] for start, stop in pairwise(self.line.borders)]

    @property
    def depth(self) -> int:
        """About the levels, for the target."""
        return self.depth_over(min(len(self.draws), 2 * self.composition.stretch))

    def depth_over(self, segments: int) -> int:
        """The same, if each class were found from so many segments."""
        if self.target == "ac0":
            return AC0_DEPTH
        rounds = (segments - 1).bit_length() if self.classes > 1 else 0
        per_round = 1 + (self.classes - 1).bit_length() if self.target == "c2" else 2
        return _TABLE_LEVELS[self.target] + per_round * rounds

    @cached_property
    def table_size(self) -> tuple[float, float]:
        """About the gates and wires of one segment's own tables. A few segments stand for all."""
        sampled = np.unique(np.linspace(0, len(self.draws), 2 * _SAMPLED_SEGMENTS + 1, dtype=int)[1::2])
        one_of = {id(self.draws[index]): index for index in sampled}  # of those that are equal
        sizes = {key: self._table_size(index) for key, index in one_of.items()}
        gates, wires = np.mean([sizes[id(self.draws[index])] for index in sampled], axis=0)
        return gates, wires

    @cached_property
    def size(self) -> tuple[int, int]:
        """About how many gates and wires it takes, before any is split."""
        gates, wires = np.add(
            path_size(self.draws, self.composition), np.multiply(self.table_size, len(self.draws))
        )
        return int(gates), int(wires)

    @property
    def cost(self) -> int:
        return gates_for(self.target, *self.size)

    def describe(self) -> Iterator[str]:
        composition, lookbacks = self.composition, self.composition.lookbacks(len(self.draws))
        rounds = (
            f"in blocks of {composition.block} and stretches of {composition.stretch}"
            if composition.block
            else "in pairs"
        )
        reach = f"{composition.behind * composition.stretch} segments" if lookbacks else "the whole line"
        yield f"  {len(self.draws)} segments, their maps composed {rounds}, over {reach}"
        for index, (each, controls) in enumerate(zip(self.draws, self.line.controls, strict=True)):
            coins = " + ".join(str(table.coins) for table in (each.moves, each.members, each.patterns))
            yield (
                f"  segment {index}: {each.patterns.outcome_bits} outputs given {len(controls)} input bits, "
                f"to {len(each.states)} states in {each.class_counts[1]} classes, {coins} coins"
            )

    def build(self, builder: Builder, hints: TableHints, inputs: Literals, depth: int | None) -> Literals:
        """The part's output bits, from its own input bits. The plan's target has already set the depth."""
        own_inputs = [inputs[controls] for controls in self.line.controls]
        bits = np.empty(len(self.line.sweep.readouts), np.int32)
        bits[self.line.sweep.readouts] = build_line(builder, hints, self._gates, own_inputs, self.composition)
        return bits

    @cached_property
    def _gates(self) -> list[SegmentGates]:
        gates_of = cache(
            lambda each: SegmentGates(each, self.composition.resets, is_narrow=self.target == "c2")
        )
        return [gates_of(each) for each in self.draws]

    def _table_size(self, index: int) -> tuple[int, int]:
        builder, segment = Builder(), self._gates[index]
        drawn = segment.draw(builder, builder.classical_inputs(len(self.line.controls[index])))
        members = as_literals([[Builder.TRUE]])
        if index:  # stand-ins, which are equal where those of the segment before are
            _, rows = np.unique(self.draws[index - 1].members.counts, axis=1, return_inverse=True)
            members = builder.coins((rows.max() + 1) * len(segment.draws.classes)).reshape(rows.max() + 1, -1)
        outputs = segment.outputs(builder, drawn, members)
        counted = stats(
            builder.finish(np.concatenate([each.ravel() for each in (outputs, drawn.link, drawn.members)]))
        )
        return counted.gates, counted.wires


def plan_locally(
    kind: Kind, budget: float, target: str, most_gates: float, is_quick: bool = False
) -> LocalPlan:
    """The smallest plan found that is within `budget` and `most_gates`. Raises `NoLocalModel`."""
    return min(plans_of(ModelSearch(kind, budget, is_quick), target, most_gates), key=lambda plan: plan.cost)


def plans_of(search: ModelSearch, target: str, most_gates: float) -> list[LocalPlan]:
    """Those of the first set of states that gives any: one with sparse tables, and one that forgets."""
    line, budget, too_large = search.line, search.budget, list[LocalPlan]()
    for sparse, spread in search:
        plans = _plans(line, sparse, target, budget, 0.0)
        if spread is not None:
            plans += _plans(line, spread, target, budget, _LOOKBACK_SHARE * budget)
        if fitting := [plan for plan in plans if plan.cost <= most_gates]:
            return fitting
        too_large += plans
    if not too_large:
        raise search.failure()
    least = min(too_large, key=lambda plan: plan.cost)
    size = f"about {limits.rough(least.cost)} gates for {target}"
    raise search.failure(f"its {least.classes} classes of hidden states would take {size}", least.cost)


def _plans(
    line: Line, transitions: list[Transition], target: str, budget: float, lookback_budget: float
) -> list[LocalPlan]:
    """The tables are rounded first, and the lookbacks get what they leave."""
    unrounded = tables.taken_apart(transitions, _CLASS_SHARE * budget / len(transitions))

    @cache
    def error_at(resolution: float) -> float:
        return model_error(line, [each.transition for each in tables.rounded(unrounded, resolution)])

    try:
        resolution = least_resolution(error_at, budget - lookback_budget)
    except TooLargeError:
        return []
    draws = tables.rounded(unrounded, resolution)
    composition = choose_composition(draws, budget - error_at(resolution), is_shallow=target == "ac0")
    return [LocalPlan(target, line, draws, composition)]
