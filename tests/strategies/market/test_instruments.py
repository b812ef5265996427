"""Instruments: their past values, and their values afresh in scenarios, forecasts and replays."""

import numpy as np
import pandas as pd
import pytest

from backtester import MarketData, assess
from strategies import (
    Asset,
    Context,
    ExitModel,
    History,
    InputError,
    Instrument,
    OrdinaryCVaR,
    RiskForecaster,
    Scenarios,
)
from strategies.market import Repricing
from strategies.scenarios.named import GENERATORS
from strategies.scenarios.repriced import make_scenarios
from tests.markets import random_market, table
from tests.own_classes import Protected, Sided, Wasting

TODAY = pd.Timestamp("2020-01-06")
EXITS = ExitModel((2, 4), intensity=0.5, take_profit=None)
PRICES = random_market(3, bars=80, assets=2).set_axis(pd.date_range(TODAY, periods=80, freq="W-MON"))
LAST = PRICES["A"].iloc[-1]
DATA = MarketData(PRICES, instruments={"P": Protected("A", 0.98 * LAST), "W": Wasting("A", 0.001)})


class Valued(Instrument):
    """Worth any function of the market and the dates."""

    def __init__(self, function, factors=("A",)):
        self.function, self.factors = function, factors

    def value(self, market, dates):
        return self.function(market, dates)


def values(instrument, name="X"):
    return MarketData(table(A=[10, np.nan, 8, 12], BB=[1, 2, 3, 4]), instruments={name: instrument}).values[name]


@pytest.mark.parametrize(
    ("name", "instrument", "expected"),
    [
        ("BB", Asset(multiplier=50), [50, 100, 150, 200]),
        ("X", Protected("A", 9), [10, np.nan, 9, 12]),
        ("X", Wasting("BB", 0.5), [1, 1, 0.75, 0.5]),
        ("X", Valued(lambda market, dates: market["A"] * market["BB"], ["A", "BB", "A"]), [10, np.nan, 24, 48]),
        ("X", Valued(lambda market, dates: 7, "BB"), [7, 7, 7, 7]),
        ("BB", Valued(lambda market, dates: market.price**2, ()), [1, 4, 9, 16]),
        ("X", Valued(lambda market, dates: np.where(dates.day > 7, 5, np.nan), "BB"), [np.nan, np.nan, 5, 5]),
    ],
)
def test_an_instrument_is_valued_on_every_date_that_its_factors_have(name, instrument, expected):
    np.testing.assert_allclose(values(instrument, name), expected)


def test_an_instrument_cannot_change_the_prices_that_it_is_shown():
    def doubled_in_place(market, dates):
        prices = market["BB"]
        prices *= 2
        return prices + market["BB"]

    assert values(Valued(doubled_in_place, "BB")).tolist() == [3, 6, 9, 12]


@pytest.mark.parametrize(
    ("function", "factors", "message"),
    [
        (lambda market, dates: market["BB"], "A", r"X reads the price of BB, but its factors are A: .*\['BB'\]"),
        (lambda market, dates: 1, "Z", "The instrument X names .*Z"),
        (lambda market, dates: market["A"] - 8, "A", "X is worth 0 on 2020-01-08, and a return needs a value above"),
        (lambda market, dates: np.inf, "A", "X is worth inf on 2020-01-06"),
        (lambda market, dates: [1, 2], "A", r"X gave values of shape \(2,\) for 3 cases"),
        (lambda market, dates: market["BB"] / market["BB"][0], "BB", "on one date depends on the prices of others"),
        (lambda market, dates: market["BB"] / market["BB"][-1], "BB", "on one date depends on the prices of others"),
        (lambda market, dates: np.cumsum(market["BB"]), "BB", "on one date depends on the prices of others"),
    ],
)
def test_an_instrument_without_a_usable_value_is_refused(function, factors, message):
    with pytest.raises(InputError, match=message):
        values(Valued(function, factors))


