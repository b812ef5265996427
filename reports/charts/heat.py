"""Charts of a figure over a grid."""

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from reports.charts.axis import Axis, label_axes, name_categories
from reports.charts.canvas import LETTER, add_legend, new_panels, shortened, styled
from reports.formats import MISSING
from reports.style import INK, SERIES, WIDE

_SHADES = LinearSegmentedColormap.from_list("heat", ["#eef4f9", "#79b4d8", "#084a78"]).with_extremes(bad="white")
_NEEDS_WHITE_TEXT = 0.7
_ROW, _LEAST_ROW_FOR_TEXT = 0.26, 0.13


@styled
def heat_maps(
    frames: Mapping[str, pd.DataFrame],
    *,
    x: Axis,
    y: Axis,
    write: Callable[[float], str],
    shades: tuple[float, float],
    outlined: Mapping[str, pd.DataFrame] | None = None,
    width: float = WIDE,
) -> Figure:
    """A panel for each frame, all with the same labels. Each value is written in its cell where there is room.

    `shades` are the values of the lightest and the darkest cell; `outlined` is true for the cells to mark.
    """
    rows, columns = next(iter(frames.values())).shape
    across = 1 if columns > 6 else 2 if columns > 3 or len(frames) in (2, 4) else 3
    figure, plots = new_panels(list(frames), width, height=min(0.4 + _ROW * rows, 4.5), columns=across)
    lightest, darkest = shades
    row_names = [shortened(name, 18) for name in next(iter(frames.values())).index]
    step = math.ceil(rows / 20)
    depths = {}
    for plot, (title, frame) in zip(plots, frames.items(), strict=True):
        values = frame.to_numpy(dtype=float)
        depths[title] = (values - lightest) / (darkest - lightest) if darkest != lightest else values * 0 + 1
        edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
        plot.pcolormesh(*edges, depths[title], cmap=_SHADES, vmin=0, vmax=1, edgecolors="white", linewidth=0.6)
        for row, column in np.argwhere(outlined[title].to_numpy()) if outlined else ():
            corner = column - 0.5, row - 0.5
            plot.add_patch(Rectangle(corner, 1, 1, fill=False, edgecolor=SERIES[1], lw=1.8, clip_on=False, zorder=4))
        plot.set_yticks(range(0, rows, step), row_names[::step])
        plot.set_ylim(rows - 0.5, -0.5)
        plot.grid(visible=False)
        plot.spines["bottom"].set_visible(False)
        plot.tick_params(bottom=False)
        name_categories(plot, list(frame.columns))
    add_legend(figure, {write(np.interp(at, (0, 1), shades)): Patch(color=_SHADES(at), lw=0) for at in (0.0, 0.5, 1.0)})
    label_axes(figure, x, y)
    for plot, (title, frame) in zip(plots, frames.items(), strict=True):
        _write_values(plot, frame.map(lambda value: MISSING if pd.isna(value) else write(value)), depths[title])
    return figure


def _write_values(plot: Axes, texts: pd.DataFrame, depths: "np.typing.NDArray[np.float64]") -> None:
    height, width = np.divide([plot.bbox.height, plot.bbox.width], texts.shape) / plot.figure.dpi
    if height < _LEAST_ROW_FOR_TEXT or width < LETTER * texts.map(len).to_numpy().max():
        return
    for (row, column), text in np.ndenumerate(texts.to_numpy()):
        colour = "white" if depths[row, column] > _NEEDS_WHITE_TEXT else INK
        plot.text(column, row, text, color=colour, size=7.5, ha="center", va="center")
