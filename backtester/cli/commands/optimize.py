"""`backtest optimize`."""

from typing import TYPE_CHECKING

from backtester.cli.backtesting import DECISION_OPTIONS, collected_warnings, others_than_notes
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
    from backtester.cli import advice_summary, delivery
    from backtester.config.jobs import with_one_strategy

    with one_line_errors(WrongUsage):
        with_one_strategy(config, "optimize")
    destination = delivery.check_destination(config) if "out" in config else None
    with collected_warnings() as raised:
        advice = config.advise()
    asked = config.only(_OPTIONS)
    delivery.deliver(
        advice,
        destination,
        config,
        show=lambda: advice_summary.print_advice(advice),
        as_json=lambda: advice_summary.as_json(advice),
        warnings=[*others_than_notes(raised), *advice.warnings],
        toml=asked.to_toml(),
        command=asked.command_line("optimize"),
    )
