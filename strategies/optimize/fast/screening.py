"""Solve a relaxation with few explicit scenarios, add those that cross α, and repeat."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.certificate import Candidate, LinearObjective, judge, no_portfolio_in_time
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.fast import tuning
from strategies.optimize.fast.formulation import formulate, switches_for, threshold_in, weights_in
from strategies.optimize.fast.mean_variance import mean_variance_weights
from strategies.optimize.fast.program import Hinges, LinearProgram, Point
from strategies.optimize.fast.simplex import CompactSimplex, Simplex
from strategies.optimize.fast.working_set import WorkingSet
from strategies.optimize.stacked import IntArray
from strategies.optimize.worst_case import Hint, WorstCase, likely_worst_case


class InnerSolver(Protocol):
    name: str

    def add(self, hinges: Hinges) -> None: ...

    def solve(self) -> Point | None: ...


class Guess(NamedTuple):
    """Weights to screen around. A rough guess needs more explicit scenarios."""

    weights: FloatArray
    rough: bool


class Screening:
    """One relaxation, and the rounds that tighten it.

    Args:
        pin: if one exit distribution is clearly the worst for the guess, consider that one alone. This is a
            relaxation too, so the answer is certified only if that distribution is still the worst.
        plain: use the plain simplex method, whatever the size.
    """

    def __init__(
        self, instance: CompiledProblem, aim: LinearObjective, guess: Guess, *, pin: bool = False, plain: bool = False
    ) -> None:
        self._instance, self._aim = instance, aim
        market, lower, upper = instance.market, instance.bounds.lower, instance.bounds.upper
        # A trace of every asset breaks the ties of a riskless guess.
        weights = guess.weights * (1 - 1e-6) + 1e-6 / len(guess.weights)
        losses = market.losses(weights, 1 - float(weights.sum()))
        worst = likely_worst_case(market, losses, instance.bounds, instance.beta)

        self._moments = np.arange(len(lower))
        self.is_pinned = pin and not instance.has_one_distribution and _is_clearly_worst(instance, losses, worst)
        if self.is_pinned:
            self._moments = np.flatnonzero(worst.distribution)
            lower = upper = worst.distribution[self._moments]
            market, losses = market.only(self._moments), losses[worst.distribution[market.moment] > 0]
        self._working = WorkingSet(instance, market, losses, worst.var)
        batch = tuning.first_batch(guess.weights, len(market) * (1 - instance.beta), guess.rough)
        self._inner = self._inner_solver(formulate(instance, aim, lower, upper), guess, worst.var, batch, plain)
        # Only the continuous simplex method goes on from where it stopped. The others are worth sparing a round.
        restarts = instance.mandate.is_integer or self._inner.name != Simplex.name
        self._inner.add(self._working.nearest(batch * (2 if guess.rough and restarts else 1)))

    def rounds(self) -> Iterator[Point | None]:
        """The point of each round. The last is optimal, out of time, or None for no feasible point."""
        while True:
            point = self._inner.solve()
            crossed = None if point is None or point.timed_out else self._working.crossed(point.values)
            yield point
            if crossed:
                self._inner.add(crossed)
            elif point is None or not point.unfinished:
                return

    def approach(self) -> Point | None:
        """The first point that is nearly optimal."""
        return next(point for point in self.rounds() if point is None or self._working.missing < tuning.NEAR_ENOUGH)

    def finish(self) -> Candidate | None:
        *_, point = self.rounds()
        return point and self.answer(point)

    def answer(self, point: Point) -> Candidate:
        instance = self._instance
        weights, bound = weights_in(instance, point.values), point.bound * instance.scale
        return judge(instance, self._aim, weights, bound, self._inner.name, self._hint(point))

    def _hint(self, point: Point) -> Hint | None:
        """The program's own α and worst distribution, which spare the search for them."""
        bounds = self._instance.bounds
        if len(bounds) == 1 or point.prices is None or point.prices.sum() <= 0:
            return None
        shares = np.zeros(len(bounds))
        shares[self._moments] = point.prices / point.prices.sum()
        shares = shares.clip(bounds.lower, bounds.upper)
        return Hint(threshold_in(self._instance, point.values), shares) if abs(shares.sum() - 1) < 1e-12 else None

    def _inner_solver(
        self, program: LinearProgram, guess: Guess, threshold: float, batch: int, plain: bool
    ) -> InnerSolver:
        instance, slopes = self._instance, self._working.slopes
        size, compact = batch * len(guess.weights), not plain and program.has_fixed_prices
        if compact and size < tuning.LARGEST_COMPACT_SIMPLEX:
            return CompactSimplex(program, slopes)
        if plain or size < tuning.LARGEST_SIMPLEX:
            switches = switches_for(instance.mandate, guess.weights) if program.integers else None
            return Simplex(program, slopes, instance.mandate.time_limit, switches)
        from strategies.optimize.fast.interior import InteriorPoint  # It brings in scipy.

        values = np.r_[guess.weights, 1 - guess.weights.sum(), threshold / instance.scale, 1]
        return InteriorPoint(program, slopes, values, _resting_assets(instance, self._aim, guess.weights, slopes))


