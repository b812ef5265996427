"""Which bars are decisions."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds import dated
from strategies import InputError
from strategies.checks import one_of, whole_number

CALENDAR_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
PERIOD_ENDS = {"week-end": "W", "month-end": "M", "quarter-end": "Q", "year-end": "Y"}
NEVER = "never"

Schedule: TypeAlias = int | str | tuple[str, ...]


def as_date(name: str, value: Any) -> pd.Timestamp:
    """The calendar date of a date, or of text with the year first, so that day and month cannot be confused."""
    if isinstance(value, dt.date | np.datetime64) or (isinstance(value, str) and re.match(r"\d{4}(-|$)", value)):
        with suppress(ValueError):
            if not pd.isna(stamp := pd.Timestamp(value)):
                return stamp.tz_localize(None).normalize()
    raise InputError(f"{name} must be a date such as 2020-01-31, not {value!r}.")


def checked_schedule(name: str, rebalance: Any) -> Schedule:
    """A number of bars, a word for a calendar period or for never, or dates as text and in order."""
    if isinstance(rebalance, str):
        return one_of(name, rebalance, [*CALENDAR_PERIODS, *PERIOD_ENDS, NEVER])
    if not np.iterable(rebalance):
        return whole_number(name, rebalance, 1)
    if not len(listed := list(rebalance)):
        raise InputError(f'{name} lists no dates: give some, or "never".')
    if isinstance(rebalance, pd.DatetimeIndex):
        listed = list(dated(name, pd.Series(0.0, rebalance)).index)
    return tuple(sorted({f"{as_date(f'Each date of {name}', date):%Y-%m-%d}" for date in listed}))


def period_starts(dates: pd.DatetimeIndex, period: str) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The bars with which a new calendar period starts, and how many periods have begun since the bar before."""
    begun = np.diff(dates.to_period(period).asi8)
    return 1 + np.flatnonzero(begun), begun[begun != 0]


def bars_on(dates: pd.DatetimeIndex, wanted: Any, first: int) -> list[int]:
    """Bar `first`, and after it the first bar on or after each wanted date."""
    bars = np.unique(dates.searchsorted(pd.DatetimeIndex(wanted)))
    return [first, *bars[(bars > first) & (bars < len(dates))].tolist()]


def decision_bars(dates: pd.DatetimeIndex, first: int, rebalance: Schedule) -> list[int]:
    """Bar `first`, and after it those of the schedule.

    A period's last bar is found from the next date, which an exchange announces beforehand. No later price is used.
    """
    if isinstance(rebalance, int):
        return list(range(first, len(dates), rebalance))
    if isinstance(rebalance, tuple) or rebalance == NEVER:
        return bars_on(dates, [] if rebalance == NEVER else list(rebalance), first)
    if rebalance in CALENDAR_PERIODS:
        return [first, *(first + period_starts(dates[first:], CALENDAR_PERIODS[rebalance])[0]).tolist()]
    after = dates[first + 1 :].append(pd.DatetimeIndex([dates[-1] + pd.offsets.BDay()]))
    return [first, *(first + period_starts(pd.DatetimeIndex(after), PERIOD_ENDS[rebalance])[0]).tolist()]


def entry_bars(fills: list[int], bars: int, rebalance: Schedule, horizon: int) -> list[int]:
    """The bars at which holding periods start: the fills, and one after another between listed dates or after them."""
    fills = [fill for fill in fills if fill < bars]
    if not (isinstance(rebalance, tuple) or rebalance == NEVER):
        return fills
    ends = [*(fill - horizon + 1 for fill in fills[1:]), bars]
    return [bar for fill, end in zip(fills, ends, strict=True) for bar in range(fill, max(end, fill + 1), horizon)]
