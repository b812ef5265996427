"""Charts of how uncertain a figure is."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd

from reports.charts.axis import Axis
from reports.charts.drawing import chart
from reports.charts.sketch import Area, Line, Panel, Rule, Sketch, Style, Target, panel_height
from reports.style import INK, WIDE

_BINS = 48


@chart
def histograms(
    samples: Mapping[str, pd.DataFrame],
    marks: Mapping[str, Mapping[str, float]],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A panel for each frame of `value` and `weight`, on the same bins, with a labelled line at each of its marks."""
    edges = np.histogram_bin_edges(np.concatenate([frame["value"] for frame in samples.values()]), _BINS)
    panels = []
    for name, frame in samples.items():
        shares, _ = np.histogram(frame["value"], edges, weights=frame["weight"] / frame["weight"].sum())
        steps = Area(edges.repeat(2)[1:-1], 0.0, shares.repeat(2), Style(colours[name], opacity=0.85))
        panel = Panel(name, [steps], top=1.35 * shares.max())
        # The labels all go to the side with more room, and step down towards it, so that no line crosses one.
        leftwards = bool(max(marks[name].values(), default=-np.inf) > edges[-_BINS // 3])
        for step, (label, value) in enumerate(sorted(marks[name].items(), key=lambda mark: mark[1], reverse=leftwards)):
            style = Style(INK, 0.8, (4, 2) if step else ())
            panel.marks.append(Rule(value, style, label, 0.98 - 0.14 * step, leftwards))
        panels.append(panel)
    return Sketch(panels, x, y, {}, width, ax, panel_height(len(panels)), shared=True)


@chart
def crosses(
    points: pd.DataFrame, *, x: Axis, y: Axis, colours: Mapping[str, str], width: float = WIDE, ax: Target = None
) -> Sketch:
    """A point for each row, at `x` and `y`, with bars from `x_low` to `x_high` and from `y_low` to `y_high`."""
    panel, key = Panel(), {}
    for (name, point), marker in zip(points.to_dict("index").items(), cycle("osD^v")):
        across = [point["x_low"], point["x_high"], np.nan, point["x"], point["x"]]
        up = [point["y"], point["y"], np.nan, point["y_low"], point["y_high"]]
        key[str(name)] = Style(colours[str(name)], marker=marker, size=7)
        panel.marks.append(Line(across, up, Style(colours[str(name)], 0.9), str(name)))
        panel.marks.append(Line([point["x"]], [point["y"]], key[str(name)], str(name)))
    return Sketch([panel], x, y, key, width, ax, height=2.3, gridded="xy")
