"""From a problem to its solution."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, Named, PerName, one_of, require_known, whole_number
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.optimize.certificate import Certificate, Tradeoff
from strategies.optimize.constraints.definition import Constraints
from strategies.optimize.constraints.mandate import in_order
from strategies.optimize.fast.solver import solve_fast
from strategies.optimize.objectives import MaxRatio, MaxReturn, MinRisk, Objective
from strategies.optimize.portfolio import Portfolio
from strategies.optimize.problem import Problem
from strategies.optimize.reference.pulp_solver import Extension, solve_whole, write_whole
from strategies.optimize.search import Search
from strategies.optimize.solution import Solution, solution_of
from strategies.scenarios.sample import Scenarios

SOLVERS = ("fast", "pulp")
Weights: TypeAlias = "Named | ArrayLike"


def solve(
    problem: Problem, solver: str = "fast", *, start: "Weights | None" = None, extend: Extension | None = None
) -> Solution:
    """The best portfolio, certified against all scenarios.

    Args:
        solver: "fast" screens the scenarios; "pulp" solves the paper's whole program.
        start: weights near the answer, such as the last decision's, which save time. They need not be feasible,
            and names that are not among the assets are ignored.
        extend: for "pulp" only, a function that adds constraints to a `PulpModel`. It cannot be combined with costs.

    Raises:
        InfeasibleError: no portfolio qualifies.
        SolverError: no answer could be certified.
    """
    search = _search(problem, solver, extend)
    guess = None if start is None else _as_array("start", start, problem.scenarios.assets)
    return solution_of(problem, search.best(problem.objective, guess))


def evaluate(problem: Problem, weights: Weights) -> Solution:
    """The worst case of given weights, with the problem's costs and interest. Its constraints are not enforced."""
    mandate = problem.mandate
    if isinstance(weights, Mapping | pd.Series):
        require_known("weights", weights.keys(), mandate.assets)
    positions = _as_array("weights", weights, problem.scenarios.assets)
    given = Portfolio(problem.outcomes_for(positions), mandate, positions)
    return solution_of(problem, Certificate(given, -np.inf, np.nan, 0.0, "given"))


def highest_target(problem: Problem) -> float:
    """The highest worst-case return that the constraints allow, after costs. The objective plays no part."""
    return _search(problem, "fast", None).highest_return().portfolio.worst_case_return


def efficient_frontier(problem: Problem, points: int = 20, solver: str = "fast") -> list[Solution]:
    """The least WCVaR at evenly spaced targets, from the least-risk portfolio to the highest target.

    The problem's objective plays no part. If the least-risk portfolio also has the highest return, all are alike.
    """
    whole_number("points", points, 2)
    search = _search(problem, solver, None)
    found = search.least_risk(None, None)
    frontier = [solution_of(problem, found)]
    highest = search.highest_return().portfolio.worst_case_return
    for target in np.linspace(frontier[0].worst_case_return, highest, points)[1:].tolist():
        found = search.least_risk(target, found.portfolio.weights)
        frontier.append(solution_of(problem, found))
    return frontier


def write_program(problem: Problem, path: str | os.PathLike[str], extend: Extension | None = None) -> None:
    """Write the whole linear program as an LP or an MPS file, by the suffix of `path`. It is a minimisation.

    A ratio is not linear. `MaxRatio` is therefore solved first, and written as the least WCVaR − return / L at
    the best ratio L: a program whose optimum is 0, and is attained by the best portfolio.
    """
    file = Path(path)
    if file.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"Cannot tell the format of {file.name!r}: end its name with .lp or .mps.")
    search, objective = _search(problem, "fast" if extend is None else "pulp", extend), problem.objective
    if isinstance(objective, MinRisk):
        tradeoff = Tradeoff(min_return=objective.target_return)
    elif isinstance(objective, MaxReturn):
        tradeoff = Tradeoff(0.0, 1.0, max_risk=objective.max_wcvar)
    else:
        tradeoff = search.best_ratio(None)[1]
    try:
        write_whole(search.outcomes, search.mandate, extend, tradeoff, file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another path.") from None


def _search(problem: Problem, solver: str, extend: Extension | None) -> Search:
    mandate, outcomes = problem.mandate, problem.outcomes
    if one_of("solver", solver, SOLVERS) == "pulp":
        return Search(outcomes, mandate, partial(solve_whole, outcomes, mandate, extend), extended=extend is not None)
    if extend is not None:
        raise InputError("Your own PuLP constraints need solver='pulp'; or state them as LinearLimit, and stay fast.")
    return Search(outcomes, mandate, partial(solve_fast, outcomes, mandate))


def _as_array(setting: str, weights: Weights, assets: "pd.Index[Any]") -> FloatArray:
    if isinstance(weights, pd.Series | Mapping):
        return in_order(setting, weights, assets)[0]
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (len(assets),) or not np.isfinite(values).all():
        raise InputError(f"{setting} must be given by name, or as {len(assets)} finite numbers in the assets' order.")
    return values


_LONG_ONLY = Constraints()


def minimize_wcvar(
    scenarios: Scenarios,
    bounds: ExitBounds | None = None,
    beta: float = 0.95,
    target_return: float | None = None,
    constraints: Constraints | None = None,
    solver: str = "fast",
    *,
    holdings: "Named | None" = None,
    cost: PerName = 0.0,
    start: "Weights | None" = None,
) -> Solution:
    """The portfolio of least worst-case CVaR: the paper's program (26), or (17) where `bounds` is None."""
    problem = _problem(scenarios, bounds, beta, MinRisk(target_return), constraints, holdings, cost)
    return solve(problem, solver, start=start)


def maximize_return(
    scenarios: Scenarios,
    bounds: ExitBounds | None,
    max_wcvar: float,
    beta: float = 0.95,
    constraints: Constraints | None = None,
    solver: str = "fast",
    *,
    holdings: "Named | None" = None,
    cost: PerName = 0.0,
    start: "Weights | None" = None,
) -> Solution:
    """The portfolio of highest worst-case return whose WCVaR is at most `max_wcvar`."""
    problem = _problem(scenarios, bounds, beta, MaxReturn(max_wcvar), constraints, holdings, cost)
    return solve(problem, solver, start=start)


def maximize_ratio(
    scenarios: Scenarios,
    bounds: ExitBounds | None = None,
    beta: float = 0.95,
    constraints: Constraints | None = None,
    solver: str = "fast",
    *,
    holdings: "Named | None" = None,
    cost: PerName = 0.0,
    start: "Weights | None" = None,
) -> Solution:
    """The portfolio of highest worst-case return per unit of WCVaR."""
    return solve(_problem(scenarios, bounds, beta, MaxRatio(), constraints, holdings, cost), solver, start=start)


def worst_case_risk(scenarios: Scenarios, bounds: ExitBounds | None, weights: Weights, beta: float = 0.95) -> Solution:
    """The worst case of any weights, by name or in the assets' order. What they leave of 1 earns nothing."""
    return evaluate(_problem(scenarios, bounds, beta, MinRisk(), None, None, 0.0), weights)


def _problem(
    scenarios: Scenarios,
    bounds: ExitBounds | None,
    beta: float,
    objective: Objective,
    constraints: Constraints | None,
    holdings: "Named | None",
    cost: PerName,
) -> Problem:
    if bounds is None:
        # Anything but Scenarios is refused by Problem, in better words than len() would find.
        bounds = ExitBounds.no_information(len(scenarios) if isinstance(scenarios, Scenarios) else 1)
    return Problem(
        scenarios, bounds, beta, objective, _LONG_ONLY if constraints is None else constraints, holdings, cost
    )