def without_scenarios(instance: CompiledProblem, aim: LinearObjective) -> Candidate | None:
    """An aim that does not involve risk is a program over the weights alone."""
    program = formulate(instance, aim, instance.bounds.lower, instance.bounds.upper)
    if (point := Simplex(program, np.zeros((0, 0)), instance.mandate.time_limit).solve()) is None:
        return None
    if not point.values.size:
        raise no_portfolio_in_time(instance)
    answer = judge(instance, aim, weights_in(instance, point.values), point.bound * instance.scale, Simplex.name)
    return replace(answer, timed_out=point.timed_out)


def first_guess(instance: CompiledProblem, aim: LinearObjective) -> Guess:
    """The answer for a fraction of the scenarios, from a guess made likewise; for few, mean-variance weights."""
    market = instance.market
    if len(market) > tuning.THIN_ABOVE + len(market.samples):
        thinned = replace(instance, market=market.thinned(tuning.THINNING))
        # A fraction of the scenarios may be unable to keep a limit on risk that all of them can.
        easier = aim if aim.max_risk is None else LinearObjective()
        with suppress(SolverError):  # A guess decides only the time taken, so the one below will do as well.
            if point := Screening(thinned, easier, first_guess(thinned, easier), pin=True).approach():
                return Guess(weights_in(instance, point.values), rough=True)
    return Guess(mean_variance_weights(instance, aim.min_return), rough=True)


def _is_clearly_worst(instance: CompiledProblem, losses: FloatArray, worst: WorstCase) -> bool:
    """Whether the distribution would still be the worst if the moments that it favours had thinner tails."""
    bounds, tails = instance.bounds, instance.market.expectation(np.maximum(losses - worst.var, 0))
    favoured = (worst.distribution > bounds.lower) * 1.0 + (worst.distribution >= bounds.upper - 1e-12)
    rival = bounds.worst_distribution(tails * (1 - tuning.CLEAR_LEAD) ** favoured)
    return bool(np.abs(rival - worst.distribution).max() < 1e-12)


def _resting_assets(instance: CompiledProblem, aim: LinearObjective, guess: FloatArray, slopes: FloatArray) -> IntArray:
    """Assets that will probably end at a minimum weight of 0: those outside the guess that add most to its tail."""
    # A guess that holds everything says nothing of what will be held.
    held, spare = (guess != 0, 0) if not guess.all() else (np.zeros(len(guess), bool), len(guess) // 4)
    ranked = slopes[:, : len(guess)].sum(axis=0).argsort()
    resting: IntArray = ranked[(~held & (instance.mandate.lower == 0))[ranked]][tuning.SPARE_ASSETS + spare :]
    # Those awake must be able to keep the constraints by themselves.
    if resting.size and (feasible := without_scenarios(instance, LinearObjective(0.0, 0.0, aim.min_return))):
        resting = resting[feasible.weights[resting] == 0]
    return resting
