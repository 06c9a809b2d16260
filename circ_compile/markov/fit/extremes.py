"""Fitting a hidden Markov model by extreme points. It is exact on structured circuits, and heuristic like all fits.

Each hidden state is a state of the small chain. The images of one border's states under all z make a cloud at the
next, and that border's states are points of the cloud of which the others are mixtures.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.models import TooMuchWork, nonnegative, stochastic
from circ_compile.support.arrays import Reals

_IMPOSSIBLE = 1e-13
_SAME_POINT_DIGITS = 9
_FAVOUR_LIKELY = 0.1  # the power of its weight by which a point's miss counts in choosing the next state


class _Cover(NamedTuple):
    corners: Reals
    mixtures: Reals


def fit_extremes(small: Iterable[Reals], tolerance: float, most_states: int) -> list[Reals]:
    """A model whose mean squared miss at each border is within `tolerance`. Raises `TooMuchWork`."""
    corners, prior, model = np.ones((1, 1)), np.ones(1), []
    for array in small:
        images = corners @ array
        chances = images[:, :, 0]
        possible = chances > _IMPOSSIBLE
        cloud = images[possible] / chances[possible][:, None]
        _, first, point_of = np.unique(
            cloud.round(_SAME_POINT_DIGITS) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        weights = np.bincount(point_of.ravel(), (prior * chances)[possible]).astype(float)
        cover = _cover(cloud[first], weights, tolerance, most_states)
        step = np.zeros((*possible.shape, len(cover.corners)))
        step[possible] = cover.mixtures[point_of.ravel()] * chances[possible][:, None]
        model.append(step)
        corners, prior = cover.corners, prior @ step.sum(axis=0)
        prior /= prior.sum()
    return stochastic(model)


def _cover(cloud: Reals, weights: Reals, tolerance: float, most_states: int) -> _Cover:
    """Add the worst-covered point until the others are mixtures."""
    mean = weights @ cloud / weights.sum()
    spreads = ((cloud - mean) ** 2).sum(axis=1)
    if weights @ spreads <= tolerance:
        return _Cover(mean[None], np.ones((len(cloud), 1)))

    def worst(misses: Reals) -> int:
        return int((misses * weights**_FAVOUR_LIKELY).argmax())

    chosen = [worst(spreads)]
    mixtures, misses = np.ones((len(cloud), 1)), ((cloud - cloud[chosen]) ** 2).sum(axis=1)
    while weights @ misses > tolerance:
        if len(chosen) == most_states:
            raise TooMuchWork
        chosen.append(worst(misses))
        mixtures = np.column_stack([mixtures, np.zeros(len(cloud))])
        uncovered = misses > _IMPOSSIBLE**2
        mixtures[uncovered] = _mixtures(cloud[chosen], cloud[uncovered])
        misses = ((mixtures @ cloud[chosen] - cloud) ** 2).sum(axis=1)
    return _Cover(cloud[chosen], mixtures)


def _mixtures(corners: Reals, points: Reals) -> Reals:
    """For each point, the weights of a mixture of the corners that is near it."""
    # Where plain least squares is non-negative already, it is the answer.
    weights = np.linalg.lstsq(corners.T, points.T, rcond=None)[0].T
    columns = np.ascontiguousarray(corners.T)
    for index in np.flatnonzero(weights.min(axis=1) < -_IMPOSSIBLE):
        weights[index] = nonnegative(columns, points[index])
    weights[weights < _IMPOSSIBLE] = 0
    weights[weights.sum(axis=1) == 0, 0] = 1
    return weights / weights.sum(axis=1, keepdims=True)
