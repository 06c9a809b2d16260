"""Small circuits with input bits, and plans for them whose coins and windows are forced."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from circ_compile import Builder, load_circuit
from circ_compile.circuit.gates import gate_matrix
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.local import borders, tables
from circ_compile.markov.local.fit import Mixing, NewStates, Recipe, fit_segments
from circ_compile.markov.local.plan import LocalPlan
from circ_compile.markov.local.search import ModelSearch
from circ_compile.netlist.evaluator import Evaluator
from circ_compile.netlist.hints import TableHints
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers
from tests.circuits import counts

DEVICE = [
    {"after": "2q", "depolarizing": 0.005},
    {"after": "1q", "damping": 0.002},
    {"readout": [0.005, 0.01]},
]


def gate(name, *on, when=(), angle=None):
    """As a matrix, which `qiskit_probabilities` reads."""
    matrix = gate_matrix(name) if angle is None else gate_matrix(name, angle)
    entry = {"on": list(on), "matrix": np.stack([matrix.real, matrix.imag], -1).tolist()}
    return entry | {"if": list(when)} if when else entry


def teleporting(qubits, noise, bits, seed=0, angle=0.0):
    """Teleportation through random Clifford gates that wait for any of a few input bits, and through rotations."""
    rng, pairs, joints = np.random.default_rng(seed), [], []
    for left in range(0, qubits, 2):
        pairs += [gate("h", left), gate("cx", left, left + 1), gate("ry", left + 1, angle=angle)]
        for name in rng.choice(["h", "s", "sx", "y"], 2):
            pairs.append(gate(str(name), left + 1, when=[int(rng.integers(bits))]))
        if left:
            joints += [gate("cx", left - 1, left), gate("h", left - 1)]
    return {"qubits": qubits, "noise": noise, "controls": bits, "layers": [pairs, joints]}


def forgetful(qubits, bits, flip):
    """A bit is copied along the line. Input bits flip it, and so does noise."""
    layers = [
        [{"gate": "cx", "on": [q, q + 1]}, {"gate": "x", "on": [q + 1], "if": [q % bits]}]
        for q in range(qubits - 1)
    ]
    layers[0].insert(0, {"gate": "h", "on": [0]})
    document = {"qubits": qubits, "noise": 0, "controls": bits, "layers": layers}
    return load_circuit(document, noise_model=[{"after": "cx", "pauli": {"ix": flip}}])


def only_kind(circuit):
    process = lower(load_circuit(circuit))
    (kind,) = kinds_of(process)
    return process, kind


def forced_plan(kind, target, resolution, composition, mixing=Mixing.SPREAD):
    with patch.object(borders, "_MOST_OUTPUTS", 2):  # a short line would be one segment
        line = ModelSearch(kind, 100.0).line
    transitions = [
        fit.transition for fit in fit_segments(line.segments, Recipe(NewStates.NONE, mixing, 1e-9, 24))
    ]
    draws = tables.rounded(tables.taken_apart(transitions, 1e-9), resolution)
    return LocalPlan(
        target,
        line,
        draws,
        composition if target == "ac0" else replace(composition, block=None, resets=False),
    )


def netlist_of(plan, process, kind):
    builder, hints = Builder(), TableHints()
    inputs, bits = builder.classical_inputs(process.input_count), np.empty(kind.width, np.int32)
    bits[list(kind.part.positions)] = plan.build(builder, hints, inputs[list(kind.part.controls)], None)
    return hints.finish(builder, bits[list(process.outputs)])


def enumerated(netlist, inputs):
    """The netlist's distribution for each x, from every value of its coins."""
    evaluator = Evaluator(netlist)
    assert evaluator.coins <= 19
    return [
        counts(evaluator.enumerate(x, Workers(1)).array().astype(int)) / 2**evaluator.coins for x in inputs
    ]
