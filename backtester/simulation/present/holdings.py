"""A user's present portfolio, and its positions under the names that the prices have."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Self

from backtester.simulation.account import Account
from backtester.simulation.market_data import MarketData
from backtester.simulation.present.appraisal import Appraisal
from backtester.simulation.present.unpriced import described, listed, require_prices
from datafeeds import (
    CASH,
    DataWarning,
    Kind,
    Position,
    ReadOptions,
    Statement,
    currency_of_exchange,
    major_unit,
    read_positions,
)
from strategies import InputError
from strategies.checks import FloatArray, Named, number, numbers_by_name, one_of, require_known, some_names
from strategies.market import PriceHistory
from strategies.valuation import Costs

_ROUNDED_WEIGHTS = 0.005


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held now.

    Args:
        amounts: by asset name.
        unit: "weight" (fractions of the capital, the rest being cash), "value" or "shares".
        cash: the money beside values or shares.
        values: beside shares, what a statement says that the positions are worth. They serve to check the prices,
            and to value a position that has none.
        notes: what was done on the way from the user's list to these holdings, in sentences.
        proxies: the assets that stand in for others, and are therefore held by value.
        statement: the rest of what a file says: each position's currency and unit, the cash in other currencies, and
            the positions that count as others. `cash` and `values` are in its `currency`, if it has one.
    """

    amounts: Named
    unit: str = "weight"
    cash: float = 0.0
    values: "Named | None" = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    proxies: frozenset[Any] = field(default=frozenset(), kw_only=True, repr=False)
    statement: Statement = field(default=Statement("weight"), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", numbers_by_name("holdings", self.amounts))
        one_of("The unit of holdings", self.unit, ("weight", "value", "shares"))
        number("cash", self.cash)
        if self.values is not None:
            object.__setattr__(self, "values", numbers_by_name("The value of holdings", self.values) or None)
        object.__setattr__(self, "statement", self._as_statement())
        if self.unit != "weight":
            return
        total = sum(amount for _, amount in self.amounts.items()) + self.cash
        if total > 1 + _ROUNDED_WEIGHTS or (self.cash and total < 1 - _ROUNDED_WEIGHTS):
            raise InputError(
                f"The holdings' weights add up to {total:.6g}: give fractions (0.25 or 25%) that add up to 1, "
                "with any loan as negative cash; or give them as value or shares."
            )

    @classmethod
    def read(cls, path: str | PathLike[str], assets: Iterable[Any] = (), options: ReadOptions | None = None) -> Self:
        """From a broker's export, or any table of assets with their shares, values or weights.

        Lots and accounts add up, and rows of money become the cash, unless they are spelt exactly as one of `assets`,
        since CASH is a ticker too. Whatever should be checked is given as a `DataWarning`, and kept in `notes`.
        """
        found = read_positions(path, options, assets=assets)
        for finding in found.findings:
            warnings.warn(finding, DataWarning, stacklevel=2)
        return cls(found.amounts, found.unit, found.cash, values=found.values, notes=found.findings, statement=found)

    @classmethod
    def parse(cls, text: str, assets: Iterable[Any] = ()) -> Self:
        """From weights written as "A=60%,B=30%,cash=10%" or "A=0.6,B=0.4". Any remainder is cash."""
        weights, cash, known = dict[str, float](), 0.0, set(assets)
        for part in filter(str.strip, re.split(r"[,;]", text)):
            if not (entry := re.fullmatch(r"\s*(\S.*?)\s*=\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*", part)):
                raise InputError(f"The holdings have {part.strip()!r}, which is no weight: write them as A=60%,B=40%.")
            name, weight = entry[1], float(entry[2]) / (100 if entry[3] else 1)
            if name in weights:
                raise InputError(f"The holdings name {name} twice: give it one weight.")
            if name.casefold() == CASH and name not in known:
                cash += weight
            else:
                weights[name] = weight
        if not weights and not cash:
            raise InputError("The holdings are empty: write them as A=60%,B=40%, or name a file.")
        return cls(weights, cash=cash)

    def mapped(self, names: Mapping[Any, Any]) -> Self:
        """The holdings with positions under other names, or as "cash".

        The new name may be another security that stands in for the old, so a position keeps its value where that is
        known. Shares of unknown value keep their number.
        """
        require_known("The map of holdings", names, self.amounts.keys(), "holdings")
        statement, notes, proxies = self.statement, [], set(self.proxies)
        cash, abroad, positions = self.cash, dict(statement.foreign_cash), []
        for each in statement.positions:
            new = names.get(each.asset) if each.counts_as != CASH else None
            positions.append(each if new is None else replace(each, counts_as=new))
            worth = each.value if self.unit == "shares" else each.amount
            if new == CASH:
                worth = 0.0 if each.kind is Kind.FUTURE and self.unit != "weight" else worth
                if worth is None:
                    raise InputError(
                        f"The value of {each.asset} is not known, so it cannot count as cash: leave it out (--exclude)."
                    )
                if each.currency not in (None, statement.currency):
                    abroad[each.currency] = abroad.get(each.currency, 0.0) + worth
                # Beside weights, the cash is the remainder unless it was stated.
                elif self.unit != "weight" or self.cash:
                    cash += worth
            if new is not None:
                proxies |= {new} if worth is not None else set()
                same = ", at its own last price, or share for share if it has none" if worth is None else ""
                geared = ", at its value, though an option moves far more" if each.kind is Kind.OPTION else ""
                notes.append(f"{described(statement, each.asset)} is counted as {new}{same or geared}.")
        changed = replace(statement, positions=tuple(positions), cash=cash, foreign_cash=abroad)
        return self._stating(changed, list(dict.fromkeys(notes)), proxies=frozenset(proxies))

    def without(self, names: Iterable[Any]) -> Self:
        """The rest of the holdings, as a portfolio by itself. Weights are scaled up to fill it."""
        names = list(dict.fromkeys([names] if isinstance(names, str) else names))
        require_known("The list to exclude", names, self.amounts.keys(), "holdings")
        if not names:
            return self
        note = f"Left out, so that every figure is for the rest: {listed(self.statement, names)}."
        rest = 1 - sum(self.amounts[name] for name in names) if self.unit == "weight" else 1
        if rest <= 1e-9:
            raise InputError("Nothing is left of the holdings: exclude fewer positions.")
        note += " Any capital is taken as the value of the rest." * (self.unit == "weight")
        kept = [each for each in self.statement.positions if each.asset not in names or each.counts_as == CASH]
        positions = tuple(replace(each, amount=each.amount / rest) for each in kept)
        return self._stating(replace(self.statement, positions=positions, cash=self.cash / rest), [note])

    def matched(self, assets: Iterable[Any]) -> Self:
        """The holdings under the prices' own spelling of each ticker, such as BRK-B for BRK.B, with a note.

        An exchange's suffix, as in 7203.T, may be left off if all the assets have the same one, or if the statement
        has the position in that exchange's currency.
        """
        labels = list(assets)
        suffixes = {str(label).rpartition(".")[2] if "." in str(label) else "" for label in labels}
        suffix = f".{suffixes.pop()}" if len(suffixes) == 1 and not suffixes & {"", "A", "B"} else ""
        spellings: dict[str, set[Any]] = {}
        for label in labels:
            for text in (str(label), str(label).removesuffix(suffix)):
                spellings.setdefault(_spelling(text), set()).add(label)
        found = {
            name: spellings.get(_spelling(str(name)), set()) for name, _ in self.amounts.items() if name not in labels
        }
        for each in self.statement.positions:
            # The row's currency tells Toronto's T from New York's.
            if each.quoted_in and each.counts_as is None and (listings := _listings(each.name, each.quoted_in, labels)):
                found[each.name] = listings
        names = {name: next(iter(alike)) for name, alike in found.items() if len(alike) == 1}
        pairs = [f"{old} as {new}" for old, new in names.items() if str(old) != str(new)]
        notes = [f"Matched to the prices by their spelling: {some_names(pairs)}."] if pairs else []
        positions = tuple(_respelt(each, names) for each in self.statement.positions)
        proxies = frozenset(names.get(name, name) for name in self.proxies)
        return self._stating(replace(self.statement, positions=positions), notes, proxies=proxies)

    def findings(self, market: PriceHistory) -> list[str]:
        """The `notes`, any matches of spelling, and where the stated values are far from shares times our prices."""
        held = self.matched(market.assets)
        found = Appraisal(held.statement, _data_of(market))
        return [*held.notes, *found.units.doubts(), *found.notes]

    def open_account(self, market: PriceHistory, cost_rates: Costs | FloatArray, capital: float | None) -> Account:
        """The holdings at the last prices."""
        found = self.matched(market.assets).appraised(market, capital)
        return found.account(market, cost_rates if isinstance(cost_rates, Costs) else Costs(cost_rates))

    def appraised(self, market: PriceHistory, capital: float | None) -> Appraisal:
        """What each position is worth at the last prices. One that has no prices, or no exchange rate, is an error."""
        if self.unit != "weight" and capital is not None:
            raise InputError(
                f"Holdings by {self.unit} say what the portfolio is worth: leave out the capital. To invest more, "
                "give optimize --new-money."
            )
        found = Appraisal(self.statement, _data_of(market), capital)
        require_prices(self.statement, found, market)
        found.require_values()
        return found

    def _as_statement(self) -> Statement:
        """The statement, with any amount or value that was given apart from it in place of its own."""
        given = self.statement if isinstance(self.statement, Statement) else _from_fields(self.statement)
        given = given if given.unit == self.unit else Statement(self.unit)
        values = {} if self.values is None or self.unit != "shares" else dict(self.values.items())
        lines, amounts, stated = given.by_asset, given.amounts, given.values
        positions = [each for each in given.positions if each.counts_as == CASH]
        for name, amount in self.amounts.items():
            if amounts.get(name) == amount and stated.get(name) == values.get(name):
                positions += lines[name]
                continue
            before = next((each for each in lines.get(name, ()) if each.name == name), Position(name, amount))
            currency = before.currency if self.unit == "value" else given.currency
            counts_as = name if name in self.proxies else None
            positions.append(
                replace(before, amount=amount, value=values.get(name), currency=currency, counts_as=counts_as)
            )
        return replace(given, positions=tuple(positions), cash=float(self.cash))

    def _stating(self, statement: Statement, notes: list[str], **changes: Any) -> Self:
        figures: dict[str, Any] = {"amounts": statement.amounts, "values": statement.values, "cash": statement.cash}
        return replace(self, **figures, statement=statement, notes=(*self.notes, *notes), **changes)


def _from_fields(fields: dict[str, Any]) -> Statement:
    """A statement from what `dataclasses.asdict` makes of it."""
    return replace(Statement(**fields), positions=tuple(Position(**each) for each in fields["positions"]))


def _respelt(position: Position, names: Mapping[Any, Any]) -> Position:
    """A position that counts as another asset keeps its own name, under which it would be sold."""
    if position.asset not in names:
        return position
    name = names[position.asset] if position.name == position.asset else position.name
    return replace(position, name=name, counts_as=position.counts_as and names[position.asset])


def _listings(ticker: str, currency: str, labels: list[Any]) -> set[Any]:
    """The labels that are this ticker with the suffix of an exchange that trades in that currency."""
    ticker = str(ticker).removesuffix(f" ({currency})")
    there = (label for label in labels if currency_of_exchange(label) == major_unit(currency)[0])
    return {label for label in there if _spelling(str(label).rpartition(".")[0]) == _spelling(ticker)}


def _data_of(market: PriceHistory) -> MarketData:
    return market.tables if isinstance(market.tables, MarketData) else MarketData(market.tables.values)


def _spelling(ticker: str) -> str:
    """BRK.B, BRK/B, BRK B, brk-b and BRKB all give the same text."""
    return re.sub(r"(?<=[A-Z]{2})\.(?=[AB]$)", "", re.sub(r"[\s./_-]+", ".", ticker.strip().upper()).strip("."))
