"""Cost models and the borrow fee in the optimiser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from backtester import Financing, advise
from strategies import (
    Constraints,
    Context,
    DailyCVaR,
    ExitBounds,
    ExitModel,
    FixedWeights,
    InfeasibleError,
    MaxReturn,
    OrdinaryCVaR,
    Scenarios,
    WCVaRNoInfo,
)
from strategies.optimize import evaluate
from tests.markets import random_market, table
from tests.own_classes import EarlyFee, Sided, Squared
from tests.strategies.optimize.agreement import assert_solvers_agree
from tests.strategies.optimize.problems import exit_bounds, market, plain_worst_case, random_laws

MOMENTS, FEE, INTEREST = (1, 2, 3), 0.002, 0.0005
PRICES = random_market(0, bars=5, assets=4)


def with_frictions(seed):
    """A problem with any mixture of frictions, limits and holdings; and its model, with rates by asset."""
    rng, assets = np.random.default_rng(seed), PRICES.columns
    shorts, tracks, holds, plain, at_horizon = rng.random(5) < [0.7, 0.4, 0.6, 0.5, 0.5]
    model = Sided(*rng.uniform(0, 0.003, (2, 4)) * (rng.random((2, 4)) < 0.7), charged_at_horizon=bool(at_horizon))
    constraints = Constraints(-0.4 * shorts, 0.9, cash=seed % 5 == 0)
    if tracks:
        constraints &= Constraints(benchmark=dict.fromkeys(assets, 0.25), max_tracking_error=0.012)
    context = Context(
        PRICES,
        ExitModel(MOMENTS),
        weights=pd.Series(rng.dirichlet(np.ones(4)) * 1.4 - 0.1, assets) if holds else None,
        cost=[0.001 * plain, model],
        cash_rate=INTEREST,
        borrow_fee=FEE,
    )
    paths = Scenarios.from_paths(np.cumsum(market(rng, 4, 3, [30]), axis=0) + 0.008, assets=assets)
    problem = OrdinaryCVaR(0.8, scenarios=paths, constraints=constraints, cost_aware=True).make_problem(context)
    kind = [{}, {"any_exit": True}, {"laws": random_laws(rng, paths, 2)}][seed % 3]
    return replace(problem, bounds=exit_bounds(rng, 3), **kind), model


def true_figures(problem, model, weights):
    """The WCVaR and the worst-case return, from an account that is followed bar by bar on every path."""
    weights, held = weights.to_numpy(), 0 if problem.holdings is None else problem.holdings.to_numpy()

    def charged(orders):
        return (np.where(orders > 0, model.buying, model.selling) * np.abs(orders)).sum(axis=-1)

    def unpaid(value):
        return 1 - value - charged(weights * value - held) - problem.cost * np.abs(weights * value - held).sum()

    value = brentq(unpaid, 0.5, 1.5, xtol=1e-16)
    positions, cash, returns = weights * value, (1 - weights.sum()) * value, []
    for moment, sample in zip(MOMENTS, problem.scenarios.samples, strict=True):
        cash = cash * (1 + INTEREST) + FEE * np.minimum(positions, 0).sum(axis=-1)
        positions = weights * value * (1 + sample)
        leaving = charged(-positions) * (moment < MOMENTS[-1] or model.charged_at_horizon)
        returns.append(positions.sum(axis=1) + cash - leaving - 1)
    as_one_asset = Scenarios.from_paths(np.array(returns)[..., None])
    return plain_worst_case(replace(problem, scenarios=as_one_asset, cost=0.0, holdings=None), pd.Series([1.0]))


@pytest.mark.parametrize("seed", range(16))
def test_both_solvers_find_the_same_optimum_and_its_figures_are_true(seed, inner_solver):
    problem, model = with_frictions(seed)
    fast = assert_solvers_agree(problem, seed)
    assert (fast.wcvar, fast.worst_case_return) == pytest.approx(true_figures(problem, model, fast.weights), abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_given_weights_pay_for_shorts_that_the_constraints_would_not_allow(seed):
    problem, model = with_frictions(seed)
    problem, weights = replace(problem, constraints=Constraints()), pd.Series([0.9, -0.5, 0.4, 0.1], PRICES.columns)

    found = evaluate(problem, weights)

    assert (found.wcvar, found.worst_case_return) == pytest.approx(true_figures(problem, model, weights), abs=1e-9)


def test_moments_that_cannot_happen_are_reported_after_costs_too():
    context = Context(table(A=[1, 1], B=[1, 1]), ExitModel((1, 2)), cost=EarlyFee(0.1, 1), borrow_fee=0.01)
    flat = Scenarios.from_paths(np.zeros((2, 1, 2)))
    problem = OrdinaryCVaR(scenarios=flat, min_weight=-1, max_weight=2).make_problem(context)
    found = evaluate(replace(problem, bounds=ExitBounds.at_horizon(2)), [1.5, -0.5])
    assert found.by_moment["mean"].tolist() == pytest.approx([-0.2 - 0.005, -0.01])


def best_return(returns, solver, kind=OrdinaryCVaR, moments=(1,), min_weight=0, **context):
    """The weights of highest return where it is known what A and B will gain by every moment."""
    sure = Scenarios.from_paths(np.tile(returns, (len(moments), 1, 1)))
    strategy = kind(scenarios=sure, objective=MaxReturn(1), min_weight=min_weight, max_weight=2, solver=solver)
    context = Context(table(A=[1, 1], B=[1, 1]), ExitModel(moments), **context)
    return strategy.allocate(context).tolist(), context.plan.solution.worst_case_return


@pytest.mark.parametrize("solver", ["fast", "pulp"])
class TestChoices:
    def test_a_short_is_held_only_while_it_earns_more_than_its_fee(self, solver):
        assert best_return([0.03, 0.01], solver, min_weight=-1, borrow_fee=0.019) == ([2, -1], pytest.approx(0.031))
        assert best_return([0.03, 0.01], solver, min_weight=-1, borrow_fee=0.021) == ([1, 0], pytest.approx(0.03))

    def test_a_duty_on_buying_deters_a_purchase_and_not_a_sale(self, solver):
        duty, in_a = Sided(buying=np.array([0.05, 0])), pd.Series({"A": 1.0})
        assert best_return([0.03, 0.01], solver, cost=duty) == ([0, 1], pytest.approx(0.01))
        assert best_return([0.03, 0.01], solver, cost=duty, weights=in_a) == ([1, 0], pytest.approx(0.03))
        assert best_return([0.01, 0.011], solver, cost=duty, weights=in_a) == ([0, 1], pytest.approx(0.011))

    def test_a_fee_on_leaving_early_deters_only_one_who_may(self, solver):
        fee = {"cost": EarlyFee(np.array([0.05, 0]), 1), "moments": (1, 2)}
        assert best_return([0.03, 0.01], solver, **fee) == ([1, 0], pytest.approx(0.03))
        assert best_return([0.03, 0.01], solver, WCVaRNoInfo, **fee) == ([0, 1], pytest.approx(0.01))


def test_a_target_that_only_the_costs_put_out_of_reach_is_refused_with_the_highest():
    context = Context(table(A=[1, 1]), ExitModel((1,)), cost=Sided(buying=0.02))
    with pytest.raises(InfeasibleError) as refusal:
        OrdinaryCVaR(0.9, 0.02, scenarios=Scenarios([[[0.03]]]), on_infeasible="fail").allocate(context)
    assert refusal.value.highest_target == pytest.approx(1.03 / 1.02 - 1)


@pytest.mark.parametrize(
    ("kind", "model", "expected"),
    [
        (OrdinaryCVaR, Sided(0.01), set()),
        (OrdinaryCVaR, Squared(0.01), {"costs approximated"}),
        (DailyCVaR, Sided(0.01), {"costs ignored"}),
    ],
)
def test_a_model_that_is_not_counted_in_full_is_noted(kind, model, expected):
    kind().allocate(context := Context(random_market(0), ExitModel((1, 2)), cost=model))
    assert {note for note in context.notes if note.startswith("costs")} == expected


@pytest.mark.parametrize(
    ("terms", "expected"),
    [({"financing": Financing(borrow_fee=0.02)}, [0.01, 0.02]), ({"cost": EarlyFee(0.1, 9)}, [0.2, 0])],
)
def test_advice_measures_the_shorts_of_any_strategy_after_their_costs(terms, expected):
    flat, strategy = table("YE", A=[1] * 9, B=[1] * 9), FixedWeights({"A": 1.5, "B": -0.5})
    advice = advise(flat, strategy, exits=ExitModel((1, 2)), window=8, **terms)
    assert advice.by_moment["cvar"].tolist() == pytest.approx(expected)
