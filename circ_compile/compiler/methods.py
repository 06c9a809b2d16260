"""The methods, as one list of strategies for a circuit: to plan it, or only to forecast its size."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

from circ_compile.compiler.job import Job
from circ_compile.markov.netlist.forecast import forecast_markov
from circ_compile.markov.netlist.plan import SPLIT_GATES, modest_gates, plan_process
from circ_compile.paper.c2.forecast import forecast_c2, rough_forecast
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.cinf import collapsed, require_collapsible
from circ_compile.paper.clt.cuts import forecast_cuts, plan_cuts
from circ_compile.paper.clt.labels import forecast_labels, plan_labels
from circ_compile.plans.options import WORD_METHODS, resolve_method
from circ_compile.plans.results import (
    FORECAST_SLACK,
    QUICK_GATES,
    Forecast,
    Plan,
    Refusal,
    require_fit,
    too_many_gates,
)
from circ_compile.plans.strategies import NO_CEILING, Ceiling, PassedOver, Strategy, try_in_turn
from circ_compile.seams.plan import forecast_seams, plan_seams
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.notes import NOTES
from circ_compile.tables.contraction import table_bits

Result = TypeVar("Result")

#: What `auto` tries, the quickest first. Only `seams` changes its place, where it is quicker than `markov`.
_AUTO = ("markov", "seams", "cuts", "labels", "rounded")
#: Seconds for each qubit, and more for each that is joined to many. The other methods first look at their forecasts.
_SECONDS = {"markov": (2e-3, 0.02), "seams": (4e-4, 0.03)}
_TABLE_PLANNERS: dict[str, Callable[..., Plan]] = {
    "seams": plan_seams,
    "cuts": plan_cuts,
    "labels": plan_labels,
}
_SECONDS_PER_ENTRY = 3e-5
_SEAMS_LAYERS = 2
_LEAST_SEAMS_GATES, _ONE_BLOCK = 80, 12  # for each joined qubit, past those of one block
_OVERSHOOT = 8  # of a forecast: rare and impossible outcomes cost no gates
_ROUGH_OVERSHOOT = 100  # of the rough forecast of c2, which knows nothing of zeros in the gates
_SPLIT_DEPTH = 5  # about what fan-in 2 makes of one level of tables


def plans_for(job: Job, method: str) -> list[Plan]:
    """The plans that fit, the smallest forecast first. Nothing is built."""
    plans = _smallest_first(job, method, partial(_plan, job), lambda plan: planned_size(job, plan).gates)
    # Only a forced width lets a bound exceed δ.
    return [plan for plan in plans if sum(plan.error_budget.values()) <= job.request.delta] or plans


def forecast_for(job: Job, method: str, qubits: int) -> Forecast:
    """The smallest forecast for a circuit like the job's, but of that many qubits."""
    return _smallest_first(job, method, partial(_forecast, job, qubits), lambda forecast: forecast.gates)[0]


def planned_size(job: Job, plan: Plan) -> Forecast:
    """A plan's forecast, for the gates that the job's target allows."""
    return _for_target(job.target, plan.forecast)


def by_default_or_auto(job: Job, method: str | None, run: Callable[[str], Result]) -> Result:
    """`run` with the method asked for. With none, `auto` takes over unless the target's default clearly serves."""
    name = resolve_method(job.target, method)
    if method is not None or name == "auto" or job.request.width:
        return run(name)
    details = []
    if obstacle := _obstacle(job, name):
        reason = f"does not apply, since {obstacle}"
    else:
        try:
            _require_room(job, name)
            return run(name)
        except TooLargeError as refusal:
            reason, details = "would be too large", [str(refusal).removeprefix("too large: ")]
    try:
        result = run("auto")
    except TooLargeError as refusal:
        refusal.details = tuple(dict.fromkeys([*refusal.details, *details]))
        raise
    NOTES.info(f"{job.target} by {name} {reason}; took `--method auto`")
    return result


def _require_room(job: Job, method: str) -> None:
    """So that no large netlist is built only to be found past the limit."""
    most = max(job.request.max_gates / FORECAST_SLACK, min(job.request.max_gates, QUICK_GATES))
    if _rough_gates(job, method) > most:
        gates = _forecast(job, job.circuit.qubits, method, NO_CEILING).gates
        if gates > most:
            raise too_many_gates(f"{job.target} by {method}", gates, job.shape, job.request)


def _smallest_first(
    job: Job, method: str, run: Callable[[str, Ceiling], Result], gates_of: Callable[[Result], float]
) -> list[Result]:
    _require_applicable(job, method)
    strategies = _auto(job, run) if method == "auto" else [Strategy(method, partial(run, method), 0.0)]
    outcomes = try_in_turn(strategies, gates_of, job.target)
    if not outcomes.plans:
        raise _most_useful(outcomes.refusals)
    return outcomes.plans


