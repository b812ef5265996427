import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from backtester import Backtest, Investor
from strategies import ExitBounds, ExitModel, FixedWeights, InputError, Scenarios, cvar, path_risk, worst_case_risk
from tests.markets import random_market


def random_paths(seed, count=60, assets=3, moments=4, size=0.04):
    rng = np.random.default_rng(seed)
    steps = size * (rng.standard_t(4, (moments, count, assets)) + rng.standard_t(4, (moments, count, 1))) / 2
    # A first step that is partly undone makes the riskiest intensity fall inside the interval.
    steps[1] -= rng.uniform(0, 1.5) * steps[0]
    return Scenarios.from_paths(np.expm1(np.cumsum(steps, axis=0)), rng.dirichlet(np.full(count, 3)))


def walk(exits, returns, market, intensity):
    """One investor's chances on one path, a moment at a time."""
    still_in, peak, before, chances = 1.0, 1.0, 0, []
    for moment, gain, move in zip(exits.moments, returns, market, strict=True):
        peak = max(peak, 1 + gain)
        certain = (
            moment == exits.horizon
            or gain >= (exits.take_profit or math.inf)
            or -gain >= (exits.stop_loss or math.inf)
            or 1 - (1 + gain) / peak >= (exits.trailing_stop or math.inf)
        )
        rate = intensity * exits.panic ** (max(-move, 0) / 0.1)
        chances.append(still_in * (1 if certain else 1 - math.exp(-rate * (moment - before) / exits.horizon)))
        still_in, before = still_in - chances[-1], moment
    return chances


def brute_force(scenarios, weights, exits, beta, points=150):
    """The worst mixture over a fine grid of intensities, as a linear program in (α, θ, u)."""
    paths = np.array(scenarios.samples).transpose(1, 0, 2)
    returns, market = paths @ weights, paths.mean(axis=2)
    low, high = exits.intensity
    laws = np.array(
        [
            np.ravel(
                scenarios.probabilities[0][:, None]
                * [walk(exits, *path, rate) for path in zip(returns, market, strict=True)]
            )
            for rate in np.geomspace(low + 0.01, high + 0.01, points) - 0.01
        ]
    )
    losses, size = -returns.ravel(), returns.size
    rows = np.block(
        [
            [np.ones((points, 1)), -np.ones((points, 1)), laws / (1 - beta)],
            [-np.ones((size, 1)), np.zeros((size, 1)), -np.eye(size)],
        ]
    )
    limits = [(None, None)] * 2 + [(0, None)] * size
    found = linprog(np.eye(size + 2)[1], rows, np.r_[np.zeros(points), -losses], bounds=limits)
    return found.fun, (laws @ returns.ravel()).min()


