import itertools
import math

import numpy as np
import pytest

from circ_compile import generate
from circ_compile.exact.chain import Chain
from circ_compile.markov.fit.models import stochastic
from circ_compile.markov.fit.reduction import reduce_chain
from circ_compile.markov.fit.reference import follow
from circ_compile.markov.kinds import kinds_of
from circ_compile.markov.proof.chains import Certifier, Context, next_overlap, next_square
from circ_compile.markov.proof.products import Pieces, join, regroup
from circ_compile.process.lowering import lower
from circ_compile.support.workers import Workers


def certifier(product, reference):
    return Certifier(product, range(len(product) + 1), reference, Workers(1))


def overlap(first, second, reference):
    moments = np.ones((1, 1, 1))
    for left, right, context in zip(first, second, reference, strict=True):
        moments = next_overlap(moments, left, right, context, Workers(1))
    return moments.sum()


def random_product(outcomes, sizes, rng):
    return [rng.random((count, sizes[k], sizes[k + 1])) for k, count in enumerate(outcomes)]


def random_reference(outcomes, group_count, rng):
    contexts = [1, *(count * group_count for count in outcomes)]
    return [
        Context(rng.random((rows, count)) + 0.1, rng.integers(group_count, size=rows), group_count)
        for rows, count in zip(contexts, outcomes, strict=False)
    ]


def written_out(product):
    return join(product).ravel()


def reference_written_out(reference):
    def probability(string):
        context, result = 0, 1.0
        for (weights, groups, group_count), z in zip(reference, string, strict=True):
            result *= weights[context, z] / weights[context].sum()
            context = z * group_count + groups[context]
        return result

    strings = itertools.product(*(range(each.weights.shape[1]) for each in reference))
    return np.array([probability(string) for string in strings])


