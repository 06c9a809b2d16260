"""Parameters, large numbers and wide errors in Qiskit's objects."""

import math
import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    InverseModifier,
    Parameter,
    ParameterVector,
    PowerModifier,
)
from qiskit.circuit import library as gates
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter
from qiskit_aer import noise

import circ_compile as cc

pytestmark = pytest.mark.filterwarnings("error")
A, B, VECTOR = Parameter("a"), Parameter("b"), ParameterVector("v", 2)


def turns():
    circuit = QuantumCircuit(3, 3)
    circuit.rx(B, 0)
    circuit.ry(2 * A + VECTOR[1], 1)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.rx(VECTOR[0], 2)
    circuit.measure([1, 2], [1, 2])
    return circuit


@pytest.mark.parametrize(
    "values",
    [
        [0.1, math.pi / 2, 0.3, 0.4],
        np.array([0.1, math.pi / 2, 0.3, 0.4]),
        {"b": "pi/2", "a": "1/10", "v[0]": 0.3, "v[1]": np.float64(0.4)},
        {B: math.pi / 2, A: 0.1, VECTOR: np.array([0.3, 0.4])},
        {"b": "π/2", A: 0.1, "v": "0.3, 0.4"},
    ],
    ids=range(5),
)
def test_values_by_name_by_parameter_and_in_order(values):
    first, second = math.sin(0.3) ** 2, math.sin(0.15) ** 2
    expected = np.einsum("ac,b->abc", [[0.5, 0], [(1 - second) / 2, second / 2]], [1 - first, first])
    assert cc.probabilities(turns(), noise=0, parameters=values) == pytest.approx(expected.ravel())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            None,
            r"instruction 1 \(rx q\[0\]\): the parameter b has no value; .*parameters=.'b': VALUE",
        ),
        ({"a": 1, "v": [1, 2]}, "the parameter b has no value"),
        ({"a": 1, "b": 1, "v": [1, 2], "bb": 1}, "no parameter 'bb'; the nearest known one is 'b'"),
        ([1, 2], "has 4 parameters, and values are given for 2"),
        ([1, 2, 3, math.nan], r"v\[1\]: expected a finite number"),
        ([1, 2, 3, 1j], "expected a real number"),
        ([[1, 2, 3, 4]] * 4, "expected a finite number"),
        ({"a": 1, "b": 1, "v": [1]}, "v needs a list of 2 values"),
        ({"a": 1, A: 2}, "one name two values"),
        (0.5, "parameters= takes values by name"),
    ],
    ids=range(10),
)
def test_values_that_do_not_fit(values, message):
    with pytest.raises(cc.InputError, match=message):
        cc.load_circuit(turns(), parameters=values)


def test_expressions_are_computed_in_floating_point_and_checked():
    circuit = QuantumCircuit(1)
    circuit.rx(A**30 / 1e30 / B, 0)
    circuit.delay(B, 0)
    assert cc.probabilities(circuit, noise=0, parameters=[10, 1])[1] == pytest.approx(math.sin(0.5) ** 2)
    for length, message in (
        (0, "not a number that fits"),
        (-1, "cannot have the length"),
        (0.5, "the length 0.5"),
    ):
        with pytest.raises(cc.InputError, match=message):
            cc.load_circuit(circuit, parameters=[10, length])


def test_the_flag_gives_values_to_qpy_and_openqasm(cli, tmp_path):
    circuit = QuantumCircuit(2)
    circuit.rx(A, 0)
    circuit.rx(B, 1)
    with open("c.qpy", "wb") as file:
        qpy.dump(circuit, file)
    (tmp_path / "c.qasm").write_text(qasm3.dumps(circuit))
    for name in ("c.qpy", "c.qasm"):
        cli(f"convert {name} --noise 0 --param b=pi --param 'a = 0' -o c.json")
        assert cc.probabilities("c.json")[0b01] == pytest.approx(1)
    assert "a is given twice" in cli("convert c.qpy --param a=1 --param a=2 -o c.json", 2)
    assert "expected NAME=VALUE" in cli("convert c.qpy --param a -o c.json", 2)
    assert "c.json: a value is given for 'a', but a JSON circuit has no" in cli(
        "convert c.json --param a=1 -o d.json", 2
    )


