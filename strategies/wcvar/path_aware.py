"""The two strategies that let the time of leaving depend on the path."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from strategies.context import Context
from strategies.errors import InfeasibleError
from strategies.exits.bounds import ExitBounds
from strategies.exits.endogenous import paths_of
from strategies.optimize import MaxReturn, MinRisk, Problem, Solution, solve, write_program
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.sample import Scenarios
from strategies.valuation.portfolio import scenario_returns
from strategies.wcvar.base import WorstCaseCVaR
from strategies.wcvar.paper import implied_bounds
from strategies.wcvar.path_search import PathSearch
from strategies.wcvar.refinement import Plan

_SLACK = 0.95


class _PathStrategy(WorstCaseCVaR):
    """Works on whole paths, which are `dynamic` ones unless others are asked for."""

    def __init__(
        self,
        beta: float = 0.95,
        target_return: float | None = None,
        *,
        scenarios: str | ScenarioGenerator | Scenarios = "dynamic",
        **options: Any,
    ) -> None:
        super().__init__(beta, target_return, scenarios=scenarios, **options)

    def make_problem(self, context: Context) -> Problem:
        problem = super().make_problem(context)
        paths = paths_of(context.exits, problem.scenarios)
        if paths is problem.scenarios:
            return problem
        context.note("paths substituted", "The scenarios are not paths, so the paths that came with them were used.")
        return replace(problem, scenarios=paths)


class WCVaRPathAware(_PathStrategy):
    """Least worst-case CVaR with stops, take-profits and panic applied path by path.

    It minimises `path_risk`, and takes the arguments of `WorstCaseCVaR`. Without thresholds that is the paper's
    program (17) with intensities in place of moments, and the optimum is certified. With thresholds the problem is
    not convex: a local search then starts from the portfolio of `WCVaRPartialInfo` on the same scenarios, and takes
    only steps that improve on it. The plan's `trace.outcome` is then "local", and `refinement` says when to stop.
    """

    name = "wcvar-path"

    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        """The bounds behind the portfolio that the local search starts from."""
        return implied_bounds(self, context, scenarios, weights)

    def optimize(self, problem: Problem, context: Context, *, closest: bool = False) -> Plan:
        if context.exits.bounds is not None:
            message = f"{self.name} works from the intensity and the thresholds: for exit bounds, use wcvar-partial."
            context.note("exit bounds ignored", message)
        search = self._search(problem, context)
        plan = (self._local if context.exits.has_thresholds else self._exact)(search, context, closest)
        for kind, message in plan.solution.notes:
            context.note(kind, message)
        return plan

    def write_program(self, context: Context, bounds: ExitBounds, path: str | PathLike[str]) -> None:
        """Write this decision's program as a .lp or .mps file. `bounds` play no part.

        With thresholds, each path stops where it does for the portfolio that the local search found.
        """
        problem = self.make_problem(context)
        search = self._search(problem, context)
        weights = (context.plan or self.optimize(problem, context)).solution.weights
        _, _, program, _ = search.settle(search.assess(weights).law, problem.objective, weights)
        write_program(program, path, self._extension(context))

    def _search(self, problem: Problem, context: Context) -> PathSearch:
        extend, exits = self._extension(context), context.exits

        def solve_from(program: Problem, start: "pd.Series[float] | None") -> Solution:
            return solve(program, "pulp" if extend else self.solver, start=start, extend=extend)

        market = scenario_returns(problem.scenarios, np.asarray(context.market_weights)) if exits.has_panic else None
        return PathSearch(problem, exits, market, solve_from)

    def _exact(self, search: PathSearch, context: Context, closest: bool) -> Plan:
        objective, start = search.problem.objective, context.weights if context.has_traded else None
        while True:
            try:
                return Plan(*search.exact(objective, start), getattr(objective, "target_return", None))
            except InfeasibleError as error:
                if not closest or error.highest_target is None:
                    raise
                objective = MinRisk(error.highest_target)

    def _local(self, search: PathSearch, context: Context, closest: bool) -> Plan:
        objective, rules = search.problem.objective, search.problem.constraints
        convex_rules = not (self._extension(context) or rules.max_holdings or rules.min_position)
        start = self._papers_portfolio(search.problem, context)
        best, solution, trace = search.descend(objective, start, self.refinement, convex_rules=convex_rules)
        if isinstance(objective, MaxReturn) and best.risk.wcvar < _SLACK * objective.max_wcvar:
            # With room under the cap the start is the boldest portfolio, which a tight stop can make a poor one.
            invested = replace(rules, cash=False) if rules.budget is None else rules
            with suppress(InfeasibleError):  # The caps may add up to less than all the money.
                calmest = replace(search.problem, objective=MinRisk(), constraints=invested)
                start = self._papers_portfolio(calmest, context)
                other = search.descend(objective, start, self.refinement, convex_rules=convex_rules)
                if other[0].rank(objective) < best.rank(objective):
                    best, solution, trace = other
        if not (best.straying or best.shortfall(objective)):
            return Plan(solution, trace, getattr(objective, "target_return", None))
        error = best.refusal(objective)
        if not closest or error.highest_target is None:
            raise error
        return Plan(solution, trace, error.highest_target)

    def _papers_portfolio(self, problem: Problem, context: Context) -> "pd.Series[float]":
        # How the paper's refinement went is no news of the portfolio that is finally chosen.
        aside = copy(context)
        aside.notes = {}
        try:
            return super().optimize(problem, aside).solution.weights
        except InfeasibleError as error:
            if error.closest_weights is None:
                raise
            return error.closest_weights


class WCVaRAnyExit(_PathStrategy):
    """Least CVaR when the investor may leave each path at its worst moment.

    It solves min α + Σₖ πₖ·uₖ / (1 − β) with uₖ ≥ 0 and uₖ ≥ −x·yₖᵢ − α at every moment i, and takes the arguments of
    `WorstCaseCVaR`. No rule for leaving at those moments has a higher CVaR, so only the exit model's moments count.
    The worst-case return is that of the worst fixed moment, as in the paper's program (17).
    """

    name = "wcvar-any"

    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        return ExitBounds.no_information(len(scenarios))

    def make_problem(self, context: Context) -> Problem:
        return replace(super().make_problem(context), any_exit=True)
