import pytest

from backtester import Backtest, Config, Deposits, Investor, Trading, assess
from strategies import ExitModel, FixedWeights
from tests.markets import random_market

SMALL = "--data prices.csv --window 100 --moments 2,5"
EXITS = ExitModel((2, 5))


def test_json_gives_the_figures_of_assess(answer):
    found = answer("risk", "--holdings A=60%,B=40% --capital 1000 --shock A=-30% --stress x=2020-02-03..2020-03-02")
    expected = assess(random_market(0), {"A": 0.6, "B": 0.4}, exits=EXITS, stress={"x": ("2020-02-03", "2020-03-02")})
    assert (found["var"], found["cvar"]) == pytest.approx((expected.var, expected.cvar))
    assert found["money"]["cvar"] == pytest.approx(1000 * expected.cvar)
    assert [row["stress"] for row in found["stress"][:2]] == ["x", "A -30%"]
    assert found["stress"][0]["return"] == pytest.approx(expected.stress.loc["x", "return"])


def test_a_position_with_no_prices_is_named_and_each_remedy_works(backtest, answer, folder):
    (folder / "mine.csv").write_text("Symbol,Market value\nA,600\nFUND,200\nCash,200\n")
    refused = backtest(f"risk {SMALL} --holdings mine.csv")
    assert refused.exit_code == 1
    assert "FUND (20.0% of the value)" in refused.stderr
    for remedy, weights in {
        "--map FUND=B": {"A": 0.6, "B": 0.2},
        "--map FUND=cash": {"A": 0.6},
        "--exclude FUND": {"A": 0.75},
    }.items():
        found = answer("risk", f"--holdings mine.csv {remedy}")
        assert found["weights"] == pytest.approx(weights)
        assert "FUND (20.0% of the value)" in " ".join(found["warnings"])


@pytest.mark.parametrize("command", ["risk", "optimize"])
def test_without_prices_it_says_how_to_get_them(backtest, command):
    assert "--data yahoo:AAPL,KO" in backtest(f"{command} --holdings AAPL=60%,KO=40%").stderr


def test_the_screen_fits_80_columns_and_a_saved_config_repeats_it(backtest, folder):
    (folder / "sectors.csv").write_text("asset,sector\nA,Tech\nB,Food\n")
    shown = backtest(f"risk {SMALL} --holdings A=60%,B=40% --capital 1e6 --groups sectors.csv --out saved").stdout
    assert max(len(line) for line in shown.splitlines() if "  " in line) <= 80
    assert "Tech" in shown
    assert f"{Config.from_file(folder / 'saved' / 'config.toml').assess().cvar:.2%}" in shown


def test_weights_alone_show_no_shares(backtest):
    assert "Shares" not in backtest(f"optimize {SMALL} --holdings A=60%,B=40%").stdout
    assert "Shares" in backtest(f"optimize {SMALL} --capital 5000 --lot 1").stdout


def test_a_file_of_scenarios_serves_optimize_and_risk(backtest, folder):
    (folder / "mine.csv").write_text("path,moment,A,B\n1,5,-10%,10%\n2,5,10%,-10%\n")
    options = "--data prices.csv --assets A,B --scenarios mine.csv --beta 0.5 --window 100"
    assert "50.00%" in backtest(f"optimize {options}").stdout
    assert "would lose 6.00%" in backtest(f"risk {options} --holdings A=80%,B=20%").stdout


def test_the_options_of_a_real_account_reach_the_backtest(answer, folder):
    (folder / "flows.csv").write_text("date,amount\n2020-06-03,-700\n")
    options = (
        "--weights A=60%,B=40% --capital 5000 --lot 1 --fixed-fee 2 --band 1% --deposit 500/month --flows flows.csv "
        "--trade-from 2020-05-27 --rebalance month-end --panic 2 --investor-panic 3 --trailing-stop 2%"
    )
    expected = Backtest(
        random_market(0),
        FixedWeights({"A": 0.6, "B": 0.4}),
        exits=ExitModel((2, 5), panic=2, trailing_stop=0.02),
        investor=Investor(panic=3),
        capital=5000,
        trading=Trading(lot=1, fixed_fee=2, band=0.01),
        flows=[Deposits(500), {"2020-06-03": -700}],
        trade_from="2020-05-27",
        rebalance="month-end",
    ).run()
    (found,) = answer("run", options)["metrics"].values()
    assert found == pytest.approx(expected.metrics)


def test_durations_follow_the_calendar_and_the_other_options_arrive(backtest, answer, folder):
    found = answer("optimize", "--moments 1w,2w,1m --window 6m --risk-budget 2% --expected-returns 5%")
    assert (found["settings"]["exits"]["moments"], found["settings"]["window"]) == ([5, 10, 21], 126)
    assert found["forecast"]["cvar"] <= 0.02 + 1e-9
    neutral = answer("optimize", "--budget 0 --min-weight -50% --target-return 0.1%")
    assert sum(neutral["weights"].values()) == pytest.approx(0, abs=1e-9)
    tracking = answer("optimize", "--track A=50%,B=50% --max-tracking-error 0")
    assert tracking["weights"] == pytest.approx({"A": 0.5, "B": 0.5, "C": 0, "D": 0, "E": 0}, abs=1e-6)
    (folder / "dated.csv").write_text("date,A,B\n2020-06-01,1,0\n2020-07-01,0,1\n")
    compared = answer("compare", "--strategy equal-weight --weights dated.csv --benchmark C --benchmark A=50%,B=50%")
    assert len(compared["metrics"]) == 4


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("run --deposit 500", "500/month"),
        ("run --moments 1x", "a duration such as"),
        ("run --rebalance 2020-13-01", "dates such as"),
        ("run --risk-budget 5% --max-wcvar 5%", "an objective of its own"),
        ("run --track A=1", "go together"),
        ("run --weights A=1 --strategy cvar", "takes one strategy"),
        ("risk --holdings A=1 --stress 2020", "two dates"),
        ("risk", "--holdings"),
    ],
)
def test_wrong_usage_is_one_sentence(backtest, options, words):
    outcome = backtest(options)
    assert (outcome.exit_code, words in outcome.stderr) == (2, True)


@pytest.mark.parametrize(
    "table",
    [
        "Ticker,Weight,Inception\nA,0.6,1993-01-22\nB,0.4,2002-07-22\n",
        "Ticker,Name,Weight (%),Shares\nA,Alpha,60,10\nB,Beta,40,25\n",
    ],
)
def test_a_file_of_one_mix_may_have_other_columns(answer, folder, table):
    (folder / "mix.csv").write_text(table)
    assert answer("optimize", "--weights mix.csv")["weights"] == pytest.approx(
        {"A": 0.6, "B": 0.4, "C": 0, "D": 0, "E": 0}
    )
