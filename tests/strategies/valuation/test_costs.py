import math

import numpy as np
import pandas as pd
import pytest

from strategies import InputError, ProportionalCost
from strategies.market import PriceHistory
from strategies.valuation import Costs, Fees, rates_by_asset, split_cost
from strategies.valuation.costs import after_rates, orders
from strategies.valuation.pieces import Pieces
from tests.markets import table
from tests.own_classes import Asking, EarlyFee, Sided, Squared

HISTORY = PriceHistory(table("ME", A=[8, 10, 11, 12], B=[50, 40, 30, 20]), 0)
ASSETS, FREE, RATES = HISTORY.assets, np.zeros(2), np.array([0.01, 0.02])
ORDER = np.array([100.0, -200.0])


def costs(*models, rates=FREE, **options):
    """On 29 February 2020, when A is at 10 and B at 40."""
    return Costs(rates, models, HISTORY.known(1), **options)


def test_rates_are_paid_on_purchases_and_sales_alike():
    assert Costs(RATES).of(ORDER) == pytest.approx([1, 4])


def test_rates_fees_and_models_add_up():
    # A: 1 + 3 + 0.1 × 10 shares + 5 of duty. B: 4 + 3 + 0.1 × 5 shares + 2 on the sale.
    found = costs(Sided(buying=0.05), Sided(selling=0.01), rates=RATES, fees=Fees(3, 0.1))
    assert found.of(ORDER) == pytest.approx([10, 9.5])
    assert found.of(ORDER, np.array([5.0, 10.0])) == pytest.approx([11, 11])


def test_the_minimum_fee_covers_the_rate_but_not_the_models_and_needs_an_order():
    found = costs(Sided(buying=0.05), rates=RATES, fees=Fees(minimum=3))
    assert found.of(ORDER) == pytest.approx([3 + 5, 4])
    assert found.of(np.array([0.0, -50.0])) == pytest.approx([0, 3])


def test_closing_trades_the_other_way_and_no_fee_takes_more_than_the_position():
    prices = np.array([10.0, 40.0])
    assert costs(Sided(0.05, 0.01)).of_opening(ORDER, prices) == pytest.approx([5, 2])
    assert costs(Sided(0.05, 0.01)).of_closing(ORDER, prices) == pytest.approx([1, 10])
    assert costs(fees=Fees(150)).of_closing(ORDER, prices) == pytest.approx([100, 150])
    assert costs(Squared(0.01)).of_closing(ORDER, prices) == pytest.approx([100, 400])


def test_costs_are_false_only_when_nothing_is_charged():
    found = [costs(), costs(Sided()), costs(fees=Fees(1)), costs(rates=np.array([0, 0.01]))]
    assert list(map(bool, found)) == [False, True, True, True]


def test_a_model_is_shown_the_order_and_the_market_up_to_its_date():
    costs(model := Asking()).of(ORDER)
    (trade,) = model.trades
    assert list(trade.assets) == ["A", "B"]
    assert [trade.value.tolist(), trade.price.tolist(), trade.shares.tolist()] == [[100, -200], [10, 40], [10, -5]]
    assert (trade.date, trade.leaving, trade.years_held) == (pd.Timestamp("2020-02-29"), False, math.inf)
    assert trade.market.prices["A"].tolist() == [8, 10]
    with pytest.raises(ValueError, match="read-only"):
        trade.value[0] = 0


def test_a_position_with_no_price_has_no_shares():
    costs(model := Asking()).of(ORDER, np.array([0, 0.5]))
    assert model.trades[0].shares.tolist() == [0, -400]


def test_a_model_is_not_asked_about_no_order_and_what_it_asks_of_an_untraded_asset_is_dropped():
    found = costs(model := Asking(lambda trade: np.array([7, np.nan])))
    assert found.of(FREE).tolist() == [0, 0]
    assert not model.trades
    assert found.of(np.array([1.0, 0.0])).tolist() == [7, 0]


def test_a_model_may_answer_by_name():
    assert costs(Asking(lambda trade: pd.Series({"B": 2.0, "A": 1.0}))).of(ORDER).tolist() == [1, 2]


def test_a_later_exit_has_its_own_date_and_time_held_but_knows_no_later_price():
    costs(model := Asking()).later(1).later(2).on_exit(3, at_horizon=False).of(ORDER)
    (trade,) = model.trades
    # Six months are 182.6 days.
    assert (trade.date, trade.leaving, trade.years_held) == (pd.Timestamp("2020-08-30"), True, 0.25)
    assert trade.market.date == pd.Timestamp("2020-02-29")


def test_an_exit_in_the_past_sees_the_market_of_its_own_bar():
    costs(model := Asking(), hindsight=lambda bars: HISTORY.known(1 + bars)).on_exit(2, at_horizon=False).of(ORDER)
    assert model.trades[0].date == model.trades[0].market.date == pd.Timestamp("2020-04-30")


