"""What the summaries of results have in common."""

from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING

from circ_compile.support.errors import counted

if TYPE_CHECKING:  # the command imports this file before it needs numpy
    from circ_compile.netlist.stats import Stats


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def bound(value: float, rounding: str = ROUND_CEILING) -> str:
    """Three digits, rounded in the direction that keeps a bound true."""
    return f"{float(Context(3, rounding).create_decimal(repr(value))):.3g}"


def size_in_one_line(stats: "Stats") -> str:
    inputs = f"{counted(stats.inputs, 'input')}, " if stats.inputs else ""
    return (
        f"{counted(stats.gates, 'gate')}, {counted(stats.wires, 'wire')}, depth {stats.depth:,}, "
        f"fan-in up to {stats.max_fanin:,}; {counted(stats.coins, 'coin')}, {inputs}{counted(stats.outputs, 'output')}"
    )


def how_built(target: str, method: str, width: int | None, intervals: int | None, states: int | None) -> str:
    facts = [f"{target} by {method}"]
    if intervals is not None:
        facts += [f"width {width:,}", counted(intervals, "interval")]
    if states is not None and states > 1:
        facts.append(f"up to {states} hidden states")
    return ", ".join(facts)


def risk_in_words(risk: float) -> str:
    return f"the bound comes from exact shots, and is false with probability at most {risk:g}"
