"""Plans of `c2` with leaves or a precision that no search would choose."""

from dataclasses import replace

import numpy as np

from circ_compile.lines.line import line_of
from circ_compile.paper.c2.bounds import Arithmetic
from circ_compile.paper.c2.chains import along_seams
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.paper.c2.tabulating import with_leaves, with_measurements
from circ_compile.paper.c2.wide import WideSample
from circ_compile.paper.sample.intervals import Partitions, whole_chain_width
from circ_compile.plans.results import Request
from circ_compile.support.workers import Workers
from circ_compile.tables.contraction import controls_of


def narrow_plan(circuit, method, delta, width=None, precision=None):
    plan = plan_c2(circuit, method, Request(delta, width, max_gates=10**9, leaf_qubits=1))
    return at_precision(plan, precision) if precision else plan


def at_precision(plan, precision):
    """The error budget is true at any."""
    arithmetic = plan.sample.arithmetic._replace(precision=precision)
    return replace(plan, sample=replace(plan.sample, arithmetic=arithmetic))


def forced_leaves(chain, precision, error, width=None):
    """The sample of a chain, with tables that may err by so much in all. `width` counts leaves."""
    count = len(chain.leaves)
    partitions = Partitions(count, width or whole_chain_width(count), 0.0)
    tables = with_leaves(with_measurements(chain, error / 4), chain, [1] * count, 0.75 * error, Workers(1))
    arithmetic = Arithmetic(precision, False, not chain.shape.noise.is_noiseless, partitions.count > 1)
    return WideSample(chain, partitions, arithmetic, tables).with_room_for_leaves()


def cut_at_seams(circuit, cells):
    """Leaves of so many cells, or fewer before a free bond."""
    line = line_of(circuit if circuit.noise_model else circuit.from_zeros(), 0.01)
    borders = [0]
    for index, seam in enumerate(line.chain.seams[1:], 1):
        if seam is None or index - borders[-1] == cells:
            borders.append(index)
    return along_seams(line, borders)


def tables_distribution(sample, x=""):
    """What the tables of a chain with seams define, given exact arithmetic."""

    def value(controls):
        return int("0" + "".join(x[bit] for bit in controls), 2)

    joint, bits = np.ones((1, 1, 1)), []  # the bits so far, and the state of the last edge
    for index, leaf in enumerate(sample.chain.leaves):
        table, row = sample.tables.leaves[index], value(controls_of(leaf.stretch.gates))
        states = table.entries[row, ..., ::2] + 1j * table.entries[row, ..., 1::2]
        weights = table.draw.probabilities[row].reshape(states.shape[:2])
        weights = weights / np.maximum((np.abs(states) ** 2).sum(axis=2), 1)
        states = states.reshape(*weights.shape, 2 ** len(leaf.left), -1)
        rho = np.einsum("zk,zkab,zkcd->zabcd", weights, states, states.conj())
        effects = np.ones((1, 1, 1, 1, 1))
        if index - 1 in sample.tables.measurements:
            isometry, report = sample.tables.measurements[index - 1]
            rows = isometry.matrices[value(isometry.controls)].reshape(-1, 2, 2)
            given = report.probabilities.reshape(len(isometry.matrices), len(rows), -1)[
                value(isometry.controls)
            ]
            effects = np.einsum("vu,via,vjc->uiajc", given, rows, rows.conj())
            bits += sample.chain.joins[index - 1].outputs
        joint = np.einsum("pij,uiajc,zabcd->puzbd", joint, effects, rho, optimize=True)
        joint = joint.reshape(-1, *joint.shape[3:])
        bits += leaf.outputs
    return (
        joint.real.reshape([2] * len(bits))
        .transpose([bits.index(bit) for bit in sample.chain.measure])
        .ravel()
    )
