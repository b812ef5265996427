"""A quick portfolio to screen around when there is no better one."""

import numpy as np

from strategies.checks import FloatArray
from strategies.optimize.compiled import CompiledProblem
from strategies.optimize.fast import tuning

_MOST_PASSES = 6


def mean_variance_weights(instance: CompiledProblem, target: float | None) -> FloatArray:
    """Roughly the least mean square return for the target, and long only if the mandate is. No other rule counts."""
    rows = np.concatenate([sample[: tuning.THIN_ABOVE] for sample in instance.market.samples]) / instance.scale
    squares, count = rows.T @ rows / len(rows), rows.shape[1]
    # A heavier diagonal keeps duplicate and riskless assets from making the matrix singular.
    np.fill_diagonal(squares, 1.05 * squares.diagonal() + 1e-6)
    means = instance.bounds.worst_distribution(-instance.means.sum(axis=1)) @ instance.means / instance.scale
    goal = -np.inf if target is None else target / instance.scale

    weights = _least_square(squares, means, goal)
    if instance.mandate.lower.min() < 0:
        return weights
    for _ in range(_MOST_PASSES):
        if weights.min() > -0.3 / count:
            break
        held, weights = np.flatnonzero(weights > 0), np.zeros(count)
        weights[held] = _least_square(squares[held][:, held], means[held], goal)
    weights = np.maximum(weights, 0)
    return weights / float(weights.sum())


def _least_square(squares: FloatArray, means: FloatArray, goal: float) -> FloatArray:
    """Markowitz's closed form: the safest portfolio, moved along the frontier until its mean reaches the goal."""
    safest, tilt = np.linalg.solve(squares, np.column_stack([np.ones(len(means)), means])).T
    weights: FloatArray = safest / safest.sum()
    tilt = tilt - tilt.sum() * weights
    if (shortfall := goal - weights @ means) > 0 and (gain := tilt @ means) > 1e-12:
        weights += tilt * (shortfall / gain)
    return weights
