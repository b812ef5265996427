"""What holdings are worth, against sums by hand. A euro is 1.25 dollars, 160 yen and 0.8 pounds."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Holdings, MarketData, Trading, advise, assess, compare
from datafeeds import ReadOptions, load_prices, read_dated, read_prices
from strategies import Asset, ExitModel, FixedWeights, InputError, RiskForecaster

pytestmark = pytest.mark.filterwarnings("ignore")

DATES = pd.bdate_range("2021-01-04", periods=70, name="date")
RATES = pd.DataFrame({"EURUSD": 1.25, "EURJPY": 160.0, "EURGBP": 0.8}, DATES)
QUICK = {"exits": ExitModel((2,), take_profit=None), "window": 65, "forecaster": RiskForecaster(200)}


def ending_at(**last):
    steps = np.random.default_rng(0).normal(0, 0.01, (len(DATES), len(last))).cumsum(axis=0)
    return pd.DataFrame(np.exp(steps - steps[-1]) * list(last.values()), DATES, list(last))


@pytest.fixture
def held(tmp_path):
    def write(text):
        (path := tmp_path / "held.csv").write_text(text, encoding="utf-8")
        return path

    return write


def worth(prices, holdings):
    """Each position's value, the cash, and what was said first."""
    found = assess(prices, holdings, **QUICK)
    values = found.weights * found.value
    doubts = found.notes.loc[found.notes["kind"] == "money in doubt", "message"].tolist()
    assert found.warnings[: len(doubts)] == doubts
    return pytest.approx([*values, found.value - values.sum()], abs=1e-6), " ".join(doubts)


@pytest.mark.parametrize(
    ("text", "cash"),
    [
        ("Symbol,Quantity,Currency\nA,100,JPY\nB,50,JPY\nCash,160000,JPY\n", 1000),
        ("Symbol,Quantity\nA,100\nB,50\nCash EUR,500\nCash JPY,80000\nCash USD,125\n", 1100),
        ("Symbol,Value\nA,EUR 10000\nB,JPY 800000\n", 0),
        ("Symbol,Value\nA,$12500\nB,£4000\n", 0),
        ("Symbol,Value (USD)\nA,12500\nB,6250\nCash,125\n", 100),
    ],
)
@pytest.mark.parametrize("late", [False, True])
def test_amounts_are_converted_at_the_rates_of_the_prices(held, text, cash, late):
    yen, how = ending_at(A=16_000, B=16_000), {"currency": "EUR", "exchange_rates": RATES}
    in_yen = dict.fromkeys("AB", Asset("JPY"))
    prices = MarketData(yen, instruments=in_yen, **how) if late else load_prices(yen, asset_currency="JPY", **how)
    assert worth(prices, held(text)) == ([10_000, 5000, cash], "")


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity\nA,100\nCash EUR,5\nCash JPY,800\n",
        "Symbol,Value\nA,EUR 100\nB,JPY 800\n",
        "Symbol,Quantity,Price,Currency\nA,100,100,EUR\nB,5,16000,JPY\n",
    ],
)
def test_amounts_with_no_rate_are_refused(held, text):
    with pytest.raises(InputError, match=r"no rate to EUR.*JPY.*--currency EUR --exchange-rates FILE"):
        worth(ending_at(A=100, B=16_000), held(text))


@pytest.mark.parametrize(("last", "value", "foreign"), [(125, 10_000, True), (130, 10_400, True), (101, 10_100, False)])
def test_the_files_own_rate_converts_prices_unless_they_are_converted_already(held, last, value, foreign):
    text = "Symbol,Quantity,Closing,Local value,,Value in EUR\nA,100,125,USD,12500,10000\nB,10,50,EUR,500,500\n"
    values, doubts = worth(ending_at(A=last, B=50), held(text))
    assert values == [value, 500, 0]
    assert ("--asset-currency 'A=USD,*=EUR'" in doubts) == foreign


def test_a_converted_value_serves_where_there_is_no_rate(held):
    prices = load_prices(ending_at(A=125, B=50), asset_currency="A=USD,B=EUR")
    values, doubts = worth(prices, held("Symbol,Quantity,Value (EUR)\nA,100,10000\nB,10,500\n"))
    assert values == [10_000, 500, 0]
    assert "risk of the exchange rates is left out" in doubts
    with pytest.raises(InputError, match="no rate"):
        worth(prices, Holdings({"A": 100, "B": 10}, "shares"))


