"""The `backtest` command. Each file of `commands` imports what is heavy only when it runs."""

from importlib import import_module

import click

from backtester.version import __version__

COMMANDS = ("risk", "optimize", "run", "compare", "paper", "data", "report", "sweep", "exits", "strategies")

_EXAMPLES = """\b
Examples:
  backtest risk --data prices.csv --holdings positions.csv
  backtest run --strategy wcvar-partial
  backtest compare --data prices.csv --cost 10bp
  backtest optimize --data prices.csv --max-weight 20%

`backtest COMMAND --help` lists a command's options."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)


@click.group(cls=_Commands, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="wcvar-backtester")
def main() -> None:
    """Worst-case CVaR portfolios and backtests, for investors who do not know when they will have to sell."""


for _name in COMMANDS:
    main.add_command(import_module(f"{__name__}.commands.{_name}").command, _name)
