"""From any result to its report, its summary in a notebook, or one of its charts."""

import os
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from backtester.presentation import advice_report, risk_report, run_report
from backtester.presentation.review import review_of
from backtester.presentation.sections import account, exits, forecasts, portfolio
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from reports import Chart, Document, check_report_path, to_html_fragment, write
from reports.charts import Target, titled
from strategies import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Subject = Result | Comparison | Advice | Assessment

_NEEDS = {
    "forecasts": "a strategy that predicts its risk, such as WCVaRPartialInfo, and a whole holding period",
    "risk_forecasts": "a forecast for a whole holding period, which a run that was saved in format 1 lacks",
    "contributions": "a whole holding period, in a run that was not saved in format 1",
    "monthly_returns": "prices with dates",
    "rolling_risk": "more than a year of returns, and at least 36",
    "money": "deposits or withdrawals, as in Backtest(..., flows=...)",
    "days_to_sell": "volumes, and a capital or holdings in money",
    "frontier": "advise(..., frontier=True)",
}


def document(subject: Subject, title: str | None, command: str | None) -> Document:
    if isinstance(subject, Result | Comparison):
        return run_report.run_report(review_of(subject), title, command)
    found: Document = _report_of(subject).document(subject, title, command)
    return found


def write_report(subject: Subject, path: str | os.PathLike[str], title: str | None, command: str | None) -> Path:
    target = check_report_path(path)
    return write(document(subject, title, command), target)


def notebook_summary(subject: Subject) -> str:
    if isinstance(subject, Result | Comparison):
        return to_html_fragment(run_report.run_summary(review_of(subject)))
    return to_html_fragment(_report_of(subject).first_page(subject))


def plot(subject: Subject, name: str, ax: Target = None, **options: bool) -> "Figure":
    """A chart outside its report, where it must carry its own title and say if its data is simulated."""
    chart: Chart | None
    if isinstance(subject, Advice | Assessment):
        chart, simulated = getattr(_report_of(subject), name)(subject), subject.settings.data.simulated
    else:
        section = next(each for each in (account, exits, forecasts, portfolio) if hasattr(each, name))
        chart, simulated = getattr(section, name)(review_of(subject), **options), review_of(subject).simulated
    if chart is None:
        needs = _NEEDS.get(name, "a holding period that reached its horizon")
        raise InputError(f"There is nothing to draw: this chart needs {needs}.")
    return titled(chart.draw, chart.title + (" (simulated data)" if simulated else ""), ax)


def _report_of(subject: Advice | Assessment) -> ModuleType:
    return advice_report if isinstance(subject, Advice) else risk_report
