"""Choosing a composition, and what it costs. Any choice is sound, since the proof measures its lookbacks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from circ_compile.markov.local.composition import Composition, link_entries
from circ_compile.markov.proof.local import Draws, lookback_error
from circ_compile.support.arrays import Array
from circ_compile.support.limits import VAST

#: About how many lookbacks cover each segment.
OVERLAP = 3
_COUNTED_OPTIONS = 6
_GROUP_SIZES = (*range(1, 17), 20, 24, 32, 48, 64, 128, 256, 1024)


def choose_composition(draws: Sequence[Draws], budget: float, is_shallow: bool) -> Composition:
    """The cheapest composition found whose lookbacks err by at most `budget`."""
    memory = _memory(draws, budget)
    if is_shallow:
        options = [
            composition for composition, _ in three_rounds(draws, len(draws), memory)[:_COUNTED_OPTIONS]
        ]
    else:
        options = [Composition(1 << (memory - 1).bit_length(), 1)]
    for index, composition in enumerate(options):
        while lookback_error(draws, composition.lookbacks(len(draws))) > budget:
            options[index] = composition = replace(composition, behind=composition.behind + 1)
    return (
        min(options, key=lambda composition: path_size(draws, composition)[0]) if is_shallow else options[0]
    )


def _memory(draws: Sequence[Draws], budget: float) -> int:
    """About the shortest lookbacks that do, if a few overlap everywhere. The whole line, if none saves much."""

    def suffices(length: int) -> bool:
        return lookback_error(draws, Composition(length, 1).lookbacks(len(draws))) <= budget / OVERLAP

    too_short, enough = 0, len(draws) // 2 - 1
    if enough < 1 or not suffices(enough):
        return len(draws)
    while enough - too_short > 1 + enough // 16:
        middle = (too_short + enough) // 2
        too_short, enough = (too_short, middle) if suffices(middle) else (middle, enough)
    return enough


def path_size(draws: Sequence[Draws], composition: Composition) -> tuple[float, float]:
    """About how many gates and wires find the classes and choose the outputs by them."""
    gates = wires = 0.0

    def count(links: list[Array], copies: int) -> Array:
        nonlocal gates, wires
        paths = links[0]
        for link in links[1:]:
            paths = np.minimum(paths @ link, VAST)
        gates += copies * float(paths.sum() + (paths > 1).sum())
        wires += copies * float(paths.sum()) * (len(links) + 1)
        return (paths > 0) * 1.0

    possible = cache(
        lambda each, is_first: link_entries(each, composition.resets, is_first).max(axis=2) * 1.0
    )
    links = composition.links(
        lambda index, is_first: possible(draws[index], is_first), lambda parts: count(parts, 1)
    )
    for border, each in enumerate(draws[1:], 1):
        if each.class_counts[0] > 1:
            count(links(border), each.patterns.outcome_bits)
    return gates, wires


def three_rounds(draws: Sequence[Draws], segments: int, memory: int) -> list[tuple[Composition, float]]:
    """Compositions for a line of so many segments like these, with about their gates per segment, the fewest first."""
    options = [
        each for resets in (False, True) for each in _costed_compositions(draws, segments, memory, resets)
    ]
    return sorted(options, key=lambda each: each[1])


def _costed_compositions(
    draws: Sequence[Draws], segments: int, memory: int, resets: bool
) -> list[tuple[Composition, float]]:
    classes = max(each.class_counts[0] for each in draws)
    outputs = np.median([each.patterns.outcome_bits for each in draws])

    @cache
    def log_successors(each: Draws) -> float:
        possible = link_entries(each, resets, False)[: each.class_counts[0]].max(axis=2)
        return math.log(max(1, possible.sum(axis=1).mean()))

    branching = math.exp(np.mean([log_successors(each) for each in draws]))
    long_branching = classes if branching > 1 else 1

    def mean_paths(links: int, base: float) -> float:
        """From one class through 1, 2, … links. With resets, paths also begin at every link."""
        if base == 1:
            return (links + 1) / 2 if resets else 1
        longest = math.exp(min(links * math.log(base), math.log(VAST)))
        return longest * min(links, base / (base - 1)) ** (1 + resets) / links

    def costed(block: int, blocks: int) -> tuple[Composition, float]:
        has_lookbacks = memory < segments
        behind = max(1, math.ceil(memory / (block * blocks)) - (not has_lookbacks))
        joined = behind + (blocks > 1) + (block > 1)
        last_round = mean_paths(joined, long_branching) * (joined if has_lookbacks else 1)
        within = mean_paths(block, branching) + mean_paths(blocks, long_branching) / block
        return Composition(block * blocks, behind, block, resets), float(
            classes * within + outputs * last_round
        )

    return [costed(block, blocks) for block in _GROUP_SIZES for blocks in _GROUP_SIZES]
