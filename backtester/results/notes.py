"""The record of what was done in place of what was asked, and its summary."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtester.errors import BacktestWarning
from datafeeds import DataWarning
from strategies import THIN_TAIL, TOO_LITTLE_HISTORY, ThinTailWarning

DATA = "data"
RUIN = "ruin"
UNMET = "withdrawal not met"
EMPTIED = "account emptied"
UNINVESTED = "uninvested"
# What changes the reading of every figure is said first.
_FIRST = (RUIN, UNMET, EMPTIED, UNINVESTED, TOO_LITTLE_HISTORY)


class Note(NamedTuple):
    date: pd.Timestamp | np.datetime64 | None
    kind: str
    message: str


def note_table(notes: Iterable[Note]) -> pd.DataFrame:
    """A row a note: date (NaT for one about the data as a whole), kind and message."""
    listed = list(notes)
    return pd.DataFrame(
        {
            "date": pd.DatetimeIndex([note.date for note in listed]),
            "kind": pd.Series([note.kind for note in listed], dtype=str),
            "message": pd.Series([note.message for note in listed], dtype=str),
        }
    )


def summarise(notes: pd.DataFrame) -> list[tuple[str, str]]:
    """(kind, sentence) pairs: each finding about the data, then each other kind counted, with its first case."""
    if notes.empty:
        return []
    lines = [(DATA, message) for message in notes.loc[notes["kind"] == DATA, "message"]]
    for kind, cases in notes[notes["kind"] != DATA].groupby("kind", sort=False):
        date, message = cases["date"].iloc[0], cases["message"].iloc[0]
        when = f"on {date:%Y-%m-%d}" if len(cases) == 1 else f"{len(cases):,} times, first on {date:%Y-%m-%d}"
        lines.append((str(kind), f"{str(kind)[:1].upper()}{str(kind)[1:]} ({when}): {message}"))
    return sorted(lines, key=lambda line: _FIRST.index(line[0]) if line[0] in _FIRST else len(_FIRST))


def warn_of(name: str, notes: pd.DataFrame, prices: pd.DataFrame) -> None:
    """Repeat the summary as Python warnings, except for findings that `load_prices` has already given."""
    for kind, line in summarise(notes):
        if kind != DATA:
            category = ThinTailWarning if kind == THIN_TAIL else BacktestWarning
            warnings.warn(f"{name}: {line}", category, stacklevel=3)
        elif line not in getattr(prices, "attrs", {}).get("warned", ()):
            warnings.warn(line, DataWarning, stacklevel=3)
