"""Filtered historical simulation: the window's bars, restated at the volatility that is forecast."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from strategies.checks import FloatArray, number
from strategies.context import Context
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.generator import ScenarioGenerator
from strategies.scenarios.resampled import Bootstrap
from strategies.scenarios.sample import Scenarios

_WEEKS_A_YEAR = 365.25 / 7
# Keeps an asset whose price never moves from dividing 0 by 0.
_NO_VARIANCE = 1e-30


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
        returns, dates = context.returns.to_numpy(), context.prices.index
        self.check(returns.shape[1], context.exits, len(returns))
        block = self.block or max(round(_bars_a_week(dates)), 1)
        half_life = self.half_life or 2 * math.sqrt(_WEEKS_A_YEAR * _bars_a_week(dates))
        moves = self.restate(np.log1p(returns), half_life)
        expected_growth = 1 + self.expected_returns(returns)
        samples = []
        for moment, total in self._sums(moves, block, context):
            growth = np.exp(np.vstack([total, -total])[: self.paths] if self.mirror else total)
            # Chance would otherwise move each mean by more than pooling leaves between two assets.
            samples.append(growth * (expected_growth**moment / growth.mean(axis=0)) - 1)
        return Scenarios.from_paths(samples, assets=context.assets, independent=min(self.paths, len(returns) / block))

    def _sums(self, moves: FloatArray, block: float, context: Context) -> Iterator[tuple[int, FloatArray]]:
        """Each exit moment, with the sums (paths × assets) of the moves drawn up to it."""
        drawn = math.ceil(self.paths / 2) if self.mirror else self.paths
        bars = Bootstrap(drawn, block).bars(np.ascontiguousarray(moves), context.rng())
        total = np.zeros((drawn, moves.shape[1]))
        for bar in range(1, context.exits.horizon + 1):
            total += next(bars)
            if bar in context.exits.moments:
                yield bar, total

    def restate(self, log_returns: FloatArray, half_life: float) -> FloatArray:
        """The bars (bars × assets) with mean 0, as they would have been at the forecast variance.

        Each is divided by a volatility that includes the bar itself, which bounds a jump after a run of stale prices.
        """
        deviations = log_returns - log_returns.mean(axis=0)
        usual = deviations.var(axis=0)
        squares = pd.DataFrame(np.vstack([usual, deviations**2]))
        moving = squares.ewm(halflife=half_life, adjust=False).mean().to_numpy()[1:]
        shocks = deviations / np.sqrt(moving + _NO_VARIANCE)
        shocks -= shocks.mean(axis=0)
        forecast = usual + self.rescale * (moving[-1] - usual)
        return np.asarray(shocks * np.sqrt(forecast / (shocks.var(axis=0) + _NO_VARIANCE)))

    def expected_returns(self, returns: FloatArray) -> FloatArray:
        """Each asset's expected return a bar: the normal posterior mean, where the true means scatter about one."""
        own, variance = returns.mean(axis=0), returns.var(axis=0) + _NO_VARIANCE
        noise, scatter = self.pooling * variance, (1 - self.pooling) * variance.mean()
        common = np.average(own, weights=1 / (noise + (scatter or variance.mean())))
        return np.asarray(own + noise / (noise + scatter) * (common - own))


def _bars_a_week(dates: pd.Index) -> float:
    if not isinstance(dates, pd.DatetimeIndex) or dates[-1] <= dates[0]:
        raise InputError(
            "Filtered scenarios take their defaults from the dates: without any, give block and half_life."
        )
    return (len(dates) - 1) / ((dates[-1] - dates[0]) / pd.Timedelta(weeks=1))
