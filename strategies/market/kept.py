"""The data that a user's strategy can reach without its context, which nothing cuts off at the decision."""

import re
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from strategies.market.tables import MarketTables

Table: TypeAlias = "pd.DataFrame | pd.Series[Any]"

_DEEPEST = 5
_ISO_DATE = re.compile(r"\d{4}-\d\d")
_LIBRARIES = sys.stdlib_module_names | {
    "strategies",
    "backtester",
    "datafeeds",
    "numpy",
    "pandas",
    "sklearn",
    "skfolio",
}
_LOADER = re.compile(r"read_\w+|scan_(csv|parquet)|load_(prices|rates)|loadtxt|genfromtxt|download|urlopen")


class OwnData(NamedTuple):
    """What was found in a strategy's attributes, in those of its classes, and in the variables that its code names.

    Attributes:
        tables: the dated pandas tables, by the name under which the strategy has them.
        loaders: the functions for reading data, such as read_csv, that its code names.
    """

    tables: dict[str, Table]
    loaders: list[str]

    def later_than(self, date: pd.Timestamp) -> dict[str, Table]:
        """The tables that have rows after that date. What a strategy remembers of its contexts has none."""
        return {name: table for name, table in self.tables.items() if (dates_of(dates_down(table)) > date).any()}


def own_data(strategy: object) -> OwnData:
    """Look through a strategy. An array or a dict holds no dates that could be told, and so is not found."""
    tables, loaders = dict[int, tuple[str, Table]](), set[str]()
    for name, thing in _reachable("self", strategy, _DEEPEST, {}):
        if isinstance(thing, pd.DataFrame | pd.Series) and len(dates_of(dates_down(thing))):
            tables.setdefault(id(thing), (name, thing))
        elif isinstance(thing, FunctionType) and _is_users(thing.__module__):
            loaders.update(filter(_LOADER.fullmatch, _names_in(thing.__code__)))
    return OwnData(dict(tables.values()), sorted(loaders))


def dates_down(table: Table) -> Table:
    """The table with a row for each date, if it has a column for each."""
    is_across = isinstance(table, pd.DataFrame) and not len(dates_of(table)) and len(as_dates(table.columns))
    return table.T if is_across else table


def dates_of(table: Table) -> pd.DatetimeIndex:
    """Each row's date, from the index, one of its levels or else a column. It is empty for a table with no dates."""
    levels: list[Any] = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
    if isinstance(table, pd.DataFrame):
        levels += [table.iloc[:, place] for place, kind in enumerate(table.dtypes) if kind.kind in "MO"]
    return next(filter(len, map(as_dates, levels)), pd.DatetimeIndex([]))


def as_dates(labels: "pd.Index[Any] | pd.Series[Any]") -> pd.DatetimeIndex:
    """The labels as dates, which `read_csv` may have left as text; empty if they are none."""
    if isinstance(labels.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(labels).to_timestamp()
    if labels.dtype.kind == "M":
        return pd.DatetimeIndex(labels).tz_localize(None).normalize()
    if labels.dtype.kind == "O" and len(labels) and _ISO_DATE.match(str(next(iter(labels)))):
        return pd.DatetimeIndex(
            pd.to_datetime([str(label)[:10] for label in labels], format="ISO8601", errors="coerce")
        )
    return pd.DatetimeIndex([])


def _reachable(name: str, thing: Any, depth: int, seen: dict[int, object]) -> Iterator[tuple[str, Any]]:
    if isinstance(thing, str | int | float) or id(thing) in seen:
        return
    # Each object is kept, so that no other takes its id.
    seen[id(thing)] = thing
    yield name, thing
    for inner_name, inner in _parts(name, thing) if depth else ():
        yield from _reachable(inner_name, inner, depth - 1, seen)


def _parts(name: str, thing: Any) -> list[tuple[str, Any]]:
    if isinstance(thing, dict):
        return [(f"{name}[{key!r}]", each) for key, each in thing.items()]
    if isinstance(thing, list | tuple):
        return [(f"{name}[{place}]", each) for place, each in enumerate(thing)]
    if isinstance(thing, MarketTables):
        return [(f"{name}.{part}", getattr(thing, part)) for part in ("values", "prices", "volume", "signals")]
    if isinstance(thing, FunctionType) and _is_users(thing.__module__):
        return list(_variables_of(thing).items())
    if isinstance(thing, property | cached_property):
        return [(name, thing.fget if isinstance(thing, property) else thing.func)]
    if callable(thing) and hasattr(thing, "__wrapped__"):
        return [(name, thing.__wrapped__)]
    classes = [kind for kind in type(thing).__mro__ if _is_users(kind.__module__)]
    owners: list[Mapping[str, Any]] = [getattr(thing, "__dict__", {}), *map(vars, classes)] if classes else []
    return [(f"{name}.{key}", each) for owner in owners for key, each in owner.items() if key[:2] != "__"]


def _variables_of(function: FunctionType) -> dict[str, Any]:
    known = function.__globals__
    variables = {name: known[name] for name in _names_in(function.__code__) if name in known}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            variables[name] = cell.cell_contents
        except ValueError:  # The variable has not been given a value yet.
            continue
    return variables


def _names_in(code: CodeType) -> Iterator[str]:
    """The global and attribute names in some code, and in the comprehensions and functions within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_users(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in _LIBRARIES
