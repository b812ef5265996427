"""`backtest compare`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import BACKTEST_OPTIONS, backtest
from backtester.cli.command import configured
from backtester.config.options import COMPARED_BY_DEFAULT, names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

_EXAMPLES = """\
  backtest compare --data prices.csv
  backtest compare --data prices.csv --strategy wcvar-partial,cvar-daily
  backtest compare --data prices/ --benchmark index.csv --rebalance monthly"""


@configured([*BACKTEST_OPTIONS, *names_in("Output")], _EXAMPLES, {"strategy": COMPARED_BY_DEFAULT})
def command(config: "Config") -> None:
    """Backtest several strategies side by side.

    By default they are the paper's three and equal weight. All meet the same prices and the same investors.
    """
    backtest(config, "compare")
