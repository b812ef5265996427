"""Returns → a price index that loses none of them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.frequency import Days, Values, bar_before, median_step, nearest_frequency, to_days

BASE = 100.0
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
