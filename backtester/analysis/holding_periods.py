"""Tables of holding periods: a row for each entry and exit moment, with its return and its exact probability."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from backtester.analysis.metrics import exit_metrics, unit_values
from backtester.settings.investor import REASONS
from strategies import ExitModel
from strategies.checks import FloatArray, whole_number


def holding_periods(
    dates: pd.DatetimeIndex,
    entries: Sequence[int] | np.ndarray,
    gross: FloatArray,
    net: FloatArray,
    behaviour: ExitModel,
    market: FloatArray | None = None,
) -> pd.DataFrame:
    """The table for entries at those bars. The returns, and the market's where it matters, are entries × moments."""
    start, moment = np.repeat(entries, len(behaviour.moments)).astype(int), np.tile(behaviour.moments, len(entries))
    columns = {
        "start": dates[start],
        "moment": moment,
        "end": dates[np.minimum(start + moment, len(dates) - 1)],
        "return": net.ravel(),
        "gross_return": gross.ravel(),
        "probability": behaviour.probabilities(behaviour.reached(gross), behaviour.intensity[0], market).ravel(),
    }
    return pd.DataFrame(columns if market is None else columns | {"market_return": market.ravel()})


def any_day_periods(ledger: pd.DataFrame, episodes: pd.DataFrame, behaviour: ExitModel) -> pd.DataFrame:
    """The holding periods of an entry on every bar from the first fill, under the rules of those that start at a fill.

    Whoever leaves before the horizon pays for selling, and an investor who pays both ways always does, and for buying
    too. After a ruin, open holding periods end at the ruined value.
    """
    values, dates = unit_values(ledger).to_numpy(), pd.DatetimeIndex(ledger.index)
    last, moments = len(values) - 1, np.array(behaviour.moments)
    first = dates.searchsorted(episodes["start"].iloc[0]) if len(episodes) else last
    entries = np.arange(first, last if values[-1] <= 0 else last - behaviour.horizon + 1)
    exits = np.minimum(entries[:, None] + moments, last)
    growth = values[exits] / values[entries, None]
    selling = _exit_costs(ledger, episodes, behaviour.horizon)[exits]
    if "entry_cost" in ledger:
        kept = (1 - selling) / (1 + ledger["entry_cost"].to_numpy()[entries, None])
    else:
        kept = 1 - selling * (moments < behaviour.horizon)
    market = None
    if behaviour.has_panic:
        market = np.nan_to_num(ledger[[f"market_{moment}" for moment in moments]].to_numpy()[entries])
    return holding_periods(dates, entries, growth - 1, growth * kept - 1, behaviour, market)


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
    gross = by_entry(episodes, "gross_return", behaviour)
    market = by_entry(episodes, "market_return", behaviour) if behaviour.has_panic else None
    probability = behaviour.probabilities(behaviour.reached(gross), behaviour.intensity[0], market)
    return episodes.assign(probability=probability.ravel())


def by_entry(episodes: pd.DataFrame, column: str, exits: ExitModel) -> FloatArray:
    """A column of the table as entries × moments."""
    return episodes[column].to_numpy(dtype=float).reshape(-1, len(exits.moments))


def _exit_costs(ledger: pd.DataFrame, episodes: pd.DataFrame, horizon: int) -> FloatArray:
    """What selling everything would cost at each bar, as a fraction of equity.

    A run saved in format 1 recorded that only where an investor could leave early, so other bars are interpolated.
    """
    if "exit_cost" in ledger:
        return np.nan_to_num(ledger["exit_cost"].to_numpy())
    early = episodes[(episodes["moment"] < horizon) & (episodes["gross_return"] > -1)].sort_values("end")
    if early.empty:
        return np.zeros(len(ledger))
    paid = (early["gross_return"] - early["return"]) / (1 + early["gross_return"])
    return np.asarray(np.interp(np.arange(len(ledger)), ledger.index.searchsorted(early["end"]), paid), dtype=float)
