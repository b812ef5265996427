"""Running cells in loky's processes, for a local sweep or on behalf of a Dask worker.

When one of its processes dies, a loky executor fails all of its work. So each process has an executor to itself, and
a crash is pinned on the right cell and harms no other.
"""

import json
import multiprocessing
import os
import re
import signal
import sys
import threading
from contextlib import suppress
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor

from backtester.sweeps.cache.environment import environment
from backtester.sweeps.execution.failure import Failure, Outcome

_ATTEMPTS = 2
_IDLE_SECONDS = 120
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_VARIABLES = dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONHASHSEED": "0"}
_STARTING = threading.Lock()


class Workers:
    """As many processes as there are threads calling `run` at once."""

    def __init__(self) -> None:
        self._by_thread: dict[int, ProcessPoolExecutor] = {}
        # Nothing is ever sent. The processes end when this pipe closes, which it does however this process ends.
        self._lifeline, self._held = multiprocessing.Pipe(duplex=False)

    def run(self, request: bytes, prices: bytes) -> Outcome:
        """A cell whose process dies gets a new one, since the death may be no fault of its own."""
        for _ in range(_ATTEMPTS):
            try:
                outcome: Outcome = self._submit(request, prices).result()
                return outcome
            except BrokenProcessPool as error:
                self._by_thread.pop(threading.get_ident(), None)
                # loky gives the exit code in braces, where the system tells it.
                cause = "".join(f" with {code}" for code in re.findall(r"\{(.+)\}", str(error)))
        return Failure(
            f"Its worker process died {_ATTEMPTS} times{cause}: look for a crash or an exit in the strategy's code "
            "or, if memory ran out, use fewer workers."
        )

    def close(self) -> None:
        """End every process, busy or not."""
        with _STARTING:
            for executor in list(self._by_thread.values()):
                executor.shutdown(kill_workers=True)
            self._by_thread.clear()
            self._held.close()
            self._lifeline.close()

    def _submit(self, request: bytes, prices: bytes) -> Any:
        with _STARTING:
            if self._held.closed:
                raise RuntimeError("The sweep has ended.")
            if (thread := threading.get_ident()) not in self._by_thread:
                self._by_thread[thread] = ProcessPoolExecutor(
                    1, timeout=_IDLE_SECONDS, initializer=_prepare, initargs=(self._lifeline,), env=_VARIABLES
                )
            # A Dask worker is a daemon, to which Python forbids children lest they be orphaned. These cannot be.
            # The ban stays lifted, since loky replaces a process whose memory has grown from a thread of its own.
            multiprocessing.current_process().daemon = False
            return self._by_thread[thread].submit(answer, request, prices)


_on_this_dask_worker: dict[str, Workers] = {}


def run_for_cluster(sweep: str, request: bytes, prices: bytes) -> Outcome:
    """The task that a Dask worker is given."""
    return _on_this_dask_worker.setdefault(sweep, Workers()).run(request, prices)


def close_for_cluster(sweep: str) -> None:
    if workers := _on_this_dask_worker.pop(sweep, None):
        workers.close()


def make_request(task: bytes, packages: dict[str, bool]) -> bytes:
    """A pickled task under a line of JSON that says what it must run on."""
    return json.dumps([packages, dict(environment(packages))]).encode() + b"\n" + task


def answer(request: bytes, prices: bytes) -> Outcome:
    """Run the task, unless the code here is not the code that its key was made from. Nothing is unpickled before."""
    header, _, task = request.partition(b"\n")
    packages, expected = json.loads(header)
    for name, mark in environment(packages):
        if mark != expected.get(name):
            return Failure(
                f"The worker's {name} ({mark}) is not the sweep's ({expected.get(name)}): "
                "install the same everywhere, and restart Python if it has changed since it was imported."
            )

    from backtester.sweeps.execution.task import run_pickled

    return run_pickled(task, prices)


def _prepare(lifeline: Any) -> None:
    """Set up a new worker process."""
    # Ctrl-C reaches the whole process group, and is the sweep's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What a strategy prints must not land in the sweep's own output, which may be JSON.
    os.dup2(2, 1)
    sys.stdout = sys.stderr

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
