import numpy as np
import pytest

from strategies import InputError, cvar, value_at_risk
from strategies.measures import risk_return_ratio, tail_risk


def test_the_boundary_observation_is_split():
    losses = [0.10, 0.04, *[0] * 8]
    assert value_at_risk(losses, 0.85) == 0.04
    assert cvar(losses, 0.85) == pytest.approx((0.10 * 0.10 + 0.05 * 0.04) / 0.15)


@pytest.mark.parametrize(
    ("count", "beta", "var", "tail_mean"), [(20, 0.95, 19, 20), (100, 0.9, 90, 95.5), (10, 0.7, 7, 9)]
)
def test_var_is_the_least_loss_with_probability_beta_despite_rounding(count, beta, var, tail_mean):
    losses = np.arange(1, count + 1)
    assert value_at_risk(losses, beta) == var
    assert cvar(losses, beta) == pytest.approx(tail_mean)


def test_a_loss_that_cannot_happen_is_ignored():
    assert value_at_risk([9, 1, 2], 0.99, [0, 0.5, 0.5]) == 2
    assert cvar([9, 1, 2], 0.99, [0, 0.5, 0.5]) == pytest.approx(2)


@pytest.mark.parametrize("seed", range(20))
def test_cvar_is_the_minimum_of_equation_1(seed):
    rng = np.random.default_rng(seed)
    losses, mass, beta = rng.normal(size=40).round(1), rng.dirichlet(np.ones(40), 3), rng.uniform(0.5, 0.99)
    expected = [min(alpha + row @ np.maximum(losses - alpha, 0) / (1 - beta) for alpha in losses) for row in mass]
    assert tail_risk(losses, beta, mass)[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], 95), "95% is 0.95"),
        (([], 0.9), "one or more"),
        (([np.nan], 0.9), "finite"),
        (([1, 2], 0.9, [1]), "2 numbers"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        cvar(*arguments)


def test_the_ratio_is_undefined_without_a_loss():
    assert risk_return_ratio(0.01, 0.04) == 0.25
    assert np.isnan(risk_return_ratio(0.01, -0.02))
