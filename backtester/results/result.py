"""What a backtest gives back."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from backtester.analysis import holding_periods, inference, metrics, sensitivity
from backtester.analysis.forecast_tests import Promises, check_promises
from backtester.results.notes import RUIN, summarise
from backtester.results.outputs import RunPlots
from backtester.results.provenance import Provenance
from backtester.results.simulated_investors import SimulatedInvestors
from backtester.settings.run import Settings
from strategies import ExitModel


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunPlots):
    """One strategy's run, as plain frames.

    Attributes:
        settings: every setting in force, as attributes and as a dict of JSON values.
        ledger: by date: `equity` (before the bar's trades), `cash` (after them), the `interest` less borrow fees
            earned since the bar before, `cash_index` (the growth of 1 left in cash), the value `traded`, its `costs`.
        weights: the targets, by decision date; the drifted holdings where the strategy held.
        trades: date, asset, shares, price, value, cost, and reason ("rebalance" or "delisting").
        episodes: a row for each holding period and moment: start, moment, end, `return` (after the cost of leaving
            early), `gross_return`, the exact `probability` of leaving there, and the `reason` of whoever does.
        forecasts: what a CVaR strategy predicted, by decision date: the `start` of its holding period (NaT
            past the data's end), wcvar, var, worst_case_return, the target_return in force, how the `refinement`
            ended and its number of `solves`; and for each moment k, the exit bounds `lower_k` and `upper_k` and the
            worst-case exit probability `worst_k`. No rows for other strategies.
        notes: date, kind and message for everything done in place of what was asked, and each finding on the data.
        investors: the simulated investors.
        origin: for a result that was loaded, the command, config and versions that it was saved with.
    """

    name: str
    settings: Settings
    ledger: pd.DataFrame
    weights: pd.DataFrame
    trades: pd.DataFrame
    episodes: pd.DataFrame
    forecasts: pd.DataFrame
    notes: pd.DataFrame
    investors: SimulatedInvestors
    origin: Provenance | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings.from_json(self.settings))

    @property
    def equity(self) -> "pd.Series[float]":
        """The account's value at each close, before that bar's trades."""
        return self.ledger["equity"]

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The headline figures, by name."""
        return (
            metrics.exit_metrics(self.episodes, self.settings.beta)
            | metrics.account_metrics(self.ledger, self.settings.data.bars_per_year)
            | {"effective_holdings": metrics.effective_holdings(self.weights.to_numpy())}
            | metrics.exit_metrics(self.any_day_episodes, self.settings.beta, "any_day_")
        )

    @cached_property
    def any_day_episodes(self) -> pd.DataFrame:
        """Like `episodes`, for an entry on every bar from the first fill. The `any_day_*` metrics rest on it."""
        return holding_periods.any_day_periods(self.ledger, self.episodes, self.behaviour)

    @property
    def by_moment(self) -> pd.DataFrame:
        """By exit moment: mean, var, cvar and ratio of the returns there, and the probability of leaving there."""
        return holding_periods.metrics_by_moment(self.episodes, self.settings.beta)

    @property
    def exit_frequencies(self) -> pd.DataFrame:
        """The exact share of exits, by moment (rows) and reason (columns)."""
        return holding_periods.exit_frequencies(self.episodes)

    @property
    def behaviour(self) -> ExitModel:
        """The investor's true exit model."""
        return self.settings.behaviour

    @property
    def belief(self) -> ExitModel:
        """The exit model that the strategy was given."""
        return self.settings.exits

    def intervals(self, level: float = inference.LEVEL, seed: int = 0) -> pd.DataFrame:
        """exit_mean, exit_cvar and exit_ratio: the `estimate`, and its interval, `low` to `high`."""
        return inference.intervals(self.episodes, self.settings.beta, level, seed)

    def promises(self, seed: int = 0) -> Promises | None:
        """The strategy's predictions against what happened, at its own β; None if it predicted no whole episode."""
        own = self.settings.strategy.parameters.get("beta", self.settings.beta)
        return check_promises(self.episodes, self.forecasts, own, seed) if len(self.forecasts) else None

    def sensitivity(self, intensities: Iterable[float] | None = None) -> pd.DataFrame:
        """The exit metrics that investors with other true intensities would have had in the same account."""
        rates = sensitivity.intensity_range(self.belief, self.behaviour) if intensities is None else intensities
        return sensitivity.by_intensity(self.episodes, self.behaviour, self.settings.beta, rates)

    def worst_case(self) -> dict[str, float]:
        """The WCVaR of the realised returns, `within_bounds` and for `any_exit`, and their `least_mean` in bounds."""
        return sensitivity.realised_worst_case(self.episodes, self.belief, self.settings.beta)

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
        forecasts, horizon = self.forecasts, self.settings.exits.moments[-1]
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
        return f"<Result {self.name!r}{' on simulated prices' if self.settings.data.simulated else ''}: {figures}>"
