"""The strict, cheap check that every price table passes before it is used, and its fingerprint."""

import datetime as dt
import hashlib
import json
import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Days, to_days

Values = NDArray[np.float64]
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")


def check_prices(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Return a float64 copy of a price table, sorted by its local trading dates, or raise `DataError`.

    Labels and `attrs` are kept. So are empty rows and columns: dropping them would tell a backtest which assets
    are going to trade. Rows that repeat a date and all its prices are merged, and noted in `attrs["findings"]`.
    """
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("asset" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"Prices must be a DataFrame, not {type(frame).__name__}; load_prices() reads files into one.")
    if frame.empty:
        raise DataError(f"The price table has {counted(len(frame), 'date')} and {counted(frame.shape[1], 'asset')}.")
    _check_names(frame.columns)
    stamps = _stamps(frame.index)
    days, values, attrs = to_days(stamps), _values(frame), dict(frame.attrs)
    if not (days[1:] > days[:-1]).all():
        days, values = _sorted_unique(stamps, values, frame.columns)
        if merged := len(frame) - len(days):
            attrs["findings"] = [*attrs.get("findings", []), f"Merged {counted(merged, 'identical duplicate row')}."]
    check_positive(values, days, frame.columns)
    index = pd.DatetimeIndex(days.astype(f"datetime64[{stamps.unit}]"), name=frame.index.name)
    checked = pd.DataFrame(values, index=index, columns=frame.columns.copy(), copy=False)
    checked.attrs = attrs
    return checked


def fingerprint(frame: pd.DataFrame) -> str:
    """Return the SHA-256 of a table's names, dates and values, whatever the pandas version or datetime unit."""
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    digest = hashlib.sha256(json.dumps([len(frame), *map(str, frame.columns)]).encode())
    digest.update(to_days(frame.index).astype("<i8").tobytes())
    # NaN has many bit patterns, so gaps are hashed as one of them.
    digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes(order="C"))
    return digest.hexdigest()


def check_positive(values: Values, days: Days, names: pd.Index) -> None:
    """Refuse a price that is zero, negative or infinite, naming the first."""
    wrong = (values <= 0) | (values == np.inf)
    if not wrong.any():
        return
    row, column = np.argwhere(wrong)[0]
    if np.isinf(values[row, column]):
        remedy = "correct it, or leave it empty"
    elif (values < 0).any():
        remedy = "if these are returns, load them with --kind returns, percent or log (kind= in load_prices)"
    else:
        remedy = "if 0 stands for no price, load with --missing 0; if these are returns, with --kind returns"
    raise DataError(
        f"{names[column]} has a price of {values[row, column]:g} on {days[row]}, "
        f"but prices must be finite and above zero; {remedy}."
    )


def _check_names(names: pd.Index) -> None:
    if names.has_duplicates:
        repeated = listing(names[names.duplicated()].unique())
        raise DataError(f"More than one column is called {repeated}; give each asset one column and its own name.")
    words = {str(part).lower() for name in names for part in (name if isinstance(name, tuple) else (name,))}
    if words & {"close", "adj close"} and words & {"open", "high", "low", "volume"}:
        raise DataError(
            "The columns are fields such as Close and Volume, not assets; "
            "pass the table through load_prices(), which picks each asset's closing price."
        )


def _stamps(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex([_local_stamp(label) for label in index])
    if index.hasnans:
        raise DataError(f"Row {index.isna().argmax() + 1} of the price table has no date; give it one, or drop it.")
    return index


def _local_stamp(label: Any) -> pd.Timestamp:
    try:
        if isinstance(label, dt.date | np.datetime64) or (isinstance(label, str) and _ISO_DATE.fullmatch(label)):
            return pd.Timestamp(label).tz_localize(None)
    except ValueError:
        pass
    raise DataError(
        f"The price table's index holds {str(label)!r}, not a date; index it by date, or pass it through "
        "load_prices(), which finds a date column and takes frequency= for a table with none."
    )


def _values(frame: pd.DataFrame) -> Values:
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        if dtype.kind not in "fiu":
            _check_numeric(name, frame[name])
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        return frame.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    return np.where(frame.isna(), np.nan, frame.to_numpy(dtype=object)).astype(np.float64)


def _check_numeric(name: object, column: pd.Series) -> None:
    for date, cell in column.dropna().items():
        if isinstance(cell, str | bytes | bool | np.bool_ | complex) or not hasattr(cell, "__float__"):
            raise DataError(
                f"{name} holds {cell!r} on {str(date)[:10]}, not a number; "
                "drop the column, or pass the table through load_prices(), which reads text."
            )


def _sorted_unique(stamps: pd.DatetimeIndex, values: Values, names: pd.Index) -> tuple[Days, Values]:
    order = stamps.argsort(kind="stable")
    stamps, values = stamps[order], values[order]
    days = to_days(stamps)
    repeats = np.flatnonzero(days[1:] == days[:-1])
    if len(timed := repeats[stamps[repeats] != stamps[repeats + 1]]):
        raise DataError(
            f"There are several times of day on {days[timed[0]]}, but bars must be daily or longer; "
            "keep each day's last price, as with prices.resample('D').last().dropna(how='all')."
        )
    first, second = values[repeats], values[repeats + 1]
    if len(clashes := np.argwhere((first != second) & ~(np.isnan(first) & np.isnan(second)))):
        row, column = clashes[0]
        raise DataError(
            f"{names[column]} has two prices on {days[repeats[row]]}, {first[row, column]:.10g} and "
            f"{second[row, column]:.10g}; remove the wrong row."
        )
    return np.delete(days, repeats), np.delete(values, repeats, axis=0)
