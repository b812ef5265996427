"""Value at risk and conditional value at risk of a sample of losses."""

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, number
from strategies.errors import InputError

# Summed probabilities may fall short of β by rounding alone, as 19 × 0.05 does of 0.95.
_ROUNDING = 1e-12


def value_at_risk(losses: ArrayLike, beta: float = 0.95, probabilities: ArrayLike | None = None) -> float:
    """The least loss that is not exceeded with probability β. Losses are positive."""
    return float(tail_risk(losses, beta, probabilities)[0])


def cvar(losses: ArrayLike, beta: float = 0.95, probabilities: ArrayLike | None = None) -> float:
    """The mean of the worst 1 − β of the losses, splitting the observation on the boundary."""
    return float(tail_risk(losses, beta, probabilities)[1])


def tail_risk(losses: ArrayLike, beta: float, probabilities: ArrayLike | None = None) -> tuple[FloatArray, FloatArray]:
    """VaR and CVaR together: CVaR = α + E[loss − α]⁺ / (1 − β) at α = VaR, the paper's equation (1).

    `probabilities` are relative, and equal by default. A matrix of them, a row for each weighting of the
    same losses, gives a figure for each row from one sort.
    """
    number("beta", beta, 0, 1, strict=True)
    values = np.asarray(losses, dtype=float)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise InputError("losses must be a flat list of one or more finite numbers.")
    mass = np.ones(len(values)) if probabilities is None else np.asarray(probabilities, dtype=float)
    if mass.shape[-1:] != values.shape or not (np.isfinite(mass) & (mass >= 0)).all() or not mass.sum(axis=-1).all():
        raise InputError(f"probabilities must be {len(values)} numbers, one a loss, none negative and not all zero.")

    worst_first = np.argsort(-values)
    values, mass = values[worst_first], mass[..., worst_first]
    total = mass.sum(axis=-1, keepdims=True)
    wholly_in_tail = (np.cumsum(mass, axis=-1) <= (1 - beta + _ROUNDING) * total).sum(axis=-1)
    threshold = values[np.minimum(wholly_in_tail, len(values) - 1)]
    excess = np.maximum(values - np.expand_dims(threshold, -1), 0)
    return threshold, threshold + (mass / total * excess).sum(axis=-1) / (1 - beta)


def risk_return_ratio(mean: float, risk: float) -> float:
    """The paper's L = mean / CVaR; NaN where the tail holds no loss, since the ratio then ranks nothing."""
    return mean / risk if risk > 0 else float("nan")
