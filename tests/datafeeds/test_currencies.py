import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, ReadOptions, load_prices, read_prices
from tests.datafeeds.helpers import random_walk, said

# On Monday a euro costs 1.25 dollars and 150 yen, and on Wednesday 1.6 and 160. Tuesday has no rate.
RATES = {
    "central bank": "Date,USD,JPY,GBP,\n2024-01-17,1.6,160,0.8,\n2024-01-15,1.25,150,0.9,\n",
    "pairs": "Date,EUR/USD,USDJPY=X\n2024-01-15,1.25,120\n2024-01-17,1.6,100\n",
    "pairs the other way": "Date,EUR per USD,JPY=X\n2024-01-15,0.8,120\n2024-01-17,0.625,100\n",
    "in words": "Date,EUR to USD,FXUSDJPY\n2024-01-15,1.25,120\n2024-01-17,1.6,100\n",
    "H.10": "Multiplier:,1,1\nTime Period,RXI$US_N.B.EU,RXI_N.B.JA\n2024-01-15,1.25,120\n2024-01-16,ND,ND\n"
    "2024-01-17,1.6,100\n",
    "FRED": "DATE,DEXUSEU,DEXJPUS\n2024-01-15,1.25,120\n2024-01-16,.,.\n2024-01-17,1.6,100\n",
    "data portal": "DATE,Dollar (EXR.D.USD.EUR.SP00.A),Yen (EXR.D.JPY.EUR.SP00.A)\n2024-01-15,1.25,150\n"
    "2024-01-17,1.6,160\n",
}
DAYS = ("2024-01-15", "2024-01-16", "2024-01-17")
MIXED = {
    "a column": "date,ticker,close,currency\n" + "".join(f"{day},A,10,USD\n{day},B,2400,JPY\n" for day in DAYS),
    "headings": "date,A (USD),B (JPY)\n" + "".join(f"{day},10,2400\n" for day in DAYS),
    "a row": "Name,A,B\nCurrency,USD,JPY\n" + "".join(f"{day},10,2400\n" for day in DAYS),
    "cells": "date,A,B\n" + "".join(f"{day},US$10,2400円\n" for day in DAYS),
}
BARE = "date,A,B\n" + "".join(f"{day},10,2400\n" for day in DAYS)
IN_EUROS = [[8, 16], [8, 16], [6.25, 15]]


@pytest.mark.parametrize("rates", RATES.values(), ids=RATES)
def test_each_price_meets_the_last_rate_known_on_its_date(read, write, rates):
    given = {"exchange_rates": write(rates, "rates.csv"), "asset_currency": "B=JPY,*=USD"}
    euros = read(BARE, currency="eur", **given).prices
    np.testing.assert_allclose(euros, IN_EUROS)
    np.testing.assert_allclose(read(BARE, currency="USD", **given).prices, [[10, 20], [10, 20], [10, 24]])
    assert (euros.attrs["currency"], euros.attrs["exchange_rates"]) == ("EUR", "rates.csv")
    np.testing.assert_allclose(read_prices(euros, ReadOptions(currency="EUR", **given)).prices, IN_EUROS)


@pytest.mark.parametrize("text", MIXED.values(), ids=MIXED)
def test_the_source_gives_the_currencies(read, write, text):
    assert "several currencies (USD: A" in said(read(text))
    data = read(text, currency="EUR", exchange_rates=write(RATES["pairs"], "rates.csv"))
    np.testing.assert_allclose(data.prices, IN_EUROS)
    assert not data.findings


def test_one_currency_is_no_finding_and_pence_become_pounds(read):
    text = "date,A,B,USD\n" + "".join(f"{day},250p,£3,£1\n" for day in DAYS)
    assert not read(text).findings
    assert read(text, currency="GBP").prices.iloc[0].tolist() == [2.5, 3, 1]


def test_later_rates_do_not_change_earlier_prices():
    prices, rates = random_walk(60, "A"), random_walk(60, ["EURUSD"], seed=1).iloc[::3]
    changed = rates.mul(np.where(np.arange(20) >= 10, 1.3, 1), axis=0)
    first, second = (
        load_prices(prices, currency="EUR", asset_currency="USD", exchange_rates=r) for r in (rates, changed)
    )
    assert (first == second)["A"].tolist() == [True] * 30 + [False] * 30


