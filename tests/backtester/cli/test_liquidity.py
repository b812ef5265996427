"""The options and the screens for the cost of leaving, on the simulated market."""

import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from backtester import Config, advise
from backtester.cli import main
from backtester.presentation import advice_report
from strategies import EqualWeight, ExitModel, InputError, OrdinaryCVaR, RiskBudget, WCVaRPartialInfo
from tests.markets import random_market

FUND = "--start 2003 --window 250 --holdings SIM01=50%,SIM03=50% --capital 2e8"


def said(line):
    outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout if "--json" in line else " ".join(outcome.output.split())


def test_the_funds_page_is_on_the_screen_in_the_report_and_in_its_config(tmp_path):
    asked = f"risk {FUND} --impact --redeem 20% --exit-fee SIM03=2%/90d,1%/1y --measure 2w:90% --out {tmp_path}/fund"
    screen, page = said(asked), (tmp_path / "fund" / "report.html").read_text(encoding="utf-8")
    verdict = "Pro rata: no. From the most liquid positions first: yes, even under stress."
    for part in ("Time and cost to sell", "What can be raised", verdict, "10 trading days, 90%", "of the last 250"):
        assert part in screen
        assert part in page
    again = Config.from_file(tmp_path / "fund" / "config.toml").assess().liquidation
    assert again.to_csv() == (tmp_path / "fund" / "liquidation.csv").read_text()


def test_a_saver_is_spared_the_page_but_json_has_it():
    saver = "risk --start 2003 --window 250 --holdings SIM01=100% --capital 5000"
    assert "Time and cost" not in said(saver)
    answer = json.loads(said(f"{saver} --json"))
    assert [row["share"] for row in answer["raised"]] == [1, 1, 1]
    assert (answer["redemption"], answer["traffic_light"]) == (None, None)


@pytest.mark.parametrize(
    ("option", "typed", "expected"),
    [
        (
            "exit_fee",
            ["A=2%/90d,1%/1y,B=50bp", "1%/1m"],
            {"A": {"90d": 0.02, "1y": 0.01}, "B": 0.005, "*": {"1m": 0.01}},
        ),
        ("exit_fee", {"A": {"90d": "2%"}, "B": "1%/1y"}, {"A": {"90d": 0.02}, "B": {"1y": 0.01}}),
        ("exit_fee", "A=2%/90d,0.5%", {"A": {"90d": 0.02, "after": 0.005}}),
        ("volume_unit", "Value", "value"),
        ("volume_unit", ["A=value", "100"], {"A": "value", "*": 100}),
        ("time_held", "A=2m,1y", {"A": "2m", "*": "1y"}),
        ("measure", "1d:0.99,10:97.5%", ["1d:99%", "10:97.5%"]),
    ],
)
def test_values_are_read_and_reading_them_again_changes_nothing(option, typed, expected):
    assert Config({option: typed})[option] == expected == Config({option: expected})[option]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": 0.01}, "--spread is a setting of --impact"),
        ({"impact": True, "sale_days": 3}, "two numbers"),
        ({"exit_fee": "A=1%,A=2%"}, "two rates for one time"),
        ({"measure": "10d"}, "a horizon and a level"),
        ({"volume_unit": "lots"}, "number of shares in a lot"),
    ],
)
def test_a_slip_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        Config(options).advise()


PRICES, EXITS = random_market(2, bars=120), ExitModel((2, 6), intensity=(2, 4), take_profit=None)


def test_the_portfolio_that_ignores_early_exit_is_that_of_cvar_under_the_users_exits():
    terms = {"exits": EXITS, "window": 100, "cost": 0.002}
    blind, alone = (
        advise(PRICES, WCVaRPartialInfo(0.8), **terms).ignoring_exit,
        advise(PRICES, OrdinaryCVaR(0.8), **terms),
    )
    assert blind.weights.to_dict() == pytest.approx(alone.proposed.weights.to_dict())
    assert blind.forecast.cvar == pytest.approx(alone.forecast.cvar)
    assert alone.ignoring_exit is None
    assert advise(PRICES, EqualWeight(), **terms).ignoring_exit is None


def test_one_who_ignores_early_exit_spends_a_risk_budget_on_the_horizon():
    strategy = WCVaRPartialInfo(objective=RiskBudget(0.01), expected_returns={"*": 0.5})
    advice = advise(PRICES, strategy, exits=EXITS, window=100)
    assert advice.ignoring_exit.forecast.by_moment["cvar"][6] == pytest.approx(0.0099, abs=1.1e-4)
    assert advice.forecast.cvar == pytest.approx(0.0099, abs=1.1e-4)


@pytest.mark.parametrize(
    ("moved", "cvar", "mean", "verdict"),
    [
        (0, 0.1, 0, "did not matter"),
        (0.1, 0.101, 0, "hardly mattered"),
        (0.1, 0.11, 0, "exit mattered"),
        (0.1, 0.1, -0.01, "exit mattered"),
        (0.1, 0.09, 0, "did not help"),
    ],
)
def test_a_sentence_says_whether_the_exit_mattered(moved, cvar, mean, verdict):
    advice, other = (advise(PRICES, EqualWeight(), exits=EXITS, window=100) for _ in range(2))
    advice.forecast.cvar, advice.forecast.mean, other.forecast.cvar, other.forecast.mean = 0.1, 0.0, cvar, mean
    blind = replace(other.proposed, weights=advice.weights + moved * (PRICES.columns == "A"))
    texts = [
        getattr(block, "text", "")
        for block in advice_report.screen(replace(advice, ignoring_exit=blind), verbose=False)
    ]
    assert verdict in " ".join(texts)
