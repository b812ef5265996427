import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, read_mapping, read_numbers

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
