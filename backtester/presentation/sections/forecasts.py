"""The risk that was predicted, against the losses that followed."""

from functools import partial

import pandas as pd

from backtester.presentation.review import Review
from backtester.presentation.tables import by_strategy, from_rows, relabelled, rough_percent, three_places
from backtester.presentation.verdicts import forecast_standing
from reports import Chart, Format, Table, charts, decimal, percent
from reports.charts import Axis

_SOURCES = {"forecast": "Forecast", "in_sample": "In-sample WCVaR"}
_LOSS = Axis("Loss over a holding period", percent=True)


def risk_forecasts(review: Review) -> Chart | None:
    outcomes = {}
    for name in review.forecast_scores["forecast"]:
        run = review.runs[name]
        taken = run.forecast_outcomes.query("probability > 0")
        frame = run.risk_forecasts()[["var", "cvar"]].assign(loss=0 - taken.groupby("date")["return"].min())
        if len(run.forecasts):
            frame[_SOURCES["in_sample"]] = run.forecasts["wcvar"]
        outcomes[name] = review.on_timeline(run, frame)
    labels = "Forecast CVaR", "Forecast VaR"
    draw = partial(charts.forecasts, outcomes, x=review.time, y=_LOSS, colours=review.colours, labels=labels)
    explanation = (
        "Each forecast used only earlier prices. Each dot is the worst exit of the portfolio that it was made for, "
        "so more dots than exits lie beyond VaR. Below zero is a gain."
    )
    return Chart("Forecast against realised risk", draw, explanation) if outcomes else None


def forecasts(review: Review) -> Chart | None:
    """The optimiser's own predictions, which are all that a run of format 1 has."""
    names = {"wcvar": "cvar", "worst_loss": "loss"}
    outcomes = {
        name: review.on_timeline(review.runs[name], promises.outcomes.rename(columns=names)[["var", "cvar", "loss"]])
        for name, promises in review.runs.promises().items()
    }
    labels = "In-sample WCVaR", "In-sample VaR"
    draw = partial(charts.forecasts, outcomes, x=review.time, y=_LOSS, colours=review.colours, labels=labels)
    explanation = "Each dot is the worst exit of one holding period, against the optimiser's figure before it began."
    return Chart("In-sample against realised risk", draw, explanation) if outcomes else None


def scores(review: Review) -> Table | None:
    frames = {}
    for name, run in review.with_prices.items():
        latest = {"forecast": run.risk_forecasts()["cvar"], "in_sample": run.forecasts.get("wcvar", pd.Series())}
        rows = {
            _SOURCES[source]: found[name] | {"latest": latest[source].iloc[-1], "held": forecast_standing(found[name])}
            for source, found in review.forecast_scores.items()
            if name in found
        }
        if rows:
            frames[name] = from_rows(rows, "Source")
    if not frames:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "latest": ("Latest CVaR", percent),
        "cvar": ("Mean CVaR", percent),
        "overrun": ("Overrun", decimal),
        "breach_rate": ("Exits beyond VaR", rough_percent),
        "fz0": ("FZ0", three_places),
        "held": ("Verdict", str),
    }
    note = (
        "The overrun is the CVaR of each loss over its own forecast. A true forecast has an overrun of 1 and the "
        f"lowest FZ0 loss, with {review.tail} of exits beyond its VaR. The verdict is a one-sided test at 5%."
    )
    if review.forecast_scores["in_sample"]:
        note += " The in-sample WCVaR is measured on the scenarios that chose the weights, and so flatters them."
    return relabelled("Did it hold?", by_strategy(frames, len(review.runs)), columns, note, review.colours)
