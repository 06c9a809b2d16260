"""The size to expect of `markov`: a real plan for each part, or for its first few dozen outputs if it is long."""

import contextlib
import math
from dataclasses import replace

from circ_compile.markov.fit.search import FEW_STATES
from circ_compile.markov.kinds import ALWAYS_TABULATED, MOST_FITTED_INPUTS, Kind, kinds_of, share_out
from circ_compile.markov.local.forecast import forecast_locally
from circ_compile.markov.local.search import NoLocalModel
from circ_compile.markov.netlist.parts import NetworkPlan
from circ_compile.markov.netlist.plan import BYTES_PER_GATE, MarkovPlan, plan_process
from circ_compile.plans.results import Forecast, Request
from circ_compile.plans.strategies import Ceiling
from circ_compile.process.process import Process
from circ_compile.support.errors import TooLargeError

_WINDOW = 40  # outputs
_WINDOW_IF_NARROW, _NARROW_BITS = 130, 6
_WINDOW_IF_WIDE, _WIDE_BITS = 24, 11
_CHEAP_ENDS = 9  # outputs' worth: the first and the last segment have one state on one side
_FINEST_DELTA = 0.004  # for 40 outputs. A finer fit takes long, so its size is extrapolated.
_GATES_EXPONENT = 1.1  # gates grow about as this power of 1/δ, where no model is exact
_MANY_STATES = 48  # a longer chain may need more than a fit can have
_TABLE_GATES_PER_OUTCOME, _TABLE_DEPTH, _TABLE_COINS = 0.6, 9, 45
_TABLE_GATES_PER_OUTCOME_IF_SPLIT, _TABLE_DEPTH_IF_SPLIT = 2.0, 50


def forecast_markov(
    process: Process, kinds: list[Kind], target: str, request: Request, ceiling: Ceiling, scale: float
) -> Forecast:
    """For a process like this one, whose parts are `kinds`, but `scale` times as long."""
    # One part is taken to grow longer, and several to grow in number.
    length, number = (scale, 1.0) if len(kinds) == len(kinds[0].copies) == 1 else (1.0, scale)
    gates = coins = 0.0
    depth = states = 0
    for kind, budget, _, risk, _ in share_out(kinds, request.delta / number, request):
        own = _forecast_kind(
            process, kind, target, replace(request, risk=risk), budget, length, ceiling.shared(number)
        )
        gates, coins = gates + number * own.gates, coins + number * own.coins
        depth, states = max(depth, own.depth), max(states, own.states or 1)
    return Forecast("markov", round(gates), depth, round(coins), round(BYTES_PER_GATE * gates), states=states)


def _forecast_kind(
    process: Process,
    kind: Kind,
    target: str,
    request: Request,
    budget: float,
    length: float,
    ceiling: Ceiling,
) -> Forecast:
    """For all its copies. The first outputs stand for a long part only where they leave no doubt that it fits."""
    copies = len(kind.copies)
    has_many_inputs = kind.input_bits > MOST_FITTED_INPUTS  # then the size is far from linear in the length
    if has_many_inputs and length > 1:
        with contextlib.suppress(NoLocalModel):  # a plan words the refusal
            gates, depth, coins, states = forecast_locally(kind, budget, target, length)
            return _times(Forecast("markov", gates, depth, coins, 0, states=states), copies)
    if length == 1 and kind.is_small and not (kind.has_quick_table or request.risk or kind.input_bits):
        return _times(_dense_table(kind, target), copies)
    if length > 1 or (kind.can_fit and kind.width > 2 * _window(kind) and _begins_widest(kind)):
        try:
            own = replace(request, delta=budget)
            sample, found = _from_first_outputs(process, kind, target, own, length, ceiling.shared(copies))
            if length > 1 or not _leaves_doubt(sample):
                return _times(found, copies)
        except TooLargeError:
            if length > 1:
                raise
    return plan_process(process, [kind], target, request, ceiling, copies * budget / request.delta).forecast


def _from_first_outputs(
    process: Process, kind: Kind, target: str, request: Request, length: float, ceiling: Ceiling
) -> tuple[MarkovPlan, Forecast]:
    window, outputs = min(kind.width, _window(kind)), kind.width * length
    # Errors along a chain add in quadrature.
    wanted = request.delta * math.sqrt(window / outputs)
    tried = max(wanted, min(request.delta, _FINEST_DELTA))
    sample = _first_outputs(process, kind, window)
    ends = min(_CHEAP_ENDS, window // 2)
    repeats = (outputs - ends) / (window - ends)
    plan = plan_process(
        sample, kinds_of(sample), target, replace(request, delta=tried), ceiling.shared(repeats)
    )
    found = plan.forecast
    is_exact = (found.states or 1) <= FEW_STATES and window > ALWAYS_TABULATED
    finer = 1.0 if is_exact else (tried / wanted) ** _GATES_EXPONENT
    return plan, replace(
        found, gates=round(found.gates * repeats * finer), coins=round(found.coins * repeats)
    )


def _begins_widest(kind: Kind) -> bool:
    peaks = [extent.peak for extent in kind.sweep.extents]
    return max(peaks[: _window(kind)]) == max(peaks)


def _leaves_doubt(sample: MarkovPlan) -> bool:
    """Whether its models have many states, or more than a few that they never forget: they then have no anchors."""
    for _, plan in sample.parts:
        lookups = plan.network.lookups if isinstance(plan, NetworkPlan) else ()
        has_anchors = sum(lookup.stage == 0 for lookup in lookups) > 1
        if plan.states > (_MANY_STATES if has_anchors else FEW_STATES):
            return True
    return False


def _times(forecast: Forecast, copies: int) -> Forecast:
    return replace(forecast, gates=copies * forecast.gates, coins=copies * forecast.coins)


def _window(kind: Kind) -> int:
    if kind.sweep.bits <= _NARROW_BITS:
        return _WINDOW_IF_NARROW
    return _WINDOW if kind.sweep.bits < _WIDE_BITS else _WINDOW_IF_WIDE


def _first_outputs(process: Process, kind: Kind, count: int) -> Process:
    """A part alone, with only its first readouts."""
    part = kind.part
    return replace(
        process,
        dimensions=part.dimensions,
        operations=part.operations,
        readouts=tuple(part.readouts[index] for index in kind.sweep.readouts[:count]),
        outputs=tuple(range(count)),
    )


def _dense_table(kind: Kind, target: str) -> Forecast:
    outcomes = 2 ** (kind.width + len(kind.part.controls))
    if target == "c2":
        return Forecast(
            "markov",
            round(_TABLE_GATES_PER_OUTCOME_IF_SPLIT * outcomes),
            _TABLE_DEPTH_IF_SPLIT,
            _TABLE_COINS,
            0,
        )
    return Forecast("markov", round(_TABLE_GATES_PER_OUTCOME * outcomes), _TABLE_DEPTH, _TABLE_COINS, 0)
