"""What is it worth to count the cost of a forced sale? Prints the tables of docs/study.md for any price files.

    python -m benchmarks.liquidity prices.csv+volume.csv folder_with_volumes --size 0.25 --coefficient 0.7

After `+` comes a file of the shares traded, where the prices do not have them.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from backtester import Backtest, Investor, MarketData
from backtester.analysis.inference import differences
from benchmarks.panels import kept, markdown
from datafeeds import DataError, read_dated, read_prices
from reports.formats import decimal, percent
from strategies import (
    Constraints,
    Context,
    DailyCVaR,
    ExitModel,
    InputError,
    MarketImpact,
    OrdinaryCVaR,
    Strategy,
    WCVaRPartialInfo,
    WCVaRPathAware,
    cvar,
)

BETA = 0.95
EXITS = ExitModel(take_profit=None)


class CappedByVolume(DailyCVaR):
    """The usual rule of thumb: no position is more than so many days' trading, or as few as lets all be invested."""

    days = 2.5

    def make_constraints(self, context: Context) -> Constraints:
        shares = context.known.liquidity.daily_value / context.value
        caps = np.minimum(shares * max(self.days, 1.01 / shares.sum()), 1)
        return Constraints(max_weight=pd.Series(caps, context.assets))


BASELINE, CAPPED, ORDERLY, MAIN = "cvar-daily", "cvar-daily, capped", "cvar, dynamic", "wcvar-path"
STRATEGIES: dict[str, Callable[[], Strategy]] = {
    BASELINE: DailyCVaR,
    CAPPED: CappedByVolume,
    "cvar": OrdinaryCVaR,
    "wcvar-partial": WCVaRPartialInfo,
    ORDERLY: lambda: OrdinaryCVaR(scenarios="dynamic"),
    MAIN: WCVaRPathAware,
}


def load(argument: str) -> MarketData:
    prices, _, volume = argument.partition("+")
    return MarketData(read_prices(prices), volume=read_dated(volume) if volume else None)


def fund_size(data: MarketData, days: float) -> float:
    """So many days' trading in all the assets together, at its median over the whole data."""
    assert data.traded_value is not None
    return days * float(data.traded_value.sum(axis=1).median())


def run(data: MarketData, name: str, size: float, coefficient: float, cache: Path | None) -> pd.DataFrame:
    """The holding periods from every day, with the run's forecast overrun and turnover as attributes."""
    warnings.simplefilter("ignore")
    terms = {"capital": fund_size(data, size), "cost": MarketImpact(coefficient), "investor": Investor(paths=1)}
    backtest = Backtest(data, STRATEGIES[name](), exits=EXITS, name=name, **terms)

    def periods() -> pd.DataFrame:
        result = backtest.run()
        found = result.any_day_episodes.copy()
        overrun = result.forecast_scores().at["forecast", "overrun"]
        found.attrs = {"overrun": overrun, "turnover": result.metrics["turnover"]}
        return found

    return kept(cache, repr(backtest.settings), periods)


def figures(periods: pd.DataFrame) -> dict[str, float]:
    chances = periods["probability"]
    return periods.attrs | {
        "close": cvar(-periods["gross_return"], BETA, chances),
        "sold": cvar(-periods["return"], BETA, chances),
        "mean": float(np.average(periods["return"], weights=chances)),
    }


def change(runs: dict[str, pd.DataFrame], trial: str, baseline: str) -> str:
    """The change of exit CVaR as a share of the baseline's, with half of its 95% interval."""
    gap = differences({"trial": runs[trial], "baseline": runs[baseline]}, BETA, prefix="").xs("cvar", level=0).iloc[0]
    risk = figures(runs[baseline])["sold"]
    return f"{percent(gap['difference'] / risk, 1, signed=True)} ± {decimal(50 * (gap['high'] - gap['low']) / risk, 1)}"


def tables(runs: dict[str, dict[str, pd.DataFrame]]) -> Iterator[str]:
    """From the holding periods by panel and strategy: the strategies' means over the panels, and then each panel."""
    rows = []
    for name in STRATEGIES:
        mean = pd.DataFrame([figures(panel[name]) for panel in runs.values()]).mean()
        risks = [percent(mean["close"], 1), percent(mean["sold"], 1), percent(mean["mean"])]
        rows.append([name, *risks, decimal(mean["turnover"], 1), decimal(mean["overrun"])])
    yield markdown(["strategy", "CVaR at the close", "after the sale", "mean return", "turnover", "overrun"], rows)
    rivals = (BASELINE, CAPPED, ORDERLY)
    yield markdown(
        ["panel", f"{MAIN}'s exit CVaR", *(f"against {rival}" for rival in rivals), "overrun"],
        (
            [label, percent(own["sold"], 1), *(change(panel, MAIN, rival) for rival in rivals), decimal(own["overrun"])]
            for label, panel in runs.items()
            for own in [figures(panel[MAIN])]
        ),
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="+", help="a file or folder of prices for each panel")
    parser.add_argument("--size", type=float, action="append", help="the fund, in days of its panel's trading [0.25]")
    parser.add_argument("--coefficient", type=float, action="append", help="of the square-root law [0.7]")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a folder of your own to keep runs in; empty it when code changes")
    options = parser.parse_args(arguments)
    panels = {Path(argument.partition("+")[0]).name.partition(".")[0]: load(argument) for argument in options.data}
    for size, coefficient in product(options.size or [0.25], options.coefficient or [0.7]):
        jobs = (
            joblib.delayed(run)(data, name, size, coefficient, options.cache)
            for data, name in product(panels.values(), STRATEGIES)
        )
        found = iter(joblib.Parallel(options.jobs)(jobs))
        print(f"\n# A fund of {size:g} days' trading, with a coefficient of {coefficient:g}")
        for table in tables({label: {name: next(found) for name in STRATEGIES} for label in panels}):
            print(f"\n{table}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (DataError, InputError) as error:
        sys.exit(str(error))
