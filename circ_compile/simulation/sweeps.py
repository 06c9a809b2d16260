"""Shots of one circuit for many sets of values.

A batch of sets is one circuit with input bits, which pick the set. So it is lowered and planned once, and a gate that
vanishes for some values stays in the plan for the others.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from circ_compile.circuit.circuit import Circuit
from circ_compile.circuit.program import Unitary
from circ_compile.markov.kinds import kinds_of
from circ_compile.plans.results import Request
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.simulation import ways
from circ_compile.support.arrays import Bits, Complexes
from circ_compile.support.bits import unpack
from circ_compile.support.errors import TooLargeError
from circ_compile.support.workers import Workers

_BATCH_INSTRUCTIONS, _FEWEST_SETS, _MOST_SETS = 2**14, 4, 128  # in one batch
_WORTH_THREADS = 0.01  # seconds for one set. Threads would only take turns at quicker ones.


class Batch(NamedTuple):
    """Some sets of values, each with the seed of its shots. `variants` has the matrices that differ between them."""

    circuit: Circuit
    variants: Mapping[Unitary, Complexes]
    seeds: Sequence[int]
    shots: int


class Outcome(NamedTuple):
    """The shots of one set, with a column for each output. They are within `tv_bound`, but for the `risk`."""

    bits: Bits
    tv_bound: float = 0.0
    risk: float | None = None


def in_batches(whole: Batch) -> Iterator[Batch]:
    """Their size depends on the circuit alone, so that the shots do not depend on where they run."""
    sets = _BATCH_INSTRUCTIONS // (1 + len(whole.circuit.as_written().instructions))
    step = min(max(2 ** sets.bit_length() // 2, _FEWEST_SETS), _MOST_SETS)
    for start in range(0, len(whole.seeds), step):
        variants = {gate: stack[start : start + step] for gate, stack in whole.variants.items()}
        yield whole._replace(variants=variants, seeds=whole.seeds[start : start + step])


def outcomes(batch: Batch, request: Request, fit: ways.Fit, go_on: Callable[[], None]) -> Iterator[Outcome]:
    """One for each set. `go_on` is called now and then, and stops the work by raising."""
    circuit, variants, seeds, shots = batch

    def by_way(way: ways.Way, seed: int) -> Outcome:
        drawn, rows = way.shots(seed), []
        for packed in drawn.batches():
            go_on()
            rows.append(unpack(packed, drawn.width))
        bits = np.concatenate(rows)
        return Outcome(bits, way.model.tv_bound, way.model.risk) if way.model else Outcome(bits)

    if not variants:
        way = ways.quickest_way(ways.line_of(circuit, None), partial(lower, circuit), shots, request, fit)
        yield from (by_way(way, seed) for seed in seeds)
        return

    process = lower(circuit, variants)
    inputs = [f"{index + 2**process.input_count:b}"[1:] for index in range(len(seeds))]
    try:
        seconds = ways.exact_seconds(kinds := kinds_of(process), shots)
    except TooLargeError:
        seconds = np.inf

    def exactly(index: int) -> Outcome:
        go_on()
        distribution = ways.exact_distribution(process, kinds, inputs[index], shots)
        strings, _ = distribution.shots(shots, np.random.default_rng(seeds[index]))
        return Outcome(strings[:, distribution.column])

    if seconds <= ways.LEAST_FIT_SECONDS:
        yield from (request.workers if seconds > _WORTH_THREADS else Workers(1)).ahead(
            exactly, range(len(seeds))
        )
        return
    for x, seed in zip(inputs, seeds, strict=True):  # on its own, a set may fall into smaller parts
        go_on()
        bound = partial(parts.bind, process, process.bits_of(x))
        yield by_way(ways.quickest_way(None, bound, shots, request, fit), seed)
