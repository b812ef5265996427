"""Ordinary CVaR against skfolio, on the real prices that it ships."""

import cvxpy
import numpy as np
import pandas as pd
import pytest
from skfolio import RiskMeasure
from skfolio.datasets import load_sp500_dataset
from skfolio.optimization import MeanRisk, ObjectiveFunction

from strategies.exits.bounds import ExitBounds
from strategies.optimize import Constraints, GroupLimit, LinearLimit, MaxRatio, MaxReturn, MinRisk, Problem, solve
from strategies.scenarios.sample import Scenarios

RETURNS = load_sp500_dataset().pct_change().iloc[-250:]
SECTORS = {asset: "health" if asset in ("JNJ", "LLY", "MRK", "PFE", "UNH") else "other" for asset in RETURNS}
EQUAL = pd.Series(0.05, RETURNS.columns)

CASES = {
    "long only": ({}, {}),
    "another level": ({"beta": 0.8}, {"cvar_beta": 0.8}),
    "target": ({"objective": MinRisk(0.0015)}, {"min_return": 0.0015}),
    "bounds": ({"constraints": Constraints(0.01, {"JNJ": 0.05})}, {"min_weights": 0.01, "max_weights": {"JNJ": 0.05}}),
    "groups": (
        {"constraints": Constraints(groups=[GroupLimit(SECTORS, max_weight={"health": 0.2})])},
        {"groups": {asset: [sector] for asset, sector in SECTORS.items()}, "linear_constraints": ["health <= 0.2"]},
    ),
    "linear": (
        {"constraints": Constraints(linear=[LinearLimit({"AAPL": 1, "MRK": -2}, lower=0)])},
        {"linear_constraints": ["AAPL >= 2 * MRK"]},
    ),
    "120/20": ({"constraints": Constraints(-0.1, max_gross=1.4)}, {"min_weights": -0.1, "max_short": 0.2}),
    "cash": (
        {"constraints": Constraints(cash=True), "objective": MinRisk(0.0005)},
        {"budget": None, "max_budget": 1, "min_return": 0.0005},
    ),
    # skfolio's own max_turnover limits each asset's trade, not their sum.
    "turnover": (
        {"constraints": Constraints(max_turnover=0.3), "holdings": EQUAL},
        {"add_constraints": lambda weights: cvxpy.norm1(weights - EQUAL.to_numpy()) <= 0.3},
    ),
    "cap": (
        {"objective": MaxReturn(0.03)},
        {"objective_function": ObjectiveFunction.MAXIMIZE_RETURN, "max_cvar": 0.03},
    ),
    "ratio": ({"objective": MaxRatio()}, {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO}),
    "holdings": ({"constraints": Constraints(max_holdings=4)}, {"cardinality": 4, "solver": "HIGHS"}),
    "position": ({"constraints": Constraints(min_position=0.1)}, {"threshold_long": 0.1, "solver": "HIGHS"}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_same_portfolio_and_figures(case):
    ours, theirs = CASES[case]
    solution = solve(Problem(Scenarios([RETURNS]), ExitBounds.at_horizon(1), **ours))
    portfolio = MeanRisk(risk_measure=RiskMeasure.CVAR, **theirs).fit_predict(RETURNS)
    portfolio.cvar_beta = portfolio.value_at_risk_beta = ours.get("beta", 0.95)
    np.testing.assert_allclose(solution.weights, portfolio.weights, atol=1e-4)
    assert solution.wcvar == pytest.approx(portfolio.cvar, rel=1e-5)
    assert solution.var == pytest.approx(portfolio.value_at_risk, rel=1e-4)
    assert solution.worst_case_return == pytest.approx(portfolio.mean, rel=1e-4)
