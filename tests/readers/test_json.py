import contextlib
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from scipy.linalg import expm

from circ_compile.circuit.families import FAMILIES, generate
from circ_compile.circuit.gates import GATES, PARAMETER_COUNTS, gate_matrix
from circ_compile.circuit.noise.pauli import PAULIS
from circ_compile.exact.distribution import probabilities
from circ_compile.readers.json.values import complex_number, real_number
from circ_compile.readers.json.writer import save_circuit
from circ_compile.readers.load import load_circuit
from circ_compile.support.errors import CircCompileWarning, InputError
from tests.circuits import every_input, qiskit_probabilities, random_document
from tests.damage import damaged

CLEAN = {
    "qubits": 3,
    "noise": 0.05,
    "layers": [
        [{"gate": "h", "on": [0]}, {"gate": "cx", "on": [0, 1]}],
        [{"gate": "ryy", "params": [np.pi / 2], "on": [2, 1]}],
    ],
}
TEXT = json.dumps(CLEAN, indent=1)


def one_gate(**gate):
    return {"qubits": 3, "noise": 0, "layers": [[gate]]}


@pytest.mark.parametrize("name", sorted(set(GATES) - {"u0"}))
def test_named_gates_match_qiskit(name):
    params = [0.3, 1.1, -0.7, 2.0][: PARAMETER_COUNTS[name]]
    alias = {"cnot": "cx", "phase": "p", "cphase": "cp"}.get(name, name)
    theirs = Operator(get_standard_gate_name_mapping()[alias].base_class(*params)).reverse_qargs()
    assert gate_matrix(name, *params) == pytest.approx(theirs.data, abs=1e-14)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.upper().encode(),
        TEXT.replace("0.05", '" 5e-2"').replace('"qubits": 3', '"qubits": "3"').encode(),
        TEXT.replace(str(np.pi / 2), '"pi/2"').replace('"cx"', '"CNOT"').encode(),
        TEXT.replace('"qubits": 3', '"name": "Schrödinger", "version": 1, "qubits": 3.0').encode("cp1252"),
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "c.json").write_bytes(data)
    assert probabilities(tmp_path / "c.json") == pytest.approx(probabilities(CLEAN), abs=1e-15)


def test_typed_numbers():
    assert [real_number(text) for text in ("3pi/4", "-π/2", "2*PI", "2^-1", "1e-3*pi")] == pytest.approx(
        [0.75 * np.pi, -np.pi / 2, 2 * np.pi, 0.5, np.pi / 1000]
    )
    typed = ("0.5+0.5j", "0.5 - 0.5i", "-i", "1/sqrt(2)", ["1", 2], "sqrt(-1)")
    assert [complex_number(value) for value in typed] == pytest.approx(
        [0.5 + 0.5j, 0.5 - 0.5j, -1j, 0.5**0.5, 1 + 2j, 1j]
    )
    for text in ("1/2pi", "90°", "9**9**9", "__import__('os')", "nan", "1j", "", "0,5"):
        with pytest.raises(InputError):
            real_number(text)


