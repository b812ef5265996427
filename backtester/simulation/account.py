"""Cash and shares, and the self-financing rule by which they are traded."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.settings.trading import Trading
from strategies.checks import OTHERS, FloatArray, require_known, spread
from strategies.optimize import value_after_trading

# A trade this small a part of the account is rounding, not an order.
_DUST = 1e-13
_ROUNDS = 12


class Trade(NamedTuple):
    """Shares bought (negative for sold), the price and the cost, for every asset."""

    shares: FloatArray
    prices: FloatArray
    costs: FloatArray


class Account:
    """Holds shares, so that weights drift between trades."""

    def __init__(self, capital: float, cost_rates: FloatArray) -> None:
        self.cash = capital
        self.shares = np.zeros(len(cost_rates))
        self.cost_rates = cost_rates
        self.trading, self._lots = Trading(), np.zeros(len(cost_rates))
        self._has_cost_rates = bool(cost_rates.any())

    def under(self, trading: Trading, assets: "pd.Index[Any]") -> Self:
        """This account, from now on with those lots and fees."""
        names = [str(asset) for asset in assets]
        if isinstance(trading.lot, dict):
            require_known("lot", trading.lot, [*names, OTHERS])
        self.trading, self._lots = trading, spread(trading.lot, names, 0)
        return self

    @property
    def has_costs(self) -> bool:
        return self._has_cost_rates or self.trading.has_fees

    def value(self, prices: FloatArray) -> float:
        return self.cash + float(self.shares.dot(prices))

    def weights(self, prices: FloatArray) -> FloatArray:
        return self.shares * prices / self.value(prices)

    def costs(self, shares: FloatArray, prices: FloatArray) -> FloatArray:
        """What an order for those shares costs, by asset. Either array may have a row for each of several bars."""
        size, terms = np.abs(shares), self.trading
        costs: FloatArray = self.cost_rates * size * prices
        if terms.has_fees:
            costs = np.maximum(costs + terms.fixed_fee + terms.per_share_fee * size, terms.minimum_fee) * (size > 0)
        return costs

    def closing_costs(self, prices: FloatArray) -> FloatArray:
        """What closing each position would cost. One that is worth less than the fee is given up, not paid for."""
        costs = self.costs(self.shares, prices)
        return np.minimum(costs, np.abs(self.shares) * prices) if self.trading.has_fees else costs

    def rebalance(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> Trade:
        """Trade the tradable assets to their target weights of the value that is left after costs.

        Lots and fees never take the cash below zero, or below what the targets themselves borrow.
        """
        value = self.value(prices)
        if self.trading.depends_on_size:
            shares = self._order_in_lots(targets, prices, tradable)
        else:
            after = value
            if self._has_cost_rates:
                held = (self.shares * prices)[tradable]
                after = value_after_trading(value, held, targets[tradable], self.cost_rates[tradable])
            shares = self._exact_order(targets, after, prices, tradable)
        trade = self._execute(shares, prices, self.costs(shares, prices) if self.has_costs else self.cost_rates)
        if abs(self.cash) < _DUST * value:
            self.cash = 0.0
        return trade

    def affordable(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """The targets, with purchases cut so that a position which cannot be sold does not lead to borrowing."""
        held, value, cut = self.shares * prices, self.value(prices), targets
        # That position weighs more once costs are paid, and the costs depend on the cut: a few rounds settle both.
        for _ in range(_ROUNDS if self._has_cost_rates else 1):
            after = value_after_trading(value, held[tradable], cut[tradable], self.cost_rates[tradable]) or value
            overdraft = float(held[~tradable].sum() / after + targets[tradable].sum() - max(targets.sum(), 1))
            purchases = np.where(tradable, np.maximum(targets - held / after, 0), 0)
            if overdraft <= _DUST or not purchases.any():
                return targets
            cut = targets - purchases * min(overdraft / float(purchases.sum()), 1)
        return cut

    def close(self, which: NDArray[np.bool_], prices: FloatArray) -> Trade:
        """Close those positions at those prices."""
        return self._execute(np.where(which, -self.shares, 0.0), prices, self.closing_costs(prices) * which)

    def _exact_order(
        self, targets: FloatArray, value: float, prices: FloatArray, tradable: NDArray[np.bool_]
    ) -> FloatArray:
        # Working in shares leaves no crumb of a position that is sold whole.
        shares: FloatArray = np.divide(targets * value, prices, out=self.shares.copy(), where=tradable) - self.shares
        if np.count_nonzero(dust := np.abs(shares * prices) < _DUST * value):
            shares[dust & (targets != 0)] = 0
        return shares

    def _order_in_lots(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """The nearest order in whole lots, less whatever the cash cannot pay for."""
        value = after = self.value(prices)
        for _ in range(_ROUNDS):
            exact = self._exact_order(targets, after, prices, tradable)
            lots = np.round(np.divide(exact, self._lots, out=np.zeros(len(exact)), where=self._lots > 0))
            shares = np.where((self._lots > 0) & (targets != 0), lots * self._lots, exact)
            shares = np.where(targets > 0, np.maximum(shares, np.minimum(-self.shares, exact)), shares)
            shares[np.abs(shares) * prices <= self.costs(shares, prices)] = 0
            before, after = after, max(value - float(self.costs(shares, prices).sum()), 0.0)
            if abs(after - before) <= _DUST * value:
                break
        excess, kept = targets[tradable].sum() - 1, self.shares[~tradable].dot(prices[~tradable])
        borrowed = min(after * excess, value * excess) + kept
        # Weights that miss a sum of 1 by a solver's tolerance do not mean to borrow.
        spendable = self.cash + (borrowed if borrowed > 1e-6 * value else 0)
        saleable = tradable & (self.shares * prices > self.costs(self.shares, prices))
        while (lacking := shares.dot(prices) + self.costs(shares, prices).sum() - spendable) > _DUST * value / 2:
            # Purchases give way first, and only then is more sold: each time where the target is passed the most.
            room = np.maximum(shares, 0) if (shares > 0).any() else saleable * (self.shares + shares)
            if not (room > 0).any():
                break
            asset = int(np.where(room > 0, (shares - exact) * prices, -np.inf).argmax())
            cut, lot = (lacking + _DUST * value / 4) / prices[asset], self._lots[asset]
            if lot:
                cut = lot * max(cut // (lot * np.count_nonzero(room)), 1)
            shares[asset] = (
                shares[asset] - cut if cut < room[asset] else 0 if shares[asset] > 0 else -self.shares[asset]
            )
            shares[(shares > 0) & (shares * prices <= self.costs(shares, prices))] = 0
        return shares

    def _execute(self, shares: FloatArray, prices: FloatArray, costs: FloatArray) -> Trade:
        self.cash -= float(shares.dot(prices)) + sum(costs.tolist())
        self.shares = self.shares + shares
        return Trade(shares, prices, costs)
