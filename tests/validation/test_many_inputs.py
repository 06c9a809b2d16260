"""Faults that only one x shows, or only one value of a few of its bits."""

import numpy as np
import pytest

from circ_compile import Builder, compile_circuit, load_circuit, probabilities, save_netlist, validate
from circ_compile.process.lowering import lower
from circ_compile.validation import evidence
from circ_compile.validation.light_cones import windows_of
from tests.circuits import random_document


def copying(qubits, *gates):
    """Each output is its input bit, unless a further gate flips it."""
    return {"qubits": qubits, "inputs": qubits, "noise": 0, "layers": [list(gates)]}


def wires(qubits):
    builder = Builder()
    return builder.finish(builder.inputs([f"x[{bit}]" for bit in range(qubits)]))


def test_every_x_of_eight_bits_is_tried():
    rare = {"gate": "x", "on": [3], "if": [0, 2, 3, 7], "unless": [1, 4, 5, 6]}
    result = validate(copying(8, rare), wires(8), seed=0)
    assert (result.verdict, result.worst_input, len(result.inputs_tried)) == ("refuted", "10110001", 256)
    assert str(result).startswith("refuted: For x = 10110001, the")
    alone = validate(copying(8, rare), wires(8), x="0" * 8, seed=0)
    assert str(alone).startswith("confirmed: For x = 00000000 alone, the")
    assert str(validate(copying(6), wires(6), seed=0)).startswith("confirmed: For all 64 values of x, the")


def test_one_x_of_a_noisy_circuit_is_found_from_samples():
    document = random_document(6, 2, 0.05, inputs=6)
    netlist = compile_circuit(document, "ac0").netlist
    assert validate(document, netlist, shots=4000, seed=0).verdict == "consistent"
    document["layers"][1].append({"gate": "x", "on": [1], "if": [0, 3, 4], "unless": [1, 2, 5]})
    result = validate(document, netlist, shots=4000, seed=0)
    assert (result.verdict, result.worst_input, result.evidence) == ("refuted", "100110", "tables")


def test_one_value_of_a_light_cone_is_found_among_forty_bits():
    rare = {"gate": "x", "on": [20], "if": [3, 20, 21, 30, 39], "unless": [0, 9, 19, 22, 31]}
    result = validate(copying(40, rare), wires(40), shots=100, seed=0)
    assert result.verdict == "refuted" and result.lower_bounds["light cones"] > 0.5
    assert [result.worst_input[bit] for bit in rare["if"] + rare["unless"]] == list("1111100000")
    right = validate(copying(40), wires(40), shots=100, seed=0)
    assert (right.verdict, right.tv_lower, right.outputs_in_light_cones) == ("consistent", 0, 40)


def test_a_window_has_the_exact_marginal_whatever_the_other_bits():
    circuit = load_circuit(random_document(13, 2, 0.05, inputs=13), noise_model=[{"readout": [0.02, 0.1]}])
    process, rng = lower(circuit), np.random.default_rng(0)
    windows = list(windows_of(process))
    assert {each for window in windows for each in window.positions} == set(range(13))
    for window in windows:
        x = rng.integers(2, size=13)
        row = np.ravel_multi_index(x[list(window.inputs)], [2] * len(window.inputs))
        exact = probabilities(circuit, x=x, outputs=[process.holders[each][0] for each in window.positions])
        assert window.distributions()[row] == pytest.approx(exact, abs=1e-12)


def test_aiger_is_named_as_the_reason_for_no_tables(tmp_path):
    document = random_document(12, 3, 0.1)
    save_netlist(compile_circuit(document, "ac0", method="markov", delta=0.1), tmp_path / "n.aig")
    result = validate(document, tmp_path / "n.aig", shots=1000, seed=0)
    assert "AIGER renumbers nets and splits gates" in result.no_tables


def test_the_level_of_sampling_alone():
    exact = np.array([0.5, 0.3, 0.199, 0.001, 0])
    counts = np.random.default_rng(0).multinomial(300, exact, 40_000)
    observed = evidence.observed_distance(counts, exact).mean()
    assert evidence.sampling_level(300, exact) == pytest.approx(observed, rel=0.01)
