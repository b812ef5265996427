from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Investor
from backtester.analysis.holding_periods import any_day_periods
from strategies import ExitModel
from tests.markets import BuyOnce, Fixed, random_market, run_by_hand, table

pytestmark = pytest.mark.filterwarnings("ignore::backtester.BacktestWarning")

RULES = [{}, {"stop_loss": 0.02, "trailing_stop": 0.015, "panic": 4}]


def run(strategy, rules, **settings):
    exits = ExitModel((2, 4, 7), take_profit=0.03, **rules)
    return Backtest(random_market(1), strategy, exits=exits, window=20, cost=0.004, **settings).run()


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("round_trip", [False, True])
def test_any_day_figures_are_those_of_the_engine_with_a_fill_on_every_bar(rules, round_trip):
    terms = {"lag": 0, "investor": Investor(round_trip=round_trip), "flows": pd.Series({pd.Timestamp("2020-04-01"): 2})}
    daily, seldom = (run(BuyOnce(A=0.9, B=-0.3), rules, rebalance=every, **terms).metrics for every in (1, 50))
    for name in ("mean", "var", "cvar", "ratio"):
        assert seldom[f"any_day_{name}"] == pytest.approx(daily[f"exit_{name}"])
    assert seldom["any_day_cvar"] != pytest.approx(seldom["exit_cvar"])


def test_a_ledger_without_exit_costs_takes_them_from_the_holding_periods():
    result = run(Fixed(A=0.5, B=0.5), {})
    ledger = result.ledger.drop(columns="exit_cost", errors="ignore")
    found = any_day_periods(ledger, result.episodes, result.behaviour)
    assert ((1 + found["return"]) / (1 + found["gross_return"])).tolist() == pytest.approx(
        np.where(found["moment"] < 7, 0.996, 1)
    )


def test_holding_periods_that_meet_a_ruin_end_there():
    result = run_by_hand(table(A=[10, 10, 10, 10, 25, 25, 25]), BuyOnce(A=-1), moments=(2,))
    assert result.any_day_episodes["return"].tolist() == pytest.approx([0, -1.5, -1.5])


def test_the_worst_periods_do_not_overlap():
    prices = table(A=[100, 100, 100, 90, 70, 65, 80, 100, 100, 95, 90, 100])
    worst = run_by_hand(prices, Fixed(A=1), moments=(2,)).worst_periods(2)
    assert worst["return"].tolist() == pytest.approx([-0.3, -0.1])
    assert worst["start"].tolist() == [prices.index[2], prices.index[8]]


def test_any_day_intervals_and_sensitivity_rest_on_the_any_day_metrics():
    result = run(Fixed(A=1), {})
    names = ["any_day_mean", "any_day_cvar", "any_day_ratio"]
    expected = pd.Series(result.metrics)[names].tolist()
    assert result.intervals(any_day=True).loc[names, "estimate"].tolist() == expected
    assert result.sensitivity([0.8], any_day=True).loc[0.8, names].tolist() == pytest.approx(expected)
    assert np.isnan(replace(result, episodes=result.episodes[:0]).metrics["any_day_cvar"])
