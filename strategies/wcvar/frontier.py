"""A strategy's trade-off between worst-case return and WCVaR."""

from dataclasses import replace

import numpy as np

from strategies.checks import whole_number
from strategies.context import Context
from strategies.errors import InfeasibleError, InputError
from strategies.optimize import MinRisk
from strategies.wcvar.base import WorstCaseCVaR
from strategies.wcvar.refinement import Plan

_MOST_POINTS = 1000


def frontier_plans(strategy: WorstCaseCVaR, context: Context, points: int = 20) -> list[Plan]:
    """Plans for evenly spaced targets, from the portfolio of least risk to the highest attainable target.

    Each has its own refinement, so it is what the strategy would hold if given that target. There is one plan
    only where the least risk comes with the highest return.
    """
    if whole_number("The number of frontier points", points, 2) > _MOST_POINTS:
        raise InputError(f"A frontier has at most {_MOST_POINTS:,} points, each a solve of its own: ask for fewer.")
    problem = replace(strategy.make_problem(context), objective=MinRisk())
    safest = strategy.optimize(problem, context)
    leverage = 1 + 2 * problem.constraints.max_short(problem.scenarios.assets)
    out_of_reach = 1 + leverage * float(np.abs(problem.scenarios.means).max())
    least = most = safest.solution.worst_case_return
    try:
        strategy.optimize(replace(problem, objective=MinRisk(out_of_reach)), context)
    except InfeasibleError as error:
        if error.highest_target is None:
            raise
        most = error.highest_target
    if most - least < 1e-12:
        return [safest]
    targets = np.linspace(least, most, points)[1:].tolist()
    return [
        safest,
        *(strategy.optimize(replace(problem, objective=MinRisk(t)), context, closest=True) for t in targets),
    ]
