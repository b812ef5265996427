"""What `run`, `compare` and `report` print."""

from typing import Any

import pandas as pd

from backtester.analysis.metrics import METRICS
from backtester.cli.blocks import print_blocks
from backtester.cli.terminal import print_heading, print_pairs, print_paragraph, print_table
from backtester.presentation.appendix import merged
from backtester.presentation.cautions import chosen_warnings
from backtester.presentation.review import Review, review_of
from backtester.presentation.run_report import evidence, subtitle
from backtester.presentation.sections.exits import exit_shares
from backtester.presentation.verdicts import question, verdicts
from backtester.results.comparison import Comparison
from reports import MISSING, percent, plain

SIMULATED = "These prices are simulated. Use --data for your own."


def print_summary(results: Comparison, verbose: bool = False) -> None:
    """The question, the verdict and one table. With `verbose`, also the settings and every table of the report."""
    review = review_of(results)
    # The verdict may take a while and announce a compilation, which should not land in the middle of the text.
    answer = " ".join(verdicts(review))
    if review.simulated:
        print_paragraph(SIMULATED, "bold")
    print_paragraph(subtitle(review), "dim")
    print_paragraph(question(review))
    print_paragraph(f"\n{answer}\n")
    _print_headline(review)
    if not verbose:
        return
    print_heading("Settings")
    terms = merged({name: dict(result.settings.describe()) for name, result in results.items()})
    print_pairs([*terms.items(), *_strategy_rows(results)])
    print_blocks([*(block for section in evidence(review) for block in section.blocks), exit_shares(review)])


def as_json(results: Comparison) -> dict[str, Any]:
    review, priced = review_of(results), {name: run for name, run in results.items() if run.has_risk_forecasts}
    at_fills, any_day = (
        _records(results.differences(any_day=each)) if review.testable else [] for each in (False, True)
    )
    return {
        "metrics": {name: run.metrics for name, run in results.items()},
        "by_moment": {name: _records(run.by_moment) for name, run in results.items()},
        "intervals": {name: run.intervals().to_dict("index") for name, run in results.items()},
        "any_day_intervals": {name: run.intervals(any_day=True).to_dict("index") for name, run in results.items()},
        "differences": at_fills,
        "any_day_differences": any_day,
        "forecast_scores": {name: run.forecast_scores().to_dict("index") for name, run in priced.items()},
        "latest_forecast": {name: _records(run.risk_forecasts().tail(1))[0] for name, run in priced.items()},
        "promises": {name: promises.tests.to_dict("index") for name, promises in results.promises().items()},
        "drawdowns": {name: _records(run.drawdowns()) for name, run in results.items()},
        "worst_periods": {name: _records(run.worst_periods()) for name, run in results.items()},
        "contributions": {name: run.contributions().to_dict("index") for name, run in priced.items()},
        "against_benchmarks": _records(results.against_benchmarks()) if review.benchmarks else [],
        "question": question(review),
        "verdicts": verdicts(review),
        "simulated": review.simulated,
        "settings": {name: run.settings for name, run in results.items()},
        "warnings": results.warnings,
        "key_warnings": chosen_warnings(results),
        "remarks": results.remarks,
    }


def _print_headline(review: Review) -> None:
    """A column that is empty for every run is left out."""

    def metric(name: str) -> list[str]:
        return [METRICS[name].show(run.metrics[name]) for run in review.runs.values()]

    scores = review.forecast_scores["forecast"]
    columns = {
        "Any-day\nCVaR": metric("any_day_cvar"),
        "Any-day\nmean": metric("any_day_mean"),
        "Forecast\nCVaR": [percent(scores[name]["cvar"]) if name in scores else MISSING for name in review.runs],
        "In-sample\nWCVaR": [percent(review.in_sample_wcvar(name)) for name in review.runs],
        METRICS[review.growth].label.replace(" ", "\n"): metric(review.growth),
        "Money-\nweighted": metric("money_weighted_return") if review.with_flows else [],
        "Max\ndrawdown": metric("max_drawdown"),
    }
    shown = {heading: cells for heading, cells in columns.items() if set(cells) - {MISSING}}
    print_table(["", *shown], zip(review.runs, *shown.values(), strict=True))


def _strategy_rows(results: Comparison) -> list[tuple[str, str]]:
    """Strategies with the same parameters share a row."""
    names: dict[str, list[str]] = {}
    for name, run in results.items():
        names.setdefault(run.settings.describe_strategy(), []).append(name)
    return [("Strategy", f"{', '.join(sharing)}: {text}") for text, sharing in names.items() if text]


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows with their labels, and dates as text."""
    rows = frame.reset_index(drop=not any(frame.index.names)).to_dict("records")
    return [
        {
            key: None if value is pd.NaT else plain(value) if isinstance(value, pd.Timestamp) else value
            for key, value in row.items()
        }
        for row in rows
    ]
