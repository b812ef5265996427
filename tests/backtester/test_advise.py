import highspy
import numpy as np
import pytest

from backtester import Backtest, Financing, Holdings, advise
from datafeeds import DataError
from strategies import (
    EqualWeight,
    ExitModel,
    InfeasibleError,
    InputError,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    Scenarios,
    WCVaRPartialInfo,
    cvar,
)
from tests.markets import Fixed, random_market, table

SHORT = {"exits": ExitModel((2, 5), take_profit=0.01), "window": 99}
FLAT = {"prices": table(A=[10, 10], B=[20, 20]), "exits": ExitModel([1]), "window": 1}
FOUR_PATHS = Scenarios.from_paths([[[-0.2], [-0.1], [0], [0.1]]], assets="A")


def test_advice_is_the_decision_that_a_backtest_makes_at_that_bar():
    prices, strategy = random_market(0), WCVaRPartialInfo(scenarios="bootstrap")
    decided = Backtest(prices, strategy, seed=3, **SHORT).run().weights.iloc[-1]
    advice = advise(prices, strategy, seed=3, **SHORT)
    assert advice.date == decided.name
    assert advice.weights.to_numpy() == pytest.approx(decided.to_numpy(), abs=1e-7)
    assert advice.by_moment.index.tolist() == [2, 5]


def test_an_unattainable_target_fails_without_changing_the_strategy():
    strategy = OrdinaryCVaR(target_return=0.03)
    with pytest.raises(InfeasibleError, match="2%"):
        advise(table(A=[100, 101], B=[100, 102]), strategy, exits=ExitModel([1]), window=1)
    assert strategy.on_infeasible == "drop"


def test_a_plain_strategy_is_measured_on_history():
    prices = random_market(0)
    window = prices.iloc[-100:]
    at_horizon = (window.shift(-5) / window - 1).dropna().mean(axis=1)
    assert advise(prices, EqualWeight(), beta=0.9, **SHORT).by_moment.loc[5, "cvar"] == pytest.approx(
        cvar(-at_horizon, 0.9)
    )


@pytest.mark.parametrize(
    "present",
    [
        {"holdings": Holdings({"A": 100}, "shares", cash=200)},
        {"holdings": Holdings({"A": 1000}, "value", cash=200)},
        {"holdings": {"A": 1000 / 1200}, "capital": 1200},
    ],
)
def test_trades_lead_from_the_holdings_to_the_target_after_costs(present):
    trades = advise(strategy=Fixed(B=1), cost=0.01, **present, **FLAT).trades
    assert trades["shares"].tolist() == pytest.approx([-100, (1200 - 10) / 1.01 / 20])
    assert (trades["value"] + trades["cost"]).sum() == pytest.approx(200)


def by_hand(strategy, **settings):
    """Advice for a month, in which A returns −20%, −10%, 0 or 10% with equal chances."""
    terms = {"exits": ExitModel([1]), "window": 2, "forecaster": RiskForecaster(scenarios=FOUR_PATHS)}
    return advise(table("MS", A=[1] * 3), strategy, **terms, **settings)


def test_the_forecasts_pay_for_trading_from_the_holdings():
    # Buying the other half at a cost of 1% leaves V = 1 − 0.01·(V − 0.5). The worse half of the paths loses 15%.
    advice = by_hand(Fixed(A=1), holdings={"A": 0.5}, cost=0.01, beta=0.5)
    assert advice.forecast.cvar == pytest.approx(1 - 0.85 * 1.005 / 1.01)
    assert advice.present.forecast.cvar == pytest.approx(0.5 * 0.15)


def test_the_forecasts_count_the_fee_on_a_short_position():
    advice = by_hand(Fixed(A=-0.5), holdings={"A": -0.2}, financing=Financing(borrow_fee=1.01**12 - 1), beta=0.75)
    assert (advice.forecast.cvar, advice.present.forecast.cvar) == pytest.approx((0.5 * 0.11, 0.2 * 0.11))


@pytest.mark.filterwarnings("ignore::strategies.ThinTailWarning")
def test_a_risk_budget_is_told_the_holdings_and_the_borrow_fee():
    # A short position of s loses 10% and a fee of 1%. Buying back from 80%, at 2%, leaves V = 1 − 0.02·(0.8 − s·V).
    strategy = OrdinaryCVaR(0.75, objective=RiskBudget(0.04), scenarios=FOUR_PATHS, min_weight=-1)
    advice = by_hand(strategy, holdings={"A": -0.8}, cost=0.02, financing=Financing(borrow_fee=1.01**12 - 1))
    short = -advice.weights["A"]
    invested = (1 - 0.02 * 0.8) / (1 - 0.02 * short)
    assert 0.98 * 0.04 <= 1 - invested * (1 - 0.11 * short) <= 0.04


def test_a_holding_too_young_to_judge_is_sold_and_that_is_said():
    advice = advise(**FLAT | {"prices": table(A=[10, 10], B=[np.nan, 20])}, holdings={"B": 1})
    assert advice.trades["value"].to_dict() == {"A": 1, "B": -1}
    assert "on top of any turnover limit: B" in " ".join(advice.warnings)


def test_holdings_are_read_from_a_file(tmp_path):
    (file := tmp_path / "mine.csv").write_text("Ticker;Shares\nA;1,5\nCash;20,25\n")
    holdings = Holdings.read(file)
    assert (holdings.amounts, holdings.unit, holdings.cash) == ({"A": 1.5}, "shares", 20.25)
    assert Holdings.read(file, ["A", "Cash"]).amounts == {"A": 1.5, "Cash": 20.25}
    file.write_text("Ticker,Amount\nA,1\n")
    with pytest.raises(DataError, match="weight, value or shares"):
        Holdings.read(file)


def test_unfit_holdings_are_refused():
    with pytest.raises(InputError, match="add up to 100"):
        Holdings({"A": 60, "B": 40})
    with pytest.raises(InputError, match="include Z"):
        advise(holdings=Holdings({"Z": 1}), **FLAT)


def test_each_frontier_rises_and_starts_at_the_advice():
    advice = advise(random_market(0), frontier=True, points=4, **SHORT)
    points = advice.frontier.points
    assert points.index.unique("strategy").tolist() == ["cvar", "wcvar-noinfo", "wcvar-partial"]
    assert points.loc[("wcvar-partial", 0), "wcvar"] == pytest.approx(advice.wcvar)
    assert (points.groupby("strategy")[["worst_case_return", "wcvar"]].diff().dropna() > 0).all().all()
    assert np.allclose(advice.frontier.weights.sum(axis=1), 1)


@pytest.mark.parametrize("name", ["program.lp", "program.mps"])
def test_the_exported_program_has_the_advised_optimum(tmp_path, name):
    advice = advise(random_market(0), export=tmp_path / name, **SHORT)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(advice.wcvar, rel=1e-6)


def test_an_absurd_horizon_is_refused_before_anything_is_allocated():
    with pytest.raises(InputError, match="100,000 bars at most"):
        advise(random_market(0), exits=ExitModel((5, 10**9)), window=99)
