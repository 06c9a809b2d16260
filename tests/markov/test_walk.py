import pickle

import numpy as np
import pytest

from circ_compile import (
    InputError,
    TooLargeError,
    fit_sampler,
    generate,
    load_circuit,
    probabilities,
    simulate,
)
from circ_compile.markov import walk
from circ_compile.markov.fit.models import stochastic
from tests.circuits import fits, random_document, within
from tests.density import output_probabilities
from tests.notes import noted
from tests.programs import circuit_of, gate, measure, when


def thresholds_and_aliases(table):
    leading, aliases = np.divmod(table.columns.astype(int), 2**table.column_bits)
    return leading * 2**table.column_bits + table.tie_breaks, aliases


class Scripted:
    """Stands in for the random words, and gives these arrays of 32-bit words in turn."""

    def __init__(self, *turns):
        self.turns = list(turns)

    def take(self, count):
        return np.resize(self.turns.pop(0), count).astype(np.uint32)


def test_each_stream_of_random_words_is_numpys_sfc64():
    random = walk.RandomWords([3], 3200)
    starts = random.states.T.copy()
    streams = random.take(3200).view("<u8").reshape(100, -1).T
    for start, stream in zip(starts, streams, strict=True):
        theirs = np.random.SFC64()
        theirs.state = theirs.state | {"state": {"state": start}}
        assert np.array_equal(theirs.random_raw(100), stream)
    assert len(np.unique(streams)) == 1600


@pytest.mark.parametrize("size", range(1, 18))
def test_shots_are_packed_at_any_width(size):
    words = np.random.default_rng(size).integers(2**64, size=(3, 5), dtype=np.uint64)
    assert np.array_equal(walk._packed(words, size), words.T.copy().view(np.uint8)[:, :size])


