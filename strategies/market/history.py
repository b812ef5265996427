"""The market bar by bar, and the one place where it is cut off at a date."""

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import DAYS_A_YEAR, FloatArray, bars_a_year, some_names, suggestion
from strategies.errors import InputError
from strategies.market.instruments import Repricing, factors_of
from strategies.market.liquidity import Liquidity, measure_liquidity
from strategies.market.tables import MarketTables

_MOST_REMEMBERED = 1_000_000
_NO_VOLUMES = "volumes: read prices that have them, or give MarketData(volume=...) or --volume"


class Window(NamedTuple):
    """A window of prices as bare arrays. Building its frame is a fair part of a simple strategy's whole backtest."""

    values: FloatArray
    dates: NDArray[np.datetime64]
    assets: "pd.Index[Any]"
    dates_name: Hashable

    @classmethod
    def of(cls, prices: "pd.DataFrame | Window") -> "Window":
        """The arrays of a frame."""
        if isinstance(prices, Window):
            return prices
        index = prices.index
        dates = index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) and index.tz else index
        return cls(prices.to_numpy(dtype=float), dates.to_numpy(), prices.columns, index.name)

    def to_frame(self) -> pd.DataFrame:
        """A frame on the same arrays."""
        dated = self.dates.dtype.kind == "M"
        index = (pd.DatetimeIndex if dated else pd.Index)(self.dates, name=self.dates_name, copy=False)
        return pd.DataFrame(self.values, index, self.assets, copy=False)


class PriceHistory:
    """Prices with their gaps carried, and which assets can be traded or held at each bar.

    Every row depends on that bar and earlier ones alone.

    Args:
        bars_in_year: how many bars make a year. By default they are counted from the dates.

    Attributes:
        last_price: bars × assets; the latest known value of one unit, and 0 before the first.
        quoted: whether the bar has a price of its own, so that the asset can be traded.
        alive: whether the latest price is at most `carry` bars old.
        complete: whether every asset has a price on every bar.
    """

    def __init__(self, market: MarketTables | pd.DataFrame, carry: int, bars_in_year: float | None = None) -> None:
        self.tables, self._bars_in_year = MarketTables.of(market), bars_in_year
        prices = self.tables.values
        self.dates = pd.DatetimeIndex(prices.index)
        self.assets = prices.columns
        self.carry = carry
        self.stamps = self.dates.to_numpy()
        self._last_names = b"", self.assets
        self._listings: dict[bytes, str] = {}
        self._liquidity: dict[int, Liquidity] = {}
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

    def known(self, bar: int, among: NDArray[np.bool_] | None = None) -> "KnownMarket":
        """What is known at the close of that bar, of the assets `among` or else of all."""
        return KnownMarket(self, bar, np.ones(len(self.assets), dtype=bool) if among is None else among)

    def unbroken_from(self, bar: int) -> NDArray[np.int32]:
        """For each asset, the bar from which it has had a price, its own or carried, up to that bar."""
        return np.asarray(self._unbroken_from[bar])

    @cached_property
    def bars_a_year(self) -> float:
        return self._bars_in_year or bars_a_year(self.stamps)

    @cached_property
    def signal_bars(self) -> dict[str, np.ndarray]:
        """For each signal, the bar from which each of its rows is known."""
        return {name: signal.first_bars(self.dates) for name, signal in self.tables.dated_signals.items()}

    def liquidity(self, bar: int) -> Liquidity:
        """That of every asset at that bar. Without volumes, nothing is known of it."""
        if bar not in self._liquidity:
            if len(self._liquidity) * len(self.assets) > _MOST_REMEMBERED:
                self._liquidity.clear()
            past = slice(bar + 1)
            tables = self._traded_value[past], self.last_price[past], self.quoted[past]
            self._liquidity[bar] = measure_liquidity(*tables, self.bars_a_year)
        return self._liquidity[bar]

    @cached_property
    def _traded_value(self) -> FloatArray:
        if (table := self.tables.traded_value) is None:
            return np.full(self.last_price.shape, np.nan)
        return np.ascontiguousarray(table.reindex(columns=self.assets).to_numpy())

    def listing(self, which: NDArray[np.bool_]) -> str:
        """Those assets' names, for a sentence. On mixed calendars the same ones come up at every weekend."""
        if (key := which.tobytes()) not in self._listings:
            self._listings[key] = some_names(self.assets[which])
        return self._listings[key]

    def names(self, among: NDArray[np.bool_]) -> "pd.Index[Any]":
        """Those assets. Views of one index compare by identity, which spares pandas comparing text each time."""
        key, names = self._last_names
        if among.tobytes() != key:
            self._last_names = _, names = among.tobytes(), self.assets[among]
        return names.view()


