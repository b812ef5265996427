"""Invented accounts, laid out as brokers and funds export them. Each has 10 AAA worth 500 and 25 BBB worth 510."""

import pytest

from datafeeds import DataError, ReadOptions, read_positions

EXPORTS = {
    "a core fund, pending activity, two accounts and notes": (
        """Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Type
X1,Own,CORXX**,HELD IN MONEY MARKET,,,$280.00,7%,Cash,
X1,Own,AAA,AAA CASH COWS ETF,4,$50.00,$200.00,12%,Cash,
X1,Own,Pending Activity,,,,$20.00,,
X2,Pension,AAA,AAA CASH COWS ETF,6,$50.00,$300.00,12%,Cash,
X2,Pension,BBB,TOTAL BOND FUND,25,$20.40,$510.00,13%,Cash,

"These figures are for your own use, and may be out of date."
""",
        300,
    ),
    "a section and a total for each account": (
        """"Positions for all accounts as of 04:00 PM ET, 03/20/2024"

"Own ...111"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)"
"AAA","AAA INC","10","$50.00","$500.00","71.4%"
"Cash & Cash Investments","--","--","--","$200.00","28.6%"
"Account Total","--","--","--","$700.00","--"

"Pension ...222"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","% of Acct (% of Account)"
"BBB","BBB INC","25","$20.40","$510.00","83.6%"
"Cash & Cash Investments","--","--","--","$100.00","16.4%"
"Account Total","--","--","--","$610.00","--"
""",
        300,
    ),
    "trades below the positions": (
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,AAA TOTAL MARKET,AAA,10,50,500,
1,A FEDERAL FUND,FEDXX,250,1,250,

2,BBB FUND,BBB,25,20.4,510,
2,CASH ACCOUNT,null,50,1,50,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
1,2024-03-02,Buy,AAA TOTAL MARKET,AAA,10,45,-450,
""",
        300,
    ),
    "a statement of many tables, with lots": (
        """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 20, 2024"
Performance,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Performance,Data,Stocks,AAA,8,10
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Starting Cash,Base Currency Summary,100
Cash Report,Data,Ending Cash,Base Currency Summary,300
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Cost Basis,Close Price,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,10,450,50,500,
Open Positions,Data,Lot,Stocks,USD,AAA,8,360,50,400,
Open Positions,Data,Lot,Stocks,USD,AAA,2,90,50,100,
Open Positions,Data,Summary,Stocks,USD,BBB,25,400,20.4,510,
Open Positions,Total,,Stocks,USD,,,850,,1010,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Stocks,USD,AAA,"2024-03-02, 10:00:00",2,45,-90
""",
        300,
    ),
    "a summary and filters above, and dated lots": (
        """Account Summary
Account,Net Account Value,Total Gain $,Cash Purchasing Power
Brokerage -1,1310,160,300

Filters applied:
Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change %,Quantity,Price Paid $,Total Gain $,Value $
AAA,50,1.1,10.0000,45,50,500.0000
     03/02/2023,50,1.1,10.0000,45,50,500.0000
BBB,20.4,-0.3,25.0000,16,110,510.0000
CASH,,,,,,300,
TOTAL,,,,850,160,1310,

Generated at Mar 20 2024 03:37 PM ET
""",
        300,
    ),
    "a date in every row, and a deposit with no ticker": (
        """"COB Date","Security #","Symbol","CUSIP #","Security Description","Quantity","Price ($)","Value ($)"
"3/20/2024","001","AAA","000000001","AAA INC","10","50.00","500.00"
"3/20/2024","002","BBB","000000002","BBB INC","25","20.40","510.00"
"3/20/2024","003","--","000000003","BANK DEPOSIT PROGRAM","1,300","1.00","1,300.00"
""",
        1300,
    ),
    "local and converted values": (
        """Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"300,00","300,00"
AAA NV,AAA,10,"55,00",USD,"550,00","500,00"
BBB NV,BBB,25,"20,40",EUR,"510,00","510,00"
""",
        300,
    ),
    "a pie": (
        "Slice,Name,Invested value,Value,Owned quantity\nAAA,A,450,500,10\nBBB,B,400,510,25\nTotal,Pie,850,1010,-\n",
        0,
    ),
    "values in two currencies": (
        "Stück;Bezeichnung;Währung;Wert;Wert EUR;Anteil\n10;AAA;USD;550,00;500,00;<50%\n25;BBB;EUR;510,00;510,00;51%\n",
        0,
    ),
    "abbreviations": (
        '"Instrument","Qty.","Avg. cost","LTP","Cur. val",""\nAAA,10,45,50,500,""\nBBB,25,16,20.4,510,""\n',
        0,
    ),
    "prices in pence, and the cash above": (
        "ISA\nTotal cash:,300.00\n\nCode,Stock,Units held,Price (pence)\nAAA,A plc,10,5000\nBBB,B plc,25,2040\n",
        300,
    ),
    "Japanese sections": (
        "保有証券一覧\n\n株式 合計\n\n評価額合計,評価損益合計\n500,+50\n\n株式\n\n"
        "銘柄コード,銘柄名称,保有株数,取得単価,評価額\n"
        "AAA,架空食品,10,45,500\n\n投資信託 合計\n\n評価額合計,評価損益合計\n510,+110\n\n投資信託\n\n"
        "ファンド名,保有口数,取得単価,評価額\nBBB,25口,16,510\n",
        0,
    ),
    "German, with a total that has no name": (
        "Depotübersicht vom 20.03.2024\n\nISIN;Wertpapiername;Stück/Nominale;Einstandswert;Währung;Kurswert;Währung\n"
        "AAA;A AG;10;450,00;EUR;500,00;EUR\nBBB;B AG;25;400,00;EUR;510,00;EUR\n;;;850,00;EUR;1.010,00;EUR\n",
        0,
    ),
    "a fund with foreign cash": (
        'Core ETF\nHoldings as of,"Mar 20, 2024"\n\nTicker,Name,Asset Class,Market Value,Weight (%),Shares\n'
        "AAA,A INC,Equity,500.00,38.17,10.00\nBBB,B INC,Equity,510.00,38.93,25.00\n"
        "EUR,EUR CASH,Cash,300.00,22.90,275.00\n",
        300,
    ),
}


@pytest.mark.parametrize("layout", EXPORTS)
def test_exports(write, layout):
    text, cash = EXPORTS[layout]
    found = read_positions(write(text))
    assert (found.unit, found.amounts, found.cash) == ("shares", {"AAA": 10, "BBB": 25}, cash)
    assert found.values == pytest.approx({"AAA": 500, "BBB": 510})
    assert not [finding for finding in found.findings if "Passed over" in finding]


@pytest.mark.parametrize(
    ("text", "unit", "amounts", "cash", "finding"),
    [
        ("Symbol,Quantity\nA,10\nB,1\na,10\n", "shares", {"A": 20, "B": 1}, 0, "Added up the rows of A"),
        (
            "Name,Ticker,Weight\nA Inc,A,60\nB Inc,B,30\nUS DOLLAR,-,10\n",
            "weight",
            {"A": 0.6, "B": 0.3},
            0.1,
            "percent",
        ),
        ("Ticker,Weight (%)\nA,0.5\nB,0.4\n", "weight", {"A": 0.005, "B": 0.004}, 0, ""),
        ("asset,value\nA,5\nB,7\nTotal,20\n", "value", {"A": 5, "B": 7}, 0, "do not add up"),
        ("asset,value\nA,5\nTOTAL,9\nCash Converters,7\n", "value", {"A": 5, "TOTAL": 9, "Cash Converters": 7}, 0, ""),
        ("Symbol,Shares,Value\nCASH,10,500\nUSD,2,90\nNA,1,9\n", "shares", {"CASH": 10, "USD": 2, "NA": 1}, 0, ""),
        ("Symbol,Shares,Value\nA,10,500\nHouse,,900\n", "value", {"A": 500, "House": 900}, 0, "empty for House"),
        ("Symbol,Side,Quantity\nA,Long,10\nB,Short,4\n", "shares", {"A": 10, "B": -4}, 0, ""),
        ("Symbol,Name,Quantity\nA,A Inc,10\nB,B Inc,--\n", "shares", {"A": 10}, 0, "no amount: B"),
        ("Symbol,Currency,Shares,Value\nA,USD,1,5\nB,JPY,2,900\n", "shares", {"A": 1, "B": 2}, 0, "several currencies"),
        ("Qty,Symbol,Name,Type\n5,A,A Inc,Stock\n\nDepot value,500\n", "shares", {"A": 5}, 0, "summary: Depot value"),
        (",value\n0005,5\n7203,7\n", "value", {"0005": 5, "7203": 7}, 0, ""),
    ],
)
def test_rows_are_never_lost_or_counted_twice_in_silence(write, text, unit, amounts, cash, finding):
    found = read_positions(write(text))
    assert (found.unit, found.amounts, found.cash) == (unit, pytest.approx(amounts), cash)
    assert finding in " ".join(found.findings)
    assert bool(finding) == bool(found.findings)


def test_the_column_with_the_priced_names_holds_the_assets(write):
    path = write("Symbol,ISIN,Shares,Value\nA,XS01,10,500\n")
    assert read_positions(path, assets=["XS01"]).amounts == {"XS01": 10}
    assert read_positions(path, ReadOptions(column="value", asset_column="isin")).amounts == {"XS01": 500}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Action,Time,Ticker,No. of shares\nMarket buy,2024-03-01,A,5\nMarket sell,2024-03-04,A,5\n", "lists trades"),
        ("Date,Ticker,Shares\n2024-01-31,A,5\n2024-02-29,A,5\n", "several dates"),
        ("Ticker,Shares\nA,5\nB,\n", "row 3: B has no amount"),
        ("Ticker,Shares\nA,5\nB,many\n", "'many' is not a number"),
        ("Ticker,Shares\nA,5\n,7\n", "names no asset"),
        ("Ticker,Amount\nA,5\n", "weight, value or shares"),
        ("Ticker,Shares\n", "needs a header"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(DataError, match=message):
        read_positions(write(text))


def test_a_position_with_total_in_its_name_is_no_total(write):
    assert read_positions(write("asset,weight\nBP,0.5\nTOTAL,0.5\n"), assets=["TOTAL"]).amounts == {
        "BP": 0.5,
        "TOTAL": 0.5,
    }
    text = "Account,Symbol,Name,Shares,Note\n77,A,A Inc,5,x\n77,B,Total Bond Fund,5,\n77,TTE,Total,10,\n"
    assert read_positions(write(text)).amounts == {"A": 5, "B": 5, "TTE": 10}


@pytest.mark.parametrize(
    ("text", "amounts", "cash"),
    [
        ("Symbol,L/S,Quantity\nAAA,L,10\nBBB,S,2\n", {"AAA": 10, "BBB": -2}, 0),
        ("Symbol,Type,Quantity\nAAA,Long,10\nBBB,Short,2\n", {"AAA": 10, "BBB": -2}, 0),
        ("Symbol,Term,Type,Quantity\nAAA,Long,S,10\nBBB,Short,S,2\n", {"AAA": 10, "BBB": 2}, 0),
        ("Symbol,Type,Quantity\nAAA,Stock,100\nAAA,Equity Option,-1\n", {"AAA": 100, "AAA contract": -1}, 0),
        ("Account,Symbol,Quantity\nOwn,AAA,10\nPension,AAA,5\nAll Accounts,AAA,15\n", {"AAA": 15}, 0),
        ("Account,Symbol,Quantity\nAll Accounts,AAA,15\n", {"AAA": 15}, 0),
        ("Symbol,Quantity,Market Value\nAAA,10,500\nMargin balance,,-200\n", {"AAA": 10}, -200),
    ],
)
def test_shorts_contracts_summaries_and_loans_are_not_added_to_the_shares(tmp_path, text, amounts, cash):
    (path := tmp_path / "positions.csv").write_text(text)
    found = read_positions(path, assets=["AAA", "BBB"])
    assert (found.amounts, found.cash) == (amounts, cash)


@pytest.mark.parametrize(
    ("heading", "value"), [("Market Value ($000)", 2500), ("Value (in thousands)", 2500), ("Value ($m)", 2_500_000)]
)
def test_a_heading_in_thousands_or_millions_scales_the_values(write, heading, value):
    assert dict(read_positions(write(f"Symbol,{heading}\nAAA,2.5\nBBB,1\n")).amounts)["AAA"] == value
