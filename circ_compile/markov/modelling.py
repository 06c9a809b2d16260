"""The one way from a process to its models: share out δ, model each part, and add up the terms of the bound.

A netlist and a sampler differ only in their strategies for a part.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from circ_compile.markov.kinds import Kind, Share, share_out
from circ_compile.markov.proof.models import Terms
from circ_compile.markov.proof.netlist import rounding_of_operations, total
from circ_compile.markov.refusals import Shortfall, nearest, refusal
from circ_compile.plans.results import Request, after_floating_point
from circ_compile.plans.strategies import NO_CEILING, Ceiling, PassedOver, Strategy, try_in_turn
from circ_compile.process.process import Process
from circ_compile.support.errors import counted
from circ_compile.support.progress import progress
from circ_compile.support.settings import one_blas_thread
from circ_compile.support.workers import Workers

_WORTH_THREADS = 0.01  # seconds to write out a part. Threads would only take turns at quicker ones.
_MOST_LOGGED_KINDS = 10


class Modelled(Protocol):
    @property
    def error_budget(self) -> Terms:
        """The proven distance from the part."""
        ...


Result = TypeVar("Result", bound=Modelled)


class Maker(Protocol[Result]):
    """Makes something of one part. It must be picklable."""

    def strategies(self, share: Share, workers: Workers) -> Iterable[Strategy[Result]]: ...

    def gates_of(self, result: Result) -> float: ...


@dataclass(frozen=True)
class Models(Generic[Result]):
    """A result for each kind of part, and the terms of the whole bound."""

    parts: list[tuple[Kind, Result]]
    error_budget: Terms


def model_parts(
    process: Process,
    kinds: list[Kind],
    request: Request,
    maker: Maker[Result],
    reserve: float = 0.0,
    share: float = 1.0,
    ceiling: Ceiling = NO_CEILING,
) -> Models[Result]:
    """Within `share` of δ. `reserve` is the caller's own error of floating point. Refuses at the first shortfall."""
    floating_point = rounding_of_operations([copy for kind in kinds for copy in kind.copies]) + reserve
    spare = after_floating_point(share * request.delta, floating_point, request.delta)
    shares = share_out(kinds, spare, request)
    # A part that is out of reach says so at once, so those go first.
    shares.sort(key=lambda each: each.kind.can_tabulate or each.kind.can_fit)

    results: dict[Kind, Result] = {}
    made = iter(progress(_made(shares, (maker, ceiling), request.workers), "modelling parts", len(shares)))
    with one_blas_thread():
        for each in shares:
            try:
                results[each.kind] = next(made)
            except Shortfall as shortfall:
                raise refusal(shortfall, each, process.source, request) from None
    terms = total(((len(kind.copies), results[kind].error_budget) for kind in kinds), floating_point)
    return Models([(kind, results[kind]) for kind in kinds], terms)


def _made(shares: list[Share], job: tuple[Maker[Result], Ceiling], workers: Workers) -> Iterator[Result]:
    """With one slow part, the workers share the work within it. With more, each takes a part."""
    slow = [share for share in shares if share.kind.table_seconds > _WORTH_THREADS]
    apart = workers.map(_smallest, job, slow)
    for share in shares:
        is_apart = len(slow) > 1 and share.kind.table_seconds > _WORTH_THREADS
        yield next(apart) if is_apart else _smallest(job, share, workers)


def _smallest(job: tuple[Maker[Result], Ceiling], share: Share, workers: Workers | None = None) -> Result:
    (maker, whole), kind = job, share.kind
    subject = f" part {share.number + 1}, of {counted(kind.width, 'output')},"
    outcomes = try_in_turn(
        maker.strategies(share, workers or Workers(1)),
        maker.gates_of,
        subject if share.number < _MOST_LOGGED_KINDS else None,
        whole._replace(seconds=whole.seconds * share.weight).shared(len(kind.copies)),
        share.weight,
    )
    if outcomes.plans:
        return outcomes.plans[0]
    if not outcomes.refusals and whole != NO_CEILING:
        raise PassedOver(f"none of its ways is worth trying on a part of {counted(kind.width, 'output')}")
    shortfalls = [each for each in outcomes.refusals if isinstance(each, Shortfall)]
    raise next((each for each in outcomes.refusals if each not in shortfalls), nearest(shortfalls))
