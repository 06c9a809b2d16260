"""Planning and forecasting by a given method, or by whichever could be the smallest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

from circ_compile.circuit.brickwork import Brickwork, Shape, brickwork_obstacle
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.trimming import trimmed
from circ_compile.markov.kinds import Kind, kinds_of
from circ_compile.markov.netlist.forecast import forecast_markov
from circ_compile.markov.netlist.plan import SPLIT_GATES, modest_gates, plan_process
from circ_compile.paper.c2.forecast import forecast_c2, rough_forecast
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.cinf import collapsed, require_collapsible
from circ_compile.paper.clt.cuts import forecast_cuts, plan_cuts
from circ_compile.paper.clt.labels import forecast_labels, plan_labels
from circ_compile.plans.options import WORD_METHODS, resolve_method
from circ_compile.plans.results import Forecast, Plan, Refusal, Request, require_fit
from circ_compile.process.lowering import lower
from circ_compile.process.process import Process
from circ_compile.seams.plan import forecast_seams, plan_seams
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.support.notes import NOTES
from circ_compile.tables.contraction import table_bits

Result = TypeVar("Result")

_SLACK = 8  # by which a forecast may overshoot: rare and impossible outcomes cost no gates
_ROUGH_SLACK = 100  # the same for the rough forecast of c2, which knows nothing of zeros in the gates
_SEAMS_LAYERS = 2
_MANY_PARTS, _SMALL_PART = 500, 6  # and the qubits in one
_LEAST_GATES = 10  # per output: no method could be much smaller
_WORTH_TRYING_ALL = 40  # outputs
_SPLIT_DEPTH = 5  # about what fan-in 2 makes of one level of tables


@dataclass(frozen=True, eq=False)
class Job:
    """A circuit with its noise, and what is asked for it."""

    circuit: Circuit
    target: str
    request: Request

    @property
    def shape(self) -> Shape:
        """Of the circuit as it was given, for messages."""
        return Shape(self.circuit.qubits, self.circuit.depth, self.circuit.channel)

    @cached_property
    def obstacle(self) -> str | None:
        """Why the methods for brickwork do not apply, if they do not."""
        return brickwork_obstacle(self.circuit)

    @cached_property
    def brickwork(self) -> Brickwork:
        """The circuit as those methods see it: starting from zeros, and without what reaches no output."""
        assert isinstance(self.circuit, Brickwork)
        return trimmed(self.circuit.from_zeros())

    @cached_property
    def process(self) -> Process:
        """The circuit as `markov` sees it."""
        return lower(self.circuit)

    @cached_property
    def kinds(self) -> list[Kind]:
        return kinds_of(self.process)


class _Turn(NamedTuple):
    """A method looks for up to `most_gates`, unless a plan in hand has no more than `good_enough`."""

    method: str
    good_enough: float = 0.0
    most_gates: float = math.inf


def plans_for(job: Job, method: str) -> list[Plan]:
    """The plans that fit, the smallest forecast first. Nothing is built."""
    plans: list[Plan] = []
    refusals: dict[str, TooLargeError] = {}
    for turn in _turns(job, method):
        rival_gates = planned_size(job, plans[0]).gates if plans else math.inf
        try:
            if not plans or (rival_gates > turn.good_enough and _could_win(job, turn.method, rival_gates)):
                plans.append(_plan(job, turn.method, min(rival_gates, turn.most_gates)))
        except TooLargeError as refusal:
            refusals.pop(turn.method, None)
            refusals[turn.method] = refusal
        plans.sort(key=lambda plan: planned_size(job, plan).gates)
    if not plans:
        raise _most_useful(list(refusals.values()))
    # Only a forced width lets a bound exceed δ.
    return [plan for plan in plans if sum(plan.error_budget.values()) <= job.request.delta] or plans


def _turns(job: Job, method: str) -> list[_Turn]:
    """The cheapest first. None is worth its time once a plan is in hand that it could not much improve on."""
    names = _candidates(job, method)
    if len(names) > 1 and "seams" in names and _is_many_small_parts(job):
        return [_Turn(name, math.inf) for name in dict.fromkeys(["seams", *names])]
    outputs = len(job.circuit.measure)
    least = _LEAST_GATES * outputs if outputs > _WORTH_TRYING_ALL else 0
    if not least or names[:2] != ["seams", "markov"]:
        return [_Turn(name, least) for name in names]
    modest = modest_gates(job.process, job.target)  # within this, markov keeps to its quick fits
    first = [_Turn("markov", most_gates=modest), _Turn("seams", least), _Turn("markov", modest)]
    return [*first, *(_Turn(name, least) for name in names[2:])]


def forecast_for(job: Job, method: str, qubits: int) -> Forecast:
    """The smallest forecast for a circuit like the job's, but of that many qubits."""
    forecasts: list[Forecast] = []
    refusals: list[TooLargeError] = []
    for name in _candidates(job, method):
        rival_gates = min((forecast.gates for forecast in forecasts), default=math.inf)
        try:
            forecasts.append(_forecast(job, name, qubits, rival_gates))
        except TooLargeError as refusal:
            refusals.append(refusal)
    if not forecasts:
        raise _most_useful(refusals)
    return min(forecasts, key=lambda forecast: forecast.gates)


