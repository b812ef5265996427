"""Vendors' layouts, with invented numbers. Each holds the same closes, so that one expectation serves all."""

import pandas as pd
import pytest

from datafeeds import DataError
from tests.datafeeds.helpers import as_dict, said

X = {"2024-01-15": 1010.5, "2024-01-16": 1020.25}
Y = {"2024-01-15": 20.5, "2024-01-16": 21.0}

ONE_ASSET = {
    "yahoo": "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-15,1,2,1,2,1010.5,5\n2024-01-16,1,2,1,2,1020.25,0\n"
    "2024-01-17,null,null,null,null,null,null\n",
    "yahoo page": "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume\nJan 16, 2024\t1\t2\t1\t2\t1,020.25\t1,000\n"
    "Jan 15, 2024\t1\t2\t1\t2\t1,010.50\t-\n*Close price adjusted for splits.\n",
    "nasdaq": "Date, Close/Last, Volume, Open\n01/16/2024, $1020.25, 7, $3\n01/15/2024, $1010.5, 7, $3\n",
    "investing": '"Date","Price","Open","Vol.","Change %"\n"Jan 16, 2024","1,020.25","1.00","1.2M","0.96%"\n'
    '"Jan 15, 2024","1,010.50","1.00","-","-1.00%"\n\n"","Highest:1,020.25","Lowest:1.00"\n',
    "investing, German": '"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"\n'
    '"16.01.2024","1.020,25","1,00","2,00","1,00","1,2M","0,96%"\n"15.01.2024","1.010,50","1,00","2,00","1,00","","1%"',
    "ariva": "Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen\n2024-01-16;1;2;1;1.020,25;3;4\n"
    "2024-01-15;1;2;1;1.010,50;3;4\n",
    "euronext": '"Historical Data"\n"From 2024-01-15 to 2024-01-16"\nXX0000000001\n'
    "Date;Open;High;Low;Last;Close;Number of Shares\n16/01/2024;1;2;1;9;1020.25;4;\n15/01/2024;1;2;1;9;1010.5;4;\n",
    "French": "date\touv\thaut\tbas\tclot\tvol\tdevise\t\n15/01/2024 00:00\t1\t2\t1\t1010.5\t3\tEUR\t\n"
    "16/01/2024 00:00\t1\t2\t1\t1020.25\t3\tEUR\t\n",
    "Polish": "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-01-15,1,2,1,1010.5\n2024-01-16,1,2,1,1020.25\n",
    "Russian": "Дата;Цена;Откр.;Макс.\n16.01.2024;1 020,25;1;2\n15.01.2024;1 010,50;1;2\n",
    "Japanese": '日付,始値,終値,調整後終値\n2024年1月15日,1,2,"1,010.5"\n2024年1月16日,1,2,"1,020.25"\n',
    "Chinese": "日期,开盘价(元),收盘价(元),成交量\n2024/1/15,1,1010.5,3\n2024/1/16,1,1020.25,3\n",
    "alpha vantage": "date,1. open,4. close,5. adjusted close\n2024-01-16,1,2,1020.25\n2024-01-15,1,2,1010.5\n",
    "tiingo": "date,close,open,adjClose,adjOpen,divCash\n2024-01-15T00:00:00.000Z,2,1,1010.5,1,0\n"
    "2024-01-16T00:00:00.000Z,2,1,1020.25,1,0\n",
    "tradingview": "time,open,high,low,close,MA\n1705329000,1,2,1,1010.5,NaN\n1705415400,1,2,1,1020.25,3\n",
    "binance": "open_time,open,close,volume,close_time,count\n1705276800000,1,1010.5,3,1705363199999,9\n"
    "1705363200000,1,1020.25,3,1705449599999,9\n",
    "coingecko": "snapped_at,price,market_cap,total_volume\n2024-01-15 00:00:00 UTC,1010.5,1,2\n"
    "2024-01-16 00:00:00 UTC,1020.25,1,2\n",
    "metatrader": "<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>\n2024.01.15\t1\t1010.5\t3\n2024.01.16\t1\t1020.25\t3\n",
    "google sheets": "Date,Close\n1/15/2024 16:00:00,1010.5\n1/16/2024 16:00:00,1020.25\n",
    "fund": "Fund Name,Some Fund\nInception Date,2001-05-01\n\nAs Of,NAV per Share,Ex-Dividends,Shares Outstanding\n"
    '"Jan 16, 2024",1020.25,--,"5,000"\n"Jan 15, 2024",1010.5,--,"5,000"\n\nPast performance, as ever, is no guide.\n',
    "no header": "2024-01-15,1010.5\n2024-01-16,1020.25\n",
    "units row": "Date,Open,Close\n,USD,USD\n2024-01-15,1,1010.5\n2024-01-16,1,1020.25\n",
    "row counter": ",Date,Close\n0,2024-01-15,1010.5\n1,2024-01-16,1020.25\n",
    "split date": "Year,Month,Day,Close\n2024,1,15,1010.5\n2024,1,16,1020.25\n",
}
NAMED = {
    "stooq": "<TICKER>,<PER>,<DATE>,<TIME>,<CLOSE>\nX,D,20240115,000000,1010.5\nX,D,20240116,000000,1020.25\n",
    "yfinance": "Price,Close,High\nTicker,X,X\nDate,,\n2024-01-15,1010.5,2\n2024-01-16,1020.25,2\n",
    "bloomberg": "Security,X\nStart Date,1/15/2024\nEnd Date,1/16/2024\nPeriod,D\nCurrency,USD\n\n"
    "Date,PX_LAST,PX_VOLUME\n"
    "1/16/2024,1020.25,3\n1/15/2024,1010.5,#N/A N/A\n",
    "fred": "observation_date,X\n2024-01-12,.\n2024-01-15,1010.5\n2024-01-16,1020.25\n",
    "crypto": "https://example.com\nunix,date,symbol,open,close,Volume X\n1705363200000,2024-01-16,X,1,1020.25,3\n"
    "1705276800000,2024-01-15,X,1,1010.5,3\n",
    "quantmod": '"Index" "X.Open" "X.Close" "X.Adjusted"\n2024-01-15 1 2 1010.5\n2024-01-16 1 2 1020.25\n',
}
ROWS = "2024-01-15,1010.5,20.5\n2024-01-16,1020.25,21\n"
STACKED_ROWS = "2024-01-15,1010.5,20.5,7,7\n2024-01-16,1020.25,21,7,7\n"
BY_TICKER_ROWS = "2024-01-15,7,1010.5,7,20.5\n2024-01-16,7,1020.25,7,21\n"
BLOCK_ROWS = "2024-01-15,1010.5,,2024-01-16,21\n2024-01-16,1020.25,,2024-01-15,20.5\n"
TWO_ASSETS = {
    "wide": "Date,X,Y\n" + ROWS,
    "unnamed dates": ",X,Y\n" + ROWS,
    "titles": "Closing prices, daily, in USD\nMade on 2024-02-01\n2024-02-01\n\nDate,X,Y\n" + ROWS + "\nSource: us\n",
    "field in a title": "Field,PX_LAST\nDate,X,Y\n" + ROWS,
    "central bank": "Description,Ex,Why\nMultiplier:,1,1\nCurrency:,CNY,HKD\nTime Period,X,Y\n" + ROWS,
    "datastream": "Name,Ex plc,Why plc\nCode,X,Y\nCURRENCY,U$,E\n" + ROWS,
    "units below": "Date,X,Y\n,USD,EUR\n" + ROWS,
    "dates last": "X,Y,Date\n1010.5,20.5,2024-01-15\n1020.25,21,2024-01-16\n",
    "weekday": "Date,Day,X,Y\n2024-01-15,Mon,1010.5,20.5\n2024-01-16,Tue,1020.25,21\n",
    "header repeated": "Date,X,Y\n2024-01-15,1010.5,20.5\nDate,X,Y\n2024-01-16,1020.25,21\n",
    "R": '"X" "Y"\n"2024-01-15" 1010.5 20.5\n"2024-01-16" 1020.25 21\n',
    "R with row names": '"Date","X","Y"\n"1",2024-01-15,1010.5,20.5\n"2",2024-01-16,1020.25,21\n',
    "printed frame": "                  X     Y\nDate\n2024-01-15  1010.50  20.5\n2024-01-16  1020.25  21.0\n",
    "markdown": "| Date | X | Y |\n|:---|---:|---:|\n| 2024-01-15 | 1010.5 | 20.5 |\n| 2024-01-16 | 1020.25 | 21 |\n",
    "quoted lines": '"Date,X,Y"\n"2024-01-15,1010.5,20.5"\n"2024-01-16,1020.25,21"\n',
    "declared delimiter": "sep=;\nDate;X;Y\n2024-01-15;1010,5;20,5\n2024-01-16;1020,25;21\n",
    "fields first": "Price,Close,Close,Volume,Volume\nTicker,X,Y,X,Y\nDate,,,,\n" + STACKED_ROWS,
    "fields first, merged": ",Close,,Volume,\n,X,Y,X,Y\nDate,,,,\n" + STACKED_ROWS,
    "tickers first": "Ticker,X,X,Y,Y\nPrice,Open,Close,Open,Close\nDate,,,,\n" + BY_TICKER_ROWS,
    "tickers first, merged": ",X,,Y,\nDates,PX_OPEN,PX_LAST,PX_OPEN,PX_LAST\n" + BY_TICKER_ROWS,
    "stacked, dates last": "Close,Close,Price\nX,Y,Ticker\n,,Date\n1010.5,20.5,2024-01-15\n1020.25,21,2024-01-16\n",
    "no adjusted close": "Price,Adj Close,Close,Close\nTicker,Y,X,Y\n2024-01-15,,1010.5,20.5\n2024-01-16,,1020.25,21",
    "joined headings": "Date,Adj Close_X,Adj Close_Y,Volume_X,Volume_Y\n" + STACKED_ROWS,
    "tuples": "Date,\"('X', 'Open')\",\"('X', 'Close')\",\"('Y', 'Open')\",\"('Y', 'Close')\"\n" + BY_TICKER_ROWS,
    "blocks": "X,,,Y,\nDate,PX_LAST,,Date,PX_LAST\n" + BLOCK_ROWS,
    "blocks, names only": "X,,,Y,\n" + BLOCK_ROWS,
    "blocks, one header": "Date,X,,Date,Y\n" + BLOCK_ROWS,
    "blocks, names over dates": "X,PX_LAST,,Y,PX_LAST\n" + BLOCK_ROWS,
    "blocks, serials": "Date,X,Date,Y\n45306,1010.5,45307,21\n45307,1020.25,45306,20.5\n",
    "long": "date,open,close,Name\n"
    "2024-01-15,1,1010.5,X\n2024-01-16,1,1020.25,X\n2024-01-16,1,21,Y\n2024-01-15,1,20.5,Y",
    "long, unknown headings": "Tag,Papier,Stand\n15.1.2024,X,1010.5\n15.1.2024,Y,20.5\n16.1.2024,X,1020.25\n"
    "16.1.2024,Y,21\n",
    "long, two dates": "tic,datadate,conm,ipodate,prccd\n"
    "X,20240115,Ex,19990104,1010.5\nX,20240116,Ex,19990104,1020.25\n"
    "Y,20240115,Why,20010102,20.5\nY,20240116,Why,20010102,21\n",
    "transposed": "Ticker,Name,2024-01-15,2024-01-16\nX,Ex,1010.5,1020.25\nY,Why,20.5,21\n",
}


