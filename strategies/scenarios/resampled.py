"""Paths made of the window's own bars, drawn across all assets together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strategies.checks import FloatArray, number
from strategies.scenarios.generator import PathSimulator


@dataclass(frozen=True)
class Bootstrap(PathSimulator):
    """Bars resampled with replacement.

    A `block` above 1 gives the stationary bootstrap of Politis and Romano (1994): runs of consecutive bars,
    of that mean length, which keep volatility clusters.
    """

    block: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        number("block", self.block, 1)

    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        rows = rng.integers(len(returns), size=self.paths)
        while True:
            yield returns[rows]
            jumps = rng.random(self.paths) < 1 / self.block
            rows = np.where(jumps, rng.integers(len(returns), size=self.paths), (rows + 1) % len(returns))
