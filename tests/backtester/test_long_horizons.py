"""What is said of time, of the assumed rates and of the past that was used, and that each remedy works."""

import re

import numpy as np
import pandas as pd
import pytest

from backtester import Backtest, Deposits, Financing, advise, assess
from backtester.config.exit_options import exit_model
from backtester.presentation import advice_report, risk_report
from backtester.settings.run import Settings
from strategies import Context, Dynamic, EqualWeight, ExitModel, RiskForecaster, WCVaRPathAware
from tests.markets import Fixed, random_market

QUICK = RiskForecaster(200)
WEEKDAYS = pd.bdate_range("2015", "2019")
SIX_DAYS = pd.bdate_range("2015", "2019", freq="C", weekmask="Sun Mon Tue Wed Thu Fri")


def on(dates):
    return random_market(0, len(dates), 2).set_axis(dates)


def monthly(years):
    return on(pd.date_range(end="2020-12-31", periods=12 * years + 1, freq="ME"))


def risk(prices, exits, holdings=None, **terms):
    return assess(prices, holdings or {"A": 0.6}, exits=exits, **{"forecaster": QUICK} | terms)


def said(found):
    report = risk_report if hasattr(found, "stress") else advice_report
    return " ".join(getattr(block, "text", "") for block in report.screen(found, verbose=False))


def note(found, kind):
    return "".join(found.notes.loc[found.notes["kind"] == kind, "message"])


@pytest.mark.parametrize(("dates", "year"), [(SIX_DAYS, 313), (WEEKDAYS[np.arange(len(WEEKDAYS)) % 7 != 3], 224)])
def test_a_year_is_as_long_for_the_forecast_as_for_the_run(dates, year):
    prices = on(dates) ** 0.01
    forecaster = RiskForecaster(200, expected_returns={"A": 0.1})
    found = risk(prices, ExitModel.at("1y"), {"A": 1}, forecaster=forecaster)
    assert found.settings.exits.horizon == Context(prices, ExitModel.at("1y")).exits.horizon == year
    assert found.forecast.mean == pytest.approx(0.1, abs=1e-3)


@pytest.mark.parametrize(
    ("dates", "options", "words"),
    [
        (WEEKDAYS, {"moments": ["3y"]}, "3 years"),
        (WEEKDAYS, {"moments": ["1w", "6w"]}, "6 weeks"),
        (WEEKDAYS, {"moments": ["1m..12m"]}, "12 months"),
        (WEEKDAYS, {"moments": ["90d"]}, "90 trading days"),
        (WEEKDAYS, {"moments": [21]}, "21 trading days"),
        (WEEKDAYS, {"horizon": 21}, "21 trading days"),
        (SIX_DAYS, {"horizon": "1.5y"}, "1.5 years"),
        (pd.date_range("2015", "2017"), {"moments": [30]}, "30 days"),
        (pd.date_range("2015", "2019", freq="W"), {"horizon": "1m"}, "1 month"),
        (pd.date_range("2015", "2019", freq="2W"), {"moments": [3]}, "3 bars"),
    ],
)
def test_a_duration_is_told_back_as_it_was_given(dates, options, words):
    prices = on(dates)
    settings = Backtest(prices, EqualWeight(), exits=exit_model(options, prices), window=20).settings
    assert settings.horizon == Settings.from_json(dict(settings)).horizon == words
    assert settings.schedule == f"every {words}"


def test_moments_within_a_range_and_the_window_are_in_calendar_time_too():
    prices = on(WEEKDAYS)
    exits = exit_model({"moments": ["1y..18m"]}, prices)
    settings = Backtest(prices, EqualWeight(), exits=exits, window="2y").settings
    assert settings.time_held(294) == "14 months"
    assert "window 504 trading days (2 years)" in dict(settings.describe())["Decisions"]


def test_past_a_few_months_the_assumed_rates_are_stated():
    # 60% at 10% and 40% in cash at 4%.
    terms = {"forecaster": RiskForecaster(200, expected_returns={"A": 0.1}), "financing": Financing(0.04)}
    found = risk(monthly(10), ExitModel.at("30y"), **terms)
    assert found.summary()["assumed"] == pytest.approx({"expected_return": 0.076, "cash_rate": 0.04})
    for subject in (found, advise(monthly(10), Fixed(A=0.6), exits=ExitModel.at("6m"), **terms)):
        assert "return of 7.60% a year before costs, and a cash rate of 4.00%" in said(subject)
    assert "cash rate" not in said(risk(monthly(10), ExitModel.at("3m"), **terms))


