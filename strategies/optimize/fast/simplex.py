"""The two inner solvers: the compiled long-step simplex method, and HiGHS for integers and as the fallback."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import SolverError
from strategies.optimize.fast.kernel.knots import Knots, knot_workspace
from strategies.optimize.fast.kernel.tableau import Tableau, workspace
from strategies.optimize.fast.kernel.walk import FAILED, walk
from strategies.optimize.fast.program import Hinges, LinearProgram, Point, priced
from strategies.optimize.highs import OPTIONS, found_solution, run_interruptibly, timed_out

# Given a program, its hinges and values to start from: the optimum, or None if there is no feasible point.
InnerSolver = Callable[[LinearProgram, Hinges, FloatArray], Point | None]

_PIVOTS_A_ROW = 30
_FEASIBLE = 1e-9
# Presolve finds nothing in these programs, and they are already scaled; Devex pricing is the quickest on them.
_SMALL_AND_SCALED = {"presolve": "off", "simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
# An integer search is handed a rounded portfolio. HiGHS's own ways of finding one took most of the time.
_FROM_A_GOOD_START = {
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")},
}
_PRIMAL_SIMPLEX = 4


def by_kernel(program: LinearProgram, hinges: Hinges, start: FloatArray) -> Point:
    """The optimum. The kernel cannot prove that there is no feasible point, and raises SolverError then."""
    (height, width), rows = program.matrix.shape, len(program.matrix) + len(hinges.rank)
    size = width + 1  # with the artificial variable
    matrix, weights = np.empty((size, rows)), np.empty((rows, len(program.loadings)))
    matrix[:width, :height], matrix[:width, height:], matrix[width] = program.matrix.T, hinges.rows.T, 0
    lower, upper, point = np.zeros((3, size))
    lower[:width], upper[:width], upper[width], point[:width] = program.lower, program.upper, math.inf, start
    rank = np.zeros(rows + 1, np.int64)
    weights[height:], rank[height:rows] = hinges.weights, hinges.rank
    given = matrix, weights, rank, height, program.first_pair, program.paired, program.partner, lower, upper, point
    tableau = Tableau._make((*given, *workspace(size, rows)))
    (pieces, centres, sums), bounds = program.curves, (program.lower, program.upper)
    curves = pieces.knots, centres, *pieces[1:], program.loadings.take(sums, axis=1)
    knots = Knots._make((*curves, *bounds, *knot_workspace(*centres.shape)))
    if walk(tableau, knots, _PIVOTS_A_ROW * (rows + size + centres.size)) == FAILED or not point[width] <= _FEASIBLE:
        raise SolverError("The simplex method found no optimum.")
    return priced(program, hinges, point[:width], tableau.multipliers)


def by_highs(program: LinearProgram, hinges: Hinges, start: FloatArray, deadline: float = math.inf) -> Point | None:
    """The optimum, with a column for each family of hinges. An integer search stops at `deadline`."""
    highs = _highs_model(program, hinges)
    integers = np.array(program.integers, np.int32)
    if integers.size:
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        highs.setSolution(len(integers), integers, start[integers].round())
        highs.setOptionValue("time_limit", max(deadline - time.monotonic(), 0.0))

    def run(callback: Callable[..., None], occasions: list[Any]) -> None:
        highs.setCallback(callback, None)
        for occasion in occasions:
            highs.startCallback(occasion)
        highs.run()
        if highs.getModelStatus().name == "kUnknown":  # The dual method could not tell whether a point is feasible.
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
            highs.run()

    run_interruptibly(run)
    if not found_solution(highs):
        return None
    found = highs.getSolution()
    values = np.array(found.col_value[: len(start)] if found.value_valid else [])
    if integers.size:
        return Point(values, highs.getInfo().mip_dual_bound, timed_out=timed_out(highs))
    return priced(program, hinges, values, -np.array([0.0, *found.row_dual]))


def _highs_model(program: LinearProgram, hinges: Hinges) -> Any:
    import highspy

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    settings = _FROM_A_GOOD_START if program.integers else _SMALL_AND_SCALED
    for option, value in {"output_flag": False, **OPTIONS, **settings}.items():
        highs.setOptionValue(option, value)
    (height, width), count = program.matrix.shape, len(hinges.rank)
    each = np.arange(width)
    highs.addCols(width, program.matrix[0], program.lower, program.upper, *_packed(np.zeros((width, 0)), each[:0]))
    limits = program.matrix[1:]
    highs.addRows(height - 1, np.full(height - 1, -np.inf), np.zeros(height - 1), *_packed(limits, each))
    weights = hinges.weights[hinges.rank == 0]
    entries = _packed(weights[:, 1:], np.arange(weights.shape[1] - 1))
    highs.addCols(len(weights), weights[:, 0].copy(), np.zeros(len(weights)), np.full(len(weights), np.inf), *entries)
    columns = np.column_stack([np.tile(each, (count, 1)), width - 1 + np.cumsum(hinges.rank == 0)])
    entries = _packed(np.column_stack([hinges.rows, -np.ones(count)]), columns)
    highs.addRows(count, np.full(count, -np.inf), np.zeros(count), *entries)
    for which in range(len(program.curves.sums)):
        _add_curve(highs, program, which)
    return highs


def _add_curve(highs: Any, program: LinearProgram, which: int) -> None:
    """A column for each position's cost in one sum, and a row that keeps it above the line of each piece."""
    pieces, centres, first_column = program.curves.pieces, program.curves.centres[which], highs.getNumCol()
    count, loadings = len(centres), program.loadings[:, program.curves.sums[which]]
    entries = _packed(np.tile(loadings[1:], (count, 1)), np.arange(len(loadings) - 1))
    highs.addCols(count, np.full(count, loadings[0]), np.zeros(count), np.full(count, np.inf), *entries)
    assets, slopes, intercepts = pieces.needed(which, program.lower[:count] - centres, program.upper[:count] - centres)
    entries = _packed(
        np.column_stack([slopes, -np.ones(len(slopes))]), np.column_stack([assets, first_column + assets])
    )
    highs.addRows(len(slopes), np.full(len(slopes), -np.inf), slopes * centres[assets] - intercepts, *entries)


def _packed(lines: FloatArray, places: Any) -> tuple[Any, ...]:
    """Rows or columns as HiGHS takes them: the number of entries, where each line starts, their places and values."""
    kept = lines != 0
    counts = kept.sum(axis=1)
    starts, where = np.cumsum(counts) - counts, np.broadcast_to(places, lines.shape)[kept]
    return len(where), starts.astype(np.int32), where.astype(np.int32), lines[kept]
