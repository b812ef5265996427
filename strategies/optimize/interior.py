"""The relaxation by a primal-dual interior-point method (Mehrotra's predictor and corrector)."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.newton import System
from strategies.optimize.program import Hinges, Point, Program, lower_bound

_MOST_STEPS = 80
_CONVERGED = 1e-11
# Rounding can stop progress short of convergence. The best point still serves if it is this good.
_GOOD_ENOUGH = 5e-9
STATS = [0, 0]
TUNE = dict(margin=0.1, z=1.0)


class InteriorPoint:
    """Its work grows with hinges × assets², and it takes about as many steps for many hinges as for few."""

    name = "interior point"

    def __init__(self, program: Program, slopes: FloatArray, guess: FloatArray) -> None:
        self._program, self._slopes, self._hinges = program, slopes, Hinges.none(slopes.shape[1])
        self._values = np.zeros(len(program.cost))
        self._values[: len(guess)] = guess

    def add(self, hinges: Hinges) -> None:
        self._hinges = self._hinges.joined(hinges)

    def solve(self) -> Point:
        """The optimum. Raises SolverError if it is not reached, as happens where there is no feasible point."""
        system = System(self._program, self._slopes, self._hinges)
        with _blas().limit(limits=1), np.errstate(all="ignore"):
            end = _follow_path(system, self._first_iterate(system))
        self._values = system.values(end.x)
        multipliers = system.multipliers(end.y, end.z)
        return Point(self._values, lower_bound(self._program, self._slopes, self._hinges, self._values, multipliers))

    def _first_iterate(self, system: System) -> "_Iterate":
        """The guess, with its slacks moved away from 0 and multipliers that make every product s·z the same."""
        count = len(self._hinges.mass)
        x = system.unknowns(self._values.clip(self._program.lower, self._program.upper))
        margin = TUNE["margin"]
        x[system.width :] += margin
        s = np.maximum(system.times(x) - system.floor, margin)
        z = margin * self._hinges.mass.mean() * TUNE["z"] / s
        return _Iterate(x, np.zeros(len(system.level)), s, z)


@dataclass(frozen=True)
class _Iterate:
    """The unknowns x, the multipliers y of the equations, and the inequalities' slacks s and multipliers z."""

    x: FloatArray
    y: FloatArray
    s: FloatArray
    z: FloatArray


def _follow_path(system: System, now: _Iterate) -> _Iterate:
    best, least = now, np.inf
    STATS[0] += 1
    for _ in range(_MOST_STEPS):
        STATS[1] += 1
        dual = system.transposed_times(now.z) + now.y @ system.equations - system.cost
        primal = system.times(now.x) - system.floor - now.s
        balance = system.level - system.equations @ now.x
        error = np.max([now.s @ now.z, np.abs(dual).max(), np.abs(primal).max(), np.abs(balance).max()])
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
    short = 1 - min(max(left, 1e-4), 0.02)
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
