"""Bounds on the probability that life, rather than the market, ends the holding period: the paper's section 5.1."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from strategies.checks import FloatArray
from strategies.exits.law import still_in
from strategies.exits.model import ExitModel


def exogenous_bounds(exits: ExitModel) -> tuple[FloatArray, FloatArray]:
    """The lower and upper λᵢᵉˣᵒ for each moment before the horizon: equations (27) to (30)."""
    ranges = _ranges(exits)
    return np.array([low for low, _ in ranges]), np.array([high for _, high in ranges])


@lru_cache(maxsize=8)
def _ranges(exits: ExitModel) -> list[tuple[float, float]]:
    return [range_over_intensity(exits.intensity, start, end) for start, end in early_intervals(exits)]


def early_intervals(exits: ExitModel) -> list[tuple[float, float]]:
    """The cumulative hazard before and after each early moment: at a constant rate, the paper's tᵢ₋₁ and tᵢ."""
    return list(pairwise([0, *exits.calm_hazard[:-1].tolist()]))


def range_over_intensity(
    intensity: tuple[float, float], start: float, end: float, before: float = 1, after: float = 1
) -> tuple[float, float]:
    """The least and greatest chance of leaving at a moment, before·exp(−ς·start) − after·exp(−ς·end), over all ς.

    `before` and `after` are the chances that no rule has fired. The derivative has one root at most, so the extremes
    are there or at the ends. With `before` and `after` at 1 this is the paper's gᵢ and its ς*.
    """
    candidates = list(intensity)
    if 0 < start < end and before > 0 and after > 0:
        turning_point = math.log(after * end / (before * start)) / (end - start)
        if intensity[0] < turning_point < intensity[1]:
            candidates.append(turning_point)
    staying = still_in([[rate * start, rate * end] for rate in candidates], (before, after)).tolist()
    chances = [earlier - later for earlier, later in staying]
    return min(chances), max(chances)
