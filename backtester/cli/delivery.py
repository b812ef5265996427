"""Where a command's result goes: to disk, and then to the terminal."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import reports
from backtester import saved
from backtester.cli.command import warn
from backtester.cli.terminal import print_json, print_paragraph
from backtester.config.config import Config
from backtester.results.comparison import Comparison
from backtester.results.outputs import Reportable
from backtester.saved.manifest import REPORTS
from reports import SUFFIXES


def check_destination(config: Config) -> Path | None:
    """Called before the long work. None where nothing is to be saved."""
    if not config.get("save", True):
        return None
    if "out" not in config:
        return saved.check_destination(saved.new_folder(_label(config)))
    out, overwrite = Path(config["out"]), config.get("overwrite", False)
    if not _is_one_report(out):
        return saved.check_destination(out, overwrite=overwrite)
    if (report := reports.check_report_path(out)).exists() and not overwrite:
        raise reports.ReportError(f"{report} already exists: choose another name, or overwrite it (--overwrite).")
    return report


def deliver(
    result: Reportable,
    destination: Path | None,
    config: Config,
    *,
    show: Callable[[], None],
    as_json: Callable[[], dict[str, Any]],
    warnings: Iterable[str],
    doubts: Sequence[str] = (),
    toml: str | None = None,
    command: str | None = None,
) -> None:
    """Save with the config text and the command that reproduce the result, and then print it.

    Saving comes first, since a closed pipe ends the program. If saving fails, the figures are still shown.
    The `doubts` are those of the warnings that come before the figures.
    """
    warnings = list(dict.fromkeys(warnings))
    if isinstance(result, Comparison) and len(result) == 1:
        (result,) = result.values()
    try:
        if destination is not None and _is_one_report(destination):
            result.report(destination, config.get("title"), command=command)
        elif destination is not None:
            overwrite = config.get("overwrite", False)
            result.save(destination, config.get("title"), overwrite=overwrite, command=command, config=toml)
    finally:
        for message in doubts:
            warn(message)
        if not config.get("json"):
            show()
        for message in warnings:
            if message not in doubts:
                warn(message)
    if destination is not None and _is_one_report(destination):
        print_paragraph(f"Saved the report as {destination}", stderr=True)
    elif destination is not None:
        print_paragraph(f"Saved in {destination}: open {' or '.join(REPORTS)}", stderr=True)
    if config.get("json"):
        answer = as_json()
        if "warnings" in answer:
            # Those on files and options belong to no result.
            answer["warnings"] = list(dict.fromkeys([*answer["warnings"], *warnings]))
        print_json(answer | {"saved": destination and str(destination)})


def _is_one_report(destination: Path) -> bool:
    return destination.suffix.lower() in SUFFIXES


def _label(config: Config) -> str:
    strategies = config.get("strategy", [])
    return Path(strategies[0]).name if len(strategies) == 1 else "compare"
