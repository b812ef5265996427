"""What a table says of trading, beside the prices that were read: the unadjusted close, and the volume.

Neither is needed to read the prices, so a fault in them leaves a gap and a note, and never stops the reading.
"""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from datafeeds.errors import counted
from datafeeds.frequency import Values
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Grid, as_text
from datafeeds.reading.cells.numbers import is_missing, parse_number
from datafeeds.reading.layouts.blocks import ColumnBlock
from datafeeds.reading.vocabulary import VOLUME, Role, best_match, rank_of, role_of
from datafeeds.reading.volumes import shares_traded

TRADED_PRICES, VOLUMES = "traded prices", "volumes"

_TRADES = "no of trades|number of trades|trades|total trades"
_TIMES_AS_ACTIVE = 5
_SHORTENED = re.compile(r"(.*\d) ?([KMB])")
_SUFFIXES = {"K": 1e3, "M": 1e6, "B": 1e9}


def trading_fields(block: ColumnBlock, cells: pd.DataFrame, prices: Values, reading: Reading) -> dict[str, Values]:
    """Return the traded prices and the volumes, shaped like the block's `prices`, if it has any of them."""
    found = {field: np.full(prices.shape, np.nan) for field in (TRADED_PRICES, VOLUMES)}
    for position, column in enumerate(block.names):
        others = {heading: other for heading, other in block.neighbours.get(column, {}).items() if other != column}
        closes = [heading for heading in others if role_of(heading) is Role.CLOSE and "adj" not in heading.casefold()]
        if role_of(block.fields.get(column, "")) is Role.CLOSE and not reading.adjusted:
            found[TRADED_PRICES][:, position] = prices[:, position] if reading.kind in (None, "prices") else np.nan
        elif closes and reading.adjusted:
            heading = min(closes, key=rank_of)
            # CRSP marks a price that is the middle of the quotes with a minus sign.
            traded = np.abs(_numbers(cells[others[heading]], heading, reading))
            found[TRADED_PRICES][:, position] = np.where(traded > 0, traded, np.nan)
        as_written = prices[:, position] if reading.kind in (None, "prices") else np.nan
        share_prices = np.where(np.isnan(closed := found[TRADED_PRICES][:, position]), as_written, closed)
        read, currency = partial(_column, cells, others, reading), reading.units.get(block.names[column])
        units = shares_traded(others, read, share_prices, currency, reading)
        found[VOLUMES][:, position] = np.where(units >= 0, units, np.nan)
    return {field: values for field, values in found.items() if not np.isnan(values).all()}


def _column(cells: pd.DataFrame, columns: Mapping[str, int], reading: Reading, heading: str) -> Values:
    return _numbers(cells[columns[heading]], heading, reading)


def main_sessions(block: ColumnBlock, cells: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """Leave out a second row for a date that had far less trading, as exchanges list for odd lots and block deals."""
    if len(block.names) != 1 or len(block.dates) != 1:
        return cells
    others = block.neighbours.get(next(iter(block.names)), {})
    if (heading := best_match(others, f"{_TRADES}|{VOLUME}")) is None:
        return cells
    keys = [column for column in (block.dates[0], block.asset_column) if column is not None]
    repeated = cells[cells.duplicated(keys, keep=False) & cells[keys[0]].notna()]
    if repeated.empty:
        return cells
    activity = pd.Series(_numbers(repeated[others[heading]], heading, grid.reading), repeated.index)
    groups = activity.groupby([repeated[key] for key in keys], observed=True)
    minor = activity.index[activity * _TIMES_AS_ACTIVE < groups.transform("max")]
    # Where most dates come twice, the rows are rather two assets.
    if minor.empty or 3 * len(minor) > len(cells):
        return cells
    grid.reading.doubts.append(
        f"Passed over {counted(len(minor), 'row')} whose date has another with far more trading ({heading}), "
        f"from {grid.place(minor[0])}."
    )
    return cells.drop(minor)


def _numbers(cells: pd.Series, heading: str, reading: Reading) -> Values:
    if cells.dtype.kind in "fiu":
        numbers: Values = cells.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.where(np.isinf(numbers), np.nan, numbers)
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    parsed = [_number(cell, reading.decimal or ".") for cell in distinct.tolist()]
    if unread := int(np.array([number is None for number in parsed])[codes].sum()):
        reading.notes.append(f"Left {counted(unread, 'cell')} of {heading} empty, as no number could be read there.")
    return np.array([np.nan if number is None else number for number in parsed])[codes]


def _number(cell: object, decimal: str) -> float | None:
    """Read a cell, which may be shortened as 1.2M is. NaN is an empty one, and None one that is no number."""
    if is_missing(text := as_text(cell)):
        return np.nan
    shortened = _SHORTENED.fullmatch(text)
    number = parse_number(shortened[1] if shortened else text, decimal if isinstance(cell, str) else ".")
    if number is None or number.percent:
        return None
    return number.value * (_SUFFIXES[shortened[2]] if shortened else 1)
