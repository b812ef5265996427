"""Exits that are stated in calendar time."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester import Backtest, advise
from strategies import BUILT_IN, Context, Dynamic, ExitModel, InputError, OrdinaryCVaR, RiskForecaster, WorstCaseCVaR
from tests.markets import random_market, table
from tests.own_classes import TwoFalls


def law(exits, bars_a_year, intensity=None):
    """The chance of leaving, by moment."""
    exits = exits.on_calendar(bars_a_year)
    chances = exits.exogenous_law(exits.expected_intensity if intensity is None else intensity)
    return dict(zip(exits.moments, chances.tolist(), strict=True))


@pytest.mark.parametrize(("bars_a_year", "bars"), [(252, 504), (365, 730), (52, 104), (12, 24), (4, 8), (1, 2)])
def test_with_no_reason_to_leave_everyone_stays_to_the_horizon(bars_a_year, bars):
    assert law(ExitModel.at("2y"), bars_a_year) == {bars: 1}
    assert law(ExitModel.at(7), bars_a_year) == {7: 1}


def test_nothing_is_assumed_that_was_not_asked_for():
    for exits in (ExitModel.at("1y"), ExitModel.between("1y", "2y"), ExitModel.lifetime(65)):
        assert (exits.has_thresholds, exits.has_panic, exits.rule) == (False, False, "exact")
    assert ExitModel.at("1y").intensity == (0, 0)


def test_the_chance_of_being_forced_out_is_that_of_leaving_before_the_horizon_at_a_constant_rate():
    exits = ExitModel.at("1y", chance=(0.2, 0.4))
    stay = 0.7 ** (1 / 3)
    assert law(exits, 4) == pytest.approx({1: 1 - stay, 2: stay - stay**2, 3: stay**2 - 0.7, 4: 0.7})
    assert [law(exits, 52, end)[52] for end in exits.intensity] == pytest.approx([0.8, 0.6])
    assert law(ExitModel.at(2, 0.25), 1) == pytest.approx({1: 0.25, 2: 0.75})


def test_uneven_steps_carry_hazards_in_proportion():
    exits = ExitModel.at(13, 0.5)
    assert exits.moments == (1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13)
    assert exits.hazard == pytest.approx(np.array([1, 1, 1, 1, 1, 2, 1, 1, 1, 1, 1, 0]) / 12)


@pytest.mark.parametrize(
    ("horizon", "moments"),
    [(252, range(21, 253, 21)), (21, range(3, 22, 3)), (5, range(1, 6)), (78, range(13, 79, 13)), (10, range(1, 11))],
)
@pytest.mark.parametrize("reason", [{"chance": (0, 0.1)}, {"stop_loss": 0.1}, {"exit_rules": TwoFalls()}])
def test_any_reason_to_leave_brings_six_to_twelve_even_moments(horizon, moments, reason):
    assert ExitModel.at(horizon, **reason).moments == tuple(moments)


def test_five_even_steps_are_too_few_and_thirteen_too_many():
    assert len(ExitModel.at(25, 0.1).moments) == len(ExitModel.at(169, 0.1).moments) == 12


@pytest.mark.parametrize(
    ("bars_a_year", "moments"), [(1, range(2, 6)), (12, range(24, 61, 3)), (252, range(504, 1261, 63))]
)
def test_a_range_of_horizons_is_equally_likely_throughout(bars_a_year, moments):
    assert law(ExitModel.between("2y", "5y"), bars_a_year) == pytest.approx(dict.fromkeys(moments, 1 / len(moments)))


def test_robust_strategies_guard_against_half_to_twice_the_hazard():
    exits = ExitModel.between(1, 2)
    assert [law(exits, 1, end)[2] for end in exits.intensity] == pytest.approx([0.5**0.5, 0.25])
    assert ExitModel.lifetime(65).intensity == (0.5, 2)


@pytest.mark.parametrize("bars_a_year", [1, 12, 252])
@pytest.mark.parametrize(("age", "options"), [(65, {}), (80.5, {"mode": 92, "dispersion": 8}), (0, {}), (120, {})])
def test_a_lifetime_follows_gompertzs_law_until_one_in_a_thousand_is_left(age, options, bars_a_year):
    mode, dispersion = options.get("mode", 88), options.get("dispersion", 10)
    life = stats.gompertz(math.exp((age - mode) / dispersion), scale=dispersion)
    years = math.ceil(life.isf(0.001))
    expected = np.diff([*life.cdf(range(years)), 1])

    found = law(ExitModel.lifetime(age, **options), bars_a_year)

    assert list(found) == [bars_a_year * year for year in range(1, years + 1)]
    assert list(found.values()) == pytest.approx(expected)


def test_bars_longer_than_a_year_are_each_a_moment():
    found = law(ExitModel.lifetime(88), 0.5)
    assert list(found)[:3] == [1, 2, 3]
    assert found[1] == pytest.approx(1 - math.exp(1 - math.exp(0.2)))


@pytest.mark.parametrize(
    "given",
    [
        {90: 0.2, 91: 0.5, 92: 0.75, 93: 1},
        {93: 100, 89: 5000, 90: 1000, 91: 800, 92: 400, 94: 0},
        pd.Series([1, 0.8, 0.4, 0.1], range(90, 94)),
        pd.DataFrame({"qx": [0.3, 0.2, 0.5, 0.75]}, range(89, 93)),
    ],
)
def test_a_life_table_has_chances_of_dying_or_survivors(given):
    assert law(ExitModel.lifetime(90, table=given), 12) == pytest.approx({12: 0.2, 24: 0.4, 36: 0.3, 48: 0.1})


def test_between_a_tables_ages_the_rate_of_death_is_constant():
    found = law(ExitModel.lifetime(91, table={90: 64, 93: 8, 95: 0.5}), 1)
    assert found == pytest.approx({1: 1 / 2, 2: 1 / 4, 3: 3 / 16, 4: 3 / 64, 5: 1 / 64})


def test_chances_of_dying_that_stay_level_are_not_taken_for_survivors():
    found = law(ExitModel.lifetime(0, table=dict.fromkeys(range(4), 0.5)), 1)
    assert found == pytest.approx({1: 1 / 2, 2: 1 / 4, 3: 1 / 8, 4: 1 / 16, 5: 1 / 16})


def test_the_law_is_said_in_words():
    assert ExitModel.at("1y").description is None
    assert ExitModel.between("1y", "18m").description == "after 1 year to 18 months, at any time with equal chance"
    gompertz, by_table = ExitModel.lifetime(65).on_calendar(1), ExitModel.lifetime(65, table={65: 9, 70: 0})
    assert gompertz.description == "at the end of a life, from age 65 by Gompertz's law with mode 88 and dispersion 10"
    assert by_table.description.endswith("from age 65 by a life table")


def test_a_model_takes_its_calendar_once_and_a_context_gives_it():
    monthly = Context(table("ME", A=[1, 2, 3]), ExitModel.at("1y")).exits
    assert (ExitModel.at("1y").moments, monthly.moments, monthly.on_calendar(52).moments) == ((252,), (12,), (12,))
    assert monthly.with_default_moments((1, 2)).moments == (12,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ExitModel.at("1y", 1), "must be below 1: for a sure one, give a range of horizons"),
        (lambda: ExitModel.at("1y", 20), "The chance of an early exit"),
        (lambda: ExitModel.at("1y", (0.4, 0.2)), "the lowest and then the highest"),
        (lambda: ExitModel.at("soon"), "The horizon must be a whole number of bars, or a duration"),
        (lambda: ExitModel.at("1y", 0.1).on_calendar(1), "A horizon of 1 year is one bar of this data"),
        (lambda: ExitModel.at("1m").on_calendar(1), "less than one bar"),
        (lambda: ExitModel.at("1y", stop_loss=[0.1, 0.2]).on_calendar(12), "stop_loss has 2 values, but there are 11"),
        (lambda: ExitModel.between("5y", "2y"), r"from the earlier to the later, .* found 5y\.\.2y"),
        (lambda: ExitModel.between("12m", "13m").on_calendar(1), "at least a bar apart"),
        (lambda: ExitModel.lifetime(121), "The age"),
        (lambda: ExitModel.lifetime(65, mode=121), "mode"),
        (lambda: ExitModel.lifetime(65, dispersion=0.5), "dispersion"),
        (lambda: ExitModel.lifetime(65, table={65: 0.1}), "two ages or more"),
        (lambda: ExitModel.lifetime(65, table={65: -1, 66: 1}), "The life table at age 65"),
        (lambda: ExitModel.lifetime(65, table={65: 1, 66: 2}), "This one has neither"),
        (lambda: ExitModel.lifetime(65, table={65: 0.1, 70: 0.2}), "This one has neither"),
        (lambda: ExitModel.lifetime(64, table={65: 9, 70: 1, 75: 0}), "covers ages 65 to 70, and not 64"),
        (lambda: ExitModel.lifetime(71, table={65: 9, 70: 1, 75: 0}), "covers ages 65 to 70, and not 71"),
        (
            lambda: ExitModel.lifetime(65, table={60: 500, 65: 100, 70: 11}),
            "ends at age 70, which 11% of those aged 65",
        ),
    ],
)
def test_a_timing_that_cannot_be_meant_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_horizon_too_long_for_the_window_is_simulated_with_a_note():
    notes = []
    for horizon in (10, 11):
        OrdinaryCVaR().allocate(context := Context(random_market(0, bars=21), ExitModel.at(horizon)))
        notes.append("scenarios simulated" in context.notes)
    assert notes == [False, True]


SHORT_LIFE = {100: 0.5, 101: 1}
TIMINGS = {
    "at": (ExitModel.at("2y"), [1]),
    "at with a chance": (ExitModel.at("2y", 0.3), [0.7]),
    "between": (ExitModel.between("1y", "2y"), None),
    "lifetime": (ExitModel.lifetime(100, table=SHORT_LIFE), [0.5, 0.5]),
}
CALENDARS = {"B": 252, "W": 52, "ME": 12, "YE": 1}


# Each strategy meets every timing and every calendar, and each timing every calendar.
@pytest.mark.parametrize(
    ("name", "timing", "frequency"),
    [
        (name, timing, list(CALENDARS)[(row + column) % 4])
        for row, name in enumerate(BUILT_IN)
        for column, timing in enumerate(TIMINGS)
    ],
)
def test_every_strategy_works_with_every_timing_on_any_calendar(name, timing, frequency):
    (exits, last_chances), kind, horizon = TIMINGS[timing], BUILT_IN[name], 2 * CALENDARS[frequency]
    prices = random_market(1, bars=horizon + 32, assets=3)
    prices = prices.set_axis(pd.date_range(end="2020-12-31", periods=len(prices), freq=frequency))
    strategy = kind(scenarios=Dynamic(100)) if issubclass(kind, WorstCaseCVaR) else kind()
    settings = {"exits": exits, "window": 30, "forecaster": RiskForecaster(100)}

    run = Backtest(prices, strategy, **settings).run()

    chances, weights = run.episodes["probability"].tolist(), run.weights.iloc[0]
    last_chances = last_chances or [1 / len(chances)] * len(chances)
    assert chances[-len(last_chances) :] == pytest.approx(last_chances)
    assert run.episodes["return"].iloc[-1] == pytest.approx(weights @ (prices.iloc[-1] / prices.iloc[31]) - 1)
    if frequency != "B":  # Advice on a strategy that predicts nothing simulates thousands of paths, bar by bar.
        advice = advise(prices[:31], strategy, **settings)
        assert advice.weights.tolist() == pytest.approx(weights.tolist())
        assert advice.forecast.by_moment["probability"].tolist() == pytest.approx(chances)


def test_a_table_of_survivors_may_have_a_year_in_which_nobody_dies():
    exits = ExitModel.lifetime(90, table={90: 100, 91: 100, 92: 40, 93: 0})
    assert exits.exogenous_law(1) == pytest.approx([0, 0.6, 0.4])
