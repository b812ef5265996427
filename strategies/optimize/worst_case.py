"""The WCVaR of given losses, and the exit distribution that brings it about (the paper's Theorem 1)."""

from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.measures import tail_risk
from strategies.optimize.stacked import StackedScenarios

_ROUNDING, _CLOSE = 1e-13, 1e-11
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


class Hint(NamedTuple):
    """An α and a λ that may well be the saddle point, such as a linear program's."""

    threshold: float
    distribution: FloatArray


def worst_case(
    market: StackedScenarios, losses: FloatArray, bounds: ExitBounds, beta: float, hint: Hint | None = None
) -> WorstCase:
    """min over α of max over λ of Σ λᵢ Fⁱ(α), where Fⁱ(α) = α + Eⁱ[loss − α]⁺ / (1 − β).

    Any λ's CVaR is a lower bound, and the maximum at any α an upper one. A guess is taken if the two meet.
    """
    if len(bounds) == 1 or (bounds.lower == bounds.upper).all():
        return risk_under(market, losses, bounds.lower, beta)
    if hint is None:
        guess = likely_worst_case(market, losses, bounds, beta)
    else:
        guess = risk_under(market, losses, hint.distribution, beta)
    threshold, size = hint.threshold if hint else guess.var, float(np.abs(losses).max())
    if not size or _tangent(market, losses, bounds, beta, threshold).height <= guess.wcvar + _CLOSE * size:
        return guess
    return risk_under(market, losses, _saddle_distribution(market, losses, bounds, beta, _ROUNDING * size), beta)


def likely_worst_case(market: StackedScenarios, losses: FloatArray, bounds: ExitBounds, beta: float) -> WorstCase:
    """Risk under the distribution that favours the moments whose losses are spread widest."""
    if len(bounds) == 1:
        return risk_under(market, losses, bounds.lower, beta)
    return risk_under(market, losses, bounds.worst_distribution(market.expectation(np.maximum(losses, 0) ** 2)), beta)


def risk_under(market: StackedScenarios, losses: FloatArray, distribution: FloatArray, beta: float) -> WorstCase:
    var, cvar = tail_risk(losses, beta, distribution[market.moment] * market.probability)
    return WorstCase(float(cvar), float(var), distribution)


def _saddle_distribution(
    market: StackedScenarios, losses: FloatArray, bounds: ExitBounds, beta: float, tolerance: float
) -> FloatArray:
    """Close in on the least α with a falling and a rising tangent, until they meet on the curve.

    The two distributions, mixed so that their slopes cancel, have an F that is nowhere below the meeting point.
    So the mixture's CVaR is the WCVaR, even at a kink, where neither distribution alone is a worst case.
    """
    falling = _tangent(market, losses, bounds, beta, float(losses.min()) - tolerance)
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


def _tangent(
    market: StackedScenarios, losses: FloatArray, bounds: ExitBounds, beta: float, threshold: float
) -> _Tangent:
    excess = np.maximum(losses - threshold, 0)
    tails = market.expectation(excess)
    distribution = bounds.worst_distribution(tails)
    beyond = float(distribution @ market.expectation(np.sign(excess)))
    return _Tangent(
        threshold, threshold + float(distribution @ tails) / (1 - beta), 1 - beyond / (1 - beta), distribution
    )