@pytest.mark.parametrize(
    ("rates", "currencies", "message"),
    [
        ("Date,EURUSD\n2024-01-16,1.2\n", "USD", "starts on 2024-01-16.*--start 2024-01-16"),
        ("Date,EURUSD\n2023-12-01,1.2\n2024-02-01,1.3\n", "USD", "no rate from 2023-12-01 to 2024-01-15"),
        ("Date,EURUSD\n2024-01-15,0\n", "USD", "is 0 on 2024-01-15"),
        (RATES["central bank"], "CHF", "no rates that lead from CHF to EUR"),
        (RATES["pairs"], "A=USD", "one currency for B"),
        (RATES["pairs"], "C=USD", "names C"),
        (RATES["pairs"], "dollars", "three letters"),
    ],
)
def test_missing_rates_and_currencies_are_refused(read, write, rates, currencies, message):
    with pytest.raises(DataError, match=message):
        read(BARE, currency="EUR", exchange_rates=write(rates, "rates.csv"), asset_currency=currencies)


def test_an_old_rate_and_a_guessed_direction_are_noted(read):
    rates = pd.DataFrame({"USD": [1.25]}, pd.to_datetime(["2024-01-08"]))
    found = said(read(BARE, currency="EUR", exchange_rates=rates, asset_currency="USD"))
    assert "up to 9 days old" in found
    assert "read as 1 EUR = 1.25 USD" in found


@pytest.mark.parametrize(("heading", "doubted"), [("USD/EUR", True), ("USDEUR", False), ("EUR/USD", False)])
def test_a_pair_that_may_be_meant_either_way_is_pointed_out(read, write, heading, doubted):
    rates = write(f"Date,{heading}\n2024-01-15,1.25\n2024-01-17,1.25\n", "rates.csv")
    data = read(BARE, currency="EUR", asset_currency="USD", exchange_rates=rates)
    assert ("read as 1 USD = 1.25 EUR" in said(data)) == doubted


@pytest.mark.parametrize(
    ("currency", "target", "heading", "rate", "price"),
    [
        ("GBp", "USD", "USDGBp", 80, 30),
        ("GBP", "USD", "GBX/USD", 0.0125, 3000),
        ("USD", "GBP", "USD/GBP (pence)", 80, 1920),
        ("JPY", "CHF", "JPY/CHF per 100", 0.5, 12),
        ("JPY", "CHF", "JPY/CHF (100)", 0.5, 12),
        ("JPY", "CHF", "CHF per 100 JPY", 0.5, 12),
        ("JPY", "CHF", "CHF/100JPY", 0.5, 12),
        ("JPY", "CHF", "100 JPY/CHF", 0.5, 12),
        ("KRW", "EUR", "KRWEUR x1000", 0.75, 1.8),
    ],
)
def test_a_unit_in_the_heading_of_a_rate_is_used(read, currency, target, heading, rate, price):
    rates = pd.DataFrame({heading: float(rate)}, pd.to_datetime(DAYS))
    assert read(BARE, currency=target, asset_currency=currency, exchange_rates=rates).prices["B"].iloc[0] == (
        pytest.approx(price)
    )


@pytest.mark.parametrize(
    ("wrong", "bars", "finding", "used"),
    [(1, 1, "placeholder", 1.25), (1, 3, "placeholder", 1.25), (1.35, 2, "straight back", 1.35), (125, 9, "unit", 125)],
)
def test_rates_are_checked_as_prices_are(wrong, bars, finding, used):
    prices = random_walk(60, "A")
    rates = pd.DataFrame({"EURUSD": 1.25 + 1e-4 * (np.arange(60) % 2)}, prices.index)
    rates.iloc[31 : 31 + bars] = wrong
    data = read_prices(prices, ReadOptions(currency="EUR", asset_currency="USD", exchange_rates=rates))
    assert data.prices["A"].iloc[31] == pytest.approx(prices["A"].iloc[31] / used)
    assert any("EURUSD" in each.message and finding in each.message for each in data.findings)


def test_a_suffix_gives_the_currency_to_convert_from_but_not_pence(read, write):
    how = {"currency": "EUR", "exchange_rates": write(RATES["pairs"], "rates.csv")}
    data = read(BARE.replace("A,B", "A.US,7203.T"), **how)
    np.testing.assert_allclose(data.prices, IN_EUROS)
    assert "7203.T in JPY" in said(data)
    with pytest.raises(DataError, match=r"one currency for VOD\.L"):
        read(BARE.replace("A,B", "A.US,VOD.L"), **how)
