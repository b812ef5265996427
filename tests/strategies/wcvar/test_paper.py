import numpy as np
import pandas as pd
import pulp
import pytest

from strategies import (
    HOLD,
    Constraints,
    Context,
    DailyCVaR,
    ExitBounds,
    ExitModel,
    InfeasibleError,
    InputError,
    MaxRatio,
    MaxReturn,
    OrdinaryCVaR,
    Refinement,
    Scenarios,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    cvar,
    minimize_wcvar,
)
from strategies.wcvar.frontier import frontier_plans
from tests.markets import random_context, random_market, table

THREE = [OrdinaryCVaR, WCVaRNoInfo, WCVaRPartialInfo]


def solution(strategy, context):
    strategy.allocate(context)
    return context.plan.solution


def steady_growth(**settings):
    """A earns 1% a bar and B 2% on average, with risk."""
    swings = np.tile([1.07, 0.97], 10).cumprod()
    return Context(table(A=1.01 ** np.arange(21), B=[1, *swings]), ExitModel([1]), **settings)


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_cvar_is_the_one_moment_program_at_the_horizon(seed):
    context = random_context(seed)
    at_horizon = (context.prices.shift(-6) / context.prices - 1).dropna()
    found = solution(OrdinaryCVaR(0.9), context)
    assert found.wcvar == pytest.approx(minimize_wcvar(Scenarios([at_horizon]), beta=0.9, solver="pulp").wcvar)
    assert found.wcvar == pytest.approx(cvar(-at_horizon @ found.weights, 0.9))


@pytest.mark.parametrize("seed", range(5))
def test_given_bounds_of_0_and_1_are_no_information(seed):
    exits = ExitModel((2, 4, 6), bounds=ExitBounds([0, 0, 0], [1, 1, 1]))
    partial = solution(WCVaRPartialInfo(target_return=0.0), random_context(seed, exits))
    assert partial.wcvar == pytest.approx(solution(WCVaRNoInfo(target_return=0.0), random_context(seed)).wcvar)


@pytest.mark.parametrize("seed", range(5))
def test_less_knowledge_never_lowers_wcvar(seed):
    risks = [
        solution(kind(), random_context(seed, ExitModel((2, 4, 6), intensity, take_profit=None))).wcvar
        for kind, intensity in [(WCVaRPartialInfo, 2), (WCVaRPartialInfo, (1, 4)), (WCVaRNoInfo, 2)]
    ]
    assert risks[0] < risks[1] < risks[2]


@pytest.mark.parametrize("kind", THREE)
@pytest.mark.parametrize(
    "settings",
    [
        {"max_weight": 0.3, "scenarios": "blocks"},
        {"constraints": Constraints(-0.3, max_gross=1.4), "objective": MaxRatio()},
        {"constraints": Constraints(cash=True, max_turnover=0.8), "objective": MaxReturn(0.04), "cost_aware": True},
        {"constraints": Constraints(max_holdings=2, min_position=0.2)},
    ],
)
def test_both_solvers_give_one_answer(kind, settings):
    def weights(solver):
        context = random_context(1, bars=90, weights=np.full(5, 0.2), cost=0.001, cash_rate=1e-4)
        return solution(kind(0.9, solver=solver, on_infeasible="fail", **settings), context).weights.to_numpy()

    assert weights("fast") == pytest.approx(weights("pulp"), abs=1e-5)


def test_the_refined_bounds_hold_the_portfolios_own_threshold_probabilities():
    context = random_context(2, ExitModel((2, 4), intensity=0, take_profit=0.01))
    found = solution(WCVaRPartialInfo(refinement=Refinement(tolerance=0)), context)
    after_two_bars = (context.prices.shift(-2) / context.prices - 1).iloc[:-4] @ found.weights
    assert context.plan.trace.outcome == "converged"
    assert found.bounds.lower[0] == found.bounds.upper[0] == pytest.approx((after_two_bars >= 0.01).mean())


def test_the_exact_law_takes_over_where_the_papers_sum_passes_1():
    added = random_context(0, ExitModel((2, 4, 6), (6, 7), take_profit=0.001, stop_loss=0.001))
    exact = random_context(0, ExitModel((2, 4, 6), (6, 7), take_profit=0.001, stop_loss=0.001, rule="exact"))
    assert solution(WCVaRPartialInfo(), added).wcvar == pytest.approx(solution(WCVaRPartialInfo(), exact).wcvar)
    assert "exact exit law" in added.notes
    assert "exact exit law" not in exact.notes


@pytest.mark.parametrize(
    ("policy", "weights", "note"),
    [("drop", [1, 0], "target dropped"), ("closest", [0, 1], "target lowered"), ("hold", HOLD, "held")],
)
def test_an_unattainable_target_follows_the_policy_and_is_recorded(policy, weights, note):
    context = steady_growth()
    answer = OrdinaryCVaR(target_return=0.03, on_infeasible=policy).allocate(context)
    assert answer is HOLD if weights is HOLD else answer.tolist() == pytest.approx(weights)
    assert "2%" in context.notes[note]


def test_the_target_can_be_set_afterwards():
    strategy = OrdinaryCVaR()
    strategy.target_return = 0.015
    assert strategy.allocate(steady_growth()).tolist() == pytest.approx([0.5, 0.5])


def test_fail_names_the_highest_target():
    with pytest.raises(InfeasibleError) as raised:
        OrdinaryCVaR(target_return=0.03, on_infeasible="fail").allocate(steady_growth())
    assert raised.value.highest_target == pytest.approx(0.02)


