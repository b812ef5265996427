"""A sample of the figures that a release gives, worked out through its public names alone.

`python -m tests.released.sample_figures` prints them, to keep as figures/NAME.json and never edit. Each case gives its
exact figures, and then those that come from a simulation and so may move within their noise.
"""

import json
import warnings

import numpy as np
import pandas as pd

from backtester import Backtest, Delisting, Deposits, Financing, Investor, Trading, advise, assess
from datafeeds import simulated_market
from strategies import (
    DailyCVaR,
    EqualWeight,
    ExitModel,
    FixedWeights,
    OrdinaryCVaR,
    WCVaRAnyExit,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WCVaRPathAware,
)

PRICES = simulated_market().iloc[:700, :5]
GAPPY = PRICES.copy()
GAPPY.iloc[:330, 0] = GAPPY.iloc[560:, 1] = GAPPY.iloc[400:404, 2] = np.nan
RATES = pd.Series(np.linspace(0.01, 0.06, 40), pd.date_range("1993-12-01", periods=40, freq="MS"))
NERVOUS = ExitModel((3, 9, 15), (0.4, 2), 0.06, 0.04, "exact", panic=3, trailing_stop=0.03)
LONG_SHORT = {"SIM01": 0.7, "SIM02": -0.3, "SIM03": 0.4}


def _run(strategy, prices=PRICES, **terms):
    result = Backtest(prices, strategy, **{"window": 250} | terms).run()
    outcomes = result.forecast_outcomes
    exact = result.metrics | result.worst_case()
    exact["outcome"] = (outcomes["return"] * outcomes["probability"]).sum()
    exact["sensitivity"] = result.sensitivity([2.0], any_day=True)["any_day_cvar"].iloc[0]
    exact["in_sample"] = result.forecasts["wcvar"].sum()
    return exact, {"forecast": result.risk_forecasts()["cvar"].mean(), "wealth": result.investors.final_wealth.mean()}


def _advise(strategy, **terms):
    advice = advise(PRICES, strategy, window=250, **terms)
    exact = {"wcvar": advice.wcvar, "return": advice.worst_case_return, **advice.weights}
    exact["cost"] = 0 if advice.trades is None else advice.trades["cost"].sum()
    return exact, {"forecast": advice.forecast.cvar}


def _assess(holdings, **terms):
    found = assess(GAPPY.drop(columns="SIM02"), holdings, window=250, capital=1e5, goal=1e5, **terms)
    simulated = {"cvar": found.cvar, "var": found.var, "short": found.shortfall.probability}
    return dict(found.stress["return"]) | dict(found.stress["lowest"].dropna().add_suffix(" lowest")), simulated


CASES = {
    "the paper's strategy": lambda: _run(WCVaRPartialInfo()),
    "no information, with a target": lambda: _run(WCVaRNoInfo(target_return=0.0005), cost=0.002),
    "costs in the optimiser": lambda: _run(WCVaRPartialInfo(cost_aware=True), cost={"SIM01": 0.004, "*": 0.001}),
    "stops and panic": lambda: _run(WCVaRPathAware(scenarios="history"), exits=NERVOUS, cost=0.001),
    "any exit": lambda: _run(WCVaRAnyExit(0.9, scenarios="history")),
    "shorts and rates": lambda: _run(FixedWeights(LONG_SHORT), GAPPY, cost=0.003, financing=Financing(RATES, 0.08)),
    "gaps": lambda: _run(EqualWeight(), GAPPY, cost=0.001, delisting=Delisting(2, 0.3), exits=NERVOUS),
    "lots, fees and flows": lambda: _run(
        EqualWeight(), capital=2e4, trading=Trading(1, 0.02, 1, 3, 0.01), flows=Deposits(300), cost=0.001
    ),
    "round trips": lambda: _run(DailyCVaR(), cost=0.002, investor=Investor(2, stop_loss=0.03, round_trip=True)),
    "weekly": lambda: _run(OrdinaryCVaR(), PRICES.resample("W-FRI").last(), window=60, lag=0),
    "today": lambda: _advise(WCVaRPartialInfo()),
    "today, from holdings": lambda: _advise(
        WCVaRNoInfo(cost_aware=True), holdings={"SIM01": 1.0}, capital=5e4, cost=0.002, trading=Trading(1)
    ),
    "risk": lambda: _assess({"SIM01": 0.5, "SIM03": 0.3}, shock={"SIM04": -0.2}, flows=Deposits(100, "week")),
    "risk with a short": lambda: _assess(
        {"SIM03": 0.9, "SIM05": -0.4}, exits=NERVOUS, cost=0.002, financing=Financing(0.04, 0.05)
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    figures = {name: dict(zip(("exact", "simulated"), case(), strict=True)) for name, case in CASES.items()}
    print(json.dumps(figures, indent=1, default=float))
