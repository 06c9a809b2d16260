"""The relation problems of docs/proofs/relation-problems.md: noisy circuits against their netlists of depth 9.

Usage: python scripts/relation_problem.py FOLDER [--quick]
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import circ_compile as cc

DELTA, SHOTS = 0.01, 10_000
NOISES = (0, 0.002, 0.01, 0.03)
LENGTHS = (8, 16, 32, 64, 128, 256)
SIZE_NOISES = (0, 0.001, 0.003, 0.01, 0.1)
SIZE_LENGTHS = tuple(2**power for power in range(5, 17))
MOST_BUILT_GATES = 10**6

#: The magic square's observables, by row and column, without their signs.
SQUARE = (("xi", "ix", "xx"), ("iz", "zi", "zz"), ("xz", "zx", "yy"))


class Relation(NamedTuple):
    """A random x that keeps the promise, and whether each row of z answers it. Lines have `extra` more qubits."""

    promised: Callable[[int, np.random.Generator], np.ndarray]
    accepts: Callable[[np.ndarray, np.ndarray], np.ndarray]
    extra: int = 0


def teleported(x: np.ndarray) -> list[tuple[int, int, int]]:
    """After each pair, the observable X^a·Z^b that holds the first qubit's bit, and a sign to go with it."""
    a, b, sign, observables = 0, 1, 0, []
    for hadamard, phase in x.reshape(-1, 2):
        if hadamard:
            a, b, sign = b, a, sign ^ (a & b)
        if phase:
            b, sign = a ^ b, sign ^ (a & b)
        observables.append((a, b, sign))
    return observables


def teleportation_input(qubits: int, rng: np.random.Generator) -> np.ndarray:
    while teleported(x := rng.integers(2, size=qubits))[-1][0]:
        pass
    return x


