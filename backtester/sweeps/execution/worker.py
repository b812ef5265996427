"""A process that does one cell after another, for a local sweep or on behalf of a Dask worker.

One process to a cell at a time means that a crash is pinned on the right cell, and harms no other. It is a plain
subprocess: multiprocessing would run a user's script again, and cannot start from a Dask worker, which is a daemon.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO

from backtester.sweeps.cache.environment import environment
from backtester.sweeps.execution.failure import Failure, Outcome

_ATTEMPTS = 2
_IDLE_SECONDS = 120
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Ctrl-C reaches the whole process group, and is the sweep's to answer.
_START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = json.loads(sys.argv[1]); "
    "from backtester.sweeps.execution.worker import serve; serve()"
)


class Workers:
    """As many processes as there are threads calling `run` at once. Each is sent the pickled prices once."""

    def __init__(self, prices: bytes) -> None:
        self._prices = prices
        self._lock = threading.Lock()
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def run(self, request: bytes) -> Outcome:
        """A cell whose process dies gets a new one, since the death may be no fault of its own."""
        for _ in range(_ATTEMPTS):
            process, is_new = self._take()
            assert process.stdin and process.stdout  # noqa: PT018
            try:
                for message in [self._prices, request] if is_new else [request]:
                    _send(process.stdin, message)
                outcome: Outcome = pickle.loads(_receive(process.stdout))
            except (OSError, EOFError):
                _end(process)
            else:
                self._idle.append(process)
                return outcome
        return Failure(
            f"Its worker process died {_ATTEMPTS} times ({_cause(process.returncode)}): look for a crash or an exit "
            "in the strategy's code or, if memory ran out, use fewer workers."
        )

    def close(self) -> None:
        """End every process, busy or not."""
        with self._lock:
            self._closed = True
        for process in self._started:
            process.kill()
        while self._idle:
            _end(self._idle.pop())

    def _take(self) -> tuple["subprocess.Popen[bytes]", bool]:
        with self._lock:
            if self._closed:
                raise RuntimeError("The sweep has ended.")
            while self._idle:
                if (process := self._idle.pop()).poll() is None:
                    return process, False
                _end(process)
            command = [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))]
            variables = os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONHASHSEED": "0"}
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables)
            self._started.append(process)
            return process, True


_on_this_dask_worker: dict[str, Workers] = {}


def run_for_cluster(sweep: str, prices: bytes, request: bytes) -> Outcome:
    """The task that a Dask worker is given."""
    return _on_this_dask_worker.setdefault(sweep, Workers(prices)).run(request)


def close_for_cluster(sweep: str) -> None:
    if workers := _on_this_dask_worker.pop(sweep, None):
        workers.close()


def serve() -> None:
    """The process's own side. It ends when its parent does, or after a while without work."""
    requests, replies = _private_pipes()
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    prices = inbox.get()
    with suppress(queue.Empty, BrokenPipeError):
        while True:
            _send(replies, pickle.dumps(answer(inbox.get(timeout=_IDLE_SECONDS), prices)))
    os._exit(0)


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


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take the standard streams for messages. What a strategy prints then goes to standard error."""
    requests, replies, nowhere = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if hasattr(os, "register_at_fork"):
        # A strategy's own child must not hold the pipe open, or this process's death would go unseen.
        os.register_at_fork(after_in_child=lambda: os.dup2(nowhere, replies))
    return os.fdopen(requests, "rb"), os.fdopen(replies, "wb")


def _listen(requests: IO[bytes], inbox: "queue.SimpleQueue[bytes]") -> None:
    with suppress(OSError, EOFError):
        while True:
            inbox.put(_receive(requests))
    os._exit(0)


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    def exactly(size: int) -> bytes:
        if len(data := pipe.read(size)) < size:
            raise EOFError
        return data

    return exactly(int.from_bytes(exactly(8)))


def _end(process: "subprocess.Popen[bytes]") -> None:
    # Its pipes close a moment before it has an exit status, which killing it at once would replace.
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    process.wait()


def _cause(status: int) -> str:
    return f"exit status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
