"""What the engine writes down and announces as it goes, and the frames made of it afterwards."""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from backtester.events import Event, Listener, Noted
from backtester.results.notes import UNINVESTED, Note
from backtester.simulation.account import Account, Fill
from backtester.simulation.market import Market
from strategies import Plan
from strategies.checks import FloatArray
from strategies.exits import OWN_RULE, fired

_MUCH_IDLE_CASH = 0.2
_SMALL_WEIGHT = 0.01
_LITTLE_LEFT = 0.1


class Journal:
    """Arrays by bar number and plain lists while the loop runs; pandas only at the end.

    Attributes:
        last: the latest bar whose books are closed.
        unit_value: the equity with flows taken out of it. Without flows it is the same array.
        withdrawal_costs: the part of each bar's costs that whoever withdrew paid, in units.
        exit_cost, entry_cost: what an investor pays to leave or to buy in, as a fraction of the unit value. A fixed fee
            weighs no more on one investor because others have withdrawn.
        exit_costs: with cost models, which may go by the time held, what leaving costs after each exit moment.
        targets: by decision, the weights to report.
        invested: by decision that did not hold, the sum of its weights.
    """

    def __init__(self, market: Market, first: int, listeners: Sequence[Listener]) -> None:
        self.market, self.history, self.settings, self.listeners = market, market.history, market.settings, listeners
        self.first = self.last = first
        bars = len(self.history.dates)
        self.equity, self.cash, self.interest, self.flows, self.exit_cost, self.entry_cost = np.zeros((6, bars))
        self.unit_value = np.zeros(bars) if market.flows else self.equity
        self.withdrawal_costs = np.zeros(bars)
        self.cash_index = np.append(np.ones(first + 1), np.cumprod(1 + market.cash_rates[first:-1]))
        self.targets: dict[int, FloatArray] = {}
        self.invested: dict[int, float] = {}
        self.executions: list[tuple[int, str, Fill]] = []
        self._forecast_rows: dict[int, dict[str, Any]] = {}
        self._notes: list[tuple[int, str, str]] = []
        self._units = 1.0
        self._undrawn: Account | None = None
        self._has_costs = self.settings.pays_costs
        self.exit_costs = {moment: np.zeros(bars) for moment in self.settings.exits.moments if market.cost_models}
        self._round_trip = self._has_costs and self.settings.round_trip

    def mark(self, start: int, equity: FloatArray, cash: FloatArray | float, account: Account) -> None:
        """Write down the bars from `start` on, over which the account held its present shares."""
        rows = slice(start, start + len(equity))
        self.equity[rows], self.cash[rows] = equity, cash
        if self.market.flows:
            self.unit_value[rows] = equity / self._units
        if self.market.cost_models:
            for bar in rows.start + np.flatnonzero(equity):
                self._mark_costs(int(bar), account)
            return
        if self._has_costs:
            costs = self._investors_cost(account.costs.of_closing, account, self.market.marks[rows])
            np.divide(costs, equity, out=self.exit_cost[rows], where=equity != 0)
        if self._round_trip:
            self.entry_cost[rows] = self.exit_cost[rows]

    def _mark_costs(self, bar: int, account: Account) -> None:
        """Cost models see the market as it was on each bar, so the bars are taken one by one."""
        costs, prices = self.market.costs_at(bar, account.costs), self.market.marks[bar]
        equity, horizon = self.equity[bar], self.settings.exits.horizon
        self.exit_cost[bar] = self._investors_cost(costs.of_closing, account, prices) / equity

        def cost_of_leaving(moment: int) -> float:
            leaving = costs.later(-moment).on_exit(moment, at_horizon=moment == horizon, round_trip=self._round_trip)
            return float(self._investors_cost(leaving.of_closing, account, prices))

        by_moment = costs.at_each_exit(self.settings.exits.moments, cost_of_leaving)
        for column, cost in zip(self.exit_costs.values(), by_moment, strict=True):
            column[bar] = cost / equity
        if self._round_trip:
            self.entry_cost[bar] = self._investors_cost(costs.of_opening, account, prices) / equity

    def _investors_cost(self, cost_of: Callable[..., FloatArray], account: Account, prices: FloatArray) -> Any:
        """What trading all the positions costs, at a rate no higher than the opening stake would pay."""
        positions = account.shares * prices
        cost = cost_of(positions, prices).sum(axis=-1)
        if 0 < self._units < 1:
            return np.minimum(cost, self._units * cost_of(positions / self._units, prices).sum(axis=-1))
        return cost

    def flow(self, bar: int, amount: float, account: Account) -> None:
        """Issue or redeem units at the present unit value, which so does not move. The account has yet to be paid."""
        self._undrawn = copy(account) if amount < 0 and self._has_costs else None
        self.flows[bar] = amount
        self.equity[bar] += amount
        self._units = self.equity[bar] / self.unit_value[bar]

    def close(self, bar: int, account: Account) -> None:
        self.cash[bar], self.last = account.cash, bar
        if self._undrawn is not None:
            self._charge_withdrawal(bar, account, self._undrawn)
            self._undrawn = None
        if self._round_trip and (equity := self.equity[bar] - self.withdrawal_costs[bar]) > 0:
            # A newcomer pays for buying the new holdings, in place of a share in the cost of changing to them.
            prices = self.market.marks[bar]
            buying = self._investors_cost(account.costs.of_opening, account, prices)
            self.entry_cost[bar] = (account.value(prices) + buying) / equity - 1

    def _charge_withdrawal(self, bar: int, account: Account, undrawn: Account) -> None:
        """Whoever leaves pays for leaving, with more units. Those left bear what the bar would have cost anyway."""
        prices, trades = self.market.marks[bar], takewhile(lambda each: each[0] == bar, reversed(self.executions))
        before, left, kept = undrawn.value(prices), account.value(prices), 1.0
        if left > 0 and (reasons := {reason for _, reason, _ in trades} - {"flow"}):
            undrawn.close((undrawn.shares != 0) & ~self.history.alive[bar], prices)
            if reasons != {"delisting"}:
                undrawn.rebalance(account.weights(prices), prices, self.history.quoted[bar])
            kept = undrawn.value(prices) / before
        stake = min(max(left, 0) / kept, self.equity[bar]) if kept > 0 else self.equity[bar]
        self.withdrawal_costs[bar] = self.equity[bar] - stake
        self._units = stake / self.unit_value[bar] or self._units

    def note(self, bar: int, kind: str, message: str) -> None:
        self._notes.append((bar, kind, message))
        self.announce(Noted, bar, kind, message)

    def announce(self, kind: Callable[..., Event], bar: int, *details: Any) -> None:
        if self.listeners:
            event = kind(self.history.dates[bar], bar, *details)
            for listener in self.listeners:
                listener(event)

    def by_asset(self, values: FloatArray) -> "pd.Series[float]":
        return pd.Series(values, self.history.assets, copy=True)

    def record_plan(self, bar: int, plan: Plan) -> None:
        solution, moments = plan.solution, self.settings.exits.moments
        row: dict[str, Any] = {
            "wcvar": solution.wcvar,
            "var": solution.var,
            "worst_case_return": solution.worst_case_return,
            "target_return": np.nan if plan.target_return is None else plan.target_return,
            "refinement": plan.trace.outcome,
            "solves": len(plan.trace.steps),
        }
        if len(solution.bounds) == len(moments):
            by_moment = {
                "lower": solution.bounds.lower,
                "upper": solution.bounds.upper,
                "worst": solution.exit_probability,
            }
            for label, values in by_moment.items():
                row |= {f"{label}_{moment}": float(value) for moment, value in zip(moments, values, strict=True)}
        self._forecast_rows[bar] = row

    def note_little_left(self) -> None:
        """Lots and fees that were nothing to the account can rule what is left of it."""
        bars = np.arange(self.first, self.last)
        units = self.equity[bars] / self.unit_value[bars]
        if (
            self.settings.trading.depends_on_size
            and (small := units < _LITTLE_LEFT * np.maximum.accumulate(units)).any()
        ):
            self.note(
                bar := int(bars[small.argmax()]),
                "little left",
                f"Withdrawals left {self.equity[bar]:,.2f}. From here on the returns are those of so small an account, "
                "on which lots and fees weigh more: end the run here (--end) to judge the strategy itself.",
            )

    def note_idle_cash(self) -> None:
        """Cash has no risk, so a run that failed to buy its targets would otherwise pass for a safe one."""
        if not any(trade.shares.any() for _, _, trade in self.executions):
            remedy = " Lots and fees need a real capital (--capital)." if self.settings.trading.depends_on_size else ""
            self.note(self.last, UNINVESTED, f"Nothing was ever bought, so every figure is that of cash.{remedy}")
            return
        if self.settings.trading.depends_on_size:
            filled = [each for bar, each in self.targets.items() if bar + (self.settings.lag or 0) <= self.last]
            # An account that only buys never sells short, whatever its capital.
            sizes = np.maximum(filled, 0) if self.settings.trading.buy_only else np.abs(filled)
            if (missed := (sizes.mean(axis=0) > _SMALL_WEIGHT) & ~self._trade_arrays()[1].any(axis=0)).any():
                message = f"Despite its weight, not one lot of {self.history.listing(missed)} was ever traded"
                self.note(self.first, "never bought", f"{message}: give more capital (--capital), or smaller lots.")
        # Until its first order a strategy may be waiting on purpose, unless it had no asset to choose from.
        waited = any(kind == "no assets" for _, kind, _ in self._notes)
        meant = np.clip([0 if waited else 1, *(1 - total for total in self.invested.values())], 0, 1)
        bars = np.arange(self.first + (lag := self.settings.lag or 0), self.last)
        held = np.divide(self.cash[bars], self.equity[bars]).clip(0, 1)
        idle = np.maximum(held - meant[np.searchsorted(list(self.invested), bars - lag, "right")], 0)
        if len(bars) and idle.mean() > _MUCH_IDLE_CASH:
            self.note(
                int(bars[(idle > _MUCH_IDLE_CASH).argmax()]),
                UNINVESTED,
                f"On average the account held {idle.mean():.0%} more of its value in cash than its targets asked for, "
                "so the figures understate the strategy's risk. Look for missing prices, or lots and fees that are "
                "large for the capital.",
            )

    def notes(self) -> list[Note]:
        dates = self.history.dates.to_numpy()
        return [Note(dates[bar], kind, message) for bar, kind, message in self._notes]

    def ledger(self) -> pd.DataFrame:
        bars, (traded_bars, shares, prices, costs) = np.arange(self.first, self.last + 1), self._trade_arrays()
        columns = {"equity": self.equity, "cash": self.cash, "interest": self.interest, "cash_index": self.cash_index}
        for name, amounts in (("traded", np.abs(shares) * prices), ("costs", costs)):
            columns[name] = np.bincount(traded_bars, amounts.sum(axis=1), len(self.equity))
        if self.market.flows:
            columns |= {"flows": self.flows, "unit_value": self.unit_value}
        if self.withdrawal_costs.any():
            columns["withdrawal_costs"] = self.withdrawal_costs
        if self._has_costs:
            columns["exit_cost"] = self.exit_cost
            columns |= {f"exit_cost_{moment}": column for moment, column in self.exit_costs.items()}
        if self._round_trip:
            columns["entry_cost"] = self.entry_cost
        names, values = list(columns), np.array([column[self.first : self.last + 1] for column in columns.values()]).T
        for name, table in self._ahead_of(bars).items():
            moments = self.settings.exits.moments
            names, values = [*names, *(f"{name}_{moment}" for moment in moments)], np.hstack([values, table])
        return pd.DataFrame(values, self.history.dates[self.first : self.last + 1].rename("date"), names, copy=False)

    def _ahead_of(self, entries: np.ndarray) -> dict[str, FloatArray]:
        """For an entry at each of those bars, what else decides the exit at each moment. A saved run needs these."""
        exits, found = self.settings.exits, {}
        ends = entries[:, None] + exits.moments
        if self.settings.watches_market:
            found["market"] = np.where(ends < len(self.equity), self.market.market_returns(entries), np.nan)
        if exits.exit_rules:
            # Nobody enters on the last bar, where a ruined account has no value to measure a return from.
            returns = self.unit_value[np.minimum(ends[:-1], self.last)] / self.unit_value[entries[:-1], None] - 1
            found[OWN_RULE] = np.vstack([fired(exits.exit_rules, returns, exits.moments), np.zeros(len(exits.moments))])
        return found

    def weights(self) -> pd.DataFrame:
        values = np.reshape(list(self.targets.values()), (len(self.targets), len(self.history.assets)))
        return pd.DataFrame(values, self._dates(list(self.targets)), self.history.assets)

    def forecasts(self) -> pd.DataFrame:
        columns = ["wcvar", "var", "worst_case_return", "target_return", "refinement", "solves"]
        rows, bars = list(self._forecast_rows.values()), list(self._forecast_rows)
        table = pd.DataFrame(rows, self._dates(bars), None if rows else columns)
        fills, last = np.array(bars, dtype=int) + (self.settings.lag or 0), len(self.history.dates) - 1
        table.insert(0, "start", self.history.dates[np.minimum(fills, last)].where(fills <= last))
        return table

    def trades(self) -> pd.DataFrame:
        bars, shares, prices, costs = self._trade_arrays()
        reasons = pd.Index([reason for _, reason, _ in self.executions], dtype=str)
        row, asset = made = np.nonzero(shares)
        return pd.DataFrame(
            {
                "date": self.history.dates[bars[row]],
                "asset": self.history.assets[asset],
                "shares": shares[made],
                "price": prices[made],
                "value": shares[made] * prices[made],
                "cost": costs[made],
                "reason": reasons[row],
            }
        )

    def _dates(self, bars: Any) -> pd.DatetimeIndex:
        return self.history.dates[np.array(bars, dtype=int)].rename("date")

    def _trade_arrays(self) -> tuple[Any, FloatArray, FloatArray, FloatArray]:
        figures = np.concatenate([[], *(part for _, _, trade in self.executions for part in trade)])
        shares, prices, costs = figures.reshape(len(self.executions), 3, len(self.history.assets)).transpose(1, 0, 2)
        return np.array([bar for bar, _, _ in self.executions], dtype=int), shares, prices, costs
