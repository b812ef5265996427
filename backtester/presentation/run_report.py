"""The report of a run or a comparison, section by section."""

from backtester.presentation.appendix import SIMULATED, UNDATED, all_warnings, record
from backtester.presentation.cautions import chosen_warnings, key_warnings
from backtester.presentation.sections import account, exits, first_page, forecasts, portfolio, statistics
from backtester.presentation.study import Study
from backtester.presentation.verdicts import question, verdicts
from backtester.results.provenance import Provenance
from reports import Block, Document, Notice, Paragraph, Section


def run_report(study: Study, title: str | None = None, command: str | None = None) -> Document:
    """The answer first, then the evidence, and last what is needed to get it again."""
    origins = {name: (run.origin or Provenance()).told(command) for name, run in study.runs.items()}
    sections = [
        Section("Summary", [*_answer(study, "under “All warnings”"), account.wealth(study)]),
        *evidence(study),
        all_warnings(study.runs.warnings, len(chosen_warnings(study.runs))),
        record({name: run.settings for name, run in study.runs.items()}, origins),
    ]
    return Document(title or usual_title(study), sections, subtitle(study), SIMULATED if study.simulated else "")


def run_summary(study: Study) -> Document:
    """The first page without its chart, for a notebook."""
    sections = [Section("Summary", _answer(study, "in .warnings"))]
    return Document(usual_title(study), sections, subtitle(study), SIMULATED if study.simulated else "")


def evidence(study: Study) -> list[Section]:
    """All that follows the first page. What would say nothing of this run is left out."""
    traded_again = any(len(run.weights.drop_duplicates()) > 1 for run in study.strategies.values())
    may_leave_early = any(len(run.behaviour.moments) > 1 for run in study.runs.values())
    sections: dict[str, list[Block | None]] = {
        "Along the way": [account.drawdown(study), account.worst_drawdowns(study), account.rolling_risk(study)],
        "Returns": [
            account.account_figures(study),
            account.against_benchmarks(study),
            account.money(study),
            account.flows(study),
            account.monthly_returns(study),
            account.by_year(study),
        ],
        "At the exit": [
            exits.exit_returns(study),
            exits.worst_periods(study),
            *([exits.exits(study), exits.sensitivity(study), exits.investors(study)] if may_leave_early else []),
        ],
        "The forecast": [forecasts.scores(study), forecasts.risk_forecasts(study) or forecasts.forecasts(study)],
        "The portfolio": [
            portfolio.allocation(study),
            portfolio.weights(study) if traded_again else None,
            portfolio.contribution_table(study),
            portfolio.trading(study) if study.metrics["costs"].any() else None,
        ],
        "Appendix: statistics": [
            statistics.exit_figures(study),
            exits.risk_return(study) if len(study.with_episodes) > 1 else None,
            statistics.differences(study),
            *map(Paragraph, study.runs.remarks),
            *([statistics.by_moment(study), statistics.worst_cases(study)] if may_leave_early else []),
            statistics.promises(study),
            statistics.promises_by_moment(study) if may_leave_early else None,
        ],
    }
    return [Section(heading, list(filter(None, blocks))) for heading, blocks in sections.items()]


def usual_title(study: Study) -> str:
    subject = study.first.name if len(study.strategies) == 1 else f"{len(study.strategies)} strategies"
    against = study.benchmarks[0] if len(study.benchmarks) == 1 else f"{len(study.benchmarks)} benchmarks"
    return f"Backtest of {subject}" + (f" against {against}" if study.benchmarks else "")


def subtitle(study: Study) -> str:
    runs = list(study.runs.values())
    sources = dict.fromkeys(run.settings.data.source for run in runs)
    earliest, latest = min(runs, key=lambda run: run.equity.index[0]), max(runs, key=lambda run: run.equity.index[-1])
    period = f"{study.when(earliest, earliest.equity.index[0])} to {study.when(latest, latest.equity.index[-1])}"
    return f"Out of sample from {period}. Data: {'; '.join(sources)}"


def _answer(study: Study, other_warnings: str) -> list[Block]:
    blocks: list[Block] = [Paragraph(question(study), lead=True), *map(Paragraph, verdicts(study))]
    blocks.append(first_page.key_figures(study))
    if len(study.runs) > 1:
        blocks.append(first_page.headline(study))
    warnings = key_warnings(study.runs, other_warnings) if chosen_warnings(study.runs) else []
    if study.undated and not any("1900" in line for line in warnings):
        warnings.insert(len(chosen_warnings(study.runs)), UNDATED)
    return [*blocks, Notice("Warnings", warnings)] if warnings else blocks
