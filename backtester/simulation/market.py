"""What a backtest and a decision for today have in common."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.results.notes import DATA, Note
from backtester.settings.account import STALE_RATE_DAYS, Delisting, Financing
from backtester.settings.defaults import DEFAULTS
from backtester.settings.flows import (
    Deposits,
    Flows,
    checked_flows,
    describe_flows,
    flows_ahead,
    flows_by_bar,
    flows_in_money,
    notes_on_amounts,
    require_currency,
)
from backtester.settings.inputs import SeriesSummary, StrategySummary, confidence_of, describe_forecaster
from backtester.settings.run import Settings
from backtester.settings.trading import Trading
from backtester.simulation.benchmark import Benchmark, aligned, require_cover
from backtester.simulation.liquidity.notes import doubts_on_volumes, slow_to_sell
from backtester.simulation.market_data import MarketData, Prices
from datafeeds import Frequency
from strategies import Context, CostModel, ExitModel, InputError, RiskForecaster, Strategy
from strategies.checks import FloatArray, duration_in_bars, given_or_default, some_names, spread, years_since_first
from strategies.market import PriceHistory, bars_to_measure
from strategies.valuation import Cost, Costs, Lots, MarketImpact, checked_rates, rates_by_asset, split_cost

# An account that is worth 1 stands for any amount.
_LEAST_REAL_MONEY = 100


class Market:
    """The prices, costs and rates that a strategy meets, and the run's `settings` with their defaults filled in.

    The arguments are those of `Backtest`. Those that need nothing from the prices pass straight to `Settings`.
    Without `warm_up`, the window is by default 0, or as much as market impact needs.

    Attributes:
        prices: the value of one unit of each asset and instrument, by date.
        cost_rates, cost_models: the plain rates of `cost` by asset, and its models.
        impact: the `MarketImpact` among those, if there is one.
        flows: in money, once the account's first value is known.
        cash_rates, borrow_fees: the rates from each bar to the next.
        borrow_fee: the fee for an average bar.
    """

    def __init__(
        self,
        prices: Prices,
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
        self.data = MarketData.of(prices)
        rates, self.cost_models = split_cost(cost, self.data.values.columns)
        self.impact = next((model for model in self.cost_models if isinstance(model, MarketImpact)), None)
        if isinstance(trading, Trading) and trading.depends_on_size:
            self.data = self.data.in_major_units()
        if self.impact and not self.impact.exempt(self.data.values.columns).all():
            self.data.require_volumes()
        self.prices, data = self.data.values, self.data.summary
        self._defaults = defaults = DEFAULTS[Frequency(data.frequency)]
        financing = given_or_default("financing", financing, Financing)
        delisting = given_or_default("delisting", delisting, Delisting)
        delisting = replace(delisting, carry=defaults.carry) if delisting.carry is None else delisting
        self.history = self.data.history(delisting.carry or 0)
        dates, rate = self.history.dates, financing.cash_rate
        self._given_cost = list(cost) if isinstance(cost, list | tuple) else [cost]
        self.cost_rates = rates_by_asset(rates, self.prices.columns)
        for model in self.cost_models:
            model.check_names(self.prices.columns)
        self._given_flows, self._annual_rates = checked_flows(flows), financing.annual_cash_rates(dates)
        self._watched = None if panic_market is None else aligned("panic market", panic_market, self.prices)
        self._watched_asset = None if hasattr(panic_market, "shape") else panic_market
        self._findings = [*self.data.findings, *(self._watched.findings if self._watched else ())]
        self.forecaster = given_or_default("forecaster", forecaster, RiskForecaster)
        default_window = defaults.window if warm_up else bars_to_measure(data.bars_per_year) if self.impact else 0
        exits = given_or_default("exits", exits, ExitModel).with_default_moments(defaults.moments)
        exits = exits.on_calendar(data.bars_per_year)
        self.settings = Settings(
            data=data,
            strategy=StrategySummary.of(strategy),
            exits=exits,
            window=default_window if window is None else duration_in_bars("window", window, data.bars_per_year),
            cost=self._recorded_cost(),
            cost_models=list(map(repr, self.cost_models)) or None,
            cash_rate=f"series {rate.name or ''}".strip() if isinstance(rate, pd.Series) else float(rate),
            cash_rate_fingerprint=SeriesSummary.hash(self._annual_rates) if isinstance(rate, pd.Series) else None,
            borrow_fee=float(financing.borrow_fee),
            delisting=delisting,
            beta=confidence_of([strategy]) if beta is None else beta,
            trading=given_or_default("trading", trading, Trading),
            panic_market=self._watched and SeriesSummary.of(self._watched.prices.columns[0], self._watched_level),
            forecaster=describe_forecaster(self.forecaster),
            **others,
        )
        self._size_flows(self.settings.capital)
        usual = 1 / data.bars_per_year
        years = np.append(np.diff(years_since_first(dates)), usual) if data.irregular else np.full(len(dates), usual)
        self.cash_rates = np.expm1(np.log1p(self._annual_rates) * years)
        self.borrow_fees = np.expm1(np.log1p(financing.borrow_fee) * years)
        self.borrow_fee = float(np.expm1(np.log1p(financing.borrow_fee) * usual))
        self._usual_cash_rates = np.expm1(np.log1p(self._annual_rates) * usual)

    def holding(self, benchmark: Benchmark) -> Self:
        """The same dates, rates, flows and investors, with a benchmark's prices as the assets, and no lots or fees."""
        market, assets, tables = copy(self), benchmark.prices.columns, copy(self.data)
        tables.values = market.prices = benchmark.prices
        market.history = PriceHistory(tables, self.history.carry, self.history.bars_a_year)
        market._findings = benchmark.findings
        if self.impact and (outside := [name for name in assets if name not in self.prices.columns]):
            market.impact = self.impact.exempting(outside)
            market.cost_models = tuple(market.impact if each is self.impact else each for each in self.cost_models)
            unpriced = f"The benchmark pays no market impact on {some_names(outside)}, whose volumes are not known."
            market._findings = [*benchmark.findings, unpriced]
        vars(market).pop("marks", None)
        # An outside series with no cost of its own pays the highest.
        plain = [checked_rates("cost", part) for part in self._given_cost if not isinstance(part, CostModel)]
        by_part = [spread(part, assets, rates_by_asset(part, self.prices.columns).max()) for part in plain]
        market.cost_rates = sum(by_part, np.zeros(len(assets)))
        strategy, cost = StrategySummary.of(benchmark.strategy), market._recorded_cost()
        market.settings = replace(self.settings, strategy=strategy, cost=cost, trading=Trading(), benchmark=True)
        return market

    def at_the_close(self, bars: int, beta: float) -> Self:
        """The same market for measuring a change in value over so many bars, with no sale and no early exit."""
        market = copy(self)
        market.cost_rates, market.cost_models, market.impact = 0 * self.cost_rates, (), None
        exits = ExitModel([bars], intensity=0, take_profit=None)
        market.settings = replace(self.settings, exits=exits, beta=beta, cost=0.0, cost_models=None)
        return market

    @cached_property
    def marks(self) -> FloatArray:
        """Bars × assets: the price that values a position, which is the last one, less the haircut once delisted."""
        prices, haircut = self.history.last_price, self.settings.delisting.haircut
        return np.where(self.history.alive, 1, 1 - haircut) * prices if haircut else prices

    def costs(self, bar: int, among: NDArray[np.bool_] | None = None, lots: Lots | None = None) -> Costs:
        """What trading the assets `among`, or all of them, costs at that bar. `lots` are of all the assets."""
        rates, known = self.cost_rates, self.history.known(bar, among) if self.cost_models else None
        if among is not None:
            rates, lots = rates[among], lots and lots.among(among)
        return Costs(rates, self.cost_models, known, lots=lots)

    def costs_at(self, bar: int, costs: Costs) -> Costs:
        """An account's costs, with its fees and its lots, in the market of another bar."""
        return replace(costs, market=self.history.known(bar))

    def require_cash_rate_from(self, bar: int) -> None:
        if np.isnan(self.cash_rates[bar:]).any():
            date = self.history.dates[bar + int(np.isnan(self.cash_rates[bar:]).argmax())]
            raise InputError(
                f"The cash rate has no value in the {STALE_RATE_DAYS} days up to {date:%Y-%m-%d}: "
                "give a series that covers the run, or shorten the run with --start or --end."
            )

    def require_flows_in(self, currency: str | None) -> None:
        """Refuse flows that state another currency than the account's."""
        require_currency(self._given_flows, currency)

    def require_panic_market_from(self, bar: int) -> None:
        if self._watched is not None:
            # A belief in panic needs the market over the window too, to find the mix of assets that stands for it.
            bar = self._start(bar, np.zeros(len(self.cost_rates), dtype=bool)) if self.settings.exits.has_panic else bar
            require_cover("panic market", self._watched.prices, slice(bar, None), self.history.carry)

    def market_returns(self, entries: NDArray[np.intp]) -> FloatArray:
        """Entries × exit moments: the return since entry of the market that a panicking investor watches.

        By default that is the plain mean over the assets with a price at entry. Past the last bar it stands still.
        """
        history = self.data.history(self.history.carry)
        if self._watched is None:
            prices, listed = history.last_price, history.alive[entries]
        else:
            prices = np.nan_to_num(self._watched_level)[:, None]
            listed = prices[entries] > 0
        count = listed.sum(axis=1)
        shares = np.divide(1, prices[entries] * count[:, None], out=np.zeros(listed.shape), where=listed)
        exits = np.minimum(entries + np.array(self.settings.exits.moments)[:, None], len(prices) - 1)
        return np.column_stack([np.einsum("ij,ij->i", prices[bars], shares) - (count > 0) for bars in exits])

    def context(
        self,
        bar: int,
        among: NDArray[np.bool_],
        weights: FloatArray | None,
        value: float = 1.0,
        lots: Lots | None = None,
    ) -> Context:
        """What a strategy sees at `bar` of the assets `among`, for an account with those weights and that value."""
        start, settings, known = self._start(bar, among), self.settings, self.history.known(bar, among)
        window, watched = known.window(start), self._watched_asset
        if self._watched is not None and (watched is None or watched not in window.assets):
            watched = partial(np.array, self._watched_level[start : bar + 1].copy())
        context = Context(
            window,
            settings.exits,
            weights=None if weights is None else weights[among],
            position=bar,
            seed=settings.seed,
            cost=pd.Series(self.cost_rates[among], window.assets) if isinstance(settings.cost, dict) else settings.cost,
            cash_rate=float(self._usual_cash_rates[bar]),
            past=known.past,
            market=watched,
            lag=settings.lag or 0,
            borrow_fee=self.borrow_fee,
            forecaster=self.forecaster,
            known=known,
            value=value,
            past_cash_rates=self.cash_rates[:bar].copy if settings.cash_rate_fingerprint else None,
        )
        context.cost_models, context.lots = self.cost_models, lots and lots.among(among)
        if weights is not None and settings.pays_costs and (sold := ~among & (weights != 0)).any():
            costs = self.costs(bar, sold, lots).holding(weights[sold] * value).of(-weights[sold] * value) / value
            context.forced_sales = {
                name: cost for name, cost in zip(self.history.assets[sold], costs.tolist(), strict=True) if cost
            }
        return context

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

    def notes_on_liquidity(self, bar: int, positions: FloatArray) -> dict[str, str]:
        """By kind, what there is to say of selling positions of that value."""
        if self.data.volume is None or np.abs(positions).sum() < _LEAST_REAL_MONEY:
            return {}
        if self.impact:
            among = (positions != 0) & ~self.impact.exempt(self.history.assets)
            return doubts_on_volumes(self.data, self.history, bar, among)
        notes = slow_to_sell(self.history, bar, positions)
        # A cost of the user's own that goes by the size of an order may well be their market impact.
        if not notes or (self.cost_models and self.costs(bar).depend_on_size(np.abs(positions).max())):
            return {}
        self.data.read.add("the volumes")
        return notes

    def deposits_ahead(self, value: float | None, *, has_goal: bool) -> tuple[dict[int, float], dict[str, str]]:
        """The flows after the last date, by bars ahead, for an account of that value; and a note if none counts."""
        self._size_flows(value)
        settings, notes = self.settings, notes_on_amounts(self._given_flows, value or 1)
        ahead = flows_ahead(self.flows, self.history.dates[-1], settings.exits.horizon, settings.data.bars_per_year)
        if self.flows and not has_goal:
            notes["flows not used"] = "Deposits and withdrawals count only toward a goal: give one with --goal."
        elif self.flows and not ahead.any():
            notes["flows not used"] = (
                f"No deposit or withdrawal falls within the next {settings.horizon}: check their dates, or give "
                "later exit moments (--moments)."
            )
        bars, moments = 1 + np.flatnonzero(ahead), np.array(settings.exits.moments)
        amounts, at_moments = ahead[bars - 1], moments[moments.searchsorted(bars)]
        regular = all(isinstance(part, Deposits) for part in self.flows) and np.diff(at_moments).all()
        # The user's own paths know only the exit moments. A regular flow may wait for one, but not past the next flow.
        if has_goal and self.forecaster.scenarios is not None and regular and (at_moments != bars).any():
            bars = at_moments
            notes["flows moved"] = (
                "Your scenarios have returns at the exit moments only, so each flow counts from the next of those."
            )
        return dict(zip(bars.tolist(), amounts.tolist(), strict=True)), notes

    def data_notes(self) -> list[Note]:
        """What is suspicious about the prices."""
        return [Note(None, DATA, message) for message in dict.fromkeys(self._findings)]

    def notes_on_settings(self, bar: int, *, in_money: bool) -> dict[str, str]:
        """By kind, the settings that look like a slip or can have no effect. `in_money` tells if there is a capital."""
        settings, notes = self.settings, notes_on_amounts(self._given_flows, self.settings.capital or 1)
        for exits in (settings.exits, settings.behaviour):
            if doubt := exits.take_profit_warning(settings.data.bars_per_year):
                notes["take-profit"] = doubt
            if exits.hazard is not None and exits.has_panic and not exits.intensity[1]:
                notes["no events"] = "Panic speeds up outside events, and there are none: give --exit-chance."
            if exits.hazard == (0.0,) and (exits.has_thresholds or exits.intensity[1]):
                notes["no early exit"] = (
                    "The exit model has no moment before its horizon, so the investor's reasons to leave sooner never "
                    "apply: give the exit model a reason too, such as a small --exit-chance."
                )
        if settings.panic_market and not settings.watches_market:
            notes["no panic"] = "A panic market was given, but with a panic of 1 it changes no exit: set --panic."
        if settings.lag is not None and settings.trading.buy_only:
            notes["buying only"] = (
                "The weights and the forecasts are those of the targets, from which an account that never sells can "
                "drift far. The returns and the realised risk are the account's own."
            )
        counts_shares = settings.lag is not None and (settings.trading.lot or settings.trading.per_share_fee)
        if counts_shares and (indices := sorted(self.data.indices & set(self.prices.columns), key=str)):
            notes["index levels"] = (
                "Lots and fees per share go by the level of an index, which is no share's price, for "
                f"{some_names(indices)}: give their closes."
            )
        if self.cost_models and not in_money and self.costs(bar).depend_on_size(1.0):
            notes["no capital"] = (
                "A cost model goes by the size of an order, and the account is worth 1: give your capital (--capital)."
            )
        return notes

    @cached_property
    def _watched_level(self) -> FloatArray:
        return np.empty(0) if self._watched is None else self._watched.prices.ffill().to_numpy()[:, 0]

    def _size_flows(self, capital: float | None) -> None:
        """Turn percentages of the capital into money, and record the flows in words."""
        self.flows = flows_in_money(self._given_flows, capital or 1)
        if self.flows:
            words, made = describe_flows(self._given_flows, capital), flows_by_bar(self.flows, self.history.dates)[0]
            self.settings = replace(self.settings, flows=SeriesSummary.of(words, made))

    def _start(self, bar: int, among: NDArray[np.bool_]) -> int:
        window = bar if self.settings.expanding else self.settings.window or self._defaults.window
        return max(bar - window, self.history.common_start(bar, among))

    def _recorded_cost(self) -> float | dict[str, float]:
        if not np.ptp(self.cost_rates):
            return float(self.cost_rates[0])
        return dict(zip(map(str, self.prices.columns), self.cost_rates.tolist(), strict=True))
