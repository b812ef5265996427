"""A rolling backtest of one strategy."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count

import pandas as pd

from backtester.events import Listener
from backtester.results.notes import note_table, warn_of
from backtester.results.result import Result
from backtester.settings.account import Cost, Delisting, Financing
from backtester.settings.inputs import StrategySummary
from backtester.settings.investor import Investor
from backtester.settings.run import Settings
from backtester.settings.schedule import checked_schedule, decision_bars
from backtester.simulation.decision import require_strategy
from backtester.simulation.engine import Engine
from backtester.simulation.market import Market
from strategies import ExitModel, InputError, Strategy
from strategies.checks import given_or_default, number, require_memory, whole_number

Progress = Callable[[str, int, int], object]
"""Called after each decision with the strategy's name, the decisions made and their total."""

_ARRAYS_PER_INVESTOR = 8


class Backtest:
    """Checks its settings at once; `run` replays the prices.

    Args:
        prices: dates × assets, with NaN for no price.
        exits: what the strategy believes about the investor's exit.
        window: how many past returns a decision sees; by default 756 daily, 260 weekly or 120 monthly.
        lag: the bars from a decision to its fill.
        cost: the fraction of the value traded that a trade costs: a number, or by asset with "*" for the others.
        investor: how the investor truly behaves, and how many to simulate.
        rebalance: every so many bars (by default the horizon), or "weekly", "monthly", "quarterly" or "yearly".
        expanding: let decisions see all the past, and take `window` as the least that they need.
        capital: the account's first value.
        financing: interest on cash, and the fee on short positions.
        delisting: what happens to a position whose prices stop.
        beta: the confidence level of the measured VaR and CVaR; by default the strategy's own, or else 0.95.
        seed: the seed of `context.rng()`, and so of simulated scenarios.
        listeners: functions that are called with every event.
        name: what the result is called; by default the strategy's name.
    """

    def __init__(
        self,
        prices: pd.DataFrame,
        strategy: Strategy,
        *,
        exits: ExitModel | None = None,
        window: int | None = None,
        lag: int = 1,
        cost: Cost = 0.0,
        investor: Investor | None = None,
        rebalance: int | str | None = None,
        expanding: bool = False,
        capital: float = 1.0,
        financing: Financing | None = None,
        delisting: Delisting | None = None,
        beta: float | None = None,
        seed: int = 0,
        listeners: Iterable[Listener] = (),
        name: str | None = None,
    ) -> None:
        self.strategy = require_strategy(strategy)
        self.name = str(name or strategy.name)
        self._market = market = Market(
            prices,
            strategy,
            exits=exits,
            window=window,
            cost=cost,
            financing=financing,
            delisting=delisting,
            beta=beta,
            expanding=expanding,
            seed=seed,
            lag=whole_number("lag", lag),
            capital=number("capital", capital),
            benchmark=False,
        )
        self._given_prices = prices
        self.exits, self.window, self.beta = market.settings.exits, market.settings.window, market.settings.beta
        self.lag, self.capital = int(lag), float(capital)
        self.investor = given_or_default("investor", investor, Investor)
        self.rebalance = checked_schedule("rebalance", self.exits.horizon if rebalance is None else rebalance)
        self.listeners = list(listeners)

        self._require_enough_bars()
        self._decisions = decision_bars(market.history.dates, self.window, self.rebalance)
        if not any(market.history.investable(bar, self.window).any() for bar in self._decisions):
            raise InputError(
                f"No asset has {self.window + 1} prices in a row at any decision: "
                "lower the window (--window), or carry prices over longer gaps (--carry)."
            )
        market.require_cash_rate_from(self.window)
        require_memory(
            _ARRAYS_PER_INVESTOR * self.investor.paths, f"{self.investor.paths:,} investors", "ask for fewer"
        )
        self.investor.behaviour(self.exits)
        self._prepare_strategy()

    def run(self, progress: Progress | None = None) -> Result:
        """Replay the prices. Whatever is done in place of what was asked is in `Result.notes`, and warned of."""
        self._prepare_strategy()
        settings, market = self.settings, self._market
        engine = Engine(market, settings, self.strategy, self.name, self.listeners)
        made = count(1)
        engine.run(self._decisions, lambda: progress and progress(self.name, next(made), len(self._decisions)))

        journal = engine.journal
        episodes = journal.episode_table()
        result = Result(
            name=self.name,
            settings=settings,
            ledger=journal.ledger(),
            weights=journal.weights(),
            trades=journal.trades(),
            episodes=episodes,
            forecasts=journal.forecasts(self.lag),
            notes=note_table([*market.data_notes(), *journal.notes]),
            investors=journal.investors(episodes, engine.crowd.wealth(engine.equity, engine.cash_index)),
        )
        warn_of(self.name, result.notes, self._given_prices)
        return result

    @property
    def settings(self) -> Settings:
        """Every setting in force, defaults included."""
        return replace(
            self._market.settings,
            strategy=StrategySummary.of(self.strategy),
            investor=self.investor.resolved(self.exits),
            rebalance=self.rebalance,
            lag=self.lag,
            capital=self.capital,
            beta=self.beta,
        )

    def _prepare_strategy(self) -> None:
        self.strategy.prepare(self._market.history.assets.copy(deep=True), self.exits, self.window)

    def _require_enough_bars(self) -> None:
        present, horizon = len(self._market.prices), self.exits.horizon
        if present < (needed := self.window + self.lag + horizon + 1):
            longest = present - self.lag - horizon - 1
            remedy = (
                f"lower the window (--window) to {longest} or less"
                if longest >= horizon
                else ("lower the window (--window) and the last exit moment (--moments), or use more data")
            )
            raise InputError(
                f"One whole holding period needs {needed} bars of prices (1 + window {self.window} + lag {self.lag} + "
                f"horizon {horizon}), and there are {present}: {remedy}."
            )
