from functools import partial

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest
from datafeeds import DataError, DataWarning, ReadOptions, read_dated, read_mapping, read_numbers, read_records
from strategies import FixedWeights, InputError
from tests.datafeeds.helpers import as_dict, random_walk

SECTORS = {"sector": {"NA": "Banks and more", "0005": "S&P 500"}, "country": {"NA": "NA", "0005": ""}}


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("title", ["", "Our sectors\n\n"])
def test_text_stays_as_typed(write, delimiter, encoding, title):
    text = title + "asset,sector,country\nNA,Banks and more,NA\n\n 0005 ,S&P 500,\nNA,Banks and more,NA\n"
    assert read_mapping(write(text.replace(",", delimiter).encode(encoding))).to_dict() == SECTORS


def test_a_workbook(tmp_path):
    pd.DataFrame(SECTORS).to_excel(tmp_path / "sectors.xlsx")
    pd.Series({7203: 0.125, 6758: 1}, name="weight").to_excel(tmp_path / "weights.xlsx", startrow=2, startcol=1)
    assert read_mapping(tmp_path / "sectors.xlsx").to_dict() == SECTORS
    assert read_numbers(tmp_path / "weights.xlsx").to_dict() == {"weight": {"7203": 0.125, "6758": 1}}


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nNA,0.125\n0005,-0.5\n",
        "asset;weight\nNA;0,125\n0005;-0,5\n",
        "asset;weight\nNA;12,5 %\n0005;-50%\n",
        "asset weight\nNA 12.5%\n0005 -0.5\n",
        ",weight\nNA,.125\n0005,(0.5)\n",
    ],
)
def test_numbers(write, text):
    assert read_numbers(write(text)).to_dict() == {"weight": {"NA": 0.125, "0005": -0.5}}


