"""A cell's metrics: all of them over a span, and one of them over many selections of blocks of that span at once."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis import metrics
from backtester.sweeps.cache.cell_record import CellRecord
from reports import decimal, percent
from strategies import tail_risk
from strategies.checks import FloatArray, one_of

Blocks = NDArray[np.intp]

_SELECTIONS_AT_ONCE = 64
_NO_VARIATION = 1e-9


class Metric(NamedTuple):
    """`sign` is 1 where more is better, −1 where less is, and 0 for what cannot be ranked by."""

    label: str
    show: Callable[[float], str]
    sign: int


METRICS = {
    "exit_mean": Metric("Mean exit return", percent, 1),
    "exit_var": Metric("Exit VaR", percent, -1),
    "exit_cvar": Metric("Exit CVaR", percent, -1),
    "exit_ratio": Metric("L", partial(decimal, digits=3), 1),
    "total_return": Metric("Total return", partial(percent, digits=1), 1),
    "cagr": Metric("CAGR", percent, 1),
    "volatility": Metric("Volatility", percent, -1),
    "sharpe": Metric("Sharpe", partial(decimal, digits=3), 1),
    "sortino": Metric("Sortino", partial(decimal, digits=3), 1),
    "max_drawdown": Metric("Max drawdown", partial(percent, digits=1), -1),
    "turnover": Metric("Turnover", partial(percent, digits=0), 0),
    "costs": Metric("Costs", percent, 0),
    "effective_holdings": Metric("Effective positions", partial(decimal, digits=1), 0),
}


def rankable(name: str) -> str:
    return one_of("rank_by", str(name).replace("-", "_"), [name for name, metric in METRICS.items() if metric.sign])


def at_exit(metric: str) -> bool:
    """Whether a metric depends on the exit moments and on the investor."""
    return metric.startswith("exit_")


def since(record: CellRecord, first: pd.Timestamp) -> CellRecord:
    """The part of a run from that date on."""
    return replace(
        record,
        ledger=record.ledger[record.ledger["date"] >= first],
        episodes=record.episodes[record.episodes["start"] >= first],
        decisions=record.decisions[record.decisions["date"] >= first],
    )


def measure(record: CellRecord, beta: float) -> dict[str, float]:
    """The figures of `Result.metrics`; none if the record is too short to have any."""
    if len(record.ledger) < 2:
        return {}
    spread = record.decisions["effective_holdings"]
    return (
        metrics.exit_metrics(record.episodes, beta)
        | metrics.account_metrics(record.ledger, record.settings.data.bars_per_year)
        | {"effective_holdings": float(spread[spread > 0].mean()) if spread.any() else 0.0}
    )


def scores(
    record: CellRecord, metric: str, beta: float, edges: pd.DatetimeIndex, chosen: NDArray[np.bool_]
) -> FloatArray:
    """The metric over each row of `chosen`, which selects among the blocks of time between `edges`.

    The selected blocks are joined in order. A selection that reaches a cell's ruin has no score (NaN).
    """
    inner = edges[1:-1]
    ends_in = inner.searchsorted(record.dates[1:], side="left")
    found = []
    with np.errstate(all="ignore"):
        for first in range(0, len(chosen), _SELECTIONS_AT_ONCE):
            some = chosen[first : first + _SELECTIONS_AT_ONCE]
            found.append(
                _exit_scores(record.episodes, metric, beta, inner, some)
                if at_exit(metric)
                else _account_scores(record, metric, ends_in, some)
            )
    ruined_in = (ends_in[-1] if len(ends_in) else 0) if record.ruined else chosen.shape[1]
    return np.where(chosen[:, ruined_in:].any(axis=1), np.nan, np.concatenate(found))


def _exit_scores(
    episodes: pd.DataFrame, metric: str, beta: float, inner: pd.DatetimeIndex, chosen: NDArray[np.bool_]
) -> FloatArray:
    starts, returns = episodes["start"].to_numpy(), episodes["return"].to_numpy()
    block = inner.searchsorted(starts, side="right")
    weights = chosen[:, block] * (episodes["probability"].to_numpy() * _apart(starts, episodes["end"], block))
    found = np.full(len(chosen), np.nan)
    if not (measurable := weights.any(axis=1)).any():
        return found
    weights = weights[measurable]
    mean = (weights * returns).sum(axis=1) / weights.sum(axis=1)
    var, cvar = tail_risk(-returns, beta, weights)
    figures = {"exit_mean": mean, "exit_var": var, "exit_cvar": cvar, "exit_ratio": _ratio(mean, cvar, 0)}
    found[measurable] = figures[metric]
    return found


def _apart(starts: NDArray[np.datetime64], ends: "pd.Series[pd.Timestamp]", block: Blocks) -> NDArray[np.bool_]:
    """The episodes that share no bar with one of a later block. The others would tell one half about the other."""
    last_moment = np.searchsorted(starts, starts, side="right") - 1
    next_block = np.searchsorted(block, block, side="right")
    overlaps = ends.to_numpy()[last_moment] > starts[np.minimum(next_block, len(starts) - 1)]
    apart: NDArray[np.bool_] = ~overlaps | (next_block == len(starts))
    return apart


def _account_scores(record: CellRecord, metric: str, block: Blocks, chosen: NDArray[np.bool_]) -> FloatArray:
    equity, cash = record.ledger["equity"].to_numpy(), record.ledger["cash_index"].to_numpy()
    returns, bars_per_year = equity[1:] / equity[:-1] - 1, record.settings.data.bars_per_year
    excess = returns - (cash[1:] / cash[:-1] - 1)

    def total(values: FloatArray) -> FloatArray:
        summed: FloatArray = (chosen * np.bincount(block, values, chosen.shape[1])).sum(axis=1)
        return summed

    def deviation(values: FloatArray) -> FloatArray:
        centred = values - values.sum() / max(len(values), 1)
        spread: FloatArray = np.sqrt(np.maximum(total(centred**2) - total(centred) ** 2 / bars, 0) / (bars - 1))
        return spread

    bars, annual = total(np.ones(len(returns))), math.sqrt(bars_per_year)
    # The bar of a ruin is scored apart, and must not spoil the selections that end before it.
    logs = np.log1p(np.where(returns > -1, returns, 0))
    match metric:
        case "total_return":
            return np.asarray(np.expm1(total(logs)))
        case "cagr":
            return np.asarray(np.expm1(total(logs) * bars_per_year / bars))
        case "volatility":
            return annual * deviation(returns)
        case "sharpe":
            return annual * _ratio(total(excess) / bars, deviation(excess), _NO_VARIATION)
        case "sortino":
            downside = np.sqrt(total(np.minimum(excess, 0) ** 2) / bars)
            return annual * _ratio(total(excess) / bars, downside, _NO_VARIATION)
    path = np.cumsum(chosen[:, block] * logs, axis=1)
    fall: FloatArray = -np.expm1((path - np.maximum.accumulate(np.maximum(path, 0), axis=1)).min(axis=1, initial=0))
    return fall


def _ratio(mean: FloatArray, risk: FloatArray, least: float) -> FloatArray:
    return np.where(risk > least, mean / risk, np.nan)
