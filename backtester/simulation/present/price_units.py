"""What each column of prices must be multiplied by to give the cost of one unit in the account's currency.

A column may be in another currency, in pence, per 100 of face value or the level of an index. Prices are "bare" if
their source names no currency. The statement beside them often shows their unit, and a constant factor then puts it
right without changing any return.
"""

import math
from collections.abc import Iterable
from typing import Any

from backtester.simulation.market_data import MarketData
from backtester.simulation.present.currency import AccountCurrency
from datafeeds import (
    USUAL_FOR_SIGN,
    Kind,
    Position,
    Statement,
    currency_of_exchange,
    has_hundredths,
    hundredth_of,
    major_unit,
    may_be_same,
)
from strategies.checks import OTHERS, some_names

# Shares at our last price may differ from a statement's value by this factor without being remarked on.
_USUAL_DRIFT = 1.15
# Prices are taken to be in another unit only if that brings them within this factor of the stated value.
_OTHER_UNIT = 1.35
_ROUNDING = 1.002
# A bare price that is this close to the statement's own is surely in the same currency.
_SAME_PRICE = 1.02


class PriceUnits:
    """The factors, as the statement's own positions show them, and what is left in doubt.

    Attributes:
        last: by asset, its last price as it was given.
        scale: by asset, the factor, where one is known.
        unvalued: the indices that are held by the share, with nothing to say what a share is worth.
    """

    def __init__(self, statement: Statement, data: MarketData, currency: AccountCurrency) -> None:
        self._statement, self._data, self._currency = statement, data, currency
        self._stated, self._indices = data.currencies, data.indices
        self.last: dict[Any, float] = data.values.ffill().iloc[-1].dropna().to_dict()
        self.scale: dict[Any, float] = {}
        self.unvalued: list[Any] = []
        self._confirmed: set[Any] = set()  # The statement bears out their unit.
        self._in_hundredths: set[Any] = set()
        self._foreign: dict[Any, str] = {}  # Their prices are not converted, and are in this currency.
        self._taken_as_converted: dict[Any, str] = {}
        self._multiples: dict[Any, float] = {}  # What is left of the factor beside any exchange rate.
        self._drifts: dict[Any, float] = {}  # Shares times price over the stated value, where that is far from 1.
        for each in statement.positions:
            if each.amount and each.name in self.last and statement.unit != "weight":
                is_own = each.counts_as is None
                if statement.unit == "value" and is_own:
                    self._learn_from_value(each)
                elif statement.unit == "shares" and each.name not in self.scale and (is_own or each.value is None):
                    self.scale[each.name] = self._learn_from_shares(each)
        for asset in self._stated.keys() & self.last.keys() - self.scale.keys():
            self.scale |= {asset: rate} if (rate := currency.rate(self._known_currency(asset))) > 0 else {}

    def price(self, asset: Any) -> float:
        """What one unit costs; NaN if its prices are in a currency that has no rate."""
        return self.last[asset] * (self.scale.get(asset) or self._currency.rate(self._known_currency(asset)))

    def price_for(self, position: Position) -> float:
        """What one unit of a position is worth if it counts share for share as another asset."""
        asset = position.asset
        if asset in self._indices - self._confirmed:
            self.unvalued.append(asset)
        if math.isnan(price := self.price(asset)):
            return self._currency.converted(asset, 1.0, self._known_currency(asset))
        is_sized = asset in self._data.instruments or asset in self._multiples
        return price * (1.0 if is_sized else position.multiplier or 1.0)

    def is_tradable(self, asset: Any) -> bool:
        """Whether `price` is known to be what a share costs, so that an order can be given in shares."""
        if asset in self.scale and asset in self._confirmed:
            return True
        currency = self._foreign.get(asset) or self._known_currency(asset)
        # Where bare prices have turned out to be foreign or in pence, so may the others of that table.
        unsure = currency is None and bool((self._foreign.keys() | self._in_hundredths) - self._stated.keys())
        return asset not in self._indices and not unsure and (asset in self.scale or self._currency.is_own(currency))

    def unconverted(self) -> list[Any]:
        """The assets whose prices are in another currency than the account's, with no rate to it."""
        unscaled = (asset for asset in self.last if asset not in self.scale)
        return [
            asset
            for asset in unscaled
            if not self._currency.is_own(self._foreign.get(asset) or self._known_currency(asset))
        ]

    def notes(self) -> list[str]:
        """Which prices count at a round multiple."""
        if not (sized := [f"{name} at {size:g}" for name, size in self._multiples.items() if _is_round(size)]):
            return []
        return [
            "As the holdings show, these prices are in pence, per 100 of face value or for a part of a contract, so "
            f"one unit counts at a multiple of its price: {some_names(sized)}."
        ]

    def doubts(self, assets: Iterable[Any] = (), *, by_shares: Iterable[Any] = ()) -> list[str]:
        """What may make every amount wrong, given the `assets` that are held or bought, some of them by the share."""
        return [*self._doubts_on_values(), *self._doubts_on_currencies(assets), *self._doubts_on_exchanges(by_shares)]

    def conversion(self, currencies: dict[Any, str]) -> str:
        """The options that convert the prices, with those currencies and the statement's for the bare ones."""
        if self._data.currency:
            return "--exchange-rates FILE"
        own = self._currency.as_typed(dollars_are_foreign="USD" in currencies.values())
        told = currencies | {each.name: each.quoted_in for each in self._statement.positions if each.quoted_in}
        bare = self.last.keys() - self._stated.keys()
        codes = {name: USUAL_FOR_SIGN.get(code, code) for name, code in told.items() if name in bare}
        codes |= {name: hundredth_of(code) for name, code in codes.items() if self._may_be_in_hundredths(name)}
        given = ",".join([*(f"{name}={code}" for name, code in codes.items() if code != own), f"{OTHERS}={own}"])
        return f"--currency {own} --exchange-rates FILE" + (f" --asset-currency '{given}'" if bare else "")

    def _known_currency(self, asset: Any) -> str | None:
        """None for bare prices. An instrument gives its value in the account's currency."""
        return self._currency.code if self._data.currency or asset in self._data.repriced else self._stated.get(asset)

    def _learn_from_value(self, position: Position) -> None:
        """With no number of shares to check it by, the row's own currency and multiplier are taken as they stand."""
        asset, currency = position.name, self._known_currency(position.name) or position.quoted_in
        if currency and not self._currency.is_own(currency):
            self._foreign[asset] = major_unit(currency)[0]
        size = 1.0 if asset in self._data.instruments else position.multiplier or 1.0
        if (rate := self._currency.rate(currency)) > 0 and (currency or size != 1) and asset not in self._indices:
            self.scale[asset] = rate * size

    def _learn_from_shares(self, position: Position) -> float:
        """Of the factors that the position's currency and kind allow, the one that comes nearest its stated value."""
        asset, known = position.name, self._known_currency(position.name)
        # The factors that would give the stated value exactly: in its own currency, and in the account's.
        as_stated = (position.value or math.nan) / (position.amount * self.last[asset])
        wanted = as_stated * self._currency.rate(position.currency)
        if asset in self._indices:
            if not as_stated > 0:
                self.unvalued.append(asset)
                return 1.0
            self._confirmed.add(asset)
            return self._currency.converted(asset, as_stated, position.currency)
        # A suffix alone may outlive a conversion, so it counts only where the row says in what currency its value is.
        currency = known or position.quoted_in or (currency_of_exchange(asset) if position.currency else None)
        sizes = self._sizes(position, known)
        if currency is None or self._currency.is_own(currency):
            return self._checked(position, _nearest(sizes, wanted), wanted, has_currency=bool(currency))
        major = major_unit(currency)[0]
        if math.isnan(rate := self._currency.rate(major)):
            return self._without_a_rate(asset, major, sizes, as_stated, wanted)
        # Bare prices may have been converted by their user, which the stated value shows.
        scale = _nearest([size * each for each in ([rate] if known else [rate, 1.0]) for size in sizes], wanted)
        if is_foreign := scale not in sizes or rate == 1:
            self._foreign[asset] = major
        return self._checked(position, scale, wanted, has_currency=True, rate=rate if is_foreign else 1.0)

    def _sizes(self, position: Position, known: str | None) -> list[float]:
        """How many times its price one unit may be worth, with the likeliest first."""
        if position.name in self._data.instruments:
            return [1.0]
        size = position.multiplier or 1.0
        likeliest = size * major_unit(known or position.quoted_in or "")[1]
        # A value that rests on the file's price shares any mistake in that price's unit.
        others = [] if known and position.from_price else [size / 100, 0.01, 100.0]
        return [likeliest, *([] if known else [size]), 1.0, *others]

    def _without_a_rate(self, asset: Any, currency: str, sizes: list[float], as_stated: float, wanted: float) -> float:
        size, is_known = _nearest(sizes, as_stated), asset in self._stated
        if wanted > 0:
            # The file's own value in the account's currency is all that there is to go by.
            self._confirmed.add(asset)
            self._foreign |= {asset: currency} if is_known or differs(wanted / size, _ROUNDING) else {}
            return wanted
        if is_known or (as_stated > 0 and not differs(as_stated / size, _SAME_PRICE)):
            self._currency.lacking.setdefault(currency, []).append(asset)
        else:
            self._confirmed.add(asset)
            self._taken_as_converted[asset] = currency
        return sizes[0]

    def _checked(
        self, position: Position, scale: float, wanted: float, *, has_currency: bool, rate: float = 1.0
    ) -> float:
        asset = position.name
        if wanted > 0 and differs(scale / wanted, _USUAL_DRIFT):
            self._drifts[asset] = scale / wanted
        # A value in no stated currency that matches its own price says nothing of the currency of either.
        if has_currency or (wanted > 0 and (position.currency or scale != 1) and asset not in self._drifts):
            self._confirmed.add(asset)
        if position.kind is Kind.SHARE and not position.multiplier and math.isclose(scale, rate / 100):
            self._in_hundredths.add(asset)
        if not math.isclose(scale, rate):
            self._multiples[asset] = scale / rate
        return scale

    def _may_be_in_hundredths(self, asset: Any) -> bool:
        """Whether nothing shows that an asset's bare prices are in pounds, and not the pence that are usual."""
        lines = [each for each in self._statement.by_asset.get(asset, ()) if each.value and each.amount]
        local = (each for each in lines if each.currency == major_unit(each.quoted_in or "")[0])
        in_pounds = any(each.value and each.value / each.amount > self.last[asset] / 10 for each in local)
        return asset in self._in_hundredths or not (in_pounds or (lines and asset in self._confirmed))

    def _doubts_on_values(self) -> Iterable[str]:
        if odd := [f"{name} at {size:.4g}" for name, size in self._multiples.items() if not _is_round(size)]:
            yield (
                "The holdings' own values are not quantity times price, most likely for a currency that they do not "
                f"name, so a share counts at a multiple of its price: {some_names(odd)}. The risk of the exchange rate "
                "is left out: to count it, convert the prices with --currency, --exchange-rates and --asset-currency."
            )
        if far := [f"{name} comes to {ratio:.3g} times as much" for name, ratio in self._drifts.items()]:
            yield (
                f"At the last prices, of {self._data.values.index[-1]:%Y-%m-%d}, the shares are not worth what the "
                f"holdings say: {some_names(far)}. Check whether one is out of date, split or in another currency. To "
                "go by the stated values, use --reading holdings:column=value."
            )

    def _doubts_on_currencies(self, assets: Iterable[Any]) -> Iterable[str]:
        own, known = self._currency.code or "the currency of the account", {a: self._known_currency(a) for a in assets}
        if taken := self._taken_as_converted:
            yield (
                f"The holdings have {_with_currencies(taken)}, whose prices were taken to be in {own} already. If they "
                f"are not, add {self.conversion(taken)}."
            )
        foreign = {asset: code for asset, code in known.items() if code and not self._currency.is_own(code)}
        if foreign := foreign | self._foreign:
            yield (
                f"The prices of {_with_currencies(foreign)} are not in {own}, so the risk of the exchange rates is "
                f"left out. To count it, add {self.conversion(foreign)}."
            )

    def _doubts_on_exchanges(self, by_shares: Iterable[Any]) -> Iterable[str]:
        """Of bare prices that nothing bears out, the tickers' suffixes are the only evidence."""
        unsure = [asset for asset in by_shares if not self._known_currency(asset) and asset not in self._confirmed]
        implied = {asset: code for asset in unsure if (code := currency_of_exchange(asset))}
        is_one_market = self._currency.code is None and implied and len(implied) == len(unsure)
        own = next(iter(implied.values())) if is_one_market else self._currency.as_typed()
        if foreign := {asset: code for asset, code in implied.items() if not may_be_same(code, own)}:
            yield (
                f"The exchange of {_with_currencies(foreign)} trades in another currency than the rest, yet the prices "
                f"were counted as they are. If they are converted already, say so with --asset-currency {own}; if not, "
                f"add {self.conversion(implied)}."
            )
        if minor := [asset for asset, code in implied.items() if has_hundredths(code)]:
            yield (
                f"The prices of {some_names(minor)} may be in pence or cents, and were taken as they are: give their "
                f"unit, as in --asset-currency {minor[0]}={hundredth_of(implied[minor[0]])}."
            )


def differs(ratio: float, factor: float) -> bool:
    """Whether a ratio is further from 1 than that factor, either way."""
    return not 1 / factor <= ratio <= factor


def _nearest(choices: list[float], wanted: float) -> float:
    """The choice that gives the stated value, or the first if there is no such value or none comes near it."""
    if not wanted > 0:
        return choices[0]
    best = min(choices, key=lambda choice: abs(math.log(choice / wanted)))
    return choices[0] if differs(best / wanted, _OTHER_UNIT) else best


def _is_round(size: float) -> bool:
    larger = max(size, 1 / size)
    return math.isclose(larger, round(larger), rel_tol=1e-9)


def _with_currencies(currencies: dict[Any, str]) -> str:
    return some_names([f"{asset} ({code})" for asset, code in currencies.items()])
