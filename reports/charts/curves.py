"""Charts of lines: through time, or along any number."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reports.charts.axis import Axis, label_axes, positions
from reports.charts.canvas import add_legend, new_axes, new_panels, styled
from reports.style import GRID, INK, MUTED, WIDE, assign_colours

Curves = Mapping[str, "pd.Series[float]"]

_BUCKETS = 400
_MOST_MARKED_POINTS = 30
_DASHES: tuple[Any, ...] = ("solid", (0, (3, 3)), (0, (1, 2)), (0, (6, 2, 1, 2)))


@styled
def lines(
    curves: Curves,
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    height: float = 2.4,
    width: float = WIDE,
) -> Figure:
    """A line for each series, against its own index."""
    figure, plot = new_axes(width, height)
    add_legend(figure, _draw_lines(plot, curves, colours or assign_colours(curves)))
    label_axes(figure, x, y)
    return figure


@styled
def line_panels(
    panels: Mapping[str, Curves],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    units: Mapping[str, Axis] | None = None,
    band: tuple[float, float] | None = None,
    width: float = WIDE,
) -> Figure:
    """A titled plot of lines for each entry, each on its own scale, with one key.

    `units` replaces the unit of `y` in the panels that it names, and `band` shades a range of x.
    """
    figure, plots = new_panels(list(panels), width, height=1.8, share=False)
    colours = colours or assign_colours(dict.fromkeys(name for curves in panels.values() for name in curves))
    key: dict[str, Artist] = {}
    for plot, curves in zip(plots, panels.values(), strict=True):
        key |= _draw_lines(plot, curves, colours)
        if band:
            plot.axvspan(*band, color=GRID, zorder=0)
    add_legend(figure, key)
    by_title = dict(zip(panels, plots, strict=True))
    label_axes(figure, x, y, {by_title[title]: unit for title, unit in (units or {}).items()})
    return figure


@styled
def fans(
    quantiles: Mapping[str, pd.DataFrame], *, x: Axis, y: Axis, colours: Mapping[str, str], width: float = WIDE
) -> Figure:
    """A fan for each frame, whose columns are an odd number of rising quantile levels with the median in the middle."""
    figure, plots = new_panels(list(quantiles), width)
    key: dict[str, Artist] = {"Median": Line2D([], [], color=MUTED)}
    for plot, (name, frame) in zip(plots, quantiles.items(), strict=True):
        middle = frame.shape[1] // 2
        rows = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, _BUCKETS // 2).astype(int))]
        times, values = positions(rows.index), rows.to_numpy()
        for band in range(middle):
            plot.fill_between(times, values[:, band], values[:, -1 - band], color=colours[name], alpha=0.22, lw=0)
            share = float(frame.columns[-1 - band]) - float(frame.columns[band])
            key[f"Middle {share:.0%}"] = Patch(color=MUTED, alpha=0.22 * (band + 1), lw=0)
        plot.plot(times, values[:, middle], color=colours[name], lw=0.9)
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure


@styled
def forecasts(
    outcomes: Mapping[str, pd.DataFrame], *, x: Axis, y: Axis, colours: Mapping[str, str], width: float = WIDE
) -> Figure:
    """Predicted risk against what followed. Each frame has the columns `var`, `cvar` and `loss`, by date."""
    figure, plots = new_panels(list(outcomes), width, columns=1, height=1.45)
    for plot, (name, frame) in zip(plots, outcomes.items(), strict=True):
        beyond = frame["loss"] > frame["var"]
        for losses, colour, size in ((frame["loss"][~beyond], "#9aa3ae", 1.8), (frame["loss"][beyond], INK, 3)):
            shown = thinned(losses)
            plot.plot(positions(shown.index), shown.to_numpy(), "o", color=colour, ms=size, mew=0)
        for column, dashes in (("cvar", "solid"), ("var", (0, (2, 1.5)))):
            shown = thinned(frame[column])
            plot.plot(positions(shown.index), shown.to_numpy(), color=colours[name], ls=dashes, lw=1)
    key = {
        "Predicted WCVaR": Line2D([], [], color=MUTED),
        "Predicted VaR": Line2D([], [], color=MUTED, ls=(0, (2, 1.5))),
        "Loss": Line2D([], [], color="#9aa3ae", ls="", marker="o", ms=2.5, mew=0),
        "Loss beyond VaR": Line2D([], [], color=INK, ls="", marker="o", ms=3.5, mew=0),
    }
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure


def thinned(series: "pd.Series[float]") -> "pd.Series[float]":
    """No more points than a page can show, keeping both ends and every local peak and trough."""
    if len(series) <= 2 * _BUCKETS:
        return series
    buckets = np.arange(len(series)) * _BUCKETS // len(series)
    by_value = np.lexsort((series.to_numpy(), buckets))
    firsts = np.searchsorted(buckets, np.arange(_BUCKETS))
    return series.iloc[np.unique(np.r_[0, by_value[firsts], by_value[firsts - 1], len(series) - 1])]


def _draw_lines(plot: Axes, curves: Curves, colours: Mapping[str, str]) -> dict[str, Artist]:
    """A line is dashed where it would hide an earlier one, or has the same colour."""
    key: dict[str, Artist] = {}
    for name, series in curves.items():
        twins = sum(colours[other] == colours[name] or _coincide(curves[other], series) for other in key)
        shown = thinned(series)
        few = len(series) <= _MOST_MARKED_POINTS
        (key[name],) = plot.plot(
            positions(shown.index),
            shown.to_numpy(dtype=float),
            color=colours[name],
            ls=_DASHES[twins % len(_DASHES)],
            lw=1.3 if few else 0.9,
            marker="o" if few else "",
            ms=2 if twins else 3.2,
        )
    plot.margins(x=0.02)
    return key


def _coincide(one: "pd.Series[float]", other: "pd.Series[float]") -> bool:
    if len(one) != len(other) or one.empty:
        return False
    return bool((np.abs(one.to_numpy() - other.to_numpy()) <= 0.005 * (one.max() - one.min())).all())
