"""The gates of a local model: "The gates" in docs/proofs/local.md.

Output j of a segment, which goes from state h to state h′, is `emitted[h, h′, j]`. Its own draws give h′, and those of
the segment before give h, once the class c at its start and the class b at the start of the one before are known:

    choice[b, c, j] = OR over h in class c, and all h′, of
                      members_before[b, h] ∧ moves[c, class of h′] ∧ members[c, h′] ∧ emitted[h, h′, j]
    output[j]       = OR over b and c of  (the classes are b and c) ∧ choice[b, c, j]

Indices keep these letters. Beside them, x is a value of the segment's input bits, and c′ a class at its end.

For `ac0`, draws take 3 levels. Choosing `emitted` by x takes 2, and `choice` 2. Beside those four, links make blocks
and stretches. The last 2 levels are the outputs.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from circ_compile.markov.local.composition import Composition, link_entries
from circ_compile.markov.local.covers import SignalCover, cover
from circ_compile.markov.proof.local import Draws
from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.hints import TableHints
from circ_compile.support.arrays import Array, Ints
from circ_compile.support.progress import progress
from circ_compile.tables.gates import spell
from circ_compile.tables.network import OUTPUTS, STATES


class Signals(NamedTuple):
    """The signals of one segment, which read only its own coins and input bits."""

    moves: Literals  # [c, c′]: the map leads from c to c′
    link: Literals  # the same as the composition wants it
    members: Literals  # [c, h′]: from class c, h′ is the member that was drawn for its class
    emitted: Literals  # [h, h′, j]: output j, if the states are h and h′


class SegmentGates:
    """Makes the gates of equal segments. With `is_narrow`, few wires count for more than few levels."""

    def __init__(self, draws: Draws, resets: bool, is_narrow: bool) -> None:
        self.draws, self._resets, self._is_narrow = draws, resets, is_narrow

    @cached_property
    def _moves(self) -> list[SignalCover]:
        """[c, c′]: the plain link, and then that with resets if there are any."""
        moves = self.draws.moves
        forms = [link_entries(self.draws, resets, False) for resets in dict.fromkeys([False, self._resets])]
        covers = [
            cover(moves.counts[:, None], moves.coins, form.reshape(-1, form.shape[2])) for form in forms
        ]
        return [
            each._replace(terms=each.terms.reshape(*form.shape[:2], -1))
            for each, form in zip(covers, forms, strict=True)
        ]

    @cached_property
    def _members(self) -> SignalCover:
        """[c, h′]. Each pair (c, c′) is a row of the table, and only that with the class of h′ can draw h′."""
        members, next_classes = self.draws.members, self.draws.next_classes
        in_class = next_classes == np.arange(self.draws.class_counts[1])[:, None]
        counts = (members.counts[:, :, None, :] * in_class).reshape(
            len(members.counts), -1, len(next_classes)
        )
        wanted, terms = cover(counts, members.coins, np.eye(len(next_classes), dtype=bool))
        terms = terms.reshape(-1, *in_class.shape, terms.shape[2])
        return SignalCover(wanted, terms[:, next_classes, np.arange(len(next_classes))])

    @cached_property
    def _patterns(self) -> SignalCover:
        """For each pattern, each bit and its negation. That too is an OR, since a NOT gate would take a level."""
        patterns = self.draws.patterns
        bits = np.arange(patterns.counts.shape[1]) >> self._places[:, None] & 1
        return cover(patterns.counts[None], patterns.coins, np.vstack([bits == 1, bits == 0]))

    @property
    def _places(self) -> Ints:
        return np.arange(self.draws.patterns.outcome_bits)[::-1]

    @cached_property
    def _occurs(self) -> Array:
        """[x, h, h′]: whether that address can be drawn. At the others, any output will do."""
        return np.asarray(self.draws.transition.probabilities.any(axis=3))

    def draw(self, builder: Builder, inputs: Literals) -> Signals:
        draws, is_narrow = self.draws, self._is_narrow
        builder.stage(STATES)
        variables = np.append(inputs, builder.coins(draws.moves.coins))
        moves = [each.build(builder, variables, is_narrow) for each in self._moves]
        members = self._members.build(
            builder, np.append(inputs, builder.coins(draws.members.coins)), is_narrow
        )

        builder.stage(OUTPUTS)
        bits = self._patterns.build(builder, builder.coins(draws.patterns.coins), is_narrow)
        width = len(self._places)
        if is_narrow:
            bits[:, width:] = bits[:, :width] ^ 1
        is_flipped = draws.flips[..., None] >> self._places & 1
        by_input = bits[draws.pattern_of[..., None], np.arange(width) + width * is_flipped]  # [x, h, h′, j]
        return Signals(moves[0], moves[-1], members, self._by_input(builder, inputs, by_input))

    def _by_input(self, builder: Builder, inputs: Literals, values: Literals) -> Literals:
        """[h, h′, j] from `values[x, h, h′, j]`: by all of x at once, or else by one bit after another."""
        values, occurs = np.moveaxis(values, 0, -1), np.moveaxis(self._occurs, 0, -1)[:, :, None]  # x last
        if not self._is_narrow:
            return _chosen(builder, builder.all_of(spell(inputs))[:, None], values, occurs)
        for bit in inputs[::-1]:
            values, occurs = (each.reshape(*each.shape[:3], -1, 2) for each in (values, occurs))
            values, occurs = _chosen(builder, spell(bit[None]), values, occurs), occurs.max(axis=-1)
        return values[..., 0]

    def outputs(self, builder: Builder, drawn: Signals, members_before: Literals) -> Literals:
        """`choice[b, c, j]`."""
        classes, occurs = self.draws.classes, self._occurs.max(axis=0)[:, None, :]  # [h, 1, h′]
        arrival = _side_by_side(drawn.moves[:, self.draws.next_classes], drawn.members)[classes]  # [h, h′, 2]
        arrives = builder.all_of(arrival)  # [h, h′]: from h, the next state is h′
        values = drawn.emitted.swapaxes(1, 2)  # [h, j, h′]
        in_class = classes == np.arange(self.draws.class_counts[0])[:, None]  # [c, h]
        if (
            self._is_narrow or len(self.draws.moves.counts) == 1
        ):  # with two levels to spare: by h′, and then by h
            conditions = arrives[..., None] if self._is_narrow else arrival
            by_state = _chosen(builder, conditions[:, None], values, occurs)  # [h, j]
            return _chosen(builder, members_before[:, None, None, :, None], by_state.T, in_class[:, None, :])
        # Otherwise one OR chooses by the pair (h, h′). Where h′ does not matter, it is not asked for.
        is_same, _ = _common(values, occurs)
        arrives = np.where(is_same[..., None], Builder.TRUE, arrives[:, None, :])  # [h, j, h′]
        by_class = []
        for own in in_class:
            conditions = _side_by_side(members_before[:, None, own, None], arrives[own].swapaxes(0, 1))
            own_values = values[own].swapaxes(0, 1).reshape(values.shape[1], -1)  # [j, pair]
            by_pair = conditions.reshape(len(members_before), *own_values.shape, 2)  # [b, j, pair, 2]
            by_class.append(_chosen(builder, by_pair, own_values, occurs[own].ravel()))
        return np.stack(by_class, axis=1)


def build_line(
    builder: Builder,
    hints: TableHints,
    segments: Sequence[SegmentGates],
    inputs: Sequence[Literals],
    composition: Composition,
) -> Literals:
    """The outputs of all segments in order. `inputs` has each segment's own input bits."""
    drawn: list[Signals] = []

    def single(index: int, is_first: bool) -> Literals:
        if not is_first:
            return drawn[index].link
        from_zero = drawn[index].moves[:1]
        return (
            as_literals(np.append(from_zero, [[Builder.TRUE]], axis=1)) if composition.resets else from_zero
        )

    def chosen_by_class(index: int, choices: Literals) -> Literals:
        """`output[j]`. Each path through the links is one way in which the classes can be b and c."""
        befores, classes, _ = choices.shape
        if befores == classes == 1:
            return as_literals(choices[0, 0])
        if befores == 1:
            ways, own = _ways(links(index), classes)
            return _chosen(builder, ways, choices[0, own].T, np.ones(len(ways), bool))
        ways, before = _ways(links(index - 1), befores)
        moves = drawn[index - 1].moves[before]
        way, own = np.nonzero(moves != Builder.FALSE)
        ways = np.column_stack([ways[way], moves[way, own]])
        return _chosen(builder, ways, choices[before[way], own].T, np.ones(len(ways), bool))

    links = composition.links(single, lambda parts: _composed(builder, parts))
    outputs = []
    for index, segment in enumerate(progress(segments, "building segments")):
        drawn.append(segment.draw(builder, inputs[index]))
        members_before = drawn[index - 1].members if index else as_literals([[Builder.TRUE]])
        choices = _narrowed(segment.outputs(builder, drawn[index], members_before))
        builder.stage(STATES)
        outputs.append(chosen_by_class(index, choices))
        _add_hints(hints, drawn[index], choices, outputs[index])
    return np.concatenate(outputs)


