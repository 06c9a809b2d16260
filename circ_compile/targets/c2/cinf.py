"""What the default collapse makes of a `c2` netlist. The factors are measured on Haar circuits."""

from dataclasses import replace

from circ_compile.quantum.brickwork import Brickwork, Shape
from circ_compile.targets.c2.plan import forecast_c2, rough_forecast
from circ_compile.targets.results import Forecast, Request, require_fit, within_limits

_GATES, _DEPTH, _MEMORY = 1.75, 0.255, 4.8


def forecast_cinf(circuit: Brickwork, method: str, request: Request, shape: Shape) -> Forecast:
    return _collapsed(forecast_c2(circuit, method, request, shape))


def require_collapsible(circuit: Brickwork, method: str, request: Request) -> None:
    """Refuse before `c2` is built, if its collapsed form would not fit."""
    if not within_limits(_collapsed(rough_forecast(circuit, method, request, circuit.shape)), request):
        require_fit("cinf", forecast_cinf(circuit, method, request, circuit.shape), circuit.shape, request)


def _collapsed(c2: Forecast) -> Forecast:
    depth = min(c2.depth, round(_DEPTH * c2.depth) + 2)
    return replace(c2, gates=round(_GATES * c2.gates), depth=depth, memory=round(_MEMORY * c2.memory))
