"""Independent tasks on several cores, with the results, errors and progress of doing them one after another.

A forked process starts at once and needs no `if __name__ == "__main__"` guard, but is safe only on Linux, in a
program with one thread. Anywhere else, and for any code that is not this project's, the tasks simply run in turn.
"""

import io
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from multiprocessing import Pipe, parent_process
from types import FunctionType
from typing import Any, Generic, TypeVar

Answer = TypeVar("Answer")
Task = Callable[[Callable[[], object]], Answer]
"""It is given a function to call after each of its steps."""

_KNOWN_CODE = {"strategies", "numpy", "pandas", "pyarrow", "builtins", "copyreg", "datetime"}


def in_parallel(
    tasks: Sequence[Task[Answer]], movable: Sequence[bool], on_step: Callable[[int, int], object] = lambda *_: None
) -> list[Answer]:
    """Each task's answer. `on_step` gets a task's number and its steps so far, for one task after another.

    A `movable` task may run in a copy of this process, so its answer must pickle, and nothing else that it changes may
    matter. If it fails or warns there, it is done again here.
    """
    # This process takes the first itself.
    waiting, answers = [number for number, moves in enumerate(movable) if moves][1:], []
    children, cores = dict[int, _Child[Answer]](), _usable_cores()
    try:
        for number, task in enumerate(tasks):
            waiting = [each for each in waiting if each > number]
            with suppress(OSError):
                while waiting and cores > 1 and len(children) < cores:
                    children[waiting[0]] = _Child(tasks[waiting[0]])
                    del waiting[0]
            answers.append(_answer(task, children.get(number), partial(on_step, number)))
            if number in children:
                children.pop(number).stop()
    finally:
        for child in children.values():
            child.stop()
    return answers


def is_built_in(*things: object) -> bool:
    """Whether those objects hold no code of a user's, whose side effects would be lost in another process."""
    try:
        _KnownCodeOnly(io.BytesIO()).dump(things)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True


class _KnownCodeOnly(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        module = (thing if isinstance(thing, type | FunctionType) else type(thing)).__module__ or ""
        if module.partition(".")[0] not in _KNOWN_CODE or module.startswith("strategies.skfolio"):
            raise pickle.PicklingError(module)
        return NotImplemented


class _Child(Generic[Answer]):
    """A process that sends an empty message after each step of its task, and then the answer."""

    def __init__(self, task: Task[Answer]) -> None:
        self.messages, sender = Pipe(duplex=False)
        # Python warns of a library's idle helper threads too. Those of numpy and Arrow prepare for a fork.
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._process = os.fork()
            if not self._process:
                try:
                    self.messages.close()
                    sys.stdout = sys.stderr = io.StringIO()
                    with warnings.catch_warnings(record=True, action="always") as raised:
                        answer = task(lambda: sender.send_bytes(b""))
                    if not raised:
                        sender.send(answer)
                finally:
                    os._exit(0)

    def stop(self) -> None:
        self.messages.close()
        with suppress(ChildProcessError):
            if not os.waitpid(self._process, os.WNOHANG)[0]:
                os.kill(self._process, signal.SIGKILL)
                os.waitpid(self._process, 0)


def _answer(task: Task[Answer], child: _Child[Answer] | None, on_step: Callable[[int], object]) -> Answer:
    reported, steps = 0, count(1)
    while child is not None:
        try:
            message = child.messages.recv_bytes()
        except (EOFError, OSError):
            break
        if message:
            answer: Answer = pickle.loads(message)
            return answer
        on_step(reported := reported + 1)
    return task(lambda: (step := next(steps)) > reported and on_step(step))


def _usable_cores() -> int:
    # A worker of somebody's pool has been given one core.
    if sys.platform != "linux" or threading.active_count() > 1 or parent_process() is not None:
        return 1
    return len(os.sched_getaffinity(0))
