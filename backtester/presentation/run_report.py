"""The report of a run or a comparison, section by section."""

from backtester.presentation.appendix import SIMULATED, UNDATED, all_warnings, settings_section
from backtester.presentation.cautions import chosen_warnings, key_warnings
from backtester.presentation.review import Review
from backtester.presentation.sections import account, exits, first_page, forecasts, portfolio, statistics
from backtester.presentation.verdicts import question, verdicts
from backtester.results.notes import HINDSIGHT, OWN_TABLES
from backtester.results.provenance import Provenance
from reports import Block, Document, Notice, Paragraph, Section


def run_report(review: Review, title: str | None = None, command: str | None = None) -> Document:
    """The answer first, then the evidence, and last what is needed to get it again."""
    origins = {name: (run.origin or Provenance()).told(command) for name, run in review.runs.items()}
    sections = [
        Section("Summary", [*_answer(review, "under “All warnings”"), account.wealth(review)]),
        *evidence(review),
        all_warnings(review.runs.warnings, len(chosen_warnings(review.runs))),
        settings_section({name: run.settings for name, run in review.runs.items()}, origins),
    ]
    return Document(title or usual_title(review), sections, subtitle(review), SIMULATED if review.simulated else "")


def run_summary(review: Review) -> Document:
    """The first page without its chart, for a notebook."""
    sections = [Section("Summary", _answer(review, "in .warnings"))]
    return Document(usual_title(review), sections, subtitle(review), SIMULATED if review.simulated else "")


def evidence(review: Review) -> list[Section]:
    """All that follows the first page. What would say nothing of this run is left out."""
    traded_again = any(len(run.weights.drop_duplicates()) > 1 for run in review.strategies.values())
    may_leave_early = any(len(run.behaviour.moments) > 1 for run in review.runs.values())
    sections: dict[str, list[Block | None]] = {
        "Along the way": [account.drawdown(review), account.worst_drawdowns(review), account.rolling_risk(review)],
        "Returns": [
            account.account_figures(review),
            account.against_benchmarks(review),
            account.money(review),
            account.flows(review),
            account.monthly_returns(review),
            account.by_year(review),
        ],
        "At the exit": [
            exits.exit_returns(review),
            exits.worst_periods(review),
            *([exits.exits(review), exits.sensitivity(review), exits.investors(review)] if may_leave_early else []),
        ],
        "The forecast": [forecasts.scores(review), forecasts.risk_forecasts(review) or forecasts.forecasts(review)],
        "The portfolio": [
            portfolio.allocation(review),
            portfolio.weights(review) if traded_again else None,
            portfolio.contribution_table(review),
            portfolio.trading(review) if review.metrics["costs"].any() else None,
        ],
        "Appendix: statistics": [
            statistics.exit_figures(review),
            exits.risk_return(review) if len(review.with_episodes) > 1 else None,
            statistics.differences(review),
            *map(Paragraph, review.runs.remarks),
            *([statistics.by_moment(review), statistics.worst_cases(review)] if may_leave_early else []),
            statistics.promises(review),
            statistics.promises_by_moment(review) if may_leave_early else None,
        ],
    }
    return [Section(heading, list(filter(None, blocks))) for heading, blocks in sections.items()]


def usual_title(review: Review) -> str:
    subject = review.first.name if len(review.strategies) == 1 else f"{len(review.strategies)} strategies"
    against = review.benchmarks[0] if len(review.benchmarks) == 1 else f"{len(review.benchmarks)} benchmarks"
    return f"Backtest of {subject}" + (f" against {against}" if review.benchmarks else "")


def subtitle(review: Review) -> str:
    runs = list(review.runs.values())
    sources = dict.fromkeys(run.settings.data.source for run in runs)
    earliest, latest = min(runs, key=lambda run: run.equity.index[0]), max(runs, key=lambda run: run.equity.index[-1])
    period = f"{review.when(earliest, earliest.equity.index[0])} to {review.when(latest, latest.equity.index[-1])}"
    if any(run.notes["kind"].isin([HINDSIGHT, OWN_TABLES]).any() for run in runs):
        standing = f"From {period}, and may have used hindsight"
    else:
        signals = ", if the signals were known on their dates" * any(bool(run.settings.data.signals) for run in runs)
        standing = f"Out of sample from {period}{signals}"
    return f"{standing}. Data: {'; '.join(sources)}"


def _answer(review: Review, other_warnings: str) -> list[Block]:
    blocks: list[Block] = [Paragraph(question(review), lead=True), *map(Paragraph, verdicts(review))]
    blocks.append(first_page.key_figures(review))
    if len(review.runs) > 1:
        blocks.append(first_page.headline(review))
    warnings = key_warnings(review.runs, other_warnings) if chosen_warnings(review.runs) else []
    if review.undated and not any("1900" in line for line in warnings):
        warnings.insert(len(chosen_warnings(review.runs)), UNDATED)
    return [*blocks, Notice("Warnings", warnings)] if warnings else blocks
