"""Sweeps, which are read and planned once, and the jobs that run them."""

import gc
import signal
import subprocess
import sys
import warnings
from concurrent.futures import CancelledError

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector

import circ_compile as cc
from circ_compile.exact.distribution import Distribution
from circ_compile.process.lowering import lower
from circ_compile.readers.qiskit.sweeps import varying_gates
from circ_compile.simulation import sampler_v2, ways

A, B = Parameter("a"), Parameter("b")
#: With angles at which gates vanish, or become products.
VALUES = np.array([[0, 0], [0.4, 1.3], [np.pi, 0], [0, 2 * np.pi], [2.2, np.pi]])


def swept():
    circuit = QuantumCircuit(3, 3, global_phase=A)
    circuit.ry(A + 0.5, 0)
    circuit.crx(B, 0, 1)
    circuit.rxx(A * B, 2, 1)
    circuit.u(A, B, -A, 2)
    circuit.cx(2, 0)
    circuit.rx(A, 0, label="slow")
    circuit.measure(range(3), range(3))
    return circuit


def frequencies(result):
    return np.array([np.bincount(row[:, 0], minlength=8) / len(row) for row in result.data.c.array])


@pytest.mark.parametrize(
    "noise",
    [
        {"noise": 0},
        {"noise": 0.1},
        {"noise_model": [{"after": "2q", "damping": 0.2}, {"after": "slow", "pauli": {"x": 0.3}}]},
    ],
    ids=["none", "layers", "rules"],
)
def test_each_set_of_a_batch_has_the_distribution_of_the_circuit_read_alone(noise):
    first = cc.load_circuit(swept(), parameters=VALUES[0], **noise)
    process = lower(first, varying_gates(swept(), VALUES, first.as_written()))
    strings = np.arange(8)[:, None] >> np.arange(3)[::-1] & 1
    for index, values in enumerate(VALUES):
        distribution = Distribution(process, f"{index:03b}")
        found = np.exp(distribution.log_probabilities(strings[:, distribution.first].astype(np.uint8)))
        assert found == pytest.approx(cc.probabilities(swept(), parameters=values, **noise), abs=1e-12)


def wrapped():
    circuit = QuantumCircuit(3, 3)
    circuit.append(swept().remove_final_measurements(inplace=False).to_gate(), range(3))
    circuit.rx(B, 1)
    circuit.measure(range(3), range(3))
    return circuit


@pytest.mark.parametrize(
    ("make", "scale", "readings"),
    [(swept, 1, 1), (wrapped, 1, 129), (swept, 100, 129)],
    ids=["plain", "nested", "large"],
)
def test_a_sweep_is_read_once_if_it_can_be_and_agrees_with_qiskit(monkeypatch, make, scale, readings):
    read = []
    monkeypatch.setattr(
        sampler_v2, "load_circuit", lambda *a, **k: read.append(0) or cc.load_circuit(*a, **k)
    )
    values = scale * np.resize(VALUES, (129, 2))  # the last batch has one set
    (result,) = cc.SamplerV2(seed=0).run([(make(), values, 4000)]).result()
    unmeasured = make().remove_final_measurements(inplace=False)
    exact = [Statevector(unmeasured.assign_parameters(each)).probabilities() for each in scale * VALUES]
    assert np.abs(frequencies(result) - np.resize(exact, (129, 8))).max() < 0.04 and len(read) == readings
    assert not np.array_equal(*result.data.c.array[[1, 6]])


def test_a_value_that_is_no_angle_fails_the_job_in_the_readers_words():
    circuit = QuantumCircuit(1, 1)
    circuit.rx(1 / A, 0)
    circuit.measure(0, 0)
    for bad in (0.0, np.nan):
        job = cc.SamplerV2().run([(circuit, [[1.0], [bad]])])
        with pytest.raises(cc.InputError, match=r"parameter|finite"):
            job.result()


