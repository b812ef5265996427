"""The loop that replays time."""

from bisect import bisect_right
from collections.abc import Callable, Sequence

import numpy as np

from backtester.events import Decided, Delisted, Exited, Flowed, Listener, Marked
from backtester.results.notes import EMPTIED, RUIN, UNMET
from backtester.settings.flows import flows_by_bar
from backtester.simulation.account import Account
from backtester.simulation.broker import Broker
from backtester.simulation.decision import decide
from backtester.simulation.investors import ExitWatch
from backtester.simulation.journal import Journal
from backtester.simulation.market import Market
from backtester.simulation.timetable import Timetable
from strategies import Strategy

# A band can end a stretch at any bar, and what was valued beyond it is wasted.
_LONGEST_STRETCH = 256


class Engine:
    """One run of one strategy. `run` states the order of events; each step is a method below it, or the broker's.

    It stops only at bars where something can happen, and values the stretch of bars between two of them at once.
    Investors do not move the account, so their exits are worked out afterwards, from the journal.
    """

    def __init__(
        self, market: Market, timetable: Timetable, strategy: Strategy, name: str, listeners: Sequence[Listener]
    ) -> None:
        self.market, self.history, self.settings, self.timetable = market, market.history, market.settings, timetable
        self.strategy, self.name, self.first = strategy, name, timetable.decisions[0]
        self.account = Account(self.settings.capital or 1.0, market.costs(self.first).holding(0 * market.cost_rates))
        self.account.under(self.settings.trading, self.history.assets)
        self.journal = Journal(market, self.first, listeners)
        self.broker = Broker(market, self.account, self.journal, self.settings.lag or 0)
        self._watch = ExitWatch(market, timetable.entries) if listeners else None
        amounts = flows_by_bar(market.flows, self.history.dates, self.first)[0]
        self._flows = {bar: float(amounts[bar]) for bar in np.flatnonzero(amounts).tolist()}
        self._owed, self._bars_waited = 0.0, 0
        self._delistings = set(self.history.delisting_bars())
        self._resumptions: dict[int, list[str]] = {}
        self._stops = sorted({*timetable.decisions, *self._flows, *self._delistings, len(self.history.dates) - 1})
        self._accrues = bool(market.cash_rates[self.first :].any() or market.borrow_fee)

    def run(self, on_decision: Callable[[], object]) -> Journal:
        bar, broker, scheduled = self.first - 1, self.broker, set(self.timetable.decisions)
        while bar < len(self.history.dates) - 1:
            bar = self._mark(bar, self._next_stop(bar))
            if self.market.cost_models:
                self.account.costs = self.market.costs_at(bar, self.account.costs)
            if self.journal.equity[bar] <= 0:
                return self._end_in_ruin(bar)
            if (bar in self._flows or self._owed) and not self._pay(bar):
                return self.journal
            if bar in self._delistings or bar in self._resumptions:
                self._sell_delisted(bar)
            broker.fill(bar)
            if bar in scheduled and self.account.value(self.market.marks[bar]) > 0:
                self._decide(bar)
                on_decision()
            broker.keep_within_band(bar)
            if bar in broker.due:  # With no lag.
                broker.fill(bar)
            if broker.uninvested_flow:
                broker.invest_flow(bar)
            self.journal.close(bar, self.account)
        return self.journal

    def _next_stop(self, bar: int) -> int:
        if bar < self.first or self.broker.remainder is not None or self._owed:
            return bar + 1
        scheduled = self._stops[bisect_right(self._stops, bar)]
        return min(scheduled, bar + _LONGEST_STRETCH, *self.broker.due, *self._resumptions)

    def _mark(self, since: int, until: int) -> int:
        """Accrue and value the bars after `since`, up to `until` or to an earlier ruin or breach of the band."""
        account, journal, marks = self.account, self.journal, self.market.marks[since + 1 : until + 1]
        cash = self._accrued(since, until) if self._accrues and since >= self.first else account.cash
        # Unlike a matrix product, this adds up each bar in the same order however long the stretch is.
        equity = np.einsum("ij,j->i", marks, account.shares) + cash
        length = len(equity) if min(equity.tolist()) > 0 else 1 + int((equity <= 0).argmax())
        if length > 1 and self.broker.watches_band:
            breached = self.broker.outside_band(marks[: length - 1] * account.shares / equity[: length - 1, None])
            length = 1 + int(breached.argmax()) if breached.any() else length
        if isinstance(cash, np.ndarray):
            cash = cash[:length]
            journal.interest[since + 1 : since + 1 + length] = cash - np.append(account.cash, cash[:-1])
            account.cash = float(cash[-1])
        journal.mark(since + 1, equity[:length], cash, account)
        if self._watch or not self.history.complete:
            self._tell_of(since + 1, since + length)
        return since + length

    def _accrued(self, since: int, until: int) -> np.ndarray:
        """The cash at each bar, after interest and the fee on shorts, both on what was held overnight."""
        growth = self.journal.cash_index[since + 1 : until + 1] / self.journal.cash_index[since]
        if not self.market.borrow_fee:
            return np.asarray(growth * self.account.cash)
        shorts = np.einsum("ij,j->i", self.market.marks[since:until], np.minimum(self.account.shares, 0))
        fees = shorts * self.market.borrow_fees[since:until]
        return np.asarray(growth * (self.account.cash + np.cumsum(fees / growth)))

    def _tell_of(self, start: int, end: int) -> None:
        """The notes and events of bars that have been valued, in their order."""
        history, journal, rows = self.history, self.journal, slice(start, end + 1)
        carried = (self.account.shares != 0) & history.alive[rows] & ~history.quoted[rows]
        noted = set((start + np.flatnonzero(carried.any(axis=1))).tolist())
        for bar in range(start, end + 1) if self._watch else sorted(noted):
            if bar in noted:
                journal.note(
                    bar, "price carried", f"Valued at the last price: {history.listing(carried[bar - start])}."
                )
            if self._watch:
                journal.announce(Marked, bar, float(journal.equity[bar]))
                for details in self._watch.exits(bar, journal.unit_value) if journal.equity[bar] > 0 else ():
                    journal.announce(Exited, bar, *details)

    def _pay(self, bar: int) -> bool:
        """Take a deposit or pay a withdrawal, and tell whether anything is left to go on with."""
        account, journal, prices = self.account, self.journal, self.market.marks[bar]
        if not (asked := self._flow_due(bar)):
            return True
        available = account.value(prices) - float(account.closing_costs(prices).sum())
        empties = asked + available <= 1e-9 * available
        paid = -max(available, 0.0) if empties else asked
        journal.flow(bar, paid, account)
        account.cash += paid
        self.broker.uninvested_flow = paid
        journal.announce(Flowed, bar, paid, asked)
        if empties:
            self.broker.sell_everything(bar)
            journal.close(bar, account)
            unmet = asked - paid < 1e-9 * asked
            cause = f"Only {-paid:,.2f} of {-asked:,.2f} could be paid" if unmet else "A withdrawal took everything"
            later = sum(each > bar for each in self._flows)
            left_out = f", and later flows ({later:,}) were not made" if later else ""
            journal.note(bar, UNMET if unmet else EMPTIED, f"{cause}, so the run ended there{left_out}.")
        return not empties

    def _flow_due(self, bar: int) -> float:
        """A withdrawal waits until every position has a price, for as long as one is carried.

        So does a deposit that is larger than the account, which would otherwise take most of the move to that price.
        """
        history, asked = self.history, self._owed + self._flows.get(bar, 0.0)
        unpriced = (self.account.shares != 0) & history.alive[bar] & ~history.quoted[bar]
        may_wait = self._bars_waited < history.carry and bar < len(history.dates) - 1
        if not (may_wait and unpriced.any()) or 0 <= asked <= self.journal.equity[bar]:
            self._owed, self._bars_waited = 0.0, 0
            return asked
        if not self._bars_waited:
            kind = "withdrawal delayed" if asked < 0 else "deposit delayed"
            self.journal.note(bar, kind, f"It waited for a price of {history.listing(unpriced)}.")
        self._owed, self._bars_waited = asked, self._bars_waited + 1
        return 0.0

    def _sell_delisted(self, bar: int) -> None:
        history, journal, prices = self.history, self.journal, self.market.marks[bar]
        for message in self._resumptions.pop(bar, ()):
            journal.note(bar, "trading resumed", message)
        if self.broker.targets is not None:
            self.broker.targets = self.broker.targets * history.alive[bar]
        if not (delisted := (self.account.shares != 0) & ~history.alive[bar]).any():
            return
        trade = self.account.close(delisted, prices)
        journal.executions.append((bar, "delisting", trade))
        journal.announce(Delisted, bar, journal.by_asset(trade.shares), float(trade.costs.sum()))
        journal.note(
            bar,
            "delisted",
            f"After more than {history.carry} bars with no price, closed at the last price less "
            f"{100 * self.settings.delisting.haircut:g}%: {history.listing(delisted)}.",
        )
        # This look ahead only dates a note, which nobody hears of before that bar.
        for asset in np.flatnonzero(delisted & history.quoted[bar:].any(axis=0)).tolist():
            back = bar + int(history.quoted[bar:, asset].argmax())
            gap, (before, after) = back - bar + history.carry, history.last_price[[bar, back], asset]
            self._resumptions.setdefault(back, []).append(
                f"{history.assets[asset]} trades again after {gap} bars with no price, {after / before - 1:+.1%} from "
                f"its last one. The account had sold it as delisted, which nobody could have done, and so missed that "
                f"move: carry prices for {gap} bars or more (--carry)."
            )

    def _decide(self, bar: int) -> None:
        journal, present, targets = self.journal, self.broker.weights(bar), None
        among = self.history.investable(bar, self.timetable.history)
        if np.count_nonzero(among):
            value, lots = self.account.value(self.market.marks[bar]), self.account.costs.lots
            context = self.market.context(bar, among, present if journal.executions else None, value, lots)
            context.order_pending = bool(self.broker.due or self.broker.remainder)
            if (chosen := decide(self.strategy, self.name, context)) is not None:
                targets, journal.invested[bar] = np.zeros(len(among)), sum(chosen.tolist())
                targets[among] = chosen
            if context.plan is not None:
                journal.record_plan(bar, context.plan)
            caveats = self.market.caveats(bar, among) if self.timetable.history else {}
            caveats |= self.market.notes_on_liquidity(bar, (present if targets is None else targets) * value)
            for kind, message in (caveats | context.notes).items():
                journal.note(bar, kind, message)
        else:
            message = "No asset had a full window of prices. The time in cash counts in every figure."
            journal.note(bar, "no assets", message)
        self.broker.place(bar, targets)
        journal.targets[bar] = present if targets is None else targets
        if journal.listeners:
            journal.announce(Decided, bar, None if targets is None else journal.by_asset(targets))

    def _end_in_ruin(self, bar: int) -> Journal:
        """Open holding periods end at the ruined value; leaving them out would hide the worst loss of all."""
        journal = self.journal
        journal.note(bar, RUIN, f"The account's value fell to {journal.equity[bar]:.6g}, so the run ended there.")
        journal.close(bar, self.account)
        for due, details in self._watch.exits_in_ruin(bar, journal.unit_value) if self._watch else ():
            journal.announce(Exited, due, *details)
        return journal
