"""What the CVaR strategies share: scenarios, constraints, refinement, and what to do when nothing qualifies."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from strategies.base import Strategy
from strategies.checks import OTHERS, Named, PerName, given_or_default, number, one_of, require_known, require_memory
from strategies.context import HOLD, Context, Hold
from strategies.errors import InfeasibleError, InputError
from strategies.estimates.means import checked_beliefs
from strategies.exits.bounds import ExitBounds
from strategies.exits.model import ExitModel
from strategies.optimize import (
    SOLVERS,
    Constraints,
    MaxReturn,
    MinRisk,
    Objective,
    Problem,
    PulpModel,
    Solution,
    highest_target,
    solve,
    write_program,
)
from strategies.scenarios.dynamic import Dynamic
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.given import with_expected_returns
from strategies.scenarios.historical import History
from strategies.scenarios.named import as_generator, describe_generator
from strategies.scenarios.repriced import make_scenarios
from strategies.scenarios.sample import Scenarios
from strategies.valuation.linear import Frictions
from strategies.wcvar.budget import RiskBudget, plan_within
from strategies.wcvar.evidence import note_cash_like, note_few_horizons, note_gain_in_tail, note_thin_tail
from strategies.wcvar.refinement import Plan, Refinement, RefinementTrace, refine

ON_INFEASIBLE = ("drop", "closest", "hold", "fail")
# What a solve holds for each outcome, beside two copies of its returns.
_NUMBERS_AN_OUTCOME = 18
_REUSED_BYTES = 8 << 20
_wide_open = cache(ExitBounds.no_information)


class WorstCaseCVaR(Strategy):
    """Minimises the worst CVaR over the exit distributions that `make_bounds` allows: the paper's program (26).

    A subclass can override `make_bounds`, `make_scenarios`, `make_constraints` or `extend_model`, each alone.

    Args:
        beta: the confidence level β; CVaR averages the worst 1 − β.
        target_return: the least worst-case expected return μ, per holding period.
        min_weight, max_weight: short for the same in `constraints`, which is long only by default.
        objective: `RiskBudget`, `MaxReturn` or `MaxRatio` in place of the least risk.
        scenarios: a generator, its name, or a ready `Scenarios` to use at every decision.
        expected_returns: annual expected returns by asset, in place of the scenarios' own means. `"*"` stands for
            all the other assets, and any left out keep theirs.
        solver: "fast" or "pulp".
        on_infeasible: when the target is out of reach, "drop" it for that decision, take the "closest" that can be
            met, "hold" the present portfolio, or "fail".
        cost_aware: whether the optimiser counts the plain rate of `cost` on the trade from the present holdings. It
            always counts cost models, on the way in and out, and the fee on short positions.
        refinement: when to stop refining bounds that depend on the portfolio.
        name: what results call the strategy.
    """

    def __init__(
        self,
        beta: float = 0.95,
        target_return: float | None = None,
        *,
        min_weight: "PerName | None" = None,
        max_weight: "PerName | None" = None,
        constraints: Constraints | None = None,
        objective: Objective | RiskBudget | None = None,
        scenarios: str | ScenarioGenerator | Scenarios = "history",
        expected_returns: "Named | None" = None,
        solver: str = "fast",
        on_infeasible: str = "drop",
        cost_aware: bool = False,
        refinement: Refinement | None = None,
        name: str | None = None,
    ) -> None:
        if objective is not None and target_return is not None:
            raise InputError("target_return belongs to the least-risk objective: give it or an objective, not both.")
        if not isinstance(objective, Objective | RiskBudget | None):
            raise InputError(
                f"objective must be RiskBudget(max_cvar), MaxReturn(max_wcvar) or MaxRatio(), not {objective!r}."
            )
        self.beta = number("beta", beta, 0, 1, strict=True)
        self.objective = MinRisk(target_return) if objective is None else objective
        self.constraints = given_or_default("constraints", constraints, Constraints)
        if min_weight is not None:
            self.constraints &= Constraints(min_weight=min_weight)
        if max_weight is not None:
            self.constraints &= Constraints(max_weight=max_weight)
        if isinstance(objective, RiskBudget) and _may_add_cash(self.constraints):
            self.constraints &= Constraints(cash=True)
        self.scenarios = as_generator(scenarios)
        self.expected_returns = checked_beliefs(expected_returns)
        self.solver = one_of("solver", solver, SOLVERS)
        self.on_infeasible = one_of("on_infeasible", on_infeasible, ON_INFEASIBLE)
        self.cost_aware = cost_aware
        self.refinement = given_or_default("refinement", refinement, Refinement)
        self.name = name or self.name

    @abstractmethod
    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        """The exit distributions to guard against.

        `weights` is None at first, and then each portfolio found, for as long as the bounds keep changing.
        """

    def make_scenarios(self, context: Context) -> Scenarios:
        """The returns at each exit moment."""
        note_few_horizons(context, generator := self._generator_for(context))
        if generator is not self.scenarios:
            context.note(
                "scenarios simulated",
                f"The window is shorter than two horizons of {context.exits.horizon:,} bars, so dynamic scenarios were "
                "used in place of history. For history, give a longer window (--window).",
            )
        asks_for_return = self.objective != MinRisk() and not isinstance(self.objective, RiskBudget)
        if asks_for_return and not self.expected_returns and (caveat := generator.caveat_on_means()):
            context.note("means adjusted", caveat)
        scenarios = make_scenarios(generator, context, self.expected_returns)
        note_cash_like(context, generator, self.expected_returns)
        return scenarios

    def make_constraints(self, context: Context) -> Constraints:
        """The limits on this decision's weights."""
        return self.constraints.restricted_to(context.assets)

    def extend_model(self, model: PulpModel, context: Context) -> None:
        """Override this to add PuLP constraints to `model`. The strategy then solves with "pulp"."""

    @property
    def target_return(self) -> float | None:
        """The target asked for, per holding period."""
        return _target_of(self.objective)

    @target_return.setter
    def target_return(self, target: float | None) -> None:
        self.objective = MinRisk(target)

    def prepare(self, assets: "pd.Index[Any]", exits: ExitModel, window: int) -> None:
        # Once glibc has freed a block this large, it keeps each decision's tables for the next. Otherwise it hands
        # them back to the system every time, and fetching them again is a tenth of a backtest.
        np.empty(_REUSED_BYTES, np.uint8)
        self._generator(exits, window).check(len(assets), exits, window)
        self.scenarios.check_names(assets)
        self.constraints.check_names(assets)
        require_known("expected_returns", self.expected_returns or (), [*assets, OTHERS])
        if type(self).make_constraints is WorstCaseCVaR.make_constraints:
            flat_market = Scenarios([np.zeros((1, len(assets)))], assets=assets)
            highest_target(Problem(flat_market, ExitBounds.at_horizon(1), constraints=self.constraints))

    def risk_level(self) -> float:
        return self.beta

    def reported_parameters(self) -> dict[str, Any]:
        return super().reported_parameters() | {
            **({} if self.refinement == Refinement() else {"refinement": repr(self.refinement)}),
            **({"expected_returns": repr(self.expected_returns)} if self.expected_returns else {}),
            "target_return": self.target_return,
            "objective": repr(self.objective),
            "constraints": self.constraints.describe(),
            "scenarios": describe_generator(self.scenarios),
            "solver": "pulp" if self._extends_model else self.solver,
        }

    def allocate(self, context: Context) -> "pd.Series[float] | Hold":
        problem = self.make_problem(context)
        try:
            context.plan = self._plan(problem, context)
        except InfeasibleError as error:
            if self.on_infeasible == "fail":
                raise
            context.plan = self._fall_back(problem, context, error)
        if context.plan is None:
            return HOLD
        note_gain_in_tail(context, self._generator_for(context), context.plan.solution)
        return context.plan.solution.weights.copy()

    def make_problem(self, context: Context) -> Problem:
        """This decision's problem, with exit bounds that are still wide open."""
        scenarios = self.make_scenarios(context)
        outcomes, assets = sum(map(len, scenarios.samples)), len(scenarios.assets)
        require_memory(
            outcomes * (2 * assets + _NUMBERS_AN_OUTCOME),
            f"{outcomes:,} outcomes of {assets:,} assets, and their optimiser,",
            "give fewer exit moments, assets or scenarios",
        )
        if self.expected_returns:
            scenarios = with_expected_returns(scenarios, self.expected_returns, context)
        note_thin_tail(context, self._generator_for(context), scenarios, self.beta)
        objective = self.objective
        if isinstance(objective, RiskBudget):
            # The cap on WCVaR that keeps the budget is known only once the decision has been made.
            objective = MaxReturn(objective.max_cvar if context.plan is None else context.plan.solution.wcvar)
        constraints = self.make_constraints(context)
        if context.order_pending and (self.cost_aware or constraints.max_turnover is not None):
            context.note(
                "order pending",
                "An earlier order had yet to fill, so turnover and costs were reckoned from holdings that it changes: "
                "keep the lag within the time between decisions.",
            )
        return Problem(
            scenarios,
            _wide_open(len(scenarios)),
            self.beta,
            objective,
            constraints,
            holdings=context.weights if context.has_traded else None,
            cost=context.cost if self.cost_aware else 0.0,
            cash_return=context.cash_return[-len(scenarios) :],
            frictions=self._frictions(context, len(scenarios), constraints),
        )

    def optimize(self, problem: Problem, context: Context, *, closest: bool = False) -> Plan:
        """Solve and refine. Raises InfeasibleError, unless `closest` lets an unattainable target be lowered."""
        extend = self._extension(context)
        solver = "pulp" if extend else self.solver
        objective = problem.objective

        def solve_within(bounds: ExitBounds, start: "pd.Series[float] | None") -> Solution:
            nonlocal objective
            objective = problem.objective
            if start is None and context.has_traded:
                start = context.weights
            try:
                return solve(replace(problem, bounds=bounds), solver, start=start, extend=extend)
            except InfeasibleError as error:
                if not closest or error.highest_target is None:
                    raise
                objective = MinRisk(error.highest_target)
                return solve(replace(problem, bounds=bounds, objective=objective), solver, start=start, extend=extend)

        solution, trace = refine(
            lambda weights: self.make_bounds(context, problem.scenarios, weights), solve_within, self.refinement
        )
        for kind, message in solution.notes:
            context.note(kind, message)
        if trace.outcome == "cycle" or (trace.outcome == "cap" and self.refinement.max_steps):
            ending = "went round in a cycle" if trace.outcome == "cycle" else "reached its cap"
            context.note(
                "refinement unsettled",
                f"The refinement {ending} after {len(trace.steps)} solves; its last portfolio was used.",
            )
        return Plan(solution, trace, _target_of(objective))

    def plan_ignoring_early_exit(self, context: Context) -> Plan:
        """The plan of an investor who is sure to stay until the horizon, with all else as it is."""
        staying = copy(context)
        staying.notes = {}
        problem = self.make_problem(staying)
        staying.exits, bounds = context.exits.staying(), ExitBounds.at_horizon(len(problem.scenarios))
        extend, start = self._extension(context), context.plan.solution.weights if context.plan else None

        def optimize(problem: Problem, _: Context) -> Plan:
            solution = solve(problem, "pulp" if extend else self.solver, start=start, extend=extend)
            return Plan(solution, RefinementTrace((), "fixed"), _target_of(problem.objective))

        return self._plan(replace(problem, bounds=bounds, any_exit=False), staying, optimize)

    def write_program(self, context: Context, bounds: ExitBounds, path: str | PathLike[str]) -> None:
        """Write this decision's program, under those exit bounds, as a .lp or .mps file."""
        write_program(replace(self.make_problem(context), bounds=bounds), path, self._extension(context))

    def _generator(self, exits: ExitModel, window: int) -> ScenarioGenerator:
        """A horizon in years, or a life, can be longer than any window, and then only a simulation has paths for it."""
        too_long = exits.hazard is not None and window < 2 * exits.horizon
        return Dynamic() if too_long and self.scenarios == History() else self.scenarios

    def _generator_for(self, context: Context) -> ScenarioGenerator:
        return self._generator(context.exits, len(context.window.dates) - 1)

    def _frictions(self, context: Context, moments: int, constraints: Constraints) -> Frictions | None:
        """The cost models and the borrow fee, where there are any to pay."""
        if not (context.cost_models or context.borrow_fee):
            return None
        terms = context.terms if context.cost_models else replace(context.terms, forced_cost=0.0)
        allowed = constraints.resolve(context.assets)
        largest = max(-allowed.lower.min(), allowed.upper.max(), 1) + np.abs(context.weights.to_numpy()).max()
        frictions = Frictions(terms, context.exits.moments[-moments:], max(largest, 2))
        if frictions.approximate:
            context.note(
                "costs approximated",
                "A cost model's rate falls with the order's size, or depends on the price. The weights were chosen at "
                "its rate for an equal share of the account at today's prices, and may not be the best. The forecast "
                "and the account pay it in full.",
            )
        return frictions

    def _plan(
        self, problem: Problem, context: Context, optimize: Callable[[Problem, Context], Plan] | None = None
    ) -> Plan:
        optimize = optimize or self.optimize
        if isinstance(self.objective, RiskBudget):
            return plan_within(self.objective, problem, context, optimize)
        return optimize(problem, context)

    def _extension(self, context: Context) -> Callable[[PulpModel], None] | None:
        return (lambda model: self.extend_model(model, context)) if self._extends_model else None

    @property
    def _extends_model(self) -> bool:
        return type(self).extend_model is not WorstCaseCVaR.extend_model

    def _fall_back(self, problem: Problem, context: Context, error: InfeasibleError) -> Plan | None:
        """Give up as little as possible: the objective's demand, then the turnover limit, and last the trade."""
        if self.on_infeasible != "hold":
            for candidate, widening in _with_wider_turnover(problem):
                if plan := self._best_effort(candidate, context, None if widening else error):
                    if widening:
                        context.note("turnover limit widened", widening)
                    return plan
        context.note("held", f"No trade was placed. {error}")
        return None

    def _best_effort(self, problem: Problem, context: Context, error: InfeasibleError | None) -> Plan | None:
        """The plan for `problem` or, if that fails with `error`, for a lesser demand; None if that fails too."""
        try:
            if error is None:
                return self._plan(problem, context)
        except InfeasibleError as fresh_error:
            error = fresh_error
        try:
            if self.on_infeasible == "closest" and self.target_return is not None:
                plan = self.optimize(problem, context, closest=True)
                context.note("target lowered", f"The highest attainable target was used. {error}")
            else:
                plan = self.optimize(replace(problem, objective=MinRisk()), context)
                kind = "objective dropped" if self.target_return is None else "target dropped"
                context.note(kind, f"The portfolio of least risk was used. {error}")
        except InfeasibleError:
            return None
        return plan


