from dataclasses import replace
from itertools import product

import highspy
import numpy as np
import pandas as pd
import pytest

from strategies import (
    Constraints,
    Context,
    Dynamic,
    ExitBounds,
    ExitModel,
    InfeasibleError,
    MaxRatio,
    MaxReturn,
    OrdinaryCVaR,
    RiskBudget,
    RiskForecaster,
    Scenarios,
    WCVaRAnyExit,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WCVaRPathAware,
    cvar,
    frontier_plans,
    path_risk,
    worst_case_risk,
)
from tests.markets import random_market

MOMENTS = (2, 5, 8)
PANIC = ExitModel(MOMENTS, (0.3, 6), take_profit=None, panic=3)
STOPS = ExitModel(MOMENTS, (0.3, 2), take_profit=0.05, stop_loss=0.05, trailing_stop=0.06, panic=2)


def market(seed, assets=3, count=80):
    """Riskier assets earn more, and part of the first move is undone, so that no one intensity is always worst."""
    rng = np.random.default_rng(seed)
    size = np.linspace(0.02, 0.05, assets)
    steps = size * (rng.standard_t(5, (3, count, assets)) + 0.5 * rng.standard_t(5, (3, count, 1)))
    steps[1] -= rng.uniform(0, 1.5) * steps[0]
    steps += size / 5 - steps.mean(axis=1, keepdims=True)
    prices = random_market(seed, 30, assets)
    return prices, Scenarios.from_paths(np.cumsum(steps, axis=0), assets=prices.columns)


def on(kind, scenarios, **settings):
    return kind(0.9, scenarios=scenarios, **settings)


def planned(strategy, prices, exits, **settings):
    context = Context(prices, exits, **settings)
    strategy.allocate(context)
    return context.plan


OBJECTIVES = [{}, {"target_return": 0.009}, {"objective": MaxReturn(0.06)}, {"objective": MaxRatio()}]


@pytest.mark.parametrize("seed", range(3))
def test_without_thresholds_no_portfolio_on_a_grid_does_better(seed):
    prices, scenarios = market(seed, assets=2)
    grid = [path_risk(scenarios, [share, 1 - share], PANIC, 0.9) for share in np.linspace(0, 1, 101)]
    safest = min(grid, key=lambda risk: risk.wcvar)
    target, cap = (safest.worst_case_return + grid[0].worst_case_return) / 2, (safest.wcvar + grid[0].wcvar) / 2

    def chosen(**settings):
        plan = planned(on(WCVaRPathAware, scenarios, on_infeasible="fail", **settings), prices, PANIC)
        true = path_risk(scenarios, plan.solution.weights, PANIC, 0.9)
        assert (plan.solution.wcvar, plan.solution.var) == pytest.approx((true.wcvar, true.var))
        assert plan.solution.gap <= 1e-7
        assert plan.trace.outcome != "local"
        return true

    assert chosen().wcvar <= safest.wcvar + 1e-8
    assert chosen(objective=MaxRatio()).ratio >= max(risk.ratio for risk in grid) - 1e-7
    found = chosen(target_return=target)
    assert found.worst_case_return == pytest.approx(target)
    assert found.wcvar <= min(risk.wcvar for risk in grid if risk.worst_case_return >= target) + 1e-8
    found = chosen(objective=MaxReturn(cap))
    assert found.wcvar == pytest.approx(cap)
    assert found.worst_case_return >= max(risk.worst_case_return for risk in grid if risk.wcvar <= cap) - 1e-8


@pytest.mark.parametrize("settings", OBJECTIVES)
@pytest.mark.parametrize("kind", [WCVaRPathAware, WCVaRAnyExit])
def test_both_solvers_give_one_answer_with_cash_costs_and_limits(kind, settings):
    prices, scenarios = market(4, count=40)
    rules = Constraints(max_weight=0.7, max_turnover=0.9, cash="objective" in settings)
    state = {"weights": np.array([0.2, 0.2, 0.6]), "cost": 0.001, "cash_rate": 1e-5}
    fast, whole = (
        planned(
            on(kind, scenarios, solver=solver, constraints=rules, cost_aware=True, **settings), prices, PANIC, **state
        )
        for solver in ("fast", "pulp")
    )
    assert fast.solution.wcvar == pytest.approx(whole.solution.wcvar, rel=1e-5)
    assert fast.solution.worst_case_return == pytest.approx(whole.solution.worst_case_return, rel=1e-4)


