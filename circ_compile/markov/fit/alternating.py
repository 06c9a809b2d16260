"""Fitting a hidden Markov model by alternating least squares, with a falling logarithmic barrier.

The idea is that of Tang, Dwaraknath and Ying, "Variational inference and density estimation with non-negative tensor
train" (2025). One segment is updated at a time, to match the small chain between sampled pasts and futures. That is a
convex problem whose Gram matrix is a Kronecker product, and a few steps of ADMM suffice. It is all heuristic, and
single precision is enough for it.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.models import draw, priors, split_states, stochastic
from circ_compile.markov.proof.products import MatrixProduct
from circ_compile.support.arrays import Array, Ints, Reals
from circ_compile.support.garbage import release_memory
from circ_compile.support.integers import ceil_div
from circ_compile.support.progress import progress
from circ_compile.support.workers import Workers

_STRETCH = 16  # segments that one thread sweeps
_ADMM_STEPS = 6
_OVER_RELAXATION = 1.6
_STIFFNESS = 6e-3
_START_SPREAD = 0.3  # of the logarithms of a random model's entries
_SPLIT_SPREAD = 0.1  # the same, for the copies of a state
_LEAST_CHANCE = 1e-9
_LEAST_WEIGHT = 1e-5  # of a shot, relative to the chance of its outcome
_LEAST_RATIO = 1e-8


def with_states(model: MatrixProduct, states: Sequence[int], rng: np.random.Generator) -> list[Array]:
    """A start for `Fitter.improve`: the likeliest states are split into copies that differ slightly."""
    origins, shares = zip(*map(split_states, priors(model), states), strict=True)
    grown = (array[:, origins[k]][:, :, origins[k + 1]] * shares[k + 1] for k, array in enumerate(model))
    return [(array * rng.lognormal(0, _SPLIT_SPREAD, array.shape)).astype(np.float32) for array in grown]


class _Side(NamedTuple):
    """What the model on one side of a border says of its hidden state: for each shot, and with all z summed out."""

    shots: Array
    mean: Array


class _Gram(NamedTuple):
    """One side's Gram matrix by its eigenvalues and axes, and the small chain's vectors projected on those axes."""

    values: Array
    axes: Array
    projection: Array


class _Outcomes:
    """What each shot puts out in one segment. Shots are gathered by that into rows of equal length."""

    def __init__(self, outcomes: Ints, possible: int) -> None:
        length = max(1, len(outcomes) // (2 * possible))
        counts = np.bincount(outcomes, minlength=possible)
        rows = -(-counts // length)
        self._of_row = np.repeat(np.arange(possible), rows)
        order = np.argsort(outcomes, kind="stable")
        gaps = (rows.cumsum() - rows) * length - (counts.cumsum() - counts)
        self._places = np.empty(len(outcomes), np.intp)
        self._places[order] = np.arange(len(outcomes)) + gaps.repeat(counts)
        self._shots = np.zeros((rows.sum(), length), np.intp)
        self._shots.flat[self._places] = np.arange(len(outcomes))

    def advance(self, vectors: Array, ratios: Array) -> Array:
        """Each shot's vector times its own matrix of `ratios[left, z, right]`."""
        products = vectors.take(self._shots, axis=0) @ ratios.swapaxes(0, 1)[self._of_row]
        return np.asarray(products.reshape(-1, ratios.shape[2]).take(self._places, axis=0))


class Fitter:
    """Improves models of one small chain, on a fixed sample of its strings."""

    def __init__(self, small: Iterable[Reals], shots: int, workers: Workers) -> None:
        self._workers, self._rng = workers, np.random.default_rng(0)
        self.chances: list[Array] = []  # the distribution of each segment
        self.targets: list[Array] = []
        self.outcomes: list[_Outcomes] = []
        # At each border and for each shot, the state given its past and the effect of its future.
        self.pasts, self.futures = [np.ones((shots, 1), np.float32)], [np.ones((shots, 1), np.float32)]
        for array in small:
            self.chances.append(np.maximum(array[:, 0, 0], _LEAST_CHANCE).astype(np.float32))
            self.targets.append(_as_ratios(array, self.chances[-1]))
            self.outcomes.append(_Outcomes(draw(self.pasts[-1] @ array[:, :, 0].T, self._rng), len(array)))
            self.pasts.append(_with_unit_trace(self.outcomes[-1].advance(self.pasts[-1], self.targets[-1])))
        for target, outcomes in zip(self.targets[::-1], self.outcomes[::-1], strict=True):
            self.futures.insert(0, _with_unit_trace(outcomes.advance(self.futures[0], target.T)))

    def random_model(self, states: Sequence[int]) -> list[Reals]:
        """A model whose segments are all but independent, and each distributed as in the small chain."""
        return stochastic(
            [
                chances[:, None, None] * self._rng.lognormal(0, _START_SPREAD, (len(chances), *shape))
                for chances, shape in zip(self.chances, pairwise(states), strict=True)
            ]
        )

    def improve(
        self, model: MatrixProduct, barriers: Reals, free: Collection[int] | None = None
    ) -> list[Reals]:
        """One sweep for each barrier. Only the segments in `free` change, if it is given.

        If the numbers leave the range of single precision, the model comes back as it was.
        """
        release_memory()
        chosen = range(len(model)) if free is None else sorted(free)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                ratios = _Sweeps(self, model).run(chosen, barriers, self._workers)
        except (FloatingPointError, np.linalg.LinAlgError):
            return stochastic(model)
        release_memory()
        arrays: list[Array] = list(model)
        for k in chosen:
            arrays[k] = (ratios[k] * self.chances[k][:, None]).swapaxes(0, 1)
        return stochastic(arrays)

    def errors(self, model: MatrixProduct) -> Reals:
        """About how much each segment adds to the square of the distance."""
        with np.errstate(all="ignore"):
            errors = list(self._workers.ahead(_Sweeps(self, model).error, range(len(model))))
        return np.nan_to_num(errors, nan=1.0).clip(_LEAST_RATIO, 1)


