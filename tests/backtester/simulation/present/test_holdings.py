import numpy as np
import pytest

from backtester import Holdings
from datafeeds import DataWarning
from strategies import InputError
from strategies.market import PriceHistory
from tests.markets import table

MARKET = PriceHistory(table(**{"A": [50.0, 50], "BRK-B": [20.0, 20]}), 0)
STATEMENT = Holdings({"A": 10, "FUND": 3}, "shares", 200, values={"A": 500, "FUND": 300})


def opened(holdings, market=MARKET):
    account = holdings.open_account(market, np.zeros(len(market.assets)), None)
    return [*account.shares, account.cash]


def test_a_statement_keeps_its_shares_its_values_and_what_was_done(tmp_path):
    (file := tmp_path / "mine.csv").write_text("Symbol,Shares,Value\nA,4,200\nA,6,300\nCash,,25\n")
    with pytest.warns(DataWarning, match="Added up") as said:
        holdings = Holdings.read(file)
    assert (holdings.amounts, holdings.values, holdings.cash) == ({"A": 10}, {"A": 500}, 25)
    assert holdings.notes == (str(said[0].message),)


def test_weights_are_parsed():
    holdings = Holdings.parse("A = 60%, EURUSD=X=0.3,cash=10%")
    assert (holdings.amounts, holdings.unit, holdings.cash) == ({"A": 0.6, "EURUSD=X": 0.3}, "weight", 0.1)
    for text, message in {
        "A=60,B=40": "add up to 100",
        "A=60%,A=40%": "twice",
        "A,B": "no weight",
        "": "empty",
    }.items():
        with pytest.raises(InputError, match=message):
            Holdings.parse(text)


def test_a_position_with_no_prices_is_named_with_its_share_and_the_remedies():
    with pytest.raises(InputError, match=r"FUND \(30.0% of the value\).*--map OLD=NEW.*--exclude NAME"):
        opened(STATEMENT)


def test_a_stand_in_keeps_the_value_and_another_name_keeps_the_shares():
    assert opened(STATEMENT.mapped({"FUND": "BRK.B"})) == [10, 300 / 20, 200]
    assert opened(STATEMENT.mapped({"FUND": "A"})) == [800 / 50, 0, 200]
    assert opened(STATEMENT.mapped({"FUND": "cash"})) == [10, 0, 500]
    assert opened(Holdings({"XS01": 10}, "shares", values={"XS01": 505}).mapped({"XS01": "A"})) == [10, 0, 0]
    with pytest.raises(InputError, match="value of FUND is not known"):
        Holdings({"FUND": 3}, "shares").mapped({"FUND": "cash"})


def test_what_is_excluded_leaves_a_portfolio_by_itself():
    assert opened(STATEMENT.without(["FUND"])) == [10, 0, 200]
    rest = Holdings({"A": 0.6, "FUND": 0.2}).without("FUND")
    assert opened(rest) == pytest.approx([0.75 / 50, 0, 0.25])
    assert "FUND (20.0% of the value)" in rest.notes[0]


@pytest.mark.parametrize("spelling", ["BRK.B", "BRK/B", "brk b", "BRKB"])
def test_other_spellings_are_matched_with_a_note(spelling):
    holdings = Holdings({spelling: 2}, "shares")
    assert opened(holdings) == [0, 2, 0]
    assert f"{spelling} as BRK-B" in holdings.findings(MARKET)[0]


def test_a_suffix_may_be_left_off_only_where_all_assets_share_it():
    assert Holdings({"7203": 1}).matched(["7203.T", "6758.T"]).amounts == {"7203.T": 1}
    assert Holdings({"T": 1}).matched(["T.TO", "AAPL"]).amounts == {"T": 1}


def test_stated_values_check_the_prices():
    def findings(value):
        return " ".join(Holdings({"A": 10}, "shares", values={"A": value}).findings(MARKET))

    assert findings(480) == ""
    assert "2 times as much" in findings(250)
    assert "pence" in findings(5)
