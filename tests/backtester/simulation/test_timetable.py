"""Given weights, and when an account starts and trades."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Trading
from strategies import EqualWeight, ExitModel, FixedWeights, InputError, OrdinaryCVaR
from tests.markets import Calling, random_market, table

nan = np.nan
FLAT = table(A=np.ones(70), B=np.ones(70))


def given(prices, weights, **settings):
    return Backtest(prices, FixedWeights(weights), **{"exits": ExitModel([1]), "lag": 0} | settings).run()


def days(dates):
    return pd.DatetimeIndex(dates).strftime("%m-%d").tolist()


def test_one_mix_needs_no_warm_up():
    assert given(table(A=[1, 2, 1], B=[1, 1, 1]), {"A": 0.5}).equity.tolist() == pytest.approx([1, 1.5, 1.125])


def test_a_mix_starts_once_all_its_assets_have_listed():
    result = given(table(A=[1, 1, 1, 2], B=[nan, nan, 1, 1]), {"A": 0.5, "B": 0.5})
    assert result.equity.tolist() == [1, 1.5]
    assert "since B had no price before" in result.warnings[-1]


def test_a_table_trades_on_its_own_dates_and_holding_periods_keep_to_the_schedule():
    weights = {"2020-02-01": {"B": 1}, "2020-01-08": {"A": 1}}
    result = given(FLAT, weights, exits=ExitModel([20]))
    assert days(result.weights.index) == ["01-08", "02-03"]
    assert result.trades["shares"].tolist() == [1, -1, 1]
    assert days(result.episodes["start"]) == ["01-08", "02-05", "03-04"]
    assert given(FLAT, weights, trade_from="2020-02-10").weights.iloc[0].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"a": 1}, "Did you mean 'A'"),
        ({"A": 60, "B": 40}, "0.6 for 60%"),
        ([0.6, 0.4], "mapping"),
        (pd.DataFrame({"A": [1, nan]}, FLAT.index[:2]), "2020-01-07 are all empty"),
        ({"2030-01-01": {"A": 1}}, "after the prices end"),
    ],
)
def test_unfit_weights_are_refused(weights, message):
    with pytest.raises(InputError, match=message):
        given(FLAT, weights)


@pytest.mark.parametrize(
    ("rebalance", "decisions", "entries"),
    [
        ("month-end", ["01-06", "01-31", "02-28", "03-31"], ["01-06", "01-31", "02-28"]),
        ("quarter-end", ["01-06", "03-31"], ["01-06"]),
        ("never", ["01-06"], ["01-06", "02-03", "03-02"]),
        (["2020-03-07", "2020-01-07"], ["01-07", "03-09"], ["01-07", "02-04", "03-09"]),
    ],
)
def test_schedules(rebalance, decisions, entries):
    result = given(FLAT, {"A": 1}, rebalance=rebalance, exits=ExitModel([20]))
    assert (days(result.weights.index), days(result.episodes["start"])) == (decisions, entries)


def test_earlier_prices_are_the_window_of_a_later_start():
    seen, prices = [], random_market(0)
    result = Backtest(prices, Calling(lambda context: seen.append(context) or {}), window="2w", trade_from="2020-03-01")
    assert result.run().equity.index[0] == pd.Timestamp("2020-03-02")
    assert seen[0].prices.equals(prices.loc["2020-02-17":"2020-03-02"])


@pytest.mark.parametrize("rebalance", ["never", 2])
def test_a_band_is_tested_on_every_bar_and_spares_the_scheduled_trades(rebalance):
    # A weighs 52.4%, 54.5% and then 56.5%, which is past the band; the order fills a bar later.
    prices = table(A=[1, 1, 1.1, 1.2, 1.2, 1.3, 1.3, 1.3, 1.3], B=[1] * 9)
    result = given(prices, {"A": 0.5, "B": 0.5}, trading=Trading(band=0.05), lag=1, rebalance=rebalance)
    assert result.trades["date"].unique().tolist() == list(prices.index[[1, 6]])
    assert result.trades["value"].tolist() == pytest.approx([0.5, 0.5, -0.075, 0.075])
    assert result.trades["reason"].tolist()[2:] == ["band", "band"]


def test_a_strategy_prints_its_settings():
    assert repr(EqualWeight()) == "EqualWeight()"
    assert repr(FixedWeights({"A": 0.6}, "mine")) == "FixedWeights(name='mine', weights='60% A')"
    assert repr(OrdinaryCVaR(0.9)).startswith("OrdinaryCVaR(beta=0.9, ")
