import csv
import json

import numpy as np
import pandas as pd
import pytest

from reports import ReportError, read_csv, write_csv

TEXTS = ["=1+1", "+a", "-a", "@a", " =a", "\tb", "'quoted", "", "NA", "007", 'a,"b"\r\nc', "＝a", "日本"]
TEXTS += ["a;=2+2;b", 'a;"=2', "a; @b", "a\t-b", "a\n=b", "a;'b", ";;+"]
DATES = pd.to_datetime(["2020-01-02 00:00", "2020-07-03 09:30"])
FRAMES = {
    "text": pd.DataFrame({"=name": [*TEXTS, None]}),
    "headings": pd.DataFrame([range(len(TEXTS))], pd.Index(["@row"], name="-index"), TEXTS),
    "floats": pd.DataFrame({"x": [0.1 + 0.2, -1e-300, np.nan, np.inf, *np.random.default_rng(0).normal(size=200)]}),
    "types": pd.DataFrame(
        {7203: [1, -2], 0.05: [True, False], "when": [DATES[0], pd.NaT], "kind": pd.Categorical(["=b", "a"])}, DATES
    ),
    "nullable": pd.DataFrame({"n": pd.array([1, None], dtype="Int64")}),
    "zoned": pd.DataFrame({"x": [1.0, 2.0]}, DATES.tz_localize("America/New_York")),
    "periods": pd.DataFrame({"x": [1.0, 2.0]}, DATES.to_period("M")),
    "levels": pd.DataFrame(
        np.eye(2), pd.MultiIndex.from_tuples([("a", 5), ("a", 10)]), pd.MultiIndex.from_tuples([("x", 1), ("y", 2)])
    ),
    "empty": pd.DataFrame({"x": pd.Series([], dtype=float), "when": DATES[:0]}),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_reads_back_exactly(tmp_path, name):
    schema = json.loads(json.dumps(write_csv(FRAMES[name], tmp_path / "a.csv")))
    pd.testing.assert_frame_equal(read_csv(tmp_path / "a.csv", schema), FRAMES[name], check_exact=True)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", ["text", "headings"])
def test_no_cell_is_a_formula(tmp_path, name, separator):
    write_csv(FRAMES[name], tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert any("'=1+1" in cell for cell in cells)
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@", "＝"))]


def test_a_table_of_format_1_keeps_an_apostrophe_after_a_semicolon(tmp_path):
    (tmp_path / "a.csv").write_text("x\na;'b\n")
    schema = {"rows": 1, "index": [], "columns": ["x"], "column_names": [None], "types": ["text"]}
    assert read_csv(tmp_path / "a.csv", schema)["x"].tolist() == ["a;'b"]


def test_negative_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"x": [-0.5]}), tmp_path / "a.csv", index=False)
    assert (tmp_path / "a.csv").read_bytes() == b"x\r\n-0.5\r\n"


@pytest.mark.parametrize("content", ["x\n1.0\n", "x\n1.0\noops\n", "x\n1.0\n2.0,3\n"])
def test_a_changed_file_is_refused(tmp_path, content):
    schema = write_csv(pd.DataFrame({"x": [1.0, 2.0]}), tmp_path / "a.csv", index=False)
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(ReportError, match="has changed since it was written"):
        read_csv(tmp_path / "a.csv", schema)
