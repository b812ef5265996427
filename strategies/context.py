"""All that a strategy may know at a decision."""

from collections.abc import Hashable
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.exits.model import ExitModel

if TYPE_CHECKING:
    from strategies.wcvar.refinement import Plan


class Hold(Enum):
    """The type of `HOLD`."""

    HOLD = "hold"


HOLD = Hold.HOLD
"""Returned by `allocate` in place of weights: place no trade."""


class Window(NamedTuple):
    """A window of prices as bare arrays. Building its frame is a fair part of a simple strategy's whole backtest."""

    values: FloatArray
    dates: NDArray[np.datetime64]
    assets: "pd.Index[Any]"
    dates_name: Hashable


class Context:
    """The past, up to and including the decision's bar. It is the strategy's own copy.

    Attributes:
        exits: what the strategy is to believe about the investor's exit.
        has_traded: whether the first purchase has been made.
        order_pending: whether an earlier decision has yet to be filled, which `weights` does not show.
        position: the decision's bar number in the whole data.
        seed: the run's seed.
        cost: the cost of trading, as a fraction of the value traded: one number, or one for each asset.
        cash_rate: the interest that cash earns per bar at present.
        notes: what `note` has recorded, by kind.
        plan: how a CVaR strategy came to its weights, once it has.
    """

    def __init__(
        self,
        prices: pd.DataFrame | Window,
        exits: ExitModel | None = None,
        *,
        weights: "pd.Series[float] | FloatArray | None" = None,
        position: int | None = None,
        seed: int = 0,
        cost: "float | pd.Series[float]" = 0.0,
        cash_rate: float = 0.0,
    ) -> None:
        if isinstance(prices, Window):
            self._window, bars = prices, len(prices.values)
        else:
            self.prices, bars = prices, len(prices)
        self.exits = ExitModel() if exits is None else exits
        self._weights = weights
        self.has_traded = weights is not None
        self.order_pending = False
        self.position = bars - 1 if position is None else position
        self.seed = seed
        self.cost = cost
        self.cash_rate = cash_rate
        self.notes: dict[str, str] = {}
        self.plan: Plan | None = None

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The window's prices (one more row than `returns`) of the assets that can be held, with no gaps."""
        values, dates, assets, dates_name = self._window
        return pd.DataFrame(values, pd.DatetimeIndex(dates, name=dates_name, copy=False), assets, copy=False)

    @property
    def date(self) -> pd.Timestamp:
        """The decision's date."""
        date: pd.Timestamp = self.prices.index[-1] if "prices" in vars(self) else pd.Timestamp(self._window.dates[-1])
        return date

    @property
    def assets(self) -> "pd.Index[str]":
        """The assets that can be held."""
        return self.prices.columns if "prices" in vars(self) else self._window.assets

    @cached_property
    def weights(self) -> "pd.Series[float]":
        """The present holdings as fractions of the account's value; all 0 before the first purchase."""
        if isinstance(self._weights, pd.Series):
            return self._weights.reindex(self.assets, fill_value=0.0)
        return pd.Series(0.0 if self._weights is None else self._weights, self.assets)

    @cached_property
    def returns(self) -> pd.DataFrame:
        """The window's simple returns, bar by bar."""
        values = self.prices.to_numpy()
        return pd.DataFrame(values[1:] / values[:-1] - 1, self.prices.index[1:], self.assets, copy=False)

    @property
    def cash_return(self) -> FloatArray:
        """What cash will have earned by each exit moment, at the present rate."""
        return np.array([(1 + self.cash_rate) ** moment - 1 for moment in self.exits.moments])

    def rng(self) -> np.random.Generator:
        """A fresh random generator that depends on the seed and the decision's position alone."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.position,)))

    def note(self, kind: str, message: str) -> None:
        """Record that something was done in place of what was asked. Summaries count notes by `kind`."""
        self.notes[kind] = message
