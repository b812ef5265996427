"""The state of the simplex method, and its linear algebra.

The point is pinned by as many *places* as there are variables. Each place holds either a variable that is fixed, or
a row that is active: its value is 0. A place's *edge* is the direction that raises it by 1 and moves no other place.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.jit import jit

Indices = NDArray[np.int64]
NONE = -1


class Tableau(NamedTuple):
    """Row 0 is the objective. Then come the limits, which must stay at or below 0, and then the hinges.

    A hinge adds weight × [its value]⁺ to each of the first few rows, the *totals*. It is always kept at or below 0:
    when it would pass 0 it is added to the totals and its sign is turned, since [t]⁺ = t + [−t]⁺. The hinges of one
    *family* add only the greatest of their values.
    """

    matrix: FloatArray  # variables × rows
    weights: FloatArray  # rows × totals
    rank: Indices  # a hinge's number within its family, from 0; there is one more 0 at the end
    first_hinge: int
    first_pair: int  # from here on, as far as `paired` goes, a row has only its own variable, `partner` and the next
    paired: Indices
    partner: int
    lower: FloatArray
    upper: FloatArray
    point: FloatArray
    # The rest is filled in by the method. First by variable or by place:
    edges: FloatArray  # variables × places; a fixed variable's line is not kept up
    fixed_at: Indices  # a variable's place, or NONE if it is free
    row_at: Indices  # a place's row, or NONE if it holds a variable
    slopes: FloatArray  # of the objective along each edge
    lengths: FloatArray  # of the edges, squared
    direction: FloatArray
    scratch: FloatArray
    # By row:
    values: FloatArray
    rates: FloatArray  # along `direction`
    multipliers: FloatArray
    place_of: Indices
    stands_for: Indices  # the hinge, as it was given, that a row measures against its family's leader
    leader: Indices  # at a family's first row: the hinge that is in the totals
    steps: FloatArray  # a heap of the distances to the hinges ahead
    ahead: Indices  # and which hinges they are


def workspace(size: int, rows: int) -> tuple[NDArray[Any], ...]:
    """The fields of a tableau from `edges` on."""
    by_variable = np.empty((size, size)), *np.empty((2, size), np.int64), *np.zeros((4, size))
    return *by_variable, *np.zeros((3, rows)), *np.empty((3, rows), np.int64), np.zeros(rows), np.empty(rows, np.int64)


@jit
def add_multiple(target: FloatArray, source: FloatArray, factor: float) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@jit
def clear(target: FloatArray) -> None:
    for index in range(len(target)):
        target[index] = 0.0


@jit
def along_edges(t: Tableau, row: int, rates: FloatArray) -> None:
    """How fast a row changes along each edge."""
    clear(rates)
    for variable in range(len(rates)):
        coefficient = t.matrix[variable, row]
        if t.fixed_at[variable] != NONE:
            rates[t.fixed_at[variable]] += coefficient
        elif coefficient != 0:
            add_multiple(rates, t.edges[variable], coefficient)


@jit
def add_edge(t: Tableau, place: int, factor: float, target: FloatArray) -> None:
    for variable in range(len(target)):
        if t.fixed_at[variable] == NONE:
            target[variable] += factor * t.edges[variable, place]
        elif t.fixed_at[variable] == place:
            target[variable] += factor


@jit
def multiply(t: Tableau, vector: FloatArray, product: FloatArray) -> None:
    """Every row times a vector, which is mostly zeros: only the assets that are held move."""
    start, stop = t.first_pair, t.first_pair + len(t.paired)
    clear(product)
    for variable in range(len(vector)):
        if vector[variable] != 0:
            column = t.matrix[variable]
            add_multiple(product[:start], column, vector[variable])
            add_multiple(product[stop:], column[stop:], vector[variable])
    for row in range(start, stop):
        for variable in (t.paired[row - start], t.partner, t.partner + 1):
            product[row] += t.matrix[variable, row] * vector[variable]


@jit
def exchange(t: Tableau, place: int, row: int, variable: int) -> None:
    """Give the place just left to the row, or else the variable, that stopped the step: an update of rank one."""
    rates, lengths, size = t.scratch, t.lengths, len(t.point)
    if row != NONE:
        along_edges(t, row, rates)
        pivot = t.rates[row]
        t.place_of[row], t.values[row] = place, 0.0
    else:
        clear(rates)
        add_multiple(rates, t.edges[variable], 1.0)
        pivot = t.direction[variable]
        t.fixed_at[variable] = place
    t.row_at[place], rates[place] = row, -1.0
    clear(lengths)
    for other in range(size):
        if t.fixed_at[other] != NONE:
            lengths[t.fixed_at[other]] += 1.0
            continue
        line, share = t.edges[other], t.direction[other] / pivot
        line[place] = 0.0
        for index in range(size):
            line[index] -= share * rates[index]
            lengths[index] += line[index] * line[index]


@jit
def family_end(rank: Indices, hinge: int) -> int:
    end = hinge + 1
    while rank[end]:
        end += 1
    return end


@jit
def cross(t: Tableau, hinge: int) -> None:
    """Make a hinge its family's leader: add it to the totals, measure the others against it, and turn its sign."""
    first = hinge - t.rank[hinge]
    for total in range(t.weights.shape[1]):
        if t.weights[hinge, total] != 0:
            _add_row(t.matrix, t.values, t.rates, total, hinge, t.weights[hinge, total])
    for other in range(first, family_end(t.rank, hinge)):
        if other != hinge:
            _add_row(t.matrix, t.values, t.rates, other, hinge, -1.0)
    _add_row(t.matrix, t.values, t.rates, hinge, hinge, -2.0)
    t.leader[first], t.stands_for[hinge] = t.stands_for[hinge], t.leader[first]


@jit
def _add_row(matrix: FloatArray, values: FloatArray, rates: FloatArray, row: int, source: int, factor: float) -> None:
    for variable in range(len(matrix)):
        matrix[variable, row] += factor * matrix[variable, source]
    values[row] += factor * values[source]
    rates[row] += factor * rates[source]
