"""The money traded in a typical day, and the volatility of one."""

import numpy as np
import pytest

from backtester import MarketData
from strategies import InputError
from tests.markets import random_market, table, zigzag_market

NAN = np.nan


def liquidity(prices, money, bar=-1):
    data = MarketData(prices, volume=money, volume_unit="value")
    return data.history(10).known(bar % len(prices)).liquidity


def test_it_is_the_median_of_63_days_and_a_moving_average_with_a_half_life_of_21():
    prices = random_market(0, bars=200)
    volume = 0 * prices + np.random.default_rng(0).lognormal(10, 1, prices.shape)
    found = MarketData(prices, volume=volume).history(0).known(150).liquidity
    assert found.daily_value == pytest.approx((prices * volume).rolling(63).median().iloc[150].to_numpy())
    assert found.volatility**2 == pytest.approx((prices.pct_change() ** 2).ewm(halflife=21).mean().iloc[150].to_numpy())


@pytest.mark.parametrize(
    ("money", "expected"),
    [([10, 30, 20, 90], 25), ([10, 30, 0, 0], 20 / 2), ([10, 30, NAN, NAN], 20), ([0, 0, 0, 8], 8 / 4)],
)
def test_days_with_no_trade_lower_it_and_gaps_do_not(money, expected):
    assert liquidity(table(A=[1, 2, 1, 2]), table(A=money)).daily_value == pytest.approx([expected])


@pytest.mark.parametrize(("since", "expected"), [(0, 50 / 301), (NAN, 50)])
def test_after_months_with_no_trade_the_last_figures_are_kept(since, expected):
    moving = 100 * np.cumprod(1 + 0.02 * (-1.0) ** np.arange(20))
    found = liquidity(table(A=[*moving, *[moving[-1]] * 300]), table(A=[50] * 20 + [since] * 300))
    assert (found.daily_value[0], found.volatility[0], found.idle[0]) == (
        pytest.approx(expected),
        pytest.approx(0.02),
        True,
    )


def test_a_halt_never_makes_an_asset_more_liquid_or_calmer():
    data = zigzag_market(600, A=1e6)
    halted = np.arange(600)[:, None] >= np.full((1, 1), 100)
    history = MarketData(data.values.mask(halted).ffill(), volume=data.volume.mask(halted, 0)).history(0)
    money, volatility, _ = np.array([history.liquidity(bar) for bar in range(99, 600)]).squeeze().T
    assert (np.diff(money) < 0).all()
    assert volatility == pytest.approx(0.02)


@pytest.mark.parametrize("between", ["repeated", "missing"])
def test_a_move_after_days_with_no_trade_is_spread_over_them(between):
    every_fourth = zigzag_market(101, "4D", A=1).values.asfreq("D")
    found = liquidity(every_fourth.ffill() if between == "repeated" else every_fourth, 1.0 * every_fourth.notna())
    assert found.volatility == pytest.approx([0.02 / 2], rel=0.03)


@pytest.mark.parametrize(("freq", "days"), [("D", 1), ("W-FRI", 252 / 52), ("ME", 21)])
def test_longer_bars_are_scaled_to_a_day(freq, days):
    found = zigzag_market(80, freq, A=2100).history(0).known(79).liquidity
    assert (found.daily_value[0], found.volatility[0]) == pytest.approx((2100 / days, 0.02 / days**0.5))


def test_nothing_is_known_before_the_first_trade_or_three_returns():
    found = liquidity(table(A=[1, 2, 1, 2], B=[1, 2, 1, 2]), table(A=[0, 0, 0, 1], B=[1, 1, 1, 1]), bar=2)
    assert np.isnan([found.daily_value[0], *found.volatility]).all()


def test_prices_with_no_volumes_are_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"no volumes.*--volume"):
        _ = MarketData(random_market(0)).history(0).known(99).liquidity
