import numpy as np
import pandas as pd
import pytest

from backtester.paper import claims, replicate
from backtester.paper.history import portfolios, resampled_histories, shared_history
from datafeeds import simulated_market
from strategies import InputError
from tests.markets import random_market


def test_table_2_starts_from_the_papers_exogenous_bounds(replication):
    bounds, steps = replication.table2["ours"], replication.table3.xs("ours", axis=1, level=1)
    exogenous = np.array([[0.18127, 0.28347], [0.14841, 0.20311]])
    first, last = steps.iloc[[0, -1], :2].to_numpy()
    assert bounds["first"].to_numpy()[:4] == pytest.approx((exogenous + np.outer(first, [0, 1])).ravel(), abs=1e-5)
    assert bounds["refined"].to_numpy()[:4] == pytest.approx((exogenous + last[:, None]).ravel(), abs=1e-5)


def test_only_the_papers_own_cell_is_infeasible(replication):
    assert replication.infeasible.to_numpy().tolist() == [[0.0004, "no_info", pytest.approx(0.000344)]]
    assert replication.table4["mean", "ours"].isna().equals(replication.table4["mean", "paper"].isna())


def test_table_4_is_the_portfolios_mean_and_tail_on_separate_blocks(replication):
    edges = simulated_market().to_numpy()[::2]
    returns = np.sort((edges[1:] / edges[:-1] - 1) @ replication.figure1["partial"].to_numpy())
    tail = -(returns[:67].sum() + 0.75 * returns[67]) / 67.75  # 5% of 1,355
    cell = replication.table4.loc[0.00025, "partial", 2]
    assert cell.xs("ours", level=1).tolist() == pytest.approx([returns.mean(), tail, returns.mean() / tail])
    assert cell["cvar", "difference"] == pytest.approx(tail - 0.033765)


def test_a_falling_market_meets_no_target_and_says_so():
    prices = random_market(0, 200, 3)
    found = portfolios(prices.mul(0.98 ** np.arange(200), axis=0))
    assert found.by_moment.isna().all(axis=None)
    assert found.worked_target is None
    assert found.weights.sum().tolist() == pytest.approx([1, 1, 1])
    assert any("out of reach" in note for note in found.notes)
    assert claims.verdicts(claims.ON_HISTORY, found, []).loc["partial_better_ratio", "verdict"] == "cannot be tested"


def test_targets_that_never_bind_are_pointed_out(replication):
    rising = portfolios(random_market(0, 200, 3).mul(1.02 ** np.arange(200), axis=0))
    assert any("no target changes them" in note for note in rising.notes)
    assert not any("no target changes them" in warning for warning in replication.warnings)


def test_dates_with_a_missing_price_are_left_out_and_counted():
    prices = random_market(0, 100, 3)
    prices.iloc[:10, 1] = prices.iloc[50, 2] = np.nan
    shared, (note,) = shared_history(prices)
    assert len(shared) == 89
    assert "11 of 100 dates were left out, for want of a price of B, C" in note


def test_prices_that_are_not_daily_are_pointed_out():
    weekly = random_market(0, 100).set_axis(pd.date_range("2020-01-03", periods=100, freq="W-FRI"))
    assert "The prices are weekly" in shared_history(weekly)[1][0]


def test_resampled_histories_differ_but_keep_the_means():
    prices = random_market(0, 300, 3)
    one, other = resampled_histories(prices, 2, np.random.default_rng(0))
    assert not np.allclose(one, other)
    assert one.pct_change().mean().to_numpy() == pytest.approx(prices.pct_change().mean().to_numpy())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": random_market(0, 60)}, "needs 61 dates .* there are 60: use more data"),
        ({"prices": random_market(0).assign(B=np.nan)}, r"there are 0: choose assets \(--assets\) without B"),
        ({"prices": random_market(0, assets=1)}, "there is one asset"),
        ({"paths": 100}, "at least 800"),
        ({"paths": 10**12}, "GiB of memory"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_what_cannot_be_run_is_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        replicate(**arguments)
