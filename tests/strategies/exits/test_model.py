import math
import pickle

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
        ({"rule": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ExitModel(**settings)
