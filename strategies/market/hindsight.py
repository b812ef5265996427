"""Signs that a strategy knows more than it could have known at the time."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from strategies.market.kept import Table, dates_down, dates_of
from strategies.market.tables import MarketTables, Signal

# Good signals have a rank correlation of 0.1 or less with the returns that follow them.
_TOO_GOOD = 0.3
_STANDARD_ERRORS = 5
_SPANS_IN_BARS = (1, 5, 21, 63)
_FEWEST_PAIRS = 20


def hindsight_in_signals(market: MarketTables) -> dict[str, str]:
    """By name, a sentence on each signal that foretells returns far too well to have been known at the time.

    A column that is named after an asset is set against that asset's returns, and any other against the mean asset's.
    This finds a table that was shifted the wrong way, or dated at the start of the period that it describes. It cannot
    find a leak that is as weak as a true signal.
    """
    remedy = "date each row when it was published, or give the delay (--signal-delay)"
    found = {name: _too_good(signal, market.values) for name, signal in market.dated_signals.items()}
    return {name: f"The signal {name} {evidence}: {remedy}." for name, evidence in found.items() if evidence}


def hindsight_in_tables(tables: Mapping[str, Table], values: pd.DataFrame) -> list[str]:
    """The same for a strategy's own tables, where they have one row for each date, or for each date and asset."""
    found = []
    for name, table in tables.items():
        table = dates_down(table)
        if table.index.nlevels == 2 and table.index.is_unique and pd.DataFrame(table).shape[1] == 1:
            by_date = isinstance(table.index.get_level_values(0), pd.DatetimeIndex | pd.PeriodIndex)
            table = pd.DataFrame(table).iloc[:, 0].unstack(int(by_date))
        if len(dates := dates_of(table)) and dates.is_unique:
            numbers = pd.DataFrame(table).set_axis(dates).select_dtypes(["number", "bool"]).astype(float).sort_index()
            if evidence := _too_good(Signal(numbers.loc[:, ~numbers.columns.duplicated()]), values):
                found.append(f"The table {name} {evidence}: date each row when it was published.")
    return found


def _too_good(signal: Signal, values: pd.DataFrame) -> str:
    correlation, bars = max((_foresight(signal, values, bars), bars) for bars in _SPANS_IN_BARS)
    if correlation <= _TOO_GOOD:
        return ""
    return (
        f"has a rank correlation of {correlation:.2f} with the return over the next "
        f"{f'{bars} bars' if bars > 1 else 'bar'}, and true signals seldom pass 0.1. It was probably not known on its "
        "dates"
    )


def _foresight(signal: Signal, values: pd.DataFrame, bars: int) -> float:
    """The size of the signal's rank correlation with the returns that follow, or 0 if chance could explain it."""
    table, known = pd.DataFrame(signal.table), signal.first_bars(pd.DatetimeIndex(values.index))
    latest = np.flatnonzero((np.diff(known, append=len(values)) > 0) & (known >= 0) & (known + bars < len(values)))
    # Returns that overlap would count the same move several times.
    rows = latest[np.diff(known[latest] // bars, prepend=-1) > 0]
    returns = values.iloc[known[rows] + bars].reset_index(drop=True) / values.iloc[known[rows]].to_numpy()
    table = table.iloc[rows].reset_index(drop=True)
    # A bill's return follows from its last, so a signal that foretells it has seen nothing.
    earlier = returns.shift(1)
    returns = returns[
        [asset for asset in returns if abs(_rank_correlation(earlier[asset], returns[asset])[0]) <= _TOO_GOOD]
    ]
    own, market = table.columns.isin(values.columns), returns.mean(axis=1)
    by_asset = [_rank_correlation(table[asset], returns[asset]) for asset in table.columns[own] if asset in returns]
    others = [_rank_correlation(table[column], market) for column in table.columns[~own]]
    return max(_beyond_chance(group) for group in (by_asset, *([each] for each in (*by_asset, *others))))


def _rank_correlation(one: "pd.Series[float]", other: "pd.Series[float]") -> tuple[float, int]:
    """Spearman's correlation, and the number of pairs behind it."""
    both = one.notna() & other.notna()
    if both.sum() < _FEWEST_PAIRS or one[both].nunique() < 2 or other[both].nunique() < 2:
        return 0.0, 0
    return float(np.corrcoef(one[both].rank(), other[both].rank())[0, 1]), int(both.sum())


def _beyond_chance(correlations: list[tuple[float, int]]) -> float:
    """Assets move together, so their mean correlation is taken to be no surer than that of the longest alone."""
    if not (most := max((pairs for _, pairs in correlations), default=0)):
        return 0.0
    mean = abs(sum(each * pairs for each, pairs in correlations) / sum(pairs for _, pairs in correlations))
    return mean if mean * math.sqrt(most) > _STANDARD_ERRORS else 0.0
