"""Where a command's result goes: `--out`, `--no-save`, `--overwrite` and `--title`."""

from pathlib import Path
from typing import TYPE_CHECKING

import reports
from backtester import saved
from backtester.cli.terminal import print_paragraph
from backtester.config.config import Config
from backtester.results.advice import Advice
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from backtester.saved.manifest import REPORTS
from reports import SUFFIXES

if TYPE_CHECKING:
    from backtester.paper import Replication


def check_destination(config: Config) -> Path | None:
    """Called before the long work. None where nothing is to be saved."""
    if not config.get("save", True):
        return None
    if "out" not in config:
        return saved.check_destination(saved.new_folder(_label(config)))
    out, overwrite = Path(config["out"]), config.get("overwrite", False)
    if out.suffix.lower() not in SUFFIXES:
        return saved.check_destination(out, overwrite=overwrite)
    if (report := reports.check_report_path(out)).exists() and not overwrite:
        raise reports.ReportError(f"{report} already exists: choose another name, or overwrite it (--overwrite).")
    return report


def save(
    result: "Comparison | Advice | Replication",
    destination: Path | None,
    config: Config,
    toml: str | None,
    command: str | None,
) -> Path | None:
    """Save with the config text and the command that reproduce the result, and say where on standard error."""
    if destination is None:
        return None
    whole: Result | Comparison | Advice | Replication = result
    if isinstance(result, Comparison) and len(result) == 1:
        (whole,) = result.values()
    if destination.suffix.lower() in SUFFIXES:
        whole.report(destination, config.get("title"), command=command)
        print_paragraph(f"\nSaved the report as {destination}", stderr=True)
    else:
        overwrite = config.get("overwrite", False)
        whole.save(destination, config.get("title"), overwrite=overwrite, command=command, config=toml)
        print_paragraph(f"\nSaved in {destination}", stderr=True)
        print_paragraph(f"Open {destination / REPORTS[0]}, or {REPORTS[1]} beside it.", stderr=True)
    return destination


def _label(config: Config) -> str:
    strategies = config.get("strategy", [])
    return Path(strategies[0]).name if len(strategies) == 1 else "compare"
