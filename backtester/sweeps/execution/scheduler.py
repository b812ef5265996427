"""Running a sweep's tasks, and keeping each result the moment that it comes."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import pandas as pd

from backtester.backtest import Progress
from backtester.sweeps.cache.cell_record import CellRecord, decode
from backtester.sweeps.cache.store import Store
from backtester.sweeps.execution.cells import Cell, Task
from backtester.sweeps.execution.outcome import Failure, Outcome
from backtester.sweeps.execution.pools import Pool


class Scheduler:
    """What has become of each task, by key. A failure is not stored, so the next run tries again."""

    def __init__(self, cells: Sequence[Cell], store: Store | None, progress: Progress | None) -> None:
        self._store, self._progress = store, progress
        self._of_cells = [cell.task for cell in cells if isinstance(cell.task, Task)]
        self._tasks = {task.key: task for task in self._of_cells}
        self.records: dict[str, CellRecord] = {}
        self._failures: dict[str, Failure] = {}

    @property
    def unfinished(self) -> list[Task]:
        return [task for key, task in self._tasks.items() if key not in self.records and key not in self._failures]

    def failure_of(self, cell: Cell) -> Failure | None:
        return cell.task if isinstance(cell.task, Failure) else self._failures.get(cell.task.key)

    def resume(self) -> int:
        """Take what the store has, and count the cells that it serves."""
        if self._store:
            self.records = {key: record for key in self._tasks if (record := self._store.read_cell(key))}
        return sum(task.key in self.records for task in self._of_cells)

    def check(self, prices: pd.DataFrame, *, travels: bool) -> None:
        for task in self.unfinished:
            if failure := task.check(prices, travels=travels):
                self._failures[task.key] = failure

    def begin(self, manifest: dict[str, Any]) -> None:
        """A cell that is to be run again is dropped first, so that an interruption leaves no old one among the new."""
        if self._store:
            self._store.write_manifest(manifest)
            for key in self._tasks.keys() - self.records.keys():
                self._store.forget_cell(key)
        self._announce()

    def run_here(self, prices: pd.DataFrame) -> None:
        for task in self.unfinished:
            self._keep(task.key, task.work.do(prices))
            self._announce()

    def run_in(self, pool: Pool) -> None:
        waiting, running = self.unfinished[::-1], dict[Future[Outcome], str]()
        try:
            while waiting or running:
                for _ in range(min(pool.room() - len(running), len(waiting))):
                    task = waiting.pop()
                    running[pool.submit(task.parcel())] = task.key
                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    self._keep(running[future], _outcome(future))
                    del running[future]
                    self._announce()
        finally:
            # What finished in the instant before Ctrl-C.
            for future, key in running.items():
                if future.done():
                    self._keep(key, _outcome(future))

    def _keep(self, key: str, outcome: Outcome) -> None:
        if isinstance(outcome, Failure):
            self._failures[key] = outcome
            return
        if self._store:
            self._store.write_cell(key, outcome)
        self.records[key] = decode(outcome)

    def _announce(self) -> None:
        if self._progress:
            self._progress("cells", len(self.records) + len(self._failures), len(self._tasks))


def _outcome(future: "Future[Outcome]") -> Outcome:
    if future.cancelled():
        return Failure("The cluster cancelled it: run again to resume.")
    if error := future.exception():
        return Failure(f"No worker could run it ({type(error).__name__}: {error}): run again to resume.")
    return future.result()
