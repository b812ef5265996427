"""What `run` and `compare` both do."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from backtester.cli.command import warn
from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

DECISION_OPTIONS = names_in(
    "Data", "Strategy", "Exit model", "Window and account", "Optimiser", "Constraints", "Selecting and reading"
)
BACKTEST_OPTIONS = [*DECISION_OPTIONS, *names_in("Backtest")]


def backtest(config: "Config", command: str) -> None:
    from backtester.cli import saving, summary, terminal
    from backtester.config import jobs
    from backtester.config.config import Config

    destination = saving.check_destination(config)
    prices = config.prices()
    with collected_warnings() as raised, terminal.progress_bars() as progress:
        results = config.compare(prices, progress)
    if not config.get("json"):
        summary.print_summary(results)
    warn_once(raised, results.warnings)

    asked = config.only(BACKTEST_OPTIONS)
    whole = Config(jobs.defaults_in_force(asked, next(iter(results.values())))) | asked
    folder = saving.save(results, destination, config, whole.to_toml(), asked.command_line(command))
    if config.get("json"):
        terminal.print_json(summary.as_json(results) | {"saved": folder and str(folder)})


@contextmanager
def collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Hold warnings back while a job runs, so that they neither break its progress bar nor repeat its summary."""
    with warnings.catch_warnings(record=True) as raised:
        yield raised


def warn_once(raised: list[warnings.WarningMessage], summarised: list[str]) -> None:
    """Print a result's own warnings, and whichever others were raised on the way."""
    from backtester.errors import BacktestWarning
    from strategies import ThinTailWarning

    messages = [str(each.message) for each in raised if each.category not in (BacktestWarning, ThinTailWarning)]
    for message in dict.fromkeys([*messages, *summarised]):
        warn(message)
