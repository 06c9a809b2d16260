"""One point of a scaling sweep: built if it can be, and otherwise estimated."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.families import generate
from circ_compile.circuit.problems import PROBLEMS
from circ_compile.compiler.compilation import Compilation, compile_circuit
from circ_compile.compiler.estimates import Estimate, estimate
from circ_compile.netlist.stats import Stats
from circ_compile.plans.options import resolve_method
from circ_compile.support.errors import CircCompileError, TooLargeError
from circ_compile.support.limits import VAST

_SHORT_QUBITS, _BUILT_QUBITS = 24, 1024
_SAMPLE_QUBITS = 64
_WORTH_TRYING = 1.2  # times the most gates, by the estimate


@dataclass(frozen=True)
class ScalingPoint:
    """A row of `scaling.csv`. `status` is `built`, `estimated`, or `failed` with the reason in `note`.

    `requested` is the method that was asked for, if any, and `method` the one that was used.
    """

    family: str
    target: str
    qubits: int
    layers: int
    noise: float
    delta: float
    status: str = "failed"
    method: str | None = None
    gates: int | None = None
    depth: int | None = None
    coins: int | None = None
    tv_bound: float | None = None
    width: int | None = None
    intervals: int | None = None
    note: str = ""
    operations: int | None = None
    operation_depth: int | None = None
    states: int | None = None
    requested: str | None = None


class Limits(NamedTuple):
    """What all points of a sweep share."""

    seed: int
    max_gates: int
    leaf_qubits: int | None


def method_of(point: ScalingPoint) -> str:
    """A curve keeps to one method. Only `markov` reaches the relation problems at low noise."""
    return point.requested or ("markov" if point.family in PROBLEMS else resolve_method(point.target, None))


def measure_point(limits: Limits, point: ScalingPoint) -> ScalingPoint:
    """Whatever goes wrong ends up in the note."""
    try:
        return _measure(point, *limits)
    except Exception as error:
        reason = str(error) if isinstance(error, CircCompileError) else repr(error)
        return replace(point, status="failed", note=" ".join(reason.split()))


def _measure(point: ScalingPoint, seed: int, max_gates: int, leaf_qubits: int | None) -> ScalingPoint:
    qubits = point.qubits
    if qubits > _BUILT_QUBITS:  # the lengths of a relation problem go in steps
        qubits = _SAMPLE_QUBITS + (qubits % PROBLEMS[point.family].period if point.family in PROBLEMS else 0)
    circuit = generate(point.family, qubits=qubits, depth=point.layers, noise=point.noise, seed=seed)

    method = method_of(point)
    terms: dict[str, Any] = {"delta": point.delta, "method": method, "jobs": 1}
    sized = _sized(point, circuit, max_gates, terms | {"leaf_qubits": leaf_qubits})
    if method != "rounded" or leaf_qubits == 1:
        return sized
    # The arithmetic circuit of the paper's main theorem has the narrowest leaves.
    paper = estimate(circuit, point.target, qubits=point.qubits, leaf_qubits=1, **terms)
    return replace(sized, operations=paper.operations, operation_depth=paper.operation_depth)


def _sized(point: ScalingPoint, circuit: Circuit, max_gates: int, terms: dict[str, Any]) -> ScalingPoint:
    def estimated() -> ScalingPoint:
        guess = estimate(circuit, point.target, qubits=point.qubits, **terms)
        note = f"counts stop at {VAST:g}" if guess.gates >= VAST else ""
        return _with_figures(replace(point, status="estimated", note=note), guess, guess)

    # A refusal costs as much as an estimate, so it is not risked on a long chain.
    guess = estimated() if point.qubits > _SHORT_QUBITS else None
    if guess and (circuit.qubits < point.qubits or (guess.gates or 0) > _WORTH_TRYING * max_gates):
        return guess
    try:
        built = compile_circuit(circuit, point.target, max_gates=max_gates, **terms)
    except TooLargeError:
        return guess or estimated()
    return _with_figures(replace(point, status="built", tv_bound=built.tv_bound), built, built.stats)


def _with_figures(
    point: ScalingPoint, result: Compilation | Estimate, size: Stats | Estimate
) -> ScalingPoint:
    return replace(
        point,
        gates=size.gates,
        depth=size.depth,
        coins=size.coins,
        method=result.method,
        width=result.width,
        intervals=result.intervals,
        operations=result.operations,
        operation_depth=result.operation_depth,
        states=result.states,
    )
