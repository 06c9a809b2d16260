"""The methods, as one list of strategies for a circuit: to plan it, or only to forecast its size."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from circ_compile.compiler.job import Job
from circ_compile.lines.obstacles import LAYERS
from circ_compile.markov.fits import LEAST_DENSE_GATES
from circ_compile.markov.kinds import MOST_FITTED_INPUTS
from circ_compile.markov.netlist.forecast import forecast_markov
from circ_compile.markov.netlist.plan import plan_process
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
from circ_compile.plans.strategies import FREE_SECONDS, NO_CEILING, Ceiling, Strategy, try_in_turn
from circ_compile.seams.plan import forecast_seams, plan_seams
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.notes import NOTES
from circ_compile.tables.contraction import table_bits

Result = TypeVar("Result")

_QUICK_FITS = "markov's quick fits"
#: Seconds for each qubit, and more for each that is joined to many. The other methods first look at their forecasts.
_SECONDS = {"markov": (2e-3, 0.02), _QUICK_FITS: (2e-3, 0.02), "seams": (4e-4, 0.03)}
_SECONDS_FOR_MANY_STATES = 0.3  # of the local model, for each joined qubit
_MODEST_GATES = 2000  # for each output and input bit: the quick fits give no more, or nothing
_SECONDS_PER_ENTRY = 3e-5
_LINE_METHODS = ("seams", "rounded")  # which take a noise model
_LEAST_SEAMS_GATES, _ONE_BLOCK = 80, 12  # for each joined qubit, past those of one block
_OVERSHOOT = 8  # of a forecast: rare and impossible outcomes cost no gates
_ROUGH_OVERSHOOT = 100  # of the rough forecast of c2, which knows nothing of zeros in the gates
_SPLIT_GATES, _SPLIT_DEPTH = 8, 5  # about what fan-in 2 makes of one gate of tables, and of one level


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
    elif job.circuit.noise_model is not None:
        reason = "is not the default with a noise model"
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
    names = _quickest_first(job) if method == "auto" else [method]
    strategies = (
        Strategy(name, partial(run, name), _seconds(job, name), _obstacle(job, name), _least_gates(job, name))
        for name in names
    )
    outcomes = try_in_turn(strategies, gates_of, job.target)
    if not outcomes.plans:
        raise _most_useful(outcomes.refusals)
    return outcomes.plans


def _quickest_first(job: Job) -> list[str]:
    """What `auto` tries."""
    rounded = [] if job.target == "ac0" else ["rounded"]
    if not _has_two_turns(job):
        return ["markov", "seams", "cuts", "labels", *rounded]
    if _has_many_inputs(job):  # the blocks of `seams` are then slow to fit
        return [_QUICK_FITS, *rounded, "seams", "markov", "cuts", "labels"]
    return [*sorted([_QUICK_FITS, "seams"], key=partial(_seconds, job)), "markov", "cuts", "labels", *rounded]


def _has_two_turns(job: Job) -> bool:
    """Whether `markov` keeps to its quick fits until `seams` has been tried.

    Under a noise model the fits for each x are often far smaller than `seams`, so they get all their time.
    """
    if job.circuit.noise_model is not None and not _has_many_inputs(job):
        return False
    return job.circuit.depth <= LAYERS and not _obstacle(job, "seams")


def _has_many_inputs(job: Job) -> bool:
    return job.circuit.input_count > MOST_FITTED_INPUTS


def _obstacle(job: Job, method: str) -> str | None:
    if job.request.width and method in ("seams", "markov"):
        return "it has no width to set"
    if method in _LINE_METHODS and not job.request.width:
        return job.line_obstacle
    return None if method in ("markov", _QUICK_FITS) else job.obstacle


def _seconds(job: Job, method: str) -> float:
    for_each, if_joined = _SECONDS.get(method, (0.0, 0.0))
    if method == "markov" and _has_two_turns(job) and _has_many_inputs(job):
        if_joined = _SECONDS_FOR_MANY_STATES
    return for_each * job.circuit.qubits + if_joined * job.joined_qubits


def _least_gates(job: Job, method: str) -> float:
    """About the best that it could do, where the quick fits have not."""
    if method == "seams":
        return _LEAST_SEAMS_GATES * max(0, job.joined_qubits - _ONE_BLOCK)
    if method != "markov" or not _has_two_turns(job):
        return 0.0
    has_dense_fits = job.joined_qubits > _ONE_BLOCK and not _has_many_inputs(job)
    return LEAST_DENSE_GATES * job.joined_qubits if has_dense_fits else _modest_gates(job)


def _for_markov(job: Job, method: str, ceiling: Ceiling) -> Ceiling:
    if method == "markov":
        return ceiling
    seconds = max(FREE_SECONDS, 2 * _seconds(job, "seams"))
    return Ceiling(min(ceiling.gates, _modest_gates(job)), min(ceiling.seconds, seconds), is_quick=True)


def _modest_gates(job: Job) -> float:
    return _MODEST_GATES * (len(set(job.brickwork.measure)) + job.circuit.input_count) * _split_gates(job)


def _split_gates(job: Job) -> int:
    return _SPLIT_GATES if job.target == "c2" else 1


def _require_applicable(job: Job, method: str) -> None:
    if job.request.width and method in ("seams", "markov"):
        raise InputError(
            f"--width sets the paper's W*, and the {method} method has none; use the paper's methods"
        )
    if obstacle := (job.request.width and job.obstacle if method == "auto" else _obstacle(job, method)):
        asked = "--width" if job.request.width else f"{job.target} by {method}"
        noise = "with no noise model"
        if method in _LINE_METHODS and not job.request.width:
            noise = "in two layers with noise on each gate's own qubits if there is a noise model"
        raise InputError(
            f"{job.circuit.source}: {asked} needs unitary gates on a line, measured at the end, {noise}, "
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
    is_quick_to_forecast = method not in _SECONDS or (method == "seams" and job.circuit.depth > LAYERS)
    if is_quick_to_forecast and ceiling.gates < math.inf:
        least_gates = _forecast(job, job.circuit.qubits, method, ceiling).gates / _OVERSHOOT
        ceiling.require_gates(least_gates)
        ceiling.require_seconds(_SECONDS_PER_ENTRY * least_gates)
    if method in WORD_METHODS:
        if job.target == "cinf":
            require_collapsible(job.brickwork, method, job.request)
        return plan_c2(job.brickwork, method, job.request)
    if method == "seams":
        plan = plan_seams(job.brickwork, job.request, ceiling.gates / _split_gates(job))
    elif method in ("cuts", "labels"):
        plan = (plan_cuts if method == "cuts" else plan_labels)(job.brickwork, job.request)
    else:
        plan = plan_process(
            job.process, job.kinds, job.target, job.request, _for_markov(job, method, ceiling)
        )
    require_fit(f"{job.target} by {plan.forecast.method}", planned_size(job, plan), job.shape, job.request)
    return plan


def _forecast(job: Job, qubits: int, method: str, ceiling: Ceiling) -> Forecast:
    request = job.request
    if method in ("markov", _QUICK_FITS):
        scale = qubits / job.circuit.qubits
        return forecast_markov(
            job.process, job.kinds, job.target, job.request, _for_markov(job, method, ceiling), scale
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
        return replace(forecast, gates=_SPLIT_GATES * forecast.gates, depth=_SPLIT_DEPTH * forecast.depth)
    return forecast
