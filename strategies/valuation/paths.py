"""What the valuation needs to know of the assets' paths, whether they are simulated, given or taken from the past."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from strategies.checks import FloatArray
from strategies.errors import InputError
from strategies.scenarios.sample import Scenarios

Chosen = slice | np.ndarray
ALL = slice(None)

# How much variance rises with the square of a fall, in the end; and the years in which that is half reached.
_RISE, _HALF_RISEN = 0.6, 1 / 3
WILDEST = 3.0
"""The most that `volatility_after` can be."""


def volatility_after(market: FloatArray, probabilities: FloatArray, years: float) -> FloatArray:
    """By path, the assets' volatility after so many years in which the market returned that, as a multiple of today's.

    With z the return in standard deviations from its mean, variance is 1 + a·(min(z, 0)² − its mean) times today's,
    where a = 0.6·years / (years + 1/3). docs/liquidity.md sets that against real stocks.
    """
    deviations = market - probabilities @ market
    if (variance := float(probabilities @ deviations**2)) < 1e-24:
        return np.ones(len(market))
    falls = np.minimum(deviations, 0) ** 2 / variance
    rise = _RISE * years / (years + _HALF_RISEN)
    return np.asarray(np.minimum(np.sqrt(1 + rise * (falls - probabilities @ falls)), WILDEST))


class Paths(ABC):
    """The assets' returns since entry along some paths, before any cash and costs.

    Attributes:
        moments: the bars after entry at which the investor can leave.
        probabilities: one for each path.
        market: the market's return since entry (moments × paths), or None if nobody watches it.
    """

    moments: Sequence[int]
    probabilities: FloatArray
    market: FloatArray | None = None

    @abstractmethod
    def gains(self, positions: FloatArray, bars: Sequence[int]) -> FloatArray:
        """What those amounts in the assets have gained by each of the bars: bars × paths."""

    @abstractmethod
    def by_asset(self, bars: Sequence[int], paths: Chosen = ALL) -> Iterator[FloatArray]:
        """For each of the bars in turn, every asset's return on those paths: paths × assets."""

    def mean_returns(self, mass: FloatArray) -> FloatArray:
        """Each asset's return, summed over the outcomes (moments × paths) with the weights `mass`."""
        return np.asarray(sum(row @ table for row, table in zip(mass, self.by_asset(self.moments), strict=True)))

    def yearly_returns(self, bars_a_year: float) -> FloatArray:
        """What each asset is expected to return in a year: the rate that compounds to its mean at the horizon."""
        means = self.probabilities @ next(self.by_asset(self.moments[-1:]))
        return np.asarray(np.maximum(1 + means, 0) ** (bars_a_year / self.moments[-1]) - 1)

    def short_values(self, shorts: FloatArray, bars: Sequence[int]) -> tuple[Sequence[int], FloatArray]:
        """Rising bars that include those, and the value of the short positions at each, on which their fee is due."""
        return bars, shorts.sum() + self.gains(shorts, bars)


class FlatPaths(Paths):
    """One path on which no price moves, which is all that a portfolio of cash needs."""

    def __init__(self, moments: Sequence[int], assets: int) -> None:
        self.moments, self.probabilities, self._assets = moments, np.ones(1), assets

    def gains(self, positions: FloatArray, bars: Sequence[int]) -> FloatArray:
        return np.zeros((len(bars), 1))

    def by_asset(self, bars: Sequence[int], paths: Chosen = ALL) -> Iterator[FloatArray]:
        return (np.zeros((1, self._assets))[paths] for _ in bars)


class AssetPaths(Paths):
    """Paths that are written out: a table of returns (paths × assets) for each of some `bars`.

    Args:
        moments: those of the bars at which the investor can leave; by default all.
        listed: for a path from the past, bars × assets: whether each asset still has prices. A short position in one
            that has none has been closed, and pays no more fees.
    """

    def __init__(
        self,
        returns: Sequence[FloatArray] | FloatArray,
        bars: Sequence[int],
        moments: Sequence[int] | None = None,
        listed: np.ndarray | None = None,
    ) -> None:
        self._returns, self._bars, self._listed = returns, bars, listed
        self.moments = bars if moments is None else moments
        self.probabilities = np.full(len(returns[0]), 1 / max(len(returns[0]), 1))

    @classmethod
    def of(cls, scenarios: Scenarios, moments: Sequence[int], market: FloatArray | None = None) -> Self:
        """The whole paths of some scenarios. `market` is the mix of their assets that the investor watches."""
        if scenarios.paths is None:
            raise InputError(
                "A forecast applies the exit rules path by path, so row k must be the same path at every moment: "
                "build the scenarios with Scenarios.from_paths."
            )
        paths = cls(scenarios.paths.samples, moments)
        paths.probabilities = scenarios.paths.probabilities[0]
        paths.market = None if market is None else paths.gains(market, moments)
        return paths

    def gains(self, positions: FloatArray, bars: Sequence[int]) -> FloatArray:
        if not positions.any():
            return np.zeros((len(bars), len(self.probabilities)))
        if bars is self._bars and isinstance(self._returns, np.ndarray):
            return np.einsum("bpa,a->bp", self._returns, positions)  # type: ignore[no-any-return]
        return np.array([table @ positions for table in self.by_asset(bars)])

    def by_asset(self, bars: Sequence[int], paths: Chosen = ALL) -> Iterator[FloatArray]:
        for bar in bars:
            if bar not in self._bars:
                raise InputError(
                    f"The scenarios have returns at the exit moments only, and none for a deposit at bar {bar}: "
                    "add that bar to the moments, or use the forecast's own paths."
                )
            yield self._returns[self._bars.index(bar)][paths]

    def short_values(self, shorts: FloatArray, bars: Sequence[int]) -> tuple[Sequence[int], FloatArray]:
        if self._listed is None:
            return super().short_values(shorts, self._bars)
        return self._bars, ((1 + np.asarray(self._returns)) * self._listed[:, None]) @ shorts
