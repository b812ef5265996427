"""One portfolio's forecast as of today, which `Advice` and `Assessment` both hold."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from strategies import RiskForecast, Shortfall
from strategies.forecast import INTEREST


@dataclass(frozen=True, eq=False, repr=False)
class Outlook:
    """What a portfolio could lose when its owner leaves.

    Attributes:
        weights: of the assets that it holds; what is left over is cash.
        forecast: its risk, as fractions of its value.
        value: that value, if it is known in money.
        goal, shortfall: the money wanted at exit, and the chance and size of falling short of it, if there is a goal.
    """

    weights: "pd.Series[float]"
    forecast: RiskForecast
    value: float | None = None
    goal: float | None = None
    shortfall: Shortfall | None = None

    @property
    def contributions(self) -> "pd.Series[float]":
        """Euler's contributions of the assets held, of the cost of any that are sold, and of interest on cash.

        They add up to the CVaR.
        """
        every = self.forecast.contributions
        return every[every.index.isin([*self.weights.index, INTEREST]) | (every != 0)]

    def summary(self) -> dict[str, Any]:
        """The figures as JSON values. Those in `money` are None where the value is not known."""
        forecast = self.forecast
        losses = {"var": forecast.var, "cvar": forecast.cvar}
        worst = forecast.worst_exit._asdict()
        in_money = losses | {f"worst_exit_{name}": loss for name, loss in worst.items()}
        return losses | {
            "mean": forecast.mean,
            "assumed": forecast.assumed and forecast.assumed._asdict(),
            "chance_of_loss": forecast.chance_of_loss,
            "worst_exit": worst,
            "value": self.value,
            "money": self.value and {name: loss * self.value for name, loss in in_money.items()},
            "by_moment": records(forecast.by_moment),
            "weights": self.weights.to_dict(),
            "contributions": self.contributions.to_dict(),
            "shortfall": self.shortfall and {"goal": self.goal, **self.shortfall._asdict()},
        }

    def __repr__(self) -> str:
        return (
            f"<Outlook for {len(self.weights)} positions: VaR {self.forecast.var:.2%}, CVaR {self.forecast.cvar:.2%}>"
        )


def records(frame: pd.DataFrame) -> list[dict[Any, Any]]:
    """A frame's rows as JSON objects, with its index among the columns and dates as text."""
    rows = frame.reset_index()
    dates = {name: column.dt.strftime("%Y-%m-%d") for name, column in rows.select_dtypes("datetime").items()}
    return rows.assign(**{str(name): texts for name, texts in dates.items()}).to_dict("records")
