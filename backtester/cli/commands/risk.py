"""`backtest risk`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import answer_for_today
from backtester.cli.command import WrongUsage, configured
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

_OPTIONS = [
    *names_in("Data", "Market data", "Your portfolio", "Stress", "Exit model", "Deposits", "Selecting and reading"),
    *names_in("The cost of selling", "A fund's risk"),
    *("groups", "capital", "beta", "seed", "scenarios", "expected_returns", "cost", "borrow_fee", "window", "carry"),
    *("cost_model", "cash_rate", "cash_rate_column", "cash_rate_unit"),
]
_OF_THE_OPTIMISER = ("rule", "exit_lower", "exit_upper")
_EXAMPLES = """\
  backtest risk --data prices.csv --holdings positions.csv
  backtest risk --data prices.csv --holdings AAPL=60%,KO=40% --capital 50000 --shock AAPL=-30%
  backtest risk --data prices.csv --holdings positions.csv --horizon 1y..3y --goal 80000
  backtest risk --data prices.csv --volume volume.csv --holdings fund.csv --impact --redeem 20%"""


@configured([name for name in (*_OPTIONS, *names_in("Output")) if name not in _OF_THE_OPTIMISER], _EXAMPLES)
def command(config: "Config") -> None:
    """Say what the portfolio that you hold could lose.

    It gives the forecast VaR and CVaR at exit, where they come from, replays of past crises, and how the forecast
    would have held for this portfolio. With --out it saves an HTML and a PDF report.
    """
    from backtester.presentation import risk_report

    if "holdings" not in config:
        raise WrongUsage("Name what you hold with --holdings: a broker's export, or weights such as AAPL=60%,KO=40%.")
    answer_for_today(config, "risk", _OPTIONS, config.assess, risk_report.screen)
