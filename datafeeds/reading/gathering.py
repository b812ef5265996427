"""Run the stages over every part of a source, and join the results."""

import difflib
from dataclasses import dataclass

import pandas as pd

from datafeeds.errors import DataError, listing
from datafeeds.options import ReadOptions, date_range
from datafeeds.reading.audit import Reading
from datafeeds.reading.extraction import UNDATED, extract_panels
from datafeeds.reading.panels import Panel, combine, mixed_frequencies
from datafeeds.reading.sources.opening import Source, open_source
from datafeeds.reading.vocabulary import fold
from datafeeds.reading.yields import not_prices, yields_among


@dataclass(frozen=True)
class Gathered:
    """The numbers as written, by date and asset; any dividends that they leave out; the readings; and doubts.

    `trading` has the traded prices and the volumes, by those names, where they were asked for and found.
    """

    numbers: pd.DataFrame
    dividends: pd.DataFrame | None
    origins: dict[str, Reading]
    readings: list[Reading]
    doubts: list[str]
    frequency_doubts: list[str]
    trading: dict[str, pd.DataFrame]

    @property
    def units(self) -> dict[str, str]:
        """The currency of each asset whose table gives one, or "%"."""
        found = {name: self.origins[name].units.get(name) for name in self.numbers.columns}
        return {name: unit for name, unit in found.items() if unit}

    @property
    def undated(self) -> bool:
        """Whether the dates are invented."""
        return self.readings[0].dates == UNDATED


def gather(source: Source, options: ReadOptions, *, with_trading: bool = False, of_rates: bool = False) -> Gathered:
    """Read every table of a source, and keep the assets that the options name. Yields are doubted unless `of_rates`."""
    panels: list[Panel] = []
    known: list[str] = []
    for grid in open_source(source, options, history=True):
        found, names = extract_panels(grid, options, with_trading=with_trading)
        panels += found
        known += names
    if not known:
        raise DataError("No data was given; name a file, a folder or a pattern.")
    chosen = None if options.assets is None else [_matching(asset, known) for asset in options.assets]
    readings = list({id(panel.reading): panel.reading for panel in panels}.values())
    _check_dates_compare(panels)
    numbers, doubts = combine(panels)
    origins = {name: panel.reading for panel in panels for name in panel.names}
    numbers = numbers if chosen is None else numbers[list(dict.fromkeys(chosen))]
    doubts += _look_alikes(list(numbers.columns))
    if options.kind is None and not of_rates:
        _doubt_yields(numbers, origins, readings[0], options)
    paid = [panel.dividends for panel in panels if panel.dividends is not None]
    dividends = combine(paid)[0] if paid else None
    return Gathered(numbers, dividends, origins, readings, doubts, mixed_frequencies(panels), _trading(panels))


def _doubt_yields(numbers: pd.DataFrame, origins: dict[str, Reading], first: Reading, options: ReadOptions) -> None:
    """Say it before all else. A yield of zero cannot be a price, and would otherwise be refused as a return."""
    if not (names := yields_among(numbers, {name: reading.column or "" for name, reading in origins.items()})):
        return
    start, end = (day and pd.Timestamp(day) for day in date_range(options))
    prices = [name for name in names if origins[name].kind in (None, "prices")]
    if (numbers.loc[start:end, prices] <= 0).any(axis=None):
        raise DataError(f"{origins[names[0]].source}: {not_prices(names)}")
    first.doubts.insert(0, not_prices(names))


def _trading(panels: list[Panel]) -> dict[str, pd.DataFrame]:
    found = {}
    for name in dict.fromkeys(name for panel in panels for name in panel.trading):
        parts = [panel.trading[name] for panel in panels if name in panel.trading]
        try:
            found[name] = combine(parts)[0]
        except DataError:
            parts[0].reading.notes.append(f"Left out the {name}, since two tables of one asset disagree on them.")
    return found


def _matching(asset: str, known: list[str]) -> str:
    if asset in known:
        return asset
    folded = {name.casefold(): name for name in known}
    if asset.casefold() in folded:
        return folded[asset.casefold()]
    close = difflib.get_close_matches(asset.casefold(), folded, n=1)
    hint = f"did you mean {folded[close[0]]}? The data has" if close else "the data has"
    raise DataError(f"There is no asset {asset!r} with numbers; {hint} {listing(dict.fromkeys(known), 12)}.")


def _look_alikes(names: list[str]) -> list[str]:
    """Return a doubt if one asset seems to be spelt in two ways, as "AAPL" and "aapl" or "BRK.B" and "BRK-B"."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(fold(name), []).append(name)
    pairs = [" and ".join(map(repr, alike)) for key, alike in spellings.items() if key and len(alike) > 1]
    return [f"Read as different assets, though spelt almost alike: {listing(pairs, 3)}."] if pairs else []


def _check_dates_compare(panels: list[Panel]) -> None:
    undated = [panel for panel in panels if panel.reading.dates == UNDATED]
    if undated and (len(undated) < len(panels) or len({len(panel.days) for panel in undated}) > 1):
        raise DataError(
            f"{undated[0].reading.source} has no dates, so its rows cannot be lined up with those of the other "
            "tables; give it dates, or put all the assets in one table."
        )
