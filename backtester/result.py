"""What a backtest, and a comparison of several, give back."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis import metrics
from backtester.investors import SimulatedInvestors
from backtester.notes import DATA, RUIN, summarise
from strategies import ExitModel, InputError
from strategies.checks import suggestion

_SAME_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One strategy's run, as plain frames.

    Attributes:
        settings: every setting in force, as JSON values (see `Backtest.settings`).
        ledger: by date: `equity` (before the bar's trades), `cash` (after them), the `interest` less borrow fees
            earned since the bar before, `cash_index` (the growth of 1 left in cash), the value `traded`, its `costs`.
        weights: the targets, by decision date; the drifted holdings where the strategy held.
        trades: date, asset, shares, price, value, cost, and reason ("rebalance" or "delisting").
        episodes: a row for each episode and moment: start, moment, end, `return` (after the cost of leaving early),
            `gross_return`, the exact `probability` of leaving there, and the `reason` of whoever does.
        forecasts: what a CVaR strategy predicted, by decision date: the `start` of the episode that it is about (NaT
            past the data's end), wcvar, var, worst_case_return, the target_return in force, how the `refinement`
            ended and its number of `solves`; and for each moment k, the exit bounds `lower_k` and `upper_k` and the
            worst-case exit probability `worst_k`. No rows for other strategies.
        notes: date, kind and message for everything done in place of what was asked, and each finding on the data.
        investors: the simulated investors.
    """

    name: str
    settings: dict[str, Any]
    ledger: pd.DataFrame
    weights: pd.DataFrame
    trades: pd.DataFrame
    episodes: pd.DataFrame
    forecasts: pd.DataFrame
    notes: pd.DataFrame
    investors: SimulatedInvestors

    @property
    def equity(self) -> "pd.Series[float]":
        """The account's value at each close, before that bar's trades."""
        return self.ledger["equity"]

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The headline figures, by name."""
        return (
            metrics.exit_metrics(self.episodes, self.settings["beta"])
            | metrics.account_metrics(self.ledger, self.settings["data"]["bars_per_year"])
            | {"effective_holdings": metrics.effective_holdings(self.weights.to_numpy())}
        )

    @property
    def by_moment(self) -> pd.DataFrame:
        """By exit moment: mean, var, cvar and ratio of the returns there, and the probability of leaving there."""
        return metrics.metrics_by_moment(self.episodes, self.settings["beta"])

    @property
    def exit_frequencies(self) -> pd.DataFrame:
        """The exact share of exits, by moment (rows) and reason (columns)."""
        return metrics.exit_frequencies(self.episodes)

    @property
    def behaviour(self) -> ExitModel:
        """The investor's true exit model."""
        truth = self.settings["investor"]
        return ExitModel(
            self.settings["exits"]["moments"], truth["intensity"], truth["take_profit"], truth["stop_loss"]
        )

    @property
    def ruined(self) -> bool:
        """Whether the run ended because the account had lost everything."""
        return bool((self.notes["kind"] == RUIN).any())

    @property
    def warnings(self) -> list[str]:
        """The notes, counted by kind, as sentences."""
        return [line for _, line in summarise(self.notes)]

    @property
    def remarks(self) -> list[str]:
        """What may look like a fault and is not."""
        forecasts, horizon = self.forecasts, self.settings["exits"]["moments"][-1]
        if f"worst_{horizon}" not in forecasts:
            return []
        unbounded = (forecasts.filter(like="lower_") == 0).all(axis=1)
        stays = (unbounded & (forecasts[f"worst_{horizon}"] > 1 - 1e-9) & forecasts["target_return"].isna()).sum()
        if not stays:
            return []
        return [
            f"For {self.name}, the worst case was to stay until the horizon at {stays} of {len(forecasts)} decisions. "
            "WCVaR then equals ordinary CVaR, as is usual with no target when risk grows with time."
        ]

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {self.metrics[name]:.2%}" for name in ("exit_mean", "exit_cvar", "cagr"))
        return (
            f"<Result {self.name!r}{' on simulated prices' if self.settings['data']['simulated'] else ''}: {figures}>"
        )


class Comparison(Mapping[str, Result]):
    """Several results side by side, by name."""

    def __init__(self, results: Iterable[Result]) -> None:
        listed = list(results)
        self._results = {result.name: result for result in listed}
        if not listed or len(self._results) < len(listed):
            raise InputError("A comparison needs one or more results, each with a name of its own.")

    def __getitem__(self, name: str) -> Result:
        if name not in self._results:
            raise KeyError(f"There is no result {name!r}.{suggestion(name, self._results)}")
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def metrics(self) -> pd.DataFrame:
        """A row a strategy, a column a metric."""
        return pd.DataFrame([result.metrics for result in self.values()], pd.Index(list(self), name="strategy"))

    @property
    def equity(self) -> pd.DataFrame:
        """A column a strategy."""
        return pd.DataFrame({name: result.equity for name, result in self.items()})

    @property
    def by_moment(self) -> pd.DataFrame:
        """Each result's `by_moment`, indexed by strategy and moment."""
        return pd.concat({name: result.by_moment for name, result in self.items()}, names=["strategy"])

    @property
    def warnings(self) -> list[str]:
        """Every result's warnings, each said once, with the strategies that it concerns."""
        concerned: dict[tuple[str, str], list[str]] = {}
        for name, result in self.items():
            for warning in summarise(result.notes):
                concerned.setdefault(warning, []).append(name)
        return [
            line if kind == DATA or len(names) == len(self) else f"{', '.join(names)}: {line}"
            for (kind, line), names in concerned.items()
        ]

    @property
    def remarks(self) -> list[str]:
        """Which optimising strategies mostly chose the same portfolio, and why that is no fault."""
        found = []
        optimising = [result for result in self.values() if len(result.forecasts)]
        for first, second in combinations(optimising, 2):
            if first.weights.index.equals(second.weights.index) and first.weights.columns.equals(
                second.weights.columns
            ):
                same = (np.abs(first.weights.to_numpy() - second.weights.to_numpy()).max(axis=1) < _SAME_WEIGHT).sum()
                if same >= len(first.weights) / 4:
                    found.append(
                        f"{first.name} and {second.name} chose the same portfolio at {same} of {len(first.weights)} "
                        "decisions. That is correct when the horizon is the riskiest exit and no target return binds."
                    )
        return found or [remark for result in self.values() for remark in result.remarks]

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self)}>"
