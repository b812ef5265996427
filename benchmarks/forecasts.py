"""Do the forecasts of risk hold? Prints the tables of docs/forecast.md for any price files.

    python -m benchmarks.forecasts prices.csv folder "returns.csv::kind=returns,frequency=weekly"

After `::` come the options of `load_prices`. The fitted GJR-GARCH needs the package `arch`.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from backtester.analysis.forecast_scores import breach_rate, fz0_loss, overrun
from backtester.settings.defaults import DEFAULTS
from benchmarks.panels import kept, load_panels, markdown
from benchmarks.rival_forecasts import FittedGarch, Forecast, ewma_normal, from_forecaster
from datafeeds import DataError, bars_per_year, detect_frequency
from strategies import (
    Constraints,
    Context,
    ExitModel,
    InputError,
    MaxReturn,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    WCVaRPartialInfo,
    Window,
    WorstCaseCVaR,
    cvar,
)
from strategies.checks import FloatArray

LAG = 1
IN_SAMPLE, OURS = "in-sample WCVaR", "forecast"
_NORMAL_VOLATILITY = 0.16
_NORMAL_CASES = (
    ("daily", "B", 252, (1, 21, 63, 252)),
    ("weekly", "W", 52, (1, 4, 13, 52)),
    ("monthly", "ME", 12, (1, 1, 3, 12)),
)
STRATEGIES: dict[str, Callable[[float, int], WorstCaseCVaR]] = {
    "cvar": lambda beta, _: OrdinaryCVaR(beta),
    "wcvar-partial": lambda beta, _: WCVaRPartialInfo(beta),
    # Weights that are pinned give the paper's in-sample figure for them.
    "equal-weight": lambda beta, assets: WCVaRPartialInfo(beta, min_weight=1 / assets),
}
FORECASTS: dict[str, Callable[[], Forecast]] = {
    "historical simulation": lambda: from_forecaster(RiskForecaster(scenarios="history")),
    "EWMA-normal": lambda: ewma_normal,
    "fitted GJR-GARCH": FittedGarch,
    OURS: lambda: from_forecaster(RiskForecaster()),
}


@dataclass(frozen=True, eq=False)
class Trial:
    """Decisions at every so many bars of one panel, each bought a bar later and held."""

    prices: pd.DataFrame
    every: int
    beta: float = 0.95
    months: int | None = None
    cache: Path | None = None

    @cached_property
    def exits(self) -> ExitModel:
        """The default investor, or one who can leave at the thirds of so many months and takes no profit."""
        if self.months is None:
            return ExitModel(DEFAULTS[detect_frequency(self.prices.index)].moments)
        third = self.months * bars_per_year(self.prices.index) / 36
        return ExitModel([round(third * part) for part in (1, 2, 3)], take_profit=None)

    @cached_property
    def window(self) -> int:
        return max(DEFAULTS[detect_frequency(self.prices.index)].window, self.exits.horizon)

    @cached_property
    def bars(self) -> range:
        return range(self.window, len(self.prices) - LAG - self.exits.horizon, self.every)

    @cached_property
    def filled(self) -> FloatArray:
        return np.ascontiguousarray(self.prices.ffill().to_numpy())

    def contexts(self, weights: FloatArray | None = None) -> Iterator[tuple[Context, np.ndarray]]:
        """Each decision's context, with the assets that have a whole window."""
        dates = self.prices.index.to_numpy()
        reach = max(self.window, 120, round(11 * bars_per_year(self.prices.index)))
        names = cache(lambda listed: self.prices.columns[list(listed)])
        for bar in self.bars:
            among, rows = ~np.isnan(self.filled[bar - self.window]), slice(max(bar - reach, 0), bar + 1)
            values = self.filled[rows] if among.all() else self.filled[rows].compress(among, axis=1)
            past = Window(values, dates[rows], names(tuple(among.tolist())), None)
            window = past._replace(values=values[-self.window - 1 :], dates=past.dates[-self.window - 1 :])
            # With no costs, the earlier weights only give the solver a start.
            held = None if weights is None or bar == self.window else weights[self.bars.index(bar) - 1, among]
            yield Context(window, self.exits, weights=held, position=bar, lag=LAG, past=lambda past=past: past), among

    def decide(self, name: str, make: Callable[[float, int], WorstCaseCVaR]) -> tuple[FloatArray, FloatArray]:
        """The weights at each decision, and their in-sample VaR and WCVaR."""

        def decisions() -> tuple[FloatArray, FloatArray]:
            weights, figures = np.zeros((len(self.bars), self.prices.shape[1])), []
            strategy = cache(make)
            for row, (context, among) in zip(weights, self.contexts(weights), strict=True):
                row[among] = strategy(self.beta, among.sum()).allocate(context)
                figures.append((context.plan.solution.var, context.plan.solution.wcvar))
            return weights, np.array(figures)

        return kept(self.cache, self._key(name), decisions)

    def forecast(self, name: str, weights: FloatArray) -> FloatArray:
        """VaR and CVaR at each decision. The product's own are never cached, since they are quick."""

        def forecasts() -> FloatArray:
            method, decisions = FORECASTS[name](), zip(weights, self.contexts(), strict=True)
            return np.array([method(context, row[among], self.beta) for row, (context, among) in decisions])

        return kept(None if name == OURS else self.cache, self._key(name, joblib.hash(weights)), forecasts)

    def outcomes(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The loss of each decision's portfolio at each moment, and the probability of leaving then."""
        entries = np.array(self.bars)[:, None] + LAG
        gains = np.nan_to_num(self.filled[entries + self.exits.moments] / self.filled[entries] - 1)
        returns = np.einsum("dma,da->dm", gains, weights)
        return -returns, self.exits.probabilities(self.exits.reached(returns), sum(self.exits.intensity) / 2)

    def score(self, weights: FloatArray, figures: FloatArray) -> dict[str, float]:
        """The overrun and FZ0 need a CVaR above 0, and are NaN if there is a decision without one."""
        losses, chances = (values.ravel() for values in self.outcomes(weights))
        var, tail = figures.repeat(len(self.exits.moments), axis=0).T
        scores = {"overrun": np.nan, "breached": breach_rate(losses, var, chances), "FZ0": np.nan}
        if tail.min() > 0:
            scores["overrun"] = overrun(losses, tail, self.beta, chances)
            scores["FZ0"] = fz0_loss(losses, var, tail, self.beta, chances)
        return scores

    def _key(self, *names: str) -> tuple[object, ...]:
        return joblib.hash(self.filled), self.every, self.beta, self.months, *names


def scores(trials: dict[str, Trial], strategies: list[str], forecasts: list[str]) -> pd.DataFrame:
    """A row for each panel, strategy and kind of forecast."""
    rows = {}
    for panel, trial in trials.items():
        for strategy in strategies:
            weights, in_sample = trial.decide(strategy, STRATEGIES[strategy])
            rows[panel, strategy, IN_SAMPLE] = trial.score(weights, in_sample)
            for name in forecasts:
                rows[panel, strategy, name] = trial.score(weights, trial.forecast(name, weights))
    return pd.DataFrame(rows).T.rename_axis(["panel", "strategy", "forecast"])


def summary(found: pd.DataFrame, by: str) -> str:
    """Means over the rest, with the range of the overrun, and how often the product's FZ0 is the lower."""
    ours = found["FZ0"].xs(OURS, level="forecast")
    rows = []
    for name, part in found.groupby(level=by, sort=False):
        times, (mean, breached, loss) = part["overrun"], part.mean(skipna=False)
        row = [str(name), f"{mean:.2f}", f"{times.min():.2f} to {times.max():.2f}", f"{breached:.1%}", f"{loss:.3f}"]
        if by == "forecast":
            theirs = part["FZ0"].droplevel("forecast")
            row.append("" if name == OURS else f"{(~(ours >= theirs)).sum()} of {len(ours)}")
        rows.append(row)
    headings = [by, "overrun", "range", "VaR breached", "FZ0", "cases where the forecast's FZ0 is lower"]
    return markdown(headings[: len(rows[0])], rows).replace("nan to nan", "none").replace("nan", "none")


def budget_table(trials: dict[str, Trial], budget: float, scenarios: str) -> str:
    """Realised CVaR over the budget, at the decisions where it binds, beside the same cap on the in-sample WCVaR."""
    rows = {}
    for panel, trial in trials.items():
        rows[panel] = []
        for objective in (MaxReturn(budget), RiskBudget(budget)):
            cash = Constraints(cash=True)
            strategy = WCVaRPartialInfo(trial.beta, objective=objective, scenarios=scenarios, constraints=cash)
            weights, figures = trial.decide(f"{objective} {scenarios}", lambda *_, strategy=strategy: strategy)
            capped = trial.forecast(OURS, weights) if isinstance(objective, RiskBudget) else figures
            binds = capped[:, 1] > 0.95 * budget
            losses, chances = (values[binds].ravel() for values in trial.outcomes(weights))
            rows[panel] += [binds.mean(), cvar(losses, trial.beta, chances) / budget if binds.any() else np.nan]
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    headings = ["panel", "in-sample cap binds", "realised / cap", "risk budget binds", "realised / budget"]
    return markdown(
        headings, ([name, *map(str.format, ["{:.0%}", "{:.2f}"] * 2, row)] for name, row in table.iterrows())
    )


def normal_table(samples: int) -> str:
    """The forecast CVaR over the true one, on ten years of independent normal returns with the prior's Sharpe ratio."""
    rng, rows = np.random.default_rng(0), []
    for name, step, year, horizons in _NORMAL_CASES:
        law, ratios = (0.3 * _NORMAL_VOLATILITY / year, _NORMAL_VOLATILITY / year**0.5), []
        dates = pd.date_range("2000", periods=10 * year + 1, freq=step)
        pasts = [pd.DataFrame(np.cumprod(1 + rng.normal(*law, len(dates))), dates) for _ in range(samples)]
        for bars in horizons:
            truth = cvar(1 - math.prod(1 + rng.normal(*law, 200_000) for _ in range(bars)), 0.95)
            contexts = (Context(past, ExitModel([bars]), seed=seed) for seed, past in enumerate(pasts))
            ratios.append(np.mean([RiskForecaster().forecast(each, [1]).cvar for each in contexts]) / truth)
        rows.append([name, *(f"{ratio:.2f}" for ratio in ratios)])
    return markdown(["prices", "one bar", "a month", "3 months", "a year"], rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="*", help="a file or folder of prices for each panel")
    parser.add_argument("--every", type=int, default=7, help="bars between decisions")
    parser.add_argument("--beta", type=float, default=0.95)
    parser.add_argument("--months", type=int, help="a horizon in place of the default investor's")
    parser.add_argument("--strategy", action="append", choices=STRATEGIES, help="repeatable; all by default")
    parser.add_argument("--rival", action="append", choices=FORECASTS, help="repeatable; all by default")
    parser.add_argument("--budget", type=float, help="test this risk budget instead, such as 0.05")
    parser.add_argument("--scenarios", default="history", help="the generator for the test of a budget")
    parser.add_argument("--cache", type=Path, help="a folder of your own to keep work in; empty it when code changes")
    parser.add_argument("--normal", type=int, metavar="SAMPLES", help="test on so many normal histories instead")
    options = parser.parse_args(arguments)
    if options.normal:
        print(normal_table(options.normal))
        return
    if not options.data:
        parser.error("name some prices, or give --normal")
    trials = {
        name: Trial(prices, options.every, options.beta, options.months, options.cache)
        for name, prices in load_panels(options.data).items()
    }
    if short := [name for name, trial in trials.items() if not trial.bars]:
        raise InputError(f"{short[0]} is too short for a window and one holding period: leave it out.")
    if options.budget:
        print(budget_table(trials, options.budget, options.scenarios))
        return
    found = scores(
        trials, options.strategy or list(STRATEGIES), list(dict.fromkeys([*(options.rival or FORECASTS), OURS]))
    )
    ours = found.xs(OURS, level="forecast", drop_level=False)
    print(summary(found, "forecast"), summary(ours, "strategy"), summary(ours, "panel"), sep="\n\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    try:
        main()
    except (DataError, InputError) as error:
        sys.exit(str(error))
