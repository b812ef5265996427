"""The relaxation by a primal-dual interior-point method (Mehrotra's predictor and corrector)."""

import threading
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.fast.newton import System
from strategies.optimize.fast.program import Hinges, LinearProgram, Point, lagrangian
from strategies.optimize.stacked import IntArray

_MOST_STEPS = 80
_CONVERGED = 1e-11
# Rounding can stop progress short of convergence. The best point still serves if it is this good.
_GOOD_ENOUGH = 5e-9
# The number of BLAS threads belongs to the process: two solves that overlapped would not restore it.
_SETTING_THREADS = threading.Lock()


class InteriorPoint:
    """Its work grows with hinges × assets², and it takes about as many steps for many hinges as for few.

    So it holds the `resting` columns at 0, and wakes them when their reduced costs show that they would help.
    """

    name = "interior point"

    def __init__(self, program: LinearProgram, slopes: FloatArray, guess: FloatArray, resting: IntArray) -> None:
        self._program, self._slopes, self._hinges = program, slopes, Hinges.none(slopes.shape[1])
        self._resting, self._values = resting, np.zeros(len(program.cost))
        self._values[: len(guess)] = guess

    def add(self, hinges: Hinges) -> None:
        self._hinges = self._hinges.joined(hinges)

    def solve(self) -> Point:
        """The optimum. Raises SolverError if it is not reached, as happens where there is no feasible point."""
        program, upper = self._program, self._program.upper.copy()
        upper[self._resting] = 0
        system = System(replace(program, upper=upper), self._slopes, self._hinges)
        with _SETTING_THREADS, _blas().limit(limits=1), np.errstate(all="ignore"):
            x, slacks, z = system.start(self._values.clip(program.lower, upper))
            end = _follow_path(system, _Iterate(x, np.zeros(len(system.level)), slacks, z))
        self._values, multipliers = system.values(end.x), system.multipliers(end.y, end.z)
        bound, reduced = lagrangian(program, self._slopes, self._hinges, self._values, multipliers)
        return Point(self._values, bound, multipliers.tails, unfinished=self._wake(reduced))

    def _wake(self, reduced: FloatArray) -> bool:
        """Whether any resting column would help. If so the most promising join, with some that almost would."""
        helpful = int((reduced[self._resting] < -_CONVERGED).sum())
        if helpful:
            awake = self._slopes.shape[1] - len(self._resting)
            self._resting = self._resting[reduced[self._resting].argsort()[min(2 * helpful + 10, awake) :]]
        return bool(helpful)


@dataclass(frozen=True)
class _Iterate:
    """The unknowns x, the multipliers y of the equations, and the inequalities' slacks s and multipliers z."""

    x: FloatArray
    y: FloatArray
    s: FloatArray
    z: FloatArray


def _follow_path(system: System, now: _Iterate) -> _Iterate:
    best, least = now, np.inf
    for _ in range(_MOST_STEPS):
        dual = system.transposed_times(now.z) + now.y @ system.equations - system.cost
        primal = system.times(now.x) - system.floor - now.s
        balance = system.level - system.equations @ now.x
        error = np.max([now.s @ now.z, np.abs(dual).max(), np.abs(primal / (1 + now.s)).max(), np.abs(balance).max()])
        if error < least:
            best, least = now, error
        elif least < _GOOD_ENOUGH or not np.isfinite(error):
            break
        if error < _CONVERGED:
            break
        now = _step(system, now, dual, primal, balance)
    if least > _GOOD_ENOUGH:
        raise SolverError("The interior-point method did not converge.")
    return best


def _step(system: System, now: _Iterate, dual: FloatArray, primal: FloatArray, balance: FloatArray) -> _Iterate:
    """One Newton step on the three residuals and on s·z, aimed by a trial step straight for s·z = 0."""
    weight = now.z / now.s
    solve = system.factorised(weight)

    def towards(products: FloatArray | float) -> tuple[_Iterate, float, float]:
        pull = products / now.s - now.z
        x, y = solve(dual + system.transposed_times(pull - weight * primal), balance)
        s = system.times(x) + primal
        z = pull - weight * s
        return _Iterate(x, y, s, z), _reach(now.s, s), _reach(now.z, z)

    trial, forward, backward = towards(0.0)
    gap = float(now.s @ now.z)
    left = float((now.s + forward * trial.s) @ (now.z + backward * trial.z)) / gap
    move, forward, backward = towards(left**3 * gap / len(now.s) - trial.s * trial.z)
    short = 1 - min(max(left, 1e-4), 0.005)
    forward, backward = short * forward, short * backward
    return _Iterate(
        now.x + forward * move.x, now.y + backward * move.y, now.s + forward * move.s, now.z + backward * move.z
    )


def _reach(positive: FloatArray, change: FloatArray) -> float:
    """The longest step, up to 1, that leaves nothing negative."""
    return -1 / min(float((change / positive).min()), -1.0)


@cache
def _blas() -> Any:
    """Products of this size are slower on several threads, and numpy's threads would fight with scipy's."""
    return ThreadpoolController().select(user_api="blas")
