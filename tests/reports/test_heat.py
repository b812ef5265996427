import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from reports import charts
from reports.formats import percent

AXES = {"x": charts.Axis("across"), "y": charts.Axis("down"), "write": percent}


def cells(plot, side):
    """The colour of each cell's face or edge, by (column, row)."""
    return {
        tuple(path.vertices[:4].mean(axis=0).round()): to_hex(colours[0])
        for boxes in plot.collections
        if len(colours := getattr(boxes, f"get_{side}color")()) and (side == "face" or boxes.get_linewidth()[0])
        for path in boxes.get_paths()
    }


def test_values_are_written_and_shaded_on_the_given_scale():
    frame = pd.DataFrame([[0.01, 0.03], [0.05, np.nan]], ["a", "b"], ["c", "d"])
    (plot,) = charts.heat_maps({"one": frame}, shades=(0.05, 0.01), outlined={"one": frame == 0.03}, **AXES).axes
    assert {text.get_position(): text.get_text() for text in plot.texts} == {
        (0, 0): "1.00%",
        (1, 0): "3.00%",
        (0, 1): "5.00%",
        (1, 1): "–",
    }
    assert cells(plot, "face") == {(0, 0): "#084a78", (1, 0): "#79b4d8", (0, 1): "#eef4f9"}
    assert list(cells(plot, "edge")) == [(1, 0)]


def test_losses_are_red_gains_are_blue_and_totals_are_plain():
    frame = pd.DataFrame([[-0.3, 0.0, 0.1, -0.23]], columns=[*"abc", "all"])
    (plot,) = charts.heat_maps({"": frame}, shades=(-0.1, 0.1), diverging=True, totals=["all"], **AXES).axes
    assert cells(plot, "face") == {(0, 0): "#b5451b", (1, 0): "#f7f7f7", (2, 0): "#11609a"}


@pytest.mark.parametrize("shape", [(3, 40), (100, 3)])
def test_cells_too_small_for_text_have_none(shape):
    (plot,) = charts.heat_maps({"one": pd.DataFrame(np.ones(shape))}, shades=(1, 1), **AXES).axes
    assert not plot.texts
