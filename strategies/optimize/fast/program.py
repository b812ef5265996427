"""A linear program with hinges, as arrays: what the kernel and HiGHS are given, and what they find."""

import math
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.jit import jit
from strategies.optimize.outcomes import IntArray

_ROUNDING = 1e-9


class Hinges(NamedTuple):
    """Hinge k adds `weights[k]` × [rows[k]·v]⁺ to the first few rows of a program, which are called its totals.

    `rank` numbers the hinges of a family from 0. A family adds only the greatest of its hinges.
    """

    rows: FloatArray
    weights: FloatArray
    rank: IntArray

    @classmethod
    def joined(cls, parts: list["Hinges"]) -> "Hinges":
        return parts[0] if len(parts) == 1 else cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))


class LinearProgram(NamedTuple):
    """Minimise row 0, keeping every other row at or below 0 and v from `lower` to `upper`.

    A row is `matrix`·v plus its share of the hinges. Constants are the coefficients of a variable fixed at 1.

    Attributes:
        loadings: totals × sums: how much of each sum of hinges, such as a moment's tail, a total holds.
        first_pair, paired, partner: from this row on, and into the hinges, each row has only the variable that
            `paired` gives, `partner` and the one after it. This is told only to save time.
    """

    matrix: FloatArray
    loadings: FloatArray
    lower: FloatArray
    upper: FloatArray
    integers: list[int]
    first_pair: int
    paired: IntArray
    partner: int


class Point(NamedTuple):
    """What an inner solver found.

    Attributes:
        values: of the variables; none if time ran out before any were found.
        bound: a lower bound on the optimum.
        prices: of the sums of hinges, where known. Those of the tails are in proportion to a worst exit distribution.
    """

    values: FloatArray
    bound: float
    prices: FloatArray | None = None
    timed_out: bool = False


def priced(program: LinearProgram, hinges: Hinges, values: FloatArray, multipliers: FloatArray) -> Point:
    """A point whose bound is the least value of the Lagrangian, given a multiplier for each row and then each hinge.

    That value bounds the optimum whether or not the multipliers are right, since they are first cut back to what is
    allowed. A variable with no bound of its own is left a reduced cost of the order of rounding, which is charged
    over a range as wide as its value, plus 1.
    """
    allowed, height = np.maximum(multipliers, 0), len(program.matrix)
    allowed[0] = 1
    of_totals, shares = allowed[: len(program.loadings)], allowed[height:]
    prices, most = of_totals @ program.loadings, np.maximum(hinges.weights @ of_totals, 0)
    if min(prices.tolist(), default=0) < -_ROUNDING:
        return Point(values, -math.inf)
    if np.count_nonzero(hinges.rank):
        family = np.cumsum(hinges.rank == 0)
        most *= shares / np.maximum(np.bincount(family, shares)[family], np.finfo(float).tiny)
    reduced = allowed[:height] @ program.matrix + np.minimum(shares, most) @ hinges.rows
    return Point(values, _least_within(program.lower, program.upper, reduced, values), prices)


@jit
def _least_within(lower: FloatArray, upper: FloatArray, costs: FloatArray, values: FloatArray) -> float:
    least = 0.0
    for variable in range(len(costs)):
        best = lower[variable] if costs[variable] > 0 else upper[variable]
        if abs(best) == math.inf:
            best = values[variable] - math.copysign(1 + abs(values[variable]), costs[variable])
        least += costs[variable] * best
    return least
