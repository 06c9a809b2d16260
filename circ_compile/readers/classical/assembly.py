"""From what a reader has emitted to a program's instructions: formulas become automata, and sources become bits.

A measurement whose result is an output writes that bit. Every other one writes a bit of its own, after the declared
ones, so a condition can still read a value that the text has overwritten.
"""

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

from circ_compile.circuit import limits
from circ_compile.circuit.predicate import IDLE, Predicate
from circ_compile.circuit.program import Composite, Conditional, Instruction, Let, Measure
from circ_compile.readers.classical.effort import Effort
from circ_compile.readers.classical.logic import ZERO, Bit, Logic, sources_of
from circ_compile.support.errors import InputError, check_limit

_MANY_JUMPS = 32


class Branching(NamedTuple):
    """A `Conditional` to be. It comes after the measurements that `waits_for` mentions, needed or not.

    One that `follows_jumps` holds what comes after them, and its truth is that none was taken.
    """

    truth: Bit
    waits_for: Bit
    then: list[Any]
    otherwise: list[Any]
    place: str
    fused: bool = False
    follows_jumps: bool = False


class Keeping(NamedTuple):
    """The value that a source has if its measurement, which follows, is not reached."""

    source: int
    value: Bit
    place: str


class Assembly:
    """`inputs` has the index in x of each source that is no measurement."""

    def __init__(
        self,
        effort: Effort,
        logic: Logic,
        predicate: Callable[[Bit], Predicate],
        inputs: Mapping[int, int],
        bit_count: int,
    ) -> None:
        self._effort, self._logic = effort, logic
        self._predicate_of = predicate
        self._kept: dict[Bit, Bit] = {}  # the source that holds a formula's value
        self._reads = {source: ~index for source, index in inputs.items()}
        self._free_bit = bit_count
        self._done: dict[tuple[Bit, Bit], Predicate] = {}

    def finished(self, emitted: Sequence[Any], outputs: Mapping[int, Bit]) -> tuple[Instruction, ...]:
        """`outputs` has the final value of each bit that is an output."""
        computed = {}
        for bit, value in outputs.items():
            if value.kind == "source" and value.number not in self._reads:
                self._reads[value.number] = bit
            elif value is not ZERO:
                computed[bit] = value
        instructions = tuple(self._block(emitted, 0))
        end = "the end"
        return instructions + tuple(
            Let(bit, self._predicate(value, ZERO, end), end) for bit, value in computed.items()
        )

    def _block(self, emitted: Sequence[Any], nesting: int) -> Iterator[Instruction]:
        check_limit(nesting, limits.MAX_LIST_NESTING, "the nesting of instructions")
        for each in emitted:
            kind = type(each)
            if kind is Measure:
                yield Measure(each.qubit, self._read_of(each.bit), each.place)
            elif kind is Composite and _is_unfinished(each):
                yield replace(each, body=tuple(self._block(each.body, nesting + 1)))
            elif kind is Keeping:
                yield Let(
                    self._read_of(each.source), self._predicate(each.value, ZERO, each.place), each.place
                )
            elif kind is Branching:
                truth = yield from self._shortened(each)
                predicate = self._predicate(truth, each.waits_for, each.place)
                then, otherwise = (
                    tuple(self._block(side, nesting + 1)) for side in (each.then, each.otherwise)
                )
                yield Conditional(predicate, then, otherwise, each.place, each.fused)
            else:
                yield each

    def _shortened(self, branching: Branching) -> Generator[Instruction, None, Bit]:
        """After many jumps a bit keeps that none was taken, so that what follows the next reads two bits, not all."""
        if not branching.follows_jumps:
            return branching.truth
        start, since = branching.truth, list[Bit]()
        while start not in self._kept and start.kind == "&" and len(since) <= _MANY_JUMPS:
            start, last = start.operands
            since.append(last)
        if not since and start in self._kept:
            return self._kept[start]
        if start not in self._kept and len(since) <= _MANY_JUMPS:
            return branching.truth
        truth = reduce(and_, reversed(since), self._kept[start]) if start in self._kept else branching.truth
        predicate = self._predicate(truth, ZERO, branching.place)
        if not predicate.bits:
            return truth
        kept = self._kept[branching.truth] = self._logic.source()
        yield Let(self._read_of(kept.number), predicate, branching.place)
        return kept

    def _read_of(self, source: int) -> int:
        if source not in self._reads:
            self._reads[source] = self._free_bit
            self._free_bit += 1
            if self._free_bit > limits.MAX_BITS:
                raise InputError(f"the number of classical bits exceeds the limit of {limits.MAX_BITS:,}")
        return self._reads[source]

    def _predicate(self, truth: Bit, waits_for: Bit, place: str) -> Predicate:
        if (truth, waits_for) not in self._done:
            self._effort.place = place
            predicate = self._predicate_of(truth)
            limits.check_states(predicate.width, f"{self._effort.source}: {place}")
            reads = tuple(map(self._read_of, predicate.reads))
            mentioned = set(map(self._read_of, sources_of(waits_for))).difference(reads)
            self._effort.spend(len(reads) + len(mentioned))
            # A bit of x that does not matter is mentioned only to show that no measurement is waited for.
            idle = sorted(read for read in mentioned if read >= 0) or (
                [] if reads else sorted(mentioned)[-1:]
            )
            steps = (IDLE,) * len(idle) + predicate.steps
            self._done[truth, waits_for] = Predicate((*idle, *reads), steps, predicate.accepts)
        return self._done[truth, waits_for]


def _is_unfinished(gate: Composite) -> bool:
    """Whether a definition holds more than gates, as a Qiskit instruction's may."""
    for part in gate.body:
        kind: type = type(part)
        if kind in (Measure, Keeping, Branching) or (isinstance(part, Composite) and _is_unfinished(part)):
            return True
    return False
