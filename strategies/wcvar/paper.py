"""The paper's three strategies, which differ only in their exit bounds, and the usual daily CVaR."""

from dataclasses import replace
from functools import cache
from typing import Any

import pandas as pd

from strategies.context import Context, Hold
from strategies.errors import InputError
from strategies.exits.bounds import ExitBounds
from strategies.exits.combined import additive_bounds, competing_risk_bounds
from strategies.exits.endogenous import EndogenousBounds, endogenous_probabilities, first_endogenous_bounds
from strategies.exits.model import ExitModel
from strategies.optimize import Constraints, MaxReturn, Problem
from strategies.scenarios.historical import History
from strategies.scenarios.repriced import make_scenarios
from strategies.scenarios.sample import Scenarios
from strategies.wcvar.base import WorstCaseCVaR

_at_horizon = cache(ExitBounds.at_horizon)


class _PaperStrategy(WorstCaseCVaR):
    """Takes the time of leaving to be unrelated to the path, and says what of the exit model that leaves out."""

    def make_problem(self, context: Context) -> Problem:
        exits = context.exits
        stated = {"panic": exits.has_panic, "the trailing stop": exits.trailing_stop is not None}
        if ignored := " and ".join(name for name, is_stated in stated.items() if is_stated):
            context.note("exit rule ignored", f"The weights were chosen without {ignored}: wcvar-path allows for that.")
        return super().make_problem(context)


class OrdinaryCVaR(_PaperStrategy):
    """Least CVaR at the horizon, as if the investor never left early.

    The paper's program (17) with one moment.
    """

    name = "cvar"

    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        return _at_horizon(len(scenarios))


class WCVaRNoInfo(_PaperStrategy):
    """Least worst-case CVaR when any exit distribution is possible.

    The paper's program (17).
    """

    name = "wcvar-noinfo"

    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        return ExitBounds.no_information(len(scenarios))


class WCVaRPartialInfo(_PaperStrategy):
    """Least worst-case CVaR within the exit bounds that the exit model implies.

    The paper's program (26), with the bounds and the refinement of section 5.
    """

    name = "wcvar-partial"

    def make_bounds(self, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None") -> ExitBounds:
        return implied_bounds(self, context, scenarios, weights)


def implied_bounds(
    strategy: WorstCaseCVaR, context: Context, scenarios: Scenarios, weights: "pd.Series[float] | None"
) -> ExitBounds:
    """The bounds of section 5: for these weights or, with None, for any that the strategy's constraints allow."""
    exits = context.exits
    if exits.bounds is not None:
        return exits.bounds
    if exits.trailing_stop is not None:
        exits = replace(exits, trailing_stop=None)
    endogenous = _endogenous(strategy, context, exits, scenarios, weights) if exits.has_thresholds else None
    if exits.rule == "additive":
        if (bounds := additive_bounds(exits, endogenous)) is not None:
            return bounds
        context.note(
            "exact exit law",
            "Added as in the paper, the lower exit bounds passed 1, so the exact competing-risks law was used.",
        )
    return competing_risk_bounds(exits, endogenous)


def _endogenous(
    strategy: WorstCaseCVaR,
    context: Context,
    exits: ExitModel,
    scenarios: Scenarios,
    weights: "pd.Series[float] | None",
) -> EndogenousBounds:
    if scenarios.paths is None:
        context.note("thresholds on history", "The scenarios are not paths, so thresholds were tested on history.")
        scenarios = make_scenarios(History(), context)
    if weights is not None:
        return endogenous_probabilities(exits, scenarios, weights, cash_return=context.cash_return)
    mandate = strategy.make_constraints(context).resolve(scenarios.assets)
    # What a geared portfolio borrows is a short position in cash.
    borrowed = max(mandate.budget[1] - 1, 0)
    return first_endogenous_bounds(
        exits,
        scenarios,
        max_short=mandate.max_short() + borrowed,
        cash_return=None if mandate.budget == (1, 1) else context.cash_return,
    )


class DailyCVaR(OrdinaryCVaR):
    """Least CVaR of one-bar returns, as other libraries do it.

    It uses the window's own returns whatever `scenarios` says, and predicts nothing about a holding period.
    """

    name = "cvar-daily"

    def prepare(self, assets: "pd.Index[Any]", exits: ExitModel, window: int) -> None:
        capped = isinstance(self.objective, MaxReturn) or self.constraints.max_tracking_error is not None
        if self.cost_aware or capped:
            raise InputError(
                f"{self.name} measures one bar's risk, which cannot be weighed against the costs, WCVaR cap or "
                "tracking limit of a holding period: use cvar instead."
            )
        super().prepare(assets, exits, max(window, exits.horizon))

    def reported_parameters(self) -> dict[str, Any]:
        return super().reported_parameters() | {"scenarios": "one-bar returns"}

    def make_scenarios(self, context: Context) -> Scenarios:
        prices = context.window.values
        # Scaling leaves the optimal weights alone, and puts the means in the target's unit: per holding period.
        return Scenarios([(prices[1:] / prices[:-1] - 1) * context.exits.horizon], assets=context.assets)

    def _frictions(self, context: Context, moments: int, constraints: Constraints) -> None:
        if context.cost_models:
            context.note("costs ignored", f"{self.name} weighs one bar's risk, and chose without the cost models.")

    def allocate(self, context: Context) -> "pd.Series[float] | Hold":
        weights = super().allocate(context)
        context.plan = None
        return weights
