"""Deposits and withdrawals, against ledgers worked by hand."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Deposits, Financing, Trading, load
from backtester.events import Filled, Flowed
from backtester.settings.flows import flows_ahead, flows_by_bar
from strategies import EqualWeight, ExitModel, FixedWeights
from tests.markets import random_market, table

MONTHS = {"exits": ExitModel([1]), "lag": 0, "rebalance": "never"}


def saver(closes, flows, **settings):
    prices = table("MS", A=closes)
    flows = flows if isinstance(flows, Deposits) else {prices.index[bar]: amount for bar, amount in flows.items()}
    return Backtest(prices, FixedWeights({"A": 1}), flows=flows, **MONTHS | {"capital": 100} | settings).run()


def test_flows_move_the_money_and_not_the_unit_value():
    result = saver([10, 20, 10, 15], {1: 200, 2: -50})
    assert result.equity.tolist() == pytest.approx([100, 400, 150, 225])
    assert result.ledger["unit_value"].tolist() == pytest.approx([100, 200, 100, 150])
    assert result.trades["shares"].tolist() == pytest.approx([10, 10, -5])
    assert result.episodes["return"].tolist() == pytest.approx([1, -0.5, 0.5])
    assert result.metrics["total_return"] == pytest.approx(0.5)


def test_deposits_gather_until_they_buy_a_whole_share_and_its_fee():
    result = saver([120] * 6, Deposits(50), trading=Trading(lot=1, fixed_fee=2))
    assert result.ledger["cash"].tolist() == pytest.approx([100, 28, 78, 6, 56, 106])
    assert "share counts are approximate" in " ".join(result.warnings)


def test_a_withdrawal_that_cannot_be_met_ends_the_run_and_is_said_first():
    events = []
    result = saver([10] * 6, Deposits(-40), trading=Trading(fixed_fee=1), listeners=[events.append])
    assert result.ledger["flows"].tolist() == pytest.approx([0, -40, -40, -16])
    assert result.warnings[0].startswith("Withdrawal not met (on 2020-05-01): Only 16.00 of 40.00 could be paid")
    assert [(event.amount, event.asked) for event in events if isinstance(event, Flowed)][-1] == pytest.approx(
        (-16, -40)
    )
    assert sum(event.cost for event in events if isinstance(event, Filled)) == result.trades["cost"].sum() == 4
    assert not result.ruined


def test_a_withdrawal_waits_for_a_price():
    result = saver([10, np.nan, 8, 8], {1: -40})
    assert result.ledger["flows"].tolist() == [0, 0, -40, 0]
    assert result.equity.tolist() == pytest.approx([100, 100, 40, 40])


def test_flows_outside_the_run_are_named():
    result = Backtest(table("MS", A=[1, 2, 3]), FixedWeights({"A": 1}), flows={"2001-01-01": 70}, **MONTHS).run()
    assert "were not made: 1, of 70" in result.warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_without_costs_flows_change_no_return(seed):
    prices, rng = random_market(seed), np.random.default_rng(seed)
    flows = [Deposits(0.3, "week"), pd.Series(rng.normal(0, 0.1, 20), rng.choice(prices.index[10:], 20))]
    settings = {
        "window": 10,
        "lag": seed % 3,
        "financing": Financing(0.03),
        "trading": Trading(band=seed / 200 or None),
    }
    plain, flowing = (Backtest(prices, EqualWeight(), flows=each, **settings).run() for each in (None, flows))
    np.testing.assert_allclose(flowing.ledger["unit_value"], plain.equity, rtol=1e-10)
    np.testing.assert_allclose(flowing.investors.fan, plain.investors.fan, rtol=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_a_real_account_adds_up_and_is_never_overdrawn(seed):
    prices, rng = random_market(seed, gaps=True), np.random.default_rng(seed)
    trading = Trading([1, 10, None][seed % 3], [None, 0.02][seed % 2], 1, 3, 0.01)
    flows = [Deposits(400, "week"), pd.Series(-900.0, rng.choice(prices.index[20:], 3))]
    result = Backtest(prices, EqualWeight(), window=10, capital=9000, cost=0.001, trading=trading, flows=flows).run()
    ledger, trades = result.ledger, result.trades
    spent = (trades["value"] + trades["cost"]).groupby(trades["date"]).sum().reindex(ledger.index, fill_value=0)
    np.testing.assert_allclose(ledger["cash"], 9000 + (ledger["flows"] - spent).cumsum(), atol=1e-7)
    assert ledger["cash"].min() >= 0
    assert trading.lot is None or (trades["shares"] % trading.lot == 0).all()


def test_regular_flows_count_every_period_between_two_bars():
    quarters = pd.to_datetime(["2020-03-31", "2020-06-30", "2020-09-30", "2020-12-31"])
    assert flows_by_bar(Deposits(5), quarters)[0].tolist() == [0, 15, 15, 15]
    assert flows_by_bar(Deposits(5, "quarterly", end="2020-09-30"), quarters)[0].tolist() == [0, 5, 5, 0]


def test_a_flow_on_the_holiday_before_the_first_bar_counts():
    dates = pd.to_datetime(["2019-12-31", "2020-01-02", "2020-01-03"])
    made, outside = flows_by_bar({"2019-12-31": 1, "2020-01-01": 2, "2020-01-04": 4}, dates, 1)
    assert (made.tolist(), outside) == ([0, 2, 0], [1, 4])


def test_flows_ahead_fall_on_the_nearest_bar():
    today = pd.Timestamp("2024-01-15")
    assert (1 + np.flatnonzero(flows_ahead(Deposits(5), today, 63, 252))).tolist() == [21, 42, 63]
    assert flows_ahead([Deposits(5), {"2024-03-14": -7, "2020-01-01": 9}], today, 3, 12).tolist() == [5, -2, 5]


def test_a_real_account_is_saved_with_its_terms(tmp_path):
    settings = {"trading": Trading({"A": 1}, 0.05, 1), "rebalance": ["2020-03-01", "2020-05-01"], "panic_market": "A"}
    result = saver([10, 11, 12, 11, 13, 12], Deposits(50), **settings)
    again = load(result.save(tmp_path / "run"))
    assert (again.settings, again.settings.describe()) == (result.settings, result.settings.describe())
    assert again.settings.trading == settings["trading"]
    assert again.metrics == pytest.approx(result.metrics, nan_ok=True)
