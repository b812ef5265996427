"""Time the optimiser and the backtest beside other libraries, and print a Markdown table.

Usage: python -m benchmarks.speed [--quick] [CASE ...]

The exit status is 1 if two answers to one problem differ. A missed target is only printed.
"""

import argparse
import os
import platform
import subprocess
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from backtester import Backtest, BacktestWarning, Investor
from benchmarks import peers
from benchmarks.timing import HEADER, Row, peak_bytes, timed
from datafeeds import DataWarning
from strategies import DailyCVaR, EqualWeight, ExitBounds, Scenarios, cvar, minimize_wcvar, worst_case_risk
from strategies.optimize import Problem, efficient_frontier

WINDOW, STEP = 756, 21
OPTIMISERS = {
    "skfolio": peers.skfolio_weights,
    "PyPortfolioOpt": peers.pyportfolioopt_weights,
    "Riskfolio-Lib": peers.riskfolio_weights,
}
Rows = Iterator[Row]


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


def least_cvar(returns: pd.DataFrame) -> np.ndarray:
    return minimize_wcvar(Scenarios([returns])).weights.to_numpy()


def cvar_difference(returns: pd.DataFrame, ours: np.ndarray, theirs: np.ndarray) -> float:
    return cvar(-returns.to_numpy() @ theirs) / cvar(-returns.to_numpy() @ ours) - 1


def against_optimisers(returns: pd.DataFrame, source: str, target: float | None, everyone: bool) -> Rows:
    work = f"least CVaR, {len(returns):,} × {returns.shape[1]}, {source}"
    ours = timed(partial(least_cvar, returns))
    for name in OPTIMISERS if everyone else ["skfolio"]:
        OPTIMISERS[name](real_returns().iloc[:100])  # Imports are not timed.
        theirs = timed(partial(OPTIMISERS[name], returns))
        difference = cvar_difference(returns, ours.result, theirs.result)
        yield Row(work, name, ours.seconds, theirs.seconds, target if name == "skfolio" else None, None, difference)


def small(quick: bool) -> Rows:
    return against_optimisers(real_returns().iloc[-1000:], "real", 10, everyone=True)


