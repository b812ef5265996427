"""The most return within a budget on the risk that is forecast."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from strategies.checks import number
from strategies.context import Context
from strategies.errors import InfeasibleError
from strategies.forecast.forecaster import RiskForecaster
from strategies.optimize import MaxReturn, MinRisk, Objective, Problem
from strategies.wcvar.refinement import Plan

# The search stops once the forecast is within this share below the budget, which is about its own noise.
_CLOSE_ENOUGH = 0.02
_MOST_SOLVES = 12


@dataclass(frozen=True)
class RiskBudget:
    """The highest worst-case return whose *forecast* CVaR at exit is at most `max_cvar`.

    Cash is allowed unless the constraints say `cash=False`. The portfolio is one from the strategy's own frontier:
    the cap on its in-sample WCVaR is moved until the forecast meets the budget. The forecast is that of the run,
    or of a default `RiskForecaster`.
    """

    max_cvar: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "max_cvar", number("The risk budget", self.max_cvar, 0, 1, strict=True))


class _Trial(NamedTuple):
    plan: Plan
    forecast: float
    notes: dict[str, str]


def plan_within(
    budget: RiskBudget, problem: Problem, context: Context, optimize: Callable[[Problem, Context], Plan]
) -> Plan:
    """Search between the portfolios of least risk and of most return, by secants kept within a bracket."""
    forecaster, before = context.forecaster or RiskForecaster(), dict(context.notes)

    def attempt(objective: Objective) -> _Trial:
        plan = optimize(replace(problem, objective=objective), context)
        trial = _Trial(plan, forecaster.forecast(context, plan.solution.weights, problem.beta).cvar, context.notes)
        context.notes = dict(before)
        return trial

    chosen = attempt(MaxReturn(_no_cap(problem)))
    if chosen.forecast > budget.max_cvar:
        chosen = _search(budget.max_cvar, attempt(MinRisk()), chosen, attempt)
    context.notes = chosen.notes
    return chosen.plan


def _search(limit: float, within: _Trial, beyond: _Trial, attempt: Callable[[Objective], _Trial]) -> _Trial:
    if within.forecast > limit:
        raise InfeasibleError(
            f"The portfolio of least risk has a forecast CVaR of {within.forecast:.2%}, above the risk budget of "
            f"{limit:.2%}: raise the budget, or loosen the constraints that keep money out of cash.",
            closest_weights=within.plan.solution.weights,
        )
    aim = limit * (1 - _CLOSE_ENOUGH / 2)
    low, high = within.plan.solution.wcvar, beyond.plan.solution.wcvar
    least = (low, within.forecast)
    earlier, latest = (high, beyond.forecast), least
    span = abs(_crossing(aim, latest, earlier) - low)
    for _ in range(_MOST_SOLVES):
        if within.forecast >= limit * (1 - _CLOSE_ENOUGH) or high - low < _CLOSE_ENOUGH / 4 * span:
            break
        # Two trials close together can give a slope that is all noise. The line from the least risk never does.
        guesses = (_crossing(aim, latest, other) for other in (earlier, least))
        cap = next((guess for guess in guesses if low < guess < high), (low + high) / 2)
        try:
            trial = attempt(MaxReturn(cap))
        except InfeasibleError:  # Exit bounds that follow the portfolio can put a low cap out of reach.
            low = cap
            continue
        earlier, latest = latest, (cap, trial.forecast)
        if trial.forecast <= limit:
            within, low = trial, cap
        else:
            high = cap
    return within


def _crossing(aim: float, one: tuple[float, float], other: tuple[float, float]) -> float:
    """The cap at which the line through two points (cap, forecast) reaches `aim`; NaN if it is flat."""
    rise = one[1] - other[1]
    return one[0] + (aim - one[1]) * (one[0] - other[0]) / rise if rise else math.nan


def _no_cap(problem: Problem) -> float:
    """A WCVaR that no allowed portfolio reaches."""
    leverage = 1 + 2 * problem.constraints.max_short(problem.scenarios.assets)
    return 1 + 2 * leverage * max(float(np.abs(sample).max()) for sample in problem.scenarios.samples)
