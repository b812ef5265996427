"""Costs as the rates of a linear program, for one scenario in which A gains 10% and 20%, and B −20% and 50%."""

import numpy as np
import pytest

from strategies import InputError, Scenarios
from strategies.market import PriceHistory
from strategies.valuation import Costs, Terms
from strategies.valuation.linear import Frictions, Legs
from tests.markets import table
from tests.own_classes import Asking, EarlyFee, Sided, Squared

KNOWN = PriceHistory(table("ME", A=[10, 10], B=[40, 40]), 0).known(1)
RETURNS = np.array([[[0.1, -0.2]], [[0.2, 0.5]]])
PATH, ONLY_B = Scenarios.from_paths(RETURNS), np.array([False, True])


def frictions(*models, **terms):
    return Frictions(Terms(Costs(np.full(2, 0.3), models, KNOWN), **terms), (1, 3))


def test_the_rates_on_entry_are_the_models_alone():
    found = frictions(Sided(0.05, 0.01), EarlyFee(0.2, 1), value=1000.0)
    assert found.entry.totals(np.array([0.3, -0.7])) == pytest.approx([0.3 * 0.05 + 0.7 * 0.01])
    assert not found.approximate
    assert not frictions(borrow_fee=0.01).approximate


def test_a_rate_that_grows_with_the_order_is_exact_at_the_knots_and_a_chord_between():
    entry = frictions(Squared(1e-4), value=1000.0).entry
    assert entry.totals(np.array([0.5, -0.25])) == pytest.approx([0.1 * (0.25 + 0.0625)])
    assert entry.totals(np.array([(0.5 + 0.5**0.5) / 2, 0])) == pytest.approx([0.1 * (0.25 + 0.5) / 2])


def test_a_rate_that_falls_with_the_order_is_taken_at_an_equal_share():
    found = frictions(Asking(lambda trade: 5 + 0 * trade.value), value=1000.0)
    assert found.entry.totals(np.array([0.1, -0.9])) == pytest.approx([5 / 500])
    assert found.approximate


@pytest.mark.parametrize("model", [Sided(buying=1), Sided(selling=1), EarlyFee(1, 9)])
def test_a_cost_that_takes_a_whole_order_is_refused(model):
    with pytest.raises(InputError, match=r"ask 0\.5 for an order of 0\.5, an equal share .* give your capital"):
        frictions(model)


def test_a_long_pays_to_leave_out_of_its_return_and_a_short_leg_undoes_that():
    returns, legs, costs = frictions(Sided(0.05, 0.01)).tables(PATH, ONLY_B, keep_returns=False)
    assert np.array(returns) == pytest.approx(np.array([[[0.1 - 0.011, -0.2 - 0.008]], [[0.2, 0.5]]]))
    assert (legs.assets.tolist(), legs.signs.tolist()) == ([1], [-1])
    assert np.ravel(costs) == pytest.approx([0.8 * 0.06, 0])


def test_where_the_returns_are_kept_the_longs_are_legs_too():
    model = Sided(0.05, 0.01, charged_at_horizon=True)
    returns, legs, costs = frictions(model).tables(PATH, ONLY_B, keep_returns=True)
    assert returns is None
    assert (legs.assets.tolist(), legs.signs.tolist()) == ([0, 1, 1], [1, 1, -1])
    assert np.array(costs)[:, 0] == pytest.approx(np.array([[0.011, 0.008, 0.04], [0.012, 0.015, 0.075]]))


def test_a_side_that_costs_nothing_is_no_leg():
    _, legs, _ = frictions(Sided(selling=0.01)).tables(PATH, ONLY_B, keep_returns=True)
    assert legs.signs.tolist() == [1, 1]
    _, legs, _ = frictions(Sided(buying=0.01)).tables(PATH, ONLY_B, keep_returns=True)
    assert legs.signs.tolist() == [-1]


@pytest.mark.parametrize(("scenarios", "values"), [(PATH, [1, 0.8, 1.15]), (Scenarios(RETURNS), [1, 7 / 6, 8 / 6])])
def test_the_borrow_fee_follows_the_path_or_else_the_line_to_the_scenarios_own_value(scenarios, values):
    _, _, costs = frictions(borrow_fee=0.01).tables(scenarios, ONLY_B, keep_returns=False)
    assert np.ravel(costs) == pytest.approx([0.01, 0.01 * sum(values)])


def test_a_leg_is_one_side_of_a_position():
    legs = Legs(np.array([0, 0, 1, 1]), np.array([1.0, -1, 1, -1]))
    assert legs.sizes(np.array([0.7, -0.2])).tolist() == [0.7, 0, 0, 0.2]
