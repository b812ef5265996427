import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from strategies import ExitBounds, ExitModel, InputError


def test_the_exogenous_law_is_equation_4():
    law = ExitModel((1, 2, 4)).exogenous_law(2)
    assert law == pytest.approx([1 - math.exp(-0.5), math.exp(-0.5) - math.exp(-1), math.exp(-1)])
    assert ExitModel((1, 2, 4)).chance_of_event(2) == pytest.approx(1 - math.exp(-1))


def test_a_threshold_takes_everyone_who_is_still_in():
    exits = ExitModel((1, 2, 3, 4), take_profit=0.05)
    found = exits.probabilities(exits.reached(np.array([0.01, 0.06, 0.0, 0.2])), 1)
    assert found == pytest.approx([1 - math.exp(-0.25), math.exp(-0.25), 0, 0])


def test_a_threshold_met_exactly_is_reached_despite_rounding():
    exits = ExitModel((1, 2, 3), take_profit=0.15, stop_loss=0.1)
    assert exits.reached(np.array([115 / 100 - 1, 90 / 100 - 1, 0])).tolist() == [True, True, False]


def test_thresholds_can_vary_by_moment():
    exits = ExitModel((1, 2, 3, 4), take_profit=(0.02, None, 0.08), stop_loss=(None, 0.01, 0.5))
    assert exits.reached(np.full(4, 0.05)).tolist() == [True, False, False, False]
    assert exits.reached(np.full(4, -0.05)).tolist() == [False, True, False, False]


def test_only_unstated_moments_follow_the_data_even_after_pickling():
    unstated = pickle.loads(pickle.dumps(ExitModel(take_profit=0.1)))
    assert unstated.with_default_moments((1, 2, 3)) == ExitModel((1, 2, 3), take_profit=0.1)
    assert ExitModel((5, 10, 15, 21)).with_default_moments((1, 2, 3)).horizon == 21


def test_panic_multiplies_the_rate_for_each_tenth_that_the_market_is_down():
    exits = ExitModel((1, 2, 3, 4), take_profit=None, panic=3)
    market = np.array([-0.1, 0.3, -0.2, -0.5])
    assert exits.cumulative_hazard(0.4, market)[:3] == pytest.approx([0.3, 0.4, 1.3])
    stays = np.exp([-0.3, -0.4, -1.3])
    law = [1 - stays[0], stays[0] - stays[1], stays[1] - stays[2], stays[2]]
    assert exits.probabilities(np.zeros(4, bool), 0.4, market) == pytest.approx(law)
    assert exits.exogenous_law(2) == pytest.approx(ExitModel((1, 2, 3, 4)).exogenous_law(2))
    with pytest.raises(InputError, match="depends on the market"):
        exits.probabilities(np.zeros(4, bool), 0.4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("intensity", "law"), [(0, [0, 0, 1]), (5, [1, 0, 0])])
def test_a_huge_panic_in_a_huge_fall_does_not_overflow(intensity, law):
    exits = ExitModel((1, 2, 3), panic=1e200)
    assert exits.probabilities(np.zeros(3, bool), intensity, np.full(3, -3.0)).tolist() == law


def test_a_trailing_stop_counts_from_the_peak_which_includes_the_entry():
    exits = ExitModel((1, 2, 3, 4), take_profit=0.5, stop_loss=0.15, trailing_stop=0.1)
    returns = np.array([[0.2, 0.09, 0.08, -0.5], [-0.09, -0.1, -0.2, 0], [0.9, 0.6, 0.3, 0]])
    assert exits.reached(returns).tolist() == [[0, 0, 1, 0], [0, 1, 1, 0], [1, 1, 1, 0]]
    assert {kind: np.argwhere(where).tolist() for kind, where in exits.reached_by_kind(returns).items()} == {
        "take_profit": [[2, 0], [2, 1]],
        "stop_loss": [[1, 2]],
        "trailing_stop": [[0, 2], [1, 1], [2, 2]],
    }


def test_copies_keep_panic_and_the_trailing_stop():
    exits = ExitModel(panic=3, trailing_stop=0.1)
    assert exits.with_default_moments((1, 2)) == ExitModel((1, 2), panic=3, trailing_stop=0.1)
    assert replace(exits, intensity=2) == ExitModel(intensity=2, panic=3, trailing_stop=0.1)


def test_a_take_profit_that_looks_like_a_percentage_is_questioned():
    assert "a gain of 1000%" in ExitModel(take_profit=10).take_profit_warning(252)
    assert "for 2%, give 0.02" in ExitModel((1, 2, 3), take_profit=(None, 2)).take_profit_warning(12)
    assert ExitModel((12, 24, 36), take_profit=2).take_profit_warning(12) is None
    assert ExitModel(take_profit=0.9).take_profit_warning(252) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"moments": (10, 5)}, "must rise"),
        ({"moments": (5, 5)}, "must rise"),
        ({"moments": ()}, "must rise"),
        ({"moments": (0, 5)}, "at least 1"),
        ({"moments": (1.5, 5)}, "whole number"),
        ({"intensity": (1, 0.6)}, "lowest and then the highest"),
        ({"intensity": -1}, "at least 0"),
        ({"take_profit": 0}, "above 0"),
        ({"take_profit": float("nan")}, "finite"),
        ({"stop_loss": -0.05}, "above 0"),
        ({"stop_loss": 5}, "5% is 0.05"),
        ({"moments": (1, 2, 3, 4), "take_profit": (0.1, 0.2)}, "2 values, but there are 3"),
        ({"moments": (1, 2), "bounds": ExitBounds([0], [1])}, "1 exit bounds for 2 moments"),
        ({"panic": 0}, "above 0"),
        ({"trailing_stop": 5}, "5% is 0.05"),
        ({"rule": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ExitModel(**settings)
