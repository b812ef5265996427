"""Given weights, and when an account starts and trades."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Deposits, Investor, Trading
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


@pytest.mark.parametrize(("bars", "ends"), [("BME", "ME"), ("W-FRI", "W-SUN"), ("BQE", "QE")])
def test_dates_at_the_calendar_end_of_a_period_meet_that_periods_close(bars, ends):
    prices, dates = table(bars, A=2.0 ** np.arange(16)), pd.date_range("2020-01-06", periods=16, freq=ends)
    assert (dates != prices.index).any()
    weights = pd.DataFrame({"A": np.arange(16) % 2}, dates)
    assert given(prices, weights).equity.tolist() == pytest.approx(2.0 ** (np.arange(16) // 2))
    assert given(prices, {"A": 1}, rebalance=dates).weights.index.equals(prices.index)
    assert given(prices, {"A": 1}, flows=pd.Series(1.0, dates)).ledger["flows"].tolist() == [1] * 16


def test_a_date_within_a_period_never_goes_back_to_its_bar():
    result = given(table("MS", A=np.ones(5)), {"2020-02-01": {"A": 1}, "2020-03-02": {"A": 0}, "2020-04-30": {"A": 1}})
    assert days(result.weights.index) == ["02-01", "04-01", "05-01"]


def test_rows_and_schedules_that_lead_to_no_trade_are_noted():
    weights = {date: {"A": 1} for date in ("2020-01-06", "2020-01-11", "2020-01-12", "2021-01-01")}
    notes = given(FLAT, weights, rebalance="monthly").notes.set_index("kind")["message"]
    assert "2020-01-11" in notes["weights left out"]
    assert "2021-01-01" in notes["weights left out"]
    assert "2020-01-12" not in notes["weights left out"]
    assert "own dates" in notes


def test_weights_may_list_their_cash_and_be_stacked():
    prices, mix = table(A=[1, 2, 1]), {"A": 0.5, "Cash": 0.5}
    rows = pd.DataFrame(mix, prices.index)
    for weights in (mix, rows, rows.stack()):
        result = given(prices, weights)
        assert result.equity.tolist() == pytest.approx([1, 1.5, 1.125])
        assert "no price" not in result.notes["kind"].tolist()
    with pytest.raises(InputError, match="add up to 70%"):
        given(prices, {"A": 0.5, "cash": 0.2})


@pytest.mark.parametrize(
    ("end", "months"), [("2020", [3, 4, 5, 6, 7, 8]), ("2020-05", [3, 4, 5]), ("2020-08-01", [3, 4, 5, 6, 7, 8])]
)
def test_deposits_run_to_the_end_of_their_span_even_over_a_weekend(end, months):
    flows = given(table(A=np.ones(160)), {"A": 1}, flows=Deposits(1, start="2020-03", end=end)).ledger["flows"]
    assert flows.index[flows == 1].month.tolist() == months


def test_flows_that_cannot_be_what_was_meant_are_noted():
    assert "flows left out" in given(FLAT, {"A": 1}, flows=Deposits(1, start="2030")).notes["kind"].tolist()
    assert "no capital" in given(FLAT, {"A": 1}, flows=Deposits(500)).notes["kind"].tolist()


def test_settings_can_be_assigned_before_a_run():
    backtest = Backtest(table(A=[1, 1, 2, 4, 8, 16]), EqualWeight(), exits=ExitModel([1]), window=1)
    backtest.lag, backtest.capital, backtest.beta, backtest.rebalance = 2, 10, 0.9, 3
    backtest.investor = Investor(paths=7)
    with pytest.raises(InputError, match="capital"):
        backtest.capital = -1
    result = backtest.run()
    assert result.equity.tolist() == [10, 10, 10, 20, 40]
    assert days(result.weights.index) == ["01-07", "01-10"]
    assert result.settings["beta"] == 0.9
    assert len(result.investors.final_wealth) == 7


@pytest.mark.parametrize(("amounts", "net"), [({"Withdrawal": 2}, -2), ({"Credit": 5, "Debit": -2}, 3)])
def test_a_frame_of_flows_means_what_its_file_would(amounts, net):
    flows = pd.DataFrame(amounts, FLAT.index[[3, 9]])
    assert given(FLAT, {"A": 1}, capital=10, flows=flows).equity.iloc[-1] == pytest.approx(10 + 2 * net)


def test_an_asset_of_which_no_lot_is_ever_bought_is_named():
    result = given(FLAT, {"A": 0.9, "B": 0.1}, capital=100, trading=Trading(lot={"B": 100}))
    assert any("not one lot of B" in text for text in result.warnings)
