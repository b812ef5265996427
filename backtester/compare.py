"""Several strategies on the same prices, meeting the same investors."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from backtester.backtest import Backtest, Progress
from backtester.results.comparison import Comparison
from backtester.results.notes import DATA, warn_of
from backtester.settings.account import Delisting, Financing
from backtester.settings.defaults import DEFAULTS
from backtester.settings.flows import Flows
from backtester.settings.inputs import confidence_of, yes_or_no
from backtester.settings.investor import Investor
from backtester.settings.trading import Trading
from backtester.simulation.benchmark import Benchmarks, Series, benchmarks
from backtester.simulation.decision import require_strategy
from backtester.simulation.market_data import MarketData, Prices
from datafeeds import Frequency
from strategies import (
    EqualWeight,
    ExitModel,
    FixedWeights,
    InputError,
    OrdinaryCVaR,
    RiskForecaster,
    Strategy,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    as_strategy,
)
from strategies.valuation import Cost

# Every other argument of `compare` goes to `Backtest`.
_OWN_ARGUMENTS = ("prices", "strategies", "benchmark", "progress", "parallel")


def compare(
    prices: Prices,
    strategies: Iterable[Strategy] | Mapping[str, Strategy] | None = None,
    *,
    benchmark: "Benchmarks | None" = None,
    exits: ExitModel | None = None,
    window: int | str | None = None,
    lag: int = 1,
    cost: Cost = 0.0,
    investor: Investor | None = None,
    rebalance: int | str | Iterable[Any] | None = None,
    expanding: bool = False,
    capital: float = 1.0,
    financing: Financing | None = None,
    delisting: Delisting | None = None,
    beta: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    trading: Trading | None = None,
    flows: "Flows | None" = None,
    trade_from: Any = None,
    panic_market: "Series | None" = None,
    forecaster: RiskForecaster | None = None,
    parallel: bool = True,
) -> Comparison:
    """Backtest each strategy, by default the paper's three and equal weight, under the settings of `Backtest`.

    All start on the same day: the first on which every one of them can.

    Args:
        strategies: a list, or a mapping from the names to use. Repeated names are numbered.
        benchmark: one of the assets or another price series, which is bought at the first fill and held; a blend such
            as {"SPY": 0.6, "TLT": 0.4}, or (other prices, their weights), which is restored for each holding period;
            or a list of those.
        beta: all are measured at one level: by default the strategies' own if they agree, or else 0.95.
        parallel: has no effect, since the strategies run one after another. `sweep` uses several cores.
    """
    terms = {name: value for name, value in locals().items() if name not in _OWN_ARGUMENTS}
    if strategies is None:
        strategies = [OrdinaryCVaR(), WCVaRNoInfo(), WCVaRPartialInfo(), EqualWeight()]
    checked = MarketData.of(prices)
    # All are set up, and so checked, before the first one runs.
    backtests = _on_a_shared_span(checked, name_strategies(strategies), terms)
    held = _benchmark_backtests(benchmark, checked, backtests)

    reporters = [each._reporter(progress) for each in backtests]
    yes_or_no("parallel", parallel)
    with checked.warning_if_unread():
        results = [each._replay(report) for each, report in zip(backtests, reporters, strict=True)]
    # One source works out the forecast only once for a portfolio that several strategies chose.
    source = backtests[0]._source()
    results = [replace(result, source=source) for result in results]
    results += [replace(each._replay(lambda: None), source=each._source()) for each in held]
    said: set[str] = set()
    for result in results:
        on_data = result.notes["kind"] == DATA
        warn_of(result.name, result.notes[~(on_data & result.notes["message"].isin(said))], checked.values)
        said.update(result.notes["message"][on_data])
    return Comparison(results)


def name_strategies(strategies: Iterable[Strategy] | Mapping[str, Strategy]) -> dict[str, Strategy]:
    """The strategies under names that all differ."""
    if isinstance(as_strategy(strategies), Strategy | str | type) or not isinstance(strategies, Iterable):
        strategies = [require_strategy(strategies)]
    if isinstance(strategies, Mapping):
        named = {str(name): require_strategy(strategy) for name, strategy in strategies.items()}
    else:
        named = {}
        for strategy in map(require_strategy, strategies):
            named[_unused(strategy.name, named)] = strategy
    if not named:
        raise InputError("There is nothing to compare: give at least one strategy.")
    return named


def _on_a_shared_span(prices: MarketData, named: dict[str, Strategy], terms: dict[str, Any]) -> list[Backtest]:
    if terms["beta"] is None:
        terms["beta"] = confidence_of(named.values())
    if terms["window"] is None and not all(isinstance(strategy, FixedWeights) for strategy in named.values()):
        terms["window"] = DEFAULTS[Frequency(prices.summary.frequency)].window
    if isinstance(terms["rebalance"], Iterator):
        terms["rebalance"] = list(terms["rebalance"])
    backtests = [Backtest(prices, strategy, name=name, **terms) for name, strategy in named.items()]
    starts = [each.settings.first_decision for each in backtests]
    terms["trade_from"] = prices.values.index[max(starts)]
    return [
        each if start == max(starts) else Backtest(prices, each.strategy, name=each.name, **terms)
        for each, start in zip(backtests, starts, strict=True)
    ]


def _benchmark_backtests(given: "Benchmarks | None", prices: MarketData, rivals: list[Backtest]) -> list[Backtest]:
    settings, held = rivals[0].settings, list[Backtest]()
    for each in benchmarks(given, prices.values, settings.first_decision, rivals[0].lag, settings.delisting.carry or 0):
        held.append(rivals[0]._holding(each, _unused(each.name, [other.name for other in rivals + held])))
    return held


def _unused(name: str, taken: Collection[str]) -> str:
    candidates = [name, *(f"{name} ({number})" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)
