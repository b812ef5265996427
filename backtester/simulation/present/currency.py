"""The currency in which an account is counted, and today's rates to it."""

import math
from collections import Counter
from typing import Any

from backtester.simulation.market_data import MarketData
from datafeeds import USUAL_FOR_SIGN, Statement, major_unit, may_be_same


class AccountCurrency:
    """It is the one that the prices were converted to, or else that of the statement's values, the prices or the cash.

    Attributes:
        code: such as "EUR" or "$"; None if nothing names it.
        lacking: by currency, the names of the amounts that could not be converted for want of a rate.
    """

    def __init__(self, statement: Statement, data: MarketData) -> None:
        self.code = data.currency or _commonest(statement, data.currencies)
        self.lacking: dict[str, list[Any]] = {}
        self._has_own_rates = bool(statement.rates)
        # The empty text stands for a currency that is not named.
        self._of_prices = {self.code or "": 1.0, **data.quotes.rates}
        stated = {statement.currency or "": 1.0, **statement.rates}
        self._of_statement = {USUAL_FOR_SIGN.get(code, code): rate for code, rate in stated.items()} | stated

    def is_own(self, currency: str | None) -> bool:
        """Whether amounts in it need no rate. Those in no stated currency are the account's."""
        if currency is None or self.code is None:
            return currency is None or not (currency.isalpha() or self._has_own_rates)
        return may_be_same(currency, self.code)

    def rate(self, currency: str | None) -> float:
        """What one unit of it is worth, by the prices' rates or else the statement's; NaN with neither."""
        major, size = major_unit(currency or "")
        if self.is_own(currency):
            return size
        ours, theirs = self._of_prices, self._of_statement
        major = major if major in theirs else USUAL_FOR_SIGN.get(major, major)
        through = (ours[code] * theirs[major] / theirs[code] for code in ours if code in theirs and major in theirs)
        return size * ours.get(major, next(through, math.nan))

    def converted(self, name: Any, amount: float, currency: str | None) -> float:
        """The amount in the account's currency. With no rate it is NaN, and its name is kept in `lacking`."""
        if math.isnan(rate := self.rate(currency)) and amount:
            self.lacking.setdefault(str(currency), []).append(name)
        return amount * rate if amount else 0.0

    def as_typed(self, *, dollars_are_foreign: bool = False) -> str:
        """The code to suggest for --currency. An account that names none is in dollars, unless it shows otherwise."""
        if self.code is None:
            return "CODE" if self._has_own_rates or dollars_are_foreign else "USD"
        return USUAL_FOR_SIGN.get(self.code, self.code)


def _commonest(statement: Statement, of_prices: dict[Any, str]) -> str | None:
    is_of_values = statement.rates or any(
        each.currency == statement.currency and not each.from_price and (each.value or statement.unit == "value")
        for each in statement.positions
    )
    held = [asset for asset in statement.by_asset if asset in of_prices] or list(of_prices)
    priced = Counter(major_unit(of_prices[asset])[0] for asset in held if of_prices[asset].isalpha())
    if statement.currency and (is_of_values or not priced):
        return next((code for code in priced if may_be_same(code, statement.currency)), statement.currency)
    priced = priced or Counter(each.currency for each in statement.positions if each.currency and not statement.rates)
    return statement.currency if statement.currency in priced else max(priced, key=priced.__getitem__, default=None)
