import pickle
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from strategies import Context, ExitModel, History, InputError, RiskForecaster, cvar, value_at_risk
from strategies.forecast.draws import draws
from tests.markets import random_market, table

MONTH = ExitModel((21,), take_profit=None)
MARKET = random_market(0, 600, 4)
EQUAL = [0.25] * 4


def forecast(weights=EQUAL, prices=MARKET, exits=None, beta=0.95, paths=2000, **settings):
    return RiskForecaster(paths).forecast(Context(prices, exits, **settings), weights, beta)


def priced(returns, freq="B"):
    return table(freq, A=np.cumprod(np.r_[1, 1 + returns]))


def variance_over_paths(found, values):
    """The variance of one value for each of the forecast's paths."""
    return float(np.cov(values, aweights=found.probabilities.sum(axis=1), ddof=0))


def gjr(rng, bars, paths, variance):
    """Returns of 1% a day from the model that the forecast assumes, and the variance that follows them."""
    returns = np.empty((bars, paths))
    for bar in range(bars):
        shock = np.sqrt(variance) * rng.standard_normal(paths)
        variance = 0.03 + (0.02 + 0.1 * (shock < 0)) * shock**2 + 0.9 * variance
        returns[bar] = 0.01 * (shock + 0.3 / np.sqrt(252))
    return returns, variance


@pytest.mark.parametrize("beta", [0.95, 0.99])
def test_the_forecast_is_the_truth_where_its_model_is_true(beta):
    rng, ratios = np.random.default_rng(0), []
    histories, variances = gjr(rng, 2520, 12, 1.0)
    for history, variance in zip(histories.T, variances, strict=True):
        losses = 1 - np.prod(1 + gjr(rng, 24, 20_000, variance)[0][3:], axis=0)
        found = forecast([1], priced(history), MONTH, beta, lag=3, seed=len(ratios))
        ratios.append((found.var / value_at_risk(losses, beta), found.cvar / cvar(losses, beta)))
    assert np.mean(ratios, axis=0) == pytest.approx(1, abs=0.04)


def test_paths_that_lean_toward_losses_are_weighted_back_to_the_plain_law():
    ranks, probabilities, *_ = draws(4000, 5, 0)
    sums = np.vectorize(NormalDist().inv_cdf)(ranks).sum(axis=0) / np.sqrt(5)
    assert cvar(-sums, 0.95, probabilities) == pytest.approx(2.0627, rel=0.02)
    assert (sums < -1.645).mean() > 0.2


def test_the_noise_between_seeds_is_small_and_a_seed_repeats():
    figures = [forecast(seed=seed).cvar for seed in range(20)]
    assert 0 < np.std(figures) / np.mean(figures) < 0.02
    assert forecast(seed=3).cvar == figures[3]


def test_a_storm_raises_the_forecast_and_a_long_lag_lets_it_pass():
    calm = np.random.default_rng(0).normal(0, 0.01, 2000)
    stormy = priced(np.r_[calm, -0.05, 0.03, -0.06])
    before, now = forecast([1], priced(calm), MONTH).cvar, forecast([1], stormy, MONTH).cvar
    assert now > 1.6 * before
    assert forecast([1], stormy, MONTH, lag=250).cvar == pytest.approx(before, rel=0.2)


@pytest.mark.parametrize(("freq", "year"), [("D", 365), ("B", 252), ("W", 52), ("ME", 12)])
def test_years_ahead_is_near_the_normal_law_with_an_uncertain_mean_at_any_frequency(freq, year):
    # Ten years at the prior's Sharpe ratio leave an error of 1 / √35 on it, so T years' variance is (T + T² / 35)·σ².
    shocks = np.random.default_rng(1).standard_normal(10 * year)
    returns = 0.1 * ((shocks - shocks.mean()) / shocks.std() / np.sqrt(year) + 0.3 / year)
    found = forecast([1], priced(returns, freq), ExitModel([3 * year]))
    assert found.var == pytest.approx(1 - np.exp(0.075 - 1.645 * 0.1 * np.sqrt(3 + 9 / 35)), rel=0.15)
    assert found.mean == pytest.approx(np.exp(0.09) - 1, abs=0.015)
    # That error is a twelfth of the variance of three years, which noise can hide. It is half of that of 35 years.
    found = forecast([1], priced(returns, freq), ExitModel([35 * year]), paths=1000)
    # One standard deviation to each side of the mean.
    low, high = (value_at_risk(1 + found.returns[:, 0], level, found.probabilities[:, 0]) for level in (0.159, 0.841))
    assert np.log(high / low) / 2 == pytest.approx(0.1 * np.sqrt(35 + 35), rel=0.12)


