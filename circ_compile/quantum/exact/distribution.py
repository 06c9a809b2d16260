"""Exact probabilities in terms of a circuit's outputs. No sampler or target shares their code."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from circ_compile.quantum.brickwork import Brickwork
from circ_compile.quantum.exact import density
from circ_compile.quantum.exact.transfer import TransferSweep
from circ_compile.quantum.formats.load import CircuitLike, load_circuit
from circ_compile.support.arrays import Bits, Ints, Reals
from circ_compile.support.bits import BitString, check_shots
from circ_compile.support.errors import InputError, TooLargeError

MAX_OUTPUTS = 24


def probabilities(
    circuit: CircuitLike, *, x: BitString | None = None, outputs: Sequence[int] | None = None
) -> Reals:
    """The exact distribution of all outputs, or the marginal of some: at most 24, at any n.

    The first output is the most significant bit of the index.
    """
    bound = load_circuit(circuit).bind(x)
    if outputs is not None:
        if not len(outputs) or not all(0 <= output < len(bound.measure) for output in outputs):
            raise InputError(f"outputs must list some of 0 to {len(bound.measure) - 1}")
        bound = replace(bound, measure=tuple(bound.measure[output] for output in outputs))
    if len(bound.measure) > MAX_OUTPUTS:
        raise TooLargeError(
            f"too large: a distribution of {len(bound.measure)} outputs (limit {MAX_OUTPUTS}); "
            f"choose some with `outputs`, or use `log_probabilities`"
        )
    first, column = line_order(bound)
    if bound.qubits <= min(density.MAX_QUBITS, bound.depth + 2):
        in_line_order = density.density_probabilities(bound)
    else:
        (in_line_order,) = TransferSweep(bound).marginals(len(first), range(1))
    values = np.arange(len(in_line_order))
    index = np.zeros_like(values)
    for bit in column:
        index = 2 * index + (values >> (len(first) - 1 - bit) & 1)
    return np.bincount(index, in_line_order, 2 ** len(column)).astype(np.float64)


def log_probabilities(circuit: CircuitLike, strings: ArrayLike, *, x: BitString | None = None) -> Reals:
    """ln P(z) for each row z of `strings`; −inf where it is 0. O(n·4^d) each."""
    bound = load_circuit(circuit).bind(x)
    rows = np.atleast_2d(strings)
    if rows.ndim != 2 or rows.shape[1] != len(bound.measure) or not np.isin(rows, (0, 1)).all():
        raise InputError(f"strings must be rows of {len(bound.measure)} bits")
    first, column = line_order(bound)
    measured = rows[:, first].astype(np.uint8)
    copies_agree = (measured[:, column] == rows).all(axis=1)
    return np.where(copies_agree, TransferSweep(bound).log_probabilities(measured), -np.inf)


def exact_shots(
    circuit: CircuitLike, shots: int, *, seed: int | None = None, x: BitString | None = None
) -> Bits:
    """Exact samples as an array (shots, outputs), drawn qubit by qubit. O(n·4^d) each."""
    bound = load_circuit(circuit).bind(x)
    strings, _ = TransferSweep(bound).shots(shots, np.random.default_rng(check_shots(shots, seed)))
    return strings[:, line_order(bound)[1]]


def line_order(circuit: Brickwork) -> tuple[Ints, Ints]:
    """For each measured qubit along the line its first output, and for each output its place among those."""
    _, first, column = np.unique(circuit.measure, return_index=True, return_inverse=True)
    return first, column
