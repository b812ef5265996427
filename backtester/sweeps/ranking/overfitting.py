"""How often the best cell of one half of history is no better than the median cell in the other half.

This is combinatorially symmetric cross-validation, from Bailey, Borwein, López de Prado and Zhu, "The Probability of
Backtest Overfitting". Scores here are selections × cells, more is better, and NaN is worst.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from strategies.checks import FloatArray

MOST_BLOCKS = 12
FEWEST_BLOCKS = 4
HOLDINGS_IN_A_BLOCK = 2

# Scores that agree this far differ by a solver's rounding alone.
_DIGITS = 9
_SAME = 1e-7


def block_count(bars: int, horizon: int) -> int:
    """An even number of blocks, each with room for a few holding periods."""
    return min(MOST_BLOCKS, bars // (HOLDINGS_IN_A_BLOCK * horizon) // 2 * 2)


def halves(blocks: int) -> NDArray[np.bool_]:
    """Every way to choose half of the blocks. Row 0 is the first half of history, and row −1 − i complements row i."""
    return np.array([[block in half for block in range(blocks)] for half in combinations(range(blocks), blocks // 2)])


def first_alike(scores: FloatArray) -> list[int]:
    """For each cell, the first cell that scores the same in every selection: itself, unless it has a twin."""
    distinct: list[int] = []
    found = []
    for cell, column in enumerate(scores.T):
        suspects = np.array(distinct, dtype=int)[_close(scores[0, distinct], column[0])]
        twin = next((int(other) for other in suspects if _close(scores[:, other], column).all()), cell)
        found.append(twin)
        if twin == cell:
            distinct.append(cell)
    return found


def ranks(scores: FloatArray) -> FloatArray:
    """1 for the best cell in each selection. Cells that tie share the mean of their places."""
    return pd.DataFrame(scores.round(_DIGITS)).rank(axis=1, ascending=False, na_option="bottom").to_numpy()


def later_ranks(scores: FloatArray) -> dict[float, float]:
    """The share of splits in which one half's best cell takes each rank in the other. Joint bests share a split."""
    ranked = ranks(scores)
    best = ranked == ranked.min(axis=1, keepdims=True)
    shares = best / best.sum(axis=1, keepdims=True) / len(scores)
    places, which = np.unique(ranked[::-1][best], return_inverse=True)
    return dict(zip(places.tolist(), np.bincount(which, shares[best]).tolist(), strict=True))


def probability_of_overfitting(scores: FloatArray) -> float:
    """The share of splits in which that rank is below the median: a negative logit λ, in the paper.

    The median itself counts as half, so that noise gives one half for an odd number of cells too.
    """
    median = (scores.shape[1] + 1) / 2
    shares = later_ranks(scores)
    return min(sum(share for rank, share in shares.items() if rank > median) + shares.get(median, 0) / 2, 1.0)


def _close(first: FloatArray, second: FloatArray) -> NDArray[np.bool_]:
    return np.isclose(first, second, rtol=_SAME, atol=10**-_DIGITS, equal_nan=True)
