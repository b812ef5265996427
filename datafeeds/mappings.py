"""Small tables by asset: sectors, weights, costs."""

import os
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.columns import choose_decimal, to_numbers
from datafeeds.reading.grids import Grid, Row, as_text, cell_at
from datafeeds.reading.numbers import is_number
from datafeeds.reading.sources import open_source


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
    if all(map(is_number, header[1:])) and any(mark in "".join(header[1:]) for mark in ".,%"):
        raise DataError(f"{grid.reading.source} starts with {listing(header)}, not a header; add one, as asset,weight.")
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
    # The header is the first row that is as full as the rows mostly are; anything above it is a title.
    widths = Counter(width for row in rows.values() if (width := sum(map(bool, row))) > 1)
    usual = max(widths, key=widths.__getitem__, default=2)
    top = next((n for n, row in rows.items() if sum(map(bool, row)) + (not row[0] and len(row) > 1) >= usual), None)
    if top is None or top == max(rows):
        raise DataError(f"{grid.reading.source} needs a header, such as asset,sector, and then a row for each asset.")
    below = {number: row for number, row in rows.items() if number > top}
    width = max(map(len, rows.values()))
    columns = [n for n in range(width) if any(cell_at(row, n) for row in [rows[top], *below.values()])]
    header = [cell_at(rows[top], column) for column in columns]
    _check_header(grid, top, header, columns)
    body = grid.body(top + 1, width, range(width), None)
    return grid, header, body.loc[_distinct_rows(grid, below, columns), columns]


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
