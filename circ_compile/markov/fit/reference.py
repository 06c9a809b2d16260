"""Choosing the reference R of the bound. Any R gives a true bound, and one near P gives a tight one."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from circ_compile.markov.proof.chains import Certifier, Context, Reference, next_overlap, next_square
from circ_compile.markov.proof.products import MatrixProduct
from circ_compile.support.arrays import Ints, Reals
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers

_UNIFORM_SHARE = 0.1  # of R, over all segments, for strings that the chain all but rules out
_GROUP_COUNTS = (1, 4, 16, 64)
_LLOYD_STEPS = 3
_SMALL_MARGIN = 1e-6
_MARGIN_SHARES = (0.1, 1.0)
_TYPICAL_SQUARED_ERROR = 2e-5  # which Σ S²/R multiplies, while the margin adds to it
_NEVER = 1e-11  # the probability of a context


def follow(small: MatrixProduct, group_count: int) -> list[Context]:
    """A reference for a product whose first coordinate is the trace.

    Its context is the previous segment, and one of some groups of the contexts before that.
    """
    floor = _UNIFORM_SHARE / len(small)
    reference, states = [], np.ones((1, 1))  # for each context, the sum of its pasts' states
    for array in progress(small, "choosing the reference"):
        branches = states @ array  # (z, context, coordinate)
        joint = np.maximum(branches[:, :, 0].T, 0)
        conditional = joint / np.maximum(joint.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        count = min(group_count, len(states)) if array.shape[2] > 1 else 1
        groups = _grouped(states, array, count)
        reference.append(Context(conditional + floor / len(array), groups, count))
        states = (_one_hot(groups, count) @ branches).reshape(-1, array.shape[2])
        # A model may reach a context that the chain never does. There, R goes on as from the mean state.
        states[states[:, 0] < _NEVER] = _NEVER * states.sum(axis=0)
    return reference


def with_trace(model: MatrixProduct) -> list[Reals]:
    """A hidden Markov model with a further, first coordinate for the trace, so that a reference can follow it."""
    arrays = [np.concatenate([array.sum(axis=2, keepdims=True), array], axis=2) for array in model]
    return [arrays[0], *(np.pad(array, ((0, 0), (1, 0), (0, 0))) for array in arrays[1:])]


def references(
    small: MatrixProduct, most_contexts: int, good_square: float, workers: Workers
) -> Iterator[tuple[list[Context], float]]:
    """References with more and more context, each with its Σ S²/R, until that is good."""
    for group_count in _GROUP_COUNTS:
        if group_count > 1 and group_count * max(map(len, small[1:-1]), default=math.inf) > most_contexts:
            return
        reference = follow(small, group_count)
        square = _plain_square(small, reference, workers)
        yield reference, square
        if square <= good_square:
            return


def with_small_margin(certifiers: list[Certifier]) -> Certifier:
    """The last of some certifiers, or one whose reference follows the margins if its own are large."""
    best = certifiers[-1]
    if len(certifiers) > 1 and _margin(certifiers[0]) <= _SMALL_MARGIN:  # which is the quickest to find
        return best
    margin = _margin(best)
    for share, like in product(_MARGIN_SHARES, certifiers):
        if margin > _SMALL_MARGIN:
            other = follow_margins(like, share)
            own = _margin(other)
            if other.square * _TYPICAL_SQUARED_ERROR + own < best.square * _TYPICAL_SQUARED_ERROR + margin:
                best, margin = other, own
    return best


def follow_margins(like: Certifier, uniform_share: float) -> Certifier:
    """With a reference that has the contexts of another, and also expects what the margins for rounding put out.

    In a chain with impossible strings, the margins lead to states that P never has. A reference that is surprised
    by those at every segment magnifies them exponentially. Here R(z | c) follows the root of the sum that it divides.
    """
    traces = [np.ones(1)]
    for k in reversed(range(len(like.pieces))):
        traces.insert(0, like.pieces[k].sum(axis=0) @ traces[0])
    reference, moments = [], np.ones((1, 1, 1))
    floor = uniform_share / len(like.reference)
    with np.errstate(over="ignore", invalid="ignore"):
        for step, context, stop in zip(like.steps(), like.reference, like.cuts[1:], strict=True):
            effects = step.array @ traces[stop]
            roots = np.sqrt(np.abs(((effects @ moments) * effects).sum(axis=2)))
            conditional = np.nan_to_num(roots / roots.sum(axis=1, keepdims=True), posinf=0.0)
            reference.append(context._replace(weights=conditional + floor / len(step.array)))
            moments = next_square(moments, step, reference[-1], like.workers)
    return Certifier(like.pieces, like.cuts, reference, like.workers)


def _margin(certifier: Certifier) -> float:
    """How much of Σ S²/R is the margin. It is a floor under the squared bound."""
    plain = _plain_square(certifier.segments(), certifier.reference, certifier.workers)
    excess = certifier.square - plain
    return excess if math.isfinite(excess) else math.inf


def _plain_square(arrays: Iterable[Reals], reference: Reference, workers: Workers) -> float:
    moments = np.ones((1, 1, 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for array, context in zip(arrays, progress(reference, "judging the reference"), strict=True):
            moments = next_overlap(moments, array, array, context, workers)
        return float(moments.sum())


def _one_hot(groups: Ints, count: int) -> Reals:
    return (groups == np.arange(count)[:, None]).astype(float)


def _grouped(states: Reals, array: Reals, count: int) -> Ints:
    """k-means on what is left of the contexts' states after a segment. Each first centre is the worst-covered point."""
    if count == 1:
        return np.zeros(len(states), np.int64)
    weights = np.maximum(states[:, 0], 0)
    points = states @ _lasting_directions(states.sum(axis=0), array) / np.maximum(weights, _NEVER**2)[:, None]
    centres, nearest = [points[weights.argmax()]], np.full(len(points), np.inf)
    while len(centres) < count:
        nearest = np.minimum(nearest, ((points - centres[-1]) ** 2).sum(axis=1))
        centres.append(points[(weights * nearest).argmax()])
    means = np.array(centres)
    for _ in range(_LLOYD_STEPS):
        groups = ((means**2).sum(axis=1) - 2 * points @ means.T).argmin(axis=1)
        shares = _one_hot(groups, count) * weights
        means = shares @ points / np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.asarray(groups)


def _lasting_directions(mean: Reals, array: Reals) -> Reals:
    """Columns, each as long as its effect on the state after the segment, beyond what z alone tells of that."""
    ends = mean @ array
    chances = np.maximum(ends[:, :1], _NEVER)
    departures = (array - array[:, :, :1] * (ends / chances)[:, None]) / np.sqrt(chances)[:, None]
    squares, axes = np.linalg.eigh(np.tensordot(departures, departures, ((0, 2), (0, 2))))
    return np.asarray(axes * np.sqrt(np.maximum(squares, 0)))
