"""Table 5's market: the return after t months is normal, with t/12 of the annual mean and covariance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import qmc

from backtester.paper import printed
from strategies import Context, ScenarioGenerator, Scenarios
from strategies.checks import FloatArray

MONTHS = sorted({month for months in printed.SCHEDULES for month in months})

_SOBOL_BITS = 30
_ASSETS = len(printed.ASSET_CLASSES)
_CAUTIOUS = np.array([0.25, 0, 0.65, 0, 0.05, 0.05])


@dataclass(frozen=True, eq=False)
class NormalMarket(ScenarioGenerator):
    """Scenarios from fixed standard normal `shocks` (paths × MONTHS × assets), whatever the prices were.

    The program needs only each moment's own distribution, so every moment scales the first shock. That one is the
    most evenly spread, and sharing it takes the noise out of comparisons. Thresholds are tested on whole paths.
    """

    shocks: FloatArray

    @classmethod
    def draw(cls, paths: int, rng: np.random.Generator) -> "NormalMarket":
        """From a scrambled Sobol sequence, centred so that the means are exactly Table 5's."""
        sobol = qmc.Sobol(len(MONTHS) * _ASSETS, bits=_SOBOL_BITS, seed=rng)
        # Half a cell's shift keeps every point off 0, whose normal quantile is infinite.
        points = sobol.random_base2(math.ceil(math.log2(paths)))[:paths] + 0.5 ** (_SOBOL_BITS + 1)
        shocks = ndtri(points).reshape(paths, len(MONTHS), _ASSETS)
        return cls(shocks - shocks.mean(axis=0))

    @classmethod
    def joined(cls, markets: Sequence["NormalMarket"]) -> "NormalMarket":
        """One market with the paths of all."""
        return cls(np.concatenate([market.shocks for market in markets]))

    def generate(self, context: Context) -> Scenarios:
        months, means = context.exits.moments, np.array(printed.ANNUAL_MEANS) / 12
        moves = self.shocks @ _monthly_root()
        walks = np.cumsum(moves * np.sqrt(np.diff(MONTHS, prepend=0))[:, None], axis=1)
        paths = [month * means + walks[:, MONTHS.index(month)] for month in months]
        return Scenarios(
            [month * means + math.sqrt(month) * moves[:, 0] for month in months],
            assets=context.assets,
            paths=Scenarios.from_paths(paths, assets=context.assets),
        )


def no_history() -> pd.DataFrame:
    """Prices for a `Context` that only has to name the assets."""
    return pd.DataFrame(1.0, pd.DatetimeIndex(["1999-12-31"]), list(printed.ASSET_CLASSES))


def _monthly_root() -> FloatArray:
    """R with R'R a month's covariance.

    Any such R gives the same market. This one is turned so that a cautious portfolio's return rests on the first
    coordinate alone, which a Sobol sequence fills perfectly evenly. That takes most of the noise out of its tail.
    """
    above = np.zeros((_ASSETS, _ASSETS))
    above[np.triu_indices(_ASSETS, 1)] = printed.CORRELATIONS
    covariance = (above + above.T + np.eye(_ASSETS)) * np.outer(printed.ANNUAL_DEVIATIONS, printed.ANNUAL_DEVIATIONS)
    root = np.linalg.cholesky(covariance / 12).T
    turn, _ = np.linalg.qr(np.column_stack([root @ _CAUTIOUS, np.eye(_ASSETS)]))
    return np.asarray(turn.T @ root, dtype=float)
