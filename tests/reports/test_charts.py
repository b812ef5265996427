from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest

from reports import Chart, charts
from reports.charts.canvas import shortened
from reports.charts.curves import thinned
from tests.reports.samples import AWKWARD, AXES, drawings


def texts(drawing):
    return list(ElementTree.fromstring(Chart("", drawing, "").svg()).itertext())


@pytest.mark.parametrize("name", drawings())
def test_names_stay_text_whatever_the_users_settings(name):
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(mpl.rcParams)
        found = texts(drawings()[name])
        assert dict(mpl.rcParams) == before
    assert {AWKWARD[1], AWKWARD[3], "Across"} <= set(found)


def test_a_name_with_a_leading_underscore_is_in_the_key():
    assert AWKWARD[2] in texts(drawings()["lines"])


def test_thinning_keeps_the_ends_and_the_extremes():
    series = pd.Series(np.random.default_rng(0).normal(size=25_000))
    kept = thinned(series)
    assert len(kept) <= 802
    assert {0, 24_999, series.idxmin(), series.idxmax()} <= set(kept.index)
    assert kept.index.is_monotonic_increasing


def test_a_line_that_would_hide_another_is_dashed():
    rising = pd.Series([1.0, 2, 3])
    figure = charts.lines({"a": rising, "b": rising, "c": 2 * rising}, **AXES)
    assert [line.get_linestyle() for line in figure.axes[0].lines] == ["-", "--", "-"]


def test_five_hundred_assets_fold_into_one_layer_and_still_add_up():
    weights = pd.DataFrame(1 / 500, range(300), [f"A{number}" for number in range(500)])
    figure = charts.stacked_areas({"many": weights}, **AXES)
    assert figure.legends[0].get_texts()[-1].get_text() == "491 more"
    assert figure.axes[0].dataLim.ymax == pytest.approx(1)


def test_histogram_bars_are_shares_of_the_weight():
    sample = pd.DataFrame({"value": [0.0, 1.0], "weight": [3.0, 1.0]})
    figure = charts.histograms({"a": sample}, {"a": {"Mark": 0.5}}, colours={"a": "red"}, **AXES)
    heights = figure.axes[0].patches[0].get_data().values
    assert (heights[0], heights[-1], heights.sum()) == (0.75, 0.25, 1)


def test_a_long_label_keeps_both_ends():
    assert shortened("strategy with beta=0.95", 11) == "strat…=0.95"


def test_a_notebook_can_show_a_figure():
    assert charts.lines({"a": pd.Series([1.0, 2])}, **AXES)._repr_png_().startswith(b"\x89PNG")
