import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from backtester import report_exits
from backtester.cli import main
from strategies import fit_exits
from tests.reports.browser import assert_reads_well
from tests.strategies.exits.fitting import investors

PRICES = investors.market(np.random.default_rng(0), 400).assign(OTHER=lambda table: table["INDEX"] ** 0.5)
STAYS = investors.stays(np.random.default_rng(1), PRICES, 1000, 0.8, 3)


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv", index_label="date")
    STAYS.set_axis(["Date bought", "Date sold"], axis=1).to_csv("clients.csv", na_rep="open", date_format="%d/%m/%Y")
    return lambda line: CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)


def test_the_flags_and_the_config_give_a_run_the_fitted_model(backtest):
    line = "exits clients.csv --data prices.csv --moments 1w,2w,1m --panic-market INDEX --out fit.toml"
    fit = fit_exits(STAYS, PRICES, (5, 10, 21), market="INDEX")
    flags = backtest(line).stdout.splitlines()[-1]
    assert flags == fit.flags
    assert "--panic-market INDEX" in flags
    assert "already exists" in backtest(line).stderr
    found = json.loads(backtest(f"{line} --overwrite --json").stdout)
    assert (found["panic"], found["saved"]) == (pytest.approx(fit.panic), "fit.toml")

    for options in ("--config fit.toml", f"--data prices.csv {flags}"):
        run = backtest(f"run {options} --strategy equal-weight --window 300 --json --no-save")
        (settings,) = json.loads(run.stdout)["settings"].values()
        assert settings["exits"]["intensity"] == pytest.approx(fit.model.intensity, rel=0.005)
        assert (settings["exits"]["panic"], settings["exits"]["take_profit"]) == (
            pytest.approx(fit.panic, rel=0.005),
            None,
        )


def test_with_no_prices_it_fits_the_intensity_and_saves_under_runs(backtest):
    assert "Panic was not fitted." in backtest("exits clients.csv").stdout
    assert sorted(file.name for file in Path().glob("runs/*/*")) == ["config.toml", "report.html", "report.pdf"]


def test_the_remedy_for_the_records_dates_reaches_that_file(backtest):
    days = [f"0{day}/0{month}/2020" for month in range(1, 10) for day in (3, 8)]
    Path("few.csv").write_text("entry,exit\n" + "".join(f"01/01/2020,{day}\n" for day in days))
    assert "--reading records:date-order" in backtest("exits few.csv --no-save").stderr
    assert json.loads(backtest("exits few.csv --reading records:date-order=dmy --no-save --json").stdout)["exits"] == 18


@pytest.mark.parametrize(("line", "status"), [("exits", 2), ("exits missing.csv", 1), ("exits prices.csv", 1)])
def test_a_fault_is_one_line(backtest, line, status):
    outcome = backtest(line)
    assert (outcome.exit_code, outcome.stdout, len(outcome.stderr.splitlines())) == (status, "", 1)


def test_the_report_reads_well(tmp_path):
    fit = fit_exits(investors.fund(np.random.default_rng(0), PRICES, 0.3, 3), PRICES[["INDEX"]])
    text = assert_reads_well(report_exits(fit, tmp_path / "fit.html", "<b>Mine"))
    assert all(words in text for words in ("<b>Mine", "Observed and fitted exits", "--take-profit none"))


def test_ctrl_c_while_saving_leaves_the_earlier_files(backtest, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    backtest("exits clients.csv --out fitted")
    before = {file.name: file.read_bytes() for file in Path("fitted").iterdir()}
    monkeypatch.setattr("reports.files.to_pdf", interrupt)
    assert backtest("exits clients.csv --moments 3,9 --out fitted --overwrite").exit_code == 1
    assert {file.name: file.read_bytes() for file in Path("fitted").iterdir()} == before
