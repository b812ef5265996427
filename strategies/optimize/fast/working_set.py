"""Which scenarios are explicit.

For a scenario in the tail of the guess, [t]⁺ is written t + [−t]⁺, where t = loss − α. So each distribution's tail
is one linear term, plus a hinge for each scenario that is 0 unless the scenario has crossed α since the guess.
Leaving hinges out gives a relaxation, and the relaxation is exact where none of them has crossed.
"""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.fast.program import Hinges
from strategies.optimize.outcomes import IntArray
from strategies.optimize.portfolio import Portfolio
from strategies.optimize.worst_case import likely_worst_case

# Hinges that add less than this to the risk, in typical returns, are rounding.
_NEGLIGIBLE = 1e-10
# A scenario with less mass than this cannot move the answer, but would upset the inner solvers.
_WEIGHTLESS = 1e-16
# The tail's rows are summed this many at a time, so that little of a large table is copied.
_CHUNK = 4_000
# The score that admits a scenario is read off a sample, in which about this many are admitted.
_SAMPLED = 50


class WorkingSet:
    """The scenarios made explicit so far in one CVaR: that of the losses or, if `active`, of the tracking error.

    Its rows have `width` entries: the positions, cash, the value after trading, the `legs`, and α at `column`. They
    count in typical returns.

    Attributes:
        threshold: α at the guess.
        missing: at the last portfolio looked at, what the hinges left out would add to the risk.
    """

    def __init__(self, guess: Portfolio, active: bool, width: int, column: int, sums: slice, legs: slice) -> None:
        self._outcomes = outcomes = guess.outcomes
        self._benchmark = guess.mandate.benchmark if active else None
        self._active, self._width, self.column, self.sums = active, width, column, sums
        self._legs, self._leg_costs = legs, None if active else outcomes.leg_costs
        losses, self._tail = guess.losses(active), 1 - outcomes.beta
        at_exit = outcomes.at_exit(losses)
        var = likely_worst_case(outcomes, at_exit).var
        self.threshold, self.missing = var / outcomes.scale, np.inf
        self._in_tail = at_exit > var
        self._deep = self._in_tail.nonzero()[0]
        self._advance_at_guess = self._advance(losses, var)
        # A scenario's mass goes to 0 when it becomes explicit, so that the rest are those with any.
        self._mass, self._size = outcomes.mixture(outcomes.bounds.upper / self._tail), 0

    def slopes(self) -> FloatArray:
        """The linear term of each distribution's tail."""
        deep, slopes = self._deep, np.zeros((len(self._outcomes.bounds), self._width))
        for first in range(0, len(deep), _CHUNK):
            chosen = deep[first : first + _CHUNK]
            slopes += self._outcomes.probabilities(chosen).T @ self._leading_gains(chosen)
        return slopes * (-1 / (self._outcomes.scale * self._tail))

    def nearest(self, count: int, loadings: FloatArray) -> Hinges:
        """Make explicit the scenarios nearest to the guess's α. Ties with α all come, or α could run off."""
        return self._admit(-self._advance_at_guess, count, loadings)

    def crossed(self, portfolio: Portfolio, values: FloatArray, loadings: FloatArray) -> Hinges | None:
        """If scenarios left out have crossed α at this point, make them explicit, with some that nearly have.

        Where many have, the point has overshot, and those that crossed first on the way from the guess matter most.
        """
        scale = self._outcomes.scale
        advance = self._advance(portfolio.losses(self._active), values[self.column] * scale)
        beyond = (advance > 0).nonzero()[0]
        mass = self._mass[beyond]
        self.missing = float(mass.dot(advance[beyond])) / scale
        if self.missing <= _NEGLIGIBLE or not (self._mass > _WEIGHTLESS).any():
            return None
        count = min(3 * int(np.count_nonzero(mass)) + 20, self._size)
        return self._admit(advance / (self._advance_at_guess - _NEGLIGIBLE * scale), count, loadings)

    def _admit(self, score: FloatArray, count: int, loadings: FloatArray) -> Hinges:
        """Of the scenarios left out, about `count` with the least score, and any that tie with them."""
        step = count // _SAMPLED + 1
        sample, place = score[::step][self._mass[::step] > _WEIGHTLESS], count // step
        chosen = (score <= (np.partition(sample, place)[place] if place < len(sample) else np.inf)).nonzero()[0]
        chosen = chosen[self._mass[chosen] > _WEIGHTLESS]
        self._mass[chosen] = 0
        self._size += len(chosen)
        weights = self._outcomes.probabilities(chosen) @ (loadings[:, self.sums].T / self._tail)
        return self._hinges(chosen, weights)

    def _gains(self, outcomes: IntArray) -> FloatArray:
        """The rows of α − loss, as returns."""
        rows = self._outcomes.returns(outcomes, self._width)
        rows[:, self.column] = self._outcomes.scale
        if self._leg_costs is not None:
            rows[:, self._legs] = -self._leg_costs.returns(outcomes, self._outcomes.legs.total)
        if (benchmark := self._benchmark) is not None:
            value = len(benchmark) + 1
            rows[:, value] = -rows[:, :value] @ np.append(benchmark, 1 - benchmark.sum())
        return rows

    def _leading_gains(self, scenarios: IntArray) -> FloatArray:
        return self._gains(scenarios)

    def _advance(self, losses: FloatArray, threshold: float) -> FloatArray:
        """Each scenario's hinge, before it is cut off at 0."""
        advance = losses - threshold
        advance[self._deep] *= -1
        return advance

    def _hinges(self, scenarios: IntArray, weights: FloatArray) -> Hinges:
        rows, unit = self._gains(scenarios), 1 / self._outcomes.scale
        rows *= np.where(self._in_tail[scenarios], unit, -unit)[:, None]
        return Hinges(rows, weights, np.zeros(len(scenarios), np.intp))


