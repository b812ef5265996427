"""Charts of lines: through time, or along any number."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from reports.charts.axis import Axis, positions
from reports.charts.columns import category_names
from reports.charts.drawing import chart
from reports.charts.sketch import Area, Line, Panel, Sketch, Style, Target, panel_height
from reports.style import INK, MUTED, WIDE, assign_colours

Curves = Mapping[str, "pd.Series[float]"]

_MOST_MARKED_POINTS = 30
_DASHES = ((), (3.0, 3.0), (1.0, 2.0), (6.0, 2.0, 1.0, 2.0))
_LOSS, _BREACH = Style("#9aa3ae", marker="o", size=1.8), Style(INK, marker="o", size=3)


@chart
def lines(
    curves: Curves,
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    height: float = 2.4,
    width: float = WIDE,
    filled: bool = False,
    ax: Target = None,
) -> Sketch:
    """A line for each series, against its own index. With `filled`, the first is shaded down or up to zero."""
    panel, key = _lines("", curves, colours or assign_colours(curves))
    if filled and isinstance(first := panel.marks[0], Line):
        panel.marks.insert(0, Area(first.x, 0.0, first.y, Style(first.style.colour, opacity=0.18), first.series))
    return Sketch([panel], x, y, key, width, ax, height)


@chart
def line_panels(
    panels: Mapping[str, Curves],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str] | None = None,
    units: Mapping[str, Axis] | None = None,
    band: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A titled plot of lines for each entry, each on its own scale, with one key.

    `units` replaces the unit of `y` in the panels that it names, and `band` shades a range of x, in all or by title.
    """
    colours = colours or assign_colours(dict.fromkeys(name for curves in panels.values() for name in curves))
    plots, key = [], dict[str, Style]()
    for title, curves in panels.items():
        panel, own = _lines(title, curves, colours)
        panel.y, panel.band = (units or {}).get(title), band.get(title) if isinstance(band, Mapping) else band
        plots.append(panel)
        key |= own
    return Sketch(plots, x, y, key, width, ax, height=1.8)


