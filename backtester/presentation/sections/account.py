"""The account of an investor who never left: growth, drawdowns, returns, and the benchmarks."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from backtester.analysis.curve import last_value
from backtester.analysis.metrics import drawdowns
from backtester.presentation.review import Review
from backtester.presentation.tables import by_strategy, from_rows, relabelled, rough_percent
from backtester.presentation.verdicts import money_moved
from reports import Chart, Format, Table, charts, count, decimal, percent
from reports.charts import Axis

_MONTHS = dict(enumerate(["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"], 1))
_MOST_BARS = 160
_MOST_YEARS = 40
_PAID_IN = "Paid in, less taken out"


def wealth(review: Review) -> Chart:
    curves = {
        name: review.on_timeline(run, run.unit_value / run.unit_value.iloc[0]) for name, run in review.runs.items()
    }
    height = 2.7 if len(curves) <= 2 else 2.2 if len(curves) <= 5 else 1.7
    draw = partial(charts.lines, curves, x=review.time, y=growth_axis(curves), colours=review.colours, height=height)
    explanation = "What 1 grew to, after any costs, for an investor who never left."
    explanation += " Deposits and withdrawals do not move it." if review.with_flows else ""
    return Chart("Growth against the benchmark" if review.benchmarks else "Growth", draw, explanation)


def drawdown(review: Review) -> Chart:
    curves = {
        name: review.on_timeline(run, pd.Series(0 - drawdowns(np.asarray(run.unit_value)), run.ledger.index))
        for name, run in review.runs.items()
    }
    y, alone = Axis("Fall from the peak", percent=True), len(review.strategies) == 1
    draw = partial(charts.lines, curves, x=review.time, y=y, colours=review.colours, height=1.8, filled=alone)
    return Chart("Drawdowns", draw, "How far the account stood below its highest value so far.")


def worst_drawdowns(review: Review) -> Table | None:
    frames = {}
    for name, run in review.runs.items():
        spells = review.spells(run).head(rows_for_each(review))
        rows = {
            rank: {
                "Depth": rough_percent(spell["depth"]),
                "Peak": review.when(run, spell["peak"]),
                "Trough": review.when(run, spell["trough"]),
                "Recovered": ("never" if run.ruined else "not yet")
                if pd.isna(spell["recovered"])
                else review.when(run, spell["recovered"]),
                "Under water": spell["length"],
            }
            for rank, spell in spells.to_dict("index").items()
        }
        if rows:
            frames[name] = from_rows(rows, "Rank")
    if not frames:
        return None
    heading = f"{'Bars' if review.undated else 'Days'} under water"
    frame = by_strategy(frames, len(review.runs)).rename(columns={"Under water": heading})
    note = "Time under water runs from the peak until it was regained, or to the end of the run."
    return Table("The worst drawdowns", frame, {heading: count}, note, review.colours)


def account_figures(review: Review) -> Table:
    columns: dict[str, tuple[str, Format]] = {
        "total_return": ("Total return", rough_percent),
        "cagr": ("CAGR", percent),
        "volatility": ("Volatility", rough_percent),
        "sharpe": ("Sharpe", decimal),
        "sortino": ("Sortino", decimal),
        "under_water": (f"Most {'bars' if review.undated else 'days'} under water", count),
        "turnover": ("Turnover", partial(percent, digits=0)),
        "costs": ("Costs", percent),
    }
    figures = review.metrics.assign(under_water=pd.Series(review.longest_under_water))
    # Large swings can give a good mean return to an account that lost everything.
    figures.loc[[run.ruined for run in review.runs.values()], ["sharpe", "sortino"]] = np.nan
    note = "CAGR, volatility, the two ratios, turnover and costs are per year. Turnover counts purchases and sales."
    return replace(relabelled("Account figures", figures, columns, note, review.colours), cards=True)


def against_benchmarks(review: Review) -> Table | None:
    if not review.benchmarks:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "beta": ("Beta", decimal),
        "alpha": ("Alpha", percent),
        "tracking_error": ("Tracking error", percent),
        "information_ratio": ("Information ratio", decimal),
        "up_capture": ("Up capture", partial(percent, digits=0)),
        "down_capture": ("Down capture", partial(percent, digits=0)),
    }
    frame, title = review.runs.against_benchmarks().rename_axis(["Benchmark", "Strategy"]), "Against the benchmarks"
    if len(review.benchmarks) == 1:
        frame, title = frame.droplevel(0), f"Against {review.benchmarks[0]}"
    note = (
        "Alpha, tracking error and the information ratio are per year. Capture is the strategy's annual growth rate as "
        "a share of the benchmark's, over the bars on which the benchmark rose or fell."
    )
    return relabelled(title, frame, columns, note, review.colours)


def money(review: Review) -> Chart | None:
    if not review.with_flows:
        return None
    curves = {name: review.on_timeline(run, run.equity) for name, run in review.with_flows.items()}
    # An account that ran dry paid out less than was asked, so the line is that of one that lasted.
    run = max(review.with_flows.values(), key=lambda each: money_moved(each)[1])
    paid = run.ledger["flows"].cumsum() - run.ledger["flows"].iloc[0] + run.equity.iloc[0]
    curves[_PAID_IN] = review.on_timeline(run, paid)
    colours = review.colours | {_PAID_IN: "#b9c0c9"}
    draw = partial(charts.lines, curves, x=review.time, y=Axis("Money"), colours=colours, height=2.0)
    return Chart("Money in the account", draw, "Its value, against the opening capital plus deposits less withdrawals.")


def flows(review: Review) -> Table | None:
    rows = {
        name: dict(zip(["Paid in", "Taken out"], money_moved(run), strict=True))
        | {"At the end": last_value(run.ledger)}
        | {"Money-weighted return": run.metrics["money_weighted_return"], "Time-weighted return": run.metrics["cagr"]}
        for name, run in review.with_flows.items()
    }
    if not rows:
        return None
    frame = from_rows(rows, "Strategy")
    formats: dict[Hashable, Format] = {each: percent if "return" in each else count for each in frame.columns}
    note = (
        "Paid in includes the opening capital. The money-weighted return is the annual rate that this money earned, "
        "given its dates, as a spreadsheet's XIRR; the time-weighted return is that of the strategy itself."
    )
    return Table("Deposits and withdrawals", frame, formats, note, review.colours, cards=True)


def monthly_returns(review: Review) -> Chart | None:
    """One strategy's months have their figures. Those of several are shades side by side, to be compared."""
    if review.undated:
        return None
    alone = len(review.strategies) == 1
    frames = {name: run.monthly_returns().rename(columns=_MONTHS) for name, run in review.strategies.items()}
    years = sorted({year for frame in frames.values() for year in frame.index})
    frames = {name: frame.reindex(years[-_MOST_YEARS:]) for name, frame in frames.items()}
    sizes = np.abs(np.concatenate([frame.to_numpy().ravel() for frame in frames.values()]))
    deepest = float(np.nanquantile(sizes, 0.97).round(2).clip(0.01, 0.2))
    if alone:
        frames = {"": frames[review.first.name].assign(Year=review.yearly_returns[review.first.name])}
    else:
        frames = {name: frame.rename(columns=lambda month: month[0]) for name, frame in frames.items()}
    draw = partial(
        charts.heat_maps,
        frames,
        x=Axis(),
        y=Axis(),
        write=lambda value: decimal(100 * value, 1),
        shades=(-deepest, deepest),
        diverging=True,
        totals=["Year"],
        row=0.15 if alone or len(years) <= 12 else 0.05,
        columns=3 if len(frames) in (3, 5, 6) and len(years) > 12 else 2,
    )
    explanation = "In percent, with losses in red. The first and last months and years may be partial."
    explanation += f" Only the last {_MOST_YEARS} years are shown." if len(years) > _MOST_YEARS else ""
    return Chart(
        "Monthly returns" + (f" of {review.first.name}" if alone and review.benchmarks else ""), draw, explanation
    )


