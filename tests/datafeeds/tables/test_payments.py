"""Invented statements in the layouts of real brokers and banks. In each, 1,000 is paid in and then 250 taken out."""

import io
import warnings

import pandas as pd
import pytest

from datafeeds import DataError, DataWarning, ReadOptions, dated, read_dated

STATEMENTS = {
    "amounts with no heading, after their currency": (
        "EUR",
        """Datum,Tijd,Valutadatum,Product,ISIN,Omschrijving,FX,Mutatie,,Saldo,,Order Id
20-03-2024,10:00,20-03-2024,,,flatex terugstorting,,EUR,"-250,00",EUR,"250,00",
20-03-2024,10:00,20-03-2024,,,Processed Flatex Withdrawal,,EUR,"250,00",EUR,"500,00",
20-03-2024,09:00,20-03-2024,,,Processed Flatex Withdrawal,,EUR,"-250,00",EUR,"250,00",
19-02-2024,18:00,19-02-2024,,,"Overboeking van uw geldrekening bij flatexDEGIRO Bank 7,00 EUR",,,,EUR,"500,00",
19-02-2024,18:00,19-02-2024,FLATEX EURO BANKACCOUNT,NLFLATEXACNT,Degiro Cash Sweep Transfer,,EUR,"7,00",EUR,"507,00",
18-02-2024,16:00,18-02-2024,,,Retirada Cambio de Divisa,"1,1000",USD,"-5,50",USD,"0,00",
18-02-2024,16:00,18-02-2024,,,Valuta Debitering,,EUR,"-500,00",EUR,"500,00",a1-
,,,,,,,,,,,b2
18-02-2024,16:00,18-02-2024,ALPHA,XS0000000000,Koop 11 @ 50 USD,,USD,"-550,00",USD,"-550,00",a1
15-01-2024,09:00,15-01-2024,,,iDEAL Deposit,,EUR,"1000,00",EUR,"1000,00",
15-01-2024,09:00,15-01-2024,,,Reservation iDEAL / Sofort Deposit,,EUR,"-1000,00",EUR,"0,00",
14-01-2024,09:00,14-01-2024,,,Reservation iDEAL / Sofort Deposit,,EUR,"1000,00",EUR,"1000,00",
""",
    ),
    "dates as of another, journals that cancel, and a total": (
        "$",
        """"Transactions for account XXXX-0000 as of 04/01/2024"
Date,Action,Symbol,Description,Quantity,Price,Fees & Comm,Amount
03/20/2024 as of 03/19/2024,Wire Sent,,WIRED FUNDS DISBURSED,,,,-$250.00
03/18/2024,Service Fee,,WIRED FUNDS FEE,,,,-$15.00
03/01/2024,Journal,,TRF FDS FRM TYPE 1,,,,$40.00
03/01/2024,Journal,,TRF FDS TO TYPE 2,,,,-$40.00
02/28/2024,Credit Interest,,INT 01/30-02/27,,,,$1.00
02/20/2024,Stock Split,AAA,ALPHA,5,$50.00,,
02/16/2024,Buy,CD1,A BANK CERTIFICATE OF DEPOSIT,5,$100.00,,-$500.00
01/15/2024,MoneyLink Transfer,,Tfr A BANK,,,,"$1,000.00"
Transactions Total,,,,,,,$236.00
""",
    ),
    "actions that are sentences": (
        None,
        """

Run Date,Action,Symbol,Description,Type,Quantity,Price ($),Fees ($),Amount ($),Cash Balance ($),Settlement Date
03/20/2024,DIRECT DEBIT TAX OFFICE (Cash),,No Description,Cash,0.000,,,-250,252,
02/29/2024,DIVIDEND RECEIVED MONEY MARKET (MMM) (Cash),MMM,MONEY MARKET,Cash,0.000,,,2,502,
02/16/2024,YOU BOUGHT ALPHA (AAA) (Cash),AAA,ALPHA,Cash,5,100,,-500,500,02/20/2024
01/15/2024,Electronic Funds Transfer Received (Cash),,No Description,Cash,0.000,,,1000,Processing,

"This information is provided to you solely for your own use."
Date downloaded 04/01/2024 10:00 am
""",
    ),
    "positions above the transactions": (
        None,
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,ALPHA,AAA,5,100,500,

Account Number,Trade Date,Settlement Date,Transaction Type,Description,Symbol,Shares,Principal Amount,Net Amount,
1,2024-01-15,2024-01-15,Funds Received,Electronic Bank Transfer,,0,1000,1000,
1,2024-01-16,2024-01-16,Sweep in,Sweep Into Settlement Fund,MMM,0,-1000,-1000,
1,2024-02-16,2024-02-20,Buy,Buy,AAA,5,-500,-500,
1,2024-03-20,2024-03-20,Withdrawal,Electronic Bank Transfer,,0,-250,-250,
""",
    ),
    "descriptions alone, above a table of trades": (
        None,
        """Cash Transactions,,,,

Date,Details,Amount,Balance,
15/01/2024,Deposit for Investment Purchases,"1,000.00","1,000.00",
16/02/2024,Bought 5 Alpha Fund,-500.00,500.00,
17/02/2024,DIV: AAA @ GBP0.40,2.00,502.00,
18/02/2024,Account Fee for the period,-2.00,500.00,
20/03/2024,Cash Withdrawal,-250.00,250.00,
Balance,250.00,,,

Date,InvestmentName,Quantity,Price,Cost
16/02/2024,Alpha Fund,5,100.00,500.00
""",
    ),
    "a section for each kind": (
        "USD",
        """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Dividends,Header,Currency,Date,Description,Amount
Dividends,Data,USD,2024-02-20,AAA Cash Dividend,2
Deposits & Withdrawals,Header,Currency,Settle Date,Description,Amount
Deposits & Withdrawals,Data,USD,2024-01-15,Electronic Fund Transfer,1000
Deposits & Withdrawals,Data,USD,2024-03-20,Initiated by A Client,-250
Deposits & Withdrawals,Data,Total,,,750
Deposits & Withdrawals,Data,Total in EUR,,,690
Interest,Header,Currency,Date,Description,Amount
Interest,Data,USD,2024-02-03,USD Credit Interest,1
""",
    ),
    "one section with types": (
        None,
        """Summary,Header,Field Name,Field Value
Summary,Data,Starting Cash,0.0
Transaction History,Header,Date,Description,Transaction Type,Symbol,Quantity,Price Currency,Gross Amount ,Net Amount
Transaction History,Data,2024-03-20,Disbursement,Withdrawal,-,-,-,-250.0,-250.0
Transaction History,Data,2024-03-01,FX Translations P&L,Adjustment,-,-,-,-3.5,-3.5
Transaction History,Data,2024-02-16,ALPHA,Buy,AAA,5,USD,-500.0,-501.0
Transaction History,Data,2024-01-15,Electronic Fund Transfer,Deposit,-,-,-,1000.0,1000.0
""",
    ),
    "a currency for each column of money": (
        "EUR",
        """Action,Time,ISIN,No. of shares,Price / share,Currency (Price / share),Exchange rate,Total,Currency (Total)
Deposit,2024-01-15 11:45:06.326,,,,,,1000.00,EUR
Market buy,2024-02-16 14:30:03,XS0000000000,5,110,USD,1.1,500.00,EUR
Interest on cash,2024-02-20 22:00:00,,,,,,0.10,EUR
Card debit,2024-03-20 09:00:00,,,,,,-50.00,EUR
Withdrawal,2024-03-20 10:00:00,,,,,,-200.00,EUR
""",
    ),
    "codes for types": (
        "$",
        """Activity Date,Process Date,Settle Date,Instrument,Description,Trans Code,Quantity,Price,Amount
3/20/2024,3/20/2024,3/21/2024,,ACH Withdrawal,ACH,,,($250.00)
3/1/2024,3/1/2024,3/1/2024,,Gold Subscription Fee,GOLD,,,($5.00)
2/20/2024,2/20/2024,2/20/2024,AAA,Stock Lending,SLIP,,,$0.01
2/16/2024,2/16/2024,2/20/2024,AAA,"Alpha
CUSIP: 000000000",Buy,5,$100.00,($500.00)
1/15/2024,1/15/2024,1/16/2024,,Instant bank deposit,XYZ,,,"$1,000.00"
,,,,,,,,,The data provided is for informational purposes only.
""",
    ),
    "no minus signs": (
        "GBP",
        """Title,Type,Timestamp,Account Currency,Total Amount,Buy / Sell,Ticker,Quantity,Instrument Currency,FX Rate
Withdrawal,WITHDRAWAL,2024-03-20T18:09:12.259Z,GBP,250.00,,,,,
February Statement,MONTHLY_STATEMENT,2024-03-01T00:00:00.000Z,,,,,,,
Alpha,ORDER,2024-02-16T11:01:19.356Z,GBP,500.00,BUY,AAA,5,USD,1.25
Top up,TOP_UP,2024-01-15T00:35:22.634Z,GBP,1000.00,,,,,
""",
    ),
    "a repeated heading for currencies": (
        "SEK",
        """Id\tBokföringsdag\tTransaktionstyp\tISIN\tAntal\tTotal Avgift\tValuta\tBelopp\tValuta\tSaldo
1\t2024-01-15\tINSÄTTNING\t\t0\t0\t\t1 000\tSEK\t1 000
2\t2024-02-16\tKÖPT\tXS0000000000\t5\t1\tUSD\t-500,50\tSEK\t499,50
3\t2024-02-20\tAVKASTNINGSSKATT\t\t0\t0\t\t-2\tSEK\t497,50
4\t2024-03-20\tUTTAG\t\t0\t0\t\t-250\tSEK\t247,50
""",
    ),
    "an order that was cancelled": (
        "EUR",
        """date;status;description;type;isin;shares;amount;fee;currency
2024-03-20;Executed;Broker Auszahlung;Withdrawal;;;-250,00;0,00;EUR
2024-03-19;Cancelled;Broker Auszahlung;Withdrawal;;;-900,00;0,00;EUR
2024-02-16;Executed;Alpha;Savings plan;XS0000000000;5;-500,00;0,00;EUR
2024-01-15;Executed;Broker Sparplan;Deposit;;;1.000,00;0,00;EUR
""",
    ),
    "a tracker's export": (
        "EUR",
        """Datum;Typ;Wert;Buchungswährung;Bruttobetrag;Währung Bruttobetrag;Wechselkurs;Stück;Notiz
2024-01-15T00:00;Einlage;1.000,00;EUR;;;;;
2024-02-16T00:00;Kauf;-500,00;EUR;550,00;USD;1,10;5;
2024-02-17T00:00;Steuerrückerstattung;3,00;EUR;;;;;
2024-03-20T00:00;Entnahme;-250,00;EUR;;;;;
""",
    ),
    "debits and credits at a broker": (
        "CHF",
        """Date;Order #;Transaction;Symbol;Quantity;Unit price;Net Amount;Balance;Currency
20-03-2024 07:00:15;0;Debit;;1.0;250.00;-250.00;250.00;CHF
16-02-2024 12:00:25;7;Forex credit;;1.0;550.00;550.00;550.00;USD
16-02-2024 12:00:25;7;Forex debit;;1.0;500.00;-500.00;500.00;CHF
15-01-2024 09:00:00;0;Zahlung;;1.0;1000.00;1000.00;1000.00;CHF
""",
    ),
    "Japanese, under its totals": (
        "JPY",
        """口座開設以来の入出金合計額
入金額合計[円],1000
出金額合計[円],250

入出金日,入金額[円],出金額[円],内容,出金先
2024/01/15,"1,000",,リアルタイム入金,
2024/03/20,,250,自動出金(スイープ),ある銀行
""",
    ),
    "Japanese, with a dividend that is marked as paid in": (
        None,
        """入出金日,取引,区分,摘要,出金額,入金額
2024/1/15,入金,金融機関からの入金,即時入金,0,"1,000"
2024/2/20,入金,利金・配当金,株式配当金 アルファ,0,30
2024/3/20,出金,金融機関への出金,ある銀行,250,0
""",
    ),
    "a bank's": (
        None,
        """Date,Description,Check No,Paid out,Paid in,Balance
15/01/2024,A COMPANY LTD,,,1000.00,1000.00
29/02/2024,INTEREST EARNED,,,1.00,1001.00
20/03/2024,PURCHASE AT A SHOP,,50.00,,951.00
20/03/2024,School fee,101,200.00,,751.00
""",
    ),
    "a bank's, with a column for the direction": (
        "EUR",
        """Datum;Naam / Omschrijving;Rekening;Code;Af Bij;Bedrag (EUR);Saldo na mutatie
20240115;Een werkgever;123;OV;Bij;1000,00;1000,00
20240320;Een winkel;123;BA;Af;250,00;750,00
""",
    ),
    "a bank's, whose types sound like trades": (
        None,
        "Date,Type,Payee,Amount\n2024-01-15,BGC,A company,1000\n2024-03-20,Standing Order,A landlord,-200\n"
        "2024-03-20,Card purchase,A shop,-50\n",
    ),
    "trades that only a price gives away": (
        "CAD",
        "Trade date,Description,Quantity,Value,Currency\n15/01/2024,INT'L WIRE,n/a,1000,CAN\n"
        "16/02/2024,Alpha Fund 5 @ 100,5,-500,CAN\n20/03/2024,Removal,n/a,-250,CAN\n",
    ),
    "a fund's": (None, "Date,Type,Amount\n2024-01-15,Subscription,1000\n2024-03-20,Redemption,250\n"),
    "pence": ("GBP", "Date,Amount (GBp)\n2024-01-15,100000\n2024-03-20,-25000\n"),
    "day numbers, and notes like a summary": (None, "Date,Note,Amount\n45306,Old balance,1000\n45371,2024,-250\n"),
    "one's own, with notes that only sound like trades": (
        None,
        "Date,Note,Amount\n2024-01-15,Withdrawal from savings,1000\n2024-03-20,Buy a bicycle,-250\n",
    ),
    "one's own, with no notes": (None, "Date,Note,Paid,Cash Balance\n2024-01-15,,1000,1000\n2024-03-20,,-250,750\n"),
}
UNCLEAR = """Date,Action,Symbol,Amount
2024-01-15,Deposit,,1000
2024-01-16,Buy,AAA,-480
2024-01-17,Journal,,300
2024-01-18,Other,,7
"""
MIXED = "Date,Amount,Currency\n2024-01-15,1000,EUR\n2024-01-15,550,USD\n2024-01-16,-250,USD\n"


def flows(text, kinds=None, **options):
    return read_dated(io.StringIO(text), ReadOptions(**options), add=True, kinds=kinds)


def by_day(table):
    return {f"{day:%m-%d}": amount for day, amount in table.squeeze(axis=1).items()}


@pytest.mark.parametrize("layout", STATEMENTS)
def test_only_deposits_and_withdrawals_are_flows(layout):
    currency, text = STATEMENTS[layout]
    found = flows(text)
    assert (by_day(found), found.attrs.get("currency")) == ({"01-15": 1000, "03-20": -250}, currency)


def test_what_is_passed_over_is_said():
    with pytest.warns(DataWarning, match=r"3 rows, as neither paid in nor taken out: Buy \(2\), Dividend \(1\)"):
        flows("Date,Action,Amount\n2024-01-15,Deposit,500\n" + "2024-01-16,Buy,-80\n" * 2 + "2024-01-17,Dividend,1\n")


def test_kinds_that_cannot_be_told_are_shown_and_can_be_named():
    with pytest.raises(DataError, match=r'Journal \(1\), Other \(1\), from row 4.*--flow-kinds "Journal"'):
        flows(UNCLEAR)
    assert by_day(flows(UNCLEAR, "journal")) == {"01-15": 1000, "01-17": 300}
    assert by_day(flows(UNCLEAR, ["none"])) == {"01-15": 1000}
    assert flows(UNCLEAR, "all").sum().item() == 827
    with pytest.raises(DataError, match="no row marked jornal"):
        flows(UNCLEAR, "Jornal")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Product,ISIN,Quantity,Total\n2024-01-15,Alpha,XS0000000000,5,-500\n", "no deposit or withdrawal"),
        ("Date,Type,Amount\n2024-01-15,Buy,5\n2024-01-16,Dividend,1\n", r"only Buy \(1\), Dividend \(1\)"),
        ("Date,Type,Amount\n2024-01-15,Buy,5\n2024-01-16,Transfer,9\n", r"which these are: Transfer \(1\)"),
        ("Date,Laji,Koodi,Rahaa\n2024-01-15,Abc,,9\n2024-01-16,Def,XS0000000000,-5\n", "which these are: Abc"),
        ("Date,Text,FX,Balance\n2024-01-15,Deposit,1.1,500\n", "choose among FX, Balance with --column"),
        ("Date,Amount\n2024-01-15,$5\n2024-01-16,€5\n", "several currencies.*column headed Currency"),
        ("Date,Text,,FX\n2024-01-15,Deposit,500,1.1\n", "choose among column 3, FX with --column"),
        ("Date,Note,Amount EUR,Amount USD\n2024-01-15,a,5,\n2024-01-16,b,,6\n", "several currencies"),
        (MIXED, "1,000.00 EUR, 300.00 USD.*--currency and --exchange-rates"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(DataError, match=message):
        flows(text)


def test_currencies_are_converted_at_the_rate_of_each_date():
    rates = pd.DataFrame({"EURUSD": [1.1, 1.25]}, pd.to_datetime(["2024-01-15", "2024-01-16"]))
    found = flows(MIXED, currency="EUR", exchange_rates=rates)
    assert (by_day(found), found.attrs["currency"]) == (pytest.approx({"01-15": 1500, "01-16": -200}), "EUR")


def test_a_frame_is_read_as_its_file_is():
    assert dated("flows", pd.read_csv(io.StringIO(UNCLEAR)).iloc[:2], add=True).sum().item() == 1000


def test_several_series_stay_apart():
    found = flows("Date,Redemptions,Assets\n2024-01-15,1,10\n2024-01-15,2,20\n")
    assert found.to_numpy().tolist() == [[3, 30]]


def test_a_flow_takes_no_percent_sign(write):
    with pytest.raises(DataError, match=r"row 3.*amount of money"):
        read_dated(write("date,amount\n2024-01-15,500\n2024-02-15,-4%\n"), add=True)


@pytest.mark.parametrize(
    ("text", "net"),
    [
        ("Date,Type,Amount\n2024-01-15,Deposit,1000\n2024-02-15,House purchase,-300\n2024-03-15,Bonus,50\n", 750),
        ("Date,Type,Amount\n2024-01-15,Deposit,1000\n2024-02-15,School fees,-300\n2024-03-15,Interest,5\n", 700),
        ("Date,Text,Amount\n2024-01-14,Opening balance,9\n2024-01-15,Pay,700\n2024-01-16,Closing balance,709\n", 700),
        ("Date,Text,Receipts,Payments,Balance\n2024-01-15,Pay,1000,,1000\n2024-02-15,Rent,,300,700\n", 700),
        ("Datum;Umsatz;Soll/Haben\n25.09.2020;1.000,00;H\n28.09.2020;300,00;S\n", 700),
    ],
)
def test_a_households_purchases_and_fees_are_flows_and_its_balances_are_not(write, text, net):
    with warnings.catch_warnings(action="ignore"):
        assert read_dated(write(text), add=True).sum().item() == net


def test_a_dollar_sign_is_no_euro_and_a_payment_to_come_has_todays_rate(write):
    rates = write("date,EURUSD\n2024-01-15,1.25\n2024-01-16,2\n", "rates.csv")
    how = ReadOptions(currency="EUR", exchange_rates=rates, end="2024-01-15")
    with pytest.warns(DataWarning, match="Converted"):
        found = read_dated(write("date,amount\n2024-01-15,$100\n2030-01-15,$50\n"), how, add=True)
    assert found.iloc[:, 0].tolist() == [80, 40]


def test_several_series_with_a_note_are_kept_whole(write):
    found = read_dated(write("date,mine,hers,note\n2024-01-15,5,7,gift\n"), add=True)
    assert found.iloc[0].to_dict() == {"mine": 5, "hers": 7}
