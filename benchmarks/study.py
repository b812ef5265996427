"""Does worst-case CVaR pay out of sample? Prints the tables of docs/study.md for any price files.

    python -m benchmarks.study prices.csv folder "returns.csv::kind=returns,frequency=weekly" --case path

After `::` come the options of `load_prices`.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester import Backtest, Investor, Result
from backtester.analysis.inference import differences
from backtester.settings.defaults import DEFAULTS
from benchmarks.panels import kept, load_panels, markdown
from datafeeds import DataError, bars_per_year, detect_frequency
from reports.formats import decimal, percent
from strategies import (
    DailyCVaR,
    EqualWeight,
    ExitModel,
    InputError,
    MinVariance,
    OrdinaryCVaR,
    Strategy,
    WCVaRAnyExit,
    WCVaRPartialInfo,
    WCVaRPathAware,
)
from strategies.skfolio import SkfolioStrategy

BETA = 0.95
ANNUAL_TARGET = 0.06


def from_skfolio(optimiser: str, **settings: float) -> Strategy:
    import skfolio.optimization

    return SkfolioStrategy(getattr(skfolio.optimization, optimiser)(**settings))


def share_of_horizon_held(exits: ExitModel) -> float:
    """The expected length of a holding period at the middle intensity, with no thresholds."""
    return float(exits.exogenous_law(sum(exits.intensity) / 2) @ exits.times)


# Each is made from the target for one horizon, and the exit model.
STRATEGIES: dict[str, Callable[[float, ExitModel], Strategy]] = {
    "wcvar-path": lambda *_: WCVaRPathAware(),
    "wcvar-any": lambda *_: WCVaRAnyExit(),
    "wcvar-partial, dynamic": lambda *_: WCVaRPartialInfo(scenarios="dynamic"),
    "wcvar-partial, filtered": lambda *_: WCVaRPartialInfo(scenarios="filtered"),
    "wcvar-partial, history": lambda *_: WCVaRPartialInfo(),
    "cvar, dynamic": lambda *_: OrdinaryCVaR(scenarios="dynamic"),
    "cvar-daily": lambda *_: DailyCVaR(),
    "min-variance": lambda *_: MinVariance(),
    "equal-weight": lambda *_: EqualWeight(),
    "hierarchical risk parity": lambda *_: from_skfolio("HierarchicalRiskParity"),
    # At its default radius of 0.02 it holds equal weights.
    "Wasserstein-robust CVaR": lambda *_: from_skfolio("DistributionallyRobustCVaR", wasserstein_ball_radius=0.001),
    "wcvar-partial, target": lambda target, _: WCVaRPartialInfo(BETA, target),
    "cvar, target": lambda target, _: OrdinaryCVaR(BETA, target),
    "cvar, scaled target": lambda target, exits: OrdinaryCVaR(BETA, target / share_of_horizon_held(exits)),
}


@dataclass(frozen=True)
class Case:
    """One question: strategies on trial against a baseline, for one investor.

    Attributes:
        exits: what differs from the default exit model.
        daily: the backtest's settings on daily data. Other data keep their defaults.
    """

    baseline: str
    trials: tuple[str, ...]
    exits: Mapping[str, Any] = field(default_factory=dict)
    daily: Mapping[str, Any] = field(default_factory=dict)


RIVALS = ("wcvar-partial, filtered", "wcvar-partial, history", "min-variance", "hierarchical risk parity")
EXIT_AWARE = ("wcvar-path", "wcvar-partial, dynamic", "wcvar-any", "cvar-daily")
CASES = {
    "path": Case("cvar-daily", ("wcvar-path",), daily={"rebalance": 7}),
    "rivals": Case("cvar-daily", ("wcvar-path", *RIVALS, "equal-weight")),
    # One fit of the robust CVaR takes as long as a whole backtest of the others.
    "robust": Case(
        "cvar-daily", ("wcvar-path", "Wasserstein-robust CVaR", "equal-weight"), daily={"rebalance": 252, "window": 252}
    ),
    "usual-investor": Case("cvar, dynamic", EXIT_AWARE),
    "panic": Case("cvar, dynamic", EXIT_AWARE, {"take_profit": None, "panic": 3}),
    "stop-loss": Case("cvar, dynamic", EXIT_AWARE, {"take_profit": None, "stop_loss": 0.05}),
    "early-exit": Case("cvar, target", ("wcvar-partial, target", "cvar, scaled target"), {"intensity": (3, 5)}),
}


def run(prices: pd.DataFrame, name: str, case: Case, seed: int, cache: Path | None) -> Result:
    frequency = detect_frequency(prices.index)
    exits = ExitModel(DEFAULTS[frequency].moments, **case.exits)
    strategy = STRATEGIES[name](ANNUAL_TARGET * exits.horizon / bars_per_year(prices.index), exits)
    settings = case.daily if frequency == "daily" else {}
    backtest = Backtest(prices, strategy, exits=exits, investor=Investor(paths=1), seed=seed, name=name, **settings)
    return kept(cache, repr(backtest.settings), backtest.run)


def contrast(trial: Result, baseline: Result) -> dict[str, float]:
    """CVaR's change is a share of the baseline's, and the mean's a return. A reach is half of a 95% interval."""
    tables = {"trial": trial.any_day_episodes, "baseline": baseline.any_day_episodes}
    gaps = differences(tables, BETA, prefix="").droplevel(["first", "second"])
    reach, risk = (gaps["high"] - gaps["low"]) / 2, baseline.metrics["any_day_cvar"]
    return {
        "periods": trial.any_day_episodes["start"].nunique() / trial.settings.exits.horizon,
        "baseline_cvar": risk,
        "cvar": trial.metrics["any_day_cvar"],
        "cvar_change": gaps["difference"]["cvar"] / risk,
        "cvar_reach": reach["cvar"] / risk,
        "baseline_mean": baseline.metrics["any_day_mean"],
        "mean": trial.metrics["any_day_mean"],
        "mean_change": gaps["difference"]["mean"],
        "mean_reach": reach["mean"],
        "baseline_turnover": baseline.metrics["turnover"],
        "turnover": trial.metrics["turnover"],
    }


