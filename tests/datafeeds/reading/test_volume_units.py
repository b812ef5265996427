"""Volumes in shares, in lots and in money, as vendors head them. 5,000 shares are traded at 20."""

import pytest

from datafeeds import read_prices


def read(folder, headings, cells, name="X"):
    rows = [f"Date,Close,{headings}", *(f"2024-01-0{day},20,{cells}" for day in (2, 3, 4))]
    (file := folder / f"{name}.csv").write_text("\n".join(rows), encoding="utf-8")
    return read_prices(file)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Volume", "5000"),
        ("Volume,Turnover", "5000,100100"),
        ("Volume,Turnover", "5000,0.02"),
        ("Volume (000s)", "5"),
        ("Volume (100s)", "50"),
        ("成交量(手)", "50"),
        ("成交量,成交额", "50,99000"),
        ("出来高（千株）", "5"),
        ("vol,amount", "50,100"),
        ("Volume (lots),Value", "5,100000"),
        ("Volume (USD)", "100000"),
        ("Volume USD,Volume", "100000,5000"),
        ("売買代金(千円)", "100"),
        ("Traded value", "100000"),
    ],
)
def test_each_is_read_as_shares(tmp_path, headings, cells):
    assert read(tmp_path, headings, cells).volume.iloc[-1].tolist() == pytest.approx([5000])


@pytest.mark.parametrize(("cells", "coins"), [("100000", 5000), ("5000.25", 5000.25)])
def test_whole_volumes_of_a_coin_are_money(tmp_path, cells, coins):
    assert read(tmp_path, "Volume", cells, "BTC-USD").volume.iloc[-1].tolist() == [coins]


def test_lots_of_an_unknown_size_are_doubted_and_a_word_that_may_mean_anything_is_no_volume(tmp_path):
    assert "--volume-unit" in read(tmp_path, "Volume (lots)", "50").findings[0].message
    assert read(tmp_path, "Turnover", "0.02").volume is None
