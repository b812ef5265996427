"""Dates × assets: from a table's blocks, and from several files, to one panel of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, counted, listing
from datafeeds.frequency import Days, Values, median_step, nearest_frequency
from datafeeds.reading.audit import Reading
from datafeeds.reading.sources.containers import check_size

_LARGEST_SPARSE_TABLE = 25_000_000


@dataclass(frozen=True)
class Panel:
    """Numbers by sorted, distinct date and by asset, the reading that they came from, and any dividends."""

    days: Days
    names: list[str]
    values: Values
    reading: Reading
    dividends: "Panel | None" = None


def empty_values(dates: int, assets: int, filled: int, source: str) -> Values:
    """Return a table of gaps, unless it would pass the size limit, or be large and stay almost empty."""
    if dates * assets > max(_LARGEST_SPARSE_TABLE, 100 * filled):
        raise DataError(
            f"{source} makes a table of {dates:,} dates by {assets:,} assets that is over 99% empty; "
            "check which column holds the tickers (--asset-column), or keep fewer with --assets."
        )
    check_size(8 * dates * assets, f"{source}, as a table of {dates:,} dates by {assets:,} assets,")
    return np.full((dates, assets), np.nan)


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
