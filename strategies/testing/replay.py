"""A few decisions of a backtest, with no lag and no costs."""

import copy

import numpy as np
import pandas as pd

from strategies.base import Strategy, checked_weights
from strategies.context import HOLD, Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.market.history import PriceHistory
from strategies.market.kept import OwnData, own_data
from strategies.market.tables import MarketTables
from strategies.testing.future import OtherFuture
from strategies.testing.shared_state import shared_state_restored

DECISIONS = 6
# Adding up in another order, or a solver's own tolerance, moves a weight by less than this.
TOLERANCE = 1e-6


class InvalidWeights(Exception):
    pass


class _WatchedContext(Context):
    drew = False

    def rng(self) -> np.random.Generator:
        self.drew = True
        return super().rng()


class Replay:
    """Runs fresh copies of one strategy.

    Attributes:
        drew: whether the strategy has drawn random numbers.
        own: the data of its own that it had at the first decision of the latest run.
    """

    def __init__(self, strategy: Strategy, exits: ExitModel, window: int, max_invested: float) -> None:
        self._strategy, self._exits, self._window, self._max_invested = strategy, exits, window, max_invested
        self.drew, self.own = False, OwnData({}, [])

    def last_of(self, *markets: MarketTables, until: pd.Timestamp | None = None) -> pd.DataFrame:
        """The weights, by date, in the last of those runs by one fresh copy of the strategy.

        With `until`, the run ends on that date, and the strategy's own tables have other figures after it.
        """
        with shared_state_restored(type(self._strategy)), OtherFuture(until) as future:
            strategy = copy.deepcopy(self._strategy)
            return [self._run(strategy, market, future, until) for market in markets][-1]

    def _run(
        self, strategy: Strategy, market: MarketTables, future: OtherFuture, until: pd.Timestamp | None
    ) -> pd.DataFrame:
        prices, history = market.values, PriceHistory(market, 0)
        future.reach(strategy)
        strategy.prepare(prices.columns.copy(), self._exits, self._window)
        step = min(self._exits.horizon, (len(prices) - 1 - self._window) // (DECISIONS - 1))
        held: pd.Series[float] | None = None
        decided: dict[pd.Timestamp, pd.Series[float]] = {}
        for bar in range(len(prices) - 1 - (DECISIONS - 1) * step, len(prices), step):
            if held is not None:
                gains = held * (prices.iloc[bar] / prices.iloc[bar - step] - 1).fillna(0)
                held = (held + gains) / (1 + gains.sum())
            past = prices.iloc[bar - self._window : bar + 1].dropna(axis=1).copy()
            if past.empty:
                raise InputError(f"No asset has a window without gaps on {prices.index[bar]}: give complete prices.")
            earlier = prices.iloc[: bar + 1][past.columns].copy()
            known = history.known(bar, prices.columns.isin(past.columns))
            context = _WatchedContext(past, self._exits, weights=held, position=bar, past=earlier.copy, known=known)
            future.reach(strategy)
            if (weights := self._decide(strategy, context)) is not None:
                held = weights.reindex(prices.columns, fill_value=0.0)
            self.drew |= context.drew
            if not decided:
                found = own_data(strategy)
                self.own = found._replace(tables=found.later_than(prices.index[bar].tz_localize(None)))
            decided[prices.index[bar]] = pd.Series(0.0, prices.columns) if held is None else held
            if prices.index[bar].tz_localize(None) == until:
                break
        return pd.DataFrame(decided).T

    def _decide(self, strategy: Strategy, context: Context) -> "pd.Series[float] | None":
        assets, when = context.assets.copy(), f"On {context.date:%Y-%m-%d} it"
        if (answer := strategy.allocate(context)) is HOLD:
            return None
        try:
            weights = checked_weights(answer, assets)
        except InputError as error:
            raise InvalidWeights(f"{when} {error}") from None
        if weights.sum() > self._max_invested + TOLERANCE:
            raise InvalidWeights(
                f"{when} returned weights that add up to {weights.sum():.2%}: scale them or, to borrow on purpose, "
                "check with a higher max_invested."
            )
        return pd.Series(weights, assets)
