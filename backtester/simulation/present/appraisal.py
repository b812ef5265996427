"""What holdings are worth at the last prices, in one currency, and what one unit of each asset then costs.

A column of prices may be in another currency, in pence, per 100 of face value or the level of an index. The statement
beside it often shows which, and the column is then scaled by a constant, which leaves its returns as they are.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from backtester.simulation.account import Account
from backtester.simulation.market_data import MarketData
from datafeeds import (
    CASH,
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
from strategies import InputError
from strategies.checks import OTHERS, FloatArray, some_names
from strategies.market import PriceHistory
from strategies.valuation import Costs

# Shares at our last price may differ from a statement's value by this factor without being remarked on.
_USUAL_DRIFT = 1.15
# Prices are taken to be in another unit only if that brings them within this factor of the stated value.
_OTHER_UNIT = 1.5
# A position that was mapped to another name is taken for the same security if the two prices are this close.
_SAME_SECURITY = 1.03


class Line(NamedTuple):
    """One position in the account's currency, under the `name` that its broker knows and the `asset` that it moves as.

    `shares` and `price` are of the position itself, and NaN where it was given by value or weight.
    """

    name: Any
    asset: Any
    value: float
    shares: float = math.nan
    price: float = math.nan
    is_future: bool = False

    def units(self, price: float) -> float:
        """How many units it is at that price. A number of shares comes back exactly, so that a sale leaves no crumb."""
        return float(f"{self.value / price:.14g}") if not math.isnan(self.shares) else self.value / price


class Appraisal:
    """A statement at the last prices. `capital` is the value of one that is given in weights.

    Attributes:
        currency: the account's, where it is known.
        lines: every position that has a value, those that count as cash included.
        cash: the money, with the positions that count as cash, and less the notional value of futures.
        scale: by asset, the factor from its prices to what one unit costs in the account's currency.
        notes, doubts: what was done, and what may make every figure wrong.
    """

    def __init__(self, statement: Statement, data: MarketData, capital: float | None = None) -> None:
        self._statement, self._data, self._capital = statement, data, capital or 1.0
        self._last: dict[Any, float] = data.values.ffill().iloc[-1].dropna().to_dict()
        self._known, self._indices = data.currencies, data.indices
        self.currency = data.currency or self._account_currency()
        self.scale, self.notes, self.doubts = dict[Any, float](), list[str](), list[str]()
        self._abroad, self._far, self._lacking = dict[Any, str](), dict[Any, float](), dict[str, list[Any]]()
        self._settled, self._resized, self._by_index = set[Any](), dict[Any, float](), list[Any]()
        self._in_hundredths = set[Any]()
        # Those under their own names come first, since they show the unit of the prices that stand in for the others.
        positions = sorted((each for each in statement.positions if each.amount), key=lambda p: p.counts_as is not None)
        self.lines = [line for line in map(self._line, positions) if not math.isnan(line.value)]
        # A future gives its whole notional value to the portfolio's risk, and takes none of its money.
        self.cash = self._cash() - sum(line.value for line in self.lines if line.is_future)
        for asset in self._known.keys() & self._last.keys() - self.scale.keys():
            self.scale |= {asset: rate} if (rate := self._rate(self._listing(asset))) > 0 else {}
        self._note_sizes()

    def require_rates(self) -> None:
        """Refuse to add amounts that are in different currencies, or to count shares at the level of an index."""
        if self._lacking:
            listed = "; ".join(f"{code}: {some_names(names)}" for code, names in self._lacking.items())
            raise InputError(
                f"The holdings are in several currencies, and there is no rate to {self.currency} for some ({listed}). "
                f"Convert them with {self._conversion()}, where the file has dated rates such as the ECB's. If the "
                f"prices are all in {self.currency} already, add --asset-currency {self.currency}; cash in another "
                "currency then still needs a rate. In Python these are arguments of load_prices()."
            )
        if self._by_index:
            raise InputError(
                f"The prices of {some_names(self._by_index)} are levels of an index, made from returns or total "
                "returns, so they do not say what a share is worth: give the holdings a column of values or prices, "
                "or give them as weights with --capital."
            )

    def account(self, market: PriceHistory, costs: Costs) -> Account:
        """The holdings by asset, in units of that market's prices."""
        account, prices = Account(self.cash, costs), market.last_price[-1]
        account.shares = shares_held([line for line in self.lines if line.asset != CASH or line.name == CASH], market)
        if account.value(prices) <= 0 and (self.lines or self.cash):
            raise InputError("The holdings are worth nothing in all: add the cash that goes with them.")
        return account

    def has_share_price(self, asset: Any) -> bool:
        """Whether what one unit costs is known, so that an order can be given in shares."""
        if asset in self.scale and asset in self._settled:
            return True
        listing = self._abroad.get(asset) or self._listing(asset)
        # Where bare prices have turned out to be foreign or in pence, so may the others of that table.
        unsure = listing is None and bool((self._abroad.keys() | self._in_hundredths) - self._known.keys())
        return asset not in self._indices and not unsure and (asset in self.scale or self._rate(listing) == 1)

    def doubts_on(self, assets: Iterable[Any], *, by_shares: Iterable[Any]) -> list[str]:
        """The `doubts`, and those on the currencies of the assets that are held or bought, some by the share."""
        listed = {asset: self._listing(asset) for asset in assets}
        abroad = {asset: code for asset, code in listed.items() if code and not self._is_own(code)} | self._abroad
        unsure = [asset for asset in by_shares if not self._listing(asset) and asset not in self._settled]
        implied = {asset: code for asset in unsure if (code := currency_of_exchange(asset))}
        own = self.currency or (None if len(implied) < len(unsure) else next(iter(implied.values()), None))
        found = list(self.doubts)
        if abroad:
            found.append(
                f"The prices of {_in_currencies(abroad)} are not in {self.currency or 'the currency of the account'}, "
                f"so the risk of the exchange rates is left out. To count it, add {self._conversion(abroad)}."
            )
        if foreign := {asset: code for asset, code in implied.items() if not may_be_same(code, own or "USD")}:
            found.append(
                f"The exchange of {_in_currencies(foreign)} trades in another currency than the rest, yet the prices "
                f"were counted as they are. If they are converted already, say so with --asset-currency "
                f"{USUAL_FOR_SIGN.get(own or '$', own)}; if not, add {self._conversion(foreign)}."
            )
        if pence := [asset for asset, code in implied.items() if has_hundredths(code)]:
            found.append(
                f"The prices of {some_names(pence)} may be in pence or cents, and were taken as they are: give their "
                f"unit, as in --asset-currency {pence[0]}=GBp."
            )
        return found

    def _account_currency(self) -> str | None:
        """That of the statement's values, or else of the prices, or else of the cash."""
        statement = self._statement
        stated = statement.rates or any(
            each.currency == statement.currency and not each.from_price and (each.value or statement.unit == "value")
            for each in statement.positions
        )
        held = [asset for asset in statement.by_asset if asset in self._known] or list(self._known)
        priced = Counter(major_unit(self._known[asset])[0] for asset in held if self._known[asset].isalpha())
        if statement.currency and (stated or not priced):
            return next((code for code in priced if may_be_same(code, statement.currency)), statement.currency)
        return statement.currency if statement.currency in priced else max(priced, key=priced.__getitem__, default=None)

    def _listing(self, asset: Any) -> str | None:
        """The currency that an asset's prices are known to be in. An instrument gives its value in the account's."""
        if self._data.currency or asset in self._data.repriced:
            return self.currency
        return self._known.get(asset)

    def _is_own(self, currency: str | None) -> bool:
        if currency is None or self.currency is None:
            return currency is None or not (currency.isalpha() or self._statement.rates)
        return may_be_same(currency, self.currency)

    def _rate(self, currency: str | None) -> float:
        """One unit of it in the account's currency, by the prices' rates or else the statement's; NaN with neither."""
        major, size = major_unit(currency or "")
        if self._is_own(currency):
            return size
        # The empty text stands for a currency that is not named.
        own = {self._statement.currency or "": 1.0, **self._statement.rates}
        ours = {self.currency or "": 1.0, **self._data.quotes.rates}
        major = major if major in own else USUAL_FOR_SIGN.get(major, major)
        own |= {USUAL_FOR_SIGN[sign]: own[sign] for sign in own.keys() & USUAL_FOR_SIGN.keys()}
        through = (ours[code] * own[major] / own[code] for code in ours if code in own and major in own)
        return size * ours.get(major, next(through, math.nan))

    def _converted(self, name: Any, amount: float, currency: str | None) -> float:
        if math.isnan(rate := self._rate(currency)) and amount:
            self._lacking.setdefault(str(currency), []).append(name)
        return amount * rate if amount else 0.0

    def _cash(self) -> float:
        statement = self._statement
        if statement.unit == "weight":
            return (1 - sum(statement.amounts.values())) * self._capital
        balances = [(statement.currency, statement.cash), *statement.foreign_cash.items()]
        if abroad := [f"{amount:,.2f} {code}" for code, amount in balances if amount and not self._is_own(code)]:
            self.notes.append(f"Counted as cash in {self.currency}, at the last rate: {some_names(abroad)}.")
        return sum(self._converted(CASH, amount, currency) for currency, amount in balances)

    def _line(self, position: Position) -> Line:
        name, asset, unit = position.name, position.asset, self._statement.unit
        is_own = asset in self._last and position.counts_as is None
        declared = getattr(self._data.instruments.get(name), "future", False)
        is_future = (position.kind is Kind.FUTURE or declared) and asset != CASH and unit != "weight"
        if unit == "weight":
            return Line(name, asset, position.amount * self._capital)
        if unit == "value":
            if is_own:
                self._note_listing(position)
            return Line(name, asset, self._converted(name, position.amount, position.currency), is_future=is_future)
        if is_own:
            self.scale[asset] = self.scale.get(asset) or self._unit_of_prices(position)
        worth, price = (self._last[asset] * self.scale[asset],) * 2 if is_own else self._prices_apart(position)
        return Line(name, asset, position.amount * worth, position.amount, price, is_future)

    def _prices_apart(self, position: Position) -> tuple[float, float]:
        """What one unit of a mapped or unpriced position counts for, and what it is expected to sell at."""
        name, asset = position.name, position.asset
        is_priced = asset in self._last and position.counts_as != CASH
        ours = self._last[asset] * self._scale_of(asset) if is_priced else math.nan
        if position.value is not None:
            rate = self._converted(name, 1.0, position.currency) if is_priced else self._rate(position.currency)
            stated = position.value * rate / position.amount
            is_same = self.has_share_price(asset) and stated > 0 and not _differs(ours / stated, _SAME_SECURITY)
            return ours if is_same else stated, stated
        if is_priced and name != asset and name in self._last:
            self.scale[name] = self.scale.get(name) or self._unit_of_prices(replace(position, counts_as=None))
            ours = self._last[name] * self.scale[name]
        elif is_priced and asset in self._indices - self._settled:
            self._by_index.append(asset)
        elif is_priced and asset not in self._data.instruments and asset not in self._resized:
            ours *= position.multiplier or 1.0
        return ours, ours

    def _scale_of(self, asset: Any) -> float:
        return self.scale.get(asset) or self._rate(self._listing(asset))

    def _note_listing(self, position: Position) -> None:
        """For a position that is given by value, what its row says of the unit of its prices."""
        asset, listing = position.name, self._listing(position.name) or position.quoted_in
        if listing and not self._is_own(listing):
            self._abroad[asset] = major_unit(listing)[0]
        size = 1.0 if asset in self._data.instruments else position.multiplier or 1.0
        if (rate := self._rate(listing)) > 0 and (listing or size != 1) and asset not in self._indices:
            self.scale[asset] = rate * size

    def _unit_of_prices(self, position: Position) -> float:
        """The factor that takes the last price of a position in shares to what one of them is worth."""
        asset, known = position.name, self._listing(position.name)
        # A suffix alone may outlive a conversion, so it counts only where the row says in what currency its value is.
        listing = known or position.quoted_in or (currency_of_exchange(asset) if position.currency else None)
        rate, ours = self._rate(listing), position.amount * self._last[asset]
        stated = (position.value or math.nan) / ours
        wanted = stated * self._rate(position.currency)
        if asset in self._indices:
            if not stated > 0:
                self._by_index.append(asset)
                return 1.0
            self._settled.add(asset)
            return self._converted(asset, stated, position.currency)
        sizes = self._sizes(position, is_known=bool(known))
        if self._is_own(listing):
            size = _nearest(sizes, wanted)
            self._check(position, size, wanted, is_sized=bool(listing))
            return size
        assert listing is not None
        major = major_unit(listing)[0]
        if math.isnan(rate):
            return self._without_a_rate(position, major, sizes, stated, is_known=bool(known))
        rate = self._rate(major)
        # Bare prices may have been converted by their user, which the stated value shows.
        scale = _nearest([size * each for each in ([rate] if known else [rate, 1.0]) for size in sizes], wanted)
        is_foreign = scale not in sizes or rate == 1
        self._abroad |= {asset: major} if is_foreign else {}
        self._check(position, scale, wanted, is_sized=True, rate=rate if is_foreign else 1.0)
        return scale

    def _sizes(self, position: Position, *, is_known: bool) -> list[float]:
        """What one unit may be worth in times its price, with the likeliest first."""
        if position.name in self._data.instruments:
            return [1.0]
        size = position.multiplier or 1.0
        unit = self._listing(position.name) if is_known else position.quoted_in
        likeliest = size * major_unit(unit or "")[1]
        # A value that rests on the file's price shares any mistake in that price's unit.
        others = [] if is_known and position.from_price else [size / 100, 0.01, 100.0]
        return [likeliest, *([] if is_known else [size]), 1.0, *others]

    def _without_a_rate(
        self, position: Position, listing: str, sizes: list[float], stated: float, *, is_known: bool
    ) -> float:
        asset, size = position.name, _nearest(sizes, stated)
        if (wanted := stated * self._rate(position.currency)) > 0:
            # The file's own value in the account's currency is all that there is to go by.
            self._settled.add(asset)
            self._abroad |= {asset: listing} if is_known or _differs(wanted / size, 1.002) else {}
            return wanted
        if is_known or (stated > 0 and not _differs(stated / size, _USUAL_DRIFT)):
            self._lacking.setdefault(listing, []).append(asset)
        else:
            self._settled.add(asset)
            self.doubts.append(
                f"The holdings have {asset} in {listing}, and its prices were taken to be in {self.currency} already. "
                f"If they are not, add {self._conversion({asset: listing})}."
            )
        return sizes[0]

    def _check(self, position: Position, scale: float, wanted: float, *, is_sized: bool, rate: float = 1.0) -> None:
        asset = position.name
        if wanted > 0 and _differs(scale / wanted, _USUAL_DRIFT):
            self._far[asset] = scale / wanted
        # A value in no stated currency that matches its own price says nothing of the currency of either.
        if is_sized or (wanted > 0 and (position.currency or scale != 1) and asset not in self._far):
            self._settled.add(asset)
        if position.kind is Kind.SHARE and not position.multiplier and math.isclose(scale, rate / 100):
            self._in_hundredths.add(asset)
        if not math.isclose(scale, rate):
            self._resized[asset] = scale / rate

    def _note_sizes(self) -> None:
        whole = {name: size for name, size in self._resized.items() if _is_round(size) or _is_round(1 / size)}
        if odd := [f"{name} at {size:.4g}" for name, size in self._resized.items() if name not in whole]:
            self.doubts.append(
                "The holdings' own values are not quantity times price, most likely for a currency that they do not "
                f"name, so a share counts at a multiple of its price: {some_names(odd)}. The risk of the exchange rate "
                "is left out: to count it, convert the prices with --currency, --exchange-rates and --asset-currency."
            )
        if whole:
            listed = some_names([f"{name} at {size:g}" for name, size in whole.items()])
            self.notes.append(
                f"As the holdings show, these prices are in pence, per 100 of face value or for a part of a contract, "
                f"so one unit counts at a multiple of its price: {listed}."
            )
        if self._far:
            listed = some_names([f"{name} comes to {ratio:.3g} times as much" for name, ratio in self._far.items()])
            self.doubts.append(
                f"At the last prices, of {self._data.values.index[-1]:%Y-%m-%d}, the shares are not worth what the "
                f"holdings say: {listed}. Check whether one is out of date, split or in another currency. To go by "
                "the stated values, use --reading holdings:column=value."
            )

    def _may_be_hundredths(self, asset: Any) -> bool:
        """Whether nothing shows that an asset's bare prices are in pounds, and not the pence that are usual."""
        lines = [each for each in self._statement.by_asset.get(asset, ()) if each.value and each.amount]
        local = (each for each in lines if each.currency == major_unit(each.quoted_in or "")[0])
        in_pounds = any(each.value and each.value / each.amount > self._last[asset] / 10 for each in local)
        return asset in self._in_hundredths or not (in_pounds or (lines and asset in self._settled))

    def _conversion(self, currencies: dict[Any, str] | None = None) -> str:
        """The options that convert these prices, with the currencies that their source does not give."""
        # An account whose currency is not named is in dollars, unless it is the dollars that are foreign.
        is_unnamed = self.currency is None and (self._statement.rates or "USD" in (currencies or {}).values())
        own = "CODE" if is_unnamed else USUAL_FOR_SIGN.get(self.currency or "$", self.currency)
        if self._data.currency:
            return "--exchange-rates FILE"
        told = (currencies or {}) | {each.name: each.quoted_in for each in self._statement.positions if each.quoted_in}
        bare = self._last.keys() - self._known.keys()
        foreign = {name: USUAL_FOR_SIGN.get(code, code) for name, code in told.items() if name in bare}
        foreign |= {name: hundredth_of(code) for name, code in foreign.items() if self._may_be_hundredths(name)}
        given = ",".join(
            f"{name}={code}" for name, code in (foreign | {OTHERS: own}).items() if code != own or name == OTHERS
        )
        return f"--currency {own} --exchange-rates FILE" + (f" --asset-currency '{given}'" if bare else "")


def shares_held(lines: list[Line], market: PriceHistory) -> FloatArray:
    """By asset, how many units at the last prices those lines come to."""
    shares = np.zeros(len(market.assets))
    for line in lines:
        place = market.assets.get_loc(line.asset)
        shares[place] += line.units(float(market.last_price[-1, place]))
    return shares


def _nearest(choices: list[float], wanted: float) -> float:
    """The choice that gives the stated value, or the first if there is no such value or none comes near it."""
    if not wanted > 0:
        return choices[0]
    best = min(choices, key=lambda choice: abs(math.log(choice / wanted)))
    return choices[0] if _differs(best / wanted, _OTHER_UNIT) else best


def _is_round(size: float) -> bool:
    return size > 1 and math.isclose(size, round(size), rel_tol=1e-9)


def _differs(ratio: float, factor: float) -> bool:
    return not 1 / factor <= ratio <= factor


def _in_currencies(currencies: dict[Any, str]) -> str:
    return some_names([f"{asset} ({code})" for asset, code in currencies.items()])