class _Sweeps:
    """One model while it is improved.

    A long chain is swept in stretches, all at once. Neighbours go in opposite directions, so they meet at every second
    sweep. Both sides of the one segment between them are then up to date, and it takes its turn.
    """

    def __init__(self, fitter: Fitter, model: MatrixProduct) -> None:
        self._fitter = fitter
        self._ratios = [_as_ratios(*each) + _LEAST_RATIO for each in zip(model, fitter.chances, strict=True)]
        self._duals = [np.zeros_like(each) for each in self._ratios]
        end = _Side(np.ones_like(fitter.pasts[0]), np.ones(1, np.float32))
        self._lefts, self._rights = [end] * (len(model) + 1), [end] * (len(model) + 1)
        for k in range(len(model)):
            self._pass(k, 1)
            self._pass(len(model) - 1 - k, -1)

    def run(self, free: Sequence[int], barriers: Reals, workers: Workers) -> list[Array]:
        count = 2 * ceil_div(len(free), 2 * _STRETCH) if len(free) > _STRETCH // 2 else 1
        joints = [free[len(free) * index // count] for index in range(1, count)]
        stretches = [range(start + 1, stop) for start, stop in pairwise([free[0] - 1, *joints, free[-1] + 1])]
        label = f"fitting {max(map(len, self._ratios))} states"
        for sweep, barrier in enumerate(progress(barriers.tolist(), label)):
            turns = [
                (stretch[:: (-1) ** (sweep + index)], free, barrier)
                for index, stretch in enumerate(stretches)
            ]
            meetings = [(joint, barrier) for joint in joints[sweep % 2 :: 2]]
            list(workers.ahead(lambda turn: self._sweep(*turn), turns))
            list(workers.ahead(lambda meeting: self._meet(*meeting), meetings))
        return self._ratios

    def error(self, k: int) -> float:
        """The mean square that `_update` minimises. Its terms nearly cancel, so they need double precision."""
        fitter, left, right = self._fitter, self._lefts[k], self._rights[k + 1]
        hop = fitter.chances[k] @ self._ratios[k]
        before = np.hstack([fitter.pasts[k], _given(left.shots, hop @ right.mean)], dtype=float)
        after = np.hstack([fitter.futures[k + 1], _given(right.shots, left.mean @ hop)], dtype=float)
        exact, ours = fitter.targets[k], self._ratios[k] * (left.mean @ hop @ right.mean)
        difference = np.zeros((before.shape[1], exact.shape[1], after.shape[1]))
        difference[: len(exact), :, : exact.shape[2]] = exact
        difference[len(exact) :, :, exact.shape[2] :] = -ours
        squares = _sandwich(before.T @ before, difference, after.T @ after) * difference
        return float(squares.sum(axis=(0, 2)) @ fitter.chances[k]) / len(before) ** 2

    def _sweep(self, stretch: range, free: Collection[int], barrier: float) -> None:
        for k in stretch:
            if k in free:
                self._update(k, barrier)
            self._pass(k, stretch.step)
            if k + stretch.step in stretch:
                other_side = self._rights if stretch.step > 0 else self._lefts
                other_side[max(k, k + stretch.step)] = self._rights[-1]  # it is out of date, and takes room
                if k in free and k + stretch.step in free:
                    self._balance(k, stretch.step)

    def _meet(self, k: int, barrier: float) -> None:
        for _ in range(2):  # to keep up with the others
            self._update(k, barrier)
        for direction in (1, -1):
            self._pass(k, direction)

    def _pass(self, k: int, direction: int) -> None:
        """Carry what one side says through a segment."""
        side, ratios = (
            (self._lefts[k], self._ratios[k]) if direction > 0 else (self._rights[k + 1], self._ratios[k].T)
        )
        ratios = np.ascontiguousarray(ratios)
        shots = self._fitter.outcomes[k].advance(side.shots, ratios)
        mean = side.mean @ (self._fitter.chances[k] @ ratios)
        shots /= (shots @ np.ones(len(mean), np.float32))[:, None]
        if direction > 0:
            self._lefts[k + 1] = _Side(shots, mean / mean.sum())
        else:
            self._rights[k] = _Side(shots, mean / mean.sum())

    def _balance(self, k: int, direction: int) -> None:
        """Scaling a state up on one side of a border and down on the other changes nothing.

        That keeps the mean of the side just passed uniform, which would otherwise drift out of range.
        """
        border = k + 1 if direction > 0 else k
        sides = self._lefts if direction > 0 else self._rights
        shots, mean = sides[border]
        factors = mean * len(mean)
        shots /= factors
        mean /= factors
        self._ratios[border - 1] *= factors**-direction
        self._ratios[border] *= (factors**direction)[:, None, None]

    def _update(self, k: int, barrier: float) -> None:
        """Steps of ADMM on entries scaled to be near 1. The dual is kept from one sweep to the next."""
        fitter, left, right, dual = self._fitter, self._lefts[k], self._rights[k + 1], self._duals[k]
        hop = fitter.chances[k] @ self._ratios[k]
        total = left.mean @ hop @ right.mean
        scale_in, scale_out = 1 / (left.mean * len(hop)), 1 / (right.mean * hop.shape[1])
        before = _gram(_given(left.shots, hop @ right.mean / total), scale_in, fitter.pasts[k])
        after = _gram(_given(right.shots, left.mean @ hop / total), scale_out, fitter.futures[k + 1])

        penalty = _STIFFNESS / hop.size
        curvature = (np.outer(before.values, after.values) + penalty)[:, None]
        target = _sandwich(before.projection, fitter.targets[k], after.projection.T)
        target *= _OVER_RELAXATION / curvature
        pull = np.repeat(_OVER_RELAXATION * (penalty / curvature - 0.5), target.shape[1], axis=1)
        scale = np.outer(scale_in, scale_out)[:, None]
        entries = self._ratios[k] / (total * scale)
        # In the form of Douglas and Rachford, which takes fewer passes over the arrays.
        point, reflected = entries + dual, entries - dual
        for _ in range(_ADMM_STEPS):
            on_axes = _sandwich(before.axes.T, reflected, after.axes)
            on_axes *= pull
            on_axes += target
            point *= 1 - _OVER_RELAXATION / 2
            point += _sandwich(before.axes, on_axes, after.axes.T)
            _reflect(point, barrier / _STIFFNESS, reflected)
        self._duals[k] = (point - reflected) / 2
        self._ratios[k] = np.maximum(point + reflected, 2 * _LEAST_RATIO) * (scale / 2)


def _as_ratios(array: Reals, chances: Array) -> Array:
    """Divided by the probability of z, so that the entries are alike in size, with the axes (left, z, right)."""
    return np.ascontiguousarray((array / chances[:, None, None]).swapaxes(0, 1), np.float32)


def _with_unit_trace(vectors: Array) -> Array:
    """A shot to which the small chain gives no weight becomes the mean."""
    vectors[vectors[:, 0] < _LEAST_WEIGHT] = np.eye(1, vectors.shape[1])
    return vectors / vectors[:, :1]


def _given(vectors: Array, any_string: Array) -> Array:
    """Each shot's vector over its probability. `any_string` is the other side, with all z summed out."""
    return vectors * np.reciprocal(vectors @ any_string)[:, None]


def _gram(ours: Array, scale: Array, exact: Array) -> _Gram:
    values, axes = np.linalg.eigh((ours.T @ ours) * np.outer(scale, scale / len(ours)).astype(float))
    axes = axes.astype(np.float32)
    projection = (axes.T * (scale / len(ours))) @ (ours.T @ exact)
    return _Gram(np.maximum(values, 0).astype(np.float32), axes, projection)


def _sandwich(left: Array, array: Array, right: Array) -> Array:
    """left · array[:, z] · right for each z, as two large products."""
    half = left @ array.reshape(len(array), -1)
    return (half.reshape(-1, len(right)) @ right).reshape(len(left), array.shape[1], -1)


def _reflect(point: Array, weight: float, result: Array) -> None:
    """For each entry, 2x − point, for the x > 0 that minimises ½(x − point)² − weight·ln x."""
    np.square(point, out=result)
    result += 4 * weight
    np.sqrt(result, out=result)
