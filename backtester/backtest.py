"""A rolling backtest of one strategy."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, Self

import pandas as pd

from backtester.events import Listener
from backtester.results.hindsight import HindsightWatch
from backtester.results.notes import note_table, warn_of
from backtester.results.result import Result
from backtester.results.simulated_investors import SimulatedInvestors
from backtester.settings.account import Delisting, Financing
from backtester.settings.flows import Flows, flows_by_bar
from backtester.settings.inputs import StrategySummary
from backtester.settings.investor import Investor
from backtester.settings.run import Settings
from backtester.settings.schedule import checked_schedule, decision_bars
from backtester.settings.trading import Trading
from backtester.simulation.account import Account
from backtester.simulation.benchmark import Benchmark, Series
from backtester.simulation.decision import require_strategy
from backtester.simulation.engine import Engine
from backtester.simulation.forecasting import ForecastSource
from backtester.simulation.investors import run_periods, simulate_investors
from backtester.simulation.market import Market
from backtester.simulation.market_data import MarketData, Prices
from backtester.simulation.timetable import timetable
from strategies import ExitModel, FixedWeights, InputError, RiskForecaster, Strategy
from strategies.checks import given_or_default, number, require_memory, whole_number
from strategies.valuation import Cost

Progress = Callable[[str, int, int], object]
"""Called after each decision with the strategy's name, the decisions made and their total."""

_ARRAYS_PER_INVESTOR = 12


def _setting(name: str) -> Any:
    """An attribute that gives a setting in force. Assigning to it sets the backtest up again, with every check."""

    def read(self: "Backtest") -> Any:
        return self._investor if name == "investor" else getattr(self._market.settings, name)

    def assign(self: "Backtest", value: Any) -> None:
        own = {"name": self.name, "listeners": self.listeners, name: value}
        vars(self).update(vars(Backtest(strategy=self.strategy, **self._arguments | own)))

    return property(read, assign)


