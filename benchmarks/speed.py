"""Time the optimiser, the backtest and whole commands, and print the tables of docs/benchmarks.md.

Usage: python -m benchmarks.speed [--all] [CASE ...]

It stops with an error if another library finds a better answer than ours.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import distributions
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester import Backtest, BacktestWarning, Investor, MarketData
from benchmarks import peers
from benchmarks.timing import Peer, against, duration, peak_bytes, race, timed
from datafeeds import DataWarning
from strategies import (
    Constraints,
    Context,
    DailyCVaR,
    EqualWeight,
    ExitBounds,
    MarketImpact,
    OrdinaryCVaR,
    Scenarios,
    Strategy,
    WCVaRPartialInfo,
    WCVaRPathAware,
    cvar,
    minimize_wcvar,
    worst_case_risk,
)
from strategies.optimize import Problem, efficient_frontier

WINDOW, STEP = 756, 21
OPTIMISERS = {
    "skfolio": peers.skfolio_weights,
    "PyPortfolioOpt": peers.pyportfolioopt_weights,
    "Riskfolio-Lib": peers.riskfolio_weights,
    "fortitudo.tech": peers.fortitudo_weights,
}
SIZES = {"medium": (10_000, 100), "tall": (100_000, 100), "wide": (2_500, 500)}
Lines = Iterator[list[str]]


@cache
def real_prices() -> pd.DataFrame:
    """The 20 US stocks that skfolio ships: 8,313 days."""
    from skfolio.datasets import load_sp500_dataset

    return load_sp500_dataset()


def real_returns() -> pd.DataFrame:
    return real_prices().pct_change().iloc[1:]


def simulated_returns(count: int, assets: int, draw: int = 0) -> np.ndarray:
    """Five Student-t(4) factors and Student-t(4) noise. Each `draw` is a fresh sample of the same market."""
    market, rng = np.random.default_rng(0), np.random.default_rng([1, draw])
    loadings, noise = market.normal(0.002, 0.002, (5, assets)), market.uniform(0.007, 0.015, assets)
    return rng.standard_t(4, (count, 5)) @ loadings + rng.standard_t(4, (count, assets)) * noise + 0.0005


def least_cvar(returns: pd.DataFrame | np.ndarray) -> np.ndarray:
    return minimize_wcvar(Scenarios([returns])).weights.to_numpy()


def cvar_difference(returns: pd.DataFrame, ours: np.ndarray, theirs: np.ndarray) -> float:
    return cvar(-returns.to_numpy() @ theirs) / cvar(-returns.to_numpy() @ ours) - 1


def against_optimisers(returns: pd.DataFrame, source: str, names: list[str]) -> Lines:
    ours, found = timed(partial(least_cvar, returns)), []
    for name in names:
        OPTIMISERS[name](real_returns().iloc[:100])  # Imports are not timed.
        theirs = timed(partial(OPTIMISERS[name], returns))
        found.append(Peer(name, theirs.seconds, cvar_difference(returns, ours.result, theirs.result)))
    yield race(f"least CVaR, {len(returns):,} × {returns.shape[1]}, {source}", ours.seconds, found)


def small() -> Lines:
    return against_optimisers(real_returns().iloc[-1000:], "real", list(OPTIMISERS))


def simulated(size: str, names: list[str]) -> Lines:
    return against_optimisers(pd.DataFrame(simulated_returns(*SIZES[size])).rename(columns=str), "simulated", names)


def worst_case() -> Lines:
    """The paper's three daily moments and bounds like its own, with a target halfway along the frontier."""
    prices = real_prices().to_numpy()[-1003:]
    samples = [prices[days : days + 1000] / prices[:1000] - 1 for days in (1, 2, 3)]
    bounds = ExitBounds([0.18, 0.15, 0.48], [0.30, 0.22, 0.67])
    target = efficient_frontier(Problem(Scenarios(samples), bounds), points=3)[1].worst_case_return
    ours = timed(lambda: minimize_wcvar(Scenarios(samples), bounds, target_return=target))
    theirs = timed(lambda: peers.whole_program_weights(samples, bounds, target))
    difference = worst_case_risk(Scenarios(samples), bounds, theirs.result).wcvar / ours.result.wcvar - 1
    work = "worst-case CVaR, 3 moments × 1,000 × 20, real, with a target"
    yield race(work, ours.seconds, [Peer("the whole program in HiGHS", theirs.seconds, difference)])