@pytest.mark.parametrize(
    ("exits", "before_costs"),
    [
        (PANIC, {}),
        (replace(STOPS, trailing_stop=None), {"take_profit": 1.05 * 1.01 - 1, "stop_loss": 1 - 0.95 * 1.01}),
    ],
)
def test_the_plan_and_its_thresholds_are_net_of_the_cost_of_buying(exits, before_costs):
    prices, scenarios = market(1)
    solution = planned(on(WCVaRPathAware, scenarios, cost_aware=True), prices, exits, cost=0.01).solution
    gross = path_risk(scenarios, solution.weights, replace(exits, **before_costs), 0.9)
    assert solution.wcvar == pytest.approx(1 - (1 - gross.wcvar) / 1.01)


def test_with_thresholds_it_is_local_and_never_riskier_than_the_papers_portfolio():
    gains = []
    for seed in range(12):
        prices, scenarios = market(seed, assets=4)
        context = Context(prices, STOPS)
        weights = on(WCVaRPathAware, scenarios).allocate(context)
        papers = on(WCVaRPartialInfo, scenarios).allocate(Context(prices, STOPS))
        ours, theirs = (path_risk(scenarios, each, STOPS, 0.9) for each in (weights, papers))
        solution, trace = context.plan.solution, context.plan.trace
        assert (solution.wcvar, trace.steps[0].wcvar) == pytest.approx((ours.wcvar, theirs.wcvar))
        assert (trace.outcome, context.notes) == ("local", {})
        assert np.isnan(solution.gap)
        assert (solution.bounds.lower <= solution.exit_probability).all()
        assert (solution.exit_probability <= solution.bounds.upper).all()
        gains.append(1 - ours.wcvar / theirs.wcvar)
    assert min(gains) >= 0
    assert np.mean(gains) > 0.01


@pytest.mark.parametrize("seed", range(4))
def test_with_thresholds_a_target_and_a_cap_hold_on_the_true_law(seed):
    prices, scenarios = market(seed, count=300)
    safest, *_, boldest = (
        plan.solution for plan in frontier_plans(on(WCVaRPathAware, scenarios), Context(prices, STOPS), 2)
    )
    target, cap = (safest.worst_case_return + boldest.worst_case_return) / 2, (safest.wcvar + boldest.wcvar) / 2
    aiming, capped, efficient = (
        path_risk(
            scenarios, planned(on(WCVaRPathAware, scenarios, **settings), prices, STOPS).solution.weights, STOPS, 0.9
        )
        for settings in ({"target_return": target}, {"objective": MaxReturn(cap)}, {"objective": MaxRatio()})
    )
    assert aiming.worst_case_return >= target - 1e-9
    assert aiming.wcvar < boldest.wcvar
    assert capped.wcvar <= cap + 1e-9
    assert capped.worst_case_return > safest.worst_case_return
    assert efficient.ratio >= 0.95 * max(safest.ratio, boldest.ratio)


@pytest.mark.parametrize(("kind", "exits"), [(WCVaRPathAware, PANIC), (WCVaRPathAware, STOPS), (WCVaRAnyExit, STOPS)])
def test_a_target_out_of_reach_is_refused_dropped_or_lowered(kind, exits):
    prices, scenarios = market(2)
    with pytest.raises(InfeasibleError, match="highest") as refusal:
        planned(on(kind, scenarios, target_return=0.5, on_infeasible="fail"), prices, exits)
    lowered = planned(on(kind, scenarios, target_return=0.5, on_infeasible="closest"), prices, exits)
    assert lowered.target_return == pytest.approx(refusal.value.highest_target)
    assert lowered.solution.worst_case_return == pytest.approx(lowered.target_return)
    dropped = planned(on(kind, scenarios, target_return=0.5), prices, exits)
    assert dropped.target_return is None
    assert dropped.solution.wcvar == planned(on(kind, scenarios), prices, exits).solution.wcvar


@pytest.mark.parametrize("seed", range(3))
def test_the_local_search_keeps_a_limit_on_the_number_of_positions(seed):
    prices, scenarios = market(seed, assets=5, count=40)
    rules = Constraints(max_holdings=2, min_position=0.3)
    weights = planned(on(WCVaRPathAware, scenarios, constraints=rules), prices, STOPS).solution.weights
    assert (weights[weights > 1e-9] >= 0.3 - 1e-9).all()
    assert (weights > 1e-9).sum() <= 2


