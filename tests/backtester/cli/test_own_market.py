"""Signals, instruments, cost models and exits on the command line, on prices that can be followed by hand."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from backtester import Config, load
from strategies import InputError
from tests.markets import random_market, table

DUTY, NOTE, RULE = "own/stamp_duty.py:StampDuty", "own/protected_note.py:ProtectedNote", "own/two_falls.py:TwoFalls"


@pytest.fixture(autouse=True)
def files(folder):
    shutil.copytree(Path(__file__).parents[3] / "examples" / "own", folder / "own")
    bars = np.arange(60)
    table(A=np.full(60, 200), B=100 * 0.99**bars).to_csv("known.csv", index_label="date")


@pytest.fixture
def ask(backtest):
    def run(line):
        outcome = backtest(f"{line} --json" + " --no-save" * ("--out" not in line))
        assert outcome.exit_code == 0, outcome.stderr
        return json.loads(outcome.stdout)

    return run


def orders(found):
    return {row["asset"]: row for row in found["trades"]}


def test_stamp_duty_is_paid_on_purchases_alone(ask):
    known = f"--data known.csv --window 20 --moments 2,5 --cost-model {DUTY}"
    ask(f"run {known} --weights A=100% --capital 1005 --out saved")
    assert load("saved").equity.iloc[-1] == pytest.approx(1000)
    assert ask(f"risk {known} --holdings A=100%")["cvar"] == pytest.approx(0, abs=1e-12)
    moved = ask(f"optimize {known} --holdings B=100% --weights A=100% --capital 1005")
    assert {name: order["cost"] for name, order in orders(moved).items()} == pytest.approx({"A": 5, "B": 0})
    assert moved["forecast"]["cvar"] == pytest.approx(5 / 1005)


def test_the_optimiser_buys_the_twin_that_is_exempt(ask):
    random_market(0)[["A"]].assign(B=lambda prices: prices["A"]).to_csv("twins.csv")
    for exempt in "AB":
        Path("duty.py").write_text(Path("own/stamp_duty.py").read_text() + f"mine = StampDuty(exempt=['{exempt}'])")
        found = ask("optimize --data twins.csv --window 100 --cost-model duty.py:mine")
        assert found["weights"][exempt] == pytest.approx(1)


def note_value(share, date, floor=50):
    """The floor in a bond, and a call on the share."""
    years = (pd.Timestamp("2021-06-30") - pd.Timestamp(date)).days / 365.25
    d1 = (math.log(share / floor) + (0.02 + 0.2**2 / 2) * years) / (0.2 * math.sqrt(years))
    bond = floor * math.exp(-0.02 * years)
    return bond + share * norm.cdf(d1) - bond * norm.cdf(d1 - 0.2 * math.sqrt(years))


def test_an_instrument_from_a_table_is_valued_in_every_command(ask):
    Path("own/table.csv").write_text(
        "Asset;Type;Share;Floor;Maturity\nnote;protected_note.py:ProtectedNote;B;50;30.06.2021\n"
    )
    known = "--data known.csv --window 20 --moments 2,5 --instruments own/table.csv"
    today = note_value(100 * 0.99**59, "2020-03-27")
    assert orders(ask(f"optimize {known} --weights note=100% --capital 1"))["note"]["price"] == pytest.approx(today)
    shock = ask(f"risk {known} --holdings note=100% --shock B=-30%")["stress"][0]
    assert shock["return"] == pytest.approx(note_value(70 * 0.99**59, "2020-03-27") / today - 1)
    run = ask(f"run {known} --weights note=100% --lag 0")["metrics"]["fixed-weights"]
    assert run["total_return"] == pytest.approx(today / note_value(100 * 0.99**20, "2020-02-03") - 1)


def test_a_ticker_of_digits_can_be_an_instruments_factor():
    pd.read_csv("known.csv").rename(columns={"B": "7203"}).to_csv("tokyo.csv", index=False)
    Path("units.csv").write_text(f"asset,type,share,floor,maturity\nnote,{NOTE},7203,50,2021-06-30\n")
    values = Config({"data": "tokyo.csv", "instruments": "units.csv"}).market_data().values
    assert values["note"].iloc[0] == pytest.approx(note_value(100, "2020-01-06"))


def test_an_option_with_nothing_to_act_on_is_among_the_warnings_of_the_json(ask):
    found = ask("risk --data prices.csv --holdings A=100% --horizon 1w --cost 1% --borrow-fee 2%")
    assert [line.split()[0] for line in found["warnings"] if "changes nothing" in line] == ["--cost", "--borrow-fee"]


def test_an_exit_rule_sells_after_two_falls_in_every_command(ask):
    known = f"--data known.csv --window 20 --moments 1,3,9 --intensity 0 --take-profit none --exit-rule {RULE}"
    ask(f"run {known} --weights B=100% --out saved")
    run = load("saved")
    assert run.metrics["any_day_cvar"] == pytest.approx(1 - 0.99**3)
    assert run.exit_frequencies.loc[3, "own_rule"] == pytest.approx(1)
    paths = "path,moment,A,B\n" + "".join(f"1,{bars},0,{0.99**bars - 1}\n" for bars in (1, 3, 9))
    Path("path.csv").write_text(paths)
    assert ask(f"risk {known} --holdings B=100% --scenarios path.csv")["cvar"] == pytest.approx(1 - 0.99**3)
    chosen = ask(f"optimize {known} --strategy wcvar-path --scenarios path.csv --min-weight B=100%")
    assert chosen["wcvar"] == pytest.approx(1 - 0.99**3)


@pytest.mark.filterwarnings("always::datafeeds.DataWarning")
def test_pence_and_multipliers_come_from_the_table_of_instruments(ask, backtest):
    Path("units.csv").write_text("ticker,currency,multiplier,sector\nA,GBp,,x\nB,GBP,10,y\nZ,GBP,,z\n")
    Path("rates.csv").write_text(
        "date,GBPUSD\n" + "".join(f"{day:%F},1.25\n" for day in pd.bdate_range("2020", "2020-04"))
    )
    line = "optimize --data known.csv --window 30 --weights A=50%,B=50% --capital 1000 --instruments units.csv"
    found = ask(line)
    prices = {"A": 2, "B": 1000 * 0.99**59}
    assert {name: order["price"] for name, order in orders(found).items()} == pytest.approx(prices)
    said = " ".join(backtest(line).stderr.split())
    assert "passed over sector" in said
    assert "lists Z, which the prices do not have" in said
    in_dollars = orders(ask(f"{line} --currency USD --exchange-rates rates.csv"))
    assert {name: order["price"] / 1.25 for name, order in in_dollars.items()} == pytest.approx(prices)


def test_a_signal_reaches_the_strategy_when_it_is_published_and_the_saved_config_runs_again(ask, monkeypatch):
    Path("share.csv").write_text("date,in A\n2020-01-01,0.1\n2020-02-10,0.2\n")
    Path("mine.py").write_text(
        "from strategies import Strategy\nclass Told(Strategy):\n"
        "    def allocate(self, context):\n        return {'A': context.signals['share'].iloc[-1, 0]}\n"
    )
    told = "--strategy mine.py:Told --signal share.csv --signal-delay share=2d --rebalance 1 --horizon 1w"
    ask(f"run --data known.csv --window 20 {told} --cost-model {DUTY} --out saved")
    weights = load("saved").weights["A"]
    assert weights["2020-02-11":"2020-02-12"].tolist() == [0.1, 0.2]
    monkeypatch.chdir("own")
    again = Config.from_file("../saved/config.toml").compare()["Told"]
    assert again.equity.tolist() == load("../saved").equity.tolist()


def test_the_volumes_and_traded_prices_of_a_vendors_file_are_kept():
    Path("X.csv").write_text("Date,Close,Adj Close,Volume\n2020-01-06,10,5,700\n2020-01-07,12,6,900\n")
    market = Config({"data": "X.csv"}).market_data()
    assert [each["X"].tolist() for each in (market.prices, market.traded_prices, market.volume)] == [
        [5, 6],
        [10, 12],
        [700, 900],
    ]


@pytest.mark.parametrize(
    ("flags", "chances"),
    [
        ("--horizon 1w", {5: 1}),
        ("--horizon 3 --exit-chance 20%,52%", {1: 0.2, 2: 0.16, 3: 0.64}),
        ("--horizon 2..5d", dict.fromkeys((2, 3, 4, 5), 0.25)),
        ("--age 100 --life-table life.csv", {252: 0.25, 504: 0.375, 756: 0.375}),
    ],
)
def test_the_flags_state_when_the_investor_leaves(flags, chances, ask):
    Path("life.csv").write_text("age,qx\n99,0.1\n100,0.25\n101,0.5\n102,1\n")
    found = ask(f"risk --data prices.csv --holdings A=100% --window 100 {flags}")
    assert {row["moment"]: row["probability"] for row in found["by_moment"]} == pytest.approx(chances)


def test_a_flag_replaces_the_config_files_way_of_saying_when():
    in_bars = Config({"moments": [2, 5], "intensity": 2, "stop_loss": 0.1})
    assert dict(in_bars | {"horizon": "1y"}) == {"horizon": "1y", "stop_loss": 0.1}
    assert dict(Config({"horizon": "1y", "exit_chance": 0.2}) | {"age": 60}) == {"age": 60}
    assert dict(Config({"age": 60, "life_table": "x.csv"}) | {"moments": 5}) == {"moments": [5]}


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--horizon 1y --moments 5", "--moments and --horizon each say when"),
        ("--horizon 1y --intensity 1", "with --exit-chance"),
        ("--horizon 1y..2y --exit-chance 10%", "before one horizon"),
        ("--life-table life.csv", "needs the investor's age"),
        ("--cost-model own/stamp_duty.py", "give a file and a class"),
        (f"--cost-model {RULE}", "is no CostModel"),
        ("--exit-rule own/two_falls.py:ExitRule", "give it the method sells"),
        ("--signal-delay 2d", "and no signal"),
        (f"--instruments n={NOTE}", "SIM01"),
    ],
)
def test_flags_that_cannot_be_followed_are_refused(flags, complaint, backtest):
    outcome = backtest(f"run --data prices.csv --window 100 --no-save {flags}")
    assert outcome.exit_code != 0
    assert complaint in " ".join(outcome.stderr.split())


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("asset,type\nA,swap\n", "row 2.*no type 'swap'"),
        ("asset,multiplier\nA,2\nA,3\n", "row 3.*A has a row already"),
        ("asset,multiplier\nA,0\n", "row 2.*multiplier"),
        ("asset,multiplier\nA,2\nB,#N/A\n", "row 3.*'#N/A' is no value"),
        ("asset,sector\nA,x\n", "no column headed type, currency or multiplier"),
        (f"asset,type,multiplier\nn,{NOTE},5\n", "takes no multiplier"),
    ],
)
def test_a_faulty_table_of_instruments_is_refused(text, complaint):
    Path("units.csv").write_text(text)
    with pytest.raises((InputError, ValueError), match=complaint):
        Config({"data": "known.csv", "instruments": "units.csv"}).market_data()
