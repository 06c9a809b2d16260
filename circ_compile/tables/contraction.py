"""The distributions that tables hold, by contracting a stretch of the circuit.

States are real vectors in the Pauli basis, so that ρ = ½·Σ r_P·P for one qubit. Gates are applied in a
staircase from the left and each qubit is measured once its last gate is done, so at most d + 1 qubits are
quantum at a time. The first axis of a result runs over the values of the input bits that it depends on.

The exact chain does not serve here: tables need all values of x at once, and blocks leave two qubits unmeasured.
That also keeps it an independent check on these methods.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, Gate, control_values
from circ_compile.circuit.noise.pauli import PAULI_PAIRS, PAULIS, Noise
from circ_compile.support.arrays import Array, Reals
from circ_compile.support.limits import require_memory

#: Limits on one contraction: numbers held at once, and multiplications.
MOST_ENTRIES, MOST_WORK = 2**26, 2**37

#: |0⟩, as Pauli components and as amplitudes.
PAULI_ZERO: Reals = np.array([1.0, 0, 0, 1])
KET_ZERO: Array = np.array([1, 0j])
#: The readout of a qubit that is not measured: one outcome, whatever its bit.
UNMEASURED: Reals = np.ones((1, 2))

_PAULI_BASES = {1: PAULIS, 2: PAULI_PAIRS}  # by the number of qubits
_BIT_PROBABILITIES = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])  # from Pauli components
_GATES_IN_USE = 1024  # by the stretches that a search compares
_SHORT_AXIS = 4  # BLAS is slow on many products with no more columns than this


class LocalMap(NamedTuple):
    """A linear map on one qubit or two neighbours, for each value of its controls."""

    qubits: range
    matrices: Array
    controls: tuple[int, ...] = ()


Local = TypeVar("Local", bound=LocalMap | Gate)


def damping(noise: Noise) -> Reals:
    """The factor by which the noise shrinks each Pauli component."""
    return 1 - 2 * np.array([0, noise.y + noise.z, noise.x + noise.z, noise.x + noise.y])


def transfer_matrices(gate: Gate) -> Reals:
    """tr(P·UQU†)/dimension at [x, P, Q]."""
    unitaries, basis = gate.matrices[:, None], _PAULI_BASES[gate.width]
    images = unitaries @ basis @ unitaries.conj().transpose(0, 1, 3, 2)
    flat_images = images.reshape(len(unitaries), len(basis), -1)
    return (basis.reshape(len(basis), -1).conj() @ flat_images.transpose(0, 2, 1)).real / 2**gate.width


def noisy_map(gate: Gate | LocalMap, noise: Noise) -> LocalMap:
    """A gate, with the noise before it. A map holds its noise already."""
    return gate if isinstance(gate, LocalMap) else _noisy_gate(gate, noise)


@lru_cache(_GATES_IN_USE)
def _noisy_gate(gate: Gate, noise: Noise) -> LocalMap:
    shrink = damping(noise)
    if gate.width == 2:
        shrink = np.outer(shrink, shrink).ravel()
    return LocalMap(gate.qubits, transfer_matrices(gate) * shrink, gate.controls)


def depolarising_map(qubit: int) -> LocalMap:
    return LocalMap(range(qubit, qubit + 1), np.diag([1.0, 0, 0, 0])[None])


def readouts(circuit: Brickwork) -> list[Reals]:
    """For each qubit, the probability of each reported bit given the true one."""
    flip, measured = circuit.readout, set(circuit.measure)
    reported = np.array([[1 - flip, flip], [flip, 1 - flip]])
    return [reported if qubit in measured else UNMEASURED for qubit in range(circuit.qubits)]


def effects(readout: Reals) -> Reals:
    """A measurement, as a map from the Pauli basis to its outcomes."""
    return readout @ _BIT_PROBABILITIES


def controls_of(maps: Sequence[Local]) -> tuple[int, ...]:
    return tuple(sorted({control for each in maps for control in each.controls}))


def table_bits(circuit: Brickwork) -> tuple[int, int]:
    """How many qubits are measured, and how many input bits some gate reads."""
    return len(set(circuit.measure)), len(controls_of(list(circuit.gates())))


def contract(
    maps: Sequence[LocalMap], qubits: range, finals: Sequence[Array], start: Array = PAULI_ZERO
) -> Array:
    """Run the maps on `start` in every qubit, and map each qubit through its matrix in `finals`.

    The result has shape (values of `controls_of(maps)`, outcomes), the first qubit most significant.
    """
    controls, dimension = controls_of(maps), len(start)
    state: Array = np.ones((1, 1), start.dtype)
    outcomes, prepared = 1, qubits.start
    staircase = _staircase(maps, qubits)
    for qubit, final in zip(qubits, finals, strict=True):
        in_order = [*staircase[qubit], LocalMap(range(qubit, qubit + 1), final[None])]
        for each in in_order:
            for _ in range(prepared, each.qubits.stop):
                state = _apply(start[None, :, None], state, before=state.shape[1])
            prepared = max(prepared, each.qubits.stop)
            matrices = (
                each.matrices[control_values(each.controls, controls)] if each.controls else each.matrices
            )
            state = _apply(matrices, state, before=outcomes * dimension ** (each.qubits.start - qubit))
        outcomes *= len(final)
    return state


def contraction_fits(maps: Sequence[Local], qubits: range, outcomes: Sequence[int], dimension: int) -> bool:
    """Whether `contract` stays within `MOST_ENTRIES` and `MOST_WORK`. It reads no matrices.

    Each qubit has `dimension` components, and ends with its number of `outcomes`.
    """
    size, work, prepared = 2 ** len(controls_of(maps)), 0, qubits.start
    staircase = _staircase(maps, qubits)
    for qubit, count in zip(qubits, outcomes, strict=True):
        spans = [each.qubits for each in staircase[qubit]]
        for span in (*spans, range(qubit, qubit + 1)):
            size *= dimension ** max(0, span.stop - prepared)
            prepared = max(prepared, span.stop)
            work += size * dimension ** len(span)
            if size > MOST_ENTRIES or work > MOST_WORK:
                return False
        size = size // dimension * count
    return True


def measure_amplitudes(amplitudes: Array, readout: Sequence[Reals]) -> Reals:
    """The distribution of reported bits, for each row of amplitudes."""
    state = amplitudes.real**2 + amplitudes.imag**2
    for matrix in readout:  # each qubit moves from the front to the back
        state = state.reshape(len(state), 2, -1).transpose(0, 2, 1) @ matrix.T
    return state.reshape(len(state), -1)


def _staircase(maps: Sequence[Local], qubits: range) -> dict[int, list[Local]]:
    """For each qubit from the left, the maps that its backward light cone adds to those before, in order."""
    first_to_need = {qubit: qubit for qubit in qubits}
    due: dict[int, list[Local]] = {qubit: [] for qubit in qubits}
    for each in reversed(maps):
        left, right = each.qubits[0], each.qubits[-1]
        first = first_to_need[left] = first_to_need[right] = min(first_to_need[left], first_to_need[right])
        due[first].append(each)
    return {qubit: due[qubit][::-1] for qubit in qubits}


def _apply(matrices: Array, state: Array, before: int) -> Array:
    """Apply `matrices[x]` to the axis of `state[x]` that follows `before` entries. Either may have only one x."""
    values, (_, outputs, inputs) = max(len(matrices), len(state)), matrices.shape
    after = state.shape[1] // (before * inputs)
    require_memory(values * before * outputs * after * state.itemsize, "computing a table")
    if after > _SHORT_AXIS or before == 1:
        return (matrices[:, None] @ state.reshape(len(state), before, inputs, after)).reshape(values, -1)
    if after > 1:  # matrix ⊗ identity, so that there is one long product
        matrices = matrices[:, :, None, :, None] * np.eye(after)[:, None, :]
        matrices = matrices.reshape(-1, outputs * after, inputs * after)
    return (state.reshape(len(state), before, -1) @ matrices.transpose(0, 2, 1)).reshape(values, -1)
