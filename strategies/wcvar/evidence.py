"""Notes for when the past is too short to support the figures that come out of it."""

import math

import numpy as np

from strategies.checks import ByName, spread, years_since_first
from strategies.context import Context
from strategies.estimates.means import shrunk_means
from strategies.estimates.notes import LONG_HISTORY, cash_notes
from strategies.estimates.past import CASH_VOLATILITY, is_calm, past_returns
from strategies.optimize import Solution
from strategies.scenarios.dynamic import Dynamic
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.given import Given
from strategies.scenarios.sample import Scenarios

THIN_TAIL = "thin tail"
TOO_LITTLE_HISTORY = "too little history"
_HANDFUL = 5
_FEW_HORIZONS = 8
_UNRELIABLE = "The in-sample WCVaR and the weights cannot be relied on"


def note_thin_tail(context: Context, generator: ScenarioGenerator, scenarios: Scenarios, beta: float) -> None:
    independent = scenarios.independent or min(len(sample) for sample in scenarios.samples)
    if (in_tail := independent * (1 - beta)) >= _HANDFUL - 1e-9:
        return
    if isinstance(generator, Given):
        remedy = "give more scenarios, or use a lower beta"
    elif isinstance(generator, Dynamic):
        remedy = f"use a lower beta{_more_history(context, generator, 'or')}"
    else:
        remedy = "use the strategy wcvar-path with its dynamic scenarios, a longer window, or a lower beta"
    context.note(
        THIN_TAIL,
        f"The worst {100 * (1 - beta):.3g}% rests on about {in_tail:.1f} of {independent:.0f} independent "
        f"scenarios, so the weights are noisy: {remedy}.",
    )


def note_few_horizons(context: Context, generator: ScenarioGenerator) -> None:
    bars, horizon = generator.bars_used(context), context.exits.horizon
    if bars is not None and bars < _FEW_HORIZONS * horizon:
        context.note(
            TOO_LITTLE_HISTORY,
            f"{_UNRELIABLE}: the {bars:,} bars behind them hold only {bars / horizon:.1f} holding periods of "
            f"{horizon:,} bars. {_instead(context, generator)}",
        )


def note_gain_in_tail(context: Context, generator: ScenarioGenerator, solution: Solution) -> None:
    """Note a risky portfolio whose tail is a gain, beyond what its cash earns."""
    if solution.wcvar >= 0 or TOO_LITTLE_HISTORY in context.notes or generator.bars_used(context) is None:
        return
    weights, dates = solution.weights.reindex(context.assets, fill_value=0.0).to_numpy(), context.window.dates
    interest = max((1 - weights.sum()) * context.cash_return[-1], 0)
    volatility = (context.returns.to_numpy() @ weights).std() * math.sqrt(
        context.bars_a_year if dates.dtype.kind == "M" else 252
    )
    # What is as calm as cash can truly be sure of a gain.
    if solution.wcvar + interest < 0 and volatility > CASH_VOLATILITY * np.abs(weights).sum():
        context.note(
            TOO_LITTLE_HISTORY,
            f"{_UNRELIABLE}: the scenarios give this risky portfolio a gain of {-solution.wcvar:.2%} even in its "
            f"worst tail, so they hold no bad market for it. {_instead(context, generator)}",
        )


def note_cash_like(context: Context, generator: ScenarioGenerator, beliefs: ByName[float] | None) -> None:
    """Note a bill fund that dynamic scenarios take to earn the rates of the past, whether it is chosen or not."""
    if not isinstance(generator, Dynamic) or context.repricing or context.window.dates.dtype.kind != "M":
        return
    prices, assets = context.window.values, context.assets
    if is_calm(prices[1:] / prices[:-1], context.bars_a_year).any():
        past = past_returns(context, generator.years)
        means = shrunk_means(past.returns, context.cash_rate, past.bars_a_year)
        estimated = np.isnan(spread(beliefs or ByName({}), assets, math.nan))
        context.notes.update(cash_notes(past, assets, means, estimated, context))


def _more_history(context: Context, generator: Dynamic, joined_by: str) -> str:
    """How to use the years that were left out, or else a request for more, unless there are a great many."""
    dates = context.past_window.dates
    years = years_since_first(dates)[-1]
    if generator.bars_used(context) < len(dates) - 1:
        return f", {joined_by} use all the prices (--scenarios dynamic --scenario-param years={math.ceil(years)})"
    return f", {joined_by} give a longer history" if years < LONG_HISTORY else ""


def _instead(context: Context, generator: ScenarioGenerator) -> str:
    if isinstance(generator, Dynamic):
        return (
            "Go by the forecast, which counts the error of the mean. Cap the weights (--max-weight)"
            f"{_more_history(context, generator, 'and')}."
        )
    return (
        "Go by the forecast, and run wcvar-path with its dynamic scenarios (--strategy wcvar-path), which use up to "
        "ten years of prices and count the error of the mean."
    )
