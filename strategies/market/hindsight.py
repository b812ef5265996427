"""Signs that a strategy knows more than it could have known at the time."""

import math
import sys
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from strategies.market.tables import MarketTables, Signal

# Good signals have a rank correlation of 0.1 or less with the returns that follow them.
_TOO_GOOD = 0.3
_STANDARD_ERRORS = 5
_SPANS_IN_BARS = (1, 5, 21, 63)
_FEWEST_PAIRS = 20
_DEEPEST = 4


def hindsight_in_signals(market: MarketTables) -> dict[str, str]:
    """By name, a sentence on each signal that foretells returns far too well to have been known at the time.

    A column that is named after an asset is set against that asset's returns, and any other against the mean asset's.
    This finds a table that was shifted the wrong way, or dated at the start of the period that it describes. It cannot
    find a leak that is as weak as a true signal.
    """
    found = {}
    for name, signal in market.dated_signals.items():
        correlation, bars = max((_foresight(signal, market.values, bars), bars) for bars in _SPANS_IN_BARS)
        if correlation > _TOO_GOOD:
            found[name] = (
                f"The signal {name} has a rank correlation of {correlation:.2f} with the return over the next "
                f"{f'{bars} bars' if bars > 1 else 'bar'}, and true signals seldom pass 0.1. It was probably not known "
                "on its dates: date each row when it was published, or give the delay (--signal-delay)."
            )
    return found


def _foresight(signal: Signal, values: pd.DataFrame, bars: int) -> float:
    """The size of the signal's rank correlation with the returns that follow, or 0 if chance could explain it."""
    table, known = pd.DataFrame(signal.table), signal.first_bars(pd.DatetimeIndex(values.index))
    latest = np.flatnonzero((np.diff(known, append=len(values)) > 0) & (known >= 0) & (known + bars < len(values)))
    # Returns that overlap would count the same move several times.
    rows = latest[np.diff(known[latest] // bars, prepend=-1) > 0]
    returns = values.iloc[known[rows] + bars].reset_index(drop=True) / values.iloc[known[rows]].to_numpy()
    table = table.iloc[rows].reset_index(drop=True)
    own, market = table.columns.isin(values.columns), returns.mean(axis=1)
    by_asset = [_rank_correlation(table[asset], returns[asset]) for asset in table.columns[own]]
    others = [[_rank_correlation(table[column], market)] for column in table.columns[~own]]
    return max(_beyond_chance(group) for group in (by_asset, *others))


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


def tables_kept_by(strategy: object) -> "dict[str, pd.DataFrame | pd.Series[Any]]":
    """The dated tables that a user's strategy can reach without its context, by the name under which it has them.

    These are in its attributes, in those of its classes, or in the global and enclosed variables that its code names.
    """
    found: dict[int, tuple[str, Any]] = {}
    for name, table in _tables_in("self", strategy, _DEEPEST, set()):
        found.setdefault(id(table), (name, table))
    return dict(found.values())


def _tables_in(name: str, thing: Any, depth: int, seen: set[int]) -> Iterator[tuple[str, Any]]:
    if isinstance(thing, pd.DataFrame | pd.Series):
        if dates_of(thing) is not None:
            yield name, thing
    elif depth and id(thing) not in seen:
        seen.add(id(thing))
        for inner_name, inner in _parts(name, thing):
            yield from _tables_in(inner_name, inner, depth - 1, seen)


def _parts(name: str, thing: Any) -> list[tuple[str, Any]]:
    if isinstance(thing, Mapping):
        return [(f"{name}[{key!r}]", each) for key, each in thing.items()]
    if isinstance(thing, list | tuple):
        return [(f"{name}[{place}]", each) for place, each in enumerate(thing)]
    if isinstance(thing, MarketTables):
        return [(f"{name}.values", thing.values), (f"{name}.prices", thing.prices), (f"{name}.signals", thing.signals)]
    if isinstance(thing, FunctionType):
        return _variables_of(thing) if _is_users(thing.__module__) else []
    if not (classes := [kind for kind in type(thing).__mro__ if _is_users(kind.__module__)]):
        return []
    owners = [getattr(thing, "__dict__", {}), *map(vars, classes)]
    return [(f"{name}.{key}", each) for owner in owners for key, each in owner.items() if key[:2] != "__"]


def _variables_of(function: FunctionType) -> list[tuple[str, Any]]:
    codes, variables = [function.__code__], dict[str, Any]()
    for code in codes:  # The list grows by the comprehensions and functions that lie within this one.
        codes += [each for each in code.co_consts if isinstance(each, type(code))]
        variables |= {name: function.__globals__[name] for name in code.co_names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            variables[name] = cell.cell_contents
        except ValueError:  # The variable has not been given a value yet.
            continue
    return list(variables.items())


def _is_users(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    return package not in {
        "strategies",
        "backtester",
        "numpy",
        "pandas",
        "sklearn",
        "skfolio",
        *sys.stdlib_module_names,
    }


def dates_of(table: "pd.DataFrame | pd.Series[Any]") -> pd.DatetimeIndex | None:
    """Each row's date, from the index, one of its levels or else a column; None for a table with no dates."""
    levels: list[Any] = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    levels += [column for _, column in table.items()] if isinstance(table, pd.DataFrame) else []
    for level in levels:
        if isinstance(level, pd.PeriodIndex):
            return level.to_timestamp()
        if level.dtype.kind == "M":
            return pd.DatetimeIndex(level).tz_localize(None).normalize()
    return None
