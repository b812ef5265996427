"""A sketch as an SVG element whose text is text.

`data-series` ties marks to their entry in the key, and `data-panel` marks where the pointer shows `readings`.
"""

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from reports.charts.axis import LETTER, TEXT_SIZE, positions, shortened, text_width
from reports.charts.layout import SWATCH, Frame, laid_out, scales
from reports.charts.sketch import Area, Boxes, Label, Line, Mark, Panel, Rule, Sketch, Style
from reports.formats import isolated, plain, printable
from reports.style import FAINT, FONTS, GRID, INK, MUTED

Places = NDArray[np.float64]

_HALF_TEXT = 0.35 * TEXT_SIZE  # from the middle of a figure to its baseline
_FINEST = 1.2  # a line keeps its highest and lowest point in each run of this many points across
_MOST_READINGS = 400
# Outlines of unit radius, from their centre.
_MARKERS = {
    "o": "m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0 -{d} 0z",
    "s": "m-{r} -{r}h{d}v{d}h-{d}z",
    "D": "m0 -{r}l{r} {r}l-{r} {r}l-{r} -{r}z",
    "^": "m0 -{r}l{r} {d}h-{d}z",
    "v": "m0 {r}l{r} -{d}h-{d}z",
}


def to_svg(sketch: Sketch) -> str:
    layout = laid_out(sketch)
    width, height, frames = layout.width, layout.height, layout.frames
    tags = {name: f' data-series="{number}"' for number, name in enumerate(sketch.key)}
    used = {getattr(mark, "series", "") for panel in sketch.panels for mark in panel.marks}
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}pt" height="{height:.0f}pt" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONTS}" font-size="{TEXT_SIZE}" fill="{MUTED}" '
        'stroke-linejoin="round">'
    ]
    for (name, style), (x, y, label) in zip(sketch.key.items(), layout.key, strict=True):
        switch = f' class="key"{tags[name]}' if name in used and len(sketch.key) > 1 else ""
        behind = f'<rect x="{x:.1f}" y="{y - 6:.1f}" width="{SWATCH + text_width(label):.1f}" height="12" fill="none"/>'
        parts.append(f"<g{switch}>{behind}{_swatch(x, y, style)}{_text(x + SWATCH, y, label, fill=INK)}</g>")
    for place, (panel, frame) in enumerate(zip(sketch.panels, frames, strict=True)):
        parts += _axes(sketch, place, frame)
        for mark in panel.marks:
            tag = tags.get(getattr(mark, "series", ""))
            parts.append(f"<g{tag}>{_mark(mark, frame)}</g>" if tag else _mark(mark, frame))
        if panel.readings:
            parts.append(_rectangle(frame, frame.x.start, frame.x.end, f'fill="none" data-panel="{place}"'))
    if frames and sketch.x.label:
        middle = (frames[0].x.start + max(frame.x.end for frame in frames)) / 2
        parts.append(_text(middle, height - 6, sketch.x.caption, "middle"))
    if frames and sketch.y.label:
        parts.append(_text(5, (frames[0].y.end + frames[-1].y.start) / 2, sketch.y.caption, "middle", turn=-90))
    return "\n".join([*parts, "</svg>"])


def readings(sketch: Sketch) -> list[dict[str, Any] | None]:
    """For each panel: `places` across it from 0 to 1, their `labels`, and each series' exact `values` there."""
    found: list[dict[str, Any] | None] = []
    for panel, (scale, _) in zip(sketch.panels, scales(sketch), strict=True):
        table = _sampled(panel)
        if table.empty:
            found.append(None)
            continue
        write, numbers = (panel.y or sketch.y).reading, {name: number for number, name in enumerate(sketch.key)}
        series = [
            {"name": printable(name), "colour": colour, "key": numbers.get(name), "values": list(map(write, values))}
            for (name, colour), values in zip(panel.readings, table.to_numpy(dtype=float).T.tolist(), strict=True)
        ]
        places = positions(table.index)
        if scale.dated:
            labels = list(map(plain, places.astype("M8[s]").tolist()))
        else:
            labels = [sketch.x.reading(at) if sketch.x.percent else plain(at) for at in places.tolist()]
        found.append({"places": scale(places).round(4).tolist(), "labels": labels, "series": series})
    return found


