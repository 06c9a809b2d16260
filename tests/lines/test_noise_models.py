"""Two layers with any local noise, by `seams` and by `rounded`, against density matrices."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import UnitaryGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise

from circ_compile import load_circuit, probabilities, sample
from circ_compile.lines.obstacles import line_obstacle
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.plans.results import Request
from circ_compile.seams.codebooks import Style
from tests.circuits import distance, every_input, fits, random_document, within
from tests.density import output_probabilities
from tests.paper.plans import cut_at_seams, forced_leaves, tables_distribution
from tests.programs import every_kind_of_rule
from tests.seams.fixtures import forced, table_distribution, with_short_blocks

DEVICE = [
    {"after": ["1q", "2q"], "depolarizing": 0.08},
    {"after": ["1q", "2q"], "damping": 0.1},
    {"readout": [0.01, 0.2]},
]
HEAD = 'OPENQASM 3.0; include "stdgates.inc"; input bit[2] sel; qubit[6] q; bit[8] c;\n'
TWO_LAYERS = """ry(1) q[0]; h q[2]; ry(2) q[4]; cx q[0], q[1]; cx q[3], q[2]; rx(1) q[3]; cx q[2], q[3]; cx q[4], q[5];
    if (sel[0]) { ry(1) q[1]; cy q[1], q[2]; } else { sx q[2]; }
    cx q[4], q[3]; h q[4]; if (sel[1]) x q[3]; rx(0.7) q[1];\n"""
RELAXING = [
    {"after": "delay", "relaxation": {"t1": 1e-4, "t2": 8e-5}},
    {"after": "reset", "pauli": {"x": 0.2}},
]


def from_qasm(folder, text, rules):
    (folder / "c.qasm").write_text(HEAD + text)
    return load_circuit(folder / "c.qasm", noise_model=rules)


def both_methods_give(circuit, exact_at):
    """Fine tables define the circuit's own distribution, and coarse ones stay within their bounds."""
    leaves = forced_leaves(cut_at_seams(circuit, 1), Precision(50, 50, 50, 1), 1e-9)
    seams = forced(circuit, 1, Style(40, 1.0), 30)
    assert leaves.tables.measurements and seams.tables.seam_tables
    for x in every_input(circuit.input_count):
        exact = exact_at(x)
        assert distance(tables_distribution(leaves, x), exact) <= sum(leaves.error_budget.values()) < 2e-9
        assert distance(table_distribution(seams, x), exact) <= sum(seams.error_budget.values())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(4))
def test_rules_of_every_kind(seed):
    measure = [[0, 1, 2, 3, 4, 5], [5, 3, 2, 0]][seed // 2]
    document = random_document(
        6, 2, 0.02, seed, seed % 2, inputs=1, controls=1, readout=0.03, measure=measure
    )
    circuit = load_circuit(document, noise_model=every_kind_of_rule(seed))
    both_methods_give(circuit, lambda x: output_probabilities(circuit, x))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "text",
    [
        TWO_LAYERS + "c[0:5] = measure q;",
        "reset q[3]; delay[9us] q; reset q[0];"
        + TWO_LAYERS
        + "if (sel[0]) delay[40us] q[2]; c[0:5] = measure q;",
        TWO_LAYERS + "c[0:5] = measure q; delay[30us] q; c[6] = measure q[2]; c[7] = measure q[0];",
        TWO_LAYERS + "c[0:5] = measure q; c[1] = measure q[4]; cx q[0], q[5]; if (sel[1]) x q[2];",
    ],
    ids=["conditions", "resets and delays", "measured twice", "overwritten, and gates after"],
)
def test_all_that_brickwork_may_hold(tmp_path, text):
    circuit = from_qasm(tmp_path, text, DEVICE + RELAXING)
    both_methods_give(circuit, lambda x: probabilities(circuit, x=x))


def aers_distribution(circuit, model):
    """By its density matrix, with the model's readout errors applied to the diagonal."""
    qubits = {circuit.find_bit(each.clbits[0]).index: each.qubits[0] for each in circuit.data if each.clbits}
    order = [circuit.find_bit(qubits[bit]).index for bit in sorted(qubits)]
    gates = circuit.copy_empty_like()
    for each in circuit.data:
        if each.name != "measure":
            gates.append(each)
    gates.save_probabilities(order[::-1])
    result = AerSimulator(method="density_matrix", noise_model=model).run(gates, shots=1).result()
    exact = result.data()["probabilities"].reshape([2] * len(order))
    for axis, qubit in enumerate(order):
        exact = np.moveaxis(
            np.tensordot(exact, model._local_readout_errors[qubit,].probabilities, (axis, 0)), -1, axis
        )
    return exact.ravel()


