"""`backtest report`."""

import click

from backtester.cli.backtesting import worth_showing
from backtester.cli.command import WrongUsage, one_line_errors

_EXAMPLES = """\b
Examples:
  backtest report runs/first
  backtest report runs/first --out committee.pdf --title "Exit risk"
  backtest report runs/first runs/second"""


@click.command(epilog=_EXAMPLES)
@click.argument("folders", metavar="FOLDER...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
@click.option(
    "--out",
    metavar="PATH",
    help="A folder for the reports and tables, or one .html or .pdf file. "
    "[default: a new folder under runs/ for several runs or a new title; otherwise nowhere]",
)
@click.option("--verbose", is_flag=True, help="Print every table, setting and warning.")
@click.option("--no-save", is_flag=True, help="Save nothing.")
@click.option("--overwrite", is_flag=True, help="Replace what was saved at --out before.")
@click.option("--title", metavar="TEXT", help="The report's title.")
def command(
    folders: tuple[str, ...],
    as_json: bool,
    verbose: bool,
    out: str | None,
    no_save: bool,
    overwrite: bool,
    title: str | None,
) -> None:
    """Open a saved run, or compare several.

    Nothing is solved again. Runs on different prices, dates or investors are shown, but neither ranked nor tested.
    """
    from backtester.cli import delivery, summary
    from backtester.config.config import Config
    from backtester.results.comparison import Comparison
    from backtester.saved import load

    anything_new = len(folders) > 1 or out is not None or title is not None
    asked = {
        "json": as_json,
        "verbose": verbose,
        "out": out,
        "title": title,
        "overwrite": overwrite,
        "save": anything_new and not no_save,
    }
    with one_line_errors(WrongUsage):
        config = Config({name: value for name, value in asked.items() if value is not None})
    with one_line_errors(click.ClickException):
        destination = delivery.check_destination(config)
        loaded = load(*folders)
        results = loaded if isinstance(loaded, Comparison) else Comparison([loaded])
        delivery.deliver(
            results,
            destination,
            config,
            show=lambda: summary.print_summary(results, verbose),
            as_json=lambda: summary.as_json(results),
            warnings=worth_showing(results, config),
        )
