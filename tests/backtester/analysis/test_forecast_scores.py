import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester.analysis.forecast_scores import breach_rate, fz0_loss, overrun, score_forecasts
from tests.backtester.analysis.simulation import episodes_of, forecast_scores, true_figures


def test_the_scores_of_four_losses_by_hand():
    losses, var, cvar = [0.06, 0.03, 0.0, -0.02], [0.02, 0.04, 0.02, 0.02], [0.03, 0.06, 0.03, 0.03]
    assert overrun(losses, cvar, 0.5) == pytest.approx((2 + 0.5) / 2)
    assert breach_rate(losses, var, [0.1, 0.3, 0.3, 0.3]) == pytest.approx(0.1)
    expected = 0.04 / (0.5 * 0.03) / 4 + 2 / 3 + (3 * math.log(0.03) + math.log(0.06)) / 4 - 1
    assert fz0_loss(losses, var, cvar, 0.5) == pytest.approx(expected)


@pytest.mark.parametrize(("var_times", "cvar_times"), [(0.9, 1), (1.1, 1), (1, 0.9), (1, 1.1), (1.1, 1.1)])
def test_fz0_is_least_for_the_truth(var_times, cvar_times):
    losses, var = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000), stats.norm.ppf(0.95)
    cvar = stats.norm.pdf(var) / 0.05
    assert fz0_loss(losses, var, cvar, 0.95) < fz0_loss(losses, var_times * var, cvar_times * cvar, 0.95)


def test_a_true_forecaster_passes_and_one_that_is_too_low_does_not():
    truths = {scale: true_figures("fat-tailed", 200, scale) for scale in (0.5, 2)}
    true = forecast_scores("fat-tailed", truths, 150, 7, runs=40)
    assert (true["verdict"] == "broken").mean() <= 0.15  # three standard errors above 5%
    assert true["overrun"].mean() == pytest.approx(1, abs=0.06)
    assert true["breach_rate"].mean() == pytest.approx(0.05, abs=0.008)
    low = forecast_scores("fat-tailed", truths, 150, 7, runs=10, understated=0.35)
    assert (low["verdict"] == "broken").mean() >= 0.8


def test_cash_and_missing_forecasts_are_counted_and_not_divided_by():
    outcomes = episodes_of(np.zeros(21 * 30)).assign(date=lambda rows: rows["start"])
    forecasts = pd.DataFrame(0.0, outcomes["date"].unique(), ["var", "cvar"])
    forecasts.iloc[:3] = np.nan
    scores = score_forecasts(outcomes, forecasts, 0.95)
    assert (scores["periods"], scores["unscored"], scores["breach_rate"]) == (27, 27, 0)
    assert math.isnan(scores["overrun"])
    assert scores["verdict"] == "consistent"
    assert score_forecasts(outcomes[:0], forecasts, 0.95)["verdict"] == "too few episodes"