def teleportation_accepts(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A Bell measurement's first bit says that Z was applied, and its second that X was."""
    *inner, (_, _, sign) = teleported(x)
    flips = np.array([bit for a, b, _ in inner for bit in (a, b)], int)
    return (z @ np.concatenate([[1], flips, [1]]) + sign) % 2 == 0


def halving_input(qubits: int, rng: np.random.Generator) -> np.ndarray:
    x = rng.integers(2, size=qubits // 2)
    return np.append(x, x.sum() % 2)


def halving_accepts(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each odd output counts once for each 1 of x to its right."""
    weights = np.ones(z.shape[1], int)
    weights[1::2] = x.sum() - np.cumsum(x)[:-1]
    return z @ weights % 2 == x.sum() // 2 % 2


def magic_square_input(qubits: int, rng: np.random.Generator) -> np.ndarray:
    """The two players at the ends play, and all between them pass."""
    x, (row, column) = np.ones(qubits, int), rng.integers(3, size=2)
    x[:2], x[-2:] = (row & 1, row >> 1), (column & 1, column >> 1)
    return x


def magic_square_accepts(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The players agree on their common cell, once the Pauli errors of swapping the pairs are undone."""
    row, column = x[0] + 2 * x[1], x[-2] + 2 * x[-1]
    of_cell = ([1, 0], [0, 1], [1, 1])
    flips = [bit for letter in SQUARE[row][column] for bit in (letter in "xy", letter in "zy")]
    weights = np.array([*of_cell[column], *flips * (len(x) // 4 - 1), *of_cell[row]], int)
    return z @ weights % 2 == (row == 2)


RELATIONS = {
    "teleportation": Relation(teleportation_input, teleportation_accepts),
    "halving": Relation(halving_input, halving_accepts, extra=1),
    "magic-square": Relation(magic_square_input, magic_square_accepts),
}


def acceptance(family: str, qubits: int, noise: float) -> tuple[float, float]:
    """Of the circuit and of its netlist, on one random x. The netlist is made before x is chosen."""
    circuit, relation = cc.generate(family, qubits=qubits, noise=noise), RELATIONS[family]
    result = cc.compile_circuit(circuit, "ac0", method="markov", delta=DELTA)
    x = relation.promised(qubits, np.random.default_rng(qubits))
    quantum = relation.accepts(x, cc.exact_shots(circuit, SHOTS, seed=1, x=x.tolist())).mean()
    classical = relation.accepts(x, cc.sample(result.netlist, SHOTS, seed=2, x=x.tolist()).array()).mean()
    print(f"{family}, n = {qubits}, p = {noise}: circuit {quantum:.3f}, netlist {classical:.3f}", flush=True)
    if abs(quantum - classical) > result.tv_bound + 3 / math.sqrt(SHOTS) or (noise == 0 and classical < 1):
        sys.exit("the netlist, or the relation, is not what it should be")
    return quantum, classical


def sizes(lengths: tuple[int, ...], noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The gates of teleportation's netlists, and which were built."""
    points = cc.scaling(
        "teleportation",
        qubits=lengths,
        noise=[noise],
        delta=[DELTA],
        targets=["ac0"],
        max_gates=MOST_BUILT_GATES,
        jobs=1,
    )
    for point in points:
        print(
            f"teleportation, n = {point.qubits}, p = {noise}: {point.gates:.3g} gates, {point.status}",
            flush=True,
        )
    return np.array([float(point.gates) for point in points]), np.array(
        [point.status == "built" for point in points]
    )


def acceptance_figure(lengths: tuple[int, ...], noises: tuple[float, ...]) -> Figure:
    figure = Figure((11, 4), dpi=110, layout="constrained")
    figure.suptitle("Accepted answers of the noisy circuit (lines) and of its netlist of depth 9 (dots)")
    axes = figure.subplots(1, len(RELATIONS), sharey=True)
    for axis, (family, relation) in zip(axes, RELATIONS.items(), strict=True):
        qubits = [length + relation.extra for length in lengths]
        for noise in noises:
            quantum, classical = zip(*(acceptance(family, n, noise) for n in qubits), strict=True)
            (line,) = axis.plot(qubits, quantum, label=f"p = {noise}")
            axis.plot(qubits, classical, "o", color=line.get_color(), markersize=5)
        axis.axhline(0.5, color="0.5", linestyle="--", linewidth=1, label="guessing")
        axis.set(title=family, xlabel="qubits n", xscale="log")
        axis.set_xticks(lengths, map(str, lengths))
        axis.minorticks_off()
        axis.grid(alpha=0.25)
    axes[0].set_ylabel("share accepted")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def size_figure(lengths: tuple[int, ...], noises: tuple[float, ...]) -> Figure:
    figure = Figure((8, 4.8), dpi=110, layout="constrained")
    axis, handles = figure.subplots(), []
    for noise in noises:
        gates, is_built = sizes(lengths, noise)
        (line,) = axis.plot(lengths, gates, "o-", markerfacecolor="white")
        axis.plot(np.array(lengths)[is_built], gates[is_built], "o", color=line.get_color())
        handles.append(Line2D([], [], color=line.get_color(), label=f"p = {noise}"))
    for label, face in (("built", "0.3"), ("estimated", "white")):
        handles.append(
            Line2D([], [], color="0.3", linestyle="", marker="o", markerfacecolor=face, label=label)
        )
    axis.set(xscale="log", yscale="log", xlabel="qubits n", ylabel="gates")
    axis.set_title(f"Teleportation: one netlist of depth 9 for every input, at δ = {DELTA}")
    axis.grid(alpha=0.25)
    axis.legend(handles=handles, frameon=False)
    return figure


def main(folder: str, *flags: str) -> None:
    """`--quick` takes two lengths and two values of the noise."""
    some = slice(2 if "--quick" in flags else None)
    figures = {
        "relation-problem.png": acceptance_figure(LENGTHS[some], NOISES[some]),
        "relation-size.png": size_figure(SIZE_LENGTHS[some], SIZE_NOISES[some]),
    }
    for name, figure in figures.items():
        figure.savefig(Path(folder) / name, metadata={"Software": None})


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
