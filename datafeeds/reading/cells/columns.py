"""The columns of a table: which hold numbers, and what those numbers are."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds.errors import DataError
from datafeeds.frequency import Values
from datafeeds.reading.cells.grids import Grid, as_text
from datafeeds.reading.cells.numbers import (
    Number,
    decimal_evidence,
    is_error,
    is_missing,
    is_number,
    is_unavailable,
    parse_number,
)

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
_PLAIN_COLUMN = re.compile(r"(?:(?:-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)?\n)++", re.ASCII)


class Numbers(NamedTuple):
    """Values as written, a column for each that was asked for, and which of them had a percent sign."""

    values: Values
    percent: NDArray[np.bool_]


def contents(cells: pd.DataFrame) -> list[str]:
    """Say of each column whether it holds "numbers", "text" or "nothing"."""
    filled = cells.notna().any()
    return [
        "nothing" if not any_cell else "numbers" if dtype.kind in "fiu" else _content(cells[column])
        for column, dtype, any_cell in zip(cells.columns, cells.dtypes, filled, strict=True)
    ]


def _content(column: pd.Series) -> str:
    texts = list(islice((text for cell in column.unique() if not is_missing(text := as_text(cell))), 30))
    if not texts:
        return "nothing"
    # Cells that merely begin like numbers count too: as numbers they are refused, as text they would be dropped.
    numeric = any(is_number(text) or (re.match(r"\W?\d", text) and not _TIME_OF_DAY.fullmatch(text)) for text in texts)
    return "numbers" if numeric else "text"


def choose_decimal(grid: Grid, cells: pd.DataFrame, used: Sequence[int]) -> str:
    """Settle the decimal mark from the columns that are used, then from the others, then from the delimiter."""
    decimal, ambiguous = decimal_evidence(_texts(cells, used))
    if decimal is None and ambiguous:
        decimal = decimal_evidence(_texts(cells, sorted(set(map(int, cells.columns)) - set(used)))).decimal
    if decimal or not ambiguous:
        return decimal or "."
    delimiter, mark = grid.reading.delimiter, "." if "." in ambiguous else ","
    if mark == "." and delimiter in (",", None):
        return "."
    usual = "," if delimiter == ";" else "."
    meanings = {mark: ambiguous.replace(",", "."), ".,".replace(mark, ""): ambiguous.replace(mark, "")}
    if mark != usual and delimiter != ",":
        raise DataError(
            f"{grid.reading.source}: {ambiguous!r} could be {meanings['.']} (--decimal point) or {meanings[',']} "
            "(--decimal comma), and no other number settles it; choose one."
        )
    grid.reading.doubts.append(
        f"No number settles the decimal mark, so {ambiguous!r} was read as {meanings[usual]}; "
        f"if that is wrong, use --decimal {'comma' if usual == '.' else 'point'}."
    )
    return usual


def _texts(cells: pd.DataFrame, columns: Iterable[int]) -> Iterator[str]:
    dtypes = cells.dtypes
    for column in columns:
        if dtypes[column].kind == "O":
            yield from (as_text(cell) for cell in cells[column].unique() if isinstance(cell, str))


def to_numbers(
    grid: Grid, cells: pd.DataFrame, headings: Sequence[str], decimal: str, missing: Sequence[str]
) -> Numbers:
    """Parse every column of `cells`. `missing` lists more words and numbers that mean no value."""
    values = np.empty(cells.shape, order="F")
    percent = np.zeros(cells.shape, dtype=bool, order="F")
    parsed = np.array([dtype.kind in "fiu" for dtype in cells.dtypes], dtype=bool)
    values[:, parsed] = (cells if parsed.all() else cells.loc[:, parsed]).to_numpy(dtype=np.float64, na_value=np.nan)
    parse = _cell_parser(decimal, {word.casefold() for word in missing})
    for position in np.flatnonzero(~parsed).tolist():
        codes, distinct = pd.factorize(cells.iloc[:, position], use_na_sentinel=False)
        if decimal == "." and not missing and _are_plain(distinct.tolist()):
            values[:, position] = np.array([text or "nan" for text in distinct.tolist()], dtype=np.float64)[codes]
            continue
        numbers = [parse(cell) for cell in distinct.tolist()]
        if None in numbers:
            wrong = numbers.index(None)
            row, problem = int(cells.index[(codes == wrong).argmax()]), _problem(as_text(distinct[wrong]), decimal)
            raise grid.fault(row, int(cells.columns[position]), problem, headings[position])
        _doubt_errors(grid, cells.iloc[:, position], distinct.tolist(), headings[position], missing)
        values[:, position], percent[:, position] = np.array(numbers, dtype=np.float64).reshape(-1, 2)[codes].T
    for word in missing:
        if code := parse_number(word, ".") or parse_number(word, decimal):
            values[values == code.value] = np.nan
    return Numbers(values, percent)


def _doubt_errors(grid: Grid, column: pd.Series, distinct: list[Any], heading: str, missing: Sequence[str]) -> None:
    """Speak up for the first formula that failed, since the gap that it leaves may pass for a holiday."""
    errors = (cell for cell in distinct if isinstance(cell, str) and is_error(cell) and not is_unavailable(cell))
    if error := next((cell for cell in errors if cell not in missing), None):
        place = grid.place(int(column.index[column == error][0]), int(str(column.name)))
        grid.reading.doubts.append(
            f"{error} in {place} ({heading}) is a spreadsheet's error, and was read as no value."
        )


def _are_plain(cells: list[Any]) -> bool:
    """Tell whether all the cells are empty or text such as -1.5, which numpy converts at a stroke."""
    if set(map(type, cells)) != {str}:
        return False
    joined = "\n".join(cells) + "\n"
    return joined.count("\n") == len(cells) and bool(_PLAIN_COLUMN.fullmatch(joined))


def _cell_parser(decimal: str, missing: set[str]) -> Callable[[object], Number | None]:
    gap = Number(np.nan, False)

    def parse(cell: object) -> Number | None:
        if isinstance(cell, float):
            return Number(cell, False)
        text = as_text(cell)
        number = parse_number(text, decimal if isinstance(cell, str) else ".")
        return number or (gap if is_missing(text) or text.casefold() in missing else None)

    return parse


def _problem(text: str, decimal: str) -> str:
    if is_number(text):
        return f"{text!r} is not a number with {decimal!r} as the decimal mark; correct it, or use --decimal"
    return f"{text[:60]!r} is not a number; correct it, or name it with --missing if it stands for no value"
