"""Fitting by least squares with more and more states, until the bound meets its aim or that is out of reach."""

import math
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.alternating import Fitter, with_states
from circ_compile.markov.fit.models import entries_of
from circ_compile.markov.fit.source import FEW_SEGMENTS, Source
from circ_compile.markov.proof.models import MODEL, Certified, by_chains
from circ_compile.markov.proof.products import MatrixProduct, states_of
from circ_compile.support.arrays import Reals
from circ_compile.support.limits import require_memory
from circ_compile.support.notes import NOTES

MOST_STATES, _MANY_STATES = 96, 40
NEAR_ENOUGH = 1.07  # times the aim. Finer tables then cost less than more states.
_WORTH_POLISHING, _OVERSHOT = 1.15, 0.8  # the same
_OPTIMISM = 1.2  # times the most states
_STALLED = 0.93  # of the error two rounds before
_MOST_ROUNDS, _SWEEPS, _SHOTS = 12, 20, 1500
_USUAL_SEGMENTS, _MOST_EFFORT = 14, 3
_STATES_EXPONENT, _BEST_EXPONENT = 2.3, 3  # the error falls as this power of the states: usually, and at best
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.5
# The first and the last barrier of a round: from a random model, from a smaller one, and from one of the same size.
_FRESH, _GROWN, _POLISHED = (1e-3, 1e-6), (1e-4, 1e-6), (3e-6, 3e-7)
_FINE_AIM = 1e-3  # for one segment. Below it, the barriers must fall further.
_REACHES = (0, 1, 1, 2, 4)  # from a changed segment, in each try
_BYTES_PER_ENTRY = 40


class Task(NamedTuple):
    """A model with borders at the pieces `cuts`, within `aim` of the trusted chain and two limits on its size.

    It is given up as soon as the aim looks out of reach, unless it `is_last_resort`, or looks to need more than
    `rival_entries`.
    """

    cuts: list[int]
    aim: float
    most_states: int = MOST_STATES
    most_entries: float = math.inf
    is_last_resort: bool = False
    rival_entries: float = math.inf


def misfit(fit: Certified) -> float:
    return fit.terms[MODEL]


def wanted_growth(error: float, aim: float) -> float:
    """The factor of states that would about bring an error down to the aim."""
    return float((min(error, 1.0) / aim) ** (1 / _STATES_EXPONENT))


