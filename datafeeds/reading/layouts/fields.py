"""Which of an asset's fields to read, and whether columns that were taken for assets are really fields."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Values
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Row, as_text, distinct_texts
from datafeeds.reading.cells.numbers import parse_number
from datafeeds.reading.layouts.headers import same_word
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.layouts.vendors import is_crsp
from datafeeds.reading.vocabulary import DIVIDEND, Role, best_match, is_among, rank_of, role_of, unit_of

_TOTAL_RETURN = re.compile(r"(?i:tot(al)?[ _.]*ret|(gross|net)[ _]return|reinvest)|(?<![A-Za-z])[GN]?TRI?(?![A-Za-z])")
# What else a plain close leaves out: its headings, and the values that mean that nothing happened.
_OTHER_ACTIONS = {
    "splits": ("split coefficient|split factor|split ratio|adj factor|adjustment factor|ajexdi", (0, 1)),
    "payouts": ("capital gains|capital gain", (0,)),
}


def choose_field(
    table: TableRegion, fields: Row, columns: Sequence[int], options: ReadOptions, asset_column: int | None = None
) -> int:
    """Return the column to read among one asset's: the one asked for, or else the best measure of its value."""
    reading, choices = table.grid.reading, listing((fields[column] for column in columns), 12)
    returns_first = options.kind != "prices" and (options.kind is not None or is_crsp(table))
    index = None if returns_first else _total_return_index(table, fields, columns, asset_column)
    if options.column is not None:
        wanted = str(options.column)
        found = [n for n in columns if fields[n] == wanted] or [n for n in columns if same_word(fields[n], wanted)]
        if not (found := found or [n for n in columns if str(n + 1) == wanted]):
            raise DataError(
                f"{reading.source} has no column of numbers called {wanted!r}; --column takes one of {choices}."
            )
        if found[0] != index:
            return found[0]
    if index is not None:
        reading.kind, reading.adjusted = "prices", True
        return index
    prices = [Role.ADJUSTED, Role.CLOSE]
    for role in [Role.RETURN, *prices] if returns_first else [*prices, Role.RETURN]:
        if found := [column for column in columns if role_of(fields[column]) is role]:
            chosen = min(found, key=lambda column: rank_of(fields[column]))
            _doubt_unknown_fields(table, fields, columns, chosen)
            _doubt_sparse_adjustment(table, fields, columns, chosen)
            return chosen
    if len(columns) == 1 and role_of(fields[columns[0]]) not in (Role.RANGE, Role.OTHER):
        return columns[0]
    raise DataError(
        f"{reading.source} has no closing price that it names as such; choose among {choices} with --column."
    )


def dividend_field(table: TableRegion, fields: Row, columns: Sequence[int], chosen: int) -> int | None:
    """Return the column of dividends that the chosen one leaves out, if there is one, and doubt any splits."""
    reading, headings = table.grid.reading, [fields[column] for column in columns]
    # By default yfinance writes these two columns beside a Close that it has adjusted, and no Adj Close.
    by_yfinance = {"Dividends", "Stock Splits"} <= set(headings) and "Adj Close" not in headings
    if by_yfinance or role_of(fields[chosen]) in (Role.ADJUSTED, Role.RETURN) or "adj" in fields[chosen].casefold():
        reading.adjusted = True
    for what, (words, neutral) in _OTHER_ACTIONS.items():
        if not reading.adjusted and (found := best_match(headings, words)):
            texts = distinct_texts(table.cells[columns[headings.index(found)]])[1]
            if any((cell := parse_number(text, table.decimal or ".")) and cell.value not in neutral for text in texts):
                reading.doubts.append(
                    f"{fields[chosen]} is not adjusted for the {what} in {found}; use adjusted prices."
                )
    heading = best_match([heading for heading in headings if unit_of(heading) == 1], DIVIDEND)
    return None if reading.adjusted or heading in (None, fields[chosen]) else columns[headings.index(str(heading))]


