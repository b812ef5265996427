import numpy as np
import pandas as pd
import pytest
from scipy import stats

from strategies import Context, ExitModel, Filtered, InfeasibleError, InputError, MaxRatio, WCVaRPartialInfo
from tests.markets import random_context, table


def context_of(returns, moments=(1,), freq="B"):
    prices = np.vstack([np.ones(returns.shape[1]), np.cumprod(1 + returns, axis=0)])
    return Context(table(freq, **dict(zip("ABCDEF", prices.T, strict=False))), ExitModel(moments))


def drawn_logs(generator, context):
    return np.log1p(generator.generate(context).samples[-1])


def alternating(sizes):
    return np.array(sizes) * np.resize([1, -1], len(sizes))


@pytest.mark.parametrize(("rescale", "variance"), [(0, 5.0), (1, 7.25), (0.5, 6.125)])
def test_the_forecast_variance_lies_between_the_windows_and_todays(rescale, variance):
    # Squares 1, 1, 9, 9 average 5. From 5, with a half-life of one bar: 3, 2, 5.5, 7.25.
    moves = Filtered(rescale=rescale).restate(alternating([1, 1, 3, 3])[:, None] / 100, half_life=1)
    assert moves.var() == pytest.approx(variance / 1e4)
    assert moves.mean() == pytest.approx(0, abs=1e-15)


def test_a_past_storm_is_restated_at_the_size_of_the_other_bars():
    logs = alternating([0.01] * 300 + [0.05] * 300 + [0.01] * 300)[:, None]
    sizes = np.abs(Filtered().restate(logs, half_life=10))
    assert sizes[500] == pytest.approx(sizes[200], rel=0.01)


def test_a_jump_after_stale_prices_does_not_swallow_the_other_bars():
    logs = np.concatenate([alternating([0.01] * 400), np.zeros(300), [0.01, -0.01]])[:, None]
    sizes = np.abs(Filtered().restate(logs, half_life=10))
    assert sizes[700] / sizes[399] == pytest.approx((1 - 0.5**0.1) ** -0.5, rel=0.02)


@pytest.mark.parametrize(("pooling", "means"), [(0, [0.01, 0.03]), (0.75, [0.0175, 0.0225]), (1, [0.02, 0.02])])
@pytest.mark.parametrize("mirror", [True, False])
def test_the_scenarios_have_exactly_the_pooled_means(pooling, means, mirror):
    context = context_of(np.array([[0.02, 0.02], [0, 0.04]] * 10), moments=(1, 3))
    scenarios = Filtered(101, pooling=pooling, mirror=mirror).generate(context)
    assert scenarios.means == pytest.approx(np.array([means, (1 + np.array(means)) ** 3 - 1]))
    assert scenarios.paths.samples[1].shape == (101, 2)


@pytest.mark.parametrize("rate", [0, 0.0001])
def test_a_riskless_asset_keeps_its_own_return(rate):
    returns = np.column_stack([np.full(100, rate), 0.002 + alternating([0.01] * 100)])
    (sample,) = Filtered(50).generate(context_of(returns)).samples
    assert sample[:, 0] == pytest.approx(rate, abs=1e-12)


def test_a_price_that_follows_another_a_day_late_is_no_hedge():
    market = np.random.default_rng(0).normal(0, 0.01, 2001)
    context = context_of(np.column_stack([market[1:], market[:-1]]), moments=(21,))
    # Of the 20 neighbouring pairs in 21 days, four in five lie within a run of mean length 5.
    assert np.corrcoef(drawn_logs(Filtered(), context).T)[0, 1] == pytest.approx(0.8 * 20 / 21, abs=0.05)
    assert np.corrcoef(drawn_logs(Filtered(block=1), context).T)[0, 1] == pytest.approx(0, abs=0.08)


@pytest.mark.parametrize(("freq", "block", "bars_a_year"), [("B", 5, 261), ("D", 7, 365), ("W", 1, 52), ("ME", 1, 12)])
def test_the_defaults_follow_the_calendar(freq, block, bars_a_year):
    context = context_of(np.random.default_rng(0).normal(0, 0.01, (120, 2)), (3,), freq)
    stated = Filtered(50, block=block, half_life=2 * bars_a_year**0.5)
    assert drawn_logs(Filtered(50), context) == pytest.approx(drawn_logs(stated, context), abs=5e-5)


def test_mirroring_takes_out_the_skew():
    context = context_of(np.array(([0.002] * 19 + [-0.04]) * 20)[:, None])
    assert stats.skew(drawn_logs(Filtered(), context)) == pytest.approx(0, abs=1e-9)
    assert stats.skew(drawn_logs(Filtered(mirror=False), context)) < -3


def test_no_scenario_loses_more_than_everything():
    returns = np.random.default_rng(0).normal(0, 0.01, (100, 2))
    returns[-3:, 0] = -0.99, 30, -0.99
    assert Filtered(500).generate(context_of(returns, (5,))).samples[0].min() >= -1


@pytest.mark.parametrize(
    ("settings", "pooling", "noted"),
    [
        ({}, 0.75, False),
        ({"target_return": -1}, 0.75, True),
        ({"objective": MaxRatio()}, 0.5, True),
        ({"target_return": -1}, 0, False),
    ],
)
def test_asking_for_a_return_on_pooled_means_is_noted(settings, pooling, noted):
    context = random_context(0)
    WCVaRPartialInfo(scenarios=Filtered(200, pooling=pooling), **settings).make_problem(context)
    assert ("means adjusted" in context.notes) is noted


def test_a_target_is_met_on_the_pooled_means():
    def weights(target):
        context = context_of(np.array([[0.02, 0.02], [0, 0.04]] * 10))
        return WCVaRPartialInfo(0.95, target, scenarios=Filtered(200), on_infeasible="fail").allocate(context)

    assert weights(0.022).to_numpy() == pytest.approx([0.1, 0.9])
    with pytest.raises(InfeasibleError) as refusal:
        weights(0.025)
    assert refusal.value.highest_target == pytest.approx(0.0225)


@pytest.mark.parametrize(
    "setting", [{"paths": 0}, {"block": 0}, {"half_life": 0}, {"rescale": 2}, {"pooling": -1}, {"mirror": "no"}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Filtered(**setting)


def test_prices_without_dates_need_the_settings_in_bars():
    context = Context(pd.DataFrame({"A": [1, 1.1, 1.0]}), ExitModel([1]))
    with pytest.raises(InputError, match="give block and half_life"):
        Filtered().generate(context)
    assert len(Filtered(10, block=1, half_life=5).generate(context).samples[0]) == 10
