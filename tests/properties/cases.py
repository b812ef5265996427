"""Seeded cases, each a small market and account with a random combination of features.

The shares are A, B, C and D, and the account is in pounds. The instruments are valued from A and from the index I.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Financing, MarketData, Trading
from strategies import Asset, ExitFee, ExitModel, MarketImpact, ProportionalCost, RiskForecaster
from tests.own_classes import EarlyFee, Impact, Protected, Sided, TwoFalls, Wasting

FEATURES = (
    *("rates", "models", "impact", "flows", "lots", "shorts", "cash", "currencies", "instruments"),
    *("stops", "own_rule", "panic", "outside_market", "timed", "lag", "delay", "gaps", "market_impact", "exit_fee"),
)
BARS, WINDOW, CAPITAL = 50, 24, 1e6
BARS_A_YEAR = {"B": 252, "W-FRI": 52, "ME": 12, "YE": 1}
SHARES = ["A", "B", "C", "D"]


@dataclass(frozen=True)
class Case:
    """Every dated input is an attribute of its own, so that `dataclasses.replace` can change one."""

    features: frozenset[str]
    bars_a_year: int
    prices: pd.DataFrame
    traded_prices: pd.DataFrame
    volume: pd.DataFrame
    signal: pd.DataFrame
    exchange_rates: pd.DataFrame | None
    cash_rate: Any
    flows: Any
    panic_market: Any
    signal_delay: int
    instruments: dict
    weights: dict
    cost: list
    borrow_fee: float
    trading: Trading
    exits: ExitModel
    beta: float
    lag: int

    @property
    def dates(self):
        return self.prices.index

    def data(self):
        return MarketData(
            self.prices,
            traded_prices=self.traded_prices,
            volume=self.volume,
            signals={"score": self.signal},
            signal_delay=self.signal_delay,
            instruments=self.instruments,
            currency="GBP",
            exchange_rates=self.exchange_rates,
        )

    def settings(self):
        """The arguments that `Backtest`, `advise` and `assess` share."""
        return {
            "exits": self.exits,
            "window": WINDOW,
            "capital": CAPITAL,
            "cost": self.cost,
            "financing": Financing(self.cash_rate, self.borrow_fee),
            "flows": self.flows,
            "beta": self.beta,
            "panic_market": self.panic_market,
            "forecaster": RiskForecaster(paths=100),
        }

    def run(self, strategy, **changes):
        settings = self.settings() | {"lag": self.lag, "trading": self.trading} | changes
        return Backtest(self.data(), strategy, **settings).run()


def cases(seeds, needs=(), without=()):
    """A pytest parameter for each seed, named by its features. Any that is not needed or ruled out has even odds."""
    return [_parameter(int(seed), needs, without) for seed in seeds]


def _parameter(seed, needs, without):
    drawn = np.random.default_rng([seed, 0]).random(len(FEATURES)) < 0.5
    features = [name for name, on in zip(FEATURES, drawn, strict=True) if (on or name in needs) and name not in without]
    return pytest.param((seed, frozenset(features)), id="-".join([str(seed), *features]))


def draw(seed, features):
    rng, has = np.random.default_rng([seed, 1]), features.__contains__
    frequency = list(BARS_A_YEAR)[seed % 4]
    dates = pd.date_range(end="2020-12-31", periods=BARS, freq=frequency)

    def walk(*names, start=50.0):
        returns = rng.normal(0.002, 0.015, (BARS, 1)) + rng.normal(0, 0.02, (BARS, len(names)))
        return pd.DataFrame(start * np.cumprod(1 + returns, axis=0), dates, list(names))

    prices, instruments = walk(*SHARES, "I"), {}
    if has("gaps"):
        prices.iloc[rng.integers(1, BARS - 1, 3), 1] = np.nan
        prices.iloc[: rng.integers(3, 9), 2] = np.nan
    if has("currencies"):
        instruments["D"] = Asset(currency="USD")
    if has("instruments"):
        instruments["P"] = Protected("A", prices["A"].iloc[WINDOW])
        instruments["W"] = Wasting("I", 2e-3 * BARS_A_YEAR[frequency] / 365)
    held = [*SHARES, *["P", "W"] * has("instruments")]
    weights = rng.dirichlet(np.full(len(held), 3)) * (rng.uniform(0.6, 0.95) if has("cash") else 1)
    if has("shorts"):
        moved = weights[1] + rng.uniform(0.1, 0.4)
        weights[:2] += moved, -moved
    exits = _exits(rng, has, frequency)
    horizon = exits.on_calendar(BARS_A_YEAR[frequency]).horizon
    # The cash rate changes only at decisions, so that a forecast can know it.
    rates = rng.uniform(0.01, 0.08, BARS)[(np.arange(BARS) - WINDOW) // horizon]
    flows = pd.Series(rng.uniform(-0.04, 0.1, BARS) * CAPITAL, dates)[WINDOW + 1 :: 2]
    return Case(
        features=features,
        bars_a_year=BARS_A_YEAR[frequency],
        prices=prices,
        traded_prices=prices * rng.uniform(1, 2, prices.shape[1]),
        volume=walk(*prices, *["P", "W"] * has("instruments"), start=1e6),
        signal=walk(*SHARES),
        exchange_rates=walk("GBPUSD", start=1.3) if has("currencies") else None,
        cash_rate=pd.Series(rates, dates) if has("cash") else 0.0,
        flows=flows if has("flows") else None,
        panic_market=(walk("M")["M"] if has("outside_market") else "I") if has("panic") else None,
        signal_delay=2 * has("delay"),
        instruments=instruments,
        weights=dict(zip(held, weights.tolist(), strict=True)),
        cost=_cost(rng, has, BARS_A_YEAR[frequency]),
        borrow_fee=0.03 * has("shorts"),
        trading=Trading(lot=100, fixed_fee=20) if has("lots") else Trading(),
        exits=exits,
        beta=float(rng.choice([0.5, 0.8, 0.95])),
        lag=int(rng.integers(1, 3)) * has("lag"),
    )


def _cost(rng, has, bars_a_year):
    rates = [0.002, {"A": 0.004, "*": 0.001}][rng.integers(2)]
    models = [
        Sided(0.005, 0.001, charged_at_horizon=bool(rng.integers(2))),
        EarlyFee(0.01, 2.5 / bars_a_year),
        ProportionalCost({"D": 0.003, "*": 0.0005}),
    ]
    fee = ExitFee({"A": {f"{3.5 / bars_a_year:.6f}y": 0.02, f"{9.5 / bars_a_year:.6f}y": 0.01}, "*": 0.001})
    built_in = [*[MarketImpact()] * has("market_impact"), *[fee] * has("exit_fee")]
    chosen = [models[place] for place in rng.permutation(3)[: rng.integers(1, 4)]]
    return [*[rates] * has("rates"), *chosen * has("models"), *[Impact(0.05)] * has("impact"), *built_in]


def _exits(rng, has, frequency):
    options = {"take_profit": None, "panic": 3.0 if has("panic") else 1.0}
    if has("stops"):
        options |= {"take_profit": 0.03, "stop_loss": 0.03, "trailing_stop": [None, 0.02][rng.integers(2)]}
    if has("own_rule"):
        options["exit_rules"] = TwoFalls()
    if not has("timed"):
        return ExitModel([(1, 2, 3, 4), (2, 3, 6)][rng.integers(2)], (0.5, 1.5), **options)
    if frequency == "YE":
        return ExitModel.lifetime(104, **options)
    return ExitModel.at(5, (0.2, 0.4), **options) if rng.integers(2) else ExitModel.between(2, 5, **options)
