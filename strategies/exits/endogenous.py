"""The probability that the portfolio's own return ends the holding period: the paper's section 5.2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError
from strategies.exits.model import ExitModel
from strategies.scenarios.sample import Scenarios


@dataclass(frozen=True, eq=False)
class EndogenousBounds:
    """For each moment before the horizon, bounds on two probabilities.

    `lower` and `upper` are for a threshold being first reached at that moment, λᵢᵉⁿᵈ.
    `clear_lower` and `clear_upper` are for none being reached up to and at that moment.
    """

    lower: FloatArray
    upper: FloatArray
    clear_lower: FloatArray
    clear_upper: FloatArray


def first_endogenous_bounds(
    exits: ExitModel, scenarios: Scenarios, *, max_short: float = 0.0, cash_return: ArrayLike | None = None
) -> EndogenousBounds:
    """Bounds that hold for every portfolio, from the best and the worst asset on each path: step 1.

    A portfolio that is short by s in all can be 1 + s in the best asset and −s in the worst, so `max_short` widens
    the paper's long-only range by s times the spread. `cash_return` (by moment) counts cash as one more asset.
    """
    paths = paths_of(exits, scenarios)
    worst = np.column_stack([sample.min(axis=1) for sample in paths.samples])
    best = np.column_stack([sample.max(axis=1) for sample in paths.samples])
    if cash_return is not None:
        worst, best = np.minimum(worst, cash_return), np.maximum(best, cash_return)
    leverage = max_short * (best - worst)
    worst, best = worst - leverage, best + leverage
    floor, ceiling = exits.levels()
    surely = (worst >= ceiling) | (best <= floor)
    possibly = (best >= ceiling) | (worst <= floor)
    return _first_passage(surely, possibly, paths.probabilities[0])


def endogenous_probabilities(
    exits: ExitModel, scenarios: Scenarios, weights: ArrayLike, *, cash_return: ArrayLike = 0.0
) -> EndogenousBounds:
    """The probabilities for one portfolio, so that lower and upper are equal: step 2."""
    paths = paths_of(exits, scenarios)
    if isinstance(weights, pd.Series) and not weights.index.equals(paths.assets):
        if unknown := [name for name in weights.index if name not in paths.assets]:
            raise InputError(f"The weights name {some_names(unknown)}, which the scenarios do not have.")
        weights = weights.reindex(paths.assets, fill_value=0.0)
    reached = exits.reached(portfolio_paths(paths, np.asarray(weights, dtype=float), cash_return))
    return _first_passage(reached, reached, paths.probabilities[0])


def portfolio_paths(paths: Scenarios, weights: FloatArray, cash_return: ArrayLike = 0.0) -> FloatArray:
    """The return since buying, paths × moments, of weights that leave the rest of 1 in cash."""
    # Each moment's figures lie together in memory, which makes the steps across moments several times as fast.
    returns = np.array([sample @ weights for sample in paths.samples]).T
    cash = 1 - weights.sum()
    return returns + cash * np.asarray(cash_return) if cash else returns


def paths_of(exits: ExitModel, scenarios: Scenarios) -> Scenarios:
    """The scenarios' whole paths, if they have any that fit the exit model."""
    if scenarios.paths is None:
        raise InputError("Exits that follow returns need whole paths: build the scenarios with Scenarios.from_paths.")
    if len(scenarios.paths) != len(exits.moments):
        raise InputError(f"The paths have {len(scenarios.paths)} moments and the exit model {len(exits.moments)}.")
    return scenarios.paths


def _first_passage(surely: NDArray[np.bool_], possibly: NDArray[np.bool_], mass: FloatArray) -> EndogenousBounds:
    """From where each path (a row) surely and possibly reaches a threshold, to the probabilities."""
    surely_clear = np.ones(len(mass), dtype=bool)
    possibly_clear = surely_clear.copy()
    figures = np.empty((4, surely.shape[1] - 1))
    for moment in range(surely.shape[1] - 1):
        figures[:2, moment] = mass @ (surely_clear & surely[:, moment]), mass @ (possibly_clear & possibly[:, moment])
        surely_clear &= ~possibly[:, moment]
        possibly_clear &= ~surely[:, moment]
        figures[2:, moment] = mass @ surely_clear, mass @ possibly_clear
    return EndogenousBounds(*figures)
