"""A user's present portfolio, and the trades from it to a target."""

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from backtester.simulation.account import Account
from backtester.simulation.price_history import PriceHistory
from datafeeds import DataError, read_numbers
from strategies import InputError
from strategies.checks import FloatArray, Named, number, numbers_by_name, one_of, require_known, some_names, spread

_UNITS = {"weight": "weight", "weights": "weight", "value": "value", "shares": "shares", "quantity": "shares"}
_ROUNDED_WEIGHTS = 0.005


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held now.

    Args:
        amounts: by asset name.
        unit: "weight" (fractions of the capital, the rest being cash), "value" or "shares".
        cash: the money beside values or shares.
    """

    amounts: Named
    unit: str = "weight"
    cash: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "amounts", numbers_by_name("holdings", self.amounts))
        one_of("The unit of holdings", self.unit, ("weight", "value", "shares"))
        number("cash", self.cash)
        if self.unit != "weight":
            return
        total = sum(amount for _, amount in self.amounts.items()) + self.cash
        if total > 1 + _ROUNDED_WEIGHTS or (self.cash and total < 1 - _ROUNDED_WEIGHTS):
            raise InputError(
                f"The holdings' weights add up to {total:.6g}: give fractions (0.25 or 25%) that add up to 1, "
                "with any loan as negative cash; or give them as value or shares."
            )

    @classmethod
    def read(cls, path: str | PathLike[str], assets: Iterable[Any] = ()) -> "Holdings":
        """From a table of assets with a column named weight, value or shares.

        A row named cash is money, unless it is spelt exactly as one of `assets`, since CASH is a ticker too.
        """
        table = read_numbers(path)
        columns = [column for column in table.columns if str(column).strip().lower() in _UNITS]
        if len(columns) != 1:
            raise DataError(
                f"{path} needs exactly one column named weight, value or shares; it has {some_names(table.columns)}."
            )
        amounts = table[columns[0]]
        is_cash = (amounts.index.str.lower() == "cash") & ~amounts.index.isin(list(assets))
        return cls(amounts[~is_cash], _UNITS[str(columns[0]).strip().lower()], float(amounts[is_cash].sum()))

    def open_account(self, market: PriceHistory, cost_rates: FloatArray, capital: float | None) -> Account:
        """The holdings at the last prices."""
        require_known("holdings", self.amounts.keys(), market.assets)
        prices, amounts = market.last_price[-1], spread(self.amounts, market.assets, 0)
        if (unpriced := (amounts != 0) & ~market.alive[-1]).any():
            raise InputError(
                f"The holdings include {some_names(market.assets[unpriced])}, with no recent price: "
                "bring the prices up to date, or count that position as cash."
            )
        if self.unit == "weight":
            values, cash = amounts * (capital or 1.0), (1 - amounts.sum()) * (capital or 1.0)
        elif capital is not None:
            raise InputError(f"Holdings by {self.unit} say what the portfolio is worth: leave out the capital.")
        else:
            values, cash = amounts * prices if self.unit == "shares" else amounts, self.cash
        account = Account(float(cash), cost_rates)
        account.shares = np.divide(values, prices, out=np.zeros(len(prices)), where=values != 0)
        if account.value(prices) <= 0:
            raise InputError("The holdings are worth nothing in all: add the cash that goes with them.")
        return account


def trades_to(targets: FloatArray, account: Account, market: PriceHistory) -> pd.DataFrame:
    """The trades at the last prices, by the account's own rule. An asset with no price then is not traded."""
    prices, tradable = market.last_price[-1], market.quoted[-1]
    present = account.weights(prices)
    trade = account.rebalance(account.affordable(targets, prices, tradable), prices, tradable)
    columns: dict[str, Any] = {"present": present, "target": targets, "shares": trade.shares, "price": prices}
    table = pd.DataFrame(columns | {"value": trade.shares * prices, "cost": trade.costs}, market.assets)
    return table.rename_axis("asset").iloc[np.flatnonzero((present != 0) | (targets != 0))]
