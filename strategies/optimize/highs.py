"""How HiGHS is set up, fed and read."""

import highspy
import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.errors import SolverError

PRECISE: dict[str, float] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-9,
    "small_matrix_value": 1e-12,
}
_Status = highspy.HighsModelStatus


def new_highs(integer: bool = False) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "on" if integer else "off")
    for option, value in PRECISE.items():
        highs.setOptionValue(option, value)
    return highs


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
    rows, places = np.nonzero(matrix)
    starts = rows.searchsorted(np.arange(len(matrix)))
    return len(rows), starts.astype(np.int32), places.astype(np.int32), matrix[rows, places]
