"""A sketch as a matplotlib figure. pyplot is never used, and matplotlib's settings are restored."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from reports.charts.axis import TEXT_SIZE, Axis, shortened
from reports.charts.layout import Frame, laid_out
from reports.charts.sketch import Area, Boxes, Label, Line, Mark, Panel, Rule, Sketch, Style
from reports.errors import ReportError
from reports.formats import isolated, printable
from reports.style import FAINT, FALLBACK_FONTS, FONT, FONT_FILES, FONTS, GRID, INK, MUTED

_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
_SLANTED: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
_STYLE: dict[Any, Any] = {
    "font.size": TEXT_SIZE,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.titlesize": TEXT_SIZE,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "xtick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "legend.frameon": False,
    "figure.dpi": 120,
    "svg.fonttype": "none",
}


class Canvas(Figure):
    """A figure that a notebook shows though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plotted(sketch: Sketch, title: str = "") -> Figure:
    """A new figure has the reports' look, whatever the user's settings. The user's own axes keep theirs."""
    layout = laid_out(sketch)
    if sketch.ax is not None:
        plots = _given_plots(sketch)
        _draw(sketch, plots, layout.frames)
        if title:
            heading = ": ".join(filter(None, [title, sketch.panels[0].title]))
            plots[0].set_title(_in_order(printable(heading)), **_AS_TYPED)
        _add_key(plots[0], sketch)
        return plots[0].figure.figure
    with _style():
        figure = Canvas(figsize=(sketch.width, layout.height / 72 + (0.5 if title else 0.2)), layout="constrained")
        plots = [figure.add_subplot(*sketch.grid, place + 1) for place in range(len(sketch.panels))]
        _draw(sketch, plots, layout.frames)
        if title:
            figure.suptitle(_in_order(printable(title)), x=0.01, ha="left", size=10, weight="bold", **_AS_TYPED)
        longest = max((len(label) for *_, label in layout.key), default=0)
        _add_key(figure, sketch, loc="outside lower left", ncols=max(int(15 * sketch.width / (longest + 9)), 1))
    return figure


def figure_to_svg(figure: Figure, salt: str) -> str:
    """An SVG element whose text is text. `salt` keeps its ids apart from those of other charts on a page."""
    picture = io.StringIO()
    with _style(), mpl.rc_context({"svg.hashsalt": printable(salt)}), warnings.catch_warnings():
        # The browser or typst draws the letters, and looks further for a font than matplotlib does.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = picture.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    svg = re.sub(r'(<text style="[^"]*)font-family: [^;"]*;? ?', r"\1", svg)
    return svg.replace("<svg ", f'<svg stroke-linejoin="round" font-family="{FONTS}" ', 1)


def _given_plots(sketch: Sketch) -> list[Axes]:
    """A plot for each panel. A single plot in a grid gives up part of its cell to the others."""
    given, needed = list(np.ravel(np.asarray(sketch.ax, dtype=object))), len(sketch.panels)
    if not all(isinstance(plot, Axes) for plot in given):
        raise ReportError(f"ax must be matplotlib axes, as from plt.subplots(), not {type(sketch.ax).__name__}.")
    if len(given) == 1 < needed and (cell := given[0].get_subplotspec()):
        cells = cell.subgridspec(*sketch.grid)
        given[0].set_subplotspec(cells[0])
        given += [given[0].figure.add_subplot(cells[place]) for place in range(1, needed)]
    if len(given) < needed:
        raise ReportError(f"This chart has {needed} panels: give ax that many axes, or one subplot to divide.")
    return given[:needed]


def _draw(sketch: Sketch, plots: list[Axes], frames: list[Frame]) -> None:
    for place, (plot, panel, frame) in enumerate(zip(plots, sketch.panels, frames, strict=True)):
        fresh = not plot.has_data()
        for mark in panel.marks:
            _add_mark(plot, mark)
        if panel.band:
            plot.axvspan(*panel.band, color=GRID, zorder=0)
        if panel.title:
            plot.set_title(_in_order(shortened(panel.title, int(13 * sketch.width / sketch.grid[1]))), **_AS_TYPED)
        _set_ticks(plot, panel, frame, sketch.x, panel.y or sketch.y)
        plot.autoscale_view()
        if fresh:
            # The axes still follow whatever the user adds later.
            plot.set_ylim(frame.y.low, frame.y.high, auto=not panel.y_names)
        if fresh and (sketch.shared or panel.x_names):
            shift = dates.date2num(np.datetime64(0, "D")) if frame.x.dated else 0  # type: ignore[no-untyped-call]
            plot.set_xlim(frame.x.low + shift, frame.x.high + shift, auto=True)
        lowest, first = sketch.at_edges(place)
        plot.set_xlabel(_in_order(sketch.x.caption) * lowest, **_AS_TYPED)
        plot.set_ylabel(_in_order(sketch.y.caption) * first, **_AS_TYPED)
        if sketch.shared:
            plot.tick_params(labelbottom=lowest, labelleft=first)
        plot.set_axisbelow(True)
        for side in sketch.gridded:
            plot.grid(axis=cast(Any, side), color=GRID, lw=0.6)


