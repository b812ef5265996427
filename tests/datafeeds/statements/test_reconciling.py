"""Invented statements with totals, foreign lines and contracts, laid out as brokers export them."""

import pandas as pd
import pytest

from datafeeds import DataError, Kind, ReadOptions, read_positions

# Each has 10 AAA and 25 BBB, worth 500 and 510 in the account's currency, and 300 of cash.
EXPORTS = {
    "a monthly statement, whose cash stands a column to the left": """\
Account Type,Account #,Beginning mkt Value,Ending Net Value
Own,X1,1200.00,1310.00
,,,,,,
Symbol/CUSIP,Description,Quantity,Price,Beginning Value,Ending Value,Cost Basis
X1,,,,,,
Stocks,,,,,,
AAA,AAA INC,10,50.00,470.00,500.00,400.00
BBB,BBB INC,25,20.40,480.00,510.00,400.00
SubTotal of Stocks,,,,,1010.00,800.00
Core Account,,,,,,
CASH,300.00,1,250.00,300.00,N/A,
SubTotal of Core Account,,,,,300.00,
""",
    "a lot with no date": """\
Symbol,Last Price $,Quantity,Price Paid $,Value $
AAA,50,10,45,500
  01/05/2022,50,7,45,350
  --,50,3,45,150
BBB,20.4,25,16,510
CASH,,,,300,
TOTAL,,,850,1310,
""",
    "a query with marked sections, and rates to the base": """\
BOF,U1,Query
BOS,FIFO,Performance
ClientAccountID,Symbol,Description,Pnl,Weight
U1,AAA,AAA INC,5,0.0
EOS,FIFO,1,5
BOS,CRTT,Cash
ClientAccountID,CurrencyPrimary,StartingCash,EndingCash
U1,BASE_SUMMARY,0,300
U1,EUR,0,100
U1,USD,0,250
EOS,CRTT,3,650
BOS,POST,Position
ClientAccountID,CurrencyPrimary,FXRateToBase,AssetClass,Symbol,Multiplier,Quantity,MarkPrice,PositionValue,LevelOfDetail
U1,USD,0.8,STK,AAA,1,10,62.5,625,SUMMARY
U1,USD,0.8,STK,AAA,1,10,62.5,625,LOT
U1,EUR,1,STK,BBB,1,25,20.4,510,SUMMARY
EOS,POST,2,1135
EOF
""",
    "totals in two currencies, and rows for each account": """\
Change in NAV,Header,Field Name,Field Value
Change in NAV,Data,Ending Value,1310
Cash Report,Header,Currency Summary,Currency,Total
Cash Report,Data,Ending Cash,CAD,600
Cash Report,Data,Ending Cash,Base Currency Summary,300
Open Positions,Header,Asset Category,Currency,Symbol,Account,Quantity,Close Price,Value
Open Positions,Data,Stocks,CAD,AAA,,10,100,1000
Open Positions,Data,Stocks,CAD,AAA,U1,4,100,400
Open Positions,Data,Stocks,CAD,AAA,U2,6,100,600
Open Positions,Data,Total,,,,,,1000
Open Positions,Data,Total in GBP,,,,,,500
Open Positions,Data,Stocks,GBP,BBB,U1,25,20.4,510
Open Positions,Data,Total,,,,,,510
Transfers,Header,Asset Category,Currency,Symbol,Qty,Market Value
Transfers,Data,Stocks,GBP,BBB,25,490
""",
    "Japanese, with foreign cash both in the list and in the summary": """\
■資産合計欄
,時価評価額[円],前日比[円]
資産合計,1310,0
預り金合計,300,0
預り金,150,0
外貨預り金,150,0

■ 保有商品詳細
種別,銘柄コード・ティッカー,銘柄,保有数量,［単位］,現在値,［単位］,時価評価額[円],時価評価額[外貨],評価損益[円]
国内株式,AAA,架空食品,10,株,50,円,500,-,0
米国株式,BBB,架空通信,25,株,0.136,USD,510,3.40 USD,0
外貨預り金,,米ドル,1,USD,150,円/USD,150,-,-

■参考為替レート
米ドル,150.00,円/USD
""",
    "a table of cash above, and a total for each class": """\
Total Asset Value,Day Change,Total Cash & Equivalents
"$1,310.00",UNCH,$300.00
,
Cash & Equivalents
Type,Account Name,Mkt. Value
Cash,BROKERAGE,$300.00
Total Cash & Equivalents,,$300.00
,
Equities
Symbol,Description,Quantity,Mkt. Price,Mkt. Value
AAA,AAA INC,10,$50.00,$500.00
BBB,BBB INC,25,$20.40,$510.00
Total Equities,Total Equities,,,"$1,010.00"
""",
    "closed and empty lines": """\
Symbol,Description,Quantity,Price,Market Value,Security Type
AAA,AAA INC,10,$50.00,$500.00,Equity
BBB,BBB BOND ETF,25,$20.40,$510.00,Fixed Income
OLD,OLD INC,0,$3.00,$0.00,Equity
Futures Positions Market Value,--,--,--,$0.00,Futures
Futures Cash,--,--,--,$0.00,Futures
Cash & Money Market,--,--,--,$300.00,Cash and Money Market
Account Total,--,--,--,"$1,310.00",--
""",
    "pence beside pounds, and a total under its word": """\
Total cash:,300.00

Symbol,Name,Qty,Price,Market Value £,Market Value
AAA,A plc,10,"5,000.00p",£500.00,£500.00
BBB,B Inc,25,$25.50,£510.00,$637.50
,,,Totals,,
,,,GBP,"£1,010.00",£500.00
""",
    "the currency of the listing beside a converted value": """\
Namn;Kortnamn;Volym;Marknadsvärde;GAV (SEK);GAV;Valuta;Typ
A AB;AAA;10;500,00;45,00;45,00;SEK;STOCK
B Inc;BBB;25;510,00;16,00;1,60;USD;STOCK
Cash;;;300,00;;;;
""",
    "likewise, where prices show it": """\
Symbol,Currency,Quantity,Price,Value
AAA,EUR,10,50,500
BBB,USD,25,25.5,510
Cash,EUR,,,300
""",
    "a converted value in any language, beside its local twin": """\
Producto,Symbol/ISIN,Cantidad,Precio de,Valor,Valor en EUR
CASH & CASH FUND (USD),,,,USD 375.00,"300,00"
A INC,AAA,10,"62,50",USD 625.00,"500,00"
B PLC,BBB,25,"1632,00",GBX 40800.00,"510,00"
""",
    "groups under a ticker, and a ledger above": """\
DATE,TYPE,DESCRIPTION,Misc Fees,AMOUNT,BALANCE
3/1/24,TRD,BOT +10 AAA @50,,-500,300

Total Cash $300.00

Equities and Equity Options
Instrument,Qty,Trade Price,Mark,Net Liq
AAA,,,,$500.00
A FOODS INC COM,+10,45,50,$500.00
BBB,+25,16,20.4,$510.00
""",
    "pledged shares, and the whole value above": """\
Present Value,1310
Total cash,300

Symbol,Quantity Available,Quantity Pledged (Margin),Previous Closing Price
AAA,2,8,50
BBB,25,0,20.4
""",
    "a summary marked as such, and pending money under another heading": """\
Symbol,Shares,Change,Market Value,Acquired
AAA,10,$0.10,$500.00,Detail
AAA,6,$0.10,$300.00,01/02/2020
AAA,4,$0.10,$200.00,01/02/2021
BBB,25,$0.10,$510.00,01/02/2021
Pending Activity,,$300.00,,
""",
    "a total at the head": "Bestand;Name;Symbol;Marktwert\n;Summe;;1.310,00\n10;A AG;AAA;500,00\n25;B AG;BBB;510,00\n"
    ";Tagesgeldkonto;;300,00\n",
    "cash in a summary of currencies": """\
Currency,Cash,Investments,Total
CAD,300,1010,1310

Product,Symbol,Quantity,Last Price,Currency,Total Market Value
Common Shares,AAA,10,50,CAD,500
Common Shares,BBB,25,20.4,CAD,510
""",
}


