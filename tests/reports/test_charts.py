from functools import partial
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from reports import Chart, ReportError, charts
from reports.charts import Axis
from reports.charts.axis import as_numbers, date_ticks, number_ticks, shortened
from reports.charts.drawing import readings
from reports.charts.svg import thinned
from tests.reports.samples import AWKWARD, AXES, drawings


def picture(drawing):
    return ElementTree.fromstring(Chart("", drawing, "").svg())


@pytest.mark.parametrize("name", drawings())
def test_names_stay_text_in_a_report_and_in_matplotlib_whatever_the_users_settings(name):
    drawing = drawings()[name]
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(mpl.rcParams)
        direct, through_matplotlib = picture(drawing), picture(lambda width: drawing(width=width))
        assert dict(mpl.rcParams) == before
    for svg in (direct, through_matplotlib):
        assert {AWKWARD[1], AWKWARD[3], "Across"} <= set(svg.itertext())


@pytest.mark.parametrize("name", drawings())
def test_a_chart_draws_on_the_given_axes_and_leaves_their_neighbour_alone(name):
    figure = Figure()
    given, neighbour = figure.subplots(2)
    assert drawings()[name](ax=given) is figure
    assert not neighbour.has_data()
    assert all(plot.has_data() and plot.get_position().y0 > 0.5 for plot in figure.axes if plot is not neighbour)


def test_panels_take_an_array_of_axes_and_refuse_too_few():
    panels = {title: {"a": pd.Series([1.0, 2])} for title in "xyz"}
    plots = Figure().subplots(2, 2)
    charts.line_panels(panels, **AXES, ax=plots)
    assert [plot.get_title() for plot in plots.flat] == ["x", "y", "z", ""]
    with pytest.raises(ReportError, match="has 3 panels"):
        charts.line_panels(panels, **AXES, ax=plots[0])
    with pytest.raises(ReportError, match="must be matplotlib axes"):
        charts.line_panels(panels, **AXES, ax=Figure())


def test_a_point_is_drawn_at_the_ticks_that_name_it():
    dates = pd.to_datetime(["2003-05-01", "2010-01-01", "2017-08-01"])
    svg = picture(partial(charts.lines, {"a": pd.Series([-0.13, 0.2, 0.47], dates)}, **AXES))
    places = {text.text: (float(text.get("x")), float(text.get("y"))) for text in svg.findall(".//{*}text")}
    x, y = map(float, svg.find("{*}g[@data-series='0']/{*}path").get("d")[1:].split()[2:4])
    assert (x, y + 2.8) == pytest.approx((places["2010"][0], places["20%"][1]), abs=0.15)


@pytest.mark.parametrize(
    ("axis", "low", "high", "labels"),
    [
        (Axis(percent=True), -0.031, 0.052, "−2% 0% 2% 4%"),
        (Axis(), 0, 42_000, "0 10,000 20,000 30,000 40,000"),
        (Axis(log=True), 0.8, 30, "1 2 5 10 20"),
        (Axis(log=True), 0.5, 2e4, "1 10 100 1000 10,000"),
        (Axis(log=True), 0.93, 1.31, "1 1.1 1.2 1.3"),
    ],
)
def test_ticks_are_round(axis, low, high, labels):
    assert [label for _, label in number_ticks(axis, low, high, 6)] == labels.split()


@pytest.mark.parametrize(
    ("first", "last", "labels"),
    [
        ("1993-01-05", "2012-12-28", ["1995", "2000", "2005", "2010"]),
        ("2020-02-10", "2020-11-20", ["Apr 2020", "Jul 2020", "Oct 2020"]),
        ("1900-03-01", "1900-03-02", ["01 Mar 1900", "02 Mar 1900"]),
    ],
)
def test_dates_are_round(first, last, labels):
    low, high = as_numbers(np.array([first, last], dtype="M8[D]"))
    assert [label for _, label in date_ticks(low, high, 200, daily=True)] == labels


def test_a_name_with_a_leading_underscore_is_in_the_key():
    assert AWKWARD[2] in [text.get_text() for text in drawings()["lines"]().legends[0].get_texts()]


def test_thinning_keeps_the_ends_the_extremes_and_the_gaps():
    values = np.random.default_rng(0).normal(size=25_000)
    values[9000:9500] = np.nan
    kept = thinned(np.linspace(0, 450, len(values)), values)
    assert len(kept) < 800
    assert {0, 24_999, np.nanargmin(values), np.nanargmax(values), 8999, 9000, 9500} <= set(kept)


def test_readings_are_the_values_of_their_own_date_and_include_the_trough():
    dates = pd.bdate_range("2000-01-03", periods=5000)
    curves = {"a": pd.Series(np.sin(np.arange(5000)) / 2, dates), "late": pd.Series(0.25, dates[100:])}
    curves["a"].iloc[1234] = -0.9
    (panel,) = readings(partial(charts.lines, curves, **AXES))
    first, late = (series["values"] for series in panel["series"])
    shown = [float(text.replace("−", "-").rstrip("%")) / 100 for text in first]
    assert shown == pytest.approx(curves["a"][pd.to_datetime(panel["labels"])].tolist(), abs=5e-5)
    assert (min(shown), late[0], late[-1]) == (-0.9, "–", "25.00%")


def test_a_line_that_would_hide_another_is_dashed():
    rising = pd.Series([1.0, 2, 3])
    figure = charts.lines({"a": rising, "b": rising, "c": 2 * rising}, **AXES)
    assert [line.get_linestyle() for line in figure.axes[0].lines] == ["-", "--", "-"]


@pytest.mark.parametrize("values", [[], [np.nan, np.nan], [0.0, 0.0], [5.0], [-1.0, np.inf]])
@pytest.mark.parametrize("log", [False, True])
def test_a_line_with_little_to_show_is_still_a_sound_picture(values, log):
    svg = Chart("", partial(charts.lines, {"a": pd.Series(values, dtype=float)}, x=Axis(), y=Axis(log=log)), "").svg()
    assert "nan" not in svg
    assert "inf" not in svg


def test_five_hundred_assets_fold_into_one_layer_and_still_add_up():
    weights = pd.DataFrame(1 / 500, range(300), [f"A{number}" for number in range(500)])
    figure = charts.stacked_areas({"many": weights}, **AXES)
    assert figure.legends[0].get_texts()[-1].get_text() == "491 more"
    assert figure.axes[0].dataLim.ymax == pytest.approx(1)


def test_histogram_bars_are_shares_of_the_weight():
    sample = pd.DataFrame({"value": [0.0, 1.0], "weight": [3.0, 1.0]})
    figure = charts.histograms({"a": sample}, {"a": {"Mark": 0.5}}, colours={"a": "red"}, **AXES)
    outline = figure.axes[0].collections[0].get_paths()[0].vertices
    assert {(x, y) for x, y in outline.round(3).tolist() if y} == {(0, 0.75), (0.021, 0.75), (0.979, 0.25), (1, 0.25)}


def test_a_long_label_keeps_both_ends():
    assert shortened("strategy with beta=0.95", 11) == "strat…=0.95"


def test_a_notebook_can_show_a_figure():
    assert charts.lines({"a": pd.Series([1.0, 2])}, **AXES)._repr_png_().startswith(b"\x89PNG")
