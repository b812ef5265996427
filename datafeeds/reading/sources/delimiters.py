"""Which character parts the cells of a text table."""

import csv
import re
from collections import Counter

from datafeeds.reading.cells.date_text import is_date
from datafeeds.reading.cells.numbers import is_number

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


def find_delimiter(data: bytes) -> str:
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
    return best if even[best] and digits[best] >= 0.8 * digits[" "] else " "


def spaces_to_tabs(data: bytes) -> bytes:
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