@pytest.mark.parametrize("layout", EXPORTS)
def test_exports_add_up_to_their_own_totals(write, layout):
    found = read_positions(write(EXPORTS[layout]))
    assert (found.unit, found.amounts, found.cash) == ("shares", {"AAA": 10, "BBB": 25}, 300)
    assert found.values == pytest.approx({"AAA": 500, "BBB": 510})
    assert (found.foreign_cash, found.doubts) == ({}, ())


@pytest.mark.parametrize(
    "text",
    [
        "Net Account Value,1400\n\nSymbol,Quantity,Value\nA,4,200\nA,6,300\nCash,,500\n",
        "Account,Net Account Value\nOwn,900\nPension,500\n\nSymbol,Quantity,Value\nA,4,200\nA,6,300\nCash,,500\n",
        "Symbol,Quantity,Value\nA,4,200\nA,6,300\nCash,,500\nTotal,,1400\n",
        "Symbol,Quantity,Value\nA,4,400\nA,6,600\nSubtotal of shares,,1400\nCash,,5\n",
    ],
)
def test_a_gap_is_the_first_finding(write, text):
    found = read_positions(write(text))
    assert "come to 1,000.00, and it says 1,400.00, a gap of 400.00 (28.6%)" in found.findings[0]
    assert found.doubts == found.findings[:1]
    assert found.amounts == {"A": 10}


