"""Keep a span of dates, and lengthen the bars."""

import numpy as np
import pandas as pd

from datafeeds.errors import DataError
from datafeeds.frequency import MONTHS_PER_BAR, Frequency, detect_frequency, to_days
from datafeeds.options import ReadOptions, date_range


def within_dates(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Return the rows from `start` to `end`, both included."""
    first, last = date_range(options)
    if first is None and last is None:
        return frame
    days = to_days(frame.index)
    kept = frame[(days >= np.datetime64(first or days[0])) & (days <= np.datetime64(last or days[-1]))]
    if not kept.notna().to_numpy().any():
        span = " ".join([*([f"from {first}"] if first else []), *([f"up to {last}"] if last else [])])
        raise DataError(f"There is no data {span}: it runs from {days[0]} to {days[-1]}; change --start or --end.")
    return kept


def at_frequency(prices: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """Return each asset's last price in each week, month, quarter or year, dated at the period's last bar."""
    found, order = detect_frequency(prices.index), list(Frequency)
    if order.index(frequency) < order.index(found):
        raise DataError(f"The dates are {found}, and cannot be made {frequency}; leave out --frequency.")
    if frequency is Frequency.DAILY:
        return prices
    days = to_days(prices.index)
    if frequency is Frequency.WEEKLY:
        periods = (days - np.datetime64("1970-01-05")).astype(np.int64) // 7  # From a Monday.
    else:
        periods = days.astype("datetime64[M]").astype(np.int64) // MONTHS_PER_BAR[frequency]
    is_last = np.append(periods[1:] != periods[:-1], True)
    return prices.groupby(periods).last().set_axis(prices.index[is_last])
