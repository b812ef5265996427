"""The relaxation in HiGHS. Hinges are added to the model in place, so each round starts from the last basis."""

import math
import time

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.fast.program import Hinges, LinearProgram, Multipliers, Point, lagrangian
from strategies.optimize.highs import NO_ENTRIES, empty_highs, found_solution, packed, run_simplex, timed_out


class Simplex:
    """The relaxation as it stands, with a row and a column for each hinge.

    It alone takes integer columns. `time_limit` covers all its rounds then, and `switches` suggests their values.
    """

    name = "simplex"

    def __init__(
        self,
        program: LinearProgram,
        slopes: FloatArray,
        time_limit: float = math.inf,
        switches: FloatArray | None = None,
    ) -> None:
        self._program, self._slopes, self._hinges = program, slopes, Hinges.none(slopes.shape[1])
        self._deadline, self._switches = time.monotonic() + time_limit, switches
        self._highs = highs = empty_highs(integer=bool(program.integers))
        width, moments = len(program.cost), len(slopes)
        tails = np.zeros((moments, width))
        tails[:, : slopes.shape[1]], tails[:, program.tails] = -slopes, np.eye(moments)
        highs.addCols(width, program.cost, program.lower, program.upper, *NO_ENTRIES)
        highs.addRows(len(program.matrix), program.row_lower, program.row_upper, *packed(program.matrix))
        highs.addRows(moments, np.zeros(moments), np.full(moments, np.inf), *packed(tails))
        if count := len(program.integers):
            highs.changeColsIntegrality(count, np.array(program.integers, np.int32), np.ones(count, np.uint8))

    def add(self, hinges: Hinges) -> None:
        count, exposed = hinges.rows.shape
        zeros, endless, each = np.zeros(count), np.full(count, np.inf), np.arange(count, dtype=np.int32)
        columns = np.empty((count, exposed + 1), np.int32)
        columns[:, :-1], columns[:, -1] = np.arange(exposed), self._highs.getNumCol() + each
        tail_rows = (len(self._program.matrix) + hinges.moment).astype(np.int32)
        self._highs.addCols(count, zeros, zeros, endless, count, each, tail_rows, -hinges.mass)
        entries = np.column_stack([-hinges.rows, np.ones(count)])
        self._highs.addRows(count, zeros, endless, entries.size, each * (exposed + 1), columns.ravel(), entries.ravel())
        self._hinges = self._hinges.joined(hinges)

    def solve(self) -> Point | None:
        """The optimum, or None if there is no feasible point."""
        if self._program.integers:
            return self._search()
        run_simplex(self._highs)
        if not found_solution(self._highs):
            return None
        found, rows, moments = self._highs.getSolution(), len(self._program.matrix), len(self._slopes)
        values, duals = np.array(found.col_value[: len(self._program.cost)]), np.array(found.row_dual)
        multipliers = Multipliers(duals[:rows], duals[rows : rows + moments], duals[rows + moments :])
        bound, _ = lagrangian(self._program, self._slopes, self._hinges, values, multipliers)
        return Point(values, bound, multipliers.tails)

    def _search(self) -> Point | None:
        self._highs.setOptionValue("time_limit", max(self._deadline - time.monotonic(), 0.0))
        if self._switches is not None:
            self._highs.setSolution(len(self._switches), np.array(self._program.integers, np.int32), self._switches)
        self._highs.run()
        if not found_solution(self._highs):
            return None
        found = self._highs.getSolution()
        values = np.array(found.col_value[: len(self._program.cost)] if found.value_valid else [])
        return Point(values, self._highs.getInfo().mip_dual_bound, timed_out=timed_out(self._highs))


class CompactSimplex:
    """The dual of a relaxation with fixed prices: a row for each variable, and a bounded column for each hinge.

    The basis is no larger than the number of variables, however many scenarios are explicit.
    """

    name = "simplex"

    def __init__(self, program: LinearProgram, slopes: FloatArray) -> None:
        self._program, self._slopes, self._hinges = program, slopes, Hinges.none(slopes.shape[1])
        self._prices = program.cost[program.tails]
        self._highs = empty_highs()
        width = len(program.cost)
        gradient = program.cost.copy()
        gradient[program.tails] = 0
        gradient[: slopes.shape[1]] += self._prices @ slopes
        self._highs.addRows(width, gradient, gradient, *NO_ENTRIES)

        # A multiplier for each finite side of a row or bound; an equation has one, of either sign.
        low, high = (
            np.concatenate([program.row_lower, program.lower]),
            np.concatenate([program.row_upper, program.upper]),
        )
        floors, caps = np.flatnonzero(low > -np.inf), np.flatnonzero((high < np.inf) & (high != low))
        self._sides = np.concatenate([floors, caps])
        least = np.concatenate([np.where(low[floors] == high[floors], -np.inf, 0), np.full(len(caps), -np.inf)])
        most = np.concatenate([np.full(len(floors), np.inf), np.zeros(len(caps))])
        entries = packed(np.concatenate([program.matrix, np.eye(width)])[self._sides])
        self._highs.addCols(len(self._sides), -np.concatenate([low[floors], high[caps]]), least, most, *entries)

    def add(self, hinges: Hinges) -> None:
        zeros = np.zeros(len(hinges.mass))
        self._highs.addCols(len(zeros), zeros, zeros, self._prices[hinges.moment] * hinges.mass, *packed(-hinges.rows))
        self._hinges = self._hinges.joined(hinges)

    def solve(self) -> Point | None:
        """The optimum, or None if there is no feasible point."""
        run_simplex(self._highs)
        if not found_solution(self._highs, dual=True):
            return None
        found, sides = self._highs.getSolution(), len(self._sides)
        values, duals = -np.array(found.row_dual), np.array(found.col_value)
        rows = np.bincount(self._sides, duals[:sides])[: len(self._program.matrix)].astype(float)
        multipliers = Multipliers(rows, self._prices, duals[sides:])
        bound, _ = lagrangian(self._program, self._slopes, self._hinges, values, multipliers)
        return Point(values, bound, multipliers.tails)
