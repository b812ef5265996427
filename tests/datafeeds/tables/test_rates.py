import pytest

from datafeeds import DataError, DataWarning, ReadOptions, load_rates
from tests.datafeeds.helpers import days_of

FACTORS = """This file was created by SOME_PROGRAM using the 202403 CRSP database.

,Mkt-RF,SMB,RF
202401,  2.00, -1.00,  1.00
202402, -3.00,  1.00,  0.00
"""


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        ((0.05, 0, -0.005), "annual"),
        ((5, 0, -0.5), "annual-percent"),
        (("5%", "0%", "-0.5%"), None),
        (("5%", "0%", "-0.5%"), "annual"),
    ],
)
def test_annual_rates_keep_their_dates(write, cells, unit):
    text = "DATE,DGS1\n2024-01-15,{}\n2024-01-16,.\n2024-01-17,{}\n2024-01-18,{}\n".format(*cells)
    rates = load_rates(write(text), unit=unit)
    assert rates.tolist() == pytest.approx([0.05, 0, -0.005])
    assert days_of(rates) == ["2024-01-15", "2024-01-17", "2024-01-18"]


@pytest.mark.parametrize("column", [None, "RF"])
def test_frenchs_rate_is_compounded_and_dated_at_the_start_of_its_month(write, column):
    rates = load_rates(write(FACTORS), column=column)
    assert rates.tolist() == pytest.approx([0.126825, 0], abs=1e-6)
    assert days_of(rates) == ["2023-12-31", "2024-01-31"]


def test_a_daily_rate(write):
    rates = load_rates(write("Date,r\n2024-01-15,0.0001\n2024-01-16,0.0001\n"), unit="bar")
    assert rates.tolist() == pytest.approx([1.0001**252 - 1] * 2)
    assert days_of(rates) == ["2024-01-12", "2024-01-15"]


def test_the_unit_and_the_column_are_never_guessed(write):
    path = write("Date,1 Mo,3 Mo\n01/02/2024,5.5,5.4\n")
    options = ReadOptions(date_order="mdy")
    with pytest.raises(DataError, match="several columns"):
        load_rates(path, unit="annual-percent", options=options)
    with pytest.raises(DataError, match="does not say what unit"):
        load_rates(path, column="3 Mo", options=options)
    with pytest.raises(DataError, match="one of annual"):
        load_rates(path, unit="percent")
    with pytest.warns(DataWarning, match="540% a year"):
        load_rates(path, column="3 Mo", unit="annual", options=options)
    assert load_rates(path, column="3 Mo", unit="annual-percent", options=options).tolist() == pytest.approx([0.054])


@pytest.mark.parametrize(
    "text",
    [
        "Effective Date,Rate Type,Rate (%),Volume ($Billions)\n2024-01-15,SOFR,5.25,1700\n2024-01-16,SOFR,5.5,1800\n",
        "Unit:,Percent:_Per_Year\nTime Period,RIFSPFF_N.D\n2024-01-15,5.25\n2024-01-16,5.5\n",
    ],
)
def test_a_heading_may_give_the_unit(write, text):
    assert load_rates(write(text)).tolist() == pytest.approx([0.0525, 0.055])
    with pytest.raises(DataError, match="does not say what unit"):
        load_rates(write("Date,Monthly yield (%)\n2024-01-31,0.4\n2024-02-29,0.4\n"))


def test_a_heading_may_give_basis_points(write):
    assert load_rates(write("Date,Rate (bp)\n2024-01-15,520\n2024-01-16,510\n")).tolist() == [0.052, 0.051]