def _add_mark(plot: Axes, mark: Mark) -> None:
    match mark:
        case Line():
            plot.plot(mark.x, mark.y, label=printable(mark.series), **_line_options(mark.style))
        case Area():
            plot.fill_between(mark.x, mark.low, mark.high, color=mark.style.colour, alpha=mark.style.opacity, lw=0)
        case Boxes():
            left, right, bottom, top = np.broadcast_arrays(mark.left, mark.right, mark.bottom, mark.top)
            corners = np.array([[left, bottom], [left, top], [right, top], [right, bottom]], dtype=float)
            style = mark.style
            paint: Any = {"facecolors": "none", "edgecolors": style.colour} if style.width else {"color": style.colour}
            boxes = list(corners.transpose(2, 0, 1))
            plot.add_collection(PolyCollection(boxes, linewidths=style.width, alpha=style.opacity, **paint))
        case Label():
            plot.text(mark.x, mark.y, mark.text, color=mark.colour, size=7, ha="center", va="center", **_AS_TYPED)
        case Rule():
            plot.axvline(mark.x, ymax=mark.reach, **_line_options(mark.style))
            side, where = "right" if mark.leftwards else "left", plot.get_xaxis_transform()
            plot.text(mark.x, mark.reach, _in_order(f" {mark.text} "), transform=where, ha=side, va="top", **_AS_TYPED)


def _line_options(style: Style) -> dict[str, Any]:
    dashes = "none" if not style.width else (0, style.dashes) if style.dashes else "solid"
    filling = "none" if style.hollow else style.colour
    marker = {"marker": style.marker, "ms": style.size, "mfc": filling, "mew": 0.8 * style.hollow}
    return {"color": style.colour, "lw": style.width or 1, "ls": dashes, "alpha": style.opacity, **marker}


def _set_ticks(plot: Axes, panel: Panel, frame: Frame, x: Axis, y: Axis) -> None:
    """Names stay where they are; numbers and dates follow the user's zoom."""
    sides = (plot.xaxis, x, panel.x_names, frame.x_ticks), (plot.yaxis, y, panel.y_names, frame.y_ticks)
    for side, axis, names, ticks in sides:
        across = side is plot.xaxis
        if names:
            slant = _SLANTED if across and frame.slanted else {}
            side.set_ticks([at for at, _ in ticks], [_in_order(label) for _, label in ticks], **_AS_TYPED | slant)
            continue
        if across and frame.x.dated:
            calendar = dates.AutoDateLocator(minticks=2, maxticks=max(len(ticks), 4) + 2)  # type: ignore[no-untyped-call]
            side.set_major_locator(calendar)
            side.set_major_formatter(dates.ConciseDateFormatter(calendar))  # type: ignore[no-untyped-call]
            continue
        side.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        if axis.log:
            (plot.set_xscale if across else plot.set_yscale)("log")
            scale = frame.x if across else frame.y
            side.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if scale.high < 1e3 * scale.low else (1,)))
            side.set_minor_locator(ticker.NullLocator())
        side.set_major_formatter(ticker.FuncFormatter(axis.tick))


def _add_key(owner: Figure | Axes, sketch: Sketch, **options: Any) -> None:
    if not sketch.key:
        return
    swatches: list[Artist] = [
        Line2D([], [], **_line_options(style))
        if style.width or style.marker
        else Patch(color=style.colour, alpha=style.opacity, lw=0)
        for style in sketch.key.values()
    ]
    # Set afterwards, since some versions of matplotlib leave out a label that starts with an underscore.
    key = owner.legend(swatches, ["-"] * len(swatches), **options)
    for text, name in zip(key.get_texts(), sketch.key, strict=True):
        text.set(text=_in_order(shortened(name, 46)), **_AS_TYPED)


def _in_order(text: str) -> str:
    """matplotlib's fonts have no marks of isolation. A left-to-right mark on each side of a name does the same."""
    return isolated(text, ("\u200e", "\u200e"))


@contextmanager
def _style() -> Iterator[None]:
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE | {"font.family": _fonts()})
        yield


@cache
def _fonts() -> list[str]:
    """Only families that exist are named, or matplotlib would complain of the others at every label."""
    for file in FONT_FILES.values():
        fontManager.addfont(file)
    installed = {font.name for font in fontManager.ttflist}
    return [FONT, *[name for name in FALLBACK_FONTS if name in installed][:2]]
