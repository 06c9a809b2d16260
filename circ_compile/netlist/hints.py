"""Comments that say where a netlist's tables are. A reader may use them as hints, and must trust none.

A table draws some values from its own coins and from values of earlier tables. A value is a group of nets: a
hidden state in one-hot form, say, or some output bits. Each table has one comment, in an order in which they can
be drawn, with a bar between its values:

    table: 130 131 132 | 140 141
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from circ_compile.netlist.builder import Builder, Literals, as_literals
from circ_compile.netlist.graph import Netlist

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

    def finish(
        self, builder: Builder, outputs: ArrayLike, rewrite: Callable[[Netlist], Netlist] | None = None
    ) -> Netlist:
        """`builder.finish(outputs)` with the comments. They follow their nets through `rewrite`."""
        groups = [as_literals(outputs), *(group for table in self._tables for group in table)]
        netlist = builder.finish(np.concatenate(groups))
        if rewrite:
            netlist = rewrite(netlist)
        borders = np.cumsum([len(group) for group in groups])
        texts = (" ".join(map(str, netlist.outputs[start:stop])) for start, stop in pairwise(borders))
        comments = tuple(TABLE_MARK + " | ".join(next(texts) for _ in table) for table in self._tables)
        count = borders[0]
        return replace(
            netlist,
            outputs=netlist.outputs[:count],
            output_names=netlist.output_names[:count],
            comments=comments,
        )
