"""What a backtest and a decision for today have in common."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.results.notes import DATA, Note
from backtester.settings.account import STALE_RATE_DAYS, Cost, Delisting, Financing, checked_cost
from backtester.settings.calendar import duration_in_bars, years_since_first
from backtester.settings.defaults import DEFAULTS
from backtester.settings.flows import Flows, checked_flows, describe_flows, flows_by_bar
from backtester.settings.inputs import SeriesSummary, StrategySummary, confidence_of, describe_forecaster
from backtester.settings.run import Settings
from backtester.settings.trading import Trading
from backtester.simulation.benchmark import Benchmark, aligned, require_cover
from backtester.simulation.price_history import CheckedPrices, PriceHistory
from datafeeds import Frequency
from strategies import Context, ExitModel, InputError, RiskForecaster, Strategy
from strategies.checks import OTHERS, FloatArray, given_or_default, require_known, some_names, spread

# Four centuries of daily prices.
_LONGEST_HORIZON = 100_000


class Market:
    """The prices, costs and rates that a strategy meets, and the run's `settings` with their defaults filled in.

    The arguments are those of `Backtest`. Those that need nothing from the prices pass straight to `Settings`.
    Without `warm_up`, the window is by default 0.

    Attributes:
        cash_rates, borrow_fees: the rates from each bar to the next.
        borrow_fee: the fee for an average bar.
    """

    def __init__(
        self,
        prices: pd.DataFrame | CheckedPrices,
        strategy: Strategy,
        *,
        exits: ExitModel | None,
        window: int | str | None,
        cost: Cost,
        financing: Financing | None,
        delisting: Delisting | None,
        beta: float | None,
        trading: Trading | None = None,
        flows: "Flows | None" = None,
        panic_market: Any = None,
        forecaster: RiskForecaster | None = None,
        warm_up: bool = True,
        **others: Any,
    ) -> None:
        self._checked = CheckedPrices.of(prices)
        self.prices, data = self._checked.frame, self._checked.summary
        self._defaults = defaults = DEFAULTS[Frequency(data.frequency)]
        financing = given_or_default("financing", financing, Financing)
        delisting = given_or_default("delisting", delisting, Delisting)
        delisting = replace(delisting, carry=defaults.carry) if delisting.carry is None else delisting
        self.history = self._checked.history(delisting.carry or 0)
        dates, rate = self.history.dates, financing.cash_rate
        self._given_cost, self.cost_rates = cost, _cost_rates(cost, self.prices.columns)
        self.flows, self._annual_rates = checked_flows(flows), financing.annual_cash_rates(dates)
        self._watched = None if panic_market is None else aligned("panic market", panic_market, self.prices)
        self._watched_asset = None if hasattr(panic_market, "shape") else panic_market
        self._findings = [*self._checked.findings, *(self._watched.findings if self._watched else ())]
        self.forecaster = given_or_default("forecaster", forecaster, RiskForecaster)
        default_window = defaults.window if warm_up else 0
        exits = given_or_default("exits", exits, ExitModel).with_default_moments(defaults.moments)
        if exits.horizon > _LONGEST_HORIZON:
            raise InputError(f"The last exit moment can be {_LONGEST_HORIZON:,} bars at most: lower it (--moments).")
        self.settings = Settings(
            data=data,
            strategy=StrategySummary.of(strategy),
            exits=exits,
            window=default_window if window is None else duration_in_bars("window", window, data.bars_per_year),
            cost=self._recorded_cost(),
            cash_rate=f"series {rate.name or ''}".strip() if isinstance(rate, pd.Series) else float(rate),
            cash_rate_fingerprint=SeriesSummary.hash(self._annual_rates) if isinstance(rate, pd.Series) else None,
            borrow_fee=float(financing.borrow_fee),
            delisting=delisting,
            beta=confidence_of([strategy]) if beta is None else beta,
            trading=given_or_default("trading", trading, Trading),
            flows=SeriesSummary.of(describe_flows(self.flows), flows_by_bar(self.flows, dates)[0])
            if self.flows
            else None,
            panic_market=self._watched and SeriesSummary.of(self._watched.prices.columns[0], self._watched_level),
            forecaster=describe_forecaster(self.forecaster),
            **others,
        )
        usual = 1 / data.bars_per_year
        years = np.append(np.diff(years_since_first(dates)), usual) if data.irregular else np.full(len(dates), usual)
        self.cash_rates = np.expm1(np.log1p(self._annual_rates) * years)
        self.borrow_fees = np.expm1(np.log1p(financing.borrow_fee) * years)
        self.borrow_fee = float(np.expm1(np.log1p(financing.borrow_fee) * usual))
        self._usual_cash_rates = np.expm1(np.log1p(self._annual_rates) * usual)

    def holding(self, benchmark: Benchmark) -> Self:
        """The same dates, rates, flows and investors, with a benchmark's prices as the assets, and no lots or fees."""
        market, assets, cost = copy(self), benchmark.prices.columns, checked_cost("cost", self._given_cost)
        vars(market).pop("marks", None)
        market.prices, market.history = benchmark.prices, PriceHistory(benchmark.prices, self.history.carry)
        market._findings = benchmark.findings
        # An outside series with no cost of its own pays the highest.
        market.cost_rates = spread(cost, assets, self.cost_rates.max())
        strategy, cost = StrategySummary.of(benchmark.strategy), market._recorded_cost()
        market.settings = replace(self.settings, strategy=strategy, cost=cost, trading=Trading(), benchmark=True)
        return market

    @cached_property
    def marks(self) -> FloatArray:
        """Bars × assets: the price that values a position, which is the last one, less the haircut once delisted."""
        prices, haircut = self.history.last_price, self.settings.delisting.haircut
        return np.where(self.history.alive, 1, 1 - haircut) * prices if haircut else prices

    def require_cash_rate_from(self, bar: int) -> None:
        if np.isnan(self.cash_rates[bar:]).any():
            date = self.history.dates[bar + int(np.isnan(self.cash_rates[bar:]).argmax())]
            raise InputError(
                f"The cash rate has no value in the {STALE_RATE_DAYS} days up to {date:%Y-%m-%d}: "
                "give a series that covers the run, or shorten the run with --start or --end."
            )

    def require_panic_market_from(self, bar: int) -> None:
        if self._watched is not None:
            # A belief in panic needs the market over the window too, to find the mix of assets that stands for it.
            bar = self._start(bar, np.zeros(len(self.cost_rates), dtype=bool)) if self.settings.exits.has_panic else bar
            require_cover("panic market", self._watched.prices, slice(bar, None), self.history.carry)

    def market_returns(self, entries: NDArray[np.intp]) -> FloatArray:
        """Entries × exit moments: the return since entry of the market that a panicking investor watches.

        By default that is the plain mean over the assets with a price at entry. Past the last bar it stands still.
        """
        history = self._checked.history(self.history.carry)
        if self._watched is None:
            prices, listed = history.last_price, history.alive[entries]
        else:
            prices = np.nan_to_num(self._watched_level)[:, None]
            listed = prices[entries] > 0
        count = listed.sum(axis=1)
        shares = np.divide(1, prices[entries] * count[:, None], out=np.zeros(listed.shape), where=listed)
        exits = np.minimum(entries + np.array(self.settings.exits.moments)[:, None], len(prices) - 1)
        return np.column_stack([np.einsum("ij,ij->i", prices[bars], shares) - (count > 0) for bars in exits])

    def context(self, bar: int, among: NDArray[np.bool_], weights: FloatArray | None) -> Context:
        """What a strategy sees at `bar` of the assets `among`."""
        start, settings = self._start(bar, among), self.settings
        window, watched = self.history.window(start, bar, among), self._watched_asset
        if self._watched is not None and (watched is None or watched not in window.assets):
            watched = partial(np.array, self._watched_level[start : bar + 1].copy())
        return Context(
            window,
            settings.exits,
            weights=None if weights is None else weights[among],
            position=bar,
            seed=settings.seed,
            cost=pd.Series(self.cost_rates[among], window.assets) if isinstance(settings.cost, dict) else settings.cost,
            cash_rate=float(self._usual_cash_rates[bar]),
            past=partial(self.history.past, bar, among),
            market=watched,
            lag=settings.lag or 0,
            borrow_fee=self.borrow_fee,
            forecaster=self.forecaster,
        )

    def caveats(self, bar: int, among: NDArray[np.bool_]) -> dict[str, str]:
        """How that view was patched, by kind. A strategy is not told: it would learn of later listings."""
        history, found = self.history, dict[str, str]()
        if history.complete:
            return found
        start = self._start(bar, among)
        if not among.all():
            found["asset skipped"] = f"Without a full window of prices: {history.listing(~among)}."
        if any(history.has_gap[start : bar + 1]) and (carried := (~history.quoted[start : bar + 1, among]).sum()):
            found["gaps in window"] = f"Missing prices in the window ({carried}) were carried from the bar before."
        if self.settings.expanding and start > history.earliest_start(bar, among):
            date = history.dates[start]
            found["window shortened"] = f"The expanding window starts on {date:%Y-%m-%d}, as the shortest history does."
        return found

    def data_notes(self) -> list[Note]:
        """What is suspicious about the prices."""
        return [Note(None, DATA, message) for message in dict.fromkeys(self._findings)]

    @cached_property
    def _watched_level(self) -> FloatArray:
        return np.empty(0) if self._watched is None else self._watched.prices.ffill().to_numpy()[:, 0]

    def _start(self, bar: int, among: NDArray[np.bool_]) -> int:
        window = bar if self.settings.expanding else self.settings.window or self._defaults.window
        return max(bar - window, self.history.common_start(bar, among))

    def _recorded_cost(self) -> float | dict[str, float]:
        if not np.ptp(self.cost_rates):
            return float(self.cost_rates[0])
        return dict(zip(map(str, self.prices.columns), self.cost_rates.tolist(), strict=True))


def _cost_rates(cost: Cost, assets: "pd.Index[Any]") -> FloatArray:
    if not isinstance(rates := checked_cost("cost", cost), dict):
        return np.full(len(assets), rates)
    require_known("cost", rates, [*assets, OTHERS])
    if OTHERS not in rates and (missing := [name for name in assets if name not in rates]):
        raise InputError(f'cost has no rate for {some_names(missing)}: add them, or a rate for "*", all the others.')
    return spread(rates, assets, 0)
