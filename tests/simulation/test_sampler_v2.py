"""`SamplerV2` beside Aer's."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.primitives import BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import noise
from qiskit_aer.primitives import SamplerV2 as AerSampler

import circ_compile as cc
from circ_compile.simulation import sampler_v2, ways

A, B = Parameter("a"), Parameter("b")


def registers():
    """Certain results for angles of 0 and π, in registers with unwritten bits, one of them over a byte wide."""
    wide, narrow, unused = (
        ClassicalRegister(11, "wide"),
        ClassicalRegister(2, "narrow"),
        ClassicalRegister(3, "unused"),
    )
    circuit = QuantumCircuit(QuantumRegister(4), wide, [Clbit()], unused, narrow, metadata={"tag": 7})
    circuit.rx(B, 0)
    circuit.rx(A, 1)
    circuit.x(2)
    circuit.measure([2, 0, 1, 2, 3, 2], [wide[1], wide[9], narrow[0], wide[7], narrow[1], circuit.clbits[11]])
    return circuit


def feedback():
    circuit = QuantumCircuit(2, 3)
    circuit.x(0)
    circuit.measure(0, 2)
    with circuit.if_test((2, 1)):
        circuit.x(1)
    circuit.measure(1, 0)
    return circuit


def unmeasured():
    circuit = QuantumCircuit(2, 2)
    circuit.x([0, 1])
    return circuit


def test_registers_shapes_and_shots_are_aers():
    grid = np.pi * np.random.default_rng(0).integers(2, size=(3, 2, 2))
    pubs = [
        (registers(), grid),
        (registers(), {B: [0, np.pi], A: [np.pi, np.pi]}, 5),
        (registers(), [np.pi, 0]),
        (feedback(), None, 3),
        unmeasured(),
    ]
    ours = cc.SamplerV2(default_shots=7)
    assert isinstance(ours, BaseSamplerV2)
    for shots in (None, 9):
        found, expected = (
            each.run(pubs, shots=shots).result() for each in (ours, AerSampler(default_shots=7))
        )
        assert found.metadata == expected.metadata
        for mine, theirs in zip(found, expected, strict=True):
            assert mine.data.shape == theirs.data.shape and list(mine.data.items()) == list(
                theirs.data.items()
            )
            assert mine.metadata.keys() == {*theirs.metadata, "tv_bound"} and mine.metadata["tv_bound"] == 0
            assert all(mine.metadata[key] == theirs.metadata[key] for key in ("shots", "circuit_metadata"))
    assert found[2].data.wide.get_counts() == {"00010000010": 9}


def test_a_circuit_without_registers_gives_an_empty_result():
    with pytest.warns(UserWarning, match="no classical register"):
        assert not cc.SamplerV2().run([QuantumCircuit(1)]).result()[0].data.keys()


def test_every_way_to_give_a_devices_noise_agrees_with_aer():
    device, circuit = GenericBackendV2(2, seed=1), QuantumCircuit(2)
    circuit.x(0)
    circuit.delay(80, 0, "us")
    circuit.cx(0, 1)
    circuit.measure_all()
    circuit, model = transpile(circuit, device), noise.NoiseModel.from_backend(device)

    def frequencies(sampler):
        return (
            np.bincount(sampler.run([circuit], shots=20_000).result()[0].data.meas.array[:, 0], minlength=4)
            / 20_000
        )

    expected = frequencies(AerSampler.from_backend(device, seed=1))
    assert 0.2 < expected[0] < 0.8
    for sampler in (
        cc.SamplerV2(noise_model=model, seed=1),
        cc.SamplerV2.from_backend(device, seed=2),
        cc.SamplerV2(seed=3, options={"backend_options": {"noise_model": model}}),
    ):
        assert frequencies(sampler) == pytest.approx(expected, abs=0.02)


def coins(count=3):
    circuit = QuantumCircuit(count)
    circuit.h(0)
    for qubit in range(1, count):
        circuit.cx(qubit - 1, qubit)
    circuit.measure_all()
    return circuit


def test_a_seed_repeats_a_job_and_pubs_are_independent():
    sampler = cc.SamplerV2(seed=5)
    first, second = ([pub.data.meas for pub in sampler.run([coins(), coins()]).result()] for _ in range(2))
    assert first == second and first[0] != first[1]
    assert cc.SamplerV2().run([coins()]).result()[0].data.meas != first[0]


def test_a_fit_is_kept_until_the_circuit_changes(monkeypatch):
    fits, fit = [], sampler_v2.fit_process
    monkeypatch.setattr(ways, "_fit_seconds", lambda _: 0)
    monkeypatch.setattr(sampler_v2, "fit_process", lambda *given: fits.append(fit(*given)) or fits[-1])
    sampler, circuit = cc.SamplerV2(seed=0), coins(30)
    for result in sampler.run([circuit, coins(30)]).result():
        assert result.data.meas.get_counts().keys() == {"0" * 30, "1" * 30}
        assert 0 < result.metadata["tv_bound"] == fits[0].tv_bound <= 0.01
    assert len(fits) == 1
    circuit.x(0)
    circuit.measure(0, 0)
    assert sampler.run([circuit]).result()[0].data.meas.get_counts().keys() == {
        "0" * 29 + "1",
        "1" * 29 + "0",
    }
    assert len(fits) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cc.SamplerV2(GenericBackendV2(2)), "as noise_model="),
        (lambda: cc.SamplerV2(noise_model=0.1), "as noise="),
        (lambda: cc.SamplerV2(delta=2), "delta"),
        (lambda: cc.SamplerV2(options={"shots": 1}), "backend_options"),
        (lambda: cc.SamplerV2().run(coins()), r"run\(\[circuit\]\)"),
        (lambda: cc.SamplerV2().run([coins(), registers()]), "PUB 1: .*does not match"),
    ],
    ids=range(6),
)
def test_slips(call, message):
    with pytest.raises(cc.InputError, match=message):
        call()


def test_the_package_needs_no_qiskit():
    code = """
import sys, circ_compile
from circ_compile import *
assert "qiskit" not in sys.modules
sys.modules["qiskit"] = None
try:
    circ_compile.SamplerV2
except MissingDependencyError as error:
    print(error)
"""
    assert "circ-compile[qiskit]" in subprocess.check_output([sys.executable, "-c", code], text=True)
