"""What a forecast needs to know of a portfolio's possible futures."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.scenarios.sample import Scenarios


class PortfolioPaths(ABC):
    """Paths of the positions of one portfolio, without its cash and costs.

    Attributes:
        probabilities: one for each path.
        market: the market's return since entry (moments × paths), or None if nobody watches it.
    """

    probabilities: FloatArray
    market: FloatArray | None = None

    @abstractmethod
    def gains(self, positions: FloatArray, bars: Sequence[int] | None = None) -> FloatArray:
        """What positions in the portfolio's assets gain by each exit moment, or by each of `bars`: moments × paths.

        `positions` are the portfolio's own weights, or those times a cost.
        """

    @abstractmethod
    def asset_returns(self, mass: FloatArray) -> FloatArray:
        """Each asset's return, summed over the outcomes (moments × paths) with the weights `mass`."""


class ScenarioPaths(PortfolioPaths):
    """Positions bought and held on ready scenarios."""

    def __init__(self, scenarios: Scenarios, moments: Sequence[int], market: FloatArray | None) -> None:
        if scenarios.paths is None:
            raise InputError(
                "A forecast applies the exit rules path by path, so row k must be the same path at every moment: "
                "build the scenarios with Scenarios.from_paths."
            )
        self._samples, self._moments = scenarios.paths.samples, list(moments)
        self.probabilities = scenarios.paths.probabilities[0]
        self.market = None if market is None else self.gains(market)

    def gains(self, positions: FloatArray, bars: Sequence[int] | None = None) -> FloatArray:
        if between := [bar for bar in bars or () if bar not in self._moments]:
            raise InputError(
                f"The scenarios have returns at the exit moments only, and none for a deposit at bar {between[0]}: "
                "add that bar to the moments, or use the forecast's own paths."
            )
        return np.array([self._samples[self._moments.index(bar)] @ positions for bar in bars or self._moments])

    def asset_returns(self, mass: FloatArray) -> FloatArray:
        return np.asarray(sum(weights @ sample for weights, sample in zip(mass, self._samples, strict=True)))
