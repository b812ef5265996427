"""Tables of holding periods: a row for each entry and exit moment, with its return and its exact probability."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtester.analysis.metrics import exit_metrics, unit_values
from backtester.settings.investor import REASONS
from strategies import ExitModel
from strategies.checks import FloatArray, whole_number
from strategies.exits import OWN_RULE

Mask = NDArray[np.bool_]


class HoldingPeriods(NamedTuple):
    """Holding periods, as arrays of entries × moments.

    Attributes:
        entries: the places among the `dates` at which they start.
        gross, net: the return before the cost of leaving, on which exit rules are tested, and the investor's own.
        market: the market's return since entry, where investors panic.
        own_rule: where a user's own exit rules say to sell, if there are any.
    """

    dates: pd.DatetimeIndex
    entries: NDArray[np.intp]
    gross: FloatArray
    net: FloatArray
    market: FloatArray | None = None
    own_rule: Mask | None = None

    @classmethod
    def in_ledger(cls, ledger: pd.DataFrame, entries: NDArray[np.intp], exits: ExitModel) -> Self:
        """Those of investors who buy units of an account at those rows of its ledger, and redeem them later.

        The ledger says what buying in and leaving cost. A holding period that outlasts it ends at its last value.
        """
        values, moments = unit_values(ledger).to_numpy(), exits.moments
        ends = np.minimum(entries[:, None] + np.array(moments), len(values) - 1)

        def by_moment(name: str) -> FloatArray | None:
            columns = [f"{name}_{moment}" for moment in moments]
            return np.nan_to_num(ledger[columns].to_numpy()) if columns[0] in ledger else None

        growth = values[ends] / values[entries, None]
        selling, market, own_rule = map(by_moment, ("exit_cost", "market", OWN_RULE))
        if selling is not None:
            kept = 1 - np.take_along_axis(selling, ends, axis=0)
        elif "exit_cost" in ledger:
            pays = (np.array(moments) < exits.horizon) | ("entry_cost" in ledger)
            kept = 1 - np.nan_to_num(ledger["exit_cost"].to_numpy())[ends] * pays
        else:
            kept = np.ones(1)
        if "entry_cost" in ledger:
            kept = kept / (1 + ledger["entry_cost"].to_numpy()[entries, None])
        return cls(
            pd.DatetimeIndex(ledger.index).rename(None),
            entries,
            growth - 1,
            growth * kept - 1,
            None if market is None else market[entries],
            None if own_rule is None else own_rule[entries] > 0,
        )

    def chances(self, behaviour: ExitModel) -> FloatArray:
        """The exact probability that an investor of one intensity leaves at each moment."""
        return behaviour.probabilities(
            _reached(behaviour, self.gross, self.own_rule), behaviour.intensity[0], self.market
        )

    def reasons(self, behaviour: ExitModel) -> NDArray[np.object_]:
        """Why anyone leaves at each moment. Where a threshold is reached it is the reason for all, event or not."""
        reasons = np.full(self.gross.shape, "exogenous", dtype=object)
        if self.own_rule is not None:
            reasons[self.own_rule] = OWN_RULE
        for kind, reached in _thresholds_alone(behaviour).reached_by_kind(self.gross).items():
            reasons[reached] = kind
        reasons[..., -1] = "horizon"
        return reasons

    def first(self, count: int) -> "HoldingPeriods":
        """The earliest so many."""
        arrays: list[Any] = [None if each is None else each[:count] for each in self[1:]]
        return HoldingPeriods(self.dates, *arrays)

    def table(self, behaviour: ExitModel) -> pd.DataFrame:
        """A row for each entry and moment."""
        start = np.repeat(self.entries, len(behaviour.moments)).astype(int)
        moment = np.tile(behaviour.moments, len(self.entries))
        columns = {
            "start": self.dates[start],
            "moment": moment,
            "end": self.dates[np.minimum(start + moment, len(self.dates) - 1)],
            "return": self.net.ravel(),
            "gross_return": self.gross.ravel(),
            "probability": self.chances(behaviour).ravel(),
        }
        optional = {"market_return": self.market, OWN_RULE: self.own_rule}
        return pd.DataFrame(columns | {name: each.ravel() for name, each in optional.items() if each is not None})


def any_day_periods(ledger: pd.DataFrame, episodes: pd.DataFrame, behaviour: ExitModel) -> pd.DataFrame:
    """The holding periods of an entry on every bar from the first fill, under the rules of those that start at a fill.

    After a ruin, open holding periods end at the ruined value.
    """
    last, ruined = len(ledger) - 1, unit_values(ledger).iloc[-1] <= 0
    first = int(ledger.index.searchsorted(episodes["start"].iloc[0])) if len(episodes) else last
    if "exit_cost" not in ledger:
        ledger = ledger.assign(exit_cost=_interpolated_exit_costs(ledger, episodes, behaviour.horizon))
    entries = np.arange(first, last if ruined else last - behaviour.horizon + 1)
    periods = HoldingPeriods.in_ledger(ledger, entries, behaviour)
    return (periods if behaviour.has_panic else periods._replace(market=None)).table(behaviour)


def metrics_by_moment(episodes: pd.DataFrame, beta: float) -> pd.DataFrame:
    """For an investor who leaves at that moment in every holding period: the paper's Table 4, out of sample.

    `probability` is how often the actual investor leaves there.
    """
    rows = {
        moment: exit_metrics(group.assign(probability=1.0), beta, "") | {"probability": group["probability"].mean()}
        for moment, group in episodes.groupby("moment")
    }
    columns = ["mean", "var", "cvar", "ratio", "probability"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="moment"), columns, dtype=float)


def exit_frequencies(episodes: pd.DataFrame) -> pd.DataFrame:
    """The exact share of exits by moment (rows) and reason (columns); all add up to 1."""
    mass = episodes.groupby(["moment", "reason"])["probability"].sum().unstack(fill_value=0)
    reasons = list(dict.fromkeys([*REASONS, *mass.columns]))
    return mass.reindex(columns=reasons, fill_value=0.0) / max(episodes["start"].nunique(), 1)


def worst_periods(episodes: pd.DataFrame, count: int) -> pd.DataFrame:
    """The worst exits that an investor could make, each from a holding period that shares no bar with a worse one."""
    left = episodes[episodes["probability"] > 0]
    worst: list[Hashable] = []
    while len(left) and len(worst) < whole_number("count", count, 1):
        worst.append(row := left["return"].idxmin())
        overlaps = (left["start"] < left.at[row, "end"]) & (left["end"] > left.at[row, "start"])
        left = left[~overlaps & (left.index != row)]
    return episodes.loc[pd.Index(worst), ["start", "end", "moment", "return"]].reset_index(drop=True)


def left_alone(episodes: pd.DataFrame, trades: pd.DataFrame) -> bool:
    """Whether the account was rebalanced only between its holding periods, and never during one."""
    dates = pd.DatetimeIndex(trades.loc[trades["reason"] != "delisting", "date"])
    return bool((dates.searchsorted(episodes["start"], "right") >= dates.searchsorted(episodes["end"], "left")).all())


def reweighted(episodes: pd.DataFrame, behaviour: ExitModel) -> pd.DataFrame:
    """The same holding periods with the exit probabilities of another investor who has the same moments."""
    market = by_entry(episodes, "market_return", behaviour) if behaviour.has_panic else None
    probability = behaviour.probabilities(reached_in(episodes, behaviour), behaviour.intensity[0], market)
    return episodes.assign(probability=probability.ravel())


def reached_in(episodes: pd.DataFrame, exits: ExitModel) -> Mask:
    """Entries × moments: where the table's returns make the investor leave."""
    own_rule = by_entry(episodes, OWN_RULE, exits) > 0 if OWN_RULE in episodes else None
    return _reached(exits, by_entry(episodes, "gross_return", exits), own_rule)


