"""Value at risk and conditional value at risk of a sample of losses."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strategies.checks import FloatArray, number
from strategies.errors import InputError
from strategies.jit import jit

# Summed probabilities may fall short of β by rounding alone, as 19 × 0.05 does of 0.95.
_ROUNDING = 1e-12
_SAMPLED = 64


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

    if mass.ndim == 1:
        threshold, mean = np.array(weighted_tail(values, beta, mass / total))
        return threshold, mean
    room = (1 - beta + _ROUNDING) * total
    worst_first, reached = _worst_first(values, mass, beta, room)
    values, mass = values[worst_first], mass[..., worst_first]
    threshold = values[np.minimum((reached <= room).sum(axis=-1), len(values) - 1)]
    excess = np.maximum(values - np.expand_dims(threshold, -1), 0)
    return threshold, threshold + (mass / total * excess).sum(axis=-1) / (1 - beta)


def weighted_tail(losses: FloatArray, beta: float, probabilities: FloatArray) -> tuple[float, float]:
    """`tail_risk` without its checks, for one row of probabilities that add up to 1."""
    losses, probabilities = np.ascontiguousarray(losses, float), np.ascontiguousarray(probabilities, float)
    if losses.shape != probabilities.shape or not losses.size:
        raise InputError(f"probabilities must be {len(losses)} numbers, one a loss.")
    # A first pivot a little below the VaR leaves few losses for the later passes.
    sample = np.sort(losses[:: len(losses) // _SAMPLED + 1])
    pivot, kept = float(sample[int(0.92 * beta * len(sample))]), np.empty((2, len(losses)))
    threshold = _weighted_quantile(losses, probabilities, 1 - float(beta) + _ROUNDING, pivot, kept)
    return threshold, threshold + kept.item(0) / (1 - beta)


@jit
def _weighted_quantile(losses: FloatArray, mass: FloatArray, room: float, pivot: float, kept: FloatArray) -> float:
    """The greatest loss whose mass, with that of all greater ones, passes `room`: Hoare's selection, with weights.

    The expected excess over that loss is left in the first entry of `kept`.
    """
    values, chances, count = losses, mass, len(losses)
    while count:
        above, at = 0.0, 0.0
        for index in range(count):
            above += chances[index] * (values[index] > pivot)
            at += chances[index] * (values[index] == pivot)
        side = 1.0 if above > room else -1.0
        if side < 0:
            room -= above + at
            if room < 0:
                break
        left = 0
        for index in range(count):
            loss = values[index]
            kept[0, left], kept[1, left] = loss, chances[index]
            left += side * loss > side * pivot
        values, chances, count = kept[0], kept[1], left
        if count:
            pivot = values[count // 3]
    excess = 0.0
    for index in range(len(losses)):
        excess += mass[index] * (losses[index] - pivot) * (losses[index] > pivot)
    kept[0, 0] = excess
    return pivot


def _worst_first(
    losses: FloatArray, mass: FloatArray, beta: float, room: FloatArray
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
