"""From options to prices, to the settings of a backtest, and to a comparison."""

from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.backtest import Progress
from backtester.compare import compare
from backtester.config.constraint_options import Options, numbers
from backtester.config.options import COMPARED_BY_DEFAULT, OPTIONS
from backtester.config.side_files import exchange_rates, reading
from backtester.config.strategy_options import default_scenarios, make_strategies, scenario_file
from backtester.config.syntax.dates import deposit_parts
from backtester.config.syntax.values import NONE, by_name, is_mix, is_named_source
from backtester.results.comparison import Comparison
from backtester.settings.account import Delisting, Financing
from backtester.settings.calendar import yearly_bars
from backtester.settings.flows import Deposits
from backtester.settings.investor import Investor
from backtester.settings.trading import Trading
from datafeeds import ReadOptions, check_prices, load_rates, read_dated, read_prices, simulated_market
from strategies import BUILT_IN, ExitBounds, ExitModel, FixedWeights, InputError, WorstCaseCVaR
from strategies.checks import moments_in_bars, number

# An index often goes further back than the exchange rates do, and only a recent price of it is needed.
_BEFORE_THE_PRICES = pd.Timedelta(days=45)
MAIN_STRATEGY = ["wcvar-partial"]
_NOT_WITH_WEIGHTS = ("window", "rebalance", "lag")
_STATED_DEFAULTS = (
    *("moments", "intensity", "take_profit", "stop_loss", "rule", "window", "lag", "rebalance", "seed"),
    *("carry", "haircut", "investor_paths"),
)


def read_options(options: Options) -> ReadOptions:
    given = _given(options, [field.name for field in fields(ReadOptions)])
    if "exchange_rates" in given:
        given["exchange_rates"] = exchange_rates(options)
    return ReadOptions(**given)


def load_data(options: Options) -> pd.DataFrame:
    sources = options.get("data")
    if not sources:
        return read_prices(simulated_market(), read_options(options)).prices
    return read_prices(sources[0] if len(sources) == 1 else sources, read_options(options)).prices


def check(options: Options) -> None:
    """Refuse, before any prices are read, whatever is wrong with the options by themselves."""
    read_options(options)
    exit_model(options)
    trading(options, files=False)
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
    prices = check_prices(prices)
    named = {"strategy": COMPARED_BY_DEFAULT, **options, **with_given_weights(options, COMPARED_BY_DEFAULT)}
    given = options.get("benchmark", [])
    benchmarks = [
        named_series(options, "benchmark", each, prices) for each in ([given] if isinstance(given, str) else given)
    ]
    return compare(
        prices,
        make_strategies(named, prices.columns),
        benchmark=benchmarks[0] if len(benchmarks) == 1 else benchmarks or None,
        progress=progress,
        **backtest_arguments(options, prices),
    )


def with_given_weights(options: Options, default: str | list[str] | None) -> dict[str, list[str]]:
    """The option `strategy` where weights are given: they replace a command's one default, and join any others."""
    if default is None or ("weights" not in options and "weights" not in options.get("grid", {})):
        return {}
    others = options.get("strategy", default if isinstance(default, list) and len(default) > 1 else [])
    return {
        "strategy": list(dict.fromkeys([FixedWeights.name, *others])) if FixedWeights.name not in others else others
    }


def with_one_strategy(options: Options, command: str) -> dict[str, Any]:
    named = {"strategy": MAIN_STRATEGY, **options, **with_given_weights(options, MAIN_STRATEGY)}
    if len(named["strategy"]) > 1:
        raise InputError(
            f"{command} takes one strategy: name one with --strategy or --weights, or use backtest compare."
        )
    return named


def backtest_arguments(options: Options, prices: pd.DataFrame) -> dict[str, Any]:
    """The keyword arguments of `Backtest`."""
    own = _given(options, ["expanding", "lag", "rebalance", "trade_from"])
    return shared_arguments(options, prices) | own | {"investor": _investor(options), "trading": trading(options)}


def shared_arguments(options: Options, prices: pd.DataFrame) -> dict[str, Any]:
    """The keyword arguments that `Backtest`, `advise` and `assess` all take."""
    watched = options.get("panic_market")
    return _given(options, ["window", "capital", "beta", "seed"]) | {
        "exits": exit_model(options, prices),
        "cost": numbers(options, "cost") or 0.0,
        "financing": Financing(_cash_rate(options), options.get("borrow_fee", 0.0)),
        "delisting": _delisting(options),
        "flows": _flows(options),
        "panic_market": watched and named_series(options, "panic_market", watched, prices),
    }