def _narrowed(choices: Literals) -> Literals:
    """Outputs by the class before and by the class, without the first of those, or both, if they do not matter."""
    for fewer in (choices[:1, :1], choices[:1]):
        if (choices == fewer).all():
            return fewer
    return choices


def _add_hints(hints: TableHints, drawn: Signals, choices: Literals, outputs: Literals) -> None:
    """Say how the same outputs would follow step by step, as validation/tables/walking.py reads it."""

    def name(number: int, count: int) -> str:
        return str(number) if 1 < count > number else "*"

    (before, after), words, literals = drawn.moves.shape, [], []
    # With resets, either form of the map may be dead, so both are named.
    for link in [drawn.moves] if drawn.link is drawn.moves else [drawn.moves, drawn.link[:, :after]]:
        for start, end in np.argwhere(link != Builder.FALSE).tolist():
            words.append(f"{name(start, before)}>{end}@{{}}")
            literals.append(link[start, end])
    for output, own in zip(outputs, np.moveaxis(choices, 2, 0), strict=True):
        words += [
            "| @{} =",
            *(",".join(map(name, cell, own.shape)) + "@{}" for cell in np.ndindex(own.shape)),
        ]
        literals += [output, *own.ravel()]
    hints.add([np.append(drawn.moves, drawn.link)])
    hints.add([drawn.members])
    hints.add_step(" ".join(words), literals)


