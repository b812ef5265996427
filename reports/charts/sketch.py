"""A chart as plain data: panels of marks, with their axes and a key."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike, NDArray

from reports.charts.axis import Axis
from reports.style import WIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Where a chart is drawn: on a new figure, on one plot, which is divided if need be, or on a plot for each panel.
Target: TypeAlias = "Axes | Sequence[Axes] | NDArray[Any] | None"

_TALLEST = 7.4  # the inches that fit on a page with a key, a title and an explanation


@dataclass(frozen=True)
class Style:
    """How a mark looks. A `width` gives a line or an outline, a `marker` gives points, and neither gives a fill.

    Sizes are in points, `dashes` are in line widths, and the markers are "o", "s", "D", "^" and "v".
    """

    colour: str
    width: float = 0.0
    dashes: tuple[float, ...] = ()
    marker: str = ""
    size: float = 3.2
    opacity: float = 1.0
    hollow: bool = False


@dataclass(frozen=True, eq=False)
class Line:
    """Points, joined if the style has a width. NaN leaves a gap. `series` is the entry of the key that hides it."""

    x: ArrayLike
    y: ArrayLike
    style: Style
    series: str = ""


@dataclass(frozen=True, eq=False)
class Area:
    """All that lies between two lines."""

    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    style: Style
    series: str = ""


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rectangles of one style, by their sides."""

    left: ArrayLike
    right: ArrayLike
    bottom: ArrayLike
    top: ArrayLike
    style: Style
    series: str = ""


@dataclass(frozen=True)
class Label:
    """Text centred on a point."""

    x: float
    y: float
    text: str
    colour: str


@dataclass(frozen=True)
class Rule:
    """An upright line over `reach` of the panel's height, with text at its top, on the right unless `leftwards`."""

    x: float
    style: Style
    text: str = ""
    reach: float = 1.0
    leftwards: bool = False


Mark = Line | Area | Boxes | Label | Rule


@dataclass
class Panel:
    """One plot.

    Attributes:
        y: its own unit, in place of the sketch's.
        x_names, y_names: categories, which stand at 0, 1, 2, … from the left and from the top.
        band: a range of x to shade.
        top: a value that the y axis must reach.
        readings: the values, by name and colour, that the pointer shows.
    """

    title: str = ""
    marks: list[Mark] = field(default_factory=list)
    y: Axis | None = None
    x_names: Sequence[str] = ()
    y_names: Sequence[str] = ()
    band: tuple[float, float] | None = None
    top: float | None = None
    readings: dict[tuple[str, str], "pd.Series[float]"] = field(default_factory=dict)


@dataclass
class Sketch:
    """A whole chart.

    Attributes:
        width, height: the inches of the chart, and of each row of panels where there is room.
        columns: the most panels side by side. A phone gets one.
        shared: whether the panels have the same axes, which are then labelled only at the edges.
        same_y: whether they have at least the same range of y.
        flush: whether the marks reach the panels' edges.
        gridded: the axes, of "xy", whose ticks have grid lines.
    """

    panels: list[Panel]
    x: Axis
    y: Axis
    key: dict[str, Style]
    width: float
    ax: Target
    height: float = 1.45
    columns: int | None = None
    shared: bool = False
    same_y: bool = False
    flush: bool = False
    gridded: str = "y"

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and the columns of panels."""
        count = max(len(self.panels), 1)
        columns = self.columns or (3 if self.shared and count in (3, 5, 6, 9) else 2)
        across = min(count, columns if self.width >= WIDE else 1)
        return -(-count // across), across

    @property
    def row_height(self) -> float:
        """The inches of a row of panels, less where the chart would not fit on a page."""
        return min(self.height, _TALLEST / self.grid[0]) if self.width >= WIDE else self.height

    def at_edges(self, place: int) -> tuple[bool, bool]:
        """Whether a panel is the lowest of its column, and whether it is the first of its row."""
        across = self.grid[1]
        return place + across >= len(self.panels), place % across == 0


def panel_height(count: int) -> float:
    """The inches of a row of panels: more for a panel that stands alone."""
    return 2.0 if count == 1 else 1.45
