"""Workbooks: Excel's formats, its XML of 2003, and OpenDocument."""

import contextlib
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import partial
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.date_text import is_date, parse_date
from datafeeds.reading.cells.grids import CellGrid, Grid, as_text
from datafeeds.reading.sources.error_cells import column_number, open_xls, xls_errors, xlsx_errors
from datafeeds.reading.sources.text_grid import TextGrid

Rows = list[list[Any]]
XML_WORKBOOK = "urn:schemas-microsoft-com:office:spreadsheet"
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
# A sheet is read as a full rectangle. It may span this many cells, or ten for each byte of the file if that is more.
_MOST_CELLS = 5_000_000
_BESIDE_THE_PRICES = re.compile(
    r"distribution|dividend|ausschüttung|performance|holdings|overview|key facts|überblick|positionen|分配金",
    re.IGNORECASE,
)


class _Sheet(NamedTuple):
    visible: bool
    rows: Callable[[], Rows]


class _SprawlError(DataError):
    """A sheet spans far more cells than it fills."""


def open_workbook(data: bytes, reading: Reading, options: ReadOptions, *, history: bool) -> Iterator[Grid]:
    """Yield the chosen sheet, every sheet for "all", or else the first that holds a table, or a `history` of prices."""
    try:
        sheets, chosen = _read_sheets(_sheets(data), reading, options.sheet, history)
    except _SprawlError as error:
        raise DataError(f"{reading.source}: {error}") from None
    except DataError:
        raise
    except (CalamineError, ElementTree.ParseError, ValueError) as error:
        raise DataError(
            f"Cannot read {reading.source} as a workbook ({error}); save it again as .xlsx, without a password."
        ) from None
    for name in chosen:
        sheet = deepcopy(reading)
        sheet.source = f"{reading.source}, sheet {name}"
        sheet.name = name if len(chosen) > 1 else reading.name
        yield _grid(sheets[name], sheet, options)


def _read_sheets(
    book: dict[str, _Sheet], reading: Reading, wanted: str | int | None, history: bool
) -> tuple[dict[str, Rows], list[str]]:
    if wanted is not None and (name := _named(list(book), str(wanted), reading)):
        return {name: book[name].rows()}, [name]
    sheets, sprawling = {}, []
    for name, sheet in book.items():
        try:
            if sheet.visible and (rows := sheet.rows()):
                sheets[name] = rows
        except _SprawlError as error:
            sprawling.append(error)
    tables = [name for name, rows in sheets.items() if _holds_dates(rows)]
    tables = tables or [name for name, rows in sheets.items() if len(rows) > 1 and len(rows[0]) > 1]
    if sprawling and (not tables or wanted is not None):
        raise sprawling[0]
    if not sheets:
        raise DataError(f"{reading.source} has no visible sheet with anything in it; check the file, or use --sheet.")
    tables = tables or list(sheets)
    reading.doubts += [f"A sheet was passed over. {error}" for error in sprawling]
    if wanted is None and len(tables) > 1:
        if history:
            tables.sort(key=lambda name: (bool(_BESIDE_THE_PRICES.search(name)), not _is_history(sheets[name])))
        reading.doubts.append(
            f"Only sheet {tables[0]} was read; --sheet chooses another ({listing(tables[1:])}) or all."
        )
    return sheets, tables[:1] if wanted is None else tables


