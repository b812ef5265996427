"""Filtered historical simulation: the window's bars, restated at the volatility that is forecast."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray, number
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.loops import NO_VARIANCE, add_rows, centred, standardised
from strategies.scenarios.resampled import Bootstrap
from strategies.scenarios.sample import Scenarios, empty_paths

_WEEKS_A_YEAR = 365.25 / 7


@dataclass(frozen=True)
class Filtered(ScenarioGenerator):
    """A bootstrap of volatility-standardised bars, rescaled toward today's volatility, with pooled means.

    docs/method.md gives the formulae and the reason for each default.

    Args:
        paths: how many paths to draw.
        block: the mean run of consecutive bars. By default a week's, so that prices which follow the market a day
            or two late are not taken for a hedge.
        half_life: the memory, in bars, of the moving average that measures variance. By default twice the root of
            the bars in a year: 32 daily, 14 weekly, 7 monthly.
        rescale: how far to go from each asset's variance over the window (0) to today's (1).
        pooling: how far an asset of average variance goes from its own mean (0) to the common one (1). A calmer
            asset, whose mean is better known, goes less far. A target return is met on these pooled means.
        mirror: whether half of the paths are the others upside down. That takes out the window's skew, which for
            shares is mostly noise. Turn it off for assets whose skew is real, such as sold options.
    """

    paths: int = 6000
    block: float | None = None
    half_life: float | None = None
    rescale: float = 0.5
    pooling: float = 0.75
    mirror: bool = True

    def __post_init__(self) -> None:
        Bootstrap(self.paths, 1 if self.block is None else self.block)
        if self.half_life is not None:
            number("half_life", self.half_life, 0, strict=True)
        number("rescale", self.rescale, 0, 1)
        number("pooling", self.pooling, 0, 1)
        if not isinstance(self.mirror, bool):
            raise InputError(f"mirror must be true or false, not {self.mirror!r}.")

    def check(self, assets: int, exits: ExitModel, window: int) -> None:
        Bootstrap(self.paths).check(assets, exits, window)

    def caveat_on_means(self) -> str | None:
        if not self.pooling:
            return None
        return (
            f"Expected returns were moved about {self.pooling:.0%} of the way to their average, and the return asked "
            "for refers to those. For the window's own means, set the scenario parameter pooling=0."
        )

    def generate(self, context: Context) -> Scenarios:
        prices, dates, assets, _ = context.window
        returns = prices[1:] / prices[:-1] - 1
        self.check(len(assets), context.exits, len(returns))
        block = self.block or max(round(_bars_a_week(dates)), 1)
        half_life = self.half_life or 2 * math.sqrt(_WEEKS_A_YEAR * _bars_a_week(dates))
        moves = self.restate(np.log1p(returns), half_life)
        expected_growth, share = 1 + self.expected_returns(returns), np.full(self.paths, 1 / self.paths)
        samples = empty_paths(len(context.exits.moments), self.paths, len(assets))
        for growth, (moment, total) in zip(samples, self._sums(moves, block, context), strict=True):
            drawn, mirrored = growth[: len(total)], growth[len(total) :]
            drawn[:] = np.exp(total)
            np.divide(1, drawn[: len(mirrored)], out=mirrored)
            # Chance would otherwise move each mean by more than pooling leaves between two assets.
            growth *= expected_growth**moment / (share @ growth)
            growth -= 1
        independent = Bootstrap(self.paths, block).independent(len(returns))
        return Scenarios.from_paths(samples, assets=assets, independent=independent)

    def _sums(self, moves: FloatArray, block: float, context: Context) -> Iterator[tuple[int, FloatArray]]:
        """Each exit moment, with the sums (paths × assets) of the moves drawn up to it."""
        drawn = math.ceil(self.paths / 2) if self.mirror else self.paths
        rows = Bootstrap(drawn, block).rows(len(moves), context.rng())
        moves, total, unscaled = np.ascontiguousarray(moves), np.zeros((drawn, moves.shape[1])), np.ones(drawn)
        for bar in range(1, context.exits.horizon + 1):
            add_rows(total, moves, next(rows), unscaled)
            if bar in context.exits.moments:
                yield bar, total

    def restate(self, log_returns: FloatArray, half_life: float) -> FloatArray:
        """The bars (bars × assets) with mean 0, as they would have been at the forecast variance."""
        shocks, usual, latest = standardised(centred(log_returns), half_life)
        return np.asarray(shocks * np.sqrt(usual + self.rescale * (latest - usual)))

    def expected_returns(self, returns: FloatArray) -> FloatArray:
        """Each asset's expected return a bar: the normal posterior mean, where the true means scatter about one."""
        own, variance = returns.mean(axis=0), returns.var(axis=0) + NO_VARIANCE
        noise, scatter = self.pooling * variance, (1 - self.pooling) * variance.mean()
        common = np.average(own, weights=1 / (noise + (scatter or variance.mean())))
        return np.asarray(own + noise / (noise + scatter) * (common - own))


def _bars_a_week(dates: NDArray[np.datetime64]) -> float:
    if dates.dtype.kind != "M" or dates[-1] <= dates[0]:
        raise InputError(
            "Filtered scenarios take their defaults from the dates: without any, give block and half_life."
        )
    return (len(dates) - 1) / float((dates[-1] - dates[0]) / np.timedelta64(7, "D"))
