"""Charts of plain frames. Each returns a matplotlib figure, and takes the `width` in inches to lay it out for."""

from reports.charts.areas import stacked_areas
from reports.charts.axis import Axis
from reports.charts.columns import bars, horizontal_bars, stacked_bars
from reports.charts.curves import fans, forecasts, line_panels, lines
from reports.charts.heat import heat_maps
from reports.charts.spread import crosses, histograms

__all__ = [
    "Axis",
    "bars",
    "crosses",
    "fans",
    "forecasts",
    "heat_maps",
    "histograms",
    "horizontal_bars",
    "line_panels",
    "lines",
    "stacked_areas",
    "stacked_bars",
]
