"""Asking a strategy for its weights, and saying whose fault it is when that fails."""

from copy import copy

import pandas as pd

from backtester.errors import StrategyError
from backtester.settings.schedule import at_period_closes
from datafeeds import dated
from strategies import (
    HOLD,
    Context,
    FixedWeights,
    InfeasibleError,
    InputError,
    SolverError,
    Strategy,
    as_strategy,
    checked_weights,
    quickest_answer,
)
from strategies.checks import FloatArray

# Solvers and rounded weights miss a sum of 1 by a little; beyond this the account really borrows.
_BUDGET_SLACK = 1e-6


def require_strategy(strategy: object, dates: pd.DatetimeIndex | None = None) -> Strategy:
    """The strategy to run: one of ours as it is, a skfolio optimiser wrapped, or given weights with checked dates."""
    strategy = as_strategy(strategy)
    if isinstance(strategy, FixedWeights) and strategy.table is not None:
        strategy = copy(strategy)
        strategy.table = table = dated("weights", strategy.table)
        if dates is not None:
            moved = at_period_closes(dates, table.index)
            strategy.table = table.set_axis(moved)[~moved.duplicated("last")]
    if isinstance(strategy, type) and issubclass(strategy, Strategy):
        raise InputError(f"{strategy.__name__} is a class: pass an instance, {strategy.__name__}().")
    if not isinstance(strategy, Strategy):
        raise InputError(f"{strategy!r} is not a strategy: pass an instance of a strategies.Strategy subclass.")
    return strategy


def decide(strategy: Strategy, name: str, context: Context) -> FloatArray | None:
    """Target weights in the order of `context.assets`, or None to hold."""
    # Read first: the context is the strategy's own, to change as it likes.
    assets, date = context.assets, context.date
    try:
        answer = quickest_answer(strategy, context)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{name} on {date:%Y-%m-%d}: {error}", error.highest_target, error.closest_weights
        ) from None
    except (InputError, SolverError) as error:
        raise type(error)(f"{name} on {date:%Y-%m-%d}: {error}") from error
    except Exception as error:
        raise StrategyError(f"{name} failed on {date:%Y-%m-%d} with {type(error).__name__}: {error}") from error
    if answer is HOLD:
        context.plan = None
        return None
    try:
        weights = checked_weights(answer, assets)
    except InputError as error:
        raise InputError(f"On {date:%Y-%m-%d}, the strategy {name} {error}") from None
    if sum(weights.tolist()) > 1 + _BUDGET_SLACK:
        context.note(
            "borrowed", f"The weights add up to {weights.sum():.2%}, so the rest was borrowed at the cash rate."
        )
    if context.plan is not None:
        planned = context.plan.solution.weights
        planned = planned if planned.index.equals(assets) else planned.reindex(assets, fill_value=0.0)
        # A subclass that changes the optimiser's weights leaves its predictions without a subject.
        if (planned.to_numpy() != weights).any():
            context.plan = None
    return weights
