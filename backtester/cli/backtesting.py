"""What `run` and `compare` both do."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config

DECISION_OPTIONS = names_in(
    "Data", "Strategy", "Exit model", "Window and account", "Optimiser", "Constraints", "Selecting and reading"
)
BACKTEST_OPTIONS = [*DECISION_OPTIONS, *names_in("Backtest")]


def backtest(config: "Config", command: str) -> None:
    from backtester.cli import delivery, summary, terminal
    from backtester.config import jobs
    from backtester.config.config import Config

    destination = delivery.check_destination(config)
    prices = config.prices()
    with collected_warnings() as raised, terminal.progress_bars() as progress:
        results = config.compare(prices, progress)
    asked = config.only(BACKTEST_OPTIONS)
    whole = Config(jobs.defaults_in_force(asked, next(iter(results.values())))) | asked
    delivery.deliver(
        results,
        destination,
        config,
        show=lambda: summary.print_summary(results),
        as_json=lambda: summary.as_json(results),
        warnings=[*others_than_notes(raised), *results.warnings],
        toml=whole.to_toml(),
        command=asked.command_line(command),
    )


@contextmanager
def collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Hold warnings back while a job runs, so that they neither break its progress bar nor repeat its summary."""
    with warnings.catch_warnings(record=True) as raised:
        yield raised


def others_than_notes(raised: list[warnings.WarningMessage]) -> list[str]:
    """The warnings raised on the way that a result does not list as its own."""
    from backtester.errors import BacktestWarning
    from strategies import ThinTailWarning

    return [str(each.message) for each in raised if each.category not in (BacktestWarning, ThinTailWarning)]
