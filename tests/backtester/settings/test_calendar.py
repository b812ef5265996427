import pandas as pd
import pytest

from datafeeds import bars_per_year
from strategies import InputError
from strategies.checks import duration_in_bars, is_regular, moments_in_bars

WEEKDAYS, MONTHS = pd.bdate_range("2010", "2020"), pd.date_range("2000", "2020", freq="ME")


@pytest.mark.parametrize(
    ("dates", "regular"),
    [
        (WEEKDAYS, True),
        (WEEKDAYS.delete(slice(None, None, 15)), True),
        (pd.date_range("2010", "2020"), True),
        (WEEKDAYS[:3], True),
        (pd.date_range("2010", "2020", freq="2W"), True),
        (MONTHS.append(pd.DatetimeIndex(["2020-01-03"])), True),
        (pd.date_range("1950", "2020", freq="BYE"), True),
        (WEEKDAYS.union(pd.date_range("2019-06", "2020")), False),
        (WEEKDAYS.delete(slice(900, 1000)), False),
        (MONTHS.delete(100), False),
        (MONTHS.union(pd.DatetimeIndex(["2010-03-17"])), False),
    ],
)
def test_a_calendar_is_regular_if_its_bars_tell_the_time(dates, regular):
    assert is_regular(dates, bars_per_year(dates)) is regular


@pytest.mark.parametrize(
    ("text", "per_year", "bars"),
    [
        ("1w,2w,1m", 252, [5, 10, 21]),
        ("1w, 2w, 1M", 365, [7, 14, 30]),
        ([5, "4w", "1q"], 252, [5, 20, 63]),
        ("1..21", 252, range(1, 22)),
        ("1w..1m", 252, [5, 10, 15, 21]),
        ("1y..3y", 252, range(252, 757, 63)),
        ("1..3y", 12, range(12, 37, 3)),
        ("1m..6m,1y", 12, [1, 2, 3, 4, 5, 6, 12]),
        ("10y..30y", 1, [10, 13, 16, 19, 22, 25, 28, 30]),
        ("1m,1.5y", 52, [4, 78]),
    ],
)
def test_moments_follow_the_calendar(text, per_year, bars):
    assert moments_in_bars(text, per_year) == tuple(bars)


@pytest.mark.parametrize(
    ("text", "message"), [("1w", "less than one bar"), ("30d", "not daily"), ("2.5", "whole"), ("five", "such as")]
)
def test_a_duration_that_monthly_data_cannot_hold_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        duration_in_bars("window", text, 12)
