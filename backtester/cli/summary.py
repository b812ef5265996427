"""What `run`, `compare` and `report` print."""

from collections.abc import Callable
from typing import Any

from backtester.cli.terminal import print_heading, print_pairs, print_paragraph, print_table
from backtester.result import Comparison, Result
from backtester.wording import bars, describe_parameters, describe_settings
from reports.formats import decimal, percent

Rows = dict[str, tuple[str, Callable[[float], str]]]

SIMULATED = "These prices are simulated. Use --data for your own."

_AT_EXIT: Rows = {
    "exit_mean": ("Mean return", percent),
    "exit_var": ("VaR", percent),
    "exit_cvar": ("CVaR", percent),
    "exit_ratio": ("L = mean / CVaR", lambda value: decimal(value, 3)),
}
_ACCOUNT: Rows = {
    "cagr": ("Growth a year", percent),
    "volatility": ("Volatility", percent),
    "sharpe": ("Sharpe", decimal),
    "sortino": ("Sortino", decimal),
    "max_drawdown": ("Max drawdown", percent),
    "turnover": ("Turnover a year", lambda value: percent(value, 0)),
    "costs": ("Costs a year", percent),
    "effective_holdings": ("Effective holdings", lambda value: decimal(value, 1)),
}


def print_summary(results: Comparison) -> None:
    first = next(iter(results.values()))
    own = [(name, text) for name, result in results.items() if (text := describe_parameters(result.settings))]
    print_pairs([*describe_settings(first.settings), *_merged(own)])
    print_heading(f"At the investor's exit: per holding, over {first.episodes['start'].nunique():,} episodes")
    _print_metrics(results, _AT_EXIT)
    print_heading("The account, never leaving")
    _print_metrics(results, _ACCOUNT)
    if len(results) == 1:
        _print_moments(first)
    else:
        _print_moments_side_by_side(results, first)
    for remark in [*results.remarks, *([SIMULATED] if first.settings["data"]["simulated"] else [])]:
        print_paragraph(f"\n{remark}")


def as_json(results: Comparison) -> dict[str, Any]:
    return {
        "metrics": {name: result.metrics for name, result in results.items()},
        "by_moment": {name: result.by_moment.reset_index().to_dict("records") for name, result in results.items()},
        "simulated": any(result.settings["data"]["simulated"] for result in results.values()),
        "settings": {name: result.settings for name, result in results.items()},
        "warnings": results.warnings,
        "remarks": results.remarks,
    }


def _merged(rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Strategies with the same parameters share a row."""
    names: dict[str, list[str]] = {}
    for name, text in rows:
        names.setdefault(text, []).append(name)
    return [("Strategy", f"{', '.join(sharing)}: {text}") for text, sharing in names.items()]


def _print_metrics(results: Comparison, rows: Rows) -> None:
    print_table(
        ["", *results],
        [[label, *(show(result.metrics[name]) for result in results.values())] for name, (label, show) in rows.items()],
    )


def _print_moments(result: Result) -> None:
    print_heading("By exit moment: the return there, and the share of exits by reason")
    reasons = result.exit_frequencies
    print_table(
        ["After", "Mean", "CVaR", "L", "Event", "Take-profit", "Stop-loss", "Horizon"],
        [
            [
                bars(moment, result.settings),
                percent(row["mean"]),
                percent(row["cvar"]),
                decimal(row["ratio"], 3),
                *(percent(share, 1) for share in reasons.loc[moment]),
            ]
            for moment, row in zip(result.by_moment.index, result.by_moment.to_dict("records"), strict=True)
        ],
    )


def _print_moments_side_by_side(results: Comparison, first: Result) -> None:
    print_heading("By exit moment: mean / CVaR")
    cells = [
        {moment: f"{percent(row['mean'])} / {percent(row['cvar'])}" for moment, row in result.by_moment.iterrows()}
        for result in results.values()
    ]
    moments = first.settings["exits"]["moments"]
    print_table(["After", *results], [[bars(k, first.settings), *(cell.get(k, "") for cell in cells)] for k in moments])