def _side_by_side(first: Literals, second: Literals) -> Literals:
    return np.stack(np.broadcast_arrays(first, second), axis=-1)


def _common(values: Literals, occurs: Array) -> tuple[Array, Literals]:
    """Along the last axis: whether all values that occur are one literal, and that literal."""
    highest = np.where(occurs, values, Builder.FALSE).max(axis=-1)
    return ((values == highest[..., None]) | ~occurs).all(axis=-1), highest


def _chosen(builder: Builder, conditions: Literals, values: Literals, occurs: Array) -> Literals:
    """`values[…, i]` for the one i at which all of `conditions[…, i, :]` hold, which is one that `occurs`."""
    is_same, common = _common(values, occurs)
    needed = np.where(occurs & ~is_same[..., None], values, Builder.FALSE)
    shape = np.broadcast_shapes(conditions.shape[:-1], needed.shape)
    is_needed, terms = np.broadcast_to(needed != Builder.FALSE, shape), np.zeros(shape, np.int32)
    own_conditions = np.broadcast_to(conditions, (*shape, conditions.shape[-1]))[is_needed]
    terms[is_needed] = builder.all_of(
        np.column_stack([own_conditions, np.broadcast_to(needed, shape)[is_needed]])
    )
    return as_literals(np.where(is_same, common, builder.any_of(terms)))


def _paths(links: Sequence[Literals]) -> tuple[Literals, Ints, Ints]:
    """The entries along each path through the links that is not plainly false, and its first and last class."""
    firsts = lasts = np.arange(len(links[0]))
    entries = np.zeros((len(firsts), 0), np.int32)
    for link in links:
        path, nexts = np.nonzero(link[lasts] != Builder.FALSE)
        entries = np.column_stack([entries[path], link[lasts[path], nexts]])
        firsts, lasts = firsts[path], nexts
    return entries, firsts, lasts


def _ways(links: Sequence[Literals], classes: int) -> tuple[Literals, Ints]:
    """The paths that end in a real class, and that class. Just one of them holds."""
    if not links:
        return np.zeros((1, 0), np.int32), np.zeros(1, np.intp)
    entries, _, lasts = _paths(links)
    return entries[lasts < classes], lasts[lasts < classes]


def _composed(builder: Builder, links: Sequence[Literals]) -> Literals:
    entries, firsts, lasts = _paths(links)
    cells = firsts * links[-1].shape[1] + lasts
    order = np.argsort(cells, kind="stable")
    cells = cells[order]
    rank = np.arange(len(cells)) - np.searchsorted(cells, cells)
    terms = np.full((len(links[0]) * links[-1].shape[1], rank.max() + 1), Builder.FALSE, np.int32)
    terms[cells, rank] = builder.all_of(entries[order])
    return builder.any_of(terms).reshape(len(links[0]), -1)
