"""A small market, and strategies whose fate in a sweep is known beforehand."""

import os
import time
from pathlib import Path

from backtester import sweep
from strategies import Strategy
from tests.markets import random_market

PRICES = random_market(0, bars=260)
OPTIONS = {"window": 40, "moments": [2, 5], "investor_paths": 10}


def quick(strategies, grid, options=None, prices=PRICES, jobs=0, **manner):
    """A sweep of short runs, in this process unless told otherwise."""
    base = {name: value for name, value in OPTIONS.items() if name not in grid}
    return sweep(prices, strategies, grid, base | (options or {}), jobs=jobs, **manner)


def stored_cells(folder):
    return sorted(Path(folder).glob("cells/*.json.gz"))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Momentum(Strategy):
    def __init__(self, top=2, lookback=20):
        self.top, self.lookback = top, lookback

    def cache_key(self):
        return ()

    def allocate(self, context):
        prices = context.prices.to_numpy()
        places = (prices[-1 - self.lookback] / prices[-1]).argsort().argsort()
        return (places < self.top) * (1 / self.top)


class Faulty(Momentum):
    """Holding two, it raises; holding three, it takes its process down."""

    def allocate(self, context):
        print("a strategy's own chatter")
        if self.top == 2:
            raise ZeroDivisionError("as planned")
        if self.top == 3:
            os._exit(7)
        return super().allocate(context)
