"""Choosing the widths of leaves, by what their tables are likely to cost. No bound rests on any of this."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from circ_compile.arithmetic.lookups import generic_gates
from circ_compile.circuit.brickwork import Brickwork
from circ_compile.lines.blocks import Block
from circ_compile.paper.c2.diagonalising import EXTRA_BITS
from circ_compile.paper.sample.bilayer import qudit_size
from circ_compile.support import limits
from circ_compile.tables.contraction import controls_of
from circ_compile.tables.rounding import MOST_COINS

_MOST_QUBITS = 64  # of a leaf, most of which are then not measured
# Limits on one leaf: the entries of its states, the numbers that its contraction holds, and those times the layers.
_MOST_ENTRIES, _CONTRACTION_FACTOR, _MOST_WORK = 2**21, 8, 2**26
_BYTES_PER_ENTRY = 800  # for a few leaves at a time
_BITS_SAVED = 0.5  # by an entry, on average, since rare outcomes have fewer
_GATES_PER_COIN = 6


class Site(NamedTuple):
    """The qubits between two places where leaves may meet: how many bits each reports, and their gates' input bits.

    At its right end a leaf would have an edge of `edge` qubits, or none if the bond is free. `crossing` has the input
    bits of the gates across that bond.
    """

    reports: tuple[int, ...]
    controls: frozenset[int]
    edge: int
    crossing: frozenset[int]


class Span(NamedTuple):
    """A leaf on some sites. If it is not `tabled`, it is computed in arithmetic."""

    start: int
    stop: int
    qubits: int
    gates: float
    coins: int
    tabled: bool = True


class Caps(NamedTuple):
    """On the qubits of a leaf, and on the entries of its states."""

    qubits: int
    entries: int

    @classmethod
    def here(cls, leaf_qubits: int | None) -> "Caps":
        """What the user and the free memory allow."""
        room = max(1, limits.available_memory() // _BYTES_PER_ENTRY)
        return cls(
            min(leaf_qubits or _MOST_QUBITS, _MOST_QUBITS), min(_MOST_ENTRIES, 1 << room.bit_length() - 1)
        )


class Terms(NamedTuple):
    """What a leaf's cost depends on. `computed` is that of a narrow one in arithmetic, if there can be such."""

    depth: int
    is_pure: bool
    resolution: float
    most: Caps
    computed: float | None


def sites_of_cells(chain: Block) -> list[Site]:
    return [
        Site(
            tuple(len(reading.bits) for reading in cell.readings),
            frozenset(controls_of(cell.gates)),
            1 if seam else 0,
            frozenset(controls_of(seam.gates) if seam else ()),
        )
        for cell, seam in zip(chain.cells, chain.seams[1:], strict=True)
    ]


def sites_of_tiles(circuit: Brickwork, has_interfaces: bool) -> list[Site]:
    """Interfaces may lie at each bond that the first layer does not cross, if there are any."""
    measured, size = set(circuit.measure), qudit_size(circuit.depth)

    def site(qubits: range) -> Site:
        gates = [circuit.gate(layer, qubit) for layer in range(circuit.depth) for qubit in qubits]
        return Site(
            tuple(int(qubit in measured) for qubit in qubits),
            frozenset(
                controls_of([gate for gate in gates if gate.qubit in qubits and gate.qubits[-1] in qubits])
            ),
            size if qubits.stop < circuit.qubits else 0,
            frozenset(controls_of([gate for gate in gates if qubits.stop in gate.qubits])),
        )

    return (
        [site(tile.qubits) for tile in circuit.layers[0]] if has_interfaces else [site(range(circuit.qubits))]
    )


