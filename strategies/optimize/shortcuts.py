"""The common problems in one call each. See `Problem` for the arguments, and `solve` for `solver` and `start`."""

from strategies.exits.bounds import ExitBounds
from strategies.optimize.by_name import Named, PerName
from strategies.optimize.constraints import Constraints
from strategies.optimize.objectives import MaxRatio, MaxReturn, MinRisk, Objective
from strategies.optimize.problem import Problem
from strategies.optimize.solution import Solution
from strategies.optimize.solving import Weights, evaluate, solve
from strategies.scenarios.sample import Scenarios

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
