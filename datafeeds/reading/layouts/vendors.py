"""The conventions that CRSP and Kenneth French's library mark in their own files."""

import re
from collections.abc import Sequence

import numpy as np

from datafeeds.frequency import Values
from datafeeds.reading.cells.grids import as_text
from datafeeds.reading.cells.numbers import is_number
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.vocabulary import Role, is_among, role_of

_CRSP_RETURNS = "ret|retx|dlyret|mthret|dlyretx|mthretx"
_CRSP_PRICES = "prc|dlyprc|mthprc"
_CRSP_MARKS = f"permno|permco|shrout|retx|dlyret|mthret|{_CRSP_PRICES}"
_CRSP_MISSING = (*"ABCDEPST", "-44", "-55", "-66", "-77", "-88", "-99")
_FRENCH_PREAMBLE = re.compile(r"file was created .*using the \d{6} |Missing data are indicated by -99\.99")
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
