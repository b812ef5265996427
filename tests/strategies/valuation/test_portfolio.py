"""One path can be followed on paper: A gains 10%, 20% and −10% by bars 1 to 3, and B −20%, 50% and 0%."""

import numpy as np
import pytest

from strategies import InputError, Scenarios
from strategies.market import PriceHistory
from strategies.valuation import AssetPaths, Costs, HeldPortfolio, Terms
from strategies.valuation.portfolio import scenario_returns
from tests.markets import table
from tests.own_classes import Asking, EarlyFee, Sided, Squared

KNOWN = PriceHistory(table("ME", A=[10, 10], B=[40, 40]), 0).known(1)
RETURNS = np.array([[[0.1, -0.2]], [[0.2, 0.5]], [[-0.1, 0.0]]])
PATH = AssetPaths(RETURNS, (1, 2, 3))
TWO_PATHS = AssetPaths(np.concatenate([RETURNS, -RETURNS], axis=1), (1, 2, 3))
ALL_IN_A, HEDGED = np.array([1.0, 0]), np.array([1.0, -0.5])


def costs(*models, rates=(0, 0), **options):
    return Costs(np.array(rates, dtype=float), models, KNOWN, **options)


def held(weights, paths=PATH, **terms):
    return HeldPortfolio(paths, np.array(weights, dtype=float), Terms(**terms))


def test_weights_drift_and_what_they_leave_earns_interest():
    assert held([0.5, 0.5]).returns()[:, 0] == pytest.approx([-0.05, 0.35, -0.05])
    assert held([0.5, 0], cash_rate=0.1).returns()[:, 0] == pytest.approx([0.1, 0.205, 0.1155])
    assert held([2, 0], cash_rate=0.1).returns([2])[:, 0] == pytest.approx([0.4 - 0.21])


def test_a_solvers_rounding_leaves_no_cash():
    assert held([0, 1 - 1e-12], cash_rate=0.1).returns([3]).tolist() == [[0]]
    assert held([0, 1 - 1e-8], cash_rate=0.1).returns([3])[0, 0] == pytest.approx(0.331e-8, rel=1e-6, abs=0)


def test_a_short_pays_its_fee_on_its_value_and_a_long_none():
    # The short is worth 0.5, 0.4 and 0.75 at the bars before.
    expected = np.array([0.2, -0.05, -0.1]) - 0.1 * np.cumsum([0.5, 0.4, 0.75])
    assert held(HEDGED, borrow_fee=0.1).returns()[:, 0] == pytest.approx(expected)
    assert held(ALL_IN_A, borrow_fee=0.1).returns()[:, 0] == pytest.approx([0.1, 0.2, -0.1])


def test_the_fee_counts_bars_that_are_no_exit_moment_and_stops_at_a_delisting():
    assert held(HEDGED, AssetPaths(RETURNS, (1, 2, 3), (3,)), borrow_fee=0.1).returns()[0] == pytest.approx([-0.265])
    listed = np.array([[True, True], [True, False], [True, False]])
    assert held(HEDGED, AssetPaths(RETURNS, (1, 2, 3), (3,), listed), borrow_fee=0.1).returns()[0] == pytest.approx(
        [-0.19]
    )


def test_the_purchase_is_paid_out_of_the_portfolio():
    portfolio = held(ALL_IN_A, costs=costs(rates=(0.25, 0.1)))
    assert portfolio.invested == pytest.approx(0.8)
    assert portfolio.returns()[:, 0] == pytest.approx([-0.12, -0.04, -0.28])


def test_only_the_change_from_the_holdings_is_paid_for_and_any_forced_sale():
    terms = {"costs": costs(rates=(0.25, 0.1)), "value": 500.0}
    assert held(ALL_IN_A, held=ALL_IN_A, **terms).invested == 1
    assert held(ALL_IN_A, held=np.array([0, 0.5]), forced_cost=0.05, **terms).invested == pytest.approx(0.9 / 1.25)
    assert held(ALL_IN_A, forced_cost=0.05).returns()[0, 0] == pytest.approx(0.95 * 1.1 - 1)


def test_leaving_early_costs_the_rates_on_every_position_at_its_value_then():
    portfolio = held(HEDGED, costs=costs(rates=(0.01, 0.1)))
    assert portfolio.exit_costs()[:, 0] == pytest.approx(np.array([0.011 + 0.04, 0.012 + 0.075, 0]) / 1.06)
    assert held(HEDGED).exit_costs() == 0


def test_leaving_sells_the_longs_and_buys_the_shorts_back():
    found = held(HEDGED, held=HEDGED, costs=costs(Sided(0.1, 0.01, charged_at_horizon=True), EarlyFee(0.2, 0.1)))
    assert found.exit_costs()[:, 0] == pytest.approx([0.051 + 0.2 * 1.5, 0.087, 0.009 + 0.05])


def test_a_model_is_shown_money_and_the_prices_of_each_path():
    found = held(ALL_IN_A, TWO_PATHS, costs=costs(Squared(1 / 320), model := Asking()), value=100.0)
    assert found.invested == pytest.approx(0.8)
    assert found.exit_costs() == pytest.approx(np.array([[88, 72], [96, 64], [0, 0]]) ** 2 / 320 / 100)
    assert model.trades[-1].price == pytest.approx(np.array([[12, 60], [8, 20]]))
    assert model.trades[-1].shares == pytest.approx(np.array([[-8, 0], [-8, 0]]))


