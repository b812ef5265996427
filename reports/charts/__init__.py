"""Charts of plain frames. Each returns a matplotlib figure, and takes the `width` in inches to lay it out for."""

from reports.charts.areas import stacked_areas
from reports.charts.axis import Axis
from reports.charts.beside import lines_beside_points as lines_beside_points
from reports.charts.canvas import add_title as add_title
from reports.charts.columns import bars, horizontal_bars, stacked_bars
from reports.charts.curves import fans, forecasts, line_panels, lines
from reports.charts.heat import heat_maps
from reports.charts.spread import crosses, histograms

# Names imported "as" themselves above serve `backtester`, and are not public.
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
