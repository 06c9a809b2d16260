"""Exact probabilities in terms of a circuit's outputs."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from circ_compile.circuit.noise.pauli import Noise
from circ_compile.exact import costs
from circ_compile.exact.chain import Chain
from circ_compile.exact.maps import Sweep
from circ_compile.exact.screening import screened_parts
from circ_compile.exact.sweep import sweep
from circ_compile.exact.table import MAX_OUTPUTS, Listing, require_quick, table_seconds, tabulate
from circ_compile.process import parts
from circ_compile.process.lowering import lower
from circ_compile.process.parts import Part
from circ_compile.process.process import Process
from circ_compile.readers.load import CircuitLike, NoiseModelLike, ParametersLike, load_circuit
from circ_compile.support.arrays import Bits, Ints, Reals
from circ_compile.support.bits import BitString, check_shots
from circ_compile.support.errors import InputError, TooLargeError, counted
from circ_compile.support.progress import progress

T = TypeVar("T")

_FEWEST_STRINGS, _MANY_STRINGS = 64, 30_000  # needed, and expected, where the number is not known
_SLOW_STRING_SECONDS = 0.005  # with quicker strings, a long run is due to their number, and is not refused
_BLOCK_SECONDS = 2.0


def part_distribution(part: Part, swept: Sweep, x: Bits, strings: int | None, source: str) -> Chain | Listing:
    """The quickest way to that many exact shots, or probabilities of strings. Refuses if all are too slow.

    With no number, a few strings must be in reach, and a way that has all marginals is preferred.
    """
    count = strings or _MANY_STRINGS
    way = min(swept.ways, key=lambda each: costs.walk_seconds(each, count))
    if strings is None and costs.string_seconds(swept) <= _SLOW_STRING_SECONDS:
        way = swept
    walking = costs.walk_seconds(way, count)
    if table_seconds(part, swept) <= min(walking, costs.MOST_SECONDS):
        with contextlib.suppress(TooLargeError):  # a state vector may turn out larger than hoped
            return Listing(tabulate(part, swept, x, source), swept.readouts)
    is_slow = costs.string_seconds(way) > _SLOW_STRING_SECONDS
    needed = (strings or _FEWEST_STRINGS) if is_slow else 1
    work = f"following {counted(needed, 'string')} through {source}"
    require_quick(costs.walk_seconds(way, needed), way, work)
    return Chain(way, x)


def shots_seconds(part: Part, swept: Sweep, shots: int) -> float:
    """About how long that many exact shots take, by the quickest way."""
    listing = table_seconds(part, swept) + shots * Listing.seconds
    return min(listing, *(costs.walk_seconds(way, shots) for way in swept.ways))


class Distribution:
    """The exact distribution of a process for one x, ready for about `strings` strings, or `whole` as one table.

    Its strings have one bit for each readout, in the order of the sweep, so that neighbours in a string are close in
    the circuit. `first[k]` is the first output that holds bit k, and `column[i]` is the bit that output i holds.
    `cost` and `seconds` are the multiplications and the time for one string, roughly. Unless it `has_windows`,
    `marginals` can give only the whole.
    """

    def __init__(
        self,
        process: Process,
        x: BitString | None = None,
        strings: int | None = None,
        whole: bool = False,
        swept: Sequence[tuple[Part, Sweep]] | None = None,
    ) -> None:
        """`swept` has the parts of the process with their sweeps, if those are at hand. They may serve every x."""
        bits = process.bits_of(x)
        if swept is None:
            swept = [
                (part, sweep(part))
                for part in _shown(screened_parts(parts.bind(process, bits)), "ordering parts")
            ]
        own_parts = [part for part, _ in swept]
        factors: dict[Part, Chain | Listing] = {}
        for part, each in _shown(sorted(swept, key=lambda pair: -pair[1].bits), "preparing parts"):
            if whole:
                factors[part] = Listing(tabulate(part, each, bits, process.source), each.readouts)
            else:
                factors[part] = part_distribution(part, each, bits, strings, process.source)
        self._factors = [factors[part] for part in own_parts]
        readouts = [part.positions[index] for part in own_parts for index in factors[part].readouts]
        self.width = len(readouts)
        self.cost = math.ceil(sum(factor.cost for factor in self._factors))
        self.seconds = sum(factor.seconds for factor in self._factors)
        self.has_windows = not any(factor.feeds_forward for factor in self._factors)
        self.column: Ints = np.argsort(readouts)[list(process.outputs)]
        self.first: Ints = np.unique(self.column, return_index=True)[1]
        self._starts = np.cumsum([0, *(factor.width for factor in self._factors)])

    def log_probabilities(self, strings: Bits) -> Reals:
        """The natural logarithm of P(z) for each row; −inf where it is 0."""
        return self._walk(strings, None)

    def shots(self, count: int, rng: np.random.Generator) -> tuple[Bits, Reals]:
        """Exact samples, and their log-probabilities."""
        strings = np.empty((count, self.width), np.uint8)
        return strings, self._walk(strings, rng)

    def marginals(self, length: int, starts: range) -> Iterator[Reals]:
        """The distributions of the windows of `length` bits that begin at `starts`."""
        if not self.has_windows and length < self.width:
            raise TooLargeError(
                "too large: so many outputs control later gates that only whole strings are in reach."
            )
        for start in starts:
            yield reduce(_independent, self._window(start, start + length))

    def _window(self, start: int, stop: int) -> Iterator[Reals]:
        while start < stop:
            index = int(np.searchsorted(self._starts, start, "right")) - 1
            offset, end = int(self._starts[index]), min(stop, int(self._starts[index + 1]))
            yield self._factors[index].marginal(start - offset, end - offset)
            start = end

    def _walk(self, strings: Bits, rng: np.random.Generator | None) -> Reals:
        logs = np.zeros(len(strings))
        for factor, start in zip(self._factors, self._starts, strict=False):
            logs += factor.walk(strings[:, start : start + factor.width], rng)
        return logs


def probabilities(
    circuit: CircuitLike,
    *,
    x: BitString | None = None,
    outputs: Sequence[int] | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
) -> Reals:
    """The exact distribution of all outputs, or the marginal of some: at most 24, at any n.

    The first output is the most significant bit of the index.
    """
    process = lower(load_circuit(circuit, noise=noise, noise_model=noise_model, parameters=parameters))
    if outputs is not None:
        process = _marginal(process, outputs)
    if len(process.outputs) > MAX_OUTPUTS:
        raise TooLargeError(
            f"too large: a distribution of {len(process.outputs)} outputs (limit {MAX_OUTPUTS}); "
            f"choose some with `outputs`, or use `log_probabilities`"
        )
    distribution = Distribution(process, x, whole=True)
    (in_sweep_order,) = distribution.marginals(distribution.width, range(1))
    strings = np.arange(len(in_sweep_order))
    index = np.zeros_like(strings)
    for bit in distribution.column:
        index = 2 * index + ((strings >> (distribution.width - 1 - bit)) & 1)
    return np.bincount(index, in_sweep_order, 2 ** len(process.outputs)).astype(np.float64)


def log_probabilities(
    circuit: CircuitLike,
    strings: ArrayLike,
    *,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
) -> Reals:
    """ln P(z) for each row z of `strings`; −inf where it is 0. O(n·4^live) each."""
    process = lower(load_circuit(circuit, noise=noise, noise_model=noise_model, parameters=parameters))
    rows = np.atleast_2d(strings)
    if rows.ndim != 2 or rows.shape[1] != len(process.outputs) or not np.isin(rows, (0, 1)).all():
        raise InputError(f"strings must be rows of {len(process.outputs)} bits")
    distribution = Distribution(process, x, len(rows))
    measured = rows[:, distribution.first].astype(np.uint8)
    logs = np.empty(len(rows))
    for block in _blocks(len(rows), distribution):
        logs[block] = distribution.log_probabilities(measured[block])
    copies_agree = (measured[:, distribution.column] == rows).all(axis=1)
    return np.where(copies_agree, logs, -np.inf)


def exact_shots(
    circuit: CircuitLike,
    shots: int,
    *,
    seed: int | None = None,
    x: BitString | None = None,
    noise: float | Noise | None = None,
    noise_model: NoiseModelLike | None = None,
    parameters: ParametersLike | None = None,
) -> Bits:
    """Exact samples as an array (shots, outputs), drawn bit by bit. O(n·4^live) each."""
    rng = np.random.default_rng(check_shots(shots, seed))
    process = lower(load_circuit(circuit, noise=noise, noise_model=noise_model, parameters=parameters))
    distribution = Distribution(process, x, shots)
    outputs = np.empty((shots, len(distribution.column)), np.uint8)
    for block in _blocks(shots, distribution):
        outputs[block] = distribution.shots(len(outputs[block]), rng)[0][:, distribution.column]
    return outputs


def _blocks(count: int, distribution: Distribution) -> Iterable[slice]:
    step = math.ceil(_BLOCK_SECONDS / distribution.seconds)
    return _shown([slice(start, start + step) for start in range(0, count, step)], "following strings")


def _shown(items: list[T], label: str) -> Iterable[T]:
    return progress(items, label) if len(items) > 1 else items


def _marginal(process: Process, outputs: Sequence[int]) -> Process:
    if not len(outputs) or not all(0 <= output < len(process.outputs) for output in outputs):
        raise InputError(f"outputs must list some of 0 to {len(process.outputs) - 1}")
    kept, renumbered = np.unique([process.outputs[output] for output in outputs], return_inverse=True)
    readouts = tuple(process.readouts[index] for index in kept)
    return replace(process, readouts=readouts, outputs=tuple(renumbered.tolist()))


def _independent(first: Reals, second: Reals) -> Reals:
    return np.outer(first, second).ravel()
