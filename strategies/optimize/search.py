"""Each objective as one or more trade-offs for a solver, with the reason where it cannot be met."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, percent
from strategies.errors import InfeasibleError, SolverError
from strategies.optimize.certificate import (
    HIGHEST_RETURN,
    LEAST_RISK,
    MAX_GAP,
    Certificate,
    Solver,
    Tradeoff,
    certify,
    no_portfolio_in_time,
)
from strategies.optimize.constraints.mandate import Mandate
from strategies.optimize.fast.conflicts import minimal_conflict, plain_conflict
from strategies.optimize.objectives import MaxReturn, MinRisk, Objective
from strategies.optimize.outcomes import Outcomes
from strategies.optimize.portfolio import Portfolio

# Returns and risks that differ by less than this share of a typical return are the same.
_SAME = 1e-9
_MOST_RATIO_STEPS = 50
_NEARLY_ALL = 0.8


class Search:
    """`extended` tells that the solver adds constraints of the user's, which the mandate does not know of."""

    def __init__(self, outcomes: Outcomes, mandate: Mandate, solver: Solver, extended: bool = False) -> None:
        self.outcomes, self.mandate, self._solver, self._extended = outcomes, mandate, solver, extended
        self._tiny = _SAME * outcomes.scale
        self._boldest: Certificate | None = None

    def best(self, objective: Objective, start: FloatArray | None) -> Certificate:
        if isinstance(objective, MinRisk):
            return self.least_risk(objective.target_return, start)
        if isinstance(objective, MaxReturn):
            return self.most_return(objective.max_wcvar, start)
        return self.best_ratio(start)[0]

    def highest_return(self) -> Certificate:
        self._boldest = self._boldest or self._ask(HIGHEST_RETURN, None)
        return self._boldest

    def least_risk(self, target: float | None, start: FloatArray | None) -> Certificate:
        if target is None:
            return self._ask(LEAST_RISK, start)
        boldest = self.highest_return()
        if target > (highest := boldest.portfolio.worst_case_return) + self._tiny:
            raise self._out_of_reach(
                f"No portfolio has a worst-case return of {percent(target)} per holding period: "
                f"the highest attainable target is {_askable(highest, ROUND_FLOOR)}.",
                boldest,
                highest,
            )
        return self._ask(Tradeoff(min_return=min(target, highest)), start)

    def most_return(self, cap: float, start: FloatArray | None) -> Certificate:
        boldest = self.highest_return()
        if boldest.portfolio.wcvar <= cap:
            return boldest
        tradeoff = Tradeoff(0.0, 1.0, max_risk=cap)
        if self._cash_qualifies(tradeoff):
            return self._ask(tradeoff, start)
        safest = self._ask(LEAST_RISK, start)
        if (least := safest.portfolio.wcvar) > cap + self._tiny:
            raise self._out_of_reach(
                f"No portfolio has a WCVaR of {percent(cap)} or less: "
                f"the least attainable is {_askable(least, ROUND_CEILING)}.",
                safest,
            )
        return self._ask(tradeoff._replace(max_risk=max(cap, least)), safest.portfolio.weights)

    def best_ratio(self, start: FloatArray | None) -> tuple[Certificate, Tradeoff]:
        """Dinkelbach's method: minimise WCVaR − q × return, where q is WCVaR / return of the best portfolio so far.

        When that minimum is 0, no portfolio has a better ratio. Also returns the trade-off that proves it.
        """
        best = self.highest_return().portfolio
        if best.worst_case_return <= self._tiny:
            raise self._out_of_reach(
                "No portfolio has a positive worst-case return, so none has a best ratio: the highest attainable is "
                f"{percent(best.worst_case_return)} per holding period. Minimise the risk instead.",
                self.highest_return(),
            )
        for _ in range(_MOST_RATIO_STEPS):
            if best.wcvar <= self._tiny:
                return self._riskless(best.weights)
            tradeoff = Tradeoff(return_weight=best.wcvar / best.worst_case_return)
            step = self._ask(tradeoff, start)
            gain = tradeoff.return_weight * step.portfolio.worst_case_return - step.portfolio.wcvar
            if gain <= max(best.wcvar * MAX_GAP / 10, self._tiny):
                # The last step may end at another portfolio with the same ratio, or at all cash: only its bound counts.
                proof = certify(best, tradeoff, step.bound, step.method)
                return proof._replace(notes=step.notes, timed_out=step.timed_out), tradeoff
            best, start = step.portfolio, step.portfolio.weights
        raise SolverError(f"The best ratio was not found in {_MOST_RATIO_STEPS} steps.")

    def _cash_qualifies(self, tradeoff: Tradeoff) -> bool:
        """If it does, a cap on risk can be kept, and there is no need to find the least risk first."""
        if self._extended or self.mandate.is_integer or self.mandate.budget[0] > 0:
            return False
        cash = Portfolio(self.outcomes, self.mandate, np.zeros(len(self.mandate.assets)))
        return certify(cash, tradeoff, -np.inf, "given").excess <= 0

    def _riskless(self, start: FloatArray) -> tuple[Certificate, Tradeoff]:
        found = self.most_return(0.0, start)
        note = "Some portfolios gain with no loss in the tail, so the ratio has no limit: this one gains the most."
        return found._replace(notes=(*found.notes, ("riskless", note))), Tradeoff(0.0, 1.0, max_risk=0.0)

    def _ask(self, tradeoff: Tradeoff, start: FloatArray | None) -> Certificate:
        """Limits on return and risk are settled before they are asked for, so only the constraints can be to blame."""
        if conflict := plain_conflict(self.mandate):
            raise InfeasibleError(conflict)
        try:
            found = self._solver(tradeoff, start)
        except SolverError:
            # HiGHS sometimes gives up on a program with no feasible point, where the one without scenarios is clear.
            self._refuse_conflict()
            raise
        if found and (found.proves_optimal or (found.timed_out and found.keeps_limits)):
            return found
        if found and self.mandate.rates is not None and found.portfolio.wcvar > _NEARLY_ALL:
            raise SolverError(
                f"The portfolio risks {found.portfolio.wcvar:.0%} of its value, so the program would rather lose money "
                "to the costs of trading than invest it: lower the gearing or the horizon, or leave those costs out."
            )
        if found:
            raise SolverError(
                f"The solver's answer could not be certified to within {MAX_GAP:g}: check that returns and costs are "
                "fractions (0.01 for 1%), or try the other solver."
            )
        self._refuse_conflict()
        if self._extended:
            raise InfeasibleError("Your own PuLP constraints cannot hold together with the others: relax one of them.")
        raise SolverError("The solver found no portfolio, though the constraints allow one: try the other solver.")

    def _refuse_conflict(self) -> None:
        if conflict := minimal_conflict(self.outcomes, self.mandate):
            raise InfeasibleError(conflict) from None

    def _out_of_reach(self, message: str, closest: Certificate, highest_target: float | None = None) -> Exception:
        if not closest.proves_optimal:  # A search that ran out of time does not show that nothing better exists.
            return no_portfolio_in_time(self.mandate)
        weights = pd.Series(closest.portfolio.weights, index=pd.Index(self.mandate.assets), name="weight")
        return InfeasibleError(message, highest_target, weights)


def _askable(limit: float, rounding: str) -> str:
    """A limit as a percentage, rounded to the side on which it can be attained, so that it can be typed back in."""
    return percent(float(Context(prec=6, rounding=rounding).create_decimal(f"{limit:.12g}")))
