"""Sizes without building: ours, and those of the paper's constructions taken literally."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from circ_compile.circuit.brickwork import Shape
from circ_compile.circuit.noise.pauli import Noise
from circ_compile.compiler.advice import Asked, advised
from circ_compile.compiler.choice import by_default_or_auto, forecast_for
from circ_compile.compiler.job import Job
from circ_compile.paper.sample.intervals import Partitions, paper_width
from circ_compile.plans.options import resolve_method
from circ_compile.plans.results import Forecast, Request, too_many_gates, within_limits
from circ_compile.plans.text import how_built, table
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_with_noise
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES, DEFAULT_TARGET
from circ_compile.support.errors import TooLargeError, check_limit, counted
from circ_compile.support.limits import VAST, about, byte_size
from circ_compile.support.workers import Workers

MAX_QUBITS = 2**30
_LABEL_BITS_PER_GATE, _LABEL_BITS_PER_END = 5, 2
_REAL_PRODUCTS, _GATES_PER_BIT_PAIR = 4, 10  # in a complex product, and in a real one
_BASE_MEMORY = 200 * 10**6  # the interpreter and its libraries


@dataclass(frozen=True, repr=False)
class Estimate:
    """Expected sizes; none of them is a bound. Counts stop at 1e200.

    `memory_bytes` is what compiling takes, and `buildable` says whether that and `max_gates` allow it here.
    `paper_width` and `paper_gates_log10` are those of the paper's construction with none of our savings, and
    None where it does not apply. The last three fields are as in a `Compilation`.
    """

    target: str
    method: str
    qubits: int
    layers: int
    gates: int
    depth: int
    coins: int
    memory_bytes: int
    buildable: bool
    width: int | None
    intervals: int | None
    paper_width: int | None
    paper_gates_log10: float | None
    operations: int | None = None
    operation_depth: int | None = None
    states: int | None = None

    def __repr__(self) -> str:
        """What the command prints."""
        how = how_built(self.target, self.method, self.width, self.intervals, self.states)
        rows = [
            ["circuit", f"{counted(self.qubits, 'qubit')}, {counted(self.layers, 'layer')}"],
            ["target", how],
        ]
        rows += [[name, about(getattr(self, name))] for name in ("gates", "depth", "coins")]
        if self.operations is not None and self.operation_depth is not None:
            rows.append(
                ["word program", f"{about(self.operations)} operations, depth {about(self.operation_depth)}"]
            )
        rows.append(["memory", f"about {byte_size(self.memory_bytes)}"])
        rows.append(["buildable", "yes" if self.buildable else "no: past --max-gates or the free memory"])
        if self.paper_gates_log10 is not None:
            literally = f"about 10^{self.paper_gates_log10:.1f} gates, width {self.paper_width:,}"
            rows.append(["the paper, literally", literally])
        return table(rows)

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in asdict(self).items() if value is not None}


def estimate(
    circuit: CircuitLike,
    target: str = DEFAULT_TARGET,
    *,
    delta: float = DEFAULT_DELTA,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    method: str | None = None,
    risk: float | None = None,
    seed: int | None = None,
    width: int | None = None,
    leaf_qubits: int | None = None,
    max_gates: int = DEFAULT_MAX_GATES,
    qubits: int | None = None,
    jobs: int | None = None,
) -> Estimate:
    """What `compile_circuit` would build, at any size. That takes seconds, unless only a whole fit can tell.

    `qubits`, up to 2^30, asks instead for a longer chain of gates like the circuit's.
    """
    resolve_method(target, method)
    request = Request(delta, width, max_gates, Workers(jobs), risk, seed or 0, leaf_qubits)
    job = Job(load_with_noise(circuit, noise, noise_model, parameters), target, request)
    qubits = max(qubits or 0, job.circuit.qubits)
    check_limit(qubits, MAX_QUBITS, "the number of qubits")
    try:
        ours = _forecast(job, method, qubits)
    except TooLargeError as refusal:
        raise advised(refusal, job, Asked(circuit, noise, noise_model, parameters, method)) from None
    width_in_paper, gates_in_paper = (None, None) if job.obstacle else _in_the_paper(job, qubits)
    return Estimate(
        target=target,
        method=ours.method,
        qubits=qubits,
        layers=job.circuit.depth,
        gates=min(ours.gates, int(VAST)),
        depth=ours.depth,
        coins=ours.coins,
        memory_bytes=min(_BASE_MEMORY + ours.memory, int(VAST)),
        buildable=within_limits(ours, request),
        width=ours.width,
        intervals=ours.intervals,
        paper_width=width_in_paper,
        paper_gates_log10=gates_in_paper,
        operations=ours.operations,
        operation_depth=ours.operation_depth,
        states=ours.states,
    )


def _forecast(job: Job, method: str | None, qubits: int) -> Forecast:
    """By the method that the compiler would end up with. If none fits, the first forecast says by how much."""
    past_limits: list[Forecast] = []

    def buildable(name: str) -> Forecast:
        forecast = forecast_for(job, name, qubits)
        if not within_limits(forecast, job.request):
            past_limits.append(forecast)
            raise too_many_gates(job.target, forecast.gates, job.shape, job.request)
        return forecast

    try:
        return by_default_or_auto(job, method, buildable)
    except TooLargeError:
        if not past_limits:
            raise
    return past_limits[0]


def _in_the_paper(job: Job, qubits: int) -> tuple[int, float]:
    """The paper's W*, and log₁₀ of its gates."""
    shape, delta = replace(job.brickwork.shape, qubits=qubits), job.request.delta
    if job.target == "ac0":
        partitions = Partitions(qubits, paper_width(shape, delta / 4), 0.0)
        log2_gates = _paper_tables(shape, delta, partitions)
    else:
        partitions = Partitions(qubits, paper_width(shape, delta / 2), 0.0)
        log2_gates = _paper_arithmetic(shape, delta, partitions)
    if job.target == "cinf":  # every T levels become an OR of up to 2^2^T ANDs
        levels = int(math.log2(math.log2(max(qubits, 4))))
        log2_gates += 2**levels
    return partitions.width, round(log2_gates * math.log10(2), 2)


def _paper_tables(shape: Shape, delta: float, partitions: Partitions) -> float:
    """log₂ of 2^(b+r) AND gates for each table (Lemma B.1)."""
    tables = 2 * partitions.count
    length = min(partitions.length, shape.qubits)
    cone = min(length + 2 * shape.depth, shape.qubits)
    pairs = sum((cone - (shape.first_bond + layer) % 2) // 2 for layer in range(shape.depth))
    idle_ends = cone * shape.depth - 2 * pairs
    address_bits = _LABEL_BITS_PER_GATE * pairs + _LABEL_BITS_PER_END * idle_ends
    coins = length + math.ceil(math.log2(2 * tables / delta))
    return address_bits + coins + math.log2(max(1, tables - 1))


def _paper_arithmetic(shape: Shape, delta: float, partitions: Partitions) -> float:
    """log₂ of K⁶ complex products of β-bit words, d² + 1 times for each node (Theorem A.5), at 10β² gates each."""
    d, bits = shape.depth, shape.depth + math.log2(shape.qubits / delta)
    leaves = math.ceil(min(partitions.length + 2 * d, shape.qubits) / (2 * d))
    word, nodes = d**2 * bits * (2 * leaves - 1), 2 * partitions.count * (2 * leaves - 1)
    return 6 * d + math.log2(nodes * (d**2 + 1) * _REAL_PRODUCTS * _GATES_PER_BIT_PAIR * word**2)
