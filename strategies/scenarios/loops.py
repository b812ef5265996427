"""The loops that drawing scenarios spends its time in."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.jit import jit

# Keeps an asset whose price never moves from dividing 0 by 0.
NO_VARIANCE = 1e-30


class Shocks(NamedTuple):
    """Bars (bars × assets) with mean 0 and variance 1, and each asset's variance over all bars and at the last."""

    values: FloatArray
    usual: FloatArray
    latest: FloatArray


def standardised(deviations: FloatArray, half_life: float) -> Shocks:
    """Returns less their means, divided by a moving average's volatility.

    That volatility includes the bar itself, which bounds a jump after a run of stale prices.
    """
    shocks, bars = np.array(deviations, order="C"), len(deviations)
    usual = np.einsum("ij,ij->j", shocks, shocks) / bars
    moving = usual.copy()
    _standardise(shocks, 0.5 ** (1 / half_life), moving)
    shocks = centred(shocks)
    shocks /= np.sqrt(np.einsum("ij,ij->j", shocks, shocks) / bars + NO_VARIANCE)
    return Shocks(shocks, usual, moving)


def centred(table: FloatArray) -> FloatArray:
    """Each column less its mean."""
    return np.asarray(table - np.full(len(table), 1 / len(table)) @ table)


@jit
def _standardise(deviations: FloatArray, decay: float, moving: FloatArray) -> None:
    for bar in range(deviations.shape[0]):
        for asset in range(deviations.shape[1]):
            deviation = deviations[bar, asset]
            moving[asset] = decay * moving[asset] + (1 - decay) * deviation * deviation
            deviations[bar, asset] = deviation / math.sqrt(moving[asset] + NO_VARIANCE)


@jit
def add_rows(totals: FloatArray, table: FloatArray, rows: NDArray[np.int64], scales: FloatArray) -> None:
    """totals += scales[:, None] * table[rows]."""
    for path in range(totals.shape[0]):
        row, scale = rows[path], scales[path]
        for asset in range(totals.shape[1]):
            totals[path, asset] += scale * table[row, asset]
