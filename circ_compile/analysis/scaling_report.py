"""The table, the plot and the page of a scaling sweep."""

import base64
import csv
import html
import io
from collections import defaultdict
from collections.abc import Callable
from dataclasses import astuple, fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from circ_compile.analysis.figures import figure_bytes, new_figure
from circ_compile.analysis.points import ScalingPoint
from circ_compile.support.arrays import Reals
from circ_compile.support.files import write_bytes
from circ_compile.support.limits import VAST, rough

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Rate = tuple[str, Callable[[Reals], Reals]]

#: The paper's growth rates for each target's depth and gates (Corollaries 1.1 to 1.3).
_RATES: dict[str, dict[str, Rate]] = {
    "c2": {
        "depth": ("paper: (log log n)²", lambda n: np.log2(np.log2(n)) ** 2),
        "gates": ("paper: n log⁴n", lambda n: n * np.log2(n) ** 4),
    },
    "cinf": {
        "depth": ("paper: log log n", lambda n: np.log2(np.log2(n))),
        "gates": ("paper: n² log⁴n", lambda n: n**2 * np.log2(n) ** 4),
    },
    "ac0": {
        "depth": ("paper: constant", np.ones_like),
        "gates": ("n (paper: polynomial)", lambda n: n),
    },
}
_STYLE = """body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 76rem; padding: 0 1rem; }
img { max-width: 100%; } div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ddd; padding: .2rem .7rem; text-align: right; white-space: nowrap; }
td:last-child, th:last-child { text-align: left; white-space: normal; }
.estimated { color: #555; font-style: italic; } .failed { color: #a00; }"""


def write_report(points: list[ScalingPoint], folder: Path) -> None:
    """The table is saved first, so that no trouble in drawing can lose it."""
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerows([[field.name for field in fields(ScalingPoint)], *map(astuple, points)])
    write_bytes(folder / "scaling.csv", table.getvalue().encode())
    picture = figure_bytes(_figure(points), "png")
    write_bytes(folder / "scaling.png", picture)
    write_bytes(folder / "index.html", _page(points, picture).encode())


def table_rows(points: list[ScalingPoint]) -> list[list[str]]:
    """A header and a row of text for each point."""
    header = [
        "target",
        "method",
        "layers",
        "noise",
        "delta",
        "qubits",
        "status",
        "gates",
        "depth",
        "coins",
        "bound",
        "note",
    ]
    rows = []
    for point in points:
        settings = [
            point.target,
            point.method or "",
            str(point.layers),
            f"{point.noise:g}",
            f"{point.delta:g}",
        ]
        sizes = ["" if count is None else rough(count) for count in (point.gates, point.depth, point.coins)]
        bound = "" if point.tv_bound is None else f"{point.tv_bound:.3g}"
        rows.append([*settings, f"{point.qubits:,}", point.status, *sizes, bound, point.note])
    return [header, *rows]


def _figure(points: list[ScalingPoint]) -> "Figure":
    from matplotlib.lines import Line2D

    targets = list(dict.fromkeys(point.target for point in points))
    series: dict[str, list[ScalingPoint]] = defaultdict(list)
    for point in points:
        series[f"{point.layers} layers, p = {point.noise:g}, δ = {point.delta:g}"].append(point)
    columns = 1 + len(targets) * 2 // 3 * 2
    figure = new_figure(max(6, 4.1 * len(targets)), 6.8 + 0.22 * (len(series) + 2) / columns)
    figure.suptitle(f"Depth and size of netlists for {points[0].family} circuits")
    for target, column in zip(targets, figure.subplots(2, len(targets), squeeze=False).T, strict=True):
        for axis, quantity in zip(column, ("depth", "gates"), strict=True):
            lines = [
                [p for p in each if p.target == target and (p.gates or VAST) < VAST]
                for each in series.values()
            ]
            _panel(axis, lines, quantity, _RATES[target][quantity])
            axis.set_title(f"{target}: {quantity}")
    keys = [Line2D([], [], color=f"C{index}", label=name) for index, name in enumerate(series)]
    for status, face in (("built", "0.2"), ("estimated", "white")):
        keys.append(Line2D([], [], linestyle="", marker="o", color="0.2", markerfacecolor=face, label=status))
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _panel(axis: "Axes", lines: list[list[ScalingPoint]], quantity: str, rate: Rate) -> None:
    axis.set(xlabel="qubits n", ylabel=quantity)
    if not any(lines):
        axis.text(0.5, 0.5, "no point to show", ha="center", transform=axis.transAxes)
        return
    for index, line in enumerate(lines):
        axis.plot(
            [p.qubits for p in line],
            [float(getattr(p, quantity)) for p in line],
            color=f"C{index}",
            linewidth=1.2,
        )
        size = 5 + 2.5 * min(2, len(lines) - 1 - index)  # where series coincide, the earlier still shows
        for point in line:
            face = f"C{index}" if point.status == "built" else "white"
            axis.plot(point.qubits, float(getattr(point, quantity)), "o", c=f"C{index}", mfc=face, ms=size)
    # The paper gives rates without constants, so each curve is drawn through one of our points.
    longest = max(lines, key=len)
    anchor = longest[-1] if quantity == "depth" else longest[len(longest) // 2]
    sizes = np.geomspace(max(4, longest[0].qubits), max(4, longest[-1].qubits), 100)
    curve = rate[1](sizes) / rate[1](np.array([max(4.0, anchor.qubits)])) * float(getattr(anchor, quantity))
    axis.plot(sizes, curve, "--", color="0.45", linewidth=1.2, zorder=1, label=rate[0])
    axis.set_xscale("log", base=2)
    if quantity == "gates":
        axis.set_yscale("log")
    else:
        axis.set_ylim(0, 1.25 * max(point.depth or 1 for line in lines for point in line))
    axis.grid(alpha=0.25)
    axis.legend(loc="upper left", frameon=False, fontsize=9)


def _page(points: list[ScalingPoint], picture: bytes) -> str:
    header, *rows = table_rows(points)

    def cells(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    title = html.escape(f"Scaling of {points[0].family} circuits")
    body = "\n".join(
        f'<tr class="{point.status}">{cells("td", row)}</tr>' for point, row in zip(points, rows, strict=True)
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>Filled markers and upright rows were built, and have a proven bound on their total variation distance. Hollow
markers and italic rows are estimates. Dashed curves are the growth rates of König and Tomamichel, each scaled
to pass through one point.</p>
<img alt="Depth and gates against qubits" src="data:image/png;base64,{base64.b64encode(picture).decode()}">
<div><table>
<thead><tr>{cells("th", header)}</tr></thead>
<tbody>
{body}
</tbody>
</table></div>
</body>
</html>
"""
