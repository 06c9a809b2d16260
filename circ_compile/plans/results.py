"""What the targets take and give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Protocol

from circ_compile.circuit.brickwork import Shape
from circ_compile.netlist.graph import Netlist
from circ_compile.support import limits
from circ_compile.support.defaults import DEFAULT_MAX_GATES
from circ_compile.support.delta import check_delta
from circ_compile.support.errors import InputError, TooLargeError, counted
from circ_compile.support.workers import Workers

# Sources of error that several methods report.
WIDE_COMPONENTS = "wide_components"
NOISE_ROUNDING = "noise_rounding"
TABLE_ROUNDING = "table_rounding"
FLOATING_POINT = "floating_point"

_ALLOWANCE_EACH, _NARROW_QUBITS = 2.0**-43, 10  # for a noise location, where no more qubits are live
_ALL_SPENT = 0.99  # of δ
_SUMMING_MARGIN = 1 - 1e-9  # so that terms within the budget sum to at most δ in any order
QUICK_GATES = 5 * 10**6  # built in a few seconds
FORECAST_SLACK = 1.5


@dataclass(frozen=True)
class Request:
    """The user's terms. Only a forced `width` lets a bound exceed `delta`. `seed` sets the coins of `risk`."""

    delta: float
    width: int | None = None
    max_gates: int = DEFAULT_MAX_GATES
    workers: Workers = field(default_factory=Workers)
    risk: float | None = None
    seed: int = 0
    leaf_qubits: int | None = None

    def __post_init__(self) -> None:
        check_delta(self.delta)
        counts = {"--width": self.width, "--max-gates": self.max_gates, "--leaf-qubits": self.leaf_qubits}
        for flag, value in counts.items():
            if value is not None and value < 1:
                raise InputError(f"{flag} must be at least 1, not {value}")
        if self.risk is not None and not 0 < self.risk < 1:
            raise InputError(f"--risk must lie strictly between 0 and 1, not {self.risk}")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"--seed must be a whole number of at least 0, not {self.seed}")


class Refusal(TooLargeError):
    """A refusal that knows a remedy: `flags` with which the same command does what `outcome` says."""

    def __init__(self, message: str, flags: dict[str, str] | None = None, outcome: str = "builds it") -> None:
        super().__init__(message)
        self.flags, self.outcome = flags or {}, outcome


@dataclass(frozen=True)
class Forecast:
    """The expected size of a netlist, and the bytes that building it takes.

    `operations` and `operation_depth` measure a word program, and `states` is the most hidden states at a border.
    """

    method: str
    gates: int
    depth: int
    coins: int
    memory: int
    width: int | None = None
    intervals: int | None = None
    operations: int | None = None
    operation_depth: int | None = None
    states: int | None = None


class Plan(Protocol):
    """Everything about a netlist but its gates. The terms of `error_budget` sum to its proven bound."""

    @property
    def forecast(self) -> Forecast: ...

    @property
    def error_budget(self) -> dict[str, float]: ...

    def describe(self) -> Iterator[str]:
        """The plan, line by line."""
        ...

    def dumps(self) -> dict[str, Iterable[str]]:
        """The lines of any further files that `--dump` writes, by name."""
        ...

    def word_program_size(self) -> tuple[int, int] | None:
        """The operations and the depth of the word program, if the method has one."""
        ...

    def build(self) -> Netlist: ...


class TablePlan:
    """What the plans that consist of tables have in common: there is no stage between them and their gates."""

    def dumps(self) -> dict[str, Iterable[str]]:
        return {}

    def word_program_size(self) -> tuple[int, int] | None:
        return None


def float_allowance(shape: Shape) -> float:
    """For the double precision in which gates, tables and bounds are computed. docs/proofs/tables.md derives it."""
    is_wide = min(shape.qubits, shape.depth + 2) > _NARROW_QUBITS
    return (shape.qubits * max(shape.depth, 1) * (2 if is_wide else 1) + shape.fused) * _ALLOWANCE_EACH


def rounding_budget(shape: Shape, delta: float, spent: float, reuse: float = 1.0) -> float:
    """What is left of δ for rounding. If a forced width has spent it all, δ is exceeded anyway.

    The allowance for floating point is charged `reuse` times.
    """
    unspent = delta - spent if spent < _ALL_SPENT * delta else delta / 2
    return after_floating_point(unspent, reuse * float_allowance(shape), delta)


def after_floating_point(budget: float, allowance: float, delta: float) -> float:
    """What the allowance leaves of a part of δ."""
    if allowance >= budget:
        raise TooLargeError(f"too large: delta {delta:g} is finer than double precision can certify here.")
    return (budget - allowance) * _SUMMING_MARGIN


def describe(shape: Shape, delta: float) -> str:
    noise = "" if shape.noise.is_noiseless else f", noise {shape.noise}"  # it may have a noise model
    return f"{counted(shape.qubits, 'qubit')}, {counted(shape.depth, 'layer')}{noise}, delta {delta:g}"


def within_limits(forecast: Forecast, request: Request) -> bool:
    return forecast.gates <= request.max_gates and forecast.memory <= limits.available_memory()


def too_many_gates(target: str, gates: int, shape: Shape, request: Request) -> TooLargeError:
    return TooLargeError(
        f"too large: {target} needs {limits.about(gates)} gates for "
        f"{describe(shape, request.delta)} (limit {limits.rough(request.max_gates)}, set by --max-gates)."
    )


def most_forecast_gates(request: Request) -> float:
    """A forecast may overshoot. Within that, or if the netlist is quick to make, its real size should decide."""
    return max(FORECAST_SLACK * request.max_gates, QUICK_GATES)


def require_fit(target: str, forecast: Forecast, shape: Shape, request: Request) -> None:
    """Refuse, before anything is allocated, a netlist that is clearly past `max_gates` or the free memory."""
    if forecast.gates > most_forecast_gates(request):
        raise too_many_gates(target, forecast.gates, shape, request)
    limits.require_memory(forecast.memory, f"{target} for {describe(shape, request.delta)}")
