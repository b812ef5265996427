"""What a sweep gives back."""

import os
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

import reports
from backtester.analysis.metrics import METRICS
from backtester.sweeps.cache.cell_record import CellRecord
from backtester.sweeps.cache.store import Store
from backtester.sweeps.ranking import overfitting, remarks
from backtester.sweeps.ranking.groups import default_metric, describe_cell, describe_values, exits_differ, make_groups
from backtester.sweeps.ranking.scores import Stretch, at_exit, rankable

_FINDINGS = ["first", "last", "candidates", "best", "blocks", "probability", "first_half_best", "second_half_rank"]
_NOT_RUN = {"message": "It has not been run yet: run the sweep again to resume.", "traceback": ""}


class Sweep:
    """The cells of a grid, numbered from 1. `sweep` makes one, and `Sweep.open` reads one from its folder.

    Attributes:
        axes: each axis's values, as the table shows them.
        rank_by: the metric that ranks the cells.
        beta: the one level at which `table` measures VaR and CVaR.
        reused: how many cells came from the store.
        simulated: whether the prices are.
        exits_alike: whether all cells have the same exit moments and true investor.
    """

    def __init__(
        self, manifest: Mapping[str, Any], records: Mapping[str, CellRecord], reused: int, rank_by: str | None = None
    ) -> None:
        self._manifest = manifest
        self._cells: dict[int, Any] = dict(enumerate(manifest["cells"], 1))
        self._records = {number: records[cell["key"]] for number, cell in self._cells.items() if cell["key"] in records}
        values = {number: cell["values"] for number, cell in self._cells.items()}
        self.axes: dict[str, list[Any]] = manifest["axes"]
        self._default_metric = default_metric(values, self._records)
        self.rank_by = rankable(rank_by or manifest["rank_by"] or self._default_metric)
        self.beta: float = manifest["beta"]
        self.reused = reused
        self.simulated: bool = manifest["data"]["simulated"]
        self.exits_alike = not exits_differ(self._records.values())
        self._groups = dict(enumerate(make_groups(values, self._records, self.rank_by, self.beta), 1))

    @classmethod
    def open(cls, folder: str | os.PathLike[str], rank_by: str | None = None) -> "Sweep":
        """The latest sweep in a store, finished or not. It needs neither the prices nor the strategies."""
        store = Store(folder)
        manifest = store.read_manifest()
        keys = [cell["key"] for cell in manifest["cells"] if cell["key"]]
        records = {key: record for key in dict.fromkeys(keys) if (record := store.read_cell(key))}
        return cls(manifest, records, sum(key in records for key in keys), rank_by)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row a cell: strategy, axes, `group`, `rank` in it, the cell that it is the `same_as`, metrics and `error`.

        Metrics are measured at `beta`, over the span that the cells of the group share.
        """
        groups = self._groups.items()
        standing = {
            "group": {cell: number for number, group in groups for cell in group.whole},
            "rank": {cell: rank for _, group in groups for cell, rank in group.ranks.items()},
            "same_as": {cell: twin for _, group in groups for cell, twin in group.twins.items() if twin != cell},
        }
        table = self._labelled({cell: row for _, group in groups for cell, row in group.metrics.T.to_dict().items()})
        for place, (name, column) in enumerate(standing.items(), 1 + len(self.axes)):
            table.insert(place, name, pd.Series(column, dtype="Int64"))
        return table.assign(error=self.failures["message"].astype(object))

    @property
    def full_runs(self) -> pd.DataFrame:
        """Each cell's metrics as a run by itself gives them: at its own β, and from its own first decision."""
        runs = {cell: Stretch(record, record.dates[0], record.dates[-1]) for cell, record in self._records.items()}
        return self._labelled({cell: run.measure(self._cells[cell]["beta"]) for cell, run in runs.items()})

    @cached_property
    def overfitting(self) -> pd.DataFrame:
        """A row a group, of which most sweeps have one.

        The columns are the `terms` that set it apart, its span (`first`, `last`), its number of distinct `candidates`,
        its `best` cell, the `blocks` that the span was cut into, the `probability` of backtest overfitting, the
        `first_half_best` cell and that cell's `second_half_rank`.
        """
        rows = [{"terms": describe_values(group.terms)} | group.findings for group in self._groups.values()]
        frame = pd.DataFrame(rows, pd.Index(list(self._groups), name="group"), ["terms", *_FINDINGS])
        return frame.astype({"first_half_best": "Int64"})

    @property
    def halves(self) -> pd.DataFrame:
        """By distinct cell: the ranking metric in the `first` and `second` half of its span, and its rank in each."""
        tested = [group.halves for group in self._groups.values() if group.testable]
        empty = pd.DataFrame(columns=["first", "second", "first_rank", "second_rank"], dtype=float)
        return pd.concat(tested or [empty]).rename_axis("cell")

    def later_ranks(self, group: int = 1) -> "pd.Series[float]":
        """By rank: the share of splits in which one half's best cell takes that rank in the other half."""
        found = self._groups[group]
        shares = overfitting.later_ranks(found.merit) if found.testable else {}
        return pd.Series(shares, dtype=float, name="share").rename_axis("rank")

    @property
    def failures(self) -> pd.DataFrame:
        """By cell that has no result: the `message`, and the `traceback` of a fault in code."""
        missing = {number: cell for number, cell in self._cells.items() if number not in self._records}
        rows = [cell["failure"] or _NOT_RUN for cell in missing.values()]
        return pd.DataFrame(rows, pd.Index(list(missing), dtype=int, name="cell"), list(_NOT_RUN))

    @property
    def verdicts(self) -> list[str]:
        """Which cell is best and how far that can be trusted, as sentences."""
        return [line for group in self._groups.values() for line in remarks.verdict(group, self.describe)]

    @property
    def warnings(self) -> list[str]:
        """Failed cells, cells that cannot be compared, findings on the data and the cells' notes, as sentences."""
        joinable = at_exit(self.rank_by) and not at_exit(self._default_metric)
        return [
            *remarks.failed(self.failures["message"].to_dict(), len(self._cells), self.describe),
            *remarks.cautions(list(self._groups.values()), self.rank_by, joinable=joinable),
            *remarks.noted(self._records, self._manifest["data"]),
        ]

    @property
    def settings(self) -> dict[str, str]:
        """What the cells have in common, in words."""
        return remarks.shared_settings(self._records, self._manifest)

    def describe(self, cell: int) -> str:
        """A cell in words: "cell 3, cvar (beta 0.9, window 504)"."""
        return f"cell {cell}, {describe_cell(self._cells[cell]['strategy'], self._cells[cell]['values'])}"

    def report(self, path: str | os.PathLike[str], title: str | None = None, *, command: str | None = None) -> Path:
        """Write HTML or PDF, as the suffix says. `command` is shown as the way to run the sweep again."""
        document = import_module("backtester.sweeps.report").sweep_document
        return reports.write(document(self, title, command, self._manifest["versions"]), path)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self._cells):,} cells ({len(self.failures):,} failed), ranked by {self.rank_by}>"

    def _labelled(self, metrics: Mapping[Any, Any]) -> pd.DataFrame:
        index = pd.Index(list(self._cells), name="cell")
        labels = pd.DataFrame(
            [{"strategy": cell["strategy"], **cell["values"]} for cell in self._cells.values()], index
        )
        return labels.join(pd.DataFrame([metrics.get(cell, {}) for cell in index], index, list(METRICS), dtype=float))
