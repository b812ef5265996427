"""The cells of a workbook whose formulas failed or were never worked out, which calamine gives as empty."""

import io
import re
from typing import Any

Errors = dict[tuple[int, int], str]
UNCALCULATED = "#UNCALCULATED!"

_FAILED = re.compile(rb"<(?:\w+:)?c ([^>]*\bt=\"e\"[^>]*)(?<!/)>.*?<(?:\w+:)?v>([^<]+)", re.DOTALL)
# A program that writes formulas leaves their values to the next spreadsheet that opens the file.
_UNCALCULATED = re.compile(rb"<c ((?![^>]*t=\"str\")[^>]*)><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>")
_REFERENCE = re.compile(rb"\br=\"([A-Z]{1,3})(\d+)\"")


def column_number(letters: bytes) -> int:
    """Return the number of a column from 1: AA is 27."""
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def xlsx_errors(sheet: bytes) -> Errors:
    """Return the errors in a sheet's XML, by row and column from 0."""
    found = [(cell, error.decode()) for cell, error in _FAILED.findall(sheet)] if b't="e"' in sheet else []
    found += [(cell, UNCALCULATED) for cell in _UNCALCULATED.findall(sheet)] if b"<f" in sheet else []
    places = ((_REFERENCE.search(cell), error) for cell, error in found)
    return {(int(place[2]) - 1, column_number(place[1]) - 1): error for place, error in places if place}


def open_xls(data: bytes, **settings: Any) -> Any:
    """Return xlrd's workbook, or raise ValueError."""
    import xlrd  # type: ignore[import-untyped, unused-ignore]

    try:
        return xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True, **settings
        )
    except Exception as error:  # xlrd passes on whatever a damaged file gives rise to.
        raise ValueError(str(error)) from error


def xls_errors(data: bytes, name: str) -> Errors:
    """Return the errors in a sheet of an .xls file, or none if xlrd cannot read what calamine could."""
    import xlrd

    try:
        sheet = open_xls(data, on_demand=True).sheet_by_name(name)
    except Exception:
        return {}
    return {
        (row, column): xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#VALUE!")
        for row in range(sheet.nrows)
        for column, kind in enumerate(sheet.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }
