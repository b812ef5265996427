"""All that a strategy may know at a decision."""

from collections.abc import Callable, Hashable, Mapping
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, bars_a_year, some_names
from strategies.errors import InputError, ShortHistoryError
from strategies.exits.model import ExitModel
from strategies.market.history import KnownMarket, PriceHistory, Window
from strategies.market.instruments import Repricing
from strategies.market.tables import MarketTables
from strategies.valuation.cost_model import Cost, CostModel, split_cost
from strategies.valuation.costs import Costs
from strategies.valuation.terms import Terms
from strategies.valuation.trade import Lots

if TYPE_CHECKING:
    from strategies.wcvar.refinement import Plan


class Hold(Enum):
    """The type of `HOLD`."""

    HOLD = "hold"


HOLD = Hold.HOLD
"""Returned by `allocate` in place of weights: place no trade."""


class Context:
    """The past, up to and including the decision's bar. It is the strategy's own copy.

    Args:
        prices: the window, as a frame or as a `MarketData`.
        cost: as in a backtest: rates, cost models, or a list of them.
        known: the rest of what is known then, where `prices` is no `MarketData`.
        past: a function that gives a copy of the longer past of the same assets, ending where the window does. It is
            called when `past` is first read. Without it, the window is all the past there is.
        past_cash_rates: a function that gives what cash earned in each bar up to the decision's, with NaN where that
            is not known. Without it, returns are not measured against the rate of their time.
        market: the market that a panicking investor watches: None for the plain mean of the assets, an asset's name,
            or a function that gives an outside series' prices on the window's dates.

    Attributes:
        exits: what the strategy is to believe about the investor's exit.
        has_traded: whether the first purchase has been made.
        order_pending: whether an earlier decision has yet to be filled, which `weights` does not show.
        position: the decision's bar number in the whole data.
        seed: the run's seed.
        cost: the cost of trading, as a fraction of the value traded: one number, or one for each asset.
        cost_models: the `CostModel` objects that are paid on top of that.
        value: the account's money, or 1 where that is not known.
        forced_sales: by name, what selling each holding that is not among `assets` costs, as a fraction of `value`.
        lots: when the holdings were bought, if a cost model goes by that and the account has a record of it.
        cash_rate: the interest that cash earns per bar at present.
        borrow_fee: the fee on short positions per bar.
        lag: the bars from this decision until its order is filled.
        forecaster: the run's `RiskForecaster`, or None for the default one.
        notes: what `note` has recorded, by kind.
        plan: how a CVaR strategy came to its weights, once it has.
    """

    def __init__(
        self,
        prices: pd.DataFrame | Window | MarketTables,
        exits: ExitModel | None = None,
        *,
        weights: "pd.Series[float] | FloatArray | None" = None,
        position: int | None = None,
        seed: int = 0,
        cost: Cost = 0.0,
        cash_rate: float = 0.0,
        past: Callable[[], pd.DataFrame | Window] | None = None,
        market: "Hashable | Callable[[], FloatArray | pd.Series[float]]" = None,
        borrow_fee: float = 0.0,
        lag: int = 0,
        forecaster: Any = None,
        known: KnownMarket | None = None,
        value: float = 1.0,
        past_cash_rates: Callable[[], FloatArray] | None = None,
    ) -> None:
        if isinstance(prices, Window):
            self._window, bars = prices, len(prices.values)
        else:
            self._tables = MarketTables.of(prices)
            self.prices, bars = self._tables.values, len(self._tables.values)
        if known is not None:
            self.known = known
        self._past, self._market, self._past_cash_rates = past, market, past_cash_rates
        self.exits = ExitModel() if exits is None else exits
        if self.exits.timing is not None:
            self.exits = self.exits.on_calendar(self.bars_a_year)
        self._weights = weights
        self.has_traded = weights is not None
        self.order_pending = False
        self.position = bars - 1 if position is None else position
        self.seed = seed
        # A backtest makes a context for every decision, and has checked its rates once.
        rates, models = (cost, ()) if isinstance(cost, float | pd.Series) else split_cost(cost, self.assets)
        self.cost: float | pd.Series[float] = rates
        self.cost_models: tuple[CostModel, ...] = models
        self.value = value
        self.forced_sales: dict[Any, float] = {}
        self.lots: Lots | None = None
        self.cash_rate = cash_rate
        self.borrow_fee = borrow_fee
        self.lag = lag
        self.forecaster = forecaster
        self.notes: dict[str, str] = {}
        self.plan: Plan | None = None

    @cached_property
    def prices(self) -> pd.DataFrame:
        """The window's prices (one more row than `returns`) of the assets that can be held, with no gaps."""
        return self._window.to_frame()

    @property
    def window(self) -> Window:
        """`prices` as bare arrays, which are quicker to get."""
        return Window.of(self.prices) if "prices" in vars(self) else self._window

    @cached_property
    def past(self) -> pd.DataFrame:
        """The prices of `assets` as far back as they go, with NaN before a listing. It is read-only."""
        return self.past_window.to_frame()

    @cached_property
    def past_window(self) -> Window:
        """`past` as bare arrays."""
        past, window = Window.of(self.window if self._past is None else self._past()), self.window
        if not len(past.dates) or past.dates[-1] != window.dates[-1]:
            raise InputError("The longer past must end on the decision's date, as the window does.")
        values = past.values.view()
        if not past.assets.equals(window.assets):
            if (columns := past.assets.get_indexer(window.assets)).min() < 0:
                raise InputError(f"The longer past has no prices for {some_names(window.assets[columns < 0])}.")
            values = values[:, columns]
        values.flags.writeable = False
        return past._replace(values=values, assets=window.assets)

    @cached_property
    def known(self) -> KnownMarket:
        """The market's tables up to the decision, of which `signals`, `volume` and `traded_prices` are three."""
        tables = vars(self).get("_tables") or MarketTables(self.prices)
        in_a_year = None if self._past is None else self.bars_a_year
        return PriceHistory(tables, len(tables.values), in_a_year).known(len(tables.values) - 1)

    @cached_property
    def bars_a_year(self) -> float:
        """How many bars make a year: the run's own figure, or outside a run that of the dates."""
        return self.known.bars_a_year if "known" in vars(self) else bars_a_year(self.past_window.dates)

    def cash_earned(self, bars: int) -> FloatArray:
        """What cash earned in each of the last so many bars; NaN where that is not known."""
        rates = np.zeros(0) if self._past_cash_rates is None else np.asarray(self._past_cash_rates(), dtype=float)
        return np.append(np.full(bars, np.nan), rates)[len(rates) :]

    @property
    def signals(self) -> Mapping[str, Any]:
        """Your own tables by name, each with the rows that had been published by the decision.

        A table keeps its own dates. It lacks the columns of any assets that cannot be held at this decision.
        """
        return self.known.signals

    @property
    def volume(self) -> pd.DataFrame:
        """The units of `assets` that were traded in each bar up to the decision; NaN where that is not known."""
        return self.known.volume

    @property
    def traded_prices(self) -> pd.DataFrame:
        """The unadjusted prices of `assets` up to the decision; NaN where they are not known."""
        return self.known.traded_prices

    @property
    def terms(self) -> Terms:
        """The costs and rates on which a portfolio would be bought from the present holdings, and then held."""
        rates = self.cost.reindex(self.assets).to_numpy() if isinstance(self.cost, pd.Series) else self.cost
        known = self.known if self.cost_models else None
        costs = Costs(np.zeros(len(self.assets)) + rates, self.cost_models, known, lots=self.lots)
        held = np.asarray(self.weights, dtype=float) if self.has_traded and costs else None
        return Terms(
            (costs if held is None else costs.holding(held * self.value)).later(self.lag),
            held=held,
            forced_cost=sum(self.forced_sales.values()),
            value=self.value,
            cash_rate=self.cash_rate,
            borrow_fee=self.borrow_fee,
        )

    @cached_property
    def repricing(self) -> Repricing | None:
        """How to value `assets` on a path, if some are instruments that do not simply move with a price."""
        has_instruments = "known" in vars(self) or getattr(vars(self).get("_tables"), "instruments", None)
        return self.known.repricing(self.assets) if has_instruments else None

    def of_drivers(self) -> "Context":
        """The same decision, with the prices that drive the instruments in place of the instruments themselves."""
        if not self.repricing:
            return self
        plain = self.assets[~self.repricing.repriced]
        factors = self.known.factor_prices(self.repricing.drivers[len(plain) :]).ffill()
        window, past = (prices[plain].join(factors) for prices in (self.prices, self.past))
        context = Context(
            window,
            self.exits,
            position=self.position,
            seed=self.seed,
            cash_rate=self.cash_rate,
            past=past.copy,
            lag=self.lag,
            known=self.known,
            past_cash_rates=self._past_cash_rates,
        )
        context.notes, context.repricing = self.notes, None
        return context

    @cached_property
    def market_weights(self) -> "pd.Series[float]":
        """The mix of `assets` that stands for the market.

        It is an equal mix by default, and the asset itself if one is named. For an outside series it is the mix
        whose returns over the window are closest to that series' in least squares, which need not add up to 1.
        """
        assets = self.assets
        if self._market is None:
            return pd.Series(1 / len(assets), assets)
        if callable(self._market):
            return pd.Series(_tracking_mix(self.window.values, np.asarray(self._market(), dtype=float)), assets)
        if self._market not in assets:
            raise InputError(
                f"The market {self._market} is not among the assets that can be held ({some_names(assets)}): "
                "name one that has prices throughout, or give the market as a series."
            )
        return pd.Series(np.asarray(assets == self._market, dtype=float), assets)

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
        values = self.window.values
        return pd.DataFrame(values[1:] / values[:-1] - 1, self.prices.index[1:], self.assets, copy=False)

    @property
    def cash_return(self) -> FloatArray:
        """What cash will have earned by each exit moment, at the present rate."""
        return Terms(cash_rate=self.cash_rate).interest(self.exits.moments)

    def rng(self) -> np.random.Generator:
        """A fresh random generator that depends on the seed and the decision's position alone."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.position,)))

    def note(self, kind: str, message: str) -> None:
        """Record that something was done in place of what was asked. Summaries count notes by `kind`."""
        self.notes[kind] = message


def _tracking_mix(prices: FloatArray, market: FloatArray) -> FloatArray:
    if market.shape != prices.shape[:1] or not (market > 0).all():
        raise InputError(f"The market needs a positive price on each of the window's {len(prices)} bars.")
    if len(prices) < 2:
        raise ShortHistoryError("A window of one price cannot show which assets follow the market: give a longer one.")
    returns, target = prices[1:] / prices[:-1] - 1, market[1:] / market[:-1] - 1
    return np.asarray(np.linalg.lstsq(returns - returns.mean(axis=0), target - target.mean(), rcond=None)[0])
