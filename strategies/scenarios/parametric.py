"""Paths from a distribution fitted to the window's log returns, so that no simulated price falls below zero."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from strategies.checks import FloatArray, number
from strategies.scenarios.generator import PathSimulator


@dataclass(frozen=True)
class Normal(PathSimulator):
    """Independent bars of jointly normal log returns, with the window's mean and covariance."""

    def bars(self, returns: FloatArray, rng: np.random.Generator) -> Iterator[FloatArray]:
        logs = np.log1p(returns)
        mean = logs.mean(axis=0)
        # R'R is the covariance even where that is singular and has no Cholesky factor.
        root = np.linalg.qr((logs - mean) / np.sqrt(max(len(logs) - 1, 1)), mode="r")
        while True:
            yield np.expm1(mean + self.shocks(len(root), rng) @ root)

    def shocks(self, factors: int, rng: np.random.Generator) -> FloatArray:
        """Uncorrelated draws (paths × factors) with mean 0 and variance 1."""
        return rng.standard_normal((self.paths, factors))


@dataclass(frozen=True)
class Student(Normal):
    """As `Normal`, with the fat tails and joint crashes of a multivariate Student t."""

    degrees_of_freedom: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        number("degrees_of_freedom", self.degrees_of_freedom, 2, strict=True)

    def shocks(self, factors: int, rng: np.random.Generator) -> FloatArray:
        spread = np.sqrt((self.degrees_of_freedom - 2) / rng.chisquare(self.degrees_of_freedom, (self.paths, 1)))
        return super().shocks(factors, rng) * spread
