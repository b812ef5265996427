import numpy as np
import pytest
from scipy.optimize import minimize
from skfolio import RiskMeasure
from skfolio.optimization import RiskBudgeting

from strategies import Context, CVaRParity, EqualWeight, InverseVolatility, MinVariance, cvar
from tests.markets import random_context, table


def test_equal_weight():
    assert EqualWeight().allocate(random_context(0, assets=4)).to_dict() == dict.fromkeys("ABCD", 0.25)


def test_twice_the_volatility_gets_half_the_weight():
    context = Context(table(A=[100, 110, 99], B=[100, 120, 96]))
    assert InverseVolatility().allocate(context).tolist() == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("strategy", [InverseVolatility(), MinVariance(), CVaRParity()])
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


@pytest.mark.parametrize(("seed", "bars", "assets", "beta"), [(0, 757, 20, 0.95), (1, 160, 5, 0.9), (2, 300, 8, 0.99)])
def test_cvar_parity_agrees_with_skfolio(seed, bars, assets, beta):
    context = random_context(seed, bars=bars, assets=assets)
    peer = RiskBudgeting(RiskMeasure.CVAR, cvar_beta=beta).fit(context.returns)
    assert CVaRParity(beta).allocate(context).to_numpy() == pytest.approx(peer.weights_, abs=2e-5)


def test_assets_that_fall_together_get_weights_inverse_to_their_falls():
    context = Context(table(A=[100, 99, 100, 101], B=[100, 97, 99, 104]))
    assert CVaRParity(0.7).allocate(context).tolist() == pytest.approx([0.75, 0.25])


def test_a_mix_with_no_loss_is_held_and_noted():
    context = Context(table(A=np.cumprod([1, 1.05, 0.99, 1.05]), B=np.cumprod([1, 0.97, 1.01, 0.97])))
    weights = CVaRParity().allocate(context)
    assert cvar(-context.returns @ weights) <= 1e-14
    assert list(context.notes) == ["riskless mix"]
