"""What investors get from a run: its holding periods, and simulated investors who go through them.

Those buy in at an entry, draw their exogenous event, leave and wait in cash. Everyone draws at every entry, in or not,
so that all strategies meet the same draws, and leaves once the chance of having left is above that draw.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.holding_periods import HoldingPeriods
from backtester.analysis.metrics import unit_values
from backtester.results.simulated_investors import FAN_QUANTILES, SimulatedInvestors
from backtester.settings.investor import Investor
from backtester.settings.run import Settings
from backtester.simulation.market import Market
from strategies import ExitModel
from strategies.checks import FloatArray
from strategies.exits import fired

# Scenario generators key their streams by one number, so a key of two cannot meet theirs.
_STREAM = (0, 0)
_DRAWS_AT_ONCE = 2**15

ExitDetails = tuple[pd.Timestamp, int, float, int, str]


def run_periods(ledger: pd.DataFrame, entry_bars: list[int], settings: Settings) -> tuple[HoldingPeriods, pd.DataFrame]:
    """The holding periods that a run began, and the table of those that it saw to their end or to its ruin."""
    last, behaviour = len(ledger) - 1, settings.behaviour
    entries = np.array(entry_bars, dtype=np.intp) - settings.first_decision
    periods = HoldingPeriods.in_ledger(ledger, entries[entries < last], behaviour)
    whole = periods.first(int(_exit_bars(periods, ledger, behaviour)[:, -1].searchsorted(last, "right")))
    table = whole.table(behaviour)
    table.insert(6, "reason", pd.Series(whole.reasons(behaviour).ravel(), dtype=str))
    return periods, table


def _exit_bars(periods: HoldingPeriods, ledger: pd.DataFrame, behaviour: ExitModel) -> NDArray[np.intp]:
    """The ledger's rows of the exit moments. They lie past its end where that cuts them short, unless in ruin."""
    exits = periods.entries[:, None] + np.array(behaviour.moments)
    return np.asarray(np.minimum(exits, len(ledger) - 1) if unit_values(ledger).iloc[-1] <= 0 else exits)


def _chance_of_having_left(periods: HoldingPeriods, behaviour: ExitModel) -> FloatArray:
    """The probability that an investor is out by each moment; exactly 1 from a threshold or the horizon on."""
    later = np.cumsum(periods.chances(behaviour)[:, :0:-1], axis=1)[:, ::-1]
    return np.asarray(1 - np.column_stack([later, np.zeros(len(later))]))


def simulate_investors(
    settings: Settings, ledger: pd.DataFrame, periods: HoldingPeriods, episodes: pd.DataFrame
) -> SimulatedInvestors:
    """Take the investors through a finished run's holding periods."""
    last, cash_index, unit_value = len(ledger) - 1, ledger["cash_index"].to_numpy(), unit_values(ledger).to_numpy()
    exits = _exit_bars(periods, ledger, settings.behaviour)
    investor, (count, moments) = settings.investor or Investor(), exits.shape
    chances, rng = _chance_of_having_left(periods, settings.behaviour), _draws(investor)
    entry_cost = ledger["entry_cost"].to_numpy() if "entry_cost" in ledger else 0
    paid = (unit_value * (1 + entry_cost))[periods.entries]
    cash_per_unit = paid[:, None] * (1 + periods.net) / cash_index[np.minimum(exits, last)]
    # Each investor has units of the account until the bar `out_from`, and from then on units of cash.
    units, cash = np.zeros(investor.paths), np.full(investor.paths, settings.capital or 1.0)
    out_from, all_out_from = np.zeros(investor.paths, dtype=np.intp), 0

    def wealth_at(bar: int) -> FloatArray:
        in_cash: FloatArray = cash * cash_index[bar]
        return in_cash if bar >= all_out_from else np.where(out_from <= bar, in_cash, units * unit_value[bar])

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
            moment, bought = chosen[row][buyers], wealth[row][buyers] / paid[period]
            units[buyers], cash[buyers] = bought, bought * cash_per_unit[period][moment]
            out_from[buyers], all_out_from = exits[period][moment], exits[period, -1]
            leavers[period] = np.bincount(moment, minlength=moments)
        spreads.append(_spreads(wealth))
    final = wealth_at(last)
    fan = np.vstack([*spreads, _spreads(final[None])])
    return SimulatedInvestors(
        pd.DataFrame(fan, periods.dates[np.append(periods.entries, last)].rename("date"), ["mean", *FAN_QUANTILES]),
        pd.Series(final, pd.RangeIndex(len(final), name="investor"), name="wealth"),
        episodes[["start", "moment", "reason", "return"]].assign(investors=leavers.ravel()[: len(episodes)]),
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
        gross = values[np.minimum(start + np.array([behaviour.moments]), bar)] / values[start] - 1
        entries, dates = np.array([start]), self._market.history.dates
        market = self._market.market_returns(entries) if behaviour.has_panic else None
        period = HoldingPeriods(
            dates, entries, gross, gross, market, fired(behaviour.exit_rules, gross, behaviour.moments)
        )
        going = draws < _chance_of_having_left(period, behaviour)[0, place]
        self._waiting[members[going]] = True
        if place < len(behaviour.moments) - 1:
            self._cohorts[start] = members[~going], draws[~going]
        reason = period.reasons(behaviour)[0, place]
        return dates[start], behaviour.moments[place], float(gross[0, place]), int(going.sum()), reason


def _draws(investor: Investor) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(investor.seed, spawn_key=_STREAM))


def _spreads(wealth: FloatArray) -> FloatArray:
    """Each row's mean and quantiles; a sort is several times quicker here than numpy's quantile."""
    ranked, places = np.sort(wealth, axis=1), np.array(list(FAN_QUANTILES.values())) * (wealth.shape[1] - 1)
    below, above = ranked[:, np.floor(places).astype(int)], ranked[:, np.ceil(places).astype(int)]
    return np.column_stack([ranked.mean(axis=1), below + (above - below) * (places % 1)])
