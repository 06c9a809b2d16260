"""The one way from a process to its models: share out δ, model each part, and add up the terms of the bound.

A netlist and a sampler differ only in what they make of a part.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from circ_compile.markov.attempts import Attempts, Goal
from circ_compile.markov.fit.search import Candidate
from circ_compile.markov.kinds import Kind
from circ_compile.markov.proof.models import REDUCTION, Terms
from circ_compile.markov.proof.netlist import rounding_of_operations, total
from circ_compile.markov.refusals import Shortfall, refusal
from circ_compile.plans.results import Request, after_floating_point
from circ_compile.process.process import Process
from circ_compile.support.progress import progress
from circ_compile.support.settings import one_blas_thread
from circ_compile.support.workers import Workers

_TABULATED_WEIGHT = 0.2  # of an output in sharing δ: a table's size is only logarithmic in its error
_WORTH_THREADS = 0.01  # seconds to write out a part. Threads would only take turns at quicker ones.


class Modelled(Protocol):
    @property
    def error_budget(self) -> Terms:
        """The proven distance from the part."""
        ...


Result = TypeVar("Result", bound=Modelled)


class Share(NamedTuple):
    """What each copy of a kind may spend of δ, and all of them together of the risk."""

    kind: Kind
    budget: float
    risk: float | None
    seed: tuple[int, int]


#: Makes something of one part. It must be picklable.
Maker = Callable[[Workers, Share], Result | Shortfall]


@dataclass(frozen=True)
class Models(Generic[Result]):
    """A result for each kind of part, and the terms of the whole bound."""

    parts: list[tuple[Kind, Result]]
    error_budget: Terms


def model_parts(
    process: Process,
    kinds: list[Kind],
    request: Request,
    make: Maker[Result],
    reserve: float = 0.0,
    share: float = 1.0,
) -> Models[Result]:
    """Within `share` of δ. `reserve` is the caller's own error of floating point. Refuses at the first shortfall."""
    floating_point = rounding_of_operations([copy for kind in kinds for copy in kind.copies]) + reserve
    spare = after_floating_point(share * request.delta, floating_point, request.delta)
    shares = share_out(kinds, spare, request)
    # A part that is out of reach says so at once, so those go first.
    shares.sort(key=lambda each: each.kind.can_tabulate or each.kind.can_fit)

    results: dict[Kind, Result] = {}
    made = progress(_made(shares, make, request.workers), "modelling parts", len(shares))
    with one_blas_thread():
        for (kind, budget, _, _), result in zip(shares, made, strict=True):
            if isinstance(result, Shortfall):
                raise refusal(result, kind, budget, process.source, request)
            results[kind] = result
    terms = total(((len(kind.copies), results[kind].error_budget) for kind in kinds), floating_point)
    return Models([(kind, results[kind]) for kind in kinds], terms)


def share_out(kinds: list[Kind], budget: float, request: Request) -> list[Share]:
    """Distances add over independent parts, and risks over kinds."""
    weights = [kind.width * (_TABULATED_WEIGHT if kind.is_small else 1) for kind in kinds]
    weight_of_all = sum(weight * len(kind.copies) for weight, kind in zip(weights, kinds, strict=True))
    risk = request.risk and request.risk / len(kinds)
    return [
        Share(kind, budget * weight / weight_of_all, risk, (request.seed, number))
        for number, (kind, weight) in enumerate(zip(kinds, weights, strict=True))
    ]


def first_that_serves(
    share: Share, goal: Goal, workers: Workers, finish: Callable[[list[Candidate]], Result | Shortfall]
) -> Result | Shortfall:
    """`finish` gets the candidates of one attempt that are within the budget. Without any, the nearest miss is kept."""
    attempts, nearest = Attempts(share.kind, goal, workers), Shortfall()
    for candidates in attempts:
        usable = []
        for candidate in candidates:
            nearest = nearest.merged(shortfall_of(candidate, goal.fit_share))
            if len(candidate.fits) == 2**share.kind.input_bits and candidate.error < share.budget:
                usable.append(candidate)
        if usable:
            result = finish(usable)
            if not isinstance(result, Shortfall):
                return result
            nearest = nearest.merged(result)
    return nearest._replace(shots_would_do=attempts.shots_would_do)


def shortfall_of(candidate: Candidate, fit_share: float) -> Shortfall:
    """With the budget of which the candidate would take its share."""
    if not candidate.fits:
        return Shortfall(entries=candidate.wanted_entries)
    reduction = max(fit.terms.get(REDUCTION, 0.0) for fit in candidate.fits)
    needed = reduction + (candidate.error - reduction) / fit_share if math.isfinite(reduction) else math.inf
    return Shortfall(needed, max(candidate.states), candidate.wanted_entries)


def _made(shares: list[Share], make: Maker[Result], workers: Workers) -> Iterator[Result | Shortfall]:
    """With one slow part, the workers share the work within it. With more, each takes a part."""
    slow = [share for share in shares if share.kind.table_seconds > _WORTH_THREADS]
    apart: Iterator[Any] = workers.map(_alone, make, slow)
    for share in shares:
        yield (
            next(apart)
            if len(slow) > 1 and share.kind.table_seconds > _WORTH_THREADS
            else make(workers, share)
        )


def _alone(make: Callable[[Workers, Share], Any], share: Share) -> Any:
    return make(Workers(1), share)
