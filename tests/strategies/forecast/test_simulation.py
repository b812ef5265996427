"""The simulated paths against the manual's formulae, which are worked out here in plain loops."""

import numpy as np
import pandas as pd
import pytest

from strategies import Context, ExitModel, RiskForecaster, Scenarios
from strategies.forecast import simulation
from tests.markets import random_market, table

PRICES = random_market(0, bars=400)


def stormy(last):
    """Eight calm years, a year at three times the volatility, and then one last return."""
    returns = np.random.default_rng(1).normal(0, 0.005, 2250) * np.repeat([1, 3], [2000, 250])
    return np.append(returns, last)


def variance_now_and_level(returns):
    deviations = returns - returns.mean()
    whole = moving = deviations.var()
    levels = []
    for deviation in [*deviations, 0]:
        levels.append(whole**0.25 * moving**0.75)
        moving += (1 - 0.5 ** (1 / 126)) * (deviation**2 - moving)
    levels = np.array(levels) * np.mean(deviations**2 / levels[:-1])
    news = deviations**2 / levels[:-1] * np.where(deviations < 0, 6, 1)
    quick = 1.0
    for each in news / news.mean():
        quick = 0.03 + 0.07 * each + 0.9 * quick
    return levels[-1] * quick, levels[-1], whole


def log_variance(returns, bars, **options):
    context = Context(table(A=np.cumprod(np.append(1, 1 + returns))), ExitModel.at(bars))
    found = RiskForecaster(paths=20_000).forecast(context, {"A": 1}, **options)
    logs, chances = np.log1p(found.returns[:, 0]), found.probabilities[:, 0]
    return chances @ (logs - chances @ logs) ** 2


@pytest.mark.parametrize("last", [-0.05, 0.0, 0.05])
def test_tomorrows_variance_follows_todays_return(last):
    now, _, _ = variance_now_and_level(stormy(last))
    assert log_variance(stormy(last), 1) == pytest.approx(now, rel=0.06)


def test_during_a_lag_the_variance_returns_to_its_level():
    now, level, whole = variance_now_and_level(stormy(-0.08))
    level = whole * (level / whole) ** np.mean(0.5 ** (np.arange(61) / 252))
    assert log_variance(stormy(-0.08), 1, lag=60) == pytest.approx(level + 0.97**60 * (now - level), rel=0.12)


def test_a_panicking_investor_watches_the_market_and_not_a_side_of_the_portfolio():
    """Whoever holds the market meets the same falls, so the chances of leaving follow from that forecast."""
    exits = ExitModel((3, 6), intensity=1, take_profit=None, panic=30)
    context = Context(PRICES[["A", "B", "C"]], exits, market="C")
    of_market = RiskForecaster().forecast(context, {"C": 1})
    falls = np.maximum(-of_market.returns[:, 0], 0)
    expected = of_market.probabilities.sum(axis=1) * (1 - np.exp(-0.5 * 30 ** (falls / 0.1)))
    assert of_market.probabilities[:, 0] == pytest.approx(expected)
    others = RiskForecaster().forecast(context, {"A": 1.5, "B": -0.5})
    leaving = others.probabilities[:, 0] / others.probabilities.sum(axis=1)
    assert leaving @ others.probabilities.sum(axis=1) == pytest.approx(expected.sum(), abs=0.03)
    assert leaving.min() == pytest.approx(1 - np.exp(-0.5))
    assert abs(np.corrcoef(leaving, others.returns[:, 0])[0, 1]) < 0.5


def test_contributions_add_up_in_several_batches_and_where_a_side_is_wiped_out(monkeypatch):
    monkeypatch.setattr(simulation, "_CELLS_AT_ONCE", 300)
    returns = np.random.default_rng(0).choice([-0.7, 0.1, 0.2, 0.5], (200, 2), p=[0.1, 0.4, 0.3, 0.2])
    prices = table(**dict(zip("AB", np.cumprod(1 + returns, axis=0).T, strict=True)))
    found = RiskForecaster().forecast(Context(prices, ExitModel.at(10)), {"A": 0.5, "B": 0.5}, beta=0.5)
    assert found.returns.min() == -1
    assert found.contributions.sum() == pytest.approx(found.cvar)


def test_the_arguments_of_a_forecast_come_before_those_of_its_context():
    flat = RiskForecaster(scenarios=Scenarios.from_paths([pd.DataFrame({"A": [0.0]})] * 2))
    context = Context(PRICES[["A"]], ExitModel((1, 2), intensity=1), borrow_fee=0.5)
    found = flat.forecast(context, {"A": -1}, borrow_fee=0.01, intensity=3)
    assert found.returns[0] == pytest.approx([-0.01, -0.02])
    assert found.probabilities[0, 1] == pytest.approx(np.exp(-1.5))


def test_a_forced_sale_has_its_own_contribution_and_a_safe_goal_no_shortfall():
    context = Context(PRICES[["A"]], ExitModel.at(1))
    context.forced_sales = {"gone": 0.02}
    found = RiskForecaster(scenarios=Scenarios.from_paths([pd.DataFrame({"A": [0.0]})])).forecast(context, {"A": 1})
    assert found.contributions.to_dict() == pytest.approx({"A": 0, "gone": 0.02})
    assert found.shortfall(0.4, 0.5)[:2] == (0, 0)


@pytest.mark.parametrize(("horizon", "is_short"), [(299, False), (300, True)])
def test_a_history_is_short_below_two_horizons(horizon, is_short):
    found = RiskForecaster(100).forecast(Context(random_market(0, bars=600), ExitModel.at(horizon)), {"A": 1})
    assert ("short history" in found.notes) == is_short
