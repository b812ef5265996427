"""The exit law and the rules on the path."""

import math

import numpy as np
import pytest

from strategies import ExitModel, ExitRule, InputError
from strategies.exits import SavedRule, competing_risk_bounds, exogenous_bounds, fired
from strategies.exits.law import chances_of_leaving, event_rate, not_stopped, still_in
from strategies.exits.rules import StopLoss, TakeProfit, TrailingStop
from tests.own_classes import TwoFalls

MOMENTS = (1, 3, 4, 9)


class Answering(ExitRule):
    def __init__(self, function):
        self.function = function

    def sells(self, returns, moments):
        return self.function(returns, moments)


def test_panic_multiplies_the_rate_for_each_tenth_that_the_market_has_fallen():
    assert event_rate(np.array([0, 0.05, 0.1, 0.2]), math.log(4), math.log(0.5)) == pytest.approx([0.5, 1, 2, 8])
    assert event_rate(np.array([1.0, -1.0]), 1e4) == pytest.approx([math.exp(50), math.exp(-50)], abs=0)


def test_nobody_is_in_after_a_rule_has_fired():
    fires = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], dtype=bool)
    assert not_stopped(fires).astype(int).tolist() == [[1, 0, 1], [0, 0, 1], [0, 0, 1]]
    assert still_in([0, math.log(4)]) == pytest.approx([1, 0.25])
    assert still_in([0, math.log(4)], [0, 0.5]) == pytest.approx([0, 0.125])


def test_whoever_does_not_stay_leaves_and_the_rest_at_the_last_moment():
    assert chances_of_leaving(np.array([0.7, 0.2])) == pytest.approx([0.3, 0.5, 0.2])
    assert chances_of_leaving(np.array([[0.1, 0.6]]), [0.4, 0.6]) == pytest.approx(np.array([[0.3, 0], [0.1, 0.6]]))
    assert chances_of_leaving(np.zeros(0)).tolist() == [1]


def test_each_moment_carries_its_own_hazard_which_panic_and_the_intensity_scale():
    exits = ExitModel(MOMENTS, hazard=[math.log(2), 0, math.log(2), 7], panic=2)
    assert exits.exogenous_law(1) == pytest.approx([0.5, 0, 0.25, 0.25])
    assert exits.chance_of_event(2) == pytest.approx(15 / 16)
    reached, market = np.array([[0, 0, 0, 0], [0, 1, 0, 0]], dtype=bool), np.tile([0.3, -0.5, -0.1, 0], (2, 1))
    expected = [[0.5, 0, 0.375, 0.125], [0.5, 0.5, 0, 0]]
    assert exits.probabilities(reached, 1, market) == pytest.approx(np.array(expected))


def test_the_papers_bounds_follow_from_the_hazards():
    exits = ExitModel((1, 2, 3), (0.5, 2), None, hazard=[math.log(2), math.log(2), 0])
    # With s = 2^−ς from 1/4 to √½, the chances are 1 − s, s (1 − s) and s².
    lower, upper = [1 - 0.5**0.5, 3 / 16, 1 / 16], [0.75, 0.25, 0.5]
    assert np.array(exogenous_bounds(exits)) == pytest.approx(np.array([lower[:2], upper[:2]]))
    bounds = competing_risk_bounds(exits)
    assert (bounds.lower, bounds.upper) == (pytest.approx(lower), pytest.approx(upper))


@pytest.mark.parametrize(("stated", "expected"), [(None, 2), (1, 1), (1.5, 1.5), (3, 3), (0.9, 2), (3.1, 2)])
def test_forecasts_use_the_stated_intensity_while_the_interval_holds_it(stated, expected):
    assert ExitModel(intensity=(1, 3), stated_intensity=stated).expected_intensity == expected


@pytest.mark.parametrize(
    ("rule", "returns", "expected"),
    [
        (TakeProfit([0.1, math.inf, 0.3]), [0.1, 0.9, 0.29, 0.9], [1, 0, 0, 0]),
        (TakeProfit([0.1, 0.2, 0.3]), [0.09, 0.1, 0.31, 0.9], [0, 0, 1, 0]),
        (StopLoss([-0.1, -0.2, -0.3]), [-0.1, -0.19, -0.31, -0.9], [1, 0, 1, 0]),
        (TrailingStop(0.1), [0.5, 0.36, 0.35, -0.9], [0, 0, 1, 0]),
        (TrailingStop(0.1), [-0.05, -0.1, -0.09, -0.9], [0, 1, 0, 0]),
        (TwoFalls(), [-0.1, -0.2, -0.15, -0.9], [0, 1, 0, 0]),
        (Answering(lambda returns, moments: moments[-1] >= 3), [0, 0, 0, 0], [0, 1, 1, 0]),
    ],
)
def test_a_rule_fires_where_it_is_met_but_never_at_the_horizon(rule, returns, expected):
    assert fired([rule], np.array(returns), MOMENTS).astype(int).tolist() == expected


def test_any_of_several_rules_is_enough_for_returns_of_any_shape():
    returns = np.array([[[0.2, 0]], [[-0.2, 0]], [[0, 0]]])
    found = fired([TakeProfit([0.1]), StopLoss([-0.1])], returns, (1, 2))
    assert found.astype(int).tolist() == [[[1, 0]], [[1, 0]], [[0, 0]]]
    assert fired([SavedRule("never asked")], np.zeros((0, 2)), (1, 2)).shape == (0, 2)


def test_a_rule_sees_no_later_moment_and_can_change_nothing():
    seen = []
    rule = Answering(lambda returns, moments: bool(seen.append((returns.tolist(), moments, returns.flags.writeable))))
    fired([rule], np.array([1.0, 2, 3]), (2, 4, 6))
    assert seen == [([[1]], (2,), False), ([[1, 2]], (2, 4), False)]


def test_a_threshold_comes_before_a_users_rule_as_the_reason():
    exits = ExitModel(MOMENTS, take_profit=None, stop_loss=0.25, exit_rules=TwoFalls())
    returns = np.array([-0.1, -0.2, -0.3, -0.4])
    kinds = {kind: np.flatnonzero(found).tolist() for kind, found in exits.reached_by_kind(returns).items()}
    assert kinds == {"take_profit": [], "stop_loss": [2], "own_rule": [1]}
    assert exits.reached(returns).tolist() == [False, True, True, False]
    assert ExitModel(take_profit=None, exit_rules=[TwoFalls()]).has_thresholds


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Answering(lambda returns, moments: returns[:, -1]), r"each of the 3 paths, and gave float64 .* shape \(3,\)"),
        (Answering(lambda returns, moments: returns < 0), r"gave bool values of shape \(3, 1\): compare"),
        (SavedRule("Mine(level=1)"), r"holds only the name of the exit rule Mine\(level=1\): to use it again"),
    ],
)
def test_a_rule_that_cannot_answer_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        fired([rule], np.zeros((3, 2)), (1, 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exit_rules": TwoFalls}, "is not an exit rule: pass an instance"),
        ({"moments": (1, 2), "hazard": [1]}, "There are 1 hazards: give as many moments"),
        ({"hazard": [1, 1, 1, 1]}, "There are 4 hazards: give as many moments"),
        ({"moments": (1, 2), "hazard": [-1, 0]}, "Each hazard"),
        ({"stated_intensity": -1}, "stated_intensity"),
    ],
)
def test_a_law_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ExitModel(**settings)
