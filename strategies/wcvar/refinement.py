"""The five steps of section 5.2: bounds give a portfolio, and that portfolio gives tighter bounds."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from strategies.checks import number, one_of, whole_number
from strategies.errors import InfeasibleError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import Solution

DEFAULT_TOLERANCE = {"weights": 1e-3, "wcvar": 1e-5}


@dataclass(frozen=True)
class Refinement:
    """When to stop refining.

    Args:
        test: "weights" stops on the mean absolute change of the weights, "wcvar" on the change of WCVaR: step 5.
        tolerance: the paper's ε. By default 0.001 for weights and 0.00001 for WCVaR, since the paper's 0.05
            would stop nearly every refinement at its first step.
        max_steps: the most solves after the first. The refinement is not proved to converge; 0 turns it off.
    """

    test: str = "weights"
    tolerance: float | None = None
    max_steps: int = 10

    def __post_init__(self) -> None:
        one_of("The refinement's test", self.test, DEFAULT_TOLERANCE)
        whole_number("The refinement's max_steps", self.max_steps)
        if self.tolerance is not None:
            number("The refinement's tolerance", self.tolerance, 0)

    def has_converged(self, distance: float) -> bool:
        return distance <= (DEFAULT_TOLERANCE[self.test] if self.tolerance is None else self.tolerance)


@dataclass(frozen=True, eq=False)
class RefinementStep:
    """One solve. Where the target was out of reach, `wcvar` is NaN and `weights` are those that come closest."""

    bounds: ExitBounds
    weights: "pd.Series[float]"
    wcvar: float
    distance: float


@dataclass(frozen=True, eq=False)
class RefinementTrace:
    """Every step, and how they ended: "converged", "cycle", "cap", or "fixed" if there was nothing to refine."""

    steps: tuple[RefinementStep, ...]
    outcome: str

    def to_frame(self) -> pd.DataFrame:
        """A row a step: WCVaR, the distance from the step before, and the bounds at moments number 1, 2, ..."""
        rows = [
            {"wcvar": step.wcvar, "distance": step.distance}
            | {f"lower_{place}": value for place, value in enumerate(step.bounds.lower, 1)}
            | {f"upper_{place}": value for place, value in enumerate(step.bounds.upper, 1)}
            for step in self.steps
        ]
        return pd.DataFrame(rows).rename_axis("step")


def refine(
    bounds_for: Callable[["pd.Series[float] | None"], ExitBounds],
    solve_within: Callable[[ExitBounds, "pd.Series[float] | None"], Solution],
    refinement: Refinement,
) -> tuple[Solution, RefinementTrace]:
    """Alternate between bounds and portfolio, and return the last solution.

    `bounds_for(None)` gives the first bounds. They are wide, and can rule out a target that the refined ones
    allow, so an unattainable target is raised only if it still is at the last step.
    """
    steps: list[RefinementStep] = []
    bounds, outcome = bounds_for(None), None
    while outcome is None:
        answer: Solution | InfeasibleError
        try:
            answer = solve_within(bounds, steps[-1].weights if steps else None)
            weights, wcvar = answer.weights, answer.wcvar
        except InfeasibleError as error:
            if error.closest_weights is None:
                raise
            answer, weights, wcvar = error, error.closest_weights, np.nan
        steps.append(RefinementStep(bounds, weights, wcvar, _distance(steps, weights, wcvar, refinement.test)))
        if refinement.has_converged(steps[-1].distance):
            outcome = "converged"
        else:
            bounds = bounds_for(weights)
            outcome = _reason_to_stop(steps, bounds, refinement.max_steps)
    if isinstance(answer, InfeasibleError):
        raise answer
    return answer, RefinementTrace(tuple(steps), outcome)


def _distance(steps: list[RefinementStep], weights: "pd.Series[float]", wcvar: float, test: str) -> float:
    if not steps:
        return np.nan
    if test == "wcvar":
        return abs(wcvar - steps[-1].wcvar)
    return float(np.abs(np.asarray(weights.values) - np.asarray(steps[-1].weights.values)).mean())


def _reason_to_stop(steps: list[RefinementStep], next_bounds: ExitBounds, max_steps: int) -> str | None:
    if next_bounds == steps[-1].bounds:
        return "converged" if len(steps) > 1 else "fixed"
    if any(next_bounds == step.bounds for step in steps):
        return "cycle"
    return "cap" if len(steps) > max_steps else None


@dataclass(frozen=True, eq=False)
class Plan:
    """The solution, the refinement that led to it, and the target return that it really meets (None for none)."""

    solution: Solution
    trace: RefinementTrace
    target_return: float | None
