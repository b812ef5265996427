"""The price table as the engine reads it. Every row here depends on that bar and earlier ones alone."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies import Window
from strategies.checks import FloatArray


class PriceHistory:
    """Prices with their gaps carried, and which assets can be traded or held at each bar.

    Attributes:
        last_price: bars × assets; the latest known price, and 0 before the first.
        quoted: whether the bar has a price of its own, so that the asset can be traded.
        alive: whether the latest price is at most `carry` bars old.
    """

    def __init__(self, prices: pd.DataFrame, carry: int) -> None:
        self.dates = pd.DatetimeIndex(prices.index)
        self.assets = prices.columns
        self.carry = carry
        self._stamps = self.dates.to_numpy()
        self._last_names = b"", self.assets
        self.quoted: NDArray[np.bool_] = np.ascontiguousarray(prices.notna().to_numpy())
        self.has_gap: list[bool] = list(map(bool, np.any(~self.quoted, axis=1).flat))
        bar = np.arange(len(prices), dtype=np.int32)[:, None]
        last_quoted = np.maximum.accumulate(np.where(self.quoted, bar, -carry - 2), axis=0)
        self.alive: NDArray[np.bool_] = bar - last_quoted <= carry
        self._unbroken_from = np.maximum.accumulate(np.where(self.alive, 0, bar + 1), axis=0)
        filled = prices.ffill().fillna(0.0) if any(self.has_gap) else prices
        self.last_price: FloatArray = np.ascontiguousarray(filled.to_numpy())

    def investable(self, bar: int, window: int) -> NDArray[np.bool_]:
        """The assets with a price, their own or carried, on every bar of the window."""
        mask: NDArray[np.bool_] = self._unbroken_from[bar] <= bar - window
        return mask

    def common_start(self, bar: int, among: NDArray[np.bool_]) -> int:
        """The earliest bar from which all those assets have an unbroken history."""
        return int(self._unbroken_from[bar, among].max())

    def earliest_start(self, bar: int, among: NDArray[np.bool_]) -> int:
        """The earliest bar from which any of those assets has an unbroken history."""
        return int(self._unbroken_from[bar, among].min())

    def window(self, start: int, bar: int, among: NDArray[np.bool_]) -> Window:
        """A copy, since a view would lead through its base array to later prices."""
        rows = slice(start, bar + 1)
        values = self.last_price[rows].copy() if among.all() else self.last_price[rows].compress(among, axis=1)
        return Window(values, self._stamps[rows].copy(), self._names(among), self.dates.name)

    def _names(self, among: NDArray[np.bool_]) -> "pd.Index[Any]":
        """Views of one index compare by identity, which spares pandas a comparison of text at every decision."""
        if (key := among.tobytes()) != self._last_names[0]:
            self._last_names = key, self.assets[among]
        return self._last_names[1].view()
