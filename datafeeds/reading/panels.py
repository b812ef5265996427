"""Dates × assets: from a table's rows to a panel of numbers, and from several panels to one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Days, Values, median_step, nearest_frequency
from datafeeds.reading.audit import Reading
from datafeeds.reading.cells.date_text import month_number
from datafeeds.reading.cells.grids import Grid, Positions
from datafeeds.reading.sources.containers import check_size

_LARGEST_SPARSE_TABLE = 25_000_000


@dataclass(frozen=True)
class Panel:
    """Numbers by sorted, distinct date and by asset, the reading that they came from, and any dividends.

    `trading` has the traded prices and the volumes, by those names, where they were asked for and found.
    """

    days: Days
    names: list[str]
    values: Values
    reading: Reading
    dividends: "Panel | None" = None
    trading: "dict[str, Panel]" = field(default_factory=dict)


def empty_values(dates: int, assets: int, filled: int, source: str) -> Values:
    """Return a table of gaps, unless it would pass the size limit, or be large and stay almost empty."""
    if dates * assets > max(_LARGEST_SPARSE_TABLE, 100 * filled):
        raise DataError(
            f"{source} makes a table of {dates:,} dates by {assets:,} assets that is over 99% empty; "
            "check which column holds the tickers (--asset-column), or keep fewer with --assets."
        )
    check_size(8 * dates * assets, f"{source}, as a table of {dates:,} dates by {assets:,} assets,")
    return np.full((dates, assets), np.nan)


class DatedRows(NamedTuple):
    """Rows of data: where each is in the grid, its date, its numbers and, in a long table, which asset it is."""

    rows: Positions
    days: Days
    values: Values
    assets: Positions | None

    def take(self, positions: Positions) -> "DatedRows":
        """Return these rows, in this order."""
        assets = None if self.assets is None else self.assets[positions]
        return DatedRows(self.rows[positions], self.days[positions], self.values[positions], assets)


def arrange(grid: Grid, records: DatedRows, names: list[str]) -> Panel:
    """Sort the rows by date, merge those that repeat, and pivot them if the table is long."""
    day_codes, numbers = pd.factorize(records.days.astype(np.int64), sort=True)
    days = numbers.astype("datetime64[D]")
    keys = day_codes if records.assets is None else day_codes * len(names) + records.assets
    if records.assets is None:
        _note_order(grid, records.rows, day_codes)
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        keys, records = keys[order], records.take(order)
    values = records.values
    if (keys[1:] == keys[:-1]).any():
        keys, values = _merged(grid, records, keys, names)
    if records.assets is None:
        return _months_down(Panel(days, names, values, grid.reading))
    pivoted = empty_values(len(days), len(names), len(keys), grid.reading.source)
    pivoted.ravel()[keys] = values[:, 0]
    return Panel(days, names, pivoted, grid.reading)


def _note_order(grid: Grid, rows: Positions, day_codes: Positions) -> None:
    first_seen = np.sort(np.unique(day_codes, return_index=True)[1])
    rising = np.diff(day_codes[first_seen]) > 0
    if rising.any() and not rising.all():
        row = rows[first_seen[(rising != (rising.mean() > 0.5)).argmax() + 1]]
        grid.reading.doubts.append(
            f"The dates are out of order at {grid.place(row)} and were sorted; check for a mistyped or swapped date."
        )


def _merged(grid: Grid, records: DatedRows, keys: Positions, names: list[str]) -> tuple[Positions, Values]:
    """Merge sorted rows that share a key. They may fill each other's gaps, but may not disagree."""
    rows, days, values, assets = records
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    if not (low < high).any():
        first = rows[int((keys[1:] == keys[:-1]).argmax()) + 1]
        merged = counted(len(keys) - len(starts), "duplicate row")
        grid.reading.doubts.append(f"Merged {merged} with no conflicting values, from {grid.place(first)}.")
        return keys[starts], low
    group, column = np.argwhere(low < high)[0]
    same = np.flatnonzero(keys == keys[starts[group]])
    one, other = sorted([same[np.nanargmin(values[same, column])], same[np.nanargmax(values[same, column])]])
    raise DataError(
        f"{grid.reading.source}: {names[column if assets is None else assets[one]]} has two values on {days[one]}, "
        f"{values[one, column]:.10g} in {grid.place(rows[one])} and {values[other, column]:.10g} in "
        f"{grid.place(rows[other])}; bars must be daily or longer, so keep one row a date "
        "(or, if the rows are different assets, use --asset-column)."
    )