def rolling() -> Lines:
    prices = real_prices()
    peers.skfolio_walk_forward(prices.iloc[: WINDOW + 2 * STEP], WINDOW, STEP)
    ours = timed(lambda: Backtest(prices, DailyCVaR(), window=WINDOW, rebalance=STEP).run())
    theirs = timed(lambda: peers.skfolio_walk_forward(prices, WINDOW, STEP))
    returns, decisions = real_returns(), zip(ours.result.weights.to_numpy(), theirs.result, strict=False)
    differences = [
        cvar_difference(returns.iloc[place * STEP :][:WINDOW], *both) for place, both in enumerate(decisions)
    ]
    work = f"rolling backtest of daily CVaR, {len(prices):,} × 20"
    yield race(work, ours.seconds, [Peer("skfolio", theirs.seconds, max(differences, key=abs))])


def equal_weight(prices: pd.DataFrame) -> float:
    """What one unit grows to. The peers fill on the bar of the decision, hence no lag."""
    return Backtest(prices, EqualWeight(), rebalance="monthly", lag=0).run().equity.iloc[-1]


def engine() -> Lines:
    prices, found = real_prices(), []
    ours = timed(partial(equal_weight, prices))
    for name, peer in (("bt", peers.bt_equal_weight), ("vectorbt", peers.vectorbt_equal_weight)):
        peer(prices.iloc[:50])  # Nor is vectorbt's compiling timed.
        theirs = timed(partial(peer, prices.iloc[WINDOW:]))
        # Wealth has no better side, so a difference in either direction counts against us.
        found.append(Peer(name, theirs.seconds, -abs(theirs.result / ours.result - 1)))
    yield race(f"engine alone, monthly equal weight, {len(prices):,} × 20", ours.seconds, found)


def one_pass() -> Lines:
    for count, assets in SIZES.values():
        table = simulated_returns(count, assets)
        jobs = partial(least_cvar, table), partial(np.dot, table, np.full(assets, 1 / assets))
        yield against(f"least CVaR, {count:,} × {assets}", "one pass", *(timed(job).seconds for job in jobs))


def scaling() -> Lines:
    samples = [simulated_returns(200_000, 100, moment) * np.sqrt(moment) for moment in range(1, 6)]
    bounds, weights = ExitBounds([0.05, 0.05, 0.05, 0.05, 0.3], [0.2, 0.2, 0.2, 0.2, 0.7]), np.full(100, 0.01)
    jobs = (lambda: minimize_wcvar(Scenarios(samples), bounds)), (lambda: [table @ weights for table in samples])
    yield against("worst-case CVaR, 5 moments × 200,000 × 100", "one pass", *(timed(job).seconds for job in jobs))
    arrays = sum(table.nbytes for table in samples)
    yield against("its peak memory, scenarios included", "the scenarios", arrays + peak_bytes(jobs[0]), arrays, True)


def mandate() -> Lines:
    table, held = simulated_returns(*SIZES["wide"]), pd.Series(1 / 500, range(500))
    rules = Constraints(max_weight=0.05, max_turnover=0.3)
    limited = timed(lambda: minimize_wcvar(Scenarios([table]), constraints=rules, holdings=held, cost=0.001))
    work = "least CVaR, 2,500 × 500, with a turnover limit and costs"
    yield against(work, "without them", limited.seconds, timed(partial(least_cvar, table)).seconds)


def impact() -> Lines:
    """A decision from the last one's holdings, for a fund of a quarter of a day's trading in its assets."""
    for assets, kind in product((20, 100, 500), (OrdinaryCVaR, WCVaRPartialInfo, WCVaRPathAware)):
        dates, rng = pd.bdate_range("2010", periods=2_600), np.random.default_rng(0)
        prices = pd.DataFrame(np.cumprod(1 + simulated_returns(len(dates), assets), axis=0), dates).add_prefix("A")
        # As in Tokyo, the money traded differs by a factor of about five from one stock to the next.
        money = 0 * prices + rng.lognormal(18, 1.6, assets) * rng.lognormal(0, 0.5, prices.shape)
        data = MarketData(prices, volume=money, volume_unit="value")
        fund, times = money.sum(axis=1).median() / 4, []
        for cost in (MarketImpact(), 0.0):
            decide = partial(decision, kind(), data, cost, fund)
            times.append(timed(partial(decide, len(dates) - 1, decide(len(dates) - 1 - STEP, None))).seconds)
        yield against(f"a decision of `{kind.name}` with market impact, {assets} assets", "without it", *times)


