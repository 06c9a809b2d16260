"""The exact chain: P(z) = A₁(z₁)·A₂(z₂)·…, a product of real matrices with one link for each readout.

A state is what a past leaves at a border between links, and an effect is what a future makes of a state there.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.exact import costs
from circ_compile.exact.link import Link, product
from circ_compile.exact.maps import OUTCOME, Axis, Map, Sweep
from circ_compile.exact.rounding import MEETING_BLOCK, MOST_DENSE_ENTRIES, impossible_below
from circ_compile.support.arrays import Bits, Ints, Reals
from circ_compile.support.progress import progress

_BATCH_ENTRIES = 2**18  # of the states that go through a link together
_BLOCK_BITS = 2**20  # of the strings that are followed together


class _Group(NamedTuple):
    """Strings that have reached a border. Row `rows[i]` has left the state in column `columns[i]` of `states`."""

    border: int
    states: Reals
    rows: Ints
    columns: Ints

    def halves(self) -> list["_Group"]:
        """The one with fewer rows comes last. Taking that first keeps few groups waiting."""
        half = self.states.shape[1] // 2
        is_low = self.columns < half
        low = _Group(self.border, self.states[:, :half].copy(), self.rows[is_low], self.columns[is_low])
        high = _Group(
            self.border, self.states[:, half:].copy(), self.rows[~is_low], self.columns[~is_low] - half
        )
        return sorted([low, high], key=lambda group: -len(group.rows))


class Chain:
    """The distribution of one part for one x. Bit k of a string is the part's readout `readouts[k]`.

    `sizes` has the number of coordinates at each border. `cost` and `seconds` are those of one string, roughly.
    """

    def __init__(self, sweep: Sweep, x: Bits) -> None:
        self.readouts, self.width, self.cost = sweep.readouts, len(sweep.readouts), sweep.cost
        self.seconds = costs.string_seconds(sweep)
        #: Whether links depend on earlier bits. Then there are no `matrices`, and a `marginal` must start at bit 0.
        self.feeds_forward = sweep.takes_outcomes
        self.sweep, self.x = sweep, x
        self.links: list[Link] = []
        steps, due = sweep.steps_for(x), dict[Axis, int]()
        bit_of = {readout: bit for bit, readout in enumerate(sweep.readouts)}
        for maps, lifetimes in zip(steps, _lifetimes(steps), strict=True):
            self.links.append(Link(maps, self.links[-1].axes if self.links else {}, lifetimes, due, bit_of))
        self.sizes = [1, *(link.right for link in self.links)]
        self._mean = 0, np.ones((1, 1))

    def trace(self, border: int) -> Reals:
        """The effect of any future. In an order of time that preserves the trace, which is coordinate 0."""
        if self.sweep.by_legs and border < self.width:
            return self._any_future[0][border]
        return np.eye(1, self.sizes[border])[0]

    def matrices(self, start: int, stop: int) -> Reals:
        """The product of some links for each of their strings, with shape (strings, left, right)."""
        return product(self.links[start:stop])

    def walk(self, strings: Bits, rng: np.random.Generator | None, chances: Reals | None = None) -> Reals:
        """ln P(z) for each row, and −inf where P(z) = 0. With `rng`, the rows are first drawn from P.

        `chances`, if given, is filled with the probability that each bit is 1, given those before. Rows share the
        work for as long as they agree.
        """
        logs, step = np.zeros(len(strings)), max(1, _BLOCK_BITS // self.width)
        for start in range(0, len(strings), step):
            block = slice(start, start + step)
            uniforms = None if rng is None else rng.random(strings[block].shape)
            logs[block] = self._walk_block(
                strings[block], uniforms, None if chances is None else chances[block]
            )
        return logs

    def _walk_block(self, strings: Bits, uniforms: Reals | None, chances_of_one: Reals | None) -> Reals:
        logs = np.zeros(len(strings))
        waiting = [_Group(0, np.ones((1, 1)), np.arange(len(strings)), np.zeros(len(strings), np.int64))]
        while waiting:
            bit, states, rows, columns = group = waiting.pop()
            link, count = self._quick_links[bit], states.shape[1]
            if count > self._batch(link):
                waiting += group.halves()
                continue
            states = link.common(states, self._pasts(strings, rows, columns, count))
            chances = _met(self._outcome_effects(bit), states)
            if uniforms is not None:
                strings[rows, bit] = uniforms[rows, bit] < chances[1, columns]
            if chances_of_one is not None:
                chances_of_one[rows, bit] = chances[1, columns]
            is_possible = chances > impossible_below(bit)
            chances[~is_possible] = 1
            branches = columns + count * strings[rows, bit].astype(np.int64)
            logs[rows] += np.where(is_possible, np.log(chances), -np.inf).ravel()[branches]
            if bit + 1 < self.width:
                is_taken = np.bincount(branches, minlength=2 * count) > 0
                pasts = self._pasts(strings, rows, branches, 2 * count)
                following = [
                    link.own(
                        z, states.take(taken, axis=1), None if pasts is None else pasts[z * count + taken]
                    )
                    / chances[z, taken]
                    for z, taken in enumerate(map(np.flatnonzero, is_taken.reshape(2, -1)))
                    if len(taken)
                ]
                waiting.append(_Group(bit + 1, np.hstack(following), rows, (is_taken.cumsum() - 1)[branches]))
        return logs

    def _pasts(self, strings: Bits, rows: Ints, columns: Ints, count: int) -> Bits | None:
        """One of the strings of each column, if links need them."""
        if not self.feeds_forward:
            return None
        examples = np.zeros(count, np.int64)
        examples[columns] = rows
        return strings[examples]

    def marginal(self, start: int, stop: int) -> Reals:
        """The distribution of the bits from `start` to `stop`. It is quickest with ascending starts.

        The states of all first halves meet the effects of all second halves.
        """
        assert start == 0 or not self.feeds_forward
        middle, seconds = costs.meeting(self.sweep, start, stop)
        costs.require_time(
            seconds, f"the distribution of {stop - start} outputs, with {self.sweep.liveness},"
        )
        border, mean = self._mean if self._mean[0] <= start else (0, np.ones((1, 1)))
        for link in self._quick_links[border:start]:
            common = link.common(mean)
            mean = link.own(0, common) + link.own(1, common)
        self._mean = start, mean
        effects = self.trace(stop)[:, None]
        for link in reversed(self._quick_links[middle:stop]):
            effects = self._earlier_effects(link, effects)
        blocks = (_met(states, effects) for states in self._later_states(mean, 0, start, middle))
        weights = np.concatenate(list(progress(blocks, "tabulating") if seconds > 1 else blocks))
        return np.maximum(weights.ravel(), 0)

    def _later_states(self, states: Reals, first_past: int, start: int, stop: int) -> Iterator[Reals]:
        """The states of consecutive pasts, each followed through each string, in order, a batch at a time."""
        if start == stop:
            yield states
            return
        link = self._quick_links[start]
        for first in range(0, states.shape[1], self._batch(link)):
            batch = states[:, first : first + self._batch(link)]
            numbers = first_past + first + np.arange(batch.shape[1])
            common = link.common(batch, self._spelled(numbers, start))
            both = [link.own(z, common, self._spelled(2 * numbers + z, start + 1)) for z in (0, 1)]
            following = np.stack(both, axis=-1).reshape(link.right, -1)
            yield from self._later_states(following, 2 * numbers[0], start + 1, stop)

    def _spelled(self, numbers: Ints, width: int) -> Bits | None:
        return (
            (numbers[:, None] >> np.arange(width)[::-1] & 1).astype(np.uint8) if self.feeds_forward else None
        )

    def _earlier_effects(self, link: Link, effects: Reals) -> Reals:
        """Each effect after outcome 0, and then each after outcome 1."""
        earlier = np.empty((link.left, 2, effects.shape[1]))
        for first in range(0, effects.shape[1], self._batch(link)):
            batch = slice(first, first + self._batch(link))
            earlier[:, :, batch] = link.before_common(link.before_own(effects[:, batch])).reshape(
                link.left, 2, -1
            )
        return earlier.reshape(link.left, -1)

    @staticmethod
    def _batch(link: Link) -> int:
        return max(1, _BATCH_ENTRIES // link.peak)

    def _outcome_effects(self, bit: int) -> Reals:
        """Two columns, which give the probability of each outcome from a state that has passed the common maps."""
        if self.sweep.by_legs:
            return self._any_future[1][bit]
        return self._quick_links[bit].before_own(self.trace(bit + 1)[:, None])

    @cached_property
    def _any_future(self) -> tuple[list[Reals], list[Reals]]:
        """The `trace` at each border, and the `_outcome_effects` of each link."""
        traces, by_outcome = [np.ones(1)], []
        for link in reversed(self._quick_links):
            by_outcome.append(link.before_own(traces[-1][:, None]))
            traces.append(link.before_common(by_outcome[-1].sum(axis=1, keepdims=True))[:, 0])
        return traces[::-1], by_outcome[::-1]

    @cached_property
    def _quick_links(self) -> list[Link]:
        return [
            link.multiplied_out()
            if link.left * link.peak <= MOST_DENSE_ENTRIES and not self.feeds_forward
            else link
            for link in self.links
        ]


def _met(first: Reals, second: Reals) -> Reals:
    """The product of each column of one with each of the other. Summing in blocks keeps the rounding small."""
    total = first[:MEETING_BLOCK].T @ second[:MEETING_BLOCK]
    for start in range(MEETING_BLOCK, len(first), MEETING_BLOCK):
        total += first[start : start + MEETING_BLOCK].T @ second[start : start + MEETING_BLOCK]
    return total


def _lifetimes(steps: Sequence[Sequence[Map]]) -> list[list[dict[Axis, int]]]:
    """For each map, and each axis that it passes on, the number of the map that takes it."""
    number, taker = sum(map(len, steps)), dict[Axis, int]()
    lifetimes: list[list[dict[Axis, int]]] = [[] for _ in steps]
    for step, own in zip(reversed(steps), reversed(lifetimes), strict=True):
        for each in reversed(step):
            number -= 1
            own.append({axis: taker[axis] for axis in each.makes if axis != OUTCOME})
            taker.update(dict.fromkeys(each.takes, number))
        own.reverse()
    return lifetimes