@chart
def lines_beside_points(
    panels: Mapping[str, Mapping[str, pd.DataFrame]],
    *,
    points_label: str,
    x: Axis,
    y: Axis,
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A titled plot for each entry, all over one range of y. A frame has a `line`, and a `point` here and there."""
    colours = assign_colours(dict.fromkeys(name for curves in panels.values() for name in curves))
    plots, key = [], dict[str, Style]()
    for title, curves in panels.items():
        panel, own = _lines(title, {name: frame["line"] for name, frame in curves.items()}, colours)
        for name, frame in curves.items():
            style = Style(colours[name], marker="D", size=6, hollow=True)
            panel.marks.append(Line(positions(frame.index), frame["point"], style, name))
        plots.append(panel)
        key |= own
    key[points_label] = Style(MUTED, marker="D", size=6, hollow=True)
    return Sketch(plots, x, y, key, width, ax, height=2.2, same_y=True)


@chart
def fans(
    quantiles: Mapping[str, pd.DataFrame],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
    ax: Target = None,
) -> Sketch:
    """A fan for each frame, whose columns are an odd number of rising quantile levels with the median in the middle."""
    shared = _key_colour(quantiles, colours)
    panels, key = [], {"Median": Style(shared, 0.9)}
    for name, frame in quantiles.items():
        middle, times, values = frame.shape[1] // 2, positions(frame.index), frame.to_numpy(dtype=float)
        panel = Panel(name)
        for band in range(middle):
            label = f"Middle {float(frame.columns[-1 - band]) - float(frame.columns[band]):.0%}"
            key[label] = Style(shared, opacity=min(0.22 * (band + 1), 1))
            panel.marks.append(
                Area(times, values[:, band], values[:, -1 - band], Style(colours[name], opacity=0.22), label)
            )
        panel.marks.append(Line(times, values[:, middle], Style(colours[name], 0.9), "Median"))
        for place in dict.fromkeys([2 * middle, middle, 0]):
            label = "Median" if place == middle else f"{float(frame.columns[place]):.0%} quantile"
            panel.readings[label, colours[name]] = frame.iloc[:, place]
        panels.append(panel)
    return Sketch(panels, x, y, key, width, ax, panel_height(len(panels)), shared=True)


@chart
def forecasts(
    outcomes: Mapping[str, pd.DataFrame],
    *,
    x: Axis,
    y: Axis,
    colours: Mapping[str, str],
    width: float = WIDE,
    labels: tuple[str, str] = ("Predicted WCVaR", "Predicted VaR"),
    ax: Target = None,
) -> Sketch:
    """Predicted risk against what followed. Each frame has the columns `var`, `cvar` and `loss`, by date.

    `labels` name `cvar` and `var`. Any further column is another prediction, drawn as a thin line under its own name.
    """
    shared = _key_colour(outcomes, colours)
    panels, key = [], {labels[0]: Style(shared, 1), labels[1]: Style(shared, 0.7, (2, 1.5))}
    for name, frame in outcomes.items():
        panel, times, beyond = Panel(name), positions(frame.index), (frame["loss"] > frame["var"]).to_numpy()
        for label, style, chosen in (("Loss", _LOSS, ~beyond), ("Loss beyond VaR", _BREACH, beyond)):
            panel.marks.append(Line(times[chosen], frame["loss"][chosen], style, label))
        drawn = {
            labels[0]: (frame["cvar"], Style(colours[name], 1)),
            labels[1]: (frame["var"], Style(colours[name], 0.7, (2, 1.5))),
        }
        for label in frame.columns.drop(["var", "cvar", "loss"]):
            key[label] = Style(INK, 0.5)
            drawn[label] = frame[label], key[label]
        for label, (series, style) in drawn.items():
            panel.marks.append(Line(times, series, style, label))
            panel.readings[label, style.colour] = series
        panel.readings["Loss", _LOSS.colour] = frame["loss"]
        panels.append(panel)
    key |= {"Loss": _LOSS, "Loss beyond VaR": _BREACH}
    columns = 1 if len(panels) <= 3 else 2
    return Sketch(panels, x, y, key, width, ax, panel_height(len(panels)), columns, shared=True)


def _key_colour(panels: Mapping[str, object], colours: Mapping[str, str]) -> str:
    """Grey stands for each panel's own colour, where there are several."""
    return colours[next(iter(panels))] if len(panels) == 1 else MUTED


def _lines(title: str, curves: Curves, colours: Mapping[str, str]) -> tuple[Panel, dict[str, Style]]:
    """A line is dashed where it would hide an earlier one, or has the same colour. An index of words is categories."""
    panel, key = Panel(title), dict[str, Style]()
    words = {
        label: None for series in curves.values() if series.index.inferred_type == "string" for label in series.index
    }
    panel.x_names = category_names(words)
    for name, series in curves.items():
        twins = sum(colours[other] == colours[name] or _coincide(curves[other], series) for other in key)
        few = len(series) <= _MOST_MARKED_POINTS
        dashes = _DASHES[twins % len(_DASHES)]
        key[name] = Style(colours[name], 1.3 if few else 0.9, dashes, "o" * few, size=2 if twins else 3.2)
        places = pd.Index(list(words)).get_indexer(series.index) if words else positions(series.index)
        panel.marks.append(Line(places, series.to_numpy(dtype=float), key[name], name))
        if not words:
            panel.readings[name, colours[name]] = series
    if any(not series.index.is_monotonic_increasing for series in curves.values()) or _apart(curves):
        panel.readings.clear()
    return panel, key


def _apart(curves: Curves) -> bool:
    """Whether short series have different places, as frontiers do, so that no one place has a value of each."""
    indexes = [series.index for series in curves.values() if len(series) <= _MOST_MARKED_POINTS]
    return any(not index.equals(indexes[0]) for index in indexes)


def _coincide(one: "pd.Series[float]", other: "pd.Series[float]") -> bool:
    if len(one) != len(other) or one.empty:
        return False
    return bool((np.abs(one.to_numpy() - other.to_numpy()) <= 0.005 * (one.max() - one.min())).all())
