"""A fund of 100 million: 10 in cash, 30 in A, which trades 4 a day, and 60 in B, which trades 80. σ is 2%."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from backtester import Holdings, MarketData, Redemption, assess
from strategies import Asset, ExitFee, ExitModel, InputError, MarketImpact
from tests.markets import random_market, zigzag_market

DATA, MIX, M = zigzag_market(80, A=4e6, B=80e6), {"A": 0.3, "B": 0.6}, 1e6
EXITS = ExitModel((1, 2), take_profit=None)


def fund(holdings=MIX, data=DATA, **settings):
    usual = {"capital": 100 * M, "cost": MarketImpact(1, 0), "exits": EXITS, "window": 70, "measures": []}
    return assess(data, holdings, **usual | settings)


def impact(a, b, days, volume=1, volatility=1):
    """In millions."""
    return 0.02 * volatility * (a**1.5 / 4**0.5 + b**1.5 / 80**0.5) / (days * volume) ** 0.5


def test_days_and_costs_by_position():
    table = fund(cost=[0.001, MarketImpact(1, 0)]).liquidation
    forced = np.array([impact(30, 0, 1), impact(0, 60, 1)])
    assert table["days"].to_dict() == pytest.approx({"A": 30, "B": 3})
    assert table["cost"].to_numpy() / M == pytest.approx(forced + np.array([0.03, 0.06]))
    assert table["orderly_cost"].to_numpy() / M == pytest.approx(forced / 10**0.5 + [0.03, 0.06])
    assert table["cost_rate"]["A"] == pytest.approx(0.001 + 0.02 * 7.5**0.5)


def test_without_impact_the_page_counts_the_default_one_and_the_forecast_none():
    found = fund(cost=0.0)
    assert found.liquidation["cost_rate"]["A"] == pytest.approx(0.0005 + 0.014 * 7.5**0.5)
    assert found.cvar == fund(data=DATA.values, cost=0.0).cvar


def test_what_can_be_raised():
    raised = fund().raised
    assert raised["share"].to_dict() == pytest.approx({1: 0.31, 5: 0.75, 20: 0.9})
    assert raised["cost"].to_numpy() / M == pytest.approx([impact(1, 20, 1), impact(5, 60, 5), impact(20, 60, 20)])


@pytest.mark.parametrize(("market", "volume", "volatility"), [("normal", 1, 1), ("stressed", 0.5, 2)])
def test_a_redemption_pro_rata_and_from_the_most_liquid_first(market, volume, volatility):
    table, stress = fund(redeem=0.4).redemption.xs(market, level="market"), (5, volume, volatility)
    part = brentq(lambda part: 100 * part - impact(30 * part, 60 * part, *stress) - 40, 0, 1)
    most = 5 * volume / 30
    assert table.loc["pro rata", ["cost", "dilution", "days", "largest"]].tolist() == pytest.approx(
        [
            (100 * part - 40) * M,
            (100 * part - 40) / 60,
            30 * part / volume,
            most - impact(30 * most, 60 * most, *stress) / 100,
        ]
    )
    # After the cash, A gives 1 and B 20 for each usual day.
    days = brentq(lambda days: 10 + 21 * days - impact(days, 20 * days, *stress) - 40, 0, 3)
    a, b = 5 * volume, min(100 * volume, 60)
    assert table.loc["most liquid first", ["cost", "days", "largest", "days_left"]].tolist() == pytest.approx(
        [(21 * days - 30) * M, days / volume, (10 + a + b - impact(a, b, *stress)) / 100, (30 - days) / volume]
    )
    left = {"A": 30 - days, "B": 60 - 20 * days}
    stayers = fund({name: money / sum(left.values()) for name, money in left.items()}, capital=sum(left.values()) * M)
    assert table.loc["most liquid first", "cvar_left"] == pytest.approx(stayers.cvar)


def test_cash_meets_a_small_redemption_for_nothing():
    row = fund(redeem=0.05).redemption.loc["most liquid first", "stressed"]
    assert row[["cost", "days"]].tolist() == [0, 0]


def test_a_redemption_that_the_costs_put_out_of_reach_has_only_its_largest():
    table = fund(redeem=Redemption(0.995, days=1)).redemption
    assert table.drop(columns="largest").isna().all(axis=None)
    assert table["largest"]["most liquid first", "normal"] == pytest.approx(0.31 - impact(1, 20, 1) / 100)


def test_shorts_are_covered_and_debt_is_repaid_in_step_with_sales():
    # The short in A takes 30 days to cover, and the 130 in B only 6.5 to sell.
    assert fund({"A": -0.3, "B": 1.3}).raised["share"].tolist() == pytest.approx([1 / 30, 5 / 30, 20 / 30])
    assert fund({"B": 2.0, "cash": -1.0}).raised["share"].tolist() == pytest.approx([0.1, 0.5, 1])


def test_a_liquid_fund_is_sold_at_once_for_its_fee():
    found = fund(cost=[MarketImpact(1, 0, liquid=["A"]), ExitFee({"A": {"1y": 0.02}})], redeem=0.2)
    assert found.liquidation.loc["A", ["days", "cost"]].tolist() == pytest.approx([0, 0.6 * M])
    assert found.redemption["cost"]["most liquid first", "normal"] == pytest.approx(10 * M / 0.98 * 0.02)


def test_a_position_with_no_volume_cannot_be_sold():
    found = fund(data=MarketData(DATA.values, volume=DATA.volume[["B"]]), cost=0.0, redeem=0.2)
    assert found.liquidation.loc["A", ["days", "cost"]].isna().all()
    assert found.raised["share"][20] == pytest.approx(0.7)
    assert found.redemption["largest"]["pro rata", "normal"] == 0
    assert "A counts as impossible to sell" in " ".join(found.warnings)


def test_a_position_that_counts_as_another_is_named():
    assert "Z is taken to be as quick" in " ".join(fund(Holdings({"Z": 1.0}).mapped({"Z": "B"})).warnings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"redeem": 20}, "such as 20% or 0.2"),
        ({"redeem": 0.2, "capital": None}, "give --capital"),
        ({"redeem": 0.2, "data": DATA.values, "cost": 0.0}, "give --volume"),
        ({"measures": [("1d", 99)]}, "as 99% or 0.99 does"),
        ({"measures": ("1d", 0.99)}, "pairs of a horizon and a level"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        fund(**settings)


def test_each_measure_is_that_of_a_run_of_its_own_with_no_costs():
    prices = random_market(1, bars=60)
    found = assess(prices, MIX, cost=0.01, window=50, exits=EXITS, measures=[("1d", 0.99), ("2w", 0.975)])
    for bars, beta in [(1, 0.99), (10, 0.975)]:
        alone = assess(prices, MIX, window=50, exits=ExitModel.at(bars), beta=beta)
        assert found.measures.loc[bars, beta].tolist() == pytest.approx([alone.var, alone.cvar])
    assert (found.traffic_light["days"], found.traffic_light["zone"]) == (47, None)


@pytest.mark.parametrize(("crashes", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_the_traffic_light_counts_every_one_of_the_last_250_days(crashes, zone):
    # Prices rise on all other days. Each crash is worse than any before it, and one comes just before the 250 days.
    returns, days = np.full(400, 0.01), [149, 150, *range(399 - 25 * (crashes - 2), 400, 25)]
    returns[days] = -0.002 * 1.6 ** np.arange(len(days))
    prices = pd.DataFrame({"A": np.cumprod(1 + returns)}, pd.bdate_range("2020-01-01", periods=400))
    light = assess(prices, {"A": 1}, exits=ExitModel.at(1), beta=0.99, window=390).traffic_light
    assert light == {
        "days": 250,
        "exceptions": crashes,
        "zone": zone,
        "dates": [f"{day:%Y-%m-%d}" for day in prices.index[days[1:]]],
    }


@pytest.mark.parametrize(("cash", "expected"), [(0, [1 / 30, 5 / 30, 20 / 30]), (30, [31 / 60, 35 / 60, 50 / 60])])
def test_closing_a_future_raises_nothing_and_holding_one_takes_no_cash(cash, expected):
    data = MarketData(DATA, instruments={"B": Asset(future=True)})
    holdings = Holdings({"A": 30 * M, "B": 20 * M}, "value", cash=cash * M)
    assert fund(holdings, data, capital=None).raised["share"].tolist() == pytest.approx(expected)


def test_cash_that_stands_behind_a_short_position_is_not_free():
    found = fund({"A": -0.5}, redeem=0.6)
    assert found.raised["share"].tolist() == pytest.approx([0.51, 0.55, 0.7])
    assert found.redemption["largest"]["most liquid first", "normal"] == pytest.approx(0.55 - impact(5, 0, 5) / 100)


def test_a_fund_of_liquid_assets_needs_no_volumes():
    found = fund(data=DATA.values, cost=MarketImpact(liquid=["A", "B"]), redeem=0.5)
    assert found.redemption[["cost", "largest"]].to_numpy().tolist() == [[0, 1]] * 4
