"""Each assumption of the proof is checked at its door: a fault is planted for every check."""

import numpy as np
import pytest

from circ_compile import load_circuit
from circ_compile.exact.chain import Chain
from circ_compile.markov.fit.models import stochastic
from circ_compile.markov.fit.reference import follow
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.proof.chains import Certifier
from circ_compile.markov.proof.models import (
    Certified,
    Subject,
    TrustedChain,
    by_chains,
    by_shots,
    normalising_error,
)
from circ_compile.markov.proof.netlist import FittedPart, WrittenOutPart, total
from circ_compile.markov.proof.path import Bridge, Divergence, HiddenChain, drift, path_distance
from circ_compile.markov.proof.products import Pieces, join
from circ_compile.markov.proof.shots import Examination, shortfalls
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers
from circ_compile.tables.table import Table, drawn_by
from tests.circuits import random_document

WORKERS, CUTS = Workers(1), range(5)
CERTAIN, FAIR = Table(np.array([[1]]), 0), Table(np.array([[1, 1]]), 1)
BOTH_STATES = np.array([[0], [1]])


def model(*change):
    """Four outputs and two states. `change` is a segment, an index into its array, and what to add there."""
    rng, sizes = np.random.default_rng(0), (1, 2, 2, 2, 1)
    arrays = stochastic([rng.random((2, sizes[k], sizes[k + 1])) for k in range(4)])
    for segment, index, amount in change:
        arrays[segment][index] += amount
    return arrays


def kind(inputs=0):
    return kinds_of(lower(load_circuit(random_document(4, 2, 0.1, inputs=inputs))))[0]


def chain():
    return Chain(kind().sweep, np.zeros(0))


def examination(risk):
    return Examination(kind().part, kind().sweep, np.zeros(0), risk, [0], WORKERS)


def claimed(arrays, readouts=range(4), x=()):
    return Certified(arrays, {}, Subject(readouts, np.array(x)))


def certifier(pieces=None, cuts=CUTS, change=lambda reference: reference):
    return Certifier(pieces or model(), cuts, change(follow(model(), 1)), WORKERS)


def proven(arrays):
    exact = Pieces(chain(), CUTS)
    return by_chains(arrays, TrustedChain.exact(exact), certifier(exact))


def part():
    return FittedPart([claimed(model())], kind().part)


def with_first(**fields):
    return lambda reference: [reference[0]._replace(**fields), *reference[1:]]


def bridged(*spans):
    hidden = part().chain
    bridges = [Bridge(hidden, left, (border,), right, BOTH_STATES) for left, border, right in spans]
    return path_distance(
        hidden, dict.fromkeys([0, 4], np.ones((1, 1))), [(each, each.exact) for each in bridges]
    )


