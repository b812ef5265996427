"""The figures of a run. VaR, CVaR and drawdown are positive for a loss; what is undefined is NaN.

Each figure is worked out in one place, for many selections of a run at once. The run is cut into blocks of time, and
a row of `chosen` says which blocks a selection holds. The whole run is the one selection of a single block.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from backtester.analysis.tails import Blocks, tails
from reports import decimal, percent
from strategies.checks import FloatArray

# Returns that vary by less than this are constant but for rounding, and a ratio over that would be noise.
NO_VARIATION = 1e-13

_WHOLE = np.ones((1, 1), dtype=bool)


class Metric(NamedTuple):
    """How a figure is shown and ranked.

    `sign` is 1 where more is better, −1 where less is, and 0 for what cannot be ranked by. A ratio names its `parts`,
    the mean and the risk.
    """

    label: str
    show: Callable[[float], str]
    sign: int
    parts: tuple[str, str] | None = None


_three_places = partial(decimal, digits=3)

METRICS = {
    "exit_mean": Metric("Mean exit return", percent, 1),
    "exit_var": Metric("Exit VaR", percent, -1),
    "exit_cvar": Metric("Exit CVaR", percent, -1),
    "exit_ratio": Metric("L", _three_places, 1, ("exit_mean", "exit_cvar")),
    "total_return": Metric("Total return", partial(percent, digits=1), 1),
    "cagr": Metric("CAGR", percent, 1),
    "volatility": Metric("Volatility", percent, -1),
    "sharpe": Metric("Sharpe", _three_places, 1, ("excess_return", "excess_volatility")),
    "sortino": Metric("Sortino", _three_places, 1, ("excess_return", "downside_deviation")),
    "max_drawdown": Metric("Max drawdown", partial(percent, digits=1), -1),
    "turnover": Metric("Turnover", partial(percent, digits=0), 0),
    "costs": Metric("Costs", percent, 0),
    "effective_holdings": Metric("Effective positions", partial(decimal, digits=1), 0),
    "any_day_mean": Metric("Any-day mean", percent, 1),
    "any_day_var": Metric("Any-day VaR", percent, -1),
    "any_day_cvar": Metric("Any-day CVaR", percent, -1),
    "any_day_ratio": Metric("Any-day L", _three_places, 1, ("any_day_mean", "any_day_cvar")),
    "money_weighted_return": Metric("Money-weighted return", percent, 0),
}


def merit(metric: str, figures: Mapping[str, Any] | pd.DataFrame) -> FloatArray:
    """A score that orders by `metric`, with more being better. `figures` holds it or, for a ratio, its two parts."""
    if parts := METRICS[metric].parts:
        return ratio_merit(*(figures[part] for part in parts))
    return np.asarray(METRICS[metric].sign * figures[metric], dtype=float)


def ratio_merit(mean: ArrayLike, risk: ArrayLike) -> FloatArray:
    """A score that orders as mean / risk does where both are positive, and never prefers what is worse on both.

    The ratio itself rewards more risk once the mean is negative, and has no value without risk. So gains with no risk
    come first, then gains by their ratio, then all that gained nothing. The first and the last go by mean − risk.
    """
    mean, risk = np.asarray(mean, dtype=float), np.asarray(risk, dtype=float)
    gains = np.where(risk > NO_VARIATION, np.arctan2(mean, risk), math.pi / 2 + mean - risk)
    return np.asarray(np.where(mean > NO_VARIATION, gains, mean - risk), dtype=float)


def exit_metrics(episodes: pd.DataFrame, beta: float, prefix: str = "exit_") -> dict[str, float]:
    """Mean, VaR, CVaR and L = mean / CVaR of holding period returns, under their exact exit probabilities."""
    return {name: float(values[0]) for name, values in exit_figures(episodes, beta, prefix=prefix).items()}


def exit_figures(
    episodes: pd.DataFrame,
    beta: float,
    block: Blocks | None = None,
    chosen: NDArray[np.bool_] = _WHOLE,
    *,
    prefix: str = "exit_",
) -> dict[str, FloatArray]:
    """`exit_metrics` for each row of `chosen` (selections × blocks). `block` has the block of each row of the table."""
    returns, probability = (episodes[column].to_numpy(dtype=float) for column in ("return", "probability"))
    block = np.zeros(len(returns), dtype=np.intp) if block is None else block
    counts = chosen.astype(float)
    mass, sums = (counts @ np.bincount(block, each, chosen.shape[1]) for each in (probability, probability * returns))
    mean = ratio(sums, mass, 0)
    var, cvar, _ = tails(0 - returns, probability, beta, block, counts)
    return {f"{prefix}mean": mean, f"{prefix}var": var, f"{prefix}cvar": cvar, f"{prefix}ratio": ratio(mean, cvar, 0)}


def account_metrics(ledger: pd.DataFrame, bars_per_year: float) -> dict[str, float]:
    """The figures of the equity curve. Turnover (purchases plus sales) and costs are a year's, over equity."""
    figures = {name: float(values[0]) for name, values in account_figures(ledger, bars_per_year).items()}
    equity = equity_traded(ledger).to_numpy()
    years = (len(ledger) - 1) / bars_per_year
    for name, column in (("turnover", "traded"), ("costs", "costs")):
        figures[name] = float((ledger[column].to_numpy()[equity > 0] / equity[equity > 0]).sum() / years)
    return {name: value for name, value in figures.items() if name in METRICS}