def by_entry(episodes: pd.DataFrame, column: str, exits: ExitModel) -> FloatArray:
    """A column of the table as entries × moments."""
    return episodes[column].to_numpy(dtype=float).reshape(-1, len(exits.moments))


def _reached(exits: ExitModel, gross: FloatArray, own_rule: Mask | None) -> Mask:
    """What a user's own rules said is on record, since a saved run does not have their code."""
    return exits.reached(gross) if own_rule is None else _thresholds_alone(exits).reached(gross) | own_rule


def _thresholds_alone(exits: ExitModel) -> ExitModel:
    return replace(exits, exit_rules=()) if exits.exit_rules else exits


def _interpolated_exit_costs(ledger: pd.DataFrame, episodes: pd.DataFrame, horizon: int) -> FloatArray:
    """What selling everything would cost at each bar, as a fraction of equity.

    A run saved in format 1 recorded that only where an investor could leave early, so other bars are interpolated.
    """
    early = episodes[(episodes["moment"] < horizon) & (episodes["gross_return"] > -1)].sort_values("end")
    if early.empty:
        return np.zeros(len(ledger))
    paid = (early["gross_return"] - early["return"]) / (1 + early["gross_return"])
    return np.asarray(np.interp(np.arange(len(ledger)), ledger.index.searchsorted(early["end"]), paid), dtype=float)
