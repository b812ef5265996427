"""Charts of how uncertain a figure is."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from reports.charts.axis import Axis, label_axes
from reports.charts.canvas import add_legend, new_axes, new_panels, styled
from reports.style import INK, WIDE

_BINS = 48


@styled
def histograms(
    samples: Mapping[str, pd.DataFrame],
    marks: Mapping[str, Mapping[str, float]],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
) -> Figure:
    """A panel for each frame of `value` and `weight`, on the same bins, with a labelled line at each of its marks."""
    figure, plots = new_panels(list(samples), width)
    edges = np.histogram_bin_edges(np.concatenate([frame["value"] for frame in samples.values()]), _BINS)
    for plot, (name, frame) in zip(plots, samples.items(), strict=True):
        shares, _ = np.histogram(frame["value"], edges, weights=frame["weight"] / frame["weight"].sum())
        plot.stairs(shares, edges, fill=True, color=colours[name], alpha=0.85)
        # The furthest left stands tallest, so that no line crosses a label.
        for step, (label, value) in enumerate(sorted(marks[name].items(), key=lambda mark: mark[1])):
            height, leftwards = 0.98 - 0.14 * step, value > edges[-_BINS // 4]
            plot.axvline(value, ymax=height, color=INK, lw=0.8, ls="dashed" if step else "solid")
            side = "right" if leftwards else "left"
            plot.text(
                value, height, f"\N{NO-BREAK SPACE}{label}", transform=plot.get_xaxis_transform(), ha=side, va="top"
            )
    plots[0].set_ylim(top=1.35 * plots[0].get_ylim()[1])
    label_axes(figure, x, y)
    return figure


@styled
def crosses(points: pd.DataFrame, *, x: Axis, y: Axis, colours: Mapping[str, str], width: float = WIDE) -> Figure:
    """A point for each row, at `x` and `y`, with bars from `x_low` to `x_high` and from `y_low` to `y_high`."""
    figure, plot = new_axes(width, 2.6)
    key: dict[str, Artist] = {}
    for name, marker in zip(points.index, cycle("osD^vPX*<")):
        point, colour = points.loc[name], colours[name]
        plot.plot([point["x_low"], point["x_high"]], [point["y"]] * 2, "|-", color=colour, lw=0.9, ms=5)
        plot.plot([point["x"]] * 2, [point["y_low"], point["y_high"]], "_-", color=colour, lw=0.9, ms=5)
        (key[name],) = plot.plot(point["x"], point["y"], marker, color=colour, ms=7, mec="white", mew=0.6, zorder=3)
    plot.grid(visible=True, axis="x")
    plot.margins(0.08)
    add_legend(figure, key)
    label_axes(figure, x, y)
    return figure
