"""What `advise` gives back."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from backtester.notes import summarise
from backtester.reporting.display import AdviceDisplay
from strategies import RefinementTrace


@dataclass(frozen=True, eq=False)
class Frontier:
    """WCVaR against worst-case return, each under the strategy's own exit bounds. Both frames are indexed by
    strategy and point, from the least risk to the highest attainable target.

    Attributes:
        points: worst_case_return, wcvar and effective_holdings.
        weights: a column an asset.
    """

    points: pd.DataFrame
    weights: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Advice(AdviceDisplay):
    """What to hold at the last date of the prices, and its predicted risk over one holding.

    A strategy that predicts nothing itself, such as equal weight, is measured on historical scenarios within the
    exit bounds that `WCVaRPartialInfo` would give its portfolio.

    Attributes:
        settings: as in `Result.settings`, without those that only a backtest has.
        weights: by asset; what is left over is cash.
        by_moment: by exit moment: the exit bounds `lower` and `upper`, the `worst` distribution within them, and the
            portfolio's `mean`, `cvar` and `ratio` there.
        trace: the refinement's steps, if the strategy has any.
        trades: from the holdings, if they were given: by asset, the `present` and `target` weight, and the `shares`,
            `price`, `value` and `cost` of the trade.
        frontier: if it was asked for.
        notes: as in `Result.notes`.
    """

    name: str
    date: pd.Timestamp
    settings: dict[str, Any]
    weights: "pd.Series[float]"
    wcvar: float
    var: float
    worst_case_return: float
    by_moment: pd.DataFrame
    trace: RefinementTrace | None
    trades: pd.DataFrame | None
    frontier: Frontier | None
    notes: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        """The notes as sentences."""
        return [line for _, line in summarise(self.notes)]

    @property
    def remarks(self) -> list[str]:
        """What may look like a fault and is not."""
        if self.by_moment["lower"].any() or self.by_moment["worst"].iloc[-1] < 1 - 1e-9:
            return []
        return ["The worst case is to stay until the horizon, so WCVaR equals this portfolio's ordinary CVaR."]

    def __repr__(self) -> str:
        market = " on simulated prices" if self.settings["data"]["simulated"] else ""
        return f"<Advice {self.name!r} for {self.date:%Y-%m-%d}{market}: WCVaR {self.wcvar:.2%}>"
