"""Amounts and percentages, as they are typed."""

import pytest

from backtester.config.syntax import dates, values


@pytest.mark.parametrize("typed", ["4%", "4 bp", "−4BPS"])
def test_an_amount_takes_no_percent_sign(typed):
    readers = {values.amount: typed, values.amounts_by_name: f"A={typed}", dates.deposit: f"2024-01-15={typed}"}
    for read, given in readers.items():
        with pytest.raises(ValueError, match="not a percentage"):
            read(given)


@pytest.mark.parametrize(
    ("typed", "read"),
    [
        ("-4%/year", "-4%/year"),
        ("-0.07 %/monthly", "-0.07%/month"),
        ("25bp/week", "0.25%/week"),
        ("1e3/year", "1000/year"),
    ],
)
def test_a_deposit_keeps_its_percent_sign(typed, read):
    assert dates.deposit(typed) == dates.deposit(read) == read
