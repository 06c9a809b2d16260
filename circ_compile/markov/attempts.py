"""The models to try for one part, the cheapest first. Each comes certified, so this order is only a matter of cost."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.exact.chain import Chain
from circ_compile.markov.fit import search
from circ_compile.markov.fit.models import entries_of
from circ_compile.markov.fit.regression import Rung, climb
from circ_compile.markov.fit.search import FEW_STATES, Candidate, Limits
from circ_compile.markov.fit.segments import MOST_SEGMENT_BITS, SMALL_COORDINATES, choose_cuts
from circ_compile.markov.fit.source import Source, prepare
from circ_compile.markov.kinds import FEWEST_SHOTS, Kind
from circ_compile.markov.local.search import NoLocalModel, local_model
from circ_compile.markov.proof.models import Certified, by_shots
from circ_compile.markov.proof.products import MatrixProduct, Pieces, states_of
from circ_compile.markov.proof.shots import ExactShots, Examination, shortfalls
from circ_compile.support.arrays import Bits, Reals
from circ_compile.support.workers import Workers

USUAL_RISK = 1e-9
_FAIR_STATES = 18
_MOST_REDUCTION_SHARE = 0.6  # of a part's budget
# For all x together, on one core:
_LESSON_SECONDS, _REGRESSION_SECONDS, _EXAMINATION_SECONDS = 20.0, 90.0, 120.0
_SECONDS_PER_STRING = 1e-5  # to build the gates of a part that is written out
_MOST_LESSONS, _MOST_EXAMINED = 24_000, 2**21
_RUNGS_FOR_A_PROOF = 2  # past one that shots would accept
_STALLED_ERROR = 0.1  # least squares that stay above this are stuck, and not short of states


class Goal(NamedTuple):
    """A model should take up to `fit_share` of `budget`. `is_quick` allows only fits that take no time to speak of.

    `risk` is this part's share. `seed` is the user's, and then the part's number.
    """

    budget: float
    fit_share: float
    limits: Limits
    is_quick: bool = False
    risk: float | None = None
    seed: tuple[int, int] = (0, 0)


class Attempts:
    """Gives lists of candidates, of which the caller takes the best that serves. It goes on only if none does.

    Afterwards `shots_would_do` says whether, with no risk allowed, some model looked good enough for one.
    """

    def __init__(self, kind: Kind, goal: Goal, workers: Workers) -> None:
        self._kind, self._goal, self._workers = kind, goal, workers
        self._share = goal.fit_share * goal.budget
        self._least_error = math.inf  # of the fits to the small chain
        self.shots_would_do = False

    def __iter__(self) -> Iterator[list[Candidate]]:
        kind, goal = self._kind, self._goal
        local = self._local_models()
        is_final = bool(local) and (goal.is_quick or max(local[0].states) <= FEW_STATES)
        has_no_memory = bool(local) and max(local[0].states) == 1
        if local and (has_no_memory or not kind.can_fit or (is_final and self._is_wide)):
            yield local
        if kind.can_fit:
            extremes = search.by_extremes(self._sources, self._aim, goal.limits)
            yield extremes + local if is_final or extremes else []
            if goal.is_quick:
                return
            fitted = search.by_least_squares(self._sources, self._aim, goal.limits, self._workers)
            yield fitted + local
            best = min(fitted + extremes, key=lambda candidate: candidate.error)
            self._least_error = best.error
            is_stalled = bool(best.fits) and best.error > _STALLED_ERROR
            if kind.has_quick_table or (fitted[0].wanted_entries > goal.limits.entries and not is_stalled):
                return
            if kind.can_examine and len(best.fits) == 2**kind.input_bits:
                yield from self._examined([fit.model for fit in best.fits])
        if kind.can_examine and not goal.is_quick and (kind.can_fit or goal.risk):
            yield from self._by_regression()

    def _local_models(self) -> list[Candidate]:
        if not self._kind.input_bits and not self._goal.limits.segment_bits:
            with contextlib.suppress(NoLocalModel):
                return self._in_segments([local_model(self._kind, self._goal.budget)])
        return []

    @property
    def _is_wide(self) -> bool:
        extents, borders = self._kind.sweep.extents, self._kind.borders or ()
        return any(extents[border - 1].right > SMALL_COORDINATES for border in borders)

    @cached_property
    def _sources(self) -> list[Source]:
        inputs = list(self._kind.inputs())
        if len(inputs) == 1:  # the workers then share the work within the source
            return [_source((self._kind, self._goal.budget, self._workers), inputs[0])]
        return list(self._workers.map(_source, (self._kind, self._goal.budget, Workers(1)), inputs))

    @cached_property
    def _reduction(self) -> float:
        return max(source.trusted.error for source in self._sources)

    @property
    def _aim(self) -> float:
        """For the distance from the trusted chain."""
        budget = self._goal.budget
        return self._goal.fit_share * (budget - min(self._reduction, _MOST_REDUCTION_SHARE * budget))

    def _by_regression(self) -> Iterator[list[Candidate]]:
        """Each rung is tried for a proof. If none gets one, shots examine the smallest that is good enough."""
        may_prove = self._kind.can_fit and self._reduction < self._goal.budget
        for_shots, best, best_distance = [], None, math.inf
        for rungs in self._ladder():
            distance, models = max(rung.distance for rung in rungs), [rung.model for rung in rungs]
            if distance < best_distance:
                best, best_distance = models, distance
            if may_prove and distance <= self._aim:
                yield self._proven(models)
            if max(self._expected_bound(rung.shortfalls) for rung in rungs) <= self._share:
                for_shots.append(models)
                if not may_prove or (self._goal.risk and len(for_shots) > _RUNGS_FOR_A_PROOF):
                    yield from self._examined(for_shots.pop(0))
            elif self._is_hopeless(distance, max(states_of(models[0]))):
                break
        for models in for_shots:
            yield from self._examined(models)
        if best is not None and self._goal.risk:  # these two name the delta that is in reach
            yield self._in_segments(self._by_shots(best, [FEWEST_SHOTS]))
        if best is not None and self._kind.can_fit:
            yield self._proven(best)

    def _ladder(self) -> Iterator[Sequence[Rung]]:
        entries_per_state = entries_of(range(self._kind.width + 1), [1] * (self._kind.width + 1))
        most_states = min(self._goal.limits.states, math.sqrt(self._goal.limits.entries / entries_per_state))
        seconds = _REGRESSION_SECONDS
        if self._kind.can_tabulate:  # which would then be the quicker way
            seconds = min(seconds, self._kind.table_seconds + _SECONDS_PER_STRING * 2**self._kind.width)
        ladders = (climb(shots, int(most_states), seconds / len(self._lessons)) for shots in self._lessons)
        return zip(*ladders, strict=False)

    def _is_hopeless(self, distance: float, states: int) -> bool:
        """Whether least squares did better than the regression is likely to, even with a fair number of states."""
        return states > FEW_STATES and distance * min(1, states / _FAIR_STATES) ** 2 > self._least_error

    def _proven(self, models: Sequence[MatrixProduct]) -> list[Candidate]:
        return self._in_segments(
            [source.proven(model) for source, model in zip(self._sources, models, strict=True)]
        )

    @cached_property
    def _examinations(self) -> list[Examination]:
        kind, goal = self._kind, self._goal
        risk = (goal.risk or 0.0) / 2**kind.input_bits
        seed = goal.seed if goal.risk else (0, 0)
        return [
            Examination(kind.part, kind.way_of_shots, x, risk, [*seed, number], self._workers)
            for number, x in enumerate(kind.inputs())
        ]

    @cached_property
    def _lessons(self) -> list[ExactShots]:
        count = np.clip(_LESSON_SECONDS / self._kind.shot_seconds, FEWEST_SHOTS // 3, _MOST_LESSONS)
        return [examination.lessons(int(count)) for examination in self._examinations]

    @property
    def _most_examined(self) -> int:
        return int(np.clip(_EXAMINATION_SECONDS / self._kind.shot_seconds, FEWEST_SHOTS, _MOST_EXAMINED))

    def _expected_bound(self, values: Reals) -> float:
        """About what an examination would give, by Bernstein's inequality, with room for the luck of these values."""
        per_shot = math.log(20 * len(self._lessons) / (self._goal.risk or USUAL_RISK)) / self._most_examined
        spread = float(values.std())
        return (
            float(values.mean()) + spread * (math.sqrt(2 * per_shot) + 2 / math.sqrt(len(values))) + per_shot
        )

    def _examined(self, models: Sequence[MatrixProduct]) -> Iterator[list[Candidate]]:
        """Risk is spent only on models that look good enough."""
        for model, shots in zip(models, self._lessons, strict=True):
            if self._expected_bound(shortfalls(model, shots.strings, shots.logs)) > self._share:
                return
        self.shots_would_do = not self._goal.risk
        if self._goal.risk:
            totals = np.geomspace(FEWEST_SHOTS // 4, self._most_examined, 8).astype(int)
            yield self._in_segments(self._by_shots(models, np.diff(totals, prepend=0).tolist()))

    def _by_shots(self, models: Sequence[MatrixProduct], batches: list[int]) -> list[Certified]:
        pairs = zip(models, self._examinations, strict=True)
        return [by_shots(list(model), examination, batches, self._share) for model, examination in pairs]

    def _in_segments(self, fits: list[Certified]) -> list[Candidate]:
        """The same models, with segments of various lengths."""
        limits, states = self._goal.limits, Candidate(fits).states
        lengths = limits.segment_lengths if limits.only_long_segments else range(2, MOST_SEGMENT_BITS + 1, 2)
        all_cuts = dict.fromkeys(tuple(choose_cuts(fits[0].borders, states, bits)) for bits in lengths)
        return [Candidate([fit.regrouped(cuts) for fit in fits]) for cuts in all_cuts]


def _source(shared: tuple[Kind, float, Workers], x: Bits) -> Source:
    kind, budget, workers = shared
    assert kind.borders is not None
    return prepare(Pieces(Chain(kind.sweep, x), kind.borders), budget, workers)
