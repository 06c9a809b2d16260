"""The small chain: the exact one, with only the directions in which the past reaches the future.

This is heuristic. In its coordinates the first is the trace, the mean state is (1, 0, …), and the others are in
order of their effect on the future, which their lengths measure.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from circ_compile.markov.fit.models import draw
from circ_compile.markov.proof.products import Pieces, advance
from circ_compile.support.arrays import Array, Ints, Reals
from circ_compile.support.limits import require_memory
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers

_BATCHES = 2  # of shots, which threads take apart
_FEWEST_SHOTS, _MOST_SHOTS = 1500, 4000  # more shots meet more of the rare pasts
_WORK = 2 * 10**7  # shots × coordinates, over all borders
_SPARE_DIRECTIONS = 32
_MOST_DOUBLE_COORDINATES = 256  # wider chains are sampled in single precision
_NO_EFFECT = 1e-6  # a relative singular value that is rounding error
_NO_WEIGHT = 1e-12
_RARE_PASTS = 1e-5  # a variance spread over all directions, for pasts that no shot had


@dataclass(frozen=True)
class SmallChain:
    """A product. `spectra[k]` has a singular value for each coordinate of border k but the first."""

    arrays: list[Reals]
    spectra: list[Reals]

    def truncated(self, most: int, least_value: float) -> "SmallChain":
        """With at most `most` further coordinates at a border, and none whose singular value is below the least."""
        spectra = [spectrum[spectrum > least_value][:most] for spectrum in self.spectra]
        arrays = [
            array[:, : 1 + len(left), : 1 + len(right)]
            for array, left, right in zip(self.arrays, spectra, spectra[1:], strict=False)
        ]
        return SmallChain(arrays, spectra)

    def left_out(self, rank: int) -> float:
        """About twice the distance that dropping the further directions makes."""
        return math.sqrt(sum(float((spectrum[rank:] ** 2).sum()) for spectrum in self.spectra))


class _Batch:
    """Some exact shots: their states on the way to the right, and then the effects of their futures on the way back."""

    def __init__(self, shots: int, precision: type, rng: np.random.Generator) -> None:
        self._vectors: Array = np.ones((shots, 1), precision)
        self._outcomes: list[Ints] = []
        self._rng = rng

    def forward(self, array: Array, trace: Array, mean: Array) -> Array:
        """Through one piece. Gives the covariance of the states at its right."""
        self._outcomes.append(draw(self._vectors @ (array @ trace).T, self._rng))
        return self._moved(array, self._outcomes[-1], trace, mean)

    def backward(self, array: Array, trace: Array, mean: Array) -> Array:
        """Through the last piece that is left. Gives the covariance of the effects at its left."""
        return self._moved(array.swapaxes(1, 2), self._outcomes.pop(), mean, trace)

    def _moved(self, array: Array, outcomes: Ints, weighing: Array, average: Array) -> Array:
        vectors = advance(self._vectors, array, outcomes)
        weights = vectors @ weighing
        is_lost = weights < _NO_WEIGHT  # rounding has let the shot draw an impossible string
        vectors[is_lost], weights[is_lost] = average, 1
        vectors /= weights[:, None]
        self._vectors, departures = vectors, vectors - average
        return np.asarray(departures.T @ departures / len(vectors))


def reduce_chain(exact: Pieces, most: int, workers: Workers) -> SmallChain:
    """Keep up to `most` directions at each border, judged from exact shots."""
    shots = min(max(_WORK // sum(exact.sizes), _FEWEST_SHOTS), _MOST_SHOTS)
    require_memory(8 * sum(size**2 for size in exact.sizes) + shots * len(exact), "the small chain")
    precision = np.float64 if max(exact.sizes) <= _MOST_DOUBLE_COORDINATES else np.float32
    batches = [_Batch(shots // _BATCHES, precision, np.random.default_rng(seed)) for seed in range(_BATCHES)]

    def covariance(move: Callable[..., Array], *arrays: Reals) -> Array:
        rough = [np.asarray(each, precision) for each in arrays]
        return np.mean(list(workers.ahead(lambda batch: move(batch, *rough), batches)), axis=0)

    means, pasts = [np.ones(1)], [np.zeros((1, 1))]
    pieces = workers.ahead(exact.__getitem__, range(len(exact)))
    for k, array in enumerate(progress(pieces, "sampling the chain", len(exact))):
        means.append(means[k] @ array.sum(axis=0))
        pasts.append(covariance(_Batch.forward, array, exact.trace(k + 1), means[k + 1]))
    pasts.pop()

    def borders() -> Iterator[tuple[Reals, Array, Array, Reals, Reals]]:
        for k in reversed(range(len(exact))):
            array, trace = exact[k], exact.trace(k)
            yield array, pasts.pop(), covariance(_Batch.backward, array, trace, means[k]), means[k], trace

    arrays, spectra, into = [], [np.zeros(0)], np.ones((1, 1))
    reduced = workers.ahead(lambda border: _reduced(*border, most), borders())
    for from_states, effects, spectrum in progress(reduced, "reducing the chain", len(exact)):
        arrays.append(from_states @ into)
        spectra.append(spectrum)
        into = effects
    return SmallChain(arrays[::-1], spectra[::-1])


def _reduced(
    array: Reals, past: Array, future: Array, mean: Reals, trace: Reals, most: int
) -> tuple[Reals, Reals, Reals]:
    """A piece from the kept states of its left border, their dual effects (columns), and their singular values.

    Those are of the product of the two covariances' roots.
    """
    size = len(mean)
    past, future = past + _RARE_PASTS / size * np.eye(size), future.astype(float)
    root = _root(future, past, most + _SPARE_DIRECTIONS)
    root -= np.outer(trace, mean @ root)
    seen = past @ root
    squares, axes = np.linalg.eigh(root.T @ seen)
    values = np.sqrt(np.maximum(squares[::-1][:most], 0))
    values = values[values > _NO_EFFECT * values.max(initial=1.0)]
    axes = axes[:, ::-1][:, : len(values)]
    states = (seen @ axes / values**2).T
    states -= np.outer(states @ trace, mean)
    return np.vstack([mean, states]) @ array, np.column_stack([trace, root @ axes]), values


def _root(future: Reals, past: Reals, rank: int) -> Reals:
    """F with F·Fᵀ = `future`. For a wide border it is so only on the `rank` directions that pasts reach most."""
    images = seen = future
    if len(future) > 2 * rank:
        directions = np.random.default_rng(0).standard_normal((len(future), rank))
        for _ in range(2):
            directions = np.linalg.qr(past @ (future @ directions)).Q
        images = future @ directions
        seen = directions.T @ images
    values, axes = np.linalg.eigh(seen)
    kept = values > max(_NO_EFFECT**2 * max(values[-1], 1e-3), -2 * values[0])  # negative ones show the noise
    return np.asarray(images @ (axes[:, kept] / np.sqrt(values[kept])))