class Backtest:
    """Checks its settings at once; `run` replays the prices.

    Args:
        prices: dates × assets, with NaN for no price; or a `MarketData`, or what `read_prices` returns.
        strategy: a `Strategy`, or any optimiser of skfolio.
        exits: what the strategy believes about the investor's exit.
        window: how many past returns a decision sees, as bars or as a duration such as "5y"; by default 756 daily,
            260 weekly or 120 monthly, and none for `FixedWeights`.
        lag: the bars from a decision to its fill.
        cost: the fraction of the value traded that a trade costs: a number, or by asset with "*" for the others.
            It can also be a `CostModel`, or a list of rates and models.
        investor: how the investor truly behaves, and how many to simulate.
        rebalance: every so many bars (by default the horizon); "weekly", "monthly", "quarterly" or "yearly" for the
            first bar of each; "week-end", "month-end", "quarter-end" or "year-end" for the last; a list of dates; or
            "never".
        expanding: let decisions see all the past, and take `window` as the least that they need.
        capital: the account's first value.
        financing: interest on cash, and the fee on short positions.
        delisting: what happens to a position whose prices stop.
        beta: the confidence level of the measured VaR and CVaR; by default the strategy's own, or else 0.95.
        seed: the seed of `context.rng()`, and so of simulated scenarios.
        listeners: functions that are called with every event.
        name: what the result is called; by default the strategy's name.
        trading: whole shares, fees and bands.
        flows: deposits, and withdrawals as negative amounts: `Deposits(500, "month")`, amounts by date, or a list.
            `Deposits("-4%", "year")` takes out 4% of the capital each year.
        trade_from: the date of the first decision. Earlier prices serve as its window.
        panic_market: the market that a panicking investor watches: an asset's name, or a series of prices. By
            default it is the plain mean of the assets.
        forecaster: what makes the result's `risk_forecasts`.
    """

    def __init__(
        self,
        prices: Prices,
        strategy: Strategy,
        *,
        exits: ExitModel | None = None,
        window: int | str | None = None,
        lag: int = 1,
        cost: Cost = 0.0,
        investor: Investor | None = None,
        rebalance: int | str | Iterable[Any] | None = None,
        expanding: bool = False,
        capital: float = 1.0,
        financing: Financing | None = None,
        delisting: Delisting | None = None,
        beta: float | None = None,
        seed: int = 0,
        listeners: Iterable[Listener] = (),
        name: str | None = None,
        trading: Trading | None = None,
        flows: "Flows | None" = None,
        trade_from: Any = None,
        panic_market: "Series | None" = None,
        forecaster: RiskForecaster | None = None,
    ) -> None:
        self._arguments = {key: value for key, value in locals().items() if key not in ("self", "strategy")}
        self._arguments["prices"] = prices = MarketData.of(prices)
        self.strategy = require_strategy(strategy, pd.DatetimeIndex(prices.values.index))
        self.name = str(name or self.strategy.name)
        self.listeners = list(listeners) if isinstance(listeners, Iterable) else [listeners]
        if not all(map(callable, self.listeners)):
            raise InputError("listeners must be a list of functions, each of which takes an event.")
        self._investor = investor = given_or_default("investor", investor, Investor)
        require_memory(_ARRAYS_PER_INVESTOR * investor.paths, f"{investor.paths:,} investors", "lower --investor-paths")
        if flows is not None and number("capital", capital) == 0:
            raise InputError("An account opens with some money: give the first deposit as the capital (--capital).")
        self._market = market = Market(
            prices,
            self.strategy,
            exits=exits,
            window=window,
            cost=cost,
            financing=financing,
            delisting=delisting,
            beta=beta,
            trading=trading,
            flows=flows,
            panic_market=panic_market,
            warm_up=not isinstance(self.strategy, FixedWeights),
            expanding=expanding,
            seed=seed,
            lag=whole_number("lag", lag),
            capital=number("capital", capital),
            forecaster=forecaster,
            benchmark=False,
        )
        Account(0, market.costs(0)).under(market.settings.trading, market.history.assets)
        schedule = None if rebalance is None else checked_schedule("rebalance", rebalance)
        self._arguments |= {"listeners": (), "rebalance": schedule}  # Either may have been an iterator.
        rebalance = schedule or self.exits.horizon
        self._timetable = timetable(market, self.strategy, rebalance, int(lag), trade_from)
        first = self._timetable.decisions[0]
        market.require_flows_in(market.data.currency or market.data.only_currency)
        market.require_cash_rate_from(first)
        if market.impact and market.data.currencies and not (market.data.currency or market.data.only_currency):
            raise InputError(
                "Market impact sets the capital against the money traded, and the prices are in several currencies: "
                "convert them, with --currency and --exchange-rates."
            )
        market.require_panic_market_from(first)
        if market.flows and flows_by_bar(market.flows, market.history.dates, first)[0][first] <= -capital:
            raise InputError(
                f"The first day's withdrawal takes all the capital of {capital:,.10g}: give more (--capital)."
            )
        market.settings = replace(
            market.settings,
            investor=investor.resolved(self.exits),
            rebalance=rebalance,
            trade_from=None if first == self.window else f"{market.history.dates[first]:%Y-%m-%d}",
            first_bar=None if first == self.window else first,
        )
        self._prepare_strategy()

    def run(self, progress: Progress | None = None) -> Result:
        """Replay the prices. Whatever is done in place of what was asked is in `Result.notes`, and warned of."""
        report = self._reporter(progress)
        with self._market.data.warning_if_unread():
            result = replace(self._replay(report), source=self._source())
        warn_of(self.name, result.notes, self._market.prices)
        return result

    @property
    def settings(self) -> Settings:
        """Every setting in force, defaults included. The attributes below read one each, or change it."""
        return replace(self._market.settings, strategy=StrategySummary.of(self.strategy))

    investor = _setting("investor")
    exits = _setting("exits")
    window = _setting("window")
    lag = _setting("lag")
    rebalance = _setting("rebalance")
    capital = _setting("capital")
    beta = _setting("beta")

    def _reporter(self, progress: Progress | None) -> Callable[[], object]:
        """A function to call after each decision, which reports how many have been made."""
        if not (progress is None or callable(progress)):
            raise InputError("progress must be a function of a name, the decisions made and their total.")
        made = count(1)
        return lambda: progress and progress(self.name, next(made), len(self._timetable.decisions))

    def _source(self) -> ForecastSource:
        return ForecastSource(self._market, self.settings, self._market.forecaster)

    def _replay(self, on_decision: Callable[[], object]) -> Result:
        self._prepare_strategy()
        settings, market, plan = self.settings, self._market, self._timetable
        engine = Engine(market, plan, self.strategy, self.name, self.listeners)
        for kind, message in self._notes_on_settings().items():
            engine.journal.note(engine.first, kind, message)
        watch = HindsightWatch(self.strategy, market.data, market.history.dates[plan.decisions])

        def after_decision() -> None:
            watch.after_decision()
            on_decision()

        journal = engine.run(after_decision)
        journal.note_little_left()
        journal.note_idle_cash()
        for kind, message in watch.notes(lambda: market.data.hindsight_by_signal).items():
            journal.note(engine.first, kind, message)

        ledger = journal.ledger()
        periods, episodes = run_periods(ledger, plan.entries, settings)
        investors = partial(simulate_investors, settings, ledger.copy(), periods, episodes.copy())
        return Result(
            name=self.name,
            settings=settings,
            ledger=ledger,
            weights=journal.weights(),
            trades=journal.trades(),
            episodes=episodes,
            forecasts=journal.forecasts(),
            notes=note_table([*market.data_notes(), *journal.notes()]),
            investors=SimulatedInvestors.when_read(investors),
        )

    def _holding(self, benchmark: Benchmark, name: str) -> Self:
        """The backtest of a benchmark under the same terms, on the same dates."""
        held = copy(self)
        held.strategy, held.name, held._market = benchmark.strategy, name, self._market.holding(benchmark)
        # A blend is restored for every holding period, even where its rivals never trade.
        plan, dates = self._timetable, self._market.history.dates
        decisions = {
            *decision_bars(dates, plan.decisions[0], self.rebalance),
            *(bar - self.lag for bar in plan.entries),
        }
        held._timetable = plan._replace(decisions=sorted(decisions), history=0, notes={})
        return held

    def _prepare_strategy(self) -> None:
        self.strategy.prepare(self._market.history.assets.copy(deep=True), self.exits, self.window)

    def _notes_on_settings(self) -> dict[str, str]:
        market, settings, notes = self._market, self._market.settings, dict(self._timetable.notes)
        notes |= market.notes_on_settings(settings.first_decision, in_money=settings.capital != 1)
        by_price = not all(model.scales_with_price for model in market.cost_models)
        by_size = by_price and market.costs(settings.first_decision).depend_on_size(settings.capital or 1)
        if settings.trading.lot or settings.trading.per_share_fee or by_size:
            notes["share counts"] = (
                "If the prices are adjusted for splits and dividends, past share counts are approximate, "
                "and so are the rounding to lots and any fee per share."
            )
        made, outside = flows_by_bar(market.flows, market.history.dates, settings.first_decision)
        if market.flows and not made.any():
            notes["flows left out"] = "No deposit or withdrawal falls within the run: check their dates."
        elif made.any() and settings.capital == 1 and abs(made).max() > 1:
            notes["no capital"] = "The account opens with a capital of 1, beside its flows: give yours (--capital)."
        if outside:
            notes["flows left out"] = (
                f"Flows dated before this first decision or after the last price were not made: {len(outside):,}, of "
                f"{sum(outside):,.10g} in all. Count earlier ones in the capital, or start earlier."
            )
        return notes
