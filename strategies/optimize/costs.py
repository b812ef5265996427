"""The self-financing cost of a rebalance."""

import numpy as np

from strategies.checks import FloatArray


def value_after_trading(value: float, held: FloatArray, targets: FloatArray, cost_rates: FloatArray) -> float:
    """The greatest V' with V' = V − Σ cost·|w·V' − h|, or 0 if the costs would take everything.

    V' plus the costs is convex and piecewise linear in V', so Newton's method from V reaches the root exactly,
    passing each kink once at most.
    """
    after = value
    for _ in range(len(held) + 1):
        direction = np.sign(targets * after - held) * cost_rates
        slope = 1 + direction.dot(targets)
        if slope <= 0:
            return 0.0
        previous, after = after, float((value + direction.dot(held)) / slope)
        if after >= previous:
            break
    return max(after, 0.0)
