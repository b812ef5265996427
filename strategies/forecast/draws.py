"""The random numbers behind the forecast. They depend on the seed alone, so they are drawn once and kept."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray

# About how many standard deviations toward a loss the tilted paths lean in all.
_TILT = 2.0


class Draws(NamedTuple):
    """Which of history's runs each path takes, by rank.

    Attributes:
        ranks: runs × paths, from 0 for history's worst run to 1 for its best.
        probabilities: one for each path.
        mean_errors, variance_errors: a standard normal draw of each for each path.
    """

    ranks: FloatArray
    probabilities: FloatArray
    mean_errors: FloatArray
    variance_errors: FloatArray


@lru_cache(maxsize=2)
def draws(paths: int, runs: int, seed: int) -> Draws:
    """A Latin hypercube, half of whose paths lean toward bad runs and count for less in proportion.

    That is importance sampling with a defensive mixture (Hesterberg, 1995): a rank u = vᵖ has the density
    u^(1/p − 1) / p, and a path's weight is 1 over the mixture's density, so that none counts more than double.
    """
    rng = np.random.default_rng(seed)
    tilted = paths // 2
    power = 1 + _TILT / math.sqrt(runs)
    ranks = np.hstack([_hypercube(runs, paths - tilted, rng), _hypercube(runs, tilted, rng) ** power])
    density = np.exp((1 / power - 1) * np.log(ranks).sum(axis=0) - runs * math.log(power))
    weights = 1 / (paths - tilted + tilted * density)
    weights /= weights.sum()
    errors = rng.standard_normal((2, paths))
    errors -= (errors @ weights)[:, None]
    found = Draws(ranks, weights, errors[0], errors[1])
    for values in found:
        values.flags.writeable = False
    return found


def _hypercube(rows: int, paths: int, rng: np.random.Generator) -> FloatArray:
    cells = rng.permuted(np.tile(np.arange(paths), (rows, 1)), axis=1)
    return np.asarray((cells + rng.uniform(1e-6, 1 - 1e-6, cells.shape)) / max(paths, 1))