@pytest.mark.parametrize(
    ("at_horizon", "round_trip", "expected"),
    [(False, False, 1 + 3 + 10 + 20), (True, True, 1 + 3 + 10 + 20), (True, False, 20)],
)
def test_only_models_that_say_so_are_paid_at_the_horizon(at_horizon, round_trip, expected):
    found = costs(Sided(0.1), Sided(0.2, charged_at_horizon=True), rates=RATES, fees=Fees(3))
    leaving = found.on_exit(1, at_horizon=at_horizon, round_trip=round_trip)
    assert leaving.of(ORDER)[0] == pytest.approx(expected)


def test_a_fee_by_time_held_is_due_on_early_exits_alone():
    found = costs(EarlyFee(0.01, years=0.25))
    by_month = [found.on_exit(bars, at_horizon=False).of(ORDER)[0] for bars in (1, 2, 3)]
    assert (by_month, found.of(ORDER)[0]) == ([1, 1, 0], 0)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda trade: 5.0, r"Asking\(.*\) gave costs of shape \(\) for orders of shape \(2,\): give the money"),
        (lambda trade: 0.01 * trade.value, "gave a cost of -2 for an order of -200 in B on 2020-02-29: a cost is"),
        (lambda trade: np.array([np.inf, 1]), "gave a cost of inf for an order of 100 in A"),
        (lambda trade: pd.Series({"A": 1.0}), "gave a cost of nan for an order of -200 in B"),
    ],
)
def test_a_model_that_gives_no_cost_is_named_with_the_order(answer, message):
    with pytest.raises(InputError, match=message):
        costs(Asking(answer)).of(ORDER)


def test_the_order_that_is_named_is_the_right_one_among_many_cases():
    with pytest.raises(InputError, match="an order of -3 in A"):
        costs(Asking(lambda trade: trade.value)).of(np.array([[1.0, 2.0], [-3.0, 4.0]]))


@pytest.mark.parametrize(
    ("found", "held", "targets", "expected"),
    [
        (costs(rates=RATES), [0, 0], [0.5, 0.5], 100 / 1.015),
        (costs(rates=RATES), [100, 0], [0, 1], 99 / 1.02),
        # V = 100 − 0.01 (80 − V / 2) − 0.02 (V / 2 − 20)
        (costs(rates=RATES), [80, 20], [0.5, 0.5], 99.6 / 1.005),
        (costs(Sided(0.02, 0.01)), [80, 20], [0.5, 0.5], 99.6 / 1.005),
        (costs(Sided(0.05, 0.01), rates=RATES), [0, 0], [1.5, -0.5], 100 / (1 + 1.5 * 0.06 + 0.5 * 0.03)),
        (costs(Sided(0.05, 0.01), rates=RATES), [30, 70], [0.3, 0.7], 100),
        (costs(Asking(lambda trade: 2 + 0 * trade.value)), [0, 0], [0.5, 0.5], 96),
        (costs(Asking(lambda trade: 2 + 0 * trade.value)), [30, 70], [0.3, 0.7], 100),
        (costs(fees=Fees(2)), [0, 0], [0.5, 0.5], 100),
        # V + k V² = 100. The higher costs would swing from round to round if they were taken as a lump sum.
        (costs(Squared(1 / 320)), [0, 0], [1, 0], 80),
        (costs(Squared(0.02)), [0, 0], [1, 0], 50),
        (costs(Squared(0.9)), [0, 0], [1, 0], 10),
        (costs(Sided(0.9, 0.9)), [0, 0], [2, -1], 100 / 3.7),
        (costs(Asking(lambda trade: 80 + 0 * trade.value)), [0, 0], [0.5, 0.5], 0),
    ],
)
def test_the_value_after_trading_pays_for_the_trade_to_its_own_weights(found, held, targets, expected):
    after = found.value_after_trading(100.0, np.array(held, dtype=float), np.array(targets, dtype=float))
    assert after == pytest.approx(expected, rel=1e-12, abs=1e-10)


def test_the_value_after_trading_is_at_the_prices_given():
    per_share = costs(Asking(lambda trade: np.abs(trade.shares)))
    assert per_share.value_after_trading(100, FREE, np.array([1.0, 0])) == pytest.approx(100 / 1.1)
    assert per_share.value_after_trading(100, FREE, np.array([1.0, 0]), np.array([4.0, 1])) == pytest.approx(80)