@pytest.mark.parametrize(("kind", "exits"), [(WCVaRPathAware, PANIC), (WCVaRPathAware, STOPS), (WCVaRAnyExit, STOPS)])
def test_ones_own_pulp_constraints_hold_and_the_program_is_exported(kind, exits, tmp_path):
    class Twins(kind):
        def extend_model(self, model, context):
            model.problem += model.weights[context.assets[0]] <= model.weights[context.assets[2]]

    prices, scenarios = market(3, count=30)
    strategy, context = on(Twins, scenarios), Context(prices, exits)
    weights = strategy.allocate(context)
    assert weights.iloc[0] == pytest.approx(weights.iloc[2], abs=0.03)
    assert weights.iloc[0] <= weights.iloc[2] + 1e-9
    strategy.write_program(context, context.plan.solution.bounds, tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert 0 < highs.getObjectiveValue() <= context.plan.solution.wcvar + 1e-7
    if context.plan.trace.outcome != "local":
        assert highs.getObjectiveValue() == pytest.approx(context.plan.solution.wcvar)


@pytest.mark.parametrize("seed", range(4))
def test_any_exit_bounds_every_other_law_and_is_attained(seed):
    prices, scenarios = market(seed)
    solution = planned(on(WCVaRAnyExit, scenarios), prices, STOPS).solution
    returns = np.array(scenarios.samples) @ solution.weights.to_numpy()
    assert solution.wcvar == pytest.approx(cvar(-returns.min(axis=0), 0.9))
    assert solution.exit_probability == pytest.approx((returns == returns.min(axis=0)).mean(axis=1), abs=0.03)
    assert worst_case_risk(scenarios, None, solution.weights, 0.9).wcvar <= solution.wcvar + 1e-12
    for stop, trailing, panic in product([None, 0.01, 0.05], [None, 0.02], [1, 30]):
        exits = ExitModel(MOMENTS, (0, 20), None, stop, panic=panic, trailing_stop=trailing)
        assert path_risk(scenarios, solution.weights, exits, 0.9).wcvar <= solution.wcvar + 1e-12
    for other in np.random.default_rng(seed).dirichlet(np.ones(3), 200):
        assert cvar(-(np.array(scenarios.samples) @ other).min(axis=0), 0.9) >= solution.wcvar - 1e-12


@pytest.mark.parametrize("kind", [OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo])
def test_the_papers_strategies_say_what_they_ignore(kind):
    prices, scenarios = market(0)
    told, plain = Context(prices, STOPS), Context(prices, replace(STOPS, panic=1, trailing_stop=None))
    pd.testing.assert_series_equal(*(on(kind, scenarios).allocate(each) for each in (told, plain)), check_exact=True)
    assert "without panic and the trailing stop" in told.notes["exit rule ignored"]
    assert "exit rule ignored" not in plain.notes


def test_what_the_path_strategy_cannot_use_is_noted():
    context = Context(random_market(0, 900, 3), replace(PANIC, bounds=ExitBounds.no_information(3)))
    WCVaRPathAware(scenarios="blocks").allocate(context)
    assert set(context.notes) == {"exit bounds ignored", "paths substituted"}


@pytest.mark.parametrize("exits", [PANIC, STOPS])
@pytest.mark.parametrize("seed", range(3))
def test_a_tracking_limit_holds_when_the_portfolio_is_sold(exits, seed):
    prices, scenarios = market(seed, count=200)
    benchmark = pd.Series([0.1, 0.2, 0.7], prices.columns)
    rules = Constraints(benchmark=benchmark, max_tracking_error=0.03)
    solution = planned(on(WCVaRPathAware, scenarios, constraints=rules, on_infeasible="fail"), prices, exits).solution
    paths = np.array(scenarios.samples).transpose(1, 0, 2)
    returns, active = paths @ solution.weights.to_numpy(), paths @ (solution.weights - benchmark).to_numpy()
    laws = [
        exits.probabilities(exits.reached(returns), rate, paths.mean(axis=2)) for rate in np.linspace(*exits.intensity)
    ]
    assert 0.028 < max(cvar(-active.ravel(), 0.9, law.ravel()) for law in laws) <= solution.tracking_error + 1e-7
    assert solution.tracking_error <= 0.03 + 1e-8


@pytest.mark.parametrize("kind", [WCVaRPathAware, WCVaRAnyExit])
def test_the_defaults_note_nothing_and_keep_a_risk_budget(kind):
    context = Context(random_market(0, 757, 5))
    kind().allocate(context)
    assert context.notes == {}
    weights = kind(objective=RiskBudget(0.01), scenarios=Dynamic(200)).allocate(context)
    assert 0.009 < RiskForecaster().forecast(context, weights).cvar <= 0.01
