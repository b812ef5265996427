"""The worst case of given weights, and what trading costs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Constraints, Problem, evaluate, minimize_wcvar, solve, worst_case_risk
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.agreement import assert_figures_are_true
from tests.strategies.optimize.problems import constrained_problem, degenerate_problem

CERTAIN = ExitBounds.at_horizon(1)


def one_asset(*losses):
    return Scenarios([-np.array(values, dtype=float)[:, None] for values in losses])


def test_a_mixture_can_be_worse_than_each_moment():
    # A share s on the first moment puts s/4 at a loss of 8 and 1 − s at 4. The two just fill the tail of 1/2 at
    # s = 2/3, where CVaR is 4 + (8 − 4) × (1/6) / (1/2).
    risk = worst_case_risk(one_asset([8, 0, 0, 0], [4]), None, [1], beta=0.5)
    assert risk.by_moment["cvar"].tolist() == pytest.approx([4, 4])
    assert risk.wcvar == pytest.approx(16 / 3)
    assert risk.exit_probability.tolist() == pytest.approx([2 / 3, 1 / 3])
    assert risk.worst_case_return == -4


def test_one_moment_by_hand():
    risk = worst_case_risk(one_asset([0.10, 0.04] + [0] * 8), None, [1], beta=0.85)
    assert (risk.var, risk.wcvar, risk.worst_case_return) == pytest.approx((0.04, 0.08, -0.014))
    assert risk.by_moment.loc[1].to_dict() == pytest.approx({"mean": -0.014, "cvar": 0.08, "ratio": -0.175})
    assert risk.method == "given"
    assert np.isnan(risk.gap)


def test_moments_that_cannot_happen_are_still_described():
    risk = worst_case_risk(one_asset([9, 1], [3, 1]), ExitBounds.at_horizon(2), [1], beta=0.5)
    assert risk.wcvar == 3
    assert risk.by_moment[["mean", "cvar"]].to_numpy().tolist() == [[-5, 9], [-2, 3]]


@pytest.mark.parametrize("make", [degenerate_problem, constrained_problem])
@pytest.mark.parametrize("seed", range(100, 125))
def test_any_weights_against_a_maximum_over_probabilities(make, seed):
    problem = make(seed)
    weights = np.random.default_rng(seed).normal(0.2, 0.3, len(problem.scenarios.assets))
    size = max(np.abs(sample).mean() for sample in problem.scenarios.samples)
    assert_figures_are_true(problem, evaluate(problem, weights), 1e-8 * size)


def test_weights_are_matched_by_name():
    returns = pd.DataFrame({"A": [-0.1, 0.1], "B": [-0.2, 0.3], "C": [-0.9, 0.9]})
    risk = worst_case_risk(Scenarios([returns]), None, pd.Series({"B": 0.25, "A": 0.5}), beta=0.5)
    assert risk.weights.to_dict() == {"A": 0.5, "B": 0.25, "C": 0}
    assert risk.wcvar == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"a": 1}, "Did you mean 'A'"),
        ([1, 0, 0], "2 finite numbers"),
        ({"A": np.nan}, "weights for A"),
        ("A", "2 finite"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        worst_case_risk(Scenarios([np.eye(2)], assets="AB"), None, weights)


@pytest.mark.parametrize("solver", ["fast", "pulp"])
class TestCosts:
    def test_a_first_purchase_is_paid_from_cash(self, solver):
        solution = minimize_wcvar(one_asset([0.1, -0.3]), beta=0.5, solver=solver, cost=0.001)
        assert solution.weights.tolist() == [1]
        assert solution.wcvar == pytest.approx(1 - 0.9 / 1.001)
        assert solution.worst_case_return == pytest.approx(1.1 / 1.001 - 1)

    @pytest.mark.parametrize(("cost", "held", "risk"), [(0.004, "B", 1 - 0.96 * 0.996 / 1.004), (0.006, "A", 0.05)])
    def test_a_switch_is_made_only_if_it_pays(self, solver, cost, held, risk):
        scenarios = Scenarios([[[-0.05, -0.04], [0.05, 0.04]]], assets="AB")
        solution = minimize_wcvar(scenarios, beta=0.5, solver=solver, holdings={"A": 1}, cost=cost)
        assert solution.weights[held] == 1
        assert solution.wcvar == pytest.approx(risk)

    def test_a_holding_without_scenarios_is_sold_at_its_cost(self, solver):
        problem = Problem(one_asset([0.0]), CERTAIN, holdings={"GONE": 1}, cost={"GONE": 0.02, "*": 0})
        solution = solve(problem, solver)
        assert solution.wcvar == pytest.approx(0.02)
        assert solution.notes == (("sold", "Holdings with no scenarios are sold: GONE."),)

    def test_cash_earns_its_return_at_each_moment(self, solver):
        problem = Problem(one_asset([0.1, -0.1], [0.1, -0.1]), ExitBounds.no_information(2), 0.5)
        solution = solve(replace(problem, constraints=Constraints(0.25, cash=True), cash_return=[0.01, 0.02]), solver)
        assert solution.weights.tolist() == [0.25]
        assert solution.by_moment["mean"].tolist() == pytest.approx([0.0075, 0.015])
        assert solution.wcvar == pytest.approx(0.025 - 0.0075)