def _sheets(data: bytes) -> dict[str, _Sheet]:
    if not data.startswith((b"PK", OLD_WORKBOOK)):
        return _xml_sheets(data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError:
        if not data.startswith(OLD_WORKBOOK):
            raise
        return _xlrd_sheets(data)
    return {
        sheet.name: _Sheet(sheet.visible == SheetVisibleEnum.Visible, partial(_calamine_rows, book, sheet.name, data))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _check_span(name: str, rows: int, columns: int, data: bytes) -> None:
    if rows * columns > max(_MOST_CELLS, 10 * len(data)):
        raise _SprawlError(
            f"Sheet {name} reaches row {rows:,} and column {columns:,}, but is almost empty; "
            "clear the stray cell out there, or copy the table to a new workbook."
        )


def _calamine_rows(book: CalamineWorkbook, name: str, data: bytes) -> Rows:
    """Return a sheet's cells, with a date or ticker that is merged down a column repeated in each of its rows."""
    _check_span(name, *_xlsx_span(xml := _xlsx_sheet(data, name)), data)
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    _check_span(name, last_row + 1, last_column + 1, data)
    rows: Rows = sheet.to_python(skip_empty_area=False)
    for (top, left), error in (xls_errors(data, name) if data.startswith(OLD_WORKBOOK) else xlsx_errors(xml)).items():
        rows += [[] for _ in range(top + 1 - len(rows))]
        rows[top] += [""] * (left + 1 - len(rows[top]))
        rows[top][left] = error
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and bottom < len(rows) and left < len(rows[top]) and not isinstance(rows[top][left], float):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _xlsx_sheet(data: bytes, name: str) -> bytes:
    """Return a sheet's XML. Other formats give nothing."""
    with contextlib.suppress(KeyError, StopIteration, zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{part}")) for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        sheet = next(sheet for sheet in book.iterfind(".//{*}sheet") if sheet.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    return b""


def _xlsx_span(sheet: bytes) -> tuple[int, int]:
    """Return the last row and column with a value, before memory is taken for them."""
    cells = re.findall(rb'[<:]c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>(?!\s*</)', sheet)
    return int(cells[-1][1]) if cells else 0, max(map(column_number, {column for column, _ in cells}), default=0)


def _xlrd_sheets(data: bytes) -> dict[str, _Sheet]:
    """Read an .xls file whose container is out of order, as some report writers leave it and Excel accepts it."""
    import xlrd  # type: ignore[import-untyped, unused-ignore]

    book = open_xls(data)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Rows:
        _check_span(sheet.name, sheet.nrows, sheet.ncols, data)
        return [[*map(value, row), *[""] * (sheet.ncols - len(row))] for row in sheet.get_rows()]

    return {sheet.name: _Sheet(not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()}


def _xml_sheets(data: bytes) -> dict[str, _Sheet]:
    """Read Excel's XML of 2003, given in UTF-8. Funds' downloads often leave their ampersands bare."""
    text = re.sub(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)", "&amp;", data.decode().lstrip())
    if "<!DOCTYPE" in text:
        raise ValueError("it declares a document type")

    def attribute(element: ElementTree.Element, name: str, default: object = "") -> str:
        return element.get(f"{{{XML_WORKBOOK}}}{name}") or element.get(name) or str(default)

    def rows(sheet: ElementTree.Element) -> Rows:
        cells, row = dict[tuple[int, int], str | float](), 0
        for line in sheet.iterfind("{*}Table/{*}Row"):
            row, column = int(attribute(line, "Index", row + 1)), 0
            for cell in line.iterfind("{*}Cell"):
                column = int(attribute(cell, "Index", column + 1))
                if (content := cell.find("{*}Data")) is not None and (written := "".join(content.itertext())):
                    is_float = attribute(content, "Type") == "Number" and re.fullmatch(
                        r"-?\d*\.?\d+([eE][-+]?\d+)?", written
                    )
                    cells[row, column] = float(written) if is_float else written
                column += int(attribute(cell, "MergeAcross", 0))
        height, width = (max((place[side] for place in cells), default=0) for side in (0, 1))
        _check_span(attribute(sheet, "Name"), height, width, data)
        return [[cells.get((row + 1, column + 1), "") for column in range(width)] for row in range(height)]

    return {
        attribute(sheet, "Name"): _Sheet(sheet.find("{*}WorksheetOptions/{*}Visible") is None, partial(rows, sheet))
        for sheet in ElementTree.fromstring(text).iterfind("{*}Worksheet")
    }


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


def _is_history(rows: Rows) -> bool:
    """Tell whether some dates run in order, down or across, as a fund's key facts and its bonds' maturities do not."""
    head = [row[:100] for row in rows[:100]]
    for line in (*zip_longest(*head), *head):
        dates = [date.numbers for cell in line if (date := parse_date(as_text(cell)))]
        # Whether the day or the month comes first is not known yet.
        for order in ((0, 1, 2), (2, 1, 0), (2, 0, 1)):
            keys = [tuple(date[part] for part in order) for date in dates]
            rises = [one < other for one, other in pairwise(keys) if one != other]
            if len(rises) > 1 and not 0.1 < sum(rises) / len(rises) < 0.9:
                return True
    return False


def _grid(rows: Rows, reading: Reading, options: ReadOptions) -> Grid:
    if rows and all(len(row) == 1 and isinstance(row[0], str) for row in rows):
        # A CSV file that was opened with the wrong delimiter has each whole line in column A.
        return TextGrid("\n".join(row[0] for row in rows).encode(), reading, options.delimiter)
    return CellGrid(pd.DataFrame(rows, dtype=object), reading)