def test_a_multiplier_is_above_zero():
    with pytest.raises(InputError, match="The multiplier"):
        Asset(multiplier=0)


def repricing(**instruments):
    """With A at 100 and I at 10, and the instruments on either side of the plain assets B and A."""
    first, *others = instruments
    return Repricing(pd.Index([first, "B", "A", *others]), instruments, {"I": 10.0, "A": 100.0}, TODAY)


def test_the_drivers_moves_become_the_assets_returns():
    found = repricing(P=Protected("A", 90), W=Wasting("I", 0.5))
    moves = np.array([[0.01, -0.3, 0.2], [0.02, 0.1, -0.2]])
    assert list(found.drivers) == ["B", "A", "I"]
    assert found.returns(moves, [1, 2]) == pytest.approx(np.array([[-0.1, 0.01, -0.3, -0.4], [0.1, 0.02, 0.1, -0.8]]))
    assert found.returns(moves, 2.6, bought_after=2)[:, -1] == pytest.approx([-0.4, -0.6])


def test_sensitivities_are_the_weights_in_the_factors_that_move_alike():
    square = Valued(lambda market, dates: market["I"] ** 2, "I")
    found, weights = repricing(P=Protected("A", 100), S=square), np.array([0.4, 0.1, 0.2, -0.3])
    assert found.sensitivities(weights) == pytest.approx([-0.3 * 2, 0.4 / 2])
    assert found.plain_weights(weights).tolist() == [0.1, 0.2, 0]


def test_an_instrument_may_end_worthless_on_a_path_but_no_less_and_not_at_entry():
    call = repricing(C=Valued(lambda market, dates: (market["A"] - 90) * (dates.day < 9)))
    assert call.returns(np.array([[0, 0.1, 0]]), 3)[0, 0] == -1
    with pytest.raises(InputError, match=r"C is worth -10 on 2020-01-08 with A at 80\. It needs a value of 0 or more"):
        call.returns(np.array([[0, 0.1, 0], [0, -0.2, 0]]), [1, 2])
    with pytest.raises(InputError, match="C is worth nothing at entry"):
        call.returns(np.zeros((1, 3)), 4, bought_after=3)


@pytest.mark.parametrize("name", GENERATORS)
def test_every_generators_scenarios_value_the_instruments_as_they_are_today(name):
    scenarios = make_scenarios(GENERATORS[name](), Context(DATA, EXITS, lag=1))

    assert list(scenarios.assets) == ["A", "B", "P", "W"]
    for tables in (scenarios, scenarios.paths):
        for (share, _, protected, wasting), days in zip((each.T for each in tables.samples), (14, 28), strict=True):
            assert share.min() < -0.02
            np.testing.assert_allclose(protected, np.maximum(share, -0.02), atol=1e-12)
            np.testing.assert_allclose(1 + wasting, (1 + share) * 0.999**days)


def test_a_users_ready_scenarios_are_taken_as_they_are():
    ready = Scenarios.from_paths(np.full((2, 1, 4), -0.5), assets=["A", "B", "P", "W"])
    assert RiskForecaster(scenarios=ready).forecast(Context(DATA, EXITS), {"P": 1}).cvar == pytest.approx(0.5)


def test_a_users_generator_still_reads_the_signals():
    class Signalled(History):
        def generate(self, context):
            return Scenarios.from_paths([context.signals["move"][-1:]] * 2)

    data = MarketData(DATA, signals={"move": PRICES * 0 - 0.1})
    assert make_scenarios(Signalled(), Context(data, EXITS)).means[0, :3] == pytest.approx([-0.1, -0.1, -0.02])


def test_a_belief_in_a_factor_moves_its_instruments():
    strategy = OrdinaryCVaR(expected_returns={"*": 0.3})
    share, _, protected, _ = strategy.make_problem(Context(DATA, EXITS)).scenarios.samples[-1].T
    assert share.mean() == pytest.approx(1.3 ** (4 / 52) - 1)
    np.testing.assert_allclose(protected, np.maximum(share, -0.02), atol=1e-12)


