import empyrical
import numpy as np
import pandas as pd
import pytest

from backtester.analysis.curve import money_weighted_return, monthly_returns, rolling_risk, worst_drawdowns
from strategies import tail_risk
from tests.markets import random_market, table

CURVE = random_market(0, bars=300)["A"]


def test_drawdowns_have_their_dates_and_an_open_one_has_no_recovery():
    curve = table("D", A=[100, 90, 95, 100, 120, 90, 60, 119, 121, 110, 115])["A"]
    found, days = worst_drawdowns(curve), curve.index
    assert found["depth"].tolist() == pytest.approx([0.5, 0.1, 1 / 11])
    assert found.loc[1].tolist()[1:] == [days[4], days[6], days[8], 2, 2, 4]
    assert found.loc[2].tolist()[1:] == [days[0], days[1], days[3], 1, 2, 3]
    assert found.loc[3, ["recovered", "bars_to_recover"]].isna().all()
    assert found.at[3, "days_under_water"] == 2
    assert len(worst_drawdowns(curve, 1)) == 1
    assert worst_drawdowns(curve.cummax()).empty


def test_monthly_returns_are_empyricals():
    expected = empyrical.aggregate_returns(CURVE.pct_change().iloc[1:], "monthly")
    assert monthly_returns(CURVE).stack().dropna().to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("window", [2, 40, 53])
def test_rolling_risk_is_that_of_each_window(window):
    found, returns = rolling_risk(CURVE, window, 0.9, 252), CURVE.pct_change()
    assert found["volatility"].to_numpy() == pytest.approx(returns.rolling(window).std().dropna() * 252**0.5)
    for date, row in found[::17].iterrows():
        assert row[["var", "cvar"]].tolist() == pytest.approx(tail_risk(-returns[:date][-window:], 0.9))
    assert rolling_risk(CURVE[:window], window, 0.9, 252).empty


@pytest.mark.parametrize(
    ("equity", "flows", "rate"),
    [
        ([100, 210, 231], [0, 100, 0], 0.1),
        ([100, 300, 150], [0, 100, 0], 1.75**0.5 - 1.5),  # 100g² + 100g = 150, though the unit value is flat
        ([100, 60, 0], [0, -60, -72], 0.2),
        ([100, 150, -5], [0, 100, 0], -1),
    ],
)
def test_the_money_weighted_return_by_hand(equity, flows, rate):
    assert money_weighted_return(pd.Series(equity), pd.Series(flows), np.arange(3.0)) == pytest.approx(rate)
