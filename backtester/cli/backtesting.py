"""What `run` and `compare` both do, and what `optimize` and `risk` both do."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from backtester.config.options import names_in

if TYPE_CHECKING:
    from backtester.config.config import Config
    from backtester.results.advice import Advice
    from backtester.results.assessment import Assessment
    from backtester.results.comparison import Comparison
    from reports import Block

DECISION_OPTIONS = names_in(
    "Data",
    "Market data",
    "Strategy",
    "Exit model",
    "Window and account",
    "The cost of selling",
    "Trading",
    "Deposits",
    "Optimiser",
    "Constraints",
    "Selecting and reading",
)
BACKTEST_OPTIONS = [*DECISION_OPTIONS, *names_in("Backtest")]


def backtest(config: "Config", command: str) -> None:
    from backtester.cli import delivery, summary, terminal
    from backtester.config import jobs
    from backtester.config.config import Config
    from backtester.results.notes import money_in_doubt

    destination = delivery.check_destination(config)
    with collected_warnings() as raised, terminal.progress_bars() as progress:
        results = config.compare(progress=progress)
    asked = config.only(BACKTEST_OPTIONS)
    whole = Config(jobs.defaults_in_force(asked, results)) | asked
    delivery.deliver(
        results,
        destination,
        config,
        show=lambda: summary.print_summary(results, config.get("verbose", False)),
        as_json=lambda: summary.as_json(results),
        warnings=[*worth_showing(results, config), *others_than_notes(raised, results.warnings)],
        doubts=money_in_doubt(next(iter(results.values())).notes),
        toml=whole.to_toml(),
        command=asked.command_line(command),
    )


def answer_for_today(
    config: "Config",
    command: str,
    options: list[str],
    work: "Callable[[], Advice | Assessment]",
    screen: "Callable[..., list[Block | None]]",
) -> None:
    """Do the `work`, save it if --out says where, and print its `screen`."""
    from backtester.cli import delivery, summary, terminal
    from backtester.cli.blocks import print_blocks
    from backtester.results.notes import money_in_doubt

    destination = delivery.check_destination(config) if "out" in config else None
    with collected_warnings() as raised:
        answer = work()
    asked, verbose = config.only(options), config.get("verbose", False)

    def show() -> None:
        if verbose:
            strategy = answer.settings.describe_strategy()
            terminal.print_pairs([*answer.settings.describe(), *([("Strategy", strategy)] if strategy else [])])
        print_blocks(screen(answer, verbose=verbose), notes=verbose)
        if answer.settings.data.simulated:
            terminal.print_paragraph(f"\n{summary.SIMULATED}")

    delivery.deliver(
        answer,
        destination,
        config,
        show=show,
        as_json=answer.summary,
        warnings=[*answer.warnings, *others_than_notes(raised, answer.warnings)],
        doubts=money_in_doubt(answer.notes),
        toml=asked.to_toml(),
        command=asked.command_line(command),
    )


@contextmanager
def collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Hold warnings back while a job runs, so that they neither break its progress bar nor repeat its summary."""
    with warnings.catch_warnings(record=True) as raised:
        yield raised


def worth_showing(results: "Comparison", config: "Config") -> list[str]:
    """The warnings that change the reading, or all of them where there is room."""
    from backtester.presentation.cautions import key_warnings

    return results.warnings if config.get("verbose") or config.get("json") else key_warnings(results)


def others_than_notes(raised: list[warnings.WarningMessage], own: list[str]) -> list[str]:
    """The warnings raised on the way that a result does not list as its own."""
    from backtester.errors import BacktestWarning
    from strategies import ThinTailWarning

    messages = (str(each.message) for each in raised if each.category not in (BacktestWarning, ThinTailWarning))
    return [message for message in messages if message not in own]
