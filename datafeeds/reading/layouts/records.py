"""Plain tables, with a header and a row for each record, among the titles, notes and totals of a grid."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product, takewhile
from typing import Any, Self

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.frequency import to_index
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.columns import choose_decimal, to_numbers
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.dates import read_cell, resolve_dates
from datafeeds.reading.cells.grids import Grid, Row, as_texts, cell_at
from datafeeds.reading.cells.numbers import is_error, is_missing, is_number, is_unavailable, parse_number
from datafeeds.reading.layouts.anchors import find_column
from datafeeds.reading.sources.text_grid import TextGrid
from datafeeds.reading.vocabulary import (
    TOTAL,
    best_match,
    fold,
    is_among,
    is_time_word,
    may_be_total,
    multiple_of,
    names_a_date,
    rank_of,
    role_of,
    unit_of,
)

Rows = dict[int, Row]
_ROWS_SAMPLED = 200
_CELLS_SAMPLED = 60
ROUNDED_TOTAL = 0.002


@dataclass(frozen=True, eq=False)
class Records:
    """A table whose columns are found by their meaning, and then read as text, numbers or dates.

    Each Series is indexed by the row of the file, counted from 0. Every fault names the file, row and column.
    """

    grid: Grid
    headings: Row
    cells: pd.DataFrame
    options: ReadOptions

    @property
    def source(self) -> str:
        """The file's name, with its sheet."""
        return self.grid.reading.source

    @property
    def columns(self) -> list[str]:
        """The headings of the columns that have one."""
        return [heading for heading in self.headings if heading]

    @property
    def findings(self) -> list[str]:
        """What the user should check in all that has been read so far."""
        return [f"{self.source}: {doubt}" for doubt in dict.fromkeys(self.grid.reading.doubts)]

    @property
    def filled(self) -> pd.DataFrame:
        """Which cells have anything in them, by row and by the column's position."""
        return self.cells.notna() & (self.cells.astype(object) != "")

    @cached_property
    def decimal(self) -> str:
        """The decimal mark, as the options give it or the whole table settles it."""
        return self.options.decimal or choose_decimal(self.grid, self.cells, list(range(len(self.headings))))

    def find(self, words: str) -> str | None:
        """Return the heading that is the earliest of `words`, such as "exit date|exit|sold", or None.

        Case, accents, punctuation, a currency and anything in brackets are ignored.
        """
        return best_match(self.columns, words)

    def holds(self, column: str) -> str:
        """Say whether most of a column's cells are "dates", "numbers" or "text", or that it holds "nothing"."""
        cells = self._column(column)
        sample = first if len(first := cells.iloc[: 5 * _CELLS_SAMPLED].unique()) >= _CELLS_SAMPLED else cells.unique()
        texts = [text for text in as_texts(sample[:_CELLS_SAMPLED].tolist()) if not is_missing(text)]
        kinds = Counter("dates" if is_date(text) else "numbers" if is_number(text) else "text" for text in texts)
        # A spreadsheet's day numbers, or 202403, are dates only because their heading says so.
        if texts and names_a_date(column) and all(read_cell(text, self.options, numerals=True) for text in texts):
            return "dates"
        return max(("dates", "numbers", "text"), key=kinds.__getitem__) if texts else "nothing"

    def may_hold_numbers(self, column: str) -> bool:
        """Tell whether a column is meant for numbers: it has one, or has nothing but gaps and errors."""
        if (kind := self.holds(column)) != "text":
            return kind != "dates"
        texts = [text for text in self.texts(column).unique() if not is_missing(text)]
        return any(map(is_number, texts)) or all(map(is_error, texts))

    def chosen(self, wanted: str | int, option: str) -> str:
        """Return the heading that an option names, by its text or by its number from 1."""
        return self.headings[find_column([self.headings], wanted, option, self.source)]

    def date_column(self) -> str:
        """Return the column that dates the rows: the one that was asked for, or the fullest with the best heading."""
        if self.options.date_column:
            return self.chosen(self.options.date_column, "--date-column")
        columns = [column for column in self.headings if self.holds(column) == "dates"]
        if not (columns := columns or [column for column in self.columns if is_time_word(column)]):
            raise DataError(f"{self.source} has no column of dates; point to it with --date-column and --date-format.")
        if len(columns) > 1:
            gaps = {column: sum(map(is_missing, self.texts(column))) for column in columns}
            columns.sort(key=lambda column: (gaps[column], not is_time_word(column), rank_of(column)))
        if is_date(columns[0]):
            raise DataError(
                f"{self.source} starts with {listing(self.columns)}, not a header; add one, such as date,amount."
            )
        return columns[0]

    def check_no_errors(self, *columns: str, unless_unavailable: bool = False) -> str | None:
        """Refuse a spreadsheet's error, such as #DIV/0!, where an empty cell would mean 0, no limit or no exit.

        With `unless_unavailable`, #N/A is only doubted, and the place of the first is returned.
        """
        gaps, first = {word.casefold() for word in self.options.missing or ()}, None
        for column in columns:
            cells = self._column(column)
            suspects = [cell for cell in cells.unique().tolist() if isinstance(cell, str) and cell[:1] in "#E$"]
            for cell in suspects:
                if not is_error(text := cell.strip()) or text.casefold() in gaps:
                    continue
                row = cells.index[cells == cell][0]
                if not (unless_unavailable and is_unavailable(text)):
                    problem = (
                        f"{text} is a spreadsheet's error; correct it, or name it with --missing if it is no value"
                    )
                    raise self.fault(row, column, problem)
                first = first or f"{text} in {self.grid.place(row, self.headings.index(column))} ({column})"
        if first:
            self.grid.reading.doubts.append(f"Read {first}, and any like it, as an empty cell.")
        return first

    def texts(self, column: str) -> "pd.Series[str]":
        """Return a column as typed, so that NA and 0005 stay. An empty cell is an empty string."""
        return pd.Series(as_texts(self._column(column).tolist()), self.cells.index, name=column)

    def numbers(self, column: str) -> "pd.Series[float]":
        """Return a column as float64, with NaN for gaps. 5% is 0.05, and so is 5 under a heading such as Weight (%)."""
        self.require_one(column)
        cells = self._column(column).to_frame()
        values, signed = to_numbers(self.grid, cells, [column], self.decimal, self.options.missing or ())
        fractions = np.where(signed, values / 100, values * multiple_of(column) / unit_of(column))
        return pd.Series(fractions[:, 0], self.cells.index, name=column)

    def dates(self, *columns: str, blanks: Collection[str] = ()) -> pd.DataFrame:
        """Return these columns as dates, with NaT for gaps and for the texts in `blanks`.

        Together they settle whether the day or month is first.
        """
        texts = np.array([self.texts(column).tolist() for column in columns], dtype=object)
        codes, distinct = pd.factorize(texts.ravel())
        gaps = {word.casefold() for word in (*(self.options.missing or ()), *blanks)}
        present = [n for n, text in enumerate(distinct) if not is_missing(text) and text.casefold() not in gaps]

        def fault(position: int, problem: str) -> DataError:
            column, row = divmod(int((codes == present[position]).argmax()), len(self.cells))
            return self.fault(self.cells.index[row], columns[column], problem)

        days = np.full(len(distinct), "NaT", dtype="datetime64[D]")
        if present:
            days[present] = resolve_dates(distinct[present].tolist(), self.options, self.grid.reading, fault)
        by_column = zip(columns, days[codes].reshape(texts.shape), strict=True)
        return pd.DataFrame({column: to_index(found).to_numpy() for column, found in by_column}, self.cells.index)

    def require_one(self, column: str) -> None:
        """Refuse a heading that stands over two different columns."""
        if not all(
            self.cells[n].equals(self._column(column)) for n, name in enumerate(self.headings) if name == column
        ):
            raise DataError(f"{self.source}: a second column is called {column!r}; give each its own name.")

    def keep(self, rows: "pd.Series[bool]") -> Self:
        """Return the table with only the rows that are marked."""
        return replace(self, cells=self.cells[rows])

    def fault(self, row: Any, column: str | None, problem: str) -> DataError:
        """Return the error for a problem in a cell or a row, which is given by its label in any of these Series."""
        return self.grid.fault(int(row), None if column is None else self.headings.index(column), problem, column or "")

    def _column(self, column: str) -> pd.Series:
        if column not in self.headings:
            raise DataError(f"{self.source} has no column {column!r}; it has {listing(self.columns, 12)}.")
        return self.cells[self.headings.index(column)]


