"""An order list is followed from the top, as a user would follow it at their broker."""

import numpy as np
import pytest

from backtester import Holdings, Trading, advise
from strategies import FixedWeights, InputError, ProportionalCost
from tests.backtester.simulation.present.test_appraisal import QUICK, ending_at

pytestmark = pytest.mark.filterwarnings("ignore")

PRICES = ending_at(A=100, B=50, C=10)


def orders(holdings, weights, prices=PRICES, **terms):
    trades = advise(prices, FixedWeights(weights), holdings=holdings, **QUICK | terms).trades
    return list(trades.loc[trades["value"] != 0, "shares"].round(6).items())


def with_fund(shares_of_a=0, cash=0):
    values = {"FUND": 10_000, "A": 100 * shares_of_a}
    return Holdings({"FUND": 500, "A": shares_of_a}, "shares", cash, values=values).mapped({"FUND": "A"})


@pytest.mark.parametrize(
    ("holdings", "weights", "expected"),
    [
        (with_fund(), {"B": 1}, [("FUND", -500), ("B", 200)]),
        (with_fund(), {"A": 0.6, "B": 0.4}, [("FUND", -200), ("B", 80)]),
        (with_fund(100), {"A": 0.75, "B": 0.25}, [("A", -50), ("B", 100)]),
        (with_fund(100), {"A": 0.25, "B": 0.75}, [("A", -100), ("FUND", -250), ("B", 300)]),
        (with_fund(cash=2000), {"A": 1}, [("A", 20)]),
        (with_fund(), {"A": -0.5, "B": 1.5}, [("A", -50), ("FUND", -500), ("B", 300)]),
    ],
)
def test_a_sale_names_what_is_held_and_not_its_stand_in(holdings, weights, expected):
    assert orders(holdings, weights, trading=Trading(lot=1)) == expected


@pytest.mark.parametrize("cost", [0.01, ProportionalCost(0.01)])
def test_such_a_sale_costs_what_the_stand_ins_would(cost):
    assert orders(with_fund(), {"B": 1}, cost=cost) == [("FUND", -500), ("B", round(9900 / 1.01 / 50, 6))]


def test_what_counts_as_cash_is_sold_only_as_far_as_the_money_is_needed():
    holdings = Holdings({"BILL": 5000}, "shares", 1000, values={"BILL": 4000}).mapped({"BILL": "cash"})
    assert orders(holdings, {"A": 0.2}) == [("A", 10)]
    assert orders(holdings, {"A": 0.6}) == [("BILL", -2500), ("A", 30)]
    assert orders(holdings, {"A": 1}, trading=Trading(buy_only=True)) == [("A", 10)]


def test_a_position_by_value_is_sold_by_value():
    holdings = Holdings({"FUND": 700}, "value").mapped({"FUND": "A"})
    trades = advise(PRICES, FixedWeights({"B": 1}), holdings=holdings, **QUICK).trades
    np.testing.assert_allclose(trades.loc[["FUND", "B"], ["shares", "value"]], [[np.nan, -700], [14, 700]])


def test_every_order_that_is_dropped_is_named():
    late = PRICES.assign(C=PRICES["C"].shift(-1))
    mix, terms = FixedWeights({"A": 0.01, "B": 0.49, "C": 0.5}), {"capital": 1000, "trading": Trading(lot=1)}
    said = " ".join(advise(late, mix, **terms, **QUICK).warnings)
    assert "no price on the last date: C." in said
    assert "too small for a lot or its fees: A." in said


@pytest.mark.parametrize("seed", range(25))
def test_followed_from_the_top_the_list_neither_overdraws_nor_oversells(seed):
    rng = np.random.default_rng(seed)
    owned = dict(zip(["A", "C", "FUND", "OTHER", "BILL"], rng.integers(0, 200, 5).tolist(), strict=True))
    quotes = {"A": 100, "B": 50, "C": 10, "FUND": 37, "OTHER": 3, "BILL": 0.98}
    cash, values = rng.uniform(100, 3000), {name: shares * quotes[name] for name, shares in owned.items()}
    holdings = Holdings(owned, "shares", cash, values=values).mapped({"FUND": "A", "OTHER": "B", "BILL": "cash"})
    trading = Trading(lot=[None, 1, 10][seed % 3], fixed_fee=seed % 2 * 3, buy_only=seed % 5 == 0)
    weights = dict(zip("ABC", rng.dirichlet(np.ones(3)) * [1, 0.9][seed % 4 == 0], strict=True))
    advice = advise(PRICES, FixedWeights(weights), holdings=holdings, trading=trading, cost=0.002, **QUICK)
    for name, shares in advice.trades["shares"].items():
        cash -= shares * quotes[name] + (0.002 * abs(shares) * quotes[name] + trading.fixed_fee) * (shares != 0)
        assert cash > -1e-6
        assert owned.get(name, 0) + shares > -1e-9
        assert shares >= 0 or not trading.buy_only


def test_new_money_goes_to_what_is_below_its_target():
    # A is 6,000 of 9,000. B and C lack 1,250 and 1,750, and 500 each once the 2,000 is spent.
    holdings, mix = Holdings({"A": 60, "B": 15, "C": 25}, "shares"), {"A": 5 / 9, "B": 2 / 9, "C": 2 / 9}
    assert orders(holdings, mix, trading=Trading(buy_only=True), new_money=2000) == [("B", 15), ("C", 125)]
    with pytest.raises(InputError, match="--new-money"):
        orders(holdings, mix, capital=2000)
    with pytest.raises(InputError, match="--capital"):
        orders({"A": 1}, mix, new_money=2000)


def test_with_no_cash_nothing_is_bought_and_nothing_is_sold():
    holdings = Holdings({"A": 60}, "shares", cash=-100)
    advice = advise(PRICES, FixedWeights({"B": 1}), holdings=holdings, trading=Trading(buy_only=True), **QUICK)
    assert not advice.trades["shares"].any()
    assert "--new-money" in " ".join(advice.warnings)


def test_a_mapped_position_is_sold_at_its_own_price():
    # It has prices of its own, or a stated price that is near its stand-in's.
    assert orders(Holdings({"C": 100}, "shares").mapped({"C": "A"}), {"B": 1}) == [("C", -100), ("B", 20)]
    assert orders(Holdings({"C": 100}, "shares").mapped({"C": "A"}), {"C": 1}) == [("C (mapped)", -100), ("C", 100)]
    near = Holdings({"FUND": 100}, "shares", values={"FUND": 9800}).mapped({"FUND": "A"})
    assert orders(near, {"B": 1}) == [("FUND", -100), ("B", 196)]


@pytest.mark.parametrize("contracts", [-2, 2])
def test_buying_only_spends_the_real_cash_beside_a_future(contracts, tmp_path):
    (held := tmp_path / "held.csv").write_text(
        f"Symbol,Type,Quantity,Multiplier\nA,Future,{contracts},0.5\nCash,,1000,\n"
    )
    assert orders(held, {"A": contracts / 10, "B": 1}, trading=Trading(buy_only=True)) == [("B", 20)]


def test_where_one_bare_price_is_in_pence_the_others_give_no_share_counts():
    holdings = Holdings({"A": 100}, "shares", values={"A": 100})
    trades = advise(PRICES, FixedWeights({"B": 1}), holdings=holdings, **QUICK).trades
    np.testing.assert_allclose(trades[["shares", "value"]], [[-100, -100], [np.nan, 100]])
