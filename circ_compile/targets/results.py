"""What the targets take and give."""

from dataclasses import dataclass, field
from typing import Any

from circ_compile.netlist.graph import Netlist
from circ_compile.quantum.circuit import Shape
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import DEFAULT_MAX_GATES, require_memory, rough
from circ_compile.support.workers import Workers

FLOATING_POINT = "floating point"


@dataclass(frozen=True)
class Request:
    """The user's terms. Only a forced `width` lets a bound exceed `delta`."""

    delta: float
    width: int | None = None
    max_gates: int = DEFAULT_MAX_GATES
    workers: Workers = field(default_factory=Workers)


@dataclass(frozen=True)
class Forecast:
    """The expected size of a netlist, and the bytes that building it takes."""

    method: str
    gates: int
    depth: int
    coins: int
    memory: int
    width: int | None = None
    intervals: int | None = None


@dataclass(frozen=True)
class Built:
    """A netlist, with the error terms whose sum is its proven bound.

    `details` are further keys for the report.
    """

    method: str
    netlist: Netlist
    error_budget: dict[str, float]
    details: dict[str, Any] = field(default_factory=dict)


def float_allowance(shape: Shape) -> float:
    """Error set aside for the double precision in which gates, tables and bounds are computed.

    2^-43 per noise location: about 500 units in the last place.
    """
    return shape.qubits * shape.depth * 2.0**-43


def describe(shape: Shape, delta: float) -> str:
    return f"{shape.qubits} qubits, {shape.depth} layers, noise {shape.noise}, delta {delta:g}"


def require_fit(target: str, forecast: Forecast, shape: Shape, request: Request) -> None:
    """Refuse, before anything is allocated, a netlist past `max_gates` or the free memory."""
    if forecast.gates > request.max_gates:
        raise TooLargeError(
            f"too large: {target} needs about {rough(forecast.gates)} gates for "
            f"{describe(shape, request.delta)} (limit {rough(request.max_gates)}, set by --max-gates)."
        )
    require_memory(forecast.memory, f"{target} for {describe(shape, request.delta)}")
