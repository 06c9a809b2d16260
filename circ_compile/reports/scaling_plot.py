"""The plot of a scaling sweep: a column for each target, and one for the word program."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from circ_compile.reports.points import ScalingPoint
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import counted
from circ_compile.support.figures import new_figure
from circ_compile.support.limits import VAST

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WORD_PROGRAM = "word program"
_PANEL_INCHES, _HEIGHT_INCHES, _LEGEND_ROW_INCHES = 4.1, 6.8, 0.22
_LEAST_QUBITS = 4  # log log n is positive from here on


class _Panel(NamedTuple):
    """`field` is that of a point, and `rate` the paper's growth for it."""

    field: str
    label: str
    rate: Callable[[Reals], Reals]

    @property
    def is_depth(self) -> bool:
        return self.field.endswith("depth")


def _log_log(n: Reals) -> Reals:
    return np.log2(np.log2(n))


#: By Corollaries 1.1 to 1.3, and 8.1.
_COLUMNS = {
    "c2": (
        _Panel("depth", "paper: (log log n)²", lambda n: _log_log(n) ** 2),
        _Panel("gates", "paper: n log⁴n", lambda n: n * np.log2(n) ** 4),
    ),
    "cinf": (
        _Panel("depth", "paper: log log n", _log_log),
        _Panel("gates", "paper: n² log⁴n", lambda n: n**2 * np.log2(n) ** 4),
    ),
    "ac0": (
        _Panel("depth", "paper: constant", np.ones_like),
        _Panel("gates", "n (paper: polynomial)", lambda n: n),
    ),
    _WORD_PROGRAM: (
        _Panel("operation_depth", "paper: log log n", _log_log),
        _Panel("operations", "paper: n", lambda n: n),
    ),
}


def scaling_figure(points: list[ScalingPoint]) -> "Figure":
    from matplotlib.lines import Line2D

    names = list(dict.fromkeys(map(_series_name, points)))
    columns: dict[str, list[ScalingPoint]] = {}
    for point in points:
        columns.setdefault(point.target, []).append(point)
    # c2 and cinf have the same word program, so each of its points is drawn once.
    if programs := {(_series_name(point), point.qubits): point for point in points[::-1] if point.operations}:
        columns[_WORD_PROGRAM] = sorted(programs.values(), key=lambda point: point.qubits)

    legend_rows = math.ceil((len(names) + 2) / len(columns))
    figure = new_figure(
        max(6, _PANEL_INCHES * len(columns)), _HEIGHT_INCHES + _LEGEND_ROW_INCHES * legend_rows
    )
    figure.suptitle(f"Depth and size of netlists for {points[0].family} circuits")
    for (title, own), axes in zip(
        columns.items(), figure.subplots(2, len(columns), squeeze=False).T, strict=True
    ):
        drawable = [point for point in own if point.gates is not None and point.gates < VAST]
        lines = [[point for point in drawable if _series_name(point) == name] for name in names]
        for axis, panel in zip(axes, _COLUMNS[title], strict=True):
            quantity = "depth" if panel.is_depth else panel.field
            axis.set(title=f"{title}: {quantity}", xlabel="qubits n", ylabel=quantity)
            _draw_panel(axis, lines, panel)
    keys = [Line2D([], [], color=f"C{index}", label=name) for index, name in enumerate(names)]
    for status, face in (("built", "0.2"), ("estimated", "white")):
        keys.append(Line2D([], [], linestyle="", marker="o", color="0.2", markerfacecolor=face, label=status))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(columns), frameon=False)
    return figure


def _series_name(point: ScalingPoint) -> str:
    settings = f"{counted(point.layers, 'layer')}, p = {point.noise:g}, δ = {point.delta:g}"
    return f"{point.requested}: {settings}" if point.requested else settings


def _draw_panel(axis: "Axes", lines: list[list[ScalingPoint]], panel: _Panel) -> None:
    if not any(lines):
        axis.text(0.5, 0.5, "no point to show", ha="center", transform=axis.transAxes)
        return

    def value(point: ScalingPoint) -> float:
        return float(getattr(point, panel.field))

    for index, line in enumerate(lines):
        colour = f"C{index}"
        axis.plot([point.qubits for point in line], list(map(value, line)), color=colour, linewidth=1.2)
        size = 5 + 2.5 * min(2, len(lines) - 1 - index)  # where series coincide, the earlier still shows
        for point in line:
            face = colour if point.status == "built" else "white"
            axis.plot(point.qubits, value(point), "o", c=colour, mfc=face, ms=size)
    # The paper gives rates without constants, so each curve is drawn through one of our points.
    longest = max(lines, key=len)
    anchor = longest[-1] if panel.is_depth else longest[len(longest) // 2]
    first, through, last = (max(_LEAST_QUBITS, point.qubits) for point in (longest[0], anchor, longest[-1]))
    sizes = np.geomspace(first, last, 100)
    curve = panel.rate(sizes) / panel.rate(np.array([float(through)])) * value(anchor)
    axis.plot(sizes, curve, "--", color="0.45", linewidth=1.2, zorder=1, label=panel.label)
    axis.set_xscale("log", base=2)
    if panel.is_depth:
        axis.set_ylim(0, 1.25 * max(1.0, *(value(point) for line in lines for point in line)))
    else:
        axis.set_yscale("log")
    axis.grid(alpha=0.25)
    axis.legend(loc="upper left", frameon=False, fontsize=9)