def _months_down(panel: Panel) -> Panel:
    """Unfold a fund's calendar, a row a year and a column a month, which would otherwise be twelve assets."""
    years = panel.days.astype("datetime64[Y]")
    columns = {month: n for n, name in enumerate(panel.names) if (month := month_number(name))}
    if len(columns) < max(6, len(panel.names) - 3) or len(set(years)) < len(years):
        return panel
    values = np.full((len(years), 12), np.nan)
    values[:, [month - 1 for month in columns]] = panel.values[:, list(columns.values())]
    months = years.astype("datetime64[M]")[:, None] + np.arange(1, 13).astype("timedelta64[M]")
    days = months.ravel().astype("datetime64[D]") - np.timedelta64(1, "D")
    panel.reading.layout = "calendar"
    panel.reading.notes += [f"Passed over {name}, which is no month." for name in panel.names if not month_number(name)]
    return Panel(days, [panel.reading.name], values.reshape(-1, 1), panel.reading)


def combine(panels: Sequence[Panel]) -> tuple[pd.DataFrame, list[str]]:
    """Join panels on their dates, and return any doubts. An asset may be spread over several, if they agree."""
    if len(panels) == 1 and len(set(panels[0].names)) == len(panels[0].names):
        return pd.DataFrame(panels[0].values, panels[0].days, panels[0].names, copy=False), []
    days = np.unique(np.concatenate([panel.days for panel in panels]))
    positions = {name: n for n, name in enumerate(dict.fromkeys(name for panel in panels for name in panel.names))}
    values = empty_values(len(days), len(positions), sum(panel.values.size for panel in panels), "The input")
    owners: dict[str, Reading] = {}
    joined: dict[str, None] = {}
    for panel in panels:
        rows = np.searchsorted(days, panel.days)
        for name, new in zip(panel.names, panel.values.T, strict=True):
            old = values[rows, positions[name]]
            if name in owners:
                _check_agreement(name, panel, old, new, owners[name])
                joined[name] = None
            owners.setdefault(name, panel.reading)
            values[rows, positions[name]] = np.where(np.isnan(new), old, new)
    doubts = [f"Joined {counted(len(joined), 'asset')} that the input has more than once: {listing(joined)}."]
    return pd.DataFrame(values, days, list(positions), copy=False), doubts if joined else []


def _check_agreement(name: str, panel: Panel, old: Values, new: Values, first: Reading) -> None:
    second = panel.reading
    if first.kind != second.kind:
        raise DataError(f"{name} is {first.kind} in {first.source} but {second.kind} in {second.source}; keep one.")
    if not (clashes := np.abs(old - new) > 0).any():
        return
    row = clashes.argmax()
    values = f"{old[row]:.10g} and {new[row]:.10g} on {panel.days[row]}"
    if first is second:
        raise DataError(f"{first.source} has two columns called {name}, with {values}; rename or remove one.")
    raise DataError(
        f"{first.source} and {second.source} both hold {name}, with {values}; leave one out, "
        "or, if each file is one asset, use --layout single to name the assets by their files."
    )


def mixed_frequencies(panels: Sequence[Panel]) -> list[str]:
    """Return a doubt if the panels' bars differ in length."""
    examples = {nearest_frequency(median_step(panel.days)): panel.names[0] for panel in panels if len(panel.days) > 2}
    if len(examples) < 2:
        return []
    described = listing(f"{name} is {frequency}" for frequency, name in examples.items())
    return [f"The frequencies differ: {described}; --frequency brings all to the longest."]