@pytest.mark.parametrize(
    ("text", "currency", "cash", "abroad"),
    [
        ("Symbol,Quantity\nA,1\nCash EUR,5\nCash JPY,800\n", "EUR", 5, {"JPY": 800}),
        ("Symbol,Quantity,Currency\nA,1,JPY\nCash,800,JPY\n", "JPY", 800, {}),
        ("Symbol,Value\nA,EUR 7\nB,EUR 7\nCash,$5\n", "EUR", 0, {"$": 5}),
        ("Symbol,Value,Currency\nA,$7,CAD\nB,$7,CAD\nCash,$5,USD\nCash,$2,CAD\n", "CAD", 2, {"USD": 5}),
        ("Ending Cash,USD,5\nEnding Cash,CHF,9\n\nSymbol,Quantity,Value (CHF)\nA,1,7\n", "CHF", 9, {"USD": 5}),
    ],
)
def test_cash_keeps_its_currency(write, text, currency, cash, abroad):
    found = read_positions(write(text))
    assert (found.currency, found.cash, found.foreign_cash) == (currency, cash, abroad)


@pytest.mark.parametrize(
    ("header", "row", "kind", "value", "assumed"),
    [
        ("Symbol,Type,Quantity,Price", "X,Bond,10000,98", Kind.BOND, 9800, True),
        ("Symbol,Type,Quantity,Price", "X,Bond,120,98", Kind.BOND, 11760, True),
        ("Symbol,Name,Type,Quantity,Price", "X,X Bond ETF,Fixed Income,1000,98", Kind.SHARE, 98000, False),
        ("Symbol,Name,Quantity,Price", "900000AB1,TREASURY BILL DUE 03/05/25,500,98", Kind.BILL, 490, True),
        ("Symbol,Quantity,Price", "XS0000000001,500,98%", Kind.SHARE, 490, False),
        ("Symbol,Quantity,Price", "-AAA250117C50,-2,1.5", Kind.OPTION, -300, True),
        ("Symbol,Quantity,Price", "AAA 01/17/2025 50.00 P,2,1.5", Kind.OPTION, 300, True),
        ("Symbol,Quantity,Price,Mult", "X,2,1.5,10", Kind.SHARE, 30, False),
        ("Symbol,Type,Quantity,Price,Multiplier,Value", "ESH5,FUT,2,5000,50,125", Kind.FUTURE, 500_000, False),
    ],
)
def test_a_type_a_name_or_a_multiplier_gives_the_size_of_a_unit(write, header, row, kind, value, assumed):
    found = read_positions(write(f"{header}\n{row}\n"))
    assert [(each.kind, each.value) for each in found.positions] == [(kind, pytest.approx(value))]
    assert bool(found.doubts) == assumed


