"""The portfolio of least path risk: exact where exits do not depend on the weights, and local where they do."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from strategies.checks import FloatArray
from strategies.errors import InfeasibleError, SolverError
from strategies.exits.bounds import ExitBounds
from strategies.exits.model import ExitModel
from strategies.exits.path_law import PathLaw
from strategies.optimize import MaxRatio, MaxReturn, MinRisk, Objective, Problem, Solution, evaluate
from strategies.optimize.constraints.mandate import Mandate
from strategies.valuation.paths import AssetPaths
from strategies.valuation.portfolio import HeldPortfolio, scenario_returns
from strategies.valuation.terms import Terms
from strategies.wcvar.assessed import Assessed
from strategies.wcvar.refinement import Refinement, RefinementStep, RefinementTrace

LOCAL = "local"
_MOST_INTENSITIES = 40
_SHORTER_STEPS = (0.5, 0.25)


@dataclass(frozen=True)
class PathSearch:
    """One decision's problem on whole paths.

    Attributes:
        market: the market's return since entry, paths × moments, or None without panic.
        solve: solves a problem from a start, with the strategy's solver and its own constraints.
    """

    problem: Problem
    exits: ExitModel
    market: FloatArray | None
    solve: Callable[[Problem, "pd.Series[float] | None"], Solution]

    def exact(self, objective: Objective, start: "pd.Series[float] | None") -> tuple[Solution, RefinementTrace]:
        """The optimum where there are no thresholds. Raises InfeasibleError."""
        flat = scenario_returns(self.problem.scenarios, np.zeros(len(self.problem.scenarios.assets)))
        answer, found, _, steps = self.settle(self._law(flat), objective, start)
        if isinstance(answer, InfeasibleError):
            raise answer
        return found.written_into(answer), RefinementTrace(steps, "converged" if len(steps) > 1 else "fixed")

    def settle(
        self, law: PathLaw, objective: Objective, start: "pd.Series[float] | None"
    ) -> tuple[Solution | InfeasibleError, Assessed, Problem, tuple[RefinementStep, ...]]:
        """Solve program (17) over a few intensities, and add more for as long as a worse one can be found.

        Fewer intensities can only flatter a portfolio. So one whose figures hold over the whole interval is optimal.
        """
        low, high = self.exits.intensity
        intensities = {low} if objective == MinRisk() else {low, high}
        steps: list[RefinementStep] = []
        while len(intensities) <= _MOST_INTENSITIES:
            program = self._program(law, objective, intensities)
            answer, start = self._attempt(program, start)
            found = self.assess(start, law)
            steps.append(found.step_after(steps))
            if found.confirms(answer, objective) or not (worse := found.new_intensities(objective, intensities)):
                return answer, found, program, tuple(steps)
            intensities |= worse
        raise SolverError(f"The worst intensity was not found in {len(steps)} solves: narrow its interval.")

    def descend(
        self, objective: Objective, start: "pd.Series[float]", refinement: Refinement, *, convex_rules: bool
    ) -> tuple[Assessed, Solution, RefinementTrace]:
        """Freeze the moment at which each path stops, solve, step toward the answer on the true risk, and repeat.

        Only steps that improve are taken. The result misses the objective's limit only if nothing tried kept it.
        Part of a step keeps the constraints only if they are convex.
        """
        best = self.assess(start)
        steps, intensities, margins = [best.step_after([])], best.new_intensities(objective, set()), np.zeros(2)
        last: Solution | None = None
        for _ in range(refinement.max_steps):
            program = _tightened(self._program(best.law, objective, intensities), *margins.tolist())
            try:
                answer, weights = self._attempt(program, best.weights)
            except InfeasibleError:  # The start kept the constraints, so only the tracking limit can be to blame.
                break
            proposal, before = self.assess(weights), best
            best = self._along(before, proposal, objective, _SHORTER_STEPS if convex_rules else ())
            steps.append(best.step_after(steps))
            if isinstance(answer, Solution) and best is not before:
                last = answer
            intensities |= (worse := proposal.new_intensities(objective, intensities))
            # The new weights stop on other paths than the frozen ones, which can take them just past a limit.
            can_tighten = isinstance(answer, Solution) and not isinstance(objective, MaxRatio)
            missed = np.array([proposal.shortfall(objective) if can_tighten else 0, proposal.straying])
            margins += (margins + missed) * (missed > 0)
            moved = abs(best.risk.wcvar - before.risk.wcvar) if refinement.test == "wcvar" else steps[-1].distance
            if refinement.has_converged(moved) and not missed.any() and (best is proposal or not worse):
                break
        solution = replace(self._solution_at(best.weights, last), method="local search", gap=math.nan)
        return best, best.written_into(solution), RefinementTrace(tuple(steps), LOCAL)

    def assess(self, weights: "pd.Series[float]", frozen: PathLaw | None = None) -> Assessed:
        """The true figures of those weights. As in a backtest, thresholds are tested after the cost of buying."""
        held, scenarios = np.asarray(weights.to_numpy(), dtype=np.float64), self.problem.scenarios
        mandate, beta, interest = self._mandate, self.problem.beta, self.problem.cash_return
        # The costs are the program's own, or the two could never agree that a portfolio is the best.
        positions, _, fee = mandate.stake(held)
        terms = replace(self._financing, forced_cost=fee) if fee else self._financing
        returns = net = HeldPortfolio(AssetPaths.of(scenarios, self.exits.moments), held, terms).returns()
        if self.problem.frictions is not None:
            net = returns - self.problem.frictions.exit_costs(scenarios, positions)
        law = frozen or self._law(returns.T)
        found = Assessed(weights, law, law.worst_case(net.T, beta))
        if mandate.benchmark is None:
            return found
        active = scenario_returns(scenarios, held, interest) - scenario_returns(scenarios, mandate.benchmark, interest)
        tracking, limit = law.worst_case(active, beta), self.problem.constraints.max_tracking_error
        return replace(found, tracking=tracking, tracking_limit=math.inf if limit is None else limit)

    def _solution_at(self, weights: "pd.Series[float]", last: Solution | None) -> Solution:
        """A record of these weights by moment, with the notes of the `last` solve that led to them."""
        if last is not None and last.weights is weights:
            return last
        given = evaluate(replace(self.problem, bounds=ExitBounds.at_horizon(len(self.exits.moments))), weights)
        return given if last is None else replace(given, notes=last.notes)

    def _along(self, start: Assessed, end: Assessed, objective: Objective, shares: Iterable[float]) -> Assessed:
        to_beat = start.rank(objective)
        if end.rank(objective) < to_beat:
            return end
        here, there = start.weights.to_numpy(), end.weights.to_numpy()
        for share in shares:
            trial = self.assess(pd.Series(here + share * (there - here), start.weights.index, name="weight"))
            if trial.rank(objective) < to_beat:
                return trial
        return start

    def _attempt(
        self, program: Problem, start: "pd.Series[float] | None"
    ) -> tuple[Solution | InfeasibleError, "pd.Series[float]"]:
        """The answer and its weights or, where the objective asks too much, the weights that come closest."""
        try:
            solution = self.solve(program, start)
        except InfeasibleError as error:
            if error.closest_weights is None:
                raise
            return error, error.closest_weights
        return solution, solution.weights

    def _program(self, law: PathLaw, objective: Objective, intensities: set[float]) -> Problem:
        laws = np.array([law.probabilities(intensity) for intensity in sorted(intensities)])
        return replace(self.problem, objective=objective, laws=laws)

    def _law(self, returns: FloatArray) -> PathLaw:
        return PathLaw(self.exits, self.problem.scenarios.probabilities[0], self.exits.reached(returns), self.market)

    @cached_property
    def _financing(self) -> Terms:
        return self.problem.financing

    @cached_property
    def _mandate(self) -> Mandate:
        return self.problem.mandate


def _tightened(program: Problem, margin: float, tracking_margin: float) -> Problem:
    objective, rules = program.objective, program.constraints
    if margin and isinstance(objective, MaxReturn):
        program = replace(program, objective=MaxReturn(objective.max_wcvar - margin))
    if margin and isinstance(objective, MinRisk) and objective.target_return is not None:
        program = replace(program, objective=MinRisk(objective.target_return + margin))
    if tracking_margin and (limit := rules.max_tracking_error):
        tighter = max(limit - tracking_margin, limit / 2)
        program = replace(program, constraints=replace(rules, max_tracking_error=tighter))
    return program