def sample_numbers(table: TableRegion, columns: Sequence[int], rows: pd.DataFrame | None = None) -> Values:
    """Return the first rows in which all these columns are numbers."""
    cells = (table.cells if rows is None else rows).iloc[:60][list(columns)].to_numpy(dtype=object)
    marks = table.decimal or ".,"
    parsed = [
        [next(filter(None, (parse_number(as_text(cell), mark) for mark in marks + ".")), None) for cell in row]
        for row in cells
    ]
    whole = [[number.value for number in row if number and not number.percent] for row in parsed]
    return np.array([row for row in whole if len(row) == len(columns)]).reshape(-1, len(columns))


def are_open_high_low_close(sample: Values) -> bool:
    """Tell whether four columns with no headings are a bar's prices, in their usual order."""
    if len(sample) < 5:
        return False
    # Old history often has one price a day, which is written four times.
    if (sample == sample[:, :1]).all(axis=1).mean() > 0.25:
        return True
    first, high, low, last = sample.T
    enclosed = (low <= np.minimum(first, last)) & (np.maximum(first, last) <= high)
    # Each bar opens near the close before it, which two different assets would not do.
    gap = min(np.median(np.abs(first[1:] - last[:-1])), np.median(np.abs(first[:-1] - last[1:])))
    return bool(enclosed.mean() > 0.95 and gap <= np.median(high - low) < 0.2 * np.median(low))


def _total_return_index(
    table: TableRegion, fields: Row, columns: Sequence[int], asset_column: int | None
) -> int | None:
    """Return a column such as "Total Return (Gross)" if it moves in step with the close, and so is a level."""
    named = [n for n in columns if _TOTAL_RETURN.search(fields[n]) and unit_of(fields[n]) == 1]
    closes = [n for n in columns if role_of(fields[n]) is Role.CLOSE and n not in named]
    closes = closes or [n for n in columns if best_match([fields[n]], "price return|price return index|price index")]
    if not named or not closes or any(role_of(fields[n]) is Role.ADJUSTED for n in columns):
        return None
    cells = table.cells
    cells = cells if asset_column is None else cells[cells[asset_column] == cells[asset_column].iloc[0]]
    for column in named:
        sample = sample_numbers(table, [column, closes[0]], cells)
        if len(sample) > 2 and (sample > 0).all():
            own, close = np.diff(np.log(sample), axis=0).T
            if np.median(np.abs(own - close)) <= 0.5 * np.median(np.abs(close)):
                return column
    return None


def _doubt_unknown_fields(table: TableRegion, fields: Row, columns: Sequence[int], chosen: int) -> None:
    """Speak up if the columns that are left unread could as well be assets."""
    others = [fields[column] for column in columns if column != chosen]
    # Beside Mid or Value, High and Low may as well be portfolios.
    unsure = (Role.RANGE, None) if is_among(fields[chosen], "mid|value") else (None,)
    if others and all(role_of(other) in unsure for other in others) and not is_crsp(table):
        table.grid.reading.doubts.append(
            f"Read {fields[chosen]} and left out {listing(others)}; if each column is an asset, use --layout wide."
        )


def _doubt_sparse_adjustment(table: TableRegion, fields: Row, columns: Sequence[int], chosen: int) -> None:
    closes = [column for column in columns if role_of(fields[column]) is Role.CLOSE]
    if closes and role_of(fields[chosen]) is Role.ADJUSTED:
        lacking = int((table.cells[chosen].isna() & table.cells[closes[0]].notna()).sum())
        if lacking:
            table.grid.reading.doubts.append(
                f"{fields[chosen]} is empty in {counted(lacking, 'row')} where {fields[closes[0]]} is not; "
                "--column chooses between them."
            )


def check_not_fields(reading: Reading, names: list[str], values: Values) -> None:
    """Refuse "assets" that are one asset's open, high, low and close under headings in an unknown language.

    Those give themselves away: two columns trade places all the time, between two others that are close by and
    whose distance keeps changing.
    """
    if fields := [name for name in names if role_of(name) in (Role.RANGE, Role.OTHER) and not name.isupper()]:
        reading.doubts.append(
            f"Every column was read as an asset, even {listing(fields)}; "
            "if they are one asset's fields, name the close with --column."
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
                f"{reading.source}: {listing(names[first : first + 4])} look like one asset's open, high, "
                "low and close; name the close with --column, or use --layout wide if they are assets."
            )
