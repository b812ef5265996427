"""Another future: the same tables up to a date, with other figures after it."""

from types import TracebackType
from typing import Any, Self

import numpy as np
import pandas as pd

from strategies.market.kept import Table, dates_of, own_data
from strategies.market.tables import MarketTables


def with_other_signals(market: MarketTables, date: pd.Timestamp) -> MarketTables:
    """The market with other figures in each row of a signal that has not been published by that date."""
    dates, other = pd.DatetimeIndex(market.values.index), market.with_own_tables()
    for signal in other.dated_signals.values():
        _scramble(signal.table, signal.first_bars(dates) > dates.get_loc(date))
    return other


class OtherFuture:
    """Within a `with` block, changes the rows after a date in a strategy's own tables. Then it puts them back.

    They are changed in place, since a global table cannot be swapped for a copy. With no date, nothing is changed.
    """

    def __init__(self, date: pd.Timestamp | None) -> None:
        self._date, self._originals = date, dict[int, tuple[Table, Table]]()

    def reach(self, strategy: object) -> None:
        """Change the tables that the strategy has come by since the last call."""
        if self._date is None:
            return
        for table in own_data(strategy).later_than(self._date).values():
            if id(table) not in self._originals:
                self._originals[id(table)] = table, table.copy()
                if len(dates := dates_of(table)):
                    _scramble(table, np.asarray(dates > self._date))
                    continue
                # The dates run across.
                turned = pd.DataFrame(table).T.copy()
                _scramble(turned, np.asarray(dates_of(turned) > self._date))
                for place, (_, row) in enumerate(turned.iterrows()):
                    _set_column(table, place, row)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for table, original in self._originals.values():
            for place, (_, column) in enumerate(pd.DataFrame(original).items()):
                _set_column(table, place, column)


def _scramble(table: Table, rows: np.ndarray) -> None:
    """Shuffle those rows in each column, and scale the fractions among them. Signs, types and dates are kept."""
    rng, places = np.random.default_rng(2), np.flatnonzero(rows)
    for place, (_, column) in enumerate(pd.DataFrame(table).items()):
        if column.dtype.kind in "fiub":
            order = np.arange(len(column))
            order[places] = rng.permutation(places)
            other = column.take(order)
            if column.dtype.kind == "f":
                other = (other * np.where(rows, rng.lognormal(0, 1, len(rows)), 1)).astype(column.dtype)
            _set_column(table, place, other)


def _set_column(table: Table, place: int, column: "pd.Series[Any]") -> None:
    if isinstance(table, pd.Series):
        table.iloc[:] = column.array
    else:
        table.isetitem(place, column.array)
