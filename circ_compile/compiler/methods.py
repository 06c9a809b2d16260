"""Each method behind one interface: why it does not apply, its plan, and a forecast of its size."""

from dataclasses import replace

from circ_compile.compiler.job import Job
from circ_compile.lines.obstacles import LAYERS
from circ_compile.markov.netlist.forecast import forecast_markov
from circ_compile.markov.netlist.plan import plan_process
from circ_compile.paper.c2.forecast import forecast_c2, rough_forecast
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.cinf import collapsed, require_collapsible
from circ_compile.paper.clt.cuts import forecast_cuts, plan_cuts
from circ_compile.paper.clt.labels import forecast_labels, plan_labels
from circ_compile.plans.options import WORD_METHODS
from circ_compile.plans.results import (
    FORECAST_SLACK,
    QUICK_GATES,
    Forecast,
    Plan,
    require_fit,
    too_many_gates,
)
from circ_compile.plans.strategies import NO_CEILING, Ceiling
from circ_compile.seams.plan import forecast_seams, plan_seams
from circ_compile.support.errors import InputError
from circ_compile.tables.contraction import table_bits

_WITHOUT_WIDTH, _ON_ANY_LINE = ("seams", "markov"), ("seams", "rounded")
_SECONDS_PER_ENTRY = 3e-5
_OVERSHOOT = 8  # of a forecast: rare and impossible outcomes cost no gates
_ROUGH_OVERSHOOT = 100  # of the rough forecast of c2, which knows nothing of zeros in the gates
_SPLIT_GATES, _SPLIT_DEPTH = 8, 5  # about what fan-in 2 makes of one gate of tables, and of one level


def obstacle(job: Job, method: str) -> str | None:
    """Why it does not apply, as a clause for a message. None if it does."""
    if job.request.width:
        return "it has no width to set" if method in _WITHOUT_WIDTH else job.obstacle
    if method in _ON_ANY_LINE:
        return job.line_obstacle
    return None if method in ("markov", "auto") else job.obstacle


def require_applicable(job: Job, method: str) -> None:
    if job.request.width and method in _WITHOUT_WIDTH:
        raise InputError(
            f"--width sets the paper's W*, and the {method} method has none; use the paper's methods"
        )
    if cause := obstacle(job, method):
        asked = "--width" if job.request.width else f"{job.target} by {method}"
        noise = "with no noise model"
        if method in _ON_ANY_LINE and not job.request.width:
            noise = "and under a noise model two layers with local noise"
        raise InputError(
            f"{job.circuit.source}: {asked} needs unitary gates on a line, measured at the end, {noise}, "
            f"but {cause}. Use `--method auto` or `--method markov`, with no --width."
        )


def require_room(job: Job, method: str) -> None:
    """So that no large word program is built only to be found past the limit."""
    most = max(job.request.max_gates / FORECAST_SLACK, min(job.request.max_gates, QUICK_GATES))
    if _rough_gates(job, method) > most:
        gates = forecast(job, job.circuit.qubits, method, NO_CEILING).gates
        if gates > most:
            raise too_many_gates(f"{job.target} by {method}", gates, job.shape, job.request)


def plan(job: Job, method: str, ceiling: Ceiling) -> Plan:
    """A method that is quick to forecast first looks whether it could stay below the ceiling."""
    is_slow_to_forecast = method == "markov" or (method == "seams" and job.circuit.depth <= LAYERS)
    if ceiling.has_rival and not is_slow_to_forecast:
        least_gates = forecast(job, job.circuit.qubits, method, ceiling).gates / _OVERSHOOT
        ceiling.require_gates(least_gates)
        ceiling.require_seconds(_SECONDS_PER_ENTRY * least_gates)
    if method in WORD_METHODS:
        if job.target == "cinf":
            require_collapsible(job.brickwork, method, job.request)
        return plan_c2(job.brickwork, method, job.request)

    tables: Plan
    if method == "markov":
        tables = plan_process(job.process, job.kinds, job.target, job.request, ceiling)
    elif method == "seams":
        tables = plan_seams(job.brickwork, job.request, ceiling.gates / split_gates(job))
    else:
        tables = (plan_cuts if method == "cuts" else plan_labels)(job.brickwork, job.request)
    require_fit(f"{job.target} by {method}", _for_target(job, tables.forecast), job.shape, job.request)
    return tables


def forecast(job: Job, qubits: int, method: str, ceiling: Ceiling) -> Forecast:
    """For a circuit like the job's, but of that many qubits."""
    request = job.request
    if method == "markov":
        return forecast_markov(
            job.process, job.kinds, job.target, request, ceiling, qubits / job.circuit.qubits
        )
    circuit = job.brickwork
    shape = replace(circuit.shape, qubits=circuit.qubits * qubits // job.circuit.qubits)
    if method in WORD_METHODS:
        if ceiling.has_rival:
            ceiling.require_gates(_rough_gates(job, method) / _ROUGH_OVERSHOOT)
        found = forecast_c2(circuit, method, request, shape)
    elif method == "seams":
        found = forecast_seams(circuit, request, shape)
    else:
        outputs, controls = (count * shape.qubits // circuit.qubits for count in table_bits(circuit))
        found = (forecast_cuts if method == "cuts" else forecast_labels)(shape, request, outputs, controls)
    return _for_target(job, found)


def planned_gates(job: Job, planned: Plan) -> int:
    """Of the kind that the job's target allows."""
    return _for_target(job, planned.forecast).gates


def split_gates(job: Job) -> int:
    """How many gates the job's target makes of one in a table."""
    return _SPLIT_GATES if job.target == "c2" else 1


def _rough_gates(job: Job, method: str) -> int:
    return _for_target(job, rough_forecast(job.brickwork, method, job.request, job.brickwork.shape)).gates


def _for_target(job: Job, size: Forecast) -> Forecast:
    if size.method in WORD_METHODS:
        return collapsed(size) if job.target == "cinf" else size
    if job.target == "c2" and size.method != "markov":
        return replace(size, gates=_SPLIT_GATES * size.gates, depth=_SPLIT_DEPTH * size.depth)
    return size
