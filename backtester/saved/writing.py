"""From results to a folder."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Protocol

import pandas as pd

from backtester.presentation.review import Review, review_of
from backtester.presentation.run_report import run_report
from backtester.results.comparison import Comparison
from backtester.results.provenance import Provenance
from backtester.results.result import PRICED_TABLES, Result
from backtester.saved.folders import slug, whole_folder
from backtester.saved.manifest import CONFIG, FORMAT, MANIFEST, REPORTS, checksum
from backtester.saved.strict_json import with_nulls
from reports import Document, write, write_csv


class Savable(Protocol):
    """What `save` needs of a result other than a backtest. Its `_publisher` module has `document`, for its report."""

    _publisher: ClassVar[str]

    def summary(self) -> Mapping[str, Any]:
        """What run.json says of it, as JSON values: its `kind` and whether it is `simulated` among them."""

    def tables(self) -> Mapping[str, pd.DataFrame | None]:
        """By the name of its CSV file, each table; None for one that it lacks."""


def save(
    subject: Result | Comparison | Savable,
    folder: str | os.PathLike[str],
    title: str | None,
    given: Provenance,
    *,
    overwrite: bool,
) -> Path:
    if isinstance(subject, Result | Comparison):
        return _save_runs(review_of(subject), folder, title, given, overwrite=overwrite)
    path = Path(folder).expanduser()
    with whole_folder(path, overwrite=overwrite) as draft:
        for name, table in subject.tables().items():
            if table is not None:
                _write_table(table, draft / f"{name}.csv")
        document = import_module(subject._publisher).document(subject, title, given.command)
        finish_folder(draft, document, given.config, with_nulls(subject.summary()) | {"origin": asdict(given)})
    return path


def _save_runs(
    review: Review, folder: str | os.PathLike[str], title: str | None, given: Provenance, *, overwrite: bool
) -> Path:
    """A result that was loaded keeps its own versions, and its command and config unless `given` has others."""
    path = Path(folder).expanduser()
    origins = [(run.origin or given).told(given.command, given.config) for run in review.runs.values()]
    configs = {origin.config for origin in origins}
    with whole_folder(path, overwrite=overwrite) as draft:
        for name, table in _overviews(review):
            write_csv(table, draft / f"{name}.csv")
        results = [
            _write_result(run, origin, draft / f"{number}-{slug(run.name)}")
            for number, (run, origin) in enumerate(zip(review.runs.values(), origins, strict=True), 1)
        ]
        contents = {
            "kind": "result" if review.single else "comparison",
            "simulated": review.simulated,
            "results": results,
        }
        config = configs.pop() if len(configs) == 1 else None
        finish_folder(draft, run_report(review, title, given.command), config, contents)
    return path


def finish_folder(draft: Path, document: Document, config: str | None, contents: Mapping[str, Any]) -> None:
    """Add what every saved folder has: both reports, the config if there is one, and last the manifest."""
    for name in REPORTS:
        write(document, draft / name)
    if config is not None:
        (draft / CONFIG).write_bytes(config.encode(errors="backslashreplace"))
    manifest = {
        "format": FORMAT,
        "saved": datetime.now(UTC).isoformat(timespec="seconds"),
        **contents,
        "files": sorted(file.relative_to(draft).as_posix() for file in draft.rglob("*") if file.is_file()),
    }
    (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", encoding="ascii")


def _write_result(run: Result, origin: Provenance, folder: Path) -> dict[str, Any]:
    folder.mkdir(exist_ok=True)
    frames = {
        "ledger": run.ledger,
        "weights": run.weights,
        "trades": run.trades,
        "episodes": run.episodes,
        "forecasts": run.forecasts,
        "notes": run.notes,
        "investor_fan": run.investors.fan,
        "investor_wealth": run.investors.final_wealth.to_frame(),
        "investor_exits": run.investors.exits,
    }
    if run.source is not None:
        frames |= {name: run.priced_table(name) for name in PRICED_TABLES}
    return {
        "name": run.name,
        "folder": folder.name,
        "metrics": with_nulls(run.metrics),
        "settings": run.settings,
        "origin": asdict(origin),
        "priced": run.source is not None,
        "tables": {name: _write_table(frame, folder / f"{name}.csv") for name, frame in frames.items()},
    }


def _write_table(frame: pd.DataFrame, path: Path) -> dict[str, Any]:
    """An index with no name only counts the rows, and is left out."""
    return write_csv(frame, path, index=any(frame.index.names)) | {"sha256": checksum(path)}


def _overviews(review: Review) -> Iterator[tuple[str, pd.DataFrame]]:
    """Tables across the strategies, for a spreadsheet. They follow from the others, so `load` does not read them."""
    runs = review.runs
    yield "metrics", runs.metrics.assign(simulated_data=[run.settings.data.simulated for run in runs.values()])
    yield "equity", runs.equity
    yield "by_moment", runs.by_moment
    yield "sensitivity", runs.sensitivity()
    yield "yearly_returns", review.yearly_returns.rename_axis("year")
    for prefix, any_day in (("", False), ("any_day_", True)):
        yield f"{prefix}intervals", runs.intervals(any_day=any_day)
        if len(runs) > 1 and runs.like_for_like:
            yield f"{prefix}differences", runs.differences(any_day=any_day)
    by_strategy = {
        "drawdowns": {name: run.drawdowns() for name, run in runs.items()},
        "promises": {name: found.tests for name, found in runs.promises().items()},
        "forecast_scores": {name: run.forecast_scores() for name, run in runs.items() if run.has_risk_forecasts},
    }
    for name, tables in by_strategy.items():
        if tables:
            yield name, pd.concat(tables, names=["strategy"])
    if len(relative := runs.against_benchmarks()):
        yield "against_benchmarks", relative
