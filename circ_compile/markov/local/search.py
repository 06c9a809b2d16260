"""From a part to its local models."""

import contextlib
import math
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from circ_compile.exact.live_wires import by_live_wires
from circ_compile.exact.maps import Sweep
from circ_compile.markov.fit.models import TooMuchWork
from circ_compile.markov.kinds import MOST_FITTED_INPUTS, Kind
from circ_compile.markov.local.borders import choose_borders
from circ_compile.markov.local.fit import MOST_ENTRIES, Mixing, NewStates, Recipe, fit_segments
from circ_compile.markov.proof.local import SEGMENTS, Transition, model_error
from circ_compile.markov.proof.local_segments import Line, Segment, controls_of, segments_between
from circ_compile.markov.proof.models import Certified, Subject
from circ_compile.support.progress import progress

_UNROUNDED_SHARE = 0.7  # of the budget, at most. The rest is for the tables and the lookbacks.
#: For a quick search and a patient one: log₂ of the largest tensor, and the most states.
_MOST_BITS, _MOST_STATES = {False: 20, True: 24}, {False: 24, True: 128}
_FINEST_FIT = 2e-5
_PROBED_SEGMENTS = 10
_MOST_LIVE_QUBITS = 10
_HOPELESS = 4  # budgets, by the sum of the worst residuals
_FAR = 0.05  # a residual in every segment that is no longer nearly Clifford
# In one try. Images either come back to the same states soon, or never.
_MOST_WORK = {NewStates.NONE: math.inf, NewStates.NORMALS: 100_000, NewStates.IMAGES: 15_000}

Model = list[Transition]


class NoLocalModel(Exception):
    """`cause` is one clause. `budget` is about the least that a model of few states would meet, or infinity.

    `gates` is the size of the smallest plan, if there were some and all were too large.
    """

    def __init__(self, cause: str, budget: float = math.inf, gates: int | None = None) -> None:
        super().__init__(cause, budget, gates)
        self.cause, self.budget, self.gates = cause, budget, gates


def local_model(kind: Kind, budget: float) -> Certified:
    """For a part without input bits. Raises `NoLocalModel`."""
    search = ModelSearch(kind, budget)
    if (transitions := next(filter(None, map(search.model, search.recipes())), None)) is None:
        raise search.failure()
    arrays = [np.ascontiguousarray(np.moveaxis(each.probabilities[0], 2, 0)) for each in transitions]
    subject = Subject(search.line.sweep.readouts, next(kind.inputs()))
    return Certified(arrays, {SEGMENTS: model_error(search.line, transitions)}, subject)


def _line_of(kind: Kind, budget: float, is_patient: bool) -> Line:
    """The first segments are tried before the rest are multiplied out, so generic gates cost little."""
    sweep: Sweep | None = None
    if kind.sweep.live_qubits <= _MOST_LIVE_QUBITS:
        sweep = by_live_wires(kind.part) if kind.sweep.by_legs else kind.sweep
    if sweep is None or (borders := choose_borders(sweep, _MOST_BITS[is_patient])) is None:
        raise NoLocalModel(f"its {kind.sweep.liveness}, with the input bits read at once, are too many")
    pending = segments_between(sweep, borders)
    segments = list(islice(pending, _PROBED_SEGMENTS))
    if not is_patient and len(segments) + 1 < len(borders):
        recipes = _recipes(is_patient, budget / len(borders))
        if all(_transitions(segments, recipe, budget) is None for recipe in recipes):
            raise NoLocalModel(_far_from_stabilizer(is_patient))
    distinct, entries = set(segments), 0
    for segment in progress(pending, "multiplying segments", len(borders) - 1 - len(segments)):
        segments.append(segment)
        entries += 0 if segment in distinct else segment.transfer.size
        distinct.add(segment)
        if entries > MOST_ENTRIES:
            raise NoLocalModel(f"its {kind.sweep.liveness} are too many for so many different gates")
    number = {bit: index for index, bit in enumerate(kind.part.controls)}
    controls = [
        [number[bit] for bit in controls_of(sweep.steps[start:stop])] for start, stop in pairwise(borders)
    ]
    return Line(kind.part, sweep, borders, segments, controls)


class ModelSearch:
    """Yields models within their share of the budget, those with few states first.

    Each comes with one on the same kind of states that spreads its noise, if that is within the share too.
    """

    def __init__(self, kind: Kind, budget: float, is_quick: bool = False) -> None:
        """Raises `NoLocalModel`."""
        # A fit for each x can take over, unless the input bits are many or the budget is below its floor.
        is_needed = kind.input_bits > MOST_FITTED_INPUTS or budget < _FINEST_FIT
        self._is_patient = is_needed and not is_quick
        self.line, self.budget = _line_of(kind, budget, self._is_patient), budget
        self._least_budget = math.inf

    def __iter__(self) -> Iterator[tuple[Model, Model | None]]:
        for recipe in self.recipes():
            if (sparse := self.model(recipe)) is not None:
                yield sparse, self.model(recipe._replace(mixing=Mixing.SPREAD))

    def recipes(self) -> list[Recipe]:
        return _recipes(self._is_patient, self.budget / len(self.line.segments))

    def model(self, recipe: Recipe) -> Model | None:
        # Stabilizer states are cheap to the end, and name a budget that would do.
        is_last_resort = self._is_patient and recipe.new_states is NewStates.NONE
        found = _transitions(self.line.segments, recipe, math.inf if is_last_resort else self.budget)
        if found is None:
            return None
        needed = model_error(self.line, found) / _UNROUNDED_SHARE
        if needed > self.budget and recipe.new_states is NewStates.NONE:
            self._least_budget = min(self._least_budget, needed)
        return found if needed <= self.budget else None

    def failure(self, cause: str | None = None, gates: int | None = None) -> NoLocalModel:
        return NoLocalModel(cause or _far_from_stabilizer(self._is_patient), self._least_budget, gates)


def _recipes(is_patient: bool, per_segment: float) -> list[Recipe]:
    sources = tuple(NewStates) if is_patient else (NewStates.NONE, NewStates.IMAGES)
    mixing, tolerance = Mixing.SPARSE if is_patient else Mixing.ORBIT, _UNROUNDED_SHARE * per_segment / 2
    return [Recipe(new_states, mixing, tolerance, _MOST_STATES[is_patient]) for new_states in sources]


def _transitions(segments: list[Segment], recipe: Recipe, budget: float) -> Model | None:
    """None as soon as the residuals or the work, at their rate so far, are out of bounds."""
    transitions, residual, work = list[Transition](), 0.0, 0
    with contextlib.suppress(TooMuchWork):
        for fit in progress(fit_segments(segments, recipe), "fitting segments", len(segments)):
            transitions.append(fit.transition)
            residual, work = residual + fit.residual, work + fit.work
            share_done = min(1, (len(transitions) + _PROBED_SEGMENTS) / len(segments))
            if residual > min(_HOPELESS * budget * share_done, 1 + _FAR * len(transitions)):
                return None
            if work > _MOST_WORK[recipe.new_states]:
                return None
        return transitions
    return None


def _far_from_stabilizer(is_patient: bool) -> str:
    return f"its gates and noise are too far from Clifford and Pauli for {_MOST_STATES[is_patient]} states"