@pytest.mark.parametrize("text", ONE_ASSET.values(), ids=ONE_ASSET)
def test_one_asset_is_named_by_its_file(read, text):
    data = read(text, "7203.T.csv")
    assert as_dict(data.prices) == {"7203.T": X}
    assert not data.findings


@pytest.mark.parametrize("text", NAMED.values(), ids=NAMED)
def test_one_asset_is_named_by_its_ticker(read, text):
    assert as_dict(read(text).prices) == {"X": X}


@pytest.mark.parametrize("text", TWO_ASSETS.values(), ids=TWO_ASSETS)
def test_two_assets(read, text):
    data = read(text)
    assert as_dict(data.prices) == {"X": X, "Y": Y}
    assert not [finding for finding in data.findings if "several currencies" not in finding.message]


def test_the_choice_of_column_is_reported_and_can_be_overruled(read):
    (reading,) = read(ONE_ASSET["yahoo"]).readings
    assert (reading.layout, reading.column) == ("single", "Adj Close")
    assert read(ONE_ASSET["yahoo"], column="close").prices.iloc[:, 0].tolist() == [2, 2]
    assert read(TWO_ASSETS["fields first"], column="Volume").prices.to_numpy().tolist() == [[7, 7], [7, 7]]
    with pytest.raises(DataError, match=r"no column of numbers called 'Last'.*Open, High"):
        read(ONE_ASSET["yahoo"], column="Last")


