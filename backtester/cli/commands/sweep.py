"""`backtest sweep`."""

import hashlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from backtester.cli.backtesting import BACKTEST_OPTIONS
from backtester.cli.command import WrongUsage, configured, one_line_errors, warn
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config
    from backtester.sweeps.result import Sweep

_EXAMPLES = """\
  backtest sweep --strategy cvar,wcvar-partial --grid beta=0.9,0.95 --grid window=504,756
  backtest sweep --data prices.csv --grid 'moments=[5,21],[5,10,15,21]' --rank-by sharpe
  backtest sweep --data prices.csv --strategy mine.py:Momentum --grid top=3,5,10
  backtest sweep --config grid.toml --scheduler tcp://127.0.0.1:8786"""

_OF_THE_CELLS = [name for name in BACKTEST_OPTIONS if name != "benchmark"]
_READING = names_in("Data", "Market data", "Selecting and reading")
_NAMING_CLASSES = ("scenarios", "cost_model", "exit_rule", "instruments")
_MOST_ROWS = 20
_INTERRUPTED = 130


@configured([*_OF_THE_CELLS, *names_in("Sweep", "Output")], _EXAMPLES, {"strategy": "wcvar-partial"})
def command(config: "Config") -> None:
    """Backtest every point of a grid, and test the best for luck.

    Each cell is stored as it finishes, under sweeps/ or in --out, and the same command resumes. The cells of your own
    strategies run again unless you add --reuse, and --overwrite runs every cell again.
    The exit status is 1 if any cell fails.
    """
    from backtester.cli import terminal
    from backtester.sweeps.grid import SELECTING
    from backtester.sweeps.sweep import sweep

    grid, options, manner = _checked(config)
    # An axis of dates or assets selects from all the prices.
    prices = config.only(name for name in _READING if name not in SELECTING or name not in grid).market_data()
    out = Path(config.get("out") or _default_folder(config)).expanduser() if config.get("save", True) else None
    storing = {name: config.get(name, False) for name in ("overwrite", "reuse")}
    try:
        # Failed cells are listed below.
        warnings.filterwarnings("ignore", "Cells failed")
        with terminal.progress_bars() as progress:
            result = sweep(prices, config["strategy"], grid, options, out=out, progress=progress, **storing, **manner)
    except KeyboardInterrupt:
        kept = _how_to_resume(out, config) if out else ""
        terminal.print_paragraph(f"Stopped.{kept}", stderr=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None

    if not config.get("json"):
        _print_summary(result)
    for traceback in result.failures["traceback"][lambda texts: texts != ""].head(1):
        terminal.print_paragraph(traceback, stderr=True)
    for warning in result.warnings:
        warn(warning)
    if out:
        _save(result, out, config)
    if config.get("json"):
        terminal.print_json(_as_json(result) | {"saved": out and str(out)})
    if len(result.failures):
        raise click.ClickException(f"{len(result.failures):,} of {len(result.table):,} cells failed.")


def _how_to_resume(out: Path, config: "Config") -> str:
    from strategies import BUILT_IN, FixedWeights

    classes = [f"{config.get(name)} {config['grid'].get(name)}" for name in _NAMING_CLASSES]
    own = set(config["strategy"]) - {*BUILT_IN, FixedWeights.name} or ".py:" in " ".join(classes)
    changes = ["without --overwrite"] * config.get("overwrite", False) + ["with --reuse"] * bool(own)
    return f" The finished cells are in {out}: run again {' and '.join(changes)}".rstrip() + " to resume."


def _checked(config: "Config") -> tuple[dict[str, Any], "Config", dict[str, Any]]:
    """The grid, the cells' options and how to run them. What is wrong whatever the prices is wrong usage."""
    from backtester.sweeps.sweep import check_manner, plan

    if not config.get("grid"):
        raise WrongUsage("A sweep needs a grid, such as --grid beta=0.9,0.95 or a [grid] table in --config.")
    options = config.only(name for name in _OF_THE_CELLS if name not in (*_READING, "strategy"))
    manner = {name: config.get(name) for name in ("rank_by", "jobs", "scheduler")}
    with one_line_errors(WrongUsage), warnings.catch_warnings(action="ignore"):
        plan(config["strategy"], config["grid"], options)
        check_manner(**manner)
    return config["grid"], options, manner


def _default_folder(config: "Config") -> Path:
    """The same for the same options and axes, so that more values or strategies add to the cells already there."""
    from backtester.saved.folders import slug

    shared = config.only(name for name in _OF_THE_CELLS if name != "strategy").from_folder(Path.cwd())
    axes = sorted(config["grid"])
    return Path("sweeps", f"{slug(' '.join(axes))}-{hashlib.sha256(repr((shared, axes)).encode()).hexdigest()[:8]}")


def _print_summary(result: "Sweep") -> None:
    from backtester.analysis.metrics import METRICS
    from backtester.cli import terminal
    from backtester.cli.summary import SIMULATED
    from backtester.sweeps.report import leading, shown_cells, yardstick
    from datafeeds import counted

    terminal.print_pairs(result.settings.items())
    if (rows := leading(result, _MOST_ROWS)).empty:
        return
    some = f"{len(rows)} of " if len(rows) < len(result.table) else ""
    terminal.print_heading(f"{some}{counted(len(result.table), 'cell')}, ranked by {METRICS[result.rank_by].label}")
    shown = shown_cells(result, rows, [result.rank_by, "exit_cvar", "cagr"]).reset_index()
    terminal.print_table(list(shown.columns), shown.to_numpy().tolist())
    for paragraph in [yardstick(result), *result.verdicts, *([SIMULATED] if result.simulated else [])]:
        terminal.print_paragraph(f"\n{paragraph}")


def _save(result: "Sweep", out: Path, config: "Config") -> None:
    import reports
    from backtester.cli import terminal
    from backtester.saved.manifest import CONFIG, REPORTS

    asked = config.only([*_OF_THE_CELLS, "grid", "rank_by"])
    with reports.refusing(out, "put that right, and run again to resume"), reports.saving_in(out) as draft:
        (draft / CONFIG).write_bytes(asked.to_toml().encode())
        reports.write_csv(result.table, draft / "table.csv")
        reports.write_csv(result.overfitting, draft / "overfitting.csv")
        for name in REPORTS:
            result.report(draft / name, config.get("title"), command=asked.command_line("sweep"))
    reused = f", where {result.reused:,} of the {len(result.table):,} cells already were" if result.reused else ""
    terminal.print_paragraph(f"\nSaved in {out}{reused}", stderr=True)
    terminal.print_paragraph(f"Open {out / REPORTS[0]}, or {REPORTS[1]} beside it.", stderr=True)


def _as_json(result: "Sweep") -> dict[str, Any]:
    spans = {end: result.overfitting[end].astype(str) for end in ("first", "last")}
    frames = {"cells": result.table, "overfitting": result.overfitting.assign(**spans)}
    return {name: frame.reset_index().to_dict("records") for name, frame in frames.items()} | {
        name: getattr(result, name)
        for name in ("axes", "rank_by", "beta", "reused", "simulated", "verdicts", "warnings")
    }
