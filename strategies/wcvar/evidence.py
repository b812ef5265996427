"""Notes for when the past is too short to support the figures that come out of it."""

import math

import numpy as np

from strategies.checks import bars_a_year
from strategies.context import Context
from strategies.optimize import Solution
from strategies.scenarios.dynamic import Dynamic
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.given import Given
from strategies.scenarios.sample import Scenarios

THIN_TAIL = "thin tail"
TOO_LITTLE_HISTORY = "too little history"
_HANDFUL = 5
_FEW_HORIZONS = 8
# Deposits and money-market funds move by less than this a year, and can truly be sure of a gain.
_RISKY_VOLATILITY = 0.02
_UNRELIABLE = "The in-sample WCVaR and the weights cannot be relied on"


def note_thin_tail(context: Context, generator: ScenarioGenerator, scenarios: Scenarios, beta: float) -> None:
    independent = scenarios.independent or min(len(sample) for sample in scenarios.samples)
    if (in_tail := independent * (1 - beta)) >= _HANDFUL - 1e-9:
        return
    if isinstance(generator, Given):
        remedy = "give more scenarios, or use a lower beta"
    elif isinstance(generator, Dynamic):
        remedy = "give a longer history, or use a lower beta"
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
            f"{horizon:,} bars. {_instead(generator)}",
        )


def note_gain_in_tail(context: Context, generator: ScenarioGenerator, solution: Solution) -> None:
    """Note a risky portfolio whose tail is a gain, beyond what its cash earns."""
    if solution.wcvar >= 0 or TOO_LITTLE_HISTORY in context.notes or generator.bars_used(context) is None:
        return
    weights, dates = solution.weights.reindex(context.assets, fill_value=0.0).to_numpy(), context.window.dates
    interest = max((1 - weights.sum()) * context.cash_return[-1], 0)
    volatility = (context.returns.to_numpy() @ weights).std() * math.sqrt(
        bars_a_year(dates) if dates.dtype.kind == "M" else 252
    )
    if solution.wcvar + interest < 0 and volatility > _RISKY_VOLATILITY * np.abs(weights).sum():
        context.note(
            TOO_LITTLE_HISTORY,
            f"{_UNRELIABLE}: the scenarios give this risky portfolio a gain of {-solution.wcvar:.2%} even in its "
            f"worst tail, so they hold no bad market for it. {_instead(generator)}",
        )


def _instead(generator: ScenarioGenerator) -> str:
    if isinstance(generator, Dynamic):
        return (
            "Go by the forecast, which counts the error of the mean. Cap the weights (--max-weight), and give more "
            "years of prices (--scenario-param years=30)."
        )
    return (
        "Go by the forecast, and run wcvar-path with its dynamic scenarios (--strategy wcvar-path), which use up to "
        "ten years of prices and count the error of the mean."
    )
