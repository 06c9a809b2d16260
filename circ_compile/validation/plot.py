"""The picture of a validation: observed against exact."""

from typing import TYPE_CHECKING

import numpy as np

from circ_compile.support.arrays import Reals
from circ_compile.support.errors import counted
from circ_compile.support.figures import new_figure, save_figure
from circ_compile.support.files import PathLike
from circ_compile.validation.checks import Findings, Windows
from circ_compile.validation.evidence import observed_distance, sampling_level
from circ_compile.validation.result import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_validation(result: Validation, findings: Findings, path: PathLike) -> None:
    """`findings` are those of the worst x."""
    worst = findings.worst_window
    panels = 1 + 2 * (worst is not None) + (findings.likelihoods is not None)
    columns = min(panels, 2) if panels == 4 else panels
    figure = new_figure(5.4 * columns, 4.6 * (panels // columns))
    axes = list(figure.subplots(panels // columns, columns, squeeze=False).flat)
    figure.suptitle(f"Netlist against circuit: {result.verdict} at δ = {result.delta:g} {result.coverage}")
    _distance(axes[0], result)
    if worst:
        _windows(axes[1], findings.windows, result)
        _worst_window(axes[2], result.worst_window, *worst)
    if findings.likelihoods:
        _likelihoods(axes[-1], *findings.likelihoods)
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, frameon=False, fontsize=9)
    save_figure(figure, path)


def _distance(axis: "Axes", result: Validation) -> None:
    """What the verdict rests on. With no upper bound, the interval runs off the top."""
    lower, upper = result.tv_lower, result.tv_upper
    top = 1.25 * max(result.delta, upper or 2 * lower, result.tv_estimate or 0, result.claimed_bound or 0)
    interval = "exact distance" if result.exact else f"interval at {result.confidence:.1%}"
    interval += ", with no upper end" if upper is None else ""
    axis.plot(
        [0, 0], [lower, 2 * top if upper is None else upper], "_-", markersize=24, linewidth=3, label=interval
    )
    if result.tv_estimate is not None:
        axis.plot(0, result.tv_estimate, "ko", label=f"measured: {result.tv_estimate:.3g}")
    _draw_delta(axis, result.delta)
    if result.claimed_bound is not None:
        axis.axhline(result.claimed_bound, color="0.4", linestyle=":", label="the header's tv_bound")
    axis.set(title="Distance of all outputs together", ylabel="total variation distance")
    axis.set(xticks=[], xlim=(-1, 1), ylim=(-0.02 * top, top))


def _draw_delta(axis: "Axes", delta: float) -> None:
    axis.axhline(delta, color="C3", label=f"δ = {delta:g}")


def _windows(axis: "Axes", windows: list[Windows], result: Validation) -> None:
    """A histogram looks further off than it is, so each is drawn beside what exact shots would show."""
    for each, colour in zip(windows, ("C0", "C1"), strict=False):
        name = counted(each.length, "bit")
        axis.plot(observed_distance(each.counts, each.exact), ".", color=colour, label=f"{name}: observed")
        if not result.exact:
            level = sampling_level(int(each.counts[0].sum()), each.exact)
            style = "-" if len(level) > 1 else "_"
            axis.plot(level, style, color=colour, alpha=0.6, markersize=24, label=f"{name}: sampling alone")
        if not result.exact and each.lower.any():
            axis.plot(each.lower, "^", color=colour, markersize=3, label=f"{name}: lower bound")
    _draw_delta(axis, result.delta)
    axis.set(
        title="Windows along the line" if result.exact else "Windows: only the excess over sampling counts",
        xlabel="first output of the window, in the order of the sweep",
        ylabel="distance of the histogram",
    )
    axis.set_ylim(bottom=0)
    axis.locator_params(axis="x", integer=True, min_n_ticks=1)


def _worst_window(axis: "Axes", outputs: list[int], windows: Windows, start: int) -> None:
    observed, exact = windows.counts[start] / windows.counts[start].sum(), windows.exact[start]
    top = 1.08 * max(observed.max(), exact.max())
    axis.plot([0, top], [0, top], color="0.6", linewidth=1, label="equal")
    axis.plot(exact, observed, "o", markersize=4, alpha=0.7, label="one outcome")
    axis.set(
        title=f"Worst window: z[{outputs[0]}] to z[{outputs[-1]}]",
        xlabel="exact probability",
        ylabel="observed frequency",
    )


def _likelihoods(axis: "Axes", ours: Reals, exact: Reals) -> None:
    shares = np.linspace(0.001, 0.999, 500)
    impossible = np.isneginf(ours).mean()
    label = f"netlist ({impossible:.1%} impossible)" if impossible else "netlist"
    for logs, name, style in ((ours, label, "-"), (exact, "exact shots", "--")):
        axis.plot(np.round(logs[(shares * len(logs)).astype(int)], 6), shares, style, label=name)
    axis.set(title="Whole strings", xlabel="ln P(z)", ylabel="share of shots at or below", ylim=(-0.03, 1.03))
    axis.ticklabel_format(useOffset=False)
