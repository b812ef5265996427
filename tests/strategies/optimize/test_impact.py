"""Costs that grow with the order: the fast solver against PuLP, and against a convex solver with no pieces."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from backtester import MarketData
from strategies import (
    Constraints,
    Context,
    ExitBounds,
    ExitFee,
    ExitModel,
    MarketImpact,
    OrdinaryCVaR,
    Scenarios,
    SolverError,
    WCVaRAnyExit,
    WCVaRNoInfo,
    WCVaRPartialInfo,
    WCVaRPathAware,
)
from strategies.optimize import solve
from strategies.valuation.pieces import Pieces, sample_points
from tests.markets import random_market, zigzag_market
from tests.strategies.optimize.agreement import assert_solvers_agree
from tests.strategies.optimize.problems import exit_bounds, market, random_laws

MOMENTS, FUND, ASSETS = (2, 5, 10), 1e7, list("ABCDE")


def with_impact(seed):
    """A problem with any mixture of limits, holdings and other costs."""
    rng, prices = np.random.default_rng(seed), random_market(seed, bars=70)
    data = MarketData(prices, volume=0 * prices + rng.lognormal(16, 1.5, 5), volume_unit="value")
    shorts, holds, tracks, counts, turns, fee = rng.random(6) < [0.4, 0.6, 0.2, 0.15, 0.3, 0.4]
    limits = {"max_holdings": 3} if counts else {"max_turnover": 1.2} if turns and holds else {}
    if tracks and not counts:
        limits = {"benchmark": dict.fromkeys(ASSETS, 0.2), "max_tracking_error": 0.012}
    context = Context(
        data,
        ExitModel(MOMENTS),
        weights=pd.Series(rng.dirichlet(np.ones(5)), ASSETS) if holds else None,
        cost=[0.001, MarketImpact(liquid=["E"] * (seed % 2)), *[ExitFee({"A": {"1w": 0.01}}, "3d")] * int(fee)],
        cash_rate=0.0002,
        borrow_fee=0.0001,
        value=FUND,
    )
    paths = Scenarios.from_paths(np.cumsum(market(rng, 5, 3, [30]), axis=0) + 0.03, assets=ASSETS)
    constraints = Constraints(-0.3 * shorts, 0.7, cash=seed % 5 == 0, **limits)
    problem = OrdinaryCVaR(0.8, scenarios=paths, constraints=constraints, cost_aware=True).make_problem(context)
    kind = [{}, {"any_exit": True}, {"laws": random_laws(rng, paths, 2)}][seed % 3]
    return replace(problem, bounds=exit_bounds(rng, 3), **kind)


@pytest.mark.parametrize("seed", range(24))
def test_both_solvers_find_the_same_certified_optimum(seed, inner_solver):
    fast = assert_solvers_agree(with_impact(seed), seed)
    assert fast.gap <= 1e-7
    assert "fallback" not in dict(fast.notes)


@pytest.mark.parametrize("seed", range(6))
def test_the_pieces_come_within_their_stated_error_of_a_convex_solver(seed):
    """The convex program has the square-root law itself, on each position as it has grown in each scenario."""
    rng, money = np.random.default_rng(seed), np.random.default_rng(seed).lognormal(15, 1.5, 5)
    returns, chances = np.cumsum(market(rng, 5, 3, [60]), axis=0), np.array([0.2, 0.3, 0.5])
    held = rng.dirichlet(np.ones(5)) * (seed % 2)
    data = zigzag_market(**dict(zip(ASSETS, money, strict=True)))
    context = Context(data, ExitModel(MOMENTS), weights=held if seed % 2 else None, cost=MarketImpact(), value=FUND)
    problem = OrdinaryCVaR(0.9, scenarios=Scenarios.from_paths(returns, assets=ASSETS)).make_problem(context)
    found = solve(replace(problem, bounds=ExitBounds(chances, chances)))

    x, fee, alpha, per_root = cp.Variable(5, nonneg=True), cp.Variable(), cp.Variable(), 0.014 * np.sqrt(FUND / money)
    risk = alpha + fee
    for sample, moment, days, chance in zip(returns, MOMENTS, (1, 1, 10), chances, strict=True):
        mean = sample.mean(axis=1)
        falls = np.minimum((mean - mean.mean()) / mean.std(), 0) ** 2
        volatility = np.sqrt(1 + 0.6 * moment / (moment + 84) * (falls - falls.mean()))
        impact = ((1 + sample) * per_root * volatility[:, None] / days**0.5) @ cp.power(x, 1.5)
        risk += chance * cp.sum(cp.pos(impact + (0.0005 * (1 + sample) - sample) @ x - alpha)) / (60 * 0.1)
    entry = 0.0005 * cp.norm1(x - held) + per_root / 10**0.5 @ cp.power(cp.abs(x - held), 1.5)
    optimum = cp.Problem(cp.Minimize(risk), [cp.sum(x) + fee == 1, fee >= entry]).solve(solver=cp.CLARABEL)

    impact = per_root @ x.value**1.5
    assert impact > 0.004
    assert found.wcvar == pytest.approx(optimum, abs=0.03 * impact)
    x.value = found.weights.to_numpy()
    pinned = [x == found.weights.to_numpy() * (1 - fee), fee >= entry]
    assert cp.Problem(cp.Minimize(risk), pinned).solve(solver=cp.CLARABEL) < optimum + 0.02 * impact


def test_a_piece_is_never_too_cheap_and_at_most_as_dear_as_is_stated():
    points = sample_points(20, 1)
    pieces = Pieces.of(points[1:-1], (np.diff(np.abs(points) ** 1.5) / np.diff(points))[None, None])
    sizes = np.geomspace(1e-5, 1, 2000)
    excess = np.array([pieces.totals(np.array([size]))[0] for size in sizes]) - sizes**1.5
    assert excess.min() > -1e-15
    assert 0.011 < (excess / sizes**1.5)[sizes > 1 / 256].max() < 0.012
    assert 0.14 < excess[sizes < 1 / 256].max() * 256**1.5 < 0.15


@pytest.mark.parametrize(
    ("kind", "days"),
    [(OrdinaryCVaR, 10), (WCVaRNoInfo, 1), (WCVaRPartialInfo, 1), (WCVaRPathAware, 1), (WCVaRAnyExit, 1)],
)
def test_with_no_other_risk_every_strategy_holds_in_proportion_to_volume_and_pays_for_its_own_exit(kind, days):
    # The marginal costs are equal where both positions are the same share of their volumes: here, one day's.
    held, flat = np.array([1, 8]) / 9, Scenarios.from_paths(np.zeros((3, 40, 2)))
    context = Context(zigzag_market(A=1e6, B=8e6), ExitModel(MOMENTS), cost=MarketImpact(1, 0), value=9e6)
    weights, invested = kind(scenarios=flat).allocate(context), 1 - 0.02 / 10**0.5
    assert weights.to_numpy() == pytest.approx(held, abs=0.035)
    assert context.plan.solution.wcvar == pytest.approx(0.02 * invested**1.5 * (10**-0.5 + days**-0.5), rel=0.015)
    assert "costs approximated" not in context.notes


def test_an_asset_too_thin_to_hold_changes_nothing_for_the_others():
    returns = Scenarios.from_paths(np.cumsum(market(np.random.default_rng(0), 3, 3, [60]), axis=0), assets=list("ABC"))
    found = []
    for money in (1e6, 1e-6):
        cost = [MarketImpact(), ExitFee({"*": 0.02})]
        context = Context(zigzag_market(A=1e6, B=2e6, C=money), ExitModel(MOMENTS), cost=cost, value=FUND)
        WCVaRNoInfo(scenarios=returns, max_weight={"C": 0}).allocate(context)
        found.append(context.plan.solution.wcvar)
    assert found[1] == pytest.approx(found[0], abs=2e-4)


def test_a_portfolio_that_risks_more_than_its_value_is_refused_with_the_cause():
    ruinous = Scenarios.from_paths(np.full((1, 40, 1), -0.9))
    context = Context(zigzag_market(A=1e6), ExitModel([5]), cost=MarketImpact(), value=1e3)
    with pytest.raises(SolverError, match=r"risks 270% of its value.*lower the gearing"):
        OrdinaryCVaR(scenarios=ruinous, constraints=Constraints(max_weight=3, budget=3)).allocate(context)
