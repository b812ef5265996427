"""The exit law: the chance that an investor is still in after each exit moment, given the path.

    still in after moment i  =  (no rule has fired by i) · exp(−Hᵢ),    Hᵢ = ς · Σⱼ hⱼ · panic^(fⱼ / 0.1)  over j ≤ i

Here ς is the intensity, hⱼ the hazard that moment j carries at an intensity of 1, and fⱼ the market's fall since entry.
Whoever is still in at the last moment leaves then. With hⱼ the time between moments, no panic and no rule, this is
equation (4) of Huang, Zhu, Fabozzi and Fukushima (2008).

Forecasts, scores, simulated investors, the optimiser and the fit to records all build on these functions. Moments run
down the first axis, so that numpy's inner loops run along the paths.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strategies.checks import FloatArray

Mask = NDArray[np.bool_]

PANIC_FALL = 0.1
"""The fall of the market at which events come `panic` times as fast."""

# A rate of e⁵⁰ is as certain an exit as any higher one, and leaves room to multiply without overflow.
_LARGEST_LOG_RATE = 50.0


def event_rate(fall: FloatArray, log_panic: float, log_intensity: float = 0.0) -> FloatArray:
    """The rate of outside events after the market has fallen by `fall`: ς · panic^(fall / 0.1)."""
    exponent = log_intensity + fall * (log_panic / PANIC_FALL)
    return np.asarray(np.exp(np.clip(exponent, -_LARGEST_LOG_RATE, _LARGEST_LOG_RATE)))


def not_stopped(fired: Mask) -> Mask:
    """Whether no rule has fired up to and at each moment."""
    clear = ~fired
    # A loop over the few moments is several times as fast as numpy's accumulation along so short an axis.
    for moment in range(1, len(clear)):
        clear[moment] &= clear[moment - 1]
    return clear


def still_in(hazard: ArrayLike, clear: ArrayLike | None = None) -> FloatArray:
    """The chance of being still in, from the cumulative hazard H and the chance that no rule has fired."""
    no_event: FloatArray = np.exp(np.negative(hazard))
    return no_event if clear is None else no_event * np.asarray(clear)


def chances_of_leaving(staying: FloatArray, at_entry: ArrayLike = 1.0) -> FloatArray:
    """The chance of leaving at each moment, from the chance of `staying` past each moment but the last."""
    chances = np.empty((len(staying) + 1, *staying.shape[1:]))
    chances[0], chances[1:] = at_entry, staying
    chances[:-1] -= staying
    return chances
