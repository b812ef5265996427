import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from backtester import load
from backtester.cli import main
from tests.backtester.saved.test_saved import FORMAT_1

QUICK = ["--strategy", "equal-weight", "--window", "2400", "--moments", "2,5"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def backtest(*arguments, status=0):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def test_a_run_is_saved_with_a_config_and_a_command_that_reproduce_it():
    outcome = backtest("run", *QUICK, "--cost", "10bp")
    (folder,) = Path("runs").iterdir()
    result = load(folder)
    assert str(folder) in outcome.stderr
    assert f"{result.intervals(any_day=True).at['any_day_cvar', 'high']:.2%}" in outcome.stdout
    for again in (["run", "--config", folder / "config.toml"], shlex.split(result.origin.command)[1:]):
        assert json.loads(backtest(*again, "--no-save", "--json").stdout)["metrics"] == {result.name: result.metrics}
    assert list(Path("runs").iterdir()) == [folder]


@pytest.mark.parametrize("out", ["kept", "kept.html"])
def test_a_taken_place_is_refused_before_the_prices_are_read(out):
    backtest("report", FORMAT_1, "--out", out)
    assert "--overwrite" in backtest("run", "--data", "absent.csv", "--out", out, status=1).stderr
    backtest("report", FORMAT_1, "--out", out, "--overwrite", "--title", "Second thoughts")
    assert "Second thoughts" in Path(out if "." in out else f"{out}/report.html").read_text(encoding="utf-8")


def test_reopening_one_run_writes_nothing():
    assert "simulated" in backtest("report", FORMAT_1).stdout
    assert not list(Path().iterdir())


def test_unlike_runs_are_flagged_on_the_terminal_and_in_the_report():
    backtest("run", *QUICK, "--out", "other")
    outcome = backtest("report", FORMAT_1, "other", "--json")
    content = json.loads(outcome.stdout)
    assert list(content["metrics"]) == ["wcvar-partial", "equal-weight"]
    assert content["differences"] == []
    assert "Not like for like" in outcome.stderr
    assert "Not like for like" in Path(content["saved"], "report.html").read_text(encoding="utf-8")


def test_the_terminal_says_when_a_difference_is_noise():
    assert "cannot be told from noise" in backtest("compare", *QUICK, "--strategy", "min-variance", "--no-save").stdout


def test_optimize_saves_only_when_asked():
    backtest("optimize")
    assert not list(Path().iterdir())
    backtest("optimize", "--out", "today")
    assert {"report.pdf", "weights.csv", "config.toml"} <= {path.name for path in Path("today").iterdir()}
