"""The report of what to hold today."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd

from backtester.presentation.appendix import SIMULATED, UNDATED, all_warnings, first_warnings, record
from backtester.presentation.study import largest, with_cash
from backtester.presentation.tables import relabelled
from backtester.presentation.verdicts import listed, span
from backtester.results.advice import Advice
from backtester.results.provenance import Provenance
from reports import Block, Chart, Document, Format, Paragraph, Section, Table, assign_colours, charts, decimal, percent
from reports.charts import Axis

_ENDINGS = {
    "converged": "It converged.",
    "cycle": "It went round in a cycle, and its last portfolio was used.",
    "cap": "It reached its cap, and its last portfolio was used.",
}
_rough = partial(percent, digits=1)


def advice_report(advice: Advice, title: str | None = None, command: str | None = None) -> Document:
    sections: dict[str, list[Block | None]] = {
        "Summary": [*_answer(advice), allocation(advice)],
        "The portfolio": [_weights(advice), _trades(advice)],
        "The exit": [_by_moment(advice), exits(advice), _refinement(advice)],
        "Frontier": [frontier(advice), _frontier_weights(advice), _frontier_points(advice)],
    }
    return _document(
        advice,
        title,
        [
            *(Section(heading, list(filter(None, blocks))) for heading, blocks in sections.items()),
            all_warnings(advice.warnings),
            record({advice.name: advice.settings}, {advice.name: Provenance(command)}),
        ],
    )


def advice_summary(advice: Advice) -> Document:
    """The answer and the weights, for a notebook."""
    return _document(advice, None, [Section("Summary", [*_answer(advice), _weights(advice, 15)])])


def allocation(advice: Advice) -> Chart:
    held = largest(_held(advice), 20).set_axis([advice.name], axis=1)
    draw = partial(charts.horizontal_bars, held, x=Axis("Target weight", percent=True), colours=_colours(advice))
    return Chart("What to hold", draw, "The target weights, largest first.")


def exits(advice: Advice) -> Chart:
    draw = partial(
        charts.stacked_bars,
        {advice.name: advice.by_moment["worst"].to_frame("Worst case")},
        {advice.name: advice.by_moment},
        range_label="Exit bounds",
        x=Axis("Exit moment (bars after buying)"),
        y=Axis("Chance of leaving", percent=True),
        colours=_colours(advice),
    )
    explanation = "Of all the exit distributions within the bounds, this one gives the portfolio its highest CVaR."
    return Chart("The worst-case exit distribution", draw, explanation)


def frontier(advice: Advice) -> Chart | None:
    if advice.frontier is None:
        return None
    curves = {
        str(name): points.set_index("wcvar")["worst_case_return"]
        for name, points in advice.frontier.points.groupby(level=0, sort=False)
    }
    x, y = Axis("WCVaR", percent=True), Axis("Worst-case return", percent=True)
    return Chart(
        "Risk against return",
        partial(charts.lines, curves, x=x, y=y, colours=_colours(advice)),
        "The least WCVaR for each attainable target, per holding period and in sample, "
        "under each strategy's own exit bounds.",
    )


def _frontier_weights(advice: Advice) -> Chart | None:
    if advice.frontier is None:
        return None
    shares = {
        str(name): with_cash(weights).set_axis(np.linspace(0, 1, len(weights)))
        for name, weights in advice.frontier.weights.groupby(level=0, sort=False)
    }
    x, y = Axis("From the least risk to the highest target", percent=True), Axis("Weight", percent=True)
    draw = partial(charts.stacked_areas, shares, x=x, y=y)
    return Chart("Weights along the frontier", draw, "How each portfolio changes as more return is asked of it.")


def _frontier_points(advice: Advice) -> Table | None:
    if advice.frontier is None:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "worst_case_return": ("Worst-case return", partial(percent, digits=3)),
        "wcvar": ("WCVaR", percent),
        "effective_holdings": ("Effective positions", partial(decimal, digits=1)),
    }
    points = advice.frontier.points.rename_axis(["Strategy", "Point"])
    return relabelled("Points on the frontier", points, columns, "", _colours(advice))


def _answer(advice: Advice) -> list[Block]:
    settings, weights = advice.settings, advice.weights.rename(index=str)
    held = largest(weights.to_frame("weight"), len(weights))["weight"]
    biggest = [f"{name} ({_rough(weight)})" for name, weight in held.iloc[:3].items()]
    holding = f"{advice.name} holds {len(held):,} of {len(weights):,} assets"
    holding += (f", led by {listed(biggest)}." if len(held) > 3 else f": {listed(biggest)}.") if biggest else "."
    if abs(cash := 1 - weights.sum()) > 5e-4:
        holding += f" It {'keeps' if cash > 0 else 'borrows'} {_rough(abs(cash))} in cash."
    risk = (
        f"Over one holding period of up to {settings.horizon}, its worst-case CVaR, "
        f"the mean loss in the worst {settings.tail} of exits, is {percent(advice.wcvar)}, "
        f"with a VaR of {percent(advice.var)}. Its worst-case expected return is {percent(advice.worst_case_return)}."
    )
    caution = (
        "These figures come from the scenarios behind the choice, and tend to flatter it: a backtest shows how much."
    )
    warnings = [*advice.warnings, UNDATED] if settings.data.undated else advice.warnings
    return [
        *(Paragraph(text, lead=True) for text in (holding, risk)),
        *map(Paragraph, [caution, *advice.remarks]),
        *first_warnings(warnings),
    ]


def _weights(advice: Advice, most: int | None = None) -> Table:
    held = _held(advice)
    return Table("Target weights", largest(held, most or len(held)), percent, "Assets that are not held are left out.")


def _trades(advice: Advice) -> Table | None:
    if advice.trades is None:
        return None
    columns: dict[str, tuple[Hashable, Format]] = {
        "present": (("Weight", "Present"), percent),
        "target": (("Weight", "Target"), percent),
        "shares": (("Trade", "Shares"), partial(decimal, digits=4, signed=True)),
        "price": (("Trade", "Price"), decimal),
        "value": (("Trade", "Value"), partial(decimal, digits=_digits(advice.trades["value"]), signed=True)),
        "cost": (("Trade", "Cost"), partial(decimal, digits=_digits(advice.trades["value"]))),
    }
    note = "From the present holdings, at the last prices. A minus sign is a sale."
    return relabelled("Trades", advice.trades.rename_axis("Asset"), columns, note)


def _by_moment(advice: Advice) -> Table:
    columns: dict[str, tuple[Hashable, Format]] = {
        "lower": (("Chance of leaving", "Lower bound"), _rough),
        "upper": (("Chance of leaving", "Upper bound"), _rough),
        "worst": (("Chance of leaving", "Worst case"), _rough),
        "mean": (("If the exit comes then", "Mean"), percent),
        "cvar": (("If the exit comes then", "CVaR"), percent),
        "ratio": (("If the exit comes then", "L"), partial(decimal, digits=3)),
    }
    note = "Moments count bars after buying. L is the mean return over the CVaR."
    return relabelled("By exit moment", advice.by_moment.rename_axis("Moment"), columns, note)


def _refinement(advice: Advice) -> Table | None:
    if advice.trace is None or len(advice.trace.steps) < 2:
        return None
    rows = [
        [step.wcvar, step.distance, *map(partial(span, digits=1), step.bounds.lower, step.bounds.upper)]
        for step in advice.trace.steps
    ]
    headings = [
        ("", "WCVaR"),
        ("", "Change"),
        *(("Exit bounds at moment", moment) for moment in advice.by_moment.index),
    ]
    return Table(
        "Refinement of the bounds",
        pd.DataFrame(rows, pd.RangeIndex(len(rows), name="Step"), pd.MultiIndex.from_tuples(headings)),
        {"WCVaR": partial(percent, digits=3), "Change": partial(decimal, digits=5)},
        f"Each portfolio narrows the bounds for the next. {_ENDINGS.get(advice.trace.outcome, '')}",
    )


def _held(advice: Advice) -> pd.DataFrame:
    return with_cash(advice.weights.to_frame("Weight").T).T


def _digits(values: "pd.Series[float]") -> int:
    """Holdings may be given in money or as fractions of 1."""
    return 2 if values.abs().max() > 100 else 5


def _colours(advice: Advice) -> dict[str, str]:
    others = [] if advice.frontier is None else advice.frontier.points.index.unique(0).tolist()
    return assign_colours(dict.fromkeys([advice.name, *others]))


def _document(advice: Advice, title: str | None, sections: list[Section]) -> Document:
    data = advice.settings.data
    usual = "What to hold after the last bar" if data.undated else f"What to hold on {advice.date:%Y-%m-%d}"
    return Document(
        title or usual,
        sections,
        f"Strategy: {advice.name}. Data: {data.source}",
        SIMULATED if data.simulated else "",
    )
