"""Interest rates for cash."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from datafeeds.errors import DataError, DataWarning, listing
from datafeeds.frequency import bar_before, bars_per_year, detect_frequency, to_days, to_index
from datafeeds.loading import within_dates
from datafeeds.options import ReadOptions
from datafeeds.reading.audit import Reading
from datafeeds.reading.extraction import PERCENT_SIGNS
from datafeeds.reading.gathering import Gathered, gather
from datafeeds.reading.sources.opening import Source, label_of
from datafeeds.reading.vocabulary import best_match, unit_of

_PER_BAR = re.compile(r"return|\brf\b|daily|weekly|monthly|per (day|week|month)", re.IGNORECASE)
_UNITS = ("annual", "annual-percent", "bar", "bar-percent")


def load_rates(
    source: Source, *, column: str | None = None, unit: str | None = None, options: ReadOptions | None = None
) -> pd.Series:
    """Return annual effective rates as fractions, each dated at the day from which it applies.

    Args:
        source: Anything that `load_prices` reads.
        column: Which column holds the rate, if there are several. By default it is RF, or one called Rate.
        unit: annual (0.05 is 5% a year), annual-percent (5), bar (the return of cash over the bar that ends on
            the row's date) or bar-percent. French's files are bar-percent, and a percent sign in the cells
            or the heading means annual-percent; otherwise it is required.
            A rate r per bar becomes (1 + r) ** bars_per_year - 1, and
            is dated at the bar's start.
        options: How to read the file, where that needs saying: `date_order`, `decimal`, `sheet` and so on.
    """
    if unit is not None and unit not in _UNITS:
        raise DataError(f"The unit of a rate is one of {', '.join(_UNITS)}, not {unit!r}.")
    options = replace(options or ReadOptions(), kind=None, dividends="ignore")
    gathered = gather(source, options if column is None else replace(options, column=column), of_rates=True)
    name = _only_column(gathered, label_of(source))
    reading = gathered.origins[name]
    written = gathered.numbers[name].dropna()
    if written.empty or gathered.undated:
        raise DataError(f"{reading.source} has no dated rates; give it a column of dates and a column of rates.")
    if unit is None and unit_of(heading := reading.column or name) == 10_000 and not _PER_BAR.search(heading):
        written, unit = written / 10_000, "annual"
    rates = _annual(written, _unit(reading, name, unit), reading.source)
    rates = within_dates(rates.to_frame(), options).iloc[:, 0].rename(reading.column or name)
    rates.attrs = {"source": label_of(source)}
    doubts = [f"{reading.source}: {doubt}" for doubt in reading.doubts if doubt != PERCENT_SIGNS] + gathered.doubts
    if rates.median() > 1:
        doubts.append(f"{reading.source}: the typical rate comes to {rates.median():,.0%} a year; check its unit.")
    for doubt in doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return rates


def _only_column(gathered: Gathered, label: str) -> str:
    names = list(gathered.numbers.columns)
    if len(names) == 1:
        return str(names[0])
    if (name := best_match(names, "rf|rate|interest rate")) is not None:
        return name
    flag = "--assets" if gathered.readings[0].layout == "long" else "--cash-rate-column"
    raise DataError(f"{label} has several columns ({listing(names, 12)}); name the one that holds the rate ({flag}).")


def _unit(reading: Reading, name: str, declared: str | None) -> str:
    """Return the unit of the numbers as written. Percent signs outrank a declared fraction, as they do for returns."""
    if PERCENT_SIGNS in reading.doubts:
        return f"{(declared or 'annual').removesuffix('-percent')}-percent"
    heading = reading.column or name
    if declared is None and reading.kind != "percent":
        # A heading such as "Monthly return (%)" leaves open over what time the rate is earned.
        if (reading.units.get(name) == "%" or unit_of(heading) == 100) and not _PER_BAR.search(heading):
            return "annual-percent"
        raise DataError(
            f"{reading.source} does not say what unit its rates are in; give the unit (--cash-rate-unit): "
            "annual (0.05 is 5% a year), annual-percent (5 is 5% a year), bar or bar-percent."
        )
    return declared or "bar-percent"


def _annual(written: pd.Series, unit: str, source: str) -> pd.Series:
    days = to_days(written.index)
    rates = written.to_numpy() / (100 if unit.endswith("percent") else 1)
    if (wrong := (rates <= -1) | np.isinf(rates)).any():
        row = int(wrong.argmax())
        raise DataError(f"{source} has a rate of {rates[row]:.0%} on {days[row]}, which cannot be; check the unit.")
    if unit.startswith("bar"):
        if len(days) < 2:
            raise DataError(f"{source} has one date, which does not show how long a bar is; give an annual rate.")
        with np.errstate(over="ignore"):
            rates = np.expm1(bars_per_year(written.index) * np.log1p(rates))
        days = np.concatenate([[bar_before(days, detect_frequency(written.index))], days[:-1]])
    return pd.Series(rates, index=to_index(days))
