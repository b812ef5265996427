"""What a reader wants to know of an equity curve, beyond its metrics. A curve is a series of values by date."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from backtester.analysis.metrics import NO_VARIATION, drawdowns, simple_returns
from backtester.settings.inputs import DataSummary
from strategies.checks import FloatArray, whole_number

_WINDOWS_AT_ONCE = 1000
# The growth rates, as the logarithm of the growth over the whole run, between which a solution is looked for.
_LOG_GROWTH = np.sinh(np.linspace(-6, 6, 241))


def worst_drawdowns(curve: "pd.Series[float]", count: int = 5) -> pd.DataFrame:
    """The deepest spells below an earlier peak, worst first.

    Returns:
        A row a spell: its `depth`; the dates of its `peak` and `trough`, and when it had `recovered` (NaT if it has
        not); the `bars_to_trough` and from there the `bars_to_recover` (NaN likewise); and the calendar
        `days_under_water`, from the peak to the recovery or the end of the curve.
    """
    dates, falls = pd.DatetimeIndex(curve.index), drawdowns(np.asarray(curve, dtype=float))
    changes = np.flatnonzero(np.diff(falls > NO_VARIATION, append=False))
    peaks, ends = changes[::2], changes[1::2] + 1
    troughs = np.array([peak + falls[peak:end].argmax() for peak, end in zip(peaks, ends, strict=True)], dtype=int)
    worst = np.argsort(-falls[troughs], kind="stable")[: whole_number("count", count, 1)]
    peaks, troughs, ends = peaks[worst], troughs[worst], ends[worst]
    over, until = ends < len(dates), dates[np.minimum(ends, len(dates) - 1)]
    return pd.DataFrame(
        {
            "depth": falls[troughs],
            "peak": dates[peaks],
            "trough": dates[troughs],
            "recovered": until.where(over),
            "bars_to_trough": troughs - peaks,
            "bars_to_recover": np.where(over, ends - troughs, np.nan),
            "days_under_water": (until - dates[peaks]).days,
        },
        pd.RangeIndex(1, len(worst) + 1, name="rank"),
    )


def monthly_returns(curve: "pd.Series[float]") -> pd.DataFrame:
    """A row a year, a column a month from 1 to 12. A bar's return counts in the month of its date."""
    later = curve.iloc[1:]
    dates = pd.DatetimeIndex(later.index)
    closing = later.groupby([dates.year.rename("year"), dates.month.rename("month")]).last()
    returns = closing / closing.shift(fill_value=curve.iloc[0]) - 1
    return returns.unstack().reindex(columns=pd.RangeIndex(1, 13, name="month"))


def rolling_risk(curve: "pd.Series[float]", window: int, beta: float, bars_per_year: float) -> pd.DataFrame:
    """By date, over the last `window` returns: the annual `volatility`, and the `var` and `cvar` of a single bar."""
    losses = 0 - simple_returns(curve)
    figures = np.empty((max(len(losses) - whole_number("window", window, 2) + 1, 0), 3))
    place = window - 1 - min(int((1 - beta) * window + 1e-9), window - 1)
    for first in range(0, len(figures), _WINDOWS_AT_ONCE):
        some = sliding_window_view(losses, window)[first : first + _WINDOWS_AT_ONCE]
        worst = np.partition(some, place, axis=1)[:, place:]
        cvar = worst[:, 0] + (worst - worst[:, :1]).sum(axis=1) / ((1 - beta) * window)
        volatility = some.std(axis=1, ddof=1) * math.sqrt(bars_per_year)
        figures[first : first + _WINDOWS_AT_ONCE] = np.column_stack([volatility, worst[:, 0], cvar])
    return pd.DataFrame(figures, curve.index[window:], ["volatility", "var", "cvar"])


def account_xirr(ledger: pd.DataFrame, data: DataSummary) -> float:
    """The money-weighted return of a ledger by date, as a spreadsheet's XIRR gives it: with 365 days to the year.

    Where the prices came with no dates, bars tell the time.
    """
    days = (ledger.index - ledger.index[0]).days.to_numpy()
    years = np.arange(len(ledger)) / data.bars_per_year if data.undated else days / 365
    equity = ledger["equity"].copy()
    equity.iloc[-1] = last_value(ledger)
    return money_weighted_return(equity, ledger["flows"], years)


def last_value(ledger: pd.DataFrame) -> float:
    """The last equity, or 0 after a withdrawal of everything, which leaves only what pays for its sales."""
    last = ledger.iloc[-1]
    emptied = (flow := last.get("flows", 0)) < 0 and last["equity"] - last["costs"] <= -1e-8 * flow
    return 0.0 if emptied else float(last["equity"])


def money_weighted_return(equity: "pd.Series[float]", flows: "pd.Series[float]", years: FloatArray) -> float:
    """The annual rate r at which all that was paid in, less all that was taken out, grows to the last equity.

    It solves E₀(1 + r)^T + Σ flowₜ(1 + r)^(T − t) = E_T, where `years` holds each bar's t and equity includes its own
    bar's flow. Of several solutions it is the one nearest to 0. It is −1 if nothing ever comes back.
    """
    paid = np.r_[equity.iloc[0], flows.to_numpy()[1:]]
    paid[-1] -= max(equity.iloc[-1], 0)
    if (paid >= 0).all():
        return -1.0
    remaining, paid = 1 - years[paid != 0] / years[-1], paid[paid != 0]

    def surplus(log_growth: float) -> float:
        return float(np.exp(log_growth * remaining) @ paid)

    crossings = np.flatnonzero(np.diff(np.sign([surplus(each) for each in _LOG_GROWTH])))
    if not len(crossings):
        return math.nan
    from scipy.optimize import brentq

    nearest = crossings[np.abs(_LOG_GROWTH[crossings] + _LOG_GROWTH[crossings + 1]).argmin()]
    with np.errstate(over="ignore"):
        return float(np.expm1(brentq(surplus, _LOG_GROWTH[nearest], _LOG_GROWTH[nearest + 1], xtol=1e-14) / years[-1]))
