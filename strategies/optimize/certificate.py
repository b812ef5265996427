"""The one question that a solver answers. Every objective is put to it in these terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.compiled import CompiledProblem, PortfolioRisk
from strategies.optimize.constraints.rules import keeps_rules
from strategies.optimize.worst_case import Hint

MAX_GAP = 1e-7
# A gap cannot be relative to an optimum of 0, so it is relative to at least this share of a typical return.
_LEAST_SIZE = 0.1

SolverNote = tuple[str, str]


class LinearObjective(NamedTuple):
    """Minimise risk_weight × WCVaR − return_weight × worst-case return, within the limits that are given."""

    risk_weight: float = 1.0
    return_weight: float = 0.0
    min_return: float | None = None
    max_risk: float | None = None

    @property
    def involves_risk(self) -> bool:
        return bool(self.risk_weight) or self.max_risk is not None

    @property
    def involves_return(self) -> bool:
        return bool(self.return_weight) or self.min_return is not None


HIGHEST_RETURN = LinearObjective(risk_weight=0.0, return_weight=1.0)
ANY_PORTFOLIO = LinearObjective(risk_weight=0.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """Weights, and how far from the best they can be.

    Attributes:
        outcome: their losses and worst case over all scenarios, if the aim involves risk.
        bound: a lower bound on anyone's objective.
        gap: their objective less that bound, relative to its size.
        excess: how far they pass the aim's limits on return and risk, relative to its size; infinite if they
            break a constraint.
    """

    weights: FloatArray
    outcome: PortfolioRisk | None
    bound: float
    gap: float
    excess: float
    method: str
    notes: tuple[SolverNote, ...] = ()
    timed_out: bool = False

    @property
    def keeps_limits(self) -> bool:
        return self.excess <= MAX_GAP

    @property
    def is_certified(self) -> bool:
        return self.keeps_limits and self.gap <= MAX_GAP


# Given an aim and perhaps a first guess: the answer, or None where no portfolio qualifies.
Solver = Callable[[LinearObjective, FloatArray | None], Candidate | None]


def judge(
    instance: CompiledProblem,
    aim: LinearObjective,
    weights: FloatArray,
    bound: float,
    method: str,
    hint: Hint | None = None,
) -> Candidate:
    """Recompute the objective of `weights` from all scenarios, and hold it against a solver's lower `bound`."""
    outcome = instance.outcome(weights, hint) if aim.involves_risk else None
    risk = 0.0 if outcome is None else outcome.wcvar
    mean = instance.worst_case_return(weights) if aim.involves_return else 0.0
    least = _LEAST_SIZE * instance.scale
    size = max(abs(aim.risk_weight * risk), abs(aim.return_weight * mean), least)
    gap = abs(aim.risk_weight * risk - aim.return_weight * mean - bound) / size
    shortfall = 0.0 if aim.min_return is None else (aim.min_return - mean) / max(abs(mean), least)
    overrun = 0.0 if aim.max_risk is None else (risk - aim.max_risk) / max(abs(risk), least)
    breach = 0.0 if keeps_rules(instance.mandate, weights) else math.inf
    return Candidate(weights, outcome, bound, gap, max(shortfall, overrun, breach), method)


def no_portfolio_in_time(instance: CompiledProblem) -> SolverError:
    return SolverError(
        f"No portfolio that qualifies was found in {instance.mandate.time_limit:g} s, nor shown not to exist: "
        "raise time_limit, or relax the constraints."
    )