@pytest.mark.parametrize("scheduling", [None, "alap"])
def test_a_transpiled_circuit_with_a_backends_noise(scheduling):
    device = GenericBackendV2(9, coupling_map=CouplingMap.from_ring(9), seed=3)
    circuit = QuantumCircuit(6)
    for first in (0, 2, 4, 1, 3):
        circuit.append(UnitaryGate(random_unitary(4, seed=first)), [first, first + 1])
    circuit.measure_all()
    layout = [2, 1, 0, 8, 7, 6]
    on_device = transpile(
        circuit, device, initial_layout=layout, scheduling_method=scheduling, seed_transpiler=0
    )
    exact = aers_distribution(on_device, noise.NoiseModel.from_backend(device))
    loaded = load_circuit(on_device, noise_model=device)
    assert distance(probabilities(loaded), exact) < 1e-7  # Aer drops the least likely errors
    both_methods_give(loaded, lambda _: probabilities(loaded))
    plan = plan_c2(loaded, "rounded", Request(0.003, leaf_qubits=2))
    shots = sample(plan.build(), 200_000, seed=0).array()
    assert within(shots, exact, 0.003) and not fits(
        shots, output_probabilities(load_circuit(circuit, noise=0))
    )


def test_the_netlists_follow_every_input(tmp_path):
    circuit = from_qasm(tmp_path, TWO_LAYERS + "c[0:5] = measure q; c[6] = measure q[2];", DEVICE)
    for plan in (
        plan_c2(circuit, "rounded", Request(0.01, leaf_qubits=1)),
        with_short_blocks(circuit, 0.01, 2),
    ):
        netlist, exact = plan.build(), {x: output_probabilities(circuit, x) for x in every_input(2)}
        assert sum(plan.error_budget.values()) <= 0.01
        for x in exact:
            shots = sample(netlist, 50_000, seed=0, x=x).array()
            assert [other for other in exact if within(shots, exact[other], 0.01)] == [x]


def test_rounded_needs_no_fit_at_the_finest_delta():
    circuit = load_circuit(random_document(8, 2, 0, inputs=2), noise_model=DEVICE)
    plan = plan_c2(circuit, "rounded", Request(1e-9, leaf_qubits=4))
    for x in every_input(2):
        ours = tables_distribution(plan.sample, x)
        assert distance(ours, output_probabilities(circuit, x)) <= sum(plan.error_budget.values()) <= 1e-9


def test_blocks_that_differ_only_in_their_readout_are_not_taken_for_equal():
    layers = [[{"gate": "ry", "params": [1], "on": [qubit]} for qubit in range(2)]]
    circuit = load_circuit({"qubits": 2, "layers": layers}, noise_model=[{"readout": 0.2, "on": [1]}])
    plan = forced(circuit, 1, Style(1, 1.0), 30)
    assert distance(table_distribution(plan), output_probabilities(circuit)) < 1e-8


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            TWO_LAYERS + "cz q[0], q[1];",
            "a noise model and 3 layers, with a gate beyond the first two, at line 5",
        ),
        ("gate g a, b, d { cx a, b; h d; }\ng q[0], q[1], q[2];", "after g spans 3 qubits, at line 3"),
        ("gate g a, b { h a; h b; }\ng q[0], q[4];", "two qubits that no gate within it joins, at line 3"),
        (
            "c[0] = measure q[0]; if (sel[0]) delay[1us] q[0];\nc[1] = measure q[0];",
            "depends on x, at line 3",
        ),
        ("".join(f"c[{bit}] = measure q[0];" for bit in range(5)), "more than 4 times, at line 2"),
        ("c[0] = measure q[0]; h q[0]; c[1] = measure q[0];", "mid-circuit, at line 2"),
    ],
)
def test_what_is_no_such_line_is_named_with_its_place(tmp_path, text, cause):
    assert cause in line_obstacle(from_qasm(tmp_path, text, [*DEVICE, {"after": "g", "depolarizing": 0.1}]))
