"""Charts of plain frames. Each returns a matplotlib figure `width` inches wide, or draws on the axes `ax`.

A chart function only describes its chart, as a `Sketch`. `plotting` turns that into a matplotlib figure, and `svg`
writes it straight into a report, which is many times as fast and lets the page respond to its reader.
"""

from reports.charts.areas import stacked_areas
from reports.charts.axis import Axis
from reports.charts.columns import bar_panels, bars, horizontal_bars, stacked_bars
from reports.charts.curves import fans, forecasts, line_panels, lines
from reports.charts.curves import lines_beside_points as lines_beside_points
from reports.charts.drawing import titled as titled
from reports.charts.heat import heat_maps
from reports.charts.sketch import Target as Target
from reports.charts.spread import crosses, histograms

# Names imported "as" themselves above serve `backtester`, and are not public.
__all__ = [
    "Axis",
    "bar_panels",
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
