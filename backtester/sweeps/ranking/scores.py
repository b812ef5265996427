"""A cell's metrics: all of them over a span, and one of them over many selections of blocks of that span at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis import curve, metrics
from backtester.analysis.holding_periods import any_day_periods
from backtester.analysis.metrics import METRICS
from backtester.analysis.tails import Blocks
from backtester.sweeps.cache.cell_record import CellRecord
from strategies.checks import FloatArray, one_of

_AT_EXIT = ("exit_", "any_day_")


def rankable(name: str) -> str:
    return one_of("rank_by", str(name).replace("-", "_"), [name for name in METRICS if METRICS[name].sign])


def at_exit(metric: str) -> bool:
    """Whether a metric depends on the exit moments and on the investor."""
    return metric.startswith(_AT_EXIT)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The part of a run from its `first` date to its `last`."""

    record: CellRecord
    first: pd.Timestamp
    last: pd.Timestamp

    @cached_property
    def ledger(self) -> pd.DataFrame:
        return self.record.ledger[self.record.ledger["date"].between(self.first, self.last)]

    @property
    def bars_per_year(self) -> float:
        return self.record.settings.data.bars_per_year_over(pd.DatetimeIndex(self.ledger["date"]))

    def periods(self, prefix: str) -> pd.DataFrame:
        """The holding periods that lie wholly within it: those that start at a fill, or else on any day."""
        table, behaviour = self.record.episodes, self.record.settings.behaviour
        if prefix == "any_day_":
            table = any_day_periods(self.record.ledger.set_index("date"), table, behaviour)
        horizon = table["end"].groupby(table["start"]).transform("max")
        return table[(table["start"] >= self.first) & (horizon <= self.last)]

    def measure(self, beta: float) -> dict[str, float]:
        """The figures of `Result.metrics` and the parts of their ratios; none if it is too short to have any."""
        if len(self.ledger) < 2:
            return {}
        ledger, decisions, bars_per_year = self.ledger, self.record.decisions, self.bars_per_year
        spread = decisions["effective_holdings"][decisions["date"].between(self.first, self.last)]
        figures = {name: float(row[0]) for name, row in metrics.account_figures(ledger, bars_per_year).items()}
        for prefix in _AT_EXIT:
            figures |= metrics.exit_metrics(self.periods(prefix), beta, prefix)
        figures |= metrics.account_metrics(ledger, bars_per_year)
        figures["money_weighted_return"] = figures["cagr"]
        if "flows" in ledger:
            figures["money_weighted_return"] = curve.account_xirr(ledger.set_index("date"), self.record.settings.data)
        return figures | {"effective_holdings": float(spread[spread > 0].mean()) if spread.any() else 0.0}

    def scores(self, metric: str, beta: float, cuts: pd.DatetimeIndex, chosen: NDArray[np.bool_]) -> FloatArray:
        """The metric, and under it its merit, for each row of `chosen`: a selection of the blocks that `cuts` divide.

        The selected blocks are joined in order. A selection that reaches a cell's ruin has no score (NaN).
        """
        block = cuts.searchsorted(self.ledger["date"].iloc[1:], side="left")
        if not len(block):
            return np.full((2, len(chosen)), np.nan)
        if at_exit(metric):
            prefix = next(filter(metric.startswith, _AT_EXIT))
            periods = self.periods(prefix)
            starts_in = cuts.searchsorted(periods["start"], side="right")
            apart = periods.assign(probability=periods["probability"] * _apart(periods, starts_in))
            figures = metrics.exit_figures(apart, beta, starts_in, chosen, prefix=prefix)
        else:
            figures = metrics.account_figures(self.ledger, self.bars_per_year, block, chosen)
        ruined_in = block[-1] if self.record.ruined and self.record.dates[-1] <= self.last else chosen.shape[1]
        return np.where(chosen[:, ruined_in:].any(axis=1), np.nan, [figures[metric], metrics.merit(metric, figures)])


def _apart(periods: pd.DataFrame, block: Blocks) -> NDArray[np.bool_]:
    """The holding periods that share no bar with one of a later block. The others would tell one half of the other."""
    starts, ends = periods["start"].to_numpy(), periods["end"].to_numpy()
    last_moment = np.searchsorted(starts, starts, side="right") - 1
    next_block = np.searchsorted(block, block, side="right")
    overlaps = ends[last_moment] > starts[np.minimum(next_block, len(starts) - 1)]
    apart: NDArray[np.bool_] = ~overlaps | (next_block == len(starts))
    return apart
