"""Where a table starts and which columns hold its dates, judged from the first rows of a grid."""

import re
from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.dates import UNIX_UNITS, read_cell
from datafeeds.reading.cells.grids import Grid, Row, cell_at
from datafeeds.reading.cells.numbers import is_missing, is_number
from datafeeds.reading.vocabulary import fold, is_time_word, rank_of

_ROWS_OF_DATA = 30
_MOST_ROWS = 1000


class Anchor(NamedTuple):
    """The first row of data within the head, and the columns of dates, the main one first."""

    first: int
    date_columns: list[int]


def read_head(grid: Grid, start: int) -> list[Row]:
    """Return the rows from `start` until enough of them look like data."""
    head, filled = [], 0
    for row in islice(grid.rows(start), _MOST_ROWS):
        head.append(row)
        filled += len(row) > 0 and any(is_number(cell) or is_date(cell) for cell in row)
        if filled >= (_ROWS_OF_DATA if len(row) < 100 else _ROWS_OF_DATA / 2):
            break
    return head


def unix_unit(grid: Grid) -> str | None:
    """Return the date format of a table that is dated in Unix time, from the steps between its first rows.

    One number cannot show it: before 1973 it is small, or negative, and could as well be a spreadsheet's serial.
    """
    rows = list(islice(grid.rows(0), 12))
    for top, row in enumerate(rows):
        if any(map(is_date, row[:8])):
            return None
        for column in (n for n, cell in enumerate(row[:8]) if is_time_word(cell)):
            cells = [cell for below in rows[top + 1 :] if (cell := cell_at(below, column))]
            if len(cells) > 2 and all(re.fullmatch(r"-?\d{1,19}", cell) and not is_date(cell) for cell in cells):
                steps = [abs(int(one) - int(other)) for one, other in pairwise(cells) if one != other]
                fits = (name for name, unit in UNIX_UNITS.items() if steps and 0.9 < min(steps) / unit / 86_400 < 370)
                if (name := next(fits, None)) and all(int(cell) % 60 == 0 for cell in cells):
                    return None if any(is_date(cell) for cell in rows[-1][:8]) else name
    return None


def find_anchor(head: list[Row], known_first: int | None, options: ReadOptions, source: str) -> Anchor | None:
    """Find the dates. Return None if no column holds any."""
    skip = known_first or 0
    if options.date_column is not None:
        columns = [find_column(head, options.date_column, "--date-column", source)]
    else:
        columns = _plain_date_columns(head[skip:], options)
        columns += [
            column for column in _numeral_date_columns(head, skip, options, bool(columns)) if column not in columns
        ]
    if not columns:
        return None
    first = min(_first_dated_row(head, skip, column, options) for column in columns)
    if first == len(head):
        raise DataError(f"{source} has no dates in column {columns[0] + 1}; check --date-column and --date-format.")
    while first > skip and _is_damaged_record(head[first - 1], columns[0]):
        first -= 1
    best = min(columns, key=lambda column: min((_date_rank(cell_at(row, column)) for row in head[:first]), default=0))
    return Anchor(first, [best, *(column for column in columns if column != best)])


def first_row_of_numbers(head: list[Row]) -> int | None:
    """Return where a table with no dates starts: its cells are numbers, but perhaps for a label on the left."""
    for position, row in enumerate(head):
        cells = [cell for cell in row[len(row) > 1 and not is_number(row[0]) :] if not is_missing(cell)]
        if cells and all(map(is_number, cells)):
            return position
    return None


def row_of_dates(head: list[Row]) -> int | None:
    """Return the first row that is mostly dates side by side, as the header of a transposed table is."""
    for position, row in enumerate(head):
        cells = [cell for cell in row if cell]
        if len(cells) > 1 and is_date(cells[-1]) and is_date(cells[-2]) and 2 * sum(map(is_date, cells)) >= len(cells):
            return position
    return None


