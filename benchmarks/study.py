"""Does worst-case CVaR pay out of sample? Prints the tables of docs/study.md for any price files.

    python benchmarks/study.py prices.csv folder "returns.csv::kind=returns,frequency=weekly"

After `::` come the options of `load_prices`.
"""

import argparse
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from backtester import Backtest, Investor, Result
from backtester.analysis.inference import differences
from backtester.settings.defaults import DEFAULTS
from datafeeds import DataError, bars_per_year, detect_frequency, load_prices
from reports.formats import decimal, percent
from strategies import DailyCVaR, ExitModel, InputError, MinVariance, OrdinaryCVaR, Strategy, WCVaRPartialInfo

BETA = 0.95
HURRIED_INTENSITY = (3.0, 5.0)
ANNUAL_TARGET = 0.06
# The strategy on trial and its baseline, for each question.
CASES = {
    "filtered": ("wcvar-partial, filtered", "cvar-daily"),
    "early-exit": ("wcvar-partial, target", "cvar, target"),
    "early-exit-scaled": ("wcvar-partial, target", "cvar, scaled target"),
    "min-variance": ("wcvar-partial, filtered", "min-variance"),
    "history": ("wcvar-partial, history", "cvar-daily"),
}


def contenders(prices: pd.DataFrame) -> dict[str, tuple[Strategy, ExitModel]]:
    """Those with a target meet an investor who nearly always leaves early."""
    usual = ExitModel()
    hurried = ExitModel(DEFAULTS[detect_frequency(prices.index)].moments, HURRIED_INTENSITY)
    target = ANNUAL_TARGET * hurried.horizon / bars_per_year(prices.index)
    return {
        "cvar-daily": (DailyCVaR(), usual),
        "min-variance": (MinVariance(), usual),
        "wcvar-partial, history": (WCVaRPartialInfo(), usual),
        "wcvar-partial, filtered": (WCVaRPartialInfo(scenarios="filtered"), usual),
        "wcvar-partial, target": (WCVaRPartialInfo(BETA, target), hurried),
        "cvar, target": (OrdinaryCVaR(BETA, target), hurried),
        "cvar, scaled target": (OrdinaryCVaR(BETA, target / share_of_horizon_held(hurried)), hurried),
    }


def share_of_horizon_held(exits: ExitModel) -> float:
    """The expected length of a holding period at the middle intensity, with no thresholds."""
    return float(exits.exogenous_law(sum(exits.intensity) / 2) @ exits.times)


def run(prices: pd.DataFrame, name: str, seed: int, cache: Path | None) -> Result:
    strategy, exits = contenders(prices)[name]
    backtest = Backtest(prices, strategy, exits=exits, investor=Investor(paths=1), seed=seed, name=name)
    kept = cache and cache / f"{joblib.hash(repr(backtest.settings))}.joblib"
    if kept and kept.exists():
        return joblib.load(kept)
    result = backtest.run()
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        joblib.dump(result, kept)
    return result


def contrast(trial: Result, baseline: Result) -> dict[str, float]:
    """CVaR's change is a share of the baseline's, and the mean's a return. A reach is half of a 95% interval."""
    gaps = differences({"trial": trial.episodes, "baseline": baseline.episodes}, BETA).droplevel(["first", "second"])
    reach, risk = (gaps["high"] - gaps["low"]) / 2, baseline.metrics["exit_cvar"]
    return {
        "episodes": trial.episodes["start"].nunique(),
        "baseline_cvar": risk,
        "cvar": trial.metrics["exit_cvar"],
        "cvar_change": gaps["difference"]["exit_cvar"] / risk,
        "cvar_reach": reach["exit_cvar"] / risk,
        "baseline_mean": baseline.metrics["exit_mean"],
        "mean": trial.metrics["exit_mean"],
        "mean_change": gaps["difference"]["exit_mean"],
        "mean_reach": reach["exit_mean"],
    }


def average(panels: pd.DataFrame) -> pd.DataFrame:
    """Each panel counts once. Their errors are correlated to an unknown degree, so both extremes are given."""
    together = panels.mean(skipna=False)
    apart = together.copy()
    for reach in ("cvar_reach", "mean_reach"):
        apart[reach] = np.sqrt((panels[reach] ** 2).sum(skipna=False)) / len(panels)
    return pd.DataFrame({"average, if independent": apart, "average, if in step": together}).T.assign(episodes=np.nan)


def conduct(result: Result) -> dict[str, float]:
    """How often the target decided the portfolio or was dropped, how predicted risk compared, and the turnover."""
    forecasts, turnover = result.forecasts, {"turnover a year": result.metrics["turnover"]}
    if forecasts.empty:
        return turnover
    binds = (forecasts["worst_case_return"] - forecasts["target_return"].astype(float)).abs() < 1e-7
    return turnover | {
        "target binds": binds.mean(),
        "target dropped": (result.notes["kind"] == "target dropped").sum() / len(forecasts),
        "predicted / realised CVaR": forecasts["wcvar"].mean() / result.metrics["exit_cvar"],
    }


def markdown(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    titles = list(headings)
    return "\n".join(f"| {' | '.join(row)} |" for row in [titles, ["---"] * len(titles), *rows])


def contrast_table(panels: pd.DataFrame) -> str:
    rows = [
        [
            str(name),
            decimal(row["episodes"], 0),
            f"{percent(row['baseline_cvar'])} → {percent(row['cvar'])}",
            f"{percent(row['cvar_change'], 1, signed=True)} ± {decimal(100 * row['cvar_reach'], 1)}",
            f"{percent(row['baseline_mean'])} → {percent(row['mean'])}",
            f"{decimal(1e4 * row['mean_change'], 1, signed=True)} ± {decimal(1e4 * row['mean_reach'], 1)}",
        ]
        for name, row in pd.concat([panels, average(panels)] if len(panels) > 1 else [panels]).iterrows()
    ]
    return markdown(["panel", "holdings", "exit CVaR", "change", "mean return", "change, bp"], rows)


def conduct_table(runs: Mapping[str, list[Result]]) -> str:
    means = pd.DataFrame({name: pd.DataFrame(map(conduct, each)).mean() for name, each in runs.items()})
    return markdown(["averages", *means], ([str(label), *map(decimal, row)] for label, row in means.iterrows()))


def load(argument: str) -> pd.DataFrame:
    source, _, options = argument.partition("::")
    return load_prices(source, **dict(option.split("=", 1) for option in options.split(",") if option))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="+", help="a file or folder of prices for each panel")
    parser.add_argument("--case", action="append", choices=CASES, help="repeatable; all by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a folder of your own to keep runs in; empty it when code changes")
    options = parser.parse_args(arguments)
    panels = {argument.partition("::")[0]: load(argument) for argument in options.data}
    runs: dict[str, list[Result]] = {}
    for case in options.case or CASES:
        for name in CASES[case]:
            if name not in runs:
                runs[name] = [run(prices, name, options.seed, options.cache) for prices in panels.values()]
        trial, baseline = CASES[case]
        contrasts = pd.DataFrame(map(contrast, runs[trial], runs[baseline]), list(panels))
        print(f"\n{trial} against {baseline}\n\n{contrast_table(contrasts)}", flush=True)
    print(f"\n{conduct_table(runs)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        main()
    except (DataError, InputError) as error:
        sys.exit(str(error))
