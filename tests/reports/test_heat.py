import numpy as np
import pandas as pd
import pytest

from reports import charts
from reports.formats import percent

AXES = {"x": charts.Axis("across"), "y": charts.Axis("down"), "write": percent}


def test_values_are_written_and_shaded_on_the_given_scale():
    frame = pd.DataFrame([[0.01, 0.02], [0.05, np.nan]], ["a", "b"], ["c", "d"])
    (plot,) = charts.heat_maps({"one": frame}, shades=(0.05, 0.01), outlined={"one": frame == 0.02}, **AXES).axes
    assert {text.get_position(): text.get_text() for text in plot.texts} == {
        (0, 0): "1.00%",
        (1, 0): "2.00%",
        (0, 1): "5.00%",
        (1, 1): "–",
    }
    assert plot.collections[0].get_array().compressed().tolist() == pytest.approx([1, 0.75, 0])
    assert [patch.get_xy() for patch in plot.patches] == [(0.5, -0.5)]


def test_cells_too_small_for_text_have_none():
    (plot,) = charts.heat_maps({"one": pd.DataFrame(np.ones((3, 40)))}, shades=(1, 1), **AXES).axes
    assert not plot.texts
