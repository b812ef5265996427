"""The terms of the account: costs, interest, and what happens when prices stop."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from strategies import InputError
from strategies.checks import as_dict, number, whole_number

Cost = float | Mapping[Any, float] | pd.Series


@dataclass(frozen=True, eq=False)
class Financing:
    """Annual effective rates, as fractions.

    Args:
        cash_rate: what cash earns, and borrowed cash costs; also the risk-free rate of Sharpe and Sortino. A dated
            series gives the rate that applies from each date on.
        borrow_fee: the charge on the value of short positions.
    """

    cash_rate: "float | pd.Series[float]" = 0.0
    borrow_fee: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.cash_rate, pd.Series):
            number("cash_rate", self.cash_rate, -1, 1, strict=True)
        number("borrow_fee", self.borrow_fee, 0)


@dataclass(frozen=True)
class Delisting:
    """What happens when a held asset has no price.

    Args:
        carry: for how many bars it is valued at its last price: by default 10 for daily data, 2 for weekly and
            otherwise 1. At the next bar without a price it is sold.
        haircut: the fraction of the last price that is lost in that sale.
    """

    carry: int | None = None
    haircut: float = 0.0

    def __post_init__(self) -> None:
        if self.carry is not None:
            whole_number("carry", self.carry)
        number("haircut", self.haircut, 0, 1)


def checked_cost(name: str, cost: Any) -> float | dict[Any, float]:
    """One rate, or rates by asset, each a fraction of the value traded."""
    if isinstance(cost, Mapping | pd.Series):
        return {asset: _cost_rate(f"The cost of {asset}", rate) for asset, rate in as_dict(name, cost).items()}
    return _cost_rate(name, cost)


def _cost_rate(name: str, rate: Any) -> float:
    if number(name, rate, 0) >= 1:
        raise InputError(f"{name} is a fraction of the value traded, so {rate:g} is too much: 10 bp is 0.001.")
    return float(rate)
