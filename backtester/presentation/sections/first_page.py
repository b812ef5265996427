"""The few figures that a reader takes away."""

import math
from collections.abc import Hashable
from functools import partial

from backtester.analysis.metrics import METRICS
from backtester.presentation.review import Review
from backtester.presentation.tables import from_rows, rough_percent
from backtester.presentation.verdicts import FAILED, HELD, MOST_OVERRUN_HELD, forecast_standing, span, spread
from reports import MISSING, Format, KeyFigure, KeyFigures, Table, decimal, percent


def key_figures(review: Review) -> KeyFigures:
    """One strategy's figures, or the range of several: setting one strategy's large would name a winner."""
    several = len(review.strategies) > 1
    metrics = review.metrics.loc[list(review.strategies)]

    def tile(label: str, metric: str, write: Format, note: str) -> KeyFigure:
        benchmarks = [f"{name}: {write(review.metrics[metric][name])}" for name in review.benchmarks[:1]]
        return KeyFigure(label, _one_sign(spread(metrics[metric], write)), ". ".join([note, *benchmarks]))

    risk = f"Mean loss in the worst {review.tail} of exits"
    under_water = review.length(max(review.longest_under_water[name] for name in review.strategies))
    figures = [
        tile("Exit CVaR, any day's entry", "any_day_cvar", rough_percent if several else percent, risk),
        tile(
            "Mean exit return", "any_day_mean", percent, f"Per holding period of up to {review.first.settings.horizon}"
        ),
        _forecast(review, rough_percent if several else percent),
        tile(
            "Max drawdown",
            "max_drawdown",
            partial(percent, digits=0 if several else 1),
            f"Up to {under_water} under water",
        ),
    ]
    return KeyFigures(figures, f"From the lowest to the highest of {len(metrics)} strategies" if several else "")


def headline(review: Review) -> Table:
    """A row a run. A column that is empty for every run is left out."""
    scores, rows = review.forecast_scores["forecast"], {}
    for name, run in review.runs.items():
        rows[name] = {
            "Any-day CVaR": run.metrics["any_day_cvar"],
            "Its 95% interval": span(*review.interval(name, "any_day_cvar"), digits=1),
            "Any-day mean": run.metrics["any_day_mean"],
            "Forecast CVaR": scores[name]["cvar"] if name in scores else math.nan,
            # The page has no room for both this and the money-weighted return, and the verdict gives it too.
            "Overrun": scores[name]["overrun"] if name in scores and not review.with_flows else math.nan,
            "In-sample WCVaR": review.in_sample_wcvar(name),
            METRICS[review.growth].label: run.metrics[review.growth],
            "Money-weighted": run.metrics["money_weighted_return"] if review.with_flows else math.nan,
            "Max drawdown": run.metrics["max_drawdown"],
        }
    frame = from_rows(rows, "Strategy")
    frame = frame.loc[:, (frame.notna() & (frame != MISSING)).any()]
    formats: dict[Hashable, Format] = dict.fromkeys(frame.columns, percent)
    formats |= {"Overrun": decimal, "Max drawdown": rough_percent}
    note = "Risk and mean are per holding period."
    if scores:
        overrun = ", and its overrun is 1 where tail losses matched it" if "Overrun" in frame else ""
        note += f" The forecast is a mean over the decisions{overrun}."
    return Table("", frame, formats, note, review.colours, cards=True)


def _forecast(review: Review, write: Format) -> KeyFigure:
    scores = review.forecast_scores["forecast"]
    in_sample = _one_sign(spread(map(review.in_sample_wcvar, review.strategies), write))
    if not scores and in_sample != MISSING:
        return KeyFigure("In-sample WCVaR", in_sample, "The optimiser's own figure, which is no forecast")
    if not scores:
        return KeyFigure("Forecast CVaR", MISSING, "None was made for a whole holding period")
    standings = [forecast_standing(score) for score in scores.values()]
    if len(set(standings)) > 1:
        worst = FAILED if FAILED in standings else HELD if HELD in standings else standings[0]
        note = f"{worst.capitalize()} for {standings.count(worst)} of {len(standings)}"
    else:
        note = standings[0].capitalize()
        overrun = spread((score["overrun"] for score in scores.values()), decimal)
        note += "" if overrun == MISSING else f": overrun {overrun}"
    note += "" if in_sample == MISSING else f". In-sample WCVaR: {in_sample}"
    alarm = FAILED in standings or any(score["overrun"] > MOST_OVERRUN_HELD for score in scores.values())
    value = _one_sign(spread((score["cvar"] for score in scores.values()), write))
    return KeyFigure("Forecast CVaR, on average", value, note, alarm=alarm)


def _one_sign(figures: str) -> str:
    """A range has little room on a tile."""
    return figures.replace("% to", " to")
