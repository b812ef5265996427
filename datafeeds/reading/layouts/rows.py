"""Which rows below the header are the table's, and where it ends."""

import re
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import counted
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.dates import iso_days, read_cell
from datafeeds.reading.cells.grids import Grid, Row, as_text, cell_at, distinct_texts
from datafeeds.reading.cells.numbers import is_missing, is_number
from datafeeds.reading.vocabulary import fold, is_time_word

Flags = NDArray[np.bool_]


class Extent(NamedTuple):
    """The rows of data, and the row from which another table follows, if one does."""

    cells: pd.DataFrame
    next_row: int | None


def dated_rows(grid: Grid, body: pd.DataFrame, dates: list[int], header: list[Row], options: ReadOptions) -> Extent:
    """Keep the rows with a date. Pass over empty rows, notes and repeated headers, and stop at a new table."""
    dated = np.logical_or.reduce([_has_date(body[column], options) for column in dates])
    if dated.all():
        return Extent(body, None)
    positions = np.flatnonzero(~dated)
    others = body.iloc[positions].to_numpy(dtype=object)
    repeats = [_folded(row) for row in header]
    skipped: list[tuple[int, Row]] = []
    end = len(body)
    for _, run in groupby(enumerate(positions), key=lambda pair: pair[1] - pair[0]):
        numbered = [(int(position), [as_text(cell) for cell in others[n]]) for n, position in run]
        strays = [(position, row) for position, row in numbered if not all(map(is_missing, row))]
        is_footer = numbered[-1][0] == len(body) - 1
        if not is_footer and _starts_a_table([row for _, row in strays], repeats, len(numbered) > 1):
            end = numbered[0][0]
            break
        for position, row in strays:
            if _folded(row) not in repeats:
                set_apart = is_footer and numbered[0][0] < strays[0][0]
                _check_not_data(grid, int(body.index[position]), row, dates[0], is_footer, set_apart)
                if not is_footer or any(map(is_number, row)):
                    skipped.append((int(body.index[position]), row))
    if skipped:
        first, row = skipped[0]
        grid.reading.doubts.append(
            f"Passed over {counted(len(skipped), 'row')} with no date, "
            f"from {grid.place(first)}: {' '.join(filter(None, row))[:50]!r}."
        )
    return Extent(body.iloc[:end][dated[:end]], None if end == len(body) else int(body.index[end]))


def undated_rows(body: pd.DataFrame) -> Extent:
    """Keep every row down to the last that has a number, since each is a bar."""
    end = len(body)
    while end > 1 and not any(is_number(as_text(cell)) for cell in body.iloc[end - 1]):
        end -= 1
    return Extent(body.iloc[:end], None)


def check_row_lengths(grid: Grid, cells: pd.DataFrame, width: int) -> None:
    """Refuse rows with more cells than the table has columns, and doubt those with fewer."""
    for column in range(width, cells.shape[1]):
        codes, texts = distinct_texts(cells[column])
        if (extra := np.array([not is_missing(text) for text in texts])[codes]).any():
            raise grid.fault(
                int(cells.index[extra][0]),
                column,
                f"the row has more cells than the header's {width}; "
                "name that column, or put quotation marks round a number or name that contains the delimiter",
            )
    last = cells[width - 1]
    if not (last.isna() | (last == "")).any() or not (short := grid.short_rows(cells.index, width)):
        return
    if grid.reading.delimiter == " ":
        raise grid.fault(short[0], None, "a cell is absent, and spaces do not show which; write NA in its place")
    grid.reading.doubts.append(
        f"Found {counted(len(short), 'row')} with too few cells, from {grid.place(short[0])}; the last columns were "
        "taken to be the empty ones, so check that nothing was cut off."
    )


def _has_date(column: pd.Series, options: ReadOptions) -> Flags:
    codes, texts = distinct_texts(column)
    if iso_days(texts, options) is not None:
        return np.ones(len(codes), dtype=bool)
    flags: Flags = np.array([read_cell(text, options, numerals=True) is not None for text in texts])[codes]
    return flags


def _folded(row: Row) -> list[str]:
    return [fold(cell) for cell in row if not is_missing(cell)]


def _starts_a_table(rows: list[Row], repeats: list[list[str]], set_apart: bool) -> bool:
    """Tell whether the rows between two dated ones are another table's title and header."""
    if all(_folded(row) in repeats for row in rows):
        return False
    last = rows[-1]
    if _folded(last) in repeats:
        return True
    names = [cell for cell in last[1:] if not is_missing(cell)]
    is_comment = last[0].startswith("#") or _is_mistyped_date(last[0])
    is_header = set_apart or not last[0] or is_time_word(last[0])
    return is_header and bool(names) and not is_comment and not any(map(is_number, names))


def _is_mistyped_date(text: str) -> bool:
    return bool(re.match(r"\W?\w{0,3}\W?\d", text)) and len(text) < 32 and sum(map(str.isdigit, text)) >= 3


def _check_not_data(grid: Grid, number: int, row: Row, date_column: int, is_footer: bool, set_apart: bool) -> None:
    """Refuse a row that has numbers but no readable date, unless it is a summary below the table."""
    label = cell_at(row, date_column)
    if row[0].startswith("# ") or not any(is_number(cell) for n, cell in enumerate(row) if n != date_column):
        return
    if is_missing(label):
        if not (set_apart or (is_footer and date_column > 0 and row[0].lower().startswith("total"))):
            raise grid.fault(number, date_column, "the row has numbers but no date; give it one, or remove it")
    elif not is_footer or _is_mistyped_date(label):
        problem = f"{label!r} is not a date; correct it, or give the pattern with --date-format"
        raise grid.fault(number, date_column, problem)
