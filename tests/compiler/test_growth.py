"""How the word program and C₂ grow with n: the paper's Theorem 1.1 and Corollaries 1.1, 6.1 and 8.1."""

import math
from dataclasses import replace

import numpy as np
import pytest

from circ_compile import generate, stats
from circ_compile.paper.c2.bounds import Precision
from circ_compile.paper.c2.forecast import forecast_c2, rough_forecast
from circ_compile.paper.c2.plan import plan_c2
from circ_compile.plans.results import Request
from tests.paper.plans import narrow_plan

#: The word program has the same steps at any precision, and few bits make its gates quick to build.
COARSE = Precision(5, 4, 4, 4)


def planned(qubits, noise, width=None):
    circuit = generate("haar", qubits=qubits, depth=2, noise=noise)
    return narrow_plan(circuit, "rounded", 0.05, width, COARSE)


def sizes(plans):
    """The operations and depths of the word programs, and the depths of their gates."""
    return np.array([(*plan.word_program_size(), stats(plan.build()).depth) for plan in plans]).T


def test_without_cuts_each_doubling_adds_the_same_depth():
    operations, steps, levels = sizes(planned(qubits, 0) for qubits in (8, 16, 32, 64))
    assert steps.tolist() == [63, 92, 121, 151]
    assert np.ptp(np.diff(levels)) <= 0.15 * np.diff(levels).mean()
    assert np.diff(operations)[1:] / np.diff(operations)[:-1] == pytest.approx(2, rel=0.1)


def test_with_cuts_the_depth_follows_the_width_and_not_the_length():
    operations, steps, levels = sizes([planned(12, 0.9, 1), planned(36, 0.9, 1), planned(15, 0.9, 5)])
    assert steps.tolist() == [86, 85, 120]
    assert levels[1] == pytest.approx(levels[0], rel=0.03) and levels[2] > 1.1 * levels[1]
    assert operations[1] / operations[0] == pytest.approx(3, rel=0.25)


def test_at_the_least_width_the_depth_grows_as_log_log_n():
    """By the cost model, which the next test holds against real programs. Squaring n adds one level to the trees."""
    circuit = generate("haar", qubits=4, depth=2, noise=0.7)
    long, vast = (
        rough_forecast(circuit, "rounded", Request(0.05, leaf_qubits=2), replace(circuit.shape, qubits=n))
        for n in (2**15, 2**30)
    )
    one_level = 40  # steps, with noise; without cuts, there would be fifteen levels more
    assert 0 < vast.operation_depth - long.operation_depth <= one_level
    assert vast.operations / 2**30 == pytest.approx(long.operations / 2**15, rel=0.1)
    # Each step also has O(log log n) levels of gates.
    assert 1 < vast.depth / long.depth < (math.log2(30) / math.log2(15)) ** 2


@pytest.mark.parametrize(
    ("family", "qubits", "depth", "noise", "method"),
    [("ising", 70, 2, 0.9, "rounded"), ("haar", 8, 2, 0.1, "exact")],
)
def test_the_forecast_of_the_word_program_is_near_the_real_one(family, qubits, depth, noise, method):
    circuit, request = generate(family, qubits=qubits, depth=depth, noise=noise), Request(0.05, leaf_qubits=2)
    real = plan_c2(circuit, method, request).word_program_size()
    forecast = forecast_c2(circuit, method, request, circuit.shape)
    assert (forecast.operations, forecast.operation_depth) == pytest.approx(real, rel=0.1)
    if family == "haar":
        rough = rough_forecast(circuit, method, request, circuit.shape)
        assert (rough.operations, rough.operation_depth) == pytest.approx(real, rel=0.3)


def test_a_circuit_too_deep_to_model_still_gets_figures():
    circuit = generate("haar", qubits=40, depth=14, noise=0.05)
    deep = forecast_c2(circuit, "rounded", Request(0.05), replace(circuit.shape, qubits=2**30))
    assert deep.operations > 2**30 * 4**13 and deep.operation_depth > 14
