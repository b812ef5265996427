"""The probability that the portfolio's own return ends the holding period: the paper's section 5.2."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from strategies.checks import FloatArray, some_names
from strategies.errors import InputError
from strategies.exits.law import Mask, not_stopped
from strategies.exits.model import ExitModel
from strategies.scenarios.sample import Scenarios
from strategies.valuation.portfolio import scenario_returns

_SHORT_ROW = 128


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

    @classmethod
    def on_paths(cls, reached: Mask, mass: FloatArray) -> Self:
        """The exact probabilities, from where each path (a row) reaches a threshold and each path's probability."""
        first, clear = _first_passage(reached, reached, mass)
        return cls(first, first, clear, clear)


def first_endogenous_bounds(
    exits: ExitModel, scenarios: Scenarios, *, max_short: float = 0.0, cash_return: ArrayLike | None = None
) -> EndogenousBounds:
    """Bounds that hold for every portfolio, from the best and the worst asset on each path: step 1.

    A portfolio that is short by s in all can be 1 + s in the best asset and −s in the worst, so `max_short` widens
    the paper's long-only range by s times the spread. `cash_return` (by moment) counts cash as one more asset.
    """
    paths = paths_of(exits, scenarios)
    worst, best = np.array([_extremes(sample) for sample in paths.samples]).transpose(1, 2, 0)
    if cash_return is not None:
        worst, best = np.minimum(worst, cash_return), np.maximum(best, cash_return)
    if max_short:
        leverage = max_short * (best - worst)
        worst, best = worst - leverage, best + leverage
    floor, ceiling = exits.levels()
    surely = (worst >= ceiling) | (best <= floor)
    possibly = (best >= ceiling) | (worst <= floor)
    if exits.trailing_stop is not None or exits.exit_rules:
        # These depend on the whole path, so the best and the worst asset cannot rule them out.
        possibly[:] = True
    lower, clear_lower = _first_passage(surely, possibly, paths.probabilities[0])
    upper, clear_upper = _first_passage(possibly, surely, paths.probabilities[0])
    return EndogenousBounds(lower, upper, clear_lower, clear_upper)


def endogenous_probabilities(
    exits: ExitModel, scenarios: Scenarios, weights: ArrayLike, *, cash_return: ArrayLike = 0.0
) -> EndogenousBounds:
    """The probabilities for one portfolio, so that lower and upper are equal: step 2."""
    paths = paths_of(exits, scenarios)
    if isinstance(weights, pd.Series):
        if weights.index is not paths.assets and not weights.index.equals(paths.assets):
            if unknown := [name for name in weights.index if name not in paths.assets]:
                raise InputError(f"The weights name {some_names(unknown)}, which the scenarios do not have.")
            weights = weights.reindex(paths.assets, fill_value=0.0)
        weights = weights.to_numpy()
    returns = scenario_returns(paths, np.asarray(weights, dtype=float), cash_return)
    return EndogenousBounds.on_paths(exits.reached(returns), paths.probabilities[0])


def paths_of(exits: ExitModel, scenarios: Scenarios) -> Scenarios:
    """The scenarios' whole paths, if they have any that fit the exit model."""
    if scenarios.paths is None:
        raise InputError("Exits that follow returns need whole paths: build the scenarios with Scenarios.from_paths.")
    if len(scenarios.paths) != len(exits.moments):
        raise InputError(f"The paths have {len(scenarios.paths)} moments and the exit model {len(exits.moments)}.")
    return scenarios.paths


def _extremes(sample: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The worst and the best asset's return on each path. numpy is slow along short rows, so those are turned."""
    by_asset = np.ascontiguousarray(sample.T) if sample.shape[1] < _SHORT_ROW else sample.T
    return by_asset.min(axis=0), by_asset.max(axis=0)


def _first_passage(counts: Mask, ends: Mask, mass: FloatArray) -> tuple[FloatArray, FloatArray]:
    """By early moment: the chance that a path (a row) `counts` there and did not end before, and that it goes on."""
    clear, first = not_stopped(ends.T[:-1]), counts.T[:-1].copy()
    first[1:] &= clear[:-1]
    return first @ mass, clear @ mass
