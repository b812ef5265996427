"""Volumes in shares, in lots and in money, as vendors head them. 5,000 shares are traded at 20."""

import pytest

from datafeeds import read_prices


def read(folder, headings, cells, close="Close"):
    rows = [f"Date,{close},{headings}", *(f"2024-01-0{day},20,{cells}" for day in (2, 3, 4))]
    (file := folder / "X.csv").write_text("\n".join(rows), encoding="utf-8")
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
        ("Stücke,Volumen", "5000,100000"),
        ("Volume ($m)", "0.1"),
        ("volume_usd", "100000"),
        ("Volume_(Currency),Volume_(BTC)", "100000,5000"),
        ("Turnover (GBP)", "100000"),
        ("Stuecke,Volumen", "5000,100000"),
        ("Volume,Turnover", "10,100000"),
        ("Volume (k)", "5"),
        ("Value Traded (USD mn)", "0.1"),
        ("Volume,Traded value", "10,100000"),
        ("Volume,Traded value", "50000,100000"),
        ("Volume,Traded value", "5000,100"),
    ],
)
def test_each_is_read_as_shares(tmp_path, headings, cells):
    assert read(tmp_path, headings, cells).volume.iloc[-1].tolist() == pytest.approx([5000])


def test_money_in_pounds_suits_prices_in_pence_and_money_in_another_currency_is_passed_over(tmp_path):
    assert read(tmp_path, "Traded value (GBP)", "1000", "Close (GBp)").volume.iloc[-1].tolist() == pytest.approx([5000])
    assert read(tmp_path, "Volume (USD)", "1000", "Close (JPY)").volume is None


def test_lots_of_an_unknown_size_are_doubted_and_a_word_that_may_mean_anything_is_no_volume(tmp_path):
    assert "--volume-unit" in read(tmp_path, "Volume (lots)", "50").findings[0].message
    assert read(tmp_path, "Turnover", "0.02").volume is None


@pytest.mark.parametrize(("turnover", "doubt"), [(10_000_000, "count lots"), (1000, "pence or cents")])
def test_a_turnover_that_does_not_fit_is_remarked_on(tmp_path, turnover, doubt):
    assert doubt in read(tmp_path, "Volume,Turnover", f"5000,{turnover}").findings[0].message


def test_each_asset_of_a_long_table_has_its_own_lot(tmp_path):
    rows = [f"2024-01-0{day},{name},20,{volume},100000" for day in (2, 3) for name, volume in (("A", 50), ("B", 5000))]
    (file := tmp_path / "long.csv").write_text("\n".join(["Date,Ticker,Close,Volume,Amount", *rows]))
    assert read_prices(file).volume.iloc[-1].tolist() == [5000, 5000]
