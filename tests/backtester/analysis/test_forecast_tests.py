import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester.analysis.forecast_scores import kupiec
from backtester.analysis.forecast_tests import check_promises, christoffersen
from strategies import cvar
from tests.backtester.analysis.simulation import broken_promises, daily_returns, episodes_of, true_figures

EPISODES = episodes_of(daily_returns(np.random.default_rng(0), "normal", 21 * 200, 1)[:, 0])


def promises(episodes=EPISODES, **predicted):
    modest = {"var": 0.2, "wcvar": 0.3, "worst_case_return": -0.1, "target_return": np.nan}
    return check_promises(episodes, pd.DataFrame({"start": episodes["start"].unique(), **modest, **predicted}), 0.95)


def bounds(lower, upper):
    sides = {"lower": lower, "upper": upper}
    return {f"{side}_{k}": value for side in sides for k, value in zip((5, 10, 15, 21), sides[side], strict=True)}


def test_kupiec_is_half_the_chi_squared_tail_of_the_likelihood_ratio():
    ratio = 2 * (stats.binom.logpmf(20, 250, 0.08) - stats.binom.logpmf(20, 250, 0.05))
    assert kupiec(0.08, 0.05, 250) == pytest.approx(stats.chi2.sf(ratio, 1) / 2)
    assert kupiec(0.0, 0.05, 250) > 0.999


def test_christoffersen_is_the_g_test_of_the_transitions():
    breached = np.array([0] * 10 + [1] * 4 + [0] * 10 + [1] + [0] * 6, dtype=bool)
    two_sided = stats.chi2_contingency([[23, 2], [2, 3]], correction=False, lambda_="log-likelihood").pvalue
    assert christoffersen(breached) == pytest.approx((2 / 25, 3 / 5, two_sided / 2))


def test_breaches_are_weighted_by_the_exit_probability():
    columns = {"start": [0, 0, 2, 2], "end": [1, 2, 3, 4], "moment": [1, 2, 1, 2]}
    two = pd.DataFrame(columns | {"return": [-0.3, 0.0, 0.1, -0.5], "probability": [0.25, 0.75, 1, 0]})
    found = promises(two)
    assert found.tests.at["var", "realised"] == 0.125
    assert found.outcomes["worst_loss"].tolist() == [0.3, -0.1]
    assert set(found.tests["verdict"]) == {"too few episodes"}


def test_doing_better_than_a_worst_case_breaks_no_promise():
    assert set(promises(**bounds([0] * 4, [1] * 4)).tests["verdict"]) == {"consistent"}


def test_rosy_predictions_are_all_caught():
    rosy = {"var": 0.02, "wcvar": 0.03, "worst_case_return": 0.05, "target_return": 0.04}
    found = promises(**rosy, **bounds([0, 0, 0, 1], [0, 0, 0, 1]))
    assert set(found.tests["verdict"].drop("independence")) == {"broken"}
    assert found.by_moment["target"].tolist() == pytest.approx([0.04] * 4)


def test_a_threshold_that_happened_not_to_be_reached_is_within_noise():
    calm = episodes_of(np.zeros(21 * 100))
    law = -np.diff([1, *(math.exp(-0.8 * moment / 21) for moment in (5, 10, 15)), 0])
    predicted = law + np.array([0.005, 0, 0, -0.005])
    assert promises(calm, **bounds(predicted, predicted)).tests.at["exits", "verdict"] == "consistent"


def test_true_predictions_are_rarely_called_broken_even_with_overlap():
    assert max(broken_promises("normal", true_figures("normal", 200), 90, 5, runs=40).values()) <= 0.15


def test_true_predictions_of_a_changing_risk_realise_what_they_said():
    rng, starts = np.random.default_rng(0), np.arange(20_000)
    spread, quantile = rng.choice([0.01, 0.05], len(starts)), stats.norm.ppf(0.95)
    columns = {"start": starts, "moment": 1, "end": starts + 1, "return": rng.normal(0, spread), "probability": 1.0}
    found = promises(pd.DataFrame(columns), var=quantile * spread, wcvar=stats.norm.pdf(quantile) / 0.05 * spread)
    assert found.tests.at["wcvar", "realised"] == pytest.approx(found.tests.at["wcvar", "predicted"], rel=0.03)


def test_a_predicted_gain_in_the_tail_is_set_against_the_plain_cvar():
    row = promises(var=-0.02, wcvar=-0.01).tests.loc["wcvar"]
    assert row["verdict"] == "broken"
    assert row["realised"] == pytest.approx(cvar(-EPISODES["return"], 0.95, EPISODES["probability"]))


def test_nothing_predicted_is_nothing_to_check():
    assert promises(EPISODES[:0]) is None