@pytest.mark.parametrize("listed", [0, 650])
def test_the_window_that_is_named_brings_in_the_years_left_out(listed):
    prices, holdings = monthly(60), {"A": 0.5, "B": 0.5}
    prices.iloc[:listed, 1] = np.nan
    assert note(risk(prices, ExitModel.at("10y"), holdings), "short history").endswith("give --window 240.")
    assert not note(risk(prices, ExitModel.at("10y"), holdings, window=240), "short history")


def test_whoever_gave_decades_is_not_asked_for_more():
    found = risk(monthly(60), ExitModel.at("40y"), window=720)
    assert "all that the prices have" in note(found, "short history")
    assert "longer history" not in said(found) + "".join(found.warnings)


def test_the_years_that_are_named_bring_all_the_prices_into_the_scenarios():
    def remedy(years):
        strategy = WCVaRPathAware(scenarios=Dynamic(200, years))
        return note(advise(monthly(40), strategy, exits=ExitModel.at("10y"), forecaster=QUICK), "too little history")

    years = int(re.search(r"years=(\d+)", remedy(10))[1])
    assert "the 480 bars" in remedy(years)
    assert remedy(years).endswith("(--max-weight).")


def test_the_window_that_is_named_lets_the_forecast_be_tested():
    window = int(re.search(r"--window (\d+)", said(risk(monthly(10), ExitModel([3]))))[1])
    assert "cover all 60 months" in said(risk(monthly(10), ExitModel([3]), window=window))


@pytest.mark.parametrize("panic", [1, 3])
def test_cash_is_a_portfolio(panic, tmp_path):
    # 1,000 and twelve deposits of 10, at 1% a month. So few leave early that the goal is missed at the horizon.
    wealth = 1000 * 1.01**12 + 10 * (1.01**12 - 1) / 0.01
    terms = {"capital": 1000, "goal": 1300, "flows": Deposits(10), "financing": Financing(1.01**12 - 1), "cost": 0.01}
    exits = ExitModel([6, 12], 1e-9, None, panic=panic)
    found = risk(monthly(10), exits, {"cash": 1}, **terms)
    advice = advise(monthly(10), Fixed(), exits=exits, forecaster=QUICK, **terms)
    for shortfall in (found.shortfall, advice.proposed.shortfall):
        assert shortfall == pytest.approx((1, 1300 - wealth, wealth))
    assert "a cash rate of 12.68% a year" in said(found)
    found.report(tmp_path / "cash.html")


def test_a_bill_fund_is_forecast_at_the_rate_of_each_decision_and_of_no_later_one():
    # 1% a year for eight years and 5% for two. The fund earns each month the rate that was known at its start.
    dates = monthly(10).index
    rates = pd.Series(np.repeat([0.01, 0.05], [96, 25]), dates)
    prices = ((1 + rates.shift(fill_value=0)) ** (1 / 12)).cumprod().to_frame("A")
    terms = {"exits": ExitModel.at("1y"), "financing": Financing(rates), "forecaster": QUICK}
    assert assess(prices, {"A": 1}, **terms).forecast.mean == pytest.approx(0.05)
    run = Backtest(prices, Fixed(A=1), window=90, rebalance=1, **terms).run()
    assert run.risk_forecasts().loc[dates[[95, 96, 100]], "cvar"].tolist() == pytest.approx([-0.01, -0.05, -0.05])


def test_a_belief_moves_scenarios_by_the_year_of_the_run():
    # The window has every day, and the run's calendar has 313 a year on average.
    dates = pd.bdate_range("2015", "2016-12-31").append(pd.date_range("2017", "2018-12-31"))
    forecaster = RiskForecaster(expected_returns={"A": 0.1}, scenarios="history")
    found = risk(on(dates), ExitModel.at("1y"), {"A": 1}, window=700, forecaster=forecaster)
    assert found.forecast.mean == pytest.approx(0.1, abs=5e-4)