@pytest.mark.parametrize("bars", [24, 96])
def test_the_variance_is_as_uncertain_as_that_of_a_sample(bars):
    # Every past move is 1% up or down, so the squares of tomorrow's moves differ only by the error of the variance.
    # For a sample of n normal returns, its logarithm has a variance of 2 / n.
    found = forecast([1], priced(np.tile([0.01, -0.01], bars // 2)), ExitModel([1]))
    squares = (found.returns[:, 0] - found.mean) ** 2
    assert variance_over_paths(found, np.log(squares)) == pytest.approx(2 / bars, rel=0.15)


@pytest.mark.parametrize("cash_rate", [0, 0.005])
def test_the_prior_expects_the_cash_rate_and_a_reward_for_risk(cash_rate):
    # Ten years with a mean of 1% a month weigh 10 / 35, against a Sharpe ratio of 0.3 on a volatility of 4% a month.
    prices = priced(0.01 + np.tile([0.04, -0.04], 60), "ME")
    expected = 10 / 35 * 0.01 + 25 / 35 * (cash_rate + 0.3 * 0.04 / np.sqrt(12))
    assert forecast([1], prices, ExitModel([1]), cash_rate=cash_rate).mean == pytest.approx(expected, abs=3e-4)


def test_a_price_that_trails_another_by_a_day_is_no_hedge():
    # Half in each has half the variance of one over a day. In a week, four days' moves reach both prices and two
    # reach one, which gives 4 + 2 / 4 daily variances where separate days would give 5 / 2.
    moves = np.random.default_rng(0).choice([-0.01, 0.01], 2501)
    prices = table(A=np.cumprod(1 + moves[1:]), B=np.cumprod(1 + moves[:-1]))
    # The lag lets today's volatility pass.
    found = forecast([0.5, 0.5], prices, ExitModel([20]), lag=100)
    assert variance_over_paths(found, found.returns[:, 0]) == pytest.approx(4 * 4.5 * 0.01**2, rel=0.15)


def test_a_high_level_of_variance_fades_to_that_of_the_whole_past():
    # Eight years of 1% a week and two of 3% have a variance of 0.8 · 1 + 0.2 · 9 = 2.6 squared percent.
    sizes = np.repeat([0.01, 0.03], [8 * 52, 2 * 52])
    prices = priced(sizes * np.tile([1, -1], 5 * 52), "W")
    soon, late = (forecast([1], prices, ExitModel([1]), lag=weeks) for weeks in (0, 50 * 52))
    assert variance_over_paths(soon, soon.returns[:, 0]) == pytest.approx(9e-4, rel=0.2)
    assert variance_over_paths(late, late.returns[:, 0]) == pytest.approx(2.6e-4, rel=0.15)


def test_a_lucky_past_still_leaves_a_loss_in_the_tail():
    lucky = priced(np.random.default_rng(0).normal(0.0012, 0.012, 800))
    exits = ExitModel([756])
    assert RiskForecaster(scenarios=History()).forecast(Context(lucky, exits), [1]).cvar < -0.3
    assert forecast([1], lucky, exits).cvar > 0.2


@pytest.mark.parametrize("scale", [0.3, 2.5])
def test_cash_and_leverage_scale_the_risk(scale):
    weights = np.array([0.6, 0.5, 0.2, -0.3])
    assert forecast(scale * weights, exits=MONTH).cvar == pytest.approx(scale * forecast(weights, exits=MONTH).cvar)


def test_a_short_position_can_lose_more_than_everything_and_a_long_one_cannot():
    wild = priced(np.random.default_rng(0).normal(0, 0.06, 800))
    assert forecast([-1], wild, ExitModel([252])).cvar > 1
    assert forecast([1], wild, ExitModel([252])).returns.min() >= -1


def test_riskless_portfolios():
    prices = MARKET.assign(B=MARKET["A"], C=1.0002 ** np.arange(600), D=5.0)
    assert forecast([0, 0, 0, 0], prices, MONTH, cash_rate=0.001).cvar == pytest.approx(1 - 1.001**21)
    assert forecast([1, -1, 0, 0], prices, MONTH).cvar == pytest.approx(0, abs=1e-12)
    assert forecast([0, 0, 1, 0], prices, MONTH).cvar == pytest.approx(1 - 1.0002**21)
    assert (forecast([0, 0, 0, 1], prices).cvar, forecast([0, 0, 0, 1], prices).chance_of_loss) == (0, 0)


@pytest.mark.parametrize("seed", range(12))
def test_contributions_add_up_and_no_exit_is_worse_than_the_worst(seed):
    rng = np.random.default_rng(seed)
    prices = random_market(seed, 300) ** (1 if seed % 3 else 9)
    past = prices.copy()
    past.iloc[: rng.integers(200), 0] = np.nan
    exits = ExitModel((3, 7, 30), stop_loss=0.06, trailing_stop=0.04, panic=rng.choice([1, 3]))
    settings = {"cost": pd.Series(rng.uniform(0, 0.01, 5), prices.columns), "cash_rate": 1e-4, "borrow_fee": 1e-4}
    weights = rng.normal(0.2, 0.4, 5) * (rng.random(5) < 0.8)
    found = forecast(weights, prices[-60:], exits, paths=300, lag=seed % 3, past=past.copy, **settings)
    assert found.contributions.sum() == pytest.approx(found.cvar, abs=1e-10)
    assert not found.contributions[prices.columns[weights == 0]].any()
    assert found.worst_exit.cvar >= max(found.cvar, found.by_moment["cvar"].max()) - 1e-12
    assert found.shortfall(1).probability == pytest.approx(found.chance_of_loss)


def test_contributions_follow_covariance_with_the_portfolio():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 0.01, (2, 2500))
    returns = np.column_stack([2 * first, second, -first])
    prices = table(**dict(zip("ABC", np.cumprod(1 + returns - returns.mean(axis=0), axis=0).T, strict=True)))
    found = forecast([0.5, 0.4, 0.1], prices, MONTH, paths=10_000)
    assert (found.contributions / found.cvar).tolist() == pytest.approx(np.array([0.9, 0.16, -0.09]) / 0.97, abs=0.05)


def test_panic_is_driven_by_a_market_on_the_same_draws():
    found = forecast(exits=ExitModel((10, 21), 0.2, None, panic=3))
    fall = np.maximum(-found.returns[:, 0], 0)
    leaving = found.probabilities[:, 0] / found.probabilities.sum(axis=1)
    assert leaving == pytest.approx(1 - np.exp(-0.2 * 10 / 21 * 3 ** (fall / 0.1)))


@pytest.mark.parametrize("scenarios", [None, "history"])
def test_expected_returns_set_the_mean(scenarios):
    forecaster = RiskForecaster(10_000, expected_returns={"A": -0.3, "*": 0.5}, scenarios=scenarios)
    means = [forecaster.forecast(Context(MARKET, MONTH), {name: 1}).mean for name in "AB"]
    assert means == pytest.approx([0.7 ** (1 / 12) - 1, 1.5 ** (1 / 12) - 1], abs=0.002)
    assert pickle.loads(pickle.dumps(forecaster)) == forecaster


def test_a_subclass_can_bring_its_own_paths():
    class Historical(RiskForecaster):
        def make_scenarios(self, context):
            return History().generate(context)

    losses = -(MARKET.shift(-21) / MARKET - 1).dropna().mean(axis=1)
    assert Historical().forecast(Context(MARKET, MONTH), EQUAL).cvar == pytest.approx(cvar(losses))


def test_a_short_or_patched_history_is_noted():
    past = MARKET.copy()
    past.iloc[:300, 1] = np.nan
    assert forecast().notes == {}
    assert "100 bars (0.4 years)" in forecast(prices=MARKET[:101]).notes["short history"]
    assert "of B (with as few as 299" in forecast(prices=MARKET[-50:], past=past.copy).notes["history filled in"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forecast({"Z": 1}), "portfolio to forecast has a weight for Z"),
        (lambda: forecast([np.nan, 0, 0, 0]), "has NaN or an infinite weight for A"),
        (lambda: forecast(beta=95), "95% is 0.95"),
        (lambda: forecast(prices=MARKET[:12]), "at least 12 past returns"),
        (lambda: forecast(prices=MARKET.reset_index(drop=True)), "dates as their index"),
        (lambda: ExitModel([10**9]), "100,000 bars at most"),
        (lambda: forecast(lag=10**9), "too many to simulate"),
        (lambda: forecast(paths=10**400), "At most 10,000,000"),
        (lambda: RiskForecaster(expected_returns={"A": 7}), "for 7%, give 0.07"),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
