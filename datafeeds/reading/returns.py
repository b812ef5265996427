"""Returns, or closes and dividends → a price index that loses none of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.frequency import Days, Values, bar_before, median_step, nearest_frequency, to_days
from datafeeds.options import ReadOptions
from datafeeds.reading.gathering import Gathered

BASE = 100.0
_HIGHEST_USUAL_YIELD = 0.15
_MISSING_CODES = (-99.99, -999.0)


def to_price_index(frame: pd.DataFrame, kinds: Mapping[str, str]) -> tuple[pd.DataFrame, list[str]]:
    """Compound the columns that `kinds` calls returns from 100, one bar before the first return of each.

    A missing return leaves a gap, after which the index goes on from its last level. Doubts are returned too.
    """
    days = to_days(frame.index)
    values = np.vstack([np.full(frame.shape[1], np.nan), frame.to_numpy()])
    days = np.concatenate([[bar_before(days, nearest_frequency(median_step(days)))], days])
    traded = np.flatnonzero(~np.isnan(values).all(axis=1))
    broken = []
    for column, name in enumerate(frame.columns):
        present = np.flatnonzero(~np.isnan(values[:, column]))
        if kinds[name] == "prices" or not len(present):
            continue
        growth = _growth(name, values[present, column], days[present], kinds[name])
        with np.errstate(over="ignore"):
            values[present, column] = BASE * np.cumprod(growth)
        _check_compounds(name, values[present, column], days[present], kinds[name])
        first, last = np.searchsorted(traded, present[[0, -1]])
        values[traded[first - 1] if first else present[0] - 1, column] = BASE
        if last - first + 1 > len(present):
            broken.append(name)
    doubts = [f"Returns are missing inside the span of {listing(broken)}; each index goes on from its last level."]
    return pd.DataFrame(values, days, frame.columns, copy=False), doubts if broken else []


def settle_dividends(prices: pd.DataFrame, gathered: Gathered, options: ReadOptions, doubts: list[str]) -> pd.DataFrame:
    """Reinvest the dividends if that was asked for, and otherwise say that they are left out."""
    paid = pd.DataFrame(index=prices.index) if gathered.dividends is None else gathered.dividends
    closes = [name for name in prices.columns if gathered.origins[name].kind == "prices"]
    paid = paid.loc[(paid.index > prices.index[0]) & (paid.index <= prices.index[-1]), paid.columns.isin(closes)]
    if options.dividends != "reinvest":
        if payers := list(paid.columns[paid.notna().any()]):
            doubts.append(
                f"The closes of {listing(payers)} were read without the dividends beside them; unless they are "
                "already adjusted, use --dividends reinvest."
            )
        return prices
    adjusted = [name for name in prices.columns if gathered.origins[name].adjusted]
    lacking = [name for name in prices.columns if name not in paid.columns and name not in adjusted]
    if len(lacking) == prices.shape[1]:
        raise DataError(
            f"There is no column of dividends beside the closes of {listing(lacking)}; "
            "add one named Dividends, or leave out the option to reinvest them."
        )
    if lacking:
        doubts.append(f"No dividends were reinvested for {listing(lacking)}, as there is no column of them.")
    if adjusted:
        doubts.append(f"The dividends were not added again to {listing(adjusted)}, whose prices are already adjusted.")
    prices, odd = _reinvested(prices, paid)
    doubts += odd
    return prices


def _reinvested(prices: pd.DataFrame, dividends: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return total-return indices that end at the last closes, and any doubts.

    A bar's return is (close + dividend) / previous close - 1. A dividend is dated at its ex-date, or counts at the
    next price if there is none that day.
    """
    total, doubts = prices.copy(), []
    for name in dividends.columns:
        closes, paid = prices[name].dropna(), dividends[name].dropna()
        bars = np.searchsorted(to_days(closes.index), to_days(paid.index))
        inside = (bars > 0) & (bars < len(closes))
        cash, levels = np.bincount(bars[inside], paid.to_numpy()[inside], len(closes)), closes.to_numpy()
        if (wrong := (cash[1:] < 0) | (cash[1:] >= levels[:-1])).any():
            bar = int(wrong.argmax()) + 1
            raise DataError(
                f"{name} has a dividend of {cash[bar]:g} on {closes.index[bar]:%Y-%m-%d}, after a close of "
                f"{levels[bar - 1]:g}; give dividends a share, in the unit of the price."
            )
        shares = np.cumprod(1 + cash / levels)
        total.loc[closes.index, name] = levels * shares / shares[-1]
        years = max((closes.index[-1] - closes.index[0]).days / 365.25, 1)
        if (annual := shares[-1] ** (1 / years) - 1) > _HIGHEST_USUAL_YIELD:
            doubts.append(
                f"The dividends of {name} come to {annual:.0%} a year; check that each is one payment a share."
            )
    return total, doubts


def _growth(name: str, returns: Values, days: Days, kind: str) -> Values:
    with np.errstate(over="ignore"):
        growth = np.exp(returns) if kind == "log" else 1 + returns / (100 if kind == "percent" else 1)
    if (wrong := (growth <= 0) | np.isin(returns, _MISSING_CODES)).any():
        value = returns[wrong.argmax()]
        if value in _MISSING_CODES:
            remedy = f"if it stands for no value, use --missing={value:g}"
        elif kind == "returns" and value < -1:
            remedy = "if these are percentages, use --kind percent"
        else:
            remedy = "a price index cannot reach zero, so end the series before it"
        raise DataError(f"{name} has a return of {value:g} on {days[wrong.argmax()]}, a loss of everything; {remedy}.")
    return growth


def _check_compounds(name: str, index: Values, days: Days, kind: str) -> None:
    if (absurd := (index > 1e100) | (index < 1e-100)).any():
        raise DataError(
            f"Read as {kind}, {name} compounds past all reason by {days[absurd.argmax()]}; "
            "if these are prices or percentages, change --kind."
        )
