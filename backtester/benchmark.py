"""A benchmark as a position that is bought once and held."""

import pandas as pd

from datafeeds import check_prices
from strategies import HOLD, Context, InputError, Strategy
from strategies.base import Weights
from strategies.checks import some_names, suggestion


class HeldPosition(Strategy):
    """Everything in the one asset."""

    def allocate(self, context: Context) -> Weights:
        return HOLD if context.weights.any() else [1.0]


def benchmark_prices(
    benchmark: "str | pd.Series[float] | pd.DataFrame", prices: pd.DataFrame, window: int, carry: int
) -> pd.DataFrame:
    """The benchmark on the calendar of `prices`, from the bar before the first decision.

    Each bar gets the benchmark's last price since the bar before, so a daily index suits monthly prices.
    """
    prices = check_prices(prices)
    own = check_prices(benchmark if isinstance(benchmark, pd.Series | pd.DataFrame) else _column(prices, benchmark))
    if own.shape[1] != 1:
        raise InputError(f"A benchmark is one series, but this has {some_names(own.columns)}: choose one.")
    own = own.dropna()
    bar_of_each_price = prices.index.searchsorted(own.index)
    aligned = own.groupby(bar_of_each_price).last().reindex(range(len(prices))).set_axis(prices.index)
    recent = aligned.ffill(limit=carry) if carry else aligned
    if recent.iloc[[window - 1, -1], 0].isna().any():
        span = f"from {own.index[0]:%Y-%m-%d} to {own.index[-1]:%Y-%m-%d}" if len(own) else "over no dates"
        raise InputError(
            f"The benchmark {own.columns[0]} runs {span}, but the backtest needs {prices.index[window - 1]:%Y-%m-%d} "
            f"to {prices.index[-1]:%Y-%m-%d}: use a longer series, or shorten the run with --start or --end."
        )
    held = pd.concat([recent.iloc[window - 1 : window], aligned.iloc[window:]])
    held.attrs = own.attrs
    return held


def _column(prices: pd.DataFrame, name: str) -> "pd.Series[float]":
    if name not in prices.columns:
        raise InputError(
            f"The benchmark {name!r} is not among the assets ({some_names(prices.columns)}): "
            f"name one of them, or give its prices.{suggestion(name, prices.columns)}"
        )
    return prices[name]
