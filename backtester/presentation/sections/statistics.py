"""The appendix: intervals, tests, and the paper's own tables out of sample."""

import math
from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import Any

from backtester.analysis.forecast_scores import UNTESTED
from backtester.presentation.review import Review
from backtester.presentation.tables import by_strategy, from_rows, relabelled, rough_percent, three_places
from backtester.presentation.verdicts import TOO_FEW, plain_span, span
from reports import Format, Table, count, p_value, percent

_MEASURES = {"any_day_cvar": "Exit CVaR", "any_day_mean": "Mean exit return", "any_day_ratio": "L"}
_PROMISES = {
    "wcvar": "CVaR at most WCVaR",
    "var": "VaR rarely breached",
    "independence": "Breaches do not bunch",
    "return": "Worst-case return met",
    "target": "Target return met",
    "exits": "Exits within bounds",
}
_MOST_FOR_ALL_PAIRS = 4


def exit_figures(review: Review) -> Table | None:
    frames = {}
    for name, run in review.with_episodes.items():
        rows = {}
        for entries, any_day in (("Any day", True), ("The fills", False)):
            periods, prefix = run.scored(any_day=any_day)
            rows[entries] = {
                ("", "Entries"): periods["start"].nunique(),
                ("Mean", "Estimate"): run.metrics[f"{prefix}mean"],
                ("Mean", "95% interval"): span(*review.interval(name, f"{prefix}mean")),
                ("", "VaR"): run.metrics[f"{prefix}var"],
                ("CVaR", "Estimate"): run.metrics[f"{prefix}cvar"],
                ("CVaR", "95% interval"): span(*review.interval(name, f"{prefix}cvar")),
                ("L", "Estimate"): three_places(run.metrics[f"{prefix}ratio"]),
                ("L", "95% interval"): plain_span(*review.interval(name, f"{prefix}ratio"), digits=2),
            }
        frames[name] = from_rows(rows, "Entry on")
    if not frames:
        return None
    formats: dict[Hashable, Format] = {"Entries": count, "Estimate": percent, "VaR": percent}
    note = (
        "Each return is weighted by the exact probability of leaving there, and L is the mean over the CVaR. The fills "
        "are the days on which the strategy traded, so figures for them alone depend on the day that the data starts."
    )
    return Table("Exit figures", by_strategy(frames, len(review.runs)), formats, note, review.colours)


def differences(review: Review) -> Table | None:
    if not review.testable or not review.runs.ranking():
        return None
    rows = {
        (label, f"{one} less {other}"): _difference(review.gap(measure, one, other), measure)
        for measure, label in _MEASURES.items()
        for one, other in _pairs(review, measure)
    }
    note = (
        "Differences in CVaR and return are in percentage points. Both strategies meet the same resampled history, "
        "and intervals and p-values allow for the number of pairs."
    )
    note += "" if len(review.runs) <= _MOST_FOR_ALL_PAIRS else " Only the pairs with each measure's leader are shown."
    return Table("Differences, any day's entry", from_rows(rows, "Measure", "Pair"), {"p": p_value}, note)


def by_moment(review: Review) -> Table | None:
    if not review.with_episodes:
        return None
    columns: dict[str, tuple[str, Format]] = {
        "probability": ("Share of exits", rough_percent),
        "mean": ("Mean", percent),
        "var": ("VaR", percent),
        "cvar": ("CVaR", percent),
        "ratio": ("L", three_places),
    }
    frame = by_strategy(
        {name: run.by_moment.rename_axis("Moment") for name, run in review.with_episodes.items()}, len(review.runs)
    )
    note = "As if the investor left at that moment after every fill: Table 4 of Huang et al., out of sample."
    return relabelled("Return and risk by exit moment", frame, columns, note, review.colours)


def promises(review: Review) -> Table | None:
    if not review.runs.promises():
        return None
    tests = {
        name: found.tests.loc[[key for key in _PROMISES if key in found.tests.index]]
        .rename(index=_PROMISES)
        .rename_axis("Promise")
        for name, found in review.runs.promises().items()
    }
    columns: dict[str, tuple[str, Format]] = {
        "predicted": ("Expected", percent),
        "realised": ("Realised", percent),
        "p_value": ("p", p_value),
        "verdict": ("Verdict", str),
    }
    frame = by_strategy(tests, len(review.runs)).replace({"verdict": {UNTESTED: TOO_FEW}})
    note = (
        "One-sided tests at 5%, since doing better than a worst case breaks no promise: expected shortfall, Kupiec, "
        "Christoffersen (the chance of a breach after none, and after one), the mean return, and the exit moment that "
        "fits its bounds worst. Consistent means not refuted."
    )
    return relabelled("The optimiser's in-sample predictions", frame, columns, note, review.colours)


def promises_by_moment(review: Review) -> Table | None:
    if not review.runs.promises():
        return None
    frame = by_strategy(
        {name: found.by_moment.rename_axis("Moment") for name, found in review.runs.promises().items()},
        len(review.runs),
    )
    columns: dict[str, tuple[Hashable, Format]] = {
        "lower": (("Share of exits", "Lower bound"), rough_percent),
        "upper": (("Share of exits", "Upper bound"), rough_percent),
        "frequency": (("Share of exits", "Realised"), rough_percent),
        "target": (("Mean return", "Target"), percent),
        "mean": (("Mean return", "Realised"), percent),
    }
    note = "The plan's figures are means over the decisions."
    if frame["target"].isna().all():
        del columns["target"], columns["mean"]
    else:
        note += " A target is for the whole exit distribution, so a single moment may fall short of it."
    return relabelled("Each moment against the optimiser's plan", frame, columns, note, review.colours)


def worst_cases(review: Review) -> Table | None:
    rows = {name: {"actual": run.metrics["exit_cvar"]} | run.worst_case() for name, run in review.with_episodes.items()}
    if not rows:
        return None
    columns: dict[str, tuple[Hashable, Format]] = {
        "actual": (("CVaR", "Actual investor"), percent),
        "within_bounds": (("CVaR", "Worst within bounds"), percent),
        "any_exit": (("CVaR", "Worst of any exit"), percent),
        "least_mean": (("Mean return", "Worst within bounds"), percent),
    }
    note = (
        "The worst mix of exit moments for the returns that came after the fills. As in the optimiser, a mix is the "
        "same on every path. An actual investor takes profits and stays in losses, and so can fare worse."
    )
    return relabelled("The realised worst case", from_rows(rows, "Strategy"), columns, note, review.colours)


def _pairs(review: Review, measure: str) -> list[tuple[str, str]]:
    """The better of each pair comes first, and a ruined run last."""
    pairs = list(combinations(dict.fromkeys([*review.runs.ranking(measure), *review.runs]), 2))
    return pairs if len(review.runs) <= _MOST_FOR_ALL_PAIRS else pairs[: len(review.runs) - 1]


def _difference(gap: Mapping[str, Any], measure: str) -> dict[str, Any]:
    write, ends = (three_places, plain_span) if measure == "any_day_ratio" else (percent, span)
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
