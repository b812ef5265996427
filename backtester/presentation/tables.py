"""The tables of a run or a comparison. Each function gives None where there is nothing to show."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import pandas as pd

from backtester.presentation.study import Study, largest
from backtester.presentation.verdicts import plain_span, span
from reports import Format, Table, count, decimal, p_value, percent

_MEASURES = {"exit_cvar": "Exit CVaR", "exit_mean": "Mean exit return", "exit_ratio": "L"}
_PROMISES = {
    "wcvar": "CVaR at most WCVaR",
    "var": "VaR rarely breached",
    "independence": "Breaches do not bunch",
    "return": "Worst-case return met",
    "target": "Target return met",
    "exits": "Exits within bounds",
}
_MOST_FOR_ALL_PAIRS = 4
_rough = partial(percent, digits=1)
_ratio = partial(decimal, digits=3)


def headline(study: Study) -> Table:
    rows = {
        name: {
            ("Exit CVaR", "Estimate"): run.metrics["exit_cvar"],
            ("Exit CVaR", "95% interval"): span(*study.interval(name, "exit_cvar")),
            ("Mean exit return", "Estimate"): run.metrics["exit_mean"],
            ("Mean exit return", "95% interval"): span(*study.interval(name, "exit_mean")),
            ("", "L"): run.metrics["exit_ratio"],
            ("Account", "CAGR"): run.metrics["cagr"],
            ("Account", "Max drawdown"): run.metrics["max_drawdown"],
        }
        for name, run in study.runs.items()
    }
    formats: dict[Hashable, Format] = {"Estimate": percent, "L": _ratio, "CAGR": percent, "Max drawdown": _rough}
    note = "Exit figures are per holding period, not per year. L is the mean exit return over the exit CVaR."
    return Table("", _frame(rows, "Strategy"), formats, note, study.colours)


def exit_figures(study: Study) -> Table:
    rows = {
        name: {
            "Holding periods": run.episodes["start"].nunique(),
            "Mean": run.metrics["exit_mean"],
            "VaR": run.metrics["exit_var"],
            "CVaR": run.metrics["exit_cvar"],
            "L": _ratio(run.metrics["exit_ratio"]),
            "95% interval of L": plain_span(*study.interval(name, "exit_ratio")),
        }
        for name, run in study.runs.items()
    }
    formats: dict[Hashable, Format] = {"Holding periods": count, "Mean": percent, "VaR": percent, "CVaR": percent}
    note = "Each holding period's returns are weighted by the exact probability of leaving at each moment."
    return Table("Exit figures", _frame(rows, "Strategy"), formats, note, study.colours)


def differences(study: Study) -> Table | None:
    if study.differences is None or not study.ranking:
        return None
    rows = {
        (label, f"{one} less {other}"): _difference(study.gap(measure, one, other), measure)
        for measure, label in _MEASURES.items()
        for one, other in _pairs(study, measure)
    }
    note = (
        "Differences in CVaR and return are in percentage points. Both strategies meet the same resampled history, "
        "and intervals and p-values allow for the number of pairs."
    )
    note += "" if len(study.runs) <= _MOST_FOR_ALL_PAIRS else " Only the pairs with each measure's leader are shown."
    return Table("Differences", _frame(rows, "Measure", "Pair"), {"p": p_value}, note)


def account(study: Study) -> Table:
    columns: dict[str, tuple[str, Format]] = {
        "total_return": ("Total return", _rough),
        "cagr": ("CAGR", percent),
        "volatility": ("Volatility", _rough),
        "sharpe": ("Sharpe", decimal),
        "sortino": ("Sortino", decimal),
        "max_drawdown": ("Max drawdown", _rough),
        "turnover": ("Turnover", partial(percent, digits=0)),
        "costs": ("Costs", percent),
    }
    note = "All but the total return and the drawdown are per year. Turnover counts purchases and sales."
    return relabelled("Account figures", study.metrics.rename_axis("Strategy"), columns, note, study.colours)


def by_moment(study: Study) -> Table | None:
    if not study.with_episodes:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "probability": ("Share of exits", _rough),
        "mean": ("Mean", percent),
        "var": ("VaR", percent),
        "cvar": ("CVaR", percent),
        "ratio": ("L", _ratio),
    }
    frame = pd.concat({name: run.by_moment for name, run in study.with_episodes.items()}, names=["Strategy", "Moment"])
    note = "As if the investor left at that moment in every holding period: Table 4 of Huang et al., out of sample."
    return relabelled("Return and risk by exit moment", frame, columns, note, study.colours)


def promises(study: Study) -> Table | None:
    if not study.promises:
        return None
    tests = {
        name: found.tests.loc[[key for key in _PROMISES if key in found.tests.index]].rename(index=_PROMISES)
        for name, found in study.promises.items()
    }
    columns: dict[str, tuple[str, Format]] = {
        "predicted": ("Expected", percent),
        "realised": ("Realised", percent),
        "p_value": ("p", p_value),
        "verdict": ("Verdict", str),
    }
    note = (
        "One-sided tests at 5%, since doing better than a worst case breaks no promise: expected shortfall, Kupiec, "
        "Christoffersen (the chance of a breach after none, and after one), the mean return, and the exit moment that "
        "fits its bounds worst. Consistent means not refuted."
    )
    return relabelled("The tests", pd.concat(tests, names=["Strategy", "Promise"]), columns, note, study.colours)


def promises_by_moment(study: Study) -> Table | None:
    if not study.promises:
        return None
    frame = pd.concat({name: found.by_moment for name, found in study.promises.items()}, names=["Strategy", "Moment"])
    columns: dict[str, tuple[Hashable, Format]] = {
        "lower": (("Share of exits", "Lower bound"), _rough),
        "upper": (("Share of exits", "Upper bound"), _rough),
        "frequency": (("Share of exits", "Realised"), _rough),
        "target": (("Mean return", "Target"), percent),
        "mean": (("Mean return", "Realised"), percent),
    }
    note = "The plan's figures are means over the decisions."
    if frame["target"].isna().all():
        del columns["target"], columns["mean"]
    else:
        note += " A target is for the whole exit distribution, so a single moment may fall short of it."
    return relabelled("Each moment against the plan", frame, columns, note, study.colours)


def worst_cases(study: Study) -> Table | None:
    rows = {name: {"actual": run.metrics["exit_cvar"]} | run.worst_case() for name, run in study.with_episodes.items()}
    if not rows:
        return None
    columns: dict[str, tuple[Hashable, Format]] = {
        "actual": (("CVaR", "Actual investor"), percent),
        "within_bounds": (("CVaR", "Worst within bounds"), percent),
        "any_exit": (("CVaR", "Worst of any exit"), percent),
        "least_mean": (("Mean return", "Worst within bounds"), percent),
    }
    note = (
        "The worst mix of exit moments for the returns that really came. As in the optimiser, a mix is the same on "
        "every path. An actual investor takes profits and stays in losses, and so can fare worse than this."
    )
    return relabelled("The realised worst case", _frame(rows, "Strategy"), columns, note, study.colours)


def yearly(study: Study) -> Table:
    return Table("Returns by year", study.yearly_returns, _rough)


def allocation(study: Study) -> Table:
    held = largest(study.latest_weights, 25)
    spread = study.metrics["effective_holdings"]
    note = "Effective number of positions, on average over the run: "
    note += "; ".join(f"{name} {decimal(spread[name], 1)}" for name in held.columns)
    return Table("Latest target weights", held, _rough, f"{note}.")


def _pairs(study: Study, measure: str) -> list[tuple[str, str]]:
    """The better of each pair comes first, and a ruined run last."""
    figures = study.metrics[measure][study.ranking].round(9)
    best_first = figures.sort_values(ascending=measure == "exit_cvar", kind="stable").index.tolist()
    pairs = list(combinations([*best_first, *(name for name in study.runs if name not in best_first)], 2))
    return pairs if len(study.runs) <= _MOST_FOR_ALL_PAIRS else pairs[: len(study.runs) - 1]


def _difference(gap: Mapping[str, Any], measure: str) -> dict[str, Any]:
    write, ends = (_ratio, plain_span) if measure == "exit_ratio" else (percent, span)
    if math.isnan(gap["p_value"]):
        reading = "not tested"
    elif gap["low"] == gap["high"] == 0:
        reading = "identical"
    else:
        reading = "more than noise" if gap["distinguishable"] else "could be noise"
    return {
        "Difference": write(gap["difference"], signed=True),
        "95% interval": ends(gap["low"], gap["high"]),
        "p": gap["p_value"],
        "Reading": reading,
    }


def _frame(rows: Mapping[Any, Mapping[Any, Any]], *index_names: str) -> pd.DataFrame:
    headings = pd.Index(list(next(iter(rows.values()))))
    frame = pd.DataFrame([list(row.values()) for row in rows.values()], pd.Index(list(rows)), headings)
    return frame.rename_axis(list(index_names))


def relabelled(
    title: str,
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[Hashable, Format]],
    note: str,
    colours: Mapping[str, str] | None = None,
) -> Table:
    """A table of those columns of `frame`, each with its heading and its format."""
    headings = pd.Index([heading for heading, _ in columns.values()])
    return Table(title, frame[list(columns)].set_axis(headings, axis=1), dict(columns.values()), note, colours or {})
