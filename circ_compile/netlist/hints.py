"""Comments that say where a netlist's tables are. A reader may use them as hints, and must trust none.

A table draws some values from its own coins and from values of earlier tables. A value is a group of nets: a
hidden state in one-hot form, say, or some output bits. Each table has one comment, in an order in which they can
be drawn, with a bar between its values:

    table: 130 131 132 | 140 141

The numbers are nets as graph.py counts them, which writing and reading BLIF leaves unchanged.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.cone import without_dead_gates
from circ_compile.netlist.graph import Netlist
from circ_compile.support.arrays import Ints

TABLE_MARK = "table: "


class TableHints:
    """Notes each table's values while a netlist is built."""

    def __init__(self) -> None:
        self._tables: list[list[Literals]] = []

    def add(self, values: Sequence[ArrayLike]) -> None:
        """The literals of each value of the next table: all that later tables and the outputs read of it."""
        groups = [np.unique(as_literals(value) & ~1) for value in values]
        groups = [group[group != Builder.FALSE] for group in groups]
        if groups := [group for group in groups if len(group)]:
            self._tables.append(groups)

    def finish(self, builder: Builder, outputs: ArrayLike) -> Netlist:
        """`builder.finish(outputs)` with the comments."""
        groups = [as_literals(outputs), *(group for table in self._tables for group in table)]
        netlist = builder.finish(np.concatenate(groups))
        ends = np.cumsum([len(group) for group in groups])
        own_outputs, *hinted = np.split(netlist.outputs, ends[:-1])
        netlist = replace(netlist, outputs=own_outputs, output_names=netlist.output_names[: len(own_outputs)])

        # A value that nothing reads has kept its gates so far. A reader would drop them, and renumber the rest.
        is_read = np.zeros(netlist.first_gate + len(netlist.kinds), np.bool_)
        is_read[netlist.fanins] = is_read[own_outputs] = True
        renumbered = np.arange(len(is_read))
        if not all(is_read[nets].all() for nets in hinted):
            netlist, renumbered = without_dead_gates(netlist)

        live = iter(renumbered[nets][renumbered[nets] >= 0] for nets in hinted)
        return replace(netlist, comments=_comments([next(live) for _ in table] for table in self._tables))


def rewritten(netlist: Netlist, rewrite: Callable[[Netlist], Netlist]) -> Netlist:
    """`rewrite(netlist)`, whose only comments are the hints, which follow their nets through it as outputs."""
    tables = hinted_tables(netlist)
    groups = [netlist.outputs, *(nets for table in tables for nets in table)]
    result = rewrite(replace(netlist, outputs=as_literals(np.concatenate(groups))))
    outputs, *hinted = np.split(result.outputs, np.cumsum([len(group) for group in groups])[:-1])
    moved = iter(hinted)
    return replace(
        result, outputs=outputs, comments=_comments([next(moved) for _ in table] for table in tables)
    )


def _comments(tables: Iterable[list[Ints]]) -> tuple[str, ...]:
    texts = (" | ".join(" ".join(map(str, nets)) for nets in values if len(nets)) for values in tables)
    return tuple(TABLE_MARK + text for text in texts if text)


def hinted_tables(netlist: Netlist) -> list[list[Ints]]:
    """The nets of each value of each table, by the comments. What names no net is left out."""
    count = netlist.first_gate + len(netlist.kinds)

    def nets(text: str) -> Ints:
        numbers = [int(word) for word in re.findall(r"\b[0-9]{1,10}\b", text)]
        return np.array([number for number in numbers if number < count], np.int64)

    lines = (
        comment.removeprefix(TABLE_MARK) for comment in netlist.comments if comment.startswith(TABLE_MARK)
    )
    return [[nets(value) for value in line.split("|")] for line in lines]
