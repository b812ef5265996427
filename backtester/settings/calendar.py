"""Time on the data's calendar: whether its bars are evenly spread, and durations such as "1m" in bars."""

import re
from typing import Any

import numpy as np
import pandas as pd

from datafeeds import bars_per_year
from strategies import InputError
from strategies.checks import FloatArray, whole_number

DAYS_A_YEAR = 365.25
_DAILY = 200
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*([dwmqy]?)")
_IN_A_YEAR = {"w": 52, "m": 12, "q": 4, "y": 1}
_RANGE_STEPS = ("1", "1w", "2w", "1m", "1q", "6m", "1y")
_FEW_MOMENTS = 9
_MOST_SINGLE_BARS = 63


def years_since_first(dates: "pd.Index[Any]") -> FloatArray:
    """The time from the first date to each date."""
    days = dates.to_numpy().astype("datetime64[D]").astype(float)
    years: FloatArray = (days - days[0]) / DAYS_A_YEAR
    return years


def is_regular(dates: "pd.Index[Any]", usual: float) -> bool:
    """Whether `usual` bars make a year: within 5% over the whole, and within about a month in any one year."""
    years = years_since_first(dates)
    if years[-1] >= 2 and abs((len(years) - 1) / years[-1] / usual - 1) > 0.05:
        return False
    # The first and the last bar of a download are often parts of a week or a month.
    years = years[1:-1]
    if (span := min(max(round(usual), 1), len(years) - 1)) < 1:
        return True
    holidays = (10 if usual > _DAILY else 5) / DAYS_A_YEAR
    return bool(np.abs(years[span:] - years[:-span] - span / usual).max() <= 0.06 * span / usual + holidays)


def counted_bars_per_year(dates: "pd.Index[Any]") -> float:
    """The bars that those dates have in an average year."""
    return float((len(dates) - 1) / years_since_first(dates)[-1])


def yearly_bars(dates: "pd.Index[Any]") -> float:
    """The usual bars a year of a regular calendar, such as 252, and the counted ones of any other."""
    usual = bars_per_year(dates)
    return usual if is_regular(dates, usual) else counted_bars_per_year(dates)


def duration_in_bars(name: str, duration: int | str, per_year: float) -> int:
    """Bars from a count of them, or from days, weeks, months, quarters or years: 21, "10d", "2w", "1m", "1q", "5y".

    A day is one bar of daily data. Anything else is rounded to the nearest bar of a calendar with `per_year` bars.
    """
    if not isinstance(duration, str):
        return whole_number(name, duration, 1)
    if not (found := _DURATION.fullmatch(duration.strip().lower())) or (not found[2] and "." in found[1]):
        raise InputError(
            f"{name} must be a whole number of bars, or a duration such as 10d, 2w, 6m or 5y, not {duration!r}."
        )
    if found[2] == "d" and per_year < _DAILY:
        raise InputError(f"{name} is given in days ({duration}), but the data is not daily: use w, m, y or bars.")
    if (bars := float(found[1]) * _bars_in(found[2], per_year)) < 0.9:
        raise InputError(f"{name} of {duration} is less than one bar of this data: give a longer one.")
    return int(bars + 0.5)


def moments_in_bars(moments: Any, per_year: float) -> tuple[int, ...]:
    """Exit moments in bars, from durations and ranges in a list or with commas: "1w,2w,1m", "1..21", "1y..3y".

    A range of plain numbers has every bar, up to 63 of them. Any other has at most nine moments, a bar, a week, two
    weeks, a month, a quarter, six months or whole years apart: the closest of those that fits.
    """
    listed = moments.split(",") if isinstance(moments, str) else moments if np.iterable(moments) else [moments]
    bars: list[int] = []
    for entry in listed:
        if isinstance(entry, str) and ".." in entry:
            bars += _range(entry, per_year)
        else:
            bars.append(duration_in_bars("An exit moment", entry, per_year))
    return tuple(bars)


def _bars_in(unit: str, per_year: float) -> float:
    if unit == "w" and per_year in (252, 365):
        return 5 if per_year == 252 else 7
    return per_year / _IN_A_YEAR[unit] if unit in _IN_A_YEAR else 1


def _range(text: str, per_year: float) -> list[int]:
    ends = [end.strip() for end in text.split("..", 1)]
    if ends[0].isdigit() and ends[1][-1:].isalpha():
        ends[0] += ends[1][-1]  # 1..3y
    first, last = (duration_in_bars("An exit moment", end, per_year) for end in ends)
    if first >= last:
        raise InputError(f"A range of exit moments goes from the earlier to the later, as in 1y..3y; found {text}.")
    if ends[1].isdigit() and last - first < _MOST_SINGLE_BARS:
        return list(range(first, last + 1))
    steps = [float(step.rstrip("wmqy")) * _bars_in(step.lstrip("126"), per_year) for step in _RANGE_STEPS]
    steps.append(per_year * np.ceil((last - first) / per_year / (_FEW_MOMENTS - 1)))
    step = next(step for step in steps if step >= 1 and round((last - first) / step) < _FEW_MOMENTS)
    return [*(int(first + count * step + 0.5) for count in range(max(round((last - first) / step), 1))), last]
