"""The fast solver: solve a relaxation with few explicit scenarios, add those that cross α, and repeat."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.aim import Aim, Answer, judge, no_portfolio_in_time
from strategies.optimize.formulation import formulate, weights_in
from strategies.optimize.instance import Instance, Outcome
from strategies.optimize.program import Hinges, Point, Program
from strategies.optimize.rules import rules_of
from strategies.optimize.simplex import CompactSimplex, Simplex
from strategies.optimize.working_set import WorkingSet

TUNE = dict(thin=5, thin_from=3000, warm=3, cold=6, compact=30000, plain=6000, more=2)


class InnerSolver(Protocol):
    name: str

    def add(self, hinges: Hinges) -> None: ...

    def solve(self) -> Point | None: ...


def solve_fast(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    if not aim.involves_risk:
        return _without_scenarios(instance, aim)
    if instance.mandate.is_integer:
        return _mixed_integer(instance, aim, start)
    return _continuous(instance, aim, start)


def _without_scenarios(instance: Instance, aim: Aim) -> Answer | None:
    program = formulate(instance, aim, instance.bounds.lower, instance.bounds.upper)
    point = Simplex(program, np.zeros((0, 0)), instance.mandate.time_limit).solve()
    if point is not None and not point.values.size:
        raise no_portfolio_in_time(instance)
    return point and _answer(instance, aim, point, Simplex.name)


def _continuous(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    guess, wide = (_first_guess(instance, aim), True) if start is None else (start, False)
    try:
        answer = _Screening(instance, aim, guess, wide, pinned=True).finish()
        if answer and not answer.is_certified and not instance.has_one_distribution:
            answer = _Screening(instance, aim, answer.weights, False, pinned=False).finish()
        if answer and answer.is_certified:
            return answer
    except SolverError:
        pass
    answer = _Screening(instance, aim, guess, wide, pinned=False, plain=True).finish()
    note = "fallback", "The quicker inner solver gave no certified answer, so the plain simplex method was used."
    return answer and replace(answer, notes=(note,))


def _mixed_integer(instance: Instance, aim: Aim, start: FloatArray | None) -> Answer | None:
    """Screen around the optimum without the integer rules. At the time limit, keep the best portfolio seen."""
    loose = replace(instance, mandate=replace(instance.mandate, max_holdings=None, min_position=None))
    if (relaxed := _continuous(loose, aim, start)) is None:
        return None
    points = list(_Screening(instance, aim, relaxed.weights, True, pinned=False, plain=True).rounds())
    if not (last := points[-1]) or not last.timed_out:
        return last and _answer(instance, aim, last, Simplex.name)
    bound = max(relaxed.bound, *(point.bound * instance.scale for point in points if point))
    seen = [weights_in(instance, point.values) for point in points if point and point.values.size]
    if start is not None and not any(rule.finding(start) for rule in rules_of(instance.mandate)):
        seen.append(instance.mandate.tidy(start))
    answers = [judge(instance, aim, weights, bound, Simplex.name) for weights in seen]
    if not (qualified := [answer for answer in answers if answer.keeps_limits]):
        raise no_portfolio_in_time(instance)
    return replace(min(qualified, key=lambda answer: answer.gap), timed_out=True)


def _first_guess(instance: Instance, aim: Aim) -> FloatArray:
    assets = len(instance.mandate.assets)
    if len(instance.market) > max(TUNE["thin_from"], 10 * assets):
        thinned = replace(instance, market=instance.market.thinned(TUNE["thin"]))
        easier = aim if aim.max_risk is None else Aim()
        try:
            point = next(_Screening(thinned, easier, _first_guess(thinned, easier), True, pinned=True).rounds())
            if point:
                return weights_in(instance, point.values)
        except SolverError:
            pass
    variance = instance.market.samples[-1][:500].var(axis=0) / instance.scale**2 + 1e-6
    return (1 / variance) / (1 / variance).sum()


class _Screening:
    def __init__(
        self, instance: Instance, aim: Aim, guess: FloatArray, wide: bool, pinned: bool, plain: bool = False
    ) -> None:
        self._instance, self._aim = instance, aim
        assets = len(guess)
        guess = guess + (1 / assets - guess) * 1e-6
        outcome = instance.outcome(guess)
        market, losses = instance.market, outcome.losses
        lower, upper = instance.bounds.lower, instance.bounds.upper
        if pinned:
            distribution = outcome.worst.distribution
            live = np.flatnonzero(distribution)
            lower = upper = distribution[live]
            market, losses = market.only(live), losses[distribution[market.moment] > 0]
        program = formulate(instance, aim, lower, upper)
        threshold = outcome.worst.var
        self._working = WorkingSet(instance, market, losses, threshold)
        tail = len(market) * (1 - instance.beta)
        self._count = count = int(20 + max(2 * assets, TUNE["cold" if wide else "warm"] * math.sqrt(assets * tail)))
        size = min(count, len(market)) * assets
        self._inner: InnerSolver
        if plain or (size < TUNE["plain"] and not program.has_fixed_prices):
            self._inner = Simplex(program, self._working.slopes, instance.mandate.time_limit)
        elif size < TUNE["compact"] and program.has_fixed_prices:
            self._inner = CompactSimplex(program, self._working.slopes)
        else:
            from strategies.optimize.interior import InteriorPoint

            self._inner = InteriorPoint(program, self._working.slopes, np.r_[guess, 0, threshold / instance.scale, 1])

    def rounds(self) -> Iterator[Point | None]:
        hinges = self._working.nearest(self._count)
        while hinges is not None:
            self._inner.add(hinges)
            yield (point := self._inner.solve())
            if point is None or point.timed_out:
                return
            hinges = self._working.crossed(point.values, self._count // TUNE["more"])

    def finish(self) -> Answer | None:
        *_, point = self.rounds()
        return point and _answer(self._instance, self._aim, point, self._inner.name)


def _answer(instance: Instance, aim: Aim, point: Point, method: str) -> Answer:
    answer = judge(instance, aim, weights_in(instance, point.values), point.bound * instance.scale, method)
    return replace(answer, timed_out=True) if point.timed_out else answer
