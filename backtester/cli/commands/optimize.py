"""`backtest optimize`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import DECISION_OPTIONS, collected_warnings, warn_once
from backtester.cli.command import WrongUsage, configured, one_line_errors
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

_OPTIONS = [*DECISION_OPTIONS, *names_in("Today's portfolio")]
_EXAMPLES = """\
  backtest optimize --data prices.csv --target-return 0.5% --max-weight 20%
  backtest optimize --data prices.csv --holdings mine.csv --cost 10bp
  backtest optimize --data prices.csv --frontier --out today"""


@configured([*_OPTIONS, *names_in("Output")], _EXAMPLES, {"strategy": "wcvar-partial"})
def command(config: "Config") -> None:
    """Say what to hold today, and what it risks.

    An unattainable target is an error that names the highest attainable one.
    """
    from backtester.cli import advice_summary, saving, terminal
    from backtester.config.jobs import with_one_strategy

    with one_line_errors(WrongUsage):
        with_one_strategy(config, "optimize")
    destination = saving.check_destination(config) if "out" in config else None
    with collected_warnings() as raised:
        advice = config.advise()
    if not config.get("json"):
        advice_summary.print_advice(advice)
    warn_once(raised, advice.warnings)
    asked = config.only(_OPTIONS)
    folder = saving.save(advice, destination, config, asked.to_toml(), asked.command_line("optimize"))
    if config.get("json"):
        terminal.print_json(advice_summary.as_json(advice) | {"saved": folder and str(folder)})
