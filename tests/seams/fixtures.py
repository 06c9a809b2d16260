"""Plans of `seams` made without its search, and the distribution that their tables define."""

from unittest.mock import patch

import numpy as np

from circ_compile import load_circuit
from circ_compile.lines.line import line_of
from circ_compile.plans.results import Request
from circ_compile.seams import candidates, search
from circ_compile.seams.choice import segments_of
from circ_compile.seams.fitting import Choice, FittedChain
from circ_compile.seams.plan import SeamsPlan, plan_seams
from circ_compile.support.workers import Workers
from circ_compile.tables.contraction import controls_of


def table_distribution(plan, x=""):
    """What the rounded tables define, exactly, with the measured qubits in the order of the outputs."""

    def value(gates):
        return int("0" + "".join(x[bit] for bit in controls_of(gates)), 2)

    tables = plan.tables
    joint, qubits = np.ones((1, 1)), []  # outcomes so far × the last block's right code
    for index, (block, mixture, table) in enumerate(
        zip(tables.blocks, tables.mixtures, tables.block_tables, strict=True)
    ):
        row, sizes = value(block.gates), (len(mixture.left), len(mixture.right))
        weights, codes = table.probabilities[row].reshape(mixture.weights.shape[1:]), mixture.codes[row]
        own = np.zeros((len(weights), *sizes))
        np.add.at(own, (np.arange(len(weights))[:, None], codes[..., 0], codes[..., 1]), weights)
        across = np.ones((1, 1, 1))
        if seam := block.seams[0]:
            rows = tables.seam_tables[index].probabilities
            across = rows.reshape(-1, joint.shape[1], sizes[0], rows.shape[1])[value(seam.gates)]
            qubits += seam.outputs
        joint = np.einsum("pb,bau,zac->puzc", joint, across, own, optimize=True).reshape(-1, sizes[1])
        qubits += block.outputs
    return joint.reshape([2] * len(qubits)).transpose([qubits.index(q) for q in plan.line.measure]).ravel()


def forced(document, cells, style, resolution):
    """A plan with blocks of a fixed length."""
    circuit = load_circuit(document)
    line = line_of(circuit if circuit.noise_model else circuit.from_zeros(), 1e-9)
    choices = [
        Choice(segment.part(start, start + cells), style)
        for segment in segments_of(line.chain)
        for start in range(0, len(segment.cells), cells)
    ]
    return SeamsPlan.proven(line, FittedChain(choices, Workers(1)).rounded(resolution))


def with_short_blocks(circuit, delta, cells):
    """The search's own plan. A small circuit would otherwise be one table."""
    with patch.object(candidates, "MOST_CELLS", cells), patch.object(search, "MOST_CLOSED_BITS", 0):
        return plan_seams(circuit, Request(delta))
