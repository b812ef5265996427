"""Life tables, as statistical offices and actuaries publish them."""

import re

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions
from datafeeds.reading.layouts.records import Records, find_records
from datafeeds.reading.sources.opening import Source
from datafeeds.reading.vocabulary import best_match
from datafeeds.tables.plain import only_grid, warn_of

_AGE = "age|exact age|age x|x|age years|alter|edad"
# The first year of an entry such as 65, 65–66, 110+ or "100 and over".
_FIRST_YEAR = re.compile(r"\s*(\d{1,3})(?:\.0+)?\s*(?:\+|[-–—]\s*\d+|[^\W\d][^\d]*)?")
_DYING = re.compile(r"(?i)(?<![a-z])q[_(]?x\)?(?![a-z])|probability of d(ying|eath)|death prob")
# Case matters here: Lx, with a capital, is the number of years lived.
_ALIVE = re.compile(r"(?<![A-Za-z])l[_(]?x\)?(?![a-z])|(?i:number (surviving|of lives)|survivors)")


def read_life_table(source: Source, options: ReadOptions | None = None) -> "pd.Series[float]":
    """Return, by age, the chance of dying within the year (qx), or else the number still alive (lx).

    The column is found by its heading. Where there are several, as for men and for women, choose with `column`.
    """
    options = options or ReadOptions()
    grid = only_grid(source, options)
    tables = find_records(grid, options, lambda row: sum(map(bool, row)) > 1 and best_match(row, _AGE) is not None)
    if not tables or (age := tables[0].find(_AGE)) is None:
        raise DataError(
            f"{grid.reading.source} has no column of ages; give it a header, such as age,qx, and a row an age."
        )
    if len(tables) > 1:
        raise DataError(f"{grid.reading.source} holds {len(tables)} life tables, one below another; keep one.")
    table = tables[0]
    figures = table.numbers(column := _figures_column(table))
    if (lacking := figures.isna() & (table.texts(age) != "")).any():
        raise table.fault(lacking.idxmax(), column, "this age has no figure; fill it in, or remove the row")
    figures = figures.dropna()
    ages = pd.Series({row: _age(table, row, age, text) for row, text in table.texts(age)[figures.index].items()})
    if (again := ages.duplicated()).any():
        problem = f"age {ages[again].iloc[0]} comes a second time; keep the rows of one year and one sex"
        raise table.fault(again.idxmax(), age, problem)
    warn_of(table.findings)
    return figures.set_axis(pd.Index(ages.tolist(), name="age")).sort_index()


def _figures_column(table: Records) -> str:
    if table.options.column is not None:
        return table.chosen(table.options.column, "--column")
    for meaning in (_DYING, _ALIVE):
        found = [column for column in dict.fromkeys(table.columns) if meaning.search(column)]
        if len(found) > 1:
            raise DataError(f"{table.source} has several life tables ({listing(found)}); choose one with --column.")
        if found:
            return found[0]
    raise DataError(
        f"{table.source} has no column headed qx (the chance of dying within the year) or lx (the number alive) among "
        f"{listing(table.columns)}; name the one that is with --column."
    )


def _age(table: Records, row: object, column: str, text: str) -> int:
    if not (found := _FIRST_YEAR.fullmatch(text)):
        raise table.fault(row, column, f"{text!r} is no age in whole years; write it as 65, 65-66 or 110+")
    return int(found[1])
