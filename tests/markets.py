"""Small invented markets, and strategies whose every move is known beforehand."""

import numpy as np
import pandas as pd

from backtester import Backtest, MarketData
from strategies import HOLD, Context, ExitModel, Strategy


def table(freq="B", **columns):
    """Prices by asset, on regular dates from Monday 6 January 2020."""
    frame = pd.DataFrame(columns, dtype=float)
    return frame.set_axis(pd.date_range("2020-01-06", periods=len(frame), freq=freq))


def random_market(seed, bars=160, assets=5, gaps=False):
    """With `gaps`: scattered missing prices, a late listing, a long halt and a delisting."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.001, 0.008, (bars, 1)) + rng.standard_t(5, (bars, assets)) * rng.uniform(0.005, 0.02, assets)
    values = 50 * np.cumprod(1 + returns, axis=0)
    if gaps:
        values[rng.random(values.shape) < 0.04] = np.nan
        values[: rng.integers(5, bars // 2), 0] = np.nan
        values[rng.integers(bars // 2, bars - 5) :, 1] = np.nan
        halt = rng.integers(bars // 3, bars // 2)
        values[halt : halt + 7, 2] = np.nan
    return table(**dict(zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", values.T, strict=False)))


def random_context(market_seed, exits=None, bars=160, assets=5, **settings):
    return Context(
        random_market(market_seed, bars, assets), exits or ExitModel((2, 4, 6), take_profit=0.02), **settings
    )


class Fixed(Strategy):
    def __init__(self, **weights):
        self.weights = weights

    def allocate(self, context):
        return self.weights


class BuyOnce(Fixed):
    def allocate(self, context):
        return HOLD if context.has_traded else self.weights


class Calling(Strategy):
    """Allocates by any function of the context."""

    def __init__(self, function):
        self.function = function

    def allocate(self, context):
        return self.function(context)


def run_by_hand(prices, strategy, moments=(1,), **settings):
    """A run that can be followed on paper: it decides and fills at bar 1, and has no thresholds."""
    defaults = {"exits": ExitModel(moments, take_profit=None), "window": 1, "lag": 0}
    return Backtest(prices, strategy, **defaults | settings).run()


def zigzag_market(bars=301, freq="B", move=0.02, **daily_values):
    """Every asset moves by `move` at each bar, up and down in turn, and trades the same money at each."""
    level = 100 * np.cumprod(np.append(1, 1 + move * (-1.0) ** np.arange(bars - 1)))
    prices = table(freq, **dict.fromkeys(daily_values, level))
    return MarketData(prices, volume=0 * prices + pd.Series(daily_values), volume_unit="value")
