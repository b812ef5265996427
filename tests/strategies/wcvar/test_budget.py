import pytest

from strategies import (
    Constraints,
    DailyCVaR,
    InfeasibleError,
    InputError,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    WCVaRPartialInfo,
)
from tests.markets import random_context


def decide(strategy, seed=0, **settings):
    context = random_context(seed, bars=400, **settings)
    weights = strategy.allocate(context)
    return weights, (context.forecaster or RiskForecaster()).forecast(context, weights).cvar, context


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [OrdinaryCVaR, WCVaRPartialInfo, DailyCVaR])
def test_the_forecast_just_meets_the_budget_with_cash_and_the_constraints_kept(kind, seed):
    weights, risk, _ = decide(kind(objective=RiskBudget(0.02), max_weight=0.3), seed, cash_rate=1e-4, lag=1, cost=0.001)
    assert 0.0194 <= risk <= 0.02
    assert weights.sum() < 0.9
    assert weights.between(-1e-9, 0.3 + 1e-9).all()


def test_a_larger_budget_earns_more_until_it_buys_the_best_asset_alone():
    runs = [decide(OrdinaryCVaR(objective=RiskBudget(budget))) for budget in (0.02, 0.05, 0.9)]
    first, second, third = (context.plan.solution.worst_case_return for *_, context in runs)
    weights, _, context = runs[-1]
    assert first < second < third
    assert weights[(context.prices.shift(-6) / context.prices).mean().idxmax()] == pytest.approx(1)


def test_the_runs_own_forecaster_sets_the_budget():
    strategy, gloomy = OrdinaryCVaR(objective=RiskBudget(0.02)), RiskForecaster(expected_returns={"*": -0.9})
    weights, risk, _ = decide(strategy, forecaster=gloomy)
    assert 0.0194 <= risk <= 0.02
    assert weights.sum() < 0.7 * decide(strategy)[0].sum()


def test_a_budget_that_the_constraints_rule_out_gives_the_least_risk_and_says_so():
    settings = {"objective": RiskBudget(0.001), "constraints": Constraints(cash=False)}
    weights, _, context = decide(OrdinaryCVaR(**settings))
    assert weights.tolist() == pytest.approx(decide(OrdinaryCVaR())[0].tolist(), abs=1e-6)
    assert "above the risk budget of 0.10%" in context.notes["objective dropped"]
    with pytest.raises(InfeasibleError, match="raise the budget"):
        decide(OrdinaryCVaR(**settings, on_infeasible="fail"))


def test_a_budget_typed_as_a_percentage_is_refused():
    with pytest.raises(InputError, match=r"5% is 0\.05"):
        RiskBudget(5)
