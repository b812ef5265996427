"""Charts of bars."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from reports.charts.axis import Axis, label_axes, name_categories
from reports.charts.canvas import add_legend, new_axes, new_panels, shortened, styled
from reports.style import FAINT, INK, MUTED, WIDE, assign_colours

_SHADES = ((1.0, ""), (0.55, ""), (0.55, "/////"), (0.22, ""), (0.22, "....."))


@styled
def bars(
    frame: pd.DataFrame,
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    width: float = WIDE,
) -> Figure:
    """A group of upright bars for each row, a bar for each column."""
    figure, plot = new_axes(width, 2.4)
    add_legend(figure, _draw_groups(plot, frame, colours, upright=True))
    name_categories(plot, list(frame.index))
    label_axes(figure, x, y)
    return figure


@styled
def horizontal_bars(
    frame: pd.DataFrame, *, x: Axis, colours: Mapping[str, str] | None = None, width: float = WIDE
) -> Figure:
    """A group of level bars for each row, from the top down: for rows with long names."""
    figure, plot = new_axes(width, min(0.6 + len(frame) * (0.13 + 0.04 * frame.shape[1]), 5.5))
    key = _draw_groups(plot, frame, colours, upright=False)
    if len(key) > 1:
        add_legend(figure, key)
    plot.set_yticks(range(len(frame)), [shortened(name, int(5 * width)) for name in frame.index])
    plot.set_ylim(len(frame) - 0.4, -0.6)
    plot.grid(visible=True, axis="x")
    plot.grid(visible=False, axis="y")
    label_axes(figure, x, Axis())
    return figure


@styled
def stacked_bars(
    parts: Mapping[str, pd.DataFrame],
    ranges: Mapping[str, pd.DataFrame],
    *,
    range_label: str,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
) -> Figure:
    """A panel for each frame: its columns stacked in shades of one colour, beside any range (`lower`, `upper`)."""
    figure, plots = new_panels(list(parts), width)
    key: dict[str, Artist] = {}
    for plot, (name, frame) in zip(plots, parts.items(), strict=True):
        places, tops = np.arange(len(frame)), frame.cumsum(axis=1)
        for part, (alpha, hatch) in zip(frame.columns, _SHADES[: frame.shape[1]], strict=True):
            boxes = _boxes(plot, places - 0.3, places + 0.3, tops[part] - frame[part], tops[part])
            boxes.set(facecolor=(colours[name], alpha), edgecolor="white", hatch=hatch)
            key[part] = Patch(facecolor=(MUTED, alpha), edgecolor="white", hatch=hatch, lw=0)
        name_categories(plot, list(frame.index))
    for plot, name in zip(plots, parts, strict=True):
        if name in ranges:
            beside, lower, upper = np.arange(len(parts[name])) + 0.39, ranges[name]["lower"], ranges[name]["upper"]
            plot.vlines(beside, lower, upper, color=INK, lw=1)
            plot.plot(np.r_[beside, beside], np.r_[lower, upper], "_", color=INK, ms=5)
            key[range_label] = Line2D([], [], color=INK, ls="", marker="|", ms=8)
    plots[0].autoscale_view()
    plots[0].set_ylim(bottom=0)
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure


def _draw_groups(
    plot: Axes, frame: pd.DataFrame, colours: Mapping[str, str] | None, *, upright: bool
) -> dict[str, Artist]:
    colours = colours or assign_colours(frame.columns)
    thickness = 0.78 / max(frame.shape[1], 1)
    for place, name in enumerate(frame.columns):
        near = np.arange(len(frame)) - 0.39 + place * thickness
        across, along = (near, near + thickness), (np.zeros(len(frame)), frame[name].fillna(0))
        (left, right), (bottom, top) = (across, along) if upright else (along, across)
        boxes = _boxes(plot, left, right, bottom, top)
        boxes.set_facecolor(colours[name])
    (plot.axhline if upright else plot.axvline)(0, color=FAINT, lw=0.8)
    plot.margins(x=0.01)
    plot.autoscale_view()
    return {name: Patch(color=colours[name], lw=0) for name in frame.columns}


def _boxes(plot: Axes, left: ArrayLike, right: ArrayLike, bottom: ArrayLike, top: ArrayLike) -> PolyCollection:
    """Many bars as one artist, which draws far faster than a patch for each."""
    corners = np.array([[left, bottom], [left, top], [right, top], [right, bottom]], dtype=float)
    boxes = PolyCollection(list(corners.transpose(2, 0, 1)), linewidths=0)
    plot.add_collection(boxes)
    return boxes
