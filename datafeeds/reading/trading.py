"""What a table says of trading, beside the prices that were read: the unadjusted close, and the volume.

Neither is needed to read the prices, so a fault in them leaves a gap and a note, and never stops the reading.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from datafeeds.errors import counted
from datafeeds.frequency import Values
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.grids import Grid, as_text
from datafeeds.reading.cells.numbers import is_missing, parse_number
from datafeeds.reading.layouts.blocks import ColumnBlock
from datafeeds.reading.vocabulary import VOLUME, Role, best_match, currency_in, multiple_of, rank_of, role_of

TRADED_PRICES, VOLUMES = "traded prices", "volumes"

_TRADES = "no of trades|number of trades|trades|total trades"
_TRADED_VALUE = (
    "traded value|value traded|trading value|total traded value|dollar volume|dlyprcvol|quote volume|"
    "売買代金|成交额|成交金额|成交金額|거래대금"
)
# These can mean other things too, so they only serve to check the unit of a volume.
_MAY_BE_TRADED_VALUE = "turnover|value|amount|umsatz"
_STATED_SIZES = (
    *(("万手", 1e6), ("手", 100), ("[張张]|千[株股元円]", 1e3), ("百万", 1e6), ("万", 1e4), ("[亿億]", 1e8)),
    (r"(?i)[(\[](100s|00s|hundreds)", 100),
)
_COIN_PAIR = re.compile(r"[A-Z0-9]{2,12}-(USD|EUR|GBP|JPY|CAD|AUD|KRW|INR)")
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
        share_prices = np.where(
            np.isnan(found[TRADED_PRICES][:, position]), as_written, found[TRADED_PRICES][:, position]
        )
        units = _shares_traded({heading: cells[other] for heading, other in others.items()}, share_prices, reading)
        found[VOLUMES][:, position] = np.where(units >= 0, units, np.nan)
    return {field: values for field, values in found.items() if not np.isnan(values).all()}


def _shares_traded(columns: dict[str, pd.Series], prices: Values, reading: Reading) -> Values:
    """Return a column of volumes in shares, whether it counts shares, lots or money; NaN if there is none."""

    def numbers(heading: str) -> Values:
        stated = next((size for words, size in _STATED_SIZES if re.search(words, heading)), None)
        return _numbers(columns[heading], heading, reading) * (stated or multiple_of(heading))

    def note(message: str) -> None:
        if message not in reading.notes:
            reading.notes.append(message)

    in_money = [heading for heading in columns if currency_in(heading) and best_match([heading], VOLUME)]
    volume = best_match([heading for heading in columns if heading not in in_money], VOLUME)
    value = next(iter(in_money), None) or best_match(columns, _TRADED_VALUE)
    prices = np.where(prices > 0, prices, np.nan)
    if volume is None:
        if value is None:
            return np.full(len(prices), np.nan)
        note(f"Took {value} for the money traded, and divided it by the price for the volume.")
        return np.asarray(numbers(value) / prices)
    shares, value = numbers(volume), value or best_match(columns, _MAY_BE_TRADED_VALUE)
    if value and (size := _size_of_lot(numbers(value), shares * prices, (volume, value))):
        if size != 1:
            note(f"Took {volume} for lots of {size:,} shares, as {value} shows.")
        return shares * size
    if re.search(r"(?i)\blots?\b", volume):
        reading.doubts.append(
            f"{volume} counts lots of an unknown size: for market impact, give it with --volume-unit."
        )
    return shares


def _size_of_lot(value: Values, shares_times_price: Values, headings: tuple[str, str]) -> int | None:
    """Return how many shares a volume of 1 must be to give the money traded, if that is a usual number."""
    if not (both := (value > 0) & (shares_times_price > 0)).any():
        return None
    ratio, sizes = float(np.median(value[both] / shares_times_price[both])), {1.0: 1, 100.0: 100, 1000.0: 1000}
    if headings == ("vol", "amount"):  # Tushare gives lots of 100 beside thousands of yuan.
        sizes[0.1] = 100
    return next((size for usual, size in sizes.items() if 0.7 < ratio / usual < 1.5), None)


def coins_traded(volume: pd.DataFrame, prices: pd.DataFrame, origins: Mapping[str, Reading]) -> pd.DataFrame:
    """Return the volumes with those of pairs such as BTC-USD in coins, where they are in money as Yahoo's are.

    Exchanges count coins, which come in fractions. Yahoo's amounts are whole.
    """
    pairs = [name for name in volume.columns if _COIN_PAIR.fullmatch(name) and volume[name].notna().any()]
    pairs = [name for name in pairs if (volume[name].dropna() % 1 == 0).all()]
    for name in pairs:
        origins[name].notes.append(f"Took the volume of {name} for the money traded, and divided it by the price.")
    return volume.assign(**{name: volume[name] / prices[name] for name in pairs}) if pairs else volume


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