def defaults_in_force(options: Options, results: Comparison) -> dict[str, Any]:
    """The defaults that a run used, as options, so that its config gives the same run if a default ever changes."""
    settings = next(iter(results.values())).settings
    groups = {**settings["exits"], **settings["delisting"], **settings, "investor_paths": settings["investor"]["paths"]}
    # Given weights have a schedule of their own, and need no window.
    found = {
        name: groups[name] for name in _STATED_DEFAULTS if "weights" not in options or name not in _NOT_WITH_WEIGHTS
    }
    # A user's class has defaults of its own, which a stated option would override.
    kinds = [BUILT_IN.get(name) for name in options["strategy"]]
    generators = {default_scenarios(kind) for kind in kinds if kind and issubclass(kind, WorstCaseCVaR)}
    if all(kinds) and generators:
        found |= {"beta": settings.beta, "on_infeasible": "drop"}
        found |= {"scenarios": generators.pop()} if len(generators) == 1 else {}
    return found


def exit_model(options: Options, prices: pd.DataFrame | None = None) -> ExitModel:
    """Durations need the prices' calendar. Without prices they are left out, and the rest is checked."""
    given = _given(options, ["moments", "intensity", "take_profit", "stop_loss", "trailing_stop", "panic", "rule"])
    moments = given.pop("moments", None)
    if prices is None and any(isinstance(moment, str) for moment in moments or []):
        moments = None
    elif prices is not None:
        own = None if moments else scenario_file(options)
        moments = moments_in_bars(moments, yearly_bars(prices.index)) if moments else own and own.moments
    bounds = None
    if "exit_lower" in options or "exit_upper" in options:
        count = len(options.get("exit_lower") or options["exit_upper"])
        bounds = ExitBounds(options.get("exit_lower", [0] * count), options.get("exit_upper", [1] * count))
    return ExitModel(moments, **given, bounds=bounds)


def trading(options: Options, *, files: bool = True) -> Trading:
    given = _given(options, [field.name for field in fields(Trading)])
    if isinstance(given.get("lot"), str):
        given["lot"] = numbers(options, "lot") if files else None
    return Trading(**given)


def _flows(options: Options) -> list[Any] | None:
    parts = [deposit_parts(typed) for typed in options.get("deposit", [])]
    flows: list[Any] = [{when: amount} if when[0].isdigit() else Deposits(amount, when) for amount, when in parts]
    if "flows" in options:
        with reading(options, "flows") as how:
            flows.append(read_dated(options["flows"], how, add=True))
    return flows or None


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
        with reading(options, "cash_rate") as how:
            column, unit = options.get("cash_rate_column"), options.get("cash_rate_unit")
            return load_rates(rate, column=column, unit=unit, options=how)
    if "cash_rate_column" in options or "cash_rate_unit" in options:
        raise InputError("--cash-rate-column and --cash-rate-unit describe a file of rates: name it with --cash-rate.")
    return float(rate)


def named_series(options: Options, option: str, typed: str, prices: pd.DataFrame) -> Any:
    """An asset's name as it is, a blend as weights by name, or the prices of a file."""
    if typed in prices.columns:
        return typed
    if Path(typed).exists() or is_named_source(typed):
        with reading(options, option) as how:
            # A series in another currency than the assets would not measure the same thing.
            if "currency" in options and how.currency is None:
                rates, start = read_options(options).exchange_rates, prices.index[0] - _BEFORE_THE_PRICES
                how = replace(how, currency=options["currency"], exchange_rates=rates, start=how.start or start.date())
            return read_prices(typed, how).prices
    return by_name(typed) if is_mix(typed) else typed


def _given(options: Options, names: Iterable[str]) -> dict[str, Any]:
    """Those of the options that were given, with None in place of the word for it."""

    def plain(value: Any) -> Any:
        return [plain(item) for item in value] if isinstance(value, list) else None if value == NONE else value

    thresholds = ("take_profit", "stop_loss", "trailing_stop")
    return {
        name: plain(options[name]) if name.endswith(thresholds) else options[name] for name in names if name in options
    }
