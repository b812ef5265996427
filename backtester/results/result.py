"""What a backtest gives back."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import pandas as pd

from backtester.analysis import curve, holding_periods, inference, metrics, sensitivity
from backtester.analysis.forecast_scores import score_forecasts
from backtester.analysis.forecast_tests import Promises, check_promises
from backtester.results.notes import RUIN, summarise
from backtester.results.outputs import RunPlots
from backtester.results.provenance import Provenance
from backtester.results.remarks import TESTED_ON_ACCOUNT, local_search, stays_to_horizon
from backtester.results.remembering import remembered
from backtester.results.simulated_investors import SimulatedInvestors
from backtester.settings.run import Settings
from backtester.settings.trading import Trading
from strategies import ExitModel, InputError

PRICED_TABLES = ("risk_forecasts", "forecast_outcomes", "contributions", "market_returns")


class TableSource(Protocol):
    """Gives the tables of a run that need its prices: by working them out, or from a saved run."""

    def table(self, name: str, run: "Result") -> pd.DataFrame:
        """One of `PRICED_TABLES`."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(RunPlots):
    """One strategy's run, as plain frames.

    Attributes:
        settings: every setting in force, as attributes and as a dict of JSON values.
        ledger: by date: `equity` (before the bar's trades), `cash` (after them), the `interest` less borrow fees
            earned since the bar before, `cash_index` (the growth of 1 left in cash), the value `traded`, its `costs`.
            Where they apply it also has `flows` and the `unit_value` that they do not move, the `withdrawal_costs`
            among the costs, which whoever withdrew paid, the `exit_cost` of selling everything and the `entry_cost` of
            buying it, as fractions of equity, and `market_k`, the market's return over the next k bars. With cost
            models, `exit_cost_k` is the cost of leaving after k bars in the market; and with exit rules of your own,
            `own_rule_k` is 1 if they sell k bars after an entry on that date.
        weights: the targets, by decision date; the drifted holdings where the strategy held.
        trades: date, asset, shares, price, value, cost, and reason ("rebalance", "band", "flow" or "delisting").
        episodes: a row for each holding period and moment: start, moment, end, `return` (after the cost of leaving
            early), `gross_return`, the exact `probability` of leaving there, and the `reason` of whoever does.
        forecasts: what a CVaR strategy's optimiser predicted in sample, by decision date: the `start` of its holding
            period (NaT past the data's end), wcvar, var, worst_case_return, the target_return in force, how the
            `refinement` ended and its number of `solves`; and for each moment k, the exit bounds `lower_k` and
            `upper_k` and the worst-case exit probability `worst_k`. No rows for other strategies.
        notes: date, kind and message for everything done in place of what was asked, and each finding on the data.
        investors: the simulated investors.
        origin: for a result that was loaded, the command, config and versions that it was saved with.
        source: what gives the tables that need the prices; None for a run that was saved in format 1.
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
    source: TableSource | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings.from_json(self.settings))

    @cached_property
    def metrics(self) -> dict[str, float]:
        """The headline figures, by name. Those that start with `any_day_` count an entry on every bar."""
        figures = (
            metrics.exit_metrics(self.episodes, self.settings.beta)
            | metrics.account_metrics(self.ledger, self.bars_per_year)
            | {"effective_holdings": metrics.effective_holdings(self.weights.to_numpy())}
            | metrics.exit_metrics(self.any_day_episodes, self.settings.beta, "any_day_")
        )
        rate = curve.account_xirr(self.ledger, self.settings.data) if "flows" in self.ledger else figures["cagr"]
        return figures | {"money_weighted_return": rate}

    # The account

    @property
    def equity(self) -> "pd.Series[float]":
        """The account's value at each close, before that bar's trades."""
        return self.ledger["equity"]

    @property
    def unit_value(self) -> "pd.Series[float]":
        """The value of a stake that nobody adds to or draws on. Without flows it is the equity."""
        return metrics.unit_values(self.ledger)

    @property
    def returns(self) -> "pd.Series[float]":
        """The unit value's simple return on each bar, as quantstats and empyrical take it."""
        return pd.Series(metrics.simple_returns(self.unit_value), self.ledger.index[1:], name=self.name)

    @property
    def bars_per_year(self) -> float:
        """What annual figures count to the year: the usual number, or on an irregular calendar the run's own."""
        return self.settings.data.bars_per_year_over(self.ledger.index)

    def drawdowns(self, count: int = 5) -> pd.DataFrame:
        """The worst spells below a peak: their depth, dates and time to recover."""
        return curve.worst_drawdowns(self.unit_value, count)

    def monthly_returns(self) -> pd.DataFrame:
        """A row a year, a column a month from 1 to 12."""
        if self.settings.data.undated:
            raise InputError("These prices have no dates, and so no months: give prices with a column of dates.")
        return curve.monthly_returns(self.unit_value)

    def rolling_risk(self, window: int | None = None) -> pd.DataFrame:
        """Annual `volatility`, and one bar's `var` and `cvar`, over `window` bars: a year, and at least 36."""
        bars = max(round(self.bars_per_year), 36) if window is None else window
        return curve.rolling_risk(self.unit_value, bars, self.settings.beta, self.bars_per_year)

    def contributions(self) -> pd.DataFrame:
        """By asset: the mean `weight`, and its parts of `total_return` (`return`) and of `any_day_cvar` (`risk`).

        The rows "(interest)" and "(costs)" complete the sums.
        """
        return self.priced_table("contributions")

    # Holding periods

    @property
    def behaviour(self) -> ExitModel:
        """The investor's true exit model."""
        return self.settings.behaviour

    @property
    def belief(self) -> ExitModel:
        """The exit model that the strategy was given."""
        return self.settings.exits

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

    def worst_periods(self, count: int = 5) -> pd.DataFrame:
        """The worst holding periods from any day of entry, none overlapping another: start, end, moment and return."""
        return holding_periods.worst_periods(self.any_day_episodes, count)

    @remembered
    def intervals(self, level: float = inference.LEVEL, seed: int = 0, *, any_day: bool = False) -> pd.DataFrame:
        """exit_mean, exit_cvar and exit_ratio, or their `any_day` kin: the `estimate`, from `low` to `high`."""
        table, prefix = self.scored(any_day=any_day)
        return inference.intervals(table, self.settings.beta, level, seed, prefix)

    @remembered
    def sensitivity(self, intensities: Iterable[float] | None = None, *, any_day: bool = False) -> pd.DataFrame:
        """The exit metrics that investors with other true intensities would have had in the same account."""
        rates = sensitivity.intensity_range(self.belief, self.behaviour) if intensities is None else intensities
        table, prefix = self.scored(any_day=any_day)
        return sensitivity.by_intensity(table, self.behaviour, self.settings.beta, rates, prefix)

    @remembered
    def panic_sensitivity(self, panics: Iterable[float] | None = None) -> pd.DataFrame:
        """The exit metrics that investors who panic more or less would have had in the same account."""
        levels = sensitivity.panic_range(self.belief, self.behaviour) if panics is None else panics
        table = self.episodes.assign(market_return=self.priced_table("market_returns").to_numpy().ravel())
        return sensitivity.by_panic(table, self.behaviour, self.settings.beta, levels)

    def worst_case(self) -> dict[str, float]:
        """The WCVaR of the realised returns, `within_bounds` and for `any_exit`, and their `least_mean` in bounds."""
        return sensitivity.realised_worst_case(self.episodes, self.belief, self.settings.beta)

    def scored(self, *, any_day: bool) -> tuple[pd.DataFrame, str]:
        """The table of holding periods, from fills or from any day, and the prefix of the metrics that rest on it."""
        return (self.any_day_episodes, "any_day_") if any_day else (self.episodes, "exit_")

    # Forecasts

    @property
    def has_risk_forecasts(self) -> bool:
        """False only for a run that was saved in format 1, which also lacks contributions and the market's returns."""
        return self.source is not None

    def risk_forecasts(self) -> pd.DataFrame:
        """By decision date: the forecast `var` and `cvar` at exit of the decided weights, bought and held.

        Each uses only what was known on its date: the earlier prices and the believed exit model, not the investor's
        true one. A decision with too little history for a forecast has NaN.
        """
        return self.priced_table("risk_forecasts")

    @property
    def forecast_outcomes(self) -> pd.DataFrame:
        """Like `episodes`, for the weights of each decision (`date`) bought at the fill and held by the investor."""
        return self.priced_table("forecast_outcomes")

    @remembered
    def forecast_scores(self, seed: int = 0) -> pd.DataFrame:
        """How the `forecast` held on `forecast_outcomes`, and beside it a CVaR strategy's own `in_sample` WCVaR.

        The columns are those of `score_forecasts`: the overrun, the breach rate, the FZ0 loss and a verdict among them.
        """
        outcomes = self.forecast_outcomes
        scores = {"forecast": score_forecasts(outcomes, self.risk_forecasts(), self.settings.beta, seed)}
        if len(self.forecasts):
            own = self.forecasts.rename(columns={"wcvar": "cvar"})
            scores["in_sample"] = score_forecasts(outcomes, own, self._own_beta, seed)
        return pd.DataFrame(list(scores.values()), pd.Index(list(scores), name="source"))

    @remembered
    def promises(self, seed: int = 0) -> Promises | None:
        """The optimiser's predictions against what happened, at its own β; None if it predicted no holding period.

        Where the account did not simply hold each decided portfolio, they are tested on `forecast_outcomes`.
        """
        if not len(self.forecasts):
            return None
        if self.source is None or self._held_as_decided:
            return check_promises(self.episodes, self.forecasts, self._own_beta, seed)
        outcomes = self.forecast_outcomes
        starts = outcomes.groupby("date")["start"].first()
        return check_promises(outcomes, self.forecasts.assign(start=starts), self._own_beta, seed)

    @remembered
    def priced_table(self, name: str) -> pd.DataFrame:
        """One of the tables that need the prices. It is worked out when it is first read."""
        if self.source is None:
            raise InputError(
                f"{self.name} was saved in format 1, which holds neither {name.replace('_', ' ')} nor the prices to "
                "work them out from: run it again, with the config.toml in its folder if it has one."
            )
        return self.source.table(name, self)

    # What to know before trusting the figures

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
        found = [
            *stays_to_horizon(self.name, self.forecasts, self.belief.horizon),
            *local_search(self.name, self.forecasts),
        ]
        if self.source is None and len(self.forecasts) and not self._held_as_decided:
            found.append(TESTED_ON_ACCOUNT.format(name=self.name))
        return found

    @property
    def _held_as_decided(self) -> bool:
        plain = self.settings.trading == Trading() and not self.settings.round_trip
        return plain and holding_periods.left_alone(self.episodes, self.trades)

    @property
    def _own_beta(self) -> float:
        return float(self.settings.strategy.parameters.get("beta", self.settings.beta))

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {self.metrics[name]:.2%}" for name in ("exit_mean", "exit_cvar", "cagr"))
        return f"<Result {self.name!r}{' on simulated prices' if self.settings.data.simulated else ''}: {figures}>"
