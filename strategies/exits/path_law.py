"""Exits that follow the path: their law over (path, moment) outcomes, and its worst case over the intensity."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.checks import FloatArray
from strategies.exits.bounds import ExitBounds
from strategies.exits.law import chances_of_leaving, not_stopped, still_in
from strategies.exits.model import ExitModel
from strategies.measures import risk_return_ratio, weighted_tail

_GRID_STEP = 0.1
_CLOSE = 1e-9
_GUESSES = 3
# Each step about halves the interval that holds α, so the tolerance is met long before this.
_MOST_STEPS = 100
_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class PathRisk:
    """A portfolio's worst case at exit, per holding period.

    Attributes:
        wcvar: the greatest CVaR under any mixture of the intensities in the exit model's interval.
        var: the VaR under that mixture.
        worst_case_return: the least expected return under any intensity in the interval.
        exit_probability: the probability of leaving at each moment under that mixture.
        mixture: the one or two intensities that make up that mixture, each with its share.
        return_intensity: the intensity that gives `worst_case_return`.
    """

    wcvar: float
    var: float
    worst_case_return: float
    exit_probability: FloatArray
    mixture: dict[float, float]
    return_intensity: float

    @property
    def ratio(self) -> float:
        """The paper's L in the worst case; NaN where the tail holds no loss."""
        return risk_return_ratio(self.worst_case_return, self.wcvar)


class _Tangent(NamedTuple):
    """A line that touches the greatest Fς(α) from below at `threshold`, and the ς that is greatest there."""

    threshold: float
    height: float
    slope: float
    intensity: float