def simulated(count: int, assets: int, target: float, everyone: bool, quick: bool) -> Rows:
    """The targets belong to the full sizes."""
    count, assets = (count // 5, assets // 5) if quick else (count, assets)
    returns = pd.DataFrame(simulated_returns(count, assets)).rename(columns=str)
    return against_optimisers(returns, "simulated", None if quick else target, everyone)


def worst_case(quick: bool) -> Rows:
    """The paper's three daily moments and bounds like its own, with a target halfway along the frontier."""
    prices = real_prices().to_numpy()[-1003:]
    samples = [prices[days : days + 1000] / prices[:1000] - 1 for days in (1, 2, 3)]
    bounds = ExitBounds([0.18, 0.15, 0.48], [0.30, 0.22, 0.67])
    target = efficient_frontier(Problem(Scenarios(samples), bounds), points=3)[1].worst_case_return
    ours = timed(lambda: minimize_wcvar(Scenarios(samples), bounds, target_return=target))
    theirs = timed(lambda: peers.whole_program_weights(samples, bounds, target))
    difference = worst_case_risk(Scenarios(samples), bounds, theirs.result).wcvar / ours.result.wcvar - 1
    work = "worst-case CVaR, 3 moments × 1,000 × 20, real, with a target"
    yield Row(work, "the whole program in HiGHS", ours.seconds, theirs.seconds, faster=20, difference=difference)


def rolling(quick: bool) -> Rows:
    prices = real_prices().iloc[-1500:] if quick else real_prices()
    peers.skfolio_walk_forward(prices.iloc[: WINDOW + 2 * STEP], WINDOW, STEP)
    ours = timed(lambda: Backtest(prices, DailyCVaR(), window=WINDOW, rebalance=STEP).run())
    theirs = timed(lambda: peers.skfolio_walk_forward(prices, WINDOW, STEP))
    returns, decisions = prices.pct_change().iloc[1:], zip(ours.result.weights.to_numpy(), theirs.result, strict=False)
    differences = [
        cvar_difference(returns.iloc[place * STEP :][:WINDOW], *both) for place, both in enumerate(decisions)
    ]
    difference = max(differences, key=abs)
    work = f"rolling backtest, daily-return CVaR, {len(prices):,} × 20, window {WINDOW}, every {STEP} bars"
    yield Row(work, "skfolio's walk-forward", ours.seconds, theirs.seconds, None if quick else 12, None, difference)


def equal_weight(prices: pd.DataFrame) -> float:
    """What one unit grows to. bt fills on the bar of the decision, hence no lag."""
    return Backtest(prices, EqualWeight(), rebalance="monthly", lag=0).run().equity.iloc[-1]


def engine(quick: bool) -> Rows:
    prices = real_prices().iloc[-2000:] if quick else real_prices()
    peers.bt_equal_weight(prices.iloc[:50])
    ours, theirs = timed(lambda: equal_weight(prices)), timed(lambda: peers.bt_equal_weight(prices.iloc[WINDOW:]))
    work = f"engine alone: equal weight, monthly, {len(prices):,} × 20, 1,000 investors"
    difference = theirs.result / ours.result - 1
    yield Row(work, "bt, with no investors", ours.seconds, theirs.seconds, None if quick else 8, None, difference)


def scaling(quick: bool) -> Rows:
    count = 20_000 if quick else 200_000
    samples = [simulated_returns(count, 100, moment) * np.sqrt(moment) for moment in range(1, 6)]
    tenth = [sample[: count // 10] for sample in samples]
    bounds = ExitBounds([0.05, 0.05, 0.05, 0.05, 0.3], [0.2, 0.2, 0.2, 0.2, 0.7])

    def optimise(tables: list[np.ndarray]) -> None:
        minimize_wcvar(Scenarios(tables), bounds)

    work, arrays = f"worst-case CVaR, 5 moments × {count:,} × 100", sum(sample.nbytes for sample in samples)
    times = (timed(partial(optimise, tables)).seconds for tables in (samples, tenth))
    yield Row(work, "a tenth of the scenarios", *times, within=12)
    peak = arrays + peak_bytes(partial(optimise, samples))
    yield Row("its peak memory, scenarios included", "the scenarios alone", peak, arrays, within=2, in_bytes=True)


def bars(quick: bool) -> Rows:
    prices = real_prices().iloc[-3000:] if quick else real_prices()
    quarter = prices.iloc[: WINDOW + (len(prices) - WINDOW) // 4]
    times = (timed(partial(equal_weight, table)).seconds for table in (prices, quarter))
    yield Row(f"engine alone, {len(prices) - WINDOW:,} bars after the window", "a quarter of them", *times, within=5)


def memory(quick: bool) -> Rows:
    prices = real_prices().iloc[-4000:] if quick else real_prices()
    backtest = Backtest(prices, DailyCVaR(), window=WINDOW, rebalance=STEP, investor=Investor(paths=10))
    copies = len(backtest.run().weights) * prices.iloc[:WINDOW].to_numpy().nbytes
    work, against = "peak memory of the rolling backtest, 10 investors", "a copy of the window for each decision"
    yield Row(work, against, peak_bytes(backtest.run), copies, within=0.5, in_bytes=True)


def threads(quick: bool) -> Rows:
    job = partial(least_cvar, real_returns().iloc[-1000:])
    with threadpool_limits(1):
        alone = timed(job)
    with threadpool_limits(os.cpu_count()):
        shared = timed(job)
    yield Row("least CVaR, 1,000 × 20, all BLAS threads", "one thread", shared.seconds, alone.seconds, within=1.2)


def start_up(quick: bool) -> Rows:
    commands = [Path(sysconfig.get_path("scripts"), "backtest"), "--help"], [sys.executable, "-c", "import click"]
    times = (timed(partial(subprocess.run, command, check=True, capture_output=True)).seconds for command in commands)
    yield Row("`backtest --help`", "importing click", *times, within=3)


CASES: dict[str, Callable[[bool], Rows]] = {
    "small": small,
    "medium": partial(simulated, 10_000, 100, 150, True),
    "tall": partial(simulated, 100_000, 100, 300, False),
    "wide": partial(simulated, 2_500, 500, 35, False),
    "worst-case": worst_case,
    "rolling": rolling,
    "engine": engine,
    "scaling": scaling,
    "bars": bars,
    "memory": memory,
    "threads": threads,
    "help": start_up,
}


def describe_machine() -> str:
    libraries = ("numpy", "pandas", "scipy", "highspy", "skfolio", "PyPortfolioOpt", "Riskfolio-Lib", "bt")
    versions = ", ".join(f"{name} {version(name)}" for name in libraries)
    hardware = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{hardware}; Python {platform.python_version()}, {versions}."


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--quick", action="store_true", help="shrink the slow cases, and leave out their targets")
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")

    for remark in (BacktestWarning, DataWarning):
        warnings.simplefilter("ignore", remark)
    least_cvar(pd.DataFrame(simulated_returns(2_000, 200)))  # Imports are not timed.
    print(describe_machine(), "", HEADER, sep="\n", flush=True)
    agreed = True
    for name in options.cases or CASES:
        for row in CASES[name](options.quick):
            print(row, flush=True)
            agreed &= row.agrees
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
