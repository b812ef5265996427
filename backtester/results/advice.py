"""What `advise` gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from backtester.results.notes import summarise
from backtester.results.outputs import Reportable
from backtester.settings.run import Settings
from strategies import RefinementTrace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
class Advice(Reportable):
    """What to hold at the last date of the prices, and its predicted risk over one holding period.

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
    settings: Settings
    weights: "pd.Series[float]"
    wcvar: float
    var: float
    worst_case_return: float
    by_moment: pd.DataFrame
    trace: RefinementTrace | None
    trades: pd.DataFrame | None
    frontier: Frontier | None
    notes: pd.DataFrame

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings.from_json(self.settings))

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

    def plot_allocation(self) -> "Figure":
        """The target weights."""
        return self._plot("allocation")

    def plot_exits(self) -> "Figure":
        """The worst-case exit distribution, within its bounds."""
        return self._plot("exits")

    def plot_frontier(self) -> "Figure":
        """WCVaR against worst-case return."""
        return self._plot("frontier")

    def __repr__(self) -> str:
        market = " on simulated prices" if self.settings.data.simulated else ""
        return f"<Advice {self.name!r} for {self.date:%Y-%m-%d}{market}: WCVaR {self.wcvar:.2%}>"
