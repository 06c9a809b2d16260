"""Running Sample in batches."""

from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork
from circ_compile.paper.sample.bilayer import leaf_qubits
from circ_compile.paper.sample.intervals import Partitions
from circ_compile.paper.sample.sample import sample, sample_exactly, sample_noiseless
from circ_compile.support.arrays import Bits
from circ_compile.support.bits import pack
from circ_compile.support.errors import TooLargeError, counted
from circ_compile.support.limits import require_memory
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

MAX_LEAF_QUBITS = 24
_BATCH_AMPLITUDES = 2**17
_BATCH_LABELS = 2**22
_BATCH_SHOTS = 4096
_BYTES_PER_AMPLITUDE = 32  # with one copy
_VECTORS_AT_A_NODE = 4  # beside one for each level of the tree


class _Sampling(NamedTuple):
    circuit: Brickwork
    partitions: Partitions
    exact: bool
    seed: int


def sample_shots(
    circuit: Brickwork, partitions: Partitions, exact: bool, shots: int, seed: int, workers: Workers
) -> Shots:
    """Shots of a bound circuit, within `partitions.bad` of it, or `exact`. A shot costs O(n·d·4^d)."""
    qubits = leaf_qubits(circuit.shape)
    if qubits > MAX_LEAF_QUBITS:
        raise TooLargeError(
            f"too large: {counted(circuit.qubits, 'qubit')} and {counted(circuit.depth, 'layer')} "
            f"need state vectors of {qubits} "
            f"qubits. Sample reaches {MAX_LEAF_QUBITS // 2 + 1} layers, or {MAX_LEAF_QUBITS} qubits at any depth."
        )
    vectors_held = _VECTORS_AT_A_NODE + circuit.qubits.bit_length()
    require_memory(_BYTES_PER_AMPLITUDE * 2**qubits * vectors_held, f"simulating {circuit.source}")
    locations = circuit.qubits * circuit.depth
    step = max(1, min(_BATCH_SHOTS, _BATCH_AMPLITUDES >> qubits, _BATCH_LABELS // locations))
    job = _Sampling(circuit, partitions, exact, seed)
    return Shots(
        shots, len(circuit.measure), lambda: workers.map_ranges(_batch, job, shots, step, "simulating")
    )


def _batch(job: _Sampling, shots: range) -> Bits:
    circuit, rng = job.circuit, np.random.default_rng([job.seed, shots.start])
    if not circuit.channel.is_noiseless:
        bits = (sample_exactly if job.exact else sample)(circuit, job.partitions, len(shots), rng)
    else:
        bits = sample_noiseless(circuit, len(shots), rng)
    if circuit.readout:
        bits ^= rng.random(bits.shape) < circuit.readout
    return pack(bits[list(circuit.measure)].T)
