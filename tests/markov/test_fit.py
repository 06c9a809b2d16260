"""The fit is heuristic. These tests hold what its search steers by."""

import numpy as np
import pytest

from circ_compile import generate
from circ_compile.exact.chain import Chain
from circ_compile.markov.fit.alternating import Fitter
from circ_compile.markov.fit.models import stochastic
from circ_compile.markov.fit.source import prepare
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.proof.products import Pieces, join
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers


def test_the_errors_of_segments_find_a_planted_fault_and_its_size():
    (kind,) = kinds_of(lower(generate("haar", qubits=16, depth=2, noise=0.2)))
    exact = Pieces(Chain(kind.sweep, np.zeros(0)), kind.borders)
    cuts = [*range(0, len(exact), 3), len(exact)]
    fitter = Fitter(prepare(exact, 0.01, Workers(1)).segments(cuts, 8), 1500, Workers(1))
    model = fitter.improve(fitter.random_model([1, *[6] * (len(cuts) - 2), 1]), np.geomspace(1e-3, 1e-7, 30))
    assert fitter.errors(model).sum() < 1e-3

    model[2][0] *= 2
    faulty, truth = stochastic(model), join(exact[:]).ravel()
    errors = fitter.errors(faulty)
    assert errors.argmax() == 2
    assert errors[2] == pytest.approx(((join(faulty).ravel() - truth) ** 2 / truth).sum(), rel=0.3)