def average(panels: pd.DataFrame) -> pd.DataFrame:
    """Each panel counts once, and the change of CVaR is a geometric mean.

    The panels' errors are correlated to an unknown degree, so both extremes are given.
    """
    together = panels.mean(skipna=False)
    together["cvar_change"] = np.expm1(np.log1p(panels["cvar_change"]).mean(skipna=False))
    apart = together.copy()
    for reach in ("cvar_reach", "mean_reach"):
        apart[reach] = np.sqrt((panels[reach] ** 2).sum(skipna=False)) / len(panels)
    rows = {"average, if errors are independent": apart, "average, if errors are fully correlated": together}
    return pd.DataFrame(rows).T.assign(periods=np.nan)


def target_shares(result: Result) -> dict[str, float]:
    """The shares of decisions at which the target decided the portfolio, and at which it was dropped."""
    forecasts = result.forecasts
    binds = (forecasts["worst_case_return"] - forecasts["target_return"].astype(float)).abs() < 1e-7
    return {"binds": binds.mean(), "dropped": (result.notes["kind"] == "target dropped").sum() / len(forecasts)}


def panel_table(panels: pd.DataFrame) -> str:
    rows = [
        [
            str(name),
            decimal(row["periods"], 0),
            f"{percent(row['baseline_cvar'])} → {percent(row['cvar'])}",
            f"{percent(row['cvar_change'], 1, signed=True)} ± {decimal(100 * row['cvar_reach'], 1)}",
            f"{percent(row['baseline_mean'])} → {percent(row['mean'])}",
            f"{decimal(1e4 * row['mean_change'], 1, signed=True)} ± {decimal(1e4 * row['mean_reach'], 1)}",
            f"{decimal(row['baseline_turnover'], 1)} → {decimal(row['turnover'], 1)}",
        ]
        for name, row in pd.concat([panels, average(panels)] if len(panels) > 1 else [panels]).iterrows()
    ]
    return markdown(["panel", "holding periods", "exit CVaR", "change", "mean return", "change, bp", "turnover"], rows)


def strategy_table(contrasts: Mapping[str, pd.DataFrame]) -> str:
    """A row of averages for each strategy. Its reaches run from independent errors to fully correlated ones."""

    def cells(panels: pd.DataFrame) -> list[str]:
        both = average(panels)
        cvar_reach = " to ".join(decimal(100 * reach, 1) for reach in both["cvar_reach"])
        mean_reach = " to ".join(decimal(1e4 * reach, 1) for reach in both["mean_reach"])
        return [
            f"{percent(both['cvar_change'].iloc[0], 1, signed=True)} ± {cvar_reach}",
            f"{(panels['cvar_change'] < 0).sum()} of {len(panels)}",
            f"{decimal(1e4 * both['mean_change'].iloc[0], 1, signed=True)} ± {mean_reach}",
            decimal(both["turnover"].iloc[0], 1),
        ]

    headings = ["strategy", "change of exit CVaR", "lower on", "change of mean, bp", "turnover"]
    return markdown(headings, ([name, *cells(panels)] for name, panels in contrasts.items()))


def target_table(runs: Mapping[str, list[Result]]) -> str:
    shares = {name: pd.DataFrame(map(target_shares, each)).mean() for name, each in runs.items()}
    rows = ([name, *(percent(share, 0) for share in row)] for name, row in shares.items())
    return markdown(["share of decisions", "the target binds", "the target is out of reach"], rows)


def answer(case: Case, panels: Mapping[str, pd.DataFrame], seed: int, cache: Path | None) -> Iterable[str]:
    """The tables of one case."""
    names = (case.baseline, *case.trials)
    runs = {name: [run(prices, name, case, seed, cache) for prices in panels.values()] for name in names}
    contrasts = {
        name: pd.DataFrame(map(contrast, runs[name], runs[case.baseline]), list(panels)) for name in case.trials
    }
    yield f"{case.trials[0]} against {case.baseline}\n\n{panel_table(contrasts[case.trials[0]])}"
    if len(contrasts) > 1:
        yield f"Averages against {case.baseline}\n\n{strategy_table(contrasts)}"
    if case.baseline.endswith("target"):
        yield target_table(runs)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="+", help="a file or folder of prices for each panel")
    parser.add_argument("--case", action="append", choices=CASES, help="repeatable; all by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder of your own to keep runs in; empty it when code changes")
    options = parser.parse_args(arguments)
    panels = load_panels(options.data)
    for name in options.case or CASES:
        print(f"\n# {name}")
        for table in answer(CASES[name], panels, options.seed, options.cache):
            print(f"\n{table}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        main()
    except (DataError, InputError) as error:
        sys.exit(str(error))
