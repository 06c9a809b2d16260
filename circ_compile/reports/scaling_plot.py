"""The plot of a scaling sweep: a column for each target, and one for the word program."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from circ_compile.reports.points import ScalingPoint, method_of
from circ_compile.support.arrays import Reals
from circ_compile.support.errors import counted
from circ_compile.support.figures import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

_WORD_PROGRAM = "word program"
_PANEL_INCHES, _HEIGHT_INCHES, _LEGEND_ROW_INCHES = 4.1, 7.0, 0.22
_LEAST_INCHES, _HEADROOM, _NEAR_TOP = 7.5, 1.45, 0.97
_LEAST_QUBITS = 4  # log log n is positive from here on
_MOST_DRAWN = 1e24  # gates. More would flatten every other curve.
_MARKERS = "osDvPX"
_IN_THE_PAPER = {
    ("c2", "exact"): "the paper's C₂",
    ("c2", "rounded"): "C₂ with our changes",
    ("cinf", "exact"): "the paper's C_∞",
    ("cinf", "rounded"): "C_∞ with our changes",
    ("ac0", "labels"): "the paper's C_lt",
    ("ac0", "cuts"): "C_lt with our changes",
    (_WORD_PROGRAM, "rounded"): "with the paper's leaves",
}
_SHAPES = "Dashed curves are shapes only: the paper gives no constants, so each is scaled through one of our points."


class _Panel(NamedTuple):
    """`field` is that of a point, and `rate` the paper's growth for it."""

    field: str
    label: str
    rate: Callable[[Reals], Reals]

    @property
    def is_depth(self) -> bool:
        return self.field.endswith("depth")

    def value(self, point: ScalingPoint) -> float:
        return float(getattr(point, self.field))


def _log_log(n: Reals) -> Reals:
    return np.log2(np.log2(n))


#: By Corollaries 1.1 to 1.3, and 8.1.
_COLUMNS = {
    "c2": (
        _Panel("depth", "the paper's shape: (log log n)²", lambda n: _log_log(n) ** 2),
        _Panel("gates", "the paper's shape: n log⁴n", lambda n: n * np.log2(n) ** 4),
    ),
    "cinf": (
        _Panel("depth", "the paper's shape: log log n", _log_log),
        _Panel("gates", "the paper's shape: n² log⁴n", lambda n: n**2 * np.log2(n) ** 4),
    ),
    "ac0": (
        _Panel("depth", "the paper's shape: constant", np.ones_like),
        _Panel("gates", "shape: n (the paper has a polynomial)", lambda n: n),
    ),
    _WORD_PROGRAM: (
        _Panel("operation_depth", "the paper's shape: log log n", _log_log),
        _Panel("operations", "the paper's shape: n", lambda n: n),
    ),
}


class _Series(NamedTuple):
    """One curve. Its colour stands for the circuit's settings, and its marker for the method."""

    points: list[ScalingPoint]
    colour: str
    marker: str


def scaling_figure(points: list[ScalingPoint]) -> "Figure":
    colours = {name: f"C{index}" for index, name in enumerate(dict.fromkeys(map(_settings, points)))}
    columns = _columns(points)
    keys = [_key(name, color=colour, linestyle="-") for name, colour in colours.items()]
    keys += [_key("built", marker="o"), _key("estimated", marker="o", markerfacecolor="white")]
    if any((point.gates or 0) > _MOST_DRAWN for point in points):
        keys.append(_key(f"over {_MOST_DRAWN:g} gates, off the scale", marker="^", markerfacecolor="white"))

    height = _HEIGHT_INCHES + _LEGEND_ROW_INCHES * math.ceil(len(keys) / len(columns))
    figure = new_figure(max(_LEAST_INCHES, _PANEL_INCHES * len(columns)), height)
    figure.suptitle(f"Depth and size of netlists for {points[0].family} circuits")
    grid = figure.subplots(2, len(columns), squeeze=False)
    for (title, own), axes in zip(columns.items(), grid.T, strict=True):
        curves = _by_method(title, own, colours)
        for axis, panel in zip(axes, _COLUMNS[title], strict=True):
            quantity = "depth" if panel.is_depth else panel.field
            axis.set(title=f"{title}: {quantity}", xlabel="qubits n", ylabel=quantity)
            _draw_panel(axis, curves, panel)
    figure.legend(
        handles=keys,
        loc="outside lower center",
        ncols=len(columns),
        frameon=False,
        title=_SHAPES,
        title_fontsize=9,
    )
    return figure


