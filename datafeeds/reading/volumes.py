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
    "quote asset volume|"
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
_USUAL_LOTS = (1.0, 10.0, 100.0, 500.0, 1000.0)
# By the money traded over volume × price, the shares in a volume of 1. The money may be in pounds beside prices in
# pence, or in thousands or millions.
_LOT_SIZES = {1e-2: 1, 1e-3: 1, 1e-6: 1} | {size: size for size in _USUAL_LOTS}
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
            _add(reading.notes, f"Worked out the shares traded from {value}, which is money, and the price.")
        reading.volume_in_shares = True
        return shares
    if volume is None:
        return np.full(len(prices), np.nan)
    shares, check = numbers(volume), best_match(headings, _MAY_BE_TRADED_VALUE)
    if (volume, check) == ("vol", "amount") and _fits(numbers("amount") / prices, shares, [0.1]):
        reading.volume_in_shares = True
        _add(reading.notes, "Took vol for lots of 100 shares and amount for thousands, as Tushare gives them.")
        return 100 * shares
    if check and _fits(by_value := numbers(check) / prices, shares, _USUAL_LOTS):
        reading.volume_in_shares = True
        if not _fits(by_value, shares, [1], share=0.9):
            _add(reading.doubts, f"Took {volume} to count lots, since {check} is that much more than it × the price.")
            return _agreeing(shares, by_value)
    elif check and currency is None and _fits(by_value, shares, [0.01]):
        _add(reading.doubts, f"By {check}, the prices are in pence or cents: for market impact, give --asset-currency.")
    elif _size_of(volume) != 1:
        reading.volume_in_shares = True
        _add(reading.notes, f"Took 1 of {volume} for {_size_of(volume):,.0f} shares.")
    elif re.search(r"(?i)\blots?\b", volume):
        _add(reading.doubts, f"{volume} counts lots of an unknown size: for market impact, give --volume-unit.")
    return shares


def _agreeing(volume: Values, by_value: Values) -> Values:
    """Row by row: the volume, times the size of a lot, where that fits the money traded; and else what does fit it."""
    ratio = np.divide(by_value, volume, out=np.full(len(volume), np.nan), where=volume > 0)
    sizes = np.select([_is_near(ratio, usual) for usual in _LOT_SIZES], list(_LOT_SIZES.values()), np.nan)
    # Where the money is missing, the volume is in the unit of the other rows.
    usual = np.median(known) if len(known := np.where(np.isnan(sizes), ratio, sizes)[ratio > 0]) else 1.0
    return np.where(np.isnan(sizes), np.where(by_value > 0, by_value, volume * usual), volume * sizes)


def _fits(by_value: Values, volume: Values, ratios: Collection[float], share: float = 0.75) -> bool:
    """Tell whether, in at least that share of the rows, the first is about one of those multiples of the second."""
    both = (by_value > 0) & (volume > 0)
    near = np.any([_is_near(by_value[both] / volume[both], usual) for usual in ratios], axis=0)
    return bool(both.any() and np.mean(near) >= share)


def _is_near(ratio: Values, usual: float) -> np.ndarray:
    return np.asarray((ratio > usual / _NEAR) & (ratio < usual * _NEAR))


def _size_of(heading: str) -> float:
    return next((size for words, size in _STATED_SIZES.items() if re.search(words, heading)), multiple_of(heading))


def _currency_of(heading: str) -> str | None:
    return currency_in(heading) or currency_in(heading.upper())


def _may_be_in(heading: str, currency: str | None) -> bool:
    own = _currency_of(heading)
    return own is None or currency is None or may_be_same(own, currency)


def _add(sentences: list[str], sentence: str) -> None:
    """Each asset of a table comes to the same one."""
    if sentence not in sentences:
        sentences.append(sentence)
