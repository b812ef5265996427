"""What may look like a fault in a run, or between two runs, and is not."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd

TESTED_ON_ACCOUNT = (
    "{name} was saved in format 1, so its predictions are tested on an account that has since traded, and may look "
    "broken when they were not. Run it again to test them on the portfolios that they were made for."
)
LOCAL_SEARCH = (
    "With exit thresholds the problem is not convex, so {weights} come from a local search. They are no riskier on "
    "{scenarios} than the paper's portfolio, but may not be the best."
)

_SAME_WEIGHT = 1e-6


def stays_to_horizon(name: str, forecasts: pd.DataFrame, horizon: int) -> Iterator[str]:
    """That the worst case was often no early exit at all."""
    if f"worst_{horizon}" in forecasts:
        unbounded = (forecasts.filter(like="lower_") == 0).all(axis=1)
        stays = (unbounded & (forecasts[f"worst_{horizon}"] > 1 - 1e-9) & forecasts["target_return"].isna()).sum()
        if stays:
            yield (
                f"For {name}, the worst case was to stay until the horizon at {stays} of {len(forecasts)} decisions. "
                "WCVaR then equals ordinary CVaR, as is usual with no target when risk grows with time."
            )


def local_search(name: str, forecasts: pd.DataFrame) -> Iterator[str]:
    """That the weights carry no proof of being the best."""
    if (forecasts["refinement"] == "local").any():
        yield LOCAL_SEARCH.format(weights=f"{name}'s weights", scenarios="their scenarios")


def same_portfolios(weights: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Which of these optimising strategies often chose alike."""
    for (first, one), (second, other) in combinations(weights.items(), 2):
        if one.index.equals(other.index) and one.columns.equals(other.columns):
            same = (np.abs(one.to_numpy() - other.to_numpy()).max(axis=1) < _SAME_WEIGHT).sum()
            if same >= len(one) / 4:
                yield (
                    f"{first} and {second} chose the same portfolio at {same} of {len(one)} decisions. "
                    "That is correct when the horizon is the riskiest exit and no target return binds."
                )
