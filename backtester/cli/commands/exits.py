"""`backtest exits`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from backtester.cli.command import WrongUsage, configured, warn
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config
    from strategies import ExitFit

_EXAMPLES = """\
  backtest exits clients.csv
  backtest exits redemptions.xlsx --data prices.csv --moments 5,10,21 --out fitted
  backtest run --config fitted/config.toml"""

_OF_THE_MARKET = [*names_in("Data", "Selecting and reading"), "panic_market"]


@configured([*_OF_THE_MARKET, "moments", *names_in("Records of exits"), *names_in("Output")], _EXAMPLES)
def command(config: "Config") -> None:
    """Estimate the intensity and the panic from records of exits.

    FILE has entry and exit dates, with no exit for those who are still in, or a fund's gross redemptions and assets
    under management by date. With no prices, only the intensity is fitted. The report and a config file are saved.
    """
    from backtester.cli import terminal

    if "records" not in config:
        raise WrongUsage("Missing argument FILE: name the records, as in backtest exits clients.csv.")
    folder = _destination(config)
    with warnings.catch_warnings(record=True, action="always") as raised:
        fit = config.fit_exits()
    messages = list(dict.fromkeys(str(warning.message) for warning in raised))
    saved = folder and _save(fit, folder, config)
    if config.get("json"):
        terminal.print_json(_as_json(fit) | {"warnings": messages, "saved": folder and str(folder)})
    else:
        _print_summary(fit)
    for message in messages:
        warn(message)
    if saved:
        terminal.print_paragraph(f"\nSaved {', '.join(map(str, saved))}", stderr=True)


for _place, _option in enumerate(command.params):
    if _option.name == "records":
        command.params[_place] = click.Argument(["records"], required=False, metavar="FILE")
    elif isinstance(_option, click.Option) and _option.name == "data":
        _option.help = "Prices that cover the records, to give the bars and the market's falls. [default: none]"


def _files(destination: Path) -> list[Path]:
    """One file if a suffix names it, and otherwise all that a folder gets."""
    from backtester.saved.manifest import CONFIG, REPORTS
    from reports import SUFFIXES

    is_file = destination.suffix.lower() in (".toml", *SUFFIXES)
    return [destination] if is_file else [destination / name for name in (CONFIG, *REPORTS)]


def _destination(config: "Config") -> Path | None:
    from backtester.saved.folders import new_folder
    from backtester.saved.manifest import MANIFEST
    from reports import ReportError, check_writable

    if not config.get("save", True):
        return None
    destination = Path(config.get("out") or new_folder("exits")).expanduser()
    if any((destination / name).exists() for name in (MANIFEST, "sweep.json")):
        raise ReportError(f"{destination} holds a saved run or a sweep: choose another folder.")
    for file in _files(destination):
        check_writable(file)
        if file.exists() and not config.get("overwrite"):
            raise ReportError(f"{file} already exists: choose another name, or overwrite it (--overwrite).")
    return destination


def _save(fit: "ExitFit", destination: Path, config: "Config") -> list[Path]:
    from backtester.presentation.exit_fit import report_exits
    from reports import refusing, saving_in

    files = _files(destination)
    with refusing(destination), saving_in(files[0].parent) as draft:
        for file in files:
            if file.suffix.lower() == ".toml":
                (draft / file.name).write_text((_market(config) | fit.options).to_toml(), encoding="utf-8")
            else:
                report_exits(fit, draft / file.name, config.get("title"))
    return files


def _market(config: "Config") -> "Config":
    """The options that a backtest needs to see the market that was fitted against."""
    market = config.only(
        name for name in (_OF_THE_MARKET if "data" in config else ["panic_market"]) if name != "reading"
    )
    others = [entry for entry in config.get("reading", []) if not entry.startswith("records:")]
    return market | {"reading": others} if others else market


def _print_summary(fit: "ExitFit") -> None:
    from backtester.cli import terminal
    from backtester.presentation.exit_fit import fall_table, key_figures, verdict

    terminal.print_paragraph(f"{verdict(fit)}\n", "bold")
    terminal.print_pairs((each.label, f"{each.value}  {each.note}".strip()) for each in key_figures(fit))
    if len(table := fall_table(fit).reset_index()) > 1:
        terminal.print_heading("Exits by the market's fall")
        terminal.print_table(list(table.columns), table.to_numpy().tolist())
    terminal.print_paragraph(f"\n{fit.method}")
    terminal.print_heading("To use this model, add to a command:")
    terminal.print_paragraph(fit.flags)


def _as_json(fit: "ExitFit") -> dict[str, Any]:
    tables = {"by_month": fit.by_period(), "by_fall": fit.by_fall()}
    return {
        "moments": fit.model.moments,
        "intensity_interval": fit.model.intensity,
        **{name: getattr(fit, name) for name in ("intensity", "panic", "panic_interval", "level", "exits", "method")},
        "flags": fit.flags,
        **{name: table.rename(str).to_dict("index") for name, table in tables.items()},
    }
