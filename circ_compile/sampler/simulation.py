"""Running Sample in batches: what `simulate` does."""

from typing import NamedTuple

import numpy as np

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.formats.load import CircuitLike, load_with_noise
from circ_compile.quantum.noise import Noise
from circ_compile.sampler.bilayer import leaf_qubits
from circ_compile.sampler.intervals import Partitions, choose_partitions
from circ_compile.sampler.sample import sample, sample_exactly, sample_noiseless
from circ_compile.support.arrays import Bits
from circ_compile.support.bits import BitString, check_shots, pack
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.delta import check_delta, warn_if_past
from circ_compile.support.errors import TooLargeError
from circ_compile.support.limits import require_memory
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

MAX_LEAF_QUBITS = 24
_BATCH_AMPLITUDES = 2**17
_BATCH_LABELS = 2**22
_BATCH_SHOTS = 4096


class _Job(NamedTuple):
    circuit: Brickwork
    partitions: Partitions
    exact: bool
    seed: int


def simulate(
    circuit: CircuitLike,
    shots: int,
    *,
    seed: int | None = None,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    delta: float = DEFAULT_DELTA,
    exact: bool = False,
    width: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Shots:
    """Shots from the paper's algorithm Sample, in floating point: within `delta` of the circuit, or `exact`.

    A shot costs O(n·d·4^d). One seed gives the same shots on any number of `jobs`, and on a Dask `scheduler`.
    """
    check_delta(delta)
    workers, bound = Workers(jobs, scheduler), load_with_noise(circuit, noise).bind(x)
    job = _Job(bound, choose_partitions(bound.shape, delta, width), exact, check_shots(shots, seed))
    if not exact:
        warn_if_past(job.partitions.bad, delta, width)
    qubits = leaf_qubits(bound.shape)
    if qubits > MAX_LEAF_QUBITS:
        raise TooLargeError(
            f"too large: {bound.qubits} qubits and {bound.depth} layers need state vectors of {qubits} "
            f"qubits. simulate reaches {MAX_LEAF_QUBITS // 2 + 1} layers, or {MAX_LEAF_QUBITS} qubits at any depth."
        )
    require_memory(32 * 2**qubits * (4 + bound.qubits.bit_length()), f"simulating {bound.source}")
    step = max(
        1, min(_BATCH_SHOTS, _BATCH_AMPLITUDES >> qubits, _BATCH_LABELS // (bound.qubits * bound.depth))
    )
    return Shots(
        shots, len(bound.measure), lambda: workers.map_ranges(_batch, job, shots, step, "simulating")
    )


def _batch(job: _Job, shots: range) -> Bits:
    circuit, rng = job.circuit, np.random.default_rng([job.seed, shots.start])
    if not circuit.channel.is_noiseless:
        bits = (sample_exactly if job.exact else sample)(circuit, job.partitions, len(shots), rng)
    else:
        bits = sample_noiseless(circuit, len(shots), rng)
    if circuit.readout:
        bits ^= rng.random(bits.shape) < circuit.readout
    return pack(bits[list(circuit.measure)].T)
