"""Taking a model apart into the three draws of each segment, and rounding those. The proof measures the result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circ_compile.markov.local.operators import DIGITS, TINY
from circ_compile.markov.proof.local import Draws, Transition
from circ_compile.support.arrays import Ints, Reals
from circ_compile.tables.rounding import round_table
from circ_compile.tables.table import Table


class Unrounded(NamedTuple):
    """`Draws` with shares for counts. `usage[t]` is the most that pattern t is drawn, over x and h."""

    classes: Ints
    next_classes: Ints
    states: Reals
    maps: Ints
    moves: Reals
    arrivals: Reals  # [x, c, h′]
    patterns: Reals
    usage: Reals
    pattern_of: Ints
    flips: Ints


def taken_apart(transitions: Sequence[Transition], tolerance: float) -> list[Unrounded]:
    """States are one class if the state after them has the same distribution, within `tolerance`, for every x."""
    distinct = {id(each): each for each in transitions}
    classes_of = {key: _classes(each.probabilities.sum(axis=3), tolerance) for key, each in distinct.items()}
    classes = [*(classes_of[id(each)] for each in transitions), np.zeros(1, np.intp)]
    keys = [(id(each), after.tobytes()) for each, after in zip(transitions, classes[1:], strict=True)]
    known: dict[tuple[int, bytes], Unrounded] = {}
    for index, key in enumerate(keys):
        if key not in known:
            known[key] = _unrounded(transitions[index], classes[index], classes[index + 1])
    return [known[key] for key in keys]


def rounded(segments: Sequence[Unrounded], resolution: float) -> list[Draws]:
    """A row that is always read gets about `resolution` coins, and rarer ones fewer."""
    distinct = {id(each): each for each in segments}
    draws = {key: _rounded(each, resolution) for key, each in distinct.items()}
    return [draws[id(each)] for each in segments]


def _classes(hidden: Reals, tolerance: float) -> Ints:
    classes = np.full(hidden.shape[1], -1, np.intp)
    while classes.min() < 0:
        first = hidden[:, classes.argmin(), None]
        is_near = np.abs(hidden - first).sum(axis=2).max(axis=0) / 2 <= tolerance
        classes[is_near & (classes < 0)] = classes.max() + 1
    return classes


def _unrounded(transition: Transition, classes: Ints, next_classes: Ints) -> Unrounded:
    joint, states = transition
    in_class, in_next = _one_hot(classes), _one_hot(next_classes)
    hidden = joint.sum(axis=3)
    arrivals = (in_class / in_class.sum(axis=0)).T @ hidden
    maps, moves = _as_maps(arrivals @ in_next)

    # An address that is never reached may put out anything: here, what its state h does on average.
    emitted = np.where(hidden[..., None] > 0, joint, joint.sum(axis=2, keepdims=True))
    emitted = (emitted / emitted.sum(axis=3, keepdims=True)).round(DIGITS)
    flips = _flips(emitted.reshape(-1, emitted.shape[3])).reshape(hidden.shape)
    unflipped = np.take_along_axis(emitted, np.arange(emitted.shape[3]) ^ flips[..., None], axis=3)
    patterns, pattern_of = np.unique(unflipped.reshape(hidden.size, -1), axis=0, return_inverse=True)
    pattern_of = pattern_of.reshape(hidden.shape)
    usage = np.zeros((*hidden.shape[:2], len(patterns)))
    np.add.at(usage, (*np.indices(hidden.shape)[:2], pattern_of), hidden)
    return Unrounded(
        classes,
        next_classes,
        states,
        maps,
        moves,
        arrivals,
        patterns,
        usage.max(axis=(0, 1)),
        pattern_of,
        flips,
    )


def _one_hot(classes: Ints) -> Reals:
    return np.eye(classes.max() + 1)[classes]


def _as_maps(chains: Reals) -> tuple[Ints, Reals]:
    """Maps from classes to classes, and for each x a mixture of them that is the stochastic matrix `chains[x]`.

    The mass that all rows share goes to constant maps, after which the class before no longer matters.
    """
    _, before, after = chains.shape
    rows = np.arange(before)
    shares: dict[tuple[int, ...], Reals] = {}
    for x, chain in enumerate(chains):
        shared = chain.min(axis=0)
        found, rest = [((to,) * before, shared[to]) for to in range(after)], chain - shared
        while (share := rest.max(axis=1).min()) > TINY:
            likeliest = rest.argmax(axis=1)
            found.append((tuple(likeliest.tolist()), share))
            rest[rows, likeliest] -= share
        for each, share in found:
            shares.setdefault(each, np.zeros(len(chains)))[x] += share
    return np.array(list(shares)), np.array(list(shares.values())).T


def _flips(rows: Reals) -> Ints:
    """For each row, the least XOR of its strings that makes it largest in the order of a dictionary."""
    strings = np.arange(rows.shape[1])
    is_best = np.ones(rows.shape, bool)
    for string in strings:
        values = np.where(is_best, rows[:, string ^ strings], -1)
        is_best = values == values.max(axis=1, keepdims=True)
    return is_best.argmax(axis=1)


def _rounded(exact: Unrounded, resolution: float) -> Draws:
    moves = round_table(exact.moves.round(DIGITS), resolution)
    is_drawn = moves.counts.any(axis=0)
    patterns = round_table(exact.patterns, resolution, exact.usage / exact.usage.max())
    distinct, pattern_of = np.unique(patterns.counts, axis=0, return_inverse=True)
    return Draws(
        classes=exact.classes,
        next_classes=exact.next_classes,
        states=exact.states,
        maps=exact.maps[is_drawn],
        moves=Table(moves.counts[:, is_drawn], moves.coins),
        members=_members(exact.arrivals, exact.next_classes, resolution),
        patterns=Table(distinct, patterns.coins),
        pattern_of=pattern_of[exact.pattern_of],
        flips=exact.flips,
    )


def _members(arrivals: Reals, next_classes: Ints, resolution: float) -> Table:
    """Where a class is never reached, its members are drawn as on average, so that the gates need not tell."""
    in_class = _one_hot(next_classes).T
    shares = arrivals[:, :, None, :] * in_class  # [x, c, c′, h′]
    reached = shares.sum(axis=3, keepdims=True)
    shares = np.where(reached > 0, shares, shares.sum(axis=(0, 1)))
    shares = (shares / shares.sum(axis=3, keepdims=True)).round(DIGITS)
    weights = np.where(reached > 0, reached, 1).ravel()
    table = round_table(shares.reshape(len(weights), -1), resolution, weights)
    return Table(table.counts.reshape(shares.shape).sum(axis=2), table.coins)