def find_records(
    grid: Grid, options: ReadOptions, is_header: Callable[[Row], bool] | None = None, names: Collection[str] = ()
) -> list[Records]:
    """Return the tables of a grid: those whose header `is_header` knows, or without it the one table that there is.

    A row that has one of `names`, such as a company called Total, is no total.
    """
    if is_header is None and options.header_row is None and (plain := _plain_table(grid, options)):
        return [plain]
    rows = filled_rows(grid.rows(0))
    if options.header_row is not None and grid.header_rows is None:
        width = max(map(len, rows.values()), default=0)
        rows = rows if options.header_row else {-1: [f"column {n + 1}" for n in range(width)], **rows}
        tops = [n for n in rows if n == options.header_row - 1]
    elif is_header is None:
        tops = [0] if grid.header_rows and 0 in rows else _first_header(rows)
    else:
        tops = [n for n, row in rows.items() if is_header(row) and is_words(row)]
    if not tops:
        return []
    width = max(map(len, rows.values()))
    body = grid.body(tops[0] + 1, width, (), None) if tops[0] < max(rows) else pd.DataFrame()
    body = body.astype({column: object for column, dtype in body.dtypes.items() if dtype == "category"})
    tables = []
    for top, end in zip(tops, [*tops[1:], max(rows) + 1], strict=True):
        below = _table_rows(rows[top], {n: rows[n] for n in range(top + 1, end) if n in rows}, is_header is not None)
        if kept := _without_totals(grid, below, names):
            _check_lengths(grid, rows[top], {n: below[n] for n in kept})
            headings = [cell_at(rows[top], column) for column in range(width)]
            tables.append(Records(grid, headings, body.loc[kept].iloc[:, :width], options))
    return tables