class KnownMarket:
    """What is known of some assets at the close of one bar. Strategies and cost models see the market through this.

    Each table is a copy that ends on that bar, since a view would lead through its base array to later rows.
    """

    def __init__(self, history: PriceHistory, bar: int, among: NDArray[np.bool_]) -> None:
        self._history, self._bar, self._among = history, bar, among

    @property
    def date(self) -> pd.Timestamp:
        """The bar's date."""
        return self._history.dates[self._bar]

    @cached_property
    def assets(self) -> "pd.Index[Any]":
        """The assets, in the order of the columns of each table."""
        return self._history.names(self._among)

    @property
    def bars_a_year(self) -> float:
        """How many bars make a year."""
        return self._history.bars_a_year

    @cached_property
    def last_values(self) -> FloatArray:
        """What one unit of each asset is worth at its latest price."""
        return self._history.last_price[self._bar, self._among]

    @cached_property
    def prices(self) -> pd.DataFrame:
        """What one unit of each asset was worth on each bar, with NaN before its unbroken history."""
        return self.past().to_frame()

    @cached_property
    def traded_prices(self) -> pd.DataFrame:
        """The prices at which the assets changed hands, where `prices` are adjusted ones; NaN where not known."""
        return self._cut(self._history.tables.traded_prices, "traded prices: give MarketData(traded_prices=...)")

    @cached_property
    def volume(self) -> pd.DataFrame:
        """The units of each asset that were traded in each bar; NaN where that is not known."""
        self._history.tables.read.add("the volumes")
        return self._cut(self._history.tables.volume, _NO_VOLUMES)

    @cached_property
    def liquidity(self) -> Liquidity:
        """For each asset, the money that is traded in a typical day, and the volatility of a day."""
        self._history.tables.read.add("the volumes")
        if self._history.tables.volume is None:
            raise InputError(f"The market data has no {_NO_VOLUMES}.")
        return Liquidity._make(each[self._among] for each in self._history.liquidity(self._bar))

    @cached_property
    def signals(self) -> "Mapping[str, Any]":
        """The user's own tables by name, each with only the rows that have been published."""
        return _Signals(self._history, self._bar, self._among)

    def window(self, start: int) -> Window:
        """The prices from bar `start` on, with their gaps carried."""
        history, among, rows = self._history, self._among, slice(start, self._bar + 1)
        everything = np.count_nonzero(among) == len(among)
        values = history.last_price[rows].copy() if everything else history.last_price[rows].compress(among, axis=1)
        return Window(values, history.stamps[rows].copy(), history.names(among), history.dates.name)

    def past(self) -> Window:
        """`prices` as bare arrays."""
        history, bar = self._history, self._bar
        past = self.window(start := history.earliest_start(bar, self._among))
        if not history.complete:
            past.values[np.arange(start, bar + 1)[:, None] < history.unbroken_from(bar)[self._among]] = np.nan
        return past

    def days_in(self, bars: int) -> float:
        """About how many days so many more bars will take."""
        return bars * DAYS_A_YEAR / self.bars_a_year if bars else 0.0

    def date_after(self, bars: int) -> pd.Timestamp:
        """About when the bar that is so many ahead will close."""
        return self.date + pd.Timedelta(days=round(self.days_in(bars)))

    def repricing(self, assets: "pd.Index[Any]", held: "pd.Index[Any] | None" = None) -> Repricing | None:
        """How to value those assets on paths that start from here; None if each simply moves with its own price.

        With `held`, only instruments among those are valued afresh.
        """
        held = assets if held is None else held
        own = {name: each for name, each in self._history.tables.repriced.items() if name in held}
        if not own:
            return None
        factors = list(dict.fromkeys(factor for name, each in own.items() for factor in factors_of(name, each)))
        return Repricing(assets, own, self.factor_prices(factors).ffill().iloc[-1].to_dict(), self.date)

    def factor_prices(self, factors: "list[Any] | pd.Index[Any]") -> pd.DataFrame:
        """Those columns of the market's prices, from which instruments are valued."""
        return self._history.tables.prices.iloc[: self._bar + 1][list(factors)].copy()

    def _cut(self, table: pd.DataFrame | None, remedy: str) -> pd.DataFrame:
        if table is None:
            raise InputError(f"The market data has no {remedy}.")
        return table.iloc[: self._bar + 1].reindex(columns=self.assets).copy()


class _Signals(Mapping[str, Any]):
    """Cuts each signal when it is first read. Columns of assets that cannot be held then are left out."""

    def __init__(self, history: PriceHistory, bar: int, among: NDArray[np.bool_]) -> None:
        self._history, self._bar, self._among, self._cut = history, bar, among, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if name not in self:
            remedy = f"those given are {some_names(self)}" if len(self) else f"give one with --signal {name}=FILE"
            raise _NoSuchSignal(f"There is no signal {name!r}: {remedy}.{suggestion(name, self)}")
        if name not in self._cut:
            history = self._history
            history.tables.read.add(f"the signal {name}")
            table = history.tables.dated_signals[name].table.loc[history.signal_bars[name] <= self._bar]
            if isinstance(table, pd.DataFrame):
                table = table.drop(columns=history.assets[~self._among], errors="ignore")
            self._cut[name] = table.copy()
        return self._cut[name]

    def __contains__(self, name: object) -> bool:
        return name in self._history.tables.dated_signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._history.tables.dated_signals)

    def __len__(self) -> int:
        return len(self._history.tables.dated_signals)


class _NoSuchSignal(InputError, KeyError):
    """A KeyError too, so that `signals.get` works. That class would print the message in quotation marks."""

    def __str__(self) -> str:
        return str(self.args[0])
