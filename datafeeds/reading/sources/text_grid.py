"""Delimited text as a grid. The few rows that are inspected go through `csv`, the body through pandas' C parser."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import pandas as pd

from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Grid, Row, as_texts
from datafeeds.reading.cells.numbers import COMMON_MISSING
from datafeeds.reading.sources.delimiters import find_delimiter, spaces_to_tabs

_BIG_FILE = 2**22
_BATCH_CELLS = 2**23
_DECLARED = re.compile(rb'"?sep=([^\w\n"])"?[,;\t]*\n', re.IGNORECASE)
_QUOTED_LINE = re.compile(rb'"(?:[^"]|"")*[,;\t](?:[^"]|"")*"')
# Before pandas 3.1 the default parser can be wrong in the last digit; from then on the remedy is deprecated.
_ROUNDS_FLOATS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


class TextGrid(Grid):
    """UTF-8 text whose cells are parted by one character."""

    def __init__(self, data: bytes, reading: Reading, delimiter: str | None) -> None:
        if declared := _DECLARED.match(data):
            data, delimiter = data[declared.end() - 1 :], delimiter or declared[1].decode()
        data = _unwrapped(data)
        self.reading = reading
        reading.delimiter = delimiter or find_delimiter(data)
        spaced = reading.delimiter == " "
        self._data, self._delimiter = (spaces_to_tabs(data), "\t") if spaced else (data, reading.delimiter)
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
