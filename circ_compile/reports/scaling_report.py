"""The table and the page of a scaling sweep."""

import base64
import csv
import html
import io
from dataclasses import astuple, fields
from pathlib import Path

from circ_compile.reports.points import ScalingPoint
from circ_compile.reports.scaling_plot import scaling_figure
from circ_compile.support.figures import figure_bytes
from circ_compile.support.files import write_bytes
from circ_compile.support.limits import rough

_STYLE = """body { font: 15px/1.5 system-ui, sans-serif; margin: 2rem auto; max-width: 76rem; padding: 0 1rem; }
img { max-width: 100%; } div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { border-bottom: 1px solid #ddd; padding: .2rem .7rem; text-align: right; white-space: nowrap; }
td:last-child, th:last-child { text-align: left; white-space: normal; }
.estimated { color: #555; font-style: italic; } .failed { color: #a00; } .beside { background: #f7f7f7; }"""


def write_report(points: list[ScalingPoint], beside: list[ScalingPoint], folder: Path) -> None:
    """`beside` is C_lt, for comparison. The table is saved first, so that no trouble in drawing can lose it."""
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(field.name for field in fields(ScalingPoint))
    writer.writerows(map(_for_csv, astuple(point)) for point in points)
    write_bytes(folder / "scaling.csv", table.getvalue().encode())
    picture = figure_bytes(scaling_figure(points + beside), "png")
    write_bytes(folder / "scaling.png", picture)
    write_bytes(folder / "index.html", _page(points, beside, picture).encode())


def _for_csv(value: object) -> object:
    """A count that 64 bits do not hold is an estimate, and has few true digits."""
    return f"{value:.3g}" if isinstance(value, int) and value >= 2**63 else value


def table_rows(points: list[ScalingPoint]) -> list[list[str]]:
    """A header and a row of text for each point."""
    rows = [_cells(point) for point in points]
    return [list(rows[0]), *(list(row.values()) for row in rows)]


def _cells(point: ScalingPoint) -> dict[str, str]:
    def count(value: int | None) -> str:
        return "" if value is None else rough(value)

    return {
        "target": point.target,
        "method": point.method or point.requested or "",
        "layers": str(point.layers),
        "noise": f"{point.noise:g}",
        "delta": f"{point.delta:g}",
        "qubits": f"{point.qubits:,}",
        "status": point.status,
        "gates": count(point.gates),
        "depth": count(point.depth),
        "coins": count(point.coins),
        "operations": count(point.operations),
        "their depth": count(point.operation_depth),
        "bound": "" if point.tv_bound is None else f"{point.tv_bound:.3g}",
        "note": point.note,
    }


def _table(points: list[ScalingPoint], style: str = "") -> str:
    header, *rows = table_rows(points)

    def cells(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    pairs = zip(points, rows, strict=True)
    body = "\n".join(f'<tr class="{style}{point.status}">{cells("td", row)}</tr>' for point, row in pairs)
    return f"<div><table>\n<thead><tr>{cells('th', header)}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table></div>"


def _page(points: list[ScalingPoint], beside: list[ScalingPoint], picture: bytes) -> str:
    title = html.escape(f"Scaling of {points[0].family} circuits")
    comparison = f"<h2>The paper's C_lt, for comparison</h2>\n{_table(beside, 'beside ')}" if beside else ""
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
markers and italic rows are estimates. Dashed curves are only the shapes of König and Tomamichel's growth rates,
each scaled to pass through one of our points. The word program, where a method has one, is the arithmetic circuit
of their main theorem.</p>
<img alt="Depth and gates against qubits" src="data:image/png;base64,{base64.b64encode(picture).decode()}">
{_table(points)}
{comparison}
</body>
</html>
"""
