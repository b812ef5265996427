import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner
from pypdf import PdfReader

from backtester.cli import main
from backtester.sweeps.report import sweep_document
from tests.backtester.sweeps.helpers import PRICES, Momentum, quick
from tests.reports.browser import assert_reads_well

BASE = "sweep --data prices.csv --moments 2,5 --jobs 0"


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv", index_label="date")
    return lambda line: CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def test_the_command_prints_saves_and_can_be_repeated_from_its_config(backtest):
    first = backtest(f"{BASE} --strategy equal-weight,min-variance --grid window=40,60 --title 'My grid'")
    assert first.exit_code == 0
    assert "4 cells, ranked by L" in first.stdout
    assert "The probability of backtest overfitting is" in first.stdout
    (folder,) = Path("sweeps").iterdir()
    text = "".join(page.extract_text() for page in PdfReader(folder / "report.pdf").pages)
    assert all(words in text for words in ("My grid", "Heat maps", "Overfitting", "--grid window=40,60"))
    assert len((folder / "table.csv").read_text().splitlines()) == 5

    again = json.loads(backtest(f"sweep --config {folder}/config.toml --json").stdout, parse_constant=pytest.fail)
    assert (again["saved"], again["reused"]) == (str(folder), 4)
    assert again["overfitting"][0]["candidates"] == 3


def test_a_failed_cell_is_in_the_json_and_the_exit_status(backtest):
    outcome = backtest(f"{BASE} --strategy equal-weight --grid window=40,400 --json --no-save")
    good, bad = json.loads(outcome.stdout, parse_constant=pytest.fail)["cells"]
    assert (outcome.exit_code, good["error"], bad["sharpe"], bad["rank"]) == (1, None, None, None)
    assert "lower the window" in bad["error"]
    assert "1 of 2 cells failed" in outcome.stderr
    assert not Path("sweeps").exists()


def test_an_axis_can_complete_the_other_options(backtest):
    outcome = backtest(f"{BASE} --window 240 --objective max-return --grid max-wcvar=5%,9% --json --no-save")
    assert [cell["max_wcvar"] for cell in json.loads(outcome.stdout)["cells"] if not cell["error"]] == [0.05, 0.09]


@pytest.mark.parametrize(
    "options", ["", "--grid beta", "--grid beta=0.9,2", "--grid bta=0.9", "--grid lag=1 --rank-by luck"]
)
def test_wrong_usage_is_one_line(backtest, options):
    outcome = backtest(f"{BASE} {options}")
    assert (outcome.exit_code, outcome.stdout, len(outcome.stderr.splitlines())) == (2, "", 1)


def test_a_report_with_groups_failures_and_awkward_names_reads_well(tmp_path):
    name = "<b>$x$ − #1"
    result = quick({name: Momentum}, {"top": [0, 1, 2], "lookback": [5, 10], "cost": [0, 0.001]})
    text = assert_reads_well(result.report(tmp_path / "sweep.html"))
    assert all(words in text for words in (name, "Failed cells", "By group", "compare only those of one group"))


def test_a_sweep_in_which_every_cell_fails_still_says_why(tmp_path):
    result = quick(Momentum, {"top": [0]})
    assert (result.verdicts, len(result.overfitting), len(result.halves)) == ([], 0, 0)
    assert "ZeroDivisionError" in result.report(tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_a_heat_map_has_each_cell_in_its_place():
    result = quick([Momentum, "equal-weight"], {"lookback": [5, 10], "lag": [1], "top": [1, 2, 3]})
    drawing = sweep_document(result, None, None, {}).sections[1].blocks[0].draw
    expected = result.table.query("strategy == 'Momentum'").pivot_table("exit_ratio", "lookback", "top")
    assert drawing.args[0]["Momentum, lag 1"].to_numpy().tolist() == expected.to_numpy().tolist()
