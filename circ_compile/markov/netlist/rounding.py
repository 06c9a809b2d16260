"""Rounding a fitted model to tables with few coins. The proof measures what that has cost."""

import contextlib
import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from circ_compile.markov.netlist.staging import Staging
from circ_compile.markov.proof.models import MODEL, Terms, added, worst
from circ_compile.markov.proof.netlist import FittedPart
from circ_compile.markov.proof.path import Bridge
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import TooLargeError
from circ_compile.support.garbage import release_memory
from circ_compile.support.workers import Workers
from circ_compile.tables.network import Lookup, Network, narrowed
from circ_compile.tables.rounding import least_resolution, round_table
from circ_compile.tables.table import Table

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_USUAL_OUTCOMES, _COINS_PER_OUTPUT = 64, 2 / 3  # a longer segment needs more, but they cost it more
_NEAR_ENOUGH = 0.85  # of what rounding may cost


class PathTables(NamedTuple):
    anchors: dict[int, Table]
    bridges: list[tuple[Bridge, Table]]
    terms: Terms


class SegmentTables(NamedTuple):
    tables: list[Table]
    terms: Terms


Rounded = TypeVar("Rounded", PathTables, SegmentTables)


def round_path(part: FittedPart, staging: Staging, resolution: float) -> PathTables:
    chain, certain = part.chain, np.ones(len(part.models))
    anchors = {border: _rounded(chain.priors[border], certain, resolution) for border in staging.anchors}
    bridges: list[tuple[Bridge, Table]] = []
    for _, span in staging.bridges:
        ends = chain.priors[span.left][:, :, None] * chain.hop(span.left, span.right)
        bridges.append((span, _rounded(span.exact, ends, resolution - _stagger(len(bridges)))))
    return PathTables(anchors, bridges, part.path_terms(anchors, bridges))


def round_segments(part: FittedPart, resolution: float, workers: Workers) -> SegmentTables:
    chain = part.chain
    release_memory()

    def table(k: int) -> Table:
        addresses = chain.priors[k][:, :, None] * chain.steps[k]
        joint = part.joint(k)
        for_length = _COINS_PER_OUTPUT * math.log2(joint.shape[3] / _USUAL_OUTCOMES)
        return _rounded(joint, addresses, resolution + for_length - _stagger(k))

    tables = list(workers.ahead(table, range(len(chain.steps))))
    return SegmentTables(tables, part.model_terms(tables))


def smallest_network(
    part: FittedPart, staging: Staging, path_budget: float, budget: float, workers: Workers
) -> Network | None:
    """The hidden path is rounded first, and the segments get what it leaves. None if no tables are fine enough."""
    path = _coarsest(lambda bits: round_path(part, staging, bits), 0.0, 0.0, path_budget)
    if path is None:
        return None
    terms = worst([model.terms for model in part.models])
    floor = terms.pop(MODEL) if part.models[0].certifier else 0.0
    left = budget - sum(path.terms.values())
    segments = _coarsest(lambda bits: round_segments(part, bits, workers), sum(terms.values()), floor, left)
    return None if segments is None else network_of(part, staging, path, segments)


def network_of(part: FittedPart, staging: Staging, path: PathTables, segments: SegmentTables) -> Network:
    """Variable k is the hidden state at border k."""
    sizes, controls = part.chain.sizes, tuple(range(len(part.models).bit_length() - 1))
    lookups = [
        Lookup(0, table, controls, (), {border: np.arange(sizes[border])})
        for border, table in path.anchors.items()
        if sizes[border] > 1
    ]
    for (stage, _), (span, table) in zip(staging.bridges, path.bridges, strict=True):
        values = dict(zip(span.borders, span.paths.T, strict=True))
        lookups.append(Lookup(stage, table, controls, (span.left, span.right), values))
    last_stage = 1 + max((lookup.stage for lookup in lookups), default=-1)
    for k, (table, outputs) in enumerate(zip(segments.tables, pairwise(part.models[0].borders), strict=True)):
        lookups.append(Lookup(last_stage, table, controls, (k, k + 1), outputs=range(*outputs)))
    return Network([narrowed(lookup, sizes) for lookup in lookups], sizes, added(segments.terms, path.terms))


def _stagger(index: int) -> float:
    """Coins are whole. Tables that gain theirs at different resolutions let the error fall in small steps."""
    return index * _GOLDEN_RATIO % 1


def _rounded(exact: Reals, addresses: Reals, resolution: float) -> Table:
    """Round along the last axis. A row that is seldom read, by the distribution `addresses`, gets fewer coins."""
    likeliest = addresses.max(axis=0)
    typical = (likeliest**2).sum() / likeliest.sum()
    weights = np.broadcast_to(np.sqrt(likeliest / typical), addresses.shape).ravel()
    return round_table(exact.reshape(len(weights), -1), resolution, weights)


def _coarsest(
    rounded_at: Callable[[float], Rounded], fixed: float, floor: float, budget: float
) -> Rounded | None:
    """The tables of about the least resolution whose error is within budget.

    The error of rounding adds in quadrature to `floor`, and the result to `fixed`.
    """
    if budget <= fixed + floor:
        return None
    best = None

    def share_spent(resolution: float) -> float:
        nonlocal best
        tables = rounded_at(resolution)
        error = sum(tables.terms.values())
        best = tables if error <= budget else best
        return math.sqrt(max(min(error - fixed, 1.0) ** 2 - floor**2, 0) / ((budget - fixed) ** 2 - floor**2))

    with contextlib.suppress(TooLargeError):
        least_resolution(share_spent, 1.0, _NEAR_ENOUGH)
    return best
