"""Holding periods, each from an entry to the horizon, with the exact probability of leaving at each moment."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.holding_periods import holding_periods
from backtester.simulation.journal import Journal
from strategies import ExitModel
from strategies.checks import FloatArray


class HoldingPeriods(NamedTuple):
    """A run's holding periods as entries × moments, with those that its end cuts short.

    Attributes:
        exits: the bars of the exit moments, which lie past the run's end where it cuts them short.
        paid, proceeds: what an investor gives for one unit of the account, and gets for it.
        market: the market's return since entry, where investors watch one.
        dates, unit_value, cash_index: by bar number, up to the run's `last` bar.
    """

    entries: NDArray[np.intp]
    exits: NDArray[np.intp]
    gross: FloatArray
    paid: FloatArray
    proceeds: FloatArray
    market: FloatArray | None
    dates: pd.DatetimeIndex
    unit_value: FloatArray
    cash_index: FloatArray
    last: int

    @classmethod
    def of(cls, journal: Journal, entry_bars: list[int]) -> "HoldingPeriods":
        settings, values, last = journal.settings, journal.unit_value, journal.last
        entries = np.array([bar for bar in entry_bars if bar < last], dtype=np.intp)
        exits = entries[:, None] + np.array(settings.exits.moments)
        ends = np.minimum(exits, last)
        selling = journal.exit_cost[ends]
        if not settings.round_trip:
            selling[:, -1] = 0
        return cls(
            entries,
            ends if values[last] <= 0 else exits,
            values[ends] / values[entries, None] - 1,
            values[entries] * (1 + journal.entry_cost[entries]),
            values[ends] * (1 - selling),
            journal.market.market_returns(entries) if settings.watches_market else None,
            journal.history.dates,
            values,
            journal.cash_index,
            last,
        )

    @property
    def whole(self) -> int:
        """How many have ended within the run."""
        return int(self.exits[:, -1].searchsorted(self.last, "right"))

    def table(self, behaviour: ExitModel) -> pd.DataFrame:
        """A row for each whole holding period and moment."""
        rows = slice(self.whole)
        net = self.proceeds[rows] / self.paid[rows, None] - 1
        market = None if self.market is None else self.market[rows]
        table = holding_periods(self.dates, self.entries[rows], self.gross[rows], net, behaviour, market)
        table.insert(6, "reason", pd.Series(exit_reasons(behaviour, self.gross[rows]).ravel(), dtype=str))
        return table


def exit_reasons(behaviour: ExitModel, gross: FloatArray) -> NDArray[np.object_]:
    """Why anyone leaves at each moment. Where a threshold is reached it is the reason for all, event or not."""
    reasons = np.full(gross.shape, "exogenous", dtype=object)
    for kind, reached in behaviour.reached_by_kind(gross).items():
        reasons[reached] = kind
    reasons[..., -1] = "horizon"
    return reasons


def chance_of_having_left(behaviour: ExitModel, gross: FloatArray, market: FloatArray | None) -> FloatArray:
    """The probability that an investor is out by each moment; exactly 1 from a threshold or the horizon on."""
    certain = np.logical_or.accumulate(behaviour.reached(gross), axis=-1)
    certain[..., -1] = True
    return np.where(certain, 1, 1 - np.exp(-behaviour.cumulative_hazard(behaviour.intensity[0], market)))
