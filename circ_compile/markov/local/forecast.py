"""The size to expect of a local model's netlist, on a longer line than the one at hand."""

import math
from typing import NamedTuple

from circ_compile.markov.kinds import Kind
from circ_compile.markov.local.costs import OVERLAP, three_rounds
from circ_compile.markov.local.plan import LocalPlan, plans_of
from circ_compile.markov.local.search import ModelSearch
from circ_compile.markov.proof.local import Lookback, lookback_error
from circ_compile.support.limits import VAST


class LocalForecast(NamedTuple):
    gates: int
    depth: int
    coins: int
    states: int


def forecast_locally(kind: Kind, budget: float, target: str, length: float) -> LocalForecast:
    """For a part that goes on like this one, `length` times as far. Raises `NoLocalModel`.

    The errors of segments add, so the part at hand is planned for its share of the budget.
    """
    plans = plans_of(ModelSearch(kind, budget / length), target, math.inf)
    return min(_lengthened(plan, budget, length) for plan in plans)


def _lengthened(plan: LocalPlan, budget: float, length: float) -> LocalForecast:
    segments = round(len(plan.draws) * length)
    memory = _memory(plan, segments, budget)
    if plan.target == "ac0":
        paths = three_rounds(plan.draws, segments, memory)[0][1]
        gates = segments * (plan.table_size[0] + paths)
    else:
        gates = plan.cost * length
    depth = plan.depth_over(min(segments, OVERLAP * memory))
    return LocalForecast(round(min(gates, VAST)), depth, round(plan.coins * length), plan.states)


def _memory(plan: LocalPlan, segments: int, budget: float) -> int:
    """The lookback that the long line needs, if it forgets at the rate of the middle of this one."""
    start, stop = len(plan.draws) // 4, len(plan.draws) * 3 // 4 + 1
    apart = lookback_error(plan.draws, [Lookback(start, stop)])
    if apart >= 1:
        return segments
    rate = -math.log(max(apart, 1 / VAST)) / (stop - start)
    lookbacks = OVERLAP * max(1.0, segments * rate)
    return max(1, min(segments, math.ceil(math.log(lookbacks / budget) / rate)))
