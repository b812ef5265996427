"""Running a sweep's tasks, and keeping each result the moment that it comes."""

from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from backtester.backtest import Progress
from backtester.simulation.market_data import MarketData
from backtester.sweeps.cache.cell_record import CellRecord, decode
from backtester.sweeps.cache.store import Store
from backtester.sweeps.execution.cells import Cell, KeyedTask
from backtester.sweeps.execution.failure import Failure, Outcome
from backtester.sweeps.execution.pools import Pool
from backtester.sweeps.execution.task import failure_of


class Scheduler:
    """What has become of each task, by key. A failure is not stored, so the next run tries again."""

    def __init__(self, cells: Sequence[Cell], store: Store | None, progress: Progress | None) -> None:
        self._store, self._progress = store, progress
        self._of_cells = [cell.task for cell in cells if isinstance(cell.task, KeyedTask)]
        self._tasks = {task.key: task for task in self._of_cells}
        self.records: dict[str, CellRecord] = {}
        self._failures: dict[str, Failure] = {}
        self._outdated: set[str] = set()

    @property
    def unfinished(self) -> list[KeyedTask]:
        return [task for key, task in self._tasks.items() if key not in self.records and key not in self._failures]

    def failure_of(self, cell: Cell) -> Failure | None:
        return cell.task if isinstance(cell.task, Failure) else self._failures.get(cell.task.key)

    def resume(self, *, reuse: bool) -> int:
        """Take what the store has, and count the cells that it serves. Only `reuse` takes what may be stale."""
        if self._store:
            sound = [key for key, task in self._tasks.items() if reuse or not task.digest.unvouched]
            self.records = {key: record for key in sound if (record := self._store.read_cell(key))}
        return sum(task.key in self.records for task in self._of_cells)

    def passed_over(self) -> set[str]:
        """The keys that the store has, and that were not taken since they may be stale."""
        doubted = {task.key for task in self.unfinished if task.digest.unvouched}
        return set(filter(self._store.has_cell, doubted)) if self._store else set()

    def check_sendable(self) -> None:
        for task in self.unfinished:
            try:
                task.request()
            except Exception as error:
                self._failures[task.key] = failure_of(error)

    def begin(self, manifest: dict[str, Any], *, overwrite: bool) -> None:
        """Cells that were passed over stay until the first new one comes, for a user who meant to reuse them."""
        self._outdated = self._tasks.keys() - self.records.keys()
        if self._store:
            self._store.write_manifest(manifest)
        if overwrite or not self.unfinished:
            self._forget_outdated()
        self._announce()

    def run_here(self, prices: MarketData) -> None:
        for task in self.unfinished:
            self._keep(task.key, task.task.run(prices))
            self._announce()

    def run_in(self, pool: Pool) -> None:
        waiting, running = self.unfinished[::-1], dict[Future[Outcome], str]()
        try:
            while waiting or running:
                for _ in range(min(pool.room() - len(running), len(waiting))):
                    task = waiting.pop()
                    running[pool.submit(task.request())] = task.key
                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    self._keep(running[future], _outcome(future))
                    del running[future]
                    self._announce()
        finally:
            # What finished in the instant before Ctrl-C.
            for future, key in running.items():
                if future.done():
                    self._keep(key, _outcome(future))

    def _forget_outdated(self) -> None:
        """All go together, so that an interruption leaves no old cell among the new."""
        while self._store and self._outdated:
            self._store.forget_cell(self._outdated.pop())

    def _keep(self, key: str, outcome: Outcome) -> None:
        self._forget_outdated()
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