def test_deposits_buy_at_the_value_of_their_bar():
    paths = AssetPaths(RETURNS, (1, 2, 3), (2, 3))
    flows = {0: 20, 1: 11, 2: -36, 3: 5, 4: 1000, -1: 1000}
    # 120 units, 10 more at 1.1, and 30 fewer at 1.2.
    assert held(ALL_IN_A, paths).wealth(100, flows)[:, 0] == pytest.approx([120, 95])


@pytest.mark.parametrize("charges", [costs(rates=(0.25, 0)), costs(Sided(0.25, 0.25))])
def test_flows_and_the_exit_pay_for_their_trades(charges):
    # 80 units; 55 buys 44 of value, or 40 units; paying out 18 sells 24 of value, or 20 units.
    found = held(ALL_IN_A, costs=charges).wealth(100, {1: 55, 2: -18})
    assert found[:, 0] == pytest.approx([132 * 0.75, 120 * 0.75, 90])


def test_a_flow_is_no_exit_and_has_its_own_date():
    found = held(ALL_IN_A, AssetPaths(RETURNS, (1, 2, 3), (3,)), costs=costs(EarlyFee(0.5, 9), model := Asking()))
    assert found.wealth(100, {2: -60})[0] == pytest.approx([45])
    assert f"{model.trades[-1].date:%Y-%m-%d}" == "2020-04-30"


def test_an_account_that_runs_dry_holds_nothing_until_the_next_deposit():
    assert held(ALL_IN_A).wealth(100, {1: -500, 2: 12})[:, 0] == pytest.approx([0, 12, 9])
    assert held(ALL_IN_A).wealth(100, {0: -500, 1: 11})[:, 0] == pytest.approx([11, 12, 9])


def test_a_ruined_portfolio_is_worth_nothing_and_does_not_come_back():
    assert held([0, -3]).wealth(100, {2: 50})[:, 0] == pytest.approx([160, 0, 0])


def test_each_asset_carries_its_own_loss_costs_and_fee():
    terms = {"costs": costs(Sided(selling=0.1), rates=(0.2, 0)), "cash_rate": 0.1, "borrow_fee": 0.01, "value": 50.0}
    on_second_moment = np.array([[0, 0], [1.0, 0], [0, 0]])

    by_asset, on_cash = held(HEDGED, TWO_PATHS, **terms).losses(on_second_moment)

    # 0.8 is invested. A: its gain, the rate in, and the rate and the model out. B: its loss, the model in, and fees.
    expected = [-0.2 + 0.2 + 0.3 * 1.2, 0.25 + 0.05 + 0.01 * (0.5 * 1.1 + 0.4)]
    assert by_asset == pytest.approx(0.8 * np.array(expected))
    assert on_cash == pytest.approx(-0.8 * 0.5 * 0.21)


def test_the_losses_add_up_to_the_mean_loss_under_any_probabilities():
    charges = costs(Sided(0.02, 0.01, charged_at_horizon=True), Squared(1e-4), rates=(0.01, 0.03))
    terms = {"held": np.array([0.2, 0.3]), "cash_rate": 0.02, "borrow_fee": 0.03, "value": 70.0}
    portfolio, mass = held(HEDGED, TWO_PATHS, costs=charges, **terms), np.array([[0.1, 0], [0.2, 0.3], [0.15, 0.25]])

    by_asset, on_cash = portfolio.losses(mass)

    assert by_asset.sum() + on_cash == pytest.approx(-(mass * (portfolio.returns() - portfolio.exit_costs())).sum())


def test_scenarios_become_paths_with_their_probabilities_and_market():
    scenarios = Scenarios.from_paths(np.concatenate([RETURNS, -RETURNS], axis=1), [0.9, 0.1])
    paths = AssetPaths.of(scenarios, (2, 4, 9), np.array([0, 1.0]))
    assert (paths.probabilities.tolist(), TWO_PATHS.probabilities.tolist()) == ([0.9, 0.1], [0.5, 0.5])
    assert paths.market.tolist() == [[-0.2, 0.2], [0.5, -0.5], [0, 0]]
    found = scenario_returns(scenarios, np.array([0.5, 0]), [0.02, 0.04, 0.06])
    assert found == pytest.approx(np.array([[0.06, 0.12, -0.02], [-0.04, -0.08, 0.08]]))


def test_scenarios_that_are_no_paths_or_lack_a_deposits_bar_are_refused():
    with pytest.raises(InputError, match="row k must be the same path at every moment"):
        AssetPaths.of(Scenarios(RETURNS), (1, 2, 3))
    with pytest.raises(InputError, match="none for a deposit at bar 3: add that bar to the moments"):
        held(ALL_IN_A, AssetPaths(RETURNS, (2, 4, 9))).wealth(1, {3: 1})


def test_a_deposit_at_the_horizon_is_taken_home():
    assert held([1, 0]).wealth(100, {3: 7})[:, 0] == pytest.approx([110, 120, 97])


def test_paths_that_are_written_out_are_equally_likely():
    assert TWO_PATHS.probabilities.tolist() == [0.5, 0.5]
    assert PATH.probabilities.tolist() == [1]