def test_blocks_keep_their_own_calendars(read):
    text = "A US Equity,,B JP Equity,\nDate,PX_LAST,Date,PX_LAST\n1/15/2024,10,1/16/2024,21\n1/16/2024,11,,\n"
    assert as_dict(read(text).prices) == {
        "A US Equity": {"2024-01-15": 10, "2024-01-16": 11},
        "B JP Equity": {"2024-01-16": 21},
    }


@pytest.mark.parametrize("names", [["NA", "0005"], ["7203", "6758"], ["OPEN", "LOW"], ["NAV", "AAPL"], ["ID", "DAY"]])
def test_tickers_stay_as_typed(read, names):
    first, second = names
    assert as_dict(read(f"Date,{first},{second}\n{ROWS}").prices) == {first: X, second: Y}
    rows = [f"{day},{name},{price}" for name, prices in ((first, X), (second, Y)) for day, price in prices.items()]
    assert as_dict(read("\n".join(["date,ticker,close", *rows])).prices) == {first: X, second: Y}


def test_a_price_beside_unknown_columns_is_doubted(read):
    assert "left out Benchmark" in said(read("Date,Price,Benchmark\n" + ROWS))
    assert as_dict(read("Date,Price,Benchmark\n" + ROWS, layout="wide").prices) == {"Price": X, "Benchmark": Y}


