"""Time on the data's calendar: whether its bars are evenly spread, and how many make a year."""

from typing import Any

import pandas as pd

from datafeeds import bars_per_year
from strategies.checks import is_regular, years_since_first


def counted_bars_per_year(dates: "pd.Index[Any]") -> float:
    """The bars that those dates have in an average year."""
    return float((len(dates) - 1) / years_since_first(dates)[-1])


def yearly_bars(dates: "pd.Index[Any]") -> float:
    """The usual bars a year of a regular calendar, such as 252, and the counted ones of any other."""
    usual = bars_per_year(dates)
    return usual if is_regular(dates, usual) else counted_bars_per_year(dates)
