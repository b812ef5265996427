"""Which scenarios are explicit.

For a scenario in the tail of the first guess, [t]⁺ is written t + [−t]⁺, where t = loss − α. So each moment's tail
is one linear term, plus a hinge for each scenario that is 0 unless the scenario has crossed α since the guess.
Leaving hinges out gives a relaxation, and the relaxation is exact where none of them has crossed.
"""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.instance import Instance
from strategies.optimize.market import IntArray, Market
from strategies.optimize.program import Hinges

_NEGLIGIBLE = 1e-10


class WorkingSet:
    """Attributes:
    slopes: the linear term of each moment's tail, over positions, cash and α.
    """

    def __init__(self, instance: Instance, market: Market, losses: FloatArray, threshold: float) -> None:
        self._market, self._scale = market, instance.scale
        self._mass = market.probability / (1 - instance.beta)
        self._side = np.where(losses > threshold, -1.0, 1.0)
        self._distance = np.abs(losses - threshold)
        self._left_out = self._mass > 0
        in_tail = self._mass * (losses > threshold)
        self.slopes = np.array([self._slope(moment, in_tail[span]) for moment, span in enumerate(market.spans)])

    def nearest(self, count: int) -> Hinges:
        """Make explicit the scenarios nearest to the guess's α. Ties with α all come, or α could run off."""
        candidates = np.flatnonzero(self._left_out)
        distance = self._distance[candidates]
        if len(candidates) > count:
            candidates = candidates[distance <= np.partition(distance, count)[count]]
        return self._admit(candidates)

    def crossed(self, values: FloatArray, count: int) -> Hinges | None:
        """If any scenario left out has crossed α at these values, make explicit the `count` that are furthest on."""
        assets = self.slopes.shape[1] - 2
        losses = self._market.losses(values[:assets], values[assets]) / self._scale
        candidates = np.flatnonzero(self._left_out)
        advance = (self._side * (losses - values[assets + 1]))[candidates]
        if self._mass[candidates] @ np.maximum(advance, 0) <= _NEGLIGIBLE:
            return None
        if len(candidates) > count:
            candidates = np.sort(candidates[np.argpartition(-advance, count)[:count]])
        return self._admit(candidates)

    def _admit(self, scenarios: IntArray) -> Hinges:
        self._left_out[scenarios] = False
        moment, side = self._market.moment[scenarios], self._side[scenarios]
        rows = np.empty((len(scenarios), self.slopes.shape[1]))
        rows[:, :-2] = self._market.returns(scenarios)
        rows[:, -2], rows[:, -1] = self._market.cash_return[moment], self._scale
        rows *= (side / -self._scale)[:, None]
        return Hinges(rows, self._mass[scenarios], moment)

    def _slope(self, moment: int, mass: FloatArray) -> FloatArray:
        total = mass.sum()
        returns = mass @ self._market.samples[moment]
        return np.concatenate([returns, [total * self._market.cash_return[moment], total * self._scale]]) / -self._scale
