"""Finding hidden states that are quantum states, and writing each segment's images as their mixtures.

All of this is heuristic. What a mixture misses is charged by the proof.
"""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.models import TooMuchWork, nonnegative
from circ_compile.markov.local.balancing import balanced, first_alike
from circ_compile.markov.local.operators import DIGITS, TINY, Border, sharpened
from circ_compile.markov.proof.local import Transition
from circ_compile.markov.proof.local_segments import Segment
from circ_compile.support.arrays import Array, Ints, Reals

#: In the arrays of all different segments, and again in those of their transitions.
MOST_ENTRIES = 2**26

_SMALL_MIXTURE, _MOST_WORK = 500, 60_000  # entries, and the work on one segment
_COPIES = 8  # of its arrays, while a segment is fitted
_TRACE_WEIGHT = 10.0  # a mixture is scaled to trace 1 afterwards, so it should nearly have that
_RIDGE = 1e-5  # picks the mixture of least norm among equally good ones
# Steps in each coordinate of a direction. On a net, a line that repeats gets the same states.
_NETS = (1, 2, 4, 8)


class NewStates(Enum):
    """Which states may join the stabilizer states, for an image that is no mixture of those so far."""

    NONE = 0
    IMAGES = 1  # the image without its noise: exact after a few gates that are not Clifford
    NORMALS = 2  # the state that lies furthest in the image's direction: suits many small deviations


class Mixing(Enum):
    """Which states an image is a mixture of."""

    ORBIT = 0  # the nearest one and its Pauli errors, which fails at once on generic gates
    SPARSE = 1  # those if they do, so that the tables are sparse; and else all
    SPREAD = 2  # all, as evenly as can be, so that the chain forgets


class Recipe(NamedTuple):
    """`tolerance` is the residual that calls for no further state."""

    new_states: NewStates
    mixing: Mixing
    tolerance: float
    most_states: int


class Fit(NamedTuple):
    """`residual` is the largest over x and h. A unit of `work` is about that of solving for one small mixture."""

    transition: Transition
    residual: float
    work: int


def borders_after(segments: Sequence[Segment]) -> list[Border]:
    """The border after each segment. At the last, only the trace is taken to matter."""
    borders, relevant = [], np.zeros(1, np.intp)
    for segment in reversed(segments):
        borders.append(Border(segment.dimensions, tuple(relevant.tolist())))
        relevant = np.flatnonzero(segment.spread[:, relevant].max(axis=(0, 1)) > TINY)
    return borders[::-1]


def fit_segments(segments: Sequence[Segment], recipe: Recipe) -> Iterator[Fit]:
    """A fit for each segment. Equal segments that start from equal states share a transition, at no more work.

    Raises `TooMuchWork`.
    """
    known: dict[tuple[int, Border, bytes], Fit] = {}
    states, entries = np.ones((1, 1)), 0
    for segment, border in zip(segments, borders_after(segments), strict=True):
        key = id(segment), border, (states.round(DIGITS) + 0.0).tobytes()
        if (fit := known.get(key)) is None:
            fit = _fit(segment, states, border, recipe)
            entries += fit.transition.probabilities.size
            _require_room(entries)
        known[key], states = fit._replace(work=0), fit.transition.states
        yield fit


