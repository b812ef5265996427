import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from backtester import Backtest, Delisting, Financing, Investor
from strategies import Bootstrap, Constraints, ExitModel, GroupLimit, LinearLimit, Refinement, WCVaRPartialInfo
from tests.markets import random_market

SMALL = "--data prices.csv --window 100 --moments 2,5 --no-save"
MINE = """
from strategies import Strategy

class First(Strategy):
    def __init__(self, share=1.0):
        self.share = share

    def allocate(self, context):
        return {"A": self.share}

class Broken(Strategy):
    def allocate(self, context):
        return {"A": 1 / 0}

class Unknown(Strategy):
    def allocate(self, context):
        return {"Z": 1}

class Needy(First):
    def __init__(self, top): ...
"""


def test_options_mean_what_the_python_arguments_do(answer, folder):
    (folder / "sectors.csv").write_text("asset,sector\nA,x\nB,x\nC,y\nD,y\nE,\nELSEWHERE,z\n")
    found = answer(
        "run",
        "--beta 80% --target-return 10bp --on-infeasible closest --intensity 1,3 --take-profit 2% --stop-loss 3% "
        "--rule exact --lag 2 --cost 'A=20bp,*=10bp' --cost-aware --rebalance monthly --expanding --capital 1000 "
        "--cash-rate 3% --borrow-fee 1% --carry 2 --haircut 10% --seed 4 --investor-intensity 5 --investor-paths 10 "
        "--investor-stop-loss none --scenarios bootstrap --scenario-param paths=200 --refine-test wcvar "
        "--min-weight -10% --max-weight C=20% --max-weight 60% --max-gross 110% --max-turnover 50% "
        "--groups sectors.csv --group-max x=30%,sector=70% --linear 'D - 2*E <= 5%'",
    )
    limits = Constraints(
        -0.1,
        {"C": 0.2, "*": 0.6},
        max_gross=1.1,
        max_turnover=0.5,
        groups=[GroupLimit({"A": "x", "B": "x", "C": "y", "D": "y"}, max_weight={"x": 0.3, "y": 0.7}, name="sector")],
        linear=[LinearLimit({"D": 1, "E": -2}, upper=0.05, name="D - 2*E")],
    )
    optimiser = {"scenarios": Bootstrap(200), "refinement": Refinement("wcvar"), "cost_aware": True}
    expected = Backtest(
        random_market(0),
        WCVaRPartialInfo(0.8, 0.001, constraints=limits, on_infeasible="closest", **optimiser),
        exits=ExitModel((2, 5), (1, 3), 0.02, 0.03, "exact"),
        window=100,
        lag=2,
        cost={"A": 0.002, "*": 0.001},
        investor=Investor(5, 10, 4, stop_loss=None),
        rebalance="monthly",
        expanding=True,
        capital=1000,
        financing=Financing(0.03, 0.01),
        delisting=Delisting(2, 0.1),
        seed=4,
    ).run()
    assert found["metrics"]["wcvar-partial"] == pytest.approx(expected.metrics)
    assert found["settings"]["wcvar-partial"] | {"data": None} == expected.settings | {"data": None}


def test_compare_defaults_to_the_papers_three_and_equal_weight(answer):
    assert list(answer("compare")["metrics"]) == ["cvar", "wcvar-noinfo", "wcvar-partial", "equal-weight"]


def test_a_benchmark_can_be_an_asset_or_a_file(answer):
    random_market(0)["B"].rename("index").to_csv("index.csv", index_label="date")
    as_asset = answer("run", "--strategy equal-weight --benchmark B")["metrics"]["B (held)"]
    assert answer("run", "--strategy equal-weight --benchmark index.csv")["metrics"]["index (held)"] == as_asset


def test_cash_can_earn_a_file_of_rates(answer, folder):
    (folder / "mine.py").write_text(MINE)
    (folder / "rates.csv").write_text("date,bill\n2020-01-02,4\n2020-06-01,4\n")
    options = "--strategy mine.py:First --param share=0 --cash-rate rates.csv --cash-rate-unit annual-percent"
    assert answer("run", options)["metrics"]["First"]["cagr"] == pytest.approx(0.04)


def test_the_default_market_is_called_simulated_in_every_form(backtest):
    options = "run --strategy equal-weight --no-save"
    assert "simulated" in backtest(options).stdout.partition("\n")[0]
    assert json.loads(backtest(f"{options} --json").stdout)["simulated"] is True


def test_the_summary_fits_80_columns_and_cuts_no_figure(backtest, answer):
    names = "--strategy cvar,wcvar-noinfo,cvar-daily,equal-weight,inverse-volatility,min-variance --benchmark A"
    shown = backtest(f"compare {SMALL} {names} --verbose").stdout
    assert max(len(line) for line in shown.splitlines() if "  " in line) <= 80
    assert all(f"{metrics['any_day_cvar']:.2%}" in shown for metrics in answer("compare", names)["metrics"].values())
    assert "a 21% to 33% chance" in shown


def test_warnings_go_to_standard_error_once(backtest):
    outcome = backtest(f"compare {SMALL} --strategy cvar,equal-weight --target-return 50% --json")
    assert outcome.stderr.count("Target dropped (12 times") == 1
    assert outcome.stderr.count("Only the CVaR strategies follow --target-return; equal-weight ran without") == 1
    assert json.loads(outcome.stdout)["warnings"]