def test_pieces_are_paid_on_top_of_the_rates():
    # Selling A costs 1% + 4%. Buying B costs 2%, and 10% more beyond the first 50.
    pieces = Pieces.of(np.array([0.0, 50]), np.array([[[-0.04, 0, 0], [0, 0, 0.1]]]))
    found = after_rates(100, np.array([100.0, 0]), np.array([0, 1.0]), RATES, pieces)
    assert found == pytest.approx((100 - 5 + 5) / 1.12)


def test_a_small_purchase_becomes_a_sale_once_the_other_costs_are_paid():
    # 0.5 V is above the 49.9 held at V = 100 but below it in the end: V = 100 − 0.1 (49.9 − V / 2) − 0.1 V / 2.
    assert after_rates(100, np.array([49.9, 0]), np.array([0.5, 0.5]), np.full(2, 0.1)) == pytest.approx(95.01)


@pytest.mark.parametrize(("held", "targets"), [([300, -200], [0, 0]), ([400, 0], [3, 0])])
def test_nothing_is_left_where_the_costs_take_everything(held, targets):
    assert after_rates(100, np.array(held, dtype=float), np.array(targets, dtype=float), np.full(2, 0.5)) == 0


def test_rounding_is_no_order():
    assert orders(np.array([0.3, 0.7]), 1e6, np.array([3e5 + 1e-9, 7e5 - 2**-16])).tolist() == [0, 2**-16]


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Sided(0.01, 0.02), False),
        (EarlyFee(0.01, 1), False),
        (Squared(1e-6), True),
        (Asking(lambda trade: np.abs(trade.shares)), True),
        (Asking(lambda trade: np.minimum(trade.value, 0) ** 2), True),
        (Asking(lambda trade: np.maximum(trade.value, 0) ** 2), True),
        (Asking(lambda trade: trade.leaving + 0 * trade.value), True),
    ],
)
def test_a_rate_that_depends_on_the_size_or_the_price_is_told_apart(model, expected):
    assert costs(model).depend_on_size(100.0) is expected


def test_a_proportional_model_has_rates_by_name_and_the_highest_for_an_outsider():
    assert costs(ProportionalCost(0.01)).of(ORDER) == pytest.approx([1, 2])
    assert costs(ProportionalCost({"B": 0.02, "*": 0.01})).of(ORDER) == pytest.approx([1, 4])
    assert costs(ProportionalCost({"A": 0.01, "C": 0.03})).of(ORDER) == pytest.approx([1, 6])


def test_plain_rates_in_a_list_add_up_beside_the_models():
    model = Sided()
    assert split_cost(model, ASSETS) == (0, (model,))
    assert split_cost((0.25, model, 0.5), ASSETS) == (0.75, (model,))
    rates, models = split_cost([0.001, {"A": 0.01, "*": 0.02}, pd.Series({"B": 0.3, "A": 0.1})], ASSETS)
    assert (rates.to_dict(), models) == (pytest.approx({"A": 0.111, "B": 0.321}), ())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: split_cost(Sided, ASSETS), r"Sided is a class: pass an instance, Sided\(\)"),
        (lambda: split_cost(1, ASSETS), "cost is a fraction of the value traded, so 1 is too much: 10 bp is 0.001"),
        (lambda: split_cost(-0.01, ASSETS), "cost must be"),
        (lambda: split_cost({"A": 10, "B": 0}, ASSETS), "The cost of A is a fraction"),
        (lambda: rates_by_asset({"A": 0.01}, ASSETS), 'cost has no rate for B: add them, or a rate for "\\*"'),
        (lambda: rates_by_asset({"Z": 0.01, "*": 0}, ASSETS), "cost names .*Z"),
        (lambda: ProportionalCost(10), "The rate is a fraction"),
        (lambda: ProportionalCost({"A": 0.01}).check_names(ASSETS), "no rate for B"),
    ],
)
def test_a_cost_that_cannot_be_meant_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_fee_by_share_is_paid_on_an_order_that_is_worth_exactly_1():
    assert costs(fees=Fees(per_share=5)).of(np.array([1.0, 0])) == pytest.approx([0.5, 0])


def test_a_model_need_not_price_an_asset_that_is_never_traded():
    only_a = costs(Asking(lambda trade: np.abs(trade.value) * [0.01, np.nan]))
    assert only_a.of(np.array([100.0, 0])) == pytest.approx([1, 0])
    assert only_a.depend_on_size(1.0)
    assert not only_a.have_fixed_part(np.array([100.0, 0]))


def test_a_charge_by_the_share_depends_on_the_price_and_one_by_the_order_is_fixed():
    by_share, by_order = Asking(lambda trade: np.abs(trade.shares) / 100), Asking(lambda trade: 1.0 + 0 * trade.value)
    assert (costs(by_share).depend_on_size(1.0), costs(by_share).have_fixed_part(ORDER)) == (True, False)
    assert costs(by_order).have_fixed_part(ORDER)