def _auto(job: Job, run: Callable[[str, Ceiling], Result]) -> Iterator[Strategy[Result]]:
    """Where `seams` can take over, `markov` first keeps to its quick fits, and has a second turn with all of them."""
    strategies = {
        name: Strategy(
            name, partial(run, name), _seconds(job, name), _obstacle(job, name), _least_gates(job, name)
        )
        for name in _AUTO
        if name not in WORD_METHODS or job.target != "ac0"
    }
    markov, seams = strategies["markov"], strategies["seams"]
    if not (markov.obstacle or seams.obstacle) and job.circuit.depth <= _SEAMS_LAYERS:
        del strategies["seams"]

        def with_quick_fits(ceiling: Ceiling) -> Result:
            gates = min(ceiling.gates, modest_gates(job.process, job.target))
            return markov.plan(Ceiling(gates, min(ceiling.seconds, 2 * max(1.0, seams.seconds))))

        def with_all_fits(ceiling: Ceiling) -> Result:
            if ceiling.gates <= modest_gates(job.process, job.target):
                raise PassedOver("only its quick fits give plans so small")
            return markov.plan(ceiling)

        strategies["markov"] = replace(markov, plan=with_all_fits)
        quick = replace(markov, name="markov's quick fits", plan=with_quick_fits)
        yield from sorted([quick, seams], key=lambda strategy: strategy.seconds)
    yield from strategies.values()


def _obstacle(job: Job, method: str) -> str | None:
    if job.request.width and method in ("seams", "markov"):
        return "it has no width to set"
    return None if method == "markov" else job.obstacle


def _seconds(job: Job, method: str) -> float:
    for_each, if_joined = _SECONDS.get(method, (0.0, 0.0))
    return for_each * job.circuit.qubits + if_joined * job.joined_qubits


def _least_gates(job: Job, method: str) -> float:
    return _LEAST_SEAMS_GATES * max(0, job.joined_qubits - _ONE_BLOCK) if method == "seams" else 0.0


def _require_applicable(job: Job, method: str) -> None:
    if job.request.width and method in ("seams", "markov"):
        raise InputError(
            f"--width sets the paper's W*, and the {method} method has none; use the paper's methods"
        )
    if obstacle := (job.request.width and job.obstacle if method == "auto" else _obstacle(job, method)):
        asked = "--width" if method == "auto" else f"{job.target} by {method}"
        raise InputError(
            f"{job.circuit.source}: {asked} needs unitary gates on a line, measured at the end, with no noise model, "
            f"but {obstacle}. Use `--method auto` or `--method markov`, with no --width."
        )


def _most_useful(refusals: list[TooLargeError]) -> TooLargeError:
    """The last that knows a remedy, or else the first. The others become its details."""
    chosen = next((each for each in refusals[::-1] if isinstance(each, Refusal) and each.flags), refusals[0])
    others = dict.fromkeys(str(each) for each in refusals if str(each) != str(chosen))
    chosen.details = (*chosen.details, *(each.removeprefix("too large: ") for each in others))
    return chosen


def _plan(job: Job, method: str, ceiling: Ceiling) -> Plan:
    plan: Plan
    is_quick_to_forecast = method not in _SECONDS or (method == "seams" and job.circuit.depth > _SEAMS_LAYERS)
    if is_quick_to_forecast and ceiling.gates < math.inf:
        least_gates = _forecast(job, job.circuit.qubits, method, ceiling).gates / _OVERSHOOT
        ceiling.require_gates(least_gates)
        ceiling.require_seconds(_SECONDS_PER_ENTRY * least_gates)
    if method in WORD_METHODS:
        if job.target == "cinf":
            require_collapsible(job.brickwork, method, job.request)
        return plan_c2(job.brickwork, method, job.request)
    if method == "markov":
        plan = plan_process(job.process, job.kinds, job.target, job.request, ceiling)
    else:
        plan = _TABLE_PLANNERS[method](job.brickwork, job.request)
    require_fit(f"{job.target} by {method}", planned_size(job, plan), job.shape, job.request)
    return plan


def _forecast(job: Job, qubits: int, method: str, ceiling: Ceiling) -> Forecast:
    request = job.request
    if method == "markov":
        return forecast_markov(
            job.process, job.kinds, job.target, request, qubits / job.circuit.qubits, ceiling
        )
    circuit = job.brickwork
    shape = replace(circuit.shape, qubits=circuit.qubits * qubits // job.circuit.qubits)
    if method in WORD_METHODS:
        if ceiling.gates < math.inf:
            ceiling.require_gates(_rough_gates(job, method) / _ROUGH_OVERSHOOT)
        forecast = forecast_c2(circuit, method, request, shape)
    elif method == "seams":
        forecast = forecast_seams(circuit, request, shape)
    else:
        outputs, controls = (count * shape.qubits // circuit.qubits for count in table_bits(circuit))
        forecast = (forecast_cuts if method == "cuts" else forecast_labels)(shape, request, outputs, controls)
    return _for_target(job.target, forecast)


def _rough_gates(job: Job, method: str) -> int:
    return _for_target(
        job.target, rough_forecast(job.brickwork, method, job.request, job.brickwork.shape)
    ).gates


def _for_target(target: str, forecast: Forecast) -> Forecast:
    if forecast.method in WORD_METHODS:
        return collapsed(forecast) if target == "cinf" else forecast
    if target == "c2" and forecast.method != "markov":
        return replace(forecast, gates=SPLIT_GATES * forecast.gates, depth=_SPLIT_DEPTH * forecast.depth)
    return forecast
