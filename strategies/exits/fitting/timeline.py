"""The bars that exits are counted in, and the market's fall from one to another."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import FloatArray, one_of, some_names, suggestion
from strategies.errors import InputError
from strategies.exits.fitting.columns import as_frame
from strategies.market.tables import MarketTables

_CALENDARS = {"daily": "B", "weekly": "W-FRI", "monthly": "ME", "quarterly": "QE", "yearly": "YE"}
_LONGEST_DAILY_GAP = np.timedelta64(4, "D")


class Timeline:
    """The dates of the prices or, with none, a plain calendar on which the market never moves."""

    def __init__(self, prices: Any, market: Any, frequency: str, first: pd.Timestamp, last: pd.Timestamp) -> None:
        self.has_market = prices is not None or market is not None
        if self.has_market:
            table = _market_prices(prices, market)
            table = table[table.notna().any(axis=1).cummax() & table.notna().any(axis=1)[::-1].cummax()[::-1]]
            _require_cover(pd.DatetimeIndex(table.index), first, last)
        else:
            step = pd.tseries.frequencies.to_offset(_CALENDARS[one_of("frequency", frequency, _CALENDARS)])
            table = pd.DataFrame({"flat": 1.0}, pd.date_range(first - step, last + step, freq=step))
        self.dates = pd.DatetimeIndex(table.index)
        # An asset counts in the market from an entry if it has listed by then, and has prices still to come.
        self._prices = table.ffill().fillna(0).to_numpy()
        counted = (self._prices > 0) & table.bfill().notna().to_numpy()
        self._shares = counted / np.where(counted, self._prices, 1) / np.maximum(counted.sum(axis=1, keepdims=True), 1)
        self._cost = counted.any(axis=1).astype(float)

    @property
    def is_daily(self) -> bool:
        return bool(np.median(np.diff(self.dates.to_numpy())) <= _LONGEST_DAILY_GAP)

    def bars_from(self, dates: pd.DatetimeIndex) -> NDArray[np.intp]:
        """The first bar on or after each date."""
        return np.asarray(self.dates.searchsorted(dates))

    def bars_until(self, dates: pd.DatetimeIndex) -> NDArray[np.intp]:
        """The last bar on or before each date."""
        return np.asarray(self.dates.searchsorted(dates, side="right")) - 1

    def falls_from(self, entries: NDArray[np.intp]) -> FloatArray:
        """Entries × all bars: the market's fall since the entry, or 0 where it has risen."""
        falls: FloatArray = np.maximum(self._cost[entries, None] - self._shares[entries] @ self._prices.T, 0)
        return falls

    def falls_within(self, horizon: int) -> FloatArray:
        """Every entry × the bars of a horizon after it: the same, with NaN past the last bar."""
        table = np.full((len(self.dates), horizon), np.nan)
        for age in range(1, min(horizon + 1, len(table))):
            table[:-age, age - 1] = self._cost[:-age] - np.einsum("ij,ij->i", self._prices[age:], self._shares[:-age])
        return table.clip(min=0)


def _market_prices(prices: Any, market: Any) -> pd.DataFrame:
    """The assets whose plain mean is the market, on the bars of the prices."""
    table = None if prices is None else _checked("prices", prices)
    if isinstance(market, pd.Series | pd.DataFrame):
        outside = _checked("market", market)
        if table is None:
            return outside
        return outside.ffill().reindex(table.index[table.index <= outside.index[-1]], method="ffill")
    if table is None:
        raise InputError(f"The market {market!r} names an asset, and there are no prices: give them (--data).")
    if market is not None and market not in list(table.columns):
        raise InputError(f"The market {market!r} is not among {some_names(table)}.{suggestion(market, table)}")
    return table if market is None else table[[market]]


def _checked(name: str, prices: Any) -> pd.DataFrame:
    table = as_frame(name, MarketTables.of(prices).values)
    if isinstance(table.index, pd.DatetimeIndex) and table.columns.nlevels == 1 and len(table) > 1:
        table = table.set_axis(table.index.tz_localize(None).normalize().as_unit("s")).sort_index()
        is_numeric = all(map(pd.api.types.is_numeric_dtype, table.dtypes))
        if is_numeric and table.index.is_unique and not ((table <= 0) | (table == np.inf)).any(axis=None):
            return table.astype(float)
    raise InputError(
        f"{name} must have a row for each date and a column of positive prices for each asset: "
        "pass it through datafeeds.check_prices, or read it with datafeeds.load_prices."
    )


def _require_cover(dates: pd.DatetimeIndex, first: pd.Timestamp, last: pd.Timestamp) -> None:
    """A record may lie up to a bar outside, as a month's end does on a Sunday."""
    if len(dates) > 1:
        slack = max(np.median(np.diff(dates.to_numpy())), _LONGEST_DAILY_GAP)
        if dates[0] - slack <= first and last <= dates[-1] + slack:
            return
    covered = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if len(dates) else "none of that"
    raise InputError(
        f"The records run from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and the market's prices cover {covered}: "
        "give prices for the whole time, or give none to fit the intensity alone."
    )