def test_a_cap_that_only_the_first_bounds_rule_out_is_met():
    context = random_context(0)
    least = solution(WCVaRPartialInfo(), context).wcvar
    cap = (least + context.plan.trace.steps[0].wcvar) / 2
    assert least < cap
    capped = solution(WCVaRPartialInfo(objective=MaxReturn(cap), on_infeasible="fail"), random_context(0))
    assert capped.wcvar == pytest.approx(cap)


def test_an_unattainable_cap_gives_the_least_risk():
    context = steady_growth()
    assert OrdinaryCVaR(objective=MaxReturn(-0.5)).allocate(context).tolist() == [1, 0]
    assert "objective dropped" in context.notes


def test_a_turnover_limit_that_blocks_every_portfolio_is_widened():
    context = steady_growth(weights=pd.Series({"A": 0.25, "B": 0.75}))
    weights = OrdinaryCVaR(constraints=Constraints(max_weight=0.6, max_turnover=0.1)).allocate(context)
    # Reaching the cap takes 30%; the limit goes 10%, 20%, 40%, and all of it moves to the safe asset.
    assert weights.tolist() == pytest.approx([0.45, 0.55])
    assert "40.00% was allowed" in context.notes["turnover limit widened"]
    assert "target dropped" not in context.notes


def test_constraints_that_nothing_can_meet_place_no_trade():
    context = steady_growth()
    assert OrdinaryCVaR(max_weight=0.3).allocate(context) is HOLD
    assert "held" in context.notes


def test_minimums_over_100_percent_are_refused_before_any_solve():
    with pytest.raises(InfeasibleError, match="120%"):
        OrdinaryCVaR(min_weight=0.1).prepare(pd.Index(list("ABCDEFGHIJKL")), ExitModel(), 756)


def test_a_subclass_can_override_the_bounds_alone():
    class LeavesAtOnce(WCVaRPartialInfo):
        def make_bounds(self, context, scenarios, weights):
            return ExitBounds([1, 0, 0], [1, 0, 0])

    found = solution(LeavesAtOnce(), random_context(0))
    assert found.wcvar == pytest.approx(found.by_moment["cvar"].iloc[0])
    assert LeavesAtOnce().name == "LeavesAtOnce"


def test_a_subclass_can_override_the_scenarios_alone():
    class BIsSafe(WCVaRPartialInfo):
        def make_scenarios(self, context):
            return Scenarios([context.returns.assign(B=0.5)] * 3)

    context = random_context(0)
    assert BIsSafe().allocate(context)["B"] == 1
    assert "thresholds on history" in context.notes


def test_a_subclass_can_override_the_constraints_alone():
    class HalfInC(WCVaRNoInfo):
        def make_constraints(self, context):
            return super().make_constraints(context) & Constraints({"C": 0.5}, {"C": 0.5})

    assert HalfInC().allocate(random_context(0))["C"] == 0.5


def test_a_subclass_can_add_pulp_constraints():
    class Paired(OrdinaryCVaR):
        def extend_model(self, model, context):
            model.problem += pulp.lpSum([model.weights["A"], model.weights["B"]]) == 0.9

    assert Paired().allocate(random_context(0))[["A", "B"]].sum() == pytest.approx(0.9)
    assert Paired().reported_parameters()["solver"] == "pulp"


def test_daily_cvar_takes_its_target_per_holding_and_predicts_nothing():
    context = Context(steady_growth().prices, ExitModel((2, 4)))
    assert DailyCVaR(target_return=0.06).allocate(context).tolist() == pytest.approx([0.5, 0.5])
    assert context.plan is None


def test_a_tail_of_few_independent_scenarios_is_noted():
    thin, thick = random_context(0), random_context(0)
    OrdinaryCVaR(0.95).allocate(thin)
    OrdinaryCVaR(0.95, scenarios="bootstrap").allocate(thick)
    assert "about 1.3 of 26" in thin.notes["thin tail"]
    assert not thick.notes


def test_the_frontier_runs_from_the_safe_asset_to_the_best():
    plans = frontier_plans(OrdinaryCVaR(), steady_growth(), points=3)
    assert [plan.solution.worst_case_return for plan in plans] == pytest.approx([0.01, 0.015, 0.02])
    assert [plan.solution.wcvar for plan in plans] == pytest.approx([-0.01, 0.01, 0.03])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"beta": 1}, "below 1"),
        ({"constraints": {"max_weight": 0.3}}, "given as Constraints"),
        ({"scenarios": "bootstap"}, "Did you mean 'bootstrap'"),
        ({"solver": "cbc"}, "fast, pulp"),
        ({"on_infeasible": "skip"}, "drop, closest, hold, fail"),
        ({"target_return": 0.01, "objective": MaxRatio()}, "not both"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        WCVaRPartialInfo(**settings)


@pytest.mark.parametrize(("budget", "weights"), [(1.5, [0.75, 0.75]), (0.2, [0.1, 0.1])])
def test_the_first_bounds_cover_a_portfolio_with_another_budget(budget, weights):
    context = Context(random_market(0, 300, 2), ExitModel(take_profit=0.01, stop_loss=0.01, rule="exact"))
    strategy = WCVaRPartialInfo(constraints=Constraints(budget=budget))
    scenarios = strategy.make_scenarios(context)
    first, own = (strategy.make_bounds(context, scenarios, each) for each in (None, pd.Series(weights, context.assets)))
    assert (first.lower <= own.lower).all()
    assert (own.upper <= first.upper).all()
