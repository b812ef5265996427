"""What is read from a forecast, on scenarios small enough to follow by hand."""

import math

import pandas as pd
import pytest

from strategies import Context, ExitModel, InputError, RiskForecaster, Scenarios
from tests.markets import table

PRICES = table(A=[1, 1], B=[1, 1])
# Half of those who meet no threshold leave at the first moment.
EXITS = ExitModel((1, 2), 2 * math.log(2), take_profit=None)
# Half in each asset returns -10% then -20%, -5% then 5%, 10% then 0, and 0 then 10%.
PATHS = Scenarios.from_paths(
    [[[-0.2, 0], [0, -0.1], [0.1, 0.1], [0, 0]], [[-0.3, -0.1], [0.1, 0], [0, 0], [0.1, 0.1]]], assets="AB"
)


def forecast(exits=EXITS, weights=(0.5, 0.5), beta=0.75, scenarios=PATHS, **settings):
    return RiskForecaster(scenarios=scenarios).forecast(Context(PRICES, exits, **settings), list(weights), beta)


def test_the_figures_of_eight_equally_likely_outcomes():
    found = forecast()
    assert (found.var, found.cvar, found.mean, found.chance_of_loss) == pytest.approx((0.05, 0.15, -0.0125, 3 / 8))
    assert found.contributions.to_dict() == pytest.approx({"A": 0.125, "B": 0.025})
    assert found.by_moment.loc[2].to_dict() == pytest.approx(
        {"probability": 0.5, "var": 0, "cvar": 0.2, "mean": -0.0125}
    )
    assert forecast(beta=0.5).worst_exit == pytest.approx((0, 0.125))
    assert repr(found) == "<RiskForecast at 75%: VaR 5.00%, CVaR 15.00%>"


def test_an_outcome_on_the_edge_of_the_tail_is_split():
    # The worst 20% is 12.5% of the first path's end and 7.5% of its start.
    assert forecast(beta=0.8).contributions.to_dict() == pytest.approx({"A": 0.13125, "B": 0.03125})


def test_a_stop_loss_ends_the_path_that_reaches_it():
    assert forecast(ExitModel((1, 2), 0, None, stop_loss=0.08)).cvar == pytest.approx(0.1)


def test_a_trailing_stop_ends_a_path_that_falls_from_its_peak():
    rise_and_fall = Scenarios.from_paths([[[0.2, 0.2]], [[0.05, 0.05]], [[-0.5, -0.5]]], assets="AB")
    assert forecast(ExitModel((1, 2, 3), 0, None, trailing_stop=0.1), scenarios=rise_and_fall).cvar == pytest.approx(
        -0.05
    )


def test_panic_follows_the_market_and_not_the_portfolio():
    # The market B falls 10% on one path of four, where the rate doubles and 3/4 leave in place of 1/2.
    found = forecast(ExitModel((1, 2), 2 * math.log(2), None, panic=2), weights=(1, 0), market="B")
    assert found.probabilities[:, 0] == pytest.approx([1 / 8, 3 / 16, 1 / 8, 1 / 8])


def test_the_middle_of_an_interval_of_intensities_is_used():
    found = forecast(ExitModel((1, 2), (0, 4 * math.log(2)), None))
    assert (found.intensity, found.cvar) == pytest.approx((2 * math.log(2), 0.15))


def test_entering_and_leaving_early_cost_what_they_do_in_a_backtest():
    found = forecast(cost=0.01)
    assert found.returns[0] == pytest.approx([0.9 * 0.99 / 1.01 - 1, 0.8 / 1.01 - 1])
    assert found.contributions.sum() == pytest.approx(found.cvar)
    holdings = pd.Series({"A": 0.5, "B": 0.5})
    already_held = RiskForecaster(scenarios=PATHS).forecast(
        Context(PRICES, EXITS, cost=0.01, weights=holdings), holdings
    )
    assert already_held.returns[0] == pytest.approx([0.9 * 0.99 - 1, -0.2])


def test_cash_earns_interest_and_a_short_position_pays_its_fee():
    found = forecast(weights=(0.5, -0.25), cash_rate=0.01, borrow_fee=0.004)
    # The first bar's fee comes out of the cash, and so costs a bar of interest too.
    fees = 0.001, 0.001 * 1.01 + 0.001
    assert found.returns[0] == pytest.approx([-0.1 + 0.0075 - fees[0], -0.125 + 0.75 * 0.0201 - fees[1]])
    expected = {"A": 0.125, "B": -0.0125 + sum(fees) / 2, "interest on cash": -0.75 * 0.0301 / 2}
    assert found.contributions.to_dict() == pytest.approx(expected)


def test_a_saver_falls_short_by_what_a_ledger_says():
    # 100 at entry and 50 at the first bar end as 140, 145, 160, 150 or 124.4, 160.3, 145.5, 165.
    ends = [80 + 50 * 0.8 / 0.9, 105 + 50 * 1.05 / 0.95, 100 + 50 / 1.1, 165]
    found = forecast().shortfall(145, capital=100, deposits={1: 50, 3: 1000})
    assert found == pytest.approx((0.25, (5 + 145 - ends[0]) / 2, (595 + sum(ends)) / 8))
    assert forecast().shortfall(1, 100, {1: -1000}) == pytest.approx((1, 1, 0))


def test_scenarios_that_are_not_paths_or_lack_a_deposits_bar_are_refused():
    with pytest.raises(InputError, match="from_paths"):
        forecast(scenarios=Scenarios(PATHS.samples, assets="AB"))
    with pytest.raises(InputError, match="none for a deposit at bar 2"):
        forecast(ExitModel((1, 3))).shortfall(1, deposits={2: 1})
