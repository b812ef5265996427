"""The figures of a run. VaR, CVaR and drawdown are positive for a loss; what is undefined is NaN."""

import math

import numpy as np
import pandas as pd

from backtester.settings.investor import REASONS
from strategies import risk_return_ratio, tail_risk
from strategies.checks import FloatArray

# Returns that vary by less than this are constant but for rounding, and a ratio over that would be noise.
_NO_VARIATION = 1e-13


def exit_metrics(episodes: pd.DataFrame, beta: float) -> dict[str, float]:
    """Mean, VaR, CVaR and L = mean / CVaR of holding period returns, under their exact exit probabilities."""
    figures = _mean_and_tail(episodes["return"].to_numpy(), beta, episodes["probability"].to_numpy())
    return {f"exit_{name}": value for name, value in figures.items()}


def metrics_by_moment(episodes: pd.DataFrame, beta: float) -> pd.DataFrame:
    """For an investor who leaves at that moment in every holding period: the paper's Table 4, out of sample.

    `probability` is how often the actual investor leaves there.
    """
    rows = {
        moment: _mean_and_tail(group["return"].to_numpy(), beta) | {"probability": group["probability"].mean()}
        for moment, group in episodes.groupby("moment")
    }
    columns = ["mean", "var", "cvar", "ratio", "probability"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="moment"), columns, dtype=float)


def exit_frequencies(episodes: pd.DataFrame) -> pd.DataFrame:
    """The exact share of exits by moment (rows) and reason (columns); all add up to 1."""
    mass = episodes.groupby(["moment", "reason"])["probability"].sum().unstack(fill_value=0)
    return mass.reindex(columns=list(REASONS), fill_value=0.0) / max(episodes["start"].nunique(), 1)


def account_metrics(ledger: pd.DataFrame, bars_per_year: float) -> dict[str, float]:
    """The figures of the equity curve. Turnover (purchases plus sales) and costs are a year's, over equity."""
    equity, cash_index = ledger["equity"].to_numpy(), ledger["cash_index"].to_numpy()
    returns = equity[1:] / equity[:-1] - 1
    excess = returns - (cash_index[1:] / cash_index[:-1] - 1)
    years, annual = len(returns) / bars_per_year, math.sqrt(bars_per_year)
    growth, solvent = equity[-1] / equity[0], equity > 0
    with np.errstate(over="ignore"):
        cagr = float(max(growth, 0.0) ** np.float64(1 / years) - 1)
    return {
        "total_return": float(growth - 1),
        "cagr": cagr,
        "volatility": annual * _deviation(returns),
        "sharpe": annual * _ratio(excess.mean(), _deviation(excess)),
        "sortino": annual * _ratio(excess.mean(), downside_deviation(excess)),
        "max_drawdown": float(drawdowns(equity).max()),
        "turnover": float((ledger["traded"].to_numpy()[solvent] / equity[solvent]).sum() / years),
        "costs": float((ledger["costs"].to_numpy()[solvent] / equity[solvent]).sum() / years),
    }


def drawdowns(equity: FloatArray) -> FloatArray:
    """The loss from the highest value so far, the first included."""
    return 1 - equity / np.maximum.accumulate(equity)


def downside_deviation(returns: FloatArray) -> float:
    """The root mean square of the losses, with gains counted as 0."""
    return float(np.sqrt(np.mean(np.minimum(returns, 0) ** 2)))


def effective_holdings(weights: FloatArray) -> float:
    """The number of equal positions that would be as concentrated, (Σ|w|)² / Σw², averaged over the invested rows."""
    invested = weights[weights.any(axis=1)]
    if not len(invested):
        return 0.0
    return float(np.mean(np.abs(invested).sum(axis=1) ** 2 / (invested**2).sum(axis=1)))


def _mean_and_tail(returns: FloatArray, beta: float, probabilities: FloatArray | None = None) -> dict[str, float]:
    if not len(returns):
        return dict.fromkeys(("mean", "var", "cvar", "ratio"), math.nan)
    mean = float(np.average(returns, weights=probabilities))
    var, cvar = map(float, tail_risk(0 - returns, beta, probabilities))
    return {"mean": mean, "var": var, "cvar": cvar, "ratio": risk_return_ratio(mean, cvar)}


def _deviation(returns: FloatArray) -> float:
    return float(returns.std(ddof=1)) if len(returns) > 1 else math.nan


def _ratio(mean: float, spread: float) -> float:
    return float(mean / spread) if spread > _NO_VARIATION else math.nan
