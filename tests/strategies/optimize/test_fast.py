"""The fast solver against the paper's whole program, and against itself."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from strategies.errors import SolverError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Constraints, MinRisk, Problem, highest_target, minimize_wcvar, solve
from strategies.optimize.fast import screening, simplex, solver
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.agreement import assert_agrees_with_pulp
from tests.strategies.optimize.problems import constrained_problem, degenerate_problem, market, plain_problem


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_problems(inner_solver, seed):
    solution = assert_agrees_with_pulp(degenerate_problem(seed))
    assert solution.notes == ()


@pytest.mark.parametrize("seed", range(20, 50))
def test_constraints_costs_and_objectives(inner_solver, seed):
    solution = assert_agrees_with_pulp(constrained_problem(seed))
    assert solution is None or "fallback" not in dict(solution.notes)


@pytest.mark.parametrize("seed", [1237, 2119])
def test_a_conflict_that_the_dual_simplex_method_cannot_prove(inner_solver, seed):
    assert assert_agrees_with_pulp(constrained_problem(seed)) is None


@pytest.mark.parametrize("seed", range(9))
def test_integer_rules(seed):
    assert_agrees_with_pulp(constrained_problem(seed, sizes=[5], counts=[30], integer=True))


def test_assets_left_at_zero_are_brought_back(inner_solver):
    problem = plain_problem(0, assets=25, moments=2, count=150)
    from_one_asset = solve(problem, start={"S0": 1.0})
    assert from_one_asset.wcvar == pytest.approx(solve(problem, "pulp").wcvar, rel=1e-7)
    assert from_one_asset.notes == ()


def test_a_distribution_that_stops_being_the_worst_is_let_go(inner_solver):
    # The start holds A, whose risk lies in the first moment. Hedging only that moment would put everything in B.
    wild, calm = np.array([-0.10, 0.10] * 10), np.array([-0.01, 0.01] * 10)
    scenarios = Scenarios([np.c_[wild, calm], np.c_[calm, wild]])
    solution = minimize_wcvar(scenarios, beta=0.9, start=[1, 0])
    assert solution.weights.tolist() == pytest.approx([0.5, 0.5])
    assert solution.wcvar == pytest.approx(0.055)
    assert solution.notes == ()


def test_a_large_problem_agrees_with_highs(monkeypatch):
    scenarios = Scenarios(market(np.random.default_rng(1), assets=150, moments=1, counts=[8000]))
    large = minimize_wcvar(scenarios)
    monkeypatch.setattr(screening, "by_kernel", simplex.by_highs)
    by_highs = minimize_wcvar(scenarios, start=large.weights)
    assert large.notes == ()
    assert large.wcvar == pytest.approx(by_highs.wcvar, rel=1e-8)
    assert (large.weights == 0).tolist() == (by_highs.weights == 0).tolist()


@pytest.mark.parametrize("start", [[1, 0, 0, 0, 0], [0] * 5, [9, -8, 0, 0, 0], {"S1": 0.5, "DELISTED": 0.5}])
def test_the_start_changes_nothing(start):
    problem = plain_problem(3)
    assert solve(problem, start=start).weights.tolist() == pytest.approx(solve(problem).weights.tolist(), abs=1e-9)


def test_an_answer_does_not_depend_on_what_ran_before():
    problems = [degenerate_problem(seed) for seed in range(12)]
    in_turn = [solve(problem).weights.tolist() for problem in problems]
    for problem, expected in zip(problems, in_turn, strict=True):
        with ThreadPoolExecutor(1) as fresh_thread:
            assert fresh_thread.submit(solve, problem).result().weights.tolist() == expected


def test_a_failure_of_the_kernel_is_made_good_and_recorded(monkeypatch):
    problem = plain_problem(1)
    expected = solve(problem).wcvar
    monkeypatch.setattr(simplex, "_PIVOTS_A_ROW", 0)
    solution = solve(problem)
    assert solution.wcvar == pytest.approx(expected, rel=1e-9)
    assert [kind for kind, _ in solution.notes] == ["fallback"]


def test_a_wrong_answer_from_the_inner_solver_is_not_certified(monkeypatch):
    def spoiled(solve_truly):
        def solve_wrongly(*program):
            point = solve_truly(*program)
            point.values[:5] = 0.999 * point.values[:5] + 0.001 / 5
            return point

        return solve_wrongly

    monkeypatch.setattr(screening, "by_kernel", spoiled(simplex.by_kernel))
    assert [kind for kind, _ in solve(plain_problem(1)).notes] == ["fallback"]
    monkeypatch.setattr(solver, "by_highs", spoiled(simplex.by_highs))
    with pytest.raises(SolverError, match="could not be certified"):
        solve(plain_problem(1))


@pytest.mark.parametrize("seed", range(5))
def test_wider_bounds_never_lower_the_risk_and_the_widest_are_no_information(seed):
    problem, centre = plain_problem(seed), np.array([0.2, 0.3, 0.5])
    boxes = [ExitBounds((centre - width).clip(0), (centre + width).clip(max=1)) for width in (0, 0.05, 0.2, 0.5, 1)]
    risks = [solve(replace(problem, bounds=box)).wcvar for box in boxes]
    assert (np.diff(risks) > -1e-12).all()
    assert risks[-1] > risks[0]
    assert risks[-1] == pytest.approx(minimize_wcvar(problem.scenarios, beta=0.9, solver="pulp").wcvar)


@pytest.mark.parametrize("solver", ["fast", "pulp"])
def test_a_certain_horizon_is_ordinary_cvar(solver):
    scenarios = plain_problem(2).scenarios
    at_horizon = minimize_wcvar(scenarios, ExitBounds.at_horizon(3), solver=solver)
    assert at_horizon.wcvar == pytest.approx(minimize_wcvar(Scenarios([scenarios.samples[-1]])).wcvar)
    assert at_horizon.exit_probability.tolist() == [0, 0, 1]


@pytest.mark.parametrize("size", [1e-4, 1e4])
def test_the_size_of_returns_does_not_matter(inner_solver, size):
    problem = plain_problem(4)
    problem = replace(problem, objective=MinRisk(0.9 * highest_target(problem)))
    scenarios = Scenarios([size * sample for sample in problem.scenarios.samples])
    scaled = Problem(scenarios, problem.bounds, 0.9, MinRisk(size * problem.objective.target_return))
    assert solve(scaled).weights.tolist() == pytest.approx(solve(problem).weights.tolist(), abs=1e-7)


def test_more_assets_than_scenarios_and_a_market_that_never_moves(inner_solver):
    few = Scenarios(market(np.random.default_rng(0), assets=30, moments=1, counts=[4]))
    assert_agrees_with_pulp(Problem(few, ExitBounds.at_horizon(1)))
    flat = minimize_wcvar(Scenarios([np.zeros((50, 3))] * 2), constraints=Constraints(max_weight=0.5))
    assert (flat.wcvar, flat.weights.sum()) == (0, pytest.approx(1))


def test_a_solution_does_not_keep_the_scenarios(inner_solver):
    problem = plain_problem(0)
    table = weakref.ref(problem.scenarios.samples[0])
    solution = solve(problem)
    del problem
    gc.collect()
    assert table() is None
    assert len(solution.by_moment) == 3
