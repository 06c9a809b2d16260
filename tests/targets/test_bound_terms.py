"""Parts of the bounds too small to show in a true distance, recomputed from the formulas in docs/."""

from math import sqrt

import pytest

from circ_compile import generate
from circ_compile.targets.ac0.cuts import plan_cuts
from circ_compile.targets.ac0.seams.chain import segments
from circ_compile.targets.ac0.seams.codebooks import Style
from circ_compile.targets.ac0.seams.plan import Rounder
from circ_compile.targets.c2.bounds import Precision
from circ_compile.targets.c2.plan import plan_c2
from circ_compile.targets.results import Request


def test_seams_pays_the_trace_norm_of_its_codewords():
    circuit = generate("haar", qubits=6, depth=2, noise=0.05)
    (chain,), _ = segments(circuit)
    plan = Rounder(circuit, [(chain.part(i, i + 1), Style(14, 1.5)) for i in range(3)], Request(0.5)).plan(8)
    errors = [mixture.error(table) for mixture, table in zip(plan.mixtures, plan.block_tables, strict=True)]
    assert plan.error_budget["blocks"] == pytest.approx(1.5 * sum(errors))


def test_cuts_pays_for_rounding_every_bond():
    plan = plan_cuts(generate("haar", qubits=30, depth=2, noise=0.9), Request(0.05))
    each = abs(plan.cut_table.probabilities[0, 1] - 0.81)
    assert each > 0 and plan.error_budget["noise_rounding"] == pytest.approx(29 * each)


def test_c2_pays_for_every_rounding_of_a_tree_of_three_leaves():
    """To first order, in units of the last place, with √8 for a unit in each of four complex entries."""
    four, two = sqrt(8), 2.0
    constants, gate = four / 2, sqrt(32) / 2
    inner = constants  # ε of the middle leaf
    idle = 2 * four + sqrt(8) / 2  # Paulis and a 2×2 gate on an end qubit, in the second layer
    outer = constants + idle + 2 * two  # an end leaf is normalised

    def draw(floor):  # the tensor product, Paulis, the gate and magnitudes
        return 4 * four / floor + gate

    chosen = constants + four
    spine = outer + inner + 2 * (chosen + 2 * two / 0.5) + 2 * two
    leaves = 3 * (constants + four) + 2 * idle
    first_join = outer + inner + sqrt(2) * draw(0.5)
    root = spine + outer + draw(0.25)
    circuit = generate("haar", qubits=6, depth=2, noise=0.05)
    budget = plan_c2(circuit, "rounded", Request(0.5), Precision(24, 24, 20, 20)).error_budget
    assert budget["amplitude_rounding"] * 2**24 == pytest.approx(leaves + first_join + root, rel=1e-4)
    weights = 4 * 2**-27 * (3 + 2 / 0.5**2 + 1 / 0.25**2)
    assert budget["draw_rounding"] - 5 * 4 * 2**-21 == pytest.approx(weights, rel=0.02)
