"""Value at risk and conditional value at risk of a sample of losses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    if probabilities is None:
        beyond = min(int((1 - beta + _ROUNDING) * len(values)), len(values) - 1)
        tail = np.partition(values, -1 - beyond)[-1 - beyond :]
        return tail[0], tail[0] + (tail - tail[0]).sum() / (len(values) * (1 - beta))
    mass = np.asarray(probabilities, dtype=float)
    total = mass.sum(axis=-1, keepdims=True) if mass.shape[-1:] == values.shape else np.zeros(1)
    if not (total.all() and np.isfinite(total).all() and mass.min(initial=0) >= 0):
        raise InputError(f"probabilities must be {len(values)} numbers, one a loss, none negative and not all zero.")

    room = (1 - beta + _ROUNDING) * total
    worst_first, reached = _worst_first(values, mass, beta, room)
    values, mass = values[worst_first], mass[..., worst_first]
    threshold = values[np.minimum((reached <= room).sum(axis=-1), len(values) - 1)]
    excess = np.maximum(values - np.expand_dims(threshold, -1), 0)
    return threshold, threshold + (mass / total * excess).sum(axis=-1) / (1 - beta)


def weighted_tail(losses: FloatArray, beta: float, probabilities: FloatArray) -> tuple[float, float]:
    """`tail_risk` without its checks, for one row of probabilities that add up to 1."""
    worst_first, reached = _worst_first(losses, probabilities, beta, 1 - beta + _ROUNDING)
    beyond = min(int(reached.searchsorted(1 - beta + _ROUNDING, "right")), len(reached) - 1)
    threshold, tail = float(losses[worst_first[beyond]]), worst_first[:beyond]
    return threshold, threshold + float(probabilities[tail] @ (losses[tail] - threshold)) / (1 - beta)


def _worst_first(
    losses: FloatArray, mass: FloatArray, beta: float, room: FloatArray | float
) -> tuple[NDArray[np.intp], FloatArray]:
    """Enough of the worst losses, in order, for their running mass to pass `room`; and that running mass."""
    count = int(2 * (1 - beta) * len(losses)) + 16
    while True:
        worst = np.arange(len(losses)) if count >= len(losses) else losses.argpartition(-count)[-count:]
        worst = worst[losses[worst].argsort()[::-1]]
        reached = mass.take(worst, axis=-1).cumsum(axis=-1)
        if count >= len(losses) or (reached[..., -1:] > room).all():
            return worst, reached
        count *= 4


def risk_return_ratio(mean: float, risk: float) -> float:
    """The paper's L = mean / CVaR; NaN where the tail holds no loss, since the ratio then ranks nothing."""
    return mean / risk if risk > 0 else float("nan")
