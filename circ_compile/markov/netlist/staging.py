"""Choosing the anchors and bridges that draw a hidden path with few gates. It is all heuristic."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circ_compile.markov.proof.path import Bridge, HiddenChain, path_distance
from circ_compile.support.arrays import Ints

_DEPENDENCE_SHARE = 0.7  # of the path's budget, for drawing anchors independently
_RARE_PATHS_SHARE = 0.1
_MOST_HALVINGS = 24
_MOST_ENTRIES = 2**24  # of one bridge's table
_MOST_BRANCHES = 64
_VAST_BITS = 900


class Staging(NamedTuple):
    """`anchors` include every border with one state. Each bridge comes with its stage; anchors are stage 0."""

    anchors: list[int]
    bridges: list[tuple[int, Bridge]]


class _Span(NamedTuple):
    stage: int
    left: int
    borders: tuple[int, ...]
    right: int


def choose_staging(chain: HiddenChain, budget: float, stages: int | None) -> Staging | None:
    """In at most `stages` stages, if that is given. None if some table would be too large."""
    stages = stages or 1 + len(chain.steps).bit_length()
    free = [border for border, size in enumerate(chain.sizes) if size == 1]
    options = [(anchors, list(_spans(chain, anchors, stages))) for anchors in (_anchors(chain, budget), free)]
    anchors, spans = min(options, key=lambda option: sum(_dense_entries(chain, span) for span in option[1]))
    droppable = _RARE_PATHS_SHARE * budget / len(chain.steps)
    bridges = []
    for span in sorted(spans):
        paths = _likely_paths(chain, span, droppable)
        if paths is None:
            return None
        bridges.append((span.stage, Bridge(chain, span.left, span.borders, span.right, paths)))
    return Staging(anchors, bridges)


def _anchors(chain: HiddenChain, budget: float) -> list[int]:
    """As many as can be drawn independently within their share of the budget."""
    tolerance = budget
    for _ in range(_MOST_HALVINGS):
        anchors = _spaced(chain, tolerance)
        dependence = path_distance(chain, {border: chain.priors[border] for border in anchors}, [])
        if dependence <= _DEPENDENCE_SHARE * budget:
            return anchors
        tolerance /= math.sqrt(2)
    return _spaced(chain, -1.0)


def _spaced(chain: HiddenChain, tolerance: float) -> list[int]:
    """Each anchor is the first border that is within `tolerance` of being independent of the anchor before."""
    anchors, hop = [0], np.ones((len(chain.priors[0]), 1, 1))
    for border, step in enumerate(chain.steps, 1):
        hop = hop @ step
        departures = np.abs(hop - chain.priors[border][:, None]).sum(axis=2) / 2
        dependence = (chain.priors[anchors[-1]] * departures).sum(axis=1).max()
        if chain.sizes[border] == 1 or dependence <= tolerance:
            anchors.append(border)
            hop = np.eye(chain.sizes[border])[None]
    return anchors


def _spans(chain: HiddenChain, anchors: list[int], stages: int) -> Iterator[_Span]:
    for left, right in pairwise(anchors):
        needs_anchors = chain.sizes[left] * chain.sizes[right] > 1
        yield from _filling(chain, left, right, 1 if needs_anchors else 0, stages)


def _filling(chain: HiddenChain, left: int, right: int, stage: int, stages: int) -> Iterator[_Span]:
    if right - left < 2:
        return
    states = round(float(np.mean(chain.sizes[left + 1 : right])))
    _, branches = _cheapest_split(
        right - left, stages - stage, states, chain.sizes[left] * chain.sizes[right]
    )
    points = np.linspace(left, right, branches + 1).round().astype(int).tolist()
    yield _Span(stage, left, tuple(points[1:-1]), right)
    for start, stop in pairwise(points):
        yield from _filling(chain, start, stop, stage + 1, stages)


@cache
def _cheapest_split(length: int, stages: int, states: int, addresses: int) -> tuple[float, int]:
    """The table entries that fill a gap of some segments, and into how many gaps its first bridge divides it."""
    if length == 1:
        return 0.0, 1
    if stages == 1:
        return addresses * _power(states, length - 1), length

    def cost(branches: int) -> float:
        short, longer = divmod(length, branches)
        rest = (branches - longer) * _cheapest_split(short, stages - 1, states, states**2)[0]
        if longer:
            rest += longer * _cheapest_split(short + 1, stages - 1, states, states**2)[0]
        return addresses * _power(states, branches - 1) + rest

    return min((cost(branches), branches) for branches in range(2, min(length, _MOST_BRANCHES) + 1))


def _power(base: float, exponent: int) -> float:
    return float(2.0 ** min(_VAST_BITS, exponent * math.log2(base)))


def _dense_entries(chain: HiddenChain, span: _Span) -> float:
    bits = sum(math.log2(chain.sizes[border]) for border in (span.left, *span.borders, span.right))
    return float(2.0 ** min(_VAST_BITS, bits))


def _likely_paths(chain: HiddenChain, span: _Span, droppable: float) -> Ints | None:
    """In lexicographic order. Each border may drop rare ones of weight `droppable` in all."""
    addresses = len(chain.priors[0]) * chain.sizes[span.left] * chain.sizes[span.right]
    paths = np.arange(chain.sizes[span.borders[0]])[:, None]
    weights = chain.priors[span.borders[0]]
    for previous, border in pairwise(span.borders):
        size = chain.sizes[border]
        weights = (weights[:, :, None] * chain.hop(previous, border)[:, paths[:, -1]]).reshape(
            len(weights), -1
        )
        likeliest = weights.max(axis=0)
        order = np.argsort(likeliest, kind="stable")
        dropped = np.cumsum(likeliest[order]) <= droppable
        kept = np.sort(order[~dropped])
        paths, weights = np.column_stack([paths[kept // size], kept % size]), weights[:, kept]
        if len(paths) * max(addresses, len(span.borders)) > _MOST_ENTRIES:
            return None
    return paths
