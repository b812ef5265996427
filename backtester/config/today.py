"""From options to advice, and to an assessment of the holdings."""

import shlex
from pathlib import Path

import pandas as pd

from backtester.advise import advise
from backtester.assess import assess
from backtester.config import jobs
from backtester.config.constraint_options import Options, groupings
from backtester.config.idle_options import warn_of_idle_options
from backtester.config.own_code import own_objects
from backtester.config.side_files import reading
from backtester.config.strategy_options import expected_returns, make_strategies, scenario_file
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.simulation.holdings import CASH, Holdings
from backtester.simulation.market_data import MarketData
from backtester.simulation.today import one_off_forecaster
from strategies import CostModel, InputError

FRONTIER_POINTS = 10
_MOST_TICKERS = 40


def run_advice(options: Options, market: MarketData) -> Advice:
    prices = market.values
    advice = advise(
        market,
        make_strategies(jobs.with_one_strategy(options, "optimize"), prices.columns)[0],
        holdings=_holdings(options, prices),
        expanding=options.get("expanding", False),
        trading=jobs.trading(options),
        goal=options.get("goal"),
        frontier=options.get("frontier", False),
        points=options.get("points", FRONTIER_POINTS),
        export=options.get("export_program"),
        **jobs.shared_arguments(options, prices),
    )
    shorts = advice.weights.min() < 0 or (advice.present is not None and advice.present.weights.min() < 0)
    warn_of_idle_options(options, advice.settings, prices, holds_shorts=shorts, has_holdings="holdings" in options)
    return advice


def run_assessment(options: Options, market: MarketData) -> Assessment:
    prices = market.values
    if (holdings := _holdings(options, prices)) is None:
        raise InputError("There are no holdings to assess: name them with --holdings.")
    if not isinstance(shock := options.get("shock"), dict | None):
        raise InputError("--shock names an asset and its move, as in --shock AAPL=-30%.")
    beliefs = {"expected_returns": expected_returns(options), "scenarios": scenario_file(options)}
    if "scenarios" in options and beliefs["scenarios"] is None:
        raise InputError(
            "The forecast makes its own paths, or takes a file of yours: leave out --scenarios, or name one."
        )
    periods = (typed.rpartition("=") for typed in options.get("stress", []))
    found = assess(
        market,
        holdings,
        groups=groupings(options, list(prices.columns)),
        stress={name: dates.split("..") for name, _, dates in periods},
        shock=shock,
        goal=options.get("goal"),
        forecaster=one_off_forecaster(**beliefs) if any(each is not None for each in beliefs.values()) else None,
        **jobs.shared_arguments(options, prices),
    )
    at_horizon = any(model.charged_at_horizon for model in own_objects(options, "cost_model", CostModel))
    trades = len(found.settings.exits.moments) > 1 or "flows" in options or "deposit" in options or at_horizon
    warn_of_idle_options(options, found.settings, prices, holds_shorts=found.outlook.weights.min() < 0, trades=trades)
    return found


def _holdings(options: Options, prices: pd.DataFrame) -> Holdings | None:
    if (given := options.get("holdings")) is None:
        if "map" in options or "exclude" in options:
            raise InputError("--map and --exclude change the holdings: name those with --holdings.")
        return None
    if "=" in given and not Path(given).exists():
        holdings = Holdings.parse(given, prices.columns)
    else:
        with reading(options, "holdings") as how:
            holdings = Holdings.read(given, prices.columns, how)
    names = {
        old: CASH if new.lower() == CASH and new not in prices else new for old, new in options.get("map", {}).items()
    }
    holdings = holdings.mapped(names).without(options.get("exclude", []))
    if prices.attrs.get("simulated") and "data" not in options:
        _require_real_prices(holdings, prices)
    return holdings


def _require_real_prices(holdings: Holdings, simulated: pd.DataFrame) -> None:
    tickers = [str(name) for name, _ in holdings.amounts.items()]
    if set(tickers) <= set(simulated.columns):
        return
    source = "yahoo:" + ",".join([*tickers[:_MOST_TICKERS], *["..."] * (len(tickers) > _MOST_TICKERS)])
    raise InputError(
        f"There are no prices for these holdings. To download them, add --data {shlex.quote(source)}, which needs the "
        "extra yahoo (pip install yfinance). Or name a file or a folder of adjusted closes with --data."
    )