def _most_useful(refusals: list[TooLargeError]) -> TooLargeError:
    """The first that knows a remedy, or else the first. The others become its details."""
    chosen = next((each for each in refusals if isinstance(each, Refusal) and each.flags), refusals[0])
    others = dict.fromkeys(str(each) for each in refusals if str(each) != str(chosen))
    chosen.details = (*chosen.details, *(each.removeprefix("too large: ") for each in others))
    return chosen


def _is_many_small_parts(job: Job) -> bool:
    """Whether the line falls into very many short stretches. One table for each, by `seams`, is then the smallest."""
    circuit = job.brickwork
    joined = {gate.qubit for gate in circuit.gates() if gate.width == 2 and not gate.is_filler}
    ends = [-1, *(qubit for qubit in range(circuit.qubits) if qubit not in joined)]
    return len(ends) > _MANY_PARTS and max(stop - start for start, stop in pairwise(ends)) <= _SMALL_PART


def planned_size(job: Job, plan: Plan) -> Forecast:
    """A plan's forecast, for the gates that the job's target allows."""
    return _for_target(job.target, plan.forecast)


def by_default_or_auto(job: Job, method: str | None, run: Callable[[str], Result]) -> Result:
    """`run` with the method asked for. With none, `auto` takes over where the target's default cannot serve."""
    name = resolve_method(job.target, method)
    if method is not None or name == "auto" or job.request.width:
        return run(name)
    reason, details = f"does not apply, since {job.obstacle}", []
    if not job.obstacle:
        try:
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


def _candidates(job: Job, method: str) -> list[str]:
    """The methods to try, the likeliest to win first."""
    if job.request.width and method in ("seams", "markov"):
        raise InputError(
            f"--width sets the paper's W*, and the {method} method has none; use the paper's methods"
        )
    if method != "auto":
        names = [method]
    elif job.request.width:
        names = ["cuts", "labels"]
    elif job.obstacle:
        names = ["markov"]
    elif job.circuit.depth <= _SEAMS_LAYERS:
        names = ["seams", "markov", "cuts", "labels"]
    else:
        names = ["markov", "seams", "cuts", "labels"]
    if job.obstacle and names != ["markov"]:
        asked = "--width" if method == "auto" else f"{job.target} by {method}"
        raise InputError(
            f"{job.circuit.source}: {asked} needs unitary gates on a line, measured at the end, with no noise model, "
            f"but {job.obstacle}. Use `--method auto` or `--method markov`, with no --width."
        )
    if method == "auto" and job.target != "ac0" and not job.obstacle:
        names.append("rounded")
    return names


def _could_win(job: Job, method: str, rival_gates: float) -> bool:
    if method == "markov":  # it gives up by itself
        return True
    if method in WORD_METHODS:
        rough = rough_forecast(job.brickwork, method, job.request, job.brickwork.shape)
        if rough.gates > _ROUGH_SLACK * rival_gates:
            return False
    return _forecast(job, method, job.circuit.qubits, rival_gates).gates <= _SLACK * rival_gates


def _plan(job: Job, method: str, rival_gates: float) -> Plan:
    plan: Plan
    if method in WORD_METHODS:
        if job.target == "cinf":
            require_collapsible(job.brickwork, method, job.request)
        return plan_c2(job.brickwork, method, job.request)
    if method == "markov":
        plan = plan_process(job.process, job.kinds, job.target, job.request, rival_gates)
    else:
        planner = {"seams": plan_seams, "cuts": plan_cuts, "labels": plan_labels}[method]
        plan = planner(job.brickwork, job.request)  # type: ignore[operator]
    require_fit(f"{job.target} by {method}", planned_size(job, plan), job.shape, job.request)
    return plan


def _forecast(job: Job, method: str, qubits: int, rival_gates: float) -> Forecast:
    request = job.request
    if method == "markov":
        scale = qubits / job.circuit.qubits
        return forecast_markov(job.process, job.kinds, job.target, request, scale, rival_gates)
    circuit = job.brickwork
    shape = replace(circuit.shape, qubits=circuit.qubits * qubits // job.circuit.qubits)
    if method in WORD_METHODS:
        forecast = forecast_c2(circuit, method, request, shape)
    elif method == "seams":
        forecast = forecast_seams(circuit, request, shape)
    else:
        outputs, controls = (count * shape.qubits // circuit.qubits for count in table_bits(circuit))
        forecast = (forecast_cuts if method == "cuts" else forecast_labels)(shape, request, outputs, controls)
    return _for_target(job.target, forecast)


def _for_target(target: str, forecast: Forecast) -> Forecast:
    if forecast.method in WORD_METHODS:
        return collapsed(forecast) if target == "cinf" else forecast
    if target == "c2" and forecast.method != "markov":
        return replace(forecast, gates=SPLIT_GATES * forecast.gates, depth=_SPLIT_DEPTH * forecast.depth)
    return forecast
