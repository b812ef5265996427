"""How much of each asset changes hands in a day, and how far its price moves in one, from the past alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FEWEST_DAILY_BARS, FloatArray

PARTICIPATION = 0.25
"""The share of a day's trading that one seller is taken to be able to make up."""

_TRADING_DAYS = 252
_VOLUME_DAYS, _HALF_LIFE_DAYS = 63, 21
_FEWEST_BARS = 3
# Older returns would have under a thousandth of the weight.
_HALF_LIVES = 10


class Liquidity(NamedTuple):
    """By asset, with NaN where there is too little past to tell.

    Attributes:
        daily_value: the money traded in a typical day. It is the median of those of the last 63 trading days that had
            any trade, times their share among the days with a known volume. So days with no trade lower it.
        volatility: of a day's return: the root of a moving average of squared returns, with a half-life of 21 days.
        idle: whether no trade is known in those 63 days, so that the figures are those at the last trade, with
            the money divided by one more than the days with a volume of 0 since.
    """

    daily_value: FloatArray
    volatility: FloatArray
    idle: NDArray[np.bool_]

    def days_to_sell(self, positions: FloatArray) -> FloatArray:
        """The trading days that it takes to close positions of that value, at `PARTICIPATION` in each day's trading."""
        return np.asarray(np.abs(positions) / (PARTICIPATION * self.daily_value))


def days_in_a_bar(bars_a_year: float) -> float:
    """Trading days. A daily bar is one, whether or not its market opens at weekends."""
    return 1.0 if bars_a_year >= FEWEST_DAILY_BARS else _TRADING_DAYS / bars_a_year


def bars_to_measure(bars_a_year: float) -> int:
    """How much past gives a first usable `Liquidity`."""
    return max(round(_HALF_LIFE_DAYS / days_in_a_bar(bars_a_year)), _FEWEST_BARS)


def measure_liquidity(
    traded_value: FloatArray, prices: FloatArray, quoted: NDArray[np.bool_], bars_a_year: float
) -> Liquidity:
    """The liquidity at the last row of three tables of bars × assets. `prices` are carried where not `quoted`."""
    days, half_life = days_in_a_bar(bars_a_year), bars_to_measure(bars_a_year)
    window = max(round(_VOLUME_DAYS / days), _FEWEST_BARS)

    def variance(end: int, assets: slice) -> FloatArray:
        rows = slice(max(end - _HALF_LIVES * half_life - 1, 0), end), assets
        return _variance(prices[rows], quoted[rows], traded_value[rows], half_life)

    typical, variances = _typical_value(traded_value[-window:]), variance(len(prices), slice(None))
    idle = np.isnan(typical)
    for asset in np.flatnonzero(idle):
        if len(traded := np.flatnonzero(traded_value[:, asset] > 0)):
            end, column = int(traded[-1]) + 1, slice(asset, asset + 1)
            last = _typical_value(traded_value[max(end - window, 0) : end, column])
            typical[column] = last / (1 + np.count_nonzero(traded_value[end:, asset] == 0))
            variances[column] = np.fmax(variances[column], variance(end, column))
    return Liquidity(typical / days, np.sqrt(variances / days), idle)


def _typical_value(traded_value: FloatArray) -> FloatArray:
    has_trade = traded_value > 0
    count, columns = has_trade.sum(axis=0), np.arange(traded_value.shape[1])
    # NaN sorts last. This is several times as quick as numpy's nanmedian.
    ranked = np.sort(np.where(has_trade, traded_value, np.nan), axis=0)
    median = (ranked[(count - 1) // 2, columns] + ranked[count // 2, columns]) / 2
    return np.asarray(median * count / np.maximum((traded_value >= 0).sum(axis=0), 1))


def _variance(prices: FloatArray, quoted: NDArray[np.bool_], traded_value: FloatArray, half_life: int) -> FloatArray:
    """Days with no trade count once a trade has shown how far the price moved over them, and not before."""
    before, after = prices[:-1], prices[1:]
    has_news = quoted[1:] & ((traded_value[1:] != 0) | (after != before))
    settled = np.logical_or.accumulate(has_news[::-1])[::-1]
    counted = (quoted[1:] | (traded_value[1:] == 0)) & (before > 0) & settled
    returns = np.divide(after - before, before, out=np.zeros(before.shape), where=counted)
    weights = 0.5 ** (np.arange(len(before))[::-1] / half_life)
    unknown, enough = np.full(prices.shape[1], np.nan), counted.sum(axis=0) >= _FEWEST_BARS
    return np.asarray(np.divide(weights @ returns**2, weights @ counted, out=unknown, where=enough))
