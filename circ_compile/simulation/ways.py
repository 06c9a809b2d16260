"""The three ways to a circuit's shots, and the quickest for a given number. Times are counted, and no clock is read."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.brickwork import Brickwork, brickwork_obstacle
from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.trimming import trimmed
from circ_compile.exact import costs
from circ_compile.exact.distribution import Distribution, shots_seconds
from circ_compile.markov.kinds import Kind, kinds_of
from circ_compile.paper.sample.batches import MAX_LEAF_QUBITS, sample_shots
from circ_compile.paper.sample.bilayer import leaf_qubits
from circ_compile.paper.sample.intervals import choose_partitions
from circ_compile.plans.results import Refusal, Request
from circ_compile.process.process import Process
from circ_compile.simulation.sampler import Sampler, fit_process
from circ_compile.support.arrays import Bits
from circ_compile.support.bits import BitString, pack
from circ_compile.support.errors import TooLargeError
from circ_compile.support.shots import Shots

#: A fit rarely takes less, so shots that are quicker than this are always exact.
LEAST_FIT_SECONDS = 3.0
_FIT_SECONDS_PER_OUTPUT, _STRINGS_PER_FIT = 0.03, 25_000
# Sample: to load its loops; and at one qubit and layer, for the call, for a shot and for an amplitude of a leaf.
_SAMPLE_START, _PER_CALL, _PER_SHOT, _PER_AMPLITUDE = 0.3, 5e-5, 1e-8, 4e-9
_PLANNING_SECONDS = 2e-4  # of the exact chain, at one qubit and layer
_BATCH_SHOTS, _BATCH_SECONDS = 2**14, 1.0
_USE_AER = "For a circuit that is both wide and deep, Aer is the tool: `qiskit_aer.primitives.SamplerV2`."

#: Models the kinds of a process, as `fit_process` does.
Fit = Callable[[Process, list[Kind], Request], Sampler]


class Way(NamedTuple):
    """`shots` takes a seed. They are exact but for floating point, unless they come from a `model`."""

    name: str
    shots: Callable[[int], Shots]
    model: Sampler | None = None


def line_of(circuit: Circuit, x: BitString | None) -> Brickwork | None:
    """The circuit as Sample takes it, if Sample applies."""
    return (
        trimmed(circuit.bind(x))
        if isinstance(circuit, Brickwork) and not brickwork_obstacle(circuit)
        else None
    )


def quickest_way(
    line: Brickwork | None,
    lowered: Callable[[], Process],
    shots: int,
    request: Request,
    fit: Fit | None = fit_process,
) -> Way:
    """The first that works, in the order of their times. With no `fit`, only exact ways count.

    `line` is the circuit if Sample applies to it, and `lowered` makes its process. Neither has inputs left.
    """
    refusals: list[TooLargeError] = []
    for start in _in_order(line, lowered, shots, request, fit):
        try:
            return start()
        except TooLargeError as refusal:
            refusals.append(refusal)
    remedies = [each for each in refusals if isinstance(each, Refusal) and "--risk" in each.flags]
    remedy = (
        f" A risk of {remedies[0].flags['--risk']} allows a model with a bound from shots."
        if remedies
        else ""
    )
    raise TooLargeError(f"{refusals[0]}\n{_USE_AER}{remedy}")


def _in_order(
    line: Brickwork | None, lowered: Callable[[], Process], shots: int, request: Request, fit: Fit | None
) -> Iterator[Callable[[], Way]]:
    timed: list[tuple[float, Callable[[], Way]]] = []
    if line is not None and leaf_qubits(line.shape) <= MAX_LEAF_QUBITS:
        seconds, start = _sample_seconds(line, shots), partial(_by_sample, line, shots, request)
        if (
            seconds <= _PLANNING_SECONDS * line.qubits * line.depth
        ):  # it is done before the others are planned
            yield start
        else:
            timed.append((seconds, start))
    try:
        kinds = kinds_of(process := lowered())
    except TooLargeError as refusal:
        timed.append((math.inf, partial(_refuse, refusal)))
    else:
        timed.append((exact_seconds(kinds, shots), partial(by_exact_chain, process, kinds, shots, request)))
        if fit is not None:
            timed.append(
                (_fit_seconds(kinds), lambda: by_model(fit(process, kinds, request), shots, request))
            )
    yield from (start for _, start in sorted(timed, key=lambda each: each[0]))


def exact_seconds(kinds: Sequence[Kind], shots: int) -> float:
    """Of that many shots from the exact chain, for one x."""
    return sum(len(kind.copies) * shots_seconds(kind.part, kind.sweep, shots) for kind in kinds)


def exact_distribution(process: Process, kinds: Sequence[Kind], x: str | None, shots: int) -> Distribution:
    return Distribution(
        process, x, shots, swept=[(part, kind.sweep) for kind in kinds for part in kind.copies]
    )


def by_exact_chain(process: Process, kinds: Sequence[Kind], shots: int, request: Request) -> Way:
    distribution = exact_distribution(process, kinds, None, shots)
    step = max(1, min(_BATCH_SHOTS, int(_BATCH_SECONDS / distribution.seconds)))

    def drawn(seed: int) -> Shots:
        batches = partial(request.workers.map_ranges, _batch, (distribution, seed), shots, step, "simulating")
        return Shots(shots, len(distribution.column), batches)

    return Way("from the exact chain", drawn)


def by_model(model: Sampler, shots: int, request: Request) -> Way:
    jobs, scheduler = request.workers.jobs, request.workers.scheduler
    name = f"by `--method markov`, within delta {request.delta:g}"
    return Way(name, lambda seed: model.sample(shots, seed=seed, jobs=jobs, scheduler=scheduler), model)


def _by_sample(line: Brickwork, shots: int, request: Request) -> Way:
    """Its exact variant, which only draws again the few shots that have too wide a component."""
    partitions = choose_partitions(line.shape, request.delta)
    drawn = partial(sample_shots, line, partitions, True, shots, workers=request.workers)
    drawn(0)  # draws nothing, but refuses what the memory cannot hold
    return Way("by Sample", drawn)


def _refuse(refusal: TooLargeError) -> Way:
    raise refusal


def _batch(shared: tuple[Distribution, int], shots: range) -> Bits:
    distribution, seed = shared
    strings, _ = distribution.shots(len(shots), np.random.default_rng([seed, shots.start]))
    return pack(strings[:, distribution.column])


def _sample_seconds(line: Brickwork, shots: int) -> float:
    per_location = _PER_CALL + shots * (_PER_SHOT + _PER_AMPLITUDE * 2 ** leaf_qubits(line.shape))
    return float(_SAMPLE_START + line.qubits * line.depth * per_location)


def _fit_seconds(kinds: Sequence[Kind]) -> float:
    """Walking a model takes no time beside the other ways."""

    def seconds(kind: Kind) -> float:
        if kind.has_quick_table:
            return kind.table_seconds
        return _FIT_SECONDS_PER_OUTPUT * kind.width + _STRINGS_PER_FIT * costs.string_seconds(kind.sweep)

    return LEAST_FIT_SECONDS + sum(map(seconds, kinds))
