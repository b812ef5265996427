"""The small groups of settings that a backtest takes."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

from strategies import ExitModel
from strategies.checks import number, whole_number
from strategies.exits.model import Threshold


@dataclass(frozen=True)
class Investor:
    """How the investor truly behaves, which need not be what a strategy believes.

    Args:
        intensity: the true rate of exogenous events per horizon; by default the middle of the believed interval.
        paths: how many investors to simulate. The `exit_*` metrics are exact, and do not depend on it.
        seed: the seed of their draws.
        take_profit, stop_loss: the true thresholds (None for none), if they differ from the exit model's.
    """

    intensity: float | None = None
    paths: int = 1000
    seed: int = 0
    take_profit: Threshold | Literal["believed"] = "believed"
    stop_loss: Threshold | Literal["believed"] = "believed"

    def __post_init__(self) -> None:
        if self.intensity is not None:
            number("The investor's intensity", self.intensity, 0)
        whole_number("The number of investors", self.paths, 1)
        whole_number("The investor's seed", self.seed)

    def behaviour(self, believed: ExitModel) -> ExitModel:
        """The exit model that comes true, with a single intensity."""
        return replace(
            believed,
            intensity=(sum(believed.intensity) / 2 if self.intensity is None else self.intensity,) * 2,
            take_profit=_true_level(self.take_profit, believed.take_profit),
            stop_loss=_true_level(self.stop_loss, believed.stop_loss),
            bounds=None,
        )


def _true_level(threshold: object, believed: Threshold) -> Any:
    return believed if isinstance(threshold, str) and threshold == "believed" else threshold


@dataclass(frozen=True, eq=False)
class Financing:
    """Annual effective rates, as fractions.

    Args:
        cash_rate: what cash earns, and borrowed cash costs; also the risk-free rate of Sharpe and Sortino. A dated
            series gives the rate that applies from each date on.
        borrow_fee: the charge on the value of short positions.
    """

    cash_rate: "float | pd.Series[float]" = 0.0
    borrow_fee: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.cash_rate, pd.Series):
            number("cash_rate", self.cash_rate, -1, 1, strict=True)
        number("borrow_fee", self.borrow_fee, 0)


@dataclass(frozen=True)
class Delisting:
    """What happens when a held asset has no price.

    Args:
        carry: for how many bars it is valued at its last price: by default 10 for daily data, 2 for weekly and
            otherwise 1. At the next bar without a price it is sold.
        haircut: the fraction of the last price that is lost in that sale.
    """

    carry: int | None = None
    haircut: float = 0.0

    def __post_init__(self) -> None:
        if self.carry is not None:
            whole_number("carry", self.carry)
        number("haircut", self.haircut, 0, 1)
