"""VaR and CVaR of many reweightings of one sample, such as resamples or halves of a history, from a single sort."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray

Blocks = NDArray[np.intp]

# Summed probabilities may fall short of β by rounding alone, as in `strategies.tail_risk`.
_ROUNDING = 1e-12


class Tails(NamedTuple):
    """For each weighting: VaR, CVaR and, block by block, the sum of probability × (loss − VaR)⁺."""

    var: FloatArray
    cvar: FloatArray
    excess: FloatArray


def tails(losses: FloatArray, probability: FloatArray, beta: float, block: Blocks, counts: FloatArray) -> Tails:
    """The figures of `strategies.tail_risk` when each block counts as often as a row of `counts` says.

    A row that holds no probability gives NaN.
    """
    blocks = counts.shape[1]
    total = counts @ np.bincount(block, probability, blocks)
    if not total.any():
        return Tails(total * np.nan, total * np.nan, counts * np.nan)
    tail_mass = np.where(total > 0, (1 - beta + _ROUNDING) * total, np.nan)

    order, kept = np.flatnonzero(probability), 16
    order = order[np.argsort(-losses[order])]
    while (
        kept < len(order)
        and (counts @ np.bincount(block[order[:kept]], probability[order[:kept]], blocks) <= tail_mass).any()
    ):
        kept = kept * 3 // 2
    losses, probability, block = losses[order[:kept]], probability[order[:kept]], block[order[:kept]]

    # Row i holds, for each block, the sums over the i worst losses.
    mass, weighted = np.zeros((2, len(losses) + 1, blocks))
    for running, values in ((mass, probability), (weighted, probability * losses)):
        running[np.arange(1, len(losses) + 1), block] = values
        np.cumsum(running, axis=0, out=running)

    # Bisect for the most losses that lie wholly in each row's tail. The next one is its VaR.
    low, high = np.zeros(len(counts), dtype=np.intp), np.full(len(counts), len(losses) - 1)
    while (low < high).any():
        middle = (low + high + 1) // 2
        within = np.einsum("ij,ij->i", counts, mass[middle]) <= tail_mass
        low, high = np.where(within, middle, low), np.where(within, high, middle - 1)
    var = np.where(total > 0, losses[low], np.nan)
    excess = np.maximum(weighted[low] - var[:, None] * mass[low], 0)
    return Tails(var, var + np.einsum("ij,ij->i", counts, excess) / np.where(total > 0, total, 1) / (1 - beta), excess)
