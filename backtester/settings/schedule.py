"""The bars of dates, and which bars are decisions."""

import datetime as dt
import re
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from datafeeds import dated, detect_frequency
from strategies import InputError
from strategies.checks import DAYS_A_YEAR, one_of, whole_number

CALENDAR_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}
PERIOD_ENDS = {"week-end": "W", "month-end": "M", "quarter-end": "Q", "year-end": "Y"}
NEVER = "never"
_TRADING_DAYS = 252

Schedule: TypeAlias = int | str | tuple[str, ...]


def as_date(name: str, value: Any, *, last: bool = False) -> pd.Timestamp:
    """The calendar date of a date, or of text with the year first, so that day and month cannot be confused.

    A year or a month alone stands for its first day, or with `last` for its last.
    """
    if isinstance(value, dt.date | np.datetime64) or (isinstance(value, str) and re.match(r"\d{4}(-|$)", value)):
        with suppress(ValueError):
            stamp = pd.Period(value).end_time if last and isinstance(value, str) else pd.Timestamp(value)
            if not pd.isna(stamp):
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


def _period_starts(dates: pd.DatetimeIndex, period: str) -> NDArray[np.intp]:
    """The bars with which a new calendar period starts."""
    return 1 + np.flatnonzero(np.diff(dates.to_period(period).asi8))


def at_period_closes(dates: pd.DatetimeIndex, wanted: Any) -> pd.DatetimeIndex:
    """Rising dates, with each that ends a period of weekly or slower bars moved to its bar of up to three days before.

    Sunday the 31st means the close of Friday the 29th, and would otherwise come a whole month late.
    """
    wanted = pd.DatetimeIndex(wanted)
    if not len(wanted) or (period := CALENDAR_PERIODS.get(detect_frequency(dates))) is None:
        return pd.DatetimeIndex(wanted)
    before, own = dates[np.maximum(dates.searchsorted(wanted, "right") - 1, 0)], wanted.to_period(period)
    ends_it = (before.to_period(period) == own) & ((wanted + pd.offsets.BDay()).to_period(period) != own)
    moved = np.where(ends_it & (before < wanted) & ((wanted - before).days <= 3), before, wanted)
    return pd.DatetimeIndex(np.minimum.accumulate(moved[::-1])[::-1], name=wanted.name)


def bars_of(dates: pd.DatetimeIndex, wanted: Any) -> NDArray[np.intp]:
    """The first bar on or after each of those rising dates, or the number of bars if there is none."""
    return np.asarray(dates.searchsorted(at_period_closes(dates, wanted)))


def dates_ahead(today: pd.Timestamp, bars: int, per_year: float) -> pd.DatetimeIndex:
    """Today, and the likely date of each of the next `bars` bars, on a calendar with `per_year` bars a year.

    A year of bars ends on today's date, and so does a month of them where bars and months fit one another. From the
    last business day of a month, each ends with its month. The bars between follow at their usual distance.
    """
    step = 1 if per_year % 12 == 0 or 12 % per_year == 0 else 12
    steps, rest = np.divmod(np.arange(bars + 1) * 12 / step + 1e-9, per_year)
    one_month, one_day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
    months = np.datetime64(today, "M") + step * np.array([steps, steps + 1], dtype=int) * one_month
    day = 31 if (today + pd.offsets.BDay()).month != today.month else today.day
    month_ends = (months + one_month).astype("datetime64[D]") - one_day
    since, until = np.minimum(months.astype("datetime64[D]") + (day - 1) * one_day, month_ends)
    since[steps == 0] = np.datetime64(today, "D")
    further = rest * step / 12
    if per_year == _TRADING_DAYS:
        dates = np.maximum(since, np.busday_offset(since, further.astype(int), "backward"))
    else:
        # Weekly bars keep their weekday.
        days = DAYS_A_YEAR / per_year if per_year > 52 else round(DAYS_A_YEAR / per_year)
        dates = since + np.round(further * days).astype(int) * one_day
    return pd.DatetimeIndex(np.minimum(dates, until).astype("datetime64[us]"))


def bars_on(dates: pd.DatetimeIndex, wanted: Any, first: int) -> list[int]:
    """Bar `first`, and after it the bar of each wanted date."""
    bars = np.unique(bars_of(dates, wanted))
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
        return [first, *(first + _period_starts(dates[first:], CALENDAR_PERIODS[rebalance])).tolist()]
    after = dates[first + 1 :].append(pd.DatetimeIndex([dates[-1] + pd.offsets.BDay()]))
    return [first, *(first + _period_starts(pd.DatetimeIndex(after), PERIOD_ENDS[rebalance])).tolist()]


def entry_bars(fills: list[int], bars: int, rebalance: Schedule, horizon: int) -> list[int]:
    """The bars at which holding periods start: the fills, and one after another between listed dates or after them."""
    fills = [fill for fill in fills if fill < bars]
    if not (isinstance(rebalance, tuple) or rebalance == NEVER):
        return fills
    ends = [*(fill - horizon + 1 for fill in fills[1:]), bars]
    return [bar for fill, end in zip(fills, ends, strict=True) for bar in range(fill, max(end, fill + 1), horizon)]
