"""Where an account's return and risk came from: a benchmark's moves, or its own assets."""

import math

import numpy as np
import pandas as pd

from backtester.analysis.metrics import ratio, simple_returns, unit_values
from strategies import value_at_risk
from strategies.checks import FloatArray

RELATIVE = ("beta", "alpha", "tracking_error", "information_ratio", "up_capture", "down_capture")
INTEREST, COSTS = "(interest)", "(costs)"


def relative_metrics(ledger: pd.DataFrame, benchmark: pd.DataFrame, bars_per_year: float) -> dict[str, float]:
    """The figures of one ledger against another, over the dates that they share.

    Beta and alpha are the slope and the intercept of a regression of returns in excess of cash, with alpha compounded
    to a year. Tracking error is the annual volatility of the difference in returns, and the information ratio is the
    annual mean of that difference over it. Up and down capture are the account's annual growth rate over the
    benchmark's, on the bars on which the benchmark rose and fell.
    """
    dates = ledger.index.intersection(benchmark.index)
    if len(dates) < 3:
        return dict.fromkeys(RELATIVE, math.nan)
    own, market, cash = (
        simple_returns(curve.loc[dates])
        for curve in (unit_values(ledger), unit_values(benchmark), ledger["cash_index"])
    )
    (_, covariance), (_, variance) = np.cov(own - cash, market - cash)
    beta = ratio(ratio(covariance, math.sqrt(variance)), math.sqrt(variance))
    spread, annual = (own - market).std(ddof=1), math.sqrt(bars_per_year)
    figures = (
        beta,
        max(1 + np.mean(own - cash - beta * (market - cash)), 0) ** bars_per_year - 1,
        annual * spread,
        annual * ratio((own - market).mean(), spread),
        *(_capture(own[bars], market[bars], bars_per_year) for bars in (market > 0, market < 0)),
    )
    return dict(zip(RELATIVE, map(float, figures), strict=True))


def contributions(
    ledger: pd.DataFrame, positions: pd.DataFrame, profits: pd.DataFrame, periods: pd.DataFrame, beta: float
) -> pd.DataFrame:
    """By asset: the mean `weight`, and its parts of the total `return` and of the CVaR of `periods` (`risk`).

    `positions` holds the money in each asset after each bar's trades, and `profits` what each earned on that bar. An
    asset's part of a return is its profit per unit of the account. Its part of the CVaR is its mean loss in the
    holding periods that make up the tail (Euler's rule). Rows for interest and costs complete both sums.
    """
    # What a withdrawal cost was paid by whoever left, and is no part of the others' return.
    leavers = ledger.get("withdrawal_costs", 0)
    values, equity = unit_values(ledger).to_numpy(), (ledger["equity"] - leavers).to_numpy()
    units = np.r_[1, equity[:-1] / values[:-1]]
    gains = np.column_stack([profits, ledger["interest"], (leavers - ledger["costs"]).shift(fill_value=0)])
    earned = np.cumsum(np.nan_to_num(ratio(gains, units[:, None], 0)), axis=0)

    risk = np.full(earned.shape[1], np.nan)
    if len(periods):
        shares = _tail_shares(0 - periods["return"].to_numpy(), periods["probability"].to_numpy(), beta)
        tail, shares = periods[shares > 0], shares[shares > 0]
        start, end = (ledger.index.searchsorted(tail[column]) for column in ("start", "end"))
        risk = shares / values[start] @ (earned[start] - earned[end])
        risk[-1] += shares @ (tail["gross_return"] - tail["return"]).to_numpy()

    weights = (positions.to_numpy()[equity > 0] / equity[equity > 0, None]).mean(axis=0)
    table = pd.DataFrame(
        {"weight": [*weights, 1 - weights.sum(), 0], "return": earned[-1] / values[0], "risk": risk},
        pd.Index([*map(str, positions.columns), INTEREST, COSTS], name="asset"),
    )
    return table + 0.0


def _tail_shares(losses: FloatArray, probability: FloatArray, beta: float) -> FloatArray:
    """Each loss's weight in the CVaR. Those at the VaR itself share what the worse ones leave."""
    var, shares = value_at_risk(losses, beta, probability), probability / probability.sum() / (1 - beta)
    beyond, boundary = shares * (losses > var), shares * (losses == var)
    return np.asarray(beyond + boundary * np.nan_to_num(ratio(1 - beyond.sum(), boundary.sum(), 0)))


def _capture(own: FloatArray, market: FloatArray, bars_per_year: float) -> float:
    if not len(market):
        return math.nan
    with np.errstate(all="ignore"):
        rates = [np.expm1(np.log1p(np.maximum(returns, -1)).mean() * bars_per_year) for returns in (own, market)]
        return float(rates[0] / rates[1])
