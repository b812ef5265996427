"""The currency of each asset, or that its numbers are percentages, as far as a table says."""

import re

import numpy as np
import pandas as pd

from datafeeds.money.currencies import has_hundredths, major_unit, may_be_same
from datafeeds.options import OTHERS, ReadOptions, currencies_by_asset
from datafeeds.reading.cells.grids import Positions, as_text, distinct_texts
from datafeeds.reading.cells.numbers import is_unit
from datafeeds.reading.layouts.blocks import ColumnBlock
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.vocabulary import CURRENCY, best_match, currency_in, is_among, unit_of

_CENTS = re.compile(r"(?i:(?<![a-z])(cents?|cts|cps)(?![a-z]))|[(\[]c[)\]]|(?<![A-Za-z])(US|EU|AU|CA|NZ)c\b|¢")
_DIVIDEND_CURRENCY = "dividend currency|div currency|dividend ccy|div ccy|distribution currency|currency dividend"


def stated_units(
    table: TableRegion, block: ColumnBlock, cells: pd.DataFrame, names: list[str], assets: Positions | None
) -> dict[str, str]:
    """Look at a column of currencies, then at the headings, then at the signs in the cells.

    An asset whose currency changes gets them all, as in "DEM/EUR". `assets` is each row's asset in a long table.
    """
    header, units = table.header[-1] if table.header else [], dict[str, str]()
    heading = best_match(header, CURRENCY) if len(block.names) == 1 else None
    own = header.index(heading) if heading is not None and header.count(heading) == 1 else None
    texts = {column for column, dtype in cells.dtypes.items() if dtype.kind not in "fiu"}
    for position, column in enumerate(block.names):
        owners = names if assets is not None else [names[position]]
        found = _by_asset(cells[own], owners, assets, coded=True) if own in texts else {}
        unit = _headed_unit(table, block, column)
        # A column of currencies may say GBP of a price whose heading says pence.
        if unit and (not found or set(found.values()) == {major_unit(unit)[0]}):
            found = dict.fromkeys(owners, unit)
        if not found and column in texts:
            step = max(1, len(cells) // (20 * len(owners)))
            found = _by_asset(
                cells[column].iloc[::step], owners, None if assets is None else assets[::step], coded=False
            )
        units |= found
    return units


def dividend_factors(
    table: TableRegion, block: ColumnBlock, close: int, rows: pd.DataFrame, owners: list[str], options: ReadOptions
) -> list[float]:
    """Return what brings the dividend in each row to the unit of its close: 100 for pounds beside pence."""
    header, column, reading = table.header[-1], block.dividends[close], table.grid.reading
    heading = next(name for name, other in block.neighbours[close].items() if other == column)
    coded = best_match(header, _DIVIDEND_CURRENCY) if len(block.names) == 1 else None
    given, factors = currencies_by_asset(options), []
    for row, name in zip(rows.index, owners, strict=True):
        cell, code = as_text(rows.at[row, column]), as_text(rows.at[row, header.index(coded)]) if coded else ""
        paid_in, paid_parts = _money(f"{heading} {code} {'GBp' if cell.endswith('p') else cell}")
        own = given.get(name) or reading.units.get(name) or given.get(OTHERS, "")
        quoted_in, quoted_parts = _money(f"{own} {'¢' * bool(_CENTS.search(block.fields[close]))}")
        if not (paid_in or paid_parts > 1):
            factors.append(1.0)
        elif not (quoted_in or quoted_parts > 1):
            # London, Johannesburg and Tel Aviv quote in hundredths, so there the unit cannot be taken for granted.
            if paid_parts > 1 or has_hundredths(paid_in):
                reading.doubts.append(
                    f"{block.fields[close]} states no unit, and was taken to be in that of {heading}; if it is not, "
                    "give its own with --asset-currency, such as GBP for pounds or GBp for pence."
                )
            factors.append(1.0)
        elif paid_in and quoted_in and not may_be_same(paid_in, quoted_in):
            problem = (
                f"the dividend is in {paid_in} and the close in {quoted_in}; convert the dividends to {quoted_in}, "
                "or use adjusted prices"
            )
            raise table.grid.fault(int(row), column, problem, heading)
        else:
            factors.append(quoted_parts / paid_parts)
    return factors


def _money(text: str) -> tuple[str | None, int]:
    """Return the currency that a text names, and how many of its units make one of that: 100 for pence or cents."""
    units = [major_unit(mark) for word in text.split() if (mark := currency_in(word))]
    parts = 100 if _CENTS.search(text) or any(worth < 1 for _, worth in units) else 1
    return max((major for major, _ in units), key=len, default=None), parts


def _by_asset(column: pd.Series, names: list[str], assets: Positions | None, *, coded: bool) -> dict[str, str]:
    codes, texts = distinct_texts(column)
    marks = [
        currency_in(text) or (text.upper() if coded and re.fullmatch("[A-Za-z]{3}", text) else None) for text in texts
    ]
    marks = [mark or ("GBp" if re.search(r"\dp$", text) else None) for mark, text in zip(marks, texts, strict=True)]
    found: dict[str, dict[str, None]] = {}
    for pair in np.unique(codes if assets is None else assets * len(texts) + codes).tolist() if any(marks) else ():
        if mark := marks[pair % len(texts)]:
            found.setdefault(names[pair // len(texts)], {})[mark] = None
    return {name: "/".join(currencies) for name, currencies in found.items()}


def _headed_unit(table: TableRegion, block: ColumnBlock, column: int) -> str | None:
    """Return the unit in a field's heading, in brackets after a name, or in a row of units."""
    for row in reversed(table.header):
        cell = as_text(row[column])
        if cell != block.names[column] or column in block.fields:
            labelled = is_among(row[0], f"{CURRENCY}|unit|units") or (is_unit(cell) and cell != block.names[column])
            cell = cell if labelled or cell == block.fields.get(column) else ""
        else:
            cell = " ".join(re.findall(r"[(\[].*?[)\]]|%", cell))
        if cell and (unit := "%" if unit_of(cell) == 100 else currency_in(cell)):
            return unit
    return None
