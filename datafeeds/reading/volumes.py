"""A table's volumes in shares, whether it counts shares, lots or money."""

import re
from collections.abc import Callable, Collection

import numpy as np

from datafeeds.frequency import Values
from datafeeds.money.currencies import major_unit, may_be_same
from datafeeds.reading.audit import Reading
from datafeeds.reading.vocabulary import VOLUME, best_match, currency_in, fold, multiple_of

_TRADED_VALUE = (
    "traded value|value traded|trading value|total traded value|dollar volume|dlyprcvol|quote volume|"
    "売買代金|成交额|成交金额|成交金額|거래대금"
)
# Without a currency these can mean other things too, so they only serve to check the unit of a volume.
_MAY_BE_TRADED_VALUE = "turnover|value|amount|umsatz"
_MONEY_SIGN = re.compile(r"(?i)[$€£¥]|currency|usd[tc]")
_IN_BRACKETS = r"(?i)[(\[][^)\]]*(?<![a-z0-9])({})[)\]]"
_STATED_SIZES = {
    "万手": 1e6,
    "手": 100,
    "[張张]|[千仟][株股元円]": 1e3,
    "百万|백만": 1e6,
    "万": 1e4,
    "[亿億]": 1e8,
    _IN_BRACKETS.format("100s|00s|hundreds"): 100,
    _IN_BRACKETS.format("k"): 1e3,
    _IN_BRACKETS.format("m|mn|mm|mio"): 1e6,
    _IN_BRACKETS.format("bn"): 1e9,
}
# By the money traded over volume × price, the shares in a volume of 1. The money may be in pounds beside prices in
# pence, or in thousands or millions.
_LOT_SIZES = {1.0: 1, 1e-2: 1, 1e-3: 1, 1e-6: 1, 100.0: 100, 1000.0: 1000}
# A day's mean price is seldom further than this from its close.
_NEAR = 1.2


def is_traded_value(heading: str) -> bool:
    """Tell whether a heading says that its column is the money traded."""
    has_currency = _currency_of(heading) or _MONEY_SIGN.search(heading)
    return bool(
        best_match([heading], _TRADED_VALUE) or (has_currency and re.match("vol|turnover|umsatz", fold(heading)))
    )


def shares_traded(
    headings: Collection[str], read: Callable[[str], Values], prices: Values, currency: str | None, reading: Reading
) -> Values:
    """Return one asset's volumes in shares, or NaN. `read` gives a heading's column. `currency` is the prices'."""

    def numbers(heading: str) -> Values:
        return read(heading) * _size_of(heading)

    prices, in_money = np.where(prices > 0, prices, np.nan), list(filter(is_traded_value, headings))
    volume = best_match([heading for heading in headings if heading not in in_money], VOLUME)
    if value := next((each for each in in_money if _may_be_in(each, currency)), None):
        in_pounds = major_unit(currency or "")[1] if _currency_of(value) not in (None, currency) else 1
        by_value = numbers(value) / (prices * in_pounds)
        shares = by_value if volume is None else _agreeing(numbers(volume), by_value)
        if volume is None or not np.array_equal(shares, read(volume), equal_nan=True):
            _note(reading, f"Worked out the shares traded from {value}, which is money, and the price.")
        reading.volume_in_shares = True
        return shares
    if volume is None:
        return np.full(len(prices), np.nan)
    shares, size = numbers(volume), None
    if check := best_match(headings, _MAY_BE_TRADED_VALUE):
        size = _size_of_lot(numbers(check) / prices, shares, is_tushare=(volume, check) == ("vol", "amount"))
    if size or _size_of(volume) != 1:
        reading.volume_in_shares = True
        if (whole := (size or 1) * _size_of(volume)) != 1:
            _note(reading, f"Took 1 of {volume} for {whole:,.0f} shares.")
    elif re.search(r"(?i)\blots?\b", volume):
        reading.doubts.append(f"{volume} counts lots of an unknown size: for market impact, give --volume-unit.")
    return shares * (size or 1)


def _agreeing(volume: Values, by_value: Values) -> Values:
    """Row by row: the volume, times the size of a lot, where that fits the money traded; and else what does fit it."""
    ratio = np.divide(by_value, volume, out=np.full(len(volume), np.nan), where=volume > 0)
    sizes = np.select([_is_near(ratio, usual) for usual in _LOT_SIZES], list(_LOT_SIZES.values()), np.nan)
    # Where the money is missing, the volume is in the unit of the other rows.
    usual = np.median(known) if len(known := np.where(np.isnan(sizes), ratio, sizes)[ratio > 0]) else 1.0
    return np.where(np.isnan(sizes), np.where(by_value > 0, by_value, volume * usual), volume * sizes)


def _size_of_lot(by_value: Values, volume: Values, *, is_tushare: bool) -> int | None:
    """Return the shares in a volume of 1, if that is a usual number. Tushare has lots beside thousands of yuan."""
    if not (both := (by_value > 0) & (volume > 0)).any():
        return None
    ratio, sizes = np.median(by_value[both] / volume[both]), {1.0: 1, 100.0: 100, 1000.0: 1000}
    return next((size for usual, size in ({0.1: 100} if is_tushare else sizes).items() if _is_near(ratio, usual)), None)


def _is_near(ratio: Values | np.floating, usual: float) -> np.ndarray:
    return np.asarray((ratio > usual / _NEAR) & (ratio < usual * _NEAR))


def _size_of(heading: str) -> float:
    return next((size for words, size in _STATED_SIZES.items() if re.search(words, heading)), multiple_of(heading))


def _currency_of(heading: str) -> str | None:
    return currency_in(heading) or currency_in(heading.upper())


def _may_be_in(heading: str, currency: str | None) -> bool:
    own = _currency_of(heading)
    return own is None or currency is None or may_be_same(own, currency)


def _note(reading: Reading, note: str) -> None:
    if note not in reading.notes:
        reading.notes.append(note)
