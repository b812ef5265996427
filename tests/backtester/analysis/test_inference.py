import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester.analysis.bootstrap import PeriodBootstrap, independent_episodes, stationary_counts
from backtester.analysis.inference import differences, intervals
from strategies import InputError
from strategies.measures import cvar
from tests.backtester.analysis.simulation import coverage, daily_returns, episodes_of, false_winners, true_figures

DAILY, OTHER = daily_returns(np.random.default_rng(0), "normal", 21 * 200, 2).T
EPISODES = episodes_of(DAILY)


def width(table, measure):
    return table.at[measure, "high"] - table.at[measure, "low"]


@pytest.mark.parametrize("step", [21, 3])
def test_intervals_cover_the_truth(step):
    shares = coverage("fat-tailed", true_figures("fat-tailed", 300), 90, step, runs=60)
    assert min(shares.values()) >= 0.85  # three standard errors below 94%


def test_equally_good_strategies_are_rarely_told_apart():
    assert max(false_winners("normal", 60, 21, runs=25, strategies=3).values()) <= 0.16


def test_the_mean_of_normal_returns_gets_students_interval():
    at_horizon = EPISODES[EPISODES["moment"] == 21].assign(probability=1.0)
    low, high = stats.ttest_1samp(at_horizon["return"], 0).confidence_interval()
    assert width(intervals(at_horizon, 0.95), "exit_mean") == pytest.approx(high - low, rel=0.12)


def test_overlapping_episodes_do_not_pass_for_more_evidence():
    every_day = episodes_of(DAILY, step=1)
    assert independent_episodes(every_day) == pytest.approx(200, rel=0.01)
    assert width(intervals(every_day, 0.95), "exit_mean") > 0.7 * width(intervals(EPISODES, 0.95), "exit_mean")


@pytest.mark.parametrize("step", [21, 20, 10, 1])
def test_evidence_is_the_time_covered_over_the_horizon_in_bars_or_dates(step):
    table, days = episodes_of(DAILY, step), pd.bdate_range("2000-01-03", periods=len(DAILY) + 1)
    dated = table.assign(start=days[table["start"]], end=days[table["end"]])
    assert independent_episodes(table) == pytest.approx(table["end"].max() / 21)
    assert independent_episodes(dated) == pytest.approx(table["end"].max() / 21, rel=0.02)


def test_time_that_no_holding_period_covers_is_no_evidence():
    assert independent_episodes(episodes_of(DAILY, 42)) == 100


def test_a_history_without_a_crash_still_allows_for_a_normal_tail():
    # Every fall is alike, so resamples hardly differ. For a normal, 100 draws give CVaR a standard error of 11.95%.
    table = intervals(episodes_of(0.01 * np.sin(np.arange(2100) / 5), step=1), 0.95)
    mean, risk = table["estimate"].iloc[:2]
    assert table.at["exit_cvar", "high"] + mean == pytest.approx((risk + mean) / (1 - 1.96 * 0.1195), rel=1e-3)


def test_every_resampled_cvar_is_that_of_the_resampled_episodes():
    estimate = PeriodBootstrap([EPISODES], seed=0, draws=300).cvar(EPISODES, 0.9)
    for value, counts in zip(estimate.values, estimate.counts, strict=True):
        weights = np.repeat(counts, 4) * EPISODES["probability"]
        assert value == pytest.approx(cvar(-EPISODES["return"], 0.9, weights), abs=1e-12)


def test_resamples_are_even_runs_of_the_right_length():
    counts = stationary_counts(50, 5, 4000, np.random.default_rng(0))
    assert (counts.sum(axis=1) == 50).all()
    assert counts.mean(axis=0) == pytest.approx(1, abs=0.08)
    assert np.corrcoef(counts[:, 10], counts[:, 11])[0, 1] == pytest.approx(1 - 1 / 5, abs=0.08)


def test_the_seed_fixes_the_intervals_and_the_level_widens_them():
    usual = intervals(EPISODES, 0.95)
    assert usual.equals(intervals(EPISODES, 0.95))
    assert not usual.equals(intervals(EPISODES, 0.95, seed=1))
    assert width(intervals(EPISODES, 0.95, level=0.5), "exit_cvar") < width(usual, "exit_cvar") / 2
    with pytest.raises(InputError, match="level"):
        intervals(EPISODES, 0.95, level=95)


@pytest.mark.parametrize(("count", "given"), [(0, 0), (1, 0), (19, 0), (20, 1), (39, 1), (40, 3)])
def test_too_few_episodes_get_no_interval(count, given):
    assert intervals(EPISODES[: 4 * count], 0.95)["low"].count() == given


def test_cash_has_a_sure_return_and_no_ratio():
    table = intervals(EPISODES.assign(**{"return": 0.0}), 0.95)
    assert table.iloc[:2].to_numpy() == pytest.approx(0, abs=1e-12)
    assert table.loc["exit_ratio"].isna().all()


def test_pairing_finds_a_small_steady_gap_that_the_intervals_hide():
    table = differences({"safer": episodes_of(0.95 * DAILY), "plain": EPISODES}, 0.95)
    row = table.loc["exit_cvar", "safer", "plain"]
    assert row["distinguishable"]
    assert -width(intervals(EPISODES, 0.95), "exit_cvar") / 2 < row["low"] < row["difference"] < row["high"] < 0


def test_half_the_risk_is_told_apart_though_one_crash_rules_both_tails():
    crashed = np.r_[DAILY[:1000], [-0.05] * 8, DAILY[1000:2000]]
    tables = {"half": episodes_of(crashed / 2, step=1), "whole": episodes_of(crashed, step=1)}
    for first, second, sign in (("whole", "half", 1), ("half", "whole", -1)):
        found = differences({name: tables[name] for name in (first, second)}, 0.95, prefix="any_day_")
        row = found.loc["any_day_cvar", first, second]
        assert row["distinguishable"]
        assert row["low"] < row["difference"] < row["high"]
        assert min(sign * row["low"], sign * row["high"]) > 0


def test_identical_strategies_differ_by_zero_and_count_once():
    other = episodes_of(DAILY + 0.3 * OTHER)
    rounded = EPISODES.assign(**{"return": EPISODES["return"] + 1e-13})
    two = differences({"a": EPISODES, "b": other}, 0.95)
    three = differences({"a": EPISODES, "twin": rounded, "b": other}, 0.95)
    assert three.loc["exit_cvar", "a", "twin"].tolist() == [0, 0, 0, 1, False]
    pd.testing.assert_frame_equal(three.loc[two.index], two)


def test_more_strategies_widen_the_intervals_which_agree_with_the_p_values():
    tables = {str(mix): episodes_of(DAILY + mix * OTHER) for mix in (0, 0.2, 0.4, -0.8)}
    pair = ("exit_mean", "0", "0.2")
    many, few = differences(tables, 0.95), differences({name: tables[name] for name in pair[1:]}, 0.95)
    assert width(many, pair) > 1.2 * width(few, pair)
    assert many["distinguishable"].equals((many["low"] > 0) | (many["high"] < 0))
    assert 0 < many["distinguishable"].sum() < len(many)


def test_a_run_that_stopped_early_is_not_tested_against_a_whole_one():
    table = differences({"whole": EPISODES, "ruined": episodes_of(OTHER[:1200]), "none": EPISODES[:0]}, 0.95)
    assert table["p_value"].isna().all()
    assert not table["distinguishable"].any()
