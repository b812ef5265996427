"""Targets, caps, ratios and the frontier, on cases small enough to work by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from strategies.errors import InfeasibleError, InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import (
    Constraints,
    MaxRatio,
    MaxReturn,
    MinRisk,
    Problem,
    efficient_frontier,
    highest_target,
    maximize_ratio,
    maximize_return,
    minimize_wcvar,
    solve,
)
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.problems import plain_problem

# At β = 0.5, with a weight b in B: the return is 1% + b × 1%, and the CVaR 1% + b × 3%.
PAIR = Scenarios([pd.DataFrame({"A": [-0.01, 0.03], "B": [-0.04, 0.08]})])
CERTAIN = ExitBounds.at_horizon(1)


@pytest.fixture(params=["fast", "pulp"])
def solver(request):
    return request.param


def test_a_target_that_binds(solver):
    solution = minimize_wcvar(PAIR, beta=0.5, target_return=0.0125, solver=solver)
    assert solution.weights.to_dict() == pytest.approx({"A": 0.75, "B": 0.25})
    assert (solution.wcvar, solution.ratio) == pytest.approx((0.0175, 0.0125 / 0.0175))


def test_a_target_out_of_reach_names_the_highest(solver):
    with pytest.raises(
        InfeasibleError, match=r"return of 3% per holding period: the highest attainable target is 2%"
    ) as raised:
        minimize_wcvar(PAIR, target_return=0.03, solver=solver)
    assert raised.value.highest_target == pytest.approx(0.02)
    assert raised.value.closest_weights.to_dict() == {"A": 0, "B": 1}
    assert minimize_wcvar(PAIR, target_return=raised.value.highest_target, solver=solver).weights["B"] == 1


def test_the_highest_target_can_be_asked_for_as_printed(solver):
    problem = plain_problem(0)
    with pytest.raises(InfeasibleError) as raised:
        solve(replace(problem, objective=MinRisk(1)), solver)
    printed = float(str(raised.value).rsplit(" ", 1)[1].rstrip("%.")) / 100
    assert solve(replace(problem, objective=MinRisk(printed)), solver).worst_case_return == pytest.approx(printed)


def test_a_negative_target(solver):
    falling = Scenarios([[[-0.02, -0.06], [-0.02, 0.04]]])
    solution = minimize_wcvar(falling, beta=0.5, target_return=-0.015, solver=solver)
    assert solution.weights.tolist() == pytest.approx([0.5, 0.5])


def test_the_target_holds_in_the_worst_case():
    # Each asset pays at one moment only; the worst exit puts 0.8 on whichever pays less.
    scenarios = Scenarios([[[0.04, 0.0]], [[0.0, 0.01]]])
    assert highest_target(Problem(scenarios, ExitBounds.no_information(2))) == pytest.approx(0.008)
    assert highest_target(Problem(scenarios, ExitBounds([0.5, 0.2], [0.8, 0.5]))) == pytest.approx(0.02)


@pytest.mark.parametrize(("cap", "weight"), [(0.01, 0), (0.025, 0.5), (0.5, 1)])
def test_the_highest_return_under_a_cap(solver, cap, weight):
    assert maximize_return(PAIR, None, cap, beta=0.5, solver=solver).weights["B"] == pytest.approx(weight)


def test_a_cap_out_of_reach_names_the_least_risk(solver):
    with pytest.raises(InfeasibleError, match=r"WCVaR of 0\.5% or less: the least attainable is 1%") as raised:
        maximize_return(PAIR, None, 0.005, beta=0.5, solver=solver)
    assert raised.value.highest_target is None


@pytest.mark.parametrize("seed", range(3))
def test_no_point_of_the_frontier_beats_the_best_ratio(seed):
    problem = replace(plain_problem(seed), cost=0.0002)
    best = solve(replace(problem, objective=MaxRatio()))
    along = max(solution.ratio for solution in efficient_frontier(problem, 60))
    assert along - 1e-9 <= best.ratio <= along * 1.01


def test_cash_without_interest_does_not_dilute_the_best_ratio(solver):
    solution = maximize_ratio(PAIR, beta=0.5, constraints=Constraints(cash=True), solver=solver)
    assert solution.weights.to_dict() == {"A": 1, "B": 0}
    assert solution.ratio == pytest.approx(1)


def test_a_riskless_gain_has_no_best_ratio_and_says_so(solver):
    solution = maximize_ratio(Scenarios([[[0.01, -0.04], [0.01, 0.08]]]), beta=0.5, solver=solver)
    assert solution.weights.tolist() == pytest.approx([0.8, 0.2])
    assert solution.wcvar == pytest.approx(0, abs=1e-12)
    assert [kind for kind, _ in solution.notes] == ["riskless"]


@pytest.mark.parametrize(("cash", "highest"), [(False, "-1%"), (True, "0%")])
def test_no_best_ratio_without_a_positive_return(solver, cash, highest):
    with pytest.raises(InfeasibleError, match=f"positive worst-case return.* is {highest} per holding period"):
        maximize_ratio(Scenarios([[[-0.02, -0.01]]]), constraints=Constraints(cash=cash), solver=solver)


def test_the_frontier_runs_from_the_least_risk_to_the_highest_target(solver):
    frontier = efficient_frontier(Problem(PAIR, CERTAIN, 0.5, MinRisk(9)), points=3, solver=solver)
    figures = [(solution.worst_case_return, solution.wcvar) for solution in frontier]
    np.testing.assert_allclose(figures, [(0.01, 0.01), (0.015, 0.025), (0.02, 0.04)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimize_wcvar(PAIR, beta=95), "95% is 0.95"),
        (lambda: minimize_wcvar(np.eye(2)), r"Scenarios\(\[returns\]\)"),
        (lambda: minimize_wcvar(PAIR, ExitBounds.no_information(2)), "bounds for 2 moments but scenarios for 1"),
        (lambda: minimize_wcvar(PAIR, target_return=np.nan), "target_return must be a finite number"),
        (lambda: minimize_wcvar(PAIR, solver="plup"), "Did you mean 'pulp'"),
        (lambda: minimize_wcvar(PAIR, cost=-0.01), "cost must be at least 0"),
        (lambda: minimize_wcvar(PAIR, cost={"A": 0.01}), "cost has no figure for B"),
        (lambda: minimize_wcvar(PAIR, cost=0.01, holdings={"A": 5000}), "give both as fractions"),
        (lambda: minimize_wcvar(PAIR, holdings=[0.5, 0.5]), "holdings must be a mapping"),
        (lambda: minimize_wcvar(PAIR, start=[1]), "start must be given by name"),
        (lambda: solve(Problem(PAIR, CERTAIN, cash_return=[0, 0])), "one for each of the 1 moments"),
        (lambda: Problem(PAIR, CERTAIN, objective="ratio"), "MaxRatio"),
        (lambda: MaxReturn(None), "max_wcvar must be a finite number"),
        (lambda: efficient_frontier(Problem(PAIR, CERTAIN), 1), "points must be a whole number of at least 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
