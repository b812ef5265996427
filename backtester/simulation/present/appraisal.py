"""What holdings are worth at the last prices, in one currency."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from backtester.simulation.account import Account
from backtester.simulation.market_data import MarketData
from backtester.simulation.present.currency import AccountCurrency
from backtester.simulation.present.price_units import PriceUnits, differs
from datafeeds import CASH, Kind, Position, Statement, currency_of_exchange, has_hundredths
from strategies import InputError
from strategies.checks import FloatArray, some_names
from strategies.market import PriceHistory
from strategies.valuation import Costs

# A position that was mapped to another name is taken for the same security if the two prices are this close.
_SAME_SECURITY = 1.03
_FAR_FROM_WEIGHTS = 3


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
        lines: every position that has a value, those that count as cash included.
        cash: the money, with the positions that count as cash, and less the notional value of futures.
        notes: what was done, in sentences.
    """

    def __init__(self, statement: Statement, data: MarketData, capital: float | None = None) -> None:
        statement = replace(statement, positions=_in_exchange_currencies(statement.positions))
        self._statement, self._instruments, self._capital = statement, data.instruments, capital or 1.0
        self.currency = AccountCurrency(statement, data)
        self.units = PriceUnits(statement, data, self.currency)
        self.notes = self.units.notes()
        lines = (self._line(each) for each in statement.positions if each.amount)
        self.lines = [line for line in lines if not math.isnan(line.value)]
        # A future gives its whole notional value to the portfolio's risk, and takes none of its money.
        self.cash = self._cash() - sum(line.value for line in self.lines if line.is_future)

    def doubts_on_weights(self) -> list[str]:
        """Say which positions weigh far more or less at our prices than the statement's own weights have them."""
        stated = {each.name: each.weight for each in self._statement.positions if each.weight and each.value is None}
        wholes = {line.name: line.value / stated[line.name] for line in self.lines if line.name in stated}
        if len(wholes) < 2 or not differs(max(wholes.values()) / min(wholes.values()), _FAR_FROM_WEIGHTS):
            return []
        high, low = max(wholes, key=wholes.__getitem__), min(wholes, key=wholes.__getitem__)
        return [
            f"At the last prices, {high} weighs {wholes[high] / wholes[low]:.3g} times as much beside {low} as the "
            "holdings' own weights say. Check the currencies of their prices, or go by the weights with "
            "--reading holdings:column=weight."
        ]

    def require_values(self) -> None:
        """Refuse to add amounts that are in different currencies, or to count shares at the level of an index."""
        if lacking := self.currency.lacking:
            listed, own = (
                "; ".join(f"{code}: {some_names(lacking[code])}" for code in lacking),
                self.currency.as_typed(),
            )
            codes = {name: code for code, names in lacking.items() for name in names}
            raise InputError(
                f"The holdings are in several currencies, and there is no rate to {own} for some ({listed}). Convert "
                f"them with {self.units.conversion(codes)}, where the file has dated rates such as the ECB's. If the "
                f"prices are all in {own} already, add --asset-currency {own}; cash in another currency then still "
                "needs a rate. In Python these are arguments of load_prices()."
            )
        if self.units.unvalued:
            raise InputError(
                f"The prices of {some_names(self.units.unvalued)} are levels of an index, made from returns or total "
                "returns, so they do not say what a share is worth: give the holdings a column of values or prices, "
                "or give them as weights with --capital."
            )

    def account(self, market: PriceHistory, costs: Costs) -> Account:
        """The holdings by asset, in units of that market's prices."""
        account, prices = Account(self.cash, costs), market.last_price[-1]
        account.shares = shares_held([line for line in self.lines if line.asset != CASH or line.name == CASH], market)
        if account.value(prices) <= 0 and (self.lines or self.cash):
            raise InputError("The holdings are worth nothing in all: add the cash that goes with them.")
        account.costs = costs.holding(account.shares * prices)
        return account

    def _cash(self) -> float:
        statement, currency = self._statement, self.currency
        if statement.unit == "weight":
            return (1 - sum(statement.amounts.values())) * self._capital
        balances = [(statement.currency, statement.cash), *statement.foreign_cash.items()]
        if abroad := [f"{amount:,.2f} {code}" for code, amount in balances if amount and not currency.is_own(code)]:
            self.notes.append(f"Counted as cash in {currency.as_typed()}, at the last rate: {some_names(abroad)}.")
        return sum(currency.converted(CASH, amount, code) for code, amount in balances)

    def _line(self, position: Position) -> Line:
        name, asset, amount = position.name, position.asset, position.amount
        if self._statement.unit == "weight":
            return Line(name, asset, amount * self._capital)
        declared = getattr(self._instruments.get(name), "future", False)
        is_future = (position.kind is Kind.FUTURE or declared) and asset != CASH
        if self._statement.unit == "value":
            return Line(name, asset, self.currency.converted(name, amount, position.currency), is_future=is_future)
        worth, price = self._per_share(position)
        return Line(name, asset, amount * worth, amount, price, is_future)

    def _per_share(self, position: Position) -> tuple[float, float]:
        """What one unit counts for, and what it is expected to sell at. They differ only for a mapped position."""
        units = self.units
        is_priced = position.asset in units.last and position.counts_as != CASH
        if not is_priced:
            price = (position.value or 0.0) * self.currency.rate(position.currency) / position.amount
            return (math.nan, math.nan) if position.value is None else (price, price)
        if position.counts_as is None or position.value is None:
            price = units.price(position.name) if position.name in units.last else units.price_for(position)
            return price, price
        stated = self.currency.converted(position.name, position.value / position.amount, position.currency)
        ours = units.price(position.asset)
        is_same = units.is_tradable(position.asset) and stated > 0 and not differs(ours / stated, _SAME_SECURITY)
        return ours if is_same else stated, stated


def _in_exchange_currencies(positions: tuple[Position, ...]) -> tuple[Position, ...]:
    """A value that was worked out from a price in no stated currency is in that of the ticker's exchange.

    Where some tickers have a suffix, those without one are American. London's prices may be pence, so give no value.
    """
    unmarked = [each for each in positions if each.from_price and not each.currency and each.counts_as is None]
    codes = {each.name: currency_of_exchange(each.name) for each in unmarked}
    if not any(codes.values()):
        return positions
    codes = {name: code or ("USD" if str(name).isalpha() else None) for name, code in codes.items()}
    return tuple(
        replace(each, value=None)
        if has_hundredths(code := codes.get(each.name))
        else replace(each, currency=code or each.currency)
        for each in positions
    )


def shares_held(lines: list[Line], market: PriceHistory) -> FloatArray:
    """By asset, how many units at the last prices those lines come to."""
    shares = np.zeros(len(market.assets))
    for line in lines:
        place = market.assets.get_loc(line.asset)
        shares[place] += line.units(float(market.last_price[-1, place]))
    return shares
