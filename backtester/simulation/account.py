"""Cash and shares, and the self-financing rule by which they are traded."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.settings.trading import Trading
from backtester.simulation.new_money import levelled, purchases
from strategies.checks import OTHERS, FloatArray, require_known, spread
from strategies.valuation import DUST, Costs

_ROUNDS = 12


class Fill(NamedTuple):
    """Shares bought (negative for sold), the price and the cost, for every asset."""

    shares: FloatArray
    prices: FloatArray
    costs: FloatArray


class Account:
    """Holds shares, so that weights drift between trades.

    Attributes:
        costs: what trading costs at present. With cost models, the engine renews it at each bar where it may trade.
    """

    def __init__(self, capital: float, costs: Costs) -> None:
        self.cash, self.costs = capital, costs
        self.shares = np.zeros(len(costs.rates))
        self.trading, self._lots = Trading(), np.zeros(len(costs.rates))

    def under(self, trading: Trading, assets: "pd.Index[Any]") -> Self:
        """This account, from now on with those lots and fees."""
        names = [str(asset) for asset in assets]
        if isinstance(trading.lot, dict):
            require_known("lot", trading.lot, [*names, OTHERS])
        self.trading, self._lots = trading, spread(trading.lot, names, 0)
        self.costs = replace(self.costs, fees=trading.fees)
        return self

    def value(self, prices: FloatArray) -> float:
        return self.cash + float(self.shares.dot(prices))

    def weights(self, prices: FloatArray) -> FloatArray:
        return self.shares * prices / self.value(prices)

    def order_costs(self, shares: FloatArray, prices: FloatArray) -> FloatArray:
        """What an order for those shares costs, by asset."""
        return self.costs.of(shares * prices, prices)

    def closing_costs(self, prices: FloatArray) -> FloatArray:
        """What closing each position would cost. The prices may have a row for each of several bars."""
        return self.costs.of_closing(self.shares * prices, prices)

    def has_smallest_order(self, positions: FloatArray) -> bool:
        """Whether a lot, a fee or a cost model makes some orders in those positions too small to be placed."""
        return self.trading.depends_on_size or (bool(self.costs.models) and self.costs.have_fixed_part(positions))

    def rebalance(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> Fill:
        """Trade the tradable assets to their target weights of the value that is left after costs.

        Lots and fees never take the cash below zero, or below what the targets themselves borrow.
        """
        value = self.value(prices)
        if self.trading.buy_only:
            shares = self._order_for_cash(targets, prices, tradable)
        elif self.has_smallest_order(targets * value * tradable):
            shares = self._order_in_lots(targets, prices, tradable)
        else:
            after = self._value_after(targets, prices, tradable) if self.costs else value
            shares = self._exact_order(targets, after, prices, tradable)
        fill = self._execute(shares, prices, self.order_costs(shares, prices))
        if abs(self.cash) < DUST * value:
            self.cash = 0.0
        return fill

    def affordable(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """The targets, with purchases cut so that a position which cannot be sold does not lead to borrowing."""
        held, value, cut = self.shares * prices, self.value(prices), targets
        if self.trading.buy_only:
            return targets
        # That position weighs more once costs are paid, and the costs depend on the cut: a few rounds settle both.
        for _ in range(_ROUNDS if self.costs else 1):
            after = self._value_after(cut, prices, tradable) or value
            overdraft = float(held[~tradable].sum() / after + targets[tradable].sum() - max(targets.sum(), 1))
            purchases = np.where(tradable, np.maximum(targets - held / after, 0), 0)
            if overdraft <= DUST or not purchases.any():
                return targets
            cut = targets - purchases * min(overdraft / float(purchases.sum()), 1)
        return cut

    def close(self, which: NDArray[np.bool_], prices: FloatArray) -> Fill:
        """Close those positions at those prices."""
        return self._execute(np.where(which, -self.shares, 0.0), prices, self.closing_costs(prices) * which)

    def _value_after(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> float:
        """The account's value once it has paid for trading the tradable assets to their targets."""
        held = self.shares * prices * tradable
        return self.costs.value_after_trading(self.value(prices), held, targets * tradable, prices)

    def _exact_order(
        self, targets: FloatArray, value: float, prices: FloatArray, tradable: NDArray[np.bool_]
    ) -> FloatArray:
        # Working in shares leaves no crumb of a position that is sold whole.
        shares: FloatArray = np.divide(targets * value, prices, out=self.shares.copy(), where=tradable) - self.shares
        if np.count_nonzero(dust := np.abs(shares * prices) < DUST * value):
            shares[dust & (targets != 0)] = 0
        return shares

    def _order_for_cash(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """Spend the cash on what is furthest below its target, or cover an overdraft from what is furthest above."""
        held, value = self.shares * prices, self.value(prices)
        gaps = (targets * value - held) * tradable
        if self.cash < -DUST * value:
            unborrowed = np.maximum(targets, 0) / max(np.maximum(targets, 0).sum(), 1)
            sales = levelled((held - unborrowed * value) * tradable, -self.cash)
            return self._order_in_lots((held - sales) / value, prices, tradable & (sales > 0))
        reserve = max(1 - targets.sum(), 0.0) * value + (np.maximum(targets * value - held, 0) * ~tradable).sum()
        bought = purchases(gaps, self.cash, reserve, self._lots * prices, lambda order: self.costs.of(order, prices))
        shares = np.divide(bought, prices, out=np.zeros(len(prices)), where=bought > 0)
        return np.where(self._lots > 0, np.round(shares / np.maximum(self._lots, 1e-12)) * self._lots, shares)

    def _order_in_lots(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """The nearest order in whole lots, less whatever the cash cannot pay for."""
        value = after = self.value(prices)
        for _ in range(_ROUNDS):
            exact = self._exact_order(targets, after, prices, tradable)
            lots = np.round(np.divide(exact, self._lots, out=np.zeros(len(exact)), where=self._lots > 0))
            shares = np.where((self._lots > 0) & (targets != 0), lots * self._lots, exact)
            shares = np.where(targets > 0, np.maximum(shares, np.minimum(-self.shares, exact)), shares)
            shares[np.abs(shares) * prices <= self.order_costs(shares, prices)] = 0
            before, after = after, max(value - float(self.order_costs(shares, prices).sum()), 0.0)
            if abs(after - before) <= DUST * value:
                break
        excess, kept = targets[tradable].sum() - 1, self.shares[~tradable].dot(prices[~tradable])
        borrowed = min(after * excess, value * excess) + kept
        # Weights that miss a sum of 1 by a solver's tolerance do not mean to borrow.
        spendable = self.cash + (borrowed if borrowed > 1e-6 * value else 0)
        saleable = tradable & (self.shares * prices > self.order_costs(self.shares, prices))
        while (lacking := shares.dot(prices) + self.order_costs(shares, prices).sum() - spendable) > DUST * value / 2:
            # Purchases are cut first, and only then is more sold: each time in the asset furthest above its target.
            room = np.maximum(shares, 0) if (shares > 0).any() else saleable * (self.shares + shares)
            if not (room > 0).any():
                break
            asset = int(np.where(room > 0, (shares - exact) * prices, -np.inf).argmax())
            cut, lot = (lacking + DUST * value / 4) / prices[asset], self._lots[asset]
            if lot:
                cut = lot * max(cut // (lot * np.count_nonzero(room)), 1)
            shares[asset] = (
                shares[asset] - cut if cut < room[asset] else 0 if shares[asset] > 0 else -self.shares[asset]
            )
            shares[(shares > 0) & (shares * prices <= self.order_costs(shares, prices))] = 0
        return shares

    def _execute(self, shares: FloatArray, prices: FloatArray, costs: FloatArray) -> Fill:
        self.cash -= float(shares.dot(prices)) + sum(costs.tolist())
        self.shares = self.shares + shares
        self.costs = self.costs.after_trading(self.shares)
        return Fill(shares, prices, costs)
