"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import CellGrid, Grid, as_text
from datafeeds.reading.sources.text_grid import TextGrid

Rows = list[list[Any]]


def open_workbook(data: bytes, reading: Reading, options: ReadOptions) -> Iterator[Grid]:
    """Yield the chosen sheet, every sheet for "all", or else the first that holds a table."""
    try:
        sheets, chosen = _read_sheets(CalamineWorkbook.from_filelike(io.BytesIO(data)), reading, options.sheet)
    except CalamineError as error:
        raise DataError(
            f"Cannot read {reading.source} as a workbook ({error}); save it again as .xlsx, without a password."
        ) from None
    for name in chosen:
        sheet = deepcopy(reading)
        sheet.source = f"{reading.source}, sheet {name}"
        sheet.name = name if len(chosen) > 1 else reading.name
        yield _grid(sheets[name], sheet, options)


def _read_sheets(
    book: CalamineWorkbook, reading: Reading, wanted: str | int | None
) -> tuple[dict[str, Rows], list[str]]:
    def rows_of(name: str) -> Rows:
        return _unmerged(book.get_sheet_by_name(name))

    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None and (name := _named([sheet.name for sheet in worksheets], str(wanted), reading)):
        return {name: rows_of(name)}, [name]
    visible = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
    sheets = {name: rows for name in visible if (rows := rows_of(name))}
    if not sheets:
        raise DataError(f"{reading.source} has no visible sheet with anything in it; check the file, or use --sheet.")
    tables = [name for name, rows in sheets.items() if _holds_dates(rows)]
    tables = tables or [name for name, rows in sheets.items() if len(rows) > 1 and len(rows[0]) > 1] or list(sheets)
    if wanted is None and len(tables) > 1:
        reading.doubts.append(
            f"Only sheet {tables[0]} was read; --sheet chooses another ({listing(tables[1:])}) or all."
        )
    return sheets, tables[:1] if wanted is None else tables


def _unmerged(sheet: CalamineSheet) -> Rows:
    """Return a sheet's cells, with a date or ticker that is merged down a column repeated in each of its rows."""
    rows: Rows = sheet.to_python(skip_empty_area=False)
    # Older versions of python-calamine do not report merged cells.
    for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or []:
        if left == right and bottom < len(rows) and left < len(rows[top]) and not isinstance(rows[top][left], float):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _named(names: list[str], wanted: str, reading: Reading) -> str | None:
    """Return the sheet with this name or number, or None for all of them."""
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    if wanted.casefold() == "all":
        return None
    raise DataError(f"{reading.source} has no sheet {wanted!r}; --sheet takes {listing(names, 12)}, or all.")


def _holds_dates(rows: Rows) -> bool:
    """Tell a table from a cover sheet, which may well carry a date or two."""
    return sum(is_date(as_text(cell)) for row in rows[:100] for cell in row[:20]) > 2


def _grid(rows: Rows, reading: Reading, options: ReadOptions) -> Grid:
    if rows and all(len(row) == 1 and isinstance(row[0], str) for row in rows):
        # A CSV file that was opened with the wrong delimiter has each whole line in column A.
        return TextGrid("\n".join(row[0] for row in rows).encode(), reading, options.delimiter)
    return CellGrid(pd.DataFrame(rows, dtype=object), reading)