def _columns(points: list[ScalingPoint]) -> dict[str, list[ScalingPoint]]:
    """The points that have figures. `c2` and `cinf` have the same word program, so each of its points comes once."""
    columns: dict[str, list[ScalingPoint]] = {point.target: [] for point in points}
    for point in points:
        if point.gates is not None:
            columns[point.target].append(point)
    programs = {
        (_settings(each), method_of(each), each.qubits): each for each in points[::-1] if each.operations
    }
    if programs:
        # That of `rounded` has the paper's leaves, and so is not the one that was built.
        own = [
            replace(each, status="estimated") if each.method == "rounded" else each
            for each in programs.values()
        ]
        columns[_WORD_PROGRAM] = sorted(own, key=lambda point: point.qubits)
    return columns


def _by_method(title: str, points: list[ScalingPoint], colours: dict[str, str]) -> dict[str, list[_Series]]:
    """The curves of a column, by their method's label."""
    curves = {}
    for method, marker in zip(dict.fromkeys(map(method_of, points)), cycle(_MARKERS)):
        own = [point for point in points if method_of(point) == method]
        chosen = ", ".join(sorted({point.method or "" for point in own})) if method == "auto" else None
        gloss = chosen or _IN_THE_PAPER.get((title, method))
        curves[f"{method}: {gloss}" if gloss else method] = [
            _Series([point for point in own if _settings(point) == name], colours[name], marker)
            for name in dict.fromkeys(map(_settings, own))
        ]
    return curves


def _settings(point: ScalingPoint) -> str:
    return f"{counted(point.layers, 'layer')}, p = {point.noise:g}, δ = {point.delta:g}"


def _key(label: str, **style: Any) -> "Line2D":
    from matplotlib.lines import Line2D

    style = {"color": "0.2", "linestyle": ""} | style
    return Line2D([], [], label=label, **style)


def _draw_panel(axis: "Axes", curves: dict[str, list[_Series]], panel: _Panel) -> None:
    if not curves:
        axis.text(0.5, 0.5, "no point to show", ha="center", transform=axis.transAxes)
        return
    everything = [series for each in curves.values() for series in each]
    drawn = [
        _draw_series(axis, series, panel, len(everything) - 1 - i) for i, series in enumerate(everything)
    ]
    keys = [_key(label, marker=each[0].marker) for label, each in curves.items()]
    if any(drawn):
        keys += _draw_shape(axis, max(drawn, key=len), panel)
    axis.set_xscale("log", base=2)
    if panel.is_depth:
        axis.set_ylim(0, _HEADROOM * max(1.0, *(panel.value(point) for each in drawn for point in each)))
    else:
        axis.set_yscale("log")
        low, high = axis.get_ylim()  # with room for the legend below, and for what is off the scale above
        axis.set_ylim(low / (high / low) ** 0.15, high * (high / low) ** 0.05)
    axis.grid(alpha=0.25)
    axis.legend(
        handles=keys, loc="upper left" if panel.is_depth else "lower right", frameon=False, fontsize=8
    )


def _draw_series(axis: "Axes", series: _Series, panel: _Panel, later: int) -> list[ScalingPoint]:
    """Gives the points that are on the scale. Where `later` series coincide with it, its larger markers still show."""
    drawn = [point for point in series.points if panel.value(point) <= _MOST_DRAWN]
    axis.plot(
        [point.qubits for point in drawn], list(map(panel.value, drawn)), c=series.colour, linewidth=1.2
    )
    for point in series.points:
        style: dict[str, Any] = {"c": series.colour, "ms": 4.5 + 1.2 * min(3, later)}
        style["mfc"] = series.colour if point.status == "built" else "white"
        if point in drawn:
            axis.plot(point.qubits, panel.value(point), series.marker, **style)
        else:
            axis.plot(point.qubits, _NEAR_TOP, "^", transform=axis.get_xaxis_transform(), **style)
    return drawn


def _draw_shape(axis: "Axes", points: list[ScalingPoint], panel: _Panel) -> list["Line2D"]:
    anchor = points[-1] if panel.is_depth else points[len(points) // 2]
    first, through, last = (max(_LEAST_QUBITS, point.qubits) for point in (points[0], anchor, points[-1]))
    sizes = np.geomspace(first, last, 100)
    curve = panel.rate(sizes) / panel.rate(np.array([float(through)])) * panel.value(anchor)
    return axis.plot(sizes, curve, "--", color="0.45", linewidth=1.2, zorder=1, label=panel.label)