class Growth:
    """The rounds of one task on one source. If it `is_thorough`, a chain of few segments gets more work for each."""

    def __init__(self, source: Source, task: Task, is_thorough: bool = False) -> None:
        effort = min(max(_USUAL_SEGMENTS / (len(task.cuts) - 1), 1), _MOST_EFFORT) if is_thorough else 1
        self._sweeps, shots = round(effort * _SWEEPS), round(effort * _SHOTS)
        self._source, self._task, self._certifier = source, task, source.certifier(task.cuts)
        self._borders = [source.borders[cut] for cut in task.cuts]
        self._fitter = Fitter(source.segments(task.cuts, task.most_states), shots, source.workers)
        # A state for each string on one side would be exact. Twice as many make that easy to find.
        nearest_end = np.minimum(self._borders, self._borders[-1] - np.array(self._borders))
        self._most_states = np.minimum(
            2 * 2 ** nearest_end.clip(max=MOST_STATES.bit_length()), task.most_states
        )
        self._rng = np.random.default_rng(0)
        self._errors: list[float] = []  # of each round
        self._states: list[float] = []  # and its most states

    def from_states(self, states: list[int]) -> Certified:
        """The best model on the way from a random one with so many states."""
        first = self._fresh(np.minimum(states, self._most_states).tolist())
        if self._has_overshot(first):
            start = np.array(states_of(first.model))
            fewer = np.rint(start * (misfit(first) / self._task.aim) ** (1 / 3)).clip(1).astype(int)
            return self._smaller(
                self._fresh(np.where(2 * start < self._most_states, fewer, start).tolist()), first
            )
        return self._grown(first)

    def from_model(self, model: MatrixProduct, changed: set[int]) -> Certified:
        """From the model for another x, which differs in some segments. As few others as will do are changed."""
        for reach in _REACHES:
            free = {
                near for k in changed for near in range(max(0, k - reach), min(len(model), k + reach + 1))
            }
            if free:
                model = self._fitter.improve(model, self._barriers(_FRESH, _GROWN, _POLISHED), free)
            fit = by_chains(list(model), self._source.trusted, self._certifier)
            if misfit(fit) <= NEAR_ENOUGH * self._task.aim:
                return fit
        return self._grown(self._round(model, _FRESH))

    def _grown(self, first: Certified) -> Certified:
        aim, best, latest, smaller = self._task.aim, first, first, first
        while misfit(best) > aim and len(self._errors) < _MOST_ROUNDS:
            if misfit(latest) <= _WORTH_POLISHING * aim:
                latest = self._round(latest.model, _POLISHED)
                best = min(best, latest, key=misfit)
            if misfit(best) <= NEAR_ENOUGH * aim:
                break
            states = self._more_states(latest.model)
            if self._is_stuck(states_of(latest.model), states):
                break
            smaller, latest = latest, self._round(with_states(latest.model, states, self._rng), _GROWN)
            best = min(best, latest, key=misfit)
        if self._has_overshot(best) and aim < misfit(smaller) < math.inf:
            between = with_states(smaller.model, _states_between(smaller, best, aim), self._rng)
            return self._smaller(self._round(between, _GROWN, _POLISHED), best)
        return best

    def _has_overshot(self, fit: Certified) -> bool:
        """Whether a chain is short enough, and a model so much better than needed, to try fewer states."""
        return len(fit.model) <= FEW_SEGMENTS and 0 < misfit(fit) < _OVERSHOT * self._task.aim

    def _smaller(self, small: Certified, large: Certified) -> Certified:
        return small if misfit(small) <= self._task.aim else large

    def _is_stuck(self, states: list[int], more: list[int]) -> bool:
        errors, most = self._errors, self._task.most_states
        if self._task.is_last_resort:
            is_hopeless = (
                len(errors) > 3 and wanted_growth(errors[-1], self._task.aim) * np.mean(states) > 2 * most
            )
        else:
            is_hopeless = len(errors) > 1 and (
                self._wanted_states() > _OPTIMISM * most or self._is_crawling()
            )
        is_stalled = len(errors) > 2 and errors[-1] > _STALLED * errors[-3]
        is_too_large = entries_of(self._borders, more) > self._task.most_entries
        least_growth = (min(errors[-1], 1) / self._task.aim) ** (1 / _BEST_EXPONENT)
        would_lose = entries_of(self._borders, states) * least_growth**2 > self._task.rival_entries
        return more == states or is_hopeless or is_stalled or is_too_large or would_lose

    def _is_crawling(self) -> bool:
        """Whether the states are many, and have grown by a larger factor than the error has fallen."""
        before, now = np.multiply(self._errors[-2:], self._states[-2:])
        return bool(self._states[-1] > _MANY_STATES and now > before)

    def _wanted_states(self) -> float:
        """If the error goes on falling as it has since the first round."""
        fall, growth = np.clip(self._errors[0] / self._errors[-1], 1, 1e9), self._states[-1] / self._states[0]
        exponent = max(math.log(fall) / math.log(max(growth, _LEAST_GROWTH)), 1.0)
        return float(self._states[-1] * (min(self._errors[-1], 1) / self._task.aim) ** (1 / exponent))

    def _more_states(self, model: MatrixProduct) -> list[int]:
        """As good as the wanted growth at every border, but added where they remove the most error for their cost."""
        states, most = np.array(states_of(model)), self._most_states
        is_open = (np.array([*map(len, self._fitter.targets), 1]) > 1) & (states < most)
        if not is_open.any():
            return list(states.tolist())
        old, power = states[is_open], 2 * _STATES_EXPONENT
        growth = np.clip(wanted_growth(self._errors[-1], self._task.aim), _LEAST_GROWTH, _MOST_GROWTH)
        open_sides = np.convolve(is_open, [1, 1], "valid").clip(1)  # which share the error of their segment
        errors = np.convolve(self._fitter.errors(model) / open_sides, [1, 1])[is_open]
        factors = (errors / old**2) ** (1 / (power + 2))
        factors *= growth * np.average(factors**-power, weights=errors) ** (1 / power)
        at_least = old + (factors > math.sqrt(growth))  # so that a few states grow at all
        states[is_open] = np.rint(old * factors).clip(at_least, 2 * old).clip(max=most[is_open])
        return list(states.tolist())

    def _fresh(self, states: list[int]) -> Certified:
        return self._round(self._fitter.random_model(states), _FRESH)

    def _round(self, start: MatrixProduct, *spans: tuple[float, float]) -> Certified:
        require_memory(_BYTES_PER_ENTRY * entries_of(self._borders, states_of(start)), "fitting the model")
        model = self._fitter.improve(start, self._barriers(*spans))
        fit = by_chains(model, self._source.trusted, self._certifier)
        self._errors.append(misfit(fit))
        self._states.append(max(states_of(model)))
        NOTES.debug(f"  up to {self._states[-1]} states: {misfit(fit) / self._task.aim:.2f} times the aim")
        return fit

    def _barriers(self, *spans: tuple[float, float]) -> Reals:
        barriers = np.concatenate([np.geomspace(*span, self._sweeps) for span in spans])
        fineness = min(1.0, self._task.aim / math.sqrt(len(self._borders) - 1) / _FINE_AIM)
        return barriers * np.geomspace(1, fineness**2, len(barriers))


def _states_between(poor: Certified, good: Certified, aim: float) -> list[int]:
    """Those that would just have met the aim."""
    share = math.log(misfit(poor) / aim) / math.log(misfit(poor) / misfit(good))
    pairs = zip(states_of(poor.model), states_of(good.model), strict=True)
    return [round(few * (many / few) ** share) for few, many in pairs]
