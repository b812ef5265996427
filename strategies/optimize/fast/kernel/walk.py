"""From any point to the optimum, along the steepest edges."""

import math

from strategies.jit import jit
from strategies.optimize.fast.kernel.knots import UP, Knots, pass_knot, start_on_pieces, steepest_past_knot
from strategies.optimize.fast.kernel.long_step import long_step, shift
from strategies.optimize.fast.kernel.tableau import (
    NONE,
    Tableau,
    add_edge,
    add_multiple,
    along_edges,
    clear,
    cross,
    exchange,
    family_end,
    multiply,
)

FAILED = -1
_LEVEL = 1e-11
# The price of the artificial variable, which makes up for the limits that the start breaks.
_PENALTY = 1e6
_BROKEN = 1e-12


@jit
def walk(t: Tableau, k: Knots, most_pivots: int) -> int:
    """Move `point` to the optimum, fill in `multipliers`, and return the number of pivots, or FAILED.

    The last variable is the artificial one. If it ends above 0, no feasible point was found.
    """
    _start(t, k)
    for pivots in range(most_pivots):
        place, upward, steepest = _steepest_edge(t)
        if len(k.centres):
            position, side = steepest_past_knot(t, k, steepest)
            if position != NONE:
                pass_knot(t, k, position, side)
                place, upward = t.fixed_at[position], side == UP
        if place == NONE:
            _remove_shifts(t)
            _restate_multipliers(t)
            return pivots
        _leave(t, place, upward)
        step, row, variable = long_step(t)
        if not step < math.inf:
            break
        add_multiple(t.point, t.direction, step)
        add_multiple(t.values, t.rates, step)
        if row == NONE:
            t.point[variable] = t.upper[variable] if t.direction[variable] > 0 else t.lower[variable]
        exchange(t, place, row, variable)
    return FAILED


@jit
def _start(t: Tableau, k: Knots) -> None:
    """Every variable begins fixed where it is, even between its bounds, so any point is a start."""
    artificial = len(t.point) - 1
    for variable in range(len(t.point)):
        t.point[variable] = min(max(t.point[variable], t.lower[variable]), t.upper[variable])
        t.fixed_at[variable], t.row_at[variable], t.lengths[variable] = variable, NONE, 1.0
    start_on_pieces(t, k)
    multiply(t, t.point, t.values)
    for row in range(len(t.values)):
        t.place_of[row], t.stands_for[row], t.leader[row] = NONE, row, NONE
        if row >= t.first_hinge and t.values[row] > 0:
            cross(t, row)
    for row in range(1, t.first_pair):
        if t.values[row] > _BROKEN:
            t.point[artificial] = max(t.point[artificial], 2 * t.values[row])
    for row in range(1, len(t.values)):
        if row < t.first_pair and t.values[row] > _BROKEN:
            t.matrix[artificial, row] = -2 * t.values[row] / t.point[artificial]
        t.values[row] = -abs(t.values[row]) - shift(row)
    t.matrix[artificial, 0] = _PENALTY


@jit
def _steepest_edge(t: Tableau) -> tuple[int, bool, float]:
    """The place to leave, or NONE if none leads down; whether to leave it upward; and the square of its slope."""
    along_edges(t, 0, t.slopes)
    for place in range(len(t.point)):
        if t.row_at[place] != NONE:
            t.multipliers[t.row_at[place]] = -t.slopes[place]
    # While the artificial variable is free, rounding in the slopes is in proportion to its price.
    level = _LEVEL if t.fixed_at[len(t.point) - 1] != NONE else _LEVEL * 1e-3 * _PENALTY
    steepest, chosen, upward = level * level, NONE, False
    size = len(t.point)
    # First the fixed variables, then the active rows. This is no function of its own, since numba would count a
    # reference to each of the tableau's arrays at every call, which doubles the time of a wide problem.
    for index in range(2 * size):
        if index < size:
            place = t.fixed_at[index]
            if place == NONE:
                continue
            up = t.slopes[place] * (t.point[index] < t.upper[index])
            down = -t.slopes[place] * (t.point[index] > t.lower[index])
        else:
            place = index - size
            row = t.row_at[place]
            if row == NONE:
                continue
            up, down = _price_left(t, row) if row >= t.first_hinge else 0.0, t.multipliers[row]
        slope = min(up, down)
        if slope < 0 and slope * slope > steepest * t.lengths[place]:
            steepest, chosen, upward = slope * slope / t.lengths[place], place, up < down
    return chosen, upward, steepest


@jit
def _price_left(t: Tableau, hinge: int) -> float:
    """What the multipliers of a hinge's family leave of its price. It is also the slope of crossing the hinge."""
    price: float = t.weights[hinge, 0]
    for total in range(1, t.weights.shape[1]):
        price += t.weights[hinge, total] * t.multipliers[total]
    for member in range(hinge - t.rank[hinge], family_end(t.rank, hinge)):
        price -= t.multipliers[member]
    return price


@jit
def _leave(t: Tableau, place: int, upward: bool) -> None:
    """Free a place, and set `direction` and `rates` to its edge."""
    row, direction = t.row_at[place], t.direction
    clear(direction)
    add_edge(t, place, 1.0 if upward else -1.0, direction)
    if row != NONE:
        t.place_of[row], t.multipliers[row] = NONE, 0.0
        if upward:
            _keep_others_active(t, row)
            cross(t, row)
    length = 0.0
    for variable in range(len(direction)):
        length += direction[variable] * direction[variable]
        if t.fixed_at[variable] == place:
            t.fixed_at[variable] = NONE
            clear(t.edges[variable])
    add_multiple(direction, direction, 1 / math.sqrt(length) - 1)
    multiply(t, direction, t.rates)
    for other in range(len(direction)):
        if other != place and t.row_at[other] != NONE:
            t.rates[t.row_at[other]] = 0.0


@jit
def _keep_others_active(t: Tableau, hinge: int) -> None:
    """Crossing a hinge changes the totals and its family. Bend the direction so that the active ones stay at 0."""
    for total in range(1, t.weights.shape[1]):
        if t.place_of[total] != NONE:
            add_edge(t, t.place_of[total], -t.weights[hinge, total], t.direction)
    for member in range(hinge - t.rank[hinge], family_end(t.rank, hinge)):
        if t.place_of[member] != NONE:
            add_edge(t, t.place_of[member], 1.0, t.direction)


@jit
def _remove_shifts(t: Tableau) -> None:
    """Put the point exactly on its active rows."""
    multiply(t, t.point, t.values)
    for place in range(len(t.point)):
        if t.row_at[place] != NONE:
            add_edge(t, place, -t.values[t.row_at[place]], t.point)


@jit
def _restate_multipliers(t: Tableau) -> None:
    """Turn the hinges' multipliers into those of the hinges as they were given."""
    given = t.rates
    clear(given)
    for hinge in range(t.first_hinge, len(given)):
        if t.stands_for[hinge] != NONE:
            given[t.stands_for[hinge]] = t.multipliers[hinge]
        if t.leader[hinge] != NONE:
            given[t.leader[hinge]] = _price_left(t, hinge)
    for hinge in range(t.first_hinge, len(given)):
        t.multipliers[hinge] = given[hinge]