def filled_rows(rows: Iterable[Row]) -> Rows:
    """Return the rows that are neither empty nor comments, by their numbers."""
    return {n: row for n, row in enumerate(rows) if any(row) and not row[0].startswith("# ")}


def _plain_table(grid: Grid, options: ReadOptions) -> Records | None:
    """Return a long table that has no note, total or repeated header, without looking at its rows one by one."""
    head = filled_rows(islice(grid.rows(0), 2 * _ROWS_SAMPLED))
    if len(head) < 2 * _ROWS_SAMPLED - 10 or not isinstance(grid, TextGrid) or len(tops := _first_header(head)) != 1:
        return None
    header = head[tops[0]]
    table = Records(grid, header, grid.body(tops[0] + 1, len(header), (), None), options)
    cells = table.cells.to_numpy(dtype=object)
    used = (filled := cells != "").any(axis=1)
    if cells.shape[1] != len(header) or (filled[used].sum(axis=1) < 2).any():
        return None
    # What marks a row as no record is among its first three cells that are filled.
    labels = as_texts(pd.unique(cells[filled & (filled.cumsum(axis=1) <= 3)]).tolist())
    for label in labels:
        if not label or label.startswith("# ") or label in header or (not label[-1].isdigit() and may_be_total(label)):
            return None
    return table if used.all() else table.keep(pd.Series(used, table.cells.index))


def filled_cells(row: Row) -> list[str]:
    """Return the cells that are not empty."""
    return [cell for cell in row if cell]


def _width(row: Row) -> int:
    return next(n for n in range(len(row), 0, -1) if row[n - 1])


def is_words(row: Row) -> bool:
    """Tell whether a row has no number and no date."""
    return not any(is_number(cell) or is_date(cell) for cell in row if cell)


def _knows(row: Row) -> int:
    return sum(role_of(cell) is not None for cell in row) if len(filled_cells(row)) > 1 else 0


def _first_header(rows: Rows) -> list[int]:
    """Return the first row that is as wide as the table, and is no title such as "As of:, 2024-03-15"."""
    head = dict(list(rows.items())[:_ROWS_SAMPLED])
    cells = Counter[int]()
    for row in head.values():
        cells[_width(row)] += len(filled_cells(row)) ** 2 if len(filled_cells(row)) > 1 else 1
    for number, row in head.items():
        label, *others = filled_cells(row)
        is_title = label.endswith(":") or (
            len(others) == 1 and is_date(others[0]) and not is_date(label) and not role_of(label)
        )
        below = rows.get(number + 1, [])
        # Headings that group the columns may stand over those that name them.
        record = rows.get(number + 2, [])
        is_fuller = len(filled_cells(below)) > len(filled_cells(row)) and any(map(is_date, record))
        is_title |= is_words(below) and not is_words(record) and _knows(row) == 0 and (_knows(below) > 0 or is_fuller)
        if _width(row) >= cells.most_common(1)[0][0] and not is_title:
            above = rows.get(number - 1, [])
            return [number - 1 if not is_words(row) and len(filled_cells(above)) > 1 and is_words(above) else number]
    return []


