"""The look of a report: its widths, its typefaces, and colours that colour-blind readers can tell apart."""

import re
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path

# Widths of a chart in inches: across a page, and across a phone.
WIDE = 6.85
NARROW = 3.7

# The typeface comes with the package, so a report is laid out alike on every machine.
FONT = "Report Sans"
FONT_FILES = {
    400: Path(__file__).parent / "fonts" / "ReportSans-Regular.ttf",
    700: Path(__file__).parent / "fonts" / "ReportSans-Bold.ttf",
}
BEYOND_FONT = re.compile("[^\t\n -~\xa0-ſΑ-Ωα-ω–—‘’“”•…‰€−≈≠≤≥]")
# For the letters that it lacks, in order of preference. DejaVu comes with matplotlib, and the others with a system.
FALLBACK_FONTS = (
    "DejaVu Sans",
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Meiryo",
    "MS Gothic",
    "IPAexGothic",
    "IPAGothic",
    "Droid Sans Fallback",
)

FONTS = ", ".join([*(f"'{name}'" for name in (FONT, *FALLBACK_FONTS)), "sans-serif"])

INK = "#1c2430"
MUTED = "#5b6573"
FAINT = "#b9c0c9"
GRID = "#e4e7eb"

# Okabe and Ito's set, with indigo and olive for its black and its yellow, which is too pale for a line.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#77771f")
# Paul Tol's muted set, for the parts of a whole, so that an asset is not mistaken for a strategy.
PARTS = ("#44aa99", "#882255", "#ddcc77", "#117733", "#88ccee", "#cc6677", "#999933", "#aa4499", "#332288")


def assign_colours(names: Iterable[str]) -> dict[str, str]:
    """A colour for each name, in order. Give the same mapping to every chart and table of a report."""
    return dict(zip(names, cycle(SERIES)))