def decision(strategy: Strategy, data: MarketData, cost: Any, fund: float, bar: int, held: Any) -> Any:
    """As in a backtest, the liquidity at that bar is measured once, whoever asks for it."""
    known = data.history(0).known(bar)
    terms = {"weights": held, "cost": cost, "value": fund, "position": bar}
    return strategy.allocate(Context(known.window(bar - WINDOW), known=known, past=known.past, **terms))


def bars() -> Lines:
    prices = real_prices()
    quarter = prices.iloc[: WINDOW + (len(prices) - WINDOW) // 4]
    times = (timed(partial(equal_weight, table)).seconds for table in (prices, quarter))
    yield against(f"engine alone, {len(prices) - WINDOW:,} bars after the window", "a quarter of them", *times)


def memory() -> Lines:
    prices = real_prices()
    backtest = Backtest(prices, DailyCVaR(), window=WINDOW, rebalance=STEP, investor=Investor(paths=10))
    copies = len(backtest.run().weights) * prices.iloc[:WINDOW].to_numpy().nbytes
    work, yardstick = "peak memory of the rolling backtest, 10 investors", "a copy of the window for each decision"
    yield against(work, yardstick, peak_bytes(backtest.run), copies, in_bytes=True)


def commands() -> Lines:
    """In new processes, with an empty cache of compiled code at first."""
    with tempfile.TemporaryDirectory() as folder:
        real_prices().to_csv(Path(folder, "prices.csv"))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "compiled")), "PYTHONPATH": str(Path.cwd())}

        def run(line: str) -> None:
            words = [
                sys.executable,
                "-m",
                "backtester",
                *line.split(),
                *([] if line == "--help" else ["--data", "prices.csv"]),
            ]
            subprocess.run(words, cwd=folder, env=environment, check=True, capture_output=True)

        everything, start = "optimize --strategy wcvar-path", time.perf_counter()
        run(everything)
        yield [f"`backtest {everything}`, the first time, which compiles", duration(time.perf_counter() - start)]
        lines = everything, "--help", "run --no-save", "run --strategy wcvar-path --no-save"
        for line in (*lines, "run --scenarios filtered --no-save", "compare --no-save", "compare"):
            yield [f"`backtest {line}`", duration(timed(partial(run, line)).seconds)]


def tables(everyone: bool) -> dict[str, dict[str, Callable[[], Lines]]]:
    """Each table's heading, and its cases."""
    usual = {"medium": list(OPTIMISERS), "tall": ["skfolio"], "wide": ["skfolio"]}
    sizes = {size: partial(simulated, size, list(OPTIMISERS) if everyone else usual[size]) for size in SIZES}
    races = {"small": small, **sizes, "worst-case": worst_case, "rolling": rolling, "engine": engine}
    yardsticks = {
        "one-pass": one_pass,
        "scaling": scaling,
        "mandate": mandate,
        "impact": impact,
        "bars": bars,
        "memory": memory,
    }
    return {
        "work | ours | fastest peer | its time | its time / ours | its answer / ours − 1 | other peers": races,
        "work | ours | yardstick | its figure | ours / yardstick": yardsticks,
        "command | time": {"commands": commands},
    }


def describe_machine() -> str:
    libraries = ("numpy", "pandas", "numba", "highspy", *OPTIMISERS, "bt", "vectorbt")
    # The cases with no peer run without the other libraries.
    installed = {found.name.lower(): found.version for found in distributions()}
    versions = ", ".join(f"{name} {installed.get(name.lower(), 'not installed')}" for name in libraries)
    hardware = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{hardware}; Python {platform.python_version()}, {versions}."


def main() -> None:
    known = [name for cases in tables(False).values() for name in cases]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--all", action="store_true", help="also time the peers that take minutes on the large cases")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in known]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(known)}")

    for remark in (BacktestWarning, DataWarning):
        warnings.simplefilter("ignore", remark)
    least_cvar(simulated_returns(2_000, 200))  # Compiling is timed among the commands.
    print(describe_machine(), flush=True)
    for heading, cases in tables(options.all).items():
        if chosen := [case for name, case in cases.items() if name in (options.cases or known)]:
            print(f"\n| {heading} |\n{'|---' * (heading.count('|') + 1)}|")
        for case in chosen:
            for line in case():
                print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
