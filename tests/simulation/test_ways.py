"""`simulate` with no method, and `SamplerV2`, take the quickest way for their shots."""

import pytest
from qiskit.circuit.library import quantum_volume

import circ_compile as cc
from circ_compile.paper.sample import batches
from circ_compile.simulation import simulate as simulating
from tests.notes import noted
from tests.programs import circuit_of, gate, measure, reset


def repetition_code(rounds):
    steps = []
    for turn in range(rounds):
        steps += [gate("cx", *pair) for pair in ((0, 1), (2, 3), (2, 1), (4, 3))]
        steps += [measure(1, 2 * turn), measure(3, 2 * turn + 1), reset(1), reset(3)]
    return circuit_of(5, *steps, noise=0.01)


def haar(qubits, depth):
    return cc.generate("haar", qubits=qubits, depth=depth, noise=0.05)


@pytest.mark.parametrize(
    ("circuit", "shots", "exact", "way"),
    [
        (lambda: repetition_code(14), 100, False, "exact chain"),
        (lambda: haar(8, 4), 10**6, False, "exact chain"),
        (lambda: haar(12, 30), 100, False, "Sample"),
        (lambda: haar(2000, 2), 100, False, "Sample"),
        (lambda: haar(30, 2), 10**8, False, 'method="markov"'),
        (lambda: haar(30, 2), 10**8, True, "Sample"),
    ],
    ids=range(6),
)
def test_the_way_depends_on_the_circuit_and_the_shots(caplog, monkeypatch, circuit, shots, exact, way):
    if "markov" not in way:
        monkeypatch.setattr(simulating, "fit_process", lambda *_: pytest.fail("no fit is worth its time"))
    with noted(caplog, f"{way}.*quickest way"):
        drawn = cc.simulate(circuit(), shots, seed=0, exact=exact, jobs=1)
    assert len(next(drawn.batches()))


def test_sample_is_exact_where_it_is_chosen(monkeypatch):
    monkeypatch.setattr(batches, "sample", lambda *_: pytest.fail("this variant is only within delta"))
    circuit = haar(12, 30).with_noise(0.002)
    assert cc.simulate(circuit, 10, seed=0).array().shape == (10, 12)


def test_a_wide_deep_circuit_is_sent_to_aer():
    circuit = quantum_volume(28, 8, seed=1)
    circuit.measure_all()
    for call in (
        lambda: cc.SamplerV2(0.01).run([circuit]).result(),
        lambda: cc.simulate(circuit, 9, noise=0.01),
    ):
        with pytest.raises(cc.TooLargeError, match=r"(?s)live qubits.*Aer is the tool"):
            call()
