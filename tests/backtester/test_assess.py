import json

import numpy as np
import pandas as pd
import pytest

from backtester import Deposits, Financing, Holdings, Trading, advise, assess
from backtester.presentation import risk_report
from strategies import (
    Constraints,
    EqualWeight,
    ExitModel,
    InputError,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    Scenarios,
)
from tests.markets import Fixed, random_market, table

PRICES = random_market(0, bars=300)
SHORT = {"exits": ExitModel((2, 5)), "window": 250}
MIX = {"A": 0.5, "B": 0.3}


def by_hand(holdings=MIX, **settings):
    """Four equally likely paths, on which A returns −20%, −10%, 0 and 10%, and B 10%, −10%, 0 and 0."""
    paths = Scenarios.from_paths([pd.DataFrame({"A": [-0.2, -0.1, 0, 0.1], "B": [0.1, -0.1, 0, 0]})])
    forecaster = RiskForecaster(scenarios=paths)
    return assess(PRICES, holdings, exits=ExitModel([5]), beta=0.5, forecaster=forecaster, **settings)


def test_the_figures_on_ready_paths_are_those_worked_by_hand():
    # The portfolio returns −7%, −8%, 0 and 5%.
    found = by_hand(capital=1000, goal=990)
    assert found.cvar == pytest.approx(0.075)
    assert found.contributions.to_dict() == pytest.approx({"A": 0.075, "B": 0.0})
    assert found.forecast.chance_of_loss == 0.5
    assert found.shortfall[:2] == pytest.approx((0.5, 65))
    assert found.summary()["money"]["cvar"] == pytest.approx(75)


def test_a_deposit_before_the_exit_counts_toward_the_goal():
    # 100 arrives at the exit, so the wealth is 1,030, 1,020, 1,100 or 1,150.
    found = by_hand(capital=1000, goal=1025, flows=Deposits(100, "week"))
    assert found.shortfall[:2] == pytest.approx((0.25, 5))
    assert "each flow counts from the next of those" in " ".join(found.warnings)


@pytest.mark.parametrize(
    ("flows", "gain"),
    [
        (Deposits(100, "month"), 400 + 200 + 100),
        (Deposits(100, "month", start="2021-02-20"), 200 + 100),
        (Deposits(100, "month", end="2021-02-20"), 400),
        ({"2021-02-15": 100, "2021-04-15": 10}, 400 + 10),
        ({"2020-12-15": 7, "2021-03-15": 100, "2021-08-15": 7}, 200),
    ],
)
def test_a_deposit_ahead_grows_from_its_own_date(flows, gain):
    # Today is 15 January 2021. The asset doubles in each of the next three months, and then the saver leaves.
    prices = table(A=[1] * 13).set_axis(pd.date_range(end="2021-01-15", periods=13, freq=pd.DateOffset(months=1)))
    forecaster = RiskForecaster(scenarios=Scenarios.from_paths([[[1.0]], [[3.0]], [[7.0]]], assets="A"))
    terms = {"exits": ExitModel((1, 2, 3), 0, None), "window": 12, "forecaster": forecaster}
    found = assess(prices, {"A": 1}, capital=1000, goal=1, flows=flows, **terms)
    assert found.shortfall.mean_wealth == pytest.approx(8000 + gain)


def test_holdings_pay_nothing_to_be_bought_again():
    assert by_hand(cost=0.01).cvar == pytest.approx(0.075)


def test_a_short_position_pays_its_fee_until_the_exit():
    # Its price does not move, so the loss is five days' fee of 0.1% on half of the money.
    forecaster = RiskForecaster(scenarios=Scenarios.from_paths([[[0.0]]], assets="A"))
    terms = {"exits": ExitModel([5]), "financing": Financing(borrow_fee=1.001**252 - 1), "forecaster": forecaster}
    assert assess(PRICES, {"A": -0.5}, **terms).cvar == pytest.approx(5 * 0.001 * 0.5)


@pytest.mark.parametrize("rate", [0, 0.05])
def test_contributions_add_up_by_asset_and_by_group_with_cash_and_shorts(rate):
    groups = pd.DataFrame({"sector": {"A": "Tech", "B": "tech ", "E": "Food"}})
    found = assess(PRICES, {"A": 0.5, "B": 0.4, "C": -0.2}, groups=groups, financing=Financing(rate), **SHORT)
    assert found.contributions.sum() == pytest.approx(found.cvar)
    assert found.by_group["contribution"].sum() == pytest.approx(found.cvar)
    assert found.by_group.loc["sector", "weight"].to_dict() == pytest.approx({"Tech": 0.9, "(no group)": -0.2})
    assert "Counted under (no group): C" in " ".join(found.warnings)


