"""What was held, and what each asset gave and risked."""

from functools import partial

import pandas as pd

from backtester.analysis.attribution import COSTS, INTEREST
from backtester.analysis.metrics import equity_traded
from backtester.presentation.review import Review, largest, with_cash
from backtester.presentation.tables import by_strategy, relabelled, rough_percent
from reports import Chart, Format, Table, charts, decimal, percent
from reports.charts import Axis


def weights(review: Review) -> Chart:
    shares = {name: review.on_timeline(run, with_cash(run.weights)) for name, run in review.strategies.items()}
    return Chart(
        "Weights over time",
        partial(charts.stacked_areas, shares, x=review.time, y=Axis("Target weight", percent=True)),
        "The targets at each decision, averaged where there are too many to see. Anything below zero is short.",
    )


def allocation(review: Review) -> Chart:
    held = {
        name: _bars(review, with_cash(run.weights.iloc[-1:]).iloc[0], rough_percent)
        for name, run in review.strategies.items()
    }
    draw = partial(charts.bar_panels, held, x=Axis("Target weight", percent=True), colours=review.colours)
    dates = dict.fromkeys(review.when(run, run.weights.index[-1]) for run in review.strategies.values())
    positions = "; ".join(
        f"{name * (len(held) > 1)} {decimal(review.metrics['effective_holdings'][name], 1)}".strip() for name in held
    )
    explanation = (
        f"The largest targets of the last decision ({', '.join(dates)}). "
        f"The effective number of positions, on average over the run: {positions}."
    )
    return Chart("Latest allocation", draw, explanation)


def contributions(review: Review) -> Chart | None:
    parts = {
        name: _bars(review, run.contributions()["risk"], percent)
        for name, run in review.with_prices.items()
        if run.contributions()["risk"].abs().sum() > 0
    }
    draw = partial(charts.bar_panels, parts, x=Axis("Part of the exit CVaR", percent=True), colours=review.colours)
    explanation = f"Each asset's mean loss in the worst {review.tail} of exits, from any day's entry."
    return Chart("Contributions to risk", draw, explanation) if parts else None


def contribution_table(review: Review) -> Table | None:
    most = 12 if len(review.with_prices) == 1 else 5 if len(review.with_prices) <= 4 else 3
    frames = {name: _largest_parts(run.contributions(), most) for name, run in review.with_prices.items()}
    if not frames:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "weight": ("Mean weight", rough_percent),
        "risk": ("Part of the exit CVaR", percent),
        "return": ("Part of the total return", rough_percent),
    }
    note = f"An asset's part of the CVaR is its mean loss in the worst {review.tail} of exits, from any day's entry."
    if all(frame["return"].iloc[-1] > 1 for frame in frames.values()):
        # Parts of a return of thousands of percent mean little to a reader.
        frames = {
            name: frame.assign(share=frame["return"] / frame["return"].iloc[-1]) for name, frame in frames.items()
        }
        columns["share"] = ("Share of the profit", columns.pop("return")[1])
        note += " Profit compounds, so later years count for more."
    frame = by_strategy(frames, len(review.runs))
    return relabelled("Contributions to risk and return", frame, columns, note, review.colours)


def trading(review: Review) -> Chart:
    values = {name: equity_traded(run.ledger).where(lambda each: each > 0) for name, run in review.runs.items()}

    def running(column: str) -> dict[str, "pd.Series[float]"]:
        return {
            name: review.on_timeline(run, (run.ledger[column] / values[name]).fillna(0).cumsum())
            for name, run in review.runs.items()
        }

    panels = {"Bought and sold": running("traded")}
    if review.metrics["costs"].any():
        panels["Costs paid"] = running("costs")
    y = Axis("Share of the account", percent=True)
    explanation = "Running totals, each trade as a share of the account's value at the time."
    explanation += "" if len(panels) > 1 else " No trading costs were charged."
    draw = partial(charts.line_panels, panels, x=review.time, y=y, colours=review.colours)
    return Chart("Turnover and costs", draw, explanation)


def _largest_parts(parts: pd.DataFrame, most: int) -> pd.DataFrame:
    """The assets by the size of their risk, then the rest as one, cash and costs where they show, and the total."""
    assets, others = parts.drop([INTEREST, COSTS]), parts.loc[[INTEREST, COSTS]].set_axis(["Cash", "Costs"])
    assets = assets[assets.abs().max(axis=1) > 1e-9].sort_values(["risk", "weight"], key=abs, ascending=False)
    rows = [assets]
    if len(assets) > most:
        rest = assets.iloc[most - 1 :]
        rows = [assets.iloc[: most - 1], rest.sum(min_count=1).to_frame(f"{len(rest):,} more").T]
    rows += [others[others.abs().max(axis=1) >= 5e-4], parts.sum(min_count=1).to_frame("Total").T]
    return pd.concat(rows).rename_axis("Asset")


def _bars(review: Review, values: "pd.Series[float]", write: Format) -> "pd.Series[float]":
    """The largest, each labelled with its figure. The sum of the rest has no bar, which would dwarf the others."""
    most = 15 if len(review.strategies) == 1 else 9 if len(review.strategies) <= 4 else 7
    shown = largest(values.to_frame(), most).iloc[:, 0]
    labels = [f"{name}: {write(value)}" for name, value in shown.items()]
    return shown.where(shown.index.isin(values.index)).set_axis(labels)
