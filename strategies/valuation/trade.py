"""What a cost model is told: the orders, the circumstances in which they are placed, and how old the holdings are."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import DAYS_A_YEAR, FloatArray
from strategies.market.history import KnownMarket


class Lots(NamedTuple):
    """The units that an account is long of, by when they were bought. The oldest are sold first.

    Attributes:
        opening: by asset, those that it had before its record begins.
        shares, dates: lots × assets, what is left of each later purchase; and the date of each.
    """

    opening: FloatArray
    shares: FloatArray
    dates: NDArray[np.datetime64]

    @classmethod
    def opened(cls, shares: FloatArray) -> Self:
        return cls(np.maximum(shares, 0), np.zeros((0, len(shares))), np.zeros(0, "datetime64[D]"))

    def after(self, shares: FloatArray, date: pd.Timestamp) -> "Lots":
        """The lots once a trade on that date has left the account with those shares."""
        held = np.maximum(shares, 0)
        bought = np.maximum(held - self.opening - self.shares.sum(axis=0), 0)
        newest_first = np.vstack([bought, self.shares[::-1], self.opening])
        left = np.diff(np.minimum(newest_first.cumsum(axis=0), held), axis=0, prepend=0)[::-1]
        # What a sum of lots misses the shares by is rounding, and no lot of its own.
        left[left < 1e-12 * held] = 0
        kept = left[1:].any(axis=1)
        return Lots(left[0], left[1:][kept], np.append(self.dates, np.datetime64(date, "D"))[kept])

    def among(self, assets: NDArray[np.bool_]) -> "Lots":
        return Lots(self.opening[assets], self.shares[:, assets], self.dates)


class Occasion(NamedTuple):
    """When and how orders are placed. `Trade` says what most of these mean.

    Attributes:
        bars_ahead: from the date of the market that is known.
    """

    bars_ahead: int = 0
    years_held: float = math.inf
    forced: bool = False
    days: float | None = None
    volatility: FloatArray | float = 1.0
    volume: float = 1.0


@dataclass(frozen=True, eq=False)
class Trade:
    """What a `CostModel` is asked to price. The last axis of each array runs over `assets`, and any others over cases.

    Attributes:
        value: the money's worth that is bought, or sold where it is negative, in the account's currency.
        price: what one unit is worth then.
        market: what is known: the `prices`, `traded_prices`, `volume`, `liquidity` and `signals` up to the trade or, in
            a forecast, up to the decision.
    """

    value: FloatArray
    price: FloatArray
    market: KnownMarket
    _occasion: Occasion
    _lots: Lots | None = None

    @property
    def assets(self) -> "pd.Index[Any]":
        """The names along the last axis."""
        return self.market.assets

    @property
    def shares(self) -> FloatArray:
        """The units that are bought, or sold where negative."""
        return np.divide(self.value, self.price, out=np.zeros(self.value.shape), where=self.price > 0)

    @property
    def date(self) -> pd.Timestamp:
        """When the trade takes place. In a forecast, that is after the date of `market`."""
        return self.market.date_after(self._occasion.bars_ahead)

    @property
    def leaving(self) -> bool:
        """Whether this is an investor's exit, and not a first purchase, a rebalancing or a flow."""
        return self.years_held < math.inf

    @property
    def years_held(self) -> float:
        """The time since that investor's entry. It is infinite for any other trade: see `by_age`."""
        return self._occasion.years_held

    @property
    def forced(self) -> bool:
        """Whether this is an exit before the horizon, which could not be planned."""
        return self._occasion.forced

    @property
    def days(self) -> float | None:
        """The trading days that the orders may take, where the question sets them, as a redemption does."""
        return self._occasion.days

    @property
    def volatility(self) -> FloatArray | float:
        """Volatility in each case, as a multiple of that in `market`. It is higher on a path that has fallen."""
        return self._occasion.volatility

    @property
    def volume(self) -> float:
        """Trading volume, as a multiple of that in `market`. A stress thins it."""
        return self._occasion.volume

    def by_age(self, held_before: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The units that a sale draws on in turn, and for how many years they have been held: lots × assets each.

        The first lot is what the holdings began with, `held_before` years ago. The last is endless, and dates from
        the latest entry. The account's own purchases come between, for a model that sets `by_time_held`.
        """
        market, lots = self.market, self._lots or Lots.opened(np.zeros(len(self.assets)))
        ahead = self.years_held if self.leaving else self._occasion.bars_ahead / market.bars_a_year
        # An investor who leaves bought at their own entry, whenever the account did.
        own = slice(0 if self.leaving else None)
        sizes = np.vstack([lots.opening, lots.shares[own], np.full(len(self.assets), np.inf)])
        ages = np.zeros(sizes.shape)
        ages[0], ages[1:-1] = held_before, _years_since(lots.dates[own], market.date)[:, None]
        return sizes, ages + ahead


def _years_since(dates: NDArray[np.datetime64], today: pd.Timestamp) -> FloatArray:
    """Whole calendar months and then days, so that 15 February to 15 May is a quarter of a year."""
    if not len(dates):
        return np.zeros(0)
    day, month = np.datetime64(today, "D"), np.datetime64(today, "M")
    own_months = dates.astype("datetime64[M]")

    def anniversary(months: np.ndarray) -> np.ndarray:
        last_days = (months + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
        return np.asarray(np.minimum(months + (dates - own_months), last_days))

    latest = month - (anniversary(np.full(len(dates), month)) > day).astype("timedelta64[M]")
    return np.asarray(
        (latest - own_months).astype(float) / 12 + (day - anniversary(latest)).astype(float) / DAYS_A_YEAR
    )
