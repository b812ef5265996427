import json
import shlex

import pytest
from click.testing import CliRunner

from backtester.cli import main
from tests.markets import random_market


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's working folder, with prices.csv: assets A to E over 160 days."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    random_market(0).to_csv("prices.csv", index_label="date")
    return tmp_path


@pytest.fixture
def backtest(folder):
    return lambda line: CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


@pytest.fixture
def answer(backtest):
    """The JSON that a command prints for prices.csv, with a short window."""

    def run(command, options=""):
        outcome = backtest(f"{command} --data prices.csv --window 100 --moments 2,5 --json --no-save {options}")
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout, parse_constant=pytest.fail)

    return run
