import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtester import Sweep
from reports import ReportError
from tests.backtester.sweeps.helpers import Momentum, quick, stored_cells

GRID = {"top": [1, 2, 3]}


def test_a_wider_grid_runs_only_its_new_cells_and_gives_the_same_as_a_fresh_one(tmp_path):
    quick(Momentum, {"top": [3, 1]}, out=tmp_path)
    seen = []
    resumed = quick(Momentum, GRID, out=tmp_path, progress=lambda *call: seen.append(call))
    assert (resumed.reused, seen) == (2, [("cells", 2, 3), ("cells", 3, 3)])
    for other in (quick(Momentum, GRID), Sweep.open(tmp_path)):
        pd.testing.assert_frame_equal(resumed.table, other.table, check_exact=True)
        pd.testing.assert_frame_equal(resumed.overfitting, other.overfitting, check_exact=True)
    assert quick(Momentum, GRID, out=tmp_path, overwrite=True).reused == 0


def test_an_interrupted_sweep_opens_and_resumes(tmp_path):
    def interrupt(_, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick(Momentum, GRID, out=tmp_path, progress=interrupt)
    assert "not been run yet" in Sweep.open(tmp_path).table["error"][3]
    assert quick(Momentum, GRID, out=tmp_path).reused == 2


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: b"", lambda data: data[:99] + b"x" + data[100:]]
)
def test_a_damaged_cell_is_run_again(tmp_path, damage):
    whole = quick(Momentum, GRID, out=tmp_path)
    cell = stored_cells(tmp_path)[0]
    cell.write_bytes(damage(cell.read_bytes()))
    with pytest.warns(UserWarning, match="is damaged"):
        mended = quick(Momentum, GRID, out=tmp_path)
    assert mended.reused == 2
    pd.testing.assert_frame_equal(mended.table, whole.table)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [("thesis.txt", "", "is not a sweep"), ("sweep.json", '{"format": 4}', "upgrade"), ("sweep.json", "{", "damaged")],
)
def test_a_folder_that_is_no_store_is_left_alone(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(ReportError, match=words):
        quick(Momentum, GRID, out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, text)]


def test_format_1_opens_for_ever(tmp_path):
    """Never make this fixture again. A earns 4% a bar for 20 bars and then nothing; B earns 1% and then 2%."""
    folder = Path(__file__).with_name("format-1")
    assert json.loads((folder / "sweep.json").read_bytes())["format"] == 1
    found = Sweep.open(folder)
    assert found.table["total_return"][:2].tolist() == pytest.approx([1.04**20 - 1, (1.01 * 1.02) ** 20 - 1])
    assert found.table["exit_mean"][:2].tolist() == pytest.approx([0.02, 0.015])
    assert (found.overfitting["first_half_best"][1], found.overfitting["second_half_rank"][1]) == (1, 2)
    assert "returned a weight for Z" in found.table["error"][3]
    assert Sweep.open(folder, rank_by="volatility").table["rank"][:2].tolist() == [2, 1]
    assert "asset A" in found.report(tmp_path / "old.html").read_text(encoding="utf-8")


def test_format_2_opens_for_ever():
    """Never make this fixture again. A gains 1% a bar and B, the market, loses 1%. Each week 1 is paid in."""
    folder = Path(__file__).with_name("format-2")
    assert json.loads((folder / "sweep.json").read_bytes())["format"] == 2
    found = Sweep.open(folder, rank_by="any_day_mean")
    assert found.table["total_return"].tolist() == pytest.approx([1.01**40 - 1, 0.99**40 - 1])
    early = 1 - math.exp(-0.5 / 2 * 3 ** (0.01 / 0.1))
    assert found.table["any_day_mean"][1] == pytest.approx(early * 0.01 + (1 - early) * (1.01**2 - 1))
    # Over 56 days, 1 is paid in on the first day, a Tuesday, and on eight Mondays.
    days, bars = np.r_[56, 50:0:-7], np.r_[40, 36:0:-5]
    assert sum((1 + found.table["money_weighted_return"][1]) ** (days / 365)) == pytest.approx(sum(1.01**bars))


def test_format_3_opens_for_ever():
    """Never make this fixture again. B loses 1% a bar, and any trade costs 1% by a cost model.

    A quarter of investors leave after one bar, and a rule of their own makes the rest sell after two.
    """
    folder = Path(__file__).with_name("format-3")
    assert json.loads((folder / "sweep.json").read_bytes())["format"] == 3
    (cell,) = Sweep.open(folder).table.to_dict("records")
    assert cell["total_return"] == pytest.approx(0.99**24 / 1.01 - 1)
    # Of the 21 days of entry, the first pays for the purchase.
    assert cell["any_day_mean"] == pytest.approx((0.25 * 0.99**2 + 0.75 * 0.99**3) * (20 + 1 / 1.01) / 21 - 1)
