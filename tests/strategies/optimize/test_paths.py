"""Exit laws that depend on the path, and the risk of any exit."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Problem, evaluate, solve
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.agreement import assert_agrees_with_pulp
from tests.strategies.optimize.problems import path_problem, random_laws

# Losses of one asset on four paths, at two moments.
PATHS = Scenarios.from_paths(-np.array([[8.0, 0, 1, -2], [2, 6, 0, -1]])[:, :, None])
OPEN = ExitBounds.no_information(2)


@pytest.mark.parametrize("kind", ["laws", "any_exit"])
@pytest.mark.parametrize("seed", range(12))
def test_the_fast_solver_agrees_with_the_whole_program(inner_solver, kind, seed):
    solution = assert_agrees_with_pulp(path_problem(seed, kind))
    assert solution is None or "fallback" not in dict(solution.notes)


def test_any_exit_by_hand():
    # The paths' worst losses are 8, 6, 1 and −1, two of them at each moment.
    risk = evaluate(Problem(PATHS, OPEN, 0.5, any_exit=True), [1])
    assert (risk.wcvar, risk.var, risk.worst_case_return) == (7, 1, -1.75)
    assert risk.exit_probability.tolist() == [0.5, 0.5]


def test_a_law_by_hand():
    # The first path leaves early at a loss of 8, and the others stay for 6, 0 and −1.
    risk = evaluate(Problem(PATHS, OPEN, 0.5, laws=[[[0.25, 0, 0, 0], [0, 0.25, 0.25, 0.25]]]), [1])
    assert (risk.wcvar, risk.worst_case_return) == (7, -3.25)
    assert risk.exit_probability.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("seed", range(4))
def test_any_exit_bounds_every_law(seed):
    problem = path_problem(seed, "any_exit", plain=True)
    safest = solve(problem)
    laws = random_laws(np.random.default_rng(seed), problem.scenarios, 5)
    assert evaluate(replace(problem, any_exit=False, laws=laws), safest.weights).wcvar <= safest.wcvar + 1e-12


def test_a_law_for_each_moment_is_the_papers_program():
    problem = replace(path_problem(1, "any_exit", plain=True), any_exit=False)
    laws = np.eye(len(problem.scenarios))[:, :, None] * problem.scenarios.probabilities[0]
    assert solve(replace(problem, laws=laws)).wcvar == pytest.approx(solve(problem).wcvar, rel=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"laws": np.full((2, 4), 1 / 8)}, "laws × moments × paths"),
        ({"laws": np.full((1, 2, 4), 1 / 4)}, "add up to 1"),
        ({"laws": np.full((1, 2, 4), np.nan)}, "add up to 1"),
        ({"scenarios": Scenarios(PATHS.samples), "any_exit": True}, "scenarios that are paths"),
    ],
)
def test_bad_paths(settings, message):
    with pytest.raises(InputError, match=message):
        solve(replace(Problem(PATHS, OPEN), **settings))


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 0, 2)])
@pytest.mark.parametrize("upper", [[1, 1, 1], [0, 1, 1]])
def test_how_paths_lie_in_memory_does_not_change_the_answer(order, upper):
    paths = np.random.default_rng(3).normal(0.001, 0.02, (3, 150, 5)).cumsum(axis=0)
    laid = np.ascontiguousarray(paths.transpose(order)).transpose(np.argsort(order))
    bounds = ExitBounds([0, 0.3, 0], upper)
    for turn in (1, -1):
        whole = solve(Problem(Scenarios([table.copy() for table in paths[::turn]]), bounds), "pulp")
        found = solve(Problem(Scenarios.from_paths(laid[::turn]), bounds))
        assert found.wcvar == pytest.approx(whole.wcvar, rel=1e-7)
        assert not found.notes
