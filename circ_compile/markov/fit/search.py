"""Models of the small chain for every x, on segments of a given length: by extreme points, and by least squares."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from circ_compile.markov.fit.extremes import fit_extremes
from circ_compile.markov.fit.growth import Growth, Task, misfit, wanted_growth
from circ_compile.markov.fit.models import entries_of
from circ_compile.markov.fit.segments import SHORT_CHAIN, choose_cuts
from circ_compile.markov.fit.source import Source
from circ_compile.markov.proof.models import Certified, by_chains, worst
from circ_compile.markov.proof.products import states_of
from circ_compile.support.arrays import Reals
from circ_compile.support.workers import Workers

FEW_STATES = 8  # a model with no more is about exact, and is smallest on short segments
_STEADY_STATES = 6


@dataclass(frozen=True)
class Candidate:
    """A model for each x, or for the first x alone if that fell short.

    `wanted_entries` are about those of a dense model that would meet the aim, if this one does not.
    """

    fits: list[Certified]
    wanted_entries: float = 0.0

    @property
    def error(self) -> float:
        return sum(worst([fit.terms for fit in self.fits]).values())

    @property
    def states(self) -> list[int]:
        """At each border, the most over all x."""
        return [max(each) for each in zip(*(states_of(fit.model) for fit in self.fits), strict=True)]


def likely_shape(sources: Sequence[Source], segment_bits: int, aim: float) -> tuple[list[int], list[int]]:
    """The pieces at which segments begin, and the states to try first at each. Each x has a source."""
    for_each_x = (source.likely_states(segment_bits, aim) for source in sources)
    states = [max(each) for each in zip(*for_each_x, strict=True)]
    variants = [len(set(each)) for each in zip(*(source.checksums for source in sources), strict=True)]
    # Many states will grow to far more, and the ends of a short chain should be as long as those make worthwhile.
    is_short = sources[0].borders[-1] <= SHORT_CHAIN
    grown = [count * max(1, count / _STEADY_STATES) if is_short else count for count in states]
    cuts = choose_cuts(sources[0].borders, grown, segment_bits, variants)
    return cuts, [states[cut] for cut in cuts]


def by_extremes(sources: Sequence[Source], task: Task) -> Candidate:
    """Raises `TooMuchWork` unless the small chain has few directions."""

    def fitted(source: Source) -> Certified:
        segments, tolerance = source.segments(task.cuts, task.most_states), task.aim**2 / (len(task.cuts) - 1)
        model = fit_extremes(segments, tolerance, task.most_states)
        return by_chains(model, source.trusted, source.certifier(task.cuts))

    return Candidate([fitted(source) for source in sources])


def by_least_squares(
    sources: Sequence[Source], task: Task, states: list[int], most_error: float, workers: Workers
) -> Candidate:
    """The model for x = 0 is fitted first. If it is within `most_error`, those for other x start from it."""
    fits = [Growth(sources[0], task, is_thorough=True).from_states(states)]
    if misfit(fits[0]) <= most_error and len(sources) > 1:
        fits += workers.map(_adapted, (sources[0].checksums, fits[0].model, task), sources[1:])
    poorest = max(fits, key=misfit)
    if misfit(poorest) <= most_error:
        return Candidate(fits)
    entries = entries_of(poorest.borders, states_of(poorest.model))
    return Candidate(fits, entries * wanted_growth(misfit(poorest), task.aim) ** 2)


def _adapted(shared: tuple[list[int], list[Reals], Task], source: Source) -> Certified:
    """Segments that keep their arrays for every x can share their gates."""
    checksums, model, task = shared
    spans = (slice(start, stop) for start, stop in pairwise(task.cuts))
    changed = {k for k, span in enumerate(spans) if source.checksums[span] != checksums[span]}
    return Growth(source, task).from_model(model, changed)
