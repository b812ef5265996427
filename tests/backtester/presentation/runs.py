"""Small runs, usual and unusual, each made once."""

import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from backtester import Backtest, Holdings, advise, compare, load
from datafeeds import simulated_market
from strategies import EqualWeight, ExitModel, OrdinaryCVaR, Strategy, WCVaRPartialInfo

ASSETS = ["=1+1", "<b>日清製粉</b>", "$x$ − #y", "_Cash"]
EXITS = ExitModel((2, 5), take_profit=0.03, stop_loss=0.04)
PANICKING = ExitModel((2, 3, 5), take_profit=None, panic=3, trailing_stop=0.01)


class Fixed(Strategy):
    def __init__(self, *weights):
        self._weights = list(weights)

    def allocate(self, context):
        return self._weights


def prices(bars=360, **attrs):
    table = simulated_market().iloc[:bars, :4].set_axis(ASSETS, axis=1)
    table.attrs = {"source": "a test market", **attrs}
    return table


def quietly(job):
    def run(*args, **kwargs):
        with warnings.catch_warnings(action="ignore"):
            return job(*args, **kwargs)

    return run


@quietly
def backtest(strategy, table=None, **settings):
    return Backtest(prices() if table is None else table, strategy, **{"exits": EXITS, "window": 60} | settings).run()


@cache
@quietly
def usual():
    strategies = {"<i>robust</i>": WCVaRPartialInfo(target_return=0.001), "=geared": Fixed(1, 1, 1, -0.5)}
    return compare(prices(simulated=True), strategies, exits=EXITS, window=60, cost=0.001, benchmark=ASSETS[1])


@cache
@quietly
def advice():
    holdings = Holdings({ASSETS[0]: 10.0}, "shares")
    return advise(
        prices(simulated=True), WCVaRPartialInfo(), exits=EXITS, window=200, holdings=holdings, frontier=True, points=4
    )


def _flows(*amounts):
    return pd.Series(amounts, prices().index[100::50][: len(amounts)], dtype=float)


def _jumping(bar):
    table = prices()
    table.iloc[bar:, 0] *= 5
    return table


@cache
@quietly
def unusual(case):
    short = Fixed(-1, 2, 0, 0)
    monthly = pd.DataFrame(prices(90).to_numpy(), pd.date_range("1900-01-31", periods=90, freq="ME"), np.arange(4))
    monthly.attrs["undated"] = True
    return {
        "ruin": lambda: compare(_jumping(200), {"short": short, "long": EqualWeight()}, exits=EXITS, window=60),
        "sudden ruin": lambda: backtest(short, _jumping(61), lag=0),
        "no episode": lambda: replace(unusual("one episode"), episodes=unusual("one episode").episodes[:0]),
        "one episode": lambda: backtest(OrdinaryCVaR(), prices(67), rebalance=50),
        "cash": lambda: backtest(Fixed(0, 0, 0, 0), exits=ExitModel((5,))),
        "saver": lambda: backtest(EqualWeight(), capital=1000, flows=_flows(250, 250, -100), exits=PANICKING),
        "spender": lambda: backtest(EqualWeight(), capital=1000, flows=_flows(-100, -5000)),
        "format 1": lambda: load(Path(__file__).parents[1] / "saved" / "format_1"),
        "undated": lambda: backtest(WCVaRPartialInfo(), monthly, exits=None),
    }[case]()
