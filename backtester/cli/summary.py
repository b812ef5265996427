"""What `run`, `compare` and `report` print."""

from collections.abc import Callable
from functools import partial
from typing import Any

from backtester.cli.terminal import print_heading, print_pairs, print_paragraph, print_table
from backtester.presentation.appendix import merged
from backtester.presentation.study import Study, study_of
from backtester.presentation.verdicts import plain_span, span, verdicts
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from reports import decimal, percent

Rows = dict[str, tuple[str, Callable[[float], str]]]

SIMULATED = "These prices are simulated. Use --data for your own."

_AT_EXIT: Rows = {
    "exit_mean": ("Mean return", percent),
    "exit_var": ("VaR", percent),
    "exit_cvar": ("CVaR", percent),
    "exit_ratio": ("L = mean / CVaR", lambda value: decimal(value, 3)),
}
_INTERVALS: dict[str, Callable[[float, float], str]] = {
    "exit_mean": span,
    "exit_cvar": span,
    "exit_ratio": partial(plain_span, digits=2),
}
_ACCOUNT: Rows = {
    "cagr": ("Growth a year", percent),
    "volatility": ("Volatility", percent),
    "sharpe": ("Sharpe", decimal),
    "sortino": ("Sortino", decimal),
    "max_drawdown": ("Max drawdown", percent),
    "turnover": ("Turnover a year", lambda value: percent(value, 0)),
    "costs": ("Costs a year", percent),
    "effective_holdings": ("Effective positions", lambda value: decimal(value, 1)),
}


def print_summary(results: Comparison) -> None:
    study = study_of(results)
    own = [(name, text) for name, result in results.items() if (text := result.settings.describe_strategy())]
    terms = merged({name: dict(result.settings.describe()) for name, result in results.items()})
    print_pairs([*terms.items(), *_merged(own)])
    _print_exit_figures(study)
    print_heading("The account, never leaving")
    print_table(["", *results], [_metric_row(results, name, _ACCOUNT) for name in _ACCOUNT])
    if len(results) == 1:
        _print_moments(study.first)
    else:
        _print_moments_side_by_side(results, study.first)
    for remark in [*verdicts(study), *results.remarks, *([SIMULATED] if study.simulated else [])]:
        print_paragraph(f"\n{remark}")


def as_json(results: Comparison) -> dict[str, Any]:
    study = study_of(results)
    return {
        "metrics": {name: result.metrics for name, result in results.items()},
        "by_moment": {name: result.by_moment.reset_index().to_dict("records") for name, result in results.items()},
        "intervals": {name: study.intervals.loc[[name]].droplevel(0).to_dict("index") for name in results},
        "differences": [] if study.differences is None else study.differences.reset_index().to_dict("records"),
        "promises": {name: promises.tests.to_dict("index") for name, promises in study.promises.items()},
        "verdicts": verdicts(study),
        "simulated": study.simulated,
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


def _metric_row(results: Comparison, metric: str, rows: Rows) -> list[str]:
    label, show = rows[metric]
    return [label, *(show(result.metrics[metric]) for result in results.values())]


def _print_exit_figures(study: Study) -> None:
    counts = [result.episodes["start"].nunique() for result in study.runs.values()]
    episodes = " to ".join(f"{count:,}" for count in dict.fromkeys([min(counts), max(counts)]))
    print_heading(f"At the investor's exit: over {episodes} holding period{'' if counts == [1] else 's'}")
    rows = []
    for metric in _AT_EXIT:
        rows.append(_metric_row(study.runs, metric, _AT_EXIT))
        if show := _INTERVALS.get(metric):
            rows.append(["  95% interval", *(show(*study.interval(name, metric)) for name in study.runs)])
    print_table(["", *study.runs], rows)


def _print_moments(result: Result) -> None:
    print_heading("By exit moment: the return there, and the share of exits by reason")
    reasons = result.exit_frequencies
    print_table(
        ["After", "Mean", "CVaR", "L", "Event", "Take-profit", "Stop-loss", "Horizon"],
        [
            [
                result.settings.data.duration(moment),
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
    moments = sorted({moment for result in results.values() for moment in result.settings.exits.moments})
    print_table(
        ["After", *results], [[first.settings.data.duration(k), *(cell.get(k, "") for cell in cells)] for k in moments]
    )
