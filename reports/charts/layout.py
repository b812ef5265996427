"""Where each panel of a sketch stands, in points from the top left, and what its axes span."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reports.charts.axis import (
    LETTER,
    Axis,
    Ticks,
    as_numbers,
    date_ticks,
    name_ticks,
    number_ticks,
    shortened,
    text_width,
)
from reports.charts.sketch import Area, Boxes, Line, Panel, Rule, Sketch

KEY_ROW = 12.5
SWATCH = 17

_TITLE, _TICK_LABELS, _CAPTION, _GAP = 13, 14, 13, 9


@dataclass
class Scale:
    """From the values `low` and `high` to the places `start` and `end`."""

    low: float
    high: float
    log: bool = False
    dated: bool = False
    daily: bool = False
    start: float = 0.0
    end: float = 1.0

    def __call__(self, values: Any) -> NDArray[np.float64]:
        numbers, low, high = as_numbers(values), self.low, self.high
        if self.log:
            numbers, low, high = np.log(np.where(numbers > 0, numbers, np.nan)), math.log(low), math.log(high)
        return np.asarray(self.start + (numbers - low) * ((self.end - self.start) / (high - low)))


@dataclass
class Frame:
    """A panel in its place."""

    x: Scale
    y: Scale
    x_ticks: Ticks
    y_ticks: Ticks
    slanted: bool = False


@dataclass
class Layout:
    """The frames, the entries of the key (x, y and label), and the size of the whole."""

    frames: list[Frame]
    key: list[tuple[float, float, str]]
    width: float
    height: float


def laid_out(sketch: Sketch) -> Layout:
    width, row_height, (down, across) = 72 * sketch.width, 72 * sketch.row_height, sketch.grid
    key = _key(sketch, width)
    title = _TITLE if any(panel.title for panel in sketch.panels) else 0
    tall = row_height - title - (_GAP if sketch.shared and down > 1 else _TICK_LABELS + 4)
    frames = [
        Frame(x, y, [], _y_ticks(panel, panel.y or sketch.y, y, tall))
        for panel, (x, y) in zip(sketch.panels, scales(sketch), strict=True)
    ]
    beside = 6 + max((text_width(label) for frame in frames for _, label in frame.y_ticks), default=0)
    left, between = (_CAPTION if sketch.y.label else 0) + max(beside, 12), 20 + (0 if sketch.shared else beside)
    wide = (width - left - 10 - between * (across - 1)) / across
    for panel, frame in zip(sketch.panels, frames, strict=True):
        frame.x_ticks, frame.slanted = _x_ticks(panel, sketch.x, frame.x, wide)
    slanted = [text_width(label) for frame in frames if frame.slanted for _, label in frame.x_ticks]
    below = _TICK_LABELS + 0.7 * max(slanted, default=0)
    pitch = title + tall + (_GAP if sketch.shared else below + 6)
    top = (key[-1][1] + KEY_ROW if key else 4) + title
    for place, frame in enumerate(frames):
        frame.x.start, frame.y.end = left + place % across * (wide + between), top + place // across * pitch
        frame.x.end, frame.y.start = frame.x.start + wide, frame.y.end + tall
    return Layout(frames, key, width, top + (down - 1) * pitch + tall + below + (_CAPTION if sketch.x.label else 0))


def scales(sketch: Sketch) -> list[tuple[Scale, Scale]]:
    """Each panel's x and y scales, not yet placed."""
    extents = [_extent(panel) for panel in sketch.panels]
    all_x, all_y = ([values for extent in extents for values in extent[side]] for side in (0, 1))
    found = []
    for panel, (own_x, own_y) in zip(sketch.panels, extents, strict=True):
        edge = 0.5 if sketch.flush else 0.6
        x = Scale(-edge, len(panel.x_names) - 1 + edge)
        y = Scale(len(panel.y_names) - 1 + edge, -edge)
        if not panel.x_names:
            x = _scale(all_x if sketch.shared else own_x, sketch.x, 0 if sketch.flush else 0.02)
        if not panel.y_names:
            values = all_y if sketch.shared or sketch.same_y else own_y
            y = _scale(values, panel.y or sketch.y, 0 if sketch.flush else 0.05)
        found.append((x, y))
    return found


def _extent(panel: Panel) -> tuple[list[Any], list[Any]]:
    across: list[Any] = [panel.band] if panel.band else []
    up: list[Any] = [] if panel.top is None else [panel.top]
    for mark in panel.marks:
        match mark:
            case Line():
                across, up = [*across, mark.x], [*up, mark.y]
            case Area():
                across, up = [*across, mark.x], [*up, mark.low, mark.high]
            case Boxes():
                across, up = [*across, mark.left, mark.right], [*up, mark.bottom, mark.top]
            case Rule():
                across.append(mark.x)
    return across, up


def _scale(parts: list[Any], axis: Axis, margin: float) -> Scale:
    """The values' range with a margin, but none beyond a zero at which they stop."""
    dated = any(np.asarray(part).dtype.kind == "M" for part in parts)
    values = np.concatenate([[], *(as_numbers(part).ravel() for part in parts)])
    values = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
    daily = dated and not (values % 1).any()
    ends = np.array([values.min(), values.max()] if len(values) else [1.0, 1.0])
    low, high = (np.log(ends) if axis.log else ends).tolist()
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-3):
        spare = 1.0 if dated else 0.05 * abs(low) or 0.01
        low, high = low - spare, high + spare
    spare = margin * (high - low)
    if axis.log:
        return Scale(math.exp(low - spare), math.exp(high + spare), log=True)
    return Scale(low and low - spare, high and high + spare, dated=dated, daily=daily)


def _y_ticks(panel: Panel, axis: Axis, scale: Scale, room: float) -> Ticks:
    if panel.y_names:
        return list(enumerate(panel.y_names))[:: math.ceil(8 * len(panel.y_names) / room)]
    return number_ticks(axis, scale.low, scale.high, int(np.clip(room / 17, 5, 8)))


def _x_ticks(panel: Panel, axis: Axis, scale: Scale, room: float) -> tuple[Ticks, bool]:
    if panel.x_names:
        return name_ticks(panel.x_names, room)
    if scale.dated:
        return date_ticks(scale.low, scale.high, room, daily=scale.daily), False
    return number_ticks(axis, scale.low, scale.high, int(np.clip(room / 36, 5, 10))), False


def _key(sketch: Sketch, width: float) -> list[tuple[float, float, str]]:
    """The entries run on like words, and wrap."""
    entries, x, y = [], 1.0, KEY_ROW / 2
    for name in sketch.key:
        label = shortened(name, min(46, int((width - 50) / LETTER)))
        room = SWATCH + text_width(label)
        if x > 1 and x + room > width:
            x, y = 1.0, y + KEY_ROW
        entries.append((x, y, label))
        x += room + 10
    return entries