def find_column(rows: list[Row], wanted: str | int, option: str, source: str) -> int:
    """Return the column that an option names, by its heading or by its number from 1."""
    text = str(wanted).strip()
    headings = [row for row in rows if not all(is_number(cell) or is_date(cell) or not cell for cell in row)]
    if not text.isdecimal():
        for same in (text.__eq__, lambda cell: fold(cell) == fold(text) != ""):
            for row in headings:
                if (column := next((n for n, cell in enumerate(row) if same(cell)), None)) is not None:
                    return column
    elif 1 <= int(text) <= max(map(len, rows), default=0):
        return int(text) - 1
    known = listing([cell for row in sorted(headings, key=len)[-1:] for cell in row if cell], 12) or "the columns"
    raise DataError(f"{source} has no column {text!r}; {option} takes one of {known}, or its number from 1.")


def _date_rank(heading: str) -> int:
    return rank_of(heading) if is_time_word(heading) else rank_of("")


def _plain_date_columns(rows: list[Row], options: ReadOptions) -> list[int]:
    """Return the columns that are mostly dates, which a date in a title is not."""
    counts = Counter(
        column for row in rows for column, cell in enumerate(row) if cell and read_cell(cell, options, numerals=False)
    )
    columns = []
    for column in sorted(counts):
        numbers = sum(is_number(cell) and not is_date(cell) for row in rows if (cell := cell_at(row, column)))
        if counts[column] > numbers or options.date_format:
            columns.append(column)
    most = max((counts[column] for column in columns), default=0)
    if 3 * most < sum(any(map(is_number, row)) for row in rows):
        return []
    return [column for column in columns if 2 * counts[column] > most]


def _numeral_date_columns(head: list[Row], skip: int, options: ReadOptions, has_dates: bool) -> list[int]:
    """Return the columns of bare numbers that a heading, or an unbroken rise on the left, shows to be dates."""
    headed = {column: n for n, row in enumerate(head) for column, cell in enumerate(row) if is_time_word(cell)}
    columns = [
        column
        for column, row in sorted(headed.items())
        if _mostly_numeral_dates([cell_at(below, column) for below in head[max(row + 1, skip) :]], options)
    ]
    if columns or has_dates:
        return columns
    cells = [row[0] for row in head[skip:] if row and row[0].removesuffix(".0").isdecimal()]
    if len(cells) < 2 or not _mostly_numeral_dates(cells, options):
        return []
    above = [row for row in head[: next(n for n, row in enumerate(head) if row[:1] == cells[:1])] if any(row)]
    unnamed = bool(above) and (not above[-1][0] or len(above[-1]) < max(map(len, head[len(above) :])))
    numbers = [float(cell) for cell in cells]
    in_order = numbers in (sorted(set(numbers)), sorted(set(numbers), reverse=True))
    return [0] if (unnamed and len(cells[0]) > 4) or (in_order and (unnamed or len(numbers) >= 12)) else []


def _mostly_numeral_dates(cells: list[str], options: ReadOptions) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    dates = [cell for text in numbers if (cell := read_cell(text, options, numerals=True))]
    return 2 * sum(cell.numbers[1] <= 12 or cell.order != "ymd" for cell in dates) > len(numbers)


def _first_dated_row(head: list[Row], skip: int, column: int, options: ReadOptions) -> int:
    """Return the top of the first run of dated rows that has a number in it, passing over dates in titles."""
    dated = [
        n for n in range(skip, len(head)) if read_cell(cell_at(head[n], column), options, numerals=True) is not None
    ]
    filled = [n for n in dated if any(is_number(cell) for at, cell in enumerate(head[n]) if at != column)]
    first = next(iter(filled or dated), len(head))
    while first - 1 in dated:
        first -= 1
    return first


def _is_damaged_record(row: Row, date_column: int) -> bool:
    """Tell a first row of data whose date is mistyped or absent from a heading, so that it is not lost unseen."""
    cells = [cell for column, cell in enumerate(row) if column != date_column and not is_missing(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    if not numbers or 2 * len(numbers) < len(cells):
        return False
    label = cell_at(row, date_column)
    if re.match(r"\d.*\d.*\d", label) and not is_number(label):
        return True
    return len(row) > date_column + 1 and not is_time_word(label) and any(re.search(r"\d[.,]\d", n) for n in numbers)
