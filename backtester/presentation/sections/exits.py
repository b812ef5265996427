"""What investors met when they left, and what they would have met had they behaved otherwise."""

from functools import partial

import pandas as pd

from backtester.presentation.review import Review
from backtester.presentation.sections.account import growth_axis, rows_for_each
from backtester.presentation.tables import by_strategy, from_rows, rough_percent
from backtester.results.simulated_investors import FAN_QUANTILES
from reports import Chart, Table, charts, percent
from reports.charts import Axis

_MOST_GAIN = 2.0
# Each reason's name and colour.
_REASONS = {
    "exogenous": ("Outside event", "#ddcc77"),
    "take_profit": ("Take-profit", "#44aa99"),
    "stop_loss": ("Stop-loss", "#882255"),
    "trailing_stop": ("Trailing stop", "#cc6677"),
    "own_rule": ("Your own rule", "#332288"),
    "horizon": ("Horizon", "#b9c0c9"),
}


def exit_returns(review: Review, *, any_day: bool = True) -> Chart | None:
    samples, marks = {}, {}
    for name, run in review.runs.items():
        periods, prefix = run.scored(any_day=any_day)
        if len(taken := periods[periods["probability"] > 0]):
            samples[name] = pd.DataFrame({"value": taken["return"], "weight": taken["probability"]})
            risks = {"VaR": run.metrics[f"{prefix}var"], "CVaR": run.metrics[f"{prefix}cvar"]}
            marks[name] = {f"{label} {percent(risk)}": -risk for label, risk in risks.items()}
    x, y = Axis("Return at exit", percent=True), Axis("Share of exits", percent=True)
    explanation = f"The worst {review.tail} of exits lie to the left of VaR, and CVaR is their mean loss."
    gains = [sample["value"] for sample in samples.values()]
    if any(each.max() > _MOST_GAIN for each in gains) and all(each.quantile(0.98) < _MOST_GAIN for each in gains):
        samples = {
            name: sample.assign(value=sample["value"].clip(upper=_MOST_GAIN)) for name, sample in samples.items()
        }
        explanation += f" The few gains beyond {_MOST_GAIN:.0%} are in the last bar."
    draw = partial(charts.histograms, samples, marks, x=x, y=y, colours=review.colours)
    return Chart("Exit returns" + ", any day's entry" * any_day, draw, explanation) if samples else None


def worst_periods(review: Review) -> Table | None:
    frames = {}
    for name, run in review.runs.items():
        rows = {
            rank: {
                "Return": period["return"],
                "Bought": review.when(run, period["start"]),
                "Sold": review.when(run, period["end"]),
                "After": run.settings.time_held(period["moment"]),
            }
            for rank, period in enumerate(run.worst_periods(rows_for_each(review)).to_dict("records"), 1)
        }
        if rows:
            frames[name] = from_rows(rows, "Rank")
    if not frames:
        return None
    note = "From any day's entry. None overlaps a worse one."
    frame = by_strategy(frames, len(review.runs))
    return Table("The worst holding periods", frame, {"Return": percent}, note, review.colours)


def exits(review: Review) -> Chart | None:
    shares = _shares_by_reason(review)
    bounds = {name: promises.by_moment for name, promises in review.runs.promises().items() if promises.has_bounds}
    draw = partial(
        charts.stacked_bars,
        shares,
        bounds,
        range_label="Predicted bounds",
        x=Axis(f"Exit moment ({review.first.settings.data.bar_name}s after buying)"),
        y=Axis("Share of exits", percent=True),
        colours=dict(_reasons(review).values()),
    )
    explanation = "When and why investors left" + (", beside the mean bounds that were assumed." if bounds else ".")
    return Chart("Exits by moment and reason", draw, explanation) if shares else None


def exit_shares(review: Review) -> Table | None:
    """What `exits` draws, for where there are no charts."""
    if not (shares := _shares_by_reason(review)):
        return None
    return Table("Share of exits by moment and reason", by_strategy(shares, len(review.runs)), rough_percent)


