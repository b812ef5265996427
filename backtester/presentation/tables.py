"""Ways to put figures in a report's table."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from reports import Format, Table, decimal, percent

rough_percent = partial(percent, digits=1)
three_places = partial(decimal, digits=3)


def from_rows(rows: Mapping[Any, Mapping[Any, Any]], *index_names: str) -> pd.DataFrame:
    """A frame in the rows' own order. Keys that are tuples give it levels."""
    headings = pd.Index(list(next(iter(rows.values()))))
    frame = pd.DataFrame([list(row.values()) for row in rows.values()], pd.Index(list(rows)), headings)
    return frame.rename_axis(list(index_names))


def by_strategy(frames: Mapping[str, pd.DataFrame], runs: int) -> pd.DataFrame:
    """One frame under another, each by its strategy's name, unless the report has only one run."""
    stacked = pd.concat(frames, names=["Strategy"])
    return stacked if runs > 1 else stacked.droplevel(0)


def relabelled(
    title: str,
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[Hashable, Format]],
    note: str,
    colours: Mapping[str, str] | None = None,
) -> Table:
    """A table of those columns of `frame`, each with its heading and its format."""
    headings = pd.Index([heading for heading, _ in columns.values()])
    return Table(title, frame[list(columns)].set_axis(headings, axis=1), dict(columns.values()), note, colours or {})
