"""What the engine writes down as it goes, and the frames made of it afterwards."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from backtester.results.notes import Note
from backtester.results.simulated_investors import FAN_QUANTILES, SimulatedInvestors
from backtester.simulation.account import Trade
from backtester.simulation.episodes import episode_table
from backtester.simulation.price_history import PriceHistory
from strategies import ExitModel, Plan
from strategies.checks import FloatArray


@dataclass
class Episode:
    """A holding period under way: the lists grow by one at each exit moment."""

    start: int
    equity: float
    gross_returns: list[float] = field(default_factory=list)
    net_returns: list[float] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    leavers: list[int] = field(default_factory=list)


class Journal:
    """Plain lists while the loop runs; pandas only at the end."""

    def __init__(self, history: PriceHistory, first_bar: int, behaviour: ExitModel) -> None:
        self.history, self.first_bar, self.behaviour = history, first_bar, behaviour
        self.bars: list[tuple[float, float, float, float]] = []
        self.targets: dict[int, FloatArray] = {}
        self.forecast_rows: dict[int, dict[str, Any]] = {}
        self.executions: list[tuple[int, str, Trade]] = []
        self.episodes: list[Episode] = []
        self.spreads: dict[int, list[float]] = {}
        self.notes: list[Note] = []

    def record_plan(self, bar: int, plan: Plan) -> None:
        solution, moments = plan.solution, self.behaviour.moments
        row: dict[str, Any] = {
            "wcvar": solution.wcvar,
            "var": solution.var,
            "worst_case_return": solution.worst_case_return,
            "target_return": np.nan if plan.target_return is None else plan.target_return,
            "refinement": plan.trace.outcome,
            "solves": len(plan.trace.steps),
        }
        if len(solution.bounds) == len(moments):
            by_moment = {
                "lower": solution.bounds.lower,
                "upper": solution.bounds.upper,
                "worst": solution.exit_probability,
            }
            for label, values in by_moment.items():
                row |= {f"{label}_{moment}": float(value) for moment, value in zip(moments, values, strict=True)}
        self.forecast_rows[bar] = row

    def ledger(self) -> pd.DataFrame:
        dates = self._dates(range(self.first_bar, self.first_bar + len(self.bars)))
        traded, costs = np.zeros(len(dates)), np.zeros(len(dates))
        for bar, _, trade in self.executions:
            traded[bar - self.first_bar] += np.abs(trade.shares).dot(trade.prices)
            costs[bar - self.first_bar] += trade.costs.sum()
        values = np.column_stack([np.array(self.bars), traded, costs])
        return pd.DataFrame(values, dates, ["equity", "cash", "interest", "cash_index", "traded", "costs"])

    def weights(self) -> pd.DataFrame:
        return pd.DataFrame(np.array(list(self.targets.values())), self._dates(self.targets), self.history.assets)

    def forecasts(self, lag: int) -> pd.DataFrame:
        columns = ["wcvar", "var", "worst_case_return", "target_return", "refinement", "solves"]
        rows = list(self.forecast_rows.values())
        table = pd.DataFrame(rows, self._dates(self.forecast_rows), None if rows else columns)
        fills = np.array(list(self.forecast_rows), dtype=int) + lag
        last = len(self.history.dates) - 1
        table.insert(0, "start", self.history.dates[np.minimum(fills, last)].where(fills <= last))
        return table

    def trades(self) -> pd.DataFrame:
        bars = np.array([bar for bar, _, _ in self.executions], dtype=int)
        reasons = np.array([reason for _, reason, _ in self.executions], dtype=str)
        shape = (len(bars), 3, len(self.history.assets))
        figures = np.reshape([(trade.shares, trade.prices, trade.costs) for _, _, trade in self.executions], shape)
        row, asset = np.nonzero(figures[:, 0])
        shares, price, cost = figures[row, :, asset].T
        return pd.DataFrame(
            {
                "date": self.history.dates[bars[row]],
                "asset": self.history.assets[asset],
                "shares": shares,
                "price": price,
                "value": shares * price,
                "cost": cost,
                "reason": reasons[row],
            }
        )

    def episode_table(self) -> pd.DataFrame:
        whole = self._whole_episodes()
        shape = (len(whole), len(self.behaviour.moments))
        return episode_table(
            self.history.dates,
            [episode.start for episode in whole],
            np.reshape([episode.gross_returns for episode in whole], shape),
            np.reshape([episode.net_returns for episode in whole], shape),
            [reason for episode in whole for reason in episode.reasons],
            self.behaviour,
        )

    def investors(self, episodes: pd.DataFrame, final_wealth: FloatArray) -> SimulatedInvestors:
        leavers = np.array([count for episode in self._whole_episodes() for count in episode.leavers], dtype=int)
        return SimulatedInvestors(
            pd.DataFrame(list(self.spreads.values()), self._dates(self.spreads), ["mean", *FAN_QUANTILES]),
            pd.Series(final_wealth, name="wealth").rename_axis("investor"),
            episodes[["start", "moment", "reason", "return"]].assign(investors=leavers),
        )

    def _whole_episodes(self) -> list[Episode]:
        return [episode for episode in self.episodes if len(episode.reasons) == len(self.behaviour.moments)]

    def _dates(self, bars: Any) -> pd.DatetimeIndex:
        return self.history.dates[np.fromiter(bars, dtype=int)].rename("date")
