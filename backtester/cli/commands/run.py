"""`backtest run`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import BACKTEST_OPTIONS, backtest
from backtester.cli.command import WrongUsage, configured, one_line_errors
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

_EXAMPLES = """\
  backtest run --strategy wcvar-partial
  backtest run --data prices.csv --target-return 0.5% --cost 10bp
  backtest run --data prices.csv --strategy mine.py:Momentum --param top=5
  backtest run --config run.toml --intensity 2,4"""


@configured([*BACKTEST_OPTIONS, *names_in("Output")], _EXAMPLES, {"strategy": "wcvar-partial"})
def command(config: "Config") -> None:
    """Backtest one strategy, by default wcvar-partial."""
    from backtester.config.jobs import with_one_strategy

    with one_line_errors(WrongUsage):
        with_one_strategy(config, "run")
    backtest(config, "run")
