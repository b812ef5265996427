"""The set of exit distributions that an investor thinks possible."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from strategies.checks import FloatArray
from strategies.errors import InputError

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, init=False)
class ExitBounds:
    """The least and the greatest probability of leaving at each exit moment: Ω_B, the paper's equation (18)."""

    lower: FloatArray
    upper: FloatArray

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        for name, values in zip(("lower", "upper"), _checked(lower, upper), strict=True):
            values.flags.writeable = False
            object.__setattr__(self, name, values)

    @classmethod
    def no_information(cls, moments: int) -> Self:
        """Any distribution over that many moments: Ω_A."""
        return cls(np.zeros(moments), np.ones(moments))

    @classmethod
    def at_horizon(cls, moments: int) -> Self:
        """The investor is sure to stay until the last of that many moments."""
        certain = np.eye(moments)[-1]
        return cls(certain, certain)

    def __len__(self) -> int:
        return len(self.lower)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ExitBounds):
            return NotImplemented
        return [*self.lower.tolist(), *self.upper.tolist()] == [*other.lower.tolist(), *other.upper.tolist()]

    def __hash__(self) -> int:
        return hash((*self.lower, *self.upper))

    def __repr__(self) -> str:
        return f"ExitBounds({self.lower.tolist()}, {self.upper.tolist()})"

    def worst_distribution(self, harm: FloatArray | Sequence[float]) -> FloatArray:
        """The distribution with the highest expected `harm` (a figure a moment), which solves program (20).

        Every moment gets its lower bound; what is left goes to the most harmful moments first.
        """
        # Plain lists, since a solve asks this many times of a handful of numbers.
        distribution, upper, harms = self.lower.tolist(), self.upper.tolist(), np.asarray(harm).tolist()
        left = 1 - sum(distribution)
        for moment in sorted(range(len(harms)), key=harms.__getitem__, reverse=True):
            room = upper[moment] - distribution[moment]
            distribution[moment] += min(max(left, 0), room)
            left -= room
        return np.array(distribution)


def _checked(lower: ArrayLike, upper: ArrayLike) -> tuple[FloatArray, FloatArray]:
    try:
        least, most = np.array(lower, dtype=float, ndmin=1), np.array(upper, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("Exit bounds must be two lists of probabilities, such as [0.1, 0.5] and [0.4, 0.9].") from None
    if least.ndim != 1 or least.shape != most.shape or not least.size:
        raise InputError(f"There are {least.size} lower and {most.size} upper exit bounds: give one of each a moment.")
    lows, highs = least.tolist(), most.tolist()
    for place, (low, high) in enumerate(zip(lows, highs, strict=True), 1):
        if not 0 <= low <= high <= 1:
            raise InputError(f"Exit bound number {place} is [{low:g}, {high:g}]: it needs 0 <= lower <= upper <= 1.")
    if sum(lows) > 1 + TOLERANCE:
        raise InputError(f"The lower exit bounds add up to {sum(lows):.6g}, so no distribution fits: lower them.")
    if sum(highs) < 1 - TOLERANCE:
        raise InputError(f"The upper exit bounds add up to {sum(highs):.6g}, so no distribution fits: raise them.")
    return least, most