def investors(review: Review) -> Chart:
    fans = {
        name: review.on_timeline(run, run.investors.fan[list(FAN_QUANTILES)] / run.equity.iloc[0])
        for name, run in review.runs.items()
    }
    y = growth_axis({name: fan.melt()["value"] for name, fan in fans.items()})
    fans = {name: fan.rename(columns=FAN_QUANTILES) for name, fan in fans.items()}
    return Chart(
        "Simulated investors",
        partial(charts.fans, fans, x=review.time, y=y, colours=review.colours),
        "Investors leave, wait in cash and come back at the next fill: the spread is due to the timing of exits alone.",
    )


def risk_return(review: Review, *, any_day: bool = True) -> Chart | None:
    measures = ("any_day_cvar", "any_day_mean") if any_day else ("exit_cvar", "exit_mean")
    rows = {
        name: [value for measure in measures for value in (run.metrics[measure], *review.interval(name, measure))]
        for name, run in review.with_episodes.items()
    }
    points = pd.DataFrame(list(rows.values()), list(rows), ["x", "x_low", "x_high", "y", "y_low", "y_high"])
    x, y = Axis("Exit CVaR", percent=True), Axis("Mean exit return", percent=True)
    explanation = "Higher and further left is better. Bars are 95% intervals, where there are holding periods enough"
    explanation += "; a paired test can tell apart two that overlap." if len(rows) > 1 else "."
    draw = partial(charts.crosses, points, x=x, y=y, colours=review.colours)
    return Chart("Risk against return" + ", any day's entry" * any_day, draw, explanation) if rows else None


def sensitivity(review: Review) -> Chart | None:
    # With a single moment, nobody can leave sooner.
    if not review.with_episodes or review.first.belief.hazard == (0.0,):
        return None
    belief, runs = review.first.belief, review.with_episodes
    varied = {
        "intensity": ({name: run.sensitivity() for name, run in runs.items()}, belief.intensity),
        "panic": (
            {name: run.panic_sensitivity() for name, run in runs.items() if run.has_risk_forecasts},
            (belief.panic, belief.panic),
        ),
    }
    # With a negative mean, more risk would make L look better.
    gains = all((table["exit_mean"] > 0).all() for tables, _ in varied.values() for table in tables.values())
    reward = ("L (mean over CVaR)", "exit_ratio") if gains else ("Mean exit return", "exit_mean")
    panels, bands = {}, {}
    for setting, (tables, believed) in varied.items():
        for label, measure in (("Exit CVaR", "exit_cvar"), reward) if tables else ():
            title = f"{label} by true {setting}"
            panels[title], bands[title] = {name: table[measure] for name, table in tables.items()}, believed
    units = {title: Axis(percent=True) for title in panels if not title.startswith("L ")}
    meaning = "a multiple of the stated hazard" if belief.description else "the rate of outside events per horizon"
    explanation = (
        "The same accounts, entered at the fills, with investors who behave otherwise than believed (in grey). "
        f"Intensity is {meaning}."
    )
    explanation += " Panic multiplies it for each 10% that the market has fallen." if len(panels) > 2 else ""
    draw = partial(charts.line_panels, panels, x=Axis(), y=Axis(), units=units, colours=review.colours, band=bands)
    return Chart("If investors leave more often" + ", or panic" * (len(panels) > 2), draw, explanation)


def _reasons(review: Review) -> dict[str, tuple[str, str]]:
    """Within a range of horizons or a life, an exit by the hazard is no outside event."""
    as_stated = {"exogenous": ("As stated", _REASONS["exogenous"][1])}
    return _REASONS | as_stated if review.first.belief.description else _REASONS


def _shares_by_reason(review: Review) -> dict[str, pd.DataFrame]:
    """A row a moment, and a column for each reason that anyone had."""
    shares = {name: run.exit_frequencies.rename_axis("Moment") for name, run in review.with_episodes.items()}
    found = {reason for table in shares.values() for reason in table.columns[table.any()]}
    used = {reason: label for reason, (label, _) in _reasons(review).items() if reason in found}
    return {
        name: table.reindex(columns=list(used), fill_value=0).rename(columns=used) for name, table in shares.items()
    }