@pytest.mark.parametrize(
    ("names", "doubt"),
    [(("A", "7203.T"), "7203.T (JPY)"), (("6758.T", "7203.T"), ""), (("A.L", "B.L"), "pence"), (("A", "BRK.B"), "")],
)
def test_suffixes_that_put_the_units_in_doubt_are_said_first(names, doubt):
    doubts = worth(ending_at(**dict.fromkeys(names, 10)), Holdings(dict.fromkeys(names, 1), "shares"))[1]
    assert doubt in doubts
    assert bool(doubt) == bool(doubts)


@pytest.mark.parametrize("read", [load_prices, read_prices])
def test_pence_that_the_prices_state_are_pounds(read, tmp_path):
    ending_at(**{"A (GBp)": 500, "B (GBP)": 50}).to_csv(path := tmp_path / "prices.csv")
    holdings = Holdings({"A (GBp)": 1000, "B (GBP)": 100}, "shares", cash=7)
    assert worth(read(path), holdings) == ([5000, 5000, 7], "")


def test_prices_that_their_user_has_converted_are_not_converted_again():
    prices = load_prices(ending_at(A=500), asset_currency="GBp")
    assert worth(prices / 100, Holdings({"A": 10}, "shares"))[0] == [50, 0]
    assert worth(prices.iloc[1:], Holdings({"A": 10}, "shares"))[0] == [50, 0]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("Symbol,Quantity,Value (£)\nB,1000,5000\n", 500),
        ("Symbol,Quantity,Price (p)\nB,1000,500\n", 500),
        ("Symbol,Quantity,Price (p)\nB,1000,500\n", 5),
        ("Symbol,Quantity,Currency\nB,1000,GBX\n", 500),
        ("Symbol,Type,Quantity,Price\nB,Bond,5000,100\n", 100),
        ("Symbol,Quantity,Value\nB,5000,5000\n", 100),
        ("Symbol,Quantity,Price,Value\nB,5,100,5000\n", 100),
        ("Symbol,Quantity,Multiplier\nB,10,100\n", 5),
        ("Symbol,Quantity,Value\nB,10,5000\n", 5),
    ],
)
def test_the_holdings_settle_the_unit_of_bare_prices(held, text, last):
    assert worth(ending_at(B=last), held(text))[0] == [5000, 0]


def test_a_multiplier_in_both_files_counts_once(held):
    data = MarketData(ending_at(B=5), instruments={"B": Asset(multiplier=100)})
    assert worth(data, held("Symbol,Quantity,Multiplier\nB,10,100\n"))[0] == [5000, 0]


def test_a_future_adds_its_risk_and_no_money(held):
    text = "Symbol,Type,Quantity,Price,Multiplier,Value\nESH5,Future,2,100,50,10000\nCash,,,,,4000\nTotal,,,,,4000\n"
    assert worth(ending_at(ESH5=100), held(text)) == ([10_000, -6000], "")
    declared = MarketData(ending_at(ESH5=100), instruments={"ESH5": Asset(multiplier=50, future=True)})
    assert worth(declared, Holdings({"ESH5": 2}, "shares", cash=4000)) == ([10_000, -6000], "")


def test_a_value_that_fits_no_unit_is_said_first(held):
    values, doubts = worth(ending_at(B=40), held("Symbol,Quantity,Value\nB,10,100\n"))
    assert values == [400, 0]
    assert "4 times as much" in doubts


@pytest.mark.parametrize("read", [load_prices, read_prices])
def test_shares_are_valued_at_the_close_beside_a_total_return_index(read, tmp_path):
    close = ending_at(A=50)["A"]
    pd.DataFrame({"Close": close, "Total Return Index": 8 * close}).to_csv(path := tmp_path / "A.csv")
    assert worth(read(path), Holdings({"A": 100}, "shares"))[0] == [5000, 0]


def test_returns_alone_give_no_share_counts_but_those_of_the_holdings():
    index = read_prices(ending_at(A=50, B=50).pct_change().dropna(), ReadOptions(kind="returns"))
    with pytest.raises(InputError, match="levels of an index"):
        worth(index, Holdings({"A": 100}, "shares"))
    stated = Holdings({"A": 100}, "shares", values={"A": 5000})
    advice = advise(index, FixedWeights({"A": 0.5, "B": 0.5}), holdings=stated, trading=Trading(lot=1), **QUICK)
    np.testing.assert_allclose(advice.trades[["shares", "price", "value"]], [[-50, 50, -2500], [np.nan, np.nan, 2500]])
    assert "orders for B are amounts of money" in " ".join(advice.warnings)


def test_a_stand_in_keeps_its_value_beside_shares_that_have_none():
    holdings = Holdings({"A": 100, "FUND": 10}, "shares", values={"FUND": 20_000}).mapped({"FUND": "A"})
    assert worth(ending_at(A=100), holdings)[0] == [30_000, 0]


