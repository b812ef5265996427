import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from backtester import Financing
from strategies import InputError
from strategies.valuation import Costs
from tests.markets import BuyOnce, Calling, Fixed, run_by_hand, table


def test_weights_drift_between_fills():
    prices = table(A=[100, 100, 110, 121, 133.1], B=[100, 100, 90, 81, 72.9])
    result = run_by_hand(prices, Fixed(A=0.5, B=0.5), moments=[3])
    assert result.equity.tolist() == pytest.approx([1, 1, 1.01, 1.03])


def test_costs_are_paid_out_of_the_purchase():
    result = run_by_hand(table(A=[50, 50, 50]), Fixed(A=1), cost=0.001, capital=100_000)
    assert result.trades["value"].round(2).tolist() == [99_900.10]
    assert result.ledger["cash"].tolist() == [0, 0]
    assert result.equity.round(2).tolist() == [100_000, 99_900.10]


def test_each_asset_can_have_its_own_cost():
    result = run_by_hand(table(A=[1, 1, 1], B=[1, 1, 1]), BuyOnce(A=0.5, B=0.5), cost={"B": 0.03, "*": 0.01})
    assert result.equity.iloc[-1] == pytest.approx(1 / 1.02)
    assert result.trades["cost"].tolist() == pytest.approx([0.005 / 1.02, 0.015 / 1.02])


@pytest.mark.parametrize("seed", range(30))
def test_the_value_after_trading_solves_the_self_financing_equation(seed):
    rng = np.random.default_rng(seed)
    held, costs = rng.normal(0.1, 0.3, 8), rng.uniform(0, 0.05, 8)
    targets = held * rng.uniform(0.95, 1.1, 8) if seed % 2 else rng.normal(0.1, 0.3, 8)
    root = brentq(lambda after: 1 - costs @ np.abs(targets * after - held) - after, 0, 1, xtol=1e-15)
    assert Costs(costs).value_after_trading(1, held, targets) == pytest.approx(root, abs=1e-13)


def test_a_short_position_is_held_in_shares():
    result = run_by_hand(table(A=[100, 100, 110, 95]), Fixed(A=-1), moments=[2])
    assert result.equity.tolist() == pytest.approx([1, 0.9, 1.05])


def test_cash_earns_the_annual_rate_over_a_year():
    result = run_by_hand(table("MS", A=[1] * 14), BuyOnce(A=0.5), financing=Financing(cash_rate=0.04))
    assert result.equity.iloc[-1] == pytest.approx(0.5 + 0.5 * 1.04)


def test_a_dated_rate_applies_from_its_date_on():
    prices = table("MS", A=[1] * 5)
    rates = pd.Series([0, 1.01**12 - 1], [prices.index[0], prices.index[2]])
    result = run_by_hand(prices, Fixed(), financing=Financing(cash_rate=rates))
    assert result.equity.tolist() == pytest.approx([1, 1, 1.01, 1.0201])


def test_a_strategy_is_told_the_cash_rate_of_its_own_day():
    prices, told = table("MS", A=[1] * 6), []

    def hold_cash(context):
        told.append(context.cash_rate)
        return {}

    rates = pd.Series((1 + np.arange(6) / 100) ** 12 - 1, prices.index)
    run_by_hand(prices, Calling(hold_cash), financing=Financing(rates))
    assert told[:4] == pytest.approx([0.01, 0.02, 0.03, 0.04])


@pytest.mark.parametrize("date", ["2020-04-01", "2018-01-01"])
def test_rates_that_do_not_cover_the_run_are_refused(date):
    with pytest.raises(InputError, match="cash rate has no value"):
        run_by_hand(table("MS", A=[1] * 5), Fixed(), financing=Financing(pd.Series([0.01], pd.to_datetime([date]))))


def test_shorts_pay_the_borrow_fee():
    fee = Financing(borrow_fee=1.01**12 - 1)
    result = run_by_hand(table("MS", A=[1] * 4, B=[1] * 4), BuyOnce(A=1.5, B=-0.5), financing=fee)
    assert result.equity.tolist() == pytest.approx([1, 0.995, 0.99])


def test_weights_over_100_percent_borrow_and_say_so():
    result = run_by_hand(table(A=[1, 1, 1.1]), BuyOnce(A=2))
    assert result.equity.iloc[-1] == pytest.approx(1.2)
    assert "Borrowed (on 2020-01-07): The weights add up to 200.00%" in result.warnings[0]


@pytest.mark.parametrize("afterwards", [[10, 10, 10], []])
def test_ruin_ends_the_run_and_its_loss_counts_even_at_the_end_of_the_data(afterwards):
    prices = table(A=[10, 10, 10, 10, 10, 10, 12, 21, *afterwards])
    result = run_by_hand(prices, Fixed(A=-1), moments=(1, 4))
    assert result.ruined
    assert result.warnings[0].startswith("Ruin (on 2020-01-15)")
    assert result.equity.tolist() == pytest.approx([1, 1, 1, 1, 1, 0.8, -0.1])
    assert result.episodes["return"].tolist() == pytest.approx([0, 0, -0.2, -1.1])
    assert (result.metrics["cagr"], result.metrics["exit_cvar"]) == pytest.approx((-1, 1.1))


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (-0.1, "at least 0"),
        (10, "10 bp is 0.001"),
        ({"A": 0.1}, "no rate for B"),
        ({"a": 0, "*": 0}, "Did you mean 'A'"),
    ],
)
def test_bad_costs_are_refused(cost, message):
    with pytest.raises(InputError, match=message):
        run_by_hand(table(A=[1, 1, 1], B=[1, 1, 1]), Fixed(), cost=cost)
