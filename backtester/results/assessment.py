"""What `assess` gives back."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtester.results.notes import summarise
from backtester.results.outlook import Outlook, records
from backtester.results.outputs import Reportable
from backtester.settings.redemption import Redemption
from backtester.settings.run import Settings
from strategies import RiskForecast, Shortfall

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.charts import Target


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Reportable):
    """What the portfolio that is held now could lose. Losses are positive fractions of its value.

    Attributes:
        settings: as in `Result.settings`, without those that only a backtest has.
        outlook: the weights and their forecast. The properties below are its main parts.
        by_group: by grouping and group: the `weight`, and the `contribution` to CVaR.
        stress: a row for each replay or shock: its `kind` ("crisis", "own dates", "worst period" or "shock"), `start`
            and `end`, the `return`, the `lowest` return on the way, the date on which the value had `recovered` and
            the `days_to_recover` from the start (missing if it has not), and the share of the positions that was
            `estimated` because they had no price.
        stress_by_asset: each asset's part in those returns.
        track_record: how the forecast would have held for these weights, as in `Result.forecast_scores`. Of the
            `bars` that it spans, `bars_tested` fall in a holding period, as do all the `last_bars_tested`.
        past_forecasts: by date, those forecasts' `var` and `cvar`, and the worst `loss` that followed.
        notes: as in `Result.notes`.
        liquidation: by asset, slowest first: its `value`, the `daily_value` traded, the trading `days` to sell it at a
            quarter of that, and in money the `cost` of a forced sale and the `orderly_cost`. `cost_rate` is the first
            over the value. The table is None without volumes or a value, as is the next.
        raised: by `days` (1, 5 and 20): the `share` of the value that can be raised by then, and its `cost` in money.
        redemption, redeemed: by `method` and `market`, what it takes to meet a redemption; and that `Redemption`. It
            has the `cost` in money, the `dilution` of those who stay, the `days` needed, the `largest` share that can
            be paid in the days allowed, and the `cvar_left` and the `days_left` to sell what remains. All but
            `largest` are NaN if the money cannot be raised at any speed.
        measures: by `bars` and `beta`: the `var` and `cvar` of the value at the close.
        traffic_light: of the last 250 `days`, the `exceptions` on which the loss passed the 1-day 99% VaR, their
            `dates`, and Basel's `zone`, which is None with fewer days.
    """

    date: pd.Timestamp
    settings: Settings
    outlook: Outlook
    by_group: pd.DataFrame
    stress: pd.DataFrame
    stress_by_asset: pd.DataFrame
    track_record: dict[str, Any]
    past_forecasts: pd.DataFrame
    notes: pd.DataFrame
    liquidation: pd.DataFrame | None = None
    raised: pd.DataFrame | None = None
    redemption: pd.DataFrame | None = None
    redeemed: Redemption | None = None
    measures: pd.DataFrame | None = None
    traffic_light: dict[str, Any] | None = None

    @property
    def forecast(self) -> RiskForecast:
        """The whole forecast, with its figures `by_moment`, its `worst_exit` and its `chance_of_loss`."""
        return self.outlook.forecast

    @property
    def var(self) -> float:
        """The forecast VaR at exit."""
        return self.forecast.var

    @property
    def cvar(self) -> float:
        """The forecast CVaR at exit."""
        return self.forecast.cvar

    @property
    def weights(self) -> "pd.Series[float]":
        """The positions as fractions of the value; what is left over is cash."""
        return self.outlook.weights

    @property
    def value(self) -> float | None:
        """What the holdings are worth, unless they were given as weights with no capital."""
        return self.outlook.value

    @property
    def contributions(self) -> "pd.Series[float]":
        """Each position's mean loss in the tail. With any interest on cash, they add up to `cvar`."""
        return self.outlook.contributions

    @property
    def shortfall(self) -> Shortfall | None:
        """The chance and the mean size of leaving with less than the goal, if there is one."""
        return self.outlook.shortfall

    @property
    def warnings(self) -> list[str]:
        """The notes as sentences."""
        return [line for _, line in summarise(self.notes)]

    def summary(self) -> dict[str, Any]:
        """Every figure as JSON values: what `backtest risk --json` prints."""
        by_asset = self.stress_by_asset.to_dict("index")
        return {
            "kind": "assessment",
            "date": f"{self.date:%Y-%m-%d}",
            **self.outlook.summary(),
            "by_group": records(self.by_group),
            "stress": [row | {"by_asset": by_asset[row["stress"]]} for row in records(self.stress)],
            "track_record": self.track_record,
            **{name: None if table is None else records(table) for name, table in self._fund_tables().items()},
            "redeemed": self.redeemed and asdict(self.redeemed),
            "traffic_light": self.traffic_light,
            "simulated": self.settings.data.simulated,
            "settings": self.settings,
            "warnings": self.warnings,
        }

    def tables(self) -> dict[str, pd.DataFrame | None]:
        """The frames that `save` writes, by name."""
        return {
            "positions": pd.concat([self.weights, self.contributions], axis=1).rename_axis("asset"),
            "by_moment": self.forecast.by_moment,
            "by_group": self.by_group if len(self.by_group) else None,
            "stress": self.stress,
            "stress_by_asset": self.stress_by_asset,
            "past_forecasts": self.past_forecasts,
            **self._fund_tables(),
            "notes": self.notes,
        }

    def _fund_tables(self) -> dict[str, pd.DataFrame | None]:
        return {name: getattr(self, name) for name in ("liquidation", "raised", "redemption", "measures")}

    def plot_outcomes(self, ax: "Target" = None) -> "Figure":
        """The forecast distribution of the return at exit, with VaR and CVaR."""
        return self._plot("outcomes", ax)

    def plot_contributions(self, ax: "Target" = None) -> "Figure":
        """Each position's share of the CVaR, beside its weight."""
        return self._plot("contributions", ax)

    def plot_track_record(self, ax: "Target" = None) -> "Figure":
        """Past forecasts for these weights, against the losses that followed."""
        return self._plot("track_record", ax)

    def plot_days_to_sell(self, ax: "Target" = None) -> "Figure":
        """The trading days that the slowest positions would take to sell."""
        return self._plot("days_to_sell", ax)

    def __repr__(self) -> str:
        market = " on simulated prices" if self.settings.data.simulated else ""
        return f"<Assessment for {self.date:%Y-%m-%d}{market}: VaR {self.var:.2%}, CVaR {self.cvar:.2%} at exit>"
