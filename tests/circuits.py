"""Seeded test circuits, and their distributions according to Qiskit alone."""

import itertools

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, Statevector
from scipy.stats import chi2, unitary_group

from circ_compile import exact_shots, log_probabilities


def random_document(qubits, depth, noise, seed=0, first_bond=0, **keys):
    """Circuit JSON of Haar gates. With `controls`, some gates wait for input bits."""
    rng = np.random.default_rng(seed)
    bits = keys.get("inputs", 0) + keys.get("controls", 0)

    def entry(on):
        matrix = unitary_group.rvs(2 ** len(on), random_state=rng)
        return {"on": on, "matrix": np.stack([matrix.real, matrix.imag], -1).tolist()}

    layers = []
    for layer in range(depth):
        pairs = [[q, q + 1] for q in range((layer + first_bond) % 2, qubits - 1, 2)]
        gates = [entry(pair[:: rng.choice([1, -1])]) for pair in pairs] + [entry([0]), entry([qubits - 1])]
        for control in range(keys.get("inputs", 0), bits):
            on = pairs[rng.integers(len(pairs))] if pairs else [0]
            gates.append(entry(on) | {"if": sorted({control, int(rng.integers(bits))})})
        layers.append(gates)
    return {"qubits": qubits, "noise": noise, "layers": layers, **keys}


def every_input(count):
    return ["".join(bits) for bits in itertools.product("01", repeat=count)]


def qiskit_probabilities(document, x=""):
    """The distribution of circuit JSON whose gates are matrices, with z[0] most significant."""
    n, noise = document["qubits"], document["noise"]
    weights = [noise.get(k, 0) for k in "xyz"] if isinstance(noise, dict) else [noise / 4] * 3

    def channel(px, py, pz):
        terms = zip((max(0, 1 - px - py - pz), px, py, pz), "IXYZ", strict=True)
        return Kraus([np.sqrt(weight) * Pauli(name).to_matrix() for weight, name in terms])

    rho = DensityMatrix.from_label(x[: document.get("inputs", 0)].ljust(n, "0")[::-1])
    for layer in document["layers"]:
        for qubit in range(n):
            rho = rho.evolve(channel(*weights), [qubit])
        for gate in layer:
            if all(x[bit] == "1" for bit in gate.get("if", [])):
                rho = rho.evolve(Operator(np.array(gate["matrix"]) @ [1, 1j]), gate["on"][::-1])
    for qubit in range(n):
        rho = rho.evolve(channel(document.get("readout", 0), 0, 0), [qubit])
    return rho.probabilities(list(document.get("measure", range(n)))[::-1])


def noiseless_probabilities(program):
    """The distribution of a Qiskit circuit's written bits, or of its qubits if it measures none."""
    gates, written = QuantumCircuit(program.qubits), {}
    for instruction in program.data:
        if instruction.name == "measure":
            written[program.find_bit(instruction.clbits[0]).index] = program.find_bit(
                instruction.qubits[0]
            ).index
        elif instruction.name not in ("barrier", "reset"):
            gates.append(instruction)
    order = [written[bit] for bit in sorted(written)] or list(range(program.num_qubits))
    return Statevector(gates).probabilities(order[::-1])


def distance(p, q):
    return np.abs(np.asarray(p) - q).sum() / 2


def counts(shots):
    return np.bincount(shots @ (1 << np.arange(shots.shape[1]))[::-1], minlength=2 ** shots.shape[1])


def fits(shots, exact):
    """Whether a χ² test at level 1e-5 accepts the shots. Rare outcomes are pooled."""
    observed, expected = counts(shots), exact * len(shots)
    if observed[expected < 1e-6].any():
        return False
    rare = expected < 8
    statistic = ((observed - expected)[~rare] ** 2 / expected[~rare]).sum()
    statistic += (observed[rare].sum() - expected[rare].sum()) ** 2 / max(expected[rare].sum(), 8)
    return chi2.sf(statistic, (~rare).sum()) > 1e-5


def within(shots, exact, bound):
    """Whether the shots could come from within `bound` of `exact`.

    Half of them choose the event that looks most overweight; the other half measure it, with a 5σ margin.
    """
    first, second = np.array_split(shots, 2)
    event = counts(first) > exact * len(first)
    return counts(second)[event].sum() / len(second) - exact[event].sum() <= bound + 2.5 / np.sqrt(
        len(second)
    )


def long_shots_within(shots, circuit, bound):
    """Like `within`, for any number of outputs.

    The event is that a string is likelier than under plain coins, which tells those from the circuit best.
    """

    def share(strings):
        return np.mean(log_probabilities(circuit, strings) > -strings.shape[1] * np.log(2))

    gap = share(shots) - share(exact_shots(circuit, len(shots), seed=1))
    return abs(gap) <= bound + 2.5 * np.sqrt(2 / len(shots))


def plain_coins(shots):
    """Uniform bits, as many as some shots have."""
    return np.random.default_rng(0).integers(2, size=shots.shape, dtype=np.uint8)


def ghz_document(qubits, noise):
    """A staircase of `cx` gates, one in each layer."""
    layers = [[{"gate": "cx", "on": [q, q + 1]}] for q in range(qubits - 1)]
    layers[0].insert(0, {"gate": "h", "on": [0]})
    return {"qubits": qubits, "noise": noise, "layers": layers}