def test_shell_expanded_data_files_are_all_read(answer):
    random_market(1).add_suffix("2").to_csv("more.csv", index_label="date")
    random_market(2).add_suffix("3").to_csv("most.csv", index_label="date")
    found = answer("run", "--strategy equal-weight --data more.csv most.csv")
    assert found["settings"]["equal-weight"]["data"]["assets"] == 15


def test_the_command_works_beside_a_users_strategies_py_and_reports_folder(folder):
    (folder / "strategies.py").write_text(MINE)
    (folder / "reports").mkdir()
    (folder / "reports" / "__init__.py").write_text("raise SystemExit('ours was hidden')")
    command = [Path(sys.executable).with_name("backtest"), "run", *SMALL.split(), "--json", "--lag", "0"]
    done = subprocess.run([*command, "--strategy", "strategies.py:First"], capture_output=True, text=True, check=True)
    prices = random_market(0)["A"]
    total = json.loads(done.stdout)["metrics"]["First"]["total_return"]
    assert total == pytest.approx(prices.iloc[-1] / prices.iloc[100] - 1)


def test_what_a_strategy_prints_stays_out_of_the_json(answer, folder):
    (folder / "noisy.py").write_text(MINE.replace("return {", "print('hello'); return {") + "print('loaded')")
    assert list(answer("run", "--strategy noisy.py:First")["metrics"]) == ["First"]


def test_a_fault_in_a_users_strategy_keeps_its_traceback_and_names_the_date(backtest, folder):
    (folder / "mine.py").write_text(MINE)
    outcome = backtest(f"run {SMALL} --strategy mine.py:Broken")
    assert outcome.exit_code == 1
    assert 'mine.py", line 13' in outcome.stderr
    assert f"Broken failed on {random_market(0).index[100]:%Y-%m-%d}" in outcome.stderr


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--beta 95", 2, "95% is 0.95"),
        ("--beta high", 2, "--beta must be a number such as"),
        ("--moments 10,5", 2, "must rise"),
        ("--moments 5 10", 2, "with commas"),
        ("--max-weight 5% --max-weight 6%", 2, "twice"),
        ("--lag -1", 2, "at least 0"),
        ("--cost 10", 2, "cost must be"),
        ("--exit-lower 0.6,0.6", 2, "add up to 1.2"),
        ("--exit-lower 0.1,0.1,0.1", 2, "3 exit bounds for 2 moments"),
        ("--strategy wcvar-partail", 2, "Did you mean 'wcvar-partial'"),
        ("--strategy cvar,cvar-daily", 2, "run takes one strategy"),
        ("--strategy mine.py:Frist", 2, "Did you mean 'First'"),
        ("--strategy mine.py:First --param shar=1", 2, "Did you mean 'share'"),
        ("--strategy mine.py:Needy", 2, "'top': give it with --param"),
        ("--objective max-return", 2, "--max-wcvar"),
        ("--group-max 30%", 2, "--groups"),
        ("--scenario-param paths=5", 2, "History has no argument 'paths'"),
        ("--config missing.toml", 2, "cannot be read"),
        ("--window 500", 1, "there are 160"),
        ("--data missing.csv", 1, "missing.csv"),
        ("--min-weight 30%", 1, "150%"),
        ("--max-weight Z=1%", 1, "names Z"),
        ("--target-return 50% --on-infeasible fail", 1, "on 2020-05-25"),
        ("--strategy mine.py:Unknown", 1, "weight for Z"),
    ],
)
def test_bad_input_gets_one_line_and_the_right_status(backtest, folder, options, status, message):
    (folder / "mine.py").write_text(MINE)
    outcome = backtest(f"run {SMALL} {options}")
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (status, "", 1)
    assert message in outcome.stderr


def test_a_saved_runs_config_reproduces_it_from_anywhere(backtest, folder, monkeypatch):
    (folder / "mine.py").write_text(MINE)
    options = "--data prices.csv --window 100 --strategy mine.py:First,cvar --param share=0.5 --max-weight 'A=5%,*=50%'"
    first = json.loads(backtest(f"compare {options} --out kept --json").stdout)
    monkeypatch.chdir(folder / "kept")
    again = json.loads(backtest("compare --config config.toml --no-save --json").stdout)
    assert again["metrics"] == first["metrics"]


def test_flags_override_the_config_file(answer, folder):
    (folder / "run.toml").write_text('strategy = "equal-weight"\nlag = 3\ncost = "1%"\nexpanding = true\npoints = 5\n')
    settings = answer("run", "--config run.toml --lag 0 --no-expanding")["settings"]["equal-weight"]
    assert pd.Series(settings)[["lag", "cost", "expanding"]].tolist() == [0, 0.01, False]


def test_strategies_are_listed_with_their_purpose(backtest):
    listed = json.loads(backtest("strategies --json").stdout)["strategies"]
    assert listed["equal-weight"] == "The same weight in every asset."
    assert all(name in backtest("strategies").stdout for name in listed)


@pytest.mark.parametrize("command", ["run", "optimize"])
def test_a_closed_pipe_loses_nothing(command, backtest, folder, monkeypatch):
    def closed(*_, **__):
        raise BrokenPipeError(32, "Broken pipe")

    monkeypatch.setattr("rich.console.Console.print", closed)
    assert backtest(f"{command} --data prices.csv --window 100 --strategy equal-weight --out a.html").exit_code == 1
    assert (folder / "a.html").stat().st_size
