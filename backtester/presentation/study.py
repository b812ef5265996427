"""A comparison with its statistics, each worked out once for all the sentences, tables and charts that use it."""

from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from backtester.analysis.forecast_tests import Promises
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from reports import assign_colours

Dated = TypeVar("Dated", "pd.Series[float]", pd.DataFrame)

_DUST = 1e-6


class Study:
    """One run is a comparison of one."""

    def __init__(self, results: Result | Comparison) -> None:
        self.runs = results if isinstance(results, Comparison) else Comparison([results])
        self.single = isinstance(results, Result)
        self.colours = assign_colours(self.runs)
        self.first = next(iter(self.runs.values()))
        self.beta: float = self.first.settings.beta
        self.undated: bool = self.first.settings.data.undated
        self.simulated = any(run.settings.data.simulated for run in self.runs.values())

    @property
    def tail(self) -> str:
        """The share of exits that CVaR averages, such as 5%."""
        return self.first.settings.tail

    @property
    def with_episodes(self) -> dict[str, Result]:
        return {name: run for name, run in self.runs.items() if len(run.episodes)}

    @property
    def allocating(self) -> dict[str, Result]:
        """The runs whose weights are worth showing: a benchmark's are not, unless it stands alone."""
        return {name: run for name, run in self.runs.items() if not run.settings.benchmark} or dict(self.runs)

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self.runs.metrics

    @cached_property
    def intervals(self) -> pd.DataFrame:
        return self.runs.intervals()

    @cached_property
    def differences(self) -> pd.DataFrame | None:
        """None where there is nothing to test, or no fair way to."""
        return self.runs.differences() if len(self.runs) > 1 and self.runs.like_for_like else None

    @cached_property
    def promises(self) -> dict[str, Promises]:
        return self.runs.promises()

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        return self.runs.sensitivity()

    @cached_property
    def ranking(self) -> list[str]:
        """The runs that survived, from the lowest exit CVaR up. Those level but for rounding keep their order."""
        risk = self.metrics["exit_cvar"].dropna().round(9).sort_values(kind="stable")
        return [name for name in risk.index if not self.runs[name].ruined]

    def interval(self, name: str, measure: str) -> tuple[float, float]:
        row: Any = self.intervals.loc[(name, measure), :]
        return row["low"], row["high"]

    def gap(self, measure: str, one: str, other: str) -> dict[str, Any]:
        """The row of `differences` for `one` less `other`, whichever way round it was worked out."""
        rows = {} if self.differences is None else self.differences.to_dict("index")
        if (measure, one, other) in rows:
            return {str(key): value for key, value in rows[measure, one, other].items()}
        row = self.gap(measure, other, one)
        return row | {"difference": 0 - row["difference"], "low": 0 - row["high"], "high": 0 - row["low"]}

    def on_timeline(self, run: Result, table: Dated) -> Dated:
        """Dates that were invented for undated data are shown as the bar numbers that they stand for."""
        if not self.undated:
            return table
        return table.set_axis(run.settings.window + run.ledger.index.searchsorted(table.index))

    def when(self, run: Result, date: pd.Timestamp) -> str:
        if self.undated:
            return f"bar {run.settings.window + int(run.ledger.index.searchsorted(date)):,}"
        return f"{date:%Y-%m-%d}"

    @cached_property
    def yearly_returns(self) -> pd.DataFrame:
        """A row a calendar year or, for undated data, a year's worth of bars; a column a run."""
        columns = {}
        for name, run in self.runs.items():
            later = run.equity.iloc[1:]
            counted = (np.arange(len(later)) // run.settings.data.bars_per_year).astype(int) + 1
            closing = later.groupby(counted if self.undated else pd.DatetimeIndex(later.index).year).last()
            columns[name] = closing / closing.shift(fill_value=run.equity.iloc[0]) - 1
        return pd.DataFrame(columns).rename_axis("Year")

    @cached_property
    def latest_weights(self) -> pd.DataFrame:
        """A row an asset, a column a run."""
        last = {name: with_cash(run.weights.iloc[-1:]).iloc[0] for name, run in self.allocating.items()}
        return pd.DataFrame(last).fillna(0.0)


def study_of(results: Result | Comparison) -> Study:
    """The one study of `results`, so that the terminal and the reports show the same without working twice."""
    kept: dict[str, Study] = results._worked_out
    if "study" not in kept:
        kept["study"] = Study(results)
    return kept["study"]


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
