"""`backtest paper`."""

from typing import TYPE_CHECKING, Any

from backtester.cli.backtesting import collected_warnings, others_than_notes
from backtester.cli.command import configured
from backtester.config.options import names_in

if TYPE_CHECKING:
    import pandas as pd

    from backtester.config.config import Config
    from backtester.paper import Replication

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
    from backtester.cli import delivery, terminal
    from backtester.config.config import Config
    from backtester.paper import replicate
    from backtester.saved import new_folder

    destination = delivery.check_destination(Config({"out": new_folder("paper")}) | config)
    prices = config.prices()
    with collected_warnings() as raised, terminal.progress_bars() as progress:
        result = replicate(prices, progress=progress, **config.only(["seed", "paths"]))
    asked = config.only(_OPTIONS)
    whole = asked | {name: result.settings[name] for name in ("seed", "paths")}
    delivery.deliver(
        result,
        destination,
        config,
        show=lambda: _print(result),
        as_json=lambda: _as_json(result),
        warnings=[*others_than_notes(raised, result.warnings), *result.warnings],
        toml=whole.to_toml(),
        command=asked.command_line("paper"),
    )


def _print(result: "Replication") -> None:
    from backtester.cli.blocks import print_blocks
    from backtester.cli.terminal import print_heading, print_pairs, print_paragraph
    from backtester.paper import report

    print_paragraph(report.about_data(result))
    for section in report.sections(result):
        print_heading(section.title)
        print_blocks(section.blocks)
    print_heading(report.headline(result))
    print_pairs(
        (row["verdict"], f"{row['claim']} {row['figures']} Agreeing: {row['agreeing']} of {row['repeats']}.")
        for row in result.verdicts.to_dict("records")
    )
    print_paragraph(f"\n{report.about_noise()}")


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
