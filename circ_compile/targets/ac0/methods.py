"""Planning `ac0` by a given method, or by whichever is smallest."""

from collections.abc import Callable

from circ_compile.quantum.brickwork import Brickwork, Shape
from circ_compile.support.errors import InputError, TooLargeError
from circ_compile.targets.ac0.contraction import table_bits
from circ_compile.targets.ac0.cuts import forecast_cuts, plan_cuts
from circ_compile.targets.ac0.labels import forecast_labels, plan_labels
from circ_compile.targets.ac0.seams.plan import forecast_seams, plan_seams
from circ_compile.targets.results import Forecast, Plan, Request, require_fit

_SLACK = 8  # by which a forecast may overshoot: rare and impossible outcomes cost no gates
_PLANNERS: dict[str, Callable[[Brickwork, Request], Plan]] = {
    "seams": plan_seams,
    "cuts": plan_cuts,
    "labels": plan_labels,
}


def plan_ac0(circuit: Brickwork, method: str, request: Request) -> Plan:
    """`auto` skips a method whose forecast is far above a plan in hand. It builds nothing."""
    plans: list[Plan] = []
    refusals: list[str] = []
    for name in _candidates(method, request):
        if (
            plans
            and _forecast(circuit, name, request, circuit.shape).gates > _SLACK * plans[0].forecast.gates
        ):
            continue
        try:
            plan = _PLANNERS[name](circuit, request)
            require_fit(f"ac0 by {name}", plan.forecast, circuit.shape, request)
        except TooLargeError as refusal:
            refusals.append(str(refusal))
            continue
        plans = sorted([*plans, plan], key=lambda each: each.forecast.gates)
    if not plans:
        raise TooLargeError(
            "\n".join([refusals[0], *(each.removeprefix("too large: ") for each in refusals[1:])])
        )
    return min(plans, key=lambda each: sum(each.error_budget.values()) > request.delta)


def forecast_ac0(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    """The smallest forecast for a chain of `shape` that is like `circuit`."""
    forecasts = []
    for name in _candidates(method, request):
        try:
            forecasts.append(_forecast(circuit, name, request, shape))
        except TooLargeError:
            if method != "auto":
                raise
    return min(forecasts, key=lambda forecast: forecast.gates)


def _candidates(method: str, request: Request) -> list[str]:
    if method == "seams" and request.width:
        raise InputError("--width sets the paper's W*, and the seams method has none; use cuts or labels")
    return [method] if method != "auto" else ["cuts", "labels"] if request.width else list(_PLANNERS)


def _forecast(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    if method == "seams":
        return forecast_seams(circuit, request, shape)
    outputs, controls = (count * shape.qubits // circuit.qubits for count in table_bits(circuit))
    return (forecast_cuts if method == "cuts" else forecast_labels)(shape, request, outputs, controls)
