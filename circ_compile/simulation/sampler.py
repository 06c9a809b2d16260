"""A fitted model that can be kept, and sampled again and again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise

from circ_compile.circuit.noise.pauli import Noise
from circ_compile.markov import walk
from circ_compile.markov.fit.search import Candidate
from circ_compile.markov.fits import Fits
from circ_compile.markov.kinds import Kind, Share, kinds_of
from circ_compile.markov.modelling import Models, model_parts
from circ_compile.markov.proof.models import SHOTS, Certified
from circ_compile.markov.proof.netlist import common_readouts
from circ_compile.markov.proof.products import bits_of, states_of
from circ_compile.markov.refusals import Shortfall
from circ_compile.plans.results import Request
from circ_compile.plans.strategies import Ceiling, Strategy
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.process.process import Process
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_with_noise
from circ_compile.support.arrays import Bits
from circ_compile.support.bits import BitString, check_shots
from circ_compile.support.defaults import DEFAULT_DELTA
from circ_compile.support.shots import Shots
from circ_compile.support.workers import Workers

_ROUNDING_SHARE, _SEGMENT_LENGTHS = 0.01, (6,)  # a walk rounds finely, and is quickest on long segments
_BATCH_SHOTS, _BATCH_BITS = 2**15, 2**25


class Sampler:
    """Samples one circuit, for one x, within total variation distance `tv_bound`. Get one from `fit_sampler`.

    `width` is the number of outputs, and `states` the most hidden states at one border. It can be pickled.
    `risk` is None if the bound is a proof, and otherwise the most probability that it is false.
    """

    def __init__(
        self,
        segments: Sequence[walk.Stride],
        width: int,
        tv_bound: float,
        states: int,
        risk: float | None = None,
    ) -> None:
        self._segments, self.width, self.tv_bound, self.states = segments, width, tv_bound, states
        self.risk = risk

    def __repr__(self) -> str:
        risk = f" at a risk of {self.risk:g}" if self.risk else ""
        return f"<Sampler: {self.width} bits, {self.states} states, within {self.tv_bound:.3g}{risk}>"

    def sample(
        self, shots: int, *, seed: int | None = None, jobs: int | None = None, scheduler: str | None = None
    ) -> Shots:
        """One seed gives the same shots on any number of `jobs`, and on a Dask `scheduler`."""
        workers, shared = Workers(jobs, scheduler), (self._segments, self.width, check_shots(shots, seed))
        step = max(1, min(_BATCH_SHOTS, _BATCH_BITS // self.width))
        return Shots(shots, self.width, lambda: workers.map_ranges(_batch, shared, shots, step, "simulating"))


def fit_sampler(
    circuit: CircuitLike,
    *,
    delta: float = DEFAULT_DELTA,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
    risk: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Sampler:
    """Fit the `markov` method's model once, for one x, within `delta`. Raises `TooLargeError` if none is found.

    `risk` allows a bound from exact shots, which `seed` draws.
    """
    request = Request(delta, workers=Workers(jobs, scheduler), risk=risk, seed=seed or 0)
    process = lower(load_with_noise(circuit, noise, noise_model, parameters))
    process = parts.bind(process, process.bits_of(x))
    return fit_process(process, kinds_of(process), request)


def fit_process(process: Process, kinds: list[Kind], request: Request) -> Sampler:
    """The same for a process without inputs, whose parts are `kinds`."""
    aliases = len(process.readouts) * walk.ROUNDING_PER_SEGMENT
    models: Models[Certified] = model_parts(process, kinds, request, _Modeller(process.source), aliases)
    return Sampler(
        [segment for kind, model in models.parts for segment in _segments(process, kind, model)],
        len(process.outputs),
        tv_bound=sum(models.error_budget.values()),
        states=max(max(states_of(model.model)) for _, model in models.parts),
        risk=request.risk if SHOTS in models.error_budget else None,
    )


@dataclass(frozen=True)
class _Modeller:
    source: str

    def gates_of(self, result: Certified) -> float:
        """There are none, so the first model that serves is taken."""
        return 0

    def strategies(self, share: Share, workers: Workers) -> Iterator[Strategy[Certified]]:
        kind = share.kind
        if not kind.has_quick_table:
            yield from Fits(
                share, workers, _with_fewest_states, _ROUNDING_SHARE, _SEGMENT_LENGTHS
            ).strategies()
        if kind.can_tabulate:
            yield Strategy("one table", partial(self._written_out, share), kind.table_seconds)

    def _written_out(self, share: Share, _: Ceiling) -> Certified:
        """A model of one segment."""
        (table,) = share.kind.tabulate(self.source)
        if table.error >= share.budget:
            raise Shortfall("floating point takes all of its share of delta", 2 * table.error)
        return table


def _with_fewest_states(candidates: list[Candidate]) -> Certified:
    return min(candidates, key=lambda candidate: max(candidate.states)).fits[0]


def _segments(process: Process, kind: Kind, model: Certified) -> list[walk.Stride]:
    readouts = common_readouts([model], kind.part)
    tables = [walk.alias_table(array) for array in model.model]
    spans = list(pairwise(accumulate(map(bits_of, model.model), initial=0)))
    return [
        walk.segment(table, [process.holders[copy.positions[each]] for each in readouts[start:stop]])
        for copy in kind.copies
        for table, (start, stop) in zip(tables, spans, strict=True)
    ]


def _batch(shared: tuple[Sequence[walk.Stride], int, int], shots: range) -> Bits:
    segments, width, seed = shared
    return walk.walk(segments, width, len(shots), [seed, shots.start])
