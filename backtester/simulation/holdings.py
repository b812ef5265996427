"""A user's present portfolio, and the trades from it to a target."""

import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Self

import numpy as np
import pandas as pd

from backtester.simulation.account import Account
from datafeeds import DataWarning, ReadOptions, read_positions
from strategies import InputError
from strategies.checks import FloatArray, Named, number, numbers_by_name, one_of, require_known, some_names, suggestion
from strategies.market import PriceHistory
from strategies.valuation import Costs

CASH = "cash"
_ROUNDED_WEIGHTS = 0.005
# Shares at our last price may differ from a statement's value by this factor without being remarked on.
_USUAL_DRIFT = 1.15
# A position that was mapped to another name keeps its number of shares only if the two prices are this close.
_SAME_SECURITY = 1.03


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
    """

    amounts: Named
    unit: str = "weight"
    cash: float = 0.0
    values: "Named | None" = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    proxies: frozenset[Any] = field(default=frozenset(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", numbers_by_name("holdings", self.amounts))
        one_of("The unit of holdings", self.unit, ("weight", "value", "shares"))
        number("cash", self.cash)
        if self.values is not None:
            object.__setattr__(self, "values", numbers_by_name("The value of holdings", self.values) or None)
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
        return cls(found.amounts, found.unit, found.cash, values=found.values, notes=tuple(found.findings))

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
        worth, cash, notes = self._stated_worth(), self.cash, []
        for old, new in names.items():
            if old not in worth and new == CASH:
                raise InputError(f"The value of {old} is not known, so it cannot count as cash: use --exclude {old}.")
            # Beside weights, the cash is the remainder unless it was stated.
            cash += worth[old] if new == CASH and (self.unit != "weight" or self.cash) else 0
            same = "" if old in worth else ", share for share, since its value is not known"
            notes.append(f"{self._described(old)} is counted as {new}{same}.")
        proxies = self.proxies | {new for old, new in names.items() if old in worth}
        sold = [old for old, new in names.items() if new == CASH]
        return self._renamed(names, sold, notes, cash=cash, proxies=proxies)

    def without(self, names: Iterable[Any]) -> Self:
        """The rest of the holdings, as a portfolio by itself. Weights are scaled up to fill it."""
        names = list(dict.fromkeys([names] if isinstance(names, str) else names))
        require_known("The list to exclude", names, self.amounts.keys(), "holdings")
        if not names:
            return self
        note = f"Left out, so that every figure is for the rest: {self._listed(names)}."
        rest = 1 - sum(self.amounts[name] for name in names) if self.unit == "weight" else 1
        if rest <= 1e-9:
            raise InputError("Nothing is left of the holdings: exclude fewer positions.")
        amounts = {name: amount / rest for name, amount in self.amounts.items() if name not in names}
        values = {name: value for name, value in self._values.items() if name not in names}
        return replace(self, amounts=amounts, values=values, cash=self.cash / rest, notes=(*self.notes, note))

    def matched(self, assets: Iterable[Any]) -> Self:
        """The holdings under the prices' own spelling of each ticker, such as BRK-B for BRK.B, with a note.

        An exchange's suffix, as in 7203.T, may be left off if all the assets have the same one.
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
        names = {name: next(iter(alike)) for name, alike in found.items() if len(alike) == 1}
        pairs = [f"{old} as {new}" for old, new in names.items() if str(old) != str(new)]
        notes = [f"Matched to the prices by their spelling: {some_names(pairs)}."] if pairs else []
        return self._renamed(names, [], notes, proxies=frozenset(names.get(name, name) for name in self.proxies))

    def findings(self, market: PriceHistory) -> list[str]:
        """The `notes`, any matches of spelling, and where the stated values are far from shares times our prices."""
        held = self.matched(market.assets)
        prices = dict(zip(market.assets, market.last_price[-1], strict=True))
        ratios = {
            name: held.amounts[name] * prices[name] / value
            for name, value in held._values.items()
            if value and name in prices and name not in held.proxies
        }
        if not (far := {name: ratio for name, ratio in ratios.items() if _differs(ratio, _USUAL_DRIFT)}):
            return list(held.notes)
        pence = any(70 < ratio < 140 for ratio in far.values())
        cause = "those prices are in pence or cents" if pence else "one is out of date, split or in another currency"
        return [
            *held.notes,
            f"At the last prices, of {market.dates[-1]:%Y-%m-%d}, the shares are not worth what the holdings say: "
            f"{some_names([f'{name} comes to {ratio:.3g} times as much' for name, ratio in far.items()])}. "
            f"Check whether {cause}. To go by the stated values, use --reading holdings:column=value.",
        ]

    def open_account(self, market: PriceHistory, cost_rates: Costs | FloatArray, capital: float | None) -> Account:
        """The holdings at the last prices."""
        held = self.matched(market.assets)
        held._require_prices(market)
        prices = market.last_price[-1]
        amounts = np.array([held.amounts.get(asset, 0.0) for asset in market.assets], dtype=float)
        if self.unit == "weight":
            values, cash = amounts * (capital or 1.0), (1 - amounts.sum()) * (capital or 1.0)
        elif capital is not None:
            raise InputError(f"Holdings by {self.unit} say what the portfolio is worth: leave out the capital.")
        else:
            values, cash = np.where(amounts != 0, amounts * prices, 0) if self.unit == "shares" else amounts, self.cash
        shares = amounts if self.unit == "shares" else np.divide(values, prices, out=0 * amounts, where=values != 0)
        for position, asset in enumerate(market.assets):
            stated = held._values.get(asset) if asset in held.proxies else None
            if stated and _differs(values[position] / stated, _SAME_SECURITY):
                shares[position] = stated / prices[position]
        account = Account(float(cash), cost_rates if isinstance(cost_rates, Costs) else Costs(cost_rates))
        account.shares = shares
        if account.value(prices) <= 0:
            raise InputError("The holdings are worth nothing in all: add the cash that goes with them.")
        return account

    @property
    def _values(self) -> dict[Any, float]:
        return {} if self.values is None or self.unit != "shares" else dict(self.values.items())

    def _stated_worth(self) -> dict[Any, float]:
        return self._values if self.unit == "shares" else dict(self.amounts.items())

    def _share_of(self, names: list[Any]) -> float | None:
        """The part of the whole value that is in these positions, if the holdings say what all are worth."""
        worth = self._stated_worth()
        total = 1 if self.unit == "weight" else sum(worth.values()) + self.cash
        return sum(worth[name] for name in names) / total if len(worth) == len(self.amounts) and total > 0 else None

    def _described(self, name: Any) -> str:
        share = self._share_of([name])
        return f"{name} (of unknown share of the value)" if share is None else f"{name} ({share:.1%} of the value)"

    def _listed(self, names: list[Any], most: int = 12) -> str:
        worth, share = self._stated_worth(), self._share_of(names)
        names = sorted(names, key=lambda name: -abs(worth.get(name, 0)))
        more = f" and {len(names) - most:,} more" if len(names) > most else ""
        together = f", together {share:.1%}" if share is not None and len(names) > 1 else ""
        return ", ".join(map(self._described, names[:most])) + more + together

    def _renamed(self, names: Mapping[Any, Any], dropped: list[Any], notes: list[str], **changes: Any) -> Self:
        amounts, values, stated = dict[Any, float](), dict[Any, float](), self._values
        for old, amount in self.amounts.items():
            if old not in dropped:
                new = names.get(old, old)
                amounts[new] = amounts.get(new, 0.0) + amount
                values[new] = values.get(new, 0.0) + stated.get(old, np.nan)
        values = {name: value for name, value in values.items() if not np.isnan(value)}
        return replace(self, amounts=amounts, values=values, notes=(*self.notes, *notes), **changes)

    def _require_prices(self, market: PriceHistory) -> None:
        priced, known = set(market.assets[market.alive[-1]]), set(market.assets)
        if not (unpriced := [name for name, amount in self.amounts.items() if amount and name not in priced]):
            return
        stale = [name for name in unpriced if name in known]
        lacking = [name for name in unpriced if name not in known]
        problems = [f"{self._listed(lacking)}, which the assets do not include"] if lacking else []
        problems += [f"{self._listed(stale)}, with no recent price"] if stale else []
        hint = suggestion(lacking[0], sorted(known, key=str)) if lacking else ""
        raise InputError(
            f"The holdings include {', and '.join(problems)}.{hint} Add their prices; or count each as another asset "
            "or as cash, with --map OLD=NEW or --map OLD=cash; or leave it out, with --exclude NAME. "
            "In Python these are Holdings.mapped() and Holdings.without()."
        )


def _spelling(ticker: str) -> str:
    """BRK.B, BRK/B, BRK B, brk-b and BRKB all give the same text."""
    return re.sub(r"(?<=[A-Z]{2})\.(?=[AB]$)", "", re.sub(r"[\s./_-]+", ".", ticker.strip().upper()).strip("."))


def _differs(ratio: float, factor: float) -> bool:
    return not np.isnan(ratio) and not 1 / factor <= ratio <= factor


def trades_to(targets: FloatArray, account: Account, market: PriceHistory) -> pd.DataFrame:
    """The trades at the last prices, by the account's own rule. An asset with no price then is not traded."""
    prices, tradable = market.last_price[-1], market.quoted[-1]
    present = account.weights(prices)
    trade = account.rebalance(account.affordable(targets, prices, tradable), prices, tradable)
    columns: dict[str, Any] = {"present": present, "target": targets, "shares": trade.shares, "price": prices}
    table = pd.DataFrame(columns | {"value": trade.shares * prices, "cost": trade.costs}, market.assets)
    return table.rename_axis("asset").iloc[np.flatnonzero((present != 0) | (targets != 0))]
