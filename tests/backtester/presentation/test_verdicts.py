from dataclasses import replace

import numpy as np
import pytest

from backtester import Comparison, Investor
from backtester.presentation.review import review_of
from backtester.presentation.verdicts import forecast_standing, listed, question, verdicts
from strategies import EqualWeight, ExitModel, InputError
from tests.backtester.presentation.runs import Fixed, backtest, prices, unusual


def words(**runs):
    return " ".join(verdicts(review_of(Comparison(replace(run, name=name) for name, run in runs.items()))))


def test_half_the_exposure_is_clearly_safer():
    full, half = (backtest(Fixed(*[weight] * 4), prices(1500)) for weight in (0.25, 0.125))
    risks = f"{half.metrics['any_day_cvar']:.2%} against {full.metrics['any_day_cvar']:.2%} for full"
    assert words(full=full, half=half).startswith("half had the lower any-day exit CVaR")
    assert f"{risks}. That is more than noise." in words(full=full, half=half)


def test_a_stock_and_its_own_echo_cannot_be_told_apart():
    table = prices()
    table.iloc[:, 1] = np.cumprod(1 + np.roll(table.iloc[:, 0].pct_change().fillna(0), 12))
    text = words(one=backtest(Fixed(1, 0, 0, 0), table), other=backtest(Fixed(0, 1, 0, 0), table))
    assert text.count("cannot be told from noise") == 2
    assert text.startswith("No clear winner on risk")
    assert not {"one", "other"} & set(text.replace(".", " ").split())


def test_only_those_level_with_the_safest_share_the_lead_and_in_the_users_order():
    table = prices(1500)
    a, b = (backtest(Fixed(*weights), table) for weights in ([0.1, 0.1, 0.1, 0.1], [0.105, 0.1, 0.1, 0.095]))
    geared = backtest(Fixed(*[0.4] * 4), table)
    for runs in ({"a": a, "b": b}, {"b": b, "a": a}):
        text = words(geared=geared, **runs)
        assert text.startswith("No clear winner on risk")
        assert (
            f"for {' and '.join(runs)}, and the gap cannot be told from noise. It was clearly higher for geared" in text
        )


def test_in_a_falling_market_a_run_that_is_worse_on_both_leads_on_nothing():
    table = prices(1500).mul(0.997 ** np.arange(1500), axis=0)
    text = words(worse=backtest(Fixed(*[0.25] * 4), table), better=backtest(Fixed(*[0.1] * 4), table))
    assert "better had the lower any-day exit CVaR" in text
    assert "better had the higher mean exit return" in text
    assert "All lost money on average." in text


def test_the_question_states_the_true_behaviour():
    # An intensity of 1 over the first 2 of 5 days gives 1 − exp(−0.4).
    run = backtest(EqualWeight(), investor=Investor(1.0, stop_loss=0.02), cost=0.001)
    assert question(review_of(run)) == (
        "What could an investor have lost in equal-weight, after trading costs, if they bought on any day, meant to "
        "stay 5 trading days, had a 33% chance of having to sell sooner, and sold early on a gain of 3% or a loss of "
        "2%?"
    )


@pytest.mark.parametrize(
    ("verdict", "overrun", "standing"),
    [
        ("consistent", 1.05, "held"),
        ("consistent", 1.6, "ran low, within noise"),
        ("broken", 1.1, "did not hold"),
        ("too few episodes", 0.5, "too few to test"),
    ],
)
def test_a_forecast_has_held_only_if_it_was_tested_and_close(verdict, overrun, standing):
    assert forecast_standing({"verdict": verdict, "overrun": overrun}) == standing


def test_twins_share_their_place():
    run = backtest(EqualWeight())
    assert words(a=run, b=run).startswith("a and b had the same any-day exit CVaR")


def test_a_ruined_run_wins_nothing():
    assert "nothing to rank" in words(a=unusual("sudden ruin"), b=unusual("sudden ruin"))


@pytest.mark.parametrize(
    ("change", "topic"),
    [
        ({"table": prices() * 2}, "prices"),
        ({"window": 80}, "dates"),
        ({"exits": ExitModel((3, 5), take_profit=0.03, stop_loss=0.04)}, "exit moments"),
        ({"investor": Investor(3.0)}, "the investor's true behaviour"),
    ],
)
def test_unlike_runs_are_flagged_and_neither_ranked_nor_tested(change, topic):
    runs = Comparison([backtest(EqualWeight(), name="a"), backtest(EqualWeight(), name="b", **change)])
    assert runs.warnings[0].startswith(f"Not like for like: the runs differ in {topic} (a: ")
    assert "neither ranked nor tested" in runs._repr_html_()
    with pytest.raises(InputError, match=topic):
        runs.differences()


def test_different_costs_are_flagged_and_still_tested():
    runs = Comparison([backtest(EqualWeight(), name="a"), backtest(EqualWeight(), name="b", cost=0.01)])
    assert runs.warnings == ["The runs differ in trading costs (a: 0.0; b: 0.01)."]
    assert runs.differences().at[("exit_mean", "a", "b"), "distinguishable"]


def test_different_risk_levels_are_refused():
    with pytest.raises(InputError, match=r"risk level \(beta\) \(a: 0.95; b: 0.9\)"):
        words(a=backtest(EqualWeight()), b=backtest(EqualWeight(), beta=0.9))


def test_names_in_a_sentence():
    assert [listed(list(names)) for names in ("a", "abc", "abcdef")] == ["a", "a, b and c", "a, b, c and 3 others"]
