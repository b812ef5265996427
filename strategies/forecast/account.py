"""From the gains of the positions to the investor's return: cash, fees and the costs of entering and leaving."""

from collections.abc import Sequence

import numpy as np

from strategies.checks import FloatArray
from strategies.forecast.paths import PortfolioPaths

_COST_ITERATIONS = 8


class HeldPortfolio:
    """Weights that are bought from `held` and then left alone, with a backtest's accounting.

    Costs come out of the portfolio, so only a share `invested` of the money is put to work. Leaving before the
    horizon pays for selling every position. The borrow fee is charged on a short position's value at entry.
    """

    def __init__(
        self, weights: FloatArray, held: FloatArray, cost: FloatArray, cash_rate: float, borrow_fee: float
    ) -> None:
        self.weights = weights
        self._cash_rate = cash_rate
        self._exit_costs = cost * np.abs(weights)
        self._fees = borrow_fee * np.maximum(-weights, 0)
        self._invested, self._entry_costs = 1.0, np.zeros_like(weights)
        for _ in range(_COST_ITERATIONS if cost.any() else 0):
            self._entry_costs = cost * np.abs(weights * self._invested - held)
            self._invested = 1 - self._entry_costs.sum()

    def returns(self, paths: PortfolioPaths, bars: Sequence[int], *, at_moments: bool = True) -> FloatArray:
        """The return since entry (bars × paths), before the cost of leaving. Exit rules are tested on it."""
        carry = self._interest(bars) - self._fees.sum() * np.array(bars)
        gains = paths.gains(self.weights, None if at_moments else bars)
        return np.asarray(self._invested * gains + (self._invested * carry + (self._invested - 1))[:, None])

    def exit_costs(self, paths: PortfolioPaths) -> FloatArray | float:
        """What leaving costs at each moment of each path, as a fraction of the money at entry."""
        if not self._exit_costs.any():
            return 0.0
        costs = self._invested * (self._exit_costs.sum() + paths.gains(self._exit_costs))
        costs[-1] = 0
        return np.asarray(costs)

    def losses(self, paths: PortfolioPaths, moments: Sequence[int], mass: FloatArray) -> tuple[FloatArray, float]:
        """The mean loss under the probabilities `mass` (moments × paths), by asset and on cash."""
        by_moment = mass.sum(axis=1)
        losses = self._fees * (by_moment @ moments) - self.weights * paths.asset_returns(mass)
        if self._exit_costs.any():
            early = mass * (np.arange(len(mass)) < len(mass) - 1)[:, None]
            for asset in np.flatnonzero(self._exit_costs):
                alone = np.where(np.arange(len(losses)) == asset, self._exit_costs, 0)
                losses[asset] += (early * (self._exit_costs[asset] + paths.gains(alone))).sum()
        on_cash = -self._invested * float(by_moment @ self._interest(moments))
        return self._invested * losses + self._entry_costs, on_cash

    def _interest(self, bars: Sequence[int]) -> FloatArray:
        cash = 1 - self.weights.sum()
        return np.asarray((cash if abs(cash) > 1e-9 else 0.0) * ((1 + self._cash_rate) ** np.array(bars) - 1))
