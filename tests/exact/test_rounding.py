"""The lemma behind the term for floating point, and the term against extended precision."""

import math
import random

import numpy as np
import pytest

from circ_compile import compile_circuit
from circ_compile.circuit.families import generate
from circ_compile.exact import costs, rounding
from circ_compile.exact.chain import Chain
from circ_compile.exact.legs import by_legs
from circ_compile.exact.link import multiplied
from circ_compile.exact.live_wires import by_live_wires
from circ_compile.exact.network import Tensor, halves, joined, network_of
from circ_compile.exact.order import best_ordering
from circ_compile.exact.sweep import sweep
from circ_compile.markov.proof.products import Pieces, join
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.process.process import of_factor
from tests.programs import circuit_of, gate, measure, reset, when

NO_X = np.zeros(0, np.uint8)


@pytest.mark.parametrize("family", ["haar", "ising", "swapping"])
def test_both_sides_of_any_cut_have_norms_within_the_lemma(family):
    (part,) = parts.split(lower(generate(family, qubits=6, depth=2, noise=0)))
    rng, closest = random.Random(0), 0.0
    for _ in range(8):
        nodes = network_of(part).nodes
        nodes = [half for leg, node in enumerate(nodes) for half in halves(node, node.axes[:2], leg)]
        rng.shuffle(nodes)
        chain = Chain(by_legs(nodes, best_ordering(part)), NO_X)
        for border, link in enumerate(chain.links[:-1], 1):
            sides = chain.matrices(0, border), chain.matrices(border, chain.width)
            norms = math.prod(np.linalg.norm(side, axis=(1, 2)).sum() for side in sides)
            closest = max(closest, norms / 2 ** rounding.ends(link.axes))
    assert 0.2 < closest <= 1 + 1e-12


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize(("family", "depth"), [("haar", 2), ("haar", 5), ("ising", 6)])
def test_the_term_covers_the_distance_from_extended_precision_and_stays_small(family, depth):
    (part,) = parts.split(lower(generate(family, qubits=8, depth=depth, noise=0.01)))
    found = sweep(part)
    steps = [
        [each._replace(tensors=each.tensors.astype(np.longdouble)) for each in step] for step in found.steps
    ]
    precise, chain = multiplied(steps, {}, ()).ravel(), Chain(found, NO_X)
    strings = (np.arange(256)[:, None] >> np.arange(8)[::-1] & 1).astype(np.uint8)
    chain.walk(strings, None, chances := np.empty(strings.shape))
    for computed, charge in (
        (chain.marginal(0, 8), rounding.of_table(found, costs.meeting(found, 0, 8)[0])),
        (join(Pieces(chain, [0, 3, 8])).ravel(), rounding.of_pieces(found, [0, 3, 8])),
        (np.where(strings, chances, 1 - chances).prod(axis=1), rounding.of_shots(part, found)),
    ):
        assert 0 < np.abs(computed - precise).sum() / 2 < charge < 1e-7
    assert rounding.of_operations(part) + rounding.of_table(found, 4) < 1e-8


def test_two_qubits_are_charged_as_documented_and_wider_operations_more():
    assert [of_factor(wires) for wires in (1, 2, 3)] == [2.0**-43, 2.0**-43, 2.0**-38]


def test_a_bit_costs_as_much_as_a_qubit_on_the_two_sides_of_a_border():
    """Its state has the norm √2, and each of its two effects 1/√2."""
    circuit = circuit_of(2, gate("h", 0), measure(0, 0), when([0], [1], gate("x", 1)), measure(1, 1), noise=0)
    (part,) = parts.split(lower(circuit))
    chain = Chain(sweep(part), NO_X)
    norms = math.prod(
        np.linalg.norm(side, axis=(1, 2)).sum() for side in (chain.matrices(0, 1), chain.matrices(1, 2))
    )
    assert list(chain.links[0].axes.values()) == [2]
    assert norms == pytest.approx(2 ** rounding.ends(chain.links[0].axes))


def test_a_bit_that_three_tensors_share_counts_twice():
    """Two readouts of a bit, with its writer elsewhere: each has two outcomes of norm 1."""
    bit = ("wire", 0)
    first, second = (Tensor((bit, ("value", k)), np.eye(2)[None]) for k in range(2))
    assert joined(first, second, []).error == 2 * joined(first, second, [bit]).error * 9 / 10


def test_an_order_that_is_none_of_time_is_refused():
    (part,) = parts.split(lower(generate("haar", qubits=4, depth=2, noise=0.1)))
    ordering = best_ordering(part)
    for wrong in (ordering.operations[::-1], ordering.operations[1:]):
        with pytest.raises(ValueError, match="order of time"):
            by_live_wires(part, ordering._replace(operations=wrong))


def deep_and_narrow(beside=""):
    """Its chain is far wider than its state vector."""
    layers = (
        "rx(0.6) q;" + "".join(f"cz q[{a}], q[{a + 1}];" for a in range(layer % 2, 13, 2))
        for layer in range(24)
    )
    return f'OPENQASM 2.0; include "qelib1.inc"; qreg q[14]; {"".join(layers)} rx(0.6) q; {beside}'


@pytest.mark.parametrize(
    "beside",
    ["", "qreg g[30]; h g[0];" + "".join(f"cx g[{a}], g[{a + 1}];" for a in range(29))],
    ids=["alone", "beside_ghz"],
)
def test_each_part_is_charged_for_the_way_that_it_took(tmp_path, beside):
    (path := tmp_path / "deep.qasm").write_text(deep_and_narrow(beside))
    result = compile_circuit(path, noise=0, method="markov", delta=0.001)
    assert result.tv_bound <= 0.001 and 0 < result.error_budget["floating_point"] < 1e-9


def test_a_wide_operation_raises_only_its_own_charge():
    def charges(*more):
        process = lower(circuit_of(9, *[gate("rxx", 0, 1, params=[0.3])] * 50, *more, noise=0))
        return [rounding.of_operations(part) for part in parts.split(process)]

    wide = [
        *(gate("h", q) for q in (2, 3, 4)),
        *(measure(q, q) for q in range(5)),
        when([2, 3, 4], [1, 1, 1], gate("cx", 5, 6)),
        measure(6, 6),
    ]
    assert charges(*wide)[0] == charges(measure(0, 0), measure(1, 1), reset(1))[0] < max(charges(*wide))