def test_an_empty_number_is_nan(write):
    np.testing.assert_array_equal(
        read_numbers(write("asset,min,max\nA,,1\nB,0,\nC,,1\n")), [[np.nan, 1], [0, np.nan], [np.nan, 1]]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,weight\nA,0.5\nB,half\n", r"row 3, column 2 \(weight\): 'half'"),
        ("asset,weight\nA,0.5\nA,0.4\n", "row 3: A differs from its entry in row 2"),
        ("asset,weight\n,0.5\n", r"row 2, column 1 \(asset\): the row names no asset"),
        ("asset,weight\nA,0,5\nB,0,5\n", "has cells but no name"),
        ("asset,w,w\nA,1,2\n", "second column is called 'w'"),
        ("A,0.5\nB,0.5\n", "not a header"),
        ("A,100\nB,250\n", "not a header"),
        ("asset,weight\n", "needs a header"),
        ("asset\nA\nB\n", "needs a header"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(DataError, match=message):
        read_numbers(write(text))


def test_the_tickers_may_be_in_any_column_and_groups_get_one_spelling(write):
    text = "Fund Name:,Core\nAs of,2024-01-15\n\nCompany,Sector,Symbol,ISIN\nA Ltd,Tech,A,XS1\nB Ltd,tech ,B,XS2\n"
    path = write(text + "C Ltd,Tech,C,XS3\n\nSource: our own research\n")
    with pytest.warns(DataWarning, match="'Tech' and 'tech'"):
        assert read_mapping(path)["Sector"].to_dict() == dict.fromkeys("ABC", "Tech")
    with pytest.warns(DataWarning):
        assert read_mapping(path, assets=["XS2"]).index.tolist() == ["XS1", "XS2", "XS3"]


def test_a_heading_gives_the_unit_and_names_and_totals_are_left_out(write):
    numbers = read_numbers(write("Name,Ticker,Cap (%),Cost (bp)\nA Ltd,A,60,5\nB Ltd,B,40,10\nTotal,,100,\n"))
    assert numbers.to_dict() == {"Cap (%)": {"A": 0.6, "B": 0.4}, "Cost (bp)": {"A": 0.0005, "B": 0.001}}


def test_payments_of_one_day_add_up_but_weights_must_agree(write):
    path = write(
        "Statement\n\nDatum;Text;Betrag\n16.01.2024;Fee;-1,50\n15.01.2024;In;1.000,00\n15.01.2024;In;1.000,00\n"
    )
    assert as_dict(read_dated(path, add=True)) == {"Betrag": {"2024-01-15": 2000, "2024-01-16": -1.5}}
    with pytest.raises(DataError, match="row 2: a later row for 2024-01-15"):
        read_dated(write("date,A\n2024-01-15,0.5\n2024-01-15,0.6\n"))


@pytest.mark.parametrize(
    "text",
    [
        "date,7203,B\n2024-01-15,120%,-20%\n2024-02-15,1,\n",
        "date,ticker,price,weight\n2024-01-15,7203,9,1.2\n2024-01-15,B,9,-0.2\n2024-02-15,7203,9,1\n",
    ],
)
def test_dated_weights_may_be_wide_or_long(write, text):
    assert as_dict(read_dated(write(text))) == {"7203": {"2024-01-15": 1.2, "2024-02-15": 1}, "B": {"2024-01-15": -0.2}}


def test_records_are_found_by_meaning_and_their_dates_settle_each_other(write):
    table = read_records(write("Client,Entry Date,EXIT_DATE\nx,01/02/2024,13/02/2024\ny,03/02/2024,\n"))
    days = table.dates(table.find("entry date|entry"), table.find("exit|exit date"))
    assert days.astype(str).fillna("NaT").to_numpy().tolist() == [["2024-02-01", "2024-02-13"], ["2024-02-03", "NaT"]]
    assert table.find("amount") is None


def test_clashes_among_other_assets_do_not_matter(write):
    path = write("Ticker,Sector\nA,Tech\n-,Cash\n-,Futures\n,Other\nB,Banks\n")
    assert read_mapping(path, assets=["A"])["Sector"].to_dict() == {"A": "Tech", "B": "Banks"}


def test_grouped_headings_are_passed_over_and_an_empty_payment_is_named(write):
    with pytest.warns(DataWarning, match="no number: 2024-01-16"):
        flows = read_dated(write("When,Money\nDate,Amount\n2024-01-15,5\n2024-01-16,#REF!\n"))
    assert as_dict(flows) == {"Amount": {"2024-01-15": 5}}


def test_ratings_that_differ_by_a_sign_stay_apart(write):
    with pytest.warns(DataWarning):
        ratings = read_mapping(write("asset,rating\nA,AA+\nB,AA-\nC,aa+.\n"))["rating"]
    assert ratings.tolist() == ["AA+", "AA-", "AA+"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Debit,Credit,Balance\n2024-01-15,,500,500\n2024-02-15,200,,300\n",
        "Date,Deposits,Withdrawals\n2024-01-15,500,0\n2024-02-15,0,200\n",
        "Date,Type,Amount,Balance\n2024-01-15,Deposit,500,500\n2024-02-15,Cash withdrawal,200,300\n",
    ],
)
def test_money_taken_out_is_negative_however_it_is_marked(tmp_path, text):
    (path := tmp_path / "flows.csv").write_text(text)
    with pytest.warns(DataWarning, match="taken out"):
        assert read_dated(path, add=True).to_numpy().tolist() == [[500], [-200]]


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#BEZUG!", "#¡VALOR!", "#SPILL!", "Err:502", "#####"])
@pytest.mark.parametrize(
    ("text", "read"),
    [
        ("Date,A,B\n2024-01-15,0.5,0.5\n2024-01-16,0.4,{}\n", read_dated),
        ("Date,A,B\n2024-01-15,0.5,\n2024-01-16,0.4,{}\n", read_dated),
        ("Date,Ticker,Weight\n2024-01-15,A,0.5\n2024-01-15,B,{}\n", read_dated),
        ("Date,Note,Amount\n2024-01-15,,500\n2024-01-16,,{}\n", partial(read_dated, add=True)),
        ("Asset,Name,Cost\nA,Alpha,0.1\nB,Beta,{}\n", read_numbers),
    ],
)
def test_a_failed_formula_is_refused_where_a_gap_would_mean_zero(write, text, read, error):
    with pytest.raises(DataError, match="row 3, column 3"):
        read(write(text.format(error)))


def test_a_failed_lookup_is_a_gap_in_a_signal_but_no_weight(write):
    path = write("Date,A,B\n2024-01-15,0.5,#N/A\n2024-01-16,0.4,0.6\n")
    with pytest.warns(DataWarning, match=r"#N/A in row 2, column 3 \(B\)"):
        table = read_dated(path)
    assert as_dict(table)["B"] == {"2024-01-16": 0.6}
    with pytest.raises(InputError, match="#N/A in row 2"):
        Backtest(random_walk(1100), FixedWeights(table)).run()
    assert read_dated(path, ReadOptions(missing="#N/A")).attrs == {"source": "prices.csv"}


def test_a_group_that_is_an_error_is_named(write):
    with pytest.warns(DataWarning, match="#N/A in row 3, column 2"):
        read_mapping(write("asset,sector\nA,Banks\nB,#N/A\n"))


def test_day_numbers_are_dates_under_a_heading_that_says_so(write):
    table = read_records(write("Exit Date,Amount\n45306,45306\n"))
    assert [table.holds(column) for column in table.columns] == ["dates", "numbers"]


@pytest.mark.parametrize("extra", ["", "\n", "Total,500\n", "# a, note\n", "Code,Weight\n", "Source: our own books\n"])
def test_a_long_table_is_read_as_a_short_one_is(write, extra):
    rows = "".join(f"{n:04},1\n" for n in range(500))
    table = read_records(write(f"Code,Weight\n{rows}{extra}"))
    assert table.texts("Code").tolist() == [f"{n:04}" for n in range(500)]
    assert table.numbers("Weight").sum() == 500
