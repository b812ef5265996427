"""A run or a comparison as its sentences, tables and charts see it."""

import math
from functools import cached_property
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtester.results.comparison import Comparison
from backtester.results.result import Result
from reports import assign_colours, count
from reports.charts import Axis

Dated = TypeVar("Dated", "pd.Series[float]", pd.DataFrame)

_DUST = 1e-6
_BENCHMARK_COLOURS = ("#7d8794", "#1c2430", "#a89078")


class Review:
    """One run is a comparison of one."""

    def __init__(self, results: Result | Comparison) -> None:
        self.runs = results if isinstance(results, Comparison) else Comparison([results])
        self.single = isinstance(results, Result)
        # A benchmark that stands alone is shown as any strategy is.
        self.strategies = {name: run for name, run in self.runs.items() if not run.settings.benchmark} or {**self.runs}
        self.benchmarks = [name for name in self.runs if name not in self.strategies]
        self.colours = assign_colours(self.strategies) | dict(zip(self.benchmarks, cycle(_BENCHMARK_COLOURS)))
        self.first = next(iter(self.strategies.values()))
        self.tail = self.first.settings.tail
        self.undated = self.first.settings.data.undated
        self.simulated = any(run.settings.data.simulated for run in self.runs.values())
        # Less than a year is not scaled up to one.
        self.growth = (
            "cagr" if any(len(run.ledger) > run.bars_per_year for run in self.runs.values()) else "total_return"
        )
        self.time = Axis("Bar" if self.undated else "")

    @property
    def with_episodes(self) -> dict[str, Result]:
        return {name: run for name, run in self.runs.items() if len(run.episodes)}

    @property
    def with_prices(self) -> dict[str, Result]:
        """The strategies that have forecasts and contributions: all but those that were saved in format 1."""
        return {name: run for name, run in self.strategies.items() if run.has_risk_forecasts}

    @property
    def with_flows(self) -> dict[str, Result]:
        return {name: run for name, run in self.runs.items() if "flows" in run.ledger}

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self.runs.metrics.rename_axis("Strategy")

    @property
    def testable(self) -> bool:
        """Whether there are differences to test, and a fair way to."""
        return len(self.runs) > 1 and self.runs.like_for_like

    @cached_property
    def forecast_scores(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By source ("forecast" or "in_sample") and strategy, the scores of those that predicted a holding period."""
        scores: dict[str, dict[str, Any]] = {"forecast": {}, "in_sample": {}}
        for name, run in self.with_prices.items():
            for source, row in run.forecast_scores().to_dict("index").items():
                if row["periods"]:
                    scores[str(source)][name] = row
        return scores

    def in_sample_wcvar(self, name: str) -> float:
        """The mean over the decisions of what the optimiser found on its own scenarios."""
        if score := self.forecast_scores["in_sample"].get(name):
            return float(score["cvar"])
        predicted = self.runs[name].forecasts
        return float(predicted["wcvar"].mean()) if len(predicted) else math.nan

    def interval(self, name: str, measure: str) -> tuple[float, float]:
        row: Any = self.runs[name].intervals(any_day=measure.startswith("any_day")).loc[measure]
        return row["low"], row["high"]

    def gap(self, measure: str, one: str, other: str) -> dict[Any, Any]:
        """The row of the any-day differences for `one` less `other`, whichever way round it was worked out."""
        if (measure, one, other) in self._gaps:
            return self._gaps[measure, one, other]
        row = self._gaps[measure, other, one]
        return row | {"difference": 0 - row["difference"], "low": 0 - row["high"], "high": 0 - row["low"]}

    @cached_property
    def _gaps(self) -> dict[Any, dict[Any, Any]]:
        return self.runs.differences(any_day=True).to_dict("index")

    def on_timeline(self, run: Result, table: Dated) -> Dated:
        """Dates that were invented for undated data are shown as the bar numbers that they stand for."""
        if not self.undated:
            return table
        return table.set_axis(run.settings.window + run.ledger.index.searchsorted(table.index))

    def when(self, run: Result, date: pd.Timestamp) -> str:
        if self.undated:
            return f"bar {run.settings.window + int(run.ledger.index.searchsorted(date)):,}"
        return f"{date:%Y-%m-%d}"

    def spells(self, run: Result) -> pd.DataFrame:
        """Every drawdown, worst first, with its `length` under water: in calendar days, or in bars without dates."""
        spells, dates = run.drawdowns(len(run.ledger)), run.ledger.index
        bars = dates.searchsorted(spells["recovered"].fillna(dates[-1])) - dates.searchsorted(spells["peak"])
        return spells.assign(length=bars if self.undated else spells["days_under_water"])

    def length(self, length: float) -> str:
        """The length of a spell, with its unit."""
        return f"{count(length)} {'bar' if self.undated else 'day'}{'' if length == 1 else 's'}"

    @cached_property
    def longest_under_water(self) -> dict[str, int]:
        return {name: max(self.spells(run)["length"], default=0) for name, run in self.runs.items()}

    @cached_property
    def yearly_returns(self) -> pd.DataFrame:
        """A row a calendar year or, for undated data, a year's worth of bars; a column a run."""
        columns = {}
        for name, run in self.runs.items():
            later = run.unit_value.iloc[1:]
            counted = (np.arange(len(later)) // run.settings.data.bars_per_year).astype(int) + 1
            closing = later.groupby(counted if self.undated else pd.DatetimeIndex(later.index).year).last()
            columns[name] = closing / closing.shift(fill_value=run.unit_value.iloc[0]) - 1
        return pd.DataFrame(columns).rename_axis("Year")


def review_of(results: Result | Comparison) -> Review:
    """The one review of `results`, so that the terminal and the reports show the same without working twice."""
    kept: dict[str, Review] = results._worked_out
    if "review" not in kept:
        kept["review"] = Review(results)
    return kept["review"]


def with_cash(weights: pd.DataFrame) -> pd.DataFrame:
    """Weights under text labels, with a column for what is left over if anything ever is."""
    named, cash = weights.rename(columns=str), 1 - weights.sum(axis=1)
    label = "Cash (not invested)" if "Cash" in named.columns else "Cash"
    return pd.concat([named, cash.rename(label)], axis=1) if (cash.abs() > _DUST).any() else named


def largest(weights: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows that are held, largest first, with any beyond `most` added up in one."""
    size = weights.abs().max(axis=1)
    held = weights.loc[size[size > _DUST].sort_values(ascending=False, kind="stable").index]
    if len(held) > most:
        rest = held.iloc[most - 1 :]
        held = pd.concat([held.iloc[: most - 1], rest.sum().to_frame(f"{len(rest):,} more").T])
    return held.rename_axis("Asset")
