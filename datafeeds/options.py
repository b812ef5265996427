"""Every way to overrule what the reader works out for itself."""

import codecs
import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import pandas as pd

from datafeeds.errors import DataError
from datafeeds.frequency import Frequency

OTHERS = "*"
_CHOICES = {
    "kind": ("prices", "returns", "percent", "log"),
    "layout": ("wide", "single", "long", "transposed"),
    "date_order": ("dmy", "mdy", "ymd"),
    "frequency": tuple(frequency.value for frequency in Frequency),
    "decimal": (".", ","),
    "dividends": ("reinvest", "ignore"),
}
_SPELLED_OUT = {
    "point": ".",
    "dot": ".",
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a source. Whatever is left as None is worked out from the data.

    Each field is also a command-line option: `date_order` is `--date-order`.

    Attributes:
        kind: What the numbers are: prices, returns (0.01 is 1%), percent (1 is 1%) or log (log returns).
        column: The field to read where there are several for an asset, such as "Close" or "PRC".
        layout: wide (a column an asset), single (one asset's fields), long (a row an asset and date) or
            transposed (a row an asset, a column a date).
        sheet: The sheet of a workbook, by name or by number from 1, or "all".
        table: Which of several tables in one file, by number from 1 or by words of its title.
        header_row: The row that holds the column names, from 1; 0 if there is none.
        date_column: The column of dates, by name or by number from 1.
        asset_column: The column of tickers in a long table, by name or by number from 1.
        date_order: dmy, mdy or ymd, for dates such as 01/02/03.
        date_format: A `strptime` pattern, for dates that are not recognised; or unix, unix-ms, unix-us or unix-ns.
        timezone: The exchange's time zone, such as Asia/Tokyo, for stamps that were saved in another.
        frequency: daily, weekly, monthly, quarterly or yearly, for a table with no dates. A dated table is
            thinned to each period's last price.
        decimal: The decimal mark, "." or ",".
        missing: More cell values that mean "no price", such as "0" or "halted".
        encoding: The text encoding, such as cp1252 or shift_jis.
        delimiter: The character between cells, or comma, semicolon, tab, space or pipe.
        assets: The assets to keep, in this order.
        start: The first date to keep: 2020, 2020-03 or 2020-03-16.
        end: The last date to keep; a year or a month is kept to its end.
        dividends: reinvest builds total returns from a close and a column of dividends; ignore keeps the close,
            with no finding.
        currency: The currency to convert every asset to, such as EUR.
        exchange_rates: The dated rates for that, as any source of prices: the ECB's or the Federal Reserve's
            file, or columns named as pairs, such as EURUSD.
        asset_currency: The currency of the assets whose source gives none: "USD", or by asset, as in
            {"VOD": "GBp", "*": "USD"} or "VOD=GBp,*=USD". One that is given by name overrules the source.
    """

    kind: str | None = None
    column: str | None = None
    layout: str | None = None
    sheet: str | int | None = None
    table: str | int | None = None
    header_row: int | None = None
    date_column: str | int | None = None
    asset_column: str | int | None = None
    date_order: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    frequency: str | None = None
    decimal: str | None = None
    missing: Sequence[str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    assets: Sequence[str] | None = None
    start: str | dt.date | None = None
    end: str | dt.date | None = None
    dividends: str | None = None
    currency: str | None = None
    exchange_rates: Any = None
    asset_currency: str | Sequence[str] | Mapping[Any, str] | None = None

    def __post_init__(self) -> None:
        for name in ("decimal", "delimiter"):
            if (mark := getattr(self, name)) is not None:
                object.__setattr__(self, name, _SPELLED_OUT.get(str(mark).lower(), mark))
        for name in ("assets", "missing"):
            object.__setattr__(self, name, _as_texts(getattr(self, name)))
        for name, choices in _CHOICES.items():
            if (choice := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_choice(name, choice, choices))
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise DataError(f"--delimiter is one character, or tab or space, not {self.delimiter!r}.")
        if self.header_row is not None and self.header_row < 0:
            raise DataError(f"--header-row counts from 1, or is 0 for no header, so it cannot be {self.header_row}.")
        _check_known_names(self.encoding, self.timezone)
        _check_pattern(self.date_format)
        if self.currency is not None:
            object.__setattr__(self, "currency", _currency_code("--currency", self.currency).upper())
        elif self.exchange_rates is not None:
            raise DataError("--exchange-rates needs --currency, to say which currency the prices are wanted in.")
        currencies_by_asset(self)
        first, last = date_range(self)
        if first and last and first > last:
            raise DataError(f"--start {first} is after --end {last}; swap them.")


def date_range(options: ReadOptions) -> tuple[dt.date | None, dt.date | None]:
    """Return the first and last day that the options keep."""
    first = None if options.start is None else _period("start", options.start).asfreq("D", "start")
    last = None if options.end is None else _period("end", options.end).asfreq("D", "end")
    return _as_date(first), _as_date(last)


def currencies_by_asset(options: ReadOptions) -> dict[str, str]:
    """Return the currencies that the options give, with that of all other assets under "*"."""
    given = options.asset_currency
    if isinstance(given, Mapping | pd.Series):
        pairs = [(str(name), code) for name, code in given.items()]
    else:
        entries = [entry for text in _as_texts(given) or () for entry in text.split(",")]
        pairs = [(name.strip() or OTHERS, code) for name, _, code in (entry.rpartition("=") for entry in entries)]
    return {name: _currency_code("--asset-currency", code) for name, code in pairs}


def _currency_code(option: str, given: object) -> str:
    code = str(given).strip()
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise DataError(f"{option} takes a code of three letters, such as USD, or GBp for pence, not {given!r}.")
    return "GBp" if code.upper() == "GBX" else code if code in ("GBp", "ZAc") else code.upper()


def _as_date(day: pd.Period | None) -> dt.date | None:
    return None if day is None else dt.date(day.year, day.month, day.day)


def _period(name: str, value: str | dt.date) -> pd.Period:
    text = value.isoformat()[:10] if isinstance(value, dt.date) else str(value).strip()
    try:
        if re.fullmatch(r"[1-9]\d{3}(-\d\d?){0,2}|\d{8}", text):
            return pd.Period(text)
    except ValueError:
        pass
    raise DataError(f"--{name} {text!r} is not a date; write it as 2020-03-16, 2020-03 or 2020.")


def _as_texts(values: Sequence[str] | None) -> tuple[str, ...] | None:
    if values is None:
        return None
    parts = values.split(",") if isinstance(values, str) else values
    return tuple(dict.fromkeys(str(part).strip() for part in parts if str(part).strip())) or None


def _checked_choice(name: str, value: object, choices: tuple[str, ...]) -> str:
    choice = str(value).lower()
    if choice not in choices:
        raise DataError(f"--{name.replace('_', '-')} is one of {', '.join(map(repr, choices))}, not {value!r}.")
    return choice


def _check_pattern(pattern: str | None) -> None:
    try:
        if pattern is not None:
            dt.datetime.strptime(dt.datetime(2001, 2, 3, tzinfo=dt.UTC).strftime(pattern), pattern)
    except (ValueError, re.error):
        raise DataError(f"--date-format {pattern!r} is not a strptime pattern such as %d.%m.%Y.") from None


def _check_known_names(encoding: str | None, timezone: str | None) -> None:
    try:
        if encoding is not None:
            codecs.lookup(encoding)
            "".encode(encoding)  # Refuses codecs such as hex, which are not text encodings.
    except LookupError:
        raise DataError(f"--encoding {encoding!r} is unknown; use a name such as utf-8, cp1252 or shift_jis.") from None
    try:
        if timezone is not None:
            ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise DataError(f"--timezone {timezone!r} is unknown; use a name such as Asia/Tokyo.") from None
