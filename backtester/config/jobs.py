"""From options to the settings of a backtest, and to a comparison."""

from dataclasses import fields, replace
from typing import Any

import pandas as pd

from backtester.backtest import Progress
from backtester.compare import compare
from backtester.config.constraint_options import Options, given, numbers
from backtester.config.exit_options import exit_model, investor
from backtester.config.idle_options import warn_of_idle_options
from backtester.config.market.cost_options import cost, cost_models, redemption
from backtester.config.market.market_options import named_series, read_options
from backtester.config.options import COMPARED_BY_DEFAULT
from backtester.config.side_files import reading
from backtester.config.strategy_options import default_scenarios, make_strategies
from backtester.config.syntax.dates import deposit_parts
from backtester.results.comparison import Comparison
from backtester.settings.account import Delisting, Financing
from backtester.settings.flows import Deposits
from backtester.settings.trading import Trading
from backtester.simulation.market_data import MarketData
from datafeeds import load_rates, read_dated
from strategies import BUILT_IN, FixedWeights, InputError, WorstCaseCVaR
from strategies.checks import number

MAIN_STRATEGY = ["wcvar-partial"]
_NOT_WITH_WEIGHTS = ("window", "rebalance", "lag")
_STATED_DEFAULTS = (
    *("moments", "intensity", "take_profit", "stop_loss", "rule", "window", "lag", "rebalance", "seed"),
    *("carry", "haircut", "investor_paths"),
)


def check(options: Options) -> None:
    """Refuse, before any prices are read, whatever is wrong with the options by themselves."""
    read_options(options)
    exit_model(options)
    cost_models(options, files=False)
    redemption(options)
    trading(options, files=False)
    investor(options)
    _delisting(options)
    Financing(0 if isinstance(rate := options.get("cash_rate", 0), str) else rate, options.get("borrow_fee", 0))
    number("beta", options.get("beta", 0.95), 0, 1, strict=True)
    number("capital", options.get("capital", 1), 0, strict=True)
    if isinstance(options.get("cost"), float):
        number("cost", options["cost"], 0, 1)
    if "strategy" in options:
        make_strategies(options)


def run_comparison(options: Options, market: MarketData, progress: Progress | None = None) -> Comparison:
    prices = market.values
    named = {"strategy": COMPARED_BY_DEFAULT, **options, **with_given_weights(options, COMPARED_BY_DEFAULT)}
    typed = options.get("benchmark", [])
    benchmarks = [
        named_series(options, "benchmark", each, prices) for each in ([typed] if isinstance(typed, str) else typed)
    ]
    results = compare(
        market,
        make_strategies(named, prices.columns),
        benchmark=benchmarks[0] if len(benchmarks) == 1 else benchmarks or None,
        progress=progress,
        **backtest_arguments(options, prices),
    )
    shorts = any((run.weights < 0).any(axis=None) for run in results.values())
    warn_of_idle_options(named, next(iter(results.values())).settings, prices, holds_shorts=shorts)
    return results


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
    own = given(options, ["expanding", "lag", "rebalance", "trade_from"])
    return shared_arguments(options, prices) | own | {"investor": investor(options), "trading": trading(options)}


def shared_arguments(options: Options, prices: pd.DataFrame) -> dict[str, Any]:
    """The keyword arguments that `Backtest`, `advise` and `assess` all take."""
    watched = options.get("panic_market")
    return given(options, ["window", "capital", "beta", "seed"]) | {
        "exits": exit_model(options, prices),
        "cost": cost(options),
        "financing": Financing(_cash_rate(options), options.get("borrow_fee", 0.0)),
        "delisting": _delisting(options),
        "flows": _flows(options, prices),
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


def trading(options: Options, *, files: bool = True) -> Trading:
    terms = given(options, [field.name for field in fields(Trading)])
    if isinstance(terms.get("lot"), str):
        terms["lot"] = numbers(options, "lot") if files else None
    return Trading(**terms)


def _flows(options: Options, prices: pd.DataFrame) -> list[Any] | None:
    parts = [deposit_parts(typed) for typed in options.get("deposit", [])]
    flows: list[Any] = [{when: amount} if when[0].isdigit() else Deposits(amount, when) for amount, when in parts]
    if "flows" in options:
        with reading(options, "flows") as how:
            if "currency" in options and how.currency is None:
                how = replace(how, currency=options["currency"], exchange_rates=read_options(options).exchange_rates)
            how = replace(how, end=how.end or prices.index[-1].date())
            flows.append(read_dated(options["flows"], how, add=True, kinds=options.get("flow_kinds")))
    elif "flow_kinds" in options:
        raise InputError("--flow-kinds describes a file of transactions: name it with --flows.")
    return flows or None


def _delisting(options: Options) -> Delisting:
    return Delisting(**given(options, ["carry", "haircut"]))


def _cash_rate(options: Options) -> "float | pd.Series[float]":
    rate = options.get("cash_rate", 0.0)
    if isinstance(rate, str):
        with reading(options, "cash_rate") as how:
            column, unit = options.get("cash_rate_column"), options.get("cash_rate_unit")
            return load_rates(rate, column=column, unit=unit, options=how)
    if "cash_rate_column" in options or "cash_rate_unit" in options:
        raise InputError("--cash-rate-column and --cash-rate-unit describe a file of rates: name it with --cash-rate.")
    return float(rate)
