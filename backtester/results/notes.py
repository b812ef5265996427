"""The record of what was done in place of what was asked, and its summary."""

import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtester.errors import BacktestWarning
from datafeeds import NOT_PRICES, DataWarning
from strategies import THIN_TAIL, TOO_LITTLE_HISTORY, ThinTailWarning

DATA = "data"
IN_DOUBT = "money in doubt"
RUIN = "ruin"
UNMET = "withdrawal not met"
EMPTIED = "account emptied"
UNINVESTED = "uninvested"
HINDSIGHT = "hindsight"
OWN_TABLES = "own tables"
# What changes the reading of every figure is said first.
_FIRST = (IN_DOUBT, HINDSIGHT, OWN_TABLES, RUIN, UNMET, EMPTIED, UNINVESTED, TOO_LITTLE_HISTORY)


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
    lines, cases = [], dict[str, list[tuple[Any, str]]]()
    for date, kind, message in zip(*(notes[name].to_numpy() for name in Note._fields), strict=True):
        if kind in (DATA, IN_DOUBT):
            lines.append((str(kind), message))
        else:
            cases.setdefault(str(kind), []).append((date, message))
    for kind, ((date, message), *others) in cases.items():
        when = f"{1 + len(others):,} times, first on" if others else "on"
        lines.append((kind, f"{kind[:1].upper()}{kind[1:]} ({when} {pd.Timestamp(date):%Y-%m-%d}): {message}"))
    return sorted(lines, key=lambda line: _FIRST.index(line[0]) if line[0] in _FIRST else len(_FIRST))


def money_in_doubt(notes: pd.DataFrame) -> list[str]:
    """The notes that may make every amount wrong, which come before the answer itself."""
    return [
        text
        for kind, text in zip(notes["kind"], notes["message"], strict=True)
        if kind == IN_DOUBT or NOT_PRICES in text
    ]


def warn_of(name: str, notes: pd.DataFrame, prices: pd.DataFrame) -> None:
    """Repeat the summary as Python warnings, except for findings that `load_prices` has already given."""
    for kind, line in summarise(notes):
        if kind not in (DATA, IN_DOUBT):
            category = ThinTailWarning if kind == THIN_TAIL else BacktestWarning
            warnings.warn(f"{name}: {line}", category, stacklevel=3)
        elif line not in getattr(prices, "attrs", {}).get("warned", ()):
            warnings.warn(line, DataWarning, stacklevel=3)
