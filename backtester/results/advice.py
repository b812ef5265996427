"""What `advise` gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtester.results.notes import summarise
from backtester.results.outlook import Outlook, records
from backtester.results.outputs import Reportable
from backtester.results.remarks import LOCAL_SEARCH
from backtester.settings.run import Settings
from strategies import RefinementTrace, RiskForecast

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reports.charts import Target

BROKEN_BY_ROUNDING = "rounding breaks a rule"


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """WCVaR against worst-case return, each under the strategy's own exit bounds. Both frames are indexed by
    strategy and point, from the least risk to the highest attainable target.

    Attributes:
        points: worst_case_return, wcvar and effective_holdings.
        weights: a column an asset.
    """

    points: pd.DataFrame
    weights: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Frontier of {', '.join(self.points.index.unique(0))}: {len(self.points)} points>"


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
        wcvar, var, worst_case_return: in sample, on the scenarios behind the choice. `forecast` is the figure to go by.
        trades: from the holdings or the capital, if either was given: by asset, the `present` and `target` weight, and
            the `shares`, `price`, `value` and `cost` of the trade. Without a `value`, these are for a capital of 1.
        frontier: if it was asked for.
        notes: as in `Result.notes`.
        proposed: the forecast for `weights`, after the cost of getting there; None with too few prices for one.
        present: the same forecast for the holdings, if they were given.
        rounded: the same for the weights that the trades leave, if lots or fees make those differ.
        value: the money at stake, if it is known.
        ignoring_exit: the same forecast, under the same exits, for what the strategy would hold if it took the investor
            to stay until the horizon. It is None unless the strategy allows for an early exit, and one can happen.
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
    proposed: Outlook | None = None
    present: Outlook | None = None
    rounded: Outlook | None = None
    value: float | None = None
    ignoring_exit: Outlook | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "settings", Settings.from_json(self.settings))

    @property
    def forecast(self) -> RiskForecast | None:
        """The forecast `var` and `cvar` of the weights at exit, from the past alone; None with too few prices."""
        return self.proposed.forecast if self.proposed else None

    @property
    def warnings(self) -> list[str]:
        """The notes as sentences."""
        return [line for _, line in summarise(self.notes)]

    @property
    def remarks(self) -> list[str]:
        """What may look like a fault and is not."""
        if self.trace is not None and self.trace.outcome == "local":
            return [LOCAL_SEARCH.format(weights="these weights", scenarios="these scenarios")]
        if self.by_moment["lower"].any() or self.by_moment["worst"].iloc[-1] < 1 - 1e-9:
            return []
        return ["The worst case is to stay until the horizon, so WCVaR equals this portfolio's ordinary CVaR."]

    def summary(self) -> dict[str, Any]:
        """Every figure as JSON values: what `backtest optimize --json` prints."""
        trace, frontier = self.trace, self.frontier
        in_sample = {"wcvar": self.wcvar, "var": self.var, "worst_case_return": self.worst_case_return}
        outlooks = {"forecast": self.proposed, "present": self.present, "rounded": self.rounded}
        outlooks["ignoring_exit"] = self.ignoring_exit
        return {
            "kind": "advice",
            "name": self.name,
            "strategy": self.name,
            "date": f"{self.date:%Y-%m-%d}",
            "weights": self.weights.to_dict(),
            **{name: outlook and outlook.summary() for name, outlook in outlooks.items()},
            **in_sample,
            "metrics": in_sample,
            "by_moment": records(self.by_moment),
            "refinement": trace and {"outcome": trace.outcome, "steps": records(trace.to_frame())},
            "trades": None if self.trades is None else records(self.trades),
            "frontier": frontier
            and [
                point | {"weights": weights}
                for point, weights in zip(records(frontier.points), frontier.weights.to_dict("records"), strict=True)
            ],
            "simulated": self.settings.data.simulated,
            "settings": self.settings,
            "warnings": self.warnings,
            "remarks": self.remarks,
        }

    def tables(self) -> dict[str, pd.DataFrame | None]:
        """The frames that `save` writes, by name."""
        outlooks = {"present": self.present, "proposed": self.proposed}
        parts = {name: outlook.contributions for name, outlook in outlooks.items() if outlook}
        blind = self.ignoring_exit
        return {
            "weights": self.weights.rename_axis("asset").to_frame("weight"),
            "contributions": pd.DataFrame(parts).fillna(0.0).rename_axis("asset") if parts else None,
            "ignoring_exit": blind.weights.rename_axis("asset").to_frame("weight") if blind else None,
            "by_moment": self.by_moment,
            "refinement": self.trace.to_frame() if self.trace else None,
            "trades": self.trades,
            "frontier": self.frontier.points if self.frontier else None,
            "frontier_weights": self.frontier.weights if self.frontier else None,
            "notes": self.notes,
        }

    def plot_allocation(self, ax: "Target" = None) -> "Figure":
        """The target weights."""
        return self._plot("allocation", ax)

    def plot_exits(self, ax: "Target" = None) -> "Figure":
        """The worst-case exit distribution, within its bounds."""
        return self._plot("exits", ax)

    def plot_frontier(self, ax: "Target" = None) -> "Figure":
        """WCVaR against worst-case return."""
        return self._plot("frontier", ax)

    def __repr__(self) -> str:
        market = " on simulated prices" if self.settings.data.simulated else ""
        ahead = "" if self.forecast is None else f"forecast CVaR {self.forecast.cvar:.2%}, "
        return f"<Advice {self.name!r} for {self.date:%Y-%m-%d}{market}: {ahead}in-sample WCVaR {self.wcvar:.2%}>"
