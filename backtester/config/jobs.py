"""From options to a comparison or to advice."""

from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.advise import advise
from backtester.backtest import Progress
from backtester.compare import compare
from backtester.config.constraint_options import Options, numbers
from backtester.config.options import COMPARED_BY_DEFAULT, OPTIONS
from backtester.config.strategy_options import make_strategies
from backtester.config.values import NONE
from backtester.results.advice import Advice
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from backtester.settings.account import Delisting, Financing
from backtester.settings.investor import Investor
from backtester.simulation.holdings import Holdings
from datafeeds import DataError, ReadOptions, load_rates, read_prices, simulated_market
from strategies import BUILT_IN, ExitBounds, ExitModel, InputError, WorstCaseCVaR
from strategies.checks import number

MAIN_STRATEGY = ["wcvar-partial"]
FRONTIER_POINTS = 10
_STATED_DEFAULTS = (
    *("moments", "intensity", "take_profit", "stop_loss", "rule", "window", "lag", "rebalance", "seed"),
    *("carry", "haircut", "investor_paths"),
)


def read_options(options: Options) -> ReadOptions:
    return ReadOptions(**_given(options, [field.name for field in fields(ReadOptions)]))


def load_data(options: Options) -> pd.DataFrame:
    sources = options.get("data")
    if not sources:
        return read_prices(simulated_market(), read_options(options)).prices
    return read_prices(sources[0] if len(sources) == 1 else sources, read_options(options)).prices


def check(options: Options) -> None:
    """Refuse, before any prices are read, whatever is wrong with the options by themselves."""
    read_options(options)
    exit_model(options)
    _investor(options)
    _delisting(options)
    Financing(0 if isinstance(rate := options.get("cash_rate", 0), str) else rate, options.get("borrow_fee", 0))
    number("beta", options.get("beta", 0.95), 0, 1, strict=True)
    number("capital", options.get("capital", 1), 0, strict=True)
    if isinstance(options.get("cost"), float):
        number("cost", options["cost"], 0, 1)
    if "strategy" in options:
        make_strategies(options)


def run_comparison(options: Options, prices: pd.DataFrame, progress: Progress | None = None) -> Comparison:
    strategies = make_strategies({"strategy": COMPARED_BY_DEFAULT, **options}, prices.columns)
    benchmark = _benchmark(options["benchmark"], prices) if "benchmark" in options else None
    return compare(prices, strategies, benchmark=benchmark, progress=progress, **backtest_arguments(options))


def run_advice(options: Options, prices: pd.DataFrame) -> Advice:
    return advise(
        prices,
        make_strategies(with_one_strategy(options, "optimize"), prices.columns)[0],
        holdings=Holdings.read(options["holdings"], prices.columns) if "holdings" in options else None,
        frontier=options.get("frontier", False),
        points=options.get("points", FRONTIER_POINTS),
        export=options.get("export_program"),
        **_shared_arguments(options),
    )


def with_one_strategy(options: Options, command: str) -> dict[str, Any]:
    if len(options.get("strategy", MAIN_STRATEGY)) > 1:
        raise InputError(f"{command} takes one strategy: name one with --strategy, or use backtest compare.")
    return {"strategy": MAIN_STRATEGY, **options}


def backtest_arguments(options: Options) -> dict[str, Any]:
    """The keyword arguments of `Backtest`."""
    return _shared_arguments(options) | _given(options, ["lag", "rebalance"]) | {"investor": _investor(options)}


def defaults_in_force(options: Options, result: Result) -> dict[str, Any]:
    """The defaults that a run used, as options, so that its config gives the same run if a default ever changes."""
    settings = result.settings
    groups = {**settings["exits"], **settings["delisting"], **settings, "investor_paths": settings["investor"]["paths"]}
    found = {name: groups[name] for name in _STATED_DEFAULTS}
    # A user's class has defaults of its own, which a stated option would override.
    kinds = [BUILT_IN.get(name) for name in options["strategy"]]
    if all(kinds) and any(kind and issubclass(kind, WorstCaseCVaR) for kind in kinds):
        found |= {"beta": settings.beta, "scenarios": "history", "on_infeasible": "drop"}
    return found


def exit_model(options: Options) -> ExitModel:
    bounds = None
    if "exit_lower" in options or "exit_upper" in options:
        count = len(options.get("exit_lower") or options["exit_upper"])
        bounds = ExitBounds(options.get("exit_lower", [0] * count), options.get("exit_upper", [1] * count))
    return ExitModel(**_given(options, ["moments", "intensity", "take_profit", "stop_loss", "rule"]), bounds=bounds)


def _shared_arguments(options: Options) -> dict[str, Any]:
    return _given(options, ["window", "expanding", "capital", "beta", "seed"]) | {
        "exits": exit_model(options),
        "cost": numbers(options, "cost") or 0.0,
        "financing": Financing(_cash_rate(options), options.get("borrow_fee", 0.0)),
        "delisting": _delisting(options),
    }


def _investor(options: Options) -> Investor:
    own = _given(options, [name for name in OPTIONS if name.startswith("investor_")])
    return Investor(
        **{name.removeprefix("investor_"): value for name, value in own.items()}, **_given(options, ["seed"])
    )


def _delisting(options: Options) -> Delisting:
    return Delisting(**_given(options, ["carry", "haircut"]))


def _cash_rate(options: Options) -> "float | pd.Series[float]":
    rate = options.get("cash_rate", 0.0)
    if isinstance(rate, str):
        return load_rates(rate, column=options.get("cash_rate_column"), unit=options.get("cash_rate_unit"))
    if "cash_rate_column" in options or "cash_rate_unit" in options:
        raise InputError("--cash-rate-column and --cash-rate-unit describe a file of rates: name it with --cash-rate.")
    return float(rate)


def _benchmark(name: str, prices: pd.DataFrame) -> str | pd.DataFrame:
    if name in prices.columns or not (Path(name).exists() or name.lower().startswith("yahoo:")):
        return name
    try:
        return read_prices(name).prices
    except DataError as error:
        raise DataError(
            f"{error} Reading options apply to --data alone: give them to `backtest data` with --export, "
            "and use that file as the benchmark."
        ) from None


def _given(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """Those of the options that were given, with None in place of the word for it."""

    def plain(value: Any) -> Any:
        return [plain(item) for item in value] if isinstance(value, list) else None if value == NONE else value

    thresholds = ("take_profit", "stop_loss")
    return {
        name: plain(options[name]) if name.endswith(thresholds) else options[name] for name in names if name in options
    }
