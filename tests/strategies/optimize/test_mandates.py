"""Budgets other than 100%, and limits on tracking error."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.errors import InfeasibleError, InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Constraints, GroupLimit, MaxReturn, MinRisk, Problem, evaluate, solve
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.agreement import assert_agrees_with_pulp
from tests.strategies.optimize.problems import constrained_problem

# Two equally likely outcomes, so that CVaR at 50% is the worse loss. A has the mean 1%, and B has 0.
TWO = Problem(Scenarios([[[0.06, 0.01], [-0.04, -0.01]]], assets="AB"), ExitBounds.at_horizon(1), 0.5)
TRACKING_A = Constraints(benchmark={"A": 1}, max_tracking_error=0.01)


@pytest.mark.parametrize("seed", range(16))
def test_the_fast_solver_agrees_with_the_whole_program(inner_solver, seed):
    solution = assert_agrees_with_pulp(constrained_problem(seed, mandates=True))
    assert solution is None or "fallback" not in dict(solution.notes)


@pytest.mark.parametrize("seed", range(3))
def test_with_integer_rules(seed):
    assert_agrees_with_pulp(constrained_problem(seed, sizes=[5], counts=[30], integer=True, mandates=True))


@pytest.mark.parametrize("solver", ["fast", "pulp"])
class TestByHand:
    def test_tracking_error(self, solver):
        # A weight b in B falls behind A by 5% × b in the first outcome, so b is at most 20%.
        solution = solve(replace(TWO, constraints=TRACKING_A), solver)
        assert solution.weights.tolist() == pytest.approx([0.8, 0.2])
        assert solution.tracking_error == pytest.approx(0.01)

    def test_market_neutral(self, solver):
        # Long a in A and short a in B loses 3% × a at worst, and earns 1% × a; the capital earns 0.2% as cash.
        neutral = replace(TWO, constraints=Constraints(-1, budget=0), objective=MaxReturn(0.013), cash_return=0.002)
        solution = solve(neutral, solver)
        assert solution.weights.tolist() == pytest.approx([0.5, -0.5])
        assert solution.worst_case_return == pytest.approx(0.007)

    def test_gearing_pays_interest(self, solver):
        solution = solve(replace(TWO, constraints=Constraints(budget=1.5), cash_return=0.002), solver)
        assert solution.weights.tolist() == pytest.approx([0.5, 1])
        assert solution.wcvar == pytest.approx(0.02 + 0.01 + 0.001)

    def test_a_range(self, solver):
        problem = replace(TWO, constraints=Constraints(budget=(0.4, 0.9)))
        assert solve(problem, solver).weights.tolist() == pytest.approx([0, 0.4])
        assert solve(replace(problem, objective=MinRisk(0.009)), solver).weights.tolist() == pytest.approx([0.9, 0])

    def test_a_conflict_names_the_tracking_limit(self, solver):
        with pytest.raises(InfeasibleError, match=r"A at most 50%; tracking error \(CVaR against the benchmark\) at"):
            solve(replace(TWO, constraints=TRACKING_A & Constraints(max_weight={"A": 0.5, "B": 0.5})), solver)


def test_rounded_weights_are_checked_against_the_tracking_limit():
    rounded = {"A": 0.7, "B": 0.3}
    found = evaluate(replace(TWO, constraints=TRACKING_A), rounded).tracking_error
    assert TRACKING_A.violations(rounded, tracking_error=found) == [
        "tracking error is 1.5%, against the rule: tracking error (CVaR against the benchmark) at most 1%"
    ]


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        (Constraints(budget=0), "weights add up to 0% (market-neutral)"),
        (Constraints(budget=1.3) & Constraints(cash=True), "weights add up to at most 130%, the rest in cash"),
        (Constraints(budget=(0.5, 2)) & Constraints(budget=1.2, cash=True), "weights add up to between 50% and 120%"),
        (Constraints(budget=(0.5, 2)) & Constraints(budget=1.2), "weights add up to 120%"),
    ],
)
def test_budgets_in_words(constraints, words):
    assert constraints.describe()[0] == words


def test_the_greatest_short_total_follows_the_budget():
    assert Constraints(-1, budget=0, max_gross=2).max_short("ABCD") == 1


def test_a_benchmark_is_spread_over_the_assets_that_have_prices():
    limit = Constraints(benchmark={"A": 0.2, "B": 0.3, "C": 0.5}, max_tracking_error=0.01)
    assert dict(limit.restricted_to("ABD").benchmark) == pytest.approx({"A": 0.4, "B": 0.6})


def test_groups_that_differ_only_in_spelling_are_pointed_out():
    with pytest.warns(UserWarning, match="'Tech' and 'tech '"):
        GroupLimit({"A": "Tech", "B": "tech "}, max_weight=0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constraints(budget=130), "for 130% write 1.3"),
        (lambda: Constraints(budget=(1, 0.5)), "the least and then the most"),
        (lambda: Constraints(budget=np.nan), "finite"),
        (lambda: Constraints(budget=(0.5, 1), cash=True), "leave out cash"),
        (lambda: Constraints(budget=0) & Constraints(budget=1), "state one budget"),
        (lambda: Constraints(max_tracking_error=0.01), "go together"),
        (lambda: Constraints(benchmark={"A": 60, "B": 40}, max_tracking_error=0.01), "add up to 100"),
        (lambda: Constraints(benchmark={"A": 1}, max_tracking_error=2), "2% is 0.02"),
        (lambda: TRACKING_A & Constraints(benchmark={"B": 1}, max_tracking_error=0.01), "different benchmarks"),
        (lambda: TRACKING_A.check_names("BC"), "benchmark names A"),
        (lambda: TRACKING_A.restricted_to("BC"), "cannot be tracked without A"),
    ],
)
def test_bad_mandates(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_market_neutral_needs_shorts():
    with pytest.raises(InfeasibleError, match="make min_weight negative"):
        solve(replace(TWO, constraints=Constraints(budget=0)))
