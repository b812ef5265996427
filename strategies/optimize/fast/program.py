"""A linear program with hinges, as arrays: what the kernel and HiGHS are given, and what they find."""

import math
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.jit import jit
from strategies.optimize.outcomes import IntArray
from strategies.valuation.pieces import Pieces

_ROUNDING = 1e-9
_BESIDE = 1e-8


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


class Curves(NamedTuple):
    """Sums of convex costs of the positions, which are a program's first variables.

    Attributes:
        centres: sums × positions: each cost is that of the position less this.
        sums: their places among the program's sums of hinges.
    """

    pieces: Pieces
    centres: FloatArray
    sums: IntArray

    @classmethod
    def joined(cls, parts: list["Curves"]) -> "Curves":
        if len(parts) < 2:
            return parts[0] if parts else NO_CURVES
        slopes, intercepts, centres, sums = (
            np.concatenate(field) for field in zip(*((*each.pieces[1:], *each[1:]) for each in parts), strict=True)
        )
        return cls(Pieces(parts[0].pieces.knots, slopes, intercepts), centres, sums)

    def line(self, positions: FloatArray, prices: FloatArray) -> FloatArray:
        """By position, the slope and the constant of the line that touches the sums there, at those prices."""
        sums, assets = np.ogrid[: len(self.centres), : len(positions)]
        on = sums, assets, self.pieces.piece_of(positions - self.centres)
        slopes = self.pieces.slopes[on]
        return np.array([prices @ slopes, prices @ (self.pieces.intercepts[on] - slopes * self.centres)])


NO_CURVES = Curves(Pieces(np.zeros(0), *np.zeros((2, 0, 0, 1))), np.zeros((0, 0)), np.zeros(0, np.intp))


class LinearProgram(NamedTuple):
    """Minimise row 0, keeping every other row at or below 0 and v from `lower` to `upper`.

    A row is `matrix`·v plus its share of the hinges and curves. A constant is the coefficient of a variable fixed at 1.

    Attributes:
        loadings: totals × sums: how much of each sum of hinges, such as a moment's tail, a total holds.
        first_pair, paired, partner: from this row on, and into the hinges, each row has only the variable that
            `paired` gives, `partner` and the one after it, which is the one fixed at 1. This saves time.
    """

    matrix: FloatArray
    loadings: FloatArray
    lower: FloatArray
    upper: FloatArray
    integers: list[int]
    first_pair: int
    paired: IntArray
    partner: int
    curves: Curves = NO_CURVES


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
    height = len(program.matrix)
    allowed = np.maximum(multipliers[: height + len(hinges.rank)], 0)
    allowed[0] = 1
    of_totals, shares = allowed[: len(program.loadings)], allowed[height:]
    prices, most = of_totals @ program.loadings, np.maximum(hinges.weights @ of_totals, 0)
    if min(prices.tolist(), default=0) < -_ROUNDING:
        return Point(values, -math.inf)
    if np.count_nonzero(hinges.rank):
        family = np.cumsum(hinges.rank == 0)
        most *= shares / np.maximum(np.bincount(family, shares)[family], np.finfo(float).tiny)
    reduced = allowed[:height] @ program.matrix + np.minimum(shares, most) @ hinges.rows
    if len(program.curves.sums):
        _add_curves(program, reduced, values, np.maximum(prices[program.curves.sums], 0))
    return Point(values, _least_within(program.lower, program.upper, reduced, values), prices)


def _add_curves(program: LinearProgram, reduced: FloatArray, values: FloatArray, prices: FloatArray) -> None:
    """Add a line that is nowhere above the curves: of those on either side of a position, the most level mixture."""
    count = program.curves.centres.shape[1]
    left, right = (program.curves.line(values[:count] + step, prices) for step in (-_BESIDE, _BESIDE))
    bend = right[0] - left[0]
    share = np.divide(-reduced[:count] - left[0], bend, out=np.zeros(count), where=bend > 0).clip(0, 1)
    slopes, constants = left + share * (right - left)
    reduced[:count] += slopes
    reduced[program.partner + 1] += constants.sum()


@jit
def _least_within(lower: FloatArray, upper: FloatArray, costs: FloatArray, values: FloatArray) -> float:
    least = 0.0
    for variable in range(len(costs)):
        best = lower[variable] if costs[variable] > 0 else upper[variable]
        if abs(best) == math.inf:
            best = values[variable] - math.copysign(1 + abs(values[variable]), costs[variable])
        least += costs[variable] * best
    return least
