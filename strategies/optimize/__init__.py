"""Worst-case CVaR portfolios from scenarios and exit bounds. docs/solver.md has the method."""

from strategies.optimize.constraints.definition import Constraints
from strategies.optimize.constraints.limits import GroupLimit, LinearLimit
from strategies.optimize.objectives import MaxRatio, MaxReturn, MinRisk, Objective
from strategies.optimize.problem import Problem
from strategies.optimize.reference.pulp_solver import PulpModel
from strategies.optimize.solution import Solution
from strategies.optimize.solving import (
    SOLVERS,
    efficient_frontier,
    evaluate,
    highest_target,
    maximize_ratio,
    maximize_return,
    minimize_wcvar,
    solve,
    worst_case_risk,
    write_program,
)

__all__ = [
    "SOLVERS",
    "Constraints",
    "GroupLimit",
    "LinearLimit",
    "MaxRatio",
    "MaxReturn",
    "MinRisk",
    "Objective",
    "Problem",
    "PulpModel",
    "Solution",
    "efficient_frontier",
    "evaluate",
    "highest_target",
    "maximize_ratio",
    "maximize_return",
    "minimize_wcvar",
    "solve",
    "worst_case_risk",
    "write_program",
]
