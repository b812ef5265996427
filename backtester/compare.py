"""Several strategies on the same prices, meeting the same investors."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from backtester.backtest import Backtest, Progress
from backtester.results.comparison import Comparison
from backtester.results.result import Result
from backtester.settings.account import Cost, Delisting, Financing
from backtester.settings.inputs import confidence_of
from backtester.settings.investor import Investor
from backtester.simulation.benchmark import HeldPosition, benchmark_prices
from backtester.simulation.decision import require_strategy
from strategies import EqualWeight, ExitModel, InputError, OrdinaryCVaR, Strategy, WCVaRNoInfo, WCVaRPartialInfo


def compare(
    prices: pd.DataFrame,
    strategies: Iterable[Strategy] | Mapping[str, Strategy] | None = None,
    *,
    benchmark: "str | pd.Series[float] | pd.DataFrame | None" = None,
    exits: ExitModel | None = None,
    window: int | None = None,
    lag: int = 1,
    cost: Cost = 0.0,
    investor: Investor | None = None,
    rebalance: int | str | None = None,
    expanding: bool = False,
    capital: float = 1.0,
    financing: Financing | None = None,
    delisting: Delisting | None = None,
    beta: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Comparison:
    """Backtest each strategy, by default the paper's three and equal weight, under the settings of `Backtest`.

    Args:
        strategies: a list, or a mapping from the names to use. Repeated names are numbered.
        benchmark: one of the assets, or another price series. It is bought at the first fill and held.
        beta: all are measured at one level: by default the strategies' own if they agree, or else 0.95.
    """
    if strategies is None:
        strategies = [OrdinaryCVaR(), WCVaRNoInfo(), WCVaRPartialInfo(), EqualWeight()]
    named = name_strategies(strategies)
    backtest = partial(
        Backtest,
        exits=exits,
        window=window,
        lag=lag,
        cost=cost,
        investor=investor,
        rebalance=rebalance,
        expanding=expanding,
        capital=capital,
        financing=financing,
        delisting=delisting,
        beta=confidence_of(named.values()) if beta is None else beta,
        seed=seed,
    )
    # All are set up, and so checked, before the first one runs.
    backtests = [backtest(prices, strategy, name=name) for name, strategy in named.items()]
    held = [] if benchmark is None else [_run_benchmark(benchmark, prices, backtests[0], backtest, named)]
    return Comparison([*(each.run(progress) for each in backtests), *held])


def name_strategies(strategies: Iterable[Strategy] | Mapping[str, Strategy]) -> dict[str, Strategy]:
    """The strategies under names that all differ."""
    if isinstance(strategies, Strategy):
        strategies = [strategies]
    if isinstance(strategies, Mapping):
        named = {str(name): require_strategy(strategy) for name, strategy in strategies.items()}
    else:
        named = {}
        for strategy in strategies:
            named[_unused(require_strategy(strategy).name, named)] = strategy
    if not named:
        raise InputError("There is nothing to compare: give at least one strategy.")
    return named


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    candidates = [name, *(f"{name} ({number})" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)


def _run_benchmark(
    benchmark: "str | pd.Series[float] | pd.DataFrame",
    prices: pd.DataFrame,
    rival: Backtest,
    backtest: "partial[Backtest]",
    taken: Mapping[str, Strategy],
) -> Result:
    """A benchmark needs no history, so it runs with a window of 1 on prices cut to start just before its rivals."""
    settings = rival.settings
    held = benchmark_prices(benchmark, prices, rival.window, rival.lag, settings.delisting.carry or 0)
    asset, cost = held.columns[0], settings.cost
    if isinstance(cost, dict):
        given = dict(backtest.keywords["cost"].items())
        cost = given.get(asset, given.get("*", max(cost.values())))
    name = _unused(f"{asset} (held)", taken)
    result = backtest(held, HeldPosition(), name=name, exits=rival.exits, window=1, expanding=False, cost=cost).run()
    return replace(result, settings=replace(settings, strategy=result.settings.strategy, cost=cost, benchmark=True))
