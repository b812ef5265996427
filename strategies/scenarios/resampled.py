"""Paths made of the window's own bars, drawn across all assets together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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

    def independent(self, bars: int) -> float:
        return min(self.paths, bars / self.block)

    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        return (returns.take(rows, axis=0) for rows in self.rows(len(returns), rng))

    def rows(self, bars: int, rng: np.random.Generator) -> Iterator[NDArray[np.int64]]:
        """The row of the window that each path takes, bar after bar."""
        rows, following = rng.integers(bars, size=self.paths), np.roll(np.arange(bars), -1)
        while True:
            yield rows
            jumps, rows = (rng.random(self.paths) < 1 / self.block).nonzero()[0], following.take(rows)
            rows[jumps] = rng.integers(bars, size=self.paths)[jumps]
