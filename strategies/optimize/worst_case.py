"""The WCVaR of given losses, and the exit distribution that brings it about (the paper's Theorem 1)."""

from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.measures import tail_risk
from strategies.optimize.market import Market

_ROUNDING = 1e-13
# Each step about halves the interval that holds α, so floating point runs out long before this.
_MOST_STEPS = 200


class WorstCase(NamedTuple):
    """VaR and CVaR of the mixture of the moments under `distribution`, which no other in the bounds exceeds."""

    wcvar: float
    var: float
    distribution: FloatArray


class _Tangent(NamedTuple):
    """A line that touches max_λ Σ λᵢ Fⁱ(α) from below at `threshold`, and the λ that attains the maximum there."""

    threshold: float
    height: float
    slope: float
    distribution: FloatArray


def worst_case(market: Market, losses: FloatArray, bounds: ExitBounds, beta: float) -> WorstCase:
    """min over α of max over λ of Σ λᵢ Fⁱ(α), where Fⁱ(α) = α + Eⁱ[loss − α]⁺ / (1 − β)."""

    def under(distribution: FloatArray) -> WorstCase:
        var, cvar = tail_risk(losses, beta, distribution[market.moment] * market.probability)
        return WorstCase(float(cvar), float(var), distribution)

    if (bounds.lower == bounds.upper).all():
        return under(bounds.lower)
    # The widest-spread moments are nearly always the worst. If they still are at their own VaR, that is a saddle point.
    guess = under(bounds.worst_distribution(market.expectation(losses * losses)))
    tolerance = _ROUNDING * float(np.abs(losses).max())
    if _tangent(market, losses, bounds, beta, guess.var).height <= guess.wcvar + tolerance:
        return guess
    return under(_saddle_distribution(market, losses, bounds, beta, tolerance))


def _saddle_distribution(
    market: Market, losses: FloatArray, bounds: ExitBounds, beta: float, tolerance: float
) -> FloatArray:
    """Close in on the least α with a falling and a rising tangent, until they meet on the curve.

    The two distributions, mixed so that their slopes cancel, have an F that is nowhere below the meeting point.
    So the mixture's CVaR is the WCVaR, even at a kink, where neither distribution alone is a worst case.
    """
    falling = _tangent(market, losses, bounds, beta, float(np.nextafter(losses.min(), -np.inf)))
    rising = _tangent(market, losses, bounds, beta, float(losses.max()))
    for _ in range(_MOST_STEPS):
        width = rising.threshold - falling.threshold
        step = (falling.height - rising.height + rising.slope * width) / (rising.slope - falling.slope)
        middle = _tangent(market, losses, bounds, beta, falling.threshold + step)
        if middle.height <= falling.height + falling.slope * step + tolerance:
            break
        falling, rising = (middle, rising) if middle.slope < 0 else (falling, middle)
    share = rising.slope / (rising.slope - falling.slope)
    return np.clip(share * falling.distribution + (1 - share) * rising.distribution, bounds.lower, bounds.upper)


def _tangent(market: Market, losses: FloatArray, bounds: ExitBounds, beta: float, threshold: float) -> _Tangent:
    excess = np.maximum(losses - threshold, 0)
    tails = market.expectation(excess)
    distribution = bounds.worst_distribution(tails)
    beyond = float(distribution @ market.expectation(np.sign(excess)))
    return _Tangent(
        threshold, threshold + float(distribution @ tails) / (1 - beta), 1 - beyond / (1 - beta), distribution
    )
