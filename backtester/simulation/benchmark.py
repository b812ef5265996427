"""Benchmarks, and other series from outside the prices, on the prices' own calendar."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from backtester.settings.schedule import CALENDAR_PERIODS
from datafeeds import (
    Frequency,
    Quotes,
    check_prices,
    currency_of_exchange,
    detect_frequency,
    inspect_prices,
    major_unit,
    may_be_same,
)
from strategies import HOLD, Context, FixedWeights, InputError, Strategy, Weights
from strategies.checks import numbers_by_name, some_names, suggestion

Series: TypeAlias = "str | pd.Series[float] | pd.DataFrame"
OneBenchmark: TypeAlias = "Series | Mapping[Any, float] | tuple[pd.DataFrame, Mapping[Any, float]]"
Benchmarks: TypeAlias = "OneBenchmark | list[OneBenchmark] | tuple[OneBenchmark, ...]"


class HeldPosition(Strategy):
    """Everything in the one asset."""

    def allocate(self, context: Context) -> Weights:
        return HOLD if context.weights.any() else [1.0]


class Aligned(NamedTuple):
    """Prices on another table's dates, with NaN where there are none, and what there is to say about them."""

    prices: pd.DataFrame
    findings: list[str]


class Benchmark(NamedTuple):
    name: str
    strategy: Strategy
    prices: pd.DataFrame
    findings: list[str]


def benchmarks(given: "Benchmarks | None", prices: pd.DataFrame, first: int, lag: int, carry: int) -> list[Benchmark]:
    """Each benchmark, checked to have prices from the first decision, at bar `first`, to the end."""
    several = isinstance(given, list | tuple) and not _is_outside_blend(given)
    listed: Any = given if several else [] if given is None else [given]
    found = []
    for given_one in listed:
        is_mix = isinstance(given_one, pd.Series) and any(name in prices.columns for name in given_one.index[:9])
        each = given_one.to_dict() if is_mix else given_one
        if isinstance(each, Mapping) or _is_outside_blend(each):
            table, mix = (None, each) if isinstance(each, Mapping) else (check_prices(each[0]), each[1])
            strategy: Strategy = FixedWeights(numbers_by_name("The benchmark's weight", mix))
            name = strategy.reported_parameters()["weights"]
            known = (prices if table is None else table).columns
            assets = [asset for asset in mix if asset in known or str(asset).casefold() != "cash"]
            parts = [asset if table is None else _column(table, asset, "benchmark") for asset in assets]
        else:
            strategy, name, parts = HeldPosition(), None, [each]
        if not parts:
            raise InputError('A blended benchmark needs weights, such as {"SPY": 0.6, "TLT": 0.4}.')
        held = [_bought(aligned("benchmark", part, prices), first, lag, carry) for part in parts]
        table = pd.concat([part.prices for part in held], axis=1)
        findings = [finding for part in held for finding in part.findings]
        found.append(Benchmark(name or f"{table.columns[0]} (held)", strategy, table, findings))
    return found


def aligned(role: str, series: Any, prices: pd.DataFrame) -> Aligned:
    """One of the assets, by name, or one outside series, on the dates of `prices`."""
    if not hasattr(series, "shape"):
        return Aligned(_column(prices, series, role).to_frame(), [])
    own = check_prices(series)
    if own.shape[1] != 1:
        raise InputError(
            f"A {role} is one series, but this has {some_names(own.columns)}: "
            "pass one column, or write one with `backtest data --assets NAME --export FILE`."
        )
    findings = [*own.attrs.get("findings", []), *(found.message for found in inspect_prices(own))]
    theirs, ours = _currencies(own), _currencies(prices)
    if theirs and ours and not any(may_be_same(one, other) for one in theirs for other in ours):
        findings.append(
            f"The {role} {own.columns[0]} is in {some_names(theirs)} and the assets in {some_names(ours)}, so its "
            "returns leave out the exchange rate: convert both, with --currency and --exchange-rates."
        )
    on_dates = _on_calendar(role, own.dropna(), prices)
    return Aligned(on_dates.prices, findings + on_dates.findings)


def require_cover(role: str, series: pd.DataFrame, needed: slice, carry: int) -> pd.DataFrame:
    """The series with its gaps carried, if that leaves it a price on the `needed` bars and at the end."""
    recent = series.ffill(limit=carry) if carry else series
    if recent.iloc[needed].isna().to_numpy().any() or recent.iloc[-1].isna().any():
        dates, priced = series.index, series.dropna().index
        span = f"from {priced[0]:%Y-%m-%d} to {priced[-1]:%Y-%m-%d}" if len(priced) else "over none of the dates"
        raise InputError(
            f"The {role} {series.columns[0]} runs {span}, but the backtest needs prices from "
            f"{dates[needed.start]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, with no gap of more than {carry} bars: "
            "use a fuller series, or shorten the run with --start or --end."
        )
    return recent


def _currencies(prices: pd.DataFrame) -> list[str]:
    """The currencies that a table is known to be in, or that its tickers' exchanges suggest."""
    known = Quotes.of(prices).currencies
    found = (prices.attrs.get("currency") or known.get(name) or currency_of_exchange(name) for name in prices.columns)
    return sorted({major_unit(currency)[0] for currency in found if currency})


