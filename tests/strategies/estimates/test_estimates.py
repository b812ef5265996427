import numpy as np
import pandas as pd
import pytest

from strategies import Context, ShortHistoryError
from strategies.checks import bars_a_year
from strategies.estimates.means import error_of_mean, shrunk_means
from strategies.estimates.past import past_returns
from strategies.estimates.volatility import VolatilityModel, decaying_sum, lasting_share
from tests.markets import table


@pytest.mark.parametrize("decay", [0.0, 0.1, 0.9, 0.999])
def test_a_decaying_sum_is_the_plain_recursion_however_long(decay):
    values, expected = np.random.default_rng(0).exponential(size=4000), [2.0]
    for value in values:
        expected.append(decay * expected[-1] + value)
    assert decaying_sum(values, decay, 2.0) == pytest.approx(expected[1:], rel=1e-10)


def test_the_variance_is_gjr_garch_with_the_stated_parameters():
    # With rises and falls of one size, h' = 0.03 + (0.02 + 0.10·fell)·r² + 0.90·h.
    assert VolatilityModel().variances(np.array([-1.0, 1.0])) == pytest.approx([1, 1.05, 0.03 + 0.02 + 0.9 * 1.05])


def test_one_crash_that_holds_all_the_variance_leaves_every_variance_positive():
    assert VolatilityModel().variances(np.r_[np.full(999, 0.001), -0.999]).min() > 0.29


@pytest.mark.parametrize("days", [21, 252, 2520])
def test_what_lasts_of_a_level_is_the_mean_of_a_decay_with_a_half_life_of_a_year(days):
    assert lasting_share(days, 252) == pytest.approx(np.mean(0.5 ** ((np.arange(days) + 0.5) / 252)))


@pytest.mark.parametrize(("frequency", "expected"), [("B", 252), ("D", 365), ("W", 52), ("ME", 12), ("14D", 26.09)])
def test_bars_a_year(frequency, expected):
    assert bars_a_year(pd.date_range("2001", periods=40, freq=frequency).to_numpy()) == pytest.approx(expected, 1e-3)


def test_a_mean_is_the_normal_posterior_on_the_sharpe_ratio():
    # 25 years at a Sharpe ratio of 0.7 are as sure as the prior of 0.3 ± 0.2, so the posterior is 0.5 ± 0.2 / √2.
    returns = 0.01 + 0.1 * (0.7 / 2 + np.tile([1.0, -1.0], 50))[:, None]
    assert shrunk_means(returns, 0.01, 4) == pytest.approx(0.01 + 0.1 * 0.5 / 2)
    assert error_of_mean(100, 4) == pytest.approx(0.2 / np.sqrt(2) / 2)


def test_a_deposit_keeps_its_mean_and_a_perfect_hedge_earns_nothing():
    shares = np.random.default_rng(0).normal(0.0005, 0.01, (2000, 2))
    means = shrunk_means(np.column_stack([shares, -shares[:, 0], np.full(2000, 1e-4)]), 0, 252)
    assert (means[0] + means[2], means[3]) == pytest.approx((0, 1e-4), abs=1e-12)


def market_with_a_young_fund(own):
    rng = np.random.default_rng(0)
    old = rng.normal(0, 0.01, (2000, 2))
    old[100, 0] = -0.2
    young = 1.5 * old[:, 0] + rng.normal(0, 0.004, 2000)
    prices = table(**dict(zip("ABC", np.cumprod(1 + np.column_stack([old, young]), axis=0).T, strict=True)))
    prices.iloc[: -own - 1, 2] = np.nan
    return Context(prices.iloc[-own - 1 :], past=prices.copy), young


def test_a_young_fund_falls_in_an_old_crisis_and_keeps_its_own_returns_and_risk():
    context, young = market_with_a_young_fund(400)
    past = past_returns(context, 10)
    assert past.own_bars.tolist() == [1999, 1999, 400]
    assert past.returns[-400:, 2] == pytest.approx(young[-400:])
    assert past.returns[99, 2] == pytest.approx(-0.3, abs=0.02)
    assert (past.returns[:-400] @ [-1.5, 0, 1]).std() == pytest.approx(0.004, rel=0.1)


def test_the_past_is_cut_at_so_many_years_and_starts_with_the_longest_history_wanted():
    context, _ = market_with_a_young_fund(400)
    assert len(past_returns(context, 2).returns) == pytest.approx(2 * 261, abs=2)
    assert len(past_returns(context, 10, np.array([False, False, True])).returns) == 400


def test_too_few_returns_are_refused_by_name():
    with pytest.raises(ShortHistoryError, match="at least 12 past returns of each asset, and C has 11"):
        past_returns(market_with_a_young_fund(11)[0], 10)
