"""One point of a scaling sweep: built if it can be, and otherwise estimated."""

from dataclasses import dataclass, replace

from circ_compile.quantum.families import generate
from circ_compile.support.errors import CircCompileError, TooLargeError
from circ_compile.targets.compiler import compile_circuit
from circ_compile.targets.estimates import estimate

_SHORT_QUBITS, _BUILT_QUBITS = 24, 1024
_SAMPLE_QUBITS = 64


@dataclass(frozen=True)
class ScalingPoint:
    """A row of `scaling.csv`. `status` is `built`, `estimated`, or `failed` with the reason in `note`."""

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


def measure_point(limits: tuple[int, int], point: ScalingPoint) -> ScalingPoint:
    """`limits` are the seed and the most gates to build. Whatever goes wrong ends up in the note."""
    try:
        return _measure(point, *limits)
    except Exception as error:
        reason = str(error) if isinstance(error, CircCompileError) else repr(error)
        return replace(point, status="failed", note=" ".join(reason.split()))


def _measure(point: ScalingPoint, seed: int, max_gates: int) -> ScalingPoint:
    qubits = point.qubits if point.qubits <= _BUILT_QUBITS else _SAMPLE_QUBITS
    circuit = generate(point.family, qubits=qubits, depth=point.layers, noise=point.noise, seed=seed)

    def estimated() -> ScalingPoint:
        guess = estimate(circuit, point.target, delta=point.delta, qubits=point.qubits, jobs=1)
        sized = replace(point, status="estimated", gates=guess.gates, depth=guess.depth, coins=guess.coins)
        return replace(sized, method=guess.method, width=guess.width, intervals=guess.intervals)

    # A refusal costs as much as an estimate, so it is not risked on a long chain.
    guess = estimated() if point.qubits > _SHORT_QUBITS else None
    if guess and (qubits < point.qubits or (guess.gates or 0) > 1.2 * max_gates):
        return guess
    try:
        built = compile_circuit(circuit, point.target, delta=point.delta, max_gates=max_gates, jobs=1)
    except TooLargeError:
        return guess or estimated()
    sized = replace(
        point, status="built", gates=built.stats.gates, depth=built.stats.depth, coins=built.stats.coins
    )
    return replace(
        sized, method=built.method, tv_bound=built.tv_bound, width=built.width, intervals=built.intervals
    )
