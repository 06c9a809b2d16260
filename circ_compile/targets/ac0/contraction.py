"""The distributions that tables hold, by contracting a stretch of the circuit.

States are real vectors in the Pauli basis, so that ρ = ½·Σ r_P·P for one qubit. Gates are applied in a
staircase from the left and each qubit is measured once its last gate is done, so at most d + 1 qubits are
quantum at a time. The first axis of a result runs over the values of the input bits that it depends on.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.quantum.brickwork import Brickwork, Gate, control_values
from circ_compile.quantum.noise import PAULI_PAIRS, PAULIS, Noise
from circ_compile.support.arrays import Array, Reals
from circ_compile.support.jit import kernel_with
from circ_compile.support.limits import require_memory

#: Limits on one contraction: numbers held at once, and multiplications.
MOST_ENTRIES, MOST_WORK = 2**26, 2**37

PAULI_ZERO = np.array([1.0, 0, 0, 1])
_BASES = {2: PAULIS, 4: PAULI_PAIRS}


class Step(NamedTuple):
    """A linear map on one qubit or two neighbours, for each value of its controls."""

    qubits: range
    matrices: Array
    controls: tuple[int, ...] = ()


def damping(noise: Noise) -> Reals:
    """The factor by which the noise shrinks each Pauli component."""
    return 1 - 2 * np.array([0, noise.y + noise.z, noise.x + noise.z, noise.x + noise.y])


def noisy_step(gate: Gate, noise: Noise) -> Step:
    """A gate, with the noise before it."""
    u, basis, shrink = gate.matrices[:, None], _BASES[2 * gate.width], damping(noise)
    images = (u @ basis @ u.conj().transpose(0, 1, 3, 2)).reshape(len(u), len(basis), -1)
    transfer = (basis.reshape(len(basis), -1).conj() @ images.transpose(0, 2, 1)).real / u.shape[-1]
    return Step(
        gate.qubits,
        transfer * (shrink if gate.width == 1 else np.outer(shrink, shrink).ravel()),
        gate.controls,
    )


def depolarising_step(qubit: int) -> Step:
    return Step(range(qubit, qubit + 1), np.diag([1.0, 0, 0, 0])[None])


def readouts(circuit: Brickwork) -> list[Reals]:
    """For each qubit, the probability of each reported bit given the true one; one row if unmeasured."""
    flip, measured = circuit.readout, set(circuit.measure)
    reported, ignored = np.array([[1 - flip, flip], [flip, 1 - flip]]), np.ones((1, 2))
    return [reported if qubit in measured else ignored for qubit in range(circuit.qubits)]


def effects(readout: Reals) -> Reals:
    """A measurement, as a map from the Pauli basis to its outcomes."""
    return readout @ np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])


def controls_of(steps: Sequence[Step] | Sequence[Gate]) -> tuple[int, ...]:
    return tuple(sorted({control for step in steps for control in step.controls}))


def table_bits(circuit: Brickwork) -> tuple[int, int]:
    """How many qubits are measured, and how many input bits some gate reads."""
    return len(set(circuit.measure)), len(controls_of(list(circuit.gates())))


def contract(
    steps: Sequence[Step], qubits: range, finals: Sequence[Array], start: Array = PAULI_ZERO
) -> Array:
    """Run the steps on `start` in every qubit, and map each qubit through its matrix in `finals`.

    The result has shape (values of `controls_of(steps)`, outcomes), the first qubit most significant.
    """
    controls = controls_of(steps)
    state = np.ones((1, 1), start.dtype)
    for before, step in _staircase(steps, qubits, finals, start):
        rows = 2 ** len(controls) if step.controls else len(state)
        which = control_values(step.controls, controls) if step.controls else np.zeros(rows, np.int64)
        require_memory(
            rows * state[0].nbytes // step.matrices.shape[2] * step.matrices.shape[1], "computing a table"
        )
        shaped = state.reshape(len(state), before, step.matrices.shape[2], -1)
        state = _apply(shaped, np.ascontiguousarray(step.matrices, start.dtype), which)
    return state.reshape(len(state), -1)


def contraction_fits(
    steps: Sequence[Step], qubits: range, finals: Sequence[Array], start: Array = PAULI_ZERO
) -> bool:
    """Whether `contract` stays within `MOST_ENTRIES` and `MOST_WORK`."""
    size, work = 2 ** len(controls_of(steps)), 0
    for _, step in _staircase(steps, qubits, finals, start):
        work += size * step.matrices.shape[1]
        size = size // step.matrices.shape[2] * step.matrices.shape[1]
        if size > MOST_ENTRIES or work > MOST_WORK:
            return False
    return True


def closed_contraction(
    gates: Sequence[Gate], noise: Noise, qubits: range, readout: Sequence[Reals]
) -> tuple[Callable[[], Reals], bool]:
    """For a stretch that no gate leaves: a function that gives its distribution, and whether that fits.

    Without noise, amplitudes do in place of Pauli components, which squares the reach.
    """
    steps = [Step(gate.qubits, gate.matrices, gate.controls) for gate in gates]
    pure = steps, qubits, [np.eye(2)] * len(qubits), np.array([1, 0j])
    if noise.is_noiseless and contraction_fits(*pure):
        return lambda: measure_amplitudes(contract(*pure), readout), True
    noisy = [noisy_step(gate, noise) for gate in gates], qubits, [effects(each) for each in readout]
    return lambda: contract(*noisy), contraction_fits(*noisy)


def measure_amplitudes(amplitudes: Array, readout: Sequence[Reals]) -> Reals:
    """The distribution of reported bits, for each row of amplitudes."""
    state = amplitudes.real**2 + amplitudes.imag**2
    for matrix in readout:  # each qubit moves from the front to the back
        state = state.reshape(len(state), 2, -1).transpose(0, 2, 1) @ matrix.T
    return state.reshape(len(state), -1)


def _staircase(
    steps: Sequence[Step], qubits: range, finals: Sequence[Array], start: Array
) -> Iterator[tuple[int, Step]]:
    """Preparations, steps and measurements in order, each with the dimension of all that lies to its left."""
    needed_by = list(qubits)
    due: list[list[Step]] = [[] for _ in qubits]
    for step in reversed(steps):
        own = slice(step.qubits.start - qubits.start, step.qubits.stop - qubits.start)
        needed_by[own] = [min(needed_by[own])] * len(step.qubits)
        due[needed_by[own.start] - qubits.start].append(step)
    prepared, outcomes = qubits.start, 1
    for qubit, waiting, final in zip(qubits, due, finals, strict=True):
        for step in (*reversed(waiting), Step(range(qubit, qubit + 1), final[None])):
            for fresh in range(prepared, step.qubits.stop):
                yield (
                    outcomes * len(start) ** (fresh - qubit),
                    Step(range(fresh, fresh + 1), start[None, :, None]),
                )
            prepared = max(prepared, step.qubits.stop)
            yield outcomes * len(start) ** (step.qubits.start - qubit), step
        outcomes *= len(final)


@kernel_with(fastmath=True)
def _apply(state: Array, matrices: Array, which: Array) -> Array:
    """Multiply the third axis of `state`, whose first axis may be broadcast, by `matrices[which[x]]`."""
    _, before, inputs, after = state.shape
    result = np.zeros((len(which), before, matrices.shape[1], after), state.dtype)
    for x in range(len(which)):
        source, matrix, target = state[x % len(state)], matrices[which[x]], result[x]
        for a in range(before):
            for i in range(len(matrix)):
                if after < 8:
                    for b in range(after):
                        total = target[a, i, b]
                        for j in range(inputs):
                            total += matrix[i, j] * source[a, j, b]
                        target[a, i, b] = total
                    continue
                for j in range(inputs):
                    factor = matrix[i, j]
                    if factor != 0:
                        for b in range(after):
                            target[a, i, b] += factor * source[a, j, b]
    return result
