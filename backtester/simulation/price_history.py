"""The price table as the engine reads it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.settings.inputs import DataSummary
from datafeeds import check_prices, inspect_prices
from strategies import Window
from strategies.checks import FloatArray, some_names


class CheckedPrices:
    """Prices that have passed the gate. Runs that share one check, hash and inspect their prices only once.

    Attributes:
        frame: the prices without the empty rows at their start, which would be years of returns of 0 in cash.
    """

    def __init__(self, prices: pd.DataFrame) -> None:
        self.frame = checked = check_prices(prices)
        if np.isnan((values := checked.to_numpy())[0]).all() and (empty := int(np.isnan(values).all(axis=1).argmin())):
            self.frame, first = checked.iloc[empty:], checked.index[empty]
            finding = f"The first {empty:,} rows have no price, so the data is taken to start on {first:%Y-%m-%d}."
            self.frame.attrs = {**checked.attrs, "findings": [*checked.attrs.get("findings", []), finding]}
        self.summary = DataSummary.of(self.frame)
        self._histories: dict[int, PriceHistory] = {}

    @classmethod
    def of(cls, prices: "pd.DataFrame | CheckedPrices") -> "CheckedPrices":
        return prices if isinstance(prices, CheckedPrices) else cls(prices)

    @cached_property
    def findings(self) -> list[str]:
        """What is suspicious about the prices."""
        found = [*self.frame.attrs.get("findings", []), *(each.message for each in inspect_prices(self.frame))]
        if self.summary.irregular:
            found.append(
                f"The bars are unevenly spread, {self.summary.bars_per_year:.3g} a year on average, so interest and "
                "annual figures follow the dates. Windows and exit moments still count bars."
            )
        return list(dict.fromkeys(found))

    def history(self, carry: int) -> "PriceHistory":
        if carry not in self._histories:
            self._histories[carry] = PriceHistory(self.frame, carry)
        return self._histories[carry]


class PriceHistory:
    """Prices with their gaps carried, and which assets can be traded or held at each bar.

    Every row depends on that bar and earlier ones alone.

    Attributes:
        last_price: bars × assets; the latest known price, and 0 before the first.
        quoted: whether the bar has a price of its own, so that the asset can be traded.
        alive: whether the latest price is at most `carry` bars old.
        complete: whether every asset has a price on every bar.
    """

    def __init__(self, prices: pd.DataFrame, carry: int) -> None:
        self.dates = pd.DatetimeIndex(prices.index)
        self.assets = prices.columns
        self.carry = carry
        self._stamps, self._dates_name = self.dates.to_numpy(), self.dates.name
        self._last_names = b"", self.assets
        self._listings: dict[bytes, str] = {}
        self.last_price: FloatArray = np.ascontiguousarray(prices.to_numpy())
        self.quoted: NDArray[np.bool_] = ~np.isnan(self.last_price)
        self.complete = bool(self.quoted.all())
        self.has_gap = [False] * len(prices)
        self.alive: NDArray[np.bool_] = self.quoted
        self._unbroken_from = np.broadcast_to(np.int32(0), self.quoted.shape)
        if not self.complete:
            self.has_gap = list(map(bool, np.any(~self.quoted, axis=1).flat))
            bar, carry = np.arange(len(prices), dtype=np.int32)[:, None], min(carry, len(prices))
            self.alive = bar - np.maximum.accumulate(np.where(self.quoted, bar, -carry - 2), axis=0) <= carry
            self._unbroken_from = np.maximum.accumulate(np.where(self.alive, 0, bar + 1), axis=0)
            self.last_price = np.ascontiguousarray(prices.ffill().fillna(0.0).to_numpy())

    def investable(self, bar: int, window: int) -> NDArray[np.bool_]:
        """The assets with a price, their own or carried, on every bar of the window."""
        mask: NDArray[np.bool_] = self._unbroken_from[bar] <= bar - window
        return mask

    def common_start(self, bar: int, among: NDArray[np.bool_]) -> int:
        """The earliest bar from which all those assets have an unbroken history."""
        return 0 if self.complete else min(int(self._unbroken_from[bar, among].max(initial=0)), bar)

    def earliest_start(self, bar: int, among: NDArray[np.bool_]) -> int:
        """The earliest bar from which any of those assets has an unbroken history."""
        return 0 if self.complete else int(self._unbroken_from[bar, among].min(initial=bar))

    def delisting_bars(self) -> list[int]:
        """The bars at which some asset's last price has become too old."""
        return [] if self.complete else (1 + np.flatnonzero((self.alive[:-1] & ~self.alive[1:]).any(axis=1))).tolist()

    def window(self, start: int, bar: int, among: NDArray[np.bool_]) -> Window:
        """A copy, since a view would lead through its base array to later prices."""
        rows, names, everything = slice(start, bar + 1), self._names(among), np.count_nonzero(among) == len(among)
        values = self.last_price[rows].copy() if everything else self.last_price[rows].compress(among, axis=1)
        return Window(values, self._stamps[rows].copy(), names, self._dates_name)

    def past(self, bar: int, among: NDArray[np.bool_]) -> Window:
        """A copy of all the prices up to that bar, with NaN before each asset's unbroken history."""
        past = self.window(start := self.earliest_start(bar, among), bar, among)
        if not self.complete:
            past.values[np.arange(start, bar + 1)[:, None] < self._unbroken_from[bar, among]] = np.nan
        return past

    def listing(self, which: NDArray[np.bool_]) -> str:
        """Those assets' names, for a sentence. On mixed calendars the same ones come up at every weekend."""
        if (key := which.tobytes()) not in self._listings:
            self._listings[key] = some_names(self.assets[which])
        return self._listings[key]

    def _names(self, among: NDArray[np.bool_]) -> "pd.Index[Any]":
        """Views of one index compare by identity, which spares pandas a comparison of text at every decision."""
        key, names = self._last_names
        if among.tobytes() != key:
            self._last_names = _, names = among.tobytes(), self.assets[among]
        return names.view()
