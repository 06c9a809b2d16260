"""Spending a part's share of δ on the fewest gates. Every plan brings its own proven error."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from circ_compile.markov.attempts import Goal
from circ_compile.markov.fit.search import Candidate, Limits
from circ_compile.markov.kinds import ALWAYS_TABULATED, MOST_FITTED_INPUTS
from circ_compile.markov.local.plan import LocalPlan, plan_locally
from circ_compile.markov.local.search import NoLocalModel
from circ_compile.markov.modelling import Share, first_that_serves, shortfall_of
from circ_compile.markov.netlist.rounding import smallest_network
from circ_compile.markov.netlist.schedule import choose_schedule
from circ_compile.markov.netlist.tabulated import tabulated_network
from circ_compile.markov.proof.models import Terms
from circ_compile.markov.proof.netlist import FittedPart, WrittenOutPart
from circ_compile.markov.refusals import ENTRIES_PER_GATE, Shortfall
from circ_compile.netlist.builder import Builder, Literals
from circ_compile.netlist.hints import TableHints
from circ_compile.plans.options import AC0_DEPTH, gates_for
from circ_compile.support.workers import Workers
from circ_compile.tables.network import LEVELS_PER_STAGE, Network

_FIT_SHARE, _MOST_FIT_SHARE = 0.8, 0.95
_PATH_SHARE = 0.55  # of what the fit leaves
_LEAST_GATES_PER_OUTCOME = 0.25  # of a table that is written out, unless it is sparse
_AC0_STATE_STAGES = 3
_FIRST_LEVELS = 4  # of the comparisons, where they have a level to spare
_FIRST_LEVELS_IF_SPLIT = 9


@dataclass(frozen=True, eq=False)
class NetworkPlan:
    """A network of tables for one part. Its output i is the part's readout `readouts[i]`.

    `states` is the most hidden states at a border, and 1 for a part that is written out.
    """

    target: str
    network: Network
    readouts: Sequence[int]
    states: int = 1

    @property
    def error_budget(self) -> Terms:
        return self.network.error_budget

    @property
    def cost(self) -> int:
        return gates_for(self.target, *self.network.size)

    @property
    def coins(self) -> int:
        return self.network.coins

    @property
    def depth(self) -> int:
        if self.target == "c2":
            return _FIRST_LEVELS_IF_SPLIT + self.network.split_levels
        depth = _FIRST_LEVELS + LEVELS_PER_STAGE * self.network.stages
        return min(depth, AC0_DEPTH) if self.target == "ac0" else depth

    @property
    def segments(self) -> list[list[int]]:
        return [
            [self.readouts[index] for index in each.outputs] for each in self.network.lookups if each.outputs
        ]

    def describe(self) -> Iterator[str]:
        """Outputs and input bits are numbered within the part."""
        for lookup in self.network.lookups:
            drawn = [f"h{variable}({self.network.sizes[variable]})" for variable in lookup.values]
            drawn += [f"z{self.readouts[index]}" for index in lookup.outputs]
            given = [f"x{index}" for index in lookup.controls] + [f"h{parent}" for parent in lookup.parents]
            address = " ".join(given) or "nothing"
            yield f"  stage {lookup.stage}: {' '.join(drawn)} given {address}, {lookup.table.coins} coins"

    def build(self, builder: Builder, hints: TableHints, inputs: Literals, depth: int | None) -> Literals:
        return self.network.build(builder, hints, inputs, depth)[np.argsort(self.readouts)]


PartPlan = NetworkPlan | LocalPlan


@dataclass(frozen=True)
class PartPlanner:
    """A dense model of more than `most_gates` is not worth fitting. `is_quick` allows only the quick fits."""

    source: str
    target: str
    most_gates: float
    is_quick: bool

    def __call__(self, workers: Workers, share: Share) -> PartPlan | Shortfall:
        """The smallest plan that was found within the budget."""
        kind = share.kind
        table_bits = kind.width + kind.input_bits
        if kind.can_tabulate and table_bits <= ALWAYS_TABULATED:
            return self._written_out(share)
        outcomes: list[PartPlan | Shortfall] = [self._by_local_model(share)] if kind.input_bits else []
        if kind.width > ALWAYS_TABULATED or not kind.can_tabulate:
            has_plan = any(isinstance(each, LocalPlan) for each in outcomes)
            outcomes.append(self._by_models(share, workers, self.is_quick or has_plan))
        if not kind.input_bits and any(isinstance(each, Shortfall) and each.remembers for each in outcomes):
            outcomes.append(self._by_local_model(share))

        plans: list[PartPlan] = [each for each in outcomes if not isinstance(each, Shortfall)]
        if kind.can_tabulate:
            to_beat = min([self.most_gates, *(plan.cost for plan in plans)])
            if to_beat > _LEAST_GATES_PER_OUTCOME * 2**table_bits or not (plans or self.is_quick):
                outcomes.append(self._written_out(share))
        if plans := [each for each in outcomes if not isinstance(each, Shortfall)]:
            return min(plans, key=lambda plan: plan.cost)
        return reduce(
            Shortfall.merged, [each for each in outcomes if isinstance(each, Shortfall)], Shortfall()
        )

    def _written_out(self, share: Share) -> NetworkPlan | Shortfall:
        part = WrittenOutPart(share.kind.tabulate(self.source), share.kind.part)
        if part.rounding >= share.budget:
            return Shortfall(2 * part.rounding)
        return NetworkPlan(self.target, tabulated_network(part, share.budget), part.readouts)

    def _by_local_model(self, share: Share) -> LocalPlan | Shortfall:
        try:
            return plan_locally(share.kind, share.budget, self.target, self.most_gates, self.is_quick)
        except NoLocalModel as failure:
            entries = ENTRIES_PER_GATE * (failure.gates or 0)
            remembers = bool(entries and share.kind.input_bits > MOST_FITTED_INPUTS) and self.target == "ac0"
            return Shortfall(failure.budget, 0, entries, remembers, for_every_x=failure.cause)

    def _by_models(self, share: Share, workers: Workers, is_quick: bool) -> NetworkPlan | Shortfall:
        kind = share.kind
        most_gates = min(self.most_gates, 2**kind.width) if kind.can_tabulate else self.most_gates
        limits = Limits(ENTRIES_PER_GATE * most_gates, _MOST_FIT_SHARE / _FIT_SHARE)
        risk = None if kind.has_quick_table else share.risk
        goal = Goal(share.budget, _FIT_SHARE, limits, is_quick, risk, share.seed)
        return first_that_serves(share, goal, workers, lambda found: self._rounded(found, share, workers))

    def _rounded(
        self, candidates: list[Candidate], share: Share, workers: Workers
    ) -> NetworkPlan | Shortfall:
        """The smallest network for any of some candidates."""
        kind, plans = share.kind, list[NetworkPlan]()
        stages = _AC0_STATE_STAGES if self.target == "ac0" else None
        for candidate in candidates:
            part = FittedPart(candidate.fits, kind.part)
            path_budget = _PATH_SHARE * (share.budget - candidate.error)
            schedule = choose_schedule(part.chain, path_budget, stages)
            if schedule and (network := smallest_network(part, schedule, path_budget, share.budget, workers)):
                plans.append(NetworkPlan(self.target, network, part.readouts, max(candidate.states)))
        if plans:
            return min(plans, key=lambda plan: plan.cost)
        best = min(candidates, key=lambda candidate: candidate.error)
        has_room = best.error <= _MOST_FIT_SHARE * share.budget
        return shortfall_of(best, _FIT_SHARE)._replace(remembers=has_room and self.target == "ac0")
