"""How quickly today's holdings can be sold, what that costs, and what a redemption leaves for those who stay."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from backtester.settings.redemption import LIQUID_FIRST, PRO_RATA, Redemption
from backtester.simulation.liquidity.notes import doubts_on_volumes
from backtester.simulation.present.today import Today
from strategies import MarketImpact
from strategies.checks import FloatArray, some_names
from strategies.market import PARTICIPATION
from strategies.valuation import Costs

DAYS_TO_RAISE = (1, 5, 20)
_HALVINGS = 50
# These stand for no time at all and for never, where positions are ranked by the days that they take to sell.
_AT_ONCE, _NEVER = 1e-12, 1e12


class Liquidation:
    """The holdings of `today`, which has volumes and a value. Without a `MarketImpact`, the default one is added.

    A sale is stated by its *extent*, from 0 to 1: the share of the long positions that is sold. The same share of the
    short positions and the futures is closed, and of any debt repaid, so that it leaves the gearing as it was. Cash is
    free as far as the fund is worth more than its long and short positions together. Futures take none of it.

    Attributes:
        notes: what the reader should know, by kind.
    """

    def __init__(self, today: Today) -> None:
        assert today.account is not None
        assert today.value is not None
        market, self._today, self._value = today.market, today, today.value
        known, self._positions = today.history.known(today.bar), today.account.shares * today.prices
        impact, liquidity = market.impact or MarketImpact(), today.history.liquidity(today.bar)
        market.data.read.add("the volumes")
        liquid, held = impact.exempt(known.assets), self._positions != 0
        self._unknown = held & ~liquid & (np.isnan(liquidity.daily_value + liquidity.volatility) | today.unconverted)
        daily_value = np.where(liquid | ~held, np.inf, np.where(self._unknown, 0, liquidity.daily_value))
        self._liquidity = liquidity._replace(daily_value=daily_value)
        models = [model for model in market.cost_models if model is not impact]
        models.append(impact.exempting(known.assets[self._unknown]))
        self._costs = replace(today.account.costs, models=tuple(models), market=known)
        funded = np.where(np.isclose(self._positions, today.futures), 0, self._positions - today.futures)
        self._books = [book for book in (funded.clip(min=0), funded.clip(max=0), today.futures) if book.any()]
        self._free_cash = max(self._value - np.abs(funded).sum(), 0.0)
        self.notes = doubts_on_volumes(market.data, today.history, today.bar, held & ~liquid & ~self._unknown)
        if self._unknown.any():
            self.notes["no volume"] = (
                f"With no volume in the account's currency, {some_names(known.assets[self._unknown])} counts as "
                "impossible to sell. Give the volumes or convert the prices; or give --impact, with --liquid for what "
                "trades at its price in any size."
            )
        if stand_ins := today.counted_as_others:
            self.notes["volumes of stand-ins"] = (
                f"{some_names(stand_ins)} is taken to be as quick and as cheap to sell as what it counts as."
            )

    def by_asset(self) -> pd.DataFrame:
        """The table of `Assessment.liquidation`."""
        sales, sizes = -self._positions, np.abs(self._positions)
        forced, orderly = self._on_exit().of(sales), self._on_exit().when(forced=False).of(sales)
        columns = {
            "daily_value": np.where(np.isinf(self._liquidity.daily_value), np.nan, self._liquidity.daily_value),
            "days": self._days(sales),
            "cost": forced,
            "cost_rate": forced / np.where(sizes > 0, sizes, 1),
            "orderly_cost": orderly,
        }
        table = pd.DataFrame(columns, self._today.history.assets.rename("asset"))
        table.loc[self._unknown] = np.nan
        table.insert(0, "value", self._positions)
        return table[sizes > 0].sort_values("days", ascending=False, na_position="first", kind="stable")

    def raised(self) -> pd.DataFrame:
        """The table of `Assessment.raised`."""
        rows = []
        for days in DAYS_TO_RAISE:
            extent = self._most(LIQUID_FIRST, days)
            cost = self._cost(self._orders(LIQUID_FIRST, extent), self._on_exit().when(days=days))
            rows.append((self._released(LIQUID_FIRST, extent) / self._value, cost))
        return pd.DataFrame(rows, pd.Index(DAYS_TO_RAISE, name="days"), ["share", "cost"])

    def redeem(self, redemption: Redemption, beta: float) -> pd.DataFrame:
        """The table of `Assessment.redemption`."""
        markets = {"normal": (1.0, 1.0), "stressed": (redemption.stress_volume, redemption.stress_volatility)}
        rows = {
            (method, market): self._meet(redemption, method, volume, volatility, beta)
            for method in (PRO_RATA, LIQUID_FIRST)
            for market, (volume, volatility) in markets.items()
        }
        columns = ["cost", "dilution", "days", "largest", "cvar_left", "days_left"]
        index = pd.MultiIndex.from_tuples(list(rows), names=["method", "market"])
        return pd.DataFrame(list(rows.values()), index, columns, dtype=float)

    def _meet(self, asked: Redemption, method: str, volume: float, volatility: float, beta: float) -> dict[str, float]:
        costs = self._on_exit().when(days=asked.days, volume=volume, volatility=volatility)

        def proceeds(extent: float) -> float:
            return self._released(method, extent) - self._cost(self._orders(method, extent), costs)

        owed, reach = asked.share * self._value, self._most(method, _NEVER / 1e3)
        row = {"largest": max(proceeds(self._most(method, asked.days * volume)), proceeds(0)) / self._value}
        if max(proceeds(reach), proceeds(0)) < owed:
            return row
        orders = self._orders(method, _least_reaching(proceeds, owed, reach))
        cost, left = self._cost(orders, costs), self._positions + orders
        stayers = self._value - owed - cost
        weights = np.where(np.abs(left) > 1e-9 * self._value, left / stayers, 0.0)
        return row | {
            "cost": cost,
            "dilution": cost / (self._value - owed),
            "days": float(self._days(orders).max()) / volume,
            "cvar_left": self._today.forecast(weights, beta, bought_from=weights, value=stayers).cvar,
            "days_left": float(self._days(weights * stayers).max()) / volume,
        }

    def _on_exit(self) -> Costs:
        return self._costs.on_exit(0, at_horizon=False)

    @staticmethod
    def _cost(orders: FloatArray, costs: Costs) -> float:
        return float(costs.of(orders).sum())

    def _days(self, orders: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(orders != 0, self._liquidity.days_to_sell(orders), 0.0)

    def _released(self, method: str, extent: float) -> float:
        """The money that a sale frees, before its cost. Selling the most liquid first begins with all the cash."""
        free = self._free_cash * (method == LIQUID_FIRST)
        return float(free + extent * (self._value - free))

    def _most(self, method: str, days: float) -> float:
        """The largest extent that keeps every order within its share of so many days' trading."""
        if method == PRO_RATA:
            return min(days / max(float(self._days(self._positions).max()), _AT_ONCE), 1.0)
        room = PARTICIPATION * days * self._liquidity.daily_value
        return min((float(np.minimum(book, room).sum() / book.sum()) for book in map(np.abs, self._books)), default=1.0)

    def _orders(self, method: str, extent: float) -> FloatArray:
        """Selling the most liquid first, every position goes at the same share of its volume until it is gone."""
        if method == PRO_RATA:
            return -extent * self._positions
        orders = np.zeros(len(self._positions))
        for book in self._books:
            needed, sizes = self._days(book).clip(_AT_ONCE, math.inf), np.abs(book)
            times = np.unique(np.append(0, needed[np.isfinite(needed)]))
            sold_by = np.minimum(times[:, None] / needed, 1) @ sizes
            orders -= book * np.minimum(np.interp(extent * sizes.sum(), sold_by, times) / needed, 1)
        return orders


def _least_reaching(rising: Callable[[float], float], level: float, high: float) -> float:
    """By bisection, the least argument from 0 to `high` at which a function reaches that level."""
    low = 0.0
    if rising(low) >= level:
        return low
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if rising(middle) >= level else (middle, high)
    return high
