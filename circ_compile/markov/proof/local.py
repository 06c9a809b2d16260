"""The local bound: how far one hidden Markov model is from a part, for the worst x. docs/proofs/local.md has the proof.

The hidden states are operators on the wires that cross a border, so each segment can be compared with the circuit's
alone. Nothing is assumed of where the states and tables came from.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.proof.local_segments import Line, Segment
from circ_compile.markov.proof.products import ROUNDING
from circ_compile.support.arrays import Ints, Reals
from circ_compile.tables.table import Table, require

# Sources of error: the model's segments, and the lookbacks.
SEGMENTS, WINDOWS = "segments", "windows"

_MOST_COINS = 52  # so that a count is exact in double precision


class Transition(NamedTuple):
    """In state h and on input x, a segment puts out z and goes to state h′ with `probabilities[x, h, h′, z]`.

    `states[h′]` has the coordinates of that state.
    """

    probabilities: Reals
    states: Reals


@dataclass(frozen=True, eq=False)
class Draws:
    """What the gates of one segment draw, with three sets of coins.

    State h at the border before has the class c = `classes[h]`, and state h′ after has c′ = `next_classes[h′]`.

    1. A map m is drawn by `moves.counts[x]`, and c′ is `maps[m, c]`.
    2. The state h′ is drawn by `members.counts[x, c]`, among those of class c′.
    3. A string is drawn by `patterns.counts[pattern_of[x, h, h′]]`, and z is its XOR with `flips[x, h, h′]`.
    """

    classes: Ints
    next_classes: Ints
    states: Reals
    maps: Ints
    moves: Table
    members: Table
    patterns: Table
    pattern_of: Ints
    flips: Ints

    @property
    def class_counts(self) -> tuple[int, int]:
        """Before and after."""
        return self.maps.shape[1], int(self.next_classes.max()) + 1

    @cached_property
    def transition(self) -> Transition:
        """The three draws together. Each probability is exact but for two roundings."""
        self._check()
        leads_to = self.maps[:, :, None] == self.next_classes  # [m, c, h′]
        moves = np.tensordot(self.moves.probabilities, leads_to, 1)
        hidden = (moves * self.members.probabilities)[:, self.classes]
        strings = np.arange(self.patterns.counts.shape[1]) ^ self.flips[..., None]
        emitted = self.patterns.probabilities[self.pattern_of[..., None], strings]
        return Transition(hidden[..., None] * emitted, self.states)

    def _check(self) -> None:
        (before, after), (patterns, strings) = self.class_counts, self.patterns.counts.shape
        addresses = (len(self.moves.counts), len(self.classes), len(self.next_classes))
        require(
            self.moves.counts.shape[1:] == (len(self.maps),)
            and self.members.counts.shape == (addresses[0], before, addresses[2])
            and self.pattern_of.shape == self.flips.shape == addresses,
            "the tables have a row for each address",
        )
        ranges = (self.classes, before), (self.next_classes, after), (self.maps, after)
        for values, count in (*ranges, (self.pattern_of, patterns), (self.flips, strings)):
            require(0 <= values.min() <= values.max() < count, "every index is in range")
        in_class = (self.next_classes[:, None] == np.arange(after)).astype(np.int64)
        for table, totals in (
            (self.moves, self.moves.counts.sum(axis=-1)),
            (self.members, self.members.counts @ in_class),
            (self.patterns, self.patterns.counts.sum(axis=-1)),
        ):
            require(
                table.counts.dtype == np.int64 and table.coins <= _MOST_COINS, "counts are exact integers"
            )
            require(
                table.counts.min() >= 0 and (totals == 2**table.coins).all(), "each row is a distribution"
            )


class Lookback(NamedTuple):
    """The gates find the class at border `stop` by following the maps from class 0 at border `start`."""

    start: int
    stop: int


def netlist_terms(line: Line, draws: Sequence[Draws], lookbacks: Sequence[Lookback]) -> dict[str, float]:
    """The terms of the distance between the part and the gates that make these draws, for the worst x."""
    error = model_error(line, [each.transition for each in draws])
    return {SEGMENTS: error, WINDOWS: lookback_error(draws, lookbacks)}


def model_error(line: Line, transitions: Sequence[Transition]) -> float:
    """A bound on the distance between the part and the model, for the worst x.

    Going backwards, `influence[P]` bounds the ℓ₁ norm of what the rest of the circuit makes of coordinate P, and
    `error[h]` the distance between the rest of the model from state h and the rest of the circuit from its operator.
    """
    require(len(line.segments) == len(transitions), "each segment has its transition")
    require(np.array_equal(transitions[-1].states, [[1.0]]), "the last border has the one state 1")
    states_before = [np.ones((1, 1)), *(each.states for each in transitions[:-1])]
    compared: dict[tuple[int, int, bytes], tuple[Reals, Reals]] = {}
    influence, error = np.ones(1), np.zeros(1)
    for segment, transition, states in zip(
        line.segments[::-1], transitions[::-1], states_before[::-1], strict=True
    ):
        key = id(segment), id(transition), states.tobytes()
        if key not in compared:
            compared[key] = _misfit(segment, transition, states), transition.probabilities.sum(axis=3)
        misfit, hidden = compared[key]
        upwards = 1 + ROUNDING * (transition.probabilities[0].size + segment.transfer[0].size + 8)

        error = upwards * (misfit @ influence / 2 + hidden @ error).max(axis=0)
        influence = np.minimum(line.most_growth, upwards * (influence @ segment.spread).max(axis=0))
    return float(error[0]) + line.rounding


def _misfit(segment: Segment, transition: Transition, states: Reals) -> Reals:
    """[x, h, Q]: the sum over z of |Φ_z(σ_h) − Σ T(h, z, h′)·σ_h′| in coordinate Q, with its rounding error."""
    probabilities, next_states = transition
    inputs, strings, after, before = segment.transfer.shape
    require(
        states.shape[1] == before
        and next_states.shape[1] == after
        and probabilities.shape == (inputs, len(states), len(next_states), strings),
        "the model has the shape of the segment",
    )
    require(np.isfinite(next_states).all() and np.isfinite(probabilities).all(), "all numbers are finite")
    require(probabilities.min() >= 0, "no probability is negative")
    totals = probabilities.sum(axis=(2, 3))
    require(np.abs(totals - 1).max() <= ROUNDING * (probabilities[0, 0].size + 2), "each row sums to 1")

    def images(transfer: Reals, operators: Reals) -> Reals:
        return np.moveaxis(transfer @ operators.T, 3, 1)

    weights = probabilities.swapaxes(2, 3)
    residuals = images(segment.transfer, states) - weights @ next_states
    magnitudes = images(np.abs(segment.transfer), np.abs(states)) + weights @ np.abs(next_states)
    return np.asarray(
        (np.abs(residuals) + ROUNDING * (before + len(next_states) + 3) * magnitudes).sum(axis=2)
    )


def lookback_error(draws: Sequence[Draws], lookbacks: Sequence[Lookback]) -> float:
    """A bound on the probability that some lookback ends in the wrong class, for the worst x.

    Going backwards, `apart[c, d]` bounds the probability that the maps lead c and d to different classes.
    """
    for before, after in pairwise(draws):
        require(
            before.class_counts[1] == after.class_counts[0]
            and np.array_equal(before.next_classes, after.classes),
            "neighbours agree on the classes at their border",
        )
    total = 0.0
    for start, stop in lookbacks:
        require(0 <= start < stop <= len(draws), "each lookback lies within the line")
        apart = 1 - np.eye(draws[stop - 1].class_counts[1])
        for each in reversed(draws[start:stop]):
            after_map = apart[each.maps[:, :, None], each.maps[:, None, :]]
            upwards = 1 + ROUNDING * (len(each.maps) + 1)
            apart = upwards * np.tensordot(each.moves.probabilities, after_map, 1).max(axis=0)
        total += float(apart[0].max())
    return total * (1 + ROUNDING * (len(lookbacks) + 1))
