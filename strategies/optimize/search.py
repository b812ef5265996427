"""Each objective as one or more aims for a solver, with the reason where it cannot be met."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property

import pandas as pd

from strategies.checks import FloatArray, percent
from strategies.errors import InfeasibleError, SolverError
from strategies.optimize.certificate import (
    HIGHEST_RETURN,
    MAX_GAP,
    Candidate,
    LinearObjective,
    Solver,
    judge,
    no_portfolio_in_time,
)
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.fast.conflicts import minimal_conflict, plain_conflict
from strategies.optimize.objectives import MaxReturn, MinRisk, Objective

# Returns and risks that differ by less than this share of a typical return are the same.
_SAME = 1e-9
_MOST_RATIO_STEPS = 50


@dataclass(frozen=True)
class Search:
    """`extended` tells that the solver adds constraints of the user's, which `instance` does not know of."""

    instance: CompiledProblem
    solver: Solver
    extended: bool = False

    def best(self, objective: Objective, start: FloatArray | None) -> Candidate:
        if isinstance(objective, MinRisk):
            return self.least_risk(objective.target_return, start)
        if isinstance(objective, MaxReturn):
            return self.most_return(objective.max_wcvar, start)
        return self.best_ratio(start)[0]

    @cached_property
    def highest_return(self) -> tuple[Candidate, float]:
        """A portfolio with the highest worst-case return, and that return."""
        answer = self._ask(HIGHEST_RETURN, None)
        return answer, self.instance.worst_case_return(answer.weights)

    def least_risk(self, target: float | None, start: FloatArray | None) -> Candidate:
        if target is None:
            return self._ask(LinearObjective(), start)
        _, highest = self.highest_return
        if target > highest + _SAME * self.instance.scale:
            raise self._out_of_reach(target)
        return self._ask(LinearObjective(min_return=min(target, highest)), start)

    def most_return(self, cap: float, start: FloatArray | None) -> Candidate:
        boldest, _ = self.highest_return
        if self.risk(boldest) <= cap:
            return boldest
        safest = self._ask(LinearObjective(), start)
        if (least := self.risk(safest)) > cap + _SAME * self.instance.scale:
            self._require_proof(safest)
            raise InfeasibleError(
                f"No portfolio has a WCVaR of {percent(cap)} or less: "
                f"the least attainable is {_askable(least, ROUND_CEILING)}.",
                closest_weights=self._named(safest),
            )
        return self._ask(LinearObjective(0.0, 1.0, max_risk=max(cap, least)), safest.weights)

    def best_ratio(self, start: FloatArray | None) -> tuple[Candidate, LinearObjective]:
        """Dinkelbach's method: minimise WCVaR − q × return, where q is WCVaR / return of the best portfolio so far.

        When that minimum is 0, no portfolio has a better ratio. Also returns the aim that proves it.
        """
        best, mean = self.highest_return
        tiny = _SAME * self.instance.scale
        if mean <= tiny:
            self._require_proof(best)
            raise InfeasibleError(
                "No portfolio has a positive worst-case return, so none has a best ratio: the highest attainable is "
                f"{percent(mean)} per holding period. Minimise the risk instead.",
                closest_weights=self._named(best),
            )
        for _ in range(_MOST_RATIO_STEPS):
            if (risk := self.risk(best)) <= tiny:
                return self._riskless(best.weights)
            aim = LinearObjective(return_weight=risk / mean)
            step = self._ask(aim, start)
            step_mean = self.instance.worst_case_return(step.weights)
            gain = aim.return_weight * step_mean - self.risk(step)
            if gain <= max(risk * MAX_GAP / 10, tiny):
                return self._with_proof(best, aim, step), aim
            best, mean, start = step, step_mean, step.weights
        raise SolverError(f"The best ratio was not found in {_MOST_RATIO_STEPS} steps.")

    def risk(self, answer: Candidate) -> float:
        return (answer.outcome or self.instance.outcome(answer.weights)).wcvar

    def _with_proof(self, best: Candidate, aim: LinearObjective, last: Candidate) -> Candidate:
        """The last step may end at another portfolio with the same ratio, or at all cash: only its bound is taken."""
        judged = judge(self.instance, aim, best.weights, last.bound, last.method)
        return replace(judged, notes=last.notes, timed_out=last.timed_out)

    def _riskless(self, start: FloatArray) -> tuple[Candidate, LinearObjective]:
        answer = self.most_return(0.0, start)
        note = "Some portfolios gain with no loss in the tail, so the ratio has no limit: this one gains the most."
        return replace(answer, notes=(*answer.notes, ("riskless", note))), LinearObjective(0.0, 1.0, max_risk=0.0)

    def _ask(self, aim: LinearObjective, start: FloatArray | None) -> Candidate:
        """Limits on return and risk are settled before they are asked for, so only the constraints can be to blame."""
        if conflict := plain_conflict(self.instance.mandate):
            raise InfeasibleError(conflict)
        try:
            answer = self.solver(aim, start)
        except SolverError:
            # HiGHS sometimes gives up on a program with no feasible point, where the one without scenarios is clear.
            self._refuse_conflict()
            raise
        if answer:
            return self._checked(answer)
        self._refuse_conflict()
        if self.extended:
            raise InfeasibleError("Your own PuLP constraints cannot hold together with the others: relax one of them.")
        raise SolverError("The solver found no portfolio, though the constraints allow one: try the other solver.")

    def _refuse_conflict(self) -> None:
        if conflict := minimal_conflict(self.instance):
            raise InfeasibleError(conflict) from None

    def _checked(self, answer: Candidate) -> Candidate:
        if answer.is_certified or (answer.timed_out and answer.keeps_limits):
            return answer
        raise SolverError(
            f"The solver's answer could not be certified to within {MAX_GAP:g}: check that returns and costs are "
            "fractions (0.01 for 1%), or try the other solver."
        )

    def _out_of_reach(self, target: float) -> InfeasibleError:
        boldest, highest = self.highest_return
        self._require_proof(boldest)
        message = (
            f"No portfolio has a worst-case return of {percent(target)} per holding period: "
            f"the highest attainable target is {_askable(highest, ROUND_FLOOR)}."
        )
        return InfeasibleError(message, highest, self._named(boldest))

    def _named(self, answer: Candidate) -> "pd.Series[float]":
        return pd.Series(answer.weights, index=pd.Index(self.instance.mandate.assets), name="weight")

    def _require_proof(self, answer: Candidate) -> None:
        """A search that ran out of time does not show that nothing better exists."""
        if not answer.is_certified:
            raise no_portfolio_in_time(self.instance)


def _askable(limit: float, rounding: str) -> str:
    """A limit as a percentage, rounded to the side on which it can be attained, so that it can be typed back in."""
    return percent(float(Context(prec=6, rounding=rounding).create_decimal(f"{limit:.12g}")))
