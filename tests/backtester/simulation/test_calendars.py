"""Assets that trade on different days, and bars that are not evenly spread."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Financing, Trading
from strategies import EqualWeight, ExitModel
from tests.markets import Fixed, run_by_hand, table

WEEKS = ["1111100", "1111100", "1111001", "1111111"]


def mixed_market(seed):
    """Every asset grows at 10% a year by the dates, on a week of its own, with holidays. Two list late."""
    rng = np.random.default_rng(seed)
    days = pd.date_range(pd.Timestamp("2018-01-01") + pd.Timedelta(days=rng.integers(7)), periods=900)
    quoted = np.column_stack([np.is_busday(days.to_numpy().astype("M8[D]"), week) for week in WEEKS])
    quoted &= rng.random(quoted.shape) > 0.04
    quoted[: rng.integers(200, 600), 2:] = False
    values = np.where(quoted, 1.1 ** (np.arange(len(days))[:, None] / 365.25), np.nan)
    return pd.DataFrame(values, days, list("ABCD")).dropna(how="all"), rng


def years(index):
    return (index[-1] - index[0]).days / 365.25


@pytest.mark.parametrize("seed", range(12))
def test_on_mixed_calendars_the_account_holds_its_targets_and_time_follows_the_dates(seed):
    prices, rng = mixed_market(seed)
    settings = {"window": int(rng.integers(5, 12)), "lag": seed % 3, "rebalance": [21, "monthly", 14][seed % 3]}
    result = Backtest(prices, EqualWeight(), cost=1e-6 * (seed % 2), **settings).run()
    bought = result.trades.pivot_table("shares", "date", "asset", "sum").reindex(result.ledger.index).fillna(0)
    weights = (bought.cumsum() * prices.ffill().loc[bought.index]).fillna(0).div(result.equity, axis=0)
    # Within eight bars of its decision, every order has been filled.
    decided = weights.index.get_indexer(result.weights.index[1:-1])
    np.testing.assert_allclose(weights.iloc[decided + 8], result.weights.iloc[1:-1], atol=2e-3)
    assert result.ledger["cash"].min() >= -1e-12
    assert result.metrics["cagr"] == pytest.approx(0.1, abs=1.5e-3)

    in_cash = Backtest(prices, Fixed(), financing=Financing(0.05), **settings).run()
    assert in_cash.equity.iloc[-1] == pytest.approx(1.05 ** years(in_cash.equity.index))
    assert in_cash.metrics["cagr"] == pytest.approx(0.05)


def test_the_borrow_fee_follows_the_dates_too():
    dates = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01", "2021-04-01", "2021-05-01"])
    prices = pd.DataFrame({"A": 1.0}, dates)
    ledger = run_by_hand(prices, Fixed(A=-1), rebalance="never", financing=Financing(0, 0.1)).ledger
    assert ledger["interest"]["2021-04-01"] == pytest.approx(1 - 1.1 ** (365 / 365.25))


def test_stocks_whose_fills_all_land_on_a_weekend_are_bought_on_the_monday():
    prices = table("D", STOCK=[1, 1, 1, 1, 1, np.nan, np.nan] * 4, COIN=[1] * 6 + [1.2] * 22)
    trades = Backtest(prices, EqualWeight(), exits=ExitModel([7]), window=4).run().trades
    assert trades["date"].dt.day_name().tolist()[:2] == ["Saturday", "Monday"]
    assert trades["value"].tolist()[:2] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("strategy", "settings", "words"),
    [
        (Fixed(), {}, "Nothing was ever bought"),
        (Fixed(A=1), {"trading": Trading(lot=1)}, "need a real capital"),
        (Fixed(A=0.7, B=0.3), {"trading": Trading(lot=1), "capital": 100}, "70% more of its value in cash"),
    ],
)
def test_a_run_that_stays_in_cash_says_so_first(strategy, settings, words):
    first = run_by_hand(table(A=[500] * 20, B=[1] * 20), strategy, **settings).warnings[0]
    assert first.startswith("Uninvested")
    assert words in first


@pytest.mark.parametrize("weight", [0.1, -1, 3])
def test_cash_that_was_asked_for_is_no_fault(weight):
    result = run_by_hand(table(A=[1, 1, 1.6, 1.6, 1.6]), Fixed(A=weight), rebalance="never")
    assert "uninvested" not in set(result.notes["kind"])
