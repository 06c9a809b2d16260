import itertools

import numpy as np
import pytest

from circ_compile.process.lowering import lower
from circ_compile.process.process import BIT, QUBIT
from circ_compile.readers.load import load_circuit
from circ_compile.support.errors import TooLargeError
from tests.circuits import every_input, qiskit_probabilities, random_document
from tests.density import output_probabilities
from tests.programs import (
    circuit_of,
    every_kind_of_rule,
    gate,
    measure,
    process_probabilities,
    random_circuit,
    random_instructions,
    reset,
    state_vector_probabilities,
    when,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*match(es)? nothing")


@pytest.mark.parametrize("seed", range(30))
def test_the_process_has_the_density_matrixs_distribution(seed):
    noise = [{"noise": 0}, {"noise": 0.1}, {"noise": 0.02, "noise_model": every_kind_of_rule(seed)}][seed % 3]
    circuit = random_circuit(seed, **noise)
    assert process_probabilities(lower(circuit)) == pytest.approx(output_probabilities(circuit), abs=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_noiseless_process_runs_as_a_state_vector(seed):
    start = [gate("h", 0), gate("ry", 1, params=[1.0]), measure(0), measure(1)]
    instructions = random_instructions(3, 2, 7, np.random.default_rng(seed), nesting=1)
    circuit = circuit_of(3, *start, *instructions, measure(2), noise=0)
    assert state_vector_probabilities(lower(circuit)) == pytest.approx(
        output_probabilities(circuit), abs=1e-12
    )


@pytest.mark.parametrize("noise_model", [None, []])
def test_fused_and_written_brickwork_agree_with_qiskit(noise_model):
    noise = {"x": 0.02, "y": 0.01, "z": 0.1}
    document = random_document(3, 2, noise, inputs=1, controls=2, readout=0.05, measure=[2, 0])
    circuit = load_circuit(document, noise_model=noise_model)
    for x in every_input(3):
        expected = qiskit_probabilities(document, x)
        assert process_probabilities(lower(circuit), x) == pytest.approx(expected, abs=1e-12)
        assert output_probabilities(circuit, x) == pytest.approx(expected, abs=1e-12)


def test_final_measurements_and_resets_need_no_bit_wires():
    instructions = [gate("h", 0), measure(0, 0), reset(0), gate("h", 0), measure(0, 1)]
    process = lower(circuit_of(1, *instructions, noise_model=[{"readout": [0.1, 0.2]}]))
    assert process.dimensions == (QUBIT, QUBIT)
    assert [readout.flips for readout in process.readouts] == [(0.1, 0.2)] * 2


def test_bits_that_nothing_wrote_are_constants():
    process = lower(circuit_of(1, when([0, 1], [0], gate("x", 0)), when([1], [1], gate("h", 0)), noise=0))
    assert process.dimensions == (QUBIT,)
    assert process_probabilities(process) == pytest.approx([0, 1])


@pytest.mark.parametrize(
    "values",
    [{0b1011_0010}, set(range(100)), {value for value in range(256) if value.bit_count() % 2}],
    ids=["equal", "less", "parity"],
)
def test_wide_conditions_become_small_operations(values):
    steps = [(gate("ry", 0, params=[1 + bit / 9]), measure(0, bit), reset(0)) for bit in range(8)]
    circuit = circuit_of(
        1, *itertools.chain(*steps), when(range(8), values, gate("x", 0)), measure(0, 8), noise=0
    )
    process = lower(circuit)
    assert max(len(operation.wires) for operation in process.operations) <= 4
    assert process.dimensions.count(BIT) <= 8 + 2 * 7
    support = np.flatnonzero(process_probabilities(process) > 1e-12)
    assert support.tolist() == [2 * value + (value in values) for value in range(256)]


def test_a_condition_with_no_structure_is_refused():
    values = np.flatnonzero(np.random.default_rng(0).random(2**12) < 0.5).tolist()
    circuit = circuit_of(12, *map(measure, range(12)), when(range(12), values, gate("x", 0)), noise=0)
    with pytest.raises(TooLargeError, match=r"c: the if: .* 256 cases .* limit is 64"):
        lower(circuit)


@pytest.mark.parametrize("noise_model", [None, [{"before": "layer", "damping": 0.01}]])
def test_idle_qubits_cost_one_operation(noise_model):
    deep = [gate("cx", 0, 1), gate("cx", 1, 2)] * 50
    process = lower(circuit_of(200, *deep, noise=0.01, noise_model=noise_model))
    assert sum(199 in operation.wires for operation in process.operations) == 1
    assert sum(operation.error for operation in process.operations) >= (200 * 100 + 100) * 2**-43


def test_rules_of_zero_strength_leave_the_process_unitary():
    rules = [{"after": "2q", "depolarizing": 0}, {"before": "layer", "damping": 0}, {"readout": [0, 0]}]
    process = lower(circuit_of(2, gate("h", 0), gate("cx", 0, 1), noise_model=rules))
    assert [operation.unitaries is not None for operation in process.operations] == [True, True]
