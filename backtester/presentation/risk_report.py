"""The report of what the present portfolio could lose."""

import math
from collections.abc import Hashable, Sequence
from functools import partial

import pandas as pd

from backtester.analysis.bootstrap import FEWEST_EPISODES
from backtester.analysis.forecast_scores import BROKEN, UNTESTED
from backtester.presentation.review import largest
from backtester.presentation.sections import liquidity
from backtester.presentation.sections.liquidity import days_to_sell
from backtester.presentation.sections.outlook import (
    as_of,
    assumptions,
    chances,
    doubts,
    key_figures,
    leading_warnings,
    loss,
    money,
    stamp,
    todays_document,
)
from backtester.presentation.tables import relabelled, rough_percent
from backtester.presentation.verdicts import HELD, forecast_standing
from backtester.results.assessment import Assessment
from reports import (
    MISSING,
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
from strategies.checks import DAYS_A_YEAR
from strategies.estimates import FEWEST_RETURNS, LONG_HISTORY

NAME = "Your portfolio"

_ON_A_SCREEN, _IN_A_CHART, _IN_A_TABLE = 6, 15, 60
_CASES_SIDE_BY_SIDE = 6


def document(found: Assessment, title: str | None = None, command: str | None = None) -> Document:
    sections: dict[str, list[Block | None]] = {
        "Summary": [*_answer(found), _by_moment(found), outcomes(found)],
        "Where the risk comes from": [
            None if found.weights.empty else contributions(found),
            _positions(found, _IN_A_TABLE),
            _groups(found, _IN_A_TABLE),
        ],
        "Selling in a hurry": [*liquidity.selling(found, _IN_A_TABLE), days_to_sell(found)]
        if liquidity.matters(found)
        else [],
        "Fixed horizons": liquidity.measures(found),
        "Replays and shocks": [_stress(found, whole=True), *_stress_by_asset(found)],
        "Has the forecast held?": [Paragraph(_track_record(found)), track_record(found)],
    }
    return todays_document(found, NAME, title or f"What your portfolio could lose{as_of(found)}", sections, command)


def first_page(found: Assessment) -> Document:
    """The answer and the largest risks, for a notebook."""
    blocks = [*_answer(found), *filter(None, [_positions(found, _IN_A_CHART)])]
    return Document(f"What your portfolio could lose{as_of(found)}", [Section("Summary", blocks)], stamp=stamp(found))


def screen(found: Assessment, *, verbose: bool) -> list[Block | None]:
    """What the terminal shows."""
    most = _IN_A_TABLE if verbose else _ON_A_SCREEN
    return [
        Paragraph(f"{_risk(found)} {chances(found.outlook)}"),
        _by_moment(found),
        _positions(found, most),
        _groups(found, most),
        *map(_set_apart, liquidity.selling(found, most) if verbose or liquidity.matters(found) else []),
        *map(_set_apart, liquidity.measures(found)),
        _stress(found, whole=verbose),
        *(_stress_by_asset(found) if verbose else []),
        Paragraph(f"\n{_track_record(found)}"),
    ]


def _set_apart(block: Block | None) -> Block | None:
    return Paragraph(f"\n{block.text}") if isinstance(block, Paragraph) else block


def outcomes(found: Assessment) -> Chart:
    forecast = found.forecast
    sample = pd.DataFrame({"value": forecast.returns.ravel(), "weight": forecast.probabilities.ravel()})
    marks = {f"VaR {percent(found.var)}": -found.var, f"CVaR {percent(found.cvar)}": -found.cvar}
    # A few wild paths in twenty thousand would squeeze all the others into a corner.
    low, high = sample["value"].quantile([0.003, 0.997])
    shown = sample[sample["value"].between(min(low, -found.cvar), high) & (sample["weight"] > 0)]
    x, y = Axis("Return at exit", percent=True), Axis("Chance", percent=True)
    draw = partial(charts.histograms, {NAME: shown}, {NAME: marks}, x=x, y=y, colours=assign_colours([NAME]))
    explanation = f"The worst {found.settings.tail} of exits lie to the left of VaR, and CVaR is their mean loss."
    return Chart("The forecast", draw, f"{explanation} The rarest outcomes lie beyond the chart's edges.")


def contributions(found: Assessment) -> Chart:
    shares = _ranked(pd.concat([found.weights, found.contributions], axis=1), _IN_A_CHART)
    shares = pd.DataFrame(
        {"Weight": shares["weight"], "Share of CVaR": shares["contribution"] / (found.cvar or math.nan)}
    )
    draw = partial(charts.horizontal_bars, shares, x=Axis("Share of the portfolio", percent=True))
    return Chart(
        "Risk beside weight",
        draw,
        "A position is riskier than the rest if its share of CVaR passes its share of the invested money.",
    )


def track_record(found: Assessment) -> Chart | None:
    if found.past_forecasts.empty:
        return None
    y, colours = Axis("Loss over a holding period", percent=True), assign_colours([NAME])
    draw = partial(
        charts.forecasts,
        {NAME: found.past_forecasts},
        x=Axis(),
        y=y,
        colours=colours,
        labels=("Forecast CVaR", "Forecast VaR"),
    )
    explanation = "Each dot is the worst exit of one holding period in today's weights, against the forecast before it."
    return Chart("Past forecasts against what followed", draw, explanation)


def _answer(found: Assessment) -> list[Block]:
    scores, tail = found.track_record, found.settings.tail
    standing, tested = MISSING if found.weights.empty else forecast_standing(scores), scores["verdict"] != UNTESTED
    note = (
        f"tail losses {decimal(scores['overrun'])} times the forecast"
        if tested
        else "no risk to test"
        if found.weights.empty
        else f"{scores['periods']:,} holding periods"
    )
    held = KeyFigure("Past forecasts", standing, note, alarm=scores["verdict"] == BROKEN)
    return [
        *doubts(found),
        Paragraph(f"{_risk(found)} {chances(found.outlook)}", lead=True),
        KeyFigures([*key_figures(found.outlook, tail), held]),
        *leading_warnings(found),
    ]


def _risk(found: Assessment) -> str:
    worth = "" if found.value is None else f", worth {money(found.value)}"
    if not found.settings.data.undated:
        worth += f"{' ' if worth else ', as held '}on {found.date:%Y-%m-%d}"
    outcome = (
        f"lose {loss(found.cvar, found.outlook)}" if found.cvar >= 0 else f"gain {loss(-found.cvar, found.outlook)}"
    )
    return (
        f"{assumptions(found.settings)} In the worst {found.settings.tail} of exits, your portfolio{worth}"
        f"{',' if worth else ''} would {outcome} on average{', apart from deposits' * bool(found.settings.flows)}."
    )


def _by_moment(found: Assessment) -> Table:
    forecast, duration = found.forecast, found.settings.time_held
    columns = {
        "At exit": (1.0, found.var, found.cvar),
        **{duration(int(row[0])): row[1:] for row in forecast.by_moment[["probability", "var", "cvar"]].itertuples()},
        "Worst exit": (math.nan, *forecast.worst_exit),
    }
    figures = pd.DataFrame(columns, ["chance", "VaR", "CVaR"])
    rows = {"Chance of leaving": figures.loc["chance"].map(partial(percent, digits=0))}
    for measure in ("VaR", "CVaR"):
        rows[measure] = figures.loc[measure].map(percent)
        if found.value is not None:
            rows[f"{measure} in money"] = (figures.loc[measure] * found.value).map(money)
    table = pd.DataFrame(rows)
    note = "A moment's figures are as if you left then for certain. The worst exit is each path's worst moment."
    return Table("Forecast loss, by when you leave", table.T if len(table) <= 6 else table, note=note)


def _ranked(positions: pd.DataFrame, most: int) -> pd.DataFrame:
    """From the largest contribution down, with those beyond `most` added up."""
    rows = positions.fillna(0.0).rename(index=str).sort_values("contribution", key=abs, ascending=False, kind="stable")
    if len(rows) <= most:
        return rows
    return pd.concat([rows.iloc[: most - 1], rows.iloc[most - 1 :].sum().to_frame(f"{len(rows) - most + 1:,} more").T])


def _contribution_table(title: str, rows: pd.DataFrame, found: Assessment, note: str) -> Table:
    columns: dict[str, tuple[Hashable, Format]] = {
        "weight": ("Weight", rough_percent),
        "share": ("Share of CVaR", rough_percent),
        "contribution": ("Contribution", percent),
        **({} if found.value is None else {"money": ("In money", money)}),
    }
    parts = rows["contribution"]
    rows = rows.assign(share=parts / (found.cvar or math.nan), money=parts * (found.value or 1))
    return relabelled(title, rows, columns, note)


def _positions(found: Assessment, most: int) -> Table | None:
    if found.contributions.empty:
        return None
    rows = _ranked(pd.concat([found.weights, found.contributions], axis=1), most).rename_axis("Asset")
    note = "A contribution is the position's mean loss in the portfolio's worst exits. They add up to the CVaR."
    return _contribution_table("CVaR by asset", rows, found, note)


def _groups(found: Assessment, most: int) -> Table | None:
    if found.by_group.empty:
        return None
    groupings = {
        str(name): _ranked(rows.droplevel(0), most) for name, rows in found.by_group.groupby(level=0, sort=False)
    }
    return _contribution_table("CVaR by group", pd.concat(groupings, names=["Grouping", "Group"]), found, "")


def _stress(found: Assessment, *, whole: bool) -> Table | None:
    if found.stress.empty:
        return None
    cases, dated = found.stress, not found.settings.data.undated
    by_asset = found.stress_by_asset
    columns = {
        "From": cases["start"].dt.strftime("%Y-%m-%d").fillna(MISSING) if dated else None,
        "To": cases["end"].dt.strftime("%Y-%m-%d").fillna(MISSING) if dated and whole else None,
        "Return": cases["return"].map(rough_percent),
        "In money": None if found.value is None else (cases["return"] * found.value).map(money),
        "Most lost in": by_asset.idxmin(axis=1).astype(str).where(by_asset.min(axis=1) < 0, MISSING),
        "Recovery": pd.Series(map(_recovery, cases["kind"], cases["days_to_recover"]), cases.index),
        "Estimated": cases["estimated"].map(partial(percent, digits=0)) if whole and cases["estimated"].any() else None,
    }
    table = pd.DataFrame({name: column for name, column in columns.items() if column is not None})
    note = (
        f"Today's weights, bought at the start and held. Each worst period lasts {found.settings.horizon}. Recovery is "
        "the time from the start until the value was back. In a shock, the other assets move as they have with it."
    )
    return Table("Past and supposed falls", table.rename_axis(""), note=note)


def _recovery(kind: str, days: float) -> str:
    if kind == "shock" or days == 0:
        return MISSING
    if math.isnan(days):
        return "not yet"
    return (
        f"{days:.0f} calendar days"
        if days < 100
        else f"{days / 30.44:.0f} months"
        if days < 730
        else f"{days / DAYS_A_YEAR:.1f} years"
    )


def _stress_by_asset(found: Assessment) -> Sequence[Table]:
    """Named periods first, and the worst periods in a table of their own, so that each fits across a page."""
    worst, tables = found.stress["kind"] == "worst period", []
    for title, cases in (("Return by asset", ~worst), ("Return by asset in the worst periods", worst)):
        parts = largest(found.stress_by_asset[cases].T.rename(index=str), _IN_A_CHART)
        for first in range(0, parts.shape[1], _CASES_SIDE_BY_SIDE):
            some = parts.iloc[:, first : first + _CASES_SIDE_BY_SIDE]
            note = "As parts of the whole portfolio's value, so they add up to its return."
            tables.append(Table(title, some, rough_percent, note))
    return tables


def _track_record(found: Assessment) -> str:
    scores = found.track_record
    if found.weights.empty:
        return "Cash has no price to fall, so there is nothing to replay, and no forecast of risk to test."
    if scores["verdict"] == UNTESTED:
        return _untested(found)
    reading = forecast_standing(scores)
    if reading == HELD and scores["overrun"] < 0.9:
        reading = "held, and was on the cautious side"
    since = "" if found.settings.data.undated else f" since {found.past_forecasts.index[0]:%Y}"
    return (
        f"For these weights{since}, the forecast {reading}: tail losses were {decimal(scores['overrun'])} times the "
        f"forecast CVaR, and VaR was passed in {rough_percent(scores['breach_rate'])} of exits, against "
        f"{found.settings.tail}. {_how_much_was_tested(found)}"
    )


def _how_much_was_tested(found: Assessment) -> str:
    scores, duration = found.track_record, found.settings.data.duration
    periods = f"The {scores['periods']:,} holding periods tested cover"
    if scores["bars_tested"] == scores["bars"]:
        return f"{periods} all {duration(scores['bars'])}."
    return (
        f"{periods} {scores['bars_tested']:,} of {duration(scores['bars'])}: all of the last "
        f"{scores['last_bars_tested']:,}, and a sample of those before."
    )


def _untested(found: Assessment) -> str:
    settings, separate = found.settings, found.track_record["bars_tested"] // found.settings.exits.horizon
    needed = FEWEST_EPISODES * settings.exits.horizon
    if (spare := settings.data.bars - 1 - needed) >= FEWEST_RETURNS and spare < settings.window:
        remedy = f"start the test sooner (--window {spare}), if every position has prices then"
    elif needed > LONG_HISTORY * settings.data.bars_per_year:
        remedy = "test a shorter horizon"
    else:
        remedy = "give a longer history of every position and of any cash rate, or test a shorter horizon"
    return (
        f"The prices hold too few separate holding periods to test the forecast on this portfolio ({separate}, "
        f"where it takes {FEWEST_EPISODES}): {remedy}."
    )
