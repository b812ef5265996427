import pandas as pd
import pytest

from strategies import ExitModel, ExitRule, Scenarios
from strategies.exits import additive_bounds, endogenous_probabilities, first_endogenous_bounds

# One path. By the first moment, A has gained 3% and B 1%.
PATH = Scenarios.from_paths([pd.DataFrame({"A": [0.03], "B": [0.01]})] * 2)


class Never(ExitRule):
    def sells(self, returns, moments):
        return False


@pytest.mark.parametrize(
    ("reasons", "max_short", "bounds"),
    [
        ({"take_profit": 0.005}, 0, (1, 1)),
        ({"take_profit": 0.02}, 0, (0, 1)),
        ({"take_profit": 0.035}, 0, (0, 0)),
        # With 150% in one and −50% in the other, the return is 0 or 4%.
        ({"take_profit": 0.005}, 0.5, (0, 1)),
        ({"take_profit": 0.039}, 0.5, (0, 1)),
        ({"take_profit": 0.041}, 0.5, (0, 0)),
        ({"take_profit": None, "trailing_stop": 0.1}, 0, (0, 1)),
        ({"take_profit": None, "exit_rules": [Never()]}, 0, (0, 1)),
    ],
)
def test_the_first_bounds_cover_every_portfolio(reasons, max_short, bounds):
    found = first_endogenous_bounds(ExitModel((1, 2), **reasons), PATH, max_short=max_short)
    assert (found.lower[0], found.upper[0]) == bounds


def test_an_asset_that_the_weights_leave_out_is_not_held():
    assert endogenous_probabilities(ExitModel((1, 2), take_profit=0.02), PATH, pd.Series({"B": 1.0})).upper[0] == 0


def test_additive_bounds_add_the_two_kinds_of_exit():
    paths = Scenarios.from_paths([pd.DataFrame({"A": [0.1, 0, 0, 0]})] * 2)
    exits = ExitModel((1, 2), intensity=(0.2, 0.4))
    found = additive_bounds(exits, endogenous_probabilities(exits, paths, [1.0]))
    assert (found.lower[0], found.upper[0]) == pytest.approx((0.25 + 0.0951626, 0.25 + 0.1812692))


@pytest.mark.parametrize(
    ("gain", "years", "is_a_slip"), [(0.99, 0.1, False), (1, 1, True), (1.5, 2, False), (1.6, 2, True)]
)
def test_a_take_profit_that_needs_over_60_percent_a_year_looks_like_a_slip(gain, years, is_a_slip):
    assert (ExitModel((1, int(years * 250)), take_profit=gain).take_profit_warning(250) is not None) == is_a_slip