def _target_of(objective: Objective | RiskBudget) -> float | None:
    return objective.target_return if isinstance(objective, MinRisk) else None


def _may_add_cash(constraints: Constraints) -> bool:
    """Not if the constraints have spoken on cash, or fix the net exposure, as a range or a neutral budget does."""
    total = constraints.budget
    return constraints.cash is None and (total is None or (not isinstance(total, tuple) and total > 0))


def _with_wider_turnover(problem: Problem) -> list[tuple[Problem, str | None]]:
    """The problem, then the same with its turnover limit doubled again and again, each with the words for that.

    Holding would not do: after a delisting or a drift past a cap, the same limit would block every later trade too.
    """
    candidates: list[tuple[Problem, str | None]] = [(problem, None)]
    asked = problem.constraints.max_turnover
    if asked is None or problem.holdings is None:
        return candidates
    held = sum(abs(weight) for _, weight in problem.holdings.items())
    whole_change = 1 + 2 * problem.constraints.max_short(problem.scenarios.assets) + held
    limit = asked
    while limit < whole_change:
        limit = max(2 * limit, 0.01)
        wider = replace(problem, constraints=replace(problem.constraints, max_turnover=limit))
        candidates.append(
            (wider, f"The other constraints needed more turnover than {asked:.2%}; {limit:.2%} was allowed.")
        )
    return candidates