def _is_outside_blend(given: object) -> bool:
    return (
        isinstance(given, tuple) and len(given) == 2 and hasattr(given[0], "columns") and isinstance(given[1], Mapping)
    )


def _bought(series: Aligned, first: int, lag: int, carry: int) -> Aligned:
    held, findings = series.prices.copy(), series.findings
    recent = require_cover("benchmark", held, slice(first, first + lag + 1), carry)
    if held.iloc[first + lag].isna().any():
        findings = [*findings, f"{held.columns[0]} has no price at the first fill, and was bought at its last one."]
    held.iloc[first : first + lag + 1] = recent.iloc[first : first + lag + 1]
    return Aligned(held, findings)


def _on_calendar(role: str, own: pd.DataFrame, prices: pd.DataFrame) -> Aligned:
    """Each bar gets the series' last price since the bar before, or that of its own week, month or year.

    Vendors stamp a month's close with its first day, its last or its last trading day, so dates would mislead there.
    """
    name, dates = own.columns[0], pd.DatetimeIndex(prices.index)
    ours, theirs = detect_frequency(dates), detect_frequency(own.index)
    if list(Frequency).index(theirs) > list(Frequency).index(ours):
        raise InputError(f"The {role} {name} is {theirs} and the prices are {ours}: use a {ours} series.")
    as_dated = _last_by(own, dates, dates)
    if ours not in CALENDAR_PERIODS:
        return Aligned(as_dated, [])
    ends = dates.to_period(CALENDAR_PERIODS[ours])
    if not ends.is_unique:
        return Aligned(as_dated, [])
    if theirs == ours:
        return _by_period(own, prices, CALENDAR_PERIODS[ours])

    period = ours.removesuffix("ly")
    sundays = ours == Frequency.WEEKLY and bool((dates.day_of_week == 6).all())
    at_starts = np.median((dates - ends.start_time).days) <= (0 if ours == Frequency.WEEKLY else 2)
    if not (at_starts or sundays):
        stale = f"{name} is {theirs}, so each {period} has its last price before, which may be older than the assets'."
        return Aligned(as_dated, [] if theirs == Frequency.DAILY or dates.isin(own.index).all() else [stale])
    at_ends = _last_by(own, dates + pd.Timedelta(days=6) if sundays else ends.end_time, dates)
    if _agrees_better(at_ends, as_dated, prices):
        why = f"The prices are dated at the start of each {period} but move with {name} at its end"
        return Aligned(at_ends, [f"{why}, so {name} was read there."])
    doubt = f"{name} was read at the start of each {period}, as the prices are dated"
    return Aligned(as_dated, [] if sundays else [f"{doubt}: check that they are not {period}-end closes."])


def _by_period(own: pd.DataFrame, prices: pd.DataFrame, period: str) -> Aligned:
    """A Sunday may end its week or start it. It is taken for the start only where the returns clearly say so."""
    dates, name = pd.DatetimeIndex(prices.index), own.columns[0]

    def matched(period: str) -> pd.DataFrame:
        closes = own.groupby(pd.DatetimeIndex(own.index).to_period(period)).last()
        return closes.reindex(dates.to_period(period)).set_axis(dates)

    found = matched(period)
    if own.index[pd.DatetimeIndex(own.index).to_period(period).isin(dates.to_period(period))].isin(dates).all():
        return Aligned(found, [])
    finding = f"{name} has other dates than the prices, and was matched to them by calendar period"
    if period == "W" and _agrees_better(from_sunday := matched("W-SAT"), found, prices):
        return Aligned(from_sunday, [f"{finding}, with weeks that start on Sunday."])
    return Aligned(found, [f"{finding}."])


def _agrees_better(series: pd.DataFrame, other: pd.DataFrame, prices: pd.DataFrame) -> bool:
    return bool(_agreement(series, prices) > _agreement(other, prices) + 2 / np.sqrt(len(prices)))


def _last_by(own: pd.DataFrame, limits: pd.DatetimeIndex, dates: pd.DatetimeIndex) -> pd.DataFrame:
    bars = limits.to_numpy().astype("datetime64[D]").searchsorted(own.index.to_numpy().astype("datetime64[D]"))
    return own.groupby(bars).last().reindex(range(len(dates))).set_axis(dates)


def _agreement(series: pd.DataFrame, prices: pd.DataFrame) -> float:
    """The size of the correlation of the series' returns with the assets' mean return; NaN if there is none."""
    pair = pd.concat([(table / table.shift()).mean(axis=1) for table in (series, prices)], axis=1)
    return float(abs(pair.corr().to_numpy()[0, 1]))


def _column(prices: pd.DataFrame, name: Any, role: str) -> "pd.Series[float]":
    if not isinstance(name, Hashable) or name not in prices.columns:
        raise InputError(
            f"The {role} {name!r} is not among the assets ({some_names(prices.columns)}): "
            f"name one of them, or give its prices.{suggestion(name, prices.columns)}"
        )
    column: pd.Series[float] = prices[name]
    return column
