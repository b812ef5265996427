"""The currency of each asset, or that its numbers are percentages, as far as a table says."""

import re

import numpy as np
import pandas as pd

from datafeeds.reading.cells.grids import Positions, as_text, distinct_texts
from datafeeds.reading.cells.numbers import is_unit
from datafeeds.reading.layouts.blocks import ColumnBlock
from datafeeds.reading.layouts.regions import TableRegion
from datafeeds.reading.vocabulary import CURRENCY, best_match, currency_in, is_among, unit_of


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
        if not found and (unit := _headed_unit(table, block, column)):
            found = dict.fromkeys(owners, unit)
        if not found and column in texts:
            step = max(1, len(cells) // (20 * len(owners)))
            found = _by_asset(
                cells[column].iloc[::step], owners, None if assets is None else assets[::step], coded=False
            )
        units |= found
    return units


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
