"""The market's tables over their whole span. Strategies never see these, but only the part that `history` cuts."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from strategies.checks import duration_parts
from strategies.errors import InputError
from strategies.market.instruments import Asset, Instrument, factors_of, moves_with_its_price, past_values

_MONTHS = {"m": 1, "q": 3, "y": 12}
_LONGEST_DAILY_GAP = pd.Timedelta(days=3)


@dataclass(frozen=True, eq=False)
class Signal:
    """A user's own table by date, and how long after its date each row is published.

    Attributes:
        delay: a number of bars; or trading days, weeks, months, quarters or years, as in "2d" or "3m".
    """

    table: "pd.DataFrame | pd.Series[float]"
    delay: int | str = 0

    def first_bars(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """For each row, the first of those bars at whose close it is known; past the last bar if there is none."""
        dated = pd.DatetimeIndex(self.table.index)
        count, unit = duration_parts("A signal's delay", self.delay) if self.delay else (0, "")
        if count % 1:
            raise InputError(f"A signal's delay is a whole number of its unit, not {self.delay}: use a smaller unit.")
        count, daily = int(count), dates.to_series().diff().median() <= _LONGEST_DAILY_GAP
        if not unit or (unit == "d" and daily):
            # A row that is dated between two bars counts from the first of them, so Sunday plus one bar is Monday.
            own_bar = dates.searchsorted(dated, "right") - 1
            # Before the first price, bars are taken to have been as long as they are on average.
            bar_length = (dates[-1] - dates[0]) / max(len(dates) - 1, 1) or pd.Timedelta(days=1)
            own_bar = np.where(own_bar < 0, np.minimum(-((dates[0] - dated) // bar_length), -1), own_bar)
            return np.asarray(own_bar + count if count else dates.searchsorted(dated))
        if unit in _MONTHS:
            later = dated + pd.DateOffset(months=count * _MONTHS[unit])
            # A month after 28 February is 31 March, if the figure is for the end of a month.
            published = later.where(~dated.is_month_end, later + pd.offsets.MonthEnd(0))
        else:
            published = dated + (pd.offsets.BDay(count) if unit == "d" else pd.Timedelta(weeks=count))
        return np.asarray(dates.searchsorted(published.to_numpy()))


class MarketTables:
    """Tables that have been checked already. `backtester.MarketData` does the checking, and says what each one is.

    Attributes:
        values: by date and asset, what one unit is worth in the account's currency. Without instruments it is `prices`.
        read: the signals and volumes that anyone has asked for, in words.
    """

    def __init__(
        self,
        prices: pd.DataFrame,
        *,
        traded_prices: pd.DataFrame | None = None,
        volume: pd.DataFrame | None = None,
        instruments: Mapping[Any, Instrument] | None = None,
        signals: Mapping[str, Signal] | None = None,
    ) -> None:
        self.prices, self.traded_prices, self.volume = prices, traded_prices, volume
        self.instruments, self.dated_signals = dict(instruments or {}), dict(signals or {})
        self.read: set[str] = set()
        self.values = prices.copy() if self.instruments else prices
        for name, instrument in self.instruments.items():
            self.values[name] = past_values(name, instrument, prices)

    @classmethod
    def of(cls, prices: Any) -> "MarketTables":
        """The tables of a `MarketData`, of what `read_prices` returns, or of a frame of prices."""
        if isinstance(prices, MarketTables):
            return prices
        if hasattr(prices, "readings") and not isinstance(prices, pd.DataFrame):
            return MarketTables(prices.prices, traded_prices=prices.traded_prices, volume=prices.volume)
        return MarketTables(prices)

    @cached_property
    def traded_value(self) -> pd.DataFrame | None:
        """The money that changed hands in each bar; None without volumes. `MarketData` sets its own."""
        return None if self.volume is None else self.volume.reindex(columns=self.values.columns) * self.unit_prices()

    def unit_prices(self) -> pd.DataFrame:
        """What one unit changed hands at on each date: its traded price where that is known, and else its value."""
        if self.traded_prices is None:
            return self.values
        sizes = {name: each.multiplier for name, each in self.instruments.items() if isinstance(each, Asset)}
        traded = self.traded_prices.drop(columns=list(self.repriced), errors="ignore").reindex(
            columns=self.values.columns
        )
        return (traded * [sizes.get(name, 1.0) for name in traded.columns]).fillna(self.values)

    @property
    def signals(self) -> "dict[str, pd.DataFrame | pd.Series[float]]":
        """The users' own tables by name, whole."""
        return {name: signal.table for name, signal in self.dated_signals.items()}

    @property
    def repriced(self) -> dict[Any, Instrument]:
        """The instruments that do not simply move with a price of their own."""
        return {name: each for name, each in self.instruments.items() if not moves_with_its_price(each)}

    @property
    def factors(self) -> set[Any]:
        """The columns of `prices` from which instruments other than plain assets are valued."""
        return {factor for name, each in self.repriced.items() for factor in factors_of(name, each)}

    def selected(self, dates: "pd.Index[Any]", assets: "pd.Index[Any]") -> Self:
        """The same market on some of its dates, with only some of its assets to be held."""
        part = copy(self)
        part.prices, part.values = self.prices.loc[dates], self.values.loc[dates, assets]
        part.traded_prices = None if self.traded_prices is None else self.traded_prices.loc[dates]
        part.volume = None if self.volume is None else self.volume.loc[dates]
        part.traded_value = None if self.traded_value is None else self.traded_value.loc[dates]
        return part

    def with_own_tables(self) -> Self:
        """The same market, in tables that can be changed without touching these."""
        other = self.selected(self.values.index, self.values.columns)
        signals = self.dated_signals.items()
        other.dated_signals = {name: replace(signal, table=signal.table.copy()) for name, signal in signals}
        return other
