"""The report of what to hold today."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import pandas as pd

from backtester.presentation.review import largest, with_cash
from backtester.presentation.sections.outlook import (
    as_of,
    assumptions,
    chances,
    doubts,
    key_figures,
    leading_warnings,
    loss,
    stamp,
    todays_document,
)
from backtester.presentation.tables import relabelled, rough_percent
from backtester.presentation.verdicts import listed, span
from backtester.results.advice import BROKEN_BY_ROUNDING, Advice
from backtester.results.outlook import Outlook
from reports import (
    Block,
    Chart,
    Document,
    Format,
    KeyFigure,
    KeyFigures,
    Paragraph,
    Section,
    Table,
    assign_colours,
    charts,
    decimal,
    percent,
)
from reports.charts import Axis
from strategies import TOO_LITTLE_HISTORY

_SAME_PORTFOLIO = 0.001
# A change of under this share of the CVaR, or of under a basis point, is within the forecast's own noise.
_NOISE, _LEAST_CHANGE = 0.02, 1e-4
_NARROWS = "Each portfolio narrows the bounds for the next."
_ENDINGS = {
    "converged": f"{_NARROWS} It converged.",
    "cycle": f"{_NARROWS} It went round in a cycle, and its last portfolio was used.",
    "cap": f"{_NARROWS} It reached its cap, and its last portfolio was used.",
    "local": "It starts from the paper's portfolio, and each step lowers the risk on the paths.",
}


def document(advice: Advice, title: str | None = None, command: str | None = None) -> Document:
    sections: dict[str, list[Block | None]] = {
        "Summary": [*_answer(advice), _side_by_side(advice), allocation(advice)],
        "The portfolio": [_weights(advice), _orders(advice)],
        "In sample": [_in_sample(advice), _by_moment(advice), exits(advice), _refinement(advice)],
        "Frontier": [frontier(advice), _frontier_weights(advice), _frontier_points(advice)],
    }
    return todays_document(advice, advice.name, title or f"What to hold{as_of(advice)}", sections, command)


def first_page(advice: Advice) -> Document:
    """The answer and the weights, for a notebook."""
    blocks = [*_answer(advice), _weights(advice, 15)]
    return Document(f"What to hold{as_of(advice)}", [Section("Summary", blocks)], stamp=stamp(advice))


def screen(advice: Advice, *, verbose: bool) -> list[Block | None]:
    """What the terminal shows."""
    return [
        Paragraph(" ".join(_sentences(advice))),
        _side_by_side(advice),
        _weights(advice),
        _orders(advice),
        *([_by_moment(advice), _refinement(advice)] if verbose else []),
        _frontier_points(advice),
        *(
            Paragraph(f"\n{text}")
            for text in [*_worth_of_exit(advice), *_cost(advice), _in_sample(advice).text, *advice.remarks]
        ),
    ]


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
    tiles = [] if advice.proposed is None else key_figures(advice.proposed, advice.settings.tail)
    return [
        *doubts(advice),
        Paragraph(" ".join(_sentences(advice)), lead=True),
        KeyFigures(
            [
                *tiles,
                KeyFigure(
                    "In-sample WCVaR",
                    percent(advice.wcvar),
                    "flatters the choice" if advice.trace else "on the window's past returns",
                ),
            ]
        ),
        *map(Paragraph, [*_worth_of_exit(advice), *_cost(advice), *advice.remarks]),
        *leading_warnings(advice),
    ]


def _sentences(advice: Advice) -> list[str]:
    weights = advice.weights.rename(index=str)
    held = largest(weights.to_frame("weight"), len(weights))["weight"]
    biggest = [f"{name} ({rough_percent(weight)})" for name, weight in held.iloc[:3].items()]
    choice = f"{advice.name} holds {len(held):,} of {len(weights):,} assets{as_of(advice).replace(', as of', ' on')}"
    choice += (f", led by {listed(biggest)}." if len(held) > 3 else f": {listed(biggest)}.") if biggest else "."
    if abs(cash := 1 - weights.sum()) > 5e-4:
        choice += f" It {'keeps' if cash > 0 else 'borrows'} {rough_percent(abs(cash))} in cash."
    found = [
        *advice.notes.loc[advice.notes["kind"] == TOO_LITTLE_HISTORY, "message"],
        assumptions(advice.settings),
        choice,
    ]
    if proposed := advice.proposed:
        before = f", against {loss(advice.present.forecast.cvar, proposed)} for what you hold" if advice.present else ""
        found.append(
            f"Its forecast CVaR, the mean loss in the worst {advice.settings.tail} of exits, is "
            f"{loss(proposed.forecast.cvar, proposed)}{before}."
        )
    return [*found, chances(proposed)] if proposed else found


def _worth_of_exit(advice: Advice) -> list[str]:
    if not (advice.proposed and advice.ignoring_exit):
        return []
    own, blind = advice.proposed.forecast, advice.ignoring_exit.forecast
    if (moved := _money_moved(advice)) < _SAME_PORTFOLIO:
        return ["Allowing for an early exit did not matter here: the portfolio that ignores it is the same."]
    change = (
        f"it moves {percent(moved, 0 if moved > 0.01 else 1)} of the money, and takes the forecast CVaR from "
        f"{percent(blind.cvar)} to {percent(own.cvar)} and the mean return from {percent(blind.mean)} to "
        f"{percent(own.mean)}"
    )
    noise = max(_NOISE * abs(blind.cvar), _LEAST_CHANGE)
    if abs(own.cvar - blind.cvar) <= noise and abs(own.mean - blind.mean) <= noise:
        return [f"Allowing for an early exit hardly mattered here: {change}."]
    if own.cvar > blind.cvar and own.mean <= blind.mean + noise:
        return [f"Allowing for an early exit did not help here, on this forecast: {change}."]
    return [f"Allowing for an early exit mattered here: {change}."]


def _money_moved(advice: Advice) -> float:
    """The share of the money that the portfolio which ignores early exit puts elsewhere, cash included."""
    if advice.ignoring_exit is None:
        return 0.0
    gaps = advice.weights.sub(advice.ignoring_exit.weights, fill_value=0.0)
    return float(gaps.abs().sum() + abs(gaps.sum())) / 2


def _in_sample(advice: Advice) -> Paragraph:
    figures = (
        f"its worst-case CVaR is {percent(advice.wcvar)}, with a VaR of {percent(advice.var)} and a worst-case return "
        f"of {percent(advice.worst_case_return)}."
    )
    if advice.trace is None:
        return Paragraph(f"In sample, on the past returns of the window, {figures}")
    return Paragraph(f"In sample, {figures} These come from the scenarios behind the choice, and may flatter it.")


def _side_by_side(advice: Advice) -> Table | None:
    outlooks = {"Present": advice.present, "Proposed": advice.proposed, "After the orders": advice.rounded}
    outlooks["Ignoring early exit"] = advice.ignoring_exit
    columns = {name: _outlook_column(outlook) for name, outlook in outlooks.items() if outlook}
    note = "All are on the same forecast, under your exits, and after the cost of getting there, but for brokers' fees."
    return Table("Forecast at exit", pd.DataFrame(columns), note=note) if len(columns) > 1 else None


def _outlook_column(outlook: Outlook) -> dict[str, str]:
    forecast = outlook.forecast
    column = {
        "CVaR": loss(forecast.cvar, outlook),
        "VaR": loss(forecast.var, outlook),
        "Mean return": percent(forecast.mean),
        "Chance of a loss": rough_percent(forecast.chance_of_loss),
    }
    if outlook.shortfall:
        column["Chance of missing the goal"] = rough_percent(outlook.shortfall.probability)
    return column


def _weights(advice: Advice, most: int | None = None) -> Table:
    outlooks = {"Present": advice.present, "Proposed": advice.proposed}
    weights = {"Proposed": advice.weights}
    if advice.trades is not None and advice.trades["present"].any():
        weights = {"Present": advice.present.weights if advice.present else advice.trades["present"]} | weights
    if advice.rounded and advice.settings.trading.buy_only:
        weights |= {"After": advice.rounded.weights}
    if advice.ignoring_exit and _money_moved(advice) >= _SAME_PORTFOLIO:
        weights |= {"Ignoring": advice.ignoring_exit.weights}
    parts = {name: outlook.contributions.rename(index=str) for name, outlook in outlooks.items() if outlook}
    held = with_cash(pd.DataFrame(weights).fillna(0.0).T).T
    table = pd.concat({"Weight": held, "Part of CVaR": pd.DataFrame(parts)}, axis=1).fillna(0.0)
    table = largest(table, most or len(table))
    table = table if most else table.sort_values(("Weight", "Proposed"), ascending=False, kind="stable")
    note = "A position's part of CVaR is its mean loss in the portfolio's worst exits. Assets not held are left out."
    when = {"Present": " now", "Proposed": "", "After": " after the orders", "Ignoring": " ignoring early exit"}
    headings = [figure + when[which] for figure, which in table.columns.to_numpy()]
    return Table("Positions", table.set_axis(headings, axis=1), percent, note)


def _orders(advice: Advice) -> Table | None:
    """Without an amount of money, shares would be fractions that mean nothing."""
    if advice.trades is None or advice.value is None or not advice.trades["value"].any():
        return None
    orders = advice.trades[advice.trades["value"] != 0].rename_axis("Asset")
    whole, digits = (orders["shares"].dropna() % 1 == 0).all(), 2 if advice.value >= 100 else 5
    columns: dict[str, tuple[Hashable, Format]] = {
        "shares": ("Shares", partial(decimal, digits=0 if whole else 4, signed=True)),
        "price": ("Price", decimal),
        "value": ("Value", partial(decimal, digits=digits, signed=True)),
        "cost": ("Cost", partial(decimal, digits=digits)),
    }
    title = "Orders" if advice.present is None else "Trades from the present holdings"
    return relabelled(title, orders, columns, "At the last prices. Sales have a minus sign, and come first.")


def _cost(advice: Advice) -> list[str]:
    if (trades := advice.trades) is None or not trades["value"].any():
        return []
    value, cost = advice.value or 1.0, trades["cost"].sum()
    buy_only = advice.settings.trading.buy_only
    text = "With no sales, this" if buy_only else "Getting there"
    text += f" trades {percent(trades['value'].abs().sum() / value, 0)} of the portfolio"
    if cost:
        text += f", and costs {percent(cost / value, 3)}" + (f" ({decimal(cost)})" if advice.value else "")
    if advice.value is None:
        return [f"{text}. For a list of orders, give the portfolio's value with --capital."]
    cash = value * (1 - trades["present"].sum()) - trades["value"].sum() - cost
    text += f". It leaves {decimal(cash)} in cash."
    if advice.rounded and advice.proposed:
        shift = advice.rounded.weights.sub(advice.proposed.weights, fill_value=0.0).abs().max()
        points = f"{decimal(100 * shift)} percentage points"
        aimed, reached = (percent(outlook.forecast.cvar) for outlook in (advice.proposed, advice.rounded))
        text += (
            f" Every weight is then within {points} of its target, and the forecast CVaR is {reached}, against the "
            f"target's {aimed}."
            if buy_only
            else f" Rounding moves no weight by more than {points}, and the forecast CVaR from {aimed} to {reached}."
        )
        text += " It breaks a rule: see the warning." if (advice.notes["kind"] == BROKEN_BY_ROUNDING).any() else ""
    return [
        text
        if advice.settings.trading.lot or trades["shares"].isna().any()
        else f"{text} For whole shares, use --lot 1."
    ]


def _by_moment(advice: Advice) -> Table:
    columns: dict[str, tuple[Hashable, Format]] = {
        "lower": (("Chance of leaving", "Lower bound"), rough_percent),
        "upper": (("Chance of leaving", "Upper bound"), rough_percent),
        "worst": (("Chance of leaving", "Worst case"), rough_percent),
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
        "Local search" if advice.trace.outcome == "local" else "Refinement of the bounds",
        pd.DataFrame(rows, pd.RangeIndex(len(rows), name="Step"), pd.MultiIndex.from_tuples(headings)),
        {"WCVaR": partial(percent, digits=3), "Change": partial(decimal, digits=5)},
        _ENDINGS.get(advice.trace.outcome, ""),
    )


def _held(advice: Advice) -> pd.DataFrame:
    return with_cash(advice.weights.to_frame("Weight").T).T


def _colours(advice: Advice) -> dict[str, str]:
    others = [] if advice.frontier is None else advice.frontier.points.index.unique(0).tolist()
    return assign_colours(dict.fromkeys([advice.name, *others]))
