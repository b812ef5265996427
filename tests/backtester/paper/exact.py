"""Section 6.2 with no simulation, and with none of the product's solvers or exit bounds.

A portfolio's return is a normal random walk, so its tail has a closed form, and the chance of first reaching the
take-profit is an integral in one dimension.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm

from backtester.paper import printed

MEANS = np.array(printed.ANNUAL_MEANS)
_above = np.zeros((len(MEANS), len(MEANS)))
_above[np.triu_indices(len(MEANS), 1)] = printed.CORRELATIONS
COVARIANCE = (_above + _above.T + np.eye(len(MEANS))) * np.outer(printed.ANNUAL_DEVIATIONS, printed.ANNUAL_DEVIATIONS)


def no_information(months):
    years = np.array(months) / 12
    return _least_wcvar(years, np.zeros(len(years)), np.ones(len(years)))[0]


def partial_information(months, intensity):
    """The fixed point of section 5.2's refinement."""
    years = np.array(months) / 12
    staying = np.exp(-np.outer(np.linspace(*intensity, 20_001), [0, *years[:-1]]))
    events = staying[:, :-1] - staying[:, 1:]
    profits = np.zeros(len(years) - 1)
    for _ in range(20):
        lower, upper = events.min(axis=0) + profits, np.minimum(events.max(axis=0) + profits, 1)
        assert lower.sum() <= 1
        wcvar, weights = _least_wcvar(
            years, np.append(lower, max(1 - upper.sum(), 0)), np.append(upper, 1 - lower.sum())
        )
        before, profits = profits, _first_profits(years[:-1], weights)
        if np.abs(profits - before).max() < 1e-5:
            return wcvar
    raise AssertionError("The refinement did not settle.")


def _first_profits(years, weights):
    """The chance of first being above the take-profit at each time, from the density below it on a grid."""
    mean, deviation = MEANS @ weights, np.sqrt(weights @ COVARIANCE @ weights)
    width = 0.003
    grid = printed.ANNUAL_TAKE_PROFIT - width * (np.arange(250) + 0.5)
    places, masses, chances = np.zeros(1), np.ones(1), []
    for step in np.diff(years, prepend=0):
        move = (mean * step, deviation * np.sqrt(step))
        chances.append(masses @ norm.sf(printed.ANNUAL_TAKE_PROFIT - places, *move))
        places, masses = grid, width * norm.pdf(grid[:, None] - places, *move) @ masses
    return np.array(chances)


def _least_wcvar(years, lower, upper):
    """Over the weights, α, and the dual variables z and ξ of the worst exit distribution."""
    assets, room = len(MEANS), upper - lower
    # Every mean is positive, so the worst return comes from leaving as early as the bounds allow.
    earliest = lower + np.diff(np.minimum(room.cumsum(), 1 - lower.sum()), prepend=0)

    def risks(point):
        weights, alpha = point[:assets], point[assets]
        deviation = np.sqrt(years * (weights @ COVARIANCE @ weights))
        excess = (-years * (MEANS @ weights) - alpha) / deviation
        return alpha + deviation * (norm.pdf(excess) + excess * norm.cdf(excess)) / (1 - printed.BETA)

    found = minimize(
        lambda point: lower @ risks(point) + (1 - lower.sum()) * point[assets + 1] + room @ point[assets + 2 :],
        np.concatenate([np.full(assets, 1 / assets), [0.05, 0.2], np.zeros(len(years))]),
        method="SLSQP",
        bounds=[(0, 1)] * assets + [(-1, 1)] * 2 + [(0, 10)] * len(years),
        constraints=[
            {"type": "eq", "fun": lambda point: point[:assets].sum() - 1},
            {"type": "ineq", "fun": lambda point: point[assets + 1] + point[assets + 2 :] - risks(point)},
            {
                "type": "ineq",
                "fun": lambda point: (earliest @ years) * (MEANS @ point[:assets]) - printed.ANNUAL_TARGET,
            },
        ],
        options={"ftol": 1e-10, "maxiter": 500},
    )
    assert found.success, found.message
    return found.fun, found.x[:assets]
