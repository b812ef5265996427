"""What `optimize` prints."""

from typing import Any

import pandas as pd

from backtester.cli.summary import SIMULATED
from backtester.cli.terminal import print_heading, print_pairs, print_paragraph, print_table
from backtester.results.advice import Advice, Frontier
from reports import decimal, percent
from strategies import RefinementTrace

_LARGEST_SHOWN = 3


def print_advice(advice: Advice) -> None:
    parameters = advice.settings.describe_strategy()
    print_pairs([*advice.settings.describe(), ("Strategy", f"{advice.name}: {parameters}".removesuffix(": "))])
    _print_weights(advice)
    print_heading(f"Predicted per holding period of up to {advice.settings.horizon}")
    figures = {
        "WCVaR": advice.wcvar,
        "VaR in that worst case": advice.var,
        "Worst-case return": advice.worst_case_return,
    }
    print_pairs((label, percent(value, 3)) for label, value in figures.items())
    _print_moments(advice)
    if advice.trace is not None and len(advice.trace.steps) > 1:
        _print_trace(advice.trace)
    if advice.trades is not None:
        _print_trades(advice.trades)
    if advice.frontier is not None:
        _print_frontier(advice.frontier)
    for remark in [*advice.remarks, *([SIMULATED] if advice.settings.data.simulated else [])]:
        print_paragraph(f"\n{remark}")


def as_json(advice: Advice) -> dict[str, Any]:
    trace, trades, frontier = advice.trace, advice.trades, advice.frontier
    return {
        "strategy": advice.name,
        "date": f"{advice.date:%Y-%m-%d}",
        "weights": advice.weights.to_dict(),
        "wcvar": advice.wcvar,
        "var": advice.var,
        "worst_case_return": advice.worst_case_return,
        "by_moment": _records(advice.by_moment),
        "refinement": trace and {"outcome": trace.outcome, "steps": _records(trace.to_frame())},
        "trades": None if trades is None else _records(trades),
        "frontier": frontier and _frontier_records(frontier),
        "simulated": advice.settings.data.simulated,
        "settings": advice.settings,
        "warnings": advice.warnings,
        "remarks": advice.remarks,
    }


def _records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    return frame.reset_index().to_dict("records")


def _frontier_records(frontier: Frontier) -> list[dict[Any, Any]]:
    pairs = zip(_records(frontier.points), frontier.weights.to_dict("records"), strict=True)
    return [point | {"weights": weights} for point, weights in pairs]


def _print_weights(advice: Advice) -> None:
    held = advice.weights[advice.weights != 0].sort_values(ascending=False)
    print_heading(f"Hold on {advice.date:%Y-%m-%d}: {len(held)} of {len(advice.weights)} assets")
    cash = [["(cash)", percent(1 - held.sum())]] if abs(1 - held.sum()) > 1e-9 else []
    print_table(["Asset", "Weight"], [*([str(asset), percent(weight)] for asset, weight in held.items()), *cash])


def _print_moments(advice: Advice) -> None:
    print_heading("By exit moment: the chance of leaving there, and the return if so")
    print_table(
        ["After", "At least", "At most", "Worst case", "Mean", "CVaR", "L"],
        [
            [
                advice.settings.data.duration(row["moment"]),
                *(percent(row[column]) for column in ("lower", "upper", "worst", "mean", "cvar")),
                decimal(row["ratio"], 3),
            ]
            for row in _records(advice.by_moment)
        ],
    )


def _print_trace(trace: RefinementTrace) -> None:
    print_heading(f"Refinement of the exit bounds: {trace.outcome}")
    rows = [[str(place), percent(step.wcvar, 4), decimal(step.distance, 6)] for place, step in enumerate(trace.steps)]
    print_table(["Step", "WCVaR", "Distance"], rows)


def _print_trades(trades: pd.DataFrame) -> None:
    print_heading("Trades from the present holdings, at the last prices")
    digits = 2 if trades["value"].abs().sum() >= 100 else 6
    print_table(
        ["Asset", "Present", "Target", "Shares", "Price", "Value", "Cost"],
        [
            [
                str(row["asset"]),
                percent(row["present"]),
                percent(row["target"]),
                decimal(row["shares"], digits, signed=True),
                f"{row['price']:,.6g}",
                decimal(row["value"], digits, signed=True),
                decimal(row["cost"], digits),
            ]
            for row in _records(trades)
        ],
    )


def _print_frontier(frontier: Frontier) -> None:
    for name, points in frontier.points.groupby("strategy", sort=False):
        print_heading(f"Frontier of {name}, per holding period")
        rows = []
        for number, (key, point) in enumerate(points.iterrows(), 1):
            weights = frontier.weights.loc[[key]].iloc[0]
            largest = weights[weights > 0].nlargest(_LARGEST_SHOWN)
            shown = ", ".join(f"{asset} {percent(weight, 0)}" for asset, weight in largest.items())
            rows.append([str(number), percent(point["worst_case_return"], 3), percent(point["wcvar"]), shown])
        print_table(["", "Worst-case return", "WCVaR", "Largest weights"], rows)