def _require_room(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise TooMuchWork


def _fit(segment: Segment, states: Reals, border: Border, recipe: Recipe) -> Fit:
    _require_room(_COPIES * segment.transfer[..., 0].size * len(states))
    images = np.moveaxis(segment.transfer @ states.T, 3, 1) * border.kept  # [x, h, z, Q]
    masses = np.where(images[..., 0] > TINY, images[..., 0], 0)
    occurs = masses > 0
    normalised = images[occurs] / masses[occurs][:, None]
    _, firsts, point_of = np.unique(
        normalised.round(DIGITS) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    points, importance = normalised[firsts], np.zeros(len(firsts))
    np.maximum.at(importance, point_of, np.minimum(1, masses[occurs] * masses.shape[2]))

    hull = _Hull(border)
    hull.cover(points, importance, recipe)
    mixtures = np.array([hull.mixture(point, recipe.mixing) for point in points])
    is_used = mixtures.max(axis=0) > 0
    next_states = hull.states[is_used]

    _require_room(_COPIES * masses.size * len(next_states))
    weights = np.zeros((*masses.shape, len(next_states)))
    weights[occurs] = mixtures[:, is_used][point_of] * masses[occurs][:, None]
    weights /= weights.sum(axis=(2, 3), keepdims=True)
    relevant = list(border.relevant)

    def residual(weights: Reals) -> float:
        return float(np.abs(images - weights @ next_states)[..., relevant].sum(axis=(2, 3)).max()) / 2

    first = first_alike(states, images.sum(axis=2)[..., relevant], recipe.tolerance)
    evened = balanced(weights, first, next_states[:, relevant], recipe.tolerance)
    if residual(evened) <= residual(weights) + recipe.tolerance / 2:
        weights = evened
    transition = Transition(np.ascontiguousarray(weights.swapaxes(2, 3)), next_states)
    return Fit(transition, residual(weights), hull.work)


class _Hull:
    """A growing set of states, closed under Pauli errors, and their mixtures."""

    def __init__(self, border: Border) -> None:
        self._border = border
        self._scales = np.zeros(len(border.kept))
        self._scales[list(border.relevant)], self._scales[0] = 1, _TRACE_WEIGHT
        self.states = np.zeros((0, len(border.kept)))
        self._orbit_of: Ints = np.zeros(0, np.intp)
        self.work = 0

    def cover(self, points: Reals, importance: Reals, recipe: Recipe) -> None:
        """Add states for the point that is furthest outside, until all are near enough or nothing helps."""
        purest = points[(importance * (points**2).sum(axis=1)).argmax()]
        self._add(next(self._proposals(purest, purest, recipe.new_states), np.eye(len(purest))[0]))
        while len(points):
            if len(self.states) > recipe.most_states:
                raise TooMuchWork
            gaps = np.array([self._gap(point) for point in points])
            distances = importance * np.abs(gaps).sum(axis=1) / 2
            outside = [
                index
                for index in np.argsort(-distances, kind="stable")
                if distances[index] > recipe.tolerance
            ]
            while outside and not self._grow(points[outside[0]], gaps[outside[0]], recipe):
                del outside[0]
            points, importance = points[outside], importance[outside]

    def mixture(self, point: Reals, mixing: Mixing) -> Reals:
        """The weights of least norm, among those that come nearest to the point."""
        if mixing is not Mixing.SPREAD:
            nearest = ((self.states - point) ** 2 @ self._scales).argmin()
            weights = self._least_norm(point, self._orbit_of == self._orbit_of[nearest])
            is_exact = np.abs(weights @ self.states - point) @ self._scales < TINY * len(point)
            if is_exact or mixing is Mixing.ORBIT:
                return weights
        return self._least_norm(point, np.ones(len(self.states), bool))

    def _grow(self, point: Reals, gap: Reals, recipe: Recipe) -> bool:
        """Add the first proposal that brings the hull nearer to the point."""
        for state in self._proposals(point, gap, recipe.new_states):
            if gap @ state > (self.states @ gap).max() + np.abs(gap).max() * _RIDGE:
                self._add(state)
                return True
        return False

    def _proposals(self, point: Reals, gap: Reals, new_states: NewStates) -> Iterator[Reals]:
        noiseless, furthest = self._border.leading_state(point), self._border.leading_state(gap)
        yield from filter(self._border.is_state, map(sharpened, (point, noiseless)))
        if new_states is NewStates.IMAGES:
            yield noiseless
        yield from filter(self._border.is_state, [sharpened(furthest)])
        if new_states is NewStates.NORMALS:
            direction = np.append(0, gap[1:]) / (np.abs(gap[1:]).max(initial=0) or 1)
            yield from (self._border.leading_state(np.rint(direction * steps)) for steps in _NETS)

    def _add(self, state: Reals) -> None:
        """States are kept sorted, so that a line which repeats comes back to the same ones."""
        orbit = self._border.orbit(state)
        states = np.vstack([self.states, orbit])
        order = np.lexsort((*(-states.round(DIGITS).T), *np.abs(states.round(DIGITS)).T))
        self._orbit_of = np.append(self._orbit_of, np.full(len(orbit), len(self.states)))[order]
        self.states = states[order]

    def _spend(self, states: int) -> None:
        self.work += 1 + states * len(self._scales) // _SMALL_MIXTURE
        if self.work > _MOST_WORK:
            raise TooMuchWork

    def _gap(self, point: Reals) -> Reals:
        """From the nearest mixture to the point, in the coordinates that matter."""
        self._spend(len(self.states))
        weights = nonnegative((self.states * self._scales).T, point * self._scales)
        return np.asarray((point - weights @ self.states / weights.sum()) * (self._scales > 0))

    def _least_norm(self, point: Reals, allowed: Array) -> Reals:
        """A small ridge finds which states take part. Their weights are then solved for without it."""
        self._spend(int(allowed.sum()))
        matrix, target = (self.states[allowed] * self._scales).T, point * self._scales
        count = matrix.shape[1]
        ridged = np.vstack([matrix, _RIDGE * np.eye(count)])
        weights = nonnegative(ridged, np.append(target, np.zeros(count)))
        takes_part = weights > 0
        exact = np.linalg.lstsq(matrix[:, takes_part], target)[0]
        if exact.min() > -TINY:
            weights[takes_part] = np.where(exact > TINY, exact, 0)
        result = np.zeros(len(allowed))
        result[allowed] = weights / weights.sum()
        return result
