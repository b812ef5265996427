"""What a wrong belief about the exit would have cost. The account's history stays; only the investor changes."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from backtester.analysis.metrics import exit_metrics
from strategies import ExitBounds, ExitModel, Scenarios
from strategies.checks import FloatArray
from strategies.exits import additive_bounds, competing_risk_bounds, endogenous_probabilities
from strategies.optimize import worst_case_risk

_STEPS = 16


def intensity_range(believed: ExitModel, behaviour: ExitModel) -> list[float]:
    """From no events at all to well beyond both the belief and the truth."""
    highest = max(4.0, 2 * believed.intensity[1], 2 * behaviour.intensity[1])
    return [highest * step / _STEPS for step in range(_STEPS + 1)]


def by_intensity(
    episodes: pd.DataFrame, behaviour: ExitModel, beta: float, intensities: Iterable[float]
) -> pd.DataFrame:
    """The exit metrics at each true intensity, beside the `chance` of an event before the horizon that it gives."""
    reached = behaviour.reached(_paths(episodes, "gross_return", behaviour))
    listed = list(intensities)
    rows = [
        {"chance": behaviour.chance_of_event(intensity)}
        | exit_metrics(episodes.assign(probability=behaviour.probabilities(reached, intensity).ravel()), beta)
        for intensity in listed
    ]
    return pd.DataFrame(rows, pd.Index(listed, dtype=float, name="intensity"))


def realised_worst_case(episodes: pd.DataFrame, believed: ExitModel, beta: float) -> dict[str, float]:
    """The WCVaR of the realised returns, `within_bounds` and for `any_exit`, and the least mean within the bounds.

    The bounds are those of section 5 for these paths, so every strategy is held to the same belief.
    """
    if episodes.empty:
        return dict.fromkeys(("within_bounds", "any_exit", "least_mean"), math.nan)
    net = _one_asset(_paths(episodes, "return", believed))
    within = worst_case_risk(net, _bounds(episodes, believed), [1.0], beta)
    anywhere = worst_case_risk(net, ExitBounds.no_information(len(believed.moments)), [1.0], beta)
    return {"within_bounds": within.wcvar, "any_exit": anywhere.wcvar, "least_mean": within.worst_case_return}


def _bounds(episodes: pd.DataFrame, believed: ExitModel) -> ExitBounds:
    if believed.bounds is not None:
        return believed.bounds
    endogenous = endogenous_probabilities(believed, _one_asset(_paths(episodes, "gross_return", believed)), [1.0])
    added = additive_bounds(believed, endogenous) if believed.rule == "additive" else None
    return competing_risk_bounds(believed, endogenous) if added is None else added


def _paths(episodes: pd.DataFrame, column: str, exits: ExitModel) -> FloatArray:
    return episodes[column].to_numpy(dtype=float).reshape(-1, len(exits.moments))


def _one_asset(paths: FloatArray) -> Scenarios:
    return Scenarios.from_paths(list(np.expand_dims(paths.T, -1)))
