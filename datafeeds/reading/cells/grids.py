"""A rectangle of cells, whatever it came from, before anything is known of its meaning."""

import datetime as dt
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import DataError
from datafeeds.reading.audit import Reading

Row = list[str]
Positions = NDArray[np.intp]
FORMULA_STARTS = ("=", "+", "-", "@", "'")
_INVISIBLE = "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"


class Grid(ABC):
    """Cells by row and column, both counted from 0."""

    reading: Reading
    # How many rows are known to be headings; only a frame knows.
    header_rows: int | None = None

    @abstractmethod
    def rows(self, start: int) -> Iterator[Row]:
        """Yield the rows from `start` on as trimmed text. This is the slow way, for looking at a few."""

    @abstractmethod
    def body(self, start: int, width: int, text_columns: Collection[int], decimal: str | None) -> pd.DataFrame:
        """Return every row from `start` on, indexed by row, with at least `width` columns.

        A cell is text or already a number. Text is turned to numbers only outside `text_columns`, and only if
        the decimal mark is given.
        """

    def short_rows(self, rows: pd.Index, width: int) -> list[int]:
        """Return those of the rows that end before they have `width` cells, which only text can do."""
        return []

    def place(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell as the user would count."""
        if self.header_rows is not None:
            return f"row {row + 1 - self.header_rows}"
        return f"row {row + 1}" + ("" if column is None else f", column {column + 1}")

    def fault(self, row: int, column: int | None, problem: str, heading: str = "") -> DataError:
        """Return the error for a problem at one place."""
        named = f" ({heading})" if heading else ""
        return DataError(f"{self.reading.source}, {self.place(row, column)}{named}: {problem}.")


class CellGrid(Grid):
    """Cells that may already be numbers or dates: a sheet, or a frame under its headings."""

    def __init__(self, cells: pd.DataFrame, reading: Reading, headings: list[Row] | None = None) -> None:
        self.reading = reading
        self.header_rows = None if headings is None else len(headings)
        self._headings = headings or []
        first = len(self._headings)
        self._cells = cells.set_axis(range(first, first + len(cells))).set_axis(range(cells.shape[1]), axis=1)

    def rows(self, start: int) -> Iterator[Row]:
        yield from map(list, self._headings[start:])
        for first in range(max(start - len(self._headings), 0), len(self._cells), 64):
            for row in self._cells.iloc[first : first + 64].to_numpy(dtype=object):
                yield as_texts(row.tolist())

    def body(self, start: int, width: int, text_columns: Collection[int], decimal: str | None) -> pd.DataFrame:
        return self._cells.loc[start:]


class TransposedGrid(CellGrid):
    """A grid whose dates run along row `first`, turned so that they run down."""

    def __init__(self, grid: Grid, first: int) -> None:
        dates = next(grid.rows(first))
        cells = grid.body(first + 1, len(dates), (), None).to_numpy(dtype=object)
        top = np.array([dates + [""] * (cells.shape[1] - len(dates))], dtype=object)
        super().__init__(pd.DataFrame(np.vstack([top, cells]).T, dtype=object), grid.reading)
        self._grid, self._first = grid, first

    def place(self, row: int, column: int | None = None) -> str:
        return self._grid.place(self._first + (column or 0), row)


def as_pandas(data: Any) -> Any:
    """Convert a table of polars or Arrow. Of a `PriceData` or `MarketData` take the prices, and leave anything else."""
    if not isinstance(data, pd.DataFrame | pd.Series) and isinstance(getattr(data, "prices", None), pd.DataFrame):
        return data.prices
    if type(data).__name__ == "LazyFrame":
        data = data.collect()
    if not hasattr(type(data), "to_pandas"):
        return data
    try:
        return data.to_pandas()
    except ImportError:  # polars converts through pyarrow, which is optional.
        return pd.DataFrame(data.to_dict(as_series=False)) if hasattr(data, "columns") else pd.Series(data.to_list())


def frame_grid(data: pd.DataFrame | pd.Series, reading: Reading) -> Grid:
    """Lay a frame out as its CSV file would be: the index on the left, a heading row for each level of labels."""
    frame = data.to_frame(reading.name if data.name is None else data.name) if isinstance(data, pd.Series) else data
    if frame.empty:
        raise DataError(f"{reading.source} has no rows or no columns; check how it was made.")
    counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu" and frame.index.min() < 1000
    index = frame.index.to_frame(index=False).iloc[:, : 0 if counts_rows else None]
    corner = [as_text(name) for name in frame.index.names][: index.shape[1]]
    levels = [[as_text(label) for label in frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)]
    headings = [corner + levels[0]]
    if len(levels) > 1:
        names = [[as_text(name)] * len(corner) for name in frame.columns.names]
        headings = [name + level for name, level in zip(names, levels, strict=True)]
        headings.append(corner + [""] * frame.shape[1])
    values = frame.reset_index(drop=True).set_axis(range(frame.shape[1]), axis=1)
    return CellGrid(pd.concat([index, values], axis=1), reading, headings)


def as_text(cell: Any) -> str:
    """Write any cell as trimmed text: a date in ISO form, a whole number without its ".0", a gap as nothing."""
    if isinstance(cell, str):
        return _trimmed(cell)
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(float(cell)).removesuffix(".0")
    if isinstance(cell, pd.Period):
        return cell.end_time.date().isoformat()
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)


def as_texts(cells: list[Any]) -> list[str]:
    """Apply `as_text` to many cells, at a stroke if they are all plain text."""
    if (
        set(map(type, cells)) == {str}
        and (joined := "".join(cells)).isascii()
        and "'" not in joined
        and '"' not in joined
    ):
        return list(map(str.strip, cells))
    return list(map(as_text, cells))


def _trimmed(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        # Names that look the same must be the same, however their accents and spaces were encoded.
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip(_INVISIBLE + " ")
    # Two ways in which a CSV file keeps a spreadsheet from reinterpreting a cell.
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and (text[1:].startswith(FORMULA_STARTS) or text[1:].isdecimal()) else text


def distinct_texts(column: pd.Series) -> tuple[Positions, list[str]]:
    """Return a column's distinct texts and each row's position among them, so that each is parsed only once."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    texts = as_texts(cells.tolist())
    if len(set(texts)) == len(texts):
        return codes, texts
    positions = {text: position for position, text in enumerate(dict.fromkeys(texts))}
    return np.array([positions[text] for text in texts], dtype=np.intp)[codes], list(positions)


def cell_at(row: Row, column: int) -> str:
    """Return a cell of a row that may be too short to have it."""
    return row[column] if column < len(row) else ""
