"""How HiGHS is set up, fed and read."""

import threading
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.errors import SolverError

PRECISE: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-9,
    "small_matrix_value": 1e-12,
}
# Presolve finds nothing in these programs, and they are already scaled; Devex pricing is the quickest on them.
_SMALL_AND_SCALED: dict[str, Any] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}
# An integer search is handed a rounded portfolio. HiGHS's own ways of finding one took most of the time.
_FROM_A_GOOD_START: dict[str, Any] = {
    "mip_allow_restart": False,
    **{f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")},
}
NO_ENTRIES = 0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0)
_DUAL, _PRIMAL = 1, 4
_kept = threading.local()
_Status = highspy.HighsModelStatus


def empty_highs(integer: bool = False) -> highspy.Highs:
    """This thread's solver, emptied: making a new one costs a fifth of a small solve. Its last user must be done."""
    highs: highspy.Highs | None = getattr(_kept, "highs", None)
    if highs is None or integer:
        return _new_highs(integer)
    highs.clearModel()
    return highs


def _new_highs(integer: bool) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    for option, value in (PRECISE | (_FROM_A_GOOD_START if integer else _SMALL_AND_SCALED)).items():
        highs.setOptionValue(option, value)
    if not integer:
        _kept.highs = highs
    return highs


def run_simplex(highs: highspy.Highs) -> None:
    """The dual simplex method, and the primal one where that cannot tell whether a program is feasible."""
    highs.run()
    if highs.getModelStatus() == _Status.kUnknown:
        highs.clearSolver()
        highs.setOptionValue("simplex_strategy", _PRIMAL)
        try:
            highs.run()
        finally:
            highs.setOptionValue("simplex_strategy", _DUAL)


def found_solution(highs: highspy.Highs, dual: bool = False) -> bool:
    """After a run: False if no portfolio is feasible, which makes a `dual` program unbounded."""
    status = highs.getModelStatus()
    if status in (_Status.kUnbounded if dual else _Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return False
    if status not in (_Status.kOptimal, _Status.kTimeLimit):
        raise SolverError(f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}.")
    return True


def timed_out(highs: highspy.Highs) -> bool:
    return highs.getModelStatus() == _Status.kTimeLimit


def packed(matrix: FloatArray) -> tuple[int, NDArray[np.int32], NDArray[np.int32], FloatArray]:
    """The rows of a matrix as HiGHS takes them: the number of entries, where each row starts, places, values."""
    height, width = matrix.shape
    starts = np.arange(height, dtype=np.int32) * width
    # HiGHS drops the zeros, faster than numpy could.
    return matrix.size, starts, np.arange(width, dtype=np.int32)[None].repeat(height, axis=0).ravel(), matrix.ravel()
