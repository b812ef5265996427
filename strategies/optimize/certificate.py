"""The one question that a solver answers, and the proof that goes with its answer."""

import math
from collections.abc import Callable
from typing import NamedTuple

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.constraints.rules import keeps_rules
from strategies.optimize.portfolio import Portfolio

MAX_GAP = 1e-7
# A gap cannot be relative to an optimum of 0, so it is relative to at least this share of a typical return.
_LEAST_SIZE = 0.1

SolverNote = tuple[str, str]


class Tradeoff(NamedTuple):
    """Minimise risk_weight × WCVaR − return_weight × worst-case return, within the limits that are given.

    Every objective is put to the solvers in these terms.
    """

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


LEAST_RISK = Tradeoff()
HIGHEST_RETURN = Tradeoff(risk_weight=0.0, return_weight=1.0)
ANY_PORTFOLIO = Tradeoff(risk_weight=0.0)


class Certificate(NamedTuple):
    """How far from the best a portfolio can be.

    Attributes:
        bound: a lower bound on anyone's objective.
        gap: the portfolio's objective less that bound, relative to its size.
        excess: how far it passes the limits on return, risk and tracking error, relative to their size; infinite if
            it breaks another constraint.
    """

    portfolio: Portfolio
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
    def proves_optimal(self) -> bool:
        return self.keeps_limits and self.gap <= MAX_GAP


# Given a trade-off and perhaps weights to start from: a certificate, or None where no portfolio qualifies.
Solver = Callable[[Tradeoff, FloatArray | None], Certificate | None]


def certify(portfolio: Portfolio, tradeoff: Tradeoff, bound: float, method: str) -> Certificate:
    """Hold a portfolio's objective, recomputed from all scenarios, against a solver's lower `bound`."""
    risk = portfolio.wcvar if tradeoff.involves_risk else 0.0
    mean = portfolio.worst_case_return if tradeoff.involves_return else 0.0
    mandate, least = portfolio.mandate, _LEAST_SIZE * portfolio.outcomes.scale
    risk_term, return_term = tradeoff.risk_weight * risk, tradeoff.return_weight * mean
    gap = abs(risk_term - return_term - bound) / max(abs(risk_term), abs(return_term), least)
    excesses = [0.0 if keeps_rules(mandate, portfolio.weights) else math.inf]
    if tradeoff.min_return is not None:
        excesses.append((tradeoff.min_return - mean) / max(abs(mean), least))
    if tradeoff.max_risk is not None:
        excesses.append((risk - tradeoff.max_risk) / max(abs(risk), least))
    if mandate.max_tracking_error is not None and (tracking_error := portfolio.tracking_error) is not None:
        excesses.append((tracking_error - mandate.max_tracking_error) / max(abs(tracking_error), least))
    return Certificate(portfolio, bound, gap, max(excesses), method)


def no_portfolio_in_time(mandate: Mandate) -> SolverError:
    return SolverError(
        f"No portfolio that qualifies was found in {mandate.time_limit:g} s, nor shown not to exist: "
        "raise time_limit, or relax the constraints."
    )
