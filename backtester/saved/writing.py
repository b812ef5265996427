"""From results to a folder."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.presentation.advice_report import advice_report
from backtester.presentation.run_report import run_report
from backtester.presentation.study import Study, study_of
from backtester.results.advice import Advice
from backtester.results.comparison import Comparison
from backtester.results.provenance import Provenance
from backtester.results.result import Result
from backtester.saved.folders import slug, whole_folder
from backtester.saved.manifest import CONFIG, FORMAT, MANIFEST, REPORTS, checksum
from backtester.saved.strict_json import with_nulls
from reports import Document, write, write_csv


def save(
    subject: Result | Comparison | Advice,
    folder: str | os.PathLike[str],
    title: str | None,
    given: Provenance,
    *,
    overwrite: bool,
) -> Path:
    if isinstance(subject, Advice):
        return _save_advice(subject, folder, title, given, overwrite=overwrite)
    return _save_runs(study_of(subject), folder, title, given, overwrite=overwrite)


def _save_runs(
    study: Study, folder: str | os.PathLike[str], title: str | None, given: Provenance, *, overwrite: bool
) -> Path:
    """A result that was loaded keeps its own versions, and its command and config unless `given` has others."""
    path = Path(folder).expanduser()
    origins = [(run.origin or given).told(given.command, given.config) for run in study.runs.values()]
    configs = {origin.config for origin in origins}
    with whole_folder(path, overwrite=overwrite) as draft:
        results = [
            _write_result(run, origin, draft / f"{number}-{slug(run.name)}")
            for number, (run, origin) in enumerate(zip(study.runs.values(), origins, strict=True), 1)
        ]
        for name, table in _overviews(study):
            write_csv(table, draft / f"{name}.csv")
        contents = {
            "kind": "result" if study.single else "comparison",
            "simulated": study.simulated,
            "results": results,
        }
        finish_folder(
            draft, run_report(study, title, given.command), configs.pop() if len(configs) == 1 else None, contents
        )
    return path


def _save_advice(
    advice: Advice, folder: str | os.PathLike[str], title: str | None, origin: Provenance, *, overwrite: bool
) -> Path:
    path, frontier = Path(folder).expanduser(), advice.frontier
    tables = {
        "weights": advice.weights.rename_axis("asset").to_frame("weight"),
        "by_moment": advice.by_moment,
        "refinement": advice.trace.to_frame() if advice.trace else None,
        "trades": advice.trades,
        "frontier": frontier.points if frontier else None,
        "frontier_weights": frontier.weights if frontier else None,
        "notes": advice.notes,
    }
    contents = {
        "kind": "advice",
        "simulated": advice.settings.data.simulated,
        "name": advice.name,
        "date": f"{advice.date:%Y-%m-%d}",
        "metrics": with_nulls(
            {"wcvar": advice.wcvar, "var": advice.var, "worst_case_return": advice.worst_case_return}
        ),
        "settings": advice.settings,
        "origin": asdict(origin),
    }
    with whole_folder(path, overwrite=overwrite) as draft:
        for name, table in tables.items():
            if table is not None:
                _write_table(table, draft / f"{name}.csv")
        finish_folder(draft, advice_report(advice, title, origin.command), origin.config, contents)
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
    folder.mkdir()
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
    return {
        "name": run.name,
        "folder": folder.name,
        "metrics": with_nulls(run.metrics),
        "settings": run.settings,
        "origin": asdict(origin),
        "tables": {name: _write_table(frame, folder / f"{name}.csv") for name, frame in frames.items()},
    }


def _write_table(frame: pd.DataFrame, path: Path) -> dict[str, Any]:
    """An index with no name only counts the rows, and is left out."""
    return write_csv(frame, path, index=any(frame.index.names)) | {"sha256": checksum(path)}


def _overviews(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    """Tables across the strategies, for a spreadsheet. They follow from the others, so `load` does not read them."""
    simulated = [run.settings.data.simulated for run in study.runs.values()]
    yield "metrics", study.metrics.assign(simulated_data=simulated)
    yield "equity", study.runs.equity
    yield "by_moment", study.runs.by_moment
    yield "intervals", study.intervals
    yield "sensitivity", study.sensitivity
    yield "yearly_returns", study.yearly_returns.rename_axis("year")
    if study.differences is not None:
        yield "differences", study.differences
    if study.promises:
        yield "promises", pd.concat({name: found.tests for name, found in study.promises.items()}, names=["strategy"])
