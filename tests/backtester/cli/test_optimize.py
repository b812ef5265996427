import re

import pytest

from backtester import advise
from strategies import ExitModel
from tests.markets import random_market

SMALL = "optimize --data prices.csv --window 100 --moments 2,5"


def test_json_gives_the_weights_and_wcvar_of_advise(answer):
    found, expected = answer("optimize"), advise(random_market(0), exits=ExitModel((2, 5)), window=100)
    assert found["weights"] == pytest.approx(expected.weights.to_dict())
    assert found["wcvar"] == pytest.approx(expected.wcvar)
    assert sum(row["worst"] for row in found["by_moment"]) == pytest.approx(1)


def test_an_unattainable_target_fails_and_the_highest_that_it_names_solves(backtest, answer):
    outcome = backtest(f"{SMALL} --target-return 50%")
    highest = answer("optimize", "--frontier --points 2")["frontier"][-1]["worst_case_return"]
    assert outcome.exit_code == 1
    assert f"{100 * highest:.3f}"[:-1] in outcome.stderr
    assert answer("optimize", f"--target-return {highest}")["worst_case_return"] == pytest.approx(highest)


def test_the_other_objectives_and_integer_limits(answer):
    safest = answer("optimize")
    capped = answer("optimize", f"--max-wcvar {1.2 * safest['wcvar']}")
    assert capped["wcvar"] == pytest.approx(1.2 * safest["wcvar"])
    best = answer("optimize", "--objective max-ratio")
    assert best["worst_case_return"] / best["wcvar"] > safest["worst_case_return"] / safest["wcvar"]
    assert sum(map(bool, answer("optimize", "--max-holdings 2")["weights"].values())) == 2


def test_holdings_give_trades(backtest, answer, folder):
    (folder / "mine.csv").write_text("asset,value\nA,600\ncash,400\n")
    found = answer("optimize", "--holdings mine.csv")
    bought = {trade["asset"]: trade["value"] for trade in found["trades"]}
    assert bought["A"] == pytest.approx(1000 * found["weights"]["A"] - 600)
    assert "Trades from the present holdings" in backtest(f"{SMALL} --holdings mine.csv --frontier").stdout


def test_names_stay_text_on_the_terminal(backtest):
    random_market(0, assets=2).set_axis(["[red]x[/red]", "\x1b[2Jトヨタ"], axis=1).to_csv(
        "prices.csv", index_label="date"
    )
    shown = backtest(f"{SMALL} --strategy equal-weight").stdout
    assert "[red]x[/red]" in shown
    assert "\\x1b[2Jトヨタ" in shown


def test_right_to_left_names_are_isolated_line_by_line_and_left_raw_in_json(backtest, answer, monkeypatch):
    names = ["בנק לאומי לישראל מניה רגילה רשומה למסחר", "בית", "גימל"]
    random_market(0, assets=3).set_axis(names, axis=1).to_csv("prices.csv", index_label="date")
    monkeypatch.setenv("COLUMNS", "40")
    lines = backtest("optimize --data prices.csv --window 100 --moments 2,5 --min-weight 10%").stdout.splitlines()
    assert "\u2068בית\u2069" in "".join(lines)
    assert not re.search("[א-ת]", "".join(re.sub("\u2068.*?\u2069", "", line) for line in lines))
    assert set(answer("optimize", "--min-weight 10%")["weights"]) == set(names)
