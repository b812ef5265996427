"""Damaged tables are refused at the damaged place, and whatever is done to a table is said."""

import random

import pytest

from datafeeds import DataError, ReadOptions, check_prices
from tests.datafeeds.helpers import as_dict, said
from tests.datafeeds.reading.test_layouts import NAMED, ONE_ASSET, TWO_ASSETS

TOP = "Date,A,B\n2024-01-15,1.5,2.5\n"
END = "2024-01-17,1.7,2.7\n"
FAULTS = {
    TOP + "2024-01-16,1.6,oops\n" + END: r"prices.csv, row 3, column 3 \(B\): 'oops' is not a number",
    TOP + "2024-01-16,1.6,2.6.1\n" + END: r"row 3, column 3 \(B\): '2.6.1'",
    "Date,A,B\n2024-01-15,1.5,2.5x\n2024-01-16,1.6,2.6x\n": r"row 2, column 3 \(B\): '2.5x'",
    TOP + "2024-02-30,1.6,2.6\n" + END: "row 3, column 1: '2024-02-30' is no day",
    TOP + "soon,1.6,2.6\n" + END: "row 3, column 1: 'soon' is not a date",
    TOP + END + "2024-01-1x,1.6,2.6\n": "row 4, column 1: '2024-01-1x' is not a date",
    "Date,A,B\n2024-O1-15,1,2\n2024-01-16,1,2\n" + END: "row 2, column 1: '2024-O1-15' is not a date",
    "Date,A,B\n,1.5,2.5\n2024-01-16,1,2\n" + END: "row 2, column 1: the row has numbers but no date",
    TOP + ",1.6,2.6\n" + END: "row 3, column 1: the row has numbers but no date",
    TOP + "2024-01-16,1,600.5,2.6\n" + END: "row 3, column 4: the row has more cells",
    "Date,A,B\n2024-01-15,1,500.5,2.5\n" + END: "row 2, column 4: the row has more cells",
    TOP + '2024-01-16,"1.6,2.6\n' + END: "row 3: a quotation mark is never closed",
    TOP + "2024-01-15,1.5,2.6\n": "B has two values on 2024-01-15, 2.5 in row 2 and 2.6 in row 3",
    "Date,A\n2024-01-15 09:30,1.5\n2024-01-15 09:31,1.6\n": "bars must be daily or longer",
    "Date,A,A\n2024-01-15,1.5,2.5\n": "two columns called A",
    "Date,A,\n2024-01-15,1.5,2.5\n": "column 3: the column has numbers but no name",
    "date,ticker,close\n2024-01-15,A,1\n2024-01-16,,2\n": "row 3, column 2: the row has numbers but no ticker",
    "Date A B\n2024-01-15 1.5 2.5\n2024-01-16 2.6\n2024-01-17 1.7 2.7\n": "row 3: a cell is absent",
    "Date,Open,High,Low\n2024-01-15,1,2,1\n": "no closing price.*--column",
    TOP + "2024-01-16,0,2.6\n": "A has a price of 0 on 2024-01-16.*--missing 0",
    TOP + "2024-01-16,1.6,-2.6\n": "B has a price of -2.6 on 2024-01-16.*--kind returns",
    TOP + "2024-01-16,inf,2.6\n": "A.*inf",
    TOP + "2024-01-16,1\0,2.6\n": "row 3, has a null character",
    "Date,A,B\n": "no rows of dates and numbers",
    "Date,A\n2024-01-15,\n2024-01-16,NA\n": "no column of numbers",
    " \n": "is empty",
    "<!DOCTYPE html><html></html>": "web page",
    '{"Note": "call limit reached"}': "is JSON.*call limit",
}


@pytest.mark.parametrize(("text", "message"), FAULTS.items())
def test_a_fault_is_named_and_placed(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOP + "2024-01-15,1.5,2.5\n" + END, "Merged 1 duplicate row"),
        ("Date,A,B\n2024-01-15,1.5,\n2024-01-15,,2.5\n" + END, "Merged 1 duplicate row"),
        (TOP + END + "Average,1.6,2.6\n", "Passed over 1 row with no date, from row 4"),
        (TOP + "# closed on the 16th\n" + END, "Passed over 1 row with no date, from row 3"),
        ("Date,A,B,C\n2024-01-15,1.5,2.5,\n2024-01-17,1.7,2.7,\n", "having no values: C"),
        ("Date,A,B,Remark\n2024-01-15,1.5,2.5,fine\n2024-01-17,1.7,2.7,\n", "having no numbers: Remark"),
        (TOP + "Holiday,closed,closed\n" + END, "Passed over 1 row with no date, from row 3"),
        ("Date,A,B,Paid\n2024-01-15,1.5,2.5,20240215\n2024-01-17,1.7,2.7,20240217\n", "dates or row numbers: Paid"),
        (TOP + END + "2024-01-18\n", "1 row with too few cells, from row 4"),
        ("Date,A,B,A\n2024-01-15,1.5,2.5,1.5\n2024-01-17,1.7,2.7,1.7\n", "more than once: A"),
    ],
)
def test_what_is_done_to_a_table_is_said(read, text, message):
    data = read(text)
    assert data.prices.to_numpy().tolist() == [[1.5, 2.5], [1.7, 2.7]]
    assert message in said(data)
    assert message in " ".join(data.prices.attrs["findings"])


def test_dates_out_of_order_are_sorted_and_doubted_but_newest_first_is_not(read):
    data = read(TOP + END + "2024-01-16,1.6,2.6\n2024-01-18,1.8,2.8\n")
    assert data.prices["A"].tolist() == [1.5, 1.6, 1.7, 1.8]
    assert "out of order at row 4" in said(data)
    assert not read("Date,A,B\n" + END + "2024-01-16,1.6,2.6\n").findings


def test_more_words_for_missing_can_be_given(read):
    data = read(TOP + "2024-01-16,0.00,Halted\n" + END, missing=["0", "halted"])
    assert as_dict(data.prices)["A"] == {"2024-01-15": 1.5, "2024-01-17": 1.7}


def test_a_fault_far_below_the_first_rows_is_placed(read):
    rows = "".join(f"{year}-06-30,1.5,{'x' if year == 2090 else 2.5}\n" for year in range(1900, 2100))
    with pytest.raises(DataError, match="row 194, column 3"):
        read("Title\n\nDate,A,B\n" + rows)


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "yields"},
        {"decimal": ";"},
        {"delimiter": "::"},
        {"encoding": "hex"},
        {"timezone": "Mars/Olympus"},
        {"header_row": -1},
        {"date_format": "%Y%Y"},
        {"start": "01/02/2024"},
        {"end": "2024-13"},
        {"start": "2024", "end": "2023"},
    ],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(DataError, match="--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)


def mutated(text, choose):
    for _ in range(choose.randint(1, 3)):
        at = choose.randrange(len(text))
        junk = choose.choice(["", "", ",", ";", "\n", '"', " ", "x", "0", "-", "%", "\n\n", "2024-01-15", "Close", "²"])
        text = text[:at] + junk + text[at + choose.choice([0, 1, 1, 5, 30]) :] or "x"
    return text


def test_random_damage_gives_a_valid_table_or_a_data_error(read):
    choose, outcomes = random.Random(0), set()
    for text in [*ONE_ASSET.values(), *NAMED.values(), *TWO_ASSETS.values()] * 4:
        try:
            prices = read(mutated(text, choose)).prices
        except DataError:
            outcomes.add("refused")
        else:
            assert check_prices(prices).shape == prices.shape
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