class AnyExitWorkingSet(WorkingSet):
    """A path adds the greatest of 0 and its moments' loss − α. Whichever that is at the guess is the path's leader.

    The leader goes into the linear term, and the others, less the leader, are a family of hinges.
    """

    def __init__(self, guess: Portfolio, active: bool, width: int, column: int, sums: slice, legs: slice) -> None:
        self._moments = len(guess.outcomes.spans)
        self._worst = guess.losses(active).reshape(self._moments, -1).argmax(axis=0)
        super().__init__(guess, active, width, column, sums, legs)

    @property
    def _leader(self) -> IntArray:
        """A moment, or the number of moments for 0."""
        return np.where(self._in_tail, self._worst, self._moments)

    def _leading_gains(self, scenarios: IntArray) -> FloatArray:
        gains: FloatArray = self._choices(scenarios)[np.arange(len(scenarios)), self._worst[scenarios]]
        return gains

    def _advance(self, losses: FloatArray, threshold: float) -> FloatArray:
        paths = np.arange(len(self._worst))
        choices, leader = np.append(losses - threshold, np.zeros(len(paths))).reshape(-1, len(paths)), self._leader
        leading = choices[leader, paths]
        choices[leader, paths] = -np.inf
        advance: FloatArray = choices.max(axis=0) - leading
        return advance

    def _hinges(self, scenarios: IntArray, weights: FloatArray) -> Hinges:
        choices, leads = self._choices(scenarios), self._leader[scenarios, None] == np.arange(self._moments + 1)
        rows = (choices[leads][:, None] - choices)[~leads] / self._outcomes.scale
        return Hinges(rows, weights.repeat(self._moments, axis=0), np.arange(len(rows)) % self._moments)

    def _choices(self, paths: IntArray) -> FloatArray:
        """Paths × (moments + 1) × width: the rows of α − loss, and one of zeros."""
        choices = np.zeros((len(paths), self._moments + 1, self._width))
        for moment, span in enumerate(self._outcomes.spans):
            choices[:, moment] = self._gains(span.start + paths)
        return choices
