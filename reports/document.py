"""What a report says, apart from how it looks. Every string here is text, never markup."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from reports.formats import Format, plain
from reports.style import WIDE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.charts.drawing import Pictures


class Drawing(Protocol):
    """A chart that is yet to be drawn, such as `functools.partial(charts.lines, series, x=..., y=...)`."""

    def __call__(self, *, width: float) -> "Figure":
        """The figure, laid out for a width in inches."""


@dataclass(frozen=True)
class Paragraph:
    """Running text. A `lead` paragraph is set larger: it holds the answer."""

    text: str
    lead: bool = False


@dataclass(frozen=True)
class KeyFigure:
    """A finished `value`, such as "8.9%", under its `label`. An `alarm` is set in a warning's colour."""

    label: str
    value: str
    note: str = ""
    alarm: bool = False


@dataclass(frozen=True)
class KeyFigures:
    """A few figures set large, four to a row on a page and two on a phone."""

    figures: Sequence[KeyFigure]
    title: str = ""


@dataclass(frozen=True)
class Notice:
    """Warnings, set in a box that cannot be missed."""

    title: str
    items: Sequence[str]


@dataclass(frozen=True, eq=False)
class Table:
    """A frame, whose index labels the rows. Two levels of columns give grouped headings.

    `formats` is one format for every cell, or a format by column (with two levels: by pair, by heading or by group).
    `colours` marks row labels with the colour that they have in the charts.
    With `cards`, a phone shows each row as a card, so that nothing needs scrolling sideways.
    """

    title: str
    frame: pd.DataFrame
    formats: Format | Mapping[Hashable, Format] = plain
    note: str = ""
    colours: Mapping[str, str] = field(default_factory=dict)
    cards: bool = False


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure and the line that explains it. It is drawn once for each width, when a renderer first asks."""

    title: str
    draw: Drawing
    explanation: str
    _drawn: dict[float, "Pictures"] = field(default_factory=dict, init=False, repr=False)

    def svg(self, width: float = WIDE) -> str:
        """The figure as an SVG element."""
        return self._pictures(width).svg

    def _pictures(self, width: float) -> "Pictures":
        from reports.charts.drawing import pictures

        if width not in self._drawn:
            self._drawn[width] = pictures(self.draw, width, salt=f"{self.title} {width}")
        return self._drawn[width]


@dataclass(frozen=True)
class Settings:
    """Names and their values."""

    title: str
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Command:
    """Text to copy into a terminal or a file."""

    title: str
    text: str


Block = Paragraph | KeyFigures | Notice | Table | Chart | Settings | Command


@dataclass(frozen=True)
class Section:
    """A heading, which is also an entry in the navigation, and what stands under it."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """A whole report. A `stamp`, such as "Simulated data", is shown by the title and on every page."""

    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    stamp: str = ""
