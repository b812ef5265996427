"""A rolling backtest of one strategy."""

import json
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import pandas as pd

from backtester.conditions import Conditions, Cost, describe_exits
from backtester.decision import require_strategy
from backtester.engine import Engine
from backtester.events import Listener
from backtester.notes import note_table, warn_of
from backtester.result import Result
from backtester.schedule import decision_bars
from backtester.terms import Delisting, Financing, Investor
from strategies import ExitModel, InputError, Strategy
from strategies.checks import given_or_default, number, whole_number
from strategies.memory import require_memory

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
        delisting: what happens to a holding whose prices stop.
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
        self._conditions = conditions = Conditions(
            prices, exits, window, expanding=expanding, cost=cost, financing=financing, delisting=delisting, seed=seed
        )
        self._given_prices = prices
        self.exits, self.window = conditions.exits, conditions.window
        self.lag = whole_number("lag", lag)
        self.investor = given_or_default("investor", investor, Investor)
        self.rebalance = self.exits.horizon if rebalance is None else rebalance
        self.capital = number("capital", capital, 0, strict=True)
        self.beta = number("beta", confidence_of([strategy]) if beta is None else beta, 0, 1, strict=True)
        self.listeners = list(listeners)

        self._require_enough_bars()
        self._decisions = decision_bars(conditions.market.dates, self.window, self.rebalance)
        if not any(conditions.market.investable(bar, self.window).any() for bar in self._decisions):
            raise InputError(
                f"No asset has {self.window + 1} prices in a row at any decision: "
                "lower the window (--window), or carry prices over longer gaps (--carry)."
            )
        conditions.require_cash_rate_from(self.window)
        require_memory(
            _ARRAYS_PER_INVESTOR * self.investor.paths, f"{self.investor.paths:,} investors", "ask for fewer"
        )
        self._behaviour = self.investor.behaviour(self.exits)
        self._prepare_strategy()

    def run(self, progress: Progress | None = None) -> Result:
        """Replay the prices. Whatever is done in place of what was asked is in `Result.notes`, and warned of."""
        self._prepare_strategy()
        settings, conditions = self.settings, self._conditions
        engine = Engine(conditions, self.strategy, self.name, self.investor, self.lag, self.capital, self.listeners)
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
            notes=note_table([*conditions.data_notes(), *journal.notes]),
            investors=journal.investors(episodes, engine.crowd.wealth(engine.equity, engine.cash_index)),
        )
        warn_of(self.name, result.notes, self._given_prices)
        return result

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting in force, defaults included, as plain JSON values."""
        truth = describe_exits(self._behaviour)
        return self._conditions.describe() | {
            "strategy": describe_strategy(self.strategy),
            "investor": {
                "intensity": self._behaviour.intensity[0],
                "take_profit": truth["take_profit"],
                "stop_loss": truth["stop_loss"],
                "paths": int(self.investor.paths),
                "seed": int(self.investor.seed),
            },
            "lag": self.lag,
            "rebalance": self.rebalance if isinstance(self.rebalance, str) else int(self.rebalance),
            "capital": self.capital,
            "beta": self.beta,
            "benchmark": False,
        }

    def _prepare_strategy(self) -> None:
        self.strategy.prepare(self._conditions.market.assets.copy(deep=True), self.exits, self.window)

    def _require_enough_bars(self) -> None:
        present, horizon = len(self._conditions.prices), self.exits.horizon
        if present < (needed := self.window + self.lag + horizon + 1):
            longest = present - self.lag - horizon - 1
            remedy = (
                f"lower the window (--window) to {longest} or less"
                if longest >= horizon
                else ("lower the window (--window) and the last exit moment (--moments), or use more data")
            )
            raise InputError(
                f"One whole holding needs {needed} bars of prices (1 + window {self.window} + lag {self.lag} + "
                f"horizon {horizon}), and there are {present}: {remedy}."
            )


def confidence_of(strategies: Iterable[Strategy]) -> float:
    """The β that those strategies optimise for, if they agree on one; otherwise 0.95."""
    levels = {strategy.risk_level() for strategy in strategies} - {None}
    return (levels.pop() if len(levels) == 1 else None) or 0.95


def describe_strategy(strategy: Strategy) -> dict[str, Any]:
    """A strategy's class and parameters as plain JSON values."""
    as_json = json.dumps(strategy.reported_parameters(), default=repr)
    return {"class": type(strategy).__name__, "parameters": json.loads(as_json, parse_constant=str)}
