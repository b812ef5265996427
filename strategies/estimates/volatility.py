"""Volatility that moves with the returns: a GJR-GARCH model whose parameters are fixed, and never fitted."""

import math
from dataclasses import dataclass

import numpy as np

from strategies.checks import FloatArray

_TRADING_DAYS = 252
_LARGEST_EXPONENT = 300
_LEVEL_SHARE = 0.75
_SHORTEST_HALF_LIFE = 12


def decaying_sum(values: FloatArray, decay: float, start: FloatArray | float) -> FloatArray:
    """yₜ = decay·yₜ₋₁ + valuesₜ down the first axis, from y₋₁ = `start`. No value may be negative.

    A cumulative sum of the values over decayᵗ does it without a loop, in stretches short enough not to overflow.
    """
    if decay < math.exp(-_LARGEST_EXPONENT):
        return values.copy()
    rate = -math.log(decay)
    stretch = len(values) if rate * len(values) <= _LARGEST_EXPONENT else int(_LARGEST_EXPONENT / rate)
    growth = np.exp(rate * np.arange(1, stretch + 1)).reshape(-1, *[1] * (values.ndim - 1))
    sums = np.empty_like(values)
    for first in range(0, len(values), stretch):
        part = values[first : first + stretch]
        scale = growth[: len(part)]
        sums[first : first + stretch] = (np.cumsum(part * scale, axis=0) + start) / scale
        start = sums[first + len(part) - 1]
    return sums


def variance_levels(deviations: FloatArray, bars_a_year: float) -> FloatArray:
    """The level about which variance moves, over that of all bars: for each bar, and last for the bar to come.

    It goes three quarters of the way, in logarithms, to a moving average with a half-life of half a year. Without it,
    one crisis would keep the forecast high through ten calm years.
    """
    decay, squares = 0.5 ** (1 / _level_half_life(bars_a_year)), deviations * deviations
    if not squares.any():
        return np.ones(len(squares) + 1)
    moving = decaying_sum(squares * ((1 - decay) / squares.mean()), decay, 1.0)
    return np.asarray(np.append(1.0, moving) ** _LEVEL_SHARE)


def lasting_share(bars: int, bars_a_year: float) -> float:
    """How much of today's level is left on average over so many bars. It lasts twice as long as it took to form."""
    fading = bars * math.log(2) / (2 * _level_half_life(bars_a_year))
    return -math.expm1(-fading) / fading


def _level_half_life(bars_a_year: float) -> float:
    return max(bars_a_year / 2, _SHORTEST_HALF_LIFE)


@dataclass(frozen=True)
class VolatilityModel:
    """hₜ₊₁ = (1 − reaction − memory) + reaction·nₜ + memory·hₜ, where h is variance over its level.

    The news nₜ is the squared return, counted `asymmetry` times over after a fall, and scaled to average 1. The
    defaults are for daily bars. They are the model of Glosten, Jagannathan and Runkle (1993) at α = 0.02, γ = 0.10
    and β = 0.90.
    """

    reaction: float = 0.07
    memory: float = 0.90
    asymmetry: float = 6.0

    @property
    def pull(self) -> float:
        """The share of the way back to its level that variance is expected to go in a bar."""
        return 1 - self.reaction - self.memory

    def at_frequency(self, bars_a_year: float) -> "VolatilityModel":
        """The model for bars of another length. Measured in bars, its memory goes with the root of their number."""
        speed = math.sqrt(_TRADING_DAYS / bars_a_year)
        memory = self.memory**speed
        return VolatilityModel((1 - self.pull) ** speed - memory, memory, self.asymmetry)

    def news(self, deviations: FloatArray) -> FloatArray:
        """reaction·nₜ for each bar."""
        squares = deviations * deviations * (1 + (self.asymmetry - 1) * (deviations < 0))
        average = squares.mean()
        return np.asarray(squares * (self.reaction / average)) if average else np.full_like(squares, self.reaction)

    def variances(self, deviations: FloatArray) -> FloatArray:
        """h for each bar, as it was known the bar before, and last for the bar to come."""
        return np.append(1.0, decaying_sum(self.pull + self.news(deviations), self.memory, 1.0))
