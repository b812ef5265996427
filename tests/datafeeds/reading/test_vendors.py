"""Invented numbers in layouts that only one kind of source has."""

import pandas as pd
import pytest

from datafeeds import DataError, check_prices, load_rates
from tests.datafeeds.helpers import as_dict, said

DAYS = pd.bdate_range("2024-01-15", periods=130)
EXCHANGE = """Date,Open Price,High Price,Low Price,Close Price,No.of Shares,No. of Trades
17-January-2024,12,12,12,12,900,90
16-January-2024,15,15,15,15,{}
16-January-2024,11,11,11,11,800,80
15-January-2024,10,10,10,10,700,70
"""
SHILLER = """A title,,,,,,,
,S&P,,,,,,Real Total
,Comp.,Dividend,Earnings,Index,Date,Real,Return
Date,P,D,E,CPI,Fraction,Price,Price
1990.09,100,12,5,50,1990.708,200,300
1990.1,100,12,5,51,1990.792,196,297
1990.1,110,,,52,1990.875,211,320
,A note on the last price,,,,,,
"""


@pytest.mark.parametrize("trading", ["5,1", "50000,1"])
def test_an_odd_lot_or_a_block_deal_is_not_the_close(read, trading):
    data = read(EXCHANGE.format(trading))
    assert data.prices["prices"].tolist() == [10, 11, 12]
    assert "far more trading (No. of Trades), from row 3" in said(data)


def test_two_busy_rows_for_a_date_are_still_refused(read):
    with pytest.raises(DataError, match="two values on 2024-01-16"):
        read(EXCHANGE.format("600,60"))


@pytest.mark.parametrize(("time", "flat_bars"), [("00:00", 0), ("000000", 0), ("0:00", 10), ("00:00", 70)])
def test_bars_with_a_time_and_no_header(read, time, flat_bars):
    closes = [100 + n for n in range(len(DAYS))]
    bars = [
        [close] * 4 if n < flat_bars else [close - 1, close + 1, close - 2, close] for n, close in enumerate(closes)
    ]
    text = "".join(f"{day:%Y.%m.%d},{time},{','.join(map(str, bar))},7\n" for day, bar in zip(DAYS, bars, strict=True))
    assert read(text).prices["prices"].tolist() == closes


def test_a_funds_size_is_no_asset(read):
    text = "As Of,Currency,NAV,Securities In Issue,Net Assets,Benchmark Return Series\n15/Jan/2024,USD,10,5,50,99\n"
    assert as_dict(read(text).prices) == {"prices": {"2024-01-15": 10}}


def test_shillers_table(read):
    assert as_dict(read(SHILLER).prices) == {"prices": {"1990-09-30": 100, "1990-10-31": 100, "1990-11-30": 110}}
    total = read(SHILLER, dividends="reinvest").prices["prices"]
    assert total.pct_change().iloc[1:].tolist() == pytest.approx([0.01, 0.1])
    assert read(SHILLER, column="Real Total Return Price").prices["prices"].tolist() == [300, 297, 320]


@pytest.mark.parametrize(
    "names", ["DGS6MO,DGS10", "3 Mo,10 Yr", "SVENY01,SVENY02", "^TNX,^IRX", "Germany 10-Year Bond Yield,Euribor 3M"]
)
def test_yields_are_recognised_and_serve_as_a_cash_rate(read, write, names):
    text = f"Date,{names}\n2024-01-16,4.1,4.5\n2024-01-15,4.0,4.4\n2024-01-17,{{}},4.3\n"
    assert "look like yields" in read(text.format(4.2)).findings[0].message
    assert "yields" not in said(read(text.format(4.2), kind="prices"))
    with pytest.raises(DataError, match=r"look like yields.*--cash-rate FILE"):
        read(text.format(-0.1))
    rates = load_rates(write(text.format(-0.1)), column=names.split(",")[0], unit="annual-percent")
    assert rates.tolist() == pytest.approx([0.04, 0.041, -0.001])
    assert "yields" in check_prices(pd.DataFrame(4.0, DAYS, names.split(","))).attrs["findings"][0]


@pytest.mark.parametrize(
    ("names", "price"), [("3M,GS", 9), ("High Yield,Dividend Yield Fund", 9), ("SOFR,Yield", 99), ("1Y,10Y", 150)]
)
def test_prices_with_such_names_are_not_yields(read, names, price):
    assert said(read(f"Date,{names}\n2024-01-15,{price},{price}\n")) == ""
