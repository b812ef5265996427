"""Charts of a figure over a grid."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports.charts.axis import Axis, text_width
from reports.charts.columns import category_names
from reports.charts.drawing import chart
from reports.charts.sketch import Boxes, Label, Panel, Sketch, Style, Target
from reports.formats import MISSING
from reports.style import INK, SERIES, WIDE

_RISING = ("#eef4f9", "#79b4d8", "#084a78")
_DIVERGING = ("#b5451b", "#f4c0a0", "#f7f7f7", "#aed1e8", "#11609a")
_LEVELS = 24
_NEEDS_WHITE_TEXT = 0.7
_LEAST_ROW_FOR_TEXT = 0.115


@chart
def heat_maps(
    frames: Mapping[str, pd.DataFrame],
    *,
    x: Axis,
    y: Axis,
    write: Callable[[float], str],
    shades: tuple[float, float],
    outlined: Mapping[str, pd.DataFrame] | None = None,
    width: float = WIDE,
    diverging: bool = False,
    totals: Collection[str] = (),
    row: float = 0.26,
    columns: int | None = None,
    ax: Target = None,
) -> Sketch:
    """A panel for each frame, all with the same labels. Each value is written in its cell where there is room.

    `shades` are the values of the lightest and the darkest cell or, if `diverging`, of the reddest and the bluest.
    `outlined` is true for the cells to mark, and the columns named in `totals` are not shaded. A `row` is that many
    inches high, and at most `columns` panels stand side by side.
    """
    first = next(iter(frames.values()))
    rows, cells = first.shape
    across = columns or (1 if cells > 6 else 2 if cells > 3 or len(frames) in (2, 4) else 3)
    palette = _DIVERGING if diverging else _RISING
    key = {write(np.interp(at, (0, 1), shades)): Style(_shade(palette, at)) for at in (0.0, 0.5, 1.0)}
    names = category_names(first.columns), category_names(first.index)
    panels = [Panel(title, x_names=names[0], y_names=names[1]) for title in frames]
    sketch = Sketch(panels, x, y, key, width, ax, 0.45 + row * rows, across, shared=True, flush=True, gridded="")
    room = (72 * width - 30 - max(map(text_width, names[1]), default=0)) / sketch.grid[1] / max(cells, 1)
    for panel, frame in zip(panels, frames.values(), strict=True):
        values, (lightest, darkest) = frame.to_numpy(dtype=float), shades
        depths = ((values - lightest) / (darkest - lightest) if darkest != lightest else values * 0 + 1).clip(0, 1)
        depths[:, frame.columns.isin(totals)] = np.nan
        levels = (depths * _LEVELS).round()
        for level in np.unique(levels[np.isfinite(levels)]):
            panel.marks.append(_cells(levels == level, Style(_shade(palette, level / _LEVELS))))
        if outlined:
            panel.marks.append(_cells(outlined[panel.title].to_numpy(dtype=bool), Style(SERIES[1], 1.8)))
        if (sketch.row_height - 0.45) / max(rows, 1) >= _LEAST_ROW_FOR_TEXT:
            dark = (abs(2 * depths - 1) - 0.1 if diverging else depths) > _NEEDS_WHITE_TEXT
            panel.marks += _labels(values, dark, write, room, "" if diverging else MISSING)
    return sketch


def _labels(
    values: NDArray[np.float64], dark: NDArray[np.bool_], write: Callable[[float], str], room: float, missing: str
) -> list[Label]:
    """All of them, or none if any would not fit."""
    labels = [
        Label(column, row, missing if np.isnan(value) else write(value), "#ffffff" if dark[row, column] else INK)
        for (row, column), value in np.ndenumerate(values)
    ]
    return labels if all(7 / 8 * text_width(label.text) <= room + 2 for label in labels) else []


def _cells(chosen: NDArray[np.bool_], style: Style) -> Boxes:
    row, column = np.nonzero(chosen)
    return Boxes(column - 0.49, column + 0.49, row + 0.47, row - 0.47, style)


def _shade(palette: tuple[str, ...], depth: float) -> str:
    """The colour that far, from 0 to 1, along the palette."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in palette]).T
    return "#" + bytes(round(np.interp(depth, np.linspace(0, 1, len(palette)), each)) for each in channels).hex()
