"""When a run starts, decides and begins its holding periods, and whether the data allows that."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtester.settings.schedule import Schedule, as_date, bars_of, bars_on, decision_bars, entry_bars
from backtester.simulation.market import Market
from strategies import FixedWeights, InputError, Strategy
from strategies.checks import some_names
from strategies.market import bars_to_measure


class Timetable(NamedTuple):
    """Bar numbers, and by kind the notes on any dates that could not be kept.

    Attributes:
        history: the past returns that an asset needs before a decision may hold it.
    """

    decisions: list[int]
    entries: list[int]
    history: int
    notes: dict[str, str]


def timetable(market: Market, strategy: Strategy, rebalance: Schedule, lag: int, trade_from: Any) -> Timetable:
    """Holding periods follow the schedule even where a strategy has dates of its own, so that runs can be paired."""
    dates, window, horizon = market.history.dates, market.settings.window, market.settings.exits.horizon
    given, notes = strategy if isinstance(strategy, FixedWeights) else None, dict[str, str]()
    history = 0 if given else window
    _require_bars(len(dates), window if trade_from is None else history, lag, horizon)
    first = window if trade_from is None else _bar_of(as_date("trade_from", trade_from), dates, history)
    if isinstance(rebalance, tuple):
        listed = bars_of(dates, rebalance)
        usable = (listed >= first) & (listed < len(dates)) & (pd.DatetimeIndex(rebalance) >= dates[0])
        if not usable.any():
            raise InputError(f"No date of rebalance falls from {dates[first]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}.")
        if not usable.all():
            notes["dates left out"] = f"Outside the run, so not traded: {some_names(np.array(rebalance)[~usable])}."
        first = int(listed[usable][0]) if trade_from is None else first
    if given:
        asked, first = first, _first_with_weights(given, market, first, notes)
        if trade_from is not None and first > asked:
            notes.setdefault("late start", "The account starts here, since the table has no earlier weights.")
        if market.impact and given.table is not None and (given.table.index <= dates[first]).sum() > 1:
            notes.setdefault("late start", "The account starts here, with the latest weights, once it has volumes.")
    if first + lag + horizon >= len(dates):
        raise InputError(
            f"A run from {dates[first]:%Y-%m-%d} has {len(dates) - first - 1} more bars, and one whole holding period "
            f"needs {lag + horizon}: start earlier, or lower the last exit moment (--moments)."
        )

    decisions = decision_bars(dates, first, rebalance)
    entries = entry_bars([bar + lag for bar in decisions], len(dates), rebalance, horizon)
    if given and given.table is not None:
        scheduled, decisions = decisions, bars_on(dates, given.table.index, first)
        rows = bars_of(dates, given.table.index)
        if (unused := (rows > first) & (rows == np.append(rows[1:], len(dates)))).any():
            names = some_names(given.table.index[unused].strftime("%Y-%m-%d"))
            notes["weights left out"] = f"With no bar of their own, these rows were never traded: {names}."
        if not isinstance(rebalance, int) and not set(scheduled) <= set(decisions):
            notes["own dates"] = "A table of weights trades on its own dates, so rebalance only starts holding periods."
    if not any(market.history.investable(bar, history).any() for bar in decisions):
        raise InputError(
            f"No asset has {history + 1} prices in a row at any decision: "
            "lower the window (--window), or carry prices over longer gaps (--carry)."
        )
    return Timetable(decisions, entries, history, notes)


def _bar_of(date: pd.Timestamp, dates: pd.DatetimeIndex, history: int) -> int:
    if date > dates[-1]:
        raise InputError(f"trade_from is {date:%Y-%m-%d}, but the prices end on {dates[-1]:%Y-%m-%d}: start earlier.")
    if (bar := int(dates.searchsorted(date))) < history:
        shorter = f", or lower the window (--window) to {bar} or less" if bar else ""
        raise InputError(
            f"A decision needs {history} past returns, and there are {bar} by {date:%Y-%m-%d}: "
            f"trade from {dates[history]:%Y-%m-%d} or later (--trade-from){shorter}."
        )
    return bar


def _first_with_weights(strategy: FixedWeights, market: Market, first: int, notes: dict[str, str]) -> int:
    """The first bar from `first` on at which there are weights, and by which each of their assets has listed."""
    history = market.history
    if strategy.table is not None:
        if (date := strategy.table.index[0]) > history.dates[-1]:
            raise InputError(f"The weights start on {date:%Y-%m-%d}, after the prices end: give earlier weights.")
        first = max(first, int(history.dates.searchsorted(date)))
    wanted = history.assets.isin(list(strategy.on(history.dates[first])))
    if (unlisted := wanted & (history.last_price[-1] == 0)).any():
        raise InputError(f"There is no price at all for {history.listing(unlisted)}: add prices, or drop the weight.")
    if (unlisted := wanted & (history.last_price[first] == 0)).any():
        notes["late start"] = f"The account starts here, since {history.listing(unlisted)} had no price before."
        listed = int((history.last_price[:, unlisted] > 0).all(axis=1).argmax())
        return min(listed + bars_to_measure(history.bars_a_year) * bool(market.impact), len(history.dates) - 1)
    return first


def _require_bars(present: int, window: int, lag: int, horizon: int) -> None:
    if present < (needed := window + lag + horizon + 1):
        longest = present - lag - horizon - 1
        remedy = (
            f"lower the window (--window) to {longest} or less"
            if longest >= horizon
            else f"lower {'the window (--window) and ' if window else ''}the last exit moment (--moments), "
            "or use more data"
        )
        raise InputError(
            f"One whole holding period needs {needed} bars of prices (1 + window {window} + lag {lag} + "
            f"horizon {horizon}), and there are {present}: {remedy}."
        )