def between_turns(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.ry(0.7, circuit.qubits)
    circuit.append(operation, circuit.qubits)
    circuit.rx(1.1, circuit.qubits)
    return circuit


def power(gate, exponent, *others):
    return AnnotatedOperation(gate, [PowerModifier(exponent), *others])


def evolution(width, time=0.8, **options):
    return gates.PauliEvolutionGate(
        SparsePauliOp(["XY".ljust(width, "I"), "Z".ljust(width, "I")]), time, **options
    )


def phases(theta, phi, lam):
    """U as a product, in which no two angles are added."""
    factors = gates.PhaseGate(phi), gates.RYGate(theta), gates.PhaseGate(lam)
    return gates.UnitaryGate(np.linalg.multi_dot([factor.to_matrix() for factor in factors]))


@pytest.mark.parametrize(
    ("operation", "same"),
    [
        (power(gates.XGate(), 1e18), gates.IGate()),
        (power(gates.HGate(), 10**400 + 1), gates.HGate()),
        (power(gates.TGate(), 1e15 + 0.5), gates.PhaseGate(math.pi / 8)),
        (power(gates.SXGate(), 2**70 + 2, ControlModifier(2)), gates.CCXGate()),
        (power(gates.RXGate(2**-20), 2**20), gates.RXGate(1)),
        (gates.UGate(1, 1e17, 3), phases(1, 1e17, 3)),
        (gates.CU3Gate(1, 1e17, 3, ctrl_state=0), phases(1, 1e17, 3).control(ctrl_state=0, annotated=True)),
        (gates.UGate(1, 1e17, 3).control(2, annotated=True), phases(1, 1e17, 3).control(2, annotated=True)),
        (gates.GlobalPhaseGate(1).control(1), gates.PhaseGate(1)),
        (gates.GlobalPhaseGate(1).control(2, ctrl_state=1), gates.DiagonalGate([1, np.exp(1j), 1, 1])),
        (gates.GlobalPhaseGate(1).control(3, annotated=True), gates.MCPhaseGate(1, 2)),
    ],
    ids=range(11),
)
def test_large_numbers_and_controlled_phases_keep_their_meaning(operation, same):
    expected = Statevector(between_turns(same)).reverse_qargs().probabilities()
    assert cc.probabilities(between_turns(operation), noise=0) == pytest.approx(expected, abs=1e-9)


def test_a_power_that_is_not_exact_is_charged_to_the_bound():
    def allowance(exponent):
        circuit = between_turns(power(gates.RXGate(0.1), exponent))
        return cc.compile_circuit(circuit, "ac0", noise=0).error_budget["floating_point"]

    assert allowance(3) < 1e-10 and allowance(2**29) >= 2**29 * 2.0**-52


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (power(gates.RXGate(1), 1e18), "leaves it no meaning"),
        (power(power(gates.UnitaryGate(random_unitary(2, seed=1)), 10**9), 10**9), "leaves it no meaning"),
        (evolution(2, 1e17), "leaves it no meaning"),
        (gates.HamiltonianGate(np.ones((2, 2)), 1e17), "leaves it no meaning"),
        (power(gates.HGate(), math.inf), "not a finite number"),
        (power(gates.HGate(), A), "the parameter a has no value"),
        (power(gates.MCXGate(7), 10**7), "expansion into gates exceeds"),
        (power(gates.MCXGate(15), 0.5), "expansion into gates exceeds"),
        (evolution(8, synthesis=LieTrotter(reps=10**9)), "expansion into gates exceeds"),
        (evolution(8, synthesis=SuzukiTrotter(order=40)), "expansion into gates exceeds"),
        (evolution(20, synthesis=MatrixExponential()), "expansion into gates exceeds"),
    ],
    ids=range(11),
)
def test_what_has_no_meaning_or_no_end_is_refused(operation, message):
    with pytest.raises(cc.InputError, match=f"instruction .*{message}"):
        cc.load_circuit(between_turns(operation))


def test_a_trotter_step_is_warned_of_under_any_wrapping():
    holder = QuantumCircuit(3)
    holder.append(evolution(3), holder.qubits)
    for operation in (
        AnnotatedOperation(evolution(7), InverseModifier()),
        AnnotatedOperation(holder.to_gate(), ControlModifier(4)),
        holder.to_gate().control(annotated=False),
    ):
        with pytest.warns(cc.CircCompileWarning, match="only approximates its matrix"):
            cc.load_circuit(between_turns(operation))


def test_wide_lindblad_errors_as_instructions_and_in_models(tmp_path):
    strings, rates = ["XYZIZYX", "IIZZIII", "YIIIIIX", "IIIXIII", "IZXYIII"], [0.3, 0.1, 0.2, 0.05, 0.15]
    error, gate = noise.PauliLindbladError(strings, rates), gates.MCXGate(6, label="layer")
    before, after = QuantumCircuit(7), QuantumCircuit(7)
    for qubit in range(7):
        before.u(0.3 + qubit, 0.5, 1, qubit)
        after.u(0.4, qubit, 2, qubit)
    before.append(gate, range(7))
    state = DensityMatrix(Statevector(before))
    for string, rate in zip(strings, rates, strict=True):
        flip = (1 - math.exp(-2 * rate)) / 2
        state = (1 - flip) * state + flip * state.evolve(Pauli(string))
    expected = pytest.approx(state.evolve(after).reverse_qargs().probabilities(), abs=1e-10)

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(error, "layer")
    cc.save_noise_model(model, tmp_path / "rules.json")
    assert cc.probabilities(before.compose(after), noise_model=tmp_path / "rules.json") == expected
    before.append(error, range(7))
    assert cc.probabilities(before.compose(after)) == expected


def test_a_lindblad_layer_on_a_hundred_qubits():
    circuit = QuantumCircuit(100)
    strings = [("I" * qubit + "XX").ljust(100, "I") for qubit in range(99)]
    circuit.append(noise.PauliLindbladError(strings, [0.02] * 99), range(100))
    with warnings.catch_warnings(action="error"):
        assert cc.probabilities(circuit, outputs=[50])[1] == pytest.approx((1 - math.exp(-0.08)) / 2)
