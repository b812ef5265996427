import shlex

import pytest

EXPORT = """Symbol,Description,Quantity,Price,Market Value,Security Type
A,A INC,10,50,500,Equity
 -A250117C60,A CALL,-1,0.5,-50,Option
900000AB1,TREASURY BILL DUE 03/05/25,200,100,200,Fixed Income
,"BIG CORP, 4.5% 2031",100,100,100,Fixed Income
O'NEIL=X,A FOREIGN LINE,3,50,150,Equity
Cash,,,,100,
Total,,,,1000,
"""


@pytest.mark.parametrize("command", ["risk", "optimize --weights A=50%,B=50%"])
def test_one_message_names_every_unpriced_position_and_a_command_that_runs(backtest, folder, command):
    (folder / "my held.csv").write_text(EXPORT)
    refused = backtest(f"{command} --data prices.csv --holdings 'my held.csv' --window 100 --moments 2,5")
    assert refused.exit_code == 1
    named = ["900000AB1 (bill, 20.0%", "O'NEIL=X (15.0%", "BIG CORP, 4.5% 2031 (bond, 10.0%", "C60 (option, -5.0%"]
    assert [name for name in named if name not in refused.stderr] == []
    words = shlex.split(refused.stderr.splitlines()[-1])
    assert words[:2] == ["backtest", command.split()[0]]
    done = backtest(shlex.join(words[1:]))
    assert done.exit_code == 0, done.stderr
    assert "900000AB1 (bill, 20.0% of the value) is counted as cash" in " ".join(done.stderr.split())


def test_a_gap_is_printed_before_the_answer(backtest, folder):
    (folder / "held.csv").write_text("Symbol,Value\nA,500\nB,300\nTotal,1000\n")
    done = backtest("risk --data prices.csv --holdings held.csv --window 100 --moments 2,5")
    assert done.output.startswith("Warning: held.csv: The rows do not add up")
    assert done.output.count("do not add up") == 1


def test_the_command_takes_what_is_left_out_off_the_capital(backtest):
    refused = backtest("optimize --data prices.csv --holdings FUND=60%,A=40% --capital 1000 --window 100")
    assert "--capital 400.0" in refused.stderr.splitlines()[-1]


def test_a_horizon_that_the_bars_cannot_match_is_told_as_it_was_computed(backtest):
    assert "You hold for 1 month." in backtest("risk --holdings cash=100% --horizon 6w --frequency monthly").stdout


def test_a_lot_takes_no_percent_sign(backtest, folder):
    (folder / "lots.csv").write_text("asset,lot\nA,5%\n")
    assert "number of shares" in backtest("optimize --data prices.csv --capital 9 --lot lots.csv").stderr