def thinned(x: Places, y: Places) -> NDArray[np.intp]:
    """Which points to draw: the ends, the edges of gaps, and the highest and the lowest wherever they crowd."""
    missing = np.isnan(x + y)
    if len(x) < 200 or missing.all() or not (np.diff(x) >= 0).all():
        return np.arange(len(x))
    known = np.flatnonzero(~missing)
    runs = x[known] // _FINEST
    by_value, firsts = known[np.lexsort((y[known], runs))], np.unique(runs, return_index=True)[1]
    edges = np.flatnonzero(np.diff(missing))
    return np.unique(np.r_[0, by_value[firsts], by_value[firsts - 1], edges, edges + 1, len(x) - 1])


def _sampled(panel: Panel) -> pd.DataFrame:
    """Evenly spaced rows of the readings, and those of each series' highest and lowest value."""
    columns = [series[~series.index.duplicated()] for series in panel.readings.values() if len(series)]
    if not columns or len(columns) < len(panel.readings):
        return pd.DataFrame()
    table = pd.concat(columns, axis=1, ignore_index=True, sort=True).sort_index()
    values = table.to_numpy(dtype=float)
    extremes = [np.where(np.isnan(values), -np.inf, sign * values).argmax(axis=0) for sign in (1, -1)]
    return table.iloc[
        np.unique(np.concatenate([np.linspace(0, len(table) - 1, _MOST_READINGS).astype(int), *extremes]))
    ]


def _axes(sketch: Sketch, place: int, frame: Frame) -> Iterator[str]:
    panel, left, right, top, bottom = sketch.panels[place], frame.x.start, frame.x.end, frame.y.end, frame.y.start
    lowest, first = sketch.at_edges(place) if sketch.shared else (True, True)
    across = frame.x([value for value, _ in frame.x_ticks]).tolist()
    up = frame.y([value for value, _ in frame.y_ticks]).tolist()
    if panel.title:
        yield _text(left, top - 7, shortened(panel.title, int((right - left) / LETTER)), fill=INK, bold=True)
    if panel.band:
        start, end = frame.x(panel.band).tolist()
        yield _rectangle(frame, start, end, f'fill="{GRID}" opacity="0.7"')
    grid = [f"M{left:.1f} {y:.1f}H{right:.1f}" for y in up if "y" in sketch.gridded]
    grid += [f"M{x:.1f} {top:.1f}V{bottom:.1f}" for x in across if "x" in sketch.gridded]
    yield _path("".join(grid), Style(GRID, 0.6))
    if sketch.gridded:
        ticks = "".join(f"M{x:.1f} {bottom:.1f}v3" for x in across if lowest)
        zero = f"M{left:.1f} {frame.y(0):.1f}H{right:.1f}" if frame.y.low < 0 <= frame.y.high else ""
        yield _path(f"M{left:.1f} {bottom:.1f}H{right:.1f}{ticks}{zero}", Style(FAINT, 0.8))
    for x, (_, label) in zip(across, frame.x_ticks if lowest else (), strict=False):
        if frame.slanted:
            yield _text(x + 2, bottom + 6, label, "end", turn=-45)
        else:
            half = text_width(label) / 2
            yield _text(min(max(x, half), 72 * sketch.width - half - 1), bottom + 8.5, label, "middle")
    for y, (_, label) in zip(up, frame.y_ticks if first else (), strict=False):
        yield _text(left - 4, y, label, "end")


