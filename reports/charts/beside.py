"""Computed curves beside points from another source."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from reports.charts.axis import Axis, label_axes
from reports.charts.canvas import add_legend, new_panels, styled
from reports.style import MUTED, WIDE, assign_colours


@styled
def lines_beside_points(
    panels: Mapping[str, Mapping[str, pd.DataFrame]], *, points_label: str, x: Axis, y: Axis, width: float = WIDE
) -> Figure:
    """A titled plot for each entry, all over one range of y. A frame has a `line`, and a `point` here and there."""
    figure, plots = new_panels(list(panels), width, height=2.2, share=False)
    colours = assign_colours(dict.fromkeys(name for curves in panels.values() for name in curves))
    key: dict[str, Artist] = {}
    for plot, curves in zip(plots, panels.values(), strict=True):
        for name, frame in curves.items():
            (key[name],) = plot.plot(frame.index, frame["line"], color=colours[name], marker="o", ms=2.5)
            plot.plot(frame.index, frame["point"], "D", color=colours[name], mfc="none", ms=4.5)
    ends = [end for plot in plots for end in plot.get_ylim()]
    for plot in plots:
        plot.set_ylim(min(ends), max(ends))
    add_legend(figure, key | {points_label: Line2D([], [], color=MUTED, ls="", marker="D", mfc="none", ms=4.5)})
    label_axes(figure, x, y)
    return figure
