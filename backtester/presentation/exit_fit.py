"""A fitted exit model in words, tables and charts."""

import math
import os
from functools import partial
from pathlib import Path

import pandas as pd

from backtester.presentation.appendix import first_warnings
from backtester.presentation.tables import rough_percent
from reports import (
    Block,
    Chart,
    Command,
    Document,
    KeyFigure,
    KeyFigures,
    Paragraph,
    Section,
    Table,
    charts,
    check_report_path,
    count,
    percent,
    write,
)
from strategies import ExitFit

# By the longest span, in days, that each suits.
_PERIODS = {366: ("W", "week"), 12 * 366: ("M", "month"), 10**6: ("Q", "quarter")}
_BY_FALL = "The market's fall since entry"


def report_exits(fit: ExitFit, path: str | os.PathLike[str], title: str | None = None) -> Path:
    """Write what `fit_exits` found, with observed against fitted exits, as HTML or PDF by the suffix of `path`."""
    return write(exit_report(fit, title), check_report_path(path))


def exit_report(fit: ExitFit, title: str | None) -> Document:
    summary: list[Block] = [
        Paragraph(verdict(fit), lead=True),
        KeyFigures(key_figures(fit)),
        *first_warnings(fit.warnings),
        _over_time(fit),
        Command("To use this model, add to a command", fit.flags),
    ]
    note = f"A rate is the share of the fund redeemed per {_horizon(fit)}, at the mean of its investors' falls."
    table = Table("", fall_table(fit), note=note if fit.of_fund else "")
    by_fall: list[Block] = [_by_fall(fit), table] if len(fit.by_fall()) > 1 else []
    method = (
        f"{fit.method} The estimates are by maximum likelihood. Their intervals come from leaving out one block of "
        "calendar time after another, so they allow for exits that come in bunches."
    )
    sections = [Section("Summary", summary), Section("Panic", by_fall), Section("Method", [Paragraph(method)])]
    return Document(title or "Fitted exit model", sections, f"Exit moments {', '.join(map(str, fit.model.moments))}")


def verdict(fit: ExitFit) -> str:
    """The estimates as the chance of leaving, and whether the records show panic."""
    calm = "In a market that does not fall" if fit.panic_interval else "On average"
    chance = f"{calm}, the chance of leaving within {_horizon(fit)} is {percent(-math.expm1(-fit.intensity), 1)}."
    if fit.panic_interval is None:
        return f"{chance} Panic was not fitted."
    speed = f"With the market 10% down, exits come {fit.panic:.3g} times as fast"
    low, high = fit.panic_interval
    return f"{chance} {speed}{', though that is within noise of no panic' if low <= 1 <= high else ''}."


def key_figures(fit: ExitFit) -> list[KeyFigure]:
    def interval(ends: tuple[float, float]) -> str:
        return f"{100 * fit.level:g}% interval {ends[0]:.3g} to {ends[1]:.3g}"

    panic = (f"{fit.panic:.3g}", interval(fit.panic_interval)) if fit.panic_interval else ("not fitted", "")
    return [
        KeyFigure("Intensity", f"{fit.intensity:.3g}", f"per {_horizon(fit)}; {interval(fit.model.intensity)}"),
        KeyFigure("Panic", *panic),
        KeyFigure("Periods with redemptions" if fit.of_fund else "Exits counted", count(fit.exits)),
    ]


def fall_table(fit: ExitFit) -> pd.DataFrame:
    """Observed and fitted exits by the market's fall, as text: counts of investors, or a fund's rate per horizon."""
    totals = fit.by_fall()
    columns = {"Share of the time": (totals["exposure"] / totals["exposure"].sum()).map(rough_percent)}
    for name in ("observed", "fitted"):
        rate = (totals[name] / totals["exposure"]).map(rough_percent)
        columns |= {f"{name.title()} rate": rate} if fit.of_fund else {f"{name.title()} exits": totals[name].map(count)}
    return pd.DataFrame(columns).rename_axis("Fall since entry")


def _over_time(fit: ExitFit) -> Chart:
    days = (fit.steps.index.max() - fit.steps.index.min()).days
    period, name = next(choice for longest, choice in _PERIODS.items() if days <= longest)
    totals = fit.by_period(period)
    totals.index = pd.PeriodIndex(totals.index).to_timestamp(how="end").normalize()
    y = charts.Axis(f"Share of the fund redeemed in the {name}" if fit.of_fund else f"Exits in the {name}", fit.of_fund)
    drawing = partial(charts.lines, {"Observed": totals["observed"], "Fitted": totals["fitted"]}, x=charts.Axis(), y=y)
    note = "A peak that the fitted line misses is a bunch of exits that the market's fall does not explain."
    return Chart("Observed and fitted exits", drawing, note)


def _by_fall(fit: ExitFit) -> Chart:
    totals = fit.by_fall()
    rates = totals[["observed", "fitted"]].div(totals["exposure"], axis=0).rename(columns=str.title)
    drawing = partial(charts.bars, rates, x=charts.Axis(_BY_FALL), y=charts.Axis(f"Exits per {_horizon(fit)} invested"))
    note = "With panic the bars rise to the right. The last ones rest on little time, as the table shows."
    return Chart("The rate of exits as the market falls", drawing, note)


def _horizon(fit: ExitFit) -> str:
    return f"{fit.model.horizon} bar{'s' * (fit.model.horizon > 1)}"
