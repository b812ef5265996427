"""Axes that say what they measure, and in what unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from numpy.typing import NDArray

from reports.charts.canvas import LETTER, Canvas, shortened
from reports.formats import display_width, plain, printable
from reports.style import MUTED


@dataclass(frozen=True)
class Axis:
    """What an axis shows. With `percent`, the data are fractions and the ticks percentages."""

    label: str = ""
    percent: bool = False
    log: bool = False


def positions(index: "pd.Index[Any]") -> NDArray[Any]:
    """An index as matplotlib can place it: dates on their own clock, or numbers."""
    stamps = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    return (stamps.tz_localize(None) if isinstance(stamps, pd.DatetimeIndex) else stamps).to_numpy()


def label_axes(figure: Canvas, x: Axis, y: Axis, own_units: Mapping[Axes, Axis] | None = None) -> None:
    """Finish a figure: give every plot its ticks, the figure its two labels, and both the room that they need.

    The margins come from counting letters, since matplotlib's layout engines would double the time of a report.
    """
    plots, first = figure.axes, figure.axes[0]
    shared = len(first.get_shared_y_axes().get_siblings(first)) > 1
    scales = plots[:1] if shared else plots
    for plot in scales:
        set_ticks(plot, x, (own_units or {}).get(plot, y))
    for plot in plots:
        # An empty label is still placed by measuring every tick, unless it is given a position.
        plot.xaxis.set_label_coords(0.5, 0)
        plot.yaxis.set_label_coords(0, 0.5)

    beside = 0.1 + max(_longest_tick(plot.yaxis) for plot in scales)
    below = 0.26 + max(_depth_of_ticks(plot) for plot in scales)
    title = 0.2 if first.get_title("left") else 0.0
    left, bottom = beside + (0.2 if y.label else 0), below + (0.18 if x.label else 0)
    width, height = figure.get_size_inches()
    right, top = width - 0.16, height - figure.key_height - title - 0.07
    down, across = _grid(first)
    side_gap, row_gap = (0.25, title + 0.12) if shared else (beside + 0.15, title + below + 0.05)
    figure.subplots_adjust(
        left / width,
        bottom / height,
        right / width,
        top / height,
        wspace=side_gap * across / (right - left - side_gap * (across - 1)),
        hspace=row_gap * down / (top - bottom - row_gap * (down - 1)),
    )
    middle = (left + right) / 2 / width, (bottom + top) / 2 / height
    figure.supxlabel(printable(x.label), x=middle[0], y=0.03 / height, color=MUTED)
    figure.supylabel(printable(y.label), x=0.02 / width, y=middle[1], color=MUTED)


def set_ticks(plot: Axes, x: Axis, y: Axis) -> None:
    """Round ticks, few enough for the room that the plot has. Named categories are left as they are."""
    for side, axis, inches in zip((plot.xaxis, plot.yaxis), (x, y), _size(plot), strict=True):
        most = int(np.clip(inches / (0.65 if side is plot.xaxis else 0.3), 4, 8))
        locator = side.get_major_locator()
        if isinstance(locator, ticker.FixedLocator):
            continue
        if isinstance(locator, dates.DateLocator):
            calendar = dates.AutoDateLocator(minticks=2, maxticks=most + 1)  # type: ignore[no-untyped-call]
            side.set_major_locator(calendar)
            side.set_major_formatter(dates.ConciseDateFormatter(calendar))  # type: ignore[no-untyped-call]
            continue
        side.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
        if axis.log:
            (plot.set_xscale if side is plot.xaxis else plot.set_yscale)("log")
            low, high = plot.get_xlim() if side is plot.xaxis else plot.get_ylim()
            steps = (1.0,) if 3 * np.log10(high / low) > most + 2 else (1.0, 2.0, 5.0)
            side.set_major_locator(ticker.LogLocator(subs=steps, numticks=9))
            side.set_minor_locator(ticker.NullLocator())
        side.set_major_formatter(ticker.FuncFormatter(_percent_tick if axis.percent else _number_tick))


def name_categories(plot: Axes, names: Sequence[object]) -> None:
    """Names along the x axis at 0, 1, 2, …. Where they would touch, numbers are thinned and words slanted."""
    room = (_size(plot)[0] - 0.7) / max(len(names), 1) / LETTER
    labels = [shortened(plain(name), 18) for name in names]
    longest = max(map(display_width, labels), default=0) + 1
    if longest > room and any(isinstance(name, str) for name in names):
        plot.set_xticks(range(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor")
    else:
        step = max(int(np.ceil(longest / room)), 1)
        plot.set_xticks(range(0, len(labels), step), labels[::step])


def _size(plot: Axes) -> tuple[float, float]:
    """The inches of the plot's cell in its grid, before layout."""
    down, across = _grid(plot)
    box, dpi = plot.figure.bbox, plot.figure.dpi
    return box.width / dpi / across, box.height / dpi / down


def _grid(plot: Axes) -> tuple[int, int]:
    grid = plot.get_gridspec()
    return grid.get_geometry() if grid else (1, 1)


def _longest_tick(side: Side) -> float:
    labels = side.get_major_formatter().format_ticks(list(side.get_majorticklocs()))
    return LETTER * max(map(display_width, labels), default=0)


def _depth_of_ticks(plot: Axes) -> float:
    """The inches below one line of tick labels that slanted names take, or the year under a short span of dates."""
    if plot.xaxis.get_major_ticks(1)[0].label1.get_rotation():
        return 0.65 * _longest_tick(plot.xaxis)
    start, end = plot.get_xlim()
    return 0.14 if isinstance(plot.xaxis.get_major_locator(), dates.DateLocator) and end - start < 200 else 0.0


def _number_tick(value: float, _: object = None) -> str:
    """Four digits stand without a comma, as they may be a year."""
    return f"{round(value, 12):z{',' if abs(value) >= 1e4 else ''}.10g}".replace("-", "−")


def _percent_tick(value: float, _: object) -> str:
    return _number_tick(100 * value) + "%"