def test_every_form_of_the_same_holdings_has_the_same_risk(tmp_path):
    last = PRICES.iloc[-1]
    (file := tmp_path / "mine.csv").write_text(f"Symbol,Quantity\nA,{500 / last['A']}\nB,{300 / last['B']}\nCash,200\n")
    forms = [MIX, MIX | {"Cash": 0.2}, "A=50%,B=30%", Holdings({"A": 500, "B": 300}, "value", cash=200), file]
    found = [assess(PRICES, form, **SHORT) for form in forms]
    assert [each.cvar for each in found] == pytest.approx([found[0].cvar] * 5)
    assert [each.value for each in found] == pytest.approx([None, None, None, 1000, 1000])


def test_a_replay_of_own_dates_is_the_return_of_the_weights_bought_and_held():
    first, last = PRICES.index[[20, 60]]
    found = assess(PRICES, MIX, stress={"mine": (first, last)}, shock={"A": -0.3}, **SHORT)
    growth = PRICES.loc[last] / PRICES.loc[first] - 1
    assert found.stress.loc["mine", "return"] == pytest.approx(0.5 * growth["A"] + 0.3 * growth["B"])
    assert found.stress_by_asset.loc["A -30%", "A"] == pytest.approx(-0.15)
    assert found.stress["kind"].value_counts()["worst period"] == 5


def test_the_track_record_tells_a_forecast_that_held_from_one_that_was_too_low():
    rng = np.random.default_rng(0)
    calm = table(A=100 * np.exp(rng.normal(0, 0.01, 1200).cumsum()))

    class Complacent(RiskForecaster):
        def forecast(self, context, weights, *arguments, **settings):
            return super().forecast(context, weights / 2, *arguments, **settings)

    honest, low = (assess(calm, {"A": 1}, forecaster=kind(400), **SHORT) for kind in (RiskForecaster, Complacent))
    assert (honest.track_record["verdict"], low.track_record["verdict"]) == ("consistent", "broken")


def test_findings_on_assets_that_are_not_held_are_left_out():
    prices = PRICES.assign(E=PRICES["E"] * np.where(np.arange(300) < 100, 4, 1))
    assert not any("E goes" in line for line in assess(prices, MIX, **SHORT).warnings)
    assert any("E goes" in line for line in assess(prices, {"E": 1}, **SHORT).warnings)


@pytest.mark.parametrize(
    ("holdings", "settings", "words"),
    [
        ({"A": 0.75, "Z": 0.25}, {}, r"Z \(25.0% of the value\).*--map.*--exclude"),
        (MIX, {"goal": 5}, "give the capital"),
        (None, {}, "no holdings"),
        (MIX, {"stress": ["2020-02-03", "2020-03-02"]}, "name its periods"),
        (MIX, {"groups": ["Tech"]}, "each asset its group"),
    ],
)
def test_what_cannot_be_assessed_is_refused(holdings, settings, words):
    with pytest.raises(InputError, match=words):
        assess(PRICES, holdings, **SHORT, **settings)


def test_it_saves_reports_with_names_as_text(tmp_path):
    prices = PRICES.rename(columns={"A": "<b>=A</b>"})
    found = assess(prices, {"<b>=A</b>": 1}, capital=500, **SHORT)
    folder = found.save(tmp_path / "risk")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;=A&lt;/b&gt;" in page
    assert "<b>=A" not in page
    assert json.loads((folder / "run.json").read_text())["cvar"] == found.cvar
    assert f"{found.cvar:.2%}" in found._repr_html_()


def test_advice_forecasts_the_present_and_the_proposed_as_assess_does():
    advice = advise(PRICES, Fixed(C=1), holdings=MIX, **SHORT)
    assert advice.present.forecast.cvar == pytest.approx(assess(PRICES, MIX, **SHORT).cvar)
    assert advice.forecast.cvar == pytest.approx(assess(PRICES, {"C": 1}, **SHORT).cvar)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("holdings", [None, {"E": 0.9}])
def test_orders_in_lots_never_spend_more_than_the_money(seed, holdings):
    rng = np.random.default_rng(seed)
    capital, lot = float(rng.uniform(5000, 30_000)), int(rng.choice([1, 10]))
    targets = Fixed(**dict(zip("ABC", rng.dirichlet([1, 1, 1]), strict=True)))
    settings = {"cost": 0.002, "trading": Trading(lot=lot, minimum_fee=3), "forecaster": RiskForecaster(100)}
    advice = advise(PRICES, targets, holdings=holdings, capital=capital, **settings, **SHORT)
    assert (advice.trades["shares"] % lot == 0).all()
    assert (advice.trades["value"] + advice.trades["cost"]).sum() <= capital * (0.1 if holdings else 1)
    assert advice.rounded.weights.sum() <= 1


def test_rounding_that_breaks_a_constraint_is_said():
    prices = PRICES[["A", "B"]] / PRICES[["A", "B"]].iloc[-1] * [260, 240]
    advice = advise(prices, OrdinaryCVaR(max_weight=0.5), capital=1000, trading=Trading(lot=1), **SHORT)
    assert advice.trades["shares"].tolist() == [2, 2]
    assert "A is 52%, against the rule" in " ".join(advice.warnings)