def test_fields_in_an_unknown_language_are_not_taken_for_assets(read):
    rows = "".join(
        f"2024-01-{day},{day}.5,{day}.{6 + day % 4},{day}.{4 - day % 4},{day}.{45 + day % 2 * 10}\n"
        for day in range(10, 25)
    )
    with pytest.raises(DataError, match=r"one asset's open, high, low and close.*--column"):
        read("Ngày,Mở,Cao,Thấp,Đóng\n" + rows)
    assert read("Ngày,Mở,Cao,Thấp,Đóng\n" + rows, column="Đóng").prices.iloc[0].to_dict() == {"prices": 10.45}


def test_a_table_without_a_header_needs_to_be_explained(read):
    with pytest.raises(DataError, match="no header row"):
        read(ROWS)
    assert as_dict(read(ROWS, header_row=0).prices) == {"column 2": X, "column 3": Y}
    assert as_dict(read(ROWS, column="3").prices) == {"prices": Y}


def test_columns_and_the_header_can_be_pointed_to(read):
    text = "Date,old,older\nwhen,paid,k,v\n2024-01-15,2024-02-15,007,1010.5\n2024-01-16,2024-02-16,007,1020.25\n"
    assert as_dict(read(text, header_row=2, date_column="when", asset_column=3).prices) == {"007": X}


def test_the_first_of_several_tables_is_read_and_others_can_be_chosen(read):
    text = f"Shares\nDate,X,Y\n{ROWS}\nBonds\nDate,P,Q,R\n2024-01-15,1.5,2.5,3.5\n2024-01-16,1.5,2.5,3.5\n"
    assert list(read(text).prices) == ["X", "Y"]
    assert "--table 2" in said(read(text))
    assert list(read(text, table=2).prices) == list(read(text, table="bonds").prices) == ["P", "Q", "R"]
    with pytest.raises(DataError, match=r"1 \(Shares\), 2 \(Bonds\)"):
        read(text, table=3)


