"""Charts of bars."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from reports.charts.axis import Axis, shortened
from reports.charts.drawing import chart
from reports.charts.sketch import Boxes, Line, Mark, Panel, Sketch, Style, Target, panel_height
from reports.formats import plain
from reports.style import INK, MUTED, WIDE, assign_colours


@chart
def bars(
    frame: pd.DataFrame,
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A group of upright bars for each row, a bar for each column."""
    key = _key(frame, colours)
    panel = Panel(marks=_groups(frame, key, upright=True), x_names=category_names(frame.index))
    return Sketch([panel], x, y, key, width, ax, height=2.1)


@chart
def horizontal_bars(
    frame: pd.DataFrame, *, x: Axis, colours: Mapping[str, str] | None = None, width: float = WIDE, ax: Target = None
) -> Sketch:
    """A group of level bars for each row, from the top down: for rows with long names."""
    key = _key(frame, colours)
    panel = Panel(marks=_groups(frame, key, upright=False), y_names=category_names(frame.index, int(5 * width)))
    height = min(0.35 + len(frame) * (0.12 + 0.04 * frame.shape[1]), 7)
    return Sketch([panel], x, Axis(), key if len(key) > 1 else {}, width, ax, height, gridded="x")


@chart
def bar_panels(
    values: Mapping[str, "pd.Series[float]"],
    *,
    x: Axis,
    colours: Mapping[str, str] | None = None,
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A panel of level bars for each series, with its own labels from the top down, all on one scale."""
    colours, rows = colours or assign_colours(values), max(map(len, values.values()))
    every = pd.concat(values.values())
    # A line that is not drawn gives every panel the same range.
    span = Line([every.min(), every.max()], [0, 0], Style(INK))
    panels = []
    for title, series in values.items():
        marks = _groups(series.to_frame(title), {title: Style(colours[title])}, upright=False)
        names = category_names(series.index, 26) + [""] * (rows - len(series))
        panels.append(Panel(title, [*marks, span], y_names=names))
    return Sketch(panels, x, Axis(), {}, width, ax, height=0.5 + 0.14 * rows, gridded="x")


@chart
def stacked_bars(
    parts: Mapping[str, pd.DataFrame],
    ranges: Mapping[str, pd.DataFrame],
    *,
    range_label: str,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A panel for each frame, with its columns stacked, beside any range (`lower`, `upper`).

    `colours` are those of the columns or, if it names the frames instead, each panel has shades of one colour.
    """
    panels, key = [], {}
    for name, frame in parts.items():
        places, tops = np.arange(len(frame)), frame.cumsum(axis=1)
        panel = Panel(name, x_names=category_names(frame.index))
        for part, opacity in zip(frame.columns, np.linspace(1, 0.25, frame.shape[1]).tolist(), strict=True):
            style = Style(colours[name], opacity=opacity) if name in colours else Style(colours[part])
            key[part] = Style(MUTED, opacity=opacity) if name in colours and len(parts) > 1 else style
            panel.marks.append(Boxes(places - 0.3, places + 0.3, tops[part] - frame[part], tops[part], style, part))
        if name in ranges:
            ends = np.c_[ranges[name][["lower", "upper"]], np.full(len(frame), np.nan)].ravel()
            key[range_label] = Style(INK, 1, marker="o", size=2.4)
            panel.marks.append(Line((places + 0.39).repeat(3), ends, key[range_label], range_label))
        panels.append(panel)
    alike = all(panel.x_names == panels[0].x_names for panel in panels)
    return Sketch(panels, x, y, key, width, ax, panel_height(len(panels)), shared=alike, same_y=True)


def category_names(labels: Iterable[object], most: int = 18) -> list[str]:
    return [shortened(plain(label), most) for label in labels]


def _key(frame: pd.DataFrame, colours: Mapping[str, str] | None) -> dict[str, Style]:
    colours = colours or assign_colours(frame.columns)
    return {name: Style(colours[name]) for name in frame.columns}


def _groups(frame: pd.DataFrame, key: Mapping[str, Style], *, upright: bool) -> list[Mark]:
    thickness, marks = 0.78 / max(frame.shape[1], 1), list[Mark]()
    for place, (name, style) in enumerate(key.items()):
        near = np.arange(len(frame)) - 0.39 + place * thickness
        across, along = (near, near + thickness), (np.zeros(len(frame)), frame[name].fillna(0).to_numpy(dtype=float))
        marks.append(Boxes(*across, *along, style, name) if upright else Boxes(*along, *across, style, name))
    return marks
