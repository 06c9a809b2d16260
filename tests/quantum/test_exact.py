import numpy as np
import pytest

from circ_compile.quantum.exact.density import density_probabilities
from circ_compile.quantum.exact.distribution import exact_shots, log_probabilities, probabilities
from circ_compile.quantum.exact.transfer import TransferSweep
from circ_compile.quantum.families import generate
from circ_compile.quantum.formats.load import load_circuit
from circ_compile.support.errors import InputError, TooLargeError
from tests.circuits import every_input, fits, qiskit_probabilities, random_document

SHAPES = [(1, 1), (1, 3), (2, 2), (3, 1), (4, 2), (5, 3), (6, 4), (7, 2), (7, 5), (3, 0)]


def all_strings(width):
    return np.array([[int(bit) for bit in string] for string in every_input(width)])


@pytest.mark.parametrize("first_bond", [0, 1])
@pytest.mark.parametrize(("qubits", "depth"), SHAPES)
def test_density_matrix_and_sweep_match_qiskit(qubits, depth, first_bond):
    document = random_document(qubits, depth, 0.07, qubits + depth, first_bond)
    expected, circuit = qiskit_probabilities(document), load_circuit(document).bind(None)
    assert density_probabilities(circuit) == pytest.approx(expected, abs=1e-12)
    assert next(TransferSweep(circuit).marginals(qubits, range(1))) == pytest.approx(expected, abs=1e-12)
    assert np.exp(log_probabilities(document, all_strings(qubits))) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("depth", [0, 2, 4])
@pytest.mark.parametrize("noise", [0, 1, {"x": 0.02, "y": 0.11, "z": 0.05}, {"z": 0.2}, {"x": 0.7, "y": 0.3}])
def test_every_extension_matches_qiskit_for_every_input(noise, depth):
    document = random_document(5, depth, noise, 3, inputs=2, controls=1, readout=0.03, measure=[4, 0, 2])
    for x in every_input(3):
        expected = qiskit_probabilities(document, x)
        assert probabilities(document, x=x) == pytest.approx(expected, abs=1e-12)
        assert np.exp(log_probabilities(document, all_strings(3), x=x)) == pytest.approx(expected, abs=1e-12)


def test_windows_are_marginals_of_the_whole():
    document = random_document(8, 3, 0.03)
    whole = qiskit_probabilities(document)
    for start, window in enumerate(TransferSweep(load_circuit(document).bind(None)).marginals(3, range(6))):
        assert window == pytest.approx(whole.reshape(2**start, 8, -1).sum(axis=(0, 2)), abs=1e-12)
    marginal = whole.reshape(2, 64, 2).sum(axis=1).T.ravel()
    assert probabilities(document, outputs=[7, 0]) == pytest.approx(marginal, abs=1e-12)


def test_exact_shots_fit_and_would_not_at_other_noise():
    document = random_document(6, 2, 0.06, measure=[5, 1, 2, 0, 3])
    shots = exact_shots(document, 200_000, seed=1)
    assert fits(shots, qiskit_probabilities(document))
    assert not fits(shots, qiskit_probabilities(document | {"noise": 0.08}))


def test_a_long_swapping_chain_keeps_its_parity():
    circuit = generate("swapping", qubits=400, depth=2, noise=0)
    shots = exact_shots(circuit, 50, seed=0)
    assert not ((shots[:, ::2].sum(axis=1) + shots[:, -1]) % 2).any()
    assert log_probabilities(circuit, shots) == pytest.approx(-399 * np.log(2))
    shots[:, 0] ^= 1
    assert np.isneginf(log_probabilities(circuit, shots)).all()


def test_a_qubit_measured_twice_gives_equal_copies():
    document = {"qubits": 2, "noise": 0, "layers": [[{"gate": "h", "on": [1]}]], "measure": [1, 1]}
    assert probabilities(document) == pytest.approx([0.5, 0, 0, 0.5])
    assert np.exp(log_probabilities(document, all_strings(2))) == pytest.approx([0.5, 0, 0, 0.5])


def test_refusals():
    with pytest.raises(TooLargeError, match="30 outputs"):
        probabilities(generate("haar", qubits=30, depth=2, noise=0))
    with pytest.raises(TooLargeError, match="20 layers"):
        exact_shots(generate("haar", qubits=30, depth=20, noise=0), 1)
    with pytest.raises(InputError, match="takes 2 input bits"):
        probabilities(random_document(2, 1, 0, inputs=2), x="1")
