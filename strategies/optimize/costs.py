"""The self-financing cost of a rebalance."""

import numpy as np

from strategies.checks import FloatArray


def value_after_costs(weights: FloatArray, holdings: FloatArray, rates: FloatArray, available: float = 1.0) -> float:
    """The V' that solves V' = available − Σ rate·|weight·V' − holding|.

    Once it is known which assets are bought and which sold the equation is linear. Its right side is concave, so
    Newton's method settles on those sides from above, changing each at most once.
    """
    value = available
    for _ in range(len(weights) + 1):
        signed = rates * np.sign(weights * value - holdings)
        value, previous = float((available + signed @ holdings) / (1 + signed @ weights)), value
        if value >= previous:
            break
    return value