def test_a_matrix_typed_to_four_decimals_is_repaired_with_a_warning():
    with pytest.warns(CircCompileWarning, match=r"layers\[0\]\[0\].*nearest unitary"):
        circuit = load_circuit(one_gate(on=[0], matrix=[[0.7071, 0.7071], [0.7071, -0.7071]]))
    assert probabilities(circuit) == pytest.approx(probabilities(one_gate(on=[0], gate="h")), abs=1e-14)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (one_gate(gate="cx", on=[0, 2]), r"layers\[0\]\[0\]: qubits 0 and 2 are not neighbours"),
        (one_gate(gate="cx", on=[2, 3]), "no qubit 3"),
        (one_gate(gate="cx", on=[0]), "acts on 2"),
        (one_gate(gate="hh", on=[0]), "nearest known one is 'h'"),
        (one_gate(gate="rx", on=[0]), "takes 1 params"),
        (one_gate(gate="rx", on=[0], params=["0,5"]), "comma"),
        (one_gate(gate="x", on=[True]), "finite number, found true"),
        (one_gate(gate="x", on=[0], **{"if": [0]}), "no input bit 0"),
        (one_gate(matrix=[[1, 0], [0, 1.01]], on=[0]), "not unitary"),
        (one_gate(matrix=[[1, 0], [0, 1]], on=[0, 1]), "4 rows"),
        (one_gate(on=[0]), "exactly one of"),
        (CLEAN | {"layers": [CLEAN["layers"][0]] * 2}, r"layers\[1\]\[1\].*alternate"),
        (CLEAN | {"qbits": 3}, "nearest known one is 'qubits'"),
        (CLEAN | {"version": 2, "new": 1}, "not version 2"),
        (CLEAN | {"noise": 1.5}, "noise: expected a probability"),
        (CLEAN | {"noise": {"x": 0.6, "z": 0.6}}, "at most 1"),
        (CLEAN | {"inputs": 4}, "inputs"),
        (CLEAN | {"measure": []}, "at least one"),
        (CLEAN | {"measure": [0, 0], "readout": 0.1}, "ambiguous"),
        (CLEAN | {"qubits": 10**12}, "limit of 1,000,000"),
        (CLEAN | {"qubits": 10**6, "layers": [[]] * 10}, "qubits × layers"),
        (one_gate(gate="x", on=[0], **{"if": list(range(30))}) | {"controls": 30}, "limit of 10"),
        ('{"qubits": 1, "qubits": 2}', "given twice"),
        ('{"qubits": 1,\n}', "line 2"),
        ("[" * 100_000, "nesting"),
        ("", "empty"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_name_file_place_and_cause(tmp_path, document, message):
    (tmp_path / "bad.json").write_text(document if isinstance(document, str) else json.dumps(document))
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        load_circuit(tmp_path / "bad.json")


def test_missing_noise_names_the_flag():
    with pytest.raises(InputError, match="noise=P"):
        probabilities({"qubits": 1, "layers": [[]]})


def test_saving_keeps_every_key(tmp_path):
    noise = {"x": 0.01, "y": 0.0, "z": 0.2}
    document = random_document(5, 3, noise, 1, 1, inputs=1, controls=3, readout=0.1, measure=[3, 1])
    save_circuit(load_circuit(document), tmp_path / "c.json")
    saved = json.loads((tmp_path / "c.json").read_text())
    for x in every_input(4):
        assert qiskit_probabilities(saved, x) == pytest.approx(qiskit_probabilities(document, x), abs=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("qubits", [1, 4, 5])
def test_families_survive_a_file_exactly(tmp_path, family, qubits):
    circuit = generate(family, qubits=qubits, depth=3, noise=0.1, seed=4)
    save_circuit(circuit, tmp_path / "c.json")
    for ours, read in zip(circuit.gates(), load_circuit(tmp_path / "c.json").gates(), strict=True):
        assert (ours.matrices == read.matrices).all()


def test_heisenberg_starts_from_1010():
    step = expm(-0.4j * sum(np.kron(pauli, pauli) for pauli in PAULIS[1:]))
    circuit = generate("heisenberg", qubits=2, depth=1, noise=0)
    assert probabilities(circuit) == pytest.approx(np.abs(step[:, 2]) ** 2)


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 5) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["on", "gate", "x"]), inner),
    max_leaves=8,
)


def loads_or_refuses(source):
    with (
        contextlib.suppress(InputError),
        warnings.catch_warnings(action="ignore", category=CircCompileWarning),
    ):
        circuit = load_circuit(source, noise=0.1)
        if circuit.qubits < 10:
            assert probabilities(circuit, x="0" * circuit.input_count).sum() == pytest.approx(1)


@settings(max_examples=400)
@given(damaged(json.dumps(CLEAN).encode()) | damaged(json.dumps(random_document(2, 1, 0.1)).encode()))
def test_damaged_files_load_or_give_a_clear_error(tmp_path, data):
    (tmp_path / "c.json").write_bytes(data)
    loads_or_refuses(tmp_path / "c.json")


@settings(max_examples=400)
@given(
    st.sampled_from([*CLEAN, "inputs", "measure", "readout", "on", "gate", "params", "matrix", "if"]),
    JSON_VALUES,
)
def test_any_value_under_any_key_loads_or_gives_a_clear_error(key, value):
    loads_or_refuses(CLEAN | {key: value})
    loads_or_refuses(
        one_gate(**{"on": [0], key: value} | ({} if key in ("matrix", "gate") else {"gate": "x"}))
    )
