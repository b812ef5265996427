"""From folders back to results. Only JSON and CSV are read, so opening a run never runs anything."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.results.comparison import Comparison
from backtester.results.provenance import Provenance
from backtester.results.result import PRICED_TABLES, Result
from backtester.results.simulated_investors import SimulatedInvestors
from backtester.saved.manifest import MANIFEST, checksum, damaged, read_manifest
from backtester.settings.run import Settings
from reports import ReportError, read_csv

_NOT_BACKTESTS = {"advice": "today's portfolio", "assessment": "a portfolio's risk", "paper": "the paper's tables"}


class SavedTables(dict[str, pd.DataFrame]):
    """The tables that were worked out from a run's prices when it was saved."""

    def table(self, name: str, run: Result) -> pd.DataFrame:
        return self[name]


def load(folder: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Result | Comparison:
    """The `Result` or `Comparison` that was saved in `folder`, or one comparison of everything in several folders.

    A name that comes up in more than one is followed by its folder's name.
    """
    paths = [Path(each).expanduser() for each in (folder, *more)]
    paths = [path.parent if path.name == MANIFEST else path for path in paths]
    if len({os.path.realpath(path) for path in paths}) < len(paths):
        raise ReportError("The same saved run is named twice: name each folder once.")
    opened = [_open(path) for path in paths]
    if not more:
        kind, results = opened[0]
        return results[0] if kind == "result" else Comparison(results)

    labels = [path.absolute().name for path in paths]
    labels = labels if len(set(labels)) == len(labels) else [str(path) for path in paths]
    uses = Counter(result.name for _, results in opened for result in results)
    return Comparison(
        result if uses[result.name] == 1 else replace(result, name=f"{result.name} [{label}]")
        for label, (_, results) in zip(labels, opened, strict=True)
        for result in results
    )


def _open(folder: Path) -> tuple[str, list[Result]]:
    manifest = read_manifest(folder)
    if content := _NOT_BACKTESTS.get(str(manifest.get("kind"))):
        raise ReportError(f"{folder} holds {content}, not a backtest: open its report.html or its CSV files.")
    try:
        first, *others = (_result(folder, _migrated(entry, manifest["format"])) for entry in manifest["results"])
        return manifest["kind"], [first, *others]
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(folder / MANIFEST, f"is damaged ({type(error).__name__}: {error})") from None


def _migrated(entry: dict[str, Any], saved_format: int) -> dict[str, Any]:
    """A result's entry in the present format.

    Format 2 added the tables that need prices. Formats 2 and 3 each added optional settings and columns, whose
    defaults hold for older runs.
    """
    return entry | {"priced": False} if saved_format == 1 else entry


def _result(folder: Path, entry: dict[str, Any]) -> Result:
    if Path(entry["folder"]).name != entry["folder"] or entry["folder"] == "..":
        raise ValueError(f"{entry['folder']!r} is outside the run")
    # Settings with a part missing should fail here, and not halfway through a report.
    settings = Settings.from_json(entry["settings"])
    settings.describe()

    def table(name: str) -> pd.DataFrame:
        path, schema = folder / entry["folder"] / f"{name}.csv", entry["tables"][name]
        frame = read_csv(path, schema)
        if checksum(path) != schema["sha256"]:
            raise damaged(path, "has changed since it was saved")
        return frame

    return Result(
        name=str(entry["name"]),
        settings=settings,
        ledger=table("ledger"),
        weights=table("weights"),
        trades=table("trades"),
        episodes=table("episodes"),
        forecasts=table("forecasts"),
        notes=table("notes"),
        investors=SimulatedInvestors(
            table("investor_fan"), table("investor_wealth")["wealth"], table("investor_exits")
        ),
        origin=Provenance(**entry["origin"]),
        source=SavedTables({name: table(name) for name in PRICED_TABLES}) if entry["priced"] else None,
    )
