"""What needs a run's prices and is not needed to run it: risk forecasts, their outcomes, and profits by asset."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.attribution import contributions
from backtester.analysis.holding_periods import HoldingPeriods
from backtester.analysis.metrics import equity_traded
from backtester.results.result import Result
from backtester.settings.run import Settings
from backtester.simulation.market import Market
from strategies import RiskForecaster, ShortHistoryError
from strategies.checks import FloatArray
from strategies.exits import fired
from strategies.valuation import AssetPaths, HeldPortfolio, Lots, Terms

Bars = NDArray[np.intp]

# Portfolios that agree this far differ by a solver's rounding alone, and share one forecast.
_DIGITS = 10
_NO_LOTS: Mapping[int, Lots] = {}


@dataclass(frozen=True, eq=False)
class ForecastSource:
    """Forecasts for portfolios on a market, and what became of them. Runs that meet one market can share a source.

    Weights are frames of decision dates × the market's assets. `held` has the weights just before each decision,
    from which the cost of entering is reckoned; without it, the portfolio is taken to be held already. `values` has
    the account's money at each decision, for cost models that go by the size of an order, and `lots` its
    purchases by the decision's bar, for those that go by the time held.
    """

    market: Market
    settings: Settings
    forecaster: RiskForecaster = field(default_factory=RiskForecaster)
    _known: dict[tuple[int, bytes], tuple[float, float]] = field(default_factory=dict, init=False, repr=False)

    def table(self, name: str, run: Result) -> pd.DataFrame:
        """One of the `PRICED_TABLES` of a run on this market."""
        match name:
            case "risk_forecasts":
                return self.risk_forecasts(run.weights, self._held_before(run), self._values(run), self._lots(run))
            case "forecast_outcomes":
                return self.outcomes(run.weights, self._held_before(run), self._values(run), self._lots(run))
            case "market_returns":
                starts = pd.DatetimeIndex(run.episodes["start"].unique(), name="start")
                return pd.DataFrame(
                    self.market.market_returns(self._bars(starts)), starts, [*self.settings.exits.moments]
                )
        shares, prices = self._shares_and_prices(run)
        profits = shares.shift(fill_value=0) * np.diff(prices, axis=0, prepend=0)
        return contributions(run.ledger, shares * prices, profits, run.any_day_episodes, self.settings.beta)

    def constant(self, weights: "pd.Series[float]", first: int, every: int) -> pd.DataFrame:
        """The same weights at every so many bars from bar `first`, wherever each position has a price."""
        history = self.market.history
        row = weights.reindex(history.assets, fill_value=0.0).to_numpy(dtype=float)
        bars = np.arange(first, len(history.dates), every)
        bars = bars[history.alive[bars][:, row != 0].all(axis=1)]
        return pd.DataFrame(np.tile(row, (len(bars), 1)), history.dates[bars].rename("date"), history.assets)

    def risk_forecasts(
        self,
        weights: pd.DataFrame,
        held: pd.DataFrame | None = None,
        values: FloatArray | float = 1.0,
        lots: Mapping[int, Lots] = _NO_LOTS,
    ) -> pd.DataFrame:
        """By decision date, `var` and `cvar` under the believed exit model; NaN with too little history."""
        wanted, present = (np.round(table.to_numpy(), _DIGITS) + 0.0 for table in (weights, _or(held, weights)))
        bars, money = self._bars(weights.index).tolist(), np.broadcast_to(values, len(weights))
        keys = [(bar, np.r_[wanted[row], present[row], money[row]].tobytes()) for row, bar in enumerate(bars)]
        for row, key in enumerate(keys):
            if key not in self._known:
                self._known[key] = self._forecast(bars[row], wanted[row], present[row], float(money[row]), lots)
        return pd.DataFrame([self._known[key] for key in keys], weights.index, ["var", "cvar"], dtype=float)

    def outcomes(
        self,
        weights: pd.DataFrame,
        held: pd.DataFrame | None = None,
        values: FloatArray | float = 1.0,
        lots: Mapping[int, Lots] = _NO_LOTS,
    ) -> pd.DataFrame:
        """The true investor's holding periods in each portfolio, bought at its fill and left alone, by decision `date`.

        They are valued as the forecast values its paths, with the rates and costs of the time.
        """
        market, behaviour, dates = self.market, self.settings.behaviour, self.market.history.dates
        entries = self._bars(weights.index) + (self.settings.lag or 0)
        whole = entries + behaviour.horizon < len(dates)
        entries, wanted, present = entries[whole], weights.to_numpy()[whole], _or(held, weights).to_numpy()[whole]
        money = np.broadcast_to(values, len(whole))[whole]
        gross, net = np.empty((2, len(entries), len(behaviour.moments)))
        for row, entry in enumerate(entries.tolist()):
            bought_before = lots.get(entry - (self.settings.lag or 0))
            portfolio = self._bought(entry, wanted[row], present[row], float(money[row]), bought_before)
            returns = portfolio.returns()
            gross[row], net[row] = returns[:, 0], (returns - portfolio.exit_costs())[:, 0]
        moves = market.market_returns(entries) if behaviour.has_panic else None
        own_rule = fired(behaviour.exit_rules, gross, behaviour.moments) if behaviour.exit_rules else None
        table = HoldingPeriods(dates, entries, gross, net, moves, own_rule).table(behaviour)
        table.insert(0, "date", weights.index[whole].repeat(len(behaviour.moments)))
        return table

    def _forecast(
        self, bar: int, weights: FloatArray, held: FloatArray, value: float, lots: Mapping[int, Lots]
    ) -> tuple[float, float]:
        market, settings = self.market, self.settings
        among = market.history.investable(bar, settings.window) | (weights != 0)
        if not among.any():
            return np.nan, np.nan
        try:
            found = self.forecaster.forecast(
                market.context(bar, among, held, value, lots.get(bar)),
                weights[among],
                settings.beta,
                lag=settings.lag or 0,
                borrow_fee=market.borrow_fee,
            )
        except ShortHistoryError:
            return np.nan, np.nan
        return found.var, found.cvar

    def _bought(
        self, entry: int, weights: FloatArray, held: FloatArray, value: float, lots: Lots | None
    ) -> HeldPortfolio:
        """Those weights, bought at that bar, on the one path that followed.

        An asset that is delisted meanwhile stays at its last price less the haircut.
        """
        market, history, exits = self.market, self.market.history, self.settings.exits
        among, rows = (weights != 0) | (held != 0), slice(entry, entry + exits.horizon + 1)
        prices, listed = history.last_price[rows, among], np.logical_and.accumulate(history.alive[rows, among])
        growth = prices / prices[0]
        if not listed.all():
            last = growth[np.maximum(listed.sum(axis=0) - 1, 0), np.arange(listed.shape[1])]
            growth = np.where(listed, growth, last * (1 - self.settings.delisting.haircut * listed[0]))
        path = AssetPaths(growth[1:, None] - 1, range(1, len(growth)), exits.moments, listed[1:])
        costs = market.costs(entry, among, lots).holding(held[among] * value)
        costs = replace(costs, hindsight=lambda bars: history.known(entry + bars, among))
        terms = Terms(
            costs, held[among], value=value, cash_rate=market.cash_rates[rows], borrow_fee=market.borrow_fees[rows]
        )
        return HeldPortfolio(path, weights[among], terms)

    def _values(self, run: Result) -> FloatArray | float:
        """The account's money at each decision, where that matters. Otherwise runs share their forecasts."""
        return np.asarray(run.equity.loc[run.weights.index], dtype=float) if self.market.cost_models else 1.0

    def _lots(self, run: Result) -> dict[int, Lots]:
        """By the bar of each decision, when the account had bought what it then held, where that matters."""
        if not any(model.by_time_held for model in self.market.cost_models):
            return {}
        shares, decisions = self._shares_and_prices(run)[0], set(self._bars(run.weights.index).tolist())
        found, traded = dict[int, Lots](), set(self._bars(pd.Index(run.trades["date"])).tolist())
        lots = Lots.opened(np.zeros(shares.shape[1]))
        for bar, after in zip(self._bars(shares.index).tolist(), shares.to_numpy(), strict=True):
            found |= {bar: lots} if bar in decisions else {}
            lots = lots.after(after, self.market.history.dates[bar]) if bar in traded else lots
        return found

    def _held_before(self, run: Result) -> pd.DataFrame | None:
        """The account's weights as each decision found them, where that matters."""
        if not (self.market.cost_rates.any() or self.market.cost_models):
            return None
        shares, prices = self._shares_and_prices(run)
        return (shares.shift(fill_value=0) * prices).div(equity_traded(run.ledger), axis=0).loc[run.weights.index]

    def _shares_and_prices(self, run: Result) -> tuple[pd.DataFrame, FloatArray]:
        """By the ledger's dates and asset: the shares after each bar's trades, and the price that values them."""
        history, dates, trades = self.market.history, run.ledger.index, run.trades
        bought = np.zeros((len(dates), len(history.assets)))
        places = dates.get_indexer(pd.Index(trades["date"])), history.assets.get_indexer(pd.Index(trades["asset"]))
        np.add.at(bought, places, trades["shares"].to_numpy())
        return pd.DataFrame(bought.cumsum(axis=0), dates, history.assets), self.market.marks[self._bars(dates)]

    def _bars(self, dates: "pd.Index[pd.Timestamp]") -> Bars:
        return np.asarray(self.market.history.dates.get_indexer(dates))


def _or(given: pd.DataFrame | None, otherwise: pd.DataFrame) -> pd.DataFrame:
    return otherwise if given is None else given