@pytest.mark.parametrize("group_count", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_cauchy_schwarz_summed_over_every_string(seed, group_count):
    rng, outcomes = np.random.default_rng(seed), (4, 2, 8, 4)
    first = stochastic(random_product(outcomes, (1, 3, 5, 2, 1), rng))
    second = [array - 0.04 for array in stochastic(random_product(outcomes, (1, 2, 2, 4, 1), rng))]
    reference = random_reference(outcomes, group_count, rng)
    p, q, r = written_out(first), written_out(second), reference_written_out(reference)
    assert r.sum() == pytest.approx(1) and q.min() < 0
    assert overlap(first, second, reference) == pytest.approx((p * q / r).sum(), rel=1e-12)
    bound = certifier(first, reference).distance(second)
    assert bound == pytest.approx(math.sqrt(((p - q) ** 2 / r).sum()) / 2, rel=1e-9)
    assert bound >= np.abs(p - q).sum() / 2


def test_the_margin_follows_the_formula_in_the_docs():
    rng, outcomes = np.random.default_rng(0), (4, 2)
    model = stochastic(random_product(outcomes, (1, 3, 1), rng))
    reference = random_reference(outcomes, 2, rng)
    weights = [each.weights / each.weights.sum(axis=1, keepdims=True) for each in reference]
    first, second = model[0][:, 0], model[1][:, :, 0]
    inverse = 1 / weights[1][2 * np.arange(4) + reference[0].groups[0]]  # by z₁ and z₂
    moments = first**2 / weights[0].T
    # The margin of the first segment goes on through the second, and that of the second is in the last sum.
    margins = 2 * 3 * (1 + 8 + 2 * 161 + 12) * np.einsum("ah,bh,ab", moments, second**2, inverse)
    for z, group in itertools.product(range(2), range(2)):
        own = reference[1].groups[2 * np.arange(4) + reference[0].groups[0]] == group
        margins += 2 * (8 + 4 + 2 * 161 + 12) * (np.sqrt(inverse[own, z] @ moments[own]) @ second[z]) ** 2
    expected = math.sqrt(2 * margins * 2.0**-52) / 2
    assert certifier(model, reference).distance(model) == pytest.approx(expected, rel=1e-3)


def all_zeros_or_all_ones(length, last):
    """Half of the time all zeros. Otherwise all ones, but for a last bit that is 1 with probability `last`."""
    copying = np.array([np.diag([1.0, 0]), np.diag([0, 1.0])])
    ending = np.array([[[1.0], [1 - last]], [[0], [last]]])
    return [copying.sum(axis=1, keepdims=True) / 2, *[copying] * (length - 2), ending]


def against_zeros(length, weight):
    return [
        Context(np.tile([weight, 1.0], (rows, 1)), np.zeros(rows, int), 1)
        for rows in [1, *[2] * (length - 1)]
    ]


def test_a_reference_so_poor_that_the_sum_cancels_gives_no_small_bound():
    first, second, reference = (
        all_zeros_or_all_ones(40, 1.0),
        all_zeros_or_all_ones(40, 0.2),
        against_zeros(40, 0.1),
    )
    pp, pq, qq = (overlap(a, b, reference) for a, b in ((first, first), (first, second), (second, second)))
    assert pp - 2 * pq + qq == 0
    assert certifier(first, reference).distance(second) >= 0.4


def test_a_sum_that_overflows_gives_no_bound():
    first, second = all_zeros_or_all_ones(400, 1.0), all_zeros_or_all_ones(400, 0.2)
    assert certifier(first, against_zeros(400, 0.01)).distance(second) == math.inf


def test_a_reference_with_a_zero_is_refused():
    with pytest.raises(ValueError, match="positive"):
        certifier(all_zeros_or_all_ones(3, 1.0), against_zeros(3, 0.0))


@pytest.mark.parametrize("groups", [[0], [0, 2], [[0, 0], [0, 0]]])
def test_a_reference_with_a_context_that_leads_nowhere_is_refused(groups):
    reference = against_zeros(3, 1.0)
    reference[1] = Context(np.ones((2, 2)), np.array(groups), 2)
    with pytest.raises(ValueError, match="leads to another"):
        certifier(all_zeros_or_all_ones(3, 1.0), reference)


def test_groups_let_the_reference_remember_a_parity():
    """Uniform bits, but for the last, which makes their parity even. The coordinates are the trace and the parity."""
    step = np.array([np.diag([0.5, 0.5]), np.diag([0.5, -0.5])])
    chain = [step.sum(axis=1, keepdims=True), *[step] * 20, step.sum(axis=2, keepdims=True)]
    assert certifier(chain, follow(chain, 1)).square == pytest.approx(2)
    assert certifier(chain, follow(chain, 2)).square == pytest.approx(1, abs=0.01)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision")
@pytest.mark.parametrize(
    ("family", "depth", "noise"), [("haar", 3, 0), ("ising", 6, 0.01), ("swapping", 4, 0)]
)
@pytest.mark.parametrize("together", [1, 3])
def test_the_margin_outweighs_the_rounding_on_exact_chains(family, depth, noise, together):
    """Their coordinates have signs, and a small R magnifies what cancellation leaves on impossible strings."""
    (kind,) = kinds_of(lower(generate(family, qubits=40, depth=depth, noise=noise)))
    exact = Pieces(Chain(kind.sweep, np.zeros(0)), kind.borders)
    cuts = [*range(0, len(exact), together), len(exact)]
    reference = follow(regroup(reduce_chain(exact, 16, Workers(1)).arrays, cuts), 1)
    extended = regroup([array.astype(np.longdouble) for array in exact], cuts)
    precise = [each._replace(weights=each.weights.astype(np.longdouble)) for each in reference]
    truth, segments = overlap(extended, extended, precise), regroup(exact, cuts)
    rounding = abs(overlap(segments, segments, reference) - truth)
    assert 100 * rounding < Certifier(exact, cuts, reference, Workers(1)).square - truth


def test_what_regrouping_rounds_away_is_charged():
    """The first two pieces multiply to 1 on each string, but in floating point 1e17 + 1 − 1e17 is 0."""
    pieces = [np.tile([1e17, 1, -1e17], (2, 1, 1)), np.full((2, 3, 1), 0.25)]
    computed = regroup(pieces, [0, 2])
    assert not computed[0].any()
    reference = [Context(np.ones((1, 4)), np.zeros(1, int), 1)]
    assert certifier(computed, reference).distance(computed) == 0
    assert Certifier(pieces, [0, 2], reference, Workers(1)).distance(computed) >= 0.5


def test_the_moments_stay_symmetric():
    rng, outcomes = np.random.default_rng(0), (4, 4, 4)
    product = [array - 0.5 for array in random_product(outcomes, (1, 7, 9, 1), rng)]
    fixed, moments = certifier(product, random_reference(outcomes, 2, rng)), np.ones((1, 1, 1))
    for step, context in zip(fixed.steps(), fixed.reference, strict=True):
        moments = next_square(moments, step, context, Workers(1))
        assert np.array_equal(moments, moments.swapaxes(1, 2))
