"""How far to go along an edge: through as many hinges as still lower the objective (Barrodale and Roberts)."""

import math

from strategies.checks import FloatArray
from strategies.jit import jit
from strategies.optimize.fast.kernel.tableau import NONE, Indices, Tableau, cross

# Along a direction of length 1, anything that changes more slowly is at rest. It would make a poor pivot.
_AT_REST = 1e-10
_FLAT = 1e-13
# Rows and bounds are moved out by between one and two times this, so that no two stop a step at once.
_SHIFT = 1e-11


@jit
def shift(index: int) -> float:
    return _SHIFT * (1 + (index * 40503 & 65535) / 65536)


@jit
def long_step(t: Tableau) -> tuple[float, int, int]:
    """The length of the step, and the row or the variable that stops it. It is infinite if nothing does."""
    totals = t.weights.shape[1]
    reach, variable = _nearest_bound(t.point, t.direction, t.lower, t.upper)
    reach, limit = _nearest_row(t.values, t.rates, totals, t.first_hinge, reach, NONE)
    count = _hinges_ahead(t, reach)
    travelled = 0.0
    while True:
        # The totals bend at each hinge that is crossed, so their distances are measured again.
        step, row = _nearest_row(t.values, t.rates, 1, totals, reach, limit)
        if not count or step <= t.steps[0]:
            return max(step, travelled), row, variable
        travelled, hinge = t.steps[0], t.ahead[0]
        count -= 1
        if _stops_at(t, hinge) or (not count and step == math.inf):
            return travelled, hinge, NONE
        cross(t, hinge)
        _sink(t.steps, t.ahead, count, 0, count)


@jit
def _stops_at(t: Tableau, hinge: int) -> bool:
    """Whether the objective would rise beyond the hinge, or the edge would have to bend there."""
    bends = t.rank[hinge] + t.rank[hinge + 1] > 0
    for total in range(1, t.weights.shape[1]):
        bends |= (t.place_of[total] != NONE) & (t.weights[hinge, total] != 0)
    return bool(bends | (t.rates[0] + t.weights[hinge, 0] * t.rates[hinge] > -_FLAT))


@jit
def _nearest_bound(point: FloatArray, direction: FloatArray, lower: FloatArray, upper: FloatArray) -> tuple[float, int]:
    reach, nearest = math.inf, NONE
    for variable in range(len(point)):
        speed = abs(direction[variable])
        if speed > _AT_REST:
            room = upper[variable] - point[variable] if direction[variable] > 0 else point[variable] - lower[variable]
            step = (max(room, 0.0) + shift(variable) / 8) / speed
            if step < reach:
                reach, nearest = step, variable
    return reach, nearest


@jit
def _nearest_row(
    values: FloatArray, rates: FloatArray, start: int, stop: int, reach: float, nearest: int
) -> tuple[float, int]:
    for row in range(start, stop):
        if rates[row] > _AT_REST and -values[row] < reach * rates[row]:
            reach, nearest = max(-values[row] / rates[row], 0.0), row
    return reach, nearest


@jit
def _hinges_ahead(t: Tableau, reach: float) -> int:
    """Put the hinges within reach on the heap, and return their number."""
    values, rates, steps, ahead = t.values, t.rates, t.steps, t.ahead
    count = 0
    for hinge in range(t.first_hinge, len(values)):
        ahead[count] = hinge
        count += (rates[hinge] > _AT_REST) & (-values[hinge] < reach * rates[hinge])
    for index in range(count):
        steps[index] = max(-values[ahead[index]] / rates[ahead[index]], 0.0)
    for index in range(count // 2):
        parent = count // 2 - 1 - index
        _sink(steps, ahead, count, parent, parent)
    return count


@jit
def _sink(steps: FloatArray, ahead: Indices, count: int, hole: int, source: int) -> None:
    """Put the entry at `source` into the heap, at `hole` or below it."""
    step, hinge = steps[source], ahead[source]
    child = 2 * hole + 1
    while child < count:
        child += (child + 1 < count) & (steps[child + 1] < steps[child])
        if steps[child] >= step:
            break
        steps[hole], ahead[hole] = steps[child], ahead[child]
        hole, child = child, 2 * child + 1
    steps[hole], ahead[hole] = step, hinge
