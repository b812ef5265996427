"""`backtest optimize`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import DECISION_OPTIONS, answer_for_today
from backtester.cli.command import WrongUsage, configured, one_line_errors
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

_OPTIONS = [*DECISION_OPTIONS, *names_in("Your portfolio", "New money", "Frontier and program"), "borrow_fee"]
_EXAMPLES = """\
  backtest optimize --data prices.csv --target-return 0.5% --max-weight 20%
  backtest optimize --data prices.csv --holdings mine.csv --cost 10bp --lot 1
  backtest optimize --data prices.csv --holdings mine.csv --weights SPY=60%,TLT=40% --buy-only --new-money 5000
  backtest optimize --data prices.csv --frontier --out today"""


@configured([*_OPTIONS, *names_in("Output")], _EXAMPLES, {"strategy": "wcvar-partial"})
def command(config: "Config") -> None:
    """Say what to hold today, and what it risks.

    With --holdings it sets them beside the proposal, and with --capital or holdings in money it lists the orders.
    An unattainable target is an error that names the highest attainable one.
    """
    from backtester.config.jobs import with_one_strategy
    from backtester.presentation import advice_report

    with one_line_errors(WrongUsage):
        with_one_strategy(config, "optimize")
    answer_for_today(config, "optimize", _OPTIONS, config.advise, advice_report.screen)
