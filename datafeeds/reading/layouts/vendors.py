"""The conventions that CRSP, Kenneth French's library and Robert Shiller mark in their own files."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from datafeeds.frequency import Values
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.grids import as_text
from datafeeds.reading.cells.numbers import is_number
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.vocabulary import Role, is_among, role_of

_CRSP_RETURNS = "ret|retx|dlyret|mthret|dlyretx|mthretx"
_CRSP_PRICES = "prc|dlyprc|mthprc"
_CRSP_MARKS = f"permno|permco|shrout|retx|dlyret|mthret|{_CRSP_PRICES}"
_CRSP_MISSING = (*"ABCDEPST", "-44", "-55", "-66", "-77", "-88", "-99")
_FRENCH_PREAMBLE = re.compile(r"file was created .*using the \d{6} |Missing data are indicated by -99\.99")
_SHILLER_COLUMNS = ["Date", "P", "D", "E", "CPI", "Fraction"]
_FRENCH_MISSING = ("-99.99", "-999")


def is_crsp(table: TableRegion) -> bool:
    """Tell whether a table has CRSP's own column names."""
    names = table.header[-1] if table.header else []
    return any(is_among(name, "permno") for name in names) or (
        any(is_among(name, _CRSP_MARKS) for name in names)
        and any(role_of(name) is Role.ASSET for name in names)
        and any(is_among(name, _CRSP_RETURNS) for name in names)
    )


def is_french(table: TableRegion) -> bool:
    """Tell whether a table is as Kenneth French's library publishes it: by its preamble, or by its bare factors."""
    names = table.header[-1] if table.header else []
    bare_factors = names[:2] == ["", "Mkt-RF"] and as_text(table.cells.iloc[0, 0]).isdecimal()
    return bool(_FRENCH_PREAMBLE.search(table.preamble)) or (bare_factors and table.grid.header_rows is None)


def is_shiller(table: TableRegion) -> bool:
    """Tell whether a table is Robert Shiller's monthly history of the American stock market."""
    return bool(table.header) and table.header[-1][: len(_SHILLER_COLUMNS)] == _SHILLER_COLUMNS


def shiller_table(table: TableRegion, options: ReadOptions) -> tuple[TableRegion, ReadOptions]:
    """Return the table under one row of headings, with the index and its monthly dividend as the fields to read."""
    reading, cells = table.grid.reading, table.cells.copy()
    # His headings run down several rows, and the last row alone has Price twice.
    stacked = [" ".join(" ".join(words).split()) for words in zip(*table.header, strict=True)]
    names = [*_SHILLER_COLUMNS, *stacked[len(_SHILLER_COLUMNS) :]]
    if options.column in (None, "P"):
        options, names[2] = replace(options, column="P"), "Dividend"
        cells[2] = pd.to_numeric(cells[2], errors="coerce") / 12
        reading.doubts.append(
            "Read P, the S&P Composite, whose prices are averages over each month and so understate risk; "
            "--column chooses another, such as CPI."
        )
    # The newest row is typed by hand, and may repeat the month before it. Its fraction of a year is a formula.
    years = pd.to_numeric(cells[5], errors="coerce")
    if len(cells) > 1 and cells.iloc[-1, 0] == cells.iloc[-2, 0] and pd.notna(last := years.iloc[-1]):
        cells[0] = [*cells[0].iloc[:-1], month := f"{int(last)}.{int(last % 1 * 12) + 1:02}"]
        reading.doubts.append(f"The last row repeats a date, and was read as {month}, which its Fraction says.")
    return replace(table, header=[names], cells=cells, date_columns=[0]), options


def missing_codes(table: TableRegion, fields: Sequence[str]) -> tuple[str, ...]:
    """Return the vendor's own ways to write "no value"."""
    if is_french(table):
        return _FRENCH_MISSING
    if is_crsp(table) and any(is_among(field, _CRSP_RETURNS) for field in fields):
        return _CRSP_MISSING
    return ()


def known_kind(table: TableRegion, fields: Sequence[str]) -> str | None:
    """Return what the layout says the numbers are, "unknown" for returns of no stated unit, or None."""
    if is_french(table):
        holds_other_figures = re.search(r"number of|size|be ?/ ?me|average of|market cap", table.title, re.IGNORECASE)
        return "unknown" if holds_other_figures and "return" not in table.title.casefold() else "percent"
    if any(role_of(field) is Role.RETURN for field in fields):
        return "returns" if is_crsp(table) else "unknown"
    return None


def apply_crsp_rules(table: TableRegion, fields: Sequence[str], values: Values) -> None:
    """Undo, in place, the signs and zeros with which CRSP flags prices, and say what its returns leave out."""
    if not is_crsp(table):
        return
    reading = table.grid.reading
    if any(is_among(field, _CRSP_PRICES) for field in fields):
        reading.doubts.append("CRSP's prices are not adjusted for splits or dividends; RET is.")
        if negative := int((values < 0).sum()):
            reading.notes.append(f"{negative:,} negative prices are CRSP's mark for a bid-ask average; read as such.")
        values[:] = np.where(values == 0, np.nan, np.abs(values))
    for column, name in enumerate(table.header[-1]):
        if is_among(name, "dlret") and any(is_number(as_text(cell)) for cell in table.cells[column].unique()):
            reading.doubts.append("The delisting returns in DLRET are not applied; compound them into RET if you need.")