def test_a_job_keeps_what_it_was_given():
    circuit, values, rules, jobs = QuantumCircuit(1, 1), np.zeros((2, 1)), [{"readout": [0, 0]}], []
    circuit.rx(A, 0)
    circuit.measure(0, 0)
    sampler = cc.SamplerV2(noise_model=rules)
    for step in range(4):
        values[:], circuit.metadata["step"] = np.pi * (step % 2), step
        jobs.append(sampler.run([(circuit, values)], shots=1))
    circuit.clear()
    rules[0]["readout"] = [1, 1]
    results = [job.result()[0] for job in jobs]
    assert [each.data.c.get_bitstrings() for each in results] == [["0", "0"], ["1", "1"]] * 2
    assert [each.metadata["circuit_metadata"] for each in results] == [{"step": step} for step in range(4)]


def test_jobs_side_by_side_leave_the_process_as_it_was():
    device = GenericBackendV2(3, seed=1)
    circuit, sampler = transpile(swept(), device), cc.SamplerV2.from_backend(device)
    before = warnings._showwarnmsg_impl, list(warnings.filters), gc.isenabled()
    for job in [sampler.run([(circuit, VALUES)]) for _ in range(6)]:
        job.result()
    assert (warnings._showwarnmsg_impl, warnings.filters, gc.isenabled()) == before


def ansatz(qubits):
    circuit = efficient_su2(qubits, reps=2)
    circuit.measure_all()
    return circuit, np.random.default_rng(0).uniform(0, 6, (140, circuit.num_parameters))


def test_any_number_of_jobs_gives_the_same_shots(monkeypatch):
    monkeypatch.setattr("circ_compile.simulation.sweeps._WORTH_THREADS", 0)
    one, three = (
        cc.SamplerV2(0.01, seed=1, jobs=jobs).run([ansatz(4)], shots=50).result()[0] for jobs in (1, 3)
    )
    assert one.data.meas == three.data.meas


def test_the_sets_of_a_job_share_the_risk_and_the_seed_reaches_the_fits(monkeypatch):
    requests, fit = [], sampler_v2.fit_process
    monkeypatch.setattr(ways, "exact_seconds", lambda *_: np.inf)
    monkeypatch.setattr(sampler_v2, "fit_process", lambda *given: requests.append(given[2]) or fit(*given))
    sampler = cc.SamplerV2(risk=1e-6, seed=7)
    result, _ = sampler.run([(swept(), VALUES[:3], 4000), (swept(), VALUES[3:])]).result()
    assert [(each.risk, each.seed) for each in requests] == [(1e-6 / 5, 7)] * 5
    exact = cc.probabilities(swept(), noise=0, parameters=VALUES[1], outputs=[2, 1, 0])
    assert frequencies(result)[1] == pytest.approx(exact, abs=0.03) and 0 < result.metadata["tv_bound"] < 0.01


def test_a_cancelled_job_says_so():
    job = cc.SamplerV2(0.01).run([ansatz(12)], shots=10_000)
    assert job.running() and job.cancel() and job.cancelled()
    with pytest.raises(CancelledError):
        job.result()


LONG_SWEEP = """
import numpy, circ_compile, signal
from qiskit.circuit.library import efficient_su2
signal.signal(signal.SIGINT, signal.default_int_handler)
circuit = efficient_su2(30, reps=4)
circuit.measure_all()
job = circ_compile.SamplerV2(0.01, jobs=2).run([(circuit, numpy.ones((1000, circuit.num_parameters)))], shots=3000)
print("running", flush=True)
job.result()
"""


def test_ctrl_c_ends_a_script_in_a_long_sweep():
    with subprocess.Popen(
        [sys.executable, "-c", LONG_SWEEP], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as script:
        try:
            assert script.stdout.readline() == b"running\n"
            with pytest.raises(subprocess.TimeoutExpired):
                script.wait(1)
            script.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in script.communicate(timeout=30)[1]
        finally:
            script.kill()
