"""How HiGHS is set up, run and read. It is imported only when a solve needs it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from strategies.errors import SolverError

OPTIONS: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 1e-9,
    "small_matrix_value": 1e-12,
    "threads": 1,  # With more, the last digits of an answer depend on the number of cores.
}
# HiGHS does not look up while it solves a large first relaxation. After this long it is left to stop by itself.
_SECONDS_TO_STOP = 1.5


def run_interruptibly(run: Callable[[Callable[..., None], list[Any]], object]) -> None:
    """Call `run(callback, occasions)` on a thread of its own, so that Ctrl-C is answered while HiGHS works.

    `run` must give HiGHS the callback for those occasions. A new thread also gets a new pool of HiGHS's workers, so
    the number of threads cannot clash with what another library has asked for.
    """
    import highspy

    finished: Future[object] = Future()
    interrupted = threading.Event()

    def stop_if_asked(_occasion: Any, _message: Any, _progress: Any, reply: Any, _data: Any) -> None:
        reply.user_interrupt = interrupted.is_set()

    def work() -> None:
        try:
            finished.set_result(run(stop_if_asked, [highspy.cb.HighsCallbackType.kCallbackMipInterrupt]))
        except BaseException as error:
            finished.set_exception(error)

    try:
        threading.Thread(target=work, name="HiGHS", daemon=True).start()
        while not finished.done():
            wait([finished], 0.1)  # On Windows a wait without an end is deaf to Ctrl-C.
    finally:
        interrupted.set()
        wait([finished], _SECONDS_TO_STOP)
    finished.result()


def found_solution(highs: Any) -> bool:
    """After a run: False if no portfolio is feasible."""
    status = highs.getModelStatus()
    if status.name in ("kInfeasible", "kUnboundedOrInfeasible"):
        return False
    if status.name not in ("kOptimal", "kTimeLimit"):
        raise SolverError(f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}.")
    return True


def timed_out(highs: Any) -> bool:
    return bool(highs.getModelStatus().name == "kTimeLimit")
