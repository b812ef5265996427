"""Deposits and withdrawals, against ledgers worked by hand."""

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Deposits, Financing, Holdings, Investor, Trading, assess, load
from backtester.events import Filled, Flowed
from backtester.settings.flows import flows_ahead, flows_by_bar
from strategies import EqualWeight, ExitModel, FixedWeights, InputError
from tests.markets import random_market, table
from tests.own_classes import Sided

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


def test_flows_ahead_fall_where_a_backtest_would_make_them():
    # From Monday 15 January, 1 February is 13 weekdays away. From the 15th of the next two months it is 11 to the 1st.
    today = pd.Timestamp("2024-01-15")
    assert (1 + np.flatnonzero(flows_ahead(Deposits(5), today, 63, 252))).tolist() == [13, 21 + 11, 42 + 11]
    assert flows_ahead([Deposits(5), {"2024-03-14": -7, "2020-01-01": 9}], today, 3, 12).tolist() == [5, -2, 5]
    # Sunday the 31st belongs to the month that closed on Friday the 29th, and is yet to be paid.
    assert flows_ahead({"2023-12-31": 1, "2024-01-31": 2}, pd.Timestamp("2023-12-29"), 2, 12).tolist() == [3, 0]


@pytest.mark.parametrize("per_year", [1, 4, 12, 52, 252, 365, 261.3])
@pytest.mark.parametrize("today", ["2023-01-01", "2023-01-31", "2023-12-29", "2024-01-01", "2024-02-29", "2024-06-14"])
def test_ten_years_ahead_hold_ten_years_of_deposits(today, per_year):
    for every, count in {"month": 120, "quarter": 40, "year": 10}.items():
        assert flows_ahead(Deposits(1, every), pd.Timestamp(today), round(10 * per_year), per_year).sum() == count


@pytest.mark.parametrize(
    ("freq", "per_year", "bars"), [("ME", 12, 40), ("QE", 4, 9), ("W-FRI", 52, 51), ("B", 252, 20)]
)
@pytest.mark.parametrize("every", ["week", "month", "quarter", "year"])
def test_a_forecast_and_a_backtest_make_the_same_deposits(freq, per_year, bars, every):
    prices, flows = table(freq, A=np.ones(bars + 1)), Deposits(1, every, "2020-01-20", "2022-07")
    made = Backtest(prices, FixedWeights({"A": 1}), flows=flows, **MONTHS).run().ledger["flows"]
    assert flows_ahead(flows, prices.index[0], bars, per_year).tolist() == made.tolist()[1:]


def test_a_percentage_is_of_the_first_capital_and_is_told_back():
    result = saver([10, 20, 20, 40], Deposits("-4%"), capital=5000)
    assert result.ledger["flows"].tolist() == [0, -200, -200, -200]
    assert result.settings.flows.label == "4% of the capital (200) taken out each month"
    assert Deposits(" -400 bp") == Deposits("-4%")


def test_a_percentage_ahead_is_of_the_holdings_value():
    prices = table("ME", A=50 + 1e-9 * np.sin(np.arange(60)))
    terms = {"exits": ExitModel([36], take_profit=None), "flows": Deposits("-4%", "year"), "goal": 1}
    found = assess(prices, Holdings({"A": 200}, "shares"), **terms)
    assert found.shortfall.mean_wealth == pytest.approx(10_000 - 3 * 400)
    assert found.settings.flows.label == "4% of the capital (400) taken out each year"


def test_a_fraction_is_never_quietly_taken_for_money():
    assert "write -4% in a regular flow, or else -40,000" in saver([10] * 3, Deposits(-0.04), capital=1e6).warnings[0]
    with pytest.raises(InputError, match="not a percentage as -4% is"):
        saver([10] * 3, {1: "-4%"})
    with pytest.raises(InputError, match='such as "-4%", not'):
        Deposits("500")


def test_flows_in_another_currency_are_refused():
    prices, flows = table("MS", A=[10] * 3), pd.DataFrame({"amount": [5.0]}, pd.to_datetime(["2020-03-01"]))
    prices.attrs["currency"], flows.attrs["currency"] = "EUR", "JPY"
    with pytest.raises(InputError, match="flows are in JPY and the account is in EUR"):
        Backtest(prices, FixedWeights({"A": 1}), flows=flows, **MONTHS)
    flows.attrs["currency"] = "EUR"
    assert Backtest(prices, FixedWeights({"A": 1}), flows=flows, **MONTHS).run().equity.iloc[-1] == 6