def test_a_money_market_fund_is_cash_that_must_be_sold_first(write):
    found = read_positions(write("Symbol,Quantity,Value\nA,1,9\nFEDXX,40,40\nCORXX**,,7\n"))
    assert (found.amounts, found.cash) == ({"A": 1}, 47)
    assert [(each.name, each.value) for each in found.positions if each.counts_as == "cash"] == [("FEDXX", 40)]


def test_a_spreadsheets_error_is_no_empty_position(write):
    with pytest.raises(DataError, match="#N/A"):
        read_positions(write("Symbol,Name,Quantity\nA,A Inc,1\nB,B Inc,#N/A\n"))


def test_a_sum_over_several_currencies_does_not_make_them_one(write):
    found = read_positions(write("Symbol,Currency,Value\nA,EUR,5\nB,JPY,800\nTotal,,805\n"))
    assert [each.currency for each in found.positions] == ["EUR", "JPY"]
    assert "different currencies" in found.doubts[0]


def test_a_workbook_gives_its_balances_and_names_its_other_positions(tmp_path):
    sheets = {
        "Balances": {"Currency": ["USD"], "Cash": [300]},
        "Shares": {"Symbol": ["A"], "Quantity": [10], "Currency": ["USD"]},
        "Funds": {"Symbol": ["B"], "Quantity": [25], "Currency": ["USD"]},
    }
    with pd.ExcelWriter(path := tmp_path / "held.xlsx") as book:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
    first, whole = read_positions(path), read_positions(path, ReadOptions(sheet="all"))
    assert (first.amounts, first.cash, whole.amounts, whole.cash) == ({"A": 10}, 300, {"A": 10, "B": 25}, 300)
    assert "sheet Funds were not read" in first.doubts[0]


@pytest.mark.parametrize(
    ("text", "amounts", "cash"),
    [
        ("ticker,shares,Asset class\nIEF,1000,Bonds\nJEPI,5,Option Income\n", {"IEF": 1000, "JEPI": 5}, 0),
        ("ticker,name,shares\nIEF,7-10 Year Treasury Bond,1000\nLS,Strategy 60% 2030,5\n", {"IEF": 1000, "LS": 5}, 0),
        ("ticker,shares,price\nManaged futures,,\nDBMF,20,25\n", {"DBMF": 20}, 0),
        ("account,ticker,shares\nIRA,BND,50\n,VTI,100\nTaxable,VTI,100\n", {"BND": 50, "VTI": 200}, 0),
        ("ticker,shares,price\nCASH,10,100\nSPAXX,500,1\n", {"CASH": 10}, 500),
        ("ticker,shares\nTOTAL,1000\nBOS,1000\nA,0\n", {"TOTAL": 1000, "BOS": 1000, "A": 0}, 0),
        ("Position;ISIN;Anteile\n1;A;0,5\n2;B;0,25\n", {"A": 0.5, "B": 0.25}, 0),
        ("Fund Ticker,Security Ticker,Shares\nFND,A,3\nFND,B,4\n", {"A": 3, "B": 4}, 0),
        ("ティッカー,売買,建株数\nA,買建,10\nB,売建,4\n", {"A": 10, "B": -4}, 0),
    ],
)
def test_ordinary_lists_are_read_as_plain_shares(write, text, amounts, cash):
    found = read_positions(write(text), assets=["FND", "A"])
    assert (found.amounts, found.cash, found.doubts) == (amounts, cash, ())
    assert {(each.kind, each.multiplier) for each in found.positions if not each.counts_as} == {(Kind.SHARE, None)}


def test_a_history_is_refused_and_lakhs_are_scaled(write):
    with pytest.raises(DataError, match="several dates"):
        read_positions(write("EffectiveDate,Ticker,Shares\n2024-01-30,A,5\n2024-01-31,A,5\n"))
    assert read_positions(write("Ticker,Market Value(Rs. in Lakhs)\nA,2.5\n")).amounts == {"A": 250_000}
