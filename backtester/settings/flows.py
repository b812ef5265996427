"""Money paid into the account and taken out of it. Deposits are positive, and withdrawals negative."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtester.settings.schedule import CALENDAR_PERIODS, as_date, bars_of
from datafeeds import dated
from strategies import InputError
from strategies.checks import DAYS_A_YEAR, FloatArray, number, one_of

_A_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}


@dataclass(frozen=True)
class Deposits:
    """The same amount at the start of every period, such as `Deposits(500, "month")`.

    The first comes with the first new period after the account opens.

    Args:
        amount: the money paid in each time; a negative amount is a withdrawal.
        every: "week", "month", "quarter" or "year".
        start, end: the dates between which they are made, if not throughout. A year or a month counts whole.
    """

    amount: float
    every: str = "month"
    start: Any = None
    end: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "amount", number("The amount of a deposit", self.amount))
        object.__setattr__(self, "every", one_of("every", str(self.every).removesuffix("ly"), _A_YEAR))
        for name in ("start", "end"):
            if (date := getattr(self, name)) is not None:
                object.__setattr__(self, name, f"{as_date(name, date, last=name == 'end'):%Y-%m-%d}")
        if self.start and self.end and self.start > self.end:
            raise InputError(f"The deposits end ({self.end}) before they start ({self.start}): swap the dates.")

    def describe(self) -> str:
        """In words: 500 paid in each month."""
        span = (f" from {self.start}" if self.start else "") + (f" to {self.end}" if self.end else "")
        return f"{abs(self.amount):,.10g} {'taken out' if self.amount < 0 else 'paid in'} each {self.every}{span}"

    def on(self, dates: pd.DatetimeIndex) -> FloatArray:
        """The amount on each of those dates, which is 0 outside `start` and `end`."""
        within = (dates >= (self.start or dates.min())) & (dates <= (self.end or dates.max()))
        return np.where(within, self.amount, 0.0)


OneFlow: TypeAlias = "Deposits | pd.Series[float] | pd.DataFrame | Mapping[Any, float]"
Flows: TypeAlias = "OneFlow | Sequence[OneFlow]"
CheckedFlows: TypeAlias = "list[Deposits | pd.Series[float]]"


def checked_flows(flows: "Flows | None") -> CheckedFlows:
    """Each part as `Deposits` or as amounts by date."""
    parts = [] if flows is None else flows if isinstance(flows, list | tuple) else [flows]
    return [part if isinstance(part, Deposits) else _dated_amounts(part) for part in parts]


def describe_flows(flows: "Flows | None") -> str:
    """The flows in words; empty for none."""
    return "; ".join(
        part.describe()
        if isinstance(part, Deposits)
        else f"{part[part > 0].sum():,.10g} paid in and {abs(part[part < 0].sum()):,.10g} taken out, by date"
        for part in checked_flows(flows)
    )


def flows_by_bar(flows: "Flows | None", dates: pd.DatetimeIndex, first: int = 0) -> tuple[FloatArray, list[float]]:
    """The net flow at each bar for an account that opens at bar `first`, and the dated amounts that miss its span.

    A flow takes place at the bar of its date, as `bars_of` finds it.
    """
    by_bar, outside = np.zeros(len(dates)), list[float]()
    for part in checked_flows(flows):
        if isinstance(part, Deposits):
            periods = pd.period_range(dates[first], dates[-1], freq=CALENDAR_PERIODS[f"{part.every}ly"])[1:]
            bars = np.asarray(dates.searchsorted(periods.start_time))
            # One that is due by the end is made, even if the market is shut until after it.
            started = np.minimum(dates[bars], periods.end_time) >= pd.Timestamp(part.start or dates[0])
            np.add.at(by_bar, bars[started & (periods.start_time <= (part.end or dates[-1]))], part.amount)
        else:
            bars = bars_of(dates, part.index)
            inside = (part.index >= dates[0]) & (bars >= first) & (bars < len(dates))
            np.add.at(by_bar, bars[inside], part.to_numpy()[inside])
            outside += part[~inside].tolist()
    return by_bar, outside


def flows_ahead(flows: "Flows | None", today: pd.Timestamp, bars: int, per_year: float) -> FloatArray:
    """The net flow at each of the next `bars` bars, on a calendar with `per_year` bars a year.

    Regular deposits start one period from today. Dated amounts up to today, or past the last bar, are left out.
    """
    by_bar = np.zeros(bars)
    for part in checked_flows(flows):
        if isinstance(part, Deposits):
            years = np.arange(1, (bars + 1) / per_year * _A_YEAR[part.every] + 1) / _A_YEAR[part.every]
            amounts = part.on(today + pd.to_timedelta(np.round(years * DAYS_A_YEAR), "D"))
        else:
            years, amounts = (pd.DatetimeIndex(part.index) - today).days.to_numpy() / DAYS_A_YEAR, np.array(part, float)
        places = np.maximum(np.floor(years * per_year + 0.5), 1).astype(int) - 1
        ahead = (years > 0) & (places < bars)
        np.add.at(by_bar, places[ahead], amounts[ahead])
    return by_bar


def _dated_amounts(given: Any) -> "pd.Series[float]":
    if np.isscalar(given) or isinstance(given, tuple | list):
        raise InputError(f'flows must be amounts by date, or regular as in Deposits(500, "month"), not {given!r}.')
    table = pd.DataFrame(dated("flows", given, add=True))
    if table.shape[1] != 1 or table.isna().to_numpy().any():
        raise InputError(
            "flows must be one column of amounts, with none missing: give 0 for no payment, "
            "or choose a file's column, as in --reading flows:column=Amount."
        )
    return table.iloc[:, 0]