def test_whoever_leaves_pays_for_leaving():
    # 101 buys 100. Selling 90 / 0.99 pays the 90, and the 1 / 11 of the stake that is left then doubles.
    result = saver([10, 10, 20], {1: -90}, capital=101, cost=0.01)
    assert result.equity.tolist() == pytest.approx([101, 10, 200 / 11])
    assert result.unit_value.tolist() == pytest.approx([101, 100, 200])
    assert result.ledger["withdrawal_costs"].tolist() == pytest.approx([0, 10 / 11, 0])
    assert result.contributions()["return"].tolist() == pytest.approx([100 / 101, 0, -1 / 101])


@pytest.mark.parametrize("left", [0.5, 0.003])
@pytest.mark.parametrize("bar", [24, 25, 27])
@pytest.mark.parametrize(
    "terms",
    [
        {"lag": 0},
        {"lag": 1, "investor": Investor(round_trip=True)},
        {"lag": 1, "financing": Financing(0.03, 0.05), "weights": {"A": 0.9, "B": -0.4}},
        {"lag": 0, "cost": Sided(0.005, 0.002)},
    ],
)
def test_a_withdrawal_changes_nothing_for_those_who_stay(terms, bar, left):
    prices, terms = random_market(1, bars=60), {"cost": 0.001, "exits": ExitModel((2, 4)), "capital": 1e5} | terms
    mix = FixedWeights(terms.pop("weights", {"A": 0.6, "B": 0.4}))
    plain = Backtest(prices, mix, **terms).run()
    drawn = Backtest(prices, mix, flows={prices.index[bar]: (left - 1) * plain.equity.iloc[bar]}, **terms).run()
    assert drawn.equity.iloc[-1] < plain.equity.iloc[-1] * left
    np.testing.assert_allclose(drawn.unit_value, plain.equity, rtol=1e-9)
    np.testing.assert_allclose(drawn.any_day_episodes["return"], plain.any_day_episodes["return"], atol=1e-9)
    np.testing.assert_allclose(drawn.investors.fan, plain.investors.fan, rtol=1e-9)
    columns = ["return", "risk"]
    np.testing.assert_allclose(drawn.contributions()[columns], plain.contributions()[columns], atol=1e-9)


def test_a_fee_weighs_no_more_on_an_investor_because_another_has_left():
    result = saver([10] * 4, {1: -970}, capital=1010, trading=Trading(fixed_fee=10))
    assert result.equity.tolist() == pytest.approx([1010, 30, 20, 20])
    assert result.unit_value.tolist() == pytest.approx([1010, 1000, 1000, 1000])
    assert result.ledger["exit_cost"].tolist()[1:] == pytest.approx([0.01] * 3)
    assert "Withdrawals left 30.00" in " ".join(result.warnings)


def test_a_huge_deposit_costs_no_more_than_its_rate_and_waits_for_a_price():
    assert saver([10] * 3, {1: 1e9}, capital=101, cost=0.01).unit_value.iloc[-1] == pytest.approx(100 / 1.01)
    result = saver([10, np.nan, 20, 20], {1: 1e9})
    assert result.unit_value.tolist() == pytest.approx([100, 100, 200, 200])
    assert "deposit delayed" in result.notes["kind"].tolist()


def test_the_money_weighted_return_is_the_xirr_of_the_dates():
    dates = pd.bdate_range("2015-01-01", "2017-12-31")
    prices = pd.DataFrame({"A": 1.1 ** ((dates - dates[0]).days / 365)}, dates)
    result = Backtest(prices, FixedWeights({"A": 1}), capital=500, flows=Deposits(500), **MONTHS).run()
    assert result.metrics["money_weighted_return"] == pytest.approx(0.1)


def test_the_cost_of_the_last_sale_is_not_money_that_came_back():
    # 101 is paid in on 1 February, and 99 comes back 29 days later.
    result = saver([10] * 3, {1: -500}, capital=101, cost=0.01)
    assert result.metrics["money_weighted_return"] == pytest.approx((99 / 101) ** (365 / 29) - 1)


def test_a_real_account_is_saved_with_its_terms(tmp_path):
    settings = {"trading": Trading({"A": 1}, 0.05, 1), "rebalance": ["2020-03-01", "2020-05-01"], "panic_market": "A"}
    result = saver([10, 11, 12, 11, 13, 12], Deposits(50), **settings)
    again = load(result.save(tmp_path / "run"))
    assert (again.settings, again.settings.describe()) == (result.settings, result.settings.describe())
    assert again.settings.trading == settings["trading"]
    assert again.metrics == pytest.approx(result.metrics, nan_ok=True)
