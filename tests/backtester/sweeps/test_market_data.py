"""A sweep's cells see all of a `MarketData`, and none is reused once any of it has changed."""

from pathlib import Path

import pytest

from backtester import Backtest, Config, MarketData, sweep
from datafeeds import DataWarning
from strategies import Asset, EqualWeight, ExitModel, InputError, ProportionalCost, Strategy
from tests.backtester.sweeps.helpers import PRICES, quick

SCORES = PRICES.pct_change(9).dropna()
PARTS = {"signals": {"score": SCORES}, "volume": PRICES * 100, "instruments": {"A": Asset(multiplier=2)}}
COST = """
from strategies import CostModel

class Mine(CostModel):
    def cache_key(self):
        return ()

    def cost(self, trade):
        return {rate} * abs(trade.value)
"""


class Scored(Strategy):
    def __init__(self, horizon=1, signal="score"):
        self.horizon, self.signal = horizon, signal

    def cache_key(self):
        return ()

    def allocate(self, context):
        return {context.signals[self.signal].iloc[-self.horizon][context.assets].idxmax(): 1.0}


@pytest.mark.parametrize("jobs", [0, 1])
def test_a_cell_is_the_backtest_of_its_part_of_the_market(jobs):
    found = quick(Scored, {"assets": [["A", "B"]]}, prices=MarketData(PRICES, signals={"score": SCORES}), jobs=jobs)
    alone = MarketData(PRICES[["A", "B"]], signals={"score": SCORES[["A", "B"]]})
    expected = Backtest(alone, Scored(), window=40, exits=ExitModel((2, 5))).run().metrics["total_return"]
    assert found.table["total_return"].tolist() == pytest.approx([expected])


@pytest.mark.parametrize(
    "change",
    [
        {"signals": {"score": SCORES.mask(SCORES.iloc[100, 0] == SCORES, 0)}},
        {"signal_delay": 1},
        {"volume": PRICES * 101},
        {"instruments": {"A": Asset(multiplier=3)}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_change_to_any_table_runs_the_cells_again(change, tmp_path):
    def reused(**parts):
        return quick(Scored, {"lag": [1]}, prices=MarketData(PRICES, **parts), out=tmp_path).reused

    elsewhere = SCORES.copy()
    elsewhere.attrs["source"] = "another file"
    assert [reused(**PARTS), reused(**PARTS | {"signals": {"score": elsewhere}}), reused(**PARTS | change)] == [0, 1, 0]


def test_an_edit_to_a_cost_model_runs_its_cells_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def swept(rate):
        Path("mine.py").write_text(COST.format(rate=rate))
        return quick("equal-weight", {"cost_model": ["none", "mine.py:Mine"]}, out="store")

    assert [swept(rate).reused for rate in (0.01, 0.01)] == [0, 2]
    dearer, plain = swept(0.02), quick("equal-weight", {"cost": [0, 0.02]})
    assert dearer.reused == 1
    for measure in ("total_return", "exit_cvar", "any_day_cvar"):
        assert dearer.table[measure].tolist() == pytest.approx(plain.table[measure].tolist())


def test_an_axis_named_like_a_newer_option_stays_the_strategys_parameter():
    data = MarketData(PRICES, signals={"score": SCORES, "other": -SCORES})
    found = quick(Scored, {"horizon": [1, 3], "signal": ["score", "other"]}, prices=data)
    assert found.table["total_return"].nunique() == 4
    with pytest.raises(InputError, match="signal is not a setting of a sweep's cells"):
        quick("equal-weight", {"signal": ["a.csv"]})


def test_the_horizon_and_the_chance_of_exit_can_be_axes():
    grid = Config({"grid": ["horizon=1w,2w", "exit-chance=10%,[20%,40%]"]})["grid"]
    found = sweep(PRICES, "equal-weight", grid, {"window": 40}, jobs=0).table
    expected = Backtest(PRICES, EqualWeight(), window=40, exits=ExitModel.at(10, 0.3)).run()
    assert found["exit_cvar"].iloc[-1] == pytest.approx(expected.metrics["exit_cvar"])


def test_a_signal_that_no_cell_can_read_is_remarked_on():
    with pytest.warns(DataWarning, match="Nothing read the signal score"):
        quick("equal-weight", {"lag": [1]}, prices=MarketData(PRICES, signals={"score": SCORES}))


def test_from_python_a_cost_model_can_be_an_instance():
    models, rates = (
        quick("equal-weight", {"cost_model": [ProportionalCost(0.01)]}),
        quick("equal-weight", {"cost": [0.01]}),
    )
    assert models.table["exit_cvar"].tolist() == pytest.approx(rates.table["exit_cvar"].tolist())
