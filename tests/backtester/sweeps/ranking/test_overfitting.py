import numpy as np
import pytest

from backtester import Backtest, Financing
from backtester.analysis.metrics import METRICS, account_metrics, exit_metrics
from backtester.sweeps.cache import cell_record
from backtester.sweeps.ranking import overfitting
from backtester.sweeps.ranking.scores import Stretch
from strategies import ExitModel
from tests.backtester.sweeps.helpers import PRICES, Momentum


def summed(blocks):
    """Scores that add up a table of blocks × cells."""
    return overfitting.halves(len(blocks)) @ np.array(blocks, dtype=float)


def test_by_hand():
    # Blocks   sums of A, B, C, D   best   its rank in the other two blocks
    #   1 2       9   5   4   0      A        4
    #   1 3       5   8   3   4      B        4
    #   1 4       6   5   7   2      C        4
    #   2 3       4   5   1   6      D        4
    #   2 4       5   2   4.5 4      A        2
    #   3 4       1   5   4   8      D        4
    table = [[5, 4, 3, -1], [4, 1, 0.75, 1], [0, 4, 0, 5], [1, 1, 3.75, 3]]
    assert overfitting.later_ranks(summed(table)) == pytest.approx({2: 1 / 6, 4: 5 / 6})
    assert overfitting.probability_of_overfitting(summed(table)) == pytest.approx(5 / 6)


def test_the_median_counts_as_half_and_joint_bests_share_a_split():
    assert overfitting.probability_of_overfitting(np.array([[3, 2, 1], [2, 3, 1.0]])) == 0.5
    assert overfitting.later_ranks(np.array([[5, 5, 1], [3, np.nan, 2]])) == {1: 0.25, 1.5: 0.5, 3: 0.25}


@pytest.mark.parametrize("cells", [2, 3, 10])
def test_noise_gives_one_half(cells):
    rng = np.random.default_rng(cells)
    found = [overfitting.probability_of_overfitting(summed(rng.normal(size=(6, cells)))) for _ in range(600)]
    assert np.mean(found) == pytest.approx(0.5, abs=0.04)


def test_skill_gives_nothing():
    blocks = np.random.default_rng(0).normal(size=(12, 10)) + 4 * np.eye(10)[3]
    assert overfitting.probability_of_overfitting(summed(blocks)) == 0


def test_twins_are_found_through_a_solvers_rounding():
    table = np.random.default_rng(0).normal(size=(20, 2))[:, [0, 1, 0, 1, 1]]
    table[:, 2] += 1e-11
    table[7, 3] += 1e-4
    assert overfitting.first_alike(table) == [0, 1, 0, 3, 1]


def recorded(**settings):
    run = Backtest(PRICES, Momentum(), exits=ExitModel((2, 5), take_profit=0.01), window=40, lag=0, **settings).run()
    return cell_record.decode(cell_record.encode(run)), run


def scores(record, metric, cuts, chosen):
    return Stretch(record, record.dates[0], record.dates[-1]).scores(metric, 0.8, record.dates[cuts], chosen)[0]


@pytest.mark.parametrize("metric", [name for name, metric in METRICS.items() if metric.sign])
def test_a_score_is_the_engines_metric_on_the_joined_blocks(metric):
    (run, result), chosen = recorded(cost=0.001, financing=Financing(0.05)), overfitting.halves(4)
    cuts = [0, 53, 110, 161, 219]
    found = scores(run, metric, cuts[1:-1], chosen)
    growth = run.ledger[["equity", "cash_index"]].pct_change().fillna(0) + 1
    for score, blocks in zip(found, chosen, strict=True):
        bars = np.concatenate([np.arange(cuts[block], cuts[block + 1]) for block in np.flatnonzero(blocks)])
        ledger = growth.iloc[[0, *bars + 1]].cumprod().assign(traded=0, costs=0)
        episodes = run.episodes[run.episodes["start"].isin(run.dates[bars])]
        whole = [bar for bar in bars if not any(bar < cut < bar + 5 for cut in cuts[1:-1])]
        any_day = result.any_day_episodes[lambda table, whole=whole: table["start"].isin(run.dates[whole])]
        expected = account_metrics(ledger, 252) | exit_metrics(episodes, 0.8) | exit_metrics(any_day, 0.8, "any_day_")
        assert score == pytest.approx(expected[metric])


def test_an_episode_that_shares_bars_with_the_next_block_is_left_out():
    run, _ = recorded(rebalance=1)
    found = scores(run, "exit_mean", [100], overfitting.halves(2))
    assert found[0] == pytest.approx(
        exit_metrics(run.episodes[run.episodes["start"] <= run.dates[95]], 0.8)["exit_mean"]
    )
    assert found[1] == pytest.approx(
        exit_metrics(run.episodes[run.episodes["start"] >= run.dates[100]], 0.8)["exit_mean"]
    )