class PathLaw:
    """The exit law on paths whose thresholds are known to be reached, or not, at each moment.

    Args:
        mass: each path's probability.
        reached: paths × moments, as from `ExitModel.reached`.
        market: the market's return since entry, paths × moments. Only panic needs it.
    """

    def __init__(
        self, exits: ExitModel, mass: FloatArray, reached: NDArray[np.bool_], market: FloatArray | None = None
    ) -> None:
        self._mass = mass
        # From here on moments run down the rows, so that numpy's inner loops run along the paths.
        self._clear = not_stopped(reached.T[:-1]) * mass
        self._hazards = np.atleast_2d(exits.cumulative_hazard(1.0, market)).T[:-1]
        self._low, self._high = exits.intensity
        # Every exp(−ς·hazard) bends gently in log(ς + offset), so an even grid in that misses no peak.
        self._offset = 1 / max(float(self._hazards.max(initial=0)), 1.0)
        span = math.log((self._high + self._offset) / (self._low + self._offset))
        intervals = max(math.ceil(span / _GRID_STEP), 2) if span else 0
        self._step = span / max(intervals, 1)
        self._grid = np.array([*map(self._intensity_at, range(intervals)), self._high])

    def probabilities(self, intensity: float) -> FloatArray:
        """The probability of each outcome, moments × paths. Together they add up to 1."""
        return chances_of_leaving(still_in(intensity * self._hazards, self._clear), self._mass)

    def bounds(self, among: FloatArray) -> ExitBounds:
        """The range of the chance of leaving at each moment, over the grid of intensities and the law `among`."""
        clear = self._clear if self._hazards.shape == self._clear.shape else self._clear.sum(axis=1, keepdims=True)
        stays = [_decayed_sums(self._grid, *moment) for moment in zip(self._hazards, clear, strict=True)]
        laws = np.vstack([among, chances_of_leaving(np.reshape(stays, (-1, len(self._grid)))).T]).clip(0, 1)
        return ExitBounds(laws.min(axis=0), laws.max(axis=0))

    def worst_case(self, returns: FloatArray, beta: float) -> PathRisk:
        """min over α of max over ς of Fς(α) = α + Eς[loss − α]⁺ / (1 − β), for returns that are paths × moments.

        Any mixture's CVaR is a lower bound, and the maximum at any α an upper one. A guess is taken if the two meet.
        """
        losses = np.ascontiguousarray(-returns.T)
        tolerance = _CLOSE * float(np.abs(losses).max())
        mixture = {self._low: 1.0}
        for _ in range(_GUESSES):
            var, wcvar, chances = self._risk_under(mixture, losses, beta)
            excess, intensity = self._highest_mean(np.maximum(losses - var, 0))
            if var + excess / (1 - beta) <= wcvar + tolerance:
                break
            mixture = {intensity: 1.0}
        else:
            mixture = self._saddle(losses, beta, tolerance)
            var, wcvar, chances = self._risk_under(mixture, losses, beta)
        mean_loss, return_intensity = self._highest_mean(losses)
        return PathRisk(wcvar, var, 0 - mean_loss, chances.sum(axis=1), mixture, return_intensity)

    def _risk_under(
        self, mixture: dict[float, float], losses: FloatArray, beta: float
    ) -> tuple[float, float, FloatArray]:
        chances = reduce(np.add, (share * self.probabilities(intensity) for intensity, share in mixture.items()))
        return *weighted_tail(losses.ravel(), beta, chances.ravel()), chances

    def _saddle(self, losses: FloatArray, beta: float, tolerance: float) -> dict[float, float]:
        """Close in on the least α with a falling and a rising tangent, and mix the two so that their slopes cancel."""
        falling = self._tangent(losses, beta, float(losses.min()) - tolerance)
        rising = self._tangent(losses, beta, float(losses.max()))
        for _ in range(_MOST_STEPS):
            width = rising.threshold - falling.threshold
            step = (falling.height - rising.height + rising.slope * width) / (rising.slope - falling.slope)
            middle = self._tangent(losses, beta, falling.threshold + step)
            if middle.height <= falling.height + falling.slope * step + tolerance:
                break
            falling, rising = (middle, rising) if middle.slope < 0 else (falling, middle)
        share = rising.slope / (rising.slope - falling.slope)
        if falling.intensity == rising.intensity:
            return {rising.intensity: 1.0}
        return {falling.intensity: share, rising.intensity: 1 - share}

    def _tangent(self, losses: FloatArray, beta: float, threshold: float) -> _Tangent:
        excess, intensity = self._highest_mean(np.maximum(losses - threshold, 0))
        beyond = float(self.probabilities(intensity)[losses > threshold].sum())
        return _Tangent(threshold, threshold + excess / (1 - beta), 1 - beyond / (1 - beta), intensity)

    def _highest_mean(self, values: FloatArray) -> tuple[float, float]:
        """The greatest expectation of `values` (moments × paths) over the interval, and the intensity that gives it.

        Whoever stays past a moment swaps its value for the next one's, so the expectation is a constant plus
        Σ change·exp(−ς·hazard). Each peak on the grid is refined by the parabola through its neighbours.
        """
        changes = self._clear * (values[1:] - values[:-1])
        if self._hazards.shape == changes.shape:
            hazards, changes = self._hazards[changes != 0], changes[changes != 0]
        else:
            hazards, changes = self._hazards[:, 0], changes.sum(axis=1)
        intensities, heights = self._grid, _decayed_sums(self._grid, hazards, changes)
        if peaks := [self._intensity_at(place) for place in _peaks(heights.tolist())]:
            intensities = np.append(intensities, peaks)
            heights = np.append(heights, _decayed_sums(np.array(peaks), hazards, changes))
        best = heights.argmax()
        return float(self._mass @ values[0] + heights[best]), float(intensities[best])

    def _intensity_at(self, place: float) -> float:
        return min(self._low + (self._low + self._offset) * math.expm1(place * self._step), self._high)


def _decayed_sums(intensities: FloatArray, hazards: FloatArray, amounts: FloatArray) -> FloatArray:
    batch = _CELLS_AT_ONCE // (len(hazards) + 1) + 1
    starts = range(0, len(intensities), batch)
    return np.concatenate([still_in(np.outer(intensities[at : at + batch], hazards)) @ amounts for at in starts])


def _peaks(heights: list[float]) -> list[float]:
    """Where parabolas through three neighbours peak, in grid steps, if that is between the outer two."""
    places = []
    for place in range(1, len(heights) - 1):
        before, here, after = heights[place - 1 : place + 2]
        if abs(after - before) < 2 * (bend := 2 * here - before - after):
            places.append(place + (after - before) / (2 * bend))
    return places
