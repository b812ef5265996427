"""What it means for the fast solver to be right about a problem."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.errors import InfeasibleError
from strategies.measures import cvar
from strategies.optimize import MaxRatio, MaxReturn, MinRisk, efficient_frontier, solve
from strategies.scenarios.sample import Scenarios
from tests.strategies.optimize.problems import net_returns, plain_worst_case


def assert_agrees_with_pulp(problem):
    """Returns the fast solution, or None where both solvers find that there is none."""
    try:
        expected = solve(problem, "pulp")
    except InfeasibleError:
        with pytest.raises(InfeasibleError):
            solve(problem)
        return None
    found = solve(problem)
    tolerance = 1e-7 * max(np.abs(sample).mean() for sample in problem.scenarios.samples)
    assert _objective(problem, found) == pytest.approx(_objective(problem, expected), rel=1e-6, abs=tolerance)
    assert found.gap <= 1e-7
    assert problem.constraints.violations(found.weights, problem.holdings, tracking_error=found.tracking_error) == []
    assert not ((found.weights != 0) & (found.weights.abs() < 1e-9)).any()
    assert_figures_are_true(problem, found, tolerance)
    if isinstance(problem.objective, MaxReturn):
        assert found.wcvar <= problem.objective.max_wcvar + 10 * tolerance
    if isinstance(problem.objective, MinRisk) and problem.objective.target_return is not None:
        assert found.worst_case_return >= problem.objective.target_return - tolerance
    return found


def assert_figures_are_true(problem, solution, tolerance):
    risk, mean = plain_worst_case(problem, solution.weights)
    assert solution.wcvar == pytest.approx(risk, rel=1e-6, abs=tolerance)
    assert solution.worst_case_return == pytest.approx(mean, abs=tolerance)
    shares = solution.exit_probability
    assert shares.sum() == pytest.approx(1)
    if (benchmark := problem.constraints.benchmark) is not None:
        # What the active weights leave over is cash, so they earn the returns in excess of cash's.
        interest = np.broadcast_to(problem.cash_return, len(problem.scenarios))
        excess = [sample - rate for sample, rate in zip(problem.scenarios.samples, interest, strict=True)]
        scenarios = Scenarios(excess, problem.scenarios.probabilities)
        if problem.any_exit:
            scenarios = Scenarios.from_paths(excess, problem.scenarios.probabilities[0])
        active = solution.weights - [benchmark.get(asset, 0) for asset in solution.weights.index]
        expected, _ = plain_worst_case(replace(problem, scenarios=scenarios, cost=0, cash_return=0), active)
        assert solution.tracking_error == pytest.approx(expected, rel=1e-6, abs=tolerance)
    if problem.laws is not None or problem.any_exit:
        return
    assert (shares >= problem.bounds.lower - 1e-12).all()
    assert (shares <= problem.bounds.upper + 1e-12).all()
    mixture = np.concatenate(
        [share * mass for share, mass in zip(shares, problem.scenarios.probabilities, strict=True)]
    )
    losses = -np.concatenate(net_returns(problem, solution.weights))
    assert cvar(losses, problem.beta, mixture) == pytest.approx(risk, rel=1e-6, abs=tolerance)


def _objective(problem, solution):
    if isinstance(problem.objective, MinRisk):
        return solution.wcvar
    if isinstance(problem.objective, MaxReturn) or "riskless" in dict(solution.notes):
        return solution.worst_case_return
    return solution.ratio


def assert_solvers_agree(problem, turn):
    """On one of the four kinds of objective, taken in turn. Returns the fast solver's solution."""
    safest, boldest = efficient_frontier(problem, 2)
    objective, figure = [
        (MinRisk(), "wcvar"),
        (MinRisk((safest.worst_case_return + boldest.worst_case_return) / 2), "wcvar"),
        (MaxReturn((safest.wcvar + boldest.wcvar) / 2), "worst_case_return"),
        (MaxRatio(), "ratio"),
    ][turn % 4]
    problem = replace(problem, objective=objective)

    fast, reference = solve(problem), solve(problem, "pulp")

    figure = "worst_case_return" if "riskless" in dict(reference.notes) else figure
    assert fast.method != reference.method
    assert getattr(fast, figure) == pytest.approx(getattr(reference, figure), rel=1e-6, abs=1e-9)
    return fast