def test_a_ticker_takes_the_suffix_of_the_exchange_of_its_currency(held):
    holdings = Holdings.read(held("Symbol,Quantity,Currency\nT,1,CAD\n"))
    assert holdings.matched(["T.TO", "T.DE", "AAPL"]).amounts == {"T.TO": 1}


def test_a_backtest_buys_whole_shares_in_pounds_and_says_when_it_cannot_count_them():
    terms = {"capital": 1000, "trading": Trading(lot=1), "lag": 0}
    pence = load_prices(pd.DataFrame({"A": 500.0}, DATES), asset_currency="GBp")
    assert Backtest(pence, FixedWeights({"A": 1}), **terms).run().trades["shares"].tolist() == [200]
    index = load_prices(pd.DataFrame({"A": 0.001}, DATES), kind="returns")
    assert "level of an index" in " ".join(Backtest(index, FixedWeights({"A": 1}), **terms).run().warnings)


@pytest.mark.parametrize(("currency", "doubted"), [("USD", True), ("EUR", False)])
def test_a_benchmark_in_another_currency_is_pointed_out(currency, doubted):
    prices = load_prices(ending_at(A=9), asset_currency="EUR")
    outside = load_prices(ending_at(X=9), asset_currency=currency)
    results = compare(prices, [FixedWeights({"A": 1})], benchmark=outside)
    assert ("X is in USD and the assets in EUR" in " ".join(results.warnings)) == doubted


@pytest.mark.parametrize(
    "step", [lambda prices: prices.astype("float32"), lambda prices: prices.set_axis(["B"], axis=1)]
)
def test_a_frame_keeps_its_unit_through_a_new_type_or_name(step):
    prices = step(load_prices(ending_at(A=500), asset_currency="GBp"))
    assert worth(prices, Holdings(dict.fromkeys(prices.columns, 10), "shares"))[0] == [50, 0]


def test_the_remedy_for_a_london_share_names_pence():
    doubts = worth(ending_at(**{"A": 9, "B.L": 500}), Holdings({"A": 1, "B.L": 1}, "shares"))[1]
    assert "--asset-currency 'B.L=GBp,*=USD'" in doubts


def test_a_value_that_is_not_quantity_times_price_is_followed_and_said_first(held):
    values, doubts = worth(ending_at(A=200), held("Symbol,Quantity,Price,Value\nA,5,200,1400\n"))
    assert values == [1400, 0]
    assert "A at 1.4" in doubts


def test_one_ticker_on_two_exchanges_is_two_positions(held):
    text = "Symbol,Name,Quantity,Currency\nT,Telco Inc,10,USD\nT,Other Corp,5,CAD\n"
    assert Holdings.read(held(text)).matched(["T", "T.TO"]).amounts == {"T": 10, "T.TO": 5}


def test_flows_in_another_currency_than_the_prices_are_refused(held):
    prices = load_prices(ending_at(A=9), asset_currency="USD")
    flows = read_dated(held("date,amount,currency\n2021-02-01,100,JPY\n"), add=True)
    with pytest.raises(InputError, match="flows are in JPY and the account is in USD"):
        Backtest(prices, FixedWeights({"A": 1}), capital=9, flows=flows)
    with pytest.raises(InputError, match="flows are in JPY and the account is in USD"):
        assess(prices, {"A": 1}, capital=9, goal=9, flows=flows, **QUICK)


def test_cash_with_no_currency_is_the_accounts_whatever_the_tickers(held):
    prices = load_prices(
        ending_at(**{"A.DE": 40, "B": 100}), currency="USD", exchange_rates=RATES, asset_currency="A.DE=EUR,B=USD"
    )
    assert worth(prices, held("Symbol,Quantity,Price\nA.DE,10,40\nB,10,100\nCash,700,1\n")) == ([500, 1000, 700], "")


def test_prices_that_match_those_of_two_exchanges_are_not_added(held):
    with pytest.raises(InputError, match=r"--asset-currency 'B\.PR=CZK,\*=USD'"):
        worth(ending_at(**{"A": 100, "B.PR": 800}), held("Symbol,Quantity,Price\nA,10,100\nB.PR,10,800\n"))


def test_the_files_weights_check_shares_that_have_no_value(held):
    doubts = worth(ending_at(A=10, B=1500), held("Symbol,Shares,Weight\nA,10,50%\nB,10,50%\n"))[1]
    assert "B weighs 150 times as much beside A" in doubts


def test_holdings_survive_being_taken_apart(held):
    holdings = Holdings.read(held("Symbol,Value\nA,EUR 100\nB,JPY 800\n"))
    assert Holdings(**asdict(holdings)).statement == holdings.statement
