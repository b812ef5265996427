"""Dates and numbers as they are written."""

import pandas as pd
import pytest

from datafeeds import DataError
from tests.datafeeds.helpers import days_of, said


def table(dates=("2024-01-15",), numbers=None, delimiter="\t"):
    cells = zip(dates, numbers or ["10"] * len(dates), strict=True)
    return f"Date{delimiter}A\n" + "".join(f'{date}{delimiter}"{number}"\n' for date, number in cells)


def numbers_table(numbers, delimiter="\t"):
    return table([f"2024-01-{15 + n}" for n in range(len(numbers))], numbers, delimiter)


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-15", "2024/3/15", "2024.03.15", "2024. 3. 15.", "20240315", "20240315160000", "2024年3月15日(金)"),
        *("15/03/2024", "3/15/2024", "15.3.2024", "15-03-2024", "3/15/2024 4:00:00 PM", "Fri 15/03/2024"),
        *("15-Mar-24", "15MAR2024", "Mar 15, 2024", "Friday, March 15th, 2024", "2024-Mar-15", "15. März 2024"),
        *("15 de marzo de 2024", "15 mars 2024", "15 марта 2024", "mar. 15 mars 2024"),
        *("R6.3.15", "令和6年3月15日", "113/03/15", "03/15/2024 as of 03/14/2024", "20240315;160000"),
        *("45366", "45366.6667", "1710460800", "1710460800000"),
        *("2024-03-15T00:00:00+09:00", "2024-03-15 23:30:00-05:00", "2024-03-15T00:00:00.000Z"),
    ],
)
def test_ways_to_write_a_day(read, text):
    assert days_of(read(table([text])).prices) == ["2024-03-15"]


@pytest.mark.parametrize("text", ["2024-03", "202403", "2024M03", "Mar 2024", "Mar-24", "03/2024", "2024Q1", "Q1 2024"])
def test_a_period_is_dated_at_its_end(read, text):
    assert days_of(read(table([text])).prices) == ["2024-03-31"]


def test_two_digit_years_cross_the_century(read):
    assert days_of(read(table(["31-Dec-68", "31-Dec-99", "3-Jan-00"])).prices) == [
        "1968-12-31",
        "1999-12-31",
        "2000-01-03",
    ]


def test_one_late_date_settles_the_order_of_the_whole_column(read):
    dates = [f"01/02/{year}" for year in range(1950, 2020)]
    assert days_of(read(table([*dates, "13/02/2020"])).prices)[0] == "1950-02-01"
    assert days_of(read(table([*dates, "01/13/2020"])).prices)[0] == "1950-01-02"


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%y/%m/%d"])
@pytest.mark.parametrize(
    "dates", [pd.date_range("2020-01-01", periods=30, freq="MS"), pd.bdate_range("2024-04-01", "2024-04-12")]
)
def test_regular_spacing_settles_the_order(read, dates, pattern):
    assert read(table(dates.strftime(pattern))).prices.index.tolist() == dates.tolist()


@pytest.mark.parametrize("months", [range(1, 13), (1, 2), (1, 2, 3, 4, 6, 7, 8)])
def test_an_order_that_nothing_settles_is_asked_for(read, months):
    text = table([f"01/{month:02}/2024" for month in months])
    with pytest.raises(DataError, match=r"row 3.*2024-02-01 \(--date-order dmy\) or 2024-01-02 \(--date-order mdy\)"):
        read(text)
    assert days_of(read(text, date_order="dmy").prices)[1] == "2024-02-01"
    assert days_of(read(text, date_order="mdy").prices)[1] == "2024-01-02"


@pytest.mark.parametrize("pattern", ["%m/%d/%y", "%d/%m/%Y"])
def test_a_year_in_progress_does_not_swap_day_and_month_unseen(read, pattern):
    dates = pd.to_datetime([*(f"{year}-12-01" for year in range(2001, 2018)), "2018-10-01"])
    data = read(table(dates.strftime(pattern)))
    assert data.prices.index.tolist() == dates.tolist()
    assert "The order of day and month is a guess" in data.findings[0].message