def _table_rows(header: Row, below: Rows, others_follow: bool) -> Rows:
    """Return the rows under a header, without notes and repeated headers, down to the next table."""
    # In a statement of many tables, each row may start with the name of its own, and then say what kind of row it is.
    if others_follow and header[0] and next(iter(below.values()), [""])[0] == header[0] and filled_cells(header)[2:]:
        own = dict(takewhile(lambda entry: entry[1][0] == header[0], below.items()))
        below = {number: row for number, row in own.items() if not is_among(cell_at(row, 1), TOTAL)}
    last_record = max((n for n, row in below.items() if len(filled_cells(row)) > 1), default=-1)
    kept, set_apart = Rows(), False
    for number, row in below.items():
        cells = filled_cells(row)
        set_apart |= number > last_record and number - 1 not in below
        if cells == filled_cells(header):
            continue
        if others_follow and kept and _starts_a_table(below.get(number - 1, []), row, below.get(number + 1, [])):
            break
        words = len(cells[0].split())
        is_note = words > 4 or ": " in f"{cells[0]} " or (set_apart and words > 1) or not fold(cells[0])
        if len(cells) > 1 or not is_note or is_date(cells[0]):
            kept[number] = row
    return kept


def _starts_a_table(above: Row, row: Row, below: Row) -> bool:
    cells = filled_cells(row)
    if len(cells) < 2 or not is_words(row) or any(map(is_missing, cells)):
        return False
    heads_numbers = len(filled_cells(above)) < 2 and not is_words(below) and _width(below) <= _width(row)
    return heads_numbers or _knows(row) > 2


def _without_totals(grid: Grid, rows: Rows, names: Collection[str]) -> list[int]:
    """Return the rows that are no totals. Since Total is a company too, a total must add up, or stand apart."""
    kept: list[int] = []
    since, fullest = 0, max((_stated(row) for row in islice(rows.values(), _ROWS_SAMPLED)), default=0)
    for number, row in rows.items():
        labels = [cell for cell in filled_cells(row)[:3] if not cell[-1].isdigit() and not is_missing(cell)]
        label = next((label for label in labels if may_be_total(label) and label not in names), None)
        if label is None or is_words(row):
            kept.append(number)
            continue
        named, sparse = is_among(label, TOTAL) and label == labels[0], _stated(row) <= fullest * 2 / 3
        # Rows that start with a date may be the lots of the row above them.
        parts = [kept[since:], kept, [n for n in kept[since:] if not is_date(rows[n][0])]]
        if (named or sparse) and any(_adds_up(row, row.index(label), [rows[n] for n in part]) for part in parts):
            grid.reading.notes.append(f"Passed over the total in {grid.place(number)}.")
        elif is_among(label, TOTAL) and (sparse or (named and (_stated(row) < fullest or number == max(rows)))):
            grid.reading.doubts.append(
                f"Passed over {grid.place(number)} as a total, but the rows above do not add up to it; "
                "check that none is missing."
            )
        else:
            kept.append(number)
            continue
        since = len(kept)
    return kept


def _stated(row: Row) -> int:
    return sum(not is_missing(cell) for cell in row)


def _adds_up(total: Row, label: int, parts: list[Row]) -> bool:
    def value(cells: Iterable[str], decimal: str) -> float:
        return sum(number.value for cell in cells if (number := parse_number(cell, decimal)))

    for column, decimal in product(range(label + 1, len(total)), ".,"):
        stated = value([total[column]], decimal)
        if stated and abs(value((cell_at(row, column) for row in parts), decimal) / stated - 1) < ROUNDED_TOTAL:
            return True
    return False


def _check_lengths(grid: Grid, header: Row, rows: Rows) -> None:
    for number, row in rows.items():
        if _width(row) > len(header) and not all(map(is_missing, row[len(header) :])):
            raise grid.fault(
                number,
                len(header),
                "a column has cells but no name; name it, or quote any cell that contains the delimiter",
            )