NEGATIVE = [(1, (0, 0, 0), -1), (1, (1, 0, 0), 1)]  # the row still sums to 1
FAULTS = [
    ("no negative entry", lambda: proven(model(*NEGATIVE))),
    ("no negative entry", lambda: proven(model((2, (0, 0, 0), np.nan)))),
    ("is normalised", lambda: proven(model((3, (0, 1, 0), 1e-6)))),
    ("is normalised", lambda: by_shots(model((0, (0, 0, 0), 0.1)), examination(0.1), [], 0.1)),
    ("is normalised", lambda: claimed(model()).terms_of(model((1, (0, 0, 0), 0.1)))),
    ("is normalised", lambda: FittedPart([claimed(model((1, (0, 0, 0), 0.1)))], kind().part)),
    ("borders fit together", lambda: proven(model()[:3])),
    ("last border has one state", lambda: HiddenChain([np.full((1, 1, 2), 0.5)])),
    ("pieces cover the chain", lambda: Pieces(chain(), range(4))),
    ("segments cover the chain", lambda: certifier(cuts=[0, 1, 2, 3, 3])),
    ("segments cover the model", lambda: claimed(model()).regrouped([0, 3])),
    ("reference has the chain's segments", lambda: certifier(cuts=[0, 2, 4])),
    ("reference is positive", lambda: certifier(change=with_first(weights=np.array([[1.0, -0.5]])))),
    ("leads to another", lambda: certifier(change=with_first(groups=np.array([[0, 1]])))),
    ("same segments", lambda: certifier().distance([join(model()[:2]), *model()[2:]])),
    ("same segments", lambda: claimed(model()).terms_of([join(model()[:2]), *model()[2:]])),
    (
        "covers its width",
        lambda: certifier().distance([np.ones((2, 1, 200)), np.ones((2, 200, 2)), *model()[2:]]),
    ),
    ("compared with the exact one", lambda: TrustedChain.reduced(certifier(), model())),
    (
        "with the trusted chain",
        lambda: by_chains(model(), TrustedChain.exact(Pieces(chain(), CUTS)), certifier()),
    ),
    ("a model for each x", lambda: FittedPart([claimed(model(), x=[0])], kind(1).part)),
    ("each x, in order", lambda: FittedPart([claimed(model(), x=[bit]) for bit in (1, 0)], kind(1).part)),
    ("each x, in order", lambda: WrittenOutPart(kind(2).tabulate("")[::-1], kind(2).part)),
    (
        "same segments",
        lambda: FittedPart([claimed(model(), x=[0]), claimed([join(model())], x=[1])], kind(1).part),
    ),
    (
        "same order",
        lambda: FittedPart([claimed(model(), x=[0]), claimed(model(), [1, 0, 2, 3], [1])], kind(1).part),
    ),
    ("each readout is drawn once", lambda: FittedPart([claimed(model(), [0, 1, 2, 2])], kind().part)),
    ("is written out", lambda: WrittenOutPart([claimed(model())], kind().part)),
    ("borders ascend", lambda: Pieces(chain(), [0, 3, 2, 4])),
    ("all its coins", lambda: drawn_by(Table(np.array([[1, 2]]), 2))),
    ("all its coins", lambda: drawn_by(Table(np.array([[5, -1]]), 2))),
    ("drawn once", lambda: part().path_terms({0: CERTAIN, 1: FAIR, 3: FAIR, 4: CERTAIN}, [])),
    ("anchors are in order", lambda: path_distance(part().chain, dict.fromkeys([4, 0], np.ones((1, 1))), [])),
    ("borders are in order", lambda: bridged((0, 4, 3))),
    ("neighbouring known states", lambda: bridged((0, 1, 2), (0, 2, 4))),
    ("no path twice", lambda: Bridge(part().chain, 0, (2,), 4, np.array([[0], [1], [0]]))),
    ("all of a distribution's bits", lambda: WrittenOutPart(kind().tabulate(""), kind().part).terms([FAIR])),
    ("every term is a distance", lambda: total([(1, {"model": np.nan})], 0.0)),
    ("a risk is allowed", lambda: examination(0.0).distance(model(), [10], 0.1)),
    ("the part's outputs", lambda: shortfalls(model(), np.zeros((1, 5), np.uint8), np.zeros(1))),
    ("possible strings", lambda: shortfalls(model(), np.zeros((1, 4), np.uint8), np.array([-np.inf]))),
]


@pytest.mark.parametrize(("assumption", "planted"), FAULTS, ids=[assumption for assumption, _ in FAULTS])
def test_a_planted_fault_gets_no_bound(assumption, planted):
    with pytest.raises(ValueError, match=f"the proof assumes that .*{assumption}"):
        planted()


def test_pieces_from_a_wide_border_are_charged_more_and_a_model_pays_for_its_own():
    exact = Pieces(chain(), CUTS)
    assert exact.rounding < proven(model()).terms["floating_point"] < 2 * exact.rounding
    assert Pieces(chain(), [0, 4]).rounding < Pieces(chain(), [0, 1, 4]).rounding


def test_without_a_fault_the_same_calls_give_a_bound():
    exact = join(Pieces(chain(), CUTS)).ravel()
    assert 0 < np.abs(exact - join(model()).ravel()).sum() / 2 <= proven(model()).error
    assert bridged((0, 2, 4), (0, 1, 2), (2, 3, 4)) < 1e-12


def test_rows_that_are_only_nearly_normalised_are_charged():
    drifted = [array * (1 + 4e-10) for array in model()]
    distance = np.abs(join(drifted) - join(model())).sum() / 2
    assert normalising_error(model()) < 1e-14 < distance <= proven(drifted).terms["floating_point"]


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision")
@pytest.mark.parametrize("seed", range(5))
def test_the_rounding_of_a_relative_entropy_is_charged(seed):
    """The tables are so near the model that the entropy is all rounding, and Pinsker's bound would be 0."""
    rng = np.random.default_rng(seed)
    rows = rng.dirichlet(np.ones(50), 200)
    rows /= rows.sum(axis=1, keepdims=True)
    drawn = rows * (1 + 1e-9 * rng.normal(size=rows.shape))
    drawn /= drawn.sum(axis=1, keepdims=True)
    sum_of_tables = Divergence(1)
    for ours, models in zip(drawn, rows, strict=True):
        sum_of_tables.add(np.ones((1, 1)), ours[None, None], models[None, None], drift(ours) + drift(models))
    precise = [each / each.sum(axis=1, keepdims=True, dtype=np.longdouble) for each in (drawn, rows)]
    entropy = ((precise[0] - precise[1]) ** 2 / precise[1]).sum() / 2
    assert sum_of_tables.bound() >= np.sqrt(entropy / 2)
