"""What a backtest, and a comparison of several, give back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis import inference, metrics, mismatches, sensitivity
from backtester.analysis.promises import Promises, check_promises
from backtester.investors import SimulatedInvestors
from backtester.notes import DATA, RUIN, summarise
from backtester.origin import Origin
from backtester.reporting.display import RunDisplay
from strategies import ExitBounds, ExitModel, InputError
from strategies.checks import suggestion

_SAME_WEIGHT = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunDisplay):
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
        origin: for a result that was loaded, the command, config and versions that it was saved with.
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
    origin: Origin | None = None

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
    def belief(self) -> ExitModel:
        """The exit model that the strategy was given."""
        exits = self.settings["exits"]
        return ExitModel(**exits | {"bounds": exits["bounds"] and ExitBounds(**exits["bounds"])})

    def intervals(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """exit_mean, exit_cvar and exit_ratio: the `estimate`, and its interval, `low` to `high`."""
        return inference.intervals(self.episodes, self.settings["beta"], level, seed)

    def promises(self, seed: int = 0) -> Promises | None:
        """The strategy's predictions against what happened, at its own β; None if it predicted no whole episode."""
        own = self.settings["strategy"]["parameters"].get("beta", self.settings["beta"])
        return check_promises(self.episodes, self.forecasts, own, seed) if len(self.forecasts) else None

    def sensitivity(self, intensities: Iterable[float] | None = None) -> pd.DataFrame:
        """The exit metrics that investors with other true intensities would have had in the same account."""
        rates = sensitivity.intensity_range(self.belief, self.behaviour) if intensities is None else intensities
        return sensitivity.by_intensity(self.episodes, self.behaviour, self.settings["beta"], rates)

    def worst_case(self) -> dict[str, float]:
        """The WCVaR of the realised returns, `within_bounds` and for `any_exit`, and their `least_mean` in bounds."""
        return sensitivity.realised_worst_case(self.episodes, self.belief, self.settings["beta"])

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


class Comparison(RunDisplay, Mapping[str, Result]):
    """Several results side by side, by name."""

    def __init__(self, results: Iterable[Result]) -> None:
        listed = list(results)
        self._results = {result.name: result for result in listed}
        if not listed or len(self._results) < len(listed):
            raise InputError("A comparison needs one or more results, each with a name of its own.")
        self._settings = {result.name: result.settings for result in listed}
        mismatches.require_comparable(self._settings)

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
        return self._stacked(lambda result: result.by_moment)

    @property
    def like_for_like(self) -> bool:
        """Whether all met the same prices, dates and investor, as those from one call of `compare` do."""
        return not mismatches.unlike_conditions(self._settings)

    def intervals(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """Each result's `intervals`, indexed by strategy and measure."""
        return self._stacked(lambda result: result.intervals(level, seed))

    def differences(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """By measure and pair: the `difference` (first less second), `low`, `high`, `p_value` and `distinguishable`.

        The tests are paired, and corrected for the number of pairs.
        """
        if unlike := mismatches.unlike_conditions(self._settings):
            raise InputError(f"{unlike[0]} Run them together with compare() to test their differences.")
        episodes = {name: result.episodes for name, result in self.items()}
        return inference.differences(episodes, next(iter(self._settings.values()))["beta"], level, seed)

    def promises(self, seed: int = 0) -> dict[str, Promises]:
        """The `promises` of each result that made any."""
        return {name: found for name, result in self.items() if (found := result.promises(seed))}

    def sensitivity(self, intensities: Iterable[float] | None = None) -> pd.DataFrame:
        """Each result's `sensitivity`, indexed by strategy and intensity."""
        rates = None if intensities is None else list(intensities)
        return self._stacked(lambda result: result.sensitivity(rates))

    @property
    def warnings(self) -> list[str]:
        """How the runs' terms differ, if they do; then each result's warnings, once, with whom they concern."""
        concerned: dict[tuple[str, str], list[str]] = {}
        for name, result in self.items():
            for warning in summarise(result.notes):
                concerned.setdefault(warning, []).append(name)
        unlike = [*mismatches.unlike_conditions(self._settings), *mismatches.unlike_choices(self._settings)]
        return unlike + [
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

    def _stacked(self, table: Callable[[Result], pd.DataFrame]) -> pd.DataFrame:
        return pd.concat({name: table(result) for name, result in self.items()}, names=["strategy"])

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self)}>"
