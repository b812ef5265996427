"""Measured settings of the fast solver. They change how long it takes, never what it finds."""

import math

import numpy as np

from strategies.checks import FloatArray

# Explicit scenarios × assets, from which the interior-point method beats each form of the simplex method.
LARGEST_SIMPLEX = 8_000
LARGEST_COMPACT_SIMPLEX = 30_000

# Without a start, more scenarios than this are first solved on one in THINNING of them, until the hinges left out
# would add less than NEAR_ENOUGH typical returns to the risk.
THIN_ABOVE = 3_000
THINNING = 4
NEAR_ENOUGH = 0.01

# How much heavier the tails of the worst moments must be than the next for their distribution to be tried alone.
CLEAR_LEAD = 0.15

# How many assets outside the guess the interior-point method starts with.
SPARE_ASSETS = 30

_MOST_HELD = 150


def first_batch(guess: FloatArray, in_tail: float, rough: bool) -> int:
    """How many scenarios to make explicit, when `in_tail` of them lie beyond α.

    About as many end on α as assets are held. Those that cross it grow as the root of assets × `in_tail`.
    """
    held = min(int(np.count_nonzero(guess)) + 10, len(guess), _MOST_HELD)
    return 20 + int(max(2 * held, (3.2 if rough else 1.6) * math.sqrt(held * in_tail)))
