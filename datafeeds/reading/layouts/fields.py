"""Which of an asset's fields to read, and whether columns that were taken for assets are really fields."""

from collections.abc import Sequence

import numpy as np

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Values
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Row
from datafeeds.reading.layouts.headers import same_word
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.layouts.vendors import is_crsp
from datafeeds.reading.vocabulary import Role, is_among, rank_of, role_of


def choose_field(table: TableRegion, fields: Row, columns: Sequence[int], options: ReadOptions) -> int:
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
            _doubt_sparse_adjustment(table, fields, columns, chosen)
            return chosen
    if len(columns) == 1 and role_of(fields[columns[0]]) not in (Role.RANGE, Role.OTHER):
        return columns[0]
    raise DataError(f"{source} has no closing price that it names as such; choose among {choices} with --column.")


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
