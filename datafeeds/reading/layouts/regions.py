"""Find a table in a grid: what stands above it, its header and its rows of data."""

import re
from dataclasses import dataclass, replace

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import Grid, Row, TransposedGrid, as_text, cell_at
from datafeeds.reading.cells.numbers import decimal_evidence, is_missing, is_number
from datafeeds.reading.layouts.anchors import (
    Anchor,
    find_anchor,
    find_column,
    first_row_of_numbers,
    read_head,
    row_of_dates,
)
from datafeeds.reading.layouts.rows import check_row_lengths, dated_rows, undated_rows
from datafeeds.reading.vocabulary import Role, is_time_word, may_identify, role_of

_DEEPEST_HEADER = 12


@dataclass(frozen=True)
class TableRegion:
    """One table of a grid.

    Attributes:
        header: The rows above the data that are not empty, titles included, each as wide as the cells.
        cells: The rows of data, indexed by their row in the grid.
        date_columns: The columns of dates, the main one first; none if the table is undated.
        decimal: The decimal mark, if the first rows or the user settled it.
        preamble: All the text above the grid's first table.
        title: The text above this table.
        next_row: Where the next table's title begins, if there is one.
    """

    grid: Grid
    header: list[Row]
    cells: pd.DataFrame
    date_columns: list[int]
    decimal: str | None
    preamble: str
    title: str
    next_row: int | None


def find_table(grid: Grid, options: ReadOptions) -> TableRegion:
    """Return the table that the options choose, by default the first."""
    first = table = _table_at(grid, 0, options)
    titles = [table.title]
    while not _is_chosen(table, len(titles), options.table):
        if table.next_row is None:
            known = listing((f"{n} ({title or 'untitled'})" for n, title in enumerate(titles, 1)), 12)
            raise DataError(f"{grid.reading.source} has no table {options.table!r}; --table takes {known}.")
        table = _table_at(grid, table.next_row, replace(options, header_row=None))
        titles.append(table.title)
    return replace(table, preamble=first.preamble)


def _is_chosen(table: TableRegion, number: int, wanted: str | int | None) -> bool:
    text = str(1 if wanted is None else wanted)
    return int(text) == number if text.isdecimal() else text.casefold() in table.title.casefold()


def _table_at(grid: Grid, start: int, options: ReadOptions) -> TableRegion:
    start = options.header_row - 1 if options.header_row and grid.header_rows is None else start
    head = read_head(grid, start)
    known_first = grid.header_rows or (None if options.header_row is None else min(options.header_row, 1))
    anchor = find_anchor(head, known_first, options, grid.reading.source)
    if (across := _dates_across(grid, head, anchor, options)) is not None:
        grid.reading.layout = "transposed"
        return _table_at(TransposedGrid(grid, start + across), 0, replace(options, layout=None, header_row=None))
    first, date_columns = anchor or Anchor(_first_undated_row(grid, head, known_first, options), [])
    first = grid.header_rows or first
    above = [row for row in head[: 1 if options.header_row else first] if not all(map(_is_rule, row))]
    header, sample = above[-_DEEPEST_HEADER:], head[first:]
    header = _aligned(header, sample, date_columns)
    decimal = options.decimal or _evident_decimal(sample, date_columns, grid.reading.delimiter)
    text_columns = {*date_columns, *_label_columns(header, sample, options, grid.reading.source)}
    body = grid.body(start + first, max(map(len, [sample[0], *header[-1:]])), text_columns, decimal)
    if date_columns:
        date_columns += _late_date_columns(body, date_columns)
        cells, next_row = dated_rows(grid, body, date_columns, header, options)
    else:
        cells, next_row = undated_rows(body)
    width = min(_width(header, sample, bool(date_columns)), cells.shape[1])
    check_row_lengths(grid, cells, width)
    header = [[cell_at(row, column) for column in range(width)] for row in header]
    lines = [" ".join(" ".join(row).split()) for row in above]
    title = lines[-2] if len(lines) > 1 else ""
    return TableRegion(grid, header, cells.iloc[:, :width], date_columns, decimal, "\n".join(lines), title, next_row)


def _width(header: list[Row], sample: list[Row], dated: bool) -> int:
    """Return the number of columns: the header's, not counting titles that are longer than any row of data."""
    longest = max(len(row) for row in sample if row is sample[0] or any(map(is_date, row[:3])))
    width = max((len(row) for row in header if len(row) <= longest or row is header[-1]), default=0)
    return width if width > dated else len(sample[0])