def _mark(mark: Mark, frame: Frame) -> str:
    match mark:
        case Line():
            return _line(frame.x(mark.x), frame.y(mark.y), mark.style)
        case Area():
            x = frame.x(mark.x)
            low, high = (np.broadcast_to(frame.y(side), x.shape) for side in (mark.low, mark.high))
            x, low, high = (values[np.isfinite(x + low + high)] for values in (x, low, high))
            there, back = thinned(x, high), thinned(x, low)[::-1]
            return _path(_joined(np.r_[x[there], x[back]], np.r_[high[there], low[back]]), mark.style)
        case Boxes():
            sides = np.broadcast_arrays(
                frame.x(mark.left), frame.y(mark.top), frame.x(mark.right), frame.y(mark.bottom)
            )
            corners = np.column_stack(sides)
            rows = corners[np.isfinite(corners).all(axis=1)].tolist()
            return _path("".join(f"M{a:.1f} {b:.1f}H{c:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in rows), mark.style)
        case Label():
            return _text(float(frame.x(mark.x)), float(frame.y(mark.y)), mark.text, "middle", mark.colour, size=7)
        case Rule():
            at, top = float(frame.x(mark.x)), frame.y.start + mark.reach * (frame.y.end - frame.y.start)
            words = _text(at + (-3 if mark.leftwards else 3), top + 4, mark.text, "end" * mark.leftwards, INK)
            return _path(f"M{at:.1f} {frame.y.start:.1f}V{top:.1f}", mark.style) + words


def _line(x: Places, y: Places, style: Style) -> str:
    kept = thinned(x, y)
    x, y = x[kept], y[kept]
    drawn = _path(_joined(x, y), style) if style.width else ""
    if style.marker:
        shape = _MARKERS[style.marker].format(r=f"{style.size / 2:g}", d=f"{style.size:g}")
        points = np.c_[x, y][np.isfinite(x + y)].tolist()
        outline = Style(style.colour, 0.8 * style.hollow, opacity=style.opacity)
        drawn += _path("".join(f"M{a:.1f} {b:.1f}{shape}" for a, b in points), outline)
    return drawn


def _joined(x: Places, y: Places) -> str:
    known = np.isfinite(x + y)
    starts = (known & ~np.r_[False, known[:-1]])[known].tolist()
    points = zip(starts, x[known].tolist(), y[known].tolist(), strict=True)
    return "".join(f"{'M' if start else ' '}{a:.1f} {b:.1f}" for start, a, b in points)


def _swatch(x: float, y: float, style: Style) -> str:
    if not style.width and not style.marker:
        return _path(f"M{x:.1f} {y - 3.5:.1f}h13v7h-13z", style)
    stroke = Style(style.colour, max(style.width, 1.4), style.dashes)
    line = _path(f"M{x:.1f} {y:.1f}h13", stroke) if style.width else ""
    return line + (_line(np.array([x + 6.5]), np.array([y]), style) if style.marker else "")


def _path(outline: str, style: Style) -> str:
    if not outline:
        return ""
    colour = escape(_css_colour(style.colour))
    paint = f'fill="none" stroke="{colour}" stroke-width="{style.width:g}"' if style.width else f'fill="{colour}"'
    if style.dashes:
        paint += f' stroke-dasharray="{" ".join(f"{dash * style.width:g}" for dash in style.dashes)}"'
    if style.opacity < 1:
        paint += f' {"stroke" if style.width else "fill"}-opacity="{style.opacity:g}"'
    return f'<path d="{outline}" {paint}/>'


def _css_colour(colour: str) -> str:
    """Any colour that matplotlib knows may be given, such as "C0" or "tab:blue"."""
    if isinstance(colour, str) and colour.startswith("#"):
        return colour
    from matplotlib.colors import to_hex

    return to_hex(colour)


def _rectangle(frame: Frame, left: float, right: float, attributes: str) -> str:
    width, height = max(right - left, 2), frame.y.start - frame.y.end
    return f'<rect x="{left:.1f}" y="{frame.y.end:.1f}" width="{width:.1f}" height="{height:.1f}" {attributes}/>'


def _text(
    x: float, y: float, text: str, anchor: str = "", fill: str = "", *, bold: bool = False, turn: int = 0, size: int = 0
) -> str:
    """Text whose middle is at the height `y`."""
    options = {
        "text-anchor": anchor,
        "fill": fill,
        "font-weight": bold and "bold",
        "font-size": size,
        "transform": turn and f"rotate({turn} {x:.1f} {y:.1f})",
    }
    attributes = "".join(f' {name}="{value}"' for name, value in options.items() if value)
    shown = escape(isolated(printable(text)))
    return f'<text x="{x:.1f}" y="{y + _HALF_TEXT:.1f}"{attributes}>{shown}</text>' if text else ""