def test_nothing_is_traded_within_the_band():
    near, far = ({"A": 0.2 + gap, "B": 0.2 - gap, "C": 0.2, "D": 0.2, "E": 0.2} for gap in (0.04, 0.06))
    quick = {"trading": Trading(band=0.05), "forecaster": RiskForecaster(100), **SHORT}
    assert not advise(PRICES, EqualWeight(), holdings=near, **quick).trades["shares"].any()
    assert advise(PRICES, EqualWeight(), holdings=far, **quick).trades.loc["A", "value"] == pytest.approx(-0.06)


def test_a_position_that_is_sold_contributes_the_cost_of_its_sale():
    advice = advise(PRICES, Fixed(C=1), holdings=MIX, cost=0.01, forecaster=RiskForecaster(100), **SHORT)
    assert advice.proposed.contributions[["A", "B"]].tolist() == pytest.approx([0.005, 0.003])
    assert advice.proposed.contributions.sum() == pytest.approx(advice.forecast.cvar)


def test_rounding_that_tilts_a_neutral_book_is_said():
    prices = PRICES[["A", "B"]] / PRICES[["A", "B"]].iloc[-1] * [250, 200]
    rules = Constraints(budget=0, min_weight={"A": 0.5, "B": -0.5}, max_weight=0.5)
    advice = advise(prices, OrdinaryCVaR(constraints=rules), capital=1000, trading=Trading(lot=1), **SHORT)
    assert advice.trades["shares"].abs().tolist() in ([2, 2], [2, 3])
    assert "After lots and fees, the total" in " ".join(advice.warnings)


def test_rounding_that_breaks_the_risk_budget_is_said():
    # The worse half of these paths loses 10%, so the budget allows 46%, and the nearest lot is 50%.
    paths = Scenarios.from_paths([pd.DataFrame({"A": [-0.1, 0.3]})])
    strategy = OrdinaryCVaR(0.5, objective=RiskBudget(0.046), scenarios=paths)
    settings = {"exits": ExitModel([5]), "window": 250, "forecaster": RiskForecaster(scenarios=paths)}
    prices = PRICES[["A"]] / PRICES["A"].iloc[-1] * 250
    advice = advise(prices, strategy, capital=1000, trading=Trading(lot=1), **settings)
    assert "the forecast CVaR is 5.00%, against a budget of 4.60%" in " ".join(advice.warnings)


def test_crises_that_are_left_out_or_blurred_are_said():
    prices = random_market(0, bars=200).set_axis(pd.date_range("2005-01-31", periods=200, freq="ME"))
    prices.loc[:"2010", "A"] = np.nan
    said = " ".join(assess(prices, {"A": 0.8, "B": 0.2}, window=190, forecaster=RiskForecaster(100)).warnings)
    assert "(A) had no prices in: 2008 financial crisis." in said
    assert "With monthly prices a crisis runs between the nearest closes" in said


@pytest.mark.parametrize(("gain", "doubted"), [(5, True), (1, False)])
def test_a_take_profit_is_doubted_by_what_it_needs_in_a_year(gain, doubted):
    # Doubling in two years needs 41% a year.
    found = assess(PRICES, MIX, exits=ExitModel((252, 504), take_profit=gain), forecaster=RiskForecaster(100))
    assert ("take-profit" in set(found.notes["kind"])) == doubted


def test_advice_to_hold_nothing_and_orders_for_nothing_give_their_reasons():
    neutral = OrdinaryCVaR(constraints=Constraints(budget=0, min_weight=-0.5))
    assert "Holding nothing has the least risk" in " ".join(advise(PRICES, neutral, **SHORT).warnings)
    glum = OrdinaryCVaR(objective=RiskBudget(0.05), expected_returns={"*": -0.1})
    assert "expected to beat cash" in " ".join(advise(PRICES, glum, **SHORT).warnings)
    poor = advise(PRICES, EqualWeight(), capital=100, trading=Trading(lot=1000), **SHORT)
    assert "too large for this amount of money" in " ".join(poor.warnings)


@pytest.mark.parametrize(
    ("horizon", "bars", "words"),
    [
        (1, 700, "The 700 holding periods tested cover all 700 trading days."),
        (2, 1400, "The 700 holding periods tested cover all 1,400 trading days."),
        # The last 1,250 days, and every second one of the 700 before.
        (1, 1950, "cover 1,600 of 1,950 trading days: all of the last 1,250, and a sample of those before."),
    ],
)
def test_a_short_horizon_is_tested_on_every_day_and_the_verdict_says_on_how_many(horizon, bars, words):
    returns = np.random.default_rng(0).normal(0, 0.01, 100 + bars)
    returns[[-3, -51, -122, -243, -604]] = -0.2
    found = assess(table(A=np.cumprod(np.r_[1, 1 + returns])), {"A": 1}, exits=ExitModel([horizon]), window=100)
    assert (found.past_forecasts["loss"] > 0.1).sum() == 5
    assert risk_report.screen(found, verbose=False)[-1].text.endswith(words)
