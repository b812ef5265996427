"""Which bars are decisions."""

import numpy as np
import pandas as pd

from strategies.checks import one_of, whole_number

CALENDAR_PERIODS = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


def checked_schedule(name: str, rebalance: object) -> int | str:
    return one_of(name, rebalance, CALENDAR_PERIODS) if isinstance(rebalance, str) else whole_number(name, rebalance, 1)


def decision_bars(dates: pd.DatetimeIndex, first: int, rebalance: int | str) -> list[int]:
    """Bar `first`, and after it every so many bars, or the first bar of each calendar period.

    The first bar of a period is known when it comes; its last would take a look at the next date.
    """
    if not isinstance(rebalance, str):
        return list(range(first, len(dates), rebalance))
    periods = dates[first:].to_period(CALENDAR_PERIODS[rebalance])
    return [first, *(first + 1 + np.flatnonzero(periods[1:] != periods[:-1])).tolist()]
