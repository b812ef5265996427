import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from pypdf import PdfReader

from backtester import paper
from backtester.cli import main
from backtester.paper import running
from backtester.paper.history import portfolios
from tests.markets import random_market
from tests.released.interface import RECORDS, json_keys, missing


@pytest.fixture
def asked(replication, monkeypatch, tmp_path):
    """What the command passes to `replicate`, which answers with the run that is already made."""
    calls = []

    def replicate(prices, progress, **settings):
        calls.append((prices, settings))
        return replication

    monkeypatch.setattr(paper, "replicate", replicate)
    monkeypatch.chdir(tmp_path)
    return calls


def backtest_paper(*arguments):
    return CliRunner().invoke(main, ["paper", *arguments], catch_exceptions=False)


def test_json_is_one_object_with_table_6_as_a_list(asked, replication):
    random_market(0).to_csv("prices.csv")
    printed = backtest_paper("--data", "prices.csv", "--seed", "3", "--paths", "900", "--json", "--no-save").stdout
    content, ((prices, settings),) = json.loads(printed), asked
    assert (list(prices), settings) == (list("ABCDE"), {"seed": 3, "paths": 900})
    assert [row["moments"] for row in content["table6"]][::5] == [[2, 12], [2, 3, 4, 6, 8, 9, 10, 12]]
    for name in ("no_info", "partial"):
        assert [row[name] for row in content["table6"]] == replication.table6[name, "ours"].tolist()
    assert content["table6"][0]["no_info_paper"] == 0.0551
    assert not Path("runs").exists()


@pytest.mark.parametrize("version", RECORDS)
def test_json_keeps_its_released_keys(asked, version):
    assert missing(RECORDS[version]["paper --json"], json_keys("paper")) == []


def test_a_run_is_printed_saved_and_never_overwritten_unasked(asked):
    printed = backtest_paper().stdout
    for words in (
        "stand-in",
        "Table 2",
        "Table 3",
        "Table 4",
        "Table 6",
        "does not hold",
        "Strategy I cannot meet 0.04%",
    ):
        assert words in printed
    (folder,) = Path("runs").glob("*-paper-*")
    assert {"figure1.png", "figure2.png", "report.html", "verdicts.csv"} < {file.name for file in folder.iterdir()}
    assert pd.read_csv(folder / "table2.csv")["paper"][0] == 0.1813
    text = " ".join(page.extract_text() for page in PdfReader(folder / "report.pdf").pages)
    assert all(words in text for words in ("Figure 1", "Figure 2", "stand-in"))

    assert "the paper's tables, not a backtest" in CliRunner().invoke(main, ["report", str(folder)]).stderr

    refusal = backtest_paper("--out", str(folder))
    assert (refusal.exit_code, len(asked)) == (1, 1)
    assert "--overwrite" in refusal.stderr


def test_too_few_paths_are_wrong_usage(asked):
    assert backtest_paper("--paths", str(running.FEWEST_PATHS - 1)).exit_code == 2


def test_a_report_on_other_prices_compares_no_weights_and_keeps_names_as_text(replication, tmp_path):
    prices = random_market(1, 200, 3).rename(columns={"A": "<b>$x$"})
    falling = portfolios(prices.mul(0.98 ** pd.RangeIndex(200).to_numpy(), axis=0))
    data = replication.settings["data"] | {"stand_in": False, "simulated": False, "source": "mine.csv"}
    settings = replication.settings | {"data": data, "worked_target": None}
    other = replace(replication, settings=settings, **running._on_history(falling, comparable=False))
    page = other.report(tmp_path / "mine.html").read_text(encoding="utf-8")
    assert other.table3_weights.xs("paper", axis=1, level=1).isna().all(axis=None)
    assert all(words in page for words in ("&lt;b&gt;$x$", "mine.csv", "with no target"))
    assert "stand-in" not in page