def account_figures(
    ledger: pd.DataFrame, bars_per_year: float, block: Blocks | None = None, chosen: NDArray[np.bool_] = _WHOLE
) -> dict[str, FloatArray]:
    """The return and risk of the equity curve, with the parts of its ratios, for each row of `chosen`.

    `block` has the block of each bar's return, in rising order. The chosen blocks are joined end to end.
    """
    values = np.asarray(unit_values(ledger), dtype=float)
    returns = simple_returns(values)
    excess = returns - simple_returns(ledger["cash_index"])
    block = np.zeros(len(returns), dtype=np.intp) if block is None else block
    sizes = np.bincount(block, minlength=chosen.shape[1])
    bars = chosen @ sizes

    def mean(series: FloatArray) -> FloatArray:
        return ratio(chosen @ np.bincount(block, series, len(sizes)), bars, 0)

    def annual_deviation(series: FloatArray) -> FloatArray:
        # Within blocks plus between them: a sum of squares less a squared sum would leave noise where there is none.
        centres = np.bincount(block, series, len(sizes)) / np.maximum(sizes, 1)
        within = chosen @ np.bincount(block, (series - centres[block]) ** 2, len(sizes))
        between = (chosen * sizes * (centres - mean(series)[:, None]) ** 2).sum(axis=1)
        return np.sqrt(bars_per_year * ratio(within + between, bars - 1, 0))

    growth, max_drawdown = _growth_and_drawdown(values, sizes, chosen)
    reward, spread = bars_per_year * mean(excess), annual_deviation(excess)
    downside, noise = np.sqrt(bars_per_year * mean(np.minimum(excess, 0) ** 2)), NO_VARIATION * math.sqrt(bars_per_year)
    with np.errstate(over="ignore"):
        cagr = np.maximum(growth, 0) ** ratio(bars_per_year, bars, 0) - 1
    return {
        "total_return": np.where(bars > 0, growth - 1, np.nan),
        "cagr": np.where(bars > 0, cagr, np.nan),
        "volatility": annual_deviation(returns),
        "sharpe": ratio(reward, spread, noise),
        "sortino": ratio(reward, downside, noise),
        "max_drawdown": np.where(bars > 0, max_drawdown, np.nan),
        "excess_return": np.where(np.abs(reward) > NO_VARIATION * bars_per_year, reward, 0 * reward),
        "excess_volatility": spread,
        "downside_deviation": downside,
    }


def equity_traded(ledger: pd.DataFrame) -> "pd.Series[float]":
    """What a bar's trades are set against: the equity before any withdrawal, after which little may be left."""
    return ledger["equity"] - (ledger["flows"].clip(upper=0) if "flows" in ledger else 0)


def unit_values(ledger: pd.DataFrame) -> "pd.Series[float]":
    """The curve that returns are measured on: the unit value where money is paid in or out, and otherwise equity."""
    return ledger["unit_value" if "unit_value" in ledger else "equity"]


def simple_returns(curve: ArrayLike) -> FloatArray:
    """The change from each value to the next, as a fraction."""
    values = np.asarray(curve, dtype=float)
    return np.asarray(values[1:] / values[:-1] - 1, dtype=float)


def drawdowns(equity: FloatArray) -> FloatArray:
    """The loss from the highest value so far, the first included."""
    return 1 - equity / np.maximum.accumulate(equity)


def effective_holdings(weights: FloatArray) -> float:
    """The number of equal positions that would be as concentrated, (Σ|w|)² / Σw², averaged over the invested rows."""
    invested = weights[weights.any(axis=1)]
    if not len(invested):
        return 0.0
    return float(np.mean(np.abs(invested).sum(axis=1) ** 2 / (invested**2).sum(axis=1)))


def ratio(above: ArrayLike, below: ArrayLike, least: float = NO_VARIATION) -> FloatArray:
    """One over the other; NaN where the divisor is not above `least`."""
    return np.asarray(above / np.where(np.greater(below, least), below, np.nan), dtype=float)


def _growth_and_drawdown(values: FloatArray, sizes: Blocks, chosen: NDArray[np.bool_]) -> tuple[FloatArray, FloatArray]:
    """A block's worst fall is either its own, or its lowest point against the peak that came before it."""
    level, peak, worst = np.ones(len(chosen)), np.ones(len(chosen)), np.zeros(len(chosen))
    for size, end, held in zip(sizes, np.cumsum(sizes), chosen.T, strict=True):
        if size:
            path = values[end - size : end + 1] / values[end - size]
            fall = np.maximum(drawdowns(path).max(), 1 - level * path.min() / peak)
            peak = np.where(held, np.maximum(peak, level * path.max()), peak)
            if path[-1] < 0:  # A debt is a smaller part of a higher peak, so only the highest of all will do.
                fall = 1 - level * path[-1] / peak
            worst = np.where(held, np.maximum(worst, fall), worst)
            level = np.where(held, level * path[-1], level)
    return level, worst
