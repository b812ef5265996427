"""The charts of a run or a comparison. Each function gives None where there is nothing to draw."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from backtester.analysis.metrics import drawdowns
from backtester.presentation.study import Study, largest, with_cash
from backtester.results.simulated_investors import FAN_QUANTILES
from reports import Chart, charts, percent
from reports.charts import Axis

_REASONS = {"exogenous": "Outside event", "take_profit": "Take-profit", "stop_loss": "Stop-loss", "horizon": "Horizon"}
_MOST_BARS = 160


def wealth(study: Study) -> Chart:
    curves = {name: study.on_timeline(run, run.equity / run.equity.iloc[0]) for name, run in study.runs.items()}
    draw = partial(
        charts.lines,
        curves,
        x=_time(study),
        y=_growth(curves),
        colours=study.colours,
        height=2.7 if len(curves) <= 5 else 2.0,
    )
    return Chart("Wealth", draw, "What 1 grew to in each account, after costs, for an investor who never left.")


def drawdown(study: Study) -> Chart:
    curves = {
        name: study.on_timeline(run, pd.Series(-drawdowns(np.asarray(run.equity)), run.equity.index))
        for name, run in study.runs.items()
    }
    y = Axis("Fall from the peak", percent=True)
    draw = partial(charts.lines, curves, x=_time(study), y=y, colours=study.colours, height=2.0)
    return Chart("Drawdowns", draw, "How far each account stood below its highest value so far.")


def investors(study: Study) -> Chart:
    fans = {
        name: study.on_timeline(run, run.investors.fan[list(FAN_QUANTILES)] / run.equity.iloc[0])
        for name, run in study.runs.items()
    }
    y = _growth({name: fan.melt()["value"] for name, fan in fans.items()})
    fans = {name: fan.rename(columns=FAN_QUANTILES) for name, fan in fans.items()}
    return Chart(
        "Simulated investors",
        partial(charts.fans, fans, x=_time(study), y=y, colours=study.colours),
        "Investors leave, wait in cash and come back at the next fill: the spread is due to the timing of exits alone.",
    )


def exit_returns(study: Study) -> Chart | None:
    samples, marks = {}, {}
    for name, run in study.with_episodes.items():
        taken = run.episodes[run.episodes["probability"] > 0]
        samples[name] = pd.DataFrame({"value": taken["return"], "weight": taken["probability"]})
        risks = {"VaR": run.metrics["exit_var"], "CVaR": run.metrics["exit_cvar"]}
        marks[name] = {f"{label} {percent(risk)}": -risk for label, risk in risks.items()}
    x, y = Axis("Return at exit", percent=True), Axis("Share of exits", percent=True)
    draw = partial(charts.histograms, samples, marks, x=x, y=y, colours=study.colours)
    explanation = f"The worst {study.tail} of exits lie to the left of VaR, and CVaR is their mean loss."
    return Chart("Exit returns", draw, explanation) if samples else None


def exits(study: Study) -> Chart | None:
    shares = {name: run.exit_frequencies for name, run in study.with_episodes.items()}
    used = [reason for reason in _REASONS if any(table[reason].any() for table in shares.values())]
    bounds = {name: promises.by_moment for name, promises in study.promises.items() if promises.has_bounds}
    draw = partial(
        charts.stacked_bars,
        {name: table[used].rename(columns=_REASONS) for name, table in shares.items()},
        bounds,
        range_label="Predicted bounds",
        x=Axis("Exit moment (bars after buying)"),
        y=Axis("Share of exits", percent=True),
        colours=study.colours,
    )
    explanation = "When and why investors left" + (", beside the mean bounds that were assumed." if bounds else ".")
    return Chart("Exits by moment and reason", draw, explanation) if shares else None


def risk_return(study: Study) -> Chart | None:
    rows = {
        name: [
            *(run.metrics["exit_cvar"], *study.interval(name, "exit_cvar")),
            *(run.metrics["exit_mean"], *study.interval(name, "exit_mean")),
        ]
        for name, run in study.with_episodes.items()
    }
    points = pd.DataFrame(list(rows.values()), list(rows), ["x", "x_low", "x_high", "y", "y_low", "y_high"])
    x, y = Axis("Exit CVaR", percent=True), Axis("Mean exit return", percent=True)
    explanation = "Higher and further left is better. Bars are 95% intervals, where there are holding periods enough"
    explanation += "; a paired test can tell apart two that overlap." if len(rows) > 1 else "."
    draw = partial(charts.crosses, points, x=x, y=y, colours=study.colours)
    return Chart("Risk against return", draw, explanation) if rows else None


def weights(study: Study) -> Chart:
    shares = {name: study.on_timeline(run, with_cash(run.weights)) for name, run in study.allocating.items()}
    return Chart(
        "Weights over time",
        partial(charts.stacked_areas, shares, x=_time(study), y=Axis("Target weight", percent=True)),
        "The targets at each decision, averaged where there are too many to see. Anything below zero is short.",
    )


def trading(study: Study) -> Chart:
    def running(column: str) -> dict[str, "pd.Series[float]"]:
        return {
            name: study.on_timeline(run, (run.ledger[column] / run.equity.where(run.equity > 0)).fillna(0).cumsum())
            for name, run in study.runs.items()
        }

    panels = {"Bought and sold": running("traded")}
    if study.metrics["costs"].any():
        panels["Costs paid"] = running("costs")
    y = Axis("Share of the account", percent=True)
    explanation = "Running totals, each trade as a share of the account's value at the time."
    explanation += "" if len(panels) > 1 else " No trading costs were charged."
    draw = partial(charts.line_panels, panels, x=_time(study), y=y, colours=study.colours)
    return Chart("Turnover and costs", draw, explanation)


def allocation(study: Study) -> Chart:
    draw = partial(
        charts.horizontal_bars,
        largest(study.latest_weights, 12),
        x=Axis("Target weight", percent=True),
        colours=study.colours,
    )
    dates = dict.fromkeys(study.when(run, run.weights.index[-1]) for run in study.allocating.values())
    return Chart("Latest allocation", draw, f"The targets of the last decision ({', '.join(dates)}), largest first.")


def forecasts(study: Study) -> Chart | None:
    names = {"wcvar": "cvar", "worst_loss": "loss"}
    outcomes = {
        name: study.on_timeline(study.runs[name], promises.outcomes.rename(columns=names))
        for name, promises in study.promises.items()
    }
    y = Axis("Loss over a holding period", percent=True)
    draw = partial(charts.forecasts, outcomes, x=_time(study), y=y, colours=study.colours)
    explanation = (
        "Each dot is the worst exit of one holding period, against the risk that was predicted before it began."
    )
    return Chart("Predicted against realised risk", draw, explanation) if outcomes else None


def sensitivity(study: Study) -> Chart | None:
    if not study.with_episodes:
        return None
    panels = {
        title: {name: study.sensitivity[measure].loc[name] for name in study.with_episodes}
        for title, measure in (("Exit CVaR", "exit_cvar"), ("L: mean return over CVaR", "exit_ratio"))
    }
    low, high = study.first.settings.exits.intensity
    x = Axis("True intensity (outside events per horizon)")
    units = {"Exit CVaR": Axis(percent=True)}
    return Chart(
        "Sensitivity to the true intensity",
        partial(charts.line_panels, panels, x=x, y=Axis(), units=units, colours=study.colours, band=(low, high)),
        "The same accounts, with investors who leave less or more often than believed (the grey band).",
    )


def yearly(study: Study) -> Chart:
    years, y = study.yearly_returns, Axis("Return in the year", percent=True)
    x = Axis("Year of the run" if study.undated else "")
    explanation = "Each account's return, year by year. The first and last years may be partial."
    if years.size > _MOST_BARS:
        curves = {name: years[name] for name in study.runs}
        return Chart("Yearly returns", partial(charts.lines, curves, x=x, y=y, colours=study.colours), explanation)
    return Chart("Yearly returns", partial(charts.bars, years, x=x, y=y, colours=study.colours), explanation)


def _time(study: Study) -> Axis:
    return Axis("Bar" if study.undated else "")


def _growth(curves: Mapping[str, "pd.Series[float]"]) -> Axis:
    """On a plain scale, the early years of a long run would be a flat line."""
    values = pd.concat(curves.values())
    log = bool(values.max() > 6 * values.min() > 0)
    return Axis("Value of 1" + (" (log scale)" if log else ""), log=log)
