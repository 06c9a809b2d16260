"""Why a part has no model, in words, and with the flags that would get it one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from circ_compile.exact import costs
from circ_compile.markov.fit.search import Candidate
from circ_compile.markov.fit.segments import MOST_COORDINATES
from circ_compile.markov.kinds import MOST_FITTED_INPUTS, Kind, Share
from circ_compile.markov.proof.models import REDUCTION
from circ_compile.plans.options import AC0_DEPTH
from circ_compile.plans.results import Refusal, Request
from circ_compile.support import limits
from circ_compile.support.errors import TooLargeError, counted

USUAL_RISK = 1e-9
ENTRIES_PER_GATE = 2  # of a dense model, at best
_ROOM = 1.05  # a search that aims at another δ takes other turns


@dataclass(eq=False)
class Shortfall(TooLargeError):
    """Why one strategy has no model. Its best would meet `budget`, with `states`.

    One that met the budget asked for would have about `entries`. A model that `remembers` is good enough, but cannot
    be drawn at the target's depth. `for_every_x` is why no one model follows every value of the input bits.
    """

    cause: str = "no fit applies"
    budget: float = math.inf
    states: int = 0
    entries: float = 0.0
    remembers: bool = False
    shots_would_do: bool = False
    for_every_x: str = ""

    def __str__(self) -> str:
        return self.cause


def shortfall_of(candidate: Candidate, rounding_share: float) -> Shortfall:
    """With the budget in which the candidate would leave that share for rounding."""
    reduction = max(fit.terms.get(REDUCTION, 0.0) for fit in candidate.fits)
    needed = (
        reduction + (candidate.error - reduction) / (1 - rounding_share) if reduction < math.inf else math.inf
    )
    states = max(candidate.states)
    cause = f"its best model, with {counted(states, 'state')}, has a bound of {min(candidate.error, 1):.2g}"
    return Shortfall(cause, needed, states, candidate.wanted_entries)


def nearest(shortfalls: Sequence[Shortfall]) -> Shortfall:
    """The one that came nearest, with what the others know of a way out."""
    best = min(
        shortfalls, key=lambda each: (not each.remembers, each.budget, not each.entries), default=Shortfall()
    )
    return replace(
        best,
        shots_would_do=any(each.shots_would_do for each in shortfalls),
        for_every_x=next((each.for_every_x for each in shortfalls if each.for_every_x), ""),
    )


def refusal(shortfall: Shortfall, share: Share, source: str, request: Request) -> Refusal:
    kind = share.kind
    part = f"{kind.width} joined outputs of {source}"
    delta = _rounded_up(_ROOM * request.delta * shortfall.budget / share.budget)
    best = f" The best delta found is about {delta:.2g}" if delta < 1 else ""
    best += (f", with {counted(shortfall.states, 'state')}." if shortfall.states else ".") if best else ""
    with_delta = {"--delta": f"{delta:.2g}"} if request.delta < delta < 1 else {}
    with_risk = {"--risk": f"{USUAL_RISK:g}".replace("e-0", "e-")}
    without_depth = {"--target": "cinf", "--method": "markov"}
    limit = f"(limit {limits.rough(request.max_gates)}, set by --max-gates)"

    if shortfall.remembers and not shortfall.entries:
        cause = (
            f"the model of {part} remembers its {shortfall.states} states for too long for depth {AC0_DEPTH}."
        )
        return Refusal(f"too large: {cause}", without_depth)
    if kind.input_bits > MOST_FITTED_INPUTS and (kind.borders or shortfall.entries or delta < 1):
        cause = (
            f"too large: {part} depend on {kind.input_bits} input bits, and one model must follow every x: "
        )
        cause += shortfall.for_every_x
        if shortfall.entries:
            return Refusal(f"{cause} {limit}.", without_depth if shortfall.remembers else {})
        values = " With values for them (`--param`, or `simulate --input`), one x is fitted alone."
        return Refusal(f"{cause}.{best}{values if kind.borders else ''}", with_delta)
    if shortfall.shots_would_do:
        cause = (
            f"markov finds a model of {part}, but no proof that it is within delta {request.delta:g}.{best}"
        )
        return Refusal(f"too large: {cause}", with_risk, "builds it, with a bound from exact shots")
    if not kind.can_fit and not (request.risk and kind.can_examine):
        return _too_wide(kind, part, with_risk)
    if (gates := shortfall.entries / ENTRIES_PER_GATE) > request.max_gates:
        cause = (
            f"markov needs {limits.about(gates)} gates or more for {part} at delta {request.delta:g} "
            f"{limit}.{best}"
        )
        return Refusal(f"too large: {cause}", with_delta)
    cause = f"markov finds no model of {part}, with {kind.sweep.liveness}, within delta {request.delta:g}."
    return Refusal(f"too large: {cause}{best or ' None within a delta below 1 was found.'}", with_delta)


def _too_wide(kind: Kind, part: str, with_risk: dict[str, str]) -> Refusal:
    cause = f"too large: {part} have {kind.sweep.liveness} in the best order found"
    if math.isfinite(kind.table_seconds):
        cause += f", and writing them out would take {costs.duration(kind.table_seconds)}"
    cause += f". A proof can carry {MOST_COORDINATES:,} numbers from one stretch of outputs to the next, or 5 qubits"
    if kind.can_examine:
        return Refusal(f"{cause}.", with_risk, "looks for a model whose bound comes from exact shots")
    return Refusal(f"{cause}, and exact shots are too slow for a bound.")


def _rounded_up(delta: float) -> float:
    """To two digits."""
    if not 0 < delta < 1:
        return math.inf
    unit = 10.0 ** (math.floor(math.log10(delta)) - 1)
    return math.ceil(delta / unit) * unit
