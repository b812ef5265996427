"""Two ways to join exogenous and endogenous exits into bounds on the exit distribution."""

from collections.abc import Iterable

import numpy as np

from strategies.exits.bounds import TOLERANCE, ExitBounds
from strategies.exits.endogenous import EndogenousBounds
from strategies.exits.exogenous import early_intervals, exogenous_bounds, range_over_intensity
from strategies.exits.law import still_in
from strategies.exits.model import ExitModel


def additive_bounds(exits: ExitModel, endogenous: EndogenousBounds | None = None) -> ExitBounds | None:
    """The paper's rule: add the two intervals, and give the last moment what interval subtraction leaves.

    It counts twice the investor who meets both an event and a threshold. None where the lower bounds
    then add up to more than 1, so that no distribution fits.
    """
    lower, upper = exogenous_bounds(exits)
    if endogenous is not None:
        lower, upper = lower + endogenous.lower, upper + endogenous.upper
    lows, highs = lower.tolist(), upper.tolist()
    if sum(lows) > 1 + TOLERANCE:
        return None
    return ExitBounds(_clipped([*lows, 1 - sum(highs)]), _clipped([*highs, 1 - sum(lows)]))


def competing_risk_bounds(exits: ExitModel, endogenous: EndogenousBounds | None = None) -> ExitBounds:
    """The exact law, in which the investor leaves at whichever comes first. A distribution always fits.

    Let Sᵢ be the chance of no event by moment i, Cᵢ that of no threshold by then, and eᵢ that of a first one at i.
    Then λᵢ = Cᵢ₋₁·(Sᵢ₋₁ − Sᵢ) + eᵢ·Sᵢ before the horizon, and λₘ = Cₘ₋₁·Sₘ₋₁. Both rise with C and e.
    """
    early = len(exits.moments) - 1
    known = endogenous or EndogenousBounds(np.zeros(early), np.zeros(early), np.ones(early), np.ones(early))
    clear_lower, clear_upper = [1.0, *known.clear_lower], [1.0, *known.clear_upper]
    lower, upper = [], []
    for i, (start, end) in enumerate(early_intervals(exits)):
        least, most = clear_lower[i], clear_upper[i]
        lower.append(range_over_intensity(exits.intensity, start, end, least, least - known.lower[i])[0])
        upper.append(range_over_intensity(exits.intensity, start, end, most, most - known.upper[i])[1])
    until_horizon = exits.calm_hazard[-2] if early else 0.0
    lower.append(float(still_in(exits.intensity[1] * until_horizon, clear_lower[-1])))
    upper.append(float(still_in(exits.intensity[0] * until_horizon, clear_upper[-1])))
    return ExitBounds(_clipped(lower), _clipped(map(max, lower, upper)))


def _clipped(chances: Iterable[float]) -> list[float]:
    return [min(max(chance, 0.0), 1.0) for chance in chances]
