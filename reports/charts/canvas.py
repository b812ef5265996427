"""The shared look of every chart, and its way into SVG. pyplot is never used, and matplotlib's settings are restored.

A chart function is decorated with `styled`, takes a `width`, starts from `new_axes` or `new_panels`,
and ends with `label_axes`.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from reports.formats import display_width, printable
from reports.style import EAST_ASIAN, FAINT, GRID, INK, MUTED, SANS, WIDE

Arguments = ParamSpec("Arguments")

LETTER = 0.066  # inches that a letter of a label takes, with some to spare
_KEY_ROW = 0.18
_TALLEST = 7.6  # what fits on a page with a key, a title and an explanation
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "xtick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.4,
    "legend.borderaxespad": 0.1,
    "figure.labelsize": 8,
    "figure.dpi": 120,
    "svg.fonttype": "none",
}


class Canvas(Figure):
    """A figure that a notebook shows though pyplot does not know of it."""

    key_height = 0.0  # inches at the top that the legend takes

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def styled(chart: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Make a chart function draw in the shared style, whatever the user's own settings are."""

    @wraps(chart)
    def draw(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with _style():
            return chart(*args, **kwargs)

    return draw


def new_axes(width: float, height: float) -> tuple[Canvas, Axes]:
    """A figure with one plot, its size in inches."""
    figure = Canvas(figsize=(width, height))
    plot = figure.add_subplot()
    plot.yaxis.set_tick_params(gridOn=True)
    return figure, plot


def new_panels(
    titles: Sequence[str], width: float, *, height: float = 1.6, columns: int | None = None, share: bool = True
) -> tuple[Canvas, list[Axes]]:
    """A figure with a titled plot for each title, `height` inches a row. A phone gets one column."""
    columns = columns or (3 if share and len(titles) in (3, 5, 6) else 2)
    across = min(len(titles), columns if width >= WIDE else 1)
    down = math.ceil(len(titles) / across)
    row_height = 1.3 * height if len(titles) == 1 else min(height, _TALLEST / down) if width >= WIDE else 0.85 * height
    figure = Canvas(figsize=(width, down * row_height + 0.35))
    panels: list[Axes] = []
    for place, title in enumerate(titles):
        first = panels[0] if share and panels else None
        panel = figure.add_subplot(down, across, place + 1, sharex=first, sharey=first)
        panel.set_title(shortened(title, int((width / across - 0.6) / LETTER)), fontweight="bold")
        panel.yaxis.set_tick_params(gridOn=True, labelleft=not share or place % across == 0)
        panel.xaxis.set_visible(not share or place + across >= len(titles))
        panels.append(panel)
    return figure, panels


def add_legend(figure: Canvas, entries: Mapping[str, Artist]) -> None:
    """A key above the plots, in as many columns as fit. The figure grows by its height."""
    width, height = figure.get_size_inches()
    labels = [shortened(label, min(46, int((width - 0.5) / LETTER))) for label in entries]
    if not labels:
        return
    room = [display_width(label) * LETTER + 0.38 for label in labels]
    rows = next(
        rows
        for rows in range(1, len(room) + 1)
        if rows == len(room) or sum(max(room[top : top + rows]) for top in range(0, len(room), rows)) <= width - 0.2
    )
    # Set afterwards, since some versions of matplotlib leave out a label that starts with an underscore.
    key = figure.legend(
        list(entries.values()), ["-"] * len(labels), loc="upper left", ncols=math.ceil(len(labels) / rows)
    )
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set_text(label)
    figure.key_height = rows * _KEY_ROW + 0.06
    figure.set_size_inches(width, height + figure.key_height)


def add_title(figure: Figure, title: str) -> Figure:
    """Put a title over a finished chart. The figure grows, and all else stays as far from the bottom as it was."""
    width, height = figure.get_size_inches()
    kept, margins = height / (height + 0.3), figure.subplotpars
    figure.set_size_inches(width, height / kept)
    figure.subplots_adjust(bottom=margins.bottom * kept, top=margins.top * kept)
    for key in figure.legends:
        key.set_bbox_to_anchor((0, 0, 1, kept))
    for label in figure.texts:
        label.set_y(label.get_position()[1] * kept)
    with _style():
        figure.suptitle(printable(title), x=0.01, y=(1 + kept) / 2, ha="left", va="center", size=10, weight="bold")
    return figure


def shortened(label: object, most: int) -> str:
    """A label on one line of at most that many letters. The middle goes, as similar names differ at their ends."""
    text = " ".join(printable(label).split())
    if display_width(text) <= most:
        return text
    keep = max((most - 1) * len(text) // display_width(text) // 2, 1)
    return f"{text[:keep]}…{text[-keep:]}"


def to_svg(figure: Figure, salt: str) -> str:
    """An SVG element whose text is text. `salt` keeps its ids apart from those of other charts on a page."""
    picture = io.StringIO()
    with _style(), mpl.rc_context({"svg.hashsalt": printable(salt)}), warnings.catch_warnings():
        # The browser or typst draws the letters, and looks further for a font than matplotlib does.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = picture.getvalue()
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    families = ", ".join(f"'{name}'" for name in SANS + EAST_ASIAN)
    svg = re.sub(r'(<text style="[^"]*)font-family: [^;"]*;? ?', r"\1", svg)
    svg = svg.replace("<svg ", f'<svg stroke-linejoin="round" font-family="{families}, sans-serif" ', 1)
    svg = re.sub(r' d="[^"<>]*"(?=[^<>]*/>)', lambda path: re.sub(r"(?<=\.\d\d)\d+", "", path[0]), svg)
    return re.sub(r"\n\s+", "\n", svg)


@contextmanager
def _style() -> Iterator[None]:
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE | {"font.family": _installed_fonts()})
        yield


@cache
def _installed_fonts() -> list[str]:
    """Only families that exist are named, or matplotlib would complain of the others at every label."""
    installed = {font.name for font in fontManager.ttflist}
    latin, east_asian = ([name for name in names if name in installed] for names in (SANS, EAST_ASIAN))
    return list(dict.fromkeys([*latin[:1], SANS[-1], *east_asian[:1]]))
