import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from backtester.cli.commands.data import command
from datafeeds import load_prices
from tests.datafeeds.helpers import as_dict, random_walk

GERMAN = "Datum;Eröffnung;Schlusskurs\n16.01.2024;1;1.020,25\n15.01.2024;1;1.010,50\n"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "120")
    Path("SAP.csv").write_text(GERMAN, encoding="cp1252")
    return lambda *arguments: CliRunner().invoke(command, arguments, catch_exceptions=False)


def test_it_says_how_a_file_was_understood(data):
    shown = " ".join(data("SAP.csv").stdout.split())
    for words in (
        "1 asset, 2 daily bars, 2024-01-15 to 2024-01-16",
        "cp1252, split at semicolons",
        "Column Schlusskurs",
        "decimal comma",
        "day first: 16.01.2024 is 2024-01-16",
        "SAP 2024-01-15 2024-01-16 2 0",
        "Nothing looks suspicious",
    ):
        assert words in shown


def test_findings_are_listed_and_names_are_not_markup(data):
    prices = random_walk(60, ["[bold]A", "B"])
    prices.iloc[30:, 0] /= 4
    prices.to_csv("split.csv")
    outcome = data("split.csv")
    assert outcome.exit_code == 0
    assert "[bold]A goes from" in outcome.stdout
    assert "4-for-1 split" in outcome.stdout
    (finding,) = json.loads(data("split.csv", "--json").stdout)["findings"]
    assert (finding["kind"], finding["asset"], finding["date"]) == ("split", "[bold]A", "2020-02-17")


def test_several_files_with_options_between_are_exported_as_one(data):
    Path("BMW.csv").write_text(GERMAN, encoding="utf-8")
    answer = json.loads(data("SAP.csv", "--start", "2024-01-16", "BMW.csv", "--export", "out.csv", "--json").stdout)
    assert answer["assets"]["BMW"] == {"first": "2024-01-16", "last": "2024-01-16", "prices": 1, "missing": 0}
    assert as_dict(load_prices("out.csv")) == {name: {"2024-01-16": 1020.25} for name in ("SAP", "BMW")}


def test_of_many_assets_only_the_incomplete_are_listed(data):
    prices = random_walk(10, [f"A{number}" for number in range(80)])
    prices.iloc[:4, 70] = None
    prices.to_csv("many.csv")
    shown = data("--data", "many.csv").stdout
    assert "79 have a price on every date" in shown
    assert "A70" in shown
    assert "A69" not in shown


def test_invented_dates_are_not_shown(data):
    Path("undated.csv").write_text("A,B\n0.1,0.2\n-0.1,0.1\n")
    shown = data("undated.csv", "--kind", "returns", "--frequency", "weekly").stdout
    assert "2 assets, 3 weekly bars, no dates" in shown
    assert "1900" not in shown


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((), 2, "Name the prices to read"),
        (("SAP.csv", "--date-order", "ydm"), 2, "--date-order"),
        (("SAP.csv", "--export", "./SAP.csv"), 2, "would overwrite"),
        (("absent.csv",), 1, "no file or folder absent.csv"),
        (("SAP.csv", "--decimal", "point"), 1, "row 2, column 3"),
    ],
)
def test_a_fault_is_one_line(data, arguments, status, message):
    outcome = data(*arguments)
    assert (outcome.exit_code, outcome.stdout, len(outcome.stderr.splitlines())) == (status, "", 1)
    assert message in outcome.stderr
