"""Spending a part's share of δ on the fewest gates. Every plan brings its own proven error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from circ_compile.markov.fit.search import Candidate
from circ_compile.markov.fits import Fits
from circ_compile.markov.kinds import ALWAYS_TABULATED, MOST_FITTED_INPUTS, Share
from circ_compile.markov.local.plan import LocalPlan, plan_locally
from circ_compile.markov.local.search import NoLocalModel
from circ_compile.markov.netlist.rounding import smallest_network
from circ_compile.markov.netlist.staging import choose_staging
from circ_compile.markov.netlist.tabulated import tabulated_network
from circ_compile.markov.proof.models import Terms
from circ_compile.markov.proof.netlist import FittedPart, WrittenOutPart
from circ_compile.markov.refusals import ENTRIES_PER_GATE, Shortfall, shortfall_of
from circ_compile.netlist.builder import Builder, Literals
from circ_compile.netlist.hints import TableHints
from circ_compile.plans.options import AC0_DEPTH, gates_for
from circ_compile.plans.strategies import Ceiling, PassedOver, Strategy
from circ_compile.support.limits import power_of_two
from circ_compile.support.workers import Workers
from circ_compile.tables.network import LEVELS_PER_STAGE, Network

_ROUNDING_SHARE = 0.2  # of the budget. A quarter of it will do at a pinch.
_SEGMENT_LENGTHS = (2, 4, 6, 8)
_QUICK_TABLE_SECONDS, _LOCAL_SECONDS_PER_OUTPUT = 1.0, 0.01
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
    """A dense model of more than `most_gates` is not worth fitting. `is_quick` keeps to models of few states."""

    source: str
    target: str
    most_gates: float
    is_quick: bool

    def gates_of(self, result: PartPlan) -> float:
        return result.cost

    def strategies(self, share: Share, workers: Workers) -> Iterator[Strategy[PartPlan]]:
        kind = share.kind
        strings = power_of_two(kind.width + kind.input_bits)
        table = Strategy[PartPlan](
            "one table",
            partial(self._written_out, share),
            kind.table_netlist_seconds,
            None if kind.can_tabulate else "it is too large to write out",
            least_gates=_LEAST_GATES_PER_OUTCOME * strings,
        )
        if kind.can_tabulate and strings <= 2**ALWAYS_TABULATED:
            yield table
            return
        maps = Strategy[PartPlan](
            "the local model's maps", partial(self._by_maps, share), _LOCAL_SECONDS_PER_OUTPUT * kind.width
        )
        if table.seconds <= _QUICK_TABLE_SECONDS:
            yield table
        if kind.input_bits:
            yield maps
        if kind.width > ALWAYS_TABULATED or not kind.can_tabulate:
            most_gates = min(self.most_gates, 2**kind.width) if kind.can_tabulate else self.most_gates
            finish = partial(self._rounded, share, workers)
            fits = Fits(share, workers, finish, _ROUNDING_SHARE, _SEGMENT_LENGTHS, most_gates)
            yield from fits.strategies(self.is_quick)
        if not kind.input_bits:
            yield maps
        if table.seconds > _QUICK_TABLE_SECONDS:
            yield table

    def _written_out(self, share: Share, _: Ceiling) -> NetworkPlan:
        part = WrittenOutPart(share.kind.tabulate(self.source), share.kind.part)
        if part.rounding >= share.budget:
            raise Shortfall("floating point takes all of its share of delta", 2 * part.rounding)
        return NetworkPlan(self.target, tabulated_network(part, share.budget), part.readouts)

    def _by_maps(self, share: Share, ceiling: Ceiling) -> LocalPlan:
        if not share.kind.input_bits and ceiling.has_rival:
            raise PassedOver("without input bits they are a last resort, for a memory too long for tables")
        most_gates = min(self.most_gates, ceiling.gates)
        try:
            return plan_locally(share.kind, share.budget, self.target, most_gates, self.is_quick)
        except NoLocalModel as failure:
            cause, entries = failure.cause, ENTRIES_PER_GATE * (failure.gates or 0)
            remembers = bool(entries and share.kind.input_bits > MOST_FITTED_INPUTS) and self.target == "ac0"
            budget = failure.budget if share.kind.input_bits else math.inf
            raise Shortfall(cause, budget, 0, entries, remembers, for_every_x=cause) from None

    def _rounded(self, share: Share, workers: Workers, candidates: list[Candidate]) -> PartPlan:
        """The smallest network for any of some candidates."""
        plans, stages = list[NetworkPlan](), _AC0_STATE_STAGES if self.target == "ac0" else None
        for candidate in candidates:
            part = FittedPart(candidate.fits, share.kind.part)
            path_budget = _PATH_SHARE * (share.budget - candidate.error)
            staging = choose_staging(part.chain, path_budget, stages)
            if staging and (network := smallest_network(part, staging, path_budget, share.budget, workers)):
                plans.append(NetworkPlan(self.target, network, part.readouts, max(candidate.states)))
        if plans:
            return min(plans, key=lambda plan: plan.cost)
        best = min(candidates, key=lambda candidate: candidate.error)
        shortfall = shortfall_of(best, _ROUNDING_SHARE)
        if best.error <= (1 - _ROUNDING_SHARE / 4) * share.budget and self.target == "ac0":
            raise replace(
                shortfall, cause=f"its model remembers too long for depth {AC0_DEPTH}", remembers=True
            )
        raise shortfall
