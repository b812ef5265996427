import math

import numpy as np
import pytest

from datafeeds import DataError, Frequency, detect_frequency, load_prices
from tests.datafeeds.helpers import as_dict, days_of, random_walk, said

FRENCH = """This file was created by SOME_PROGRAM using the 202403 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Food ,Toys
202401,  10.00, -99.99
202402, -10.00,   2.00

  Average Value Weighted Returns -- Annual
,Food ,Toys
  2022,  50.00,   1.00
  2023,  20.00,   1.00

  Number of Firms in Portfolios
,Food ,Toys
202401,     12,      0
202402,     12,      3

Copyright 2024
"""
CRSP = """PERMNO,date,TICKER,PRC,RET
11111,20240115,OLD,50,0.1
11111,20240116,NEW,-27.5,0.1
22222,20240115,B,10,C
22222,20240116,B,12,0.2
22222,20240117,B,0,-66
"""


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("returns", (0.1, -0.1)),
        ("percent", (10, -10)),
        ("log", (math.log(1.1), math.log(0.9))),
        ("percent", ("10%", "-10%")),
        ("returns", ("10%", -0.1)),
        (None, ("10%", "-10%")),
    ],
)
def test_returns_get_a_base_one_bar_earlier(read, kind, cells):
    prices = read("Date,A\n2024-01-15,{}\n2024-01-16,{}\n".format(*cells), kind=kind).prices
    assert as_dict(prices)["A"] == pytest.approx({"2024-01-12": 100, "2024-01-15": 110, "2024-01-16": 99})


@pytest.mark.parametrize(
    ("first", "second", "base"),
    [
        ("2024-01-12", "2024-01-19", "2024-01-05"),
        ("2024-04-30", "2024-05-31", "2024-03-31"),
        ("2024-03-01", "2024-04-01", "2024-02-01"),
        ("2024-06-30", "2024-09-30", "2024-03-31"),
        ("2022", "2023", "2021-12-31"),
        ("2024-01-14", "2024-01-15", "2024-01-13"),
    ],
)
def test_the_base_follows_the_frequency(read, first, second, base):
    assert days_of(read(f"Date,A\n{first},0.1\n{second},0.1\n", kind="returns").prices)[0] == base


def test_the_returns_of_a_frame_give_back_its_prices_and_dates():
    prices = random_walk(20)
    prices.iloc[:5, 1] = np.nan
    index = load_prices(prices / prices.shift() - 1, kind="returns")
    assert index.index.tolist() == prices.index.tolist()
    np.testing.assert_allclose(index, 100 * prices / prices.bfill().iloc[0])


def test_a_missing_return_is_a_gap_and_is_said(read):
    data = read("Date,A,B\n2024-01-15,0.1,0\n2024-01-16,,0\n2024-01-17,0.1,0\n", kind="returns")
    assert data.prices["A"].tolist() == pytest.approx([100, 110, np.nan, 121], nan_ok=True)
    assert "missing inside the span of A" in said(data)


def test_size_never_tells_prices_from_returns(read):
    assert read("Date,A\n2024-01-15,0.85\n2024-01-16,0.86\n").prices["A"].tolist() == [0.85, 0.86]
    assert read("Date,A\n2022,1.5\n2023,2\n", kind="returns").prices["A"].tolist() == [100, 250, 750]


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("Date,A\n2024-01-15,0.01\n2024-01-16,-0.01\n", None, "--kind returns"),
        ("Date,Return\n2024-01-15,0.01\n2024-01-16,0.02\n", None, "unit is not known.*--kind returns"),
        ("Date,A\n2024-01-15,1%\n", "prices", "a percentage is not a price"),
        ("Date,A,B\n2024-01-15,1%,100\n", None, "only some cells have a percent sign"),
        ("Date,A\n2024-01-15,-2.5\n", "returns", "A has a return of -2.5 on 2024-01-15.*--kind percent"),
        ("Date,A\n2024-01-15,-99.99\n", "percent", "--missing=-99.99"),
        ("Date,A\n2024-01-15,150\n2024-01-16,151\n", "log", "compounds past all reason"),
    ],
)
def test_numbers_of_the_wrong_kind_are_refused(read, text, kind, message):
    with pytest.raises(DataError, match=message):
        read(text, kind=kind)


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_french(read, delimiter):
    data = read(FRENCH.replace(",", delimiter))
    assert as_dict(data.prices) == {
        "Food": pytest.approx({"2023-12-31": 100, "2024-01-31": 110, "2024-02-29": 99}),
        "Toys": pytest.approx({"2024-01-31": 100, "2024-02-29": 102}),
    }
    assert not data.findings


def test_frenchs_other_tables(read):
    assert read(FRENCH, table="annual").prices["Food"].tolist() == pytest.approx([100, 150, 180])
    with pytest.raises(DataError, match="does not hold prices"):
        read(FRENCH, table=3)


def test_crsp_is_read_by_return_and_permno(read):
    assert as_dict(read(CRSP).prices) == {
        "11111": pytest.approx({"2024-01-12": 100, "2024-01-15": 110, "2024-01-16": 121}),
        "22222": pytest.approx({"2024-01-15": 100, "2024-01-16": 120}),
    }


def test_crsp_prices_on_request(read):
    data = read(CRSP, column="PRC")
    assert data.prices.to_numpy().tolist() == [[50, 10], [27.5, 12]]
    assert "not adjusted" in said(data)


@pytest.mark.parametrize(
    "text", ["Set,A,B\nT1,0.1,0\nT2,-0.1,0\n", "A,B\n0.1,0\n-0.1,0\n", "n,A,B\n1,0.1,0\n2,-0.1,0\n"]
)
@pytest.mark.parametrize("frequency", list(Frequency))
def test_a_table_with_no_dates_needs_a_frequency(read, text, frequency):
    with pytest.raises(DataError, match=r"no column of dates.*--frequency"):
        read(text, kind="returns")
    prices = read(text, kind="returns", frequency=frequency).prices
    assert prices.to_dict("list") == {"A": pytest.approx([100, 110, 99]), "B": [100, 100, 100]}
    assert detect_frequency(prices.index) is frequency
    assert prices.attrs["undated"] is True