def repeated(sites: Sequence[Site], qubits: int) -> list[Site]:
    """A chain of about that many qubits that is like the given one, with input bits of its own in each repeat."""
    inputs = 1 + max((bit for site in sites for bit in site.controls | site.crossing), default=0)
    body = [*sites[:-1], sites[-1]._replace(edge=sites[len(sites) // 2 - 1].edge)]
    result, length = list[Site](), 0
    while length < qubits:
        repeat, index = divmod(len(result), len(body))
        site = body[index]
        controls, crossing = (
            frozenset(bit + repeat * inputs for bit in each) for each in (site.controls, site.crossing)
        )
        result.append(site._replace(controls=controls, crossing=crossing))
        length += len(site.reports)
    return [*result[:-1], result[-1]._replace(edge=0)]


def possible_spans(sites: Sequence[Site], terms: Terms) -> list[Span]:
    """All leaves worth a thought, in order of their first sites."""
    return [span for start in range(len(sites)) for span in _spans_from(sites, start, terms)]


def cheapest(sites: Sequence[Site], spans: Sequence[Span], join_gates: float) -> list[Span]:
    """The leaves that cover the sites with the fewest gates, if any do: a shortest path."""
    cost_to, last_to = {0: 0.0}, dict[int, Span]()
    for span in spans:
        cost = (
            cost_to.get(span.start, math.inf) + span.gates + (join_gates if sites[span.stop - 1].edge else 0)
        )
        if cost < cost_to.get(span.stop, math.inf):
            cost_to[span.stop], last_to[span.stop] = cost, span
    if len(sites) not in last_to:
        return []
    path = [last_to[len(sites)]]
    while path[-1].start:
        path.append(last_to[path[-1].start])
    return path[::-1]


def run_lengths(sites: Sequence[Site], spans: Sequence[Span]) -> list[int]:
    """How many leaves lie between each two free bonds."""
    ends = (index + 1 for index, span in enumerate(spans) if not sites[span.stop - 1].edge)
    return [stop - start for start, stop in pairwise([0, *ends])]


def _spans_from(sites: Sequence[Site], start: int, terms: Terms) -> Iterator[Span]:
    left, reports, controls = sites[start - 1].edge if start else 0, list[int](), set[int]()
    narrow = 2 * qudit_size(terms.depth)
    for stop in range(start + 1, len(sites) + 1):
        site = sites[stop - 1]
        reports += site.reports
        controls |= site.controls
        qubits, right = len(reports), site.edge
        if qubits > max(terms.most.qubits, 2):
            return
        if qubits >= left + right:
            outputs = sum(reports[left : qubits - right])
            is_narrow = qubits == narrow or (qubits < narrow and not (left and right))
            if terms.computed is not None and is_narrow and (left or right):
                yield Span(start, stop, qubits, terms.computed, 0, tabled=False)
            rank_bits = 0 if terms.is_pure and outputs + left + right == qubits else left + right
            entries = 2 ** (len(controls) + outputs + 2 * (left + right))
            held = 2 ** (len(controls) + _contraction_bits(qubits, outputs, left, right, terms))
            fits = (
                max(entries, held // _CONTRACTION_FACTOR) <= terms.most.entries
                and held * terms.depth <= _MOST_WORK
            )
            if fits and outputs + rank_bits + terms.resolution + EXTRA_BITS <= MOST_COINS:
                yield Span(
                    start, stop, qubits, *_table_cost(len(controls), outputs + rank_bits, left + right, terms)
                )
        if not right or (
            qubits > narrow and 2 ** (len(controls) + sum(reports) - narrow) > terms.most.entries
        ):
            return
        controls |= site.crossing


def _contraction_bits(qubits: int, outputs: int, left: int, right: int, terms: Terms) -> int:
    """log₂ of the most numbers that computing a leaf holds, for one x."""
    if terms.is_pure and not left + right and outputs == qubits:
        return qubits
    live = terms.depth + 1
    return min(2 * qubits, 2 * left + max(outputs + live + right, 2 * live))


def _table_cost(controls: int, outcome_bits: int, edges: int, terms: Terms) -> tuple[float, int]:
    """The gates and the coins."""
    if not outcome_bits + edges:
        return 0.0, 0
    rows, digits = 2 ** (controls + outcome_bits), max(terms.resolution + EXTRA_BITS, 0)
    gates = generic_gates(rows, outcome_bits + digits) + _GATES_PER_COIN * (outcome_bits + digits)
    if edges:
        gates += generic_gates(rows, (2 ** (edges + 1) - 1) * max(terms.resolution + 1 - _BITS_SAVED, 1))
    return gates, round(outcome_bits + digits)
