"""Delimited text as a grid. The few rows that are inspected go through `csv`, the body through pandas' C parser."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import pandas as pd

from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.grids import Grid, Row, as_texts
from datafeeds.reading.cells.numbers import COMMON_MISSING, is_number

_BIG_FILE = 2**22
_BATCH_CELLS = 2**23
_DECLARED = re.compile(rb'"?sep=([^\w\n"])"?[,;\t]*\n', re.IGNORECASE)
_QUOTED_LINE = re.compile(rb'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"')
# Before pandas 3.1 the default parser can be wrong in the last digit; from then on the remedy is deprecated.
_ROUNDS_FLOATS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_CANDIDATES = "\t;|, "
_SAMPLE_BYTES = 2**16
_SAMPLE_LINES = 50
_LONGEST_LINE = 300
_TIME = r"(?: \d\d?:\d\d\S*(?: [AP]M)?)?"
# Between spaces, a cell is a quotation, a date or a usual heading with spaces of its own, or a word.
_SPACED_CELL = re.compile(
    rf'"(?:[^"]|"")*"|[A-Z][a-z]{{2,8}}\.? \d\d?,? \d{{4}}(?!\S){_TIME}|^\d\d? [A-Za-z]{{3,9}} \d{{4}}(?!\S){_TIME}'
    rf"|(?i:adj(?:usted|\.)? close|stock splits|capital gains)\S*|[^ \t]+{_TIME}(?: [%€](?!\S))?"
)


class TextGrid(Grid):
    """UTF-8 text whose cells are parted by one character."""

    def __init__(self, data: bytes, reading: Reading, delimiter: str | None) -> None:
        if declared := _DECLARED.match(data):
            data, delimiter = data[declared.end() - 1 :], delimiter or declared[1].decode()
        data = _unwrapped(data)
        self.reading = reading
        reading.delimiter = delimiter or _find_delimiter(data)
        spaced = reading.delimiter == " "
        self._data, self._delimiter = (_spaces_to_tabs(data), "\t") if spaced else (data, reading.delimiter)
        if not self._delimiter.isascii():
            self._data, self._delimiter = data.replace(self._delimiter.encode(), b"\t"), "\t"

    def rows(self, start: int) -> Iterator[Row]:
        for record in islice(self._records(io.BytesIO(self._data)), start, None):
            yield as_texts(record)

    def body(self, start: int, width: int, text_columns: Collection[int], decimal: str | None) -> pd.DataFrame:
        try:
            cells = self._parse(start, width, text_columns, decimal)
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            # Some row is longer. Whether it is a note or a fault is for a later stage to say.
            widest = max(map(len, self._records(self._stream_at(start), start)), default=width)
            cells = self._parse_or_explain(start, max(widest, width), text_columns, decimal)
        cells.index = pd.RangeIndex(start, start + len(cells))
        return cells

    def short_rows(self, rows: pd.Index, width: int) -> list[int]:
        wanted, mark = set(rows), self._delimiter.encode()
        if not any(line.count(mark) < width - 1 for line in islice(self._stream_at(rows[0]), rows[-1] - rows[0] + 1)):
            return []
        records = enumerate(self._records(io.BytesIO(self._data)))
        return [row for row, record in records if row in wanted and len(record) < width]

    def _records(self, stream: io.BytesIO, first_row: int = 0) -> Iterator[list[str]]:
        row = first_row
        try:
            for record in csv.reader(map(bytes.decode, stream), delimiter=self._delimiter, skipinitialspace=True):
                yield record
                row += 1
        except csv.Error:
            raise self.fault(row, None, "a cell goes on and on; close its quotation mark, or use --delimiter") from None

    def _stream_at(self, row: int) -> io.BytesIO:
        stream = io.BytesIO(self._data)
        for _ in islice(self._records(stream), row):
            pass
        return stream

    def _parse_or_explain(self, start: int, width: int, texts: Collection[int], decimal: str | None) -> pd.DataFrame:
        try:
            return self._parse(start, width, texts, decimal)
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            lines = enumerate(self._stream_at(start), start)
            row = next((row for row, line in lines if line.count(b'"') % 2), start)
            raise self.fault(row, None, "a quotation mark is never closed; close it or remove it") from None

    def _parse(self, start: int, width: int, text_columns: Collection[int], decimal: str | None) -> pd.DataFrame:
        # In a big file, dates and tickers mostly repeat, and categories spare making a string for each.
        types = dict.fromkeys(text_columns, "category" if len(self._data) > _BIG_FILE else "object")
        if decimal is None or decimal == self._delimiter:
            types = dict.fromkeys(range(width), "object") | types
            decimal = "."
        settings: dict[str, Any] = {"na_values": {n: COMMON_MISSING for n in range(width) if n not in types}}
        if _ROUNDS_FLOATS:
            settings["float_precision"] = "round_trip"
        with warnings.catch_warnings():
            # pandas cuts an overlong first row short, with only a warning.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            reader = pd.read_csv(
                self._stream_at(start),
                sep=self._delimiter,
                header=None,
                names=range(width),
                index_col=False,
                dtype=dict(types.items()),
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                decimal=decimal,
                # pandas' own batches shrink as a table widens, and it pays for every column in every batch.
                chunksize=_BATCH_CELLS // width + 1,
                low_memory=False,
                **settings,
            )
            with reader:
                # Each column comes in a block of its own, which slows every later step; a copy joins them.
                return pd.concat([batch.copy() for batch in reader], ignore_index=True)


def _unwrapped(data: bytes) -> bytes:
    """Undo the quotation marks round every whole line that a spreadsheet adds to a CSV file it did not split."""
    first_lines = [line for line in data[:4096].split(b"\n")[:-1][:5] if line]
    if len(first_lines) < 2 or not all(map(_QUOTED_LINE.fullmatch, first_lines)):
        return data
    lines = data.split(b"\n")
    return b"\n".join(line[1:-1].replace(b'""', b'"') if _QUOTED_LINE.fullmatch(line) else line for line in lines)


def _find_delimiter(data: bytes) -> str:
    """Return the delimiter that yields the most dates and numbers, and then the most rows of equal length.

    Counting delimiters is not enough: "2.1.2024;1,5;2,5" splits as evenly at commas as at semicolons.
    """
    lines = [line for line in data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n") if line.strip()]
    lines = [line[:_LONGEST_LINE] for line in lines[:_SAMPLE_LINES]]
    marks = [mark for mark in _CANDIDATES if any(mark in line for line in lines)]
    if len(marks) < 2 and marks != [" "]:
        return next(iter(marks), "\t")
    splits = {mark: [_split(line, mark) for line in lines] if mark in marks else [] for mark in _CANDIDATES}
    even = {mark: _rows_of_equal_length(rows) for mark, rows in splits.items()}
    dated = {mark: sum(len(row) > 1 and any(map(is_date, row)) for row in rows) for mark, rows in splits.items()}
    if not any(even.values()):
        return "\t"
    best = max(_CANDIDATES[:-1], key=even.__getitem__)
    if max(dated.values()) < len(lines) / 4 and even[best] >= len(lines) / 2:
        # With no dates to go by, spaces part only columns of numbers: "AAPL,S&P 500" is two cells.
        words = [cell for row in splits[" "] for cell in row]
        if even[best] == len(lines) or 2 * sum(map(is_number, words)) < len(words):
            return best
    digits = {mark: _digits_understood(rows) for mark, rows in splits.items()}
    best = max(_CANDIDATES[:-1], key=lambda mark: (even[mark] > 0, digits[mark], even[mark]))
    return best if even[best] and (digits[best] >= 0.8 * digits[" "] or _has_header(splits[best])) else " "


def _has_header(rows: list[list[str]]) -> bool:
    """Tell whether a row of words is as long as most. Then spaces part only names, such as "AAA 01/17/2025 50 P"."""
    width, count = Counter(map(len, rows)).most_common(1)[0]
    headers = (row for row in rows if len(row) == width and not any(char.isdigit() for char in "".join(row)))
    return width > 1 and 2 * count >= len(rows) and any(headers)


def _spaces_to_tabs(data: bytes) -> bytes:
    """Rewrite a table that is laid out with spaces so that one tab parts its cells."""
    lines = data.decode().split("\n")
    rows = [_SPACED_CELL.findall(line.strip()) for line in lines]
    width = Counter(len(row) for row in rows if row).most_common(1)[0][0]
    for number, row in enumerate(rows):
        # Names with spaces in them can still be told apart where the columns are two or more spaces apart.
        if len(row) > width and len(aligned := re.split(r"\s{2,}", lines[number].strip())) in (width, width - 1):
            rows[number] = aligned
    return "\n".join(map("\t".join, rows)).encode()


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line.strip())]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _rows_of_equal_length(rows: list[list[str]]) -> int:
    return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)


def _digits_understood(rows: list[list[str]]) -> int:
    """Count the digits of dates and numbers, except in rows that are mostly words, as titles are."""
    digits = 0
    for row in rows:
        understood = [cell for cell in row if is_number(cell) or is_date(cell)]
        if 3 * len(understood) >= len(row) or any(map(is_date, understood)):
            digits += sum(map(str.isdigit, "".join(understood)))
    return digits
