"""A portfolio's true figures on paths, and how they stand against what was asked for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from strategies.checks import percent
from strategies.errors import InfeasibleError
from strategies.exits.bounds import ExitBounds
from strategies.exits.path_law import PathLaw, PathRisk
from strategies.optimize import MaxRatio, MaxReturn, MinRisk, Objective, Solution
from strategies.wcvar.refinement import RefinementStep

_SAME = 1e-8
# A portfolio that is all in cash has figures of 0, and the solver's rounding is not.
_LEAST_SIZE = 1e-4


@dataclass(frozen=True, eq=False)
class Assessed:
    """Weights, the exit law that they bring about, and their true risk under it.

    With a benchmark, `tracking` is the risk of the return against it.
    """

    weights: "pd.Series[float]"
    law: PathLaw
    risk: PathRisk
    tracking: PathRisk | None = None
    tracking_limit: float = math.inf

    @property
    def straying(self) -> float:
        """By how much the limit on tracking error is passed; 0 if it is kept."""
        excess = self.tracking.wcvar - self.tracking_limit if self.tracking else 0.0
        return excess if excess > self._tolerance else 0.0

    def shortfall(self, objective: Objective) -> float:
        """By how much the objective's limit on return or on risk is missed; 0 if it is kept."""
        wcvar, mean = self.risk.wcvar, self.risk.worst_case_return
        if isinstance(objective, MaxRatio):
            return 0.0 if mean > 0 else _SAME - mean
        if isinstance(objective, MaxReturn):
            missed = wcvar - objective.max_wcvar
        else:
            missed = 0.0 if objective.target_return is None else objective.target_return - mean
        return missed if missed > self._tolerance else 0.0

    def rank(self, objective: Objective) -> tuple[float, ...]:
        """Lower is better: keeping the limits comes first, then the objective, and last the other figure."""
        wcvar, mean, shortfall = self.risk.wcvar, self.risk.worst_case_return, self.shortfall(objective)
        if isinstance(objective, MaxRatio) and not shortfall:
            return self.straying, shortfall, max(wcvar, 0) / mean, -mean
        return self.straying, shortfall, *((-mean, wcvar) if isinstance(objective, MaxReturn) else (wcvar, -mean))

    def new_intensities(self, objective: Objective, known: set[float]) -> set[float]:
        """Those, beside the known ones, at which the figures that matter to `objective` are worst."""
        for_return = [] if objective == MinRisk() else [self.risk.return_intensity]
        worst = [*self.risk.mixture, *for_return, *(self.tracking.mixture if self.tracking else [])]
        return {each for each in worst if not any(math.isclose(each, other, rel_tol=1e-6) for other in known)}

    def confirms(self, answer: Solution | InfeasibleError, objective: Objective) -> bool:
        """Whether the figures that a solver's answer rests on are no better than the true ones."""
        mean = self.risk.worst_case_return + self._tolerance
        if self.straying:
            return False
        if isinstance(answer, InfeasibleError):
            return answer.highest_target is not None and mean >= answer.highest_target
        risk_holds = self.risk.wcvar <= answer.wcvar + self._tolerance
        return risk_holds and (objective == MinRisk() or mean >= answer.worst_case_return)

    def step_after(self, earlier: list[RefinementStep]) -> RefinementStep:
        moved = np.abs(self.weights.to_numpy() - earlier[-1].weights.to_numpy()).mean() if earlier else np.nan
        return RefinementStep(self._bounds, self.weights, self.risk.wcvar, float(moved))

    def written_into(self, solution: Solution) -> Solution:
        """A solution for these weights, with the true figures in place of its own."""
        return replace(
            solution,
            wcvar=self.risk.wcvar,
            var=self.risk.var,
            worst_case_return=self.risk.worst_case_return,
            exit_probability=self.risk.exit_probability,
            bounds=self._bounds,
            tracking_error=self.tracking.wcvar if self.tracking else None,
        )

    def refusal(self, objective: Objective) -> InfeasibleError:
        """The error of a local search that got no further than this, which does not prove that none would do."""
        mean, highest_target = self.risk.worst_case_return, None
        if self.straying:
            return InfeasibleError(
                f"The local search ended {percent(self.straying)} above the limit on tracking error: raise it."
            )
        if isinstance(objective, MaxReturn):
            wish = f"a WCVaR of {percent(objective.max_wcvar)} or less: the least found is {percent(self.risk.wcvar)}"
        elif isinstance(objective, MinRisk) and objective.target_return is not None:
            wish = f"a worst-case return of {percent(objective.target_return)}: the highest found is {percent(mean)}"
            highest_target = mean
        else:
            wish = f"a positive worst-case return, which a best ratio needs: the highest found is {percent(mean)}"
        message = f"The local search found no portfolio with {wish} per holding period."
        return InfeasibleError(message, highest_target, self.weights)

    @cached_property
    def _bounds(self) -> ExitBounds:
        return self.law.bounds(self.risk.exit_probability)

    @property
    def _tolerance(self) -> float:
        return _SAME * max(abs(self.risk.wcvar), abs(self.risk.worst_case_return), _LEAST_SIZE)
