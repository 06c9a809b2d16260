import itertools
import math

import numpy as np
import pytest

from circ_compile.markov.netlist.staging import choose_staging
from circ_compile.markov.proof.path import Bridge, HiddenChain, path_distance
from circ_compile.tables.rounding import round_table

SIZES = (1, 2, 3, 2, 3, 2, 3, 1)


def random_chain(seed, stickiness, sizes=SIZES, values_of_x=2):
    rng = np.random.default_rng(seed)
    steps = [
        rng.random((values_of_x, a, b)) + stickiness * np.eye(a, b) for a, b in itertools.pairwise(sizes)
    ]
    return HiddenChain([step / step.sum(axis=2, keepdims=True) for step in steps])


def rounded(exact, coins):
    return round_table(exact.reshape(-1, exact.shape[-1]), coins).probabilities.reshape(exact.shape)


def all_paths(chain, borders):
    return np.array(list(itertools.product(*(range(chain.sizes[border]) for border in borders))))


def written_out(chain, anchors, bridges):
    """The model's and the tables' probability of every path, for each x."""
    paths = all_paths(chain, range(len(chain.sizes)))
    model = np.prod([step[:, paths[:, k], paths[:, k + 1]] for k, step in enumerate(chain.steps)], axis=0)
    drawn = np.prod([table[:, paths[:, border]] for border, table in anchors.items()], axis=0)
    for span, table in bridges:
        listed = (paths[:, None, list(span.borders)] == span.paths).all(axis=2)
        drawn = drawn * (table[:, paths[:, span.left], paths[:, span.right]] * listed).sum(axis=2)
    return model, drawn


@pytest.mark.parametrize("coins", [3, 7, 30])
@pytest.mark.parametrize(
    ("anchored", "spans"),
    [
        (range(8), []),
        ((0, 2, 5, 7), [(0, (1,), 2), (2, (3, 4), 5), (5, (6,), 7)]),
        ((0, 7), [(0, (1, 3, 6), 7), (1, (2,), 3), (3, (5,), 6), (3, (4,), 5)]),
    ],
    ids=["independent", "anchors and bridges", "joint"],
)
def test_the_bound_is_the_better_of_two_that_hold(anchored, spans, coins):
    chain = random_chain(coins, 1.0)
    anchors = {border: rounded(chain.priors[border], coins) for border in anchored}
    bridges = [Bridge(chain, *span, all_paths(chain, span[1])) for span in spans]
    tables = [(span, rounded(span.exact, coins)) for span in bridges]
    model, drawn = written_out(chain, anchors, tables)
    distance = np.abs(model - drawn).sum(axis=1).max() / 2
    entropy = (drawn * np.log(np.maximum(drawn, 1e-300) / model)).sum(axis=1).max()
    bound = path_distance(chain, anchors, tables)
    assert distance - 1e-14 <= bound <= math.sqrt(max(entropy, 0) / 2 + 1e-11)
    assert bound <= 2 * distance
    if not spans:
        assert bound == pytest.approx(math.sqrt(entropy / 2))


def test_a_path_that_the_model_rules_out_is_charged_by_its_distance():
    copying = HiddenChain([np.full((1, 1, 2), 0.5), np.eye(2)[None], np.ones((1, 2, 1))])
    anchors = dict(enumerate(copying.priors))
    assert path_distance(copying, anchors, []) == pytest.approx(0.5)


def test_paths_that_are_not_listed_are_charged():
    chain = random_chain(0, 1.0, (1, 2, 2, 1), 1)
    span = Bridge(chain, 0, (1, 2), 3, np.array([[0, 0], [1, 1]]))
    tables = [(span, span.exact / span.exact.sum())]
    assert path_distance(chain, {0: np.ones((1, 1)), 3: np.ones((1, 1))}, tables) == pytest.approx(
        1 - span.exact.sum()
    )


def test_a_chain_that_forgets_gets_anchors_and_one_that_does_not_is_drawn_jointly():
    sizes = (1, *[3] * 40, 1)
    quick = choose_staging(random_chain(0, 0, sizes), 0.01, 3)
    assert len(quick.anchors) > 10
    slow = choose_staging(random_chain(0, 1000, sizes), 0.01, 3)
    assert slow.anchors == [0, 41] and {stage for stage, _ in slow.bridges} == {0, 1, 2}
    assert sorted(border for _, span in slow.bridges for border in span.borders) == list(range(1, 41))


def test_a_long_memory_of_many_states_needs_more_than_three_stages():
    chain = random_chain(0, 1000, (1, *[16] * 300, 1), 1)
    assert choose_staging(chain, 0.001, 3) is None
    assert max(span.exact.size for _, span in choose_staging(chain, 0.001, None).bridges) == 16**3
