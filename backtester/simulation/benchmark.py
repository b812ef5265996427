"""A benchmark as a position that is bought once and held."""

import pandas as pd

from backtester.settings.schedule import CALENDAR_PERIODS
from backtester.simulation.market import from_first_price
from datafeeds import Frequency, check_prices, detect_frequency
from strategies import HOLD, Context, InputError, Strategy, Weights
from strategies.checks import some_names, suggestion


class HeldPosition(Strategy):
    """Everything in the one asset."""

    def allocate(self, context: Context) -> Weights:
        return HOLD if context.weights.any() else [1.0]


def benchmark_prices(
    benchmark: "str | pd.Series[float] | pd.DataFrame", prices: pd.DataFrame, window: int, lag: int, carry: int
) -> pd.DataFrame:
    """The benchmark on the calendar of `prices`, from the bar before the first decision."""
    prices = from_first_price(prices)
    own = check_prices(benchmark if isinstance(benchmark, pd.Series | pd.DataFrame) else _column(prices, benchmark))
    if own.shape[1] != 1:
        raise InputError(
            f"A benchmark is one series, but this has {some_names(own.columns)}: "
            "pass one column, or write one with `backtest data --assets NAME --export FILE`."
        )
    own, name = own.dropna(), own.columns[0]
    aligned, findings = _on_calendar(own, pd.DatetimeIndex(prices.index))
    recent = aligned.ffill(limit=carry) if carry else aligned
    until_bought = slice(window - 1, window + lag + 1)
    if recent.iloc[until_bought].isna().to_numpy().any() or recent.iloc[-1].isna().any():
        span = f"from {own.index[0]:%Y-%m-%d} to {own.index[-1]:%Y-%m-%d}" if len(own) else "over no dates"
        raise InputError(
            f"The benchmark {name} runs {span}, but the backtest needs prices from {prices.index[window - 1]:%Y-%m-%d} "
            f"to {prices.index[-1]:%Y-%m-%d}: use a fuller series, or shorten the run with --start or --end."
        )
    if aligned.iloc[window + lag].isna().any():
        findings.append(f"{name} has no price at the first fill, and was bought at its last one.")
    held = pd.concat([recent.iloc[until_bought], aligned.iloc[until_bought.stop :]])
    held.attrs = {"findings": [*(own.attrs.get("findings", []) if not isinstance(benchmark, str) else []), *findings]}
    return held


def _on_calendar(own: pd.DataFrame, dates: pd.DatetimeIndex) -> tuple[pd.DataFrame, list[str]]:
    """Each bar gets the benchmark's last price since the bar before, or that of its own week, month or year.

    Vendors stamp a month's close with its first day, its last or its last trading day, so dates would mislead there.
    """
    name, findings = own.columns[0], []
    ours, theirs = detect_frequency(dates), detect_frequency(own.index)
    if list(Frequency).index(theirs) > list(Frequency).index(ours):
        raise InputError(f"The benchmark {name} is {theirs} and the prices are {ours}: use a {ours} series.")
    if theirs == ours and ours in CALENDAR_PERIODS:
        ends, periods = (pd.DatetimeIndex(index).to_period(CALENDAR_PERIODS[ours]) for index in (dates, own.index))
        if ends.is_unique:
            if not own.index[periods.isin(ends)].isin(dates).all():
                findings.append(f"{name} has other dates than the prices, and was matched to them by calendar period.")
            return own.groupby(periods).last().reindex(ends).set_axis(dates), findings
    if theirs != ours and (dates.day == 1).all():
        findings.append(
            f"{name} was read on each 1st, as the prices are dated: check that they are not month-end closes."
        )
    return own.groupby(dates.searchsorted(own.index)).last().reindex(range(len(dates))).set_axis(dates), findings


def _column(prices: pd.DataFrame, name: str) -> "pd.Series[float]":
    if name not in prices.columns:
        raise InputError(
            f"The benchmark {name!r} is not among the assets ({some_names(prices.columns)}): "
            f"name one of them, or give its prices.{suggestion(name, prices.columns)}"
        )
    return prices[name]