@pytest.mark.parametrize("offset", [-1000, -1, 0, 1, 1000])
def test_a_column_is_kept_just_when_all_32_random_bits_are_below_its_threshold(offset):
    table = walk.alias_table(np.random.default_rng(2).random((64, 5, 3)))
    thresholds, aliases = (each.ravel() for each in thresholds_and_aliases(table))
    size = 2**table.column_bits
    states, columns = np.divmod(np.arange(len(thresholds)), size)
    numbers = np.clip(thresholds + offset, 0, 2**32 - 1)
    leading, trailing = np.divmod(numbers, size)
    random = Scripted(leading * size + columns, trailing[leading == thresholds // size])
    drawn = (states + 8 * columns).astype(np.uint32)  # what lies above the state's bits must not matter
    walk.draw(table, drawn, 3, random, np.empty((2, len(drawn)), np.uint32))
    assert np.array_equal(drawn, np.where(numbers < thresholds, columns, aliases))


@pytest.mark.parametrize("shape", [(2, 1, 1), (8, 3, 5), (64, 7, 16)])
def test_an_alias_table_draws_its_segment_within_the_stated_rounding(shape):
    rng = np.random.default_rng(0)
    array = rng.random(shape) ** 6 * (rng.random(shape) < 0.8) + 1e-30
    array /= array.sum(axis=(0, 2), keepdims=True)
    table = walk.alias_table(array)
    for state, (thresholds, aliases) in enumerate(zip(*thresholds_and_aliases(table), strict=True)):
        kept = thresholds / 2**32
        drawn = (kept + np.bincount(aliases, 1 - kept, len(kept))).reshape(shape[0], -1) / len(kept)
        assert not drawn[:, shape[2] :].any()
        assert np.abs(drawn[:, : shape[2]] - array[:, state]).sum() / 2 <= walk.ROUNDING_PER_SEGMENT


def test_the_walk_draws_the_model_and_puts_each_bit_in_its_places():
    rng = np.random.default_rng(1)
    model = stochastic([rng.random((512, 1, 3)) ** 8, np.array([[9, 5, 1], [1, 5, 9.0]])[:, :, None]])
    places = [[output] for output in (70, 3, 64, 63, 0, 129, 8, 9, 10)] + [[100, 1]]
    segments = [
        walk.segment(walk.alias_table(model[0]), places[:9]),
        walk.segment(walk.alias_table(model[1]), places[9:]),
    ]
    shots = np.unpackbits(walk.walk(segments, 130, 300_000, [5]), axis=1, bitorder="little")
    exact = (model[0][:, None] @ model[1]).ravel()
    firsts = [each[0] for each in places]
    assert fits(shots[:, firsts], exact)
    assert not fits(
        shots[:, firsts], np.outer(exact.reshape(-1, 2).sum(axis=1), exact.reshape(-1, 2).sum(axis=0)).ravel()
    )
    assert np.array_equal(shots[:, 1], shots[:, 100])
    assert not np.delete(shots, [1, *firsts], axis=1).any()


@pytest.fixture(scope="module")
def kept():
    circuit = load_circuit(random_document(40, 3, 0.03, inputs=2, measure=[*range(40)][::-1]))
    return circuit, fit_sampler(circuit, x="10", delta=0.01)


def test_a_kept_sampler_is_within_its_bound_on_every_window(kept):
    circuit, sampler = kept
    shots = sampler.sample(300_000, seed=0).array()
    assert sampler.tv_bound <= 0.01 and sampler.states > 4 and sampler.width == 40
    for start in range(0, 35, 2):
        window = range(start, start + 6)
        assert within(shots[:, window], probabilities(circuit, x="10", outputs=window), 0.01)
    assert not within(shots[:, 34:], probabilities(circuit, x="00", outputs=range(34, 40)), 0.01)
    assert not within(shots[:, 9:15], probabilities(circuit, x="10", outputs=range(9, 15), noise=0.05), 0.01)


def test_one_seed_gives_the_same_shots_on_any_jobs_and_after_pickling(kept):
    circuit, sampler = kept
    first = sampler.sample(70_000, seed=3, jobs=1).array()
    assert np.array_equal(first, pickle.loads(pickle.dumps(sampler)).sample(70_000, seed=3, jobs=3).array())
    assert np.array_equal(first, simulate(circuit, 70_000, seed=3, x="10", method="markov").array())
    assert len(np.unique(np.packbits(first, axis=1), axis=0)) > 69_000


@pytest.mark.parametrize("asked", [{}, {"method": "markov"}, {"method": "markov", "exact": True}], ids=str)
def test_simulate_follows_feedback_which_sample_refuses(asked):
    circuit = circuit_of(
        2, gate("ry", 0, params=[1.0]), measure(0), when([0], [1], gate("h", 1)), measure(1), noise=0.1
    )
    shots = simulate(circuit, 100_000, seed=0, **asked).array()
    assert fits(shots, output_probabilities(circuit))
    assert not fits(shots, output_probabilities(circuit.with_noise(0.12)))
    with pytest.raises(InputError, match='method="markov"'):
        simulate(circuit, 1, method="sample")


def test_a_line_too_deep_for_sample_goes_by_the_exact_chain(caplog):
    circuit = circuit_of(60, gate("h", 0), *(gate("cx", q, q + 1) for q in range(59)), noise=0)
    with noted(caplog, "exact chain"):
        assert set(simulate(circuit, 1000, seed=0).counts()) == {"0" * 60, "1" * 60}
    with pytest.raises(TooLargeError, match='method="markov"'):
        simulate(circuit, 1, method="sample")


def test_a_chain_too_wide_to_fit_is_sampled_exactly_unless_markov_is_asked_for(caplog):
    circuit = generate("haar", qubits=26, depth=7, noise=0.05)
    with pytest.raises(TooLargeError, match=r"(?s)8 live qubits.*exact=True"):
        simulate(circuit, 2, method="markov")
    with noted(caplog, "exact chain"):
        assert simulate(circuit, 2, noise_model=[{"readout": [0, 0.1]}]).array().shape == (2, 26)
