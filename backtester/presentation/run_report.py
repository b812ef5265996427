"""The report of a run or a comparison, section by section."""

from backtester.presentation import tables
from backtester.presentation.appendix import SIMULATED, UNDATED, all_warnings, first_warnings, record
from backtester.presentation.study import Study
from backtester.presentation.verdicts import verdicts
from backtester.results.provenance import Provenance
from reports import Block, Document, Paragraph, Section


def run_report(study: Study, title: str | None = None, command: str | None = None) -> Document:
    """The answer first, then the evidence, and last what is needed to get it again."""
    from backtester.presentation import figures

    remarks = [Paragraph(remark) for remark in study.runs.remarks]
    sections: dict[str, list[Block | None]] = {
        "Summary": [*_answer(study), figures.wealth(study)],
        "Signal or noise": [figures.risk_return(study), tables.differences(study), *remarks],
        "The account": [tables.account(study), figures.drawdown(study), figures.investors(study)],
        "At the exit": [
            tables.exit_figures(study),
            figures.exit_returns(study),
            tables.by_moment(study),
            figures.exits(study),
        ],
        "Were the promises kept?": [
            figures.forecasts(study),
            tables.promises(study),
            tables.promises_by_moment(study),
        ],
        "If the belief is wrong": [figures.sensitivity(study), tables.worst_cases(study)],
        "The portfolio": [
            figures.weights(study),
            figures.trading(study),
            figures.allocation(study),
            tables.allocation(study),
        ],
        "Year by year": [figures.yearly(study), tables.yearly(study)],
    }
    origins = {name: (run.origin or Provenance()).told(command) for name, run in study.runs.items()}
    return _document(
        study,
        title,
        [
            *(Section(heading, list(filter(None, blocks))) for heading, blocks in sections.items()),
            all_warnings(_warnings(study)),
            record({name: run.settings for name, run in study.runs.items()}, origins),
        ],
    )


def run_summary(study: Study) -> Document:
    """The first page without its chart, for a notebook."""
    return _document(study, None, [Section("Summary", _answer(study))])


def _answer(study: Study) -> list[Block]:
    sentences = [Paragraph(text, lead=True) for text in verdicts(study)]
    return [*sentences, tables.headline(study), *first_warnings(_warnings(study))]


def _warnings(study: Study) -> list[str]:
    warnings = study.runs.warnings
    return [*warnings, UNDATED] if study.undated and not any("1900" in line for line in warnings) else warnings


def _document(study: Study, title: str | None, sections: list[Section]) -> Document:
    runs = list(study.runs.values())
    strategies = list(study.allocating)
    subject = strategies[0] if len(strategies) == 1 else f"{len(strategies)} strategies"
    usual = f"Backtest of {subject}{' and a benchmark' if len(strategies) < len(runs) else ''}"
    sources = dict.fromkeys(run.settings.data.source for run in runs)
    earliest, latest = min(runs, key=lambda run: run.equity.index[0]), max(runs, key=lambda run: run.equity.index[-1])
    period = f"{study.when(earliest, earliest.equity.index[0])} to {study.when(latest, latest.equity.index[-1])}"
    subtitle = f"Out of sample from {period}. Data: {'; '.join(sources)}"
    return Document(title or usual, sections, subtitle, SIMULATED if study.simulated else "")
