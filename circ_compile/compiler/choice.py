"""Which method serves a circuit: the target's default, or the best of one list of strategies."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

from circ_compile.compiler import methods
from circ_compile.compiler.job import Job
from circ_compile.lines.obstacles import LAYERS
from circ_compile.markov.fits import LEAST_DENSE_GATES
from circ_compile.markov.kinds import MOST_FITTED_INPUTS
from circ_compile.plans.options import resolve_method
from circ_compile.plans.results import Forecast, Plan, Refusal
from circ_compile.plans.strategies import FREE_SECONDS, Ceiling, Strategy, try_in_turn
from circ_compile.support.errors import TooLargeError
from circ_compile.support.notes import NOTES

Result = TypeVar("Result")

# Seconds for each qubit, and more for each that is joined to many. The other methods first look at their forecasts.
_MARKOV_SECONDS, _SEAMS_SECONDS, _LONG_BLOCKS_SECONDS = (2e-3, 0.02), (4e-4, 0.03), (4e-4, 0.06)
_MODEST_GATES = 2000  # for each output and input bit: the quick fits give no more, or nothing
_LITTLE_NOISE, _COARSE_DELTA = 0.03, 5e-4  # the chance of a Pauli error; and δ over √n
_LEAST_SEAMS_GATES, _ONE_BLOCK = 80, 12  # for each joined qubit, past those of one block


def plans_for(job: Job, method: str) -> list[Plan]:
    """The plans that fit, the smallest forecast first. Nothing is built."""
    plans = _smallest_first(job, method, partial(methods.plan, job), partial(methods.planned_gates, job))
    # Only a forced width lets a bound exceed δ.
    return [plan for plan in plans if sum(plan.error_budget.values()) <= job.request.delta] or plans


def forecast_for(job: Job, method: str, qubits: int) -> Forecast:
    """The smallest forecast for a circuit like the job's, but of that many qubits."""
    return _smallest_first(job, method, partial(methods.forecast, job, qubits), lambda each: each.gates)[0]


def by_default_or_auto(job: Job, method: str | None, run: Callable[[str], Result]) -> Result:
    """`run` with the method asked for. With none, `auto` takes over unless the target's default clearly serves."""
    name = resolve_method(job.target, method)
    if method is not None or name == "auto" or job.request.width:
        return run(name)
    details = []
    if obstacle := methods.obstacle(job, name):
        reason = f"does not apply, since {obstacle}"
    elif job.circuit.noise_model is not None:
        reason = "is not the default with a noise model"
    else:
        try:
            methods.require_room(job, name)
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


def _smallest_first(
    job: Job, method: str, run: Callable[[str, Ceiling], Result], gates_of: Callable[[Result], float]
) -> list[Result]:
    def strategy(name: str) -> Strategy[Result]:
        return Strategy(name, partial(run, name), 0.0, methods.obstacle(job, name))

    methods.require_applicable(job, method)
    outcomes = try_in_turn(
        _auto(job, strategy) if method == "auto" else [strategy(method)], gates_of, job.target
    )
    if not outcomes.plans:
        raise _most_useful(outcomes.refusals)
    return outcomes.plans


def _auto(job: Job, strategy: Callable[[str], Strategy[Result]]) -> list[Strategy[Result]]:
    """The quickest first. Where `seams` can take over, `markov` keeps to its quick fits until that has been tried."""
    markov = replace(strategy("markov"), seconds=_seconds(job, *_MARKOV_SECONDS))
    least_seams_gates = _LEAST_SEAMS_GATES * max(0, job.joined_qubits - _ONE_BLOCK)
    seams = replace(strategy("seams"), seconds=_seconds(job, *_SEAMS_SECONDS), least_gates=least_seams_gates)
    tables = [strategy("cuts"), strategy("labels")]
    rounded = [] if job.target == "ac0" else [strategy("rounded")]

    is_two_layer_line = not seams.obstacle and job.circuit.depth <= LAYERS
    has_model = job.circuit.noise_model is not None
    has_many_inputs = job.circuit.input_count > MOST_FITTED_INPUTS
    if not is_two_layer_line or (has_model and not has_many_inputs):
        return [markov, seams, *tables, *rounded]
    if _has_little_noise(job):  # `seams` then needs long blocks
        return [markov, replace(seams, seconds=_seconds(job, *_LONG_BLOCKS_SECONDS)), *tables, *rounded]

    ports = len(set(job.brickwork.measure)) + job.circuit.input_count
    modest = Ceiling(_MODEST_GATES * ports * methods.split_gates(job), max(FREE_SECONDS, 2 * seams.seconds))
    quick = _with_quick_fits(markov, modest)
    if has_many_inputs:
        # `seams` is then slow. What is left of `markov` is a local model with more states: under damping, only a few.
        patient = replace(markov, least_gates=0 if has_model else modest.gates)
        return [quick, *rounded, seams, patient, *tables]
    least_gates = LEAST_DENSE_GATES * job.joined_qubits if job.joined_qubits > _ONE_BLOCK else modest.gates
    first_two = sorted([quick, seams], key=lambda each: each.seconds)
    return [*first_two, replace(markov, least_gates=least_gates), *tables, *rounded]


def _with_quick_fits(markov: Strategy[Result], modest: Ceiling) -> Strategy[Result]:
    def plan(ceiling: Ceiling) -> Result:
        gates, seconds = min(ceiling.gates, modest.gates), min(ceiling.seconds, modest.seconds)
        return markov.plan(Ceiling(gates, seconds, is_quick=True))

    return replace(markov, name="markov's quick fits", plan=plan)


def _has_little_noise(job: Job) -> bool:
    """And neither input bits nor a fine δ, with which a fit is slow too."""
    circuit, is_coarse = job.circuit, job.request.delta >= _COARSE_DELTA * math.sqrt(job.joined_qubits)
    return is_coarse and not circuit.input_count and 1 - circuit.channel.weights[0] < _LITTLE_NOISE


def _seconds(job: Job, for_each: float, if_joined: float) -> float:
    return for_each * job.circuit.qubits + if_joined * job.joined_qubits


def _most_useful(refusals: list[TooLargeError]) -> TooLargeError:
    """The last that knows a remedy, or else the first. The others become its details."""
    chosen = next((each for each in refusals[::-1] if isinstance(each, Refusal) and each.flags), refusals[0])
    others = dict.fromkeys(str(each) for each in refusals if str(each) != str(chosen))
    chosen.details = (*chosen.details, *(each.removeprefix("too large: ") for each in others))
    return chosen
