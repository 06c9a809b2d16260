"""The relation problem of docs/relation-problem.md: the noisy circuit against its AC⁰ netlist.

Usage: python scripts/relation_problem.py PLOT.png
"""

import sys
from functools import cache
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import circ_compile as cc

DELTA, SHOTS, INPUTS = 0.02, 40_000, 3
AGAINST_QUBITS = {0.01: range(2, 13, 2), 0.06: range(2, 25, 2), 0.1: range(2, 25, 2), 0.2: range(2, 25, 2)}
AGAINST_NOISE = dict.fromkeys((4, 8, 12), (0, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3))


def teleportation(qubits: int, noise: float) -> dict[str, Any]:
    """Bell pairs, with the Clifford gate C = H·S† on pair i if x[i] is 1; then Bell measurements between them."""
    pairs, measurements = [], []
    for q in range(0, qubits, 2):
        pairs += [{"gate": "h", "on": [q]}, {"gate": "cx", "on": [q, q + 1]}]
        pairs += [{"gate": name, "on": [q + 1], "if": [q // 2]} for name in ("sdg", "h")]
    for q in range(1, qubits - 1, 2):
        measurements += [{"gate": "cx", "on": [q, q + 1]}, {"gate": "h", "on": [q]}]
    return {"qubits": qubits, "controls": qubits // 2, "noise": noise, "layers": [pairs, measurements]}


def accepted(x: list[int], z: np.ndarray) -> np.ndarray:
    """The relation, in classical terms: follow qubit 0's bit along the chain as a Pauli frame X^a·Z^b."""
    a, b = z[:, 0], np.zeros(len(z), np.uint8)
    for pair, bit in enumerate(x):
        if pair:
            a, b = a ^ z[:, 2 * pair], b ^ z[:, 2 * pair - 1]
        if bit:  # C sends X to Y, Y to Z and Z to X
            a, b = a ^ b, a
    return a == z[:, -1]


def promised_inputs(pairs: int) -> list[list[int]]:
    """A few inputs whose weight is a multiple of 3, so that the Clifford gates cancel."""
    rows = np.random.default_rng(pairs).integers(2, size=(200, pairs))
    return rows[rows.sum(axis=1) % 3 == 0][:INPUTS].tolist()


@cache
def success(qubits: int, noise: float) -> tuple[float, float]:
    """The chance of an accepted answer, for the worst of those inputs: of the circuit, and of one netlist."""
    circuit = cc.load_circuit(teleportation(qubits, noise))
    result, inputs = cc.compile_circuit(circuit, "ac0", delta=DELTA), promised_inputs(qubits // 2)
    quantum = min(accepted(x, cc.exact_shots(circuit, SHOTS, seed=1, x=x)).mean() for x in inputs)
    classical = min(accepted(x, cc.sample(result.netlist, SHOTS, seed=2, x=x).array()).mean() for x in inputs)
    size = f"{result.stats.gates:,} gates, depth {result.stats.depth}"
    print(f"n = {qubits}, p = {noise}: circuit {quantum:.3f}, netlist {classical:.3f} ({size})")
    if abs(quantum - classical) > result.tv_bound + 4 / np.sqrt(SHOTS) or (noise == 0 and quantum < 1):
        sys.exit("the netlist, or the relation, is not what it should be")
    return quantum, classical


def main(path: str) -> None:
    figure = Figure((10, 4.4), dpi=110, layout="constrained")
    figure.suptitle(
        "Teleportation with input-controlled Cliffords: noisy circuit (lines) and AC⁰ netlist (dots)"
    )
    by_qubits, by_noise = figure.subplots(1, 2, sharey=True)
    curves = [(by_qubits, f"p = {p}", ns, [success(n, p) for n in ns]) for p, ns in AGAINST_QUBITS.items()]
    curves += [(by_noise, f"n = {n}", ps, [success(n, p) for p in ps]) for n, ps in AGAINST_NOISE.items()]
    for axis, label, positions, values in curves:
        quantum, classical = zip(*values, strict=True)
        (line,) = axis.plot(positions, quantum, label=label)
        axis.plot(positions, classical, "o", color=line.get_color(), markersize=5)
    by_qubits.set(xlabel="qubits n", ylabel="success probability", xticks=range(0, 25, 4))
    by_noise.set(xlabel="noise p")
    for axis in (by_qubits, by_noise):
        axis.axhline(0.5, color="0.5", linestyle="--", linewidth=1, label="guessing")
        axis.grid(alpha=0.25)
        axis.legend(frameon=False)
    figure.savefig(path, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
