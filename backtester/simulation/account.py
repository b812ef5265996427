"""Cash and shares, and the self-financing rule by which they are traded."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.optimize import value_after_trading

# A trade this small a part of the account is rounding, not an order.
_DUST = 1e-13
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Trade:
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

    def value(self, prices: FloatArray) -> float:
        return self.cash + float(self.shares.dot(prices))

    def weights(self, prices: FloatArray) -> FloatArray:
        return self.shares * prices / self.value(prices)

    def cost_of_selling(self, prices: FloatArray) -> float:
        return float(self.cost_rates.dot(np.abs(self.shares) * prices))

    def accrue(self, cash_rate: float, borrow_fee: float, prices: FloatArray) -> float:
        """Add one bar's interest less the fee on shorts, both on what was held overnight, and return the sum."""
        earned = self.cash * cash_rate
        if borrow_fee:
            earned += borrow_fee * float(np.minimum(self.shares, 0).dot(prices))
        self.cash += earned
        return earned

    def rebalance(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> Trade:
        """Trade the tradable assets to their target weights of the value that is left after costs."""
        held, wanted = (self.shares * prices)[tradable], targets[tradable]
        value = self.value(prices)
        change = wanted * value_after_trading(value, held, wanted, self.cost_rates[tradable]) - held
        change[(np.abs(change) < _DUST * value) & (wanted != 0)] = 0
        shares = np.zeros(len(prices))
        # Selling all is done in shares, so that no crumb of the position is left.
        shares[tradable] = np.where(wanted == 0, -self.shares[tradable], change / prices[tradable])
        trade = self._execute(shares, prices)
        if abs(self.cash) < _DUST * value:
            self.cash = 0.0
        return trade

    def affordable(self, targets: FloatArray, prices: FloatArray, tradable: NDArray[np.bool_]) -> FloatArray:
        """The targets, with purchases cut so that a position which cannot be sold does not lead to borrowing."""
        held, value, cut = self.shares * prices, self.value(prices), targets
        # That position weighs more once costs are paid, and the costs depend on the cut: a few rounds settle both.
        for _ in range(_ROUNDS):
            after = value_after_trading(value, held[tradable], cut[tradable], self.cost_rates[tradable]) or value
            overdraft = float(held[~tradable].sum() / after + targets[tradable].sum() - max(targets.sum(), 1))
            purchases = np.where(tradable, np.maximum(targets - held / after, 0), 0)
            if overdraft <= _DUST or not purchases.any():
                return targets
            cut = targets - purchases * min(overdraft / float(purchases.sum()), 1)
        return cut

    def close(self, which: NDArray[np.bool_], prices: FloatArray) -> Trade:
        """Close those positions at those prices."""
        return self._execute(np.where(which, -self.shares, 0.0), prices)

    def _execute(self, shares: FloatArray, prices: FloatArray) -> Trade:
        costs = self.cost_rates * np.abs(shares) * prices
        self.cash -= float(shares.dot(prices) + costs.sum())
        self.shares = self.shares + shares
        return Trade(shares, prices, costs)
