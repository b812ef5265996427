"""Cost models, instruments and exit rules such as a user would write, each simple enough to work out by hand."""

import numpy as np
import pandas as pd

from strategies import CostModel, ExitRule, Instrument


class Sided(CostModel):
    """One rate on purchases, as a stamp duty is, and another on sales."""

    def __init__(self, buying=0.0, selling=0.0, charged_at_horizon=False):
        self.buying, self.selling, self.charged_at_horizon = buying, selling, charged_at_horizon

    def cost(self, trade):
        return np.where(trade.value > 0, self.buying, self.selling) * np.abs(trade.value)


class EarlyFee(CostModel):
    """A rate on leaving within so many years."""

    def __init__(self, rate, years):
        self.rate, self.years = rate, years

    def cost(self, trade):
        return self.rate * np.abs(trade.value) * (trade.years_held < self.years)


class Impact(CostModel):
    """A rate that grows as the root of the order's share in the latest volume."""

    def __init__(self, rate):
        self.rate = rate

    def cost(self, trade):
        return self.rate * np.abs(trade.value) * np.sqrt(np.abs(trade.shares) / trade.market.volume.to_numpy()[-1])


class Squared(CostModel):
    def __init__(self, factor):
        self.factor = factor

    def cost(self, trade):
        return self.factor * trade.value**2


class Asking(CostModel):
    """Charges any function of the trade, and keeps the trades that it was shown."""

    def __init__(self, function=lambda trade: 0 * trade.value):
        self.function, self.trades = function, []

    def cost(self, trade):
        self.trades.append(trade)
        return self.function(trade)


class Protected(Instrument):
    """A share with a put on it, which is taken at its intrinsic value."""

    def __init__(self, share, strike):
        self.factors, self.strike = [share], strike

    def value(self, market, dates):
        return np.maximum(market[self.factors[0]], self.strike)


class Wasting(Instrument):
    """A tracker that is worth its share on one date, and loses a fixed part of that each day."""

    def __init__(self, share, daily, since="2020-01-06"):
        self.factors, self.daily, self.since = [share], daily, since

    def value(self, market, dates):
        return market[self.factors[0]] * (1 - self.daily) ** (dates - pd.Timestamp(self.since)).days.to_numpy()


class TwoFalls(ExitRule):
    """Sells when the value has fallen at two moments running."""

    def sells(self, returns, moments):
        changes = np.diff(returns, axis=1, prepend=0)
        return (changes[:, -2:] < 0).sum(axis=1) == 2
