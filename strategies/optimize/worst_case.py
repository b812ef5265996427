"""The WCVaR of given losses, and the exit distribution that brings it about (the paper's Theorem 1)."""

from typing import NamedTuple

import numpy as np

from strategies.checks import FloatArray
from strategies.measures import weighted_tail
from strategies.optimize.outcomes import Outcomes

_ROUNDING, _CLOSE = 1e-13, 1e-11
# Each step about halves the interval that holds α, so floating point runs out long before this.
_MOST_STEPS = 200


class WorstCase(NamedTuple):
    """VaR and CVaR of the mixture with these `shares` of the distributions, which no other in the bounds exceeds."""

    wcvar: float
    var: float
    shares: FloatArray


class _Tangent(NamedTuple):
    """A line that touches max_λ Σ λᵢ Fⁱ(α) from below at `threshold`, and the λ that attains the maximum there."""

    threshold: float
    height: float
    slope: float
    shares: FloatArray


def worst_case(outcomes: Outcomes, losses: FloatArray, saddle: tuple[float, FloatArray] | None = None) -> WorstCase:
    """min over α of max over λ of Σ λᵢ Fⁱ(α), where Fⁱ(α) = α + Eⁱ[loss − α]⁺ / (1 − β).

    Any λ's CVaR is a lower bound, and the maximum at any α an upper one. A guess at the `saddle` point (α, λ) is
    taken if the two meet.
    """
    guess = likely_worst_case(outcomes, losses) if saddle is None else _risk_under(outcomes, losses, saddle[1])
    if outcomes.has_one_distribution:
        return guess
    threshold, size = guess.var if saddle is None else saddle[0], float(np.abs(losses).max())
    tails = outcomes.expectation(np.maximum(losses - threshold, 0))
    highest = threshold + float(outcomes.bounds.worst_distribution(tails) @ tails) / (1 - outcomes.beta)
    if not size or highest <= guess.wcvar + _CLOSE * size:
        return guess
    return _risk_under(outcomes, losses, _saddle_shares(outcomes, losses, _ROUNDING * size))


def likely_worst_case(outcomes: Outcomes, losses: FloatArray) -> WorstCase:
    """Risk under the mixture that favours the distributions whose losses are spread widest."""
    if outcomes.has_one_distribution:
        return _risk_under(outcomes, losses, outcomes.bounds.lower)
    spread = outcomes.expectation(np.maximum(losses, 0) * losses)
    return _risk_under(outcomes, losses, outcomes.bounds.worst_distribution(spread))


def _risk_under(outcomes: Outcomes, losses: FloatArray, shares: FloatArray) -> WorstCase:
    var, cvar = weighted_tail(losses, outcomes.beta, outcomes.mixture(shares))
    return WorstCase(cvar, var, shares)


def _saddle_shares(outcomes: Outcomes, losses: FloatArray, tolerance: float) -> FloatArray:
    """Close in on the least α with a falling and a rising tangent, until they meet on the curve.

    The two mixtures, blended so that their slopes cancel, have an F that is nowhere below the meeting point.
    So the blend's CVaR is the WCVaR, even at a kink, where neither mixture alone is a worst case.
    """
    falling = _tangent(outcomes, losses, float(losses.min()) - tolerance)
    rising = _tangent(outcomes, losses, float(losses.max()))
    for _ in range(_MOST_STEPS):
        width = rising.threshold - falling.threshold
        step = (falling.height - rising.height + rising.slope * width) / (rising.slope - falling.slope)
        middle = _tangent(outcomes, losses, falling.threshold + step)
        if middle.height <= falling.height + falling.slope * step + tolerance:
            break
        falling, rising = (middle, rising) if middle.slope < 0 else (falling, middle)
    blend, bounds = rising.slope / (rising.slope - falling.slope), outcomes.bounds
    return np.clip(blend * falling.shares + (1 - blend) * rising.shares, bounds.lower, bounds.upper)


def _tangent(outcomes: Outcomes, losses: FloatArray, threshold: float) -> _Tangent:
    excess, tail = np.maximum(losses - threshold, 0), 1 - outcomes.beta
    tails = outcomes.expectation(excess)
    shares = outcomes.bounds.worst_distribution(tails)
    beyond = float(shares @ outcomes.expectation(np.sign(excess)))
    return _Tangent(threshold, threshold + float(shares @ tails) / tail, 1 - beyond / tail, shares)
