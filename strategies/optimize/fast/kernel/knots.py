"""Costs in straight pieces, which need no rows: the ends of a position's present piece are its bounds.

The totals hold that piece's line. A position that is fixed at a knot may leave it for the next piece, whose line then
takes the other's place. So the basis stays as small as it is without these costs.
"""

from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.jit import jit
from strategies.optimize.fast.kernel.tableau import NONE, Indices, Tableau

DOWN, UP = 0, 1
# Bends and distances below these are rounding.
_STRAIGHT, _SAME_PLACE, _ON_THE_KNOT = 1e-13, 1e-14, 1e-10


class Knots(NamedTuple):
    """Sum s has a convex cost of each position less its centre, and total i holds `loadings[i, s]` of that sum."""

    knots: FloatArray
    centres: FloatArray  # sums × positions
    slopes: FloatArray  # sums × positions × pieces
    intercepts: FloatArray
    loadings: FloatArray
    lower: FloatArray  # the positions' own bounds
    upper: FloatArray
    # The rest is filled in by the method.
    piece: Indices  # sums × positions
    next_knot: Indices  # DOWN or UP × sums × positions: the nearest knot that way at which the slope changes
    bends: FloatArray  # and by how much, if that knot is now the position's bound
    prices: FloatArray  # of the sums


def knot_workspace(sums: int, positions: int) -> tuple[Indices, Indices, FloatArray, FloatArray]:
    """The fields of `Knots` from `piece` on."""
    by_side = (2, sums, positions)
    return np.zeros(by_side[1:], np.int64), np.zeros(by_side, np.int64), np.zeros(by_side), np.zeros(sums)


@jit
def start_on_pieces(t: Tableau, k: Knots) -> None:
    """Add the line of each position's piece to the totals, and narrow its bounds to that piece."""
    sums, positions = k.centres.shape
    for position in range(positions):
        for which in range(sums):
            centre, piece = k.centres[which, position], 0
            while piece < len(k.knots) and k.knots[piece] <= t.point[position] - centre:
                piece += 1
            k.piece[which, position], slope = piece, k.slopes[which, position, piece]
            constant = k.intercepts[which, position, piece] - slope * centre
            _add_line(t.matrix, k.loadings, which, position, t.partner + 1, slope, constant)
        _narrow(t.lower, t.upper, k, position)
        if t.point[position] < t.lower[position] + _ON_THE_KNOT:
            t.point[position] = t.lower[position]
        elif t.point[position] > t.upper[position] - _ON_THE_KNOT:
            t.point[position] = t.upper[position]


@jit
def steepest_past_knot(t: Tableau, k: Knots, steepest: float) -> tuple[int, int]:
    """The position and the side of the steepest way down past a knot; NONE unless it beats `steepest`, a square."""
    sums, positions = k.centres.shape
    for which in range(sums):
        k.prices[which] = k.loadings[0, which]
        for total in range(1, len(k.loadings)):
            k.prices[which] += k.loadings[total, which] * t.multipliers[total]
    chosen, chosen_side = NONE, UP
    for position in range(positions):
        place = t.fixed_at[position]
        if place == NONE:
            continue
        side = UP if t.slopes[place] < 0 else DOWN
        if t.point[position] != (t.upper[position] if side == UP else t.lower[position]):
            continue
        slope, bend = -abs(t.slopes[place]), 0.0
        for which in range(sums):
            bend += k.bends[side, which, position]
            slope += k.bends[side, which, position] * k.prices[which]
        if bend > 0 and slope < 0 and slope * slope > steepest * t.lengths[place]:
            steepest, chosen, chosen_side = slope * slope / t.lengths[place], position, side
    return chosen, chosen_side


@jit
def pass_knot(t: Tableau, k: Knots, position: int, side: int) -> None:
    """Put a fixed position on the next piece, and bend its edge so that the active totals stay at 0."""
    place = t.fixed_at[position]
    for which in range(len(k.centres)):
        if k.bends[side, which, position] > 0:
            change = k.bends[side, which, position] * (1 if side == UP else -1)
            k.piece[which, position] = k.next_knot[side, which, position] + side
            _add_line(t.matrix, k.loadings, which, position, t.partner + 1, change, -change * t.point[position])
            for total in range(1, len(k.loadings)):
                if t.place_of[total] != NONE and k.loadings[total, which] != 0:
                    for other in range(len(t.point)):
                        if t.fixed_at[other] == NONE:
                            t.edges[other, place] -= (
                                change * k.loadings[total, which] * t.edges[other, t.place_of[total]]
                            )
    at = t.point[position]
    _narrow(t.lower, t.upper, k, position)
    t.point[position] = min(max(at, t.lower[position]), t.upper[position])


@jit
def _add_line(
    matrix: FloatArray, loadings: FloatArray, which: int, position: int, one: int, slope: float, constant: float
) -> None:
    for total in range(len(loadings)):
        matrix[position, total] += loadings[total, which] * slope
        matrix[one, total] += loadings[total, which] * constant


@jit
def _narrow(lower: FloatArray, upper: FloatArray, k: Knots, position: int) -> None:
    """Bound a position by the nearest knots of any sum, and note how the slopes change there."""
    low, high, count = k.lower[position], k.upper[position], len(k.knots)
    for which in range(len(k.centres)):
        slopes, above = k.slopes[which, position], k.piece[which, position]
        below = above - 1
        while below >= 0 and slopes[below + 1] - slopes[below] <= _STRAIGHT:
            below -= 1
        while above < count and slopes[above + 1] - slopes[above] <= _STRAIGHT:
            above += 1
        k.next_knot[DOWN, which, position], k.next_knot[UP, which, position] = below, above
        if below >= 0:
            low = max(low, k.centres[which, position] + k.knots[below])
        if above < count:
            high = min(high, k.centres[which, position] + k.knots[above])
    lower[position], upper[position] = low, max(high, low)
    for side in (DOWN, UP):
        end, has_room = (high, high < k.upper[position]) if side == UP else (low, low > k.lower[position])
        for which in range(len(k.centres)):
            knot, bend = k.next_knot[side, which, position], 0.0
            if has_room and 0 <= knot < count and abs(k.centres[which, position] + k.knots[knot] - end) <= _SAME_PLACE:
                bend = k.slopes[which, position, knot + 1] - k.slopes[which, position, knot]
            k.bends[side, which, position] = bend
