"""Filtered historical simulation: the window's bars, restated at today's volatility."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, number
from strategies.scenarios.resampled import Bootstrap


@dataclass(frozen=True)
class Filtered(Bootstrap):
    """A bootstrap of volatility-standardised bars, rescaled toward today's volatility.

    Args:
        half_life: the memory, in bars, of the moving average that measures volatility.
        rescale: how far, in logs, to go from each asset's usual volatility (0) to today's (1).
        pooling: how far to go from each asset's own mean (0) to the mean of all assets (1).
    """

    half_life: float = 21.0
    rescale: float = 0.5
    pooling: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        number("half_life", self.half_life, 0, strict=True)
        number("rescale", self.rescale, 0, 1)
        number("pooling", self.pooling, 0, 1)

    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        means = returns.mean(axis=0)
        deviations = returns - means
        usual = deviations.std(axis=0)
        squares = pd.DataFrame(np.vstack([usual**2, deviations**2]))
        volatility = np.sqrt(squares.ewm(halflife=self.half_life, adjust=False).mean().to_numpy()) + 1e-300
        shocks = deviations / volatility[:-1]
        shocks = (shocks - shocks.mean(axis=0)) / (shocks.std(axis=0) + 1e-300)
        scale = usual ** (1 - self.rescale) * volatility[-1] ** self.rescale
        restated = shocks * scale + means + self.pooling * (means.mean() - means)
        return super().bars(np.maximum(restated, -1), rng)
