"""Searching the small chain for small models whose bound meets an aim: by extreme points, and by least squares."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.fit.alternating import Fitter, with_states
from circ_compile.markov.fit.extremes import fit_extremes
from circ_compile.markov.fit.models import TooMuchWork, entries_of
from circ_compile.markov.fit.segments import MOST_SEGMENT_BITS, choose_cuts
from circ_compile.markov.fit.source import FEW_SEGMENTS, Source
from circ_compile.markov.proof.models import MODEL, Certified, by_chains, worst
from circ_compile.markov.proof.products import MatrixProduct, states_of
from circ_compile.support.arrays import Reals
from circ_compile.support.limits import require_memory
from circ_compile.support.workers import Workers

MOST_STATES = 96
FEW_STATES = 7  # a model with no more is about exact, and may be smaller on shorter segments
USUAL_BITS = 6
_FINEST_AIM = 2e-4  # a finer one would drown in the margin for floating point, and mislead the search
_SHORT_BITS = (4, 2)  # their tables are small, but they need more states
_MANY_STATES = 36  # from this on, the longest segments are cheaper
_SPARE_EXTREME_STATES = 4

_FIRST_BARRIERS = np.geomspace(1e-3, 1e-6, 20)
_LATER_BARRIERS = np.geomspace(1e-4, 1e-6, 20)
_POLISHING_BARRIERS = np.geomspace(3e-6, 3e-7, 20)
_THOROUGH_BARRIERS = np.concatenate([_LATER_BARRIERS, _POLISHING_BARRIERS[::2]])
_OVERSHOT = 0.8  # of the aim. A short chain is then fitted again, with fewer states.
_FINE_AIM = 1e-3  # for one segment. Below it, the barriers must fall further.
_STATES_EXPONENT = 2.3  # the error falls about as this power of the states
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 1.5
_WORTH_POLISHING, _NEAR_ENOUGH = 1.15, 1.07  # times the aim
_STALLED = 0.93  # of the error two rounds before
_MOST_ROUNDS = 12
_BYTES_PER_ENTRY = 40


class Limits(NamedTuple):
    """`entries` limits the numbers in one dense model. One is of use up to `leeway` times the aim.

    Tests force poor models with the last two.
    """

    entries: float = math.inf
    leeway: float = 1.0
    only_long_segments: bool = False
    segment_bits: int | None = None
    states: int = MOST_STATES

    @property
    def segment_lengths(self) -> tuple[int, ...]:
        """The usual one first."""
        if self.segment_bits or self.only_long_segments:
            return (self.segment_bits or USUAL_BITS,)
        return (USUAL_BITS, *_SHORT_BITS)


@dataclass(frozen=True)
class Candidate:
    """A model for each x, or for the first x alone if that fell short.

    `wanted_entries` are about those of a dense model that would meet the aim, if this one does not.
    """

    fits: list[Certified]
    wanted_entries: float = 0.0

    @property
    def error(self) -> float:
        return sum(worst([fit.terms for fit in self.fits]).values()) if self.fits else math.inf

    @property
    def states(self) -> list[int]:
        """At each border, the most over all x."""
        return [max(each) for each in zip(*(states_of(fit.model) for fit in self.fits), strict=True)]


class _Task(NamedTuple):
    cuts: list[int]
    aim: float
    limits: Limits


def by_extremes(sources: Sequence[Source], aim: float, limits: Limits) -> list[Candidate]:
    """Candidates on segments of various lengths, if the small chain has few directions. Each x has a source."""
    aim = max(aim, _FINEST_AIM)
    rank = max(_likely_states(sources, limits.segment_lengths[0], aim))
    if rank > FEW_STATES + 1:
        return []
    most = min(limits.states, rank + _SPARE_EXTREME_STATES)
    found = []
    for bits in limits.segment_lengths:
        cuts, _ = _cuts(sources, bits, aim)
        with contextlib.suppress(TooMuchWork):
            found.append(Candidate([_extreme_fit(source, cuts, aim, most) for source in sources]))
    return found


def by_least_squares(
    sources: Sequence[Source], aim: float, limits: Limits, workers: Workers
) -> list[Candidate]:
    """A candidate on the usual segments or on longer ones, and one on shorter segments if it has few states."""
    aim = max(aim, _FINEST_AIM)
    usual, *shorter = limits.segment_lengths
    found = [_by_least_squares(sources, usual, aim, limits, workers)]
    if shorter and not found[0].wanted_entries and max(found[0].states) <= FEW_STATES:
        found.append(
            _by_least_squares(sources, shorter[0], aim, limits._replace(states=2 * FEW_STATES), workers)
        )
    return found


def _likely_states(sources: Sequence[Source], bits: int, aim: float) -> list[int]:
    return [max(each) for each in zip(*(source.likely_states(bits, aim) for source in sources), strict=True)]


def _cuts(sources: Sequence[Source], bits: int, aim: float) -> tuple[list[int], list[int]]:
    """Indices of borders, and the states to try first at each."""
    states = _likely_states(sources, bits, aim)
    cuts = choose_cuts(sources[0].borders, states, bits)
    return cuts, [states[cut] for cut in cuts]


def _extreme_fit(source: Source, cuts: list[int], aim: float, most_states: int) -> Certified:
    model = fit_extremes(source.segments(cuts, most_states), aim**2 / (len(cuts) - 1), most_states)
    return by_chains(model, source.trusted, source.certifier(cuts))


def _misfit(fit: Certified) -> float:
    return fit.terms[MODEL]


def _by_least_squares(
    sources: Sequence[Source], bits: int, aim: float, limits: Limits, workers: Workers
) -> Candidate:
    """The model for x = 0 is fitted first, and those for other x start from it."""
    cuts, states = _cuts(sources, bits, aim)
    borders = [sources[0].borders[cut] for cut in cuts]

    def candidate(fits: list[Certified]) -> Candidate:
        poorest = max(fits, key=_misfit)
        if _misfit(poorest) <= limits.leeway * aim:
            return Candidate(fits)
        growth = _wanted_growth(_misfit(poorest), aim)
        return Candidate(fits, entries_of(borders, states_of(poorest.model)) * growth**2)

    if entries_of(borders, states) > limits.entries:
        return Candidate([], entries_of(borders, states))
    may_lengthen = bits == USUAL_BITS and not limits.segment_bits and borders[-1] > 2 * MOST_SEGMENT_BITS
    first_limits = limits._replace(states=min(limits.states, _MANY_STATES)) if may_lengthen else limits
    first = _grow(sources[0], _Task(cuts, aim, first_limits), states, None, hurried=may_lengthen)
    is_near = _misfit(first) <= min(_NEAR_ENOUGH, limits.leeway) * aim
    if not is_near and may_lengthen and candidate([first]).wanted_entries <= limits.entries:
        longer = _by_least_squares(sources, MOST_SEGMENT_BITS, aim, limits, workers)
        if not longer.wanted_entries or longer.error < first.error:
            return longer
    if candidate([first]).wanted_entries or len(sources) == 1:
        return candidate([first])
    shared = sources[0].checksums, first.model, _Task(cuts, aim, limits)
    return candidate([first, *workers.map(_adapt, shared, sources[1:])])


def _adapt(shared: tuple[list[int], list[Reals], _Task], source: Source) -> Certified:
    """Where x changes only a few segments, the others keep their arrays, and so can share their gates."""
    checksums, model, task = shared
    changed = [
        k
        for k, (start, stop) in enumerate(pairwise(task.cuts))
        if source.checksums[start:stop] != checksums[start:stop]
    ]
    free = {near for k in changed for near in range(max(0, k - 1), min(len(model), k + 2))}
    if free:
        fitter = Fitter(source.segments(task.cuts, max(states_of(model))), source.workers)
        barriers = np.concatenate([_FIRST_BARRIERS, _LATER_BARRIERS, _POLISHING_BARRIERS])
        model = fitter.improve(model, barriers, free)
    fit = by_chains(model, source.trusted, source.certifier(task.cuts))
    return fit if _misfit(fit) <= task.aim else _grow(source, task, states_of(model), model, hurried=False)


def _grow(
    source: Source, task: _Task, states: list[int], start: MatrixProduct | None, hurried: bool
) -> Certified:
    """Fit, and add states until the aim is met or out of reach. Gives the best model on the way.

    A `hurried` search stops as soon as the aim looks out of reach. Any other goes on while it might not be.
    """
    cuts, aim, limits = task
    borders, rng = [source.borders[cut] for cut in cuts], np.random.default_rng(0)
    certifier, fitter = source.certifier(cuts), Fitter(source.segments(cuts, limits.states), source.workers)
    fineness = min(1.0, aim / math.sqrt(len(cuts) - 1) / _FINE_AIM)

    def improved(model: MatrixProduct, barriers: Reals) -> Certified:
        require_memory(_BYTES_PER_ENTRY * entries_of(borders, states_of(model)), "fitting the model")
        better = fitter.improve(model, barriers * np.geomspace(1, fineness**2, len(barriers)))
        return by_chains(better, source.trusted, certifier)

    states = [min(count, limits.states) for count in states]
    best = latest = improved(start or fitter.random_model(states), _FIRST_BARRIERS)
    errors, polished, before = [_misfit(latest)], False, latest
    while _misfit(best) > aim and len(errors) < _MOST_ROUNDS:
        wanted = _wanted_growth(errors[-1], aim)
        if errors[-1] <= _WORTH_POLISHING * aim and not polished:
            latest, polished = improved(latest.model, _POLISHING_BARRIERS), True
        elif (
            _misfit(best) <= min(_NEAR_ENOUGH, limits.leeway) * aim
        ):  # finer tables cost less than more states
            break
        else:
            growth = min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH)
            grown = _more_states(fitter, latest.model, growth, limits.states)
            slack = 1 if hurried else 2
            hopeless = len(errors) >= 2 * slack and wanted * np.mean(states) > slack * limits.states
            stalled = len(errors) > 2 and errors[-1] > _STALLED * errors[-3]
            if grown == states or hopeless or stalled or entries_of(borders, grown) > limits.entries:
                break
            states, polished, before = grown, False, latest
            latest = improved(with_states(latest.model, states, rng), _LATER_BARRIERS)
        errors.append(_misfit(latest))
        best = min(best, latest, key=_misfit)
    if len(cuts) <= FEW_SEGMENTS and (fewer := _states_between(before, best, aim)):
        smaller = improved(with_states(before.model, fewer, rng), _THOROUGH_BARRIERS)
        return smaller if _misfit(smaller) <= aim else best
    return best


def _states_between(poor: Certified, good: Certified, aim: float) -> list[int] | None:
    """Those that would just have met the aim, if the last growth went far past it."""
    if not 0 < _misfit(good) < _OVERSHOT * aim < aim < _misfit(poor) < math.inf:
        return None
    share = math.log(_misfit(poor) / aim) / math.log(_misfit(poor) / _misfit(good))
    pairs = zip(states_of(poor.model), states_of(good.model), strict=True)
    states = [round(few * (many / few) ** share) for few, many in pairs]
    return states if sum(states) < sum(states_of(good.model)) else None


def _wanted_growth(error: float, aim: float) -> float:
    return float((min(error, 1.0) / aim) ** (1 / _STATES_EXPONENT))


def _more_states(fitter: Fitter, model: MatrixProduct, growth: float, most: int) -> list[int]:
    """As good as `growth` times as many, but added where they remove the most error for their entries."""
    states, power = np.array(states_of(model)), 2 * _STATES_EXPONENT
    errors = np.convolve(fitter.errors(model), [1, 1])  # of both segments at each border
    factors = (errors / states**2) ** (1 / (power + 2))
    factors *= growth * np.average(factors**-power, weights=errors) ** (1 / power)
    is_crossed = np.array([*map(len, fitter.targets), 1]) > 1  # any other border keeps its one state
    at_least = states + (factors > math.sqrt(growth))  # so that a few states grow at all
    grown = np.rint(states * factors).clip(at_least, 2 * states).clip(max=most)
    return list(map(int, np.where(is_crossed, grown, states)))
