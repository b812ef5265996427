"""From options to advice, and to an assessment of the holdings."""

import shlex
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from backtester.advise import advise
from backtester.assess import assess
from backtester.config import jobs
from backtester.config.constraint_options import Options, groupings
from backtester.config.idle_options import warn_of_idle_options
from backtester.config.market.cost_options import cost_models, redemption
from backtester.config.side_files import reading
from backtester.config.strategy_options import expected_returns, make_strategies, scenario_file
from backtester.config.syntax.arguments import command_line
from backtester.config.syntax.liquidity import measure_parts
from backtester.results.advice import Advice
from backtester.results.assessment import Assessment
from backtester.simulation.market_data import MarketData
from backtester.simulation.present.holdings import Holdings
from backtester.simulation.present.today import one_off_forecaster
from backtester.simulation.present.unpriced import UnpricedError
from datafeeds import CASH
from strategies import InputError

FRONTIER_POINTS = 10
_MOST_TICKERS = 40


def run_advice(options: Options, market: MarketData) -> Advice:
    prices = market.values
    with _offering_a_command("optimize", options):
        advice = advise(
            market,
            make_strategies(jobs.with_one_strategy(options, "optimize"), prices.columns)[0],
            holdings=_holdings(options, prices),
            expanding=options.get("expanding", False),
            trading=jobs.trading(options),
            goal=options.get("goal"),
            new_money=options.get("new_money", 0.0),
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
    with _offering_a_command("risk", options):
        found = assess(
            market,
            holdings,
            groups=groupings(options, list(prices.columns)),
            stress={name: dates.split("..") for name, _, dates in periods},
            shock=shock,
            redeem=redemption(options),
            measures=list(map(measure_parts, options["measure"])) if "measure" in options else None,
            goal=options.get("goal"),
            forecaster=one_off_forecaster(**beliefs) if any(each is not None for each in beliefs.values()) else None,
            **jobs.shared_arguments(options, prices),
        )
    at_horizon = any(model.charged_at_horizon for model in cost_models(options, files=False))
    trades = (
        len(found.settings.exits.moments) > 1
        or "flows" in options
        or "deposit" in options
        or at_horizon
        or "redeem" in options
    )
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
    holdings = holdings.mapped(names)
    holdings = holdings.without(_whole_names(options.get("exclude", []), holdings.amounts.keys()))
    if prices.attrs.get("simulated") and "data" not in options:
        _require_real_prices(holdings, prices)
    return holdings


def _whole_names(typed: list[str], held: Iterable[object]) -> list[str]:
    """The typed names, with those joined again that were split at a comma of their own, as in "Alpha, Inc"."""
    names = list(typed)
    for name in map(str, held):
        parts = [part.strip() for part in name.split(",")]
        for start in range(len(names)) if len(parts) > 1 else ():
            if names[start : start + len(parts)] == parts:
                names[start : start + len(parts)] = [name]
    return names


@contextmanager
def _offering_a_command(command: str, options: Options) -> Iterator[None]:
    """End an error about positions with no prices with the command that goes on without them."""
    try:
        yield
    except UnpricedError as error:
        if not error.as_cash and not error.left_out:
            raise
        as_cash = {str(name): CASH for name in error.as_cash if not {",", "="} & set(str(name))}
        left_out = [str(name) for name in (*error.as_cash, *error.left_out) if str(name) not in as_cash]
        parts = [part.strip() for name in left_out for part in name.split(",")]
        remedies = {"map": options.get("map", {}) | as_cash, "exclude": [*options.get("exclude", []), *parts]}
        given = {**options, **{name: value for name, value in remedies.items() if value}}
        if "capital" in given and left_out:
            given["capital"] *= 1 - sum(error.weights.get(name, 0.0) for name in left_out)
        line = command_line(command, given, windows=sys.platform == "win32")
        how = ["counts the bills and money-market funds as cash"] * bool(as_cash)
        how += [f"leaves {'the others' if as_cash else 'them'} out, with their risk"] * bool(left_out)
        raise InputError(f"{error} This {', and '.join(how)}:\n{line}") from None


def _require_real_prices(holdings: Holdings, simulated: pd.DataFrame) -> None:
    tickers = [str(name) for name, _ in holdings.amounts.items()]
    if set(tickers) <= set(simulated.columns):
        return
    source = "yahoo:" + ",".join([*tickers[:_MOST_TICKERS], *["..."] * (len(tickers) > _MOST_TICKERS)])
    raise InputError(
        f"There are no prices for these holdings. To download them, add --data {shlex.quote(source)}, which needs the "
        "extra yahoo (pip install yfinance). Or name a file or a folder of adjusted closes with --data."
    )
