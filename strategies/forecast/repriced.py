"""Simulated paths of a portfolio that holds instruments, each of which is valued afresh from its factors."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from strategies.checks import FloatArray
from strategies.forecast.simulation import SimulatedPaths
from strategies.market.instruments import Repricing
from strategies.valuation.paths import ALL, Chosen, Paths


class RepricedPaths(Paths):
    """`simulated` holds the portfolio's other assets, and follows the instruments' factors on the same draws.

    Args:
        days_to: gives the days from today to so many bars after entry.
    """

    def __init__(self, simulated: SimulatedPaths, repricing: Repricing, days_to: Callable[[int], float]) -> None:
        self._simulated, self._repricing, self._days_to = simulated, repricing, days_to
        self.moments, self.probabilities, self.market = simulated.moments, simulated.probabilities, simulated.market
        self._at_moments = self._valued(self.moments)

    def gains(self, positions: FloatArray, bars: Sequence[int]) -> FloatArray:
        of_others = self._simulated.gains(self._repricing.plain_weights(positions), bars)
        return np.asarray(of_others + self._instrument_returns(bars) @ positions[self._repricing.repriced])

    def by_asset(self, bars: Sequence[int], paths: Chosen = ALL) -> Iterator[FloatArray]:
        for others, own in zip(self._simulated.by_asset(bars, paths), self._instrument_returns(bars), strict=True):
            yield self._repricing.joined(others, own[paths])

    def mean_returns(self, mass: FloatArray) -> FloatArray:
        of_instruments = np.einsum("mp,mpi->i", mass, self._at_moments)
        return self._repricing.joined(self._simulated.mean_returns(mass), of_instruments)

    def yearly_returns(self, bars_a_year: float) -> FloatArray:
        of_instruments = super().yearly_returns(bars_a_year)[self._repricing.repriced]
        return self._repricing.joined(self._simulated.yearly_returns(bars_a_year), of_instruments)

    def _instrument_returns(self, bars: Sequence[int]) -> FloatArray:
        if set(bars) <= set(self.moments):
            return self._at_moments[np.searchsorted(self.moments, bars)]
        return self._valued(bars)

    def _valued(self, bars: Sequence[int]) -> FloatArray:
        days = np.array([self._days_to(bar) for bar in bars])[:, None]
        return self._repricing.instrument_returns(self._simulated.factor_returns(bars), days, self._days_to(0))