@pytest.mark.parametrize("seed", range(24))
def test_it_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    exits = ExitModel(
        (2, 5, 6, 12),
        [(0.6, 1), (0.3, 4), (0, 25)][seed % 3],
        take_profit=[None, 0.04][seed % 2],
        stop_loss=[None, 0.06][seed // 2 % 2],
        trailing_stop=[None, 0.05][seed // 4 % 2],
        panic=[1, 3, 40][seed // 8],
    )
    scenarios, weights, beta = random_paths(seed, 30), rng.dirichlet(np.ones(3)), rng.choice([0.5, 0.8, 0.95])
    wcvar, mean = brute_force(scenarios, weights, exits, beta)
    found = path_risk(scenarios, weights, exits, beta)
    assert found.wcvar == pytest.approx(wcvar, rel=1e-4)
    assert found.worst_case_return == pytest.approx(mean, abs=1e-4 * wcvar)
    assert found.exit_probability.sum() == pytest.approx(1)


def test_the_worst_intensity_can_lie_inside_the_interval():
    # Only an exit at the second moment loses. Its chance exp(−ς/3) − exp(−2ς/3) peaks at 1/4, where ς = 3 ln 2.
    dip = Scenarios.from_paths([[[0.0]], [[-0.1]], [[0.0]]])
    found = path_risk(dip, [1], ExitModel((1, 2, 3), (0, 30), None), beta=0.5)
    assert (found.wcvar, found.worst_case_return) == pytest.approx((0.05, -0.025), rel=1e-5)
    assert found.mixture == {found.return_intensity: 1}
    assert found.return_intensity == pytest.approx(3 * math.log(2), rel=1e-2)


def test_a_mixture_of_intensities_can_be_worse_than_each():
    # A slow investor meets the first path's late crash, and a quick one the second path's early dip.
    scenarios = Scenarios.from_paths([[[0.0], [-0.1], [0.0]], [[-0.5], [0.0], [0.0]]], [0.02, 0.3, 0.68])
    found = path_risk(scenarios, [1], ExitModel((1, 2), (0, 20), None), beta=0.9)
    # A share s of early exits puts 0.02·(1 − s) at a loss of 50% and 0.3·s at 10%, which fill the tail at s = 2/7.
    assert found.wcvar == pytest.approx((0.02 * 5 / 7 * 0.5 + 0.3 * 2 / 7 * 0.1) / 0.1)
    assert found.exit_probability == pytest.approx([2 / 7, 5 / 7], abs=1e-6)


def test_with_one_intensity_and_no_thresholds_it_is_the_papers_mixture():
    scenarios, exits, weights = random_paths(1), ExitModel((1, 2, 3, 4), 0.8, None), [0.2, 0.3, 0.5]
    law = exits.exogenous_law(0.8)
    paper, found = worst_case_risk(scenarios, ExitBounds(law, law), weights), path_risk(scenarios, weights, exits)
    assert (found.wcvar, found.var, found.ratio) == pytest.approx((paper.wcvar, paper.var, paper.ratio))


def test_the_market_and_the_weights_can_be_named_and_cash_earns_interest():
    tables = [pd.DataFrame({"A": [-0.2], "B": [0.0]}), pd.DataFrame({"A": [0.0], "B": [0.0]})]
    scenarios, exits = Scenarios.from_paths(tables), ExitModel((1, 2), 0.2, None, panic=3)
    for market, speed in [(None, 3), ("A", 9), ("B", 1), ({"A": 0.25, "B": 0.75}, 3**0.5), ([1, 0], 9)]:
        early = 1 - math.exp(-0.1 * speed)
        found = path_risk(scenarios, {"A": 0.5}, exits, market=market, cash_return=[0.02, 0.04])
        assert found.worst_case_return == pytest.approx(early * (-0.1 + 0.01) + (1 - early) * 0.02)


def test_one_moment_and_a_flat_market_are_served():
    single = Scenarios.from_paths([[[-0.1], [0.2]]])
    assert path_risk(single, [1], ExitModel([5], panic=2), 0.5).wcvar == pytest.approx(0.1)
    assert path_risk(Scenarios.from_paths(np.zeros((4, 3, 1))), [1], ExitModel(panic=2)).wcvar == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": Scenarios([np.zeros((5, 3))] * 4)}, "whole paths"),
        ({"scenarios": np.zeros((4, 5, 3))}, "must be given as Scenarios"),
        ({"exits": ExitModel((1, 2))}, "4 moments and the exit model 2"),
        ({"exits": ExitModel(bounds=ExitBounds.no_information(4))}, "worst_case_risk"),
        ({"weights": [0.5, 0.5]}, "3 numbers"),
        ({"weights": [0.5, 0.5, np.nan]}, "finite"),
        ({"weights": {"Z": 1}}, "Z"),
        ({"market": "Z"}, "Z"),
        ({"cash_return": [0, 0]}, "each of the 4 moments"),
        ({"beta": 95}, "beta"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        path_risk(**{"scenarios": random_paths(0), "weights": [1, 0, 0], "exits": ExitModel()} | change)


def test_it_is_what_the_engines_own_investors_meet_on_the_same_paths():
    prices, weights = random_market(3, 700, 3), [0.5, 0.3, 0.2]
    exits = ExitModel((2, 5, 9), 1.5, take_profit=0.04, stop_loss=0.04, trailing_stop=0.03, panic=20)
    mix = FixedWeights(dict(zip(prices.columns, weights, strict=True)))
    result = Backtest(prices, mix, exits=exits, window=20, rebalance=9, investor=Investor(paths=4000)).run()
    starts = prices.index.get_indexer(result.episodes["start"].unique())
    paths = [prices.to_numpy()[starts + moment] / prices.to_numpy()[starts] - 1 for moment in exits.moments]
    found = path_risk(Scenarios.from_paths(paths), weights, exits)
    assert (found.wcvar, found.worst_case_return) == pytest.approx(
        (result.metrics["exit_cvar"], result.metrics["exit_mean"])
    )
    left = result.investors.exits
    assert cvar(-left["return"], 0.95, left["investors"]) == pytest.approx(found.wcvar, rel=0.01)
    by_moment = left.groupby("moment")["investors"].sum()
    assert (by_moment / by_moment.sum()).tolist() == pytest.approx(found.exit_probability, abs=0.005)


def test_what_the_weights_leave_earns_nothing_by_default():
    paths = Scenarios.from_paths([pd.DataFrame({"A": [-0.1]})])
    assert path_risk(paths, {"A": 0.5}, ExitModel([1])).wcvar == pytest.approx(0.05)
