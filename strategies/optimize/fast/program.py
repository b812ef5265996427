"""Linear programs as arrays, and the relaxation that the inner solvers work on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.optimize.stacked import IntArray

# Some columns, and their coefficients in one row or several.
Term = tuple[slice, float | FloatArray]


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost·v, with lower ≤ v ≤ upper and row_lower ≤ matrix·v ≤ row_upper.

    The scenarios are not in it. They come in through the columns `tails`, one a moment, which an inner solver
    keeps at or above Eⁱ[loss − α]⁺ / (1 − β). That depends on the leading columns only: positions, cash and α.
    """

    cost: FloatArray
    lower: FloatArray
    upper: FloatArray
    matrix: FloatArray
    row_lower: FloatArray
    row_upper: FloatArray
    integers: list[int]
    tails: slice

    @property
    def has_fixed_prices(self) -> bool:
        """Whether the tails enter the objective alone, so that their multipliers are known beforehand."""
        return not self.matrix[:, self.tails].any()


class Hinges(NamedTuple):
    """Explicit scenarios. Number k adds `mass[k]` × [rows[k]·v]⁺ to the tail of `moment[k]`."""

    rows: FloatArray
    mass: FloatArray
    moment: IntArray

    @classmethod
    def none(cls, width: int) -> "Hinges":
        return cls(np.zeros((0, width)), np.zeros(0), np.zeros(0, np.intp))

    def joined(self, more: "Hinges") -> "Hinges":
        return more if not len(self.mass) else Hinges(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


class Point(NamedTuple):
    """What an inner solver found.

    Attributes:
        values: for the columns; none if time ran out before any were found.
        bound: a lower bound on the optimum.
        prices: the multipliers of the tails, where known. They are in proportion to a worst exit distribution.
        unfinished: the solver has more to do, even with no more hinges.
    """

    values: FloatArray
    bound: float
    prices: FloatArray | None = None
    unfinished: bool = False
    timed_out: bool = False


class Multipliers(NamedTuple):
    """Of the program's rows, of the tails, and of the hinges."""

    rows: FloatArray
    tails: FloatArray
    hinges: FloatArray


def lagrangian(
    program: LinearProgram, slopes: FloatArray, hinges: Hinges, values: FloatArray, found: Multipliers
) -> tuple[float, FloatArray]:
    """The least value of the Lagrangian, and each column's reduced cost.

    That value bounds the optimum whether or not the multipliers are right. Tail i is `slopes[i]`·v plus its hinges.
    A column with no bound of its own is left a reduced cost of the order of rounding, which is charged over a
    range as wide as its value, plus 1.
    """
    side = np.where(found.rows > 0, program.row_lower, program.row_upper)
    bounded = np.isfinite(side)
    rows, prices = found.rows * bounded, np.maximum(found.tails, 0)
    shares = np.minimum(np.maximum(found.hinges, 0), prices[hinges.moment] * hinges.mass)
    reduced = program.cost - rows @ program.matrix
    reduced[program.tails] -= prices
    reduced[: slopes.shape[1]] += prices @ slopes + shares @ hinges.rows
    best = np.where(reduced > 0, program.lower, program.upper)
    best = np.where(np.isfinite(best), best, values - np.sign(reduced) * (1 + np.abs(values)))
    return float(rows[bounded] @ side[bounded] + reduced @ best), reduced


class Builder:
    """Collects columns and rows, a block at a time."""

    def __init__(self) -> None:
        self._width = self._height = 0
        self._columns: list[tuple[slice, ArrayLike, ArrayLike]] = []
        self._rows: list[tuple[slice, list[Term], ArrayLike, ArrayLike]] = []
        self._integers: list[int] = []

    def columns(self, count: int, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> slice:
        block = slice(self._width, self._width + count)
        self._width += count
        self._columns.append((block, lower, upper))
        return block

    def switches(self, allowed: ArrayLike) -> slice:
        """Columns that are 0 or, where allowed, 1."""
        block = self.columns(np.size(allowed), 0, allowed)
        self._integers += range(block.start, block.stop)
        return block

    def rows(self, count: int, terms: list[Term], lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf) -> None:
        self._rows.append((slice(self._height, self._height + count), terms, lower, upper))
        self._height += count

    def program(self, objective: list[Term], tails: slice) -> LinearProgram:
        cost, lower, upper = np.zeros((3, self._width))
        matrix, (row_lower, row_upper) = np.zeros((self._height, self._width)), np.zeros((2, self._height))
        for block, coefficients in objective:
            cost[block] += coefficients
        for block, low, high in self._columns:
            lower[block], upper[block] = low, high
        for rows, terms, low, high in self._rows:
            row_lower[rows], row_upper[rows] = low, high
            for block, coefficients in terms:
                matrix[rows, block] += coefficients
        return LinearProgram(cost, lower, upper, matrix, row_lower, row_upper, self._integers, tails)


def times(factor: float, terms: list[Term]) -> list[Term]:
    return terms if factor == 1 else [(block, factor * coefficients) for block, coefficients in terms]
