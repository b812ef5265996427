"""Which scenarios are explicit.

For a scenario in the tail of the guess, [t]⁺ is written t + [−t]⁺, where t = loss − α. So each moment's tail is
one linear term, plus a hinge for each scenario that is 0 unless the scenario has crossed α since the guess.
Leaving hinges out gives a relaxation, and the relaxation is exact where none of them has crossed.
"""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.fast.program import Hinges
from strategies.optimize.stacked import IntArray, StackedScenarios

# Hinges that add less than this to the risk, in typical returns, are rounding.
_NEGLIGIBLE = 1e-10
# A scenario with less mass than this cannot move the answer, but would upset the inner solvers.
_WEIGHTLESS = 1e-16
# Picking out the tail's rows beats a product with the whole table from about this many entries.
_LARGE_TABLE = 200_000


class WorkingSet:
    """The scenarios made explicit so far, around a guess with these `losses` and this `threshold` α.

    Attributes:
        slopes: the linear term of each moment's tail, over positions, cash and α.
        missing: at the last point looked at, what the hinges left out would add to the risk.
    """

    def __init__(
        self, instance: CompiledProblem, market: StackedScenarios, losses: FloatArray, threshold: float
    ) -> None:
        self._market, self._scale, self._size = market, instance.scale, 0
        in_tail, self._distance = losses > threshold, np.abs(losses - threshold) / instance.scale
        self._side = 1.0 - 2.0 * in_tail
        # A scenario's mass goes to 0 when it becomes explicit, so that the rest are those with any.
        self._mass = market.probability / (1 - instance.beta)
        deep = self._mass * in_tail
        self.slopes = np.array([self._slope(moment, deep[span]) for moment, span in enumerate(market.spans)])
        self.missing = np.inf

    def nearest(self, count: int) -> Hinges:
        """Make explicit the scenarios nearest to the guess's α. Ties with α all come, or α could run off."""
        return self._admit(self._least(self._distance, count))

    def crossed(self, values: FloatArray) -> Hinges | None:
        """If scenarios left out have crossed α at these values, make them explicit, with some that nearly have.

        Where many have, the point has overshot, and those that crossed first on the way from the guess matter most.
        """
        assets = self.slopes.shape[1] - 2
        losses = self._market.losses(values[:assets], values[assets])
        advance = self._side * (losses / self._scale - values[assets + 1])
        added = self._mass * np.maximum(advance, 0)
        self.missing = float(added.sum())
        if self.missing <= _NEGLIGIBLE or not (self._mass > _WEIGHTLESS).any():
            return None
        count = min(3 * int(np.count_nonzero(added)) + 20, self._size)
        return self._admit(self._least(-advance / (self._distance + _NEGLIGIBLE), count))

    def _least(self, score: FloatArray, count: int) -> IntArray:
        """The `count` scenarios left out that have the least score, and any that tie with them, in ascending order."""
        left_out = (self._mass > _WEIGHTLESS).nonzero()[0]
        if len(left_out) <= count:
            return left_out
        score = score[left_out]
        chosen: IntArray = left_out[score <= np.partition(score, count)[count]]
        return chosen

    def _admit(self, scenarios: IntArray) -> Hinges:
        moment, mass = self._market.moment[scenarios], self._mass[scenarios]
        self._mass[scenarios] = 0
        self._size += len(scenarios)
        rows = np.empty((len(scenarios), self.slopes.shape[1]))
        rows[:, :-2] = self._market.returns(scenarios)
        rows[:, -2], rows[:, -1] = self._market.cash_return[moment], self._scale
        rows *= (self._side[scenarios] / -self._scale)[:, None]
        return Hinges(rows, mass, moment)

    def _slope(self, moment: int, mass: FloatArray) -> FloatArray:
        table, total = self._market.samples[moment], float(mass.sum())
        if table.size > _LARGE_TABLE and table.strides[0] > table.strides[1] and 5 * np.count_nonzero(mass) < len(mass):
            table, mass = table[mass > 0], mass[mass > 0]
        constant = [total * self._market.cash_return[moment], total * self._scale]
        gain: FloatArray = np.concatenate([mass @ table, constant])
        return gain / -self._scale
