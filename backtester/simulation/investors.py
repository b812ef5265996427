"""What investors get from a run: its holding periods, and simulated investors who go through them.

Those buy in at an entry, draw their exogenous event, leave and wait in cash. Everyone draws at every entry, in or not,
so that all strategies meet the same draws, and leaves once the chance of having left is above that draw.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.holding_periods import holding_periods
from backtester.results.simulated_investors import FAN_QUANTILES, SimulatedInvestors
from backtester.settings.investor import Investor
from backtester.settings.run import Settings
from backtester.simulation.journal import Journal
from backtester.simulation.market import Market
from strategies import ExitModel
from strategies.checks import FloatArray

# Scenario generators key their streams by one number, so a key of two cannot meet theirs.
_STREAM = (0, 0)
_DRAWS_AT_ONCE = 2**15

ExitDetails = tuple[pd.Timestamp, int, float, int, str]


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
        table.insert(6, "reason", pd.Series(_exit_reasons(behaviour, self.gross[rows]).ravel(), dtype=str))
        return table


def _exit_reasons(behaviour: ExitModel, gross: FloatArray) -> NDArray[np.object_]:
    """Why anyone leaves at each moment. Where a threshold is reached it is the reason for all, event or not."""
    reasons = np.full(gross.shape, "exogenous", dtype=object)
    for kind, reached in behaviour.reached_by_kind(gross).items():
        reasons[reached] = kind
    reasons[..., -1] = "horizon"
    return reasons


def _chance_of_having_left(behaviour: ExitModel, gross: FloatArray, market: FloatArray | None) -> FloatArray:
    """The probability that an investor is out by each moment; exactly 1 from a threshold or the horizon on."""
    certain = np.logical_or.accumulate(behaviour.reached(gross), axis=-1)
    certain[..., -1] = True
    return np.where(certain, 1, 1 - np.exp(-behaviour.cumulative_hazard(behaviour.intensity[0], market)))


def simulate_investors(settings: Settings, periods: HoldingPeriods, episodes: pd.DataFrame) -> SimulatedInvestors:
    """Take the investors through a finished run's holding periods."""
    last, cash_index = periods.last, periods.cash_index
    investor, (count, moments) = settings.investor or Investor(), periods.exits.shape
    chances, rng = _chance_of_having_left(settings.behaviour, periods.gross, periods.market), _draws(investor)
    cash_per_unit = periods.proceeds / cash_index[np.minimum(periods.exits, last)]
    # Each investor has units of the account until the bar `out_from`, and from then on units of cash.
    units, cash = np.zeros(investor.paths), np.full(investor.paths, settings.capital or 1.0)
    out_from, all_out_from = np.zeros(investor.paths, dtype=np.intp), 0

    def wealth_at(bar: int) -> FloatArray:
        in_cash: FloatArray = cash * cash_index[bar]
        return in_cash if bar >= all_out_from else np.where(out_from <= bar, in_cash, units * periods.unit_value[bar])

    spreads, leavers, step = [], np.zeros((count, moments), dtype=int), max(_DRAWS_AT_ONCE // investor.paths, 1)
    for start in range(0, count, step):
        draws = rng.random((min(step, count - start), investor.paths))
        chosen = np.zeros(draws.shape, dtype=np.intp)
        for chance in chances[start : start + step, :-1].T:
            chosen += draws >= chance[:, None]
        wealth = np.empty(draws.shape)
        for row, period in enumerate(range(start, start + len(draws))):
            wealth[row] = wealth_at(bar := periods.entries[period])
            buyers = slice(None) if bar >= all_out_from else (out_from <= bar).nonzero()[0]
            moment, bought = chosen[row][buyers], wealth[row][buyers] / periods.paid[period]
            units[buyers], cash[buyers] = bought, bought * cash_per_unit[period][moment]
            out_from[buyers], all_out_from = periods.exits[period][moment], periods.exits[period, -1]
            leavers[period] = np.bincount(moment, minlength=moments)
        spreads.append(_spreads(wealth))
    final = wealth_at(last)
    fan = np.vstack([*spreads, _spreads(final[None])])
    return SimulatedInvestors(
        pd.DataFrame(fan, periods.dates[np.append(periods.entries, last)].rename("date"), ["mean", *FAN_QUANTILES]),
        pd.Series(final, pd.RangeIndex(len(final), name="investor"), name="wealth"),
        episodes[["start", "moment", "reason", "return"]].assign(investors=leavers[: periods.whole].ravel()),
    )


class ExitWatch:
    """The same investors' exits, counted as they happen, for listeners."""

    def __init__(self, market: Market, entries: list[int]) -> None:
        investor = market.settings.investor or Investor()
        self._market, self._behaviour, self._entries = market, market.settings.behaviour, set(entries)
        self._rng, self._waiting = _draws(investor), np.ones(investor.paths, dtype=bool)
        self._due: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._cohorts: dict[int, tuple[NDArray[np.intp], FloatArray]] = {}

    def exits(self, bar: int, values: FloatArray) -> Iterator[ExitDetails]:
        """Those of that bar, after which whoever waits buys in if it is an entry. Call it for every bar in turn."""
        yield from (self._leave(start, place, bar, values) for start, place in self._due.pop(bar, ()))
        if bar in self._entries:
            members = np.flatnonzero(self._waiting)
            self._cohorts[bar] = members, self._rng.random(len(self._waiting))[members]
            self._waiting[:] = False
            for place, moment in enumerate(self._behaviour.moments):
                self._due[bar + moment].append((bar, place))

    def exits_in_ruin(self, bar: int, values: FloatArray) -> Iterator[tuple[int, ExitDetails]]:
        """All that were still to come, each with the bar at which it was due, or the data's last."""
        for due in sorted(self._due):
            for start, place in self._due[due]:
                yield min(due, len(values) - 1), self._leave(start, place, bar, values)

    def _leave(self, start: int, place: int, bar: int, values: FloatArray) -> ExitDetails:
        behaviour, (members, draws) = self._behaviour, self._cohorts.pop(start)
        gross = values[np.minimum(start + np.array(behaviour.moments), bar)] / values[start] - 1
        market = self._market.market_returns(np.array([start]))[0] if behaviour.has_panic else None
        going = draws < _chance_of_having_left(behaviour, gross, market)[place]
        self._waiting[members[going]] = True
        if place < len(gross) - 1:
            self._cohorts[start] = members[~going], draws[~going]
        date, reason = self._market.history.dates[start], _exit_reasons(behaviour, gross)[place]
        return date, behaviour.moments[place], float(gross[place]), int(going.sum()), reason


def _draws(investor: Investor) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(investor.seed, spawn_key=_STREAM))


def _spreads(wealth: FloatArray) -> FloatArray:
    """Each row's mean and quantiles; a sort is several times quicker here than numpy's quantile."""
    ranked, places = np.sort(wealth, axis=1), np.array(list(FAN_QUANTILES.values())) * (wealth.shape[1] - 1)
    below, above = ranked[:, np.floor(places).astype(int)], ranked[:, np.ceil(places).astype(int)]
    return np.column_stack([ranked.mean(axis=1), below + (above - below) * (places % 1)])
