import pytest

from datafeeds import DataError, DataWarning, ReadOptions, load_prices, read_prices
from tests.datafeeds.helpers import said

# The close falls from 100 to 98 as 2 are paid, and then gains a half: total returns of 0 and 50%.
ROWS = (("2024-01-15", 100, 0), ("2024-01-16", 98, 2), ("2024-01-17", 147, 0))
LAYOUTS = {
    "single": ("Date,Close,Dividend\n", "{},{},{}\n"),
    "long": ("date,ticker,close,divCash\n", "{},A,{},{}\n"),
    "stacked": ("Date,A.Close,A.Dividends\n", "{},{},{}\n"),
}


def text_of(header, row):
    return header + "".join(row.format(*cells) for cells in ROWS)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_dividends_are_reinvested_or_else_remarked_on(read, layout):
    prices = read(text_of(*layout), dividends="reinvest").prices
    assert prices.iloc[:, 0].tolist() == pytest.approx([98, 98, 147])
    assert prices.attrs["dividends"] == "reinvest"
    assert "--dividends reinvest" in said(read(text_of(*layout)))
    assert "dividends" not in said(read(text_of(*layout), dividends="ignore"))
    assert "dividends" not in said(read(text_of(*layout), start="2024-01-16"))


def test_a_dividend_on_a_day_with_no_price_counts_at_the_next_even_in_another_file(write):
    write("Date,Ticker,Close,Dividend\n2024-01-15,A,100,\n2024-01-16,A,,2\n", "in/old.csv")
    folder = write("Date,Ticker,Close,Dividend\n2024-01-17,A,98,0\n", "in/new.csv").parent
    assert read_prices(folder, ReadOptions(dividends="reinvest")).prices["A"].tolist() == pytest.approx([98, 98])


@pytest.mark.parametrize(
    "layout",
    [("Date,Close,Adj Close,Dividends\n", "{0},7,{1},{2}\n"), ("Date,Close,Dividends,Stock Splits\n", "{},{},{},0\n")],
)
def test_an_adjusted_close_never_gets_them_twice(read, layout):
    data = read(text_of(*layout), dividends="reinvest")
    assert data.prices.iloc[:, 0].tolist() == [100, 98, 147]
    assert "already adjusted" in said(data)
    assert "dividends" not in said(read(text_of(*layout)))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (("Date,Close\n", "{},{}\n"), "no column of dividends"),
        (("Date,Close,Dividend\n", "{},{},{}00\n"), "dividend of 200 on 2024-01-16"),
        (("Date,Close,Dividend\n", "{},{},{}%\n"), "not a percentage"),
    ],
)
def test_refusals(read, layout, message):
    with pytest.raises(DataError, match=message):
        read(text_of(*layout), dividends="reinvest")


def test_splits_beside_a_plain_close_are_remarked_on(read):
    text = "Date,Close,Split Coefficient\n2024-01-15,100,1\n2024-01-16,80,{}\n"
    assert "not adjusted for the splits" in said(read(text.format(1.25)))
    assert not read(text.format(1)).findings


@pytest.mark.parametrize("headings", ["Price Return,Total Return", "NAV,Growth of 10000", "Close,AdjustmentClose"])
def test_a_level_with_the_dividends_in_it_beats_the_price_beside_it(tmp_path, headings):
    rows = "2024-01-02,100,200\n2024-01-03,101,202.1\n2024-01-04,99,198.2\n2024-01-05,98,196.3\n"
    (path := tmp_path / "fund.csv").write_text(f"Date,{headings}\n{rows}")
    assert read_prices(path).prices.to_dict("list") == {"fund": [200, 202.1, 198.2, 196.3]}


@pytest.mark.parametrize("heading", ["Capital Gains", "adj_factor"])
def test_other_payouts_and_factors_beside_a_close_are_pointed_out(tmp_path, heading):
    (path := tmp_path / "fund.csv").write_text(f"Date,Close,Volume,{heading}\n2024-01-02,100,7,0\n2024-01-03,95,7,5\n")
    with pytest.warns(DataWarning, match=f"not adjusted for the .* in {heading}"):
        load_prices(path)


@pytest.mark.parametrize(
    ("headings", "paid", "options"),
    [
        ("Close (GBp),Dividend (GBP)", "0.1", {}),
        ("Close GBX,Dividend", "£0.10", {}),
        ("Close (p),Dividend (£)", "0.1", {}),
        ("Close,Dividend (GBP)", "0.1", {"asset_currency": "GBp"}),
        ("Close (GBp),Dividend,Dividend Currency", "0.1,GBP", {}),
        ("Close (GBP),Dividend (pence)", "1000", {}),
        ("Close (USD),Dividend (cents)", "1000", {}),
        ("Close (ZAc),Dividend (ZAR)", "0.1", {}),
        ("Close (ZAc),Dividend (cents)", "10", {}),
        ("Close (USD),Dividend ($)", "10", {}),
    ],
)
def test_a_dividend_is_brought_to_the_unit_of_the_close(read, headings, paid, options):
    text = f"Date,{headings}\n2024-01-15,1000{',' * headings.count(',')}\n2024-01-16,1000,{paid}\n"
    first, last = read(text, dividends="reinvest", **options).prices.iloc[:, 0]
    assert last / first == pytest.approx(1.01)


def test_a_dividend_in_another_currency_or_beside_no_unit(read):
    rows = "\n2024-01-15,1000,\n2024-01-16,1000,0.1\n"
    with pytest.raises(DataError, match=r"row 3.*the dividend is in USD and the close in GBP"):
        read("Date,Close (GBp),Dividend (USD)" + rows, dividends="reinvest")
    assert "Close states no unit" in read("Date,Close,Dividend (GBP)" + rows, dividends="reinvest").findings[0].message
