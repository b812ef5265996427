"""Durations such as "1m" and "5y", in the bars of a calendar."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from strategies.checks.arguments import FloatArray, whole_number
from strategies.errors import InputError

DAYS_A_YEAR = 365.25
FEWEST_DAILY_BARS = 200
"""A calendar with at least this many bars a year is daily."""

_USUAL_YEARS = (365.0, 252.0, 52.0, 12.0, 4.0, 1.0)
# A few bars pass for regular on any calendar, so their count must be near the usual one too.
_LEEWAY = 0.15
_UNITS = {"": "bar", "d": "trading day", "w": "week", "m": "month", "q": "quarter", "y": "year"}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)\s*([dwmqy]?)")
_NEAR_ENOUGH = 0.08
UNITS_A_YEAR = {"w": 52, "m": 12, "q": 4, "y": 1}
_RANGE_STEPS = ("1", "1w", "2w", "1m", "1q", "6m", "1y")
_FEW_MOMENTS = 9
_MOST_SINGLE_BARS = 63


def bars_a_year(dates: NDArray[np.datetime64]) -> float:
    """The number of bars in a year: 365, 252, 52, 12, 4 or 1 on such a calendar, and as counted on any other."""
    if dates.dtype.kind != "M" or dates[-1] <= dates[0]:
        raise InputError("The prices need rising dates as their index, to tell how many bars make a year.")
    counted = (len(dates) - 1) * DAYS_A_YEAR / float((dates[-1] - dates[0]) / np.timedelta64(1, "D"))
    usual = min(_USUAL_YEARS, key=lambda each: abs(np.log(counted / each)))
    return usual if abs(counted / usual - 1) < _LEEWAY and is_regular(dates, usual) else counted


def years_since_first(dates: Any) -> FloatArray:
    """The time from the first date to each date."""
    days = np.asarray(dates).astype("datetime64[D]").astype(float)
    return np.asarray((days - days[0]) / DAYS_A_YEAR)


def is_regular(dates: Any, usual: float) -> bool:
    """Whether `usual` bars make a year: within 5% over the whole, and within about a month in any one year."""
    years = years_since_first(dates)
    if years[-1] >= 2 and abs((len(years) - 1) / years[-1] / usual - 1) > 0.05:
        return False
    # The first and the last bar of a download are often parts of a week or a month.
    years = years[1:-1]
    if (span := min(max(round(usual), 1), len(years) - 1)) < 1:
        return True
    holidays = (10 if usual > FEWEST_DAILY_BARS else 5) / DAYS_A_YEAR
    return bool(np.abs(years[span:] - years[:-span] - span / usual).max() <= 0.06 * span / usual + holidays)


def duration_parts(name: str, duration: int | str) -> tuple[float, str]:
    """A duration's number and its unit, which is one of d, w, m, q and y, or empty for bars."""
    if not isinstance(duration, str):
        return whole_number(name, duration, 1), ""
    if not (found := _DURATION.fullmatch(duration.strip().lower())) or (not found[2] and "." in found[1]):
        raise InputError(
            f"{name} must be a whole number of bars, or a duration such as 10d, 2w, 6m or 5y, not {duration!r}."
        )
    return float(found[1]), found[2]


def duration_in_words(duration: int | str) -> str:
    """A duration as it was given, written out: 5 years."""
    count, unit = duration_parts("A duration", duration)
    return f"{count:,g} {_UNITS[unit]}{'' if count == 1 else 's'}"


def duration_in_bars(name: str, duration: int | str, per_year: float) -> int:
    """Bars from a count of them, or from days, weeks, months, quarters or years: 21, "10d", "2w", "1m", "1q", "5y".

    A day is one bar of daily data. Anything else is rounded to the nearest bar of a calendar with `per_year` bars.
    """
    count, unit = duration_parts(name, duration)
    if unit == "d" and per_year < FEWEST_DAILY_BARS:
        raise InputError(f"{name} is given in days ({duration}), but the data is not daily: use w, m, y or bars.")
    if (bars := count * _bars_in(unit, per_year)) < 0.9:
        raise InputError(f"{name} of {duration} is less than one bar of this data: give a longer one.")
    return int(bars + 0.5)


def moments_in_bars(moments: Any, per_year: float) -> tuple[int, ...]:
    """Exit moments in bars, from durations and ranges in a list or with commas: "1w,2w,1m", "1..21", "1y..3y".

    A range of plain numbers has every bar, up to 63 of them. Any other has at most nine moments, a bar, a week, two
    weeks, a month, a quarter, six months or whole years apart: the closest of those that fits.
    """
    bars: list[int] = []
    for entry in _entries(moments):
        if isinstance(entry, str) and ".." in entry:
            bars += _range(entry, per_year)
        else:
            bars.append(duration_in_bars("An exit moment", entry, per_year))
    return tuple(bars)


def durations_given(moments: Any, per_year: float) -> dict[int, str]:
    """By their bars, those of the moments, and of the ends of their ranges, that were given in calendar time."""
    texts = [entry for entry in _entries(moments) if isinstance(entry, str)]
    ends = [end.strip() for text in texts for end in (range_ends(text) if ".." in text else [text])]
    given = {duration_in_bars("An exit moment", end, per_year): end for end in ends if end[-1].lower() in UNITS_A_YEAR}
    # One that the bars cannot match, such as 18 months of yearly prices, is told as what was computed.
    parts = {bars: duration_parts("An exit moment", end) for bars, end in given.items()}
    exact = {bars: count * _bars_in(unit, per_year) for bars, (count, unit) in parts.items()}
    return {bars: end for bars, end in given.items() if abs(bars / exact[bars] - 1) <= _NEAR_ENOUGH}


def range_ends(text: str) -> tuple[str, str]:
    """The two durations of a range. In 1..3y, the unit is that of both."""
    first, last = (end.strip() for end in text.split("..", 1))
    return first + last[-1] if first.isdigit() and last[-1:].isalpha() else first, last


def _entries(moments: Any) -> Any:
    return moments.split(",") if isinstance(moments, str) else moments if np.iterable(moments) else [moments]


def _bars_in(unit: str, per_year: float) -> float:
    if unit == "w" and per_year in (252, 365):
        return 5 if per_year == 252 else 7
    return per_year / UNITS_A_YEAR[unit] if unit in UNITS_A_YEAR else 1


def _range(text: str, per_year: float) -> list[int]:
    ends = range_ends(text)
    first, last = (duration_in_bars("An exit moment", end, per_year) for end in ends)
    if first >= last:
        raise InputError(f"A range of exit moments goes from the earlier to the later, as in 1y..3y; found {text}.")
    if ends[1].isdigit() and last - first < _MOST_SINGLE_BARS:
        return list(range(first, last + 1))
    steps = [float(step.rstrip("wmqy")) * _bars_in(step.lstrip("126"), per_year) for step in _RANGE_STEPS]
    steps.append(per_year * np.ceil((last - first) / per_year / (_FEW_MOMENTS - 1)))
    step = next(step for step in steps if step >= 1 and round((last - first) / step) < _FEW_MOMENTS)
    return [*(int(first + count * step + 0.5) for count in range(max(round((last - first) / step), 1))), last]