def _is_rule(cell: str) -> bool:
    """Tell whether a cell is empty, or a part of a line drawn across the table."""
    return bool(re.fullmatch(r"|[-=_:+]{3,}", cell))


def _dates_across(grid: Grid, head: list[Row], anchor: Anchor | None, options: ReadOptions) -> int | None:
    """Return the row of dates if the table is to be turned round."""
    if isinstance(grid, TransposedGrid) or options.layout not in (None, "transposed"):
        return None
    row = row_of_dates(head)
    if options.layout == "transposed":
        return next((n for n, cells in enumerate(head) if any(cells[1:])), 0) if row is None else row
    if row is None or row == len(head) - 1:
        return None
    dated_below = any(is_date(cell) for below in head[row + 1 :] for cell in below)
    return row if anchor is None or not dated_below else None


def _first_undated_row(grid: Grid, head: list[Row], known_first: int | None, options: ReadOptions) -> int:
    source = grid.reading.source
    first = first_row_of_numbers(head[known_first or 0 :])
    if first is None:
        example = next((" ".join(filter(None, row)) for row in head[::-1] if any(row)), "")[:60]
        raise DataError(
            f"{source} has no rows of dates and numbers{f', only text such as {example!r}' if example else ''}; "
            "check the file, or --delimiter, --header-row and --date-format."
        )
    first += known_first or 0
    if options.frequency is None:
        raise DataError(
            f"{source} has no column of dates ({next(filter(None, head[first]))!r} is not one); give the length of a "
            "bar, such as --frequency weekly, or point to the dates with --date-column and --date-format."
        )
    return first


def _aligned(header: list[Row], sample: list[Row], date_columns: list[int]) -> list[Row]:
    """Move right a header that lacks a cell for the row labels, as R and tables laid out with spaces do."""
    width = len(sample[0])
    labelled = bool(date_columns) or not is_number(sample[0][0]) or [row[:1] for row in sample[:2]] == [["1"], ["2"]]
    filled = any(cell_at(row, width - 1) for row in sample)
    column = date_columns[0] if date_columns else 0
    shifted = []
    for row in header:
        one_short = labelled and filled and len(row) == width - 1 and not is_time_word(cell_at(row, column))
        starts_late = column == 0 or is_time_word(cell_at(row, column - 1))
        is_lowest = row is header[-1] or (row is header[-2] and len(header[-1]) == 1 < len(row))
        shifted.append(["", *row] if one_short and starts_late and is_lowest else row)
    return shifted


def _evident_decimal(sample: list[Row], date_columns: list[int], delimiter: str | None) -> str | None:
    """Return the decimal mark if the first rows of a text leave no doubt, so that pandas can parse the numbers."""
    if delimiter is None:
        return None
    cells = [cell for row in sample for column, cell in enumerate(row) if column not in date_columns]
    if "," not in "".join(cells):
        return "." if delimiter == "," else decimal_evidence(cells).decimal
    return decimal_evidence(cells).decimal if "." not in "".join(cells) else None


def _label_columns(header: list[Row], sample: list[Row], options: ReadOptions, source: str) -> set[int]:
    """Return the columns that may hold tickers, which must stay as typed."""
    columns = {
        column for row in header for column, cell in enumerate(row) if role_of(cell) is Role.ASSET or may_identify(cell)
    }
    for row in sample[:1] + sample[-1:]:
        columns |= {column for column, cell in enumerate(row) if cell and (cell == "NA" or not _is_value(cell))}
    if options.asset_column is not None:
        columns.add(find_column([*header, *sample[:1]], options.asset_column, "--asset-column", source))
    return columns


def _is_value(cell: str) -> bool:
    return (is_number(cell) and not re.match(r"0\d", cell)) or is_missing(cell)


def _late_date_columns(body: pd.DataFrame, known: list[int]) -> list[int]:
    """Return the columns whose dates were too few, or started too far down, to be seen in the head."""
    late = []
    for column, dtype in enumerate(body.dtypes):
        if column not in known and dtype.kind not in "fiu":
            texts = (text for cell in body[column].unique() if not is_missing(text := as_text(cell)))
            if is_date(first := next(texts, "")) and not is_number(first):
                late.append(column)
    return late
