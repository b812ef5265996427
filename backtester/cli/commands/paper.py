"""`backtest paper`."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

from backtester.cli.backtesting import collected_warnings, warn_once
from backtester.cli.command import configured
from backtester.config.options import names_in

if TYPE_CHECKING:
    import pandas as pd

    from backtester.config.config import Config
    from backtester.paper import Replication
    from reports import Table

_OPTIONS = [*names_in("Data", "Selecting and reading", "Paper"), "seed"]
_EXAMPLES = """\
  backtest paper
  backtest paper --data prices.csv --out replication
  backtest paper --paths 32768 --seed 1 --json --no-save"""


@configured([*_OPTIONS, *names_in("Output")], _EXAMPLES)
def command(config: "Config") -> None:
    """Recompute the paper's tables and figures, and test its claims.

    Section 6.1 runs on --data, or on a simulated stand-in for the paper's prices. Section 6.2 needs no prices.
    """
    from backtester.cli import saving, terminal
    from backtester.config.config import Config
    from backtester.paper import replicate
    from backtester.saved import new_folder

    destination = saving.check_destination(Config({"out": new_folder("paper")}) | config)
    prices = config.prices()
    with collected_warnings() as raised, terminal.progress_bars() as progress:
        result = replicate(prices, progress=progress, **config.only(["seed", "paths"]))
    if not config.get("json"):
        _print(result)
    warn_once(raised, result.warnings)
    asked = config.only(_OPTIONS)
    whole = asked | {name: result.settings[name] for name in ("seed", "paths")}
    folder = saving.save(result, destination, config, whole.to_toml(), asked.command_line("paper"))
    if config.get("json"):
        terminal.print_json(_as_json(result) | {"saved": folder and str(folder)})


def _print(result: "Replication") -> None:
    from backtester.cli.terminal import print_heading, print_pairs, print_paragraph
    from backtester.paper import report
    from reports import Paragraph, Table

    print_paragraph(report.about_data(result))
    for section in report.sections(result):
        print_heading(section.title)
        for block in section.blocks:
            if isinstance(block, Paragraph):
                print_paragraph(block.text)
            elif isinstance(block, Table):
                _print_table(block)
    print_heading(report.headline(result))
    print_pairs(
        (row["verdict"], f"{row['claim']} {row['figures']} Agreeing: {row['agreeing']} of {row['repeats']}.")
        for row in result.verdicts.to_dict("records")
    )
    print_paragraph(f"\n{report.about_noise()}")


def _print_table(table: "Table") -> None:
    """A group's name stands over its first column."""
    from backtester.cli import terminal
    from reports import Document, Section, content_of

    columns = content_of(Document("", [Section("", [table])]), {})["sections"][0]["blocks"][0]["columns"]
    rows = [[column["heading"] for column in columns], *zip(*(column["cells"] for column in columns), strict=True)]
    groups = ["", *(column["group"] for column in columns)]
    if any(groups):
        rows.insert(0, [group if group != before else "" for before, group in pairwise(groups)])
    terminal.print_heading(table.title)
    terminal.print_table(rows[0], rows[1:])
    if table.note:
        terminal.print_paragraph(table.note, "dim")


def _as_json(result: "Replication") -> dict[str, Any]:
    from backtester.paper.printed import SCHEDULES

    tables = {name: _records(table) for name, table in result.tables.items()}
    tables["table6"] = [
        {"moments": list(months)} | row for months, row in zip(SCHEDULES, tables["table6"], strict=True)
    ]
    simulated = result.settings["data"]["simulated"]
    return tables | {"simulated": simulated, "settings": result.settings, "warnings": result.warnings}


def _records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """Our figure goes under the plain name, such as `cvar`, with `cvar_paper` and `cvar_difference` beside it."""
    names = ["_".join(map(str, name)).removesuffix("_ours") if isinstance(name, tuple) else name for name in table]
    return table.set_axis(names, axis=1).reset_index(drop=not any(table.index.names)).to_dict("records")
