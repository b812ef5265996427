"""Which bars are decisions."""

import numpy as np
import pandas as pd

from strategies.checks import one_of, whole_number

CALENDAR_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def decision_bars(dates: pd.DatetimeIndex, first: int, rebalance: int | str) -> list[int]:
    """Bar `first`, and after it every so many bars, or the first bar of each calendar period.

    The first bar of a period is known when it comes; its last would take a look at the next date.
    """
    if not isinstance(rebalance, str):
        return list(range(first, len(dates), whole_number("rebalance", rebalance, 1)))
    periods = dates[first:].to_period(CALENDAR_PERIODS[one_of("rebalance", rebalance, CALENDAR_PERIODS)])
    return [first, *(first + 1 + np.flatnonzero(periods[1:] != periods[:-1])).tolist()]