def yearly(review: Review) -> Chart:
    years, y = review.yearly_returns, Axis("Return in the year", percent=True)
    x = Axis("Year of the run" if review.undated else "")
    explanation = "Each account's return, year by year. The first and last years may be partial."
    if years.size > _MOST_BARS:
        curves = {name: years[name] for name in review.runs}
        return Chart("Yearly returns", partial(charts.lines, curves, x=x, y=y, colours=review.colours), explanation)
    return Chart("Yearly returns", partial(charts.bars, years, x=x, y=y, colours=review.colours), explanation)


def by_year(review: Review) -> Table | Chart | None:
    """A lone run's years are already beside its months. Many years of few runs read better as bars."""
    years = review.yearly_returns
    if len(review.runs) == 1 and not review.undated and len(years) <= _MOST_YEARS:
        return None
    if len(years) > _MOST_YEARS or (len(years) > 15 and len(review.runs) <= 2):
        return yearly(review)
    return Table("Yearly returns", years, rough_percent, "The first and last years may be partial.")


def rolling_risk(review: Review) -> Chart | None:
    risks = {
        name: review.on_timeline(run, risk) for name, run in review.runs.items() if len(risk := run.rolling_risk()) > 1
    }
    if not risks:
        return None
    data, run = review.first.settings.data, review.runs[next(iter(risks))]
    panels = {
        title: {name: risk[column] for name, risk in risks.items()}
        for title, column in (("Volatility, a year", "volatility"), (f"CVaR over {data.duration(1)}", "cvar"))
    }
    draw = partial(charts.line_panels, panels, x=review.time, y=Axis(percent=True), colours=review.colours)
    window = data.duration(len(run.ledger) - len(risks[run.name]))
    return Chart("Rolling risk", draw, f"Measured over the {window} up to each date.")


def growth_axis(curves: Mapping[str, "pd.Series[float]"]) -> Axis:
    """On a plain scale, the early years of a long run would be a flat line. A log scale cannot show ruin."""
    values = pd.concat(curves.values())
    return Axis("Value of 1", log=bool(values.max() > 6 * values.min() > 0), log_switch=bool(values.min() > 0))


def rows_for_each(review: Review) -> int:
    """How many of each run's worst cases a table lists."""
    return 5 if len(review.runs) <= 2 else 3 if len(review.runs) <= 5 else 2
