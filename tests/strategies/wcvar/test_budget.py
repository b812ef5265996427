"""The risk of each portfolio is worked out here by hand, and never by the forecaster that set the budget."""

import math

import numpy as np
import pandas as pd
import pytest

from strategies import (
    Constraints,
    Context,
    DailyCVaR,
    ExitModel,
    InfeasibleError,
    InputError,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    Scenarios,
    WCVaRPartialInfo,
)
from tests.markets import random_context, table

pytestmark = pytest.mark.filterwarnings("ignore::strategies.ThinTailWarning")

# Ten equally likely returns. The worst tenth loses 20%, and the worse half 6% on average.
RETURNS = np.array([-0.2, -0.1, 0, 0, 0, 0.1, 0.1, 0.1, 0.2, 0.3])


def decide(strategy, seed=0, **settings):
    context = random_context(seed, bars=400, **settings)
    return strategy.allocate(context), context


def weight_within(budget, beta=0.9, returns=RETURNS, min_weight=None, **settings):
    """The weight of the only asset, when the strategy and the forecast both take those returns for the next bar."""
    paths = Scenarios.from_paths([returns[:, None]], assets="A")
    context = Context(table(A=[1, 1]), ExitModel([1]), forecaster=RiskForecaster(scenarios=paths), **settings)
    strategy = OrdinaryCVaR(beta, objective=RiskBudget(budget), scenarios=paths, min_weight=min_weight)
    return strategy.allocate(context)["A"]


def just_meets(budget):
    """The search may stop up to 2% below the budget."""
    return pytest.approx(0.99 * budget, abs=0.01 * budget)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [OrdinaryCVaR, WCVaRPartialInfo, DailyCVaR])
def test_the_risk_on_the_forecasts_paths_just_meets_the_budget_with_cash_and_the_constraints_kept(kind, seed):
    # The strategy never sees these paths. Half of the investors leave after 3 bars, and pay for selling.
    paths = np.random.default_rng(seed).normal(0, 0.04, (2, 200, 5)).cumsum(axis=0)
    forecaster = RiskForecaster(scenarios=Scenarios.from_paths(paths, assets="ABCDE"))
    terms = {"exits": ExitModel((3, 6), 2 * math.log(2), None), "cash_rate": 1e-4, "lag": 1, "cost": 0.001}
    weights, _ = decide(kind(objective=RiskBudget(0.02), max_weight=0.3), seed, forecaster=forecaster, **terms)
    early, late = (1 + paths) @ weights.to_numpy()
    cash, invested = 1 - weights.sum(), 1 / (1 + 0.001 * weights.sum())
    wealth = invested * np.r_[0.999 * early + cash * 1.0001**3, late + cash * 1.0001**6]
    assert 1 - np.sort(wealth)[:20].mean() == just_meets(0.02)
    assert weights.sum() < 0.9
    assert weights.between(-1e-9, 0.3 + 1e-9).all()


def test_the_default_forecaster_allows_half_of_an_asset_that_risks_twice_the_budget():
    # Every past fall is 2%. The errors of the mean and of the variance add a little to that.
    prices = table(A=np.cumprod(np.tile([0.98, 1.021], 1250)))
    weights = OrdinaryCVaR(objective=RiskBudget(0.01)).allocate(Context(prices, ExitModel([1])))
    assert weights["A"] == pytest.approx(0.5, rel=0.08)


@pytest.mark.parametrize(("beta", "loss"), [(0.5, 0.06), (0.8, 0.15), (0.9, 0.2)])
def test_the_budget_is_on_the_cvar_at_the_strategys_beta(beta, loss):
    assert loss * weight_within(0.03, beta) == just_meets(0.03)


def test_the_budget_counts_the_fee_on_a_short_position():
    # The short position loses 20% in the tail, and pays a fee of 2%.
    weight = weight_within(0.03, returns=-RETURNS, min_weight=-1, borrow_fee=0.02)
    assert -weight * (0.2 + 0.02) == just_meets(0.03)


def test_the_budget_counts_the_cost_of_trading_from_the_present_holdings():
    # Selling from 90% down to w, at a cost of 2%, leaves V = 1 − 0.02·(0.9 − w·V).
    weight = weight_within(0.05, cost=0.02, weights=pd.Series({"A": 0.9}))
    invested = (1 - 0.02 * 0.9) / (1 - 0.02 * weight)
    assert 1 - invested * (1 - 0.2 * weight) == just_meets(0.05)


def test_a_larger_budget_earns_more_until_it_buys_the_best_asset_alone():
    runs = [decide(OrdinaryCVaR(objective=RiskBudget(budget))) for budget in (0.02, 0.05, 0.9)]
    first, second, third = (context.plan.solution.worst_case_return for _, context in runs)
    weights, context = runs[-1]
    assert first < second < third
    assert weights[(context.prices.shift(-6) / context.prices).mean().idxmax()] == pytest.approx(1)


def test_a_gloomier_forecaster_leaves_more_in_cash():
    strategy, gloomy = OrdinaryCVaR(objective=RiskBudget(0.02)), RiskForecaster(expected_returns={"*": -0.9})
    assert 0 < decide(strategy, forecaster=gloomy)[0].sum() < 0.7 * decide(strategy)[0].sum()


def test_a_budget_that_the_constraints_rule_out_gives_the_least_risk_and_says_so():
    settings = {"objective": RiskBudget(0.001), "constraints": Constraints(cash=False)}
    weights, context = decide(OrdinaryCVaR(**settings))
    assert weights.tolist() == pytest.approx(decide(OrdinaryCVaR())[0].tolist(), abs=1e-6)
    assert "above the risk budget of 0.10%" in context.notes["objective dropped"]
    with pytest.raises(InfeasibleError, match="raise the budget"):
        decide(OrdinaryCVaR(**settings, on_infeasible="fail"))


def test_a_budget_typed_as_a_percentage_is_refused():
    with pytest.raises(InputError, match=r"5% is 0\.05"):
        RiskBudget(5)
