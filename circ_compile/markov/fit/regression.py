"""Fitting a hidden Markov model to exact shots, by regressing its chance of each bit on the exact one.

An exact shot comes with the chance of each of its bits, given those before. The loss is the relative entropy between
those chances and the model's, summed along the shot. Its mean is D(P‖Q), and the noise in its gradient falls with the
misfit, so a few thousand shots are enough. It needs no small chain, and does not stall on mixtures that never forget.

Here a model is one array [output, z·states + h′, h], of which the first output uses only h = 0.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.models import split_states, stochastic
from circ_compile.markov.proof.shots import ExactShots, shortfalls
from circ_compile.support.arrays import Array, Reals
from circ_compile.support.progress import progress

_LADDER = (2, 4, 8, 12, 18, 27, 40, 60)  # of numbers of states
_BATCH = 128
_STEPS_PER_STATE, _MOST_STEPS = 150, 1500
_RATE = 0.2
_FRESH_SHARE = 0.2
_LEAST_LOGARITHM = -25.0  # of an entry, over the largest in its row
_HELD_OUT_SHARE = 0.25
_SECONDS_PER_ARRAY, _SECONDS_PER_ENTRY = 5e-5, 7e-8  # in one step


class Rung(NamedTuple):
    """A model with one output in each array, and (1 − Q/P)₊ on shots that it was not fitted to."""

    model: list[Reals]
    shortfalls: Reals

    @property
    def distance(self) -> float:
        """An estimate."""
        return float(self.shortfalls.mean())


def climb(shots: ExactShots, most_states: int, most_seconds: float) -> Iterator[Rung]:
    """Models with more and more states, until they stop getting better, or a count of the work passes the seconds."""
    rng, held_out = np.random.default_rng(0), math.ceil(_HELD_OUT_SHARE * len(shots.strings))
    bits, chances = (
        np.ascontiguousarray(each[held_out:].T, np.float32) for each in (shots.strings, shots.chances)
    )
    logs, distances = None, list[float]()
    for states in _LADDER:
        steps = min(_MOST_STEPS, _STEPS_PER_STATE * states)
        most_seconds -= steps * len(bits) * (_SECONDS_PER_ARRAY + _SECONDS_PER_ENTRY * 2 * states**2)
        if logs is not None and (states > most_states or most_seconds < 0):
            return
        start = _persistent(len(bits), states, rng) if logs is None else _with_states(logs, states, rng)
        logs = _descend(start, bits, chances.clip(0, 1), steps, rng)
        model = _as_arrays(_normalised(logs.astype(float)))
        rung = Rung(model, shortfalls(model, shots.strings[:held_out], shots.logs[:held_out]))
        yield rung
        distances.append(rung.distance)
        if len(distances) > 3 and min(distances[-2:]) > min(distances[:-2]):
            return


def _persistent(outputs: int, states: int, rng: np.random.Generator) -> Array:
    """Logarithms of a random model whose states mostly stay as they are, so that it can learn a long memory."""
    shape = (outputs, 2, states, states)
    entries = 0.2 * rng.random(shape) ** 4 + 2 * np.eye(states) * rng.uniform(
        0.3, 1.3, (outputs, 2, 1, states)
    )
    entries[0] = rng.uniform(1, 2, shape[1:])
    return np.log(entries).reshape(outputs, 2 * states, states).astype(np.float32)


def _with_states(logs: Array, states: int, rng: np.random.Generator) -> Array:
    """About the same model, with its likeliest states split. A little of a new model reopens what had closed."""
    old = _normalised(logs).reshape(len(logs), 2, -1, logs.shape[2])
    prior, origins, grown = np.eye(1, logs.shape[2])[0], np.zeros(states, int), []
    for array in old:
        prior = array.sum(axis=0) @ prior
        following, shares = split_states(prior, states)
        grown.append(array[:, following][:, :, origins] * shares[:, None])
        origins = following
    kept = np.reshape(grown, (len(logs), 2 * states, states)) * rng.lognormal(
        0, 0.5, (len(logs), 2 * states, states)
    )
    return np.log(kept + _FRESH_SHARE * _normalised(_persistent(len(logs), states, rng))).astype(np.float32)


def _descend(logs: Array, bits: Array, chances: Array, steps: int, rng: np.random.Generator) -> Array:
    """Adam, at a rate that falls to nothing over the second half."""
    mean, square = np.zeros_like(logs), np.zeros_like(logs)
    for step in progress(range(1, steps + 1), f"fitting {logs.shape[2]} states"):
        batch = rng.integers(bits.shape[1], size=_BATCH)
        slope = _gradient(_normalised(logs), bits[:, batch], chances[:, batch])
        mean += 0.1 * (slope - mean)
        square += 0.01 * (slope * slope - square)
        rate = _RATE * min(1, 2 * (1 - step / steps) + 0.01) * math.sqrt(1 - 0.99**step) / (1 - 0.9**step)
        logs += rate * mean / (np.sqrt(square) + 1e-9)
    return logs


def _gradient(model: Array, bits: Array, chances: Array) -> Array:
    """Of minus the loss, with respect to the logarithms of the entries before each row is normalised."""
    outputs, _, states = model.shape
    emissions = model.reshape(outputs, 2, states, states).sum(axis=2)
    seen = np.stack([1 - bits, bits], axis=1)
    posteriors = np.zeros((outputs + 1, states, bits.shape[1]), np.float32)
    posteriors[0, 0] = 1
    ours = np.empty_like(seen)  # the model's chance of each value of each bit, given the bits before
    for k in range(outputs):
        ours[k] = emissions[k] @ posteriors[k]
        branches = (model[k] @ posteriors[k]).reshape(2, states, -1)
        branches *= (seen[k] / ours[k])[:, None]
        np.add(branches[0], branches[1], out=posteriors[k + 1])

    misfits, selections = np.stack([1 - chances, chances], axis=1) / ours - 1, seen / ours
    result, by_posterior = np.empty_like(model), np.zeros_like(posteriors[0])
    for k in reversed(range(outputs)):
        by_posterior -= np.einsum("hs,hs->s", by_posterior, posteriors[k + 1])
        by_branch = (selections[k][:, None] * by_posterior + misfits[k][:, None]).reshape(2 * states, -1)
        np.matmul(by_branch, posteriors[k].T, out=result[k])
        by_posterior = model[k].T @ by_branch
    result *= model / bits.shape[1]
    return np.asarray(result - model * result.sum(axis=1, keepdims=True))


def _normalised(logs: Array) -> Array:
    entries = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), _LEAST_LOGARITHM))
    return np.asarray(entries / entries.sum(axis=1, keepdims=True))


def _as_arrays(model: Reals) -> list[Reals]:
    arrays = list(model.reshape(len(model), 2, -1, model.shape[2]).swapaxes(2, 3))
    arrays[0] = arrays[0][:, :1]
    arrays[-1] = arrays[-1].sum(axis=2, keepdims=True)
    return stochastic(arrays)
