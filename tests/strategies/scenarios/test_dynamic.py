import numpy as np
import pytest

from strategies import Context, Dynamic, ExitModel, OrdinaryCVaR, cvar
from tests.markets import random_market, table

MONTH = ExitModel((21,))


def priced(returns, freq="B"):
    return table(freq, **dict(zip("ABCDEFGH", np.cumprod(1 + returns, axis=0).T, strict=False)))


def normal_market(seed=0, bars=2500):
    """Volatilities of 1%, 1.4% and 2.2% a day, with one common factor."""
    shocks = np.random.default_rng(seed).standard_normal((bars, 3)) * [0.01, 0.01, 0.02]
    return shocks + np.outer(shocks[:, 0], [0, 1, 1])


def last(prices, exits=MONTH, generator=None, **settings):
    return (generator or Dynamic()).generate(Context(prices, exits, **settings)).samples[-1]


def log_covariance(prices, exits=MONTH, generator=None, **settings):
    scenarios = (generator or Dynamic()).generate(Context(prices, exits, **settings))
    return np.cov(np.log1p(scenarios.samples[-1]).T, aweights=scenarios.probabilities[-1])


def test_a_steady_market_keeps_its_covariance():
    covariances = [log_covariance(priced(normal_market(seed)), seed=seed) for seed in range(10)]
    expected = 21e-4 * np.array([[1, 1, 1], [1, 2, 1], [1, 1, 5]])
    assert np.mean(covariances, axis=0) == pytest.approx(expected, rel=0.2)


def test_most_paths_lie_in_the_tail_and_their_probabilities_make_up_for_it(monkeypatch):
    contexts = [Context(priced(normal_market()[:, :1]), MONTH, seed=seed) for seed in range(10)]
    thinned = [Dynamic().generate(context) for context in contexts]
    losses = -np.ravel([each.samples[0] for each in thinned])
    mass = np.ravel([each.probabilities[0] for each in thinned])
    monkeypatch.setattr("strategies.scenarios.dynamic._IN_TAIL", 0)
    plain = -np.ravel([Dynamic(8000).generate(context).samples[0] for context in contexts])
    for beta in (0.5, 0.95):
        assert cvar(losses, beta, mass) == pytest.approx(cvar(plain, beta), rel=0.03)
    assert (losses > np.quantile(plain, 0.85)).mean() > 0.5


def test_a_fall_raises_the_volatility_that_follows_it():
    first, second = Dynamic(8000).generate(Context(priced(normal_market()), ExitModel((10, 20)))).samples
    before, after = first.mean(axis=1), ((1 + second) / (1 + first)).mean(axis=1)
    assert after[before < np.quantile(before, 0.2)].std() > 1.15 * after[before > np.quantile(before, 0.8)].std()


def test_a_recent_storm_widens_the_scenarios():
    returns = normal_market()
    stormy = np.vstack([returns[:-20], 3 * returns[-20:]])
    assert last(priced(stormy)).std() > 1.8 * last(priced(returns)).std()


def test_it_learns_from_before_the_window():
    prices = priced(normal_market())
    assert last(prices[-100:], past=prices.copy, position=2499) == pytest.approx(last(prices))


def test_a_lucky_asset_keeps_little_of_its_luck():
    # Ten years weigh 10 / 35 against the prior.
    returns = normal_market()
    lucky = returns + np.array([0, 0, 0.001])
    with_luck, without = (Dynamic().generate(Context(priced(each), MONTH)).means[-1] for each in (lucky, returns))
    gained = np.log1p(with_luck) - np.log1p(without)
    assert gained == pytest.approx([0, 0, 21 * 0.001 * 10 / 35], abs=2e-4)


def test_the_error_of_the_mean_widens_a_long_horizon():
    # Over 35 years, an error of 1 / √35 a year on the Sharpe ratio doubles the variance.
    prices = priced(np.random.default_rng(0).normal(0, 0.02, (121, 1)), "ME")
    variance = log_covariance(prices, ExitModel([420]), Dynamic(8000, rescale=0))
    assert variance == pytest.approx(2 * 420 * prices["A"].pct_change().var(), rel=0.15)


@pytest.mark.parametrize("cash_rate", [0, 0.005])
def test_the_prior_expects_the_cash_rate_and_a_reward_for_risk(cash_rate):
    # Ten years with a mean of 1% a month weigh 10 / 35, against a Sharpe ratio of 0.3 on a volatility of 4% a month.
    prices = priced(np.r_[0, 0.01 + np.tile([0.04, -0.04], 60)][:, None], "ME")
    expected = 10 / 35 * 0.01 + 25 / 35 * (cash_rate + 0.3 * 0.04 / np.sqrt(12))
    assert Dynamic().generate(Context(prices, ExitModel([1]), cash_rate=cash_rate)).means[0] == pytest.approx(expected)


def test_a_price_that_trails_another_by_a_day_moves_with_it():
    # Four of a week's five moves reach both prices.
    moves = np.random.default_rng(0).normal(0, 0.01, 2501)
    covariance = log_covariance(priced(np.column_stack([moves[1:], moves[:-1]])), ExitModel([20]))
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(4 / 5, abs=0.05)


def test_a_high_level_of_variance_fades_over_a_long_horizon():
    # Both assets move 2% a month for eight years and 6% for two, but the second had its wild years first. So it has
    # far less variance next month, and about the same over a century.
    sizes = np.repeat([0.02, 0.06], [96, 24])
    returns = np.column_stack([sizes * np.tile([1, -1], 60), sizes[::-1] * np.tile([1, 1, -1, -1], 30)])
    prices = priced(np.vstack([[0, 0], returns]), "ME")
    soon, late = (np.diag(log_covariance(prices, ExitModel([months]), Dynamic(500))) for months in (1, 1200))
    assert soon[0] > 3 * soon[1]
    assert late[0] == pytest.approx(late[1], rel=0.25)


def test_weights_move_little_from_one_day_to_the_next():
    prices, strategy = random_market(0, 1500, 8), OrdinaryCVaR(scenarios="dynamic", max_weight=0.2)
    weights = [strategy.allocate(Context(prices[:end])) for end in range(1490, 1500)]
    assert np.abs(np.diff(weights, axis=0)).sum(axis=1).mean() < 0.06


@pytest.mark.parametrize("freq", ["D", "B", "W", "ME"])
def test_flat_riskless_and_twin_assets_are_served_at_any_frequency(freq):
    returns = normal_market(bars=200)
    found = last(
        priced(np.column_stack([returns, returns[:, 0], np.zeros(200), np.full(200, 1e-4)]), freq), ExitModel((1, 3))
    )
    assert found[:, 3] == pytest.approx(found[:, 0])
    assert found[:, 4:] == pytest.approx(np.tile([0, 1.0001**3 - 1], (len(found), 1)), abs=1e-9)
