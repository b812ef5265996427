"""Seeded problems, and a slow, plain way to value a portfolio that shares no code with the optimiser."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq, linprog

from strategies.errors import InfeasibleError
from strategies.exits.bounds import ExitBounds
from strategies.optimize import (
    Constraints,
    GroupLimit,
    LinearLimit,
    MaxRatio,
    MaxReturn,
    MinRisk,
    Problem,
    efficient_frontier,
    highest_target,
)
from strategies.scenarios.sample import Scenarios


def market(rng, assets=5, moments=3, counts=(60,)):
    """Fat-tailed returns in which a later moment is not always the riskier."""
    loadings, drift = rng.normal(0.5, 0.4, (2, assets)), rng.normal(0.15, 0.15, assets)
    samples = []
    for moment in range(moments):
        count = rng.choice(counts)
        shocks = rng.standard_t(4, (count, 2)) @ loadings + rng.standard_t(4, (count, assets))
        samples.append((shocks * rng.uniform(0.7, 1.4) + drift * (1 + moment)) / 100)
    return samples


def names(count):
    return [f"S{place}" for place in range(count)]


def exit_bounds(rng, moments):
    centre = rng.dirichlet(np.ones(moments))
    possible = np.ones(moments)
    if moments > 1 and rng.random() < 0.3:
        possible[rng.integers(moments)] = 0
        centre = centre * possible / (centre @ possible)
    width = rng.choice([0, 0.1, 0.3, 1])
    return ExitBounds(np.clip(centre - width, 0, 1), np.clip(centre + width, 0, 1) * possible)


def plain_problem(seed, assets=5, moments=3, count=80):
    rng = np.random.default_rng(seed)
    scenarios = Scenarios(market(rng, assets, moments, [count]), assets=names(assets))
    return Problem(scenarios, ExitBounds(np.full(moments, 0.5 / moments), np.full(moments, min(1.5 / moments, 1))), 0.9)


def degenerate_problem(seed, sizes=(2, 4, 9), counts=(3, 25, 120)):
    """Ties, duplicate and riskless assets, impossible moments, very unequal probabilities, targets at the limit."""
    rng = np.random.default_rng(seed)
    assets, moments = rng.choice(sizes), rng.integers(1, 5)
    samples = market(rng, assets, moments, counts)
    duplicate, riskless, ties, unequal = rng.random(4) < 0.3
    for sample in samples:
        if ties:
            sample[:] = sample.round(2)
        if duplicate:
            sample[:, -1] = sample[:, 0]
        if riskless:
            sample[:, 0] = 1e-4
    unit = rng.choice([1, 1, 1e-4, 1e4])
    probabilities = [rng.dirichlet(np.full(len(sample), 0.1)) if unequal else None for sample in samples]
    problem = Problem(
        Scenarios([sample * unit for sample in samples], probabilities, assets=names(assets)),
        exit_bounds(rng, moments),
        rng.choice([0.5, 0.8, 0.95, 0.99, 0.999]),
        constraints=Constraints(
            *[(0, 1), (0.01, 0.6), (-0.3, 1), (1 / assets, 1 / assets)][rng.choice([0, 0, 0, 1, 2, 3])]
        ),
    )
    highest = highest_target(problem)
    return replace(problem, objective=MinRisk(rng.choice([None, highest, highest - 1e-3 * unit])))


def constrained_problem(seed, sizes=(4, 7), counts=(30, 90), integer=False, mandates=False):
    """Any mixture of constraints, costs and objectives. Some have no solution."""
    rng = np.random.default_rng(seed)
    assets, moments = names(rng.choice(sizes)), rng.integers(1, 4)
    scenarios = Scenarios(market(rng, len(assets), moments, counts), assets=assets)
    constraints = Constraints()
    for option in _constraint_options(rng, assets):
        if rng.random() < 0.35:
            constraints &= option
    if integer:
        constraints &= Constraints(max_holdings=[None, 2, 3][seed % 3], min_position=[0.2, None, 0.25][seed % 3])
    if mandates:
        constraints = _with_mandates(rng, constraints, assets)
    held = [*assets, "GONE"] if rng.random() < 0.3 else assets
    holdings = pd.Series(rng.dirichlet(np.ones(len(held))), held) if rng.random() < 0.7 else None
    cost = [0.0, 0.002, pd.Series(rng.uniform(0, 0.004, len(held)), held)][rng.integers(3)]
    interest = rng.choice([0, 2e-4]) * np.arange(1, moments + 1)
    problem = Problem(scenarios, exit_bounds(rng, moments), 0.9, MinRisk(), constraints, holdings, cost, interest)
    return _with_any_objective(rng, problem)


def path_problem(seed, kind, plain=False, paths=70):
    """A constrained problem on paths, with "laws" or "any_exit". Some have ties, or paths of unequal probability."""
    rng, problem = np.random.default_rng(seed), constrained_problem(seed, mandates=seed % 3 == 0)
    assets, moments = problem.scenarios.assets, len(problem.scenarios) + 1
    tables = np.cumsum(market(rng, len(assets), moments, [paths]), axis=0).round(rng.choice([2, 12]))
    mass = rng.dirichlet(np.ones(paths)) if rng.random() < 0.3 else None
    scenarios = Scenarios.from_paths(tables, mass, assets=assets)
    settings = {"laws": random_laws(rng, scenarios, rng.choice([1, 2, 4]))} if kind == "laws" else {"any_exit": True}
    if plain:
        return Problem(scenarios, ExitBounds.no_information(moments), 0.9, **settings)
    settings |= {"bounds": exit_bounds(rng, moments), "cash_return": 2e-4 * np.arange(moments), "objective": MinRisk()}
    return _with_any_objective(rng, replace(problem, scenarios=scenarios, **settings))


def random_laws(rng, scenarios, count):
    """Laws × moments × paths, in which many exits cannot happen."""
    chances = rng.dirichlet(np.ones(len(scenarios)), (count, len(scenarios.samples[0])))
    chances *= chances > 0.9 / len(scenarios)
    return (chances / chances.sum(axis=2, keepdims=True)).transpose(0, 2, 1) * scenarios.probabilities[0]


def _with_mandates(rng, constraints, assets):
    budgets = [None, 0.8, 1.3, 0.0, *([] if constraints.cash else [(0.7, 1.2)])]
    if (budget := budgets[rng.integers(len(budgets))]) is not None:
        constraints &= Constraints(-0.4, budget=budget) if budget == 0 else Constraints(budget=budget)
    if budget is None or rng.random() < 0.5:
        benchmark = dict(zip(assets[1:], rng.dirichlet(np.ones(len(assets) - 1)) * rng.choice([1, 0.9]), strict=True))
        constraints &= Constraints(benchmark=benchmark, max_tracking_error=rng.choice([0.004, 0.01, 0.02]))
    return constraints


def _with_any_objective(rng, problem):
    try:
        safest, boldest = efficient_frontier(problem, 2)
    except InfeasibleError:
        return problem
    share = rng.choice([0, 0.3, 0.7, 1])
    target = safest.worst_case_return + share * (boldest.worst_case_return - safest.worst_case_return)
    cap = safest.wcvar + share * (boldest.wcvar - safest.wcvar)
    return replace(problem, objective=[MinRisk(), MinRisk(target), MaxReturn(cap), MaxRatio()][rng.integers(4)])


def _constraint_options(rng, assets):
    sectors = {asset: "ab"[place % 2] for place, asset in enumerate(assets)}
    exposure = dict(zip(assets, rng.normal(1, 0.5, len(assets)), strict=True))
    return [
        Constraints(min_weight=-0.3),
        Constraints(max_weight={assets[0]: 0.1, "*": 0.6}),
        Constraints(min_weight={assets[1]: 0.05}),
        Constraints(groups=[GroupLimit(sectors, {"a": 0.3}, 0.65, "sector")]),
        Constraints(linear=[LinearLimit(exposure, 0.9, rng.choice([0.9, 1.1]), "exposure")]),
        Constraints(max_turnover=rng.choice([0.3, 0.8])),
        Constraints(max_gross=1.3),
        Constraints(cash=True),
    ]


def net_returns(problem, weights):
    """For each moment, the return in each scenario on the value before trading."""
    held = pd.Series(dtype=float) if problem.holdings is None else pd.Series(problem.holdings)

    def unpaid(value):
        return 1 - value - (problem.cost * (weights * value).sub(held, fill_value=0).abs()).sum()

    value = brentq(unpaid, 0.5, 1.5, xtol=1e-16) if np.any(problem.cost) else 1
    interest = np.broadcast_to(problem.cash_return, len(problem.scenarios))
    gains = [
        y @ weights.to_numpy() + (1 - weights.sum()) * r
        for y, r in zip(problem.scenarios.samples, interest, strict=True)
    ]
    return [value * gain + (value - 1) for gain in gains]


def plain_worst_case(problem, weights):
    """WCVaR and worst-case return, each as a maximum over probabilities: the dual of the way the optimiser goes."""
    returns, masses = net_returns(problem, weights), problem.scenarios.probabilities
    if problem.laws is not None:
        tables, laws = np.concatenate(returns), np.reshape(problem.laws, (len(problem.laws), -1))
        return _worst_of([tables] * len(laws), laws, ExitBounds.no_information(len(laws)), problem.beta)
    risk, mean = _worst_of(returns, masses, problem.bounds, problem.beta)
    if problem.any_exit:
        lowest = np.array(returns)[problem.bounds.upper > 0].min(axis=0)
        risk, _ = _worst_of([lowest], masses[:1], ExitBounds.at_horizon(1), problem.beta)
    return risk, mean


def _worst_of(returns, masses, bounds, beta):
    losses, moments = -np.concatenate(returns), len(returns)
    size = np.abs(losses).max() or 1
    box = list(zip(bounds.lower, bounds.upper, strict=True))
    caps = np.eye(moments).repeat([len(mass) for mass in masses], axis=0) * np.concatenate(masses)[:, None]
    precise = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10, "presolve": False}
    risk = linprog(
        np.r_[-losses / size, np.zeros(moments)],
        np.c_[np.eye(len(losses)), -caps / (1 - beta)],
        np.zeros(len(losses)),
        [np.r_[np.ones(len(losses)), np.zeros(moments)], np.r_[np.zeros(len(losses)), np.ones(moments)]],
        [1, 1],
        [(0, None)] * len(losses) + box,
        options=precise,
    )
    means = np.array([mass @ values for mass, values in zip(masses, returns, strict=True)])
    mean = linprog(means / size, A_eq=np.ones((1, moments)), b_eq=[1], bounds=box, options=precise)
    return -risk.fun * size, mean.fun * size
