"""The fits of a model for each x to one part, as a list of strategies. Each comes certified, whatever their order."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Generic, TypeVar

from circ_compile.exact.chain import Chain
from circ_compile.markov.examiner import LESSON_SECONDS, Examiner
from circ_compile.markov.fit import search
from circ_compile.markov.fit.growth import MOST_STATES, NEAR_ENOUGH, Task, misfit
from circ_compile.markov.fit.models import TooMuchWork, entries_of
from circ_compile.markov.fit.regression import climb
from circ_compile.markov.fit.search import FEW_STATES, Candidate
from circ_compile.markov.fit.segments import SHORT_CHAIN, choose_cuts
from circ_compile.markov.fit.source import Source, prepare
from circ_compile.markov.kinds import Kind, Share
from circ_compile.markov.local.search import NoLocalModel, local_model
from circ_compile.markov.proof.models import Certified
from circ_compile.markov.proof.products import MatrixProduct, Pieces, states_of
from circ_compile.markov.refusals import ENTRIES_PER_GATE, Shortfall, nearest, shortfall_of
from circ_compile.plans.strategies import FREE_SECONDS, Ceiling, PassedOver, Strategy
from circ_compile.support.arrays import Bits
from circ_compile.support.workers import Workers

Result = TypeVar("Result")

#: The outputs in a segment, and the states from which the next length is cheaper.
_MOST_STATES_BY_LENGTH = {4: 2 * FEW_STATES, 6: 36, 8: MOST_STATES}
_GATES_PER_ENTRY = {4: 1.9, 6: 0.75, 8: 0.5}  # of a dense model, at best
_STATES_IF_LONGER = 0.7  # times those that shorter segments came to
_SPARE_EXTREME_STATES = 4
_LEAST_SPARSE_GATES, LEAST_DENSE_GATES = 3, 50  # for each output
_FINEST_AIM = 2e-4  # a finer one would drown in the margin for floating point, and mislead the search
_MOST_REDUCTION_SHARE = 0.6  # of a part's budget
_STALLED_ERROR = 0.1  # least squares that stay above this are stuck, and not short of states
_FAIR_STATES = 18  # of a regression
_RUNGS_FOR_A_PROOF = 2  # past one that shots would accept
_SECONDS_PER_OUTPUT, _SECONDS_PER_COVARIANCE, _REGRESSION_SECONDS = 0.01, 5e-7, 90.0


class Fits(Generic[Result]):
    """`finish` makes a result of some candidates, or raises a `Shortfall`. It needs `rounding_share` of the budget.

    Segments have one of the `lengths`. No dense model of more than `most_gates` is fitted.
    """

    def __init__(
        self,
        share: Share,
        workers: Workers,
        finish: Callable[[list[Candidate]], Result],
        rounding_share: float,
        lengths: Sequence[int],
        most_gates: float = math.inf,
    ) -> None:
        self._share, self._kind, self._workers, self._finish = share, share.kind, workers, finish
        self._rounding_share, self._lengths, self._most_gates = rounding_share, lengths, most_gates
        self._least_squares: dict[int, Candidate] = {}  # by length, as far as they have run
        self._served_states = math.inf  # the fewest of a model that has given a result

    def strategies(self, is_quick: bool = False) -> Iterator[Strategy[Result]]:
        """The quick ones find sparse models of few states, or none."""
        kind = self._kind
        if not kind.input_bits:
            yield Strategy("the local model", self._by_local_model, _SECONDS_PER_OUTPUT * kind.width)
        no_proof = None if kind.can_fit else "it is too wide for a proof, or has too many input bits"
        yield Strategy(
            "extreme points", self._by_extremes, self._seconds(), no_proof, _LEAST_SPARSE_GATES * kind.width
        )
        if is_quick:
            return
        for length in _MOST_STATES_BY_LENGTH:
            if length >= min(self._lengths):
                name, plan = f"least squares on segments of {length}", partial(self._by_least_squares, length)
                yield Strategy(name, plan, self._seconds(), no_proof, LEAST_DENSE_GATES * kind.width)
        no_model = None if self._least_squares else "least squares have no model"
        yield Strategy(
            "shots of least squares", self._by_shots, LESSON_SECONDS, self._obstacle_to_shots() or no_model
        )
        yield Strategy(
            "regression",
            self._by_regression,
            LESSON_SECONDS + self._regression_seconds,
            self._obstacle_to_shots(),
        )

    def _by_local_model(self, _: Ceiling) -> Result:
        try:
            return self._finished(self._in_segments([local_model(self._kind, self._share.budget)]))
        except NoLocalModel as failure:
            raise Shortfall(failure.cause) from None

    def _by_extremes(self, _: Ceiling) -> Result:
        shapes = [
            search.likely_shape(self._sources, length, self._aim) for length in self._lengths if length < 8
        ]
        rank, candidates = min(max(states) for _, states in shapes), []
        if self._is_slow:
            self._require_fewer_than_served(rank)
        for cuts, _states in shapes if rank <= FEW_STATES else []:
            with contextlib.suppress(TooMuchWork):
                task = Task(cuts, self._aim, rank + _SPARE_EXTREME_STATES)
                candidates.append(search.by_extremes(self._sources, task))
        if not candidates:
            raise Shortfall("its states are no mixtures of a few")
        return self._finished(candidates)

    def _by_least_squares(self, length: int, ceiling: Ceiling) -> Result:
        if self._share.budget < _FINEST_AIM and ceiling.has_rival:
            raise PassedOver("delta is finer than they reach")
        cuts, states = search.likely_shape(self._sources, length, self._aim)
        self._require_promise(length, states, ceiling)
        so_far = max((max(each.states) for each in self._least_squares.values()), default=0)
        growth = max(1.0, _STATES_IF_LONGER * so_far / max(states))
        states = [1 + round((count - 1) * growth) for count in states]
        entries = entries_of([self._sources[0].borders[cut] for cut in cuts], states)
        ceiling.require_gates(entries * _GATES_PER_ENTRY[length], self._seconds())
        if entries > ENTRIES_PER_GATE * self._most_gates:
            raise Shortfall("its first model would be too large", entries=entries)
        most_states = MOST_STATES if self._is_short and length > 4 else _MOST_STATES_BY_LENGTH[length]
        most_entries = ENTRIES_PER_GATE * min(ceiling.gates, self._most_gates)
        is_impatient = self._is_slow or not self._has_served  # or the rival is no fit
        rival_entries = ceiling.gates / _GATES_PER_ENTRY[length] if is_impatient else math.inf
        task = Task(cuts, self._aim, most_states, most_entries, length == 8, rival_entries)
        most_error = self._aim * (1 - self._rounding_share / 4) / (1 - self._rounding_share)
        self._least_squares[length] = search.by_least_squares(
            self._sources, task, states, most_error, self._workers
        )
        return self._finished([self._least_squares[length]])

    def _require_promise(self, length: int, likely_states: list[int], ceiling: Ceiling) -> None:
        """Short segments suit few states, and long ones many."""
        if length == 4 and max(likely_states) > FEW_STATES:
            raise PassedOver("it has too many states for segments so short")
        self._require_fewer_than_served(min(max(likely_states), FEW_STATES))
        for shorter, candidate in self._least_squares.items():
            has_met_aim = max(map(misfit, candidate.fits)) <= NEAR_ENOUGH * self._aim
            has_few_states = max(candidate.states) <= FEW_STATES
            if has_met_aim and (has_few_states or (shorter > 4 and not self._is_short)):
                raise PassedOver(f"segments of {shorter} need only {max(candidate.states)} states")
            if has_few_states and ceiling.has_rival:
                raise PassedOver(f"segments of {shorter} could not beat the plan in hand")

    def _require_fewer_than_served(self, states: int) -> None:
        if self._served_states <= states:
            raise PassedOver("a model with as few states has served")

    def _obstacle_to_shots(self) -> str | None:
        kind = self._kind
        if self._has_served:
            return "another fit has served"
        if not kind.can_examine:
            return "exact shots are too slow"
        if not kind.can_fit and not self._share.risk:
            return "its bound would need --risk"
        if kind.has_quick_table:
            return "it is quicker to write out"
        if self._least_squares:
            best = min(self._least_squares.values(), key=lambda candidate: candidate.error)
            if best.wanted_entries > ENTRIES_PER_GATE * self._most_gates and best.error <= _STALLED_ERROR:
                return "a model that meets the aim would be too large"
        return None

    def _require_no_rival(self, ceiling: Ceiling) -> None:
        if self._least_squares and ceiling.has_rival:
            raise PassedOver("least squares could not beat the plan in hand")

    def _by_shots(self, ceiling: Ceiling) -> Result:
        self._require_no_rival(ceiling)
        best = min(self._least_squares.values(), key=lambda candidate: candidate.error)
        models = [fit.model for fit in best.fits]
        if len(models) < len(self._sources) or not self._examiner.would_pass(models):
            raise Shortfall("their best model is too far for a bound from shots too")
        return self._finished(self._examined(models))

    def _by_regression(self, ceiling: Ceiling) -> Result:
        self._require_no_rival(ceiling)
        shortfalls = []
        for attempt in self._attempts_on_the_ladder(min(ceiling.gates, self._most_gates)):
            try:
                return self._finished(attempt())
            except Shortfall as shortfall:
                shortfalls.append(shortfall)
        raise nearest(shortfalls)

    def _attempts_on_the_ladder(self, most_gates: float) -> Iterator[Callable[[], list[Candidate]]]:
        """Each rung is tried for a proof. If none gets one, shots examine the smallest that is good enough."""
        kind, examiner, risk = self._kind, self._examiner, self._share.risk
        may_prove = kind.can_fit and self._reduction < self._share.budget
        most_states = int(min(MOST_STATES, math.sqrt(ENTRIES_PER_GATE * most_gates / (2 * kind.width))))
        seconds = self._regression_seconds / len(examiner.lessons)
        for_shots, best, best_distance = [], list[MatrixProduct](), math.inf
        for rungs in zip(*(climb(shots, most_states, seconds) for shots in examiner.lessons), strict=False):
            distance, models = max(rung.distance for rung in rungs), [rung.model for rung in rungs]
            if distance < best_distance:
                best, best_distance = list(models), distance
            if may_prove and distance <= self._aim:
                yield partial(self._proven, models)
            if examiner.would_pass(models):
                for_shots.append(models)
                if not may_prove or (risk and len(for_shots) > _RUNGS_FOR_A_PROOF):
                    yield partial(self._examined, for_shots.pop(0))
            elif self._is_hopeless(distance, max(states_of(models[0]))):
                break
        yield from (partial(self._examined, models) for models in for_shots)
        if best and risk:  # these two name the delta that is in reach
            yield lambda: self._in_segments(examiner.examined(best, is_brief=True))
        if best and kind.can_fit:
            yield partial(self._proven, best)

    def _is_hopeless(self, distance: float, states: int) -> bool:
        """Whether least squares did better than the regression is likely to, even with a fair number of states."""
        least_error = min((candidate.error for candidate in self._least_squares.values()), default=math.inf)
        return states >= FEW_STATES and distance * min(1, states / _FAIR_STATES) ** 2 > least_error

    def _proven(self, models: Sequence[MatrixProduct]) -> list[Candidate]:
        return self._in_segments(
            [source.proven(model) for source, model in zip(self._sources, models, strict=True)]
        )

    def _examined(self, models: Sequence[MatrixProduct]) -> list[Candidate]:
        if not self._share.risk:
            raise Shortfall("only a bound from shots would do", shots_would_do=True)
        return self._in_segments(self._examiner.examined(models))

    def _in_segments(self, fits: list[Certified]) -> list[Candidate]:
        """The same models, with segments of each length."""
        states = Candidate(fits).states
        all_cuts = dict.fromkeys(
            tuple(choose_cuts(fits[0].borders, states, length)) for length in self._lengths
        )
        return [Candidate([fit.regrouped(cuts) for fit in fits]) for cuts in all_cuts]

    def _finished(self, candidates: Iterable[Candidate]) -> Result:
        usable, shortfalls = [], []
        for candidate in candidates:
            if len(candidate.fits) == 2**self._kind.input_bits and candidate.error < self._share.budget:
                usable.append(candidate)
            shortfalls.append(shortfall_of(candidate, self._rounding_share))
        if not usable:
            raise nearest(shortfalls)
        result = self._finish(usable)
        self._served_states = min(self._served_states, *(max(each.states) for each in usable))
        return result

    @property
    def _has_served(self) -> bool:
        return self._served_states < math.inf

    @property
    def _is_short(self) -> bool:
        return self._kind.width <= SHORT_CHAIN

    @property
    def _is_slow(self) -> bool:
        return self._seconds() > FREE_SECONDS

    @cached_property
    def _sources(self) -> list[Source]:
        inputs, budget = list(self._kind.inputs()), self._share.budget
        if len(inputs) == 1:  # the workers then share the work within the source
            return [_source((self._kind, budget, self._workers), inputs[0])]
        return list(self._workers.map(_source, (self._kind, budget, Workers(1)), inputs))

    @cached_property
    def _examiner(self) -> Examiner:
        return Examiner(self._share, (1 - self._rounding_share) * self._share.budget, self._workers)

    @cached_property
    def _reduction(self) -> float:
        return max(source.trusted.error for source in self._sources)

    @property
    def _aim(self) -> float:
        """For the distance from the trusted chain."""
        left = self._share.budget - min(self._reduction, _MOST_REDUCTION_SHARE * self._share.budget)
        return max((1 - self._rounding_share) * left, _FINEST_AIM)

    def _seconds(self) -> float:
        """Of a fit to the small chain, and of making that. Other x than the first change only a few segments."""
        kind = self._kind
        covariances = sum(kind.sweep.extents[border - 1].right ** 2 for border in kind.borders or ())
        once = _SECONDS_PER_OUTPUT * kind.width + _SECONDS_PER_COVARIANCE * covariances
        return float(once * (3 + 2 ** min(kind.input_bits, 30)) / 4)

    @property
    def _regression_seconds(self) -> float:
        return min(_REGRESSION_SECONDS, self._kind.table_netlist_seconds)


def _source(shared: tuple[Kind, float, Workers], x: Bits) -> Source:
    kind, budget, workers = shared
    assert kind.borders is not None
    return prepare(Pieces(Chain(kind.sweep, x), kind.borders), budget, workers)
