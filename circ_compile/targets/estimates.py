"""Sizes without building: ours, and those of the paper's constructions taken literally."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from circ_compile.quantum.brickwork import Shape
from circ_compile.quantum.formats.load import CircuitLike, load_with_noise
from circ_compile.quantum.noise import Noise
from circ_compile.sampler.intervals import Partitions, paper_width
from circ_compile.support.defaults import DEFAULT_DELTA, DEFAULT_MAX_GATES
from circ_compile.support.errors import check_limit
from circ_compile.support.limits import VAST
from circ_compile.support.workers import Workers
from circ_compile.targets.ac0.methods import forecast_ac0
from circ_compile.targets.c2.cinf import forecast_cinf
from circ_compile.targets.c2.plan import forecast_c2
from circ_compile.targets.options import resolve_method
from circ_compile.targets.results import Request, within_limits

MAX_QUBITS = 2**30
_BASE_MEMORY = 200 * 10**6  # the interpreter and its libraries


@dataclass(frozen=True)
class Estimate:
    """Expected sizes; none of them is a bound. Counts stop at 1e200.

    `memory_bytes` is what compiling takes, and `buildable` says whether that and `max_gates` allow it here.
    `paper_width` and `paper_gates_log10` are those of the paper's construction with none of our savings.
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
    paper_width: int
    paper_gates_log10: float

    def report(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in asdict(self).items() if value is not None}


def estimate(
    circuit: CircuitLike,
    target: str,
    *,
    delta: float = DEFAULT_DELTA,
    noise: float | Noise | None = None,
    method: str | None = None,
    width: int | None = None,
    max_gates: int = DEFAULT_MAX_GATES,
    qubits: int | None = None,
    jobs: int | None = None,
) -> Estimate:
    """What `compile_circuit` would build, in seconds at any size.

    `qubits`, up to 2^30, asks instead for a longer chain of gates like the circuit's.
    """
    method, request = resolve_method(target, method), Request(delta, width, max_gates, Workers(jobs))
    given = load_with_noise(circuit, noise)
    source = given.from_zeros()
    shape = replace(source.shape, qubits=max(qubits or 0, given.qubits))
    check_limit(shape.qubits, MAX_QUBITS, "the number of qubits")
    forecaster = {"ac0": forecast_ac0, "c2": forecast_c2, "cinf": forecast_cinf}[target]
    ours = forecaster(source, method, request, shape)
    paper = Partitions(shape.qubits, paper_width(shape, delta / (4 if target == "ac0" else 2)), 0.0)
    log2_gates = (
        _paper_tables(shape, delta, paper) if target == "ac0" else _paper_arithmetic(shape, delta, paper)
    )
    if target == "cinf":  # every gate becomes an OR of up to 2^2^T ANDs
        log2_gates += 2 ** int(math.log2(math.log2(max(shape.qubits, 4))))
    return Estimate(
        target,
        ours.method,
        shape.qubits,
        given.depth,
        min(ours.gates, int(VAST)),
        ours.depth,
        ours.coins,
        min(_BASE_MEMORY + ours.memory, int(VAST)),
        within_limits(ours, request),
        ours.width,
        ours.intervals,
        paper.width,
        round(log2_gates * math.log10(2), 2),
    )


def _paper_tables(shape: Shape, delta: float, partitions: Partitions) -> float:
    """log₂ of 2^(b+r) AND gates for each table (Lemma B.1): 5 label bits a gate, and 2 an idle end."""
    tables = 2 * partitions.count
    length = min(partitions.length, shape.qubits)
    cone = min(length + 2 * shape.depth, shape.qubits)
    pairs = sum((cone - (shape.first_bond + layer) % 2) // 2 for layer in range(shape.depth))
    address = 5 * pairs + 2 * (cone * shape.depth - 2 * pairs)
    return address + length + math.ceil(math.log2(2 * tables / delta)) + math.log2(max(1, tables - 1))


def _paper_arithmetic(shape: Shape, delta: float, partitions: Partitions) -> float:
    """log₂ of K⁶ complex products of β-bit words, d² + 1 times for each node (Theorem A.5), at 10β² gates each."""
    d, bits = shape.depth, shape.depth + math.log2(shape.qubits / delta)
    leaves = math.ceil(min(partitions.length + 2 * d, shape.qubits) / (2 * d))
    word, nodes = d**2 * bits * (2 * leaves - 1), 2 * partitions.count * (2 * leaves - 1)
    return 6 * d + math.log2(nodes * (d**2 + 1) * 4 * 10 * word**2)
