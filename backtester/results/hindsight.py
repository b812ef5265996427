"""The notes that a run gets when its strategy may have known something too early."""

from collections.abc import Callable, Mapping

import pandas as pd

from backtester.results.notes import HINDSIGHT, OWN_TABLES
from strategies import Strategy
from strategies.checks import some_names
from strategies.market import MarketTables, hindsight_in_tables, own_data


class HindsightWatch:
    """Follows one run from before its first decision.

    Args:
        decisions: the dates of the run's decisions.
    """

    def __init__(self, strategy: Strategy, market: MarketTables, decisions: pd.DatetimeIndex) -> None:
        self._strategy, self._market, self._decisions = strategy, market, decisions
        self._tables = own_data(strategy).later_than(decisions[0])
        self._has_decided = False
        # Runs can share a market, and this one answers only for what it reads itself.
        self._read_by_others = set(market.read)
        market.read.clear()

    def after_decision(self) -> None:
        """A table that is loaded when it is first needed shows only after the first decision."""
        if not self._has_decided:
            self._tables |= own_data(self._strategy).later_than(self._decisions[0])
        self._has_decided = True

    def notes(self, hindsight_by_signal: Callable[[], Mapping[str, str]]) -> dict[str, str]:
        """By kind, at the end of the run. Testing signals is slow, so that is asked for only if one was read."""
        market, own, notes = self._market, own_data(self._strategy), {}
        read = [name for name in market.dated_signals if f"the signal {name}" in market.read]
        market.read |= self._read_by_others
        tables = self._tables | own.later_than(self._decisions[-1])
        by_signal = hindsight_by_signal() if read else {}
        found = [*(by_signal[name] for name in read if name in by_signal), *hindsight_in_tables(tables, market.values)]
        if found:
            notes[HINDSIGHT] = " ".join(found)
        if tables or own.loaders:
            sources = some_names([*tables, *(f"from {loader}" for loader in own.loaders)])
            notes[OWN_TABLES] = (
                f"The strategy has data of its own ({sources}), which nothing cuts off at each decision, so it may "
                "have seen the future: pass it as a signal (--signal), and read context.signals."
            )
        return notes
