import datetime as dt
import io

import openpyxl
import pytest

from datafeeds import DataError, read_dated, read_numbers
from datafeeds.reading.sources import workbooks
from tests.datafeeds.helpers import as_dict, said

ROWS = [("Date", "S&P"), *((dt.datetime(2024, 1, day), day / 2) for day in (15, 16, 17))]
PRICES = {"S&P": {"2024-01-15": 7.5, "2024-01-16": 8, "2024-01-17": 8.5}}


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_the_xml_of_2003(read):
    def row(day, price):
        return (
            f'<Row><Cell ss:MergeAcross="1"><Data ss:Type="DateTime">{day:%Y-%m-%d}T00:00:00.000</Data></Cell>'
            f'<Cell><Data ss:Type="Number">{price}</Data></Cell></Row>'
        )

    text = (
        f'<?xml version="1.0"?><Workbook xmlns="{workbooks.XML_WORKBOOK}" xmlns:ss="{workbooks.XML_WORKBOOK}">'
        '<Worksheet ss:Name="Cover"><Table><Row><Cell><Data>Hello</Data></Cell></Row></Table></Worksheet>'
        '<Worksheet ss:Name="History"><Table><Row ss:Index="3"><Cell><Data>Date</Data></Cell>'
        f'<Cell ss:Index="3"><Data>S&P</Data></Cell></Row>{"".join(row(*cells) for cells in ROWS[1:])}'
        "</Table></Worksheet></Workbook>"
    )
    assert as_dict(read(text, "fund.xls").prices) == PRICES
    with pytest.raises(DataError, match="as a workbook"):
        read(text[:-20])


def test_an_xls_file_that_only_xlrd_opens(read, monkeypatch):
    xlwt = pytest.importorskip("xlwt")
    sheet = (book := xlwt.Workbook()).add_sheet("History")
    for number, (day, price) in enumerate(ROWS):
        sheet.write(number, 0, day, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
        sheet.write(number, 1, price)

    class Strict:
        @staticmethod
        def from_filelike(_):
            raise workbooks.CalamineError("Cannot detect file format")

    monkeypatch.setattr(workbooks, "CalamineWorkbook", Strict)
    assert as_dict(read(saved(book), "index.xls").prices) == PRICES
    with pytest.raises(DataError, match="as a workbook"):
        read(saved(book)[:600], "index.xls")


def test_a_stray_cell_is_named_and_blocks_only_its_own_sheet(read):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["XFD9999"].number_format = "0.0"
    book.create_sheet("Notes")["XFD1048576"] = "x"
    data = read(saved(book))
    assert as_dict(data.prices) == PRICES
    assert "Sheet Notes reaches row 1,048,576 and column 16,384" in said(data)
    book.active["Z1048576"] = "x"
    with pytest.raises(DataError, match="row 1,048,576 and column 26"):
        read(saved(book))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def test_a_funds_history_is_found_behind_its_other_sheets(read):
    bonds = [("Name", "Price", "Maturity"), *(("A bond", 99, f"{year}-05-15") for year in (2031, 2027, 2040, 2029))]
    paid = [("Ex-Date", "Amount"), *((f"2023-{month:02}-15", 0.2) for month in (3, 6, 9))]
    data = read(workbook(Bonds=bonds, Distributions=paid, Sheet3=ROWS))
    assert as_dict(data.prices) == PRICES
    assert "Only sheet Sheet3 was read" in said(data)


@pytest.mark.parametrize(("cell", "error"), [("#DIV/0!", "#DIV/0!"), ("=1-B3", "#UNCALCULATED!")])
def test_an_error_cell_is_not_an_empty_one(write, cell, error):
    path = write(workbook(Weights=[("Date", "A", "B"), ("2024-01-15", 0.5, 0.5), ("2024-01-16", 0.4, cell)]), "w.xlsx")
    with pytest.raises(DataError, match=rf"row 3, column 3 \(B\): {error}"):
        read_dated(path)


def test_an_error_cell_of_an_xls_file(write):
    sheet = (book := pytest.importorskip("xlwt").Workbook()).add_sheet("Costs")
    for row, cells in enumerate([("Asset", "Cost"), ("A", 0.1), ("B",)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(1, "#REF!")
    with pytest.raises(DataError, match=r"row 3, column 2 \(Cost\): #REF!"):
        read_numbers(write(saved(book), "costs.xls"))
