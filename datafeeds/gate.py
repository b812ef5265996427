"""The check of every table that is made in Python, before it is used, and its fingerprint.

A plain table, with dates down and numbers across, is checked here at little cost. Any other goes to the reader of
files, so that a table means the same as a frame and as a file.
"""

import datetime as dt
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any, cast, overload

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted
from datafeeds.frequency import Days, Values, to_days
from datafeeds.loading import check_positive, read_prices
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.dates import Stamps, shifted_by_utc
from datafeeds.reading.cells.grids import as_pandas
from datafeeds.reading.layouts.fields import check_not_fields
from datafeeds.reading.layouts.headers import must_be_fields
from datafeeds.reading.sources.opening import label_of
from datafeeds.reading.vocabulary import best_match, may_identify
from datafeeds.reading.yields import not_prices, yields_among
from datafeeds.tables.payment_words import PAID_OUT
from datafeeds.tables.plain import read_dated

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")


def check_prices(frame: Any) -> pd.DataFrame:
    """Return a float64 copy of a price table, sorted by its local trading dates, or raise `DataError`.

    `frame` is a DataFrame or Series of pandas, or a table of polars or Arrow. One with a column for each asset keeps
    its labels and `attrs`. It keeps its empty rows and columns too: dropping them would tell a backtest which assets
    are going to trade. Any other layout, such as a long table or yfinance's fields, is read as its file would be.
    Whatever was merged or left out is noted in `attrs["findings"]`.
    """
    table = _as_frame("Prices", frame, "asset")
    if table.empty:
        raise DataError(f"The price table has {counted(len(table), 'date')} and {counted(table.shape[1], 'asset')}.")
    names, settled = [str(name) for name in table.columns], table.attrs.get("layout") == "wide"
    otherwise = not settled and (must_be_fields(names) or _has_identifiers(table, names))
    checked = None if otherwise else _plain("The price table", table, add=False)
    if checked is None:
        return _read_as_file(table)
    check_positive(checked.to_numpy(), to_days(checked.index), checked.columns)
    if not settled and "findings" not in table.attrs:
        check_not_fields(reading := Reading(label_of(table), "asset"), names, checked.to_numpy())
        yields = yields_among(checked)
        _note(checked, [*[not_prices(yields)] * bool(yields), *reading.doubts])
    return checked


@overload
def dated(name: str, value: "pd.Series[Any]", *, add: bool = False) -> "pd.Series[float]": ...
@overload
def dated(name: str, value: pd.DataFrame, *, add: bool = False) -> pd.DataFrame: ...
@overload
def dated(name: str, value: Any, *, add: bool = False) -> "pd.Series[float] | pd.DataFrame": ...
def dated(name: str, value: Any, *, add: bool = False) -> "pd.Series[float] | pd.DataFrame":
    """Return numbers of any sign by date, such as rates, flows or weights, under the calendar rules of prices.

    A Series, or a mapping from dates to numbers, gives a Series. A table, or a mapping from dates to mappings, gives
    a frame. Rows that share a date must agree, unless `add` is set, when they add up as payments do. `name` is what
    an error calls the argument.
    """
    if isinstance(value, Mapping):
        nested = any(isinstance(row, Mapping | pd.Series) for row in value.values())
        value = pd.DataFrame([dict(row) for row in value.values()], list(value)) if nested else pd.Series(value)
    table = _as_frame(name, value, name)
    if table.empty:
        raise DataError(f"{name} is empty; give it at least one date and one number.")
    is_statement = add and (table.shape[1] > 1 or best_match(map(str, table.columns), PAID_OUT))
    checked = None if is_statement else _plain(name, table, add=add)
    if checked is None:
        if isinstance(table.index, pd.MultiIndex) and table.index.nlevels == 2:
            levels = ["date" if level.inferred_type.startswith("date") else "ticker" for level in table.index.levels]
            table = table.rename_axis(levels).reset_index() if len(set(levels)) == 2 else table
        table = table.copy(deep=False)
        table.attrs = {"source": name}
        checked = read_dated(table, add=add)
    if len(infinite := np.argwhere(np.isinf(checked.to_numpy()))):
        raise DataError(f"{name} is infinite on {checked.index[infinite[0, 0]]:%Y-%m-%d}; correct it.")
    return (
        checked.iloc[:, 0].rename(cast(Any, value.name))
        if isinstance(value, pd.Series) and checked.shape[1] == 1
        else checked
    )


def fingerprint(frame: pd.DataFrame) -> str:
    """Return the SHA-256 of a table's names, dates and values, whatever the pandas version or datetime unit."""
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    digest = hashlib.sha256(json.dumps([len(frame), *map(str, frame.columns)]).encode())
    digest.update(to_days(frame.index).astype("<i8").tobytes())
    # NaN has many bit patterns, so gaps are hashed as one of them.
    digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes(order="C"))
    return digest.hexdigest()


def _as_frame(what: str, value: Any, unnamed: str) -> pd.DataFrame:
    """Return any table as a pandas frame, indexed by its one column of dates if its index only counts the rows."""
    table = as_pandas(value)
    if isinstance(table, pd.Series):
        table = table.to_frame(unnamed if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"{what} must be a table of pandas or polars with dates, not {type(value).__name__}; "
            "load_prices() and read_dated() read files into one."
        )
    if table.columns.nlevels == 1 and table.columns.dtype == object and table.columns.inferred_type == "mixed":
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in table.columns}
        table = table.set_axis(pd.Index(list(table.columns)), axis=1) if lengths == {2} else table
    if isinstance(table.index, pd.RangeIndex) and table.columns.is_unique:
        stamped = [label for label, dtype in table.dtypes.items() if dtype.kind == "M"]
        table = table.set_index(stamped) if len(stamped) == 1 else table
    return table


def _has_identifiers(table: pd.DataFrame, names: list[str]) -> bool:
    """Tell whether a column of whole numbers may be the codes of a long table."""
    long = len(names) > 1 and not table.index.is_unique and table.index.nunique() < 0.9 * len(table)
    columns = (table.iloc[:, n] for n, name in enumerate(names) if (long and n < 4) or may_identify(name))
    return any(column.dtype.kind in "fiu" and (column % 1 == 0).all() for column in columns)


def _read_as_file(table: pd.DataFrame) -> pd.DataFrame:
    try:
        data = read_prices(table)
    except DataError as error:
        hint = " For a frame, such options are keywords of load_prices()." if " --" in str(error) else ""
        raise DataError(f"{error}{hint}") from None
    return data.prices


def _plain(what: str, table: pd.DataFrame, *, add: bool) -> pd.DataFrame | None:
    """Return a table of numbers by date, sorted and with no date twice. Return None if it is laid out otherwise."""
    labels = table.columns
    if labels.nlevels > 1 or labels.has_duplicates or (stamps := _stamps(what, table.index)) is None:
        return None
    if (values := _values(table)) is None:
        return None
    days = to_days(stamps)
    ordered = bool((days[1:] > days[:-1]).all())
    _check_zone(what, stamps)
    if not ordered:
        days, values = _one_row_a_day(stamps, values, labels, add=add)
    index = pd.DatetimeIndex(days.astype(f"datetime64[{stamps.unit}]"), name=table.index.name)
    checked = pd.DataFrame(values, index=index, columns=labels.copy(), copy=False)
    checked.attrs = dict(table.attrs)
    if (merged := len(table) - len(days)) and not add:
        _note(checked, [f"Merged {counted(merged, 'duplicate row')} with no conflicting values."])
    return checked


def _note(table: pd.DataFrame, findings: list[str]) -> None:
    if findings:
        table.attrs["findings"] = [*table.attrs.get("findings", []), *findings]


def _stamps(what: str, index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not isinstance(index, pd.DatetimeIndex):
        if not all(isinstance(label, dt.date | np.datetime64) or _ISO_DATE.fullmatch(str(label)) for label in index):
            return None
        try:
            stamps = [pd.Timestamp(label) for label in index]
        except ValueError:
            return None
        in_utc = all(stamp.utcoffset() == dt.timedelta(0) for stamp in stamps if stamp is not pd.NaT)
        index = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps], tz="UTC" if in_utc else None)
    if index.hasnans:
        raise DataError(f"{what} has no date in row {index.isna().argmax() + 1}; give it one, or drop the row.")
    return index


def _check_zone(what: str, stamps: pd.DatetimeIndex) -> None:
    if stamps.tz is None:
        return
    local = stamps.tz_localize(None)
    seconds = np.asarray((local - local.normalize()).total_seconds(), dtype=np.int64)
    if (row := shifted_by_utc(Stamps(to_days(local), seconds), local == stamps.tz_convert(None))) is not None:
        raise DataError(
            f"{what} has the stamp {stamps[row]}, which is a Sunday in UTC, and probably a Monday at the exchange; "
            "convert it to the exchange's zone, as with tz_convert('Asia/Tokyo'), or keep these dates with "
            "tz_localize(None). Apply tz_localize(None) to tables from different zones before you join them."
        )


def _values(table: pd.DataFrame) -> Values | None:
    others = [label for label, dtype in table.dtypes.items() if dtype.kind not in "fiu"]
    if not others:
        return table.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    cells = (cell for label in others for cell in table[label].dropna())
    if any(
        isinstance(cell, str | bytes | bool | np.bool_ | complex) or not hasattr(cell, "__float__") for cell in cells
    ):
        return None
    return np.where(table.isna(), np.nan, table.to_numpy(dtype=object)).astype(np.float64)


def _one_row_a_day(stamps: pd.DatetimeIndex, values: Values, names: pd.Index, *, add: bool) -> tuple[Days, Values]:
    """Sort the rows, and merge those of one date. They may fill each other's gaps, but may not disagree."""
    by_day = pd.DataFrame(values).groupby(to_days(stamps))
    merged = by_day.sum(min_count=1) if add else by_day.min()
    days, low = to_days(merged.index), merged.to_numpy(copy=True)
    if not add and len(clashes := np.argwhere(low < (high := by_day.max().to_numpy()))):
        row, column = clashes[0]
        timed = stamps[to_days(stamps) == days[row]].nunique() > 1
        remedy = "keep each day's last in the exchange's zone, as with resample('D').last().dropna(how='all')"
        raise DataError(
            f"{names[column]} has two values on {days[row]}, {low[row, column]:.10g} and {high[row, column]:.10g}; "
            + (f"bars must be daily or longer, so {remedy}." if timed else "remove the wrong row.")
        )
    return days, low