def test_names_that_are_spelt_almost_alike_are_doubted(read):
    assert "'BRK.B' and 'brk-b'" in said(read("date,ticker,close\n2024-01-15,BRK.B,1\n2024-01-16,brk-b,2\n"))


def test_accents_are_the_same_however_they_are_encoded(read):
    text = "date,ticker,close\n2024-01-15,Nestl\u00e9 SA,1010.5\n2024-01-16,Nestle\u0301\u00a0SA,1020.25\n"
    assert as_dict(read(text).prices) == {"Nestl\u00e9 SA": X}


def test_whole_prices_under_a_heading_like_stock_are_no_tickers(read):
    rows = "".join(f"2024-01-{day},{100 + day % 2},{50 + day}\n" for day in range(15, 25))
    assert list(read("Date,Stock,Bond\n" + rows).prices) == ["Stock", "Bond"]


def test_a_volume_among_assets_is_doubted(read):
    assert "even Volume" in said(read("Date,Záver dňa,Volume\n" + ROWS))


def test_an_adjusted_close_with_holes_is_doubted(read):
    assert "empty in 1 row where Close is not" in said(read("Date,Close,Adj Close\n2024-01-15,2,\n2024-01-16,2,1\n"))


def test_a_calendar_of_monthly_returns_is_one_asset(read):
    text = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,YTD\n"
    text += "2024,-10,,,,,,,,,,,,-10\n2023,0,0,0,0,0,0,0,0,0,0,0,10,10\n"
    expected = {f"{day:%Y-%m-%d}": 100 for day in pd.date_range("2022-12-31", periods=12, freq="ME")}
    expected |= {"2023-12-31": 110, "2024-01-31": 99}
    assert as_dict(read(text, "Fund.csv", kind="percent").prices) == {"Fund": pytest.approx(expected)}


def table_of(header, row, closes=(50, 51, 49.5, 50.5, 52, 51.5)):
    cells = zip(range(15, 21), closes, [closes[0], *closes], strict=False)
    return header + "".join(row(f"2024-01-{day}", close, before) + "\n" for day, close, before in cells)


def test_a_total_return_level_beats_the_price_but_a_column_of_returns_does_not(read):
    header = "Date,Price,Total Return (Gross)\n"
    assert read(table_of(header, lambda day, close, _: f"{day},{close},{2 * close}")).prices.iloc[0, 0] == 100
    assert read(table_of(header, lambda day, close, _: f"{day},{close},{close - 49}")).prices.iloc[0, 0] == 50


def test_an_identifier_is_never_an_asset(read):
    one = read(table_of("FundID,Date,A,B\n", lambda day, close, _: f"4711,{day},{close},{close}"))
    assert list(one.prices) == ["A", "B"]
    two = read(table_of("Papier,Date,Kursus\n", lambda day, close, _: f"0011,{day},{close}\n4711,{day},{close + 1}"))
    assert two.prices.iloc[0].to_dict() == {"0011": 50, "4711": 51}


def test_bars_with_no_header_are_known_by_their_shape(read):
    def bar(day, close, before):
        return f"{day},00:00,{before},{max(close, before) + 0.5},{min(close, before) - 0.5},{close},900"

    data = read(table_of("", bar))
    assert data.prices.iloc[:3, 0].tolist() == [50, 51, 49.5]
    assert "taken for open, high, low and close" in said(data)
    with pytest.raises(DataError, match="no header row"):
        read(table_of("", lambda day, close, _: f"{day},{close},{close + 9},{close - 9},{close + 5}"))


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("step", [1, -1])
def test_unix_times_around_1970(read, unit, step):
    rows = [f"{(day * 86_400 + 52_200) * unit},{day + 5}.5\n" for day in range(-2, 3)][::step]
    prices = read("time,close\n" + "".join(rows)).prices
    assert list(as_dict(prices)["prices"].items())[::2] == [
        ("1969-12-30", 3.5),
        ("1970-01-01", 5.5),
        ("1970-01-03", 7.5),
    ]
