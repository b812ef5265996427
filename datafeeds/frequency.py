"""How far apart the bars of a table are."""

from enum import StrEnum

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Days = NDArray[np.datetime64]
Values = NDArray[np.float64]


class Frequency(StrEnum):
    """The length of one bar."""

    DAILY = "daily"
    WEEKLY = "weekly"
    MONTHLY = "monthly"
    QUARTERLY = "quarterly"
    YEARLY = "yearly"


# The shortest and longest usual step between two bars, in calendar days.
USUAL_STEP = {
    Frequency.DAILY: (1, 4),
    Frequency.WEEKLY: (5, 9),
    Frequency.MONTHLY: (26, 35),
    Frequency.QUARTERLY: (85, 97),
    Frequency.YEARLY: (358, 372),
}
BARS_PER_YEAR = dict(zip(Frequency, (252.0, 52.0, 12.0, 4.0, 1.0), strict=True))
MONTHS_PER_BAR = {Frequency.MONTHLY: 1, Frequency.QUARTERLY: 3, Frequency.YEARLY: 12}
# A full week has 2/7 of its days at the weekend; a Sunday-to-Thursday market has 1/5.
_WEEKEND_SHARE = 0.25


def detect_frequency(index: pd.Index) -> Frequency:
    """Return the frequency nearest to the median step between the dates; a single date counts as daily."""
    return nearest_frequency(median_step(to_days(index)))


def bars_per_year(index: pd.Index) -> float:
    """Return 252 for daily bars (365 where weekends trade throughout), or 52, 12, 4 or 1.

    Bars of no standard length, such as fortnights, are counted as they come: 365.25 over the median step.
    """
    days = to_days(index)
    step = median_step(days)
    if not is_standard(step):
        return 365.25 / step
    frequency = nearest_frequency(step)
    return 365.0 if frequency is Frequency.DAILY and trades_at_weekends(days) else BARS_PER_YEAR[frequency]


def to_days(index: pd.Index) -> Days:
    """Return the local calendar dates of an index."""
    stamps = index if isinstance(index, pd.DatetimeIndex) else pd.DatetimeIndex(index)
    if stamps.tz is not None:
        stamps = stamps.tz_localize(None)
    return stamps.to_numpy().astype("datetime64[D]")


def to_index(days: Days) -> pd.DatetimeIndex:
    """Return the index of a price table, in one unit whatever the source and the pandas version."""
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def median_step(days: Days) -> int:
    """Return the lower median of the calendar days from one date to the next."""
    steps = np.diff(np.sort(days.astype(np.int64)))
    steps = np.sort(steps[steps > 0])
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else 1


def is_standard(step: int) -> bool:
    """Tell whether bars this many days apart have one of the five frequencies."""
    return any(low <= step <= high for low, high in USUAL_STEP.values())


def nearest_frequency(step: int) -> Frequency:
    """Return the frequency whose usual steps are the smallest factor away."""
    return min(Frequency, key=lambda frequency: max(USUAL_STEP[frequency][0] / step, step / USUAL_STEP[frequency][1]))


def trades_at_weekends(days: Days) -> bool:
    """Tell whether Saturdays and Sundays have their full share of the dates."""
    return len(days) > 0 and bool(np.mean(~np.is_busday(days)) >= _WEEKEND_SHARE)


def bar_before(days: Days, frequency: Frequency) -> np.datetime64:
    """Return the date of the bar that would precede these sorted dates."""
    first: np.datetime64 = days[0]
    if frequency is Frequency.WEEKLY or not is_standard(median_step(days)):
        return first - np.timedelta64(7 if is_standard(median_step(days)) else median_step(days), "D")
    if frequency is Frequency.DAILY:
        return first - np.timedelta64(1, "D") if trades_at_weekends(days) else np.busday_offset(first, -1, "forward")
    stamp = pd.Timestamp(first)
    months = MONTHS_PER_BAR[frequency]
    earlier = stamp - (pd.offsets.MonthEnd(months) if stamp.is_month_end else pd.DateOffset(months=months))
    return np.datetime64(earlier.date())


def invented_days(count: int, frequency: Frequency) -> Days:
    """Return regular dates for a table that has none. They start in 1900 so that nobody takes them for real."""
    steps = np.arange(count)
    if frequency is Frequency.DAILY:
        return np.busday_offset(np.array(["1900-01-02"], dtype="datetime64[D]"), steps)
    if frequency is Frequency.WEEKLY:
        return np.asarray(np.datetime64("1900-01-12") + 7 * steps.astype("timedelta64[D]"))
    months = np.datetime64("1900-01") + ((steps + 1) * MONTHS_PER_BAR[frequency]).astype("timedelta64[M]")
    return np.asarray(months.astype("datetime64[D]") - np.timedelta64(1, "D"))
