"""The terms of the account: costs, interest, and what happens when prices stop."""

from collections.abc import Sized
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds import dated
from strategies import InputError
from strategies.checks import FloatArray, number, whole_number

STALE_RATE_DAYS = 400
_LONGEST_CARRY = 1_000_000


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
        number("borrow_fee", self.borrow_fee, 0)
        if not isinstance(self.cash_rate, Sized) or isinstance(self.cash_rate, str | list | tuple):
            number("cash_rate", self.cash_rate, -1, 1, strict=True)
            return
        rates = dated("cash_rate", self.cash_rate)
        if isinstance(rates, pd.DataFrame):
            if rates.shape[1] != 1:
                raise InputError(f"cash_rate has {rates.shape[1]} columns: pass the one that holds the rate.")
            rates = rates.iloc[:, 0]
        if (wild := rates[rates.abs() >= 1]).size:
            raise InputError(
                f"The cash rate is {wild.iloc[0]:g} on {wild.index[0]:%Y-%m-%d}: give annual fractions, so 0.03 for 3%."
            )
        object.__setattr__(self, "cash_rate", rates)

    def annual_cash_rates(self, dates: pd.DatetimeIndex) -> FloatArray:
        """The rate in force at each date; NaN where a series has none, or only one that is long out of date."""
        if not isinstance(self.cash_rate, pd.Series):
            return np.full(len(dates), float(self.cash_rate))
        recent = pd.Timedelta(days=STALE_RATE_DAYS)
        return np.array(self.cash_rate.dropna().reindex(dates, method="ffill", tolerance=recent), dtype=float)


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
        if self.carry is not None and whole_number("carry", self.carry) > _LONGEST_CARRY:
            raise InputError(f"carry can be at most {_LONGEST_CARRY:,} bars, which already means for ever.")
        number("haircut", self.haircut, 0, 1)
