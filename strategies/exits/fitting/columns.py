"""A table's columns by their meaning, whether it is a frame or the records of a file."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray
from strategies.errors import InputError

_FILLERS = frozenset("date dt on at of time gross total amount value usd eur gbp jpy m".split())  # noqa: SIM905
_GAPS = {"", "nat", "nan", "none", "<na>"}
_SPREADSHEET_EPOCH = "1899-12-30"
# A spreadsheet's numbers for the days from 1954 to 2119.
_DAY_NUMBER = r"[2-7]\d{4}(\.\d+)?"


def as_frame(name: str, table: Any) -> pd.DataFrame:
    """A pandas frame of a frame, a Series, a polars frame, or a dict or list of the columns or rows."""
    try:
        return pd.DataFrame(table.to_dict(as_series=False) if hasattr(table, "with_columns") else table)
    except (TypeError, ValueError):
        reader = "read_records" if name == "records" else "load_prices"
        raise InputError(f"{name} must be a table, not {table!r}: for a file, use datafeeds.{reader}.") from None


def gist(heading: str) -> str:
    """A heading's telling words: Entry Date, date_of_entry and entryDate (UTC) all come to "entry"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*", "", heading))
    words = re.findall(r"[^\W_]+", spaced.casefold())
    return " ".join([word for word in words if word not in _FILLERS] or words)


class Columns:
    """`records` is a frame or a `datafeeds.Records`."""

    def __init__(self, records: Any) -> None:
        self._file = records if hasattr(type(records), "holds") else None
        self._frame = pd.DataFrame() if self._file else as_frame("records", records).rename(columns=str)
        if isinstance(index := self._frame.index, pd.DatetimeIndex | pd.PeriodIndex) or index.name:
            self._frame = self._frame.reset_index(names=str(index.name or "date"), allow_duplicates=True)
        self._frame = self._frame.loc[:, ~self._frame.columns.duplicated(keep="last")]
        self.names: list[str] = list((self._file or self._frame).columns)

    def find(self, words: str, kind: str | None = None) -> str | None:
        """The heading that is the earliest of the words, among those that could hold "dates" or "numbers"."""
        wanted = [gist(word) for word in words.split("|")]
        fitting = sorted((name for name in self.names if gist(name) in wanted), key=lambda n: wanted.index(gist(n)))
        if kind != "dates":
            return next((name for name in fitting if kind is None or self._holds_numbers(name)), None)
        # A column headed Sold may hold dates, prices or yes and no, so written dates come before day numbers.
        numbers = [name for name in fitting if self._holds_numbers(name)]
        others = [name for name in fitting if name not in numbers]
        written = [name for name in others if self.texts(name).str.contains(r"\d").any()]
        counted = [name for name in numbers if self.texts(name).str.fullmatch(rf"{_DAY_NUMBER}|\d{{8}}").any()]
        return next(iter([*written, *counted, *others]), None)

    def texts(self, name: str) -> "pd.Series[str]":
        """A column as text, by the number of the record from 0, with nothing for a gap."""
        cells = self._file.texts(name) if self._file else self._frame[name].astype(object)
        texts = (str(cell).strip().removesuffix(".0") for cell in cells)
        return pd.Series(["" if text.casefold() in _GAPS else text for text in texts], dtype=object)

    def numbers(self, name: str) -> FloatArray:
        if self._file:
            self._file.check_no_errors(name)
        column = self._file.numbers(name) if self._file else pd.to_numeric(self._frame[name], errors="coerce")
        return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))

    def dates(self, *names: str, blanks: Collection[str] = ()) -> list[pd.DatetimeIndex]:
        """The texts in `blanks` stand for no date."""
        if self._file:
            self._file.check_no_errors(*names, unless_unavailable=True)
            frame = self._file.dates(*names, blanks=blanks)
            return [_as_dates(frame[name]) for name in names]
        columns = (self._frame[name].mask(self.texts(name).isin(["", *blanks]).to_numpy()) for name in names)
        return list(map(_as_dates, columns))

    def _holds_numbers(self, name: str) -> bool:
        if self._file:
            return bool(self._file.holds(name) == "numbers")
        column = self._frame[name].infer_objects()
        return bool(pd.api.types.is_numeric_dtype(column) and column.notna().any())


def _as_dates(column: "pd.Series[Any]") -> pd.DatetimeIndex:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.end_time
    elif not pd.api.types.is_datetime64_any_dtype(column):
        column, numerals = column.astype(object), column.dropna().astype(str).str.removesuffix(".0")
        if len(numerals) and numerals.str.fullmatch(_DAY_NUMBER).all():
            column = pd.to_datetime(column.astype(float), unit="D", origin=_SPREADSHEET_EPOCH)
        elif numerals.str.isdecimal().all():
            column = column.map(lambda cell: str(cell).removesuffix(".0"), na_action="ignore")
    try:
        return (
            pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", cache=False))
            .tz_localize(None)
            .normalize()
            .as_unit("s")
        )
    except (TypeError, ValueError):
        raise InputError(
            f"{column.name} must hold dates such as 2024-03-15: for other forms, pass datafeeds.read_records(records)."
        ) from None
