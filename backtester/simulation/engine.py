"""The loop that replays time."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from backtester.events import Decided, Delisted, Event, Exited, Filled, Listener, Marked, Noted
from backtester.results.notes import RUIN, Note
from backtester.settings.investor import Investor
from backtester.settings.run import Settings
from backtester.simulation.account import Account
from backtester.simulation.decision import decide
from backtester.simulation.episodes import exit_reason
from backtester.simulation.investors import Crowd
from backtester.simulation.journal import Episode, Journal
from backtester.simulation.market import Market
from strategies import Strategy
from strategies.checks import FloatArray, some_names


class Engine:
    """One run of one strategy. `run` states the order of events; each step is a method below it."""

    def __init__(
        self, market: Market, settings: Settings, strategy: Strategy, name: str, listeners: Sequence[Listener]
    ) -> None:
        self.market, self.history, self.settings = market, market.history, settings
        self.strategy, self.name, self.lag, self.listeners = strategy, name, settings.lag or 0, listeners
        investor, capital, self.behaviour = settings.investor or Investor(), settings.capital or 1.0, settings.behaviour
        self.account = Account(capital, market.cost_rates)
        self.crowd = Crowd(investor.paths, investor.seed, self.behaviour, capital)
        self.journal = Journal(self.history, settings.window, self.behaviour)
        self.equity, self.interest, self.cash_index = capital, 0.0, 1.0
        self.prices: FloatArray = self.history.last_price[settings.window]
        self._orders: dict[int, FloatArray | None] = {}
        self._exits_due: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._floors, self._ceilings = self.behaviour.levels()
        self._cash_rates: list[float] = market.cash_rates.tolist()

    def run(self, decisions: Sequence[int], on_decision: Callable[[], object]) -> None:
        scheduled = set(decisions)
        for bar in range(decisions[0], len(self.history.dates)):
            self._mark(bar, accrue=bar > decisions[0])
            if self.equity <= 0:
                self._end_in_ruin(bar)
                break
            if bar in self._exits_due:
                self._let_investors_leave(bar)
            if self.history.has_gap[bar]:
                self._sell_delisted(bar)
            if bar in self._orders:
                self._fill(bar)
            if bar in scheduled and self.account.value(self.prices) > 0:
                self._decide(bar)
                on_decision()
                if self.lag == 0:
                    self._fill(bar)
            self._close_books()
        self.journal.spreads[bar] = self.crowd.spread(self.equity, self.cash_index)

    def _mark(self, bar: int, *, accrue: bool) -> None:
        if accrue:
            rate = self._cash_rates[bar - 1]
            self.interest = self.account.accrue(rate, self.market.borrow_fee, self.prices)
            self.cash_index *= 1 + rate
        self.prices = self.history.last_price[bar]
        if self.history.has_gap[bar]:
            self.prices = np.where(self.history.alive[bar], 1, 1 - self.settings.delisting.haircut) * self.prices
            if (carried := (self.account.shares != 0) & self.history.alive[bar] & ~self.history.quoted[bar]).any():
                self._note(
                    bar, "price carried", f"Valued at the last price: {some_names(self.history.assets[carried])}."
                )
        self.equity = self.account.value(self.prices)
        if self.listeners:
            self._announce(Marked(self.history.dates[bar], bar, self.equity))

    def _let_investors_leave(self, due: int) -> None:
        bar = min(due, len(self.history.dates) - 1)  # After ruin, exits are settled that the data would not reach.
        selling_cost = self.account.cost_of_selling(self.prices)
        for number, moment in self._exits_due.pop(due):
            episode = self.journal.episodes[number]
            at_horizon = moment == len(self.behaviour.moments) - 1
            proceeds = self.equity if at_horizon else self.equity - selling_cost
            gross = self.equity / episode.equity - 1
            reason = exit_reason(gross, self._floors[moment], self._ceilings[moment], at_horizon=at_horizon)
            leavers = self.crowd.leave(
                number, moment, everyone=reason != "exogenous", price=proceeds, cash_index=self.cash_index
            )
            episode.gross_returns.append(gross)
            episode.net_returns.append(proceeds / episode.equity - 1)
            episode.reasons.append(reason)
            episode.leavers.append(leavers)
            if self.listeners:
                dates = self.history.dates
                self._announce(
                    Exited(dates[bar], bar, dates[episode.start], due - episode.start, gross, leavers, reason)
                )

    def _sell_delisted(self, bar: int) -> None:
        if (delisted := (self.account.shares != 0) & ~self.history.alive[bar]).any():
            trade = self.account.close(delisted, self.prices)
            self.journal.executions.append((bar, "delisting", trade))
            shares = pd.Series(trade.shares, self.history.assets, copy=True)
            self._announce(Delisted(self.history.dates[bar], bar, shares, float(trade.costs.sum())))
            self._note(
                bar,
                "delisted",
                f"After more than {self.history.carry} bars with no price, closed at the last price less "
                f"{100 * self.settings.delisting.haircut:g}%: {some_names(self.history.assets[delisted])}.",
            )

    def _fill(self, bar: int) -> None:
        targets = self._orders.pop(bar)
        shares, cost = np.zeros(len(self.prices)), 0.0
        if targets is not None:
            trade = self.account.rebalance(self._within_reach(bar, targets), self.prices, self.history.quoted[bar])
            self.journal.executions.append((bar, "rebalance", trade))
            shares, cost = trade.shares, float(trade.costs.sum())
        self._start_episode(bar)
        if self.listeners:
            dates, bought = self.history.dates, pd.Series(shares, self.history.assets, copy=True)
            self._announce(Filled(dates[bar], bar, dates[bar - self.lag], bought, cost))

    def _within_reach(self, bar: int, targets: FloatArray) -> FloatArray:
        tradable = self.history.quoted[bar]
        if (
            not self.history.has_gap[bar]
            or not (stuck := ~tradable & ((targets != 0) | (self.account.shares != 0))).any()
        ):
            return targets
        self._note(bar, "not traded", f"With no price on the fill bar: {some_names(self.history.assets[stuck])}.")
        affordable = self.account.affordable(targets, self.prices, tradable)
        if affordable is not targets:
            self._note(bar, "purchases cut", "A position could not be sold, so less was bought rather than borrow.")
        return affordable

    def _start_episode(self, bar: int) -> None:
        number = len(self.journal.episodes)
        self.journal.episodes.append(Episode(bar, self.equity))
        self.journal.spreads[bar] = self.crowd.spread(self.equity, self.cash_index)
        self.crowd.enter(number, self.equity, self.cash_index)
        for place, moment in enumerate(self.behaviour.moments):
            self._exits_due[bar + moment].append((number, place))

    def _decide(self, bar: int) -> None:
        present, targets = self.account.weights(self.prices), None
        among = self.history.investable(bar, self.settings.window)
        if among.any():
            context = self.market.context(bar, among, present if self.journal.executions else None)
            context.order_pending = bool(self._orders)
            if (chosen := decide(self.strategy, self.name, context)) is not None:
                targets = np.zeros(len(among))
                targets[among] = chosen
            if context.plan is not None:
                self.journal.record_plan(bar, context.plan)
            for kind, message in (self.market.caveats(bar, among) | context.notes).items():
                self._note(bar, kind, message)
        else:
            self._note(
                bar, "no assets", "No asset had a full window of prices. The time in cash counts in every figure."
            )
        self._orders[bar + self.lag] = targets
        self.journal.targets[bar] = present if targets is None else targets
        if self.listeners:
            weights = None if targets is None else pd.Series(targets, self.history.assets, copy=True)
            self._announce(Decided(self.history.dates[bar], bar, weights))

    def _end_in_ruin(self, bar: int) -> None:
        """Open episodes end at the ruined value; leaving them out would hide the worst loss of all."""
        self._note(bar, RUIN, f"The account's value fell to {self.equity:.6g}, so the run ended there.")
        self._close_books()
        for due in sorted(self._exits_due):
            self._let_investors_leave(due)

    def _close_books(self) -> None:
        self.journal.bars.append((self.equity, self.account.cash, self.interest, self.cash_index))

    def _note(self, bar: int, kind: str, message: str) -> None:
        date = self.history.dates[bar]
        self.journal.notes.append(Note(date, kind, message))
        self._announce(Noted(date, bar, kind, message))

    def _announce(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)
