"""Which field to read, and the conventions that CRSP and Kenneth French's library mark in their own files."""

import re
from collections.abc import Sequence

import numpy as np

from datafeeds.errors import DataError, listing
from datafeeds.gate import Values
from datafeeds.options import ReadOptions
from datafeeds.reading.grids import Row, as_text
from datafeeds.reading.headers import same_word
from datafeeds.reading.numbers import is_number
from datafeeds.reading.tables import Table
from datafeeds.reading.vocabulary import Role, is_among, rank_of, role_of

_CRSP_RETURNS = "ret|retx|dlyret|mthret|dlyretx|mthretx"
_CRSP_PRICES = "prc|dlyprc|mthprc"
_CRSP_MARKS = f"permno|permco|shrout|retx|dlyret|mthret|{_CRSP_PRICES}"
_CRSP_MISSING = (*"ABCDEPST", "-44", "-55", "-66", "-77", "-88", "-99")
_FRENCH_PREAMBLE = re.compile(r"file was created .*using the \d{6} |Missing data are indicated by -99\.99")
_FRENCH_MISSING = ("-99.99", "-999")


def choose_field(table: Table, fields: Row, columns: Sequence[int], options: ReadOptions) -> int:
    """Return the column to read among one asset's: the one asked for, or else the best measure of its value."""
    source, choices = table.grid.reading.source, listing((fields[column] for column in columns), 12)
    if options.column is not None:
        wanted = str(options.column)
        found = [n for n in columns if fields[n] == wanted] or [n for n in columns if same_word(fields[n], wanted)]
        if found := found or [n for n in columns if str(n + 1) == wanted]:
            return found[0]
        raise DataError(f"{source} has no column of numbers called {wanted!r}; --column takes one of {choices}.")
    prices = [Role.ADJUSTED, Role.CLOSE]
    returns_first = options.kind != "prices" and (options.kind is not None or is_crsp(table))
    for role in [Role.RETURN, *prices] if returns_first else [*prices, Role.RETURN]:
        if found := [column for column in columns if role_of(fields[column]) is role]:
            chosen = min(found, key=lambda column: rank_of(fields[column]))
            _doubt_unknown_fields(table, fields, columns, chosen)
            return chosen
    if len(columns) == 1 and role_of(fields[columns[0]]) not in (Role.RANGE, Role.OTHER):
        return columns[0]
    raise DataError(f"{source} has no closing price that it names as such; choose among {choices} with --column.")


def _doubt_unknown_fields(table: Table, fields: Row, columns: Sequence[int], chosen: int) -> None:
    """Speak up if the columns that are left unread could as well be assets."""
    others = [fields[column] for column in columns if column != chosen]
    # Beside Mid or Value, High and Low may as well be portfolios.
    unsure = (Role.RANGE, None) if is_among(fields[chosen], "mid|value") else (None,)
    if others and all(role_of(other) in unsure for other in others) and not is_crsp(table):
        table.grid.reading.doubts.append(
            f"Read {fields[chosen]} and left out {listing(others)}; if each column is an asset, use --layout wide."
        )


def check_not_fields(table: Table, names: list[str], values: Values) -> None:
    """Refuse "assets" that are one asset's open, high, low and close under headings in an unknown language.

    Those give themselves away: two columns trade places all the time, between two others that are close by and
    whose distance keeps changing.
    """
    if fields := [name for name in names if role_of(name) in (Role.RANGE, Role.OTHER) and not name.isupper()]:
        table.grid.reading.doubts.append(
            f"Every column was read as an asset, even {listing(fields)}; if they are one asset's fields, name the close with --column."
        )
    if not 4 <= len(names) <= 12 or all(name.isascii() and name.isupper() and len(name) > 1 for name in names):
        return
    sample = values[~np.isnan(values).any(axis=1)][:250]
    if len(sample) < 15:
        return
    for first in range(len(names) - 3):
        four = sample[:, first : first + 4]
        low, one, other, high = four[:, np.argsort(four.mean(axis=0))].T
        spread = high - low
        enclosed = ((low <= np.minimum(one, other)) & (np.maximum(one, other) <= high)).mean() > 0.98
        narrow = 2 * spread.min() < np.median(spread) < 0.2 * np.median(low)
        if enclosed and narrow and np.diff(one > other).mean() > 0.25:
            raise DataError(
                f"{table.grid.reading.source}: {listing(names[first : first + 4])} look like one asset's open, high, "
                "low and close; name the close with --column, or use --layout wide if they are assets."
            )


def is_crsp(table: Table) -> bool:
    """Tell whether a table has CRSP's own column names."""
    names = table.header[-1] if table.header else []
    return any(is_among(name, "permno") for name in names) or (
        any(is_among(name, _CRSP_MARKS) for name in names)
        and any(role_of(name) is Role.ASSET for name in names)
        and any(is_among(name, _CRSP_RETURNS) for name in names)
    )


def is_french(table: Table) -> bool:
    """Tell whether a table is as Kenneth French's library publishes it: by its preamble, or by its bare factors."""
    names = table.header[-1] if table.header else []
    bare_factors = names[:2] == ["", "Mkt-RF"] and as_text(table.cells.iloc[0, 0]).isdecimal()
    return bool(_FRENCH_PREAMBLE.search(table.preamble)) or (bare_factors and table.grid.header_rows is None)


def missing_codes(table: Table, fields: Sequence[str]) -> tuple[str, ...]:
    """Return the vendor's own ways to write "no value"."""
    if is_french(table):
        return _FRENCH_MISSING
    if is_crsp(table) and any(is_among(field, _CRSP_RETURNS) for field in fields):
        return _CRSP_MISSING
    return ()


def known_kind(table: Table, fields: Sequence[str]) -> str | None:
    """Return what the layout says the numbers are, "unknown" for returns of no stated unit, or None."""
    if is_french(table):
        holds_other_figures = re.search(r"number of|size|be ?/ ?me|average of|market cap", table.title, re.IGNORECASE)
        return "unknown" if holds_other_figures and "return" not in table.title.casefold() else "percent"
    if any(role_of(field) is Role.RETURN for field in fields):
        return "returns" if is_crsp(table) else "unknown"
    return None


def apply_crsp_rules(table: Table, fields: Sequence[str], values: Values) -> None:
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
