"""Input bits, and values for inputs, in OpenQASM, Qiskit and JSON."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import ParameterVector
from qiskit.circuit.classical import expr, types

from circ_compile import InputError, load_circuit, probabilities, save_circuit
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.process.lowering import lower
from circ_compile.process.process import BIT
from tests.density import output_probabilities

RULES = [{"after": ["h", "pair"], "damping": 0.2}, {"after": "2q", "depolarizing": 0.1}]
pytestmark = pytest.mark.filterwarnings("ignore:.*match(es)? nothing")


def every_x(circuit):
    return ["".join(x) for x in itertools.product("01", repeat=circuit.input_count)]


def table(circuit, of=probabilities):
    return np.array([of(circuit, x=x) for x in every_x(circuit)])


def certain(circuit):
    """The one output for each x."""
    rows = table(circuit)
    assert rows.max(axis=1) == pytest.approx(1)
    return [format(row.argmax(), f"0{len(circuit.measure)}b") for row in rows]


def test_x_is_the_input_bits_in_order_of_declaration_used_or_not(load):
    circuit = load(
        "input bool a; qubit[2] q; input bit[2] b; input bit idle; if (a) x q[0]; if (b == 1) x q[1];"
    )
    assert certain(circuit) == [f"{x[0]}{int(x[1:3] == '10')}" for x in every_x(circuit)]
    assert circuit.input_count == 4


@pytest.mark.parametrize("rules", [None, RULES])
def test_a_line_under_conditions_on_x_is_the_same_json_circuit(load, rules):
    text = """input bit[3] a; qubit[3] q; h q[0]; if (a[0]) h q[1]; else { cx q[0], q[1]; s q[0]; }
        if (a[1] && !a[2]) cx q[1], q[2]; if (a[0]) { if (!a[1]) h q[2]; }"""
    first = [
        {"gate": "h", "on": 0},
        {"gate": "h", "on": 1, "if": 0},
        {"gate": "cx", "on": [0, 1], "unless": 0},
        {"gate": "s", "on": 0, "unless": [0]},
    ]
    second = [
        {"gate": "cx", "on": [1, 2], "if": 1, "unless": 2},
        {"gate": "h", "on": 2, "if": 0, "unless": 1},
    ]
    options = {"noise": 0.1, "noise_model": rules}
    layered = load_circuit({"qubits": 3, "controls": 3, "layers": [first, second]}, **options)
    listed = load_circuit({"version": 2, "qubits": 3, "instructions": first + second}, **options)
    for circuit in (load(text, **options), listed, layered):
        assert isinstance(circuit, Brickwork) and circuit.depth == 2
        assert table(circuit) == pytest.approx(table(layered, output_probabilities), abs=1e-12)
        assert BIT not in lower(circuit).dimensions


MIXED = [
    "if (a[0] ^ a[1] ^ a[2]) pair q[0], q[1]; else h q[2];",
    "rx(angle[3](a)) q[1]; if (popcount(a) > 1) cx q[0], q[2];",
    "bit m = measure q[0]; if (m ^ a[0]) h q[1]; if (a[1] && m || a[2]) pair q[1], q[2];",
    "bit[2] m = measure q[0:1]; if (m == a[0:1]) { h q[2]; if (a[2]) m[0] = measure q[2]; }",
    "bit m; if (a[0]) m = measure q[0]; if (!a[1]) reset q[1]; bit copy = a[2]; if (m) h q[0];",
    "for int i in [0:2] { if (a[i]) break; h q[i]; }",
]


@pytest.mark.parametrize("rules", [None, RULES])
@pytest.mark.parametrize("body", MIXED, ids=range(len(MIXED)))
def test_conditions_on_x_follow_the_density_matrix_and_survive_conversion(load, tmp_path, body, rules):
    start = "gate pair u, v { h u; cx u, v; } input bit[3] a; input bit idle; qubit[3] q; ry(1) q;"
    circuit = load(f"{start} {body} bit[3] z = measure q;", noise=0.05, noise_model=rules)
    save_circuit(circuit, tmp_path / "c.json")
    converted = load_circuit(tmp_path / "c.json")
    assert converted.input_count == 4 and converted.depth == circuit.depth
    for x in ("0000", "1000", "0101", "1110", "0110"):
        expected = output_probabilities(circuit, x)
        assert probabilities(circuit, x=x) == pytest.approx(expected, abs=1e-12)
        assert probabilities(converted, x=x) == pytest.approx(expected, abs=1e-12)


def test_a_mixed_condition_needs_no_wire_for_x(load):
    process = lower(load("input bit a; qubit[2] q; h q[0]; bit m = measure q[0]; if (m ^ a) x q[1];"))
    assert process.dimensions.count(BIT) == 1 and process.operations[-1].controls == (0,)


def test_a_condition_on_many_input_bits_is_an_automaton(load):
    circuit = load("input bit[30] a; qubit q; if (popcount(a) % 2 == 1) x q;")
    for x in np.random.default_rng(0).integers(0, 2, (4, 30)):
        assert probabilities(circuit, x=x)[x.sum() % 2] == pytest.approx(1)


def test_qiskits_input_variables(load):
    circuit = QuantumCircuit(2)
    first, number = circuit.add_input("w", types.Bool()), circuit.add_input("n", types.Uint(3))
    with circuit.if_test(expr.logic_and(first, expr.logic_not(circuit.add_input("a", types.Bool())))):
        circuit.x(0)
    with circuit.if_test(expr.greater(number, 4)):
        circuit.x(1)
    for loaded in (
        lambda **given: load_circuit(circuit, noise=0, **given),
        lambda **given: load(qasm3.dumps(circuit), **given),
    ):
        assert certain(loaded(parameters={"n": "5"})) == ["01", "01", "11", "01"]
        assert certain(loaded(parameters={"n": 4, "w": "true"})) == ["10", "00"]
        with pytest.raises(InputError, match=r"n'? has no value"):
            loaded()
        with pytest.raises(InputError, match="does not fit"):
            loaded(parameters={"n": 8})


@pytest.mark.parametrize(
    ("declaration", "test", "values"),
    [
        ("float a", "a == pi / 2", ["pi/2", "π/2", "1/2*pi", np.pi / 2]),
        ("angle[4] a", "a == pi", ["pi", np.pi]),
        ("int[8] a", "a == -3", [-3, "-3", -3.0, "-0x3"]),
        ("uint a", "a == 2 ** 63 + 1", [2**63 + 1, str(2**63 + 1)]),
        ("bool a", "a", [True, "true", "1", 1]),
        ("bit[4] a", "a[0] && a[2] && !a[3]", ["0101", '"0101"', 5, "5", "0b101"]),
        ("duration a", "a == 2us", ["2us", "2000 ns", 2e-6]),
        ("array[int, 2, 2] a", "a[1, 0] == 3", [[[1, 2], [3, 4]], "1,2,3,4", "{{1, 2}, {3, 4}}"]),
    ],
)
def test_values_of_each_type(load, declaration, test, values):
    for value in values:
        assert certain(load(f"input {declaration}; qubit q; if ({test}) x q;", parameters={"a": value})) == [
            "1"
        ]


def test_an_exported_vector_of_parameters(load):
    circuit, angles = QuantumCircuit(2), ParameterVector("θ", 2)
    circuit.rx(angles[1], 0)
    circuit.rx(angles[0], 1)
    for given in (
        [np.pi, 0],
        {angles[0]: np.pi, angles[1]: 0},
        {"_θ_0_": "pi", "θ[1]": 0},
        {angles: [np.pi, 0]},
    ):
        assert certain(load(qasm3.dumps(circuit), parameters=given)) == ["01"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            None,
            "line 4, column 1: the input 'theta' has no value; give it one with parameters=.'theta': VALUE",
        ),
        ({"thta": 1}, "'theta' has no value.*a value is given for 'thta'"),
        ({"theta": 1, "phi": 2}, "given for 'phi', but the program has no such input"),
        ([1, 2], "1 parameter, and values are given for 2"),
        ({"theta": "half"}, "the value of 'theta': expected a finite number"),
        ({"theta": [1]}, "the value of 'theta': expected a finite number"),
        ({"theta": 1, "a": "10"}, "a string of 3 bits"),
        ({"theta": 1, "a": 8}, "does not fit the type bit\\[3\\]"),
        ({"theta": 1, "a": 0.5}, "whole number"),
        ({"theta": 1e20}, "no meaning"),
    ],
)
def test_bad_values_are_refused(load, given, message):
    with pytest.raises(InputError, match=message):
        load("input float theta; input bit[3] a; qubit q;\nrx(theta) q;", parameters=given)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"gate": "x", "on": 0, "if": 0, "unless": 0}, "in both 'if' and 'unless'"),
        ({"gate": "x", "on": 0, "unless": 2}, "unless: there is no input bit 2"),
        ({"gate": "rx", "on": 0, "params": "2^60*pi"}, "rounding changes it"),
        ({"when": ["x[2]"], "is": "1", "then": []}, "when: there is no input bit 2"),
        ({"when": [0, 0], "is": "11", "then": []}, "listed twice"),
        ({"when": [0, 1], "steps": [[[0, 1]]], "then": []}, "a list of states for each bit"),
        ({"let": 1, "when": [0, 1], "steps": [[[0, 2]], [[0, 1], [1, 0]]]}, "from 0 to 1"),
        ({"let": 1, "when": [0], "is": "1", "steps": [[[0, 1]]]}, "only one of"),
        ({"delay": 0, "length": -1}, "length: expected a number from 0 up"),
        ({"delay": 0, "length": 1, "unit": "h"}, "unit: expected dt"),
    ],
)
def test_bad_json_is_refused(entry, message):
    with pytest.raises(InputError, match=rf"instructions\[0\]: .*{message}"):
        load_circuit({"version": 2, "qubits": 1, "controls": 2, "instructions": [entry]})


def test_only_a_loaded_circuit_is_saved(tmp_path):
    with pytest.raises(InputError, match="load_circuit or generate, not a QuantumCircuit"):
        save_circuit(QuantumCircuit(1), tmp_path / "c.json")
