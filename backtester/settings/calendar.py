"""Time on the data's calendar: whether its bars are evenly spread, and how many make a year."""

from typing import Any

import numpy as np
import pandas as pd

from datafeeds import bars_per_year
from strategies.checks import DAYS_A_YEAR, FEWEST_DAILY_BARS, FloatArray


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
    holidays = (10 if usual > FEWEST_DAILY_BARS else 5) / DAYS_A_YEAR
    return bool(np.abs(years[span:] - years[:-span] - span / usual).max() <= 0.06 * span / usual + holidays)


def counted_bars_per_year(dates: "pd.Index[Any]") -> float:
    """The bars that those dates have in an average year."""
    return float((len(dates) - 1) / years_since_first(dates)[-1])


def yearly_bars(dates: "pd.Index[Any]") -> float:
    """The usual bars a year of a regular calendar, such as 252, and the counted ones of any other."""
    usual = bars_per_year(dates)
    return usual if is_regular(dates, usual) else counted_bars_per_year(dates)
