"""`backtest data`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from backtester.cli.command import ConfiguredCommand, Job, WrongUsage
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config
    from datafeeds import PriceData, Reading

_EXAMPLES = """\
  backtest data prices.csv
  backtest data exports/*.csv --start 2015 --export clean.csv
  backtest data weekly.xlsx --sheet Returns --kind percent
  backtest data yahoo:AAPL,7203.T --currency EUR --exchange-rates ecb.zip
  backtest data sample:sp500"""
_MOST_ASSETS = 50
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
_LAYOUTS = {
    "wide": "a column an asset",
    "single": "one asset's fields",
    "long": "a row an asset and date",
    "stacked": "several fields for each asset",
    "blocks": "side by side, each with its own dates",
    "transposed": "a row an asset",
    "calendar": "a row a year, a column a month",
}
_KINDS = {"returns": "returns", "percent": "returns in percent", "log": "log returns"}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _DataCommand(ConfiguredCommand):
    """Takes its sources as arguments. --data works too, as in the other commands, but the help leaves it out."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, [*names_in("Data", "Selecting and reading"), "json"], _EXAMPLES, {})
        self.params = [param for param in self.params if param.name != "data"] + [
            click.Option(["--data"], multiple=True, hidden=True),
            click.Option(["--export"], metavar="FILE", help="Write the clean table: .csv, .tsv, .csv.gz or .parquet."),
        ]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if sources := super().parse_args(ctx, args):
            ctx.params["data"], ctx.args = [*(ctx.params["data"] or ()), *sources], []
            ctx.set_parameter_source("data", ParameterSource.COMMANDLINE)
        return ctx.args

    def collect_usage_pieces(self, ctx: click.Context) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "FILE..."]


@_DataCommand
def command(config: "Config") -> None:
    """Show how price files are read, and what looks wrong in them.

    FILE is a file, a folder, a glob, yahoo:AAPL,MSFT or sample:sp500. No price is ever repaired.
    """
    from backtester.cli import terminal
    from backtester.config.market.market_options import read_options
    from datafeeds import export_prices, read_prices

    sources, export = config.get("data"), click.get_current_context().params["export"]
    if not sources:
        raise WrongUsage("Name the prices to read, as in: backtest data prices.csv")
    if export is not None and any(_same_file(export, source) for source in sources):
        raise WrongUsage(f"--export would overwrite {export}, which is being read; choose another name.")
    read = read_prices(sources[0] if len(sources) == 1 else sources, read_options(config))
    if export is not None:
        export_prices(read.prices, export)
    if config.get("json"):
        terminal.print_json(_as_json(read) | {"exported": export})
        return
    _print_readings(read)
    _print_spans(read)
    terminal.print_heading("To check" if read.findings else "Nothing looks suspicious.")
    for finding in read.findings:
        terminal.print_paragraph(f"- {finding.message}")
    if export is not None:
        terminal.print_heading(f"Wrote {export}")


def _same_file(first: str, second: str) -> bool:
    try:
        return Path(first).samefile(second)
    except OSError:
        return False


def _print_readings(data: "PriceData") -> None:
    """Files that were read alike are described once."""
    from backtester.cli import terminal

    prices, alike = data.prices, dict[tuple[tuple[str, str], ...], list["Reading"]]()
    assets = f"{prices.shape[1]:,} asset{'s' * (prices.shape[1] != 1)}"
    bars = f"{len(prices):,} {data.frequency} bar{'s' * (len(prices) != 1)}"
    span = "no dates" if prices.attrs.get("undated") else f"{prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
    span += f", in {prices.attrs['currency']}" if "currency" in prices.attrs else ""
    span += ", dividends reinvested" if "dividends" in prices.attrs else ""
    terminal.print_paragraph(f"{assets}, {bars}, {span}", "bold")
    for reading in data.readings:
        alike.setdefault(tuple(_choices(reading)), []).append(reading)
    for choices, readings in alike.items():
        order = f"{_ORDERS[order]}: " if (order := readings[0].date_order) else ""
        notes = dict.fromkeys(note for reading in readings for note in reading.notes)
        terminal.print_heading(_some([reading.source for reading in readings]))
        rows = [row for row in choices if row[0] != "Dates"]
        terminal.print_pairs([*rows, ("Dates", f"{order}{readings[0].dates}"), *(("Note", note) for note in notes)])


def _choices(reading: "Reading") -> Iterator[tuple[str, str]]:
    if reading.delimiter:
        delimiter = _DELIMITERS.get(reading.delimiter, repr(reading.delimiter))
        yield "Text", f"{reading.encoding or 'cells'}, split at {delimiter}"
    yield "Layout", f"{reading.layout}: {_LAYOUTS[str(reading.layout)]}"
    if reading.column:
        yield "Column", reading.column
    kind = f"{_KINDS[reading.kind]}, compounded from 100" if reading.kind in _KINDS else "prices"
    yield "Numbers", kind + ("; decimal comma" if reading.decimal == "," else "")
    if reading.units:
        yield "Units", _some(list(dict.fromkeys(reading.units.values())))
    yield "Dates", str(reading.date_order)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def _print_spans(data: "PriceData") -> None:
    """Of many assets, those with the fewest prices are the ones worth seeing."""
    from backtester.cli import terminal

    spans, bars = data.spans, len(data.prices)
    terminal.print_heading("Assets")
    if len(spans) > _MOST_ASSETS:
        partial = spans[spans["prices"] < bars]
        spans, complete = partial.nsmallest(_MOST_ASSETS, "prices"), len(spans) - len(partial)
        rest = f" Of the other {len(partial):,}, these have the fewest." if len(partial) else ""
        terminal.print_paragraph(f"{complete:,} have a price on every date (--json lists all).{rest}")
    rows = [
        [str(asset), f"{first:%Y-%m-%d}", f"{last:%Y-%m-%d}", f"{prices:,}", f"{missing:,}"]
        for asset, first, last, prices, missing in spans.itertuples()
    ]
    shown = [0, 3, 4] if data.prices.attrs.get("undated") else range(5)
    headings, *rows = [[row[n] for n in shown] for row in [["Asset", "First", "Last", "Prices", "Missing"], *rows]]
    if rows:
        terminal.print_table(headings, rows)


def _as_json(data: "PriceData") -> dict[str, Any]:
    from dataclasses import asdict

    from datafeeds import fingerprint

    return {
        "source": data.prices.attrs["source"],
        "frequency": data.frequency,
        "bars": len(data.prices),
        "undated": bool(data.prices.attrs.get("undated")),
        **{name: data.prices.attrs.get(name) for name in ("currency", "exchange_rates", "dividends")},
        "fingerprint": fingerprint(data.prices),
        "readings": [asdict(reading) for reading in data.readings],
        "assets": {
            asset: {"first": f"{first:%Y-%m-%d}", "last": f"{last:%Y-%m-%d}", "prices": prices, "missing": missing}
            for asset, first, last, prices, missing in data.spans.itertuples()
        },
        "findings": [
            asdict(finding) | {"date": finding.date and f"{finding.date:%Y-%m-%d}"} for finding in data.findings
        ],
    }
