import numpy as np
import pytest
from scipy.optimize import minimize

from strategies import Context, EqualWeight, InverseVolatility, MinVariance
from tests.markets import random_context, table


def test_equal_weight():
    assert EqualWeight().allocate(random_context(0, assets=4)).to_dict() == dict.fromkeys("ABCD", 0.25)


def test_twice_the_volatility_gets_half_the_weight():
    context = Context(table(A=[100, 110, 99], B=[100, 120, 96]))
    assert InverseVolatility().allocate(context).tolist() == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("strategy", [InverseVolatility(), MinVariance()])
def test_a_constant_price_takes_all_the_weight(strategy):
    assert strategy.allocate(Context(table(A=[100, 110, 99], B=[5, 5, 5]))).tolist() == pytest.approx([0, 1])


@pytest.mark.parametrize(("seed", "bars"), [(0, 160), (1, 160), (2, 6)])
def test_min_variance_agrees_with_a_general_solver(seed, bars):
    context = random_context(seed, bars=bars, assets=12)
    covariance = 1e4 * context.returns.cov().to_numpy()
    budget = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(
        lambda w: w @ covariance @ w, np.full(12, 1 / 12), bounds=[(0, 1)] * 12, constraints=budget, tol=1e-13
    )
    weights = MinVariance().allocate(context).to_numpy()
    assert weights @ covariance @ weights == pytest.approx(best.fun, abs=1e-8)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