@pytest.mark.parametrize("scenarios", [None, "history"])
def test_a_belief_in_an_instrument_itself_is_refused(scenarios):
    with pytest.raises(InputError, match="expected_returns names P, whose value follows from its factors"):
        RiskForecaster(expected_returns={"P": 0.1}, scenarios=scenarios).forecast(Context(DATA, EXITS), {"P": 1})


def forecast(weights, exits=EXITS, **context):
    return RiskForecaster(200).forecast(Context(DATA, exits, **context), weights)


def test_a_forecast_ages_an_instrument_from_its_fill():
    share, wasting = (1 + forecast({name: 1}, lag=3).returns for name in "AW")
    np.testing.assert_allclose(wasting, share * 0.999 ** np.array([14, 28]))


def test_a_forecast_bends_a_payoff_at_todays_strike():
    found = forecast({"P": 1})
    np.testing.assert_allclose(found.returns, np.maximum(forecast({"A": 1}).returns, -0.02), atol=1e-12)
    assert found.cvar == pytest.approx(0.02)


def test_a_share_and_a_short_in_its_tracker_leave_only_the_wasting():
    found = forecast({"A": 1, "W": -1}, ExitModel((4,), take_profit=None))
    assert found.mean == pytest.approx(1 - 0.999**28, rel=0.05)
    assert found.chance_of_loss == 0


def test_deposits_between_moments_buy_the_instrument_at_its_value_then():
    horizon_only, every_bar = (forecast({"P": 1}, ExitModel(moments, 0, None)) for moments in [(4,), (1, 4)])
    first, last = (1 + every_bar.returns).T
    expected = every_bar.probabilities[:, 1] @ (100 * last + 50 * last / first)
    assert horizon_only.shortfall(0, 100, {1: 50}).mean_wealth == pytest.approx(expected)


def test_contributions_name_the_instruments_and_add_up():
    found = forecast({"B": 0.7, "P": 0.5, "W": -0.3}, cost=[0.001, Sided(0.002, 0.003)], borrow_fee=0.001)
    assert found.contributions.sum() == pytest.approx(found.cvar)
    assert (found.contributions != 0).to_dict() == {"A": False, "B": True, "P": True, "W": True}


def test_a_panicking_investor_can_watch_an_instrument():
    exits = ExitModel((2, 4), 0.5, None, panic=9)
    by_tracker, by_share, by_other = (forecast({"B": 1}, exits, market=name).probabilities for name in "WAB")
    np.testing.assert_allclose(by_tracker, by_share)
    assert not np.allclose(by_tracker, by_other)


def test_replays_and_shocks_move_todays_instruments_by_their_factors():
    fall = PRICES["A"].pct_change(10).idxmin()
    start, move = fall - pd.Timedelta(weeks=10), PRICES["A"].pct_change(10).min()
    settings = {"exits": EXITS, "window": 80, "forecaster": RiskForecaster(100)}

    found = assess(DATA, {"P": 0.5, "W": 0.25}, stress={"fall": (start, fall)}, shock={"A": -0.3}, **settings)

    assert move < -0.02
    by_asset = found.stress_by_asset
    assert by_asset.loc["fall"].tolist() == pytest.approx([-0.01, 0.25 * ((1 + move) * 0.999**70 - 1)])
    assert by_asset.loc["A -30%"].tolist() == pytest.approx([-0.01, -0.075])
    worst = PRICES["A"].pct_change(4).min()
    assert found.stress.at["worst period 1", "return"] == pytest.approx(-0.01 + 0.25 * ((1 + worst) * 0.999**28 - 1))
    with pytest.raises(InputError, match="The value of P follows from its factors: shock those instead"):
        assess(DATA, {"P": 1}, shock={"P": -0.3}, **settings)
