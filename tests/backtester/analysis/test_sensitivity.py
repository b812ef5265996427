import math

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Investor
from backtester.analysis.sensitivity import by_intensity, realised_worst_case
from datafeeds import simulated_market
from strategies import EqualWeight, ExitBounds, ExitModel
from strategies.measures import cvar


def episodes(paths):
    return pd.DataFrame({"return": np.ravel(paths), "gross_return": np.ravel(paths)})


def test_by_hand():
    table = by_intensity(episodes([[-0.1, 0.02], [0.06, -0.5]]), ExitModel((1, 2)), 0.5, [0, 2 * math.log(2)])
    assert table["chance"].tolist() == pytest.approx([0, 0.5])
    assert table["exit_mean"].tolist() == pytest.approx([0.04, 0.01])
    assert table["exit_cvar"].tolist() == pytest.approx([-0.02, 0.04])


def test_it_equals_running_again_with_that_investor():
    prices, exits = simulated_market().iloc[:700], ExitModel(stop_loss=0.04)
    usual, hurried = (
        Backtest(prices, EqualWeight(), exits=exits, window=50, cost=0.002, investor=Investor(intensity)).run()
        for intensity in (0.8, 3.0)
    )
    row = by_intensity(usual.episodes, usual.behaviour, 0.95, [3.0]).iloc[0].drop("chance")
    assert row.to_dict() == pytest.approx({name: hurried.metrics[name] for name in row.index})


def test_the_worst_case_is_the_highest_cvar_on_a_grid_of_exit_distributions():
    paths = np.random.default_rng(0).normal(0, [0.03, 0.02], (60, 2))
    found = realised_worst_case(episodes(paths), ExitModel((1, 2), bounds=ExitBounds([0.2, 0.5], [0.5, 0.8])), 0.9)
    for name, ends in (("within_bounds", (0.2, 0.5)), ("any_exit", (0, 1))):
        grid = [cvar(-paths.ravel(), 0.9, np.tile([early, 1 - early], 60)) for early in np.linspace(*ends, 301)]
        assert found[name] == pytest.approx(max(grid), rel=1e-4)


def test_bounds_from_a_known_intensity_give_the_exit_cvar():
    paths = np.random.default_rng(0).normal(0, 0.03, (60, 2))
    found = realised_worst_case(episodes(paths), ExitModel((1, 2), 2 * math.log(2), take_profit=None), 0.9)
    assert found["within_bounds"] == pytest.approx(cvar(-paths.ravel(), 0.9))
