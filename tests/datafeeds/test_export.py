import csv

import numpy as np
import pandas as pd
import pytest

from datafeeds import DataError, DataWarning, export_prices, fingerprint, load_prices, read_prices
from tests.datafeeds.helpers import random_walk

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=x", "a;=b"]
NAMES = [FORMULAS, ["NA", "0005", "トヨタ", 'a "b", c'], ["Price"], ["Date", "Value", "Last"], ["1.5", "2.5"], ["ID"]]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "parquet"])
@pytest.mark.parametrize("names", NAMES)
def test_an_export_loads_back_equal(tmp_path, suffix, names):
    prices = random_walk(20, names)
    prices.iloc[:, 0] *= 1e-7
    prices.iloc[3, 1:] = np.nan
    export_prices(prices, tmp_path / f"out.{suffix}")
    assert fingerprint(read_prices(tmp_path / f"out.{suffix}").prices) == fingerprint(prices)


def test_no_name_is_a_formula(tmp_path):
    export_prices(random_walk(2, FORMULAS), tmp_path / "out.csv")
    header = (tmp_path / "out.csv").read_text().splitlines()[0]
    assert next(csv.reader([header])) == ["date", "'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "''=x", "a;=b"]


def test_pandas_reads_an_ordinary_export(tmp_path):
    export_prices(random_walk(5), tmp_path / "new" / "out.csv")
    assert list(pd.read_csv(tmp_path / "new" / "out.csv")) == ["date", "A", "B", "C"]


def test_faults(tmp_path):
    with pytest.raises(DataError, match="end the name with"):
        export_prices(random_walk(2), tmp_path / "out.pdf")
    (tmp_path / "taken.csv").mkdir()
    with pytest.raises(DataError, match="Cannot write"):
        export_prices(random_walk(2), tmp_path / "taken.csv")


def test_an_interrupted_export_leaves_the_earlier_file(tmp_path, monkeypatch):
    def interrupt(path, content):
        path.write_text(content[:20].decode())
        raise KeyboardInterrupt

    (path := tmp_path / "clean.csv").write_text("earlier")
    monkeypatch.setattr(type(path), "write_bytes", interrupt)
    with pytest.raises(KeyboardInterrupt):
        export_prices(pd.DataFrame({"A": [1.0, 2.0, 3.0]}, pd.bdate_range("2020-01-06", periods=3)), path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"clean.csv": "earlier"}


def test_an_export_says_that_it_drops_the_unit(tmp_path):
    with pytest.warns(DataWarning, match="prices of A are in pence"):
        export_prices(load_prices(random_walk(5, "A"), asset_currency="GBp"), tmp_path / "out.csv")
