"""Small tables by asset: sectors, weights, costs."""

import os
import statistics
import warnings

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.cells.columns import choose_decimal, to_numbers
from datafeeds.reading.cells.grids import Grid, Row, as_text, cell_at
from datafeeds.reading.cells.numbers import is_number
from datafeeds.reading.sources.opening import open_source
from datafeeds.reading.vocabulary import Role, role_of


def read_mapping(path: str | os.PathLike[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """Return a table with a header row as text, indexed by its first column. An empty cell is an empty string.

    Nothing is converted, so NA and 0005 stay as typed. Of `options`, `encoding`, `delimiter` and `sheet` apply.
    """
    grid, header, cells = _read(path, options or ReadOptions())
    _warn(grid)
    return _labelled(cells.iloc[:, 1:].map(as_text), header, cells)


def read_numbers(path: str | os.PathLike[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """Return a table like `read_mapping`'s as float64: "5%" and "0,05" are both 0.05, and an empty cell is NaN."""
    options = options or ReadOptions()
    grid, header, cells = _read(path, options)
    decimal = options.decimal or choose_decimal(grid, cells, list(map(int, cells.columns[1:])))
    values, percent = to_numbers(grid, cells.iloc[:, 1:], header[1:], decimal, options.missing or ())
    _warn(grid)
    return _labelled(pd.DataFrame(np.where(percent, values / 100, values)), header, cells)


def _read(path: str | os.PathLike[str], options: ReadOptions) -> tuple[Grid, Row, pd.DataFrame]:
    """Return the grid, its header, and its rows of cells without repeats."""
    grid, *others = open_source(path, options)
    if others:
        raise DataError(f"{path} holds {len(others) + 1} tables; name one file.")
    rows = {number: row for number, row in enumerate(grid.rows(0)) if any(row) and not row[0].startswith("# ")}
    top = _header_row(rows)
    if top is None or top == max(rows):
        raise DataError(f"{grid.reading.source} needs a header, such as asset,sector, and then a row for each asset.")
    below = {number: row for number, row in rows.items() if number > top}
    width = max(map(len, rows.values()))
    columns = [n for n in range(width) if any(cell_at(row, n) for row in [rows[top], *below.values()])]
    header = [cell_at(rows[top], column) for column in columns]
    if len(header) < 2:
        raise grid.fault(top, None, "there is one column; give the assets in the first and their values in a second")
    _check_header(grid, top, header, columns)
    _check_not_data(grid.reading.source, header, [cell_at(row, columns[1]) for row in below.values()])
    body = grid.body(top + 1, width, range(width), None)
    return grid, header, body.loc[_distinct_rows(grid, below, columns), columns]


def _header_row(rows: dict[int, Row]) -> int | None:
    """Return the first row that is no title. A title has one cell, or fewer than usual and an empty row below."""
    filled = {number: sum(map(bool, row[1:])) + 1 for number, row in rows.items()}
    usual = statistics.mode(filled.values()) if filled else 0
    return next((n for n, cells in filled.items() if cells > 1 and (cells >= usual or n + 1 in rows)), None)


def _check_not_data(source: str, header: Row, first_values: list[str]) -> None:
    """Refuse a table with no header, whose first asset would otherwise be lost unseen."""
    like_data = all(map(is_number, header[1:])) or header[1] in first_values
    if like_data and role_of(header[0]) is not Role.ASSET:
        raise DataError(f"{source} starts with {listing(header)}, not a header; add one, such as asset,weight.")


def _check_header(grid: Grid, top: int, header: Row, columns: list[int]) -> None:
    for position, name in enumerate(header[1:], 1):
        if not name or name in header[1:position]:
            problem = f"a second column is called {name!r}" if name else "a column has cells but no name"
            remedy = "give each its own name, and put quotation marks round a cell that contains the delimiter"
            raise grid.fault(top, columns[position], f"{problem}; {remedy}")


def _distinct_rows(grid: Grid, rows: dict[int, Row], columns: list[int]) -> list[int]:
    first_rows: dict[str, int] = {}
    for number, row in rows.items():
        if not (asset := cell_at(row, columns[0])):
            raise grid.fault(number, columns[0], "the row names no asset; name it, or remove the row")
        first = first_rows.setdefault(asset, number)
        if any(cell_at(row, column) != cell_at(rows[first], column) for column in columns):
            raise grid.fault(number, None, f"{asset} differs from its entry in {grid.place(first)}; keep one")
    return list(first_rows.values())


def _labelled(values: pd.DataFrame, header: Row, cells: pd.DataFrame) -> pd.DataFrame:
    assets = pd.Index([as_text(cell) for cell in cells.iloc[:, 0]], name=header[0] or "asset")
    return values.set_axis(assets).set_axis(header[1:], axis=1)


def _warn(grid: Grid) -> None:
    for doubt in grid.reading.doubts:
        warnings.warn(f"{grid.reading.source}: {doubt}", DataWarning, stacklevel=3)