def test_a_year_and_month_with_a_point(read):
    found = days_of(read(table(["1871.09", "1871.1", "1871.11", "1871.12", "1872.01"])).prices)
    assert found == ["1871-09-30", "1871-10-31", "1871-11-30", "1871-12-31", "1872-01-31"]
    with pytest.raises(DataError, match="date"):
        read(table(["1990.1", "1990.2", "1990.3", "1990.4"]))


def test_a_failed_formula_is_a_gap_that_is_told(read):
    assert "#DIV/0! in row 3, column 2" in read(numbers_table(["1", "#DIV/0!", "2"])).findings[0].message


def test_a_column_that_mixes_orders_is_refused(read):
    with pytest.raises(DataError, match=r"row 4, column 1: '01/17/2024' is no day of the calendar in the order dmy"):
        read(table(["15/01/2024", "16/01/2024", "01/17/2024"]))


def test_other_dates_take_a_pattern_or_an_order(read):
    assert days_of(read(table(["2024_075"]), date_format="%Y_%j").prices) == ["2024-03-15"]
    assert days_of(read(table(["240315"]), date_order="ymd").prices) == ["2024-03-15"]
    assert days_of(read(table(["05032024"]), date_order="dmy").prices) == ["2024-03-05"]


def test_midnights_in_tokyo_saved_as_utc_need_the_zone(read):
    local = pd.bdate_range("2024-01-15", periods=6, tz="Asia/Tokyo")
    text = table(local.tz_convert("UTC").astype(str))
    with pytest.raises(DataError, match="--timezone"):
        read(text)
    assert read(text, timezone="Asia/Tokyo").prices.index.tolist() == local.tz_localize(None).tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("1234.5", "1234,5", "1,234.50", "1.234,50", "1 234,5", "1\u202f234,5", "1'234.5", "1’234.5", "+1234.5"),
        *("$1,234.5", "US$ 1234.5", "1.234,50 €", "R$ 1.234,5", "¥1,234.5", "1234.5 USD", "1 234,5 zł", "1234.5p"),
        *("1.2345E+03", "1,2345e3", "１２３４．５", '=""1234.5""'),
    ],
)
def test_ways_to_write_a_number(read, text):
    assert read(numbers_table([text])).prices.iloc[0, 0] == 1234.5


def test_indian_grouping(read):
    assert read(numbers_table(["1,23,45,678.5"])).prices.iloc[0, 0] == 12_345_678.5


@pytest.mark.parametrize("text", ["-1.5%", "−1.5 %", "(1.5%)", "-1,5%", "▲1.5%", "-.015", "0.015-"])
def test_ways_to_write_a_loss(read, text):
    assert read(numbers_table([text]), kind="returns").prices["A"].tolist() == pytest.approx([100, 98.5])


@pytest.mark.parametrize("text", ["", "NA", "n/a", "NaN", "null", "None", ".", "--", "—", "ND", "#N/A N/A", "#DIV/0!"])
def test_words_for_missing(read, text):
    assert days_of(read(numbers_table(["1.5", text, "1.6"])).prices) == ["2024-01-15", "2024-01-17"]


@pytest.mark.parametrize("text", ["12,34.5", "1,2345.5", "1 2", "--1.5", "1.5M", "1_000", "True", "1,5"])
def test_what_is_nearly_a_number_is_refused(read, text):
    with pytest.raises(DataError, match="row 4, column 2"):
        read(numbers_table(["1.5", "1.6", text]))


def test_a_late_cell_settles_the_decimal_mark_of_the_whole_column(read):
    dates = [f"{year}-06-30" for year in range(1900, 2001)]
    assert read(table(dates, ["1.234"] * 100 + ["1.234,5"], ";")).prices.iloc[0, 0] == 1234
    assert read(table(dates, ["1.234"] * 100 + ["1.23"], ";")).prices.iloc[0, 0] == 1.234


def test_a_decimal_mark_that_nothing_settles_is_asked_for_or_doubted(read):
    with pytest.raises(DataError, match=r"1.002 \(--decimal point\) or 1002 \(--decimal comma\)"):
        read(numbers_table(["998", "1.002"], ";"))
    assert read(numbers_table(["998", "1.002"], ";"), decimal="comma").prices["A"].tolist() == [998, 1002]
    yen = read(numbers_table(["998", "1,002"], ","))
    assert yen.prices["A"].tolist() == [998, 1002]
    assert "'1,002' was read as 1002" in said(yen)
