"""What given weights would lose if some assets moved at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis.stress import Stress, held_returns, slopes
from strategies import InputError
from strategies.checks import FloatArray, numbers_by_name, percent, require_known, some_names
from strategies.market import Repricing

_YEARS_FOR_SHOCKS = 10
# Shocks that are this many times as rare together as the rarest alone, in standard deviations, contradict each other.
_AT_ODDS = 3


def shock(
    prices: pd.DataFrame,
    weights: "pd.Series[float]",
    moves: Mapping[Any, float],
    *,
    daily: bool,
    repricing: Repricing | None = None,
) -> Stress:
    """Some assets move at once by given amounts, and each of the others by its regression on them.

    The regression is of log returns over the last ten years. For daily prices it takes returns over five bars, so
    that markets which close at different hours still move together. An instrument is valued from its moved factors.
    """
    given = numbers_by_name("shock", moves)
    if repricing and (named := [name for name in given if name in repricing.assets and name not in prices]):
        raise InputError(f"The value of {some_names(named)} follows from its factors: shock those instead.")
    require_known("shock", given, prices.columns)
    if not given or min(given.values()) <= -1:
        raise InputError("A shock names assets and their moves, each a fraction above -1: a fall of 30% is -0.3.")
    held, step = weights[weights != 0], 5 if daily else 1
    recent = prices.loc[prices.index[-1] - pd.DateOffset(years=_YEARS_FOR_SHOCKS) :].ffill(limit=step)
    logs = recent.apply(np.log).diff(step)
    causes, sizes = logs[list(given)].to_numpy(), np.log1p(list(given.values()))
    moved, drivers = {}, repricing.drivers if repricing else held.index
    for asset in drivers:
        if asset in given:
            moved[asset] = given[asset]
        elif (betas := slopes(causes, logs[asset].to_numpy())) is not None:
            moved[asset] = math.expm1(betas @ sizes)
        else:
            raise InputError(
                f"{asset} shares too few prices with {some_names(given)} to say how they move together: "
                "give it a shock of its own."
            )
    returns = np.array([list(moved.values())])
    returns = repricing.returns(returns, 0) if repricing else returns
    name = ", ".join(f"{asset} {'+' * (move > 0)}{percent(move)}" for asset, move in given.items())
    doubt = ""
    if any(asset not in given for asset in drivers) and _at_odds(causes, sizes):
        doubt = (
            f"{some_names(given)} have never moved apart as in {name}, so the other assets' moves are a guess: "
            "shock fewer assets, or give each position a shock of its own."
        )
    return Stress(
        name, {"kind": "shock", "return": held_returns(returns, held)[0]}, held.rename(None) * returns[0], doubt
    )


def _at_odds(causes: FloatArray, sizes: FloatArray) -> bool:
    """Whether the moves' Mahalanobis distance is far beyond that of the largest alone."""
    whole = causes[np.isfinite(causes).all(axis=1)]
    if len(sizes) < 2 or not (spreads := whole.std(axis=0)).all():
        return False
    scores, correlation = sizes / spreads, np.corrcoef(whole.T) + 1e-3 * np.eye(len(sizes))
    return bool(scores @ np.linalg.solve(correlation, scores) > _AT_ODDS**2 * (scores**2).max())
